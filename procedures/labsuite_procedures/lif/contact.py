"""A look at a newly inserted chip, before anything is measured."""

from labsuite import Figure, Quantity
from labsuite_procedures.contact import check_contact
from labsuite_procedures.lif.base import COMPLIANCE, Powered, out_of_chip


class Contact(Powered):
    """Check that the supply and the input pin are neither open nor shorted."""

    input_voltage = Quantity("Input voltage", "V", default="50 mV")
    least_current = Quantity(
        "Least current",
        "A",
        default="20 pA",
        minimum=0,
        description="Set it above the empty board's leakage.",
    )
    most_current = Quantity("Most current", "A", default="2 µA", minimum="1 pA")

    DATA_COLUMNS = ["input_voltage (V)", "input_current (A)", "supply_current (A)"]
    SUMMARY = {
        "supply_current": Figure("A", "With the input at 0 V"),
        "input_current": Figure("A", "At input_voltage"),
    }

    def check(self) -> None:
        self.check_levels([self.input_voltage])

    def startup(self) -> None:
        self.supply_meter.configure_ammeter()
        self.input_meter.configure_ammeter()

    def execute(self) -> None:
        least, most = self.least_current, self.most_current
        supply_current = check_contact(
            self.supply, self.supply_meter, self.supply_voltage, least=least, most=most, compliance=COMPLIANCE
        )
        self.report("supply_current", supply_current)
        reading = check_contact(
            self.input,
            self.input_meter,
            self.input_voltage,
            least=least,
            most=most,
            compliance=COMPLIANCE,
            pin="input",
        )
        self.report("input_current", input_current := out_of_chip(reading))
        self.emit(
            "results",
            {
                "input_voltage": self.input_voltage,
                "input_current": input_current.value,
                "supply_current": supply_current.value,
            },
        )
