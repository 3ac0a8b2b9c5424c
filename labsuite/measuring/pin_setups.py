"""The roles and parameters of a chip's supply, and of a neuron's input."""

from collections.abc import Sequence

from labsuite.bench.role import Role
from labsuite.bench.sources import Source, VoltageSource
from labsuite.errors import InputError
from labsuite.instruments.roles import Ammeter
from labsuite.measuring.meter import Meter
from labsuite.measuring.pin import Pin
from labsuite.measuring.setup import Host, Setup
from labsuite.values.parameters import Flag, OptionalQuantity, Quantity

#: For a bench file that states no limit. It is the lowest that a Keithley 6487 offers.
_SAFE_CURRENT = 25e-6


class SupplySetup(Setup):
    """The chip's supply, and an ammeter in series with it if the bench has one."""

    supply = Role(VoltageSource, "HI to the chip's supply pin, LO to ground")
    supply_meter = Role(Ammeter, "in series with the supply", instrument="supply", optional=True)

    supply_voltage = Quantity("Supply voltage", "V")
    compliance = OptionalQuantity(
        "Current limit",
        "A",
        minimum="1 pA",
        description="If empty, the bench file's, or 25 µA if it has none. It never exceeds the bench's.",
    )

    def check(self) -> None:
        self.bench.power.rails.supply = self.supply  # the role may name an instrument with another name
        self.supply.check(self.supply_voltage)
        if not self.supply_voltage:
            raise InputError("supply_voltage is 0 V")

    @property
    def has_meter(self) -> bool:
        role: Role[Ammeter | None] = getattr(type(self.procedure), "supply_meter")  # noqa: B009
        return not role.is_vacant(self.bench)

    def connect(self, *, nplc: float | None = 1.0, full_scale: float | None = None) -> Pin:
        """Zero the ammeter, for readings of `nplc` mains cycles. With None the ammeter is not used."""
        meter = _zeroed(self.procedure, self.supply_meter, "supply", nplc, full_scale)
        return Pin(self.procedure, "supply", self.supply, meter, self._current_limit(self.supply))

    def _current_limit(self, source: Source) -> float:
        return self.compliance or source.compliance or _SAFE_CURRENT


class InputSetup(Setup):
    """A voltage or a current at a neuron's input. A current is positive into the pin."""

    input = Role(Source, "a voltage or current source: HI to the neuron's input, LO to ground")
    input_meter = Role(Ammeter, "in series with a voltage input", instrument="input", optional=True)

    input_above_supply = Flag(
        "Allow an input above the supply",
        default=False,
        description="Only for an input pin with no protection diode to the supply.",
    )
    power = SupplySetup()

    def check(self) -> None:
        if self.input is not None:  # a procedure may make the role optional
            self.input.allow_above_supply(self.input_above_supply)

    def check_levels(self, levels: Sequence[float]) -> None:
        """Refuse levels that could harm the chip."""
        with self.bench.power.rails.planning():
            self.power.check()
            self.check()
            self.input.check(levels)

    def connect(self, *, nplc: float | None = 1.0) -> Pin:
        """Zero the ammeter of a voltage input, as for the supply."""
        self.check()  # another point of a nested sweep may have been checked since
        if self.input.unit == "V":
            meter = _zeroed(self.procedure, self.input_meter, "input", nplc)
            return Pin(self.procedure, "input", self.input, meter, self.power._current_limit(self.input))
        most = self.input.compliance or abs(self.power.supply_voltage)  # the bench holds it to the supply
        return Pin(self.procedure, "input", self.input, None, most)


def _zeroed(
    procedure: Host, ammeter: Ammeter | None, name: str, nplc: float | None, full_scale: float | None = None
) -> Meter | None:
    if ammeter is None or nplc is None:
        return None
    meter = Meter(ammeter, procedure.now, name)
    meter.configure_ammeter(nplc=nplc, full_scale=full_scale)
    return meter
