"""What was found in saved captures: as JSON, as CSV and as pictures."""

from collections.abc import Sequence
from pathlib import Path

from labsuite.analysis.patterns import Pattern
from labsuite.captures.reading import AnalyzedFile, Finding
from labsuite.captures.series import Setting
from labsuite.values.estimate import Estimate

#: The figures of a pattern that are estimates, with their units.
RATES = {
    "first_rate": "Hz",
    "settled_rate": "Hz",
    "rate_in_burst": "Hz",
    "burst_rate": "Hz",
    "spikes_per_burst": "",
}
_INTERVALS = {"isi_mean": "s", "isi_min": "s", "isi_max": "s", "isi_cv": ""}
#: Each picture takes seconds to draw, and nobody looks through more.
_MOST_PICTURES = 20


def _pair(name: str, figure: Estimate | None) -> dict[str, float | None]:
    return {name: figure and figure.value, f"{name}_uncertainty": figure and figure.uncertainty}


def figures(finding: Finding) -> dict[str, object]:
    analysis = finding.analysis
    pattern = analysis.pattern or Pattern("silent")
    return {
        "name": finding.name,
        "unit": finding.unit or None,
        "points": analysis.points,
        "dx": finding.dt,
        "min": analysis.minimum,
        "max": analysis.maximum,
        "spikes": len(analysis.spikes),
        "spike_height": analysis.spike_height,
        "spike_width": analysis.spike_width,
        **_pair("frequency", analysis.frequency),
        **_pair("time_constant", analysis.time_constant),
        "polarity": analysis.spikes.polarity if finding.dt and len(analysis.spikes) else None,
        "pattern": analysis.pattern and analysis.pattern.name,
        **{name: getattr(pattern, name) for name in _INTERVALS},
        **{key: value for name in RATES for key, value in _pair(name, getattr(pattern, name)).items()},
        "ringdowns": [
            {"start": ring.start}
            | _pair("frequency", ring.frequency)
            | _pair("time_constant", ring.time_constant)
            | _pair("amplitude", ring.amplitude)
            for ring in analysis.ringdowns
        ],
        "spike_times": analysis.spikes.times.tolist(),
    }


def as_json(
    analyzed: Sequence[AnalyzedFile], settings: Sequence[Setting], *, single: bool
) -> dict[str, object]:
    simulated = any(file.simulated for file in analyzed) or None
    if single:
        channels = [figures(finding) for finding in analyzed[0].findings]
        return {"file": str(analyzed[0].path), "simulated": simulated, "channels": channels}
    files = [
        {
            "file": str(file.path),
            "values": {
                each.name: {"value": each.values.get(file.path), "unit": each.unit} for each in settings
            },
            "simulated": file.simulated or None,
            "notes": file.notes,
            "error": file.error,
        }
        for file in analyzed
    ]
    channels = [{"file": str(each.path)} | figures(finding) for each in analyzed for finding in each.findings]
    return {"file": None, "simulated": simulated, "files": files, "channels": channels}


def save_csv(analyzed: Sequence[AnalyzedFile], settings: Sequence[Setting], path: Path) -> None:
    import pandas as pd  # late, like the others below, because printing a table needs none of them

    from labsuite.export.tables import write_csv
    from labsuite.export.target import replacing

    rows = [
        {"file": str(file.path)}
        | {each.name: each.values.get(file.path) for each in settings}
        | figures(finding)
        | {"simulated": file.simulated or None}
        for file in analyzed
        for finding in file.findings
    ]
    frame = pd.DataFrame(rows).drop(columns=["ringdowns", "spike_times"])
    units = RATES | _INTERVALS | {"dx": "s", "spike_width": "s", "frequency": "Hz", "time_constant": "s"}
    units |= {f"{name}_uncertainty": unit for name, unit in units.items()}
    frame.attrs["units"] = units | {each.name: each.unit for each in settings}
    with replacing(path) as draft:
        write_csv(frame, draft)


def save_pictures(analyzed: Sequence[AnalyzedFile], path: Path, notes: list[str]) -> list[Path]:
    """Returns the pictures that were saved. If some traces are left out, it adds a note."""
    from labsuite.export.target import replacing
    from labsuite.plots.capture_picture import STRIPS_A_PICTURE, save_strips, strips

    every, saved = strips(analyzed), []
    if len(every) > (most := STRIPS_A_PICTURE * _MOST_PICTURES):
        notes.append(f"only the first {most} of {len(every):,} traces are drawn; --channel picks some")
    for page, first in enumerate(range(0, min(len(every), most), STRIPS_A_PICTURE), 1):
        saved.append(path.with_stem(f"{path.stem}_{page}") if page > 1 else path)
        with replacing(saved[-1]) as draft:
            save_strips(every[first : first + STRIPS_A_PICTURE], draft, path.suffix[1:].lower())
    return saved
