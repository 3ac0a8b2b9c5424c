"""PyMeasure's Keithley 6221 driver, made strict and given the role of a current source."""

from collections.abc import Mapping
from functools import partial
from typing import Literal

from pymeasure.instruments import keithley

from labsuite import BenchError, ChipError, InputError, Scpi
from labsuite.toolkit import format_quantity, parse_numbers

_LOWEST_COMPLIANCE, _HIGHEST_COMPLIANCE = 0.1, 105
_IN_COMPLIANCE = 1 << 3  # of the measurement condition register


class Keithley6221(Scpi, keithley.Keithley6221):
    """Keithley 6221 current source."""

    identity = r"KEITHLEY.*MODEL 622[01]"
    sources: Literal["current"] = "current"
    SERIAL_DEFAULTS = {"termination": "CR"}

    _compliance = _LOWEST_COMPLIANCE
    _turned_on = False

    def prepare(self) -> None:
        # A reset leaves 10 V of compliance and the 100 mA range, whose step is 10 µA.
        self._compliance, self._turned_on = _LOWEST_COMPLIANCE, False
        self.write(f"*RST;{self._setup()}")

    def settings(self) -> Mapping[str, object]:
        return {"compliance": self._compliance, "range": "auto"}

    def get_level(self) -> float:
        return float(self.source_current)

    def set_level(self, level: float) -> None:
        self.source_current = level

    def set_compliance(self, limit: float) -> None:
        if not limit >= _LOWEST_COMPLIANCE:
            asked = format_quantity(limit, "V")
            raise InputError(f"the 6221 cannot limit its voltage to {asked}; its lowest limit is 100 mV")
        self.source_compliance = self._compliance = min(limit, _HIGHEST_COMPLIANCE)

    def get_output(self) -> bool:
        return bool(self.source_enabled)

    def set_output(self, on: bool) -> None:
        self._turned_on = False
        # The compliance goes in the same message, in case the instrument has just restarted.
        self.write(f"{self._setup()};:OUTP 1" if on else ":OUTP 0")
        self._turned_on = on

    def verify(self) -> None:
        on, condition = self.query(":OUTP?;:STAT:MEAS:COND?", partial(parse_numbers, count=2), repeat=True)
        if self._turned_on and not on:
            raise BenchError(
                f"{self.name}: the source has turned off; check the interlock and the front panel"
            )
        if self._turned_on and int(condition) & _IN_COMPLIANCE:
            raise ChipError(
                f"{self.name} is in compliance at {format_quantity(self._compliance, 'V')}: its current has "
                "nowhere to go. The socket is empty, or the chip is not seated"
            )
        super().verify()

    def _setup(self) -> str:
        return f":SOUR:CURR:RANG:AUTO 1;:SOUR:CURR:COMP {float(self._compliance)!r}"
