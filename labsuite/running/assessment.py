"""The figures, findings and doubts of one run, or of one inner sweep of a nested run."""

import logging
import math
from collections.abc import Callable, Collection, Iterable, Mapping

from labsuite.errors import LabsuiteError, unknown
from labsuite.store.recorder import Recorder
from labsuite.values.estimate import Doubt, Estimate, as_estimate, parts_of, with_doubts, with_findings
from labsuite.values.stored_points import StoredPoints

log = logging.getLogger(__name__)


class Assessment:
    """Stores the doubts of each estimate that goes into a row or a figure. `place` names an inner sweep."""

    def __init__(self, recorder: Recorder, figures: Collection[str], place: str) -> None:
        self._recorder, self._figures, self._place = recorder, figures, place
        self.first_row = recorder.rows
        #: The known figures, and the names of all that is doubted. `conclude` completes them.
        self.results: dict[str, Estimate] = {}
        self.doubted: set[str] = set()
        self._reported: dict[str, Estimate] = {}
        self._findings: dict[str, Estimate] = {}
        #: For each cause and message, one of the rows that it was stored for; none if it holds for all.
        self._a_row_of: dict[tuple[str, str], tuple[int, ...]] = {}
        self._analysed: StoredPoints | None = None
        recorder.begin_sweep()
        recorder.on_estimates = self._doubt_cells

    @property
    def next_row(self) -> int:
        return self._recorder.rows - self.first_row

    def doubt(self, cause: str, message: str, figures: Iterable[str] | None, rows: Iterable[int]) -> None:
        names = tuple(
            [figures] if isinstance(figures, str) else self._figures if figures is None else figures
        )
        for name in names:
            if name not in self._figures and name not in self._recorder.units:
                raise LabsuiteError(str(unknown("figure", name, [*self._figures, *self._recorder.units])))
        self.doubted.update(names)
        own_rows = sorted(map(int, rows))
        if self._place and not own_rows:  # it holds for this inner sweep alone
            message, own_rows = f"At {self._place}: {message}", list(range(self.next_row))
        self._recorder.doubt(Doubt(cause, message, names, tuple(self.first_row + row for row in own_rows)))
        if (cause, message) not in self._a_row_of:  # for whoever reads only the log
            log.warning("%s", message, extra={"file_only": True})
        self._a_row_of[cause, message] = tuple(own_rows[:1])

    def report(self, name: str, value: Estimate | float | None) -> None:
        if name not in self._figures:
            raise LabsuiteError(str(unknown("summary figure", name, self._figures)))
        number, uncertainty = value if isinstance(value, tuple) else (value, None)
        estimate = Estimate(math.nan if number is None else float(number), uncertainty)
        estimate = value if isinstance(value, Estimate) and number is not None else estimate
        if self._analysed is not None and not parts_of(estimate).from_rows:
            estimate = with_doubts(estimate, self._analysed.doubts_of_bare_columns())
        self._reported[name] = estimate

    def keep_finding(self, name: str, value: Estimate | float) -> None:
        estimate, before = as_estimate(value), self._findings.get(name)
        if before and (repr(before), before.doubts) == (repr(estimate), estimate.doubts):  # NaN too
            return
        self._findings[name] = estimate
        self._recorder.finding(name, estimate)
        if estimate.doubts and self.next_row:
            points = self._recorder.points()
            for column in points:
                estimates = {row: points.resolved(each) for row, each in points.estimates(column).items()}
                for doubt in estimate.doubts:
                    if rows := [row for row, each in estimates.items() if doubt in each.doubts]:
                        self.doubt(doubt.cause, doubt.message, [column], rows)

    def analyse(self, analyse: Callable[[StoredPoints], None]) -> None:
        self._analysed = self._recorder.points()
        analyse(self._analysed)

    def conclude(self) -> None:
        """Give the figures that were reported the errors and doubts of all findings, and store the doubts."""
        figures = {name: with_findings(each, self._findings) for name, each in self._reported.items()}
        self._reported = {}
        self.results |= {name: _plain(each) for name, each in figures.items() if math.isfinite(each.value)}
        self.doubted.update(name for name, each in figures.items() if each.doubts)
        for name, each in figures.items():
            for doubt in each.doubts:
                # With no row, the doubt would spread from the rows that have it to all the others.
                self.doubt(
                    doubt.cause, doubt.message, [name], self._a_row_of.get((doubt.cause, doubt.message), ())
                )

    def _doubt_cells(self, estimates: Mapping[str, Estimate]) -> None:
        columns: dict[Doubt, list[str]] = {}
        for name, each in estimates.items():
            for doubt in with_findings(each, self._findings).doubts:
                columns.setdefault(doubt, []).append(name)
        for doubt, names in columns.items():
            self.doubt(doubt.cause, doubt.message, names, [self.next_row])


def _plain(estimate: Estimate) -> Estimate:
    if estimate.uncertainty is None or not math.isfinite(estimate.uncertainty):
        return Estimate(float(estimate.value))
    return Estimate.of(float(estimate.value), float(estimate.statistical or 0), estimate.shared)
