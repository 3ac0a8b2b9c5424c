"""The check after a chip is inserted."""

from labsuite import ChipError, Figure, Plot, Quantity
from labsuite.toolkit import format_quantity
from labsuite_procedures.raf.base import Powered


class Contact(Powered):
    """Check that the socket holds a chip, that it is no short, and that it mirrors its bias."""

    bias_current = Quantity("Bias current", "A", default="1 nA", minimum="20 pA")

    DATA_COLUMNS = ["bias_current (A)", "supply_current (A)"]
    SUMMARY = {
        "idle_current": Figure("A", "Supply current without bias"),
        "supply_current": Figure("A", "Supply current with the bias"),
    }
    PLOTS = [Plot("bias_current", "supply_current", title="Contact")]

    def check(self) -> None:
        self.check_bias([self.bias_current])

    def execute(self) -> None:
        idle = self.idle_current
        self.emit("results", {"bias_current": 0.0, "supply_current": idle.value})
        self.bias.set(self.bias_current)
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
