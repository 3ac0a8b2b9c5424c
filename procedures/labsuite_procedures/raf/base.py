"""What the resonate-and-fire procedures share: the instruments, and how the chip is powered and tuned."""

from collections.abc import Sequence

from labsuite import Ammeter, CurrentSource, Generator, Procedure, Quantity, Role, VoltageSource, Wave
from labsuite.toolkit import Meter, format_quantity
from labsuite_procedures import baseline
from labsuite_procedures.contact import check_contact

_SUPPLY_COMPLIANCE = 25e-6
#: The offset that a Keithley 6221 may have on its lowest range.
_BIAS_OFFSET = 2e-12
#: Where the paper's figures hold.
AT_TYPICAL = {"supply_voltage": 0.8, "corner": "TT", "temperature": 300, "vdd": 0.8}


def _supply_voltage() -> Quantity:
    return Quantity("Supply voltage", "V", default=0.8, minimum=0.1)


class Baseline(baseline.Baseline):
    """Measure the board's leakage with an empty socket, for the `baseline` of the contact."""

    BENCH = "raf"
    supply_voltage = _supply_voltage()


class Powered(Procedure):
    """A procedure that needs the supply and the bias."""

    BENCH = "raf"

    supply = Role(VoltageSource, "HI to VDD")
    supply_meter = Role(Ammeter, "in series with VDD", instrument="supply")
    bias = Role(CurrentSource, "HI to the bias pin")

    supply_voltage = _supply_voltage()
    short_current = Quantity("Unbiased supply current that means a short", "A", default="1 uA", minimum=0)

    def check_bias(self, currents: Sequence[float]) -> None:
        self.supply.check(self.supply_voltage)
        self.bias.check(currents)

    def startup(self) -> None:
        self.began = self.now()
        self.meter = Meter(self.supply_meter, self.now)
        # A range that fits the unbiased chip would starve it once the bias is on.
        self.meter.configure_ammeter(full_scale=_SUPPLY_COMPLIANCE if self.short_current > 1e-7 else None)
        # Unbiased, the chip draws no more than an empty socket leaks, so this finds only a short.
        check_contact(
            self.supply,
            self.meter,
            self.supply_voltage,
            least=0,
            most=self.short_current,
            compliance=_SUPPLY_COMPLIANCE,
        )
        self.vdd = self.supply.estimate(self.supply_voltage)
        self.bias.on(0, compliance=self.supply_voltage)

    def fit_range(self) -> None:
        """Call it at the highest bias. Differences of readings on one range have no offset."""
        for _ in range(2):  # the first reading is too coarse for a small current
            current = self.meter.read_current(3)
            self.meter.configure_ammeter(full_scale=1.2 * abs(current.value) + 5 * (current.uncertainty or 0))


class Tuned(Powered):
    """A procedure that also runs the switching clocks."""

    clock_u = Role(Generator, "output 1 to the switching clock of u", instrument="clocks", channel=1)
    clock_v = Role(Generator, "output 2 to the switching clock of v", instrument="clocks", channel=2)

    settling_time = Quantity(
        "Settling time",
        "s",
        default=0.1,
        minimum=0,
        maximum=3600,
        description="The wait after setting the bias. Picoamperes take seconds to charge a cable.",
    )

    def check_tuning(self, currents: Sequence[float], frequencies: Sequence[float]) -> None:
        self.check_bias(currents)
        for frequency in frequencies:
            self.clock_u.check(self._clock(frequency))
            self.clock_v.check(self._clock(frequency))
        self.lowest_bias, self.slowest_clock = min(currents), min(frequencies)

    def startup(self) -> None:
        if self.lowest_bias < 10 * _BIAS_OFFSET:
            self.log.warning(
                "a bias of %s is %s what a real Keithley 6221 can set: its offset is up to 2 pA, or %.0f %%",
                format_quantity(self.lowest_bias, "A"),
                "below" if self.lowest_bias <= _BIAS_OFFSET else "at the edge of",
                100 * _BIAS_OFFSET / self.lowest_bias,
                extra={"once": True},
            )
        super().startup()

    def tune(self, bias_current: float, frequency_u: float, frequency_v: float | None = None) -> None:
        """Set the bias, and the two clocks; by default they run alike."""
        self.bias.set(bias_current)
        self.clock_u.play(self._clock(frequency_u))
        self.clock_v.play(self._clock(frequency_v or frequency_u))
        self.sleep(self.settling_time)

    def _clock(self, frequency: float) -> Wave:
        return Wave("square", frequency, 0, self.supply_voltage)
