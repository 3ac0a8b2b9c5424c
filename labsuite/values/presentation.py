"""What a procedure declares about its results. It is stored, so a file shows itself without its plugin."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field
from typing import Any, Literal, get_args


@dataclass(frozen=True)
class Figure:
    """One entry of the summary, and what a paper published for it.

    `basis` says whether the simulated chip was fitted to the published value or predicts it. `at` holds
    the parameters and circuit parameters under which it was published; a run with others is not compared
    with it. `source` says where a value comes from that the paper does not print.
    """

    unit: str
    description: str = ""
    _: KW_ONLY
    published: float | None = None
    basis: Literal["fitted", "predicted"] | None = None
    at: Mapping[str, object] = field(default_factory=dict, hash=False)
    source: str | None = None


@dataclass(frozen=True)
class Plot:
    """Column `y` against column `x`, with a curve for each value of column `group`.

    A column named `<y>_uncertainty` gives the error bars. `also` names more columns in the unit of `y`.
    `published` holds a paper's points, as (x, y), and `at` their conditions, as for a `Figure`.
    A nested sweep sets `across`, its outer columns, and `summary` where `y` is one of its figures.
    """

    x: str
    y: str
    _: KW_ONLY
    title: str = ""
    log_x: bool = False
    log_y: bool = False
    group: str | None = None
    #: Join the points in the order of `x`, not in that of the rows.
    sort: bool = False
    also: tuple[str, ...] = ()
    published: tuple[tuple[float, float], ...] = ()
    at: Mapping[str, object] = field(default_factory=dict, hash=False)
    across: tuple[str, ...] = ()
    summary: bool = False


@dataclass(frozen=True)
class Traces:
    """The named waveforms of each row against time, labelled by that row's value of column `label`.

    Views that are `stacked` and follow one another share one time axis.
    """

    names: tuple[str, ...]
    _: KW_ONLY
    title: str = ""
    label: str | None = None
    stacked: bool = False
    #: The rows to show; by default a few, evenly spread.
    rows: tuple[int, ...] = ()


@dataclass(frozen=True)
class Raster:
    """The address events against time. Each of `bands` names the addresses from a first to a last."""

    _: KW_ONLY
    title: str = ""
    stacked: bool = False
    bands: tuple[tuple[int, int, str], ...] = ()


@dataclass(frozen=True)
class Map:
    """Column `z` as a colour over columns `x` and `y`.

    Where `z` holds an array in each row, such as a spectrum, `x` is a column of such arrays. None
    stands for the place in the array, or for the row's number.
    """

    x: str | None
    y: str | None
    z: str
    _: KW_ONLY
    title: str = ""
    log_x: bool = False
    log_y: bool = False
    summary: bool = False


@dataclass(frozen=True)
class Axis:
    """A parameter of a nested sweep. `values` is empty where the sweep's points form no grid."""

    name: str
    #: Its name among the run's columns.
    column: str
    unit: str
    values: Sequence[float | str] = ()


View = Plot | Traces | Raster | Map


def view_to_json(view: View) -> dict[str, Any]:
    return {"kind": type(view).__name__} | asdict(view)


def view_from_json(stored: dict[str, Any]) -> View:
    kind = {view.__name__: view for view in get_args(View)}[stored["kind"]]
    view: View = kind(**{key: _frozen(value) for key, value in stored.items() if key != "kind"})
    return view


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
