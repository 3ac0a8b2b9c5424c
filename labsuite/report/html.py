"""Assembles the report: one HTML file that needs no network."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from labsuite import plugins
from labsuite.campaign.manifest import step_label
from labsuite.campaign.prediction import Prediction, entries_of
from labsuite.campaign.results import Campaign, Entry, by_step
from labsuite.errors import InputError
from labsuite.export.target import replacing
from labsuite.plots.curve_data import title_of
from labsuite.plots.pictures import panels
from labsuite.report.charts import Chart, chart, typical_waveform
from labsuite.report.forks import results_of
from labsuite.report.statistics import FEWEST_FOR_OUTLIERS, Spread
from labsuite.running.request import file_stem
from labsuite.store.notes import read_notes
from labsuite.store.reader import Run
from labsuite.values.units import format_brief, format_duration, format_quantity, format_value


def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("labsuite.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.globals |= {
        "quantity": format_quantity,
        "brief": format_brief,
        "fewest_for_outliers": FEWEST_FOR_OUTLIERS,
        "duration": format_duration,
        "exact": format_value,
        "title_of": title_of,
    }
    return environment.get_template("report.html")


#: Compiled with the import, which a campaign does while its workers measure.
_TEMPLATE = _template()


@dataclass(frozen=True)
class _Section:
    step: str
    #: What the step measures, in words.
    title: str
    example: Run
    #: Each condition's figures, and the twin's.
    variants: dict[str, list[Spread]]
    predicted: dict[str, Spread]
    charts: list[Chart]


def write_campaign_report(
    campaign: Campaign, *, in_progress: bool = False, twin: Prediction | None = None, processes: int = 1
) -> Path:
    """In the campaign's own folder. One that is `in_progress` reloads itself, and saves no figures."""
    page = campaign.path / "report.html"
    write_report(campaign, page, None if in_progress else campaign.path / "figures", twin, processes)
    return page


def write_report(
    result: Run | Campaign,
    path: Path,
    figures: Path | None,
    twin: Prediction | None = None,
    processes: int = 1,
) -> None:
    """Write the report, with any twin's prediction, and its figures into the folder `figures`."""
    campaign = result if isinstance(result, Campaign) else None
    entries = entries_of(result)
    # A campaign's statistics hold finished runs only; a single run is shown however it ended.
    shown = [entry for entry in entries if not campaign or entry.run.status == "finished"]
    sections = _sections(shown, twin.entries if twin else [], processes, pdf=figures is not None)
    page = _TEMPLATE.render(
        result=result,
        campaign=campaign,
        manifest=campaign and campaign._manifest,
        title=campaign.title if campaign else sections[0].title,
        in_progress=figures is None,
        twin=twin,
        compared=any(figure.basis for entry in shown for figure in entry.run.summary.values()),
        doubts=_doubts(entries),
        notes=_notes(entries),
        runs=[entry.run for entry in entries],
        sections=sections,
        problems=[(entry, text) for entry in entries for text in entry.run.problems],
        outliers=_outliers(sections),
        warnings=_warnings(entries),
        chips=_chips(campaign) if campaign else None,
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")
    for place, section in enumerate(sections, 1):
        for number, drawn in enumerate(section.charts if figures else (), 1):
            stem = f"{place}.{number}_{file_stem(section.step)}"
            for suffix, content in (("svg", drawn.svg.encode()), ("pdf", drawn.pdf)):
                with replacing(Path(figures or "") / f"{stem}.{suffix}") as draft:
                    draft.write_bytes(content)


def _sections(
    entries: Sequence[Entry], predictions: Sequence[Entry], processes: int, *, pdf: bool
) -> list[_Section]:
    sections, drawings = [], []
    for step, variants in by_step(entries).items():
        first_variant, (example, *_) = next(iter(variants.items()))
        twins = by_step(predictions).get(step, {})
        spreads = {key: [Spread.of(name, runs) for name in runs[0].summary] for key, runs in variants.items()}
        own = twins.get(first_variant, [])
        predicted = {name: Spread.of(name, own) for name in (own[0].summary if own else ())}
        views = [*panels(example.plots), *filter(None, [typical_waveform(example)])]
        sections.append(section := _Section(step, _in_words(example), example, spreads, predicted, []))
        drawings += [(section, partial(chart, variants, panel, twins, pdf=pdf)) for panel in views]
    portable = all(entry.run._is_portable for entry in (*entries, *predictions))
    charts = results_of([draw for _, draw in drawings], processes if portable else 1)
    for (section, _), drawn in zip(drawings, charts, strict=True):
        if drawn:
            section.charts.append(drawn)
    return sections


def _in_words(run: Run) -> str:
    description = run.bench.get("description", "")
    with suppress(InputError):  # files of version 1 do not hold it
        description = description or plugins.summary_line(plugins.load("procedures", run.procedure))
    return str(description).rstrip(".") or run.procedure.rpartition(":")[2]


def _doubts(entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """Each step's doubts by cause, with the first message as the example."""
    found: dict[tuple[str, str], dict[str, Any]] = {}
    for entry in entries:
        for doubt in entry.run.doubts:
            key = (entry.label, doubt.cause if len(entries) > 1 else doubt.message)
            group = found.setdefault(key, {"step": entry.label, "doubt": doubt, "chips": {}})
            group["chips"][entry.run.chip or ""] = None
    return list(found.values())


def _notes(entries: Sequence[Entry]) -> list[tuple[Entry, str]]:
    return [(entry, text) for entry in entries if (text := read_notes(entry.run.path))]


def _outliers(sections: Sequence[_Section]) -> list[dict[str, Any]]:
    return [
        {"chip": chip, "step": step_label(section.step, variant), "spread": spread, "value": value}
        for section in sections
        for variant, spreads in section.variants.items()
        for spread in spreads
        for chip, value in spread.outliers()
    ]


def _warnings(entries: Sequence[Entry]) -> dict[tuple[str, str], list[str]]:
    """The chips that each step's warnings came from."""
    found: dict[tuple[str, str], dict[str, None]] = {}
    for entry in entries:
        for message in entry.run.warnings:
            found.setdefault((entry.step, message.text), {})[entry.run.chip or ""] = None
    return {key: list(chips) for key, chips in found.items()}


def _chips(campaign: Campaign) -> dict[str, Any]:
    """A row for each chip, with the figures that have limits, in each step's first condition."""
    first_variant: dict[str, str] = {}
    columns: dict[tuple[str, str], str] = {}
    cells = {}
    for entry in campaign._entries:
        if first_variant.setdefault(entry.step, entry.variant) == entry.variant:
            for name, figure in entry.run.summary.items():
                if figure.limit and entry.run.status == "finished":
                    columns[entry.step, name] = figure.description or title_of(name)
                    cells[entry.run.chip, entry.step, name] = figure
    return {"columns": columns, "cells": cells}
