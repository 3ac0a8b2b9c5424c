"""What the two network procedures share. PyTorch is imported only once a run has started."""

from collections.abc import Sequence
from importlib.util import find_spec

from labsuite import File, InputError, Procedure, Run
from labsuite.toolkit import Aborted
from labsuite_procedures.snn.chips import Measurement, comparable_runs, load_runs, measure_simulated_chips


class NetworkProcedure(Procedure):
    chips = File("Chips", description="A campaign's folder or one result file; if empty, simulated chips")

    def check(self) -> None:
        if find_spec("torch") is None:
            raise InputError('the networks need PyTorch; in the project\'s folder: pip install ".[snn]"')
        if self.chips is not None and not self.chips.exists():
            raise InputError(f"chips: {self.chips} does not exist; give a campaign's folder or a result file")

    def checkpoint(self, fraction_done: float | None = None) -> None:
        """Pause or abort here."""
        if self.should_stop():
            raise Aborted
        if fraction_done is not None:
            self.emit("progress", 100 * fraction_done)

    def chip_runs(self, needed: Sequence[Measurement]) -> dict[str, list[Run]]:
        """For each measurement, one run of each living chip."""
        if not needed:
            return {}
        if self.chips is None:
            self.log.info("No result files were given (--set chips=DIR): measuring simulated chips first")
        runs = []
        for run in load_runs(self.chips) if self.chips else measure_simulated_chips(needed):
            self.checkpoint()
            runs.append(run)
        found = {each.procedure: comparable_runs(runs, each) for each in needed}
        if any(run.simulated for group in found.values() for run in group):
            self.mark_simulated()
        for each in needed:
            doubts = (
                d for run in found[each.procedure] for name in each.figures for d in run.summary[name].doubts
            )
            if doubt := next(doubts, None):
                self.doubt(
                    doubt.cause, f"The neuron rests on a doubted run of {each.procedure}: {doubt.message}"
                )
        return found
