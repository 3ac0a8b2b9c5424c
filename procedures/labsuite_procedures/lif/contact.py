"""A look at a newly inserted chip, before anything is measured."""

from labsuite import Figure, Procedure, Quantity
from labsuite.toolkit import with_uncertainties
from labsuite_procedures.lif.chip import PINS
from labsuite_procedures.neuron.contact import ContactSetup


class Contact(Procedure):
    """Check that the supply and the input pin are neither open nor shorted."""

    BENCH = "lif"

    input_voltage = Quantity("Input voltage", "V", default="50 mV")
    pins = ContactSetup(**PINS, least_current="20 pA", most_current="2 µA")

    DATA_COLUMNS = ["input_voltage (V)", *with_uncertainties("input_current (A)", "supply_current (A)")]
    SUMMARY = {
        "supply_current": Figure("A", "With the input at 0 V"),
        "input_current": Figure("A", "At input_voltage"),
    }

    def check(self) -> None:
        self.pins.drive.check_levels([self.input_voltage])

    def execute(self) -> None:
        supply_current, into_input = self.pins.currents(
            self.input_voltage, least_input=self.pins.least_current
        )
        self.record(
            input_voltage=self.input_voltage, input_current=-into_input, supply_current=supply_current
        )
        self.report("supply_current", supply_current)
        self.report("input_current", -into_input)
