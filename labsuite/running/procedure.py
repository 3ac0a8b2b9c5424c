"""The base of the suite's procedures."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, overload

from pymeasure.experiment.procedure import Procedure as PyMeasureProcedure

from labsuite.values.estimate import Estimate
from labsuite.values.measured import Array, Events, Fit, Points, Waveform
from labsuite.values.presentation import Figure, View

if TYPE_CHECKING:
    from labsuite.bench.bench import Bench
    from labsuite.running.procedure_context import Context

T = TypeVar("T")


class Procedure(PyMeasureProcedure):
    """A measurement. The runner calls `check`, `startup`, `execute`, `shutdown` and then `analyse`.

    The runner turns the outputs off itself, so few procedures need `shutdown`. The first line of the
    docstring is the procedure's description. Where the parameters decide the columns, summary or plots,
    `check` may set them on the instance.
    """

    #: The simulated bench that it runs on by default; None if it needs no instruments.
    BENCH: ClassVar[str | None] = None
    #: Columns as `name (unit)`. A row may use either the whole label or the name.
    DATA_COLUMNS: list[str] = []
    SUMMARY: Mapping[str, Figure] = {}
    #: The first is the main plot. With none, the second column is plotted against the first.
    PLOTS: Sequence[View] = ()

    #: Messages of level INFO and above are shown and stored.
    log = logging.getLogger("labsuite.procedure")
    _context: "Context"

    @staticmethod
    def parse_columns(columns: Sequence[str]) -> dict[str, Any]:
        # PyMeasure refuses units that pint lacks, such as `spikes`. Here a unit is only a label.
        return {}

    def check(self) -> None:
        """Refuse bad input with `InputError`. Nothing is connected yet, but sources can `check` values."""

    def startup(self) -> None:
        """Configure the instruments and turn the sources on."""

    def execute(self) -> None:
        """Measure."""

    def shutdown(self) -> None:
        """Runs however the run ends, before the bench is made safe."""

    def analyse(self, points: Points) -> None:
        """Report figures from a finished run's columns. The bench is safe, unless another `continues`.

        Use only `points` and the parameters, so that the same analysis can be made again from the file.
        """

    def continues(self, previous: Self) -> bool:
        """In a nested sweep, whether `startup` may find the outputs as `previous` left them."""
        return False

    @classmethod
    def fit(cls, points: Points) -> Sequence[Fit]:
        """Curves through the columns. A report draws them through the mean over a campaign's chips."""
        return ()

    @classmethod
    def same_points(cls, points: Points) -> Mapping[str, object]:
        """For a procedure that chooses its own points: the parameters that make a twin measure at these."""
        return {}

    @property
    def bench(self) -> "Bench":
        """For roles that a parameter names: `self.bench.role(Properties, name)`."""
        return self._context.bench

    @property
    def seed(self) -> int:
        return self._context.seed

    @property
    def is_nested(self) -> bool:
        """Whether the run repeats this procedure for each value of an outer sweep."""
        return bool(self._context.place)

    def emit(self, topic: str, record: Any) -> None:
        """As in PyMeasure: `results`, `batch results` or `progress`. An emitted row survives a kill."""
        self._context.emit(topic, record)

    def record(self, **cells: object) -> None:
        """Store a row, which then survives a kill. An `Estimate` keeps its errors and its doubts.

        Its uncertainty goes to the columns `<name>_uncertainty` and `<name>_statistical`.
        """
        self._context.record(cells)

    def keep_finding(self, name: str, value: Estimate | float) -> None:
        """Store a number that holds for the whole run, and is no figure. `analyse` reads it with `finding`.

        It is also the size of an error of every estimate that was made `depending_on` this name, earlier or
        later. Its doubts go to those that it moves by more than their uncertainty; if it is NaN, to all.
        """
        self._context.assessment.keep_finding(name, value)

    def keep(self, *items: Waveform | Events | Fit) -> None:
        """Store them. Waveforms and events belong to the next row that is emitted."""
        for item in items:
            self._context.keep(item)

    def report(self, name: str, value: Estimate | float | None) -> None:
        """Set a figure of `SUMMARY`, with its doubts. None or NaN means that it could not be measured."""
        self._context.report(name, value)

    def doubt(
        self, cause: str, message: str, figures: Iterable[str] | None = None, rows: Iterable[int] = ()
    ) -> None:
        """Say that `figures` may be wrong, why, and what to try. A limit on one of them then does not pass.

        They are figures of `SUMMARY`, by default all, or columns; `rows` narrows the doubt to those. For a
        doubt on one measurement, `Estimate.with_doubt` is safer, since it reaches all that is made from it.
        """
        self._context.assessment.doubt(cause, message, figures, rows)

    @property
    def next_row(self) -> int:
        """The number of the row that will be emitted next."""
        return self._context.assessment.next_row

    def mark_simulated(self) -> None:
        """Say that the results rest on simulated data, although no simulated bench is in use."""
        self._context.mark_simulated()

    @overload
    def steps(self, values: Sequence[T]) -> Iterator[T]: ...
    @overload
    def steps(self, values: Array) -> Iterator[float]: ...
    def steps(self, values: Sequence[Any] | Array) -> Iterator[Any]:
        """Loop over `values`, showing progress, and pausing or aborting between them."""
        for done, value in enumerate(values):
            self._context.checkpoint()
            yield value
            self.emit("progress", 100 * (done + 1) / len(values))

    def should_stop(self) -> bool:
        """Whether the run was aborted. It blocks while the run is paused."""
        return self._context.should_stop()

    def sleep(self, seconds: float) -> None:
        """Wait on the bench's clock."""
        self._context.clock.sleep(seconds)

    def now(self) -> float:
        """Seconds on the bench's clock."""
        return self._context.clock.now()

    def ask(self, message: str) -> None:
        """Wait until the operator confirms; declining aborts the run. A simulated bench confirms itself."""
        self._context.ask(message)
