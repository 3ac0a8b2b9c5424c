"""Keithley 2400 SourceMeter. User's Manual 2400S-900-01."""

from labsuite_drivers.ranges import range_table
from labsuite_drivers.smu import EVERY_SETTING, SOURCES, TERMINALS, DataSheet, Smu

_SHEET = DataSheet(
    source_voltage=range_table(
        1.05, {0.2: (0.02, 600e-6), 2: (0.02, 600e-6), 20: (0.02, 2.4e-3), 200: (0.02, 24e-3)}
    ),
    source_current=range_table(
        1.05,
        {1e-6: (0.035, 600e-12), 1e-5: (0.033, 2e-9), 1e-4: (0.031, 20e-9), 1e-3: (0.034, 200e-9)}
        | {1e-2: (0.045, 2e-6), 0.1: (0.066, 20e-6), 1: (0.27, 900e-6)},
    ),
    measured_current=range_table(
        1.05,
        {1e-6: (0.029, 300e-12), 1e-5: (0.027, 700e-12), 1e-4: (0.025, 6e-9), 1e-3: (0.027, 60e-9)}
        | {1e-2: (0.035, 600e-9), 0.1: (0.055, 6e-6), 1: (0.22, 570e-6)},
    ),
    least_current_limit=1e-9,
)
#: The bits of a reading's status for the limit, and for a meter range that stands in for it.
_LIMITED = 1 << 3 | 1 << 16
_READS_CURRENT = ':SENS:FUNC "CURR";:FORM:ELEM CURR,STAT'


class Keithley2400(Smu):
    """Keithley 2400 or 2401 source-measure unit."""

    identity = r"KEITHLEY.*MODEL 240[01]"
    simulator = "labsuite_sim.instruments.keithley2400:Keithley2400"
    DATA_SHEETS = {
        "MODEL 2400": _SHEET,
        "MODEL 2401": _SHEET._replace(source_voltage=_SHEET.source_voltage[:-1]),
    }
    RESET = "*RST;:ROUT:TERM {terminals};:SENS:FUNC:CONC 0;" + _READS_CURRENT
    READ_VOLTAGE = ':SENS:FUNC "VOLT";:FORM:ELEM VOLT;:TRIG:COUN 1;:READ?;' + _READS_CURRENT
    RANGE_CLAMPS = True
    READ_BACK = EVERY_SETTING
    OPTIONS = {"sources": SOURCES, "terminals": TERMINALS}
    SERIAL_DEFAULTS = {"termination": "CR"}

    def _measure(self, count: int, nplc: float) -> list[float]:
        # Not `MEAS?`, which turns the output on and puts the limit back to 105 µA.
        fields = self._timed(f":TRIG:COUN {count};:READ?", count, nplc, 2 * count)
        fields[1 : 2 * count : 2] = [int(status) & _LIMITED for status in fields[1 : 2 * count : 2]]
        return fields

    def _panel_commands(self) -> tuple[str, str] | None:
        return (":SYST:RWL 1", ":SYST:RWL 0;:SYST:LOC") if self._on_serial_port else None
