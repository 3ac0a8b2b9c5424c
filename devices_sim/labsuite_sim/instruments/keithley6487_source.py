"""The voltage source of the Keithley 6487: ranges, current limit, interlock, sweeps and their status."""

import math

from labsuite_sim.circuit import Drive
from labsuite_sim.device import KNOB
from labsuite_sim.instruments.panel_lock import PanelLock
from labsuite_sim.scpi.commands import Setting, command
from labsuite_sim.scpi.syntax import ScpiError, number
from labsuite_sim.seeds import seeded
from labsuite_sim.wiring import Wiring

#: The step of each range, which reaches 1 % beyond its name.
STEPS = {10.0: 200e-6, 50.0: 1e-3, 500.0: 10e-3}
#: The data sheet's bounds on the gain and offset of each.
ACCURACY = {10.0: (1e-3, 1e-3), 50.0: (1e-3, 4e-3), 500.0: (1.5e-3, 40e-3)}
CURRENT_LIMITS = (25e-6, 250e-6, 2.5e-3, 25e-3)
SOURCE = ":SOURce<1>:VOLTage"
LEVEL = f"{SOURCE}[:LEVel][:IMMediate][:AMPLitude]"


class VoltageSource6487(PanelLock):
    """The half of `Keithley6487` that drives the pin."""

    LATENCY = 2e-3
    SCPI_VERSION = "1996.0"
    bytes_per_second = 2e5

    level = Setting(LEVEL, 0.0)
    source_range = Setting(f"{SOURCE}:RANGe", 10.0)
    current_limit = Setting(f"{SOURCE}:ILIMit", 25e-3)
    enabled = Setting(f"{SOURCE}:STATe", False)
    interlock = Setting(f"{SOURCE}:INTerlock[:STATe]", False)
    sweep_start = Setting(f"{SOURCE}:SWEep:STARt", 0.0, -505, 505)
    sweep_stop = Setting(f"{SOURCE}:SWEep:STOP", 10.0, -505, 505)
    sweep_step = Setting(f"{SOURCE}:SWEep:STEP", 1.0, 200e-6, 505)
    sweep_delay = Setting(f"{SOURCE}:SWEep:DELay", 1.0, 0, 999.9999)
    event_mask = Setting(":STATus:MEASurement:ENABle", 0, 0, 65535)

    def __init__(self, wiring: Wiring, pin: str) -> None:
        self.pin, self._grounded_low = pin, wiring.flaws.ammeter == "grounded"
        usual = seeded("6487 source", wiring.seed, pin)
        gain, offset = usual.uniform(-2e-4, 2e-4), usual.uniform(-5e-5, 5e-5)
        self._source_errors = {
            volts: (
                wiring.calibration_error(f"6487 {pin} {volts} V gain", bounds[0], gain),
                wiring.calibration_error(f"6487 {pin} {volts} V offset", bounds[1], offset),
            )
            for volts, bounds in ACCURACY.items()
        }
        super().__init__(wiring)

    def reset(self) -> None:
        super().reset()
        #: The levels that the sweep in progress has still to visit.
        self.sweep: list[float] = []
        #: The measurement event register.
        self.events = 0

    @property
    def blocked(self) -> bool:
        return "interlock" in self.conditions and self.get_interlock()

    @property
    def delivering(self) -> bool:
        return self.enabled and not self.blocked

    @property
    def shorted(self) -> bool:
        """The ammeter's LO is on the source's HI, so grounding it shorts the source ahead of the chip."""
        return self.delivering and (self._grounded_low or "compliance" in self.conditions)

    def overload(self) -> tuple[float, float]:
        """The current beyond which the ammeter adds a resistance, and that resistance."""
        raise NotImplementedError

    def advance(self) -> None:
        if self.conditions:
            self.apply()
        super().advance()

    def turn_knob(self) -> None:
        if self.enabled and not self.keys_locked:
            self.level *= KNOB
            self.apply()

    def apply(self) -> None:
        if self.blocked:
            self.enabled = False
            self.events |= 1 << 11
        step, (gain, offset) = STEPS[self.source_range], self._source_errors[self.source_range]
        setting = round(round(self.level / step) * step, 6)
        volts = 0.0 if self.shorted else setting * (1 + gain) + offset
        on = Drive("voltage", volts, compliance=self.current_limit, setting=setting, overload=self.overload())
        self.drive(self.pin, on if self.enabled else Drive())

    def current(self, start: float, stop: float) -> float:
        """What the chip would draw. Off, the source holds the pin at 0 V; an open interlock lets go."""
        return 0.0 if self.blocked else self.wiring.current(self.pin, start, stop)

    def limits(self, current: float) -> bool:
        free, ohms = self.overload()
        passed = min(abs(current), free + abs(self.level) / ohms)
        return self.shorted or (self.delivering and passed > self.current_limit)

    def limited(self, current: float) -> float:
        held = self.limits(current) and not self._grounded_low
        return math.copysign(self.current_limit, current) if held else current

    @command(LEVEL)
    def set_level(self, volts: str) -> None:
        self._refuse_in_sweep()
        self.level = number(volts, -1.01 * self.source_range, 1.01 * self.source_range)

    @command(f"{SOURCE}:RANGe")
    def set_source_range(self, volts: str) -> None:
        self._refuse_in_sweep()
        self._fit_range(0.0 if volts.upper().startswith("MIN") else number(volts, -505, 505))

    @command(f"{SOURCE}:ILIMit")
    def set_current_limit(self, amperes: str) -> None:
        self._refuse_in_sweep()
        wanted = number(amperes, 0, max(CURRENT_LIMITS))
        nearest = min(CURRENT_LIMITS, key=lambda limit: abs(limit - wanted))
        if nearest > 2.5e-3 and self.source_range > 10:
            raise ScpiError(-221)
        self.current_limit = nearest

    @command(f"{SOURCE}:STATe")
    def set_output(self, on: bool) -> None:
        if on and self.blocked:
            raise ScpiError(802, "OUTPUT blocked by interlock")
        self.enabled = on
        self.sweep = self.sweep if on else []

    @command(f"{SOURCE}:INTerlock[:STATe]")
    def set_interlock(self, on: bool) -> None:
        if not on and self.source_range > 10:
            raise ScpiError(-221)
        self.interlock = on

    @command(f"{SOURCE}:INTerlock[:STATe]?")
    def get_interlock(self) -> bool:
        return self.interlock or self.source_range > 10

    @command(f"{SOURCE}:INTerlock:FAIL?")
    def interlock_failed(self) -> bool:
        """The manual does not say what an interlock that is ignored reports, so this is the worse case."""
        return "interlock" in self.conditions

    @command(f"{SOURCE}:SWEep:INITiate")
    def start_sweep(self) -> None:
        self._refuse_in_sweep()
        span = self.sweep_stop - self.sweep_start
        points = math.floor(abs(span) / self.sweep_step + 1e-9) + 1
        if points > 3000:
            raise ScpiError(-221)
        self._fit_range(max(abs(self.sweep_start), abs(self.sweep_stop)))
        self.set_output(True)
        self.level = self.sweep_start
        self.sweep = [self.sweep_start + math.copysign(i * self.sweep_step, span) for i in range(points)]

    @command(f"{SOURCE}:SWEep:ABORt")
    def abort_sweep(self) -> None:
        self.set_output(False)

    @command(f"{SOURCE}:SWEep:STATe?")
    def sweeping(self) -> bool:
        return bool(self.sweep)

    def step_sweep(self) -> None:
        if self.sweep:
            self.level = self.sweep.pop(0)
            self.apply()
            self.clock.spend(self.sweep_delay)
            self.events |= (not self.sweep) << 9

    @command(":STATus:MEASurement:CONDition?")
    def measurement_condition(self) -> int:
        now = self.clock.now()
        return self.blocked << 11 | self.limits(self.current(now, now)) << 14

    @command(":STATus:MEASurement[:EVENt]?")
    def measurement_events(self) -> int:
        events, self.events = self.events, 0
        return events

    def clear_status(self) -> None:
        super().clear_status()
        self.events = 0

    def _fit_range(self, volts: float) -> None:
        self.source_range = next(limit for limit in STEPS if abs(volts) <= 1.01 * limit)
        self.level = math.copysign(min(abs(self.level), 1.01 * self.source_range), self.level)
        if self.source_range > 10:
            self.current_limit = min(self.current_limit, 2.5e-3)

    def _refuse_in_sweep(self) -> None:
        if self.sweep:
            raise ScpiError(840, "Not allowed with sweep on")
