"""The look that every matplotlib picture shares. It needs no window and leaves no global state."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib as mpl
from cycler import cycler
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from labsuite.plots.curve_data import COLOURS, title_of
from labsuite.values.units import format_quantity, si_prefix

#: A longer line is thinned to its envelope over so many bins.
BINS = 2000
_STYLE = {
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "font.size": 9.5,
    "grid.color": "#e6e6e6",
    "legend.fontsize": 8.5,
    "legend.edgecolor": "none",
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",
    "text.parse_math": False,  # users' text stays text
}


@contextmanager
def style() -> Iterator[None]:
    """Both draw and save inside this."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def label_axis(axis: Axis, name: str, unit: str) -> None:
    """Call it after drawing. A linear axis has its SI prefix in its label, a log axis on each tick."""
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log":
        if high < 300 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 4 * low else MaxNLocator(5))
        axis.set_major_formatter(FuncFormatter(lambda value, _: format_quantity(value, unit)))
        axis.set_minor_formatter(NullFormatter())
        axis.set_label_text(title_of(name))
    else:
        divisor, prefixed = si_prefix(max(abs(low), abs(high)) * 0.8, unit)
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value / divisor, 24) + 0:.7g}"))
        axis.set_label_text(title_of(name) + (f" ({prefixed})" if prefixed else ""))
