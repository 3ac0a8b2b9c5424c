"""The checks of an empty socket, and of a chip that has just been inserted."""

import math

from labsuite import ChipError, Figure, Plot, Procedure, Quantity
from labsuite.toolkit import BaselineSetup, SupplySetup, format_quantity, with_uncertainties
from labsuite_procedures import baseline
from labsuite_procedures.raf.chip import SUPPLY, BiasSetup, fit_range

#: An idle current of more than this share of what the bias adds is doubted.
_MOST_LEAKAGE = 0.1


class Baseline(baseline.Baseline):
    """Measure the board's leakage with an empty socket, for the `baseline` of the contact."""

    BENCH = "raf"
    power = SupplySetup(**SUPPLY)


class Contact(Procedure):
    """Check that the socket holds a chip, that it is no short, and that it mirrors its bias."""

    BENCH = "raf"

    bias_current = Quantity("Bias current", "A", default="1 nA", minimum="20 pA")
    pins = BiasSetup()
    board = BaselineSetup()

    DATA_COLUMNS = ["bias_current (A)", *with_uncertainties("supply_current (A)")]
    SUMMARY = {
        "idle_current": Figure("A", "Supply current without bias"),
        "supply_current": Figure("A", "Supply current with the bias"),
    }
    PLOTS = [Plot("bias_current", "supply_current", title="Contact")]

    def check(self) -> None:
        self.pins.bias.check(self.bias_current)

    def execute(self) -> None:
        meter, bias = self.pins.power_up().meter, self.bias_current
        self._set(bias)
        fit_range(meter)
        self._set(0)
        rise = meter.read_excess(2, busy=lambda: self._set(bias), rest=lambda: self._set(0))
        if abs(rise.value) < bias:
            raise ChipError(
                f"no contact: a bias of {format_quantity(bias, 'A')} does not show in the "
                "supply current. The socket is empty, or the chip is not seated"
            )
        rise = meter.orient(rise, 1) * self.pins.bias.estimate(bias) / bias

        self.pins.bias.off()  # or its offset would be mirrored
        meter.configure_ammeter()
        self.sleep(0.5)
        idle = self.board.subtract(meter.read_idle(2))
        if self.board.baseline is None:  # any part of it may be the board's
            idle = idle.with_error("board leakage", abs(idle.value) / math.sqrt(3))
            if idle.value > _MOST_LEAKAGE * rise.value:
                idle = idle.with_doubt(
                    "leakage",
                    f"{format_quantity(idle.value, 'A', digits=2)} flows without bias, and may be the "
                    "board's. Run raf.baseline with the socket empty, and give its file as baseline",
                )
        self.record(bias_current=0.0, supply_current=idle)
        self.record(bias_current=bias, supply_current=idle + rise)
        self.report("idle_current", idle)
        self.report("supply_current", idle + rise)

    def _set(self, bias: float) -> None:
        self.pins.bias.set(bias)
        self.sleep(0.2)
