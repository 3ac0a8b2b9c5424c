"""A look at a newly inserted chip, before anything is measured."""

import math

from labsuite import Ammeter, Estimate, Figure, OptionalQuantity, Quantity, Role, VoltageSource
from labsuite.toolkit import format_quantity, read_settled, remaining_change
from labsuite_procedures.contact import check_contact
from labsuite_procedures.neuron.base import Driven
from labsuite_procedures.neuron.leakage import ohmic_part

#: Seconds after which the supply current is read again.
_SECOND_LOOK = 0.5


class Pins(Driven):
    """Tries each pin gently, and then at its working level."""

    supply_meter = Role(Ammeter, "in series with the supply", instrument="supply")

    least_current = Quantity(
        "Least current", "A", default="5 pA", minimum=0, description="Set it above the empty board's leakage."
    )
    most_current = OptionalQuantity(
        "Most current", "A", minimum="1 pA", description="By default, whatever stays within the compliance."
    )

    def startup(self) -> None:
        self.prepare_meters()

    def try_supply(self) -> Estimate:
        assert self.supply_reader
        meter, voltage, limit = self.supply_reader, self.supply_voltage, self.current_limit(self.supply)
        most = self.most_current or math.inf
        current = check_contact(
            self.supply, meter, voltage, least=self.least_current, most=most, compliance=limit
        )
        if abs(current.value) < 3 * (current.uncertainty or 0):
            self.distrust("coarse supply")
            return current
        meter.keep_range(math.inf)
        self.sleep(_SECOND_LOOK)
        current = self._confirmed(current, meter.read_current(3))
        # Leakage alone would pass for a chip, but it halves with the voltage.
        self.supply.set(voltage / 2)
        half = read_settled(meter, self.now, tolerance=0.02, timeout=1).current
        self.supply.set(voltage)
        meter.keep_range(0.0)
        if (leak := ohmic_part(current, half, voltage)) > 0.9 * abs(current.value):
            self.distrust("ohmic contact", current=format_quantity(leak, "A", digits=2))
        return current

    def _confirmed(self, before: Estimate, after: Estimate) -> Estimate:
        """A contact check does not wait for the chip to settle, but it says if the chip has not."""
        change = abs(before.value - after.value)
        if change > (after.uncertainty or 0):
            change = max(change, remaining_change(before, after, _SECOND_LOOK) / 4)
        if change > 0.1 * abs(after.value) + 3 * (after.uncertainty or 0):
            self.distrust("unsettled contact")
        return Estimate.of(after.value, after.statistical, {**after.shared, "settling": change})

    def try_input(self, level: float, *, least: float) -> Estimate:
        """The current into the pin; NaN if nothing measures it."""
        limit = self.input_compliance()
        if self.input_reader and isinstance(self.input, VoltageSource):
            most = self.most_current or math.inf
            return check_contact(
                self.input, self.input_reader, level, least=least, most=most, compliance=limit, pin="input"
            )
        self.input.on(level, compliance=limit)
        return self.input.estimate(level) if self.input.unit == "A" else Estimate(math.nan)


class Contact(Pins):
    """Check that the supply is neither open nor shorted, and that the input is no short."""

    input_level = OptionalQuantity(
        "Input level", unit_of="input", description="By default a tenth of the supply, or no current."
    )
    least_input_current = Quantity(
        "Least input current", "A", default=0, minimum=0, description="Above 0 it finds an open input too."
    )

    DATA_COLUMNS = ["input_level", "input_current (A)", "supply_current (A)"]
    SUMMARY = {
        "supply_current": Figure("A", "With the input off"),
        "input_current": Figure("A", "Into the pin, at input_level"),
    }

    def check(self) -> None:
        super().check()
        gentle = self.input.limit.nearest(self.supply_voltage / 10) if self.input.unit == "V" else 0.0
        self._level = gentle if self.input_level is None else self.input_level
        self.check_levels([self._level])
        self.DATA_COLUMNS = [*self.in_input_unit("input_level"), *Contact.DATA_COLUMNS[1:]]

    def execute(self) -> None:
        supply_current = self.try_supply()
        input_current = self.try_input(self._level, least=self.least_input_current)
        self.report("supply_current", supply_current)
        self.report("input_current", input_current)
        self.emit(
            "results",
            {
                "input_level": self._level,
                "input_current": input_current.value,
                "supply_current": supply_current.value,
            },
        )
