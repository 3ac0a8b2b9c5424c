"""Keithley 2600B SourceMeter. Reference Manual 2600BS-901-01."""

from functools import partial

from labsuite import Choice
from labsuite.toolkit import Tsp, parse_numbers
from labsuite_drivers.ranges import range_table
from labsuite_drivers.smu import CHANNEL, EVERY_SETTING, SOURCES, DataSheet, Smu

_SOURCED = {1e-5: (0.03, 5e-9), 1e-4: (0.03, 60e-9), 1e-3: (0.03, 300e-9), 1e-2: (0.03, 6e-6)}
_SOURCED |= {0.1: (0.03, 30e-6), 1: (0.05, 1.8e-3)}
_MEASURED = {1e-5: (0.025, 1.5e-9), 1e-4: (0.02, 25e-9), 1e-3: (0.02, 200e-9), 1e-2: (0.02, 2.5e-6)}
_MEASURED |= {0.1: (0.02, 20e-6), 1: (0.03, 1.5e-3)}
_260X = DataSheet(
    range_table(1.01, {0.1: (0.02, 250e-6), 1: (0.02, 400e-6), 6: (0.02, 1.8e-3), 40: (0.02, 12e-3)}),
    range_table(1.01, {1e-7: (0.06, 100e-12), 1e-6: (0.03, 800e-12), **_SOURCED}),
    range_table(1.01, {1e-7: (0.05, 100e-12), 1e-6: (0.025, 500e-12), **_MEASURED}),
    least_current_limit=10e-9,
    channels=2,
)
_261X = _260X._replace(
    source_voltage=range_table(
        1.01, {0.2: (0.02, 375e-6), 2: (0.02, 600e-6), 20: (0.02, 5e-3), 200: (0.02, 50e-3)}
    ),
    measured_current=range_table(1.01, {1e-7: (0.06, 100e-12), 1e-6: (0.025, 500e-12), **_MEASURED}),
)
# The 100 pA range is left out: it takes seconds to settle, and a 2634B lacks it.
_263X = _261X._replace(
    source_current=range_table(
        1.01,
        {1e-9: (0.15, 2e-12), 1e-8: (0.15, 5e-12), 1e-7: (0.06, 50e-12), 1e-6: (0.03, 700e-12), **_SOURCED},
    ),
    measured_current=range_table(
        1.01,
        {
            1e-9: (0.15, 240e-15),
            1e-8: (0.15, 3e-12),
            1e-7: (0.06, 40e-12),
            1e-6: (0.025, 400e-12),
            **_MEASURED,
        },
    ),
    least_current_limit=100e-12,
)
_SHEETS = {
    "2601": _260X._replace(channels=1),
    "2602": _260X,
    "2604": _260X,
    "2611": _261X._replace(channels=1),
    "2612": _261X,
    "2614": _261X,
    "2634": _263X,
    "2635": _263X._replace(channels=1),
    "2636": _263X,
}


def _numbers(reply: str, count: int) -> list[float]:
    return parse_numbers(reply.replace("\t", ",").replace("true", "1").replace("false", "0"), count)


class Keithley2600(Smu, Tsp):
    """One channel of a Keithley 2600B source-measure unit."""

    identity = r"Keithley Instruments.*Model 26[013][1-6][AB]?,"
    simulator = "labsuite_sim.instruments.keithley2600:Keithley2600"
    DATA_SHEETS = {f"Model {model}": sheet for model, sheet in _SHEETS.items()}
    NAMES = {
        "function": "{c}.source.func",
        "level": "{c}.source.level{S}",
        "source_range": "{c}.source.range{S}",
        "source_auto": "{c}.source.autorange{S}",
        "limit": "{c}.source.limit{L}",
        "limited": "{c}.source.compliance",
        "sense_range": "{c}.measure.range{L}",
        "sense_auto": "{c}.measure.autorange{L}",
        "nplc": "{c}.measure.nplc",
        "output": "{c}.source.output",
    }
    WORDS = {"voltage": "v", "current": "i"}
    READ_BACK = EVERY_SETTING
    OPTIONS = {
        "sources": SOURCES,
        "channel": CHANNEL,
        "model": Choice("Model of its twin", [f"{model}B" for model in _SHEETS], default="2636B"),
    }

    @property
    def _function(self) -> int:
        return int(self.sources == "voltage")

    @property
    def _channel(self) -> str:
        return "smua" if self.configuration["channel"] == 1 else "smub"

    def _set(self, *settings: tuple[str, object]) -> None:
        self.write(" ".join(f"{self._name(name)}={value}" for name, value in settings))

    def _send_level(self, level: float) -> None:
        self._set(("level", float(level)))

    def _panel_commands(self) -> tuple[str, str] | None:
        return "display.locallockout=1", "display.locallockout=0"

    def _get(self, *settings: str) -> list[float]:
        return self._print([self._name(name) for name in settings])

    def _print(self, values: list[str], before: str = "", after: str = "", wait: float = 0) -> list[float]:
        line = f"{before}print({','.join(values)}){after}"
        return self.query(line, partial(_numbers, count=len(values)), duration=wait, repeat=True)

    def _reset(self) -> None:
        # Its own delay before a reading of picoamperes is not needed on a range that stays the same.
        smu = self._channel
        self.write(f"{smu}.reset() {smu}.measure.delay=0 format.asciiprecision=9", repeat=True)

    def _measure(self, count: int, nplc: float) -> list[float]:
        values = [f"{self._channel}.measure.i()", self._name("limited")] * count
        before, after = f"{self._name('nplc')}={nplc} ", f" {self._name('nplc')}={self._nplc}"
        around = (before, after) if nplc != self._nplc else ("", "")
        numbers = self._print(
            [*values, *map(self._name, self._state)], *around, wait=count * self._seconds_each(nplc)
        )
        if nplc != self._nplc and "nplc" in self._state:  # it was printed before it was put back
            numbers[len(values) + self._state.index("nplc")] = self._nplc
        return numbers

    def _measure_voltage(self) -> float:
        return self._print([f"{self._channel}.measure.v()"], wait=self._seconds_each(self._nplc))[0]
