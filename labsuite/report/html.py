"""Assembles the report: one HTML file that needs no network."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from labsuite.campaign.manifest import step_label
from labsuite.campaign.results import Campaign, Entry, by_step
from labsuite.export.target import replacing
from labsuite.plots.curve_data import title_of
from labsuite.report.charts import chart
from labsuite.report.statistics import FEWEST_FOR_OUTLIERS, Spread
from labsuite.running.request import file_stem
from labsuite.store.reader import Run
from labsuite.values.units import format_brief, format_duration, format_quantity, format_value


@dataclass(frozen=True)
class _Section:
    step: str
    example: Run
    #: Each condition's figures.
    variants: dict[str, list[Spread]]
    charts: list[tuple[str, str]]


def write_campaign_report(campaign: Campaign) -> Path:
    """In the campaign's own folder."""
    write_report(campaign, page := campaign.path / "report.html", campaign.path / "figures")
    return page


def write_report(result: Run | Campaign, path: Path, figures: Path) -> None:
    """Write the report, and each of its figures as an SVG file in the folder `figures`."""
    campaign = result if isinstance(result, Campaign) else None
    entries = result._entries if isinstance(result, Campaign) else [Entry(result.procedure, "", "", result)]
    # A campaign's statistics hold finished runs only; a single run is shown however it ended.
    sections = _sections([entry for entry in entries if not campaign or entry.run.status == "finished"])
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
    page = environment.get_template("report.html").render(
        result=result,
        campaign=campaign,
        manifest=campaign and campaign._manifest,
        title=campaign.title if campaign else entries[0].step,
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
        for number, (svg, _) in enumerate(section.charts, 1):
            with replacing(figures / f"{place}.{number}_{file_stem(section.step)}.svg") as draft:
                draft.write_text(svg, encoding="utf-8")


def _sections(entries: Sequence[Entry]) -> list[_Section]:
    sections = []
    for step, variants in by_step(entries).items():
        example = next(iter(variants.values()))[0]
        spreads = {key: [Spread.of(name, runs) for name in runs[0].summary] for key, runs in variants.items()}
        charts = [drawn for view in example.plots if (drawn := chart(variants, view))]
        sections.append(_Section(step, example, spreads, charts))
    return sections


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
        for message in entry.run.log:
            if message.level == "WARNING":
                found.setdefault((entry.step, message.text), {})[entry.run.chip or ""] = None
    return {key: list(chips) for key, chips in found.items()}


def _chips(campaign: Campaign) -> dict[str, Any]:
    """A row for each chip, with the figures that have limits, in each step's first condition."""
    first_variant: dict[str, str] = {}
    columns: dict[tuple[str, str], None] = {}
    cells = {}
    for entry in campaign._entries:
        if first_variant.setdefault(entry.step, entry.variant) == entry.variant:
            for name, figure in entry.run.summary.items():
                if figure.limit and entry.run.status == "finished":
                    columns[entry.step, name] = None
                    cells[entry.run.chip, entry.step, name] = figure
    return {"columns": list(columns), "cells": cells}
