"""The check after a chip is inserted."""

import math

from labsuite import ChipError, Figure, Plot, Quantity
from labsuite.toolkit import cells, format_quantity, propagate, with_uncertainties
from labsuite_procedures.baseline import Subtracting
from labsuite_procedures.idle import IdleReadings
from labsuite_procedures.raf.base import Powered
from labsuite_procedures.uncertainty import in_proportion, with_error

#: An idle current of more than this share of what the bias adds is doubted.
_MOST_LEAKAGE = 0.1


class Contact(Powered, Subtracting):
    """Check that the socket holds a chip, that it is no short, and that it mirrors its bias."""

    bias_current = Quantity("Bias current", "A", default="1 nA", minimum="20 pA")

    DATA_COLUMNS = ["bias_current (A)", *with_uncertainties("supply_current (A)")]
    SUMMARY = {
        "idle_current": Figure("A", "Supply current without bias"),
        "supply_current": Figure("A", "Supply current with the bias"),
    }
    PLOTS = [Plot("bias_current", "supply_current", title="Contact")]

    def check(self) -> None:
        self.check_bias([self.bias_current])
        self.read_baseline()

    def execute(self) -> None:
        bias = self.bias_current
        self._set(bias)
        self.fit_range()
        self._set(0)
        readings = IdleReadings(self, self.meter, 2)
        self._set(bias)
        rise = readings.excess(lambda: self.bias.set(0), 0.2)
        if abs(rise.value) < bias:
            raise ChipError(
                f"no contact: a bias of {format_quantity(bias, 'A')} does not show in the "
                "supply current. The socket is empty, or the chip is not seated"
            )
        rise = in_proportion(self.meter.orient(rise, 1), self.bias.estimate(bias))

        self.bias.off()  # or its offset would be mirrored
        self.meter.configure_ammeter()
        self.sleep(0.5)
        readings = IdleReadings(self, self.meter, 2)
        idle = with_error(self.chips_own(readings.first, least=0), "drift", readings.change(self.began))
        if self.board_current is None:  # any part of it may be the board's
            idle = with_error(idle, "board leakage", abs(idle.value) / math.sqrt(3))
            if idle.value > _MOST_LEAKAGE * rise.value:
                self.doubt(
                    "leakage",
                    f"{format_quantity(idle.value, 'A', digits=2)} flows without bias, and may be the "
                    "board's. Run raf.baseline with the socket empty, and give its file as baseline",
                )
        biased = propagate(lambda idle, rise: idle + rise, idle, rise)
        for level, current in ((0.0, idle), (bias, biased)):
            self.emit("results", {"bias_current": level} | cells(supply_current=current))
        self.report("idle_current", idle)
        self.report("supply_current", biased)

    def _set(self, bias: float) -> None:
        self.bias.set(bias)
        self.sleep(0.2)
