"""A look at a newly inserted chip, before anything is measured."""

import math

from labsuite import Ammeter, Estimate, Figure, OptionalQuantity, Procedure, Quantity, Role
from labsuite.toolkit import InputSetup, Setup, SupplySetup, with_uncertainties
from labsuite_procedures.neuron.curve import with_input_unit


class ContactSetup(Setup):
    """Tries each pin gently, and then at its working level."""

    least_current = Quantity(
        "Least current", "A", default="5 pA", minimum=0, description="Set it above the empty board's leakage."
    )
    most_current = OptionalQuantity(
        "Most current", "A", minimum="1 pA", description="If empty, whatever stays within the compliance."
    )
    power = SupplySetup(supply_meter=Role(Ammeter, "in series with the supply", instrument="supply"))
    drive = InputSetup()

    def currents(self, level: float, *, least_input: float) -> tuple[Estimate, Estimate]:
        """Into the supply with the input off, and into the input at `level`."""
        supply, pad, most = self.power.connect(), self.drive.connect(), self.most_current or math.inf
        return (
            supply.check_contact(
                self.power.supply_voltage, least=self.least_current, most=most, confirm=True
            ),
            pad.check_contact(level, least=least_input, most=most),
        )


class Contact(Procedure):
    """Check that the supply is neither open nor shorted, and that the input is no short."""

    BENCH = "lif"

    input_level = OptionalQuantity(
        "Input level", unit_of="input", description="By default a tenth of the supply, or no current."
    )
    least_input_current = Quantity(
        "Least input current", "A", default=0, minimum=0, description="Above 0 it finds an open input too."
    )
    pins = ContactSetup()

    DATA_COLUMNS = ["input_level", *with_uncertainties("input_current (A)", "supply_current (A)")]
    SUMMARY = {
        "supply_current": Figure("A", "With the input off"),
        "input_current": Figure("A", "Into the pin, at input_level"),
    }

    def check(self) -> None:
        source = self.pins.drive.input
        gentle = source.limit.nearest(self.pins.power.supply_voltage / 10) if source.unit == "V" else 0.0
        self._level = gentle if self.input_level is None else self.input_level
        self.pins.drive.check_levels([self._level])
        self.DATA_COLUMNS = with_input_unit(self.DATA_COLUMNS, source.unit)

    def execute(self) -> None:
        supply_current, input_current = self.pins.currents(self._level, least_input=self.least_input_current)
        self.record(input_level=self._level, input_current=input_current, supply_current=supply_current)
        self.report("supply_current", supply_current)
        self.report("input_current", input_current)
