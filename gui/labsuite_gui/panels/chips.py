"""A campaign's chips, each with its verdict, its doubts and its figures."""

from qtpy.QtCore import Signal

from labsuite import Campaign, Run
from labsuite_gui.campaign_steps import Step, steps_of
from labsuite_gui.doubts import causes
from labsuite_gui.panels.figure_table import FigureTable

_FIXED = ("Verdict", "Doubts")
_VERDICTS = {"pass": ("passes", "good"), "fail": ("fails", "bad")}


class ChipsPanel(FigureTable):
    #: A step, one of its figures or None, and one chip's run or None.
    chosen = Signal(object, object, object)

    def __init__(self) -> None:
        super().__init__(0)
        self.campaign: Campaign | None = None
        self._steps: list[Step] = []
        self._columns: list[tuple[Step, str]] = []
        self.setToolTip("Click a cell for that chip's run, and a heading for the spread over chips")
        self.cellClicked.connect(self._clicked)
        self.horizontalHeader().sectionClicked.connect(lambda column: self._clicked(-1, column))

    def show_campaign(self, campaign: Campaign | None) -> None:
        self.campaign = campaign
        self._steps = steps = steps_of(campaign) if campaign else []
        columns = [(step, name) for step in steps for name in step.figures]
        self._columns = sorted(columns, key=lambda each: each[0].finished[0].summary[each[1]].limit is None)
        self.clearContents()
        self.setRowCount(len(campaign.verdicts) if campaign else 0)
        self.setColumnCount(len(_FIXED) + len(columns))
        several = len({step.label for step, _ in columns}) > 1
        self.setHorizontalHeaderLabels(
            [*_FIXED, *(f"{step.label}\n" * several + name for step, name in self._columns)]
        )
        if campaign:
            self.setVerticalHeaderLabels([chip[:30] for chip in campaign.verdicts])
            for row, chip in enumerate(campaign.verdicts):
                self._fill(row, chip, campaign)
        self.resizeColumnsToContents()

    def _fill(self, row: int, chip: str, campaign: Campaign) -> None:
        runs = [run for run in campaign.runs if run.chip == chip]
        undecided = (
            "no limits" if chip not in campaign._incomplete else "unfinished" if runs else "not measured"
        )
        text, tone = _VERDICTS.get(campaign.verdicts[chip] or "", (undecided, "dim"))
        self.put(
            row,
            0,
            text,
            tone,
            "\n".join(line for run in runs if run.verdict == "fail" for line in run.problems),
        )
        doubts = [doubt for run in runs for doubt in run.doubts]
        messages = "\n".join(dict.fromkeys(doubt.message for doubt in doubts))
        self.put(row, 1, f"⚠ {causes(doubts)}" * bool(doubts), "warn", messages)
        for column, (step, name) in enumerate(self._columns, len(_FIXED)):
            if (run := _run_of(chip, step)) and run.status == "finished":
                self.put_figure(row, column, name, run.summary[name])

    def _clicked(self, row: int, column: int) -> None:
        chip = list(self.campaign.verdicts)[row] if self.campaign and row >= 0 else None
        if column >= len(_FIXED):
            step, name = self._columns[column - len(_FIXED)]
            self.chosen.emit(step, name, _run_of(chip, step))
        elif found := [(step, run) for step in self._steps if (run := _run_of(chip, step))]:
            # The run that explains the verdict or the doubt.
            step, run = max(
                found, key=lambda each: bool(each[1].doubts) if column else each[1].verdict == "fail"
            )
            self.chosen.emit(step, step.foremost_figure, run)


def _run_of(chip: str | None, step: Step) -> Run | None:
    return next((run for run in step.runs if run.chip == chip), None)
