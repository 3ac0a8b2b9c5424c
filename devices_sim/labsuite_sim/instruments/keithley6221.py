"""The DC source of a Keithley 6221. Waveforms, sweeps and delta mode are not simulated."""

import math

from labsuite_sim.circuit import Drive
from labsuite_sim.device import KNOB
from labsuite_sim.instruments.panel_lock import PanelLock
from labsuite_sim.scpi.commands import ChannelSetting, Setting, command
from labsuite_sim.scpi.syntax import ScpiError, number
from labsuite_sim.wiring import Wiring

#: The data sheet's bounds on the gain and the offset, by range.
_RANGES = {
    2e-9: (4e-3, 2e-12),
    2e-8: (3e-3, 1e-11),
    2e-7: (3e-3, 1e-10),
    2e-6: (1e-3, 1e-9),
    2e-5: (5e-4, 1e-8),
    2e-4: (5e-4, 1e-7),
    2e-3: (5e-4, 1e-6),
    2e-2: (5e-4, 1e-5),
    0.1: (1e-3, 5e-5),
}
#: A step overshoots by up to 2 V, depending on range and load (User's Manual, 3-3). That is taken for a step
#: over the whole range and for a change of range, and in proportion for less. Small ones are left out.
_OVERSHOOT, _LEAST_OVERSHOOT = 2.0, 0.1
_OVERRANGE = 1.05
_KNOB_STEPS = 4
_IN_COMPLIANCE = 1 << 3


class Keithley6221(PanelLock):
    """Drives a current into `pin`. `offset` is its error at every setting, up to 2 pA in a real one."""

    IDENTITY = "KEITHLEY INSTRUMENTS INC.,MODEL 6221,SIMULATED,D04  /700x "
    SCPI_VERSION = "1996.0"

    level = Setting("[:SOURce<1>]:CURRent[:LEVel][:IMMediate][:AMPLitude]", 0.0, -0.105, 0.105)
    range = Setting("[:SOURce<1>]:CURRent:RANGe", 0.1, -0.105, 0.105)
    auto_range = Setting("[:SOURce<1>]:CURRent:RANGe:AUTO", False)
    compliance = Setting("[:SOURce<1>]:CURRent:COMPliance", 10.0, 0.1, 105)
    enabled = Setting(":OUTPut<1>[:STATe]", False)
    low_grounded = Setting(":OUTPut<1>:LTEarth", False)
    shield = Setting(":OUTPut<1>:ISHield", "OLOW", choices=("OLOW", "GUARd"))
    response = Setting(":OUTPut<1>:RESPonse", "FAST", choices=("FAST", "SLOW"))
    filtered = Setting("[:SOURce<1>]:CURRent:FILTer[:STATe]", False)
    event_mask = Setting(":STATus:MEASurement:ENABle", 0, 0, 65535)
    data_format = Setting(":FORMat[:DATA]", "ASC", choices=("ASCii",))
    text = ChannelSetting(":DISPlay[:WINDow<1-2>]:TEXT[:DATA]", "")
    text_shown = ChannelSetting(":DISPlay[:WINDow<1-2>]:TEXT:STATe", False)
    delay = Setting("[:SOURce<1>]:DELay", 1.0, 1e-3, 999999.999)

    def __init__(self, wiring: Wiring, pin: str, *, offset: float = 0.0) -> None:
        self._pin, self._offset = pin, offset
        self._applied = (0.0, 0.1)
        super().__init__(wiring)

    def advance(self) -> None:
        if self.conditions:
            self.apply()
        super().advance()

    def turn_knob(self) -> None:
        """A knob turns in small steps, which do not overshoot."""
        for _ in range(_KNOB_STEPS if self.enabled and not self.keys_locked else 0):
            self.level *= KNOB ** (1 / _KNOB_STEPS)
            self.apply()

    def apply(self) -> None:
        if self.auto_range:
            self.range = _range_for(self.level)
        if "interlock" in self.conditions:
            self.enabled = False
        step = 1e-5 if self.range == max(_RANGES) else self.range / 20_000
        name, (gain, offset) = f"6221 {self._pin} {self.range}", _RANGES[self.range]
        current = round(self.level / step) * step * (1 + self.wiring.calibration_error(f"{name} gain", gain))
        current += self._offset + self.wiring.calibration_error(f"{name} offset", offset)
        current *= "compliance" not in self.conditions
        drive = Drive("current", current, compliance=self.compliance, setting=self.level)
        was_on = self.wiring.drives[self._pin].on
        self.drive(self._pin, drive if self.enabled else Drive())
        (level, scale), self._applied = self._applied, (self.level * self.enabled, self.range)
        if self.enabled:
            ranged = was_on and scale != self.range
            self._overshoot(math.copysign(1, self.level) if ranged else (self.level - level) / self.range)

    def _overshoot(self, share: float) -> None:
        """The compliance is too slow to catch it."""
        if abs(volts := _OVERSHOOT * min(max(share, -1), 1)) > _LEAST_OVERSHOOT:
            now = self.clock.now()
            self.wiring.transient(self._pin, self.wiring.delivered(self._pin, now, now).voltage + volts)

    @command("[:SOURce<1>]:CURRent[:LEVel][:IMMediate][:AMPLitude]")
    def set_level(self, text: str) -> None:
        reach = 0.105 if self.auto_range else _OVERRANGE * self.range
        self.level = number(text, -reach, reach)

    @command("[:SOURce<1>]:CURRent:RANGe")
    def set_range(self, text: str) -> None:
        chosen = _range_for(number(text, -0.105, 0.105))
        if abs(self.level) > _OVERRANGE * chosen:
            raise ScpiError(-221)
        self.range, self.auto_range = chosen, False

    @command("[:SOURce<1>]:CLEar[:IMMediate]")
    def clear_source(self) -> None:
        self.level, self.enabled = 0.0, False

    @command(":OUTPut<1>:INTerlock:TRIPped?")
    def interlock_closed(self) -> bool:
        """Despite its name, 1 means that the output can be turned on."""
        return "interlock" not in self.conditions

    @command("[:SOURce<1>]:SWEep:ABORt", "[:SOURce<1>]:WAVE:ABORt", ":ABORt")
    def abort(self) -> None:
        """Neither can have been started."""

    @command(":STATus:MEASurement:CONDition?", ":STATus:MEASurement[:EVENt]?")
    def condition(self) -> int:
        now = self.clock.now()
        if not self.enabled:
            return 0
        return _IN_COMPLIANCE * (
            "compliance" in self.conditions or self.wiring.delivered(self._pin, now, now).limited
        )


def _range_for(current: float) -> float:
    return next((each for each in _RANGES if abs(current) <= _OVERRANGE * each), max(_RANGES))
