"""Files, read and analysed as the user's options say. Only a sketch of each trace is kept."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from labsuite.analysis.envelope import envelope_indices
from labsuite.analysis.spikes import Polarity
from labsuite.captures.capture import check_timing, read_capture
from labsuite.captures.channel import Channel
from labsuite.captures.findings import TraceAnalysis, analyze_channel
from labsuite.captures.series import Setting
from labsuite.captures.table import naming
from labsuite.errors import InputError, LabsuiteError
from labsuite.values.measured import Array

#: A number, and the unit that it was given in, if any.
Level = tuple[float, str]
#: A picture is about this many pixels wide, so a finer sketch would not show.
_SKETCH_BINS = 1500
#: A message names at most this many files, channels or choices, so that it stays within a line or two.
_MOST_FILES, _MOST_CHANNELS, _MOST_CHOICES = 3, 4, 12


@dataclass(frozen=True)
class Options:
    dt: float | None = None
    time_unit: str | None = None
    channels: tuple[str, ...] = ()
    start: float | None = None
    end: float | None = None
    threshold: Level | None = None
    min_height: Level | None = None
    polarity: Polarity | None = None

    def __post_init__(self) -> None:
        check_timing(self.dt, self.time_unit)
        if self.start is not None and self.end is not None and self.start >= self.end:
            raise InputError("--from must come before --to")
        if self.min_height and self.min_height[0] < 0:
            raise InputError(
                "--min-height must not be negative; --polarity down finds spikes that point down"
            )


@dataclass(frozen=True, eq=False)
class Finding:
    """A channel without its samples, and what was found in it."""

    name: str
    unit: str
    dt: float | None
    """None for events."""
    analysis: TraceAnalysis
    sketch: tuple[Array, Array]
    peak_times: Array
    threshold: float | None
    in_range: tuple[float, float] | None = None
    """The span of the samples, where others are over range; the sketch stands those just outside it."""


@dataclass(frozen=True, eq=False)
class AnalyzedFile:
    path: Path
    findings: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    simulated: bool = False
    error: str | None = None


def chosen_channels(path: Path, options: Options) -> list[Channel]:
    channels = read_capture(path, options.dt, options.time_unit)
    with naming(f"capture {path}"):
        wanted = [channel for name in options.channels for channel in _named(channels, name)]
        return [each.between(options.start, options.end) for each in channels if each in wanted or not wanted]


def _named(channels: list[Channel], name: str) -> list[Channel]:
    """By name, with or without its segment; or else by place in the file, from 1."""

    def plain(text: str) -> str:
        return re.sub(r"\s", "", text).casefold()

    for spelling in (name, f"CH{name}", f"address {name}", f"V({name})"):
        names = ((each, plain(each.name), plain(each.name.partition(" [")[0])) for each in channels)
        if found := [each for each, *forms in names if plain(spelling) in forms]:
            return [each for each in found if each.name == name] or found
    numbered = any(re.fullmatch(r"(ch|address)?[0-9]+(\[.*)?", plain(each.name)) for each in channels)
    if name.isdecimal() and 0 < int(name) <= len(channels) and not numbered:
        return [channels[int(name) - 1]]
    listed = ", ".join(repr(each.name) for each in channels[:_MOST_CHOICES]) + ", ..." * (
        len(channels) > _MOST_CHOICES
    )
    raise InputError(f"it has no channel {name!r}, only {listed}")


def read_and_analyze(path: Path, options: Options) -> AnalyzedFile:
    channels = chosen_channels(path, options)
    notes = [note for channel in channels for note in channel.notes]
    if any(channel.uneven_times is not None and not channel.events for channel in channels):
        notes.append("the time steps are uneven; the mean step is given")
    findings = []
    for channel in channels:
        threshold = _level("--threshold", options.threshold, channel, notes)
        min_height = _level("--min-height", options.min_height, channel, notes)
        analysis = analyze_channel(
            channel, threshold=threshold, min_height=min_height, polarity=options.polarity
        )
        findings.append(_finding(channel, analysis, threshold))
    for option, level in (("--threshold", options.threshold), ("--min-height", options.min_height)):
        if level and level[1] and all(each.unit not in ("", level[1]) for each in channels):
            raise InputError(f"{option} is in {level[1]}, and no channel of {path} is")
    return AnalyzedFile(
        path, findings, [*dict.fromkeys(notes), *_channel_notes(findings)], any(c.simulated for c in channels)
    )


def analyze_or_skip(path: Path, options: Options) -> AnalyzedFile:
    """For one of several files: a bad one keeps its error, so that the rest can go on."""
    try:
        return read_and_analyze(path, options)
    except LabsuiteError as error:
        return AnalyzedFile(path, error=str(error))


def sorted_by(settings: Sequence[Setting], analyzed: Sequence[AnalyzedFile]) -> list[AnalyzedFile]:
    """The first setting changes fastest, and files without a value come last."""
    return sorted(
        analyzed,
        key=lambda each: [
            (each.path not in s.values, s.values.get(each.path, 0)) for s in reversed(settings)
        ],
    )


def file_notes(analyzed: Sequence[AnalyzedFile], *, single: bool) -> list[str]:
    """A note that holds for many files is given once."""
    files: dict[str, list[str]] = {}
    for file in analyzed:
        for note in file.notes:
            files.setdefault(note, []).append(file.path.name)
    if single:
        return list(files)
    return [
        f"{', '.join(names) if len(names) <= _MOST_FILES else f'{len(names)} files'}: {note}"
        for note, names in files.items()
    ]


def _level(option: str, level: Level | None, channel: Channel, notes: list[str]) -> float | None:
    if level is None or channel.events:
        return None
    value, unit = level
    if unit and channel.unit not in ("", unit):
        notes.append(f"{option} is not applied to channels in {channel.unit}")
        return None
    if unit and not channel.unit:
        notes.append(f"a channel without a unit is taken to be in {unit}, so {option} is {value:g} there")
    return value


def _finding(channel: Channel, analysis: TraceAnalysis, threshold: float | None) -> Finding:
    if channel.events:
        return Finding(channel.name, "", None, analysis, (np.empty(0), np.empty(0)), channel.times, None)
    trace = channel.evenly_sampled()
    kept = envelope_indices(trace.samples, _SKETCH_BINS)
    sketch = trace.t0 + trace.dt * kept.astype(np.float64), trace.samples[kept]
    peak_times = trace.t0 + trace.dt * analysis.spikes.indices.astype(np.float64)
    in_range = None
    if channel.over_range is not None:
        in_range = low, high = float(np.nanmin(channel.values)), float(np.nanmax(channel.values))
        sketch = sketch[0], sketch[1].clip(low - (high - low) / 2, high + (high - low) / 2)
    return Finding(channel.name, channel.unit, channel.dt, analysis, sketch, peak_times, threshold, in_range)


def _channel_notes(findings: list[Finding]) -> list[str]:
    """A note that holds for several channels is given once."""
    names: dict[str, list[str]] = {}
    for finding in findings:
        for note in finding.analysis.notes:
            names.setdefault(note, []).append(finding.name)
    return [
        f"{', '.join(own) if len(own) <= _MOST_CHANNELS else f'{own[0]} and {len(own) - 1} more'}: {note}"
        for note, own in names.items()
    ]
