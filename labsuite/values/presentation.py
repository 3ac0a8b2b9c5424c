"""What a procedure declares about its results. It is stored, so a file shows itself without its plugin."""

from dataclasses import KW_ONLY, asdict, dataclass
from typing import Any, Literal, get_args


@dataclass(frozen=True)
class Figure:
    """One entry of the summary, and what a paper published for it.

    `basis` says whether the simulated chip was fitted to the published value or predicts it.
    """

    unit: str
    description: str = ""
    _: KW_ONLY
    published: float | None = None
    basis: Literal["fitted", "predicted"] | None = None


@dataclass(frozen=True)
class Plot:
    """Column `y` against column `x`, with a curve for each value of column `group`.

    A column named `<y>_uncertainty` gives the error bars.
    """

    x: str
    y: str
    _: KW_ONLY
    title: str = ""
    log_x: bool = False
    log_y: bool = False
    group: str | None = None


@dataclass(frozen=True)
class Traces:
    """The named waveforms of each row against time, labelled by that row's value of column `label`."""

    names: tuple[str, ...]
    _: KW_ONLY
    title: str = ""
    label: str | None = None


@dataclass(frozen=True)
class Raster:
    """The address events against time."""

    _: KW_ONLY
    title: str = ""


View = Plot | Traces | Raster


def view_to_json(view: View) -> dict[str, Any]:
    return {"kind": type(view).__name__} | asdict(view)


def view_from_json(stored: dict[str, Any]) -> View:
    kind = {view.__name__: view for view in get_args(View)}[stored["kind"]]
    fields = {key: tuple(value) if isinstance(value, list) else value for key, value in stored.items()}
    del fields["kind"]
    view: View = kind(**fields)
    return view
