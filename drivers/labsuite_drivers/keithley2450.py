"""Keithley 2450 SourceMeter. Reference Manual 2450-901-01."""

import re

from labsuite import BenchError
from labsuite_drivers.ranges import range_table
from labsuite_drivers.smu import EVERY_SETTING, SOURCES, TERMINALS, DataSheet, Smu

_SHEET = DataSheet(
    source_voltage=range_table(
        1.05,
        {0.02: (0.1, 200e-6), 0.2: (0.015, 200e-6), 2: (0.02, 300e-6)}
        | {20: (0.015, 2.4e-3), 200: (0.015, 24e-3)},
    ),
    source_current=range_table(
        1.05,
        {1e-8: (0.1, 100e-12), 1e-7: (0.06, 150e-12), 1e-6: (0.025, 400e-12), 1e-5: (0.025, 1.5e-9)}
        | {1e-4: (0.02, 15e-9), 1e-3: (0.02, 150e-9), 1e-2: (0.02, 1.5e-6), 0.1: (0.025, 15e-6)}
        | {1: (0.067, 900e-6)},
    ),
    measured_current=range_table(
        1.05,
        {1e-8: (0.1, 50e-12), 1e-7: (0.06, 100e-12), 1e-6: (0.025, 300e-12), 1e-5: (0.025, 700e-12)}
        | {1e-4: (0.02, 6e-9), 1e-3: (0.02, 60e-9), 1e-2: (0.02, 600e-9), 0.1: (0.025, 6e-6)}
        | {1: (0.03, 500e-6)},
    ),
    least_current_limit=1.06e-9,
)


class Keithley2450(Smu):
    """Keithley 2450 source-measure unit, set to its own SCPI."""

    identity = r"KEITHLEY.*MODEL 2450"
    simulator = "labsuite_sim.instruments.keithley2450:Keithley2450"
    DATA_SHEETS = {"MODEL 2450": _SHEET}
    RESET = '*RST;:ROUT:TERM {terminals};:SENS:FUNC "CURR"'
    READ_CURRENT = ":READ?"
    READ_VOLTAGE = ':SENS:FUNC "VOLT";:READ?;:SENS:FUNC "CURR"'
    NAMES = {**Smu.NAMES, "limit": ":SOUR:{S}:{L[0]}LIM", "limited": ":SOUR:{S}:{L[0]}LIM:TRIP"}
    RANGE_CLAMPS = True
    READ_BACK = EVERY_SETTING
    OPTIONS = {"sources": SOURCES, "terminals": TERMINALS}

    def identify(self) -> str:
        identity = super().identify()
        if re.search(self.identity, identity) and (language := self._identity("*LANG?")) != "SCPI":
            raise BenchError(
                f"{self.name} speaks {language}: set its command set to SCPI in the system's settings, "
                "and restart it"
            )
        return identity

    def _name(self, setting: str) -> str:
        return super()._name(setting).replace(":CLIM", ":ILIM")

    @property
    def _limit_in_force(self) -> float:
        # It would rewrite a limit that lies beyond its meter's range.
        return min(self._limit, self._range.reach) if self.sources == "voltage" else self._limit
