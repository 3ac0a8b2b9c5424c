"""What the resonate-and-fire procedures share: the instruments, and how the chip is powered and tuned."""

from collections.abc import Sequence

from labsuite import (
    Ammeter,
    CurrentSource,
    Generator,
    InputError,
    Oscilloscope,
    Procedure,
    Quantity,
    Role,
    VoltageSource,
    Wave,
)
from labsuite.toolkit import format_quantity
from labsuite_procedures.contact import check_contact
from labsuite_procedures.raf.kick import Kicker, Ring

_SUPPLY_COMPLIANCE = 25e-6
#: The offset that a Keithley 6221 may have on its lowest range.
_BIAS_OFFSET = 2e-12


class Powered(Procedure):
    """A procedure that needs the supply and the bias."""

    BENCH = "raf"

    supply = Role(VoltageSource, "HI to VDD")
    supply_meter = Role(Ammeter, "in series with VDD", instrument="supply")
    bias = Role(CurrentSource, "HI to the bias pin")

    supply_voltage = Quantity("Supply voltage", "V", default=0.8, minimum=0.1)
    short_current = Quantity("Unbiased supply current that means a short", "A", default="1 uA", minimum=0)

    def check_bias(self, currents: Sequence[float]) -> None:
        self.supply.check(self.supply_voltage)
        self.bias.check(currents)

    def startup(self) -> None:
        self.supply_meter.configure_ammeter()
        # Unbiased, the chip draws no more than an empty socket leaks, so this finds only a short.
        self.idle_current = check_contact(
            self.supply,
            self.supply_meter,
            self.supply_voltage,
            least=0,
            most=self.short_current,
            compliance=_SUPPLY_COMPLIANCE,
        )
        self.bias.on(0, compliance=self.supply_voltage)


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

    _lowest_bias = 1.0

    def check_tuning(self, currents: Sequence[float], frequencies: Sequence[float]) -> None:
        self.check_bias(currents)
        for frequency in frequencies:
            self.clock_u.check(self._clock(frequency))
            self.clock_v.check(self._clock(frequency))
        self._lowest_bias = min(currents)

    def startup(self) -> None:
        if self._lowest_bias < 10 * _BIAS_OFFSET:
            self.log.warning(
                "a bias of %s is %s what a real Keithley 6221 can set: its offset is up to 2 pA, or %.0f %%",
                format_quantity(self._lowest_bias, "A"),
                "below" if self._lowest_bias <= _BIAS_OFFSET else "at the edge of",
                100 * _BIAS_OFFSET / self._lowest_bias,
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


class Kicked(Tuned):
    """A procedure that also drives the input and watches the states."""

    scope = Role(Oscilloscope, "channels 1 to 4 to u, v, the comparator and the input")
    input = Role(Generator, "to the input", instrument="scope")

    kick = Quantity(
        "Kick",
        "V",
        default="40 mV",
        minimum="20 mV",
        description="The step at the input that starts a ring. A small one keeps the transconductors linear.",
    )

    def check_input(self, highest: float) -> None:
        if highest > self.supply_voltage:
            raise InputError(
                f"the input would reach {format_quantity(highest, 'V')}, "
                f"above the supply of {format_quantity(self.supply_voltage, 'V')}"
            )
        self.input.check(Wave("dc", 0, 0, highest))

    def startup(self) -> None:
        super().startup()
        self.kicker = Kicker(self.scope, self.input, self.sleep, self.supply_voltage / 2)

    def ring_down(self, where: str) -> Ring:
        """Kick the neuron and fit v. A trace that is no ring is named in the log."""
        ring = self.kicker.ring_down(self.kick)
        if ring.v.kind != "ringing":
            self.log.warning("at %s, v is %s: %s", where, ring.v.kind, ring.v.remark)
        self.keep(*ring.waveforms.values())
        return ring
