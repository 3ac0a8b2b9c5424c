"""A look at a newly inserted chip, before anything is measured."""

from labsuite import Figure, OptionalQuantity, Quantity
from labsuite_procedures.lif.base import Powered, out_of_chip
from labsuite_procedures.neuron.contact import Pins


class Contact(Powered, Pins):
    """Check that the supply and the input pin are neither open nor shorted."""

    input_voltage = Quantity("Input voltage", "V", default="50 mV")
    least_current = Quantity(
        "Least current",
        "A",
        default="20 pA",
        minimum=0,
        description="Set it above the empty board's leakage.",
    )
    most_current = OptionalQuantity("Most current", "A", default="2 µA", minimum="1 pA")

    DATA_COLUMNS = ["input_voltage (V)", "input_current (A)", "supply_current (A)"]
    SUMMARY = {
        "supply_current": Figure("A", "With the input at 0 V"),
        "input_current": Figure("A", "At input_voltage"),
    }

    def check(self) -> None:
        super().check()
        self.check_levels([self.input_voltage])

    def execute(self) -> None:
        supply_current = self.try_supply()
        input_current = out_of_chip(self.try_input(self.input_voltage, least=self.least_current))
        self.report("supply_current", supply_current)
        self.report("input_current", input_current)
        self.emit(
            "results",
            {
                "input_voltage": self.input_voltage,
                "input_current": input_current.value,
                "supply_current": supply_current.value,
            },
        )
