"""The check after a chip is inserted."""

from labsuite import Ammeter, ChipError, Figure, Plot, Quantity, Role
from labsuite.units import format_quantity
from labsuite_procedures.contact import check_contact
from labsuite_procedures.raf.base import SUPPLY_COMPLIANCE, Powered


class Contact(Powered):
    """Check that the socket holds a chip, that it is no short, and that it mirrors its bias."""

    supply_meter = Role(Ammeter, "in series with VDD", instrument="supply")

    bias_current = Quantity("Bias current", "A", default="1 nA", minimum="20 pA")
    short_current = Quantity("Unbiased supply current that means a short", "A", default="1 uA", minimum=0)

    DATA_COLUMNS = ("bias_current (A)", "supply_current (A)")
    SUMMARY = {
        "idle_current": Figure("A", "Supply current without bias"),
        "supply_current": Figure("A", "Supply current with the bias"),
    }
    PLOTS = (Plot("bias_current", "supply_current", title="Contact"),)

    def check(self) -> None:
        self.check_bias([self.bias_current])

    def execute(self) -> None:
        self.supply_meter.configure_ammeter()
        # Unbiased, the chip draws no more than an empty socket leaks, so this finds only a short.
        idle = check_contact(
            self.supply,
            self.supply_meter,
            self.supply_voltage,
            least=0,
            most=self.short_current,
            compliance=SUPPLY_COMPLIANCE,
        )
        self.emit("results", {"bias_current": 0.0, "supply_current": idle.value})
        self.bias.on(self.bias_current, compliance=self.supply_voltage)
        self.sleep(0.2)
        biased = self.supply_meter.read_current(3)
        self.emit("results", {"bias_current": self.bias_current, "supply_current": biased.value})
        if biased.value - idle.value < self.bias_current:
            raise ChipError(
                f"no contact: a bias of {format_quantity(self.bias_current, 'A')} does not show in the "
                "supply current. The socket is empty, or the chip is not seated"
            )
        self.report("idle_current", idle)
        self.report("supply_current", biased)
