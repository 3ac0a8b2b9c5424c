"""How the resonate-and-fire neuron is powered and tuned."""

from collections.abc import Sequence

from labsuite import Ammeter, CurrentSource, Generator, Quantity, Role, VoltageSource, Wave
from labsuite.toolkit import Meter, Pin, Setup, SupplySetup, format_quantity

#: The offset that a Keithley 6221 may have on its lowest range.
_BIAS_OFFSET = 2e-12
#: A short is looked for on a fixed range of this many amperes, unless it is set below the second figure.
_COARSE_RANGE, _FINE_SHORT = 25e-6, 1e-7
#: Where the paper's figures hold.
AT_TYPICAL = {"supply_voltage": 0.8, "corner": "TT", "temperature": 300, "vdd": 0.8}

SUPPLY = {
    "supply": Role(VoltageSource, "HI to VDD"),
    "supply_meter": Role(Ammeter, "in series with VDD", instrument="supply"),
    "supply_voltage": Quantity("Supply voltage", "V", default=0.8, minimum=0.1),
    "compliance": "25 µA",
}
#: Below this, that offset may be more than a tenth of the bias.
_LEAST_SURE_BIAS = 10 * _BIAS_OFFSET


class BiasSetup(Setup):
    """The supply and the bias."""

    bias = Role(CurrentSource, "HI to the bias pin")

    short_current = Quantity("Unbiased supply current that means a short", "A", default="1 uA", minimum=0)
    power = SupplySetup(**SUPPLY)

    def power_up(self) -> Pin:
        """Gives the supply. The bias is on, at zero."""
        # A range that fits the unbiased chip would starve it once the bias is on.
        supply = self.power.connect(full_scale=_COARSE_RANGE if self.short_current > _FINE_SHORT else None)
        # Unbiased, the chip draws no more than an empty socket leaks, so this finds only a short.
        supply.check_contact(self.power.supply_voltage, least=0, most=self.short_current)
        self.bias.on(0, compliance=self.power.supply_voltage)
        return supply


class TuningSetup(Setup):
    """The supply, the bias and the two switching clocks."""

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
    pins = BiasSetup()

    def check_settings(self, currents: Sequence[float], frequencies: Sequence[float]) -> None:
        self.pins.bias.check(currents)
        for frequency in frequencies:
            self.clock_u.check(self._clock(frequency))
            self.clock_v.check(self._clock(frequency))

    def power_up(self, lowest_bias: float) -> Pin:
        if lowest_bias < _LEAST_SURE_BIAS:
            self.procedure.log.warning(
                "a bias of %s is %s what a real Keithley 6221 can set: its offset is up to 2 pA, or %.0f %%",
                format_quantity(lowest_bias, "A"),
                "below" if lowest_bias <= _BIAS_OFFSET else "at the edge of",
                100 * _BIAS_OFFSET / lowest_bias,
                extra={"once": True},
            )
        return self.pins.power_up()

    def tune(self, bias_current: float, frequency_u: float, frequency_v: float | None = None) -> None:
        """Set the bias, and the two clocks; by default they run alike."""
        self.pins.bias.set(bias_current)
        self.clock_u.play(self._clock(frequency_u))
        self.clock_v.play(self._clock(frequency_v or frequency_u))
        self.procedure.sleep(self.settling_time)

    def rest(self) -> None:
        """No bias, and no clocks."""
        self.pins.bias.set(0)
        self.clock_v.off()
        self.clock_u.off()
        self.procedure.sleep(self.settling_time)

    def _clock(self, frequency: float) -> Wave:
        return Wave("square", frequency, 0, self.pins.power.supply_voltage)


def fit_range(meter: Meter) -> None:
    """Fix the range for the present current. Differences of readings on one range have no offset."""
    for _ in range(2):  # the first reading is too coarse for a small current
        current = meter.read_current(3)
        meter.configure_ammeter(full_scale=1.2 * abs(current.value) + 5 * (current.uncertainty or 0))
