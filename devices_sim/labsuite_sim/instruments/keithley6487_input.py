"""The ammeter of the Keithley 6487: its ranges, its errors, and what it does to the chip that it feeds.

Each pair of ranges shares a feedback resistor, across which the higher one's full scale makes 10 V. When the
range goes up, that voltage appears at the input (Reference Manual, appendix G).
"""

import math
from typing import NamedTuple

from labsuite_sim.instruments.keithley6487_source import VoltageSource6487
from labsuite_sim.scpi.commands import Setting, command
from labsuite_sim.scpi.syntax import ScpiError, number
from labsuite_sim.seeds import seeded
from labsuite_sim.wiring import Wiring


class _Range(NamedTuple):
    gain: float
    offset: float
    #: RMS, at 6 mains cycles.
    noise: float
    feedback_ohms: float
    #: In series with the chip, while it is overloaded or zero check is on.
    input_ohms: float


RANGES = {
    2e-9: _Range(3e-3, 4e-13, 20e-15, 500e6, 11e6),
    2e-8: _Range(2e-3, 1e-12, 20e-15, 500e6, 11e6),
    2e-7: _Range(1.5e-3, 1e-11, 1e-12, 5e6, 3.5e6),
    2e-6: _Range(1.5e-3, 1e-10, 1e-12, 5e6, 3.5e6),
    2e-5: _Range(1e-3, 1e-9, 1e-10, 50e3, 50e3),
    2e-4: _Range(1e-3, 1e-8, 1e-10, 50e3, 50e3),
    2e-3: _Range(1e-3, 1e-7, 1e-8, 500, 500),
    2e-2: _Range(1e-3, 1e-6, 1e-8, 500, 500),
}
OVERRANGE, _COUNTS = 1.05, 200_000
SENSE = "[:SENSe<1>][:CURRent][:DC]"
_HIGHEST_TRANSIENT, _LEAST_TRANSIENT, _TRANSIENT_SECONDS = 10.0, 1e-3, 1e-3


class Input6487(VoltageSource6487):
    """The part of `Keithley6487` that is in series with the pin."""

    zero_check = Setting(":SYSTem:ZCHeck[:STATe]", True)
    zero_correct = Setting(":SYSTem:ZCORrect[:STATe]", False)
    full_scale = Setting(f"{SENSE}:RANGe[:UPPer]", 2e-4 * OVERRANGE)
    autorange = Setting(f"{SENSE}:RANGe:AUTO", True)
    highest_range = Setting(f"{SENSE}:RANGe:AUTO:ULIMit", 2.1e-2, -0.021, 0.021)
    lowest_range = Setting(f"{SENSE}:RANGe:AUTO:LLIMit", 2.1e-9, -0.021, 0.021)

    def __init__(self, wiring: Wiring, pin: str) -> None:
        self._noise = wiring.noise(f"6487 {pin}")
        usual = seeded("6487 ammeter", wiring.seed, pin)
        self._errors = {
            scale: (
                wiring.calibration_error(f"6487 {pin} {scale} A gain", each.gain, usual.uniform(-3e-4, 3e-4)),
                wiring.calibration_error(f"6487 {pin} {scale} A offset", each.offset),
            )
            for scale, each in RANGES.items()
        }
        # The amplifier's offset is a voltage, so it is the same share of every range.
        self._offset = usual.choice([-1, 1]) * usual.uniform(0.5e-4, 1.5e-4)
        super().__init__(wiring, pin)

    def reset(self) -> None:
        super().reset()
        self._correction = self._last_zero = 0.0

    @property
    def scale(self) -> float:
        return _range_for(self.full_scale)

    def overload(self) -> tuple[float, float]:
        free = math.inf if self.autorange else self.full_scale
        return 0.0 if self.zero_check else free, RANGES[self.scale].input_ohms

    @command(f"{SENSE}:RANGe[:UPPer]")
    def set_range(self, expected: str) -> None:
        current = 0.0 if expected.upper().startswith("MIN") else number(expected, -0.021, 0.021)
        self.autorange = False
        self._go_to(_range_for(current))

    @command(":SYSTem:ZCORrect:ACQuire")
    def acquire_zero(self) -> None:
        """Takes the last reading as the zero, so one must have been made with zero check on."""
        if not self.zero_check:
            raise ScpiError(-221)
        self._correction = self._last_zero

    def convert(self, current: float, aperture: float) -> float:
        """What it reads of a current, however far beyond the range."""
        if self.autorange:
            wanted = _range_for(min(max(abs(current), abs(self.lowest_range)), abs(self.highest_range)))
            self.clock.spend(0.01 * abs(math.log10(wanted / self.scale)))
            self._go_to(wanted)
        scale = self.scale
        noise = self._noise.normal(0, RANGES[scale].noise * math.sqrt(0.1 / aperture))
        current = current * (1 + self._errors[scale][0]) + self._offset * scale + noise
        if self.zero_check:
            self._last_zero = current / scale
        else:
            current += self._errors[scale][1]
        current -= self._correction * scale * self.zero_correct
        # The bus carries one digit more than the display.
        return float(round(current / scale * _COUNTS * 10) * scale / _COUNTS / 10)

    def _go_to(self, scale: float) -> None:
        old, new = RANGES[self.scale].feedback_ohms, RANGES[scale].feedback_ohms
        up = scale > self.scale and (new != old or self.autorange)
        rough = up or (old == RANGES[2e-3].feedback_ohms and new != old)
        self.full_scale = scale * OVERRANGE
        if rough and not self.zero_check and any(drive.on for drive in self.wiring.drives.pins.values()):
            now = self.clock.now()
            pin = self.wiring.delivered(self.pin, now, now)
            volts = min(abs(pin.current) * max(old, new), _HIGHEST_TRANSIENT)
            if volts > _LEAST_TRANSIENT:
                peak = self.wiring.drives[self.pin].level + math.copysign(volts, pin.current)
                self.wiring.transient(self.pin, peak, _TRANSIENT_SECONDS)


def _range_for(current: float) -> float:
    return next((scale for scale in RANGES if abs(current) <= scale * OVERRANGE * (1 + 1e-9)), max(RANGES))
