"""Keysight B2900 source-measure units. User's Guide and SCPI Command Reference."""

from labsuite import Choice
from labsuite_drivers.ranges import Range, range_table
from labsuite_drivers.smu import CHANNEL, EVERY_SETTING, SOURCES, DataSheet, Smu

_VOLTS = range_table(1.05, {0.2: (0.015, 225e-6), 2: (0.02, 350e-6), 20: (0.015, 5e-3), 200: (0.015, 50e-3)})
_AMPERES = range_table(
    1.05,
    {1e-8: (0.1, 50e-12), 1e-7: (0.06, 100e-12), 1e-6: (0.025, 500e-12), 1e-5: (0.025, 1.5e-9)}
    | {
        1e-4: (0.02, 25e-9),
        1e-3: (0.02, 200e-9),
        1e-2: (0.02, 2.5e-6),
        0.1: (0.02, 20e-6),
        1: (0.03, 1.5e-3),
    },
)
_SHEETS = {
    "B2901": DataSheet(_VOLTS, _AMPERES[1:], _AMPERES[1:], 10e-9),
    "B2902": DataSheet(_VOLTS, _AMPERES[1:], _AMPERES[1:], 10e-9, channels=2),
    "B2911": DataSheet(_VOLTS, _AMPERES, _AMPERES, 1e-9),
    "B2912": DataSheet(_VOLTS, _AMPERES, _AMPERES, 1e-9, channels=2),
}
# `*RST` would reset the other channel too. `ON:AUTO` would let a reading turn the output on.
_RESET = (
    ":OUTP{c}:ON:AUTO 0;:OUTP{c}:OFF:AUTO 0;:OUTP{c}:OFF:MODE ZERO;:OUTP{c}:PROT 0;:OUTP{c}:HCAP 0"
    ";:SOUR{c}:FUNC:SHAP DC;:SOUR{c}:VOLT:MODE FIX;:SOUR{c}:CURR:MODE FIX;:SENS{c}:REM 0"
    ';:SENS{c}:FUNC:OFF "RES";:SENS{c}:FUNC "VOLT","CURR";:SENS{c}:CURR:NPLC:AUTO 0;:SENS{c}:CURR:NPLC 1'
    ";:FORM ASC"
)


class KeysightB2900(Smu):
    """One channel of a Keysight or Agilent B2901, B2902, B2911 or B2912 source-measure unit."""

    identity = r"(Keysight|Agilent) Technologies,B29[01][12][A-Z],"
    simulator = "labsuite_sim.instruments.keysight_b2900:KeysightB2900"
    DATA_SHEETS = _SHEETS
    RESET = _RESET
    READ_CURRENT = ":MEAS:CURR? (@{c})"
    READ_VOLTAGE = ":MEAS:VOLT? (@{c})"
    NAMES = {**Smu.NAMES, "function": ":SOUR{c}:FUNC:MODE"}
    READ_BACK = EVERY_SETTING
    OPTIONS = {
        "sources": SOURCES,
        "channel": CHANNEL,
        "model": Choice(
            "Model of its twin", [f"{name}{series}" for name in _SHEETS for series in "AB"], default="B2912A"
        ),
    }

    def _disturbs(self, old: Range, new: Range) -> bool:
        return new != old  # its meter overshoots on the way down too

    def _timed(self, reading: str, count: int, nplc: float, numbers: int) -> list[float]:
        # In the same message, in case the instrument has just restarted.
        return super()._timed(f":OUTP{self._channel}:ON:AUTO 0;{reading}", count, nplc, numbers)
