"""The report's figures: each declared view, with its mean and spread over chips."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
from fontTools.subset import Options
from matplotlib.axes import Axes
from matplotlib.backends import backend_pdf  # noqa: F401 - or each process that draws would import it
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from labsuite import plugins
from labsuite.analysis.envelope import envelope_indices
from labsuite.errors import InputError
from labsuite.plots.column_pictures import draw_fits, finish_plot
from labsuite.plots.curve_data import COLOURS, Curve, curves, title_of
from labsuite.plots.look import style
from labsuite.plots.pictures import Panel, draw_panel, has_data, height_of
from labsuite.report.mean_curves import MeanCurve, difference, mean_curve
from labsuite.running.procedure import Procedure
from labsuite.store.reader import Run
from labsuite.values.measured import Fit
from labsuite.values.presentation import Map, Plot, Traces

#: In inches: one and two columns of a journal's page, 88.9 and 182 mm, with type to suit.
_COLUMN, _PAGE = 3.5, 7.16
_SMALL_TYPE = {"font.size": 7, "axes.titlesize": 8, "legend.fontsize": 6, "axes.linewidth": 0.6}
#: Nothing stands above the axes, and finding that out for each title takes a tenth of the drawing.
_FIXED_TITLES = {"axes.titley": 1.0}
Variants = Mapping[str, Sequence[Run]]


class Chart(NamedTuple):
    title: str
    svg: str
    pdf: bytes
    caption: str
    wide: bool


def chart(variants: Variants, panel: Panel, twins: Variants, *, pdf: bool = True) -> Chart | None:
    """None if nothing can be drawn. `variants` has each condition's runs, and `twins` their predictions."""
    # Only a plot shows several chips. For another view, it is enough to find the first that has data.
    most = None if any(isinstance(view, Plot) for view in panel) else 1
    found = {
        name: list(islice((run for run in runs if any(has_data(run, view) for view in panel)), most))
        for name, runs in variants.items()
    }
    if not (variants := {name: runs for name, runs in found.items() if runs}):
        return None
    first_variant, (first, *others) = next(iter(variants.items()))
    view, *_ = panel = [each for each in panel if has_data(first, each)]
    if not isinstance(view, Plot) or view.group or view.also or view.across:  # the colours are taken
        variants = {first_variant: variants[first_variant]}
    wide = len(panel) > 1
    with style(), mpl.rc_context(_SMALL_TYPE | _FIXED_TITLES):  # type: ignore[arg-type]
        figure = Figure(
            figsize=(_PAGE if wide else _COLUMN, 2.65 * height_of(first, panel)), layout="constrained"
        )
        predictions = [run for name in variants for run in twins.get(name, ())]
        if isinstance(view, Plot) and (others or len(variants) > 1):
            notes = [_draw_batch(figure.add_subplot(), variants, view)]
        else:
            draw_panel(figure, figure.add_gridspec(1, 1)[0], first, panel)
            notes = [f"Chip {first.chip}."] if first.chip else []
        if isinstance(view, Plot) and predictions:
            notes.append(_draw_twin(figure.axes[0], variants, twins, view))
        if len(variants) == 1 and first_variant:
            notes.append(f"Condition: {first_variant}.")
        if any(run.simulated for runs in variants.values() for run in runs):
            figure.text(
                0.995, 0.005, "SIMULATED", ha="right", va="bottom", size=5, color="#8a2d86", weight="bold"
            )
        svg, paper = _saved(figure, pdf=pdf)
    title = view.title or title_of(
        view.z if isinstance(view, Map) else getattr(view, "y", type(view).__name__)
    )
    return Chart(title, svg, paper, " ".join(notes), wide)


def _saved(figure: Figure, *, pdf: bool) -> tuple[str, bytes]:
    """The figure as SVG and as PDF."""
    # While a figure has a layout engine, matplotlib draws it twice for each file.
    FigureCanvasSVG(figure)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
    text, paper = io.StringIO(), io.BytesIO()
    figure.savefig(text, format="svg", dpi=300, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    if pdf:
        with _smaller_fonts():
            figure.savefig(paper, format="pdf", dpi=300, metadata={"CreationDate": None})
    return "<svg" + text.getvalue().partition("<svg")[2], paper.getvalue()


@contextmanager
def _smaller_fonts() -> Iterator[None]:
    """Leave out the font tables that place glyphs. A PDF never uses them, and they are slow to embed."""
    # matplotlib has no setting for this. If fontTools renames the list, saving is only slower.
    usual = getattr(Options, "_drop_tables_default", [])
    Options._drop_tables_default = [*usual, "GSUB", "GPOS", "GDEF", "MATH", "kern"]
    try:
        yield
    finally:
        Options._drop_tables_default = usual


def typical_waveform(run: Run) -> Panel | None:
    """For a procedure that keeps waveforms and declares no view of them: those of a row halfway through."""
    if not run.waveforms or any(isinstance(view, Traces) for view in run.plots):
        return None
    rows = sorted(set(run.waveform_rows))
    label = next((view.x for view in run.plots if isinstance(view, Plot) and not view.summary), None)
    return [Traces((), title="A typical waveform", label=label, rows=(rows[len(rows) // 2],))]


def _sound_curves(runs: Sequence[Run], plot: Plot) -> tuple[dict[str, list[Curve]], int]:
    """The chips' curves by label, without their doubted points, and how many those are."""
    found: dict[str, list[Curve]] = {}
    left_out = 0
    for run in runs:
        doubted = run.doubted_rows(plot)
        for curve in curves(*run.table(plot), plot):
            kept = ~np.isin(curve.rows, doubted)
            left_out += int(np.count_nonzero(~kept))
            found.setdefault(curve.label, []).append(curve._replace(x=curve.x[kept], y=curve.y[kept]))
    return found, left_out


def _draw_batch(axes: Axes, variants: Variants, plot: Plot) -> str:
    colours: dict[str, str] = {}
    alone = len(variants) == 1
    hidden, doubted, means = 0, 0, []
    for variant, runs in variants.items():
        labelled, left_out = _sound_curves(runs, plot)
        doubted += left_out
        for label, chips in labelled.items():
            name = label if alone else variant
            colour = colours.setdefault(name, COLOURS[len(colours) % len(COLOURS)])
            hidden += sum(curve.hidden for curve in chips)
            mean = mean_curve(chips, log_x=plot.log_x, log_y=plot.log_y)
            if alone or not mean:
                lines = [np.column_stack([c.x, c.y])[envelope_indices(c.y, 300)] for c in chips]
                look = {"linewidths": 0.4, "alpha": 0.3} if mean else {"linewidths": 0.9, "label": name}
                axes.add_collection(LineCollection(lines, colors=colour, **look))
                if dots := [line[0] for line in lines if len(line) == 1]:
                    axes.plot(*np.transpose(dots), ".", color=colour)
            if mean:
                means.append(mean)
                _draw_mean(axes, mean, plot, colour, name or "mean")
    if len(means) == 1 and alone:
        draw_fits(axes, plot, _fits(runs[0], plot, means[0]))
    axes.autoscale()
    finish_plot(axes, plot, runs[0].table(plot)[1], hidden)
    count = max(map(len, variants.values()))
    notes = ["A line for each chip."] * (count > 1)
    if means:
        common = ", interpolated to a common x where all were measured" * any(m.interpolated for m in means)
        notes = [f"Mean of {count} chips{common}, with one standard deviation shaded."]
        notes += ["Thin lines are single chips."] * alone
    return " ".join(
        notes + [f"{doubted} doubted point{'s are' if doubted > 1 else ' is'} left out."] * bool(doubted)
    )


def _draw_mean(axes: Axes, mean: MeanCurve, plot: Plot, colour: str, label: str) -> None:
    kept = envelope_indices(mean.y, 500)
    x, y, sigma = mean.x[kept], mean.y[kept], mean.deviation[kept]
    low = np.maximum(y - sigma, y / 10) if plot.log_y else y - sigma
    axes.fill_between(x, low, y + sigma, color=colour, alpha=0.18, linewidth=0)
    marker = "o" if len(x) <= 60 and not mean.interpolated else ""
    axes.plot(x, y, marker=marker, markersize=2.5, linewidth=1.2, color=colour, label=label)


def _draw_twin(axes: Axes, variants: Variants, twins: Variants, plot: Plot) -> str:
    differences, label = [], "twin (simulated)"
    for variant, runs in variants.items():
        measured = _sound_curves(runs, plot)[0]
        for name, predicted in _sound_curves(twins.get(variant, ()), plot)[0].items():
            line = mean_curve(predicted, log_x=plot.log_x, log_y=plot.log_y) or predicted[0]
            axes.plot(
                line.x,
                line.y,
                color="#8a2d86",
                linewidth=1,
                linestyle="-.",
                marker="x" * (len(line.x) < 30),
                markersize=3,
                label=label,
            )
            label = ""
            differences += [difference(curve, line.x, line.y) for curve in measured.get(name, ())]
    axes.legend()
    if not (known := [each for each in differences if each is not None]):
        return ""
    return f"It differs from the twin by {100 * float(np.mean(known)):.1f} % of full scale (r.m.s.)."


def _fits(run: Run, plot: Plot, mean: MeanCurve) -> list[Fit]:
    """Only an installed procedure is asked: a file's word is not enough to import anything."""
    with suppress(InputError, KeyError):  # a fit may need more columns than the plot's
        if issubclass(procedure := plugins.load("procedures", run.procedure), Procedure):
            fits = procedure.fit({plot.x: mean.x, plot.y: mean.y})
            return [replace(fit, label=f"fit to the mean:\n{fit.label}") for fit in fits]
    return []
