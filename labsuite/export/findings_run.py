"""Turns analysed files into an ordinary run: a row and a waveform for each, and the f-I curve."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from labsuite.analysis.estimates import cells, column, highest, with_uncertainties
from labsuite.analysis.fi_curve import fit_fi_curve
from labsuite.analysis.patterns import Pattern
from labsuite.captures.channel import Channel
from labsuite.captures.findings import is_hum
from labsuite.captures.reading import AnalyzedFile, Finding, Options, chosen_channels
from labsuite.captures.series import Setting
from labsuite.errors import InputError
from labsuite.export.findings import RATES
from labsuite.running.procedure import Procedure
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite.store.reader import Run
from labsuite.values.estimate import Estimate
from labsuite.values.measured import Events, Fit, Points
from labsuite.values.presentation import Figure, Plot, Traces, View

Row = tuple[AnalyzedFile, Finding]
#: Peaks this much lower than the other files' spikes are probably no spikes.
_FAINT = 0.25
#: The usual height of a spike is this quantile over the files, so that many silent files do not lower it.
_USUAL_QUANTILE = 0.75
#: Rates within this share count as the same, so that a clock's jitter does not look like a changing rate.
_SAME_RATE = 0.02
#: Values that span more than this ratio get a logarithmic axis, or the small ones would lie on each other.
_WIDE_SPAN = 50
#: A relative misfit beyond this is more than the scatter of measured rates, so the model is wrong.
_POOR_FIT = 0.1
_FIT = {
    "threshold_current": Figure("A", "Current at which the fitted curve starts"),
    "refractory_time": Figure("s", "Shortest period of the fitted curve"),
    "exponent": Figure("", "Of the fitted curve; 1 for an ideal integrate-and-fire neuron"),
    "fit_misfit": Figure("", "Relative rms distance of the rates from the fitted curve"),
}


def save_run(
    analyzed: Sequence[AnalyzedFile],
    settings: Sequence[Setting],
    options: Options,
    notes: list[str],
    out: Path,
) -> Run:
    """Write the result file. Notes about its choice of files and channel are added to `notes`."""
    rows, own = _choose_rows(analyzed, settings)
    notes += own
    given = ", ".join(f"{name} = {value}" for name, value in vars(options).items() if value not in (None, ()))
    skipped = [f"skipped: {each.error}" for each in analyzed if each.error]
    logged = [*notes, *skipped, f"options: {given or 'none'}"]
    members = {"rows": rows, "settings": settings, "options": options, "notes": logged}
    runner = Runner(Request(type("analyze", (Captures,), {**members, "__doc__": Captures.__doc__}), out=out))
    run = runner.run()
    if runner.error:
        raise runner.error
    if run.status == "aborted":
        raise KeyboardInterrupt
    return run


def _choose_rows(
    analyzed: Sequence[AnalyzedFile], settings: Sequence[Setting]
) -> tuple[list[Row], list[str]]:
    """One channel of each file that has a value: the one whose rate differs most often. And notes."""
    usable = [each for each in analyzed if each.findings and all(each.path in s.values for s in settings)]
    notes = [
        f"{each.path} has no value, and is left out of the result"
        for each in analyzed
        if each.findings and each not in usable
    ]
    if not usable:
        raise InputError("no file that could be read has a value")
    if len(usable) == 1 or all(len(each.findings) == 1 for each in usable):
        return [(each, finding) for each in usable for finding in each.findings], notes
    rates: dict[str, list[int]] = {}
    for finding in (finding for each in usable for finding in each.findings):
        frequency = finding.analysis.frequency
        rates.setdefault(finding.name, []).extend(
            [round(math.log(frequency.value) / _SAME_RATE)] if frequency else []
        )
    name = max(rates, key=lambda each: (len(set(rates[each])), len(rates[each])))
    rows = [(each, finding) for each in usable for finding in each.findings if finding.name == name]
    notes += [
        f"{each.path} has no channel {name!r}, and is left out of the result"
        for each in usable
        if each not in dict(rows)
    ]
    return rows, [*notes, f"the result is of channel {name!r}; --channel decides"]


class Captures(Procedure):
    """Spike trains that were saved earlier."""

    rows: Sequence[Row] = ()
    settings: Sequence[Setting] = ()
    options = Options()
    notes: Sequence[str] = ()

    def check(self) -> None:
        findings = [finding for _, finding in self.rows]
        units = {finding.unit for finding in findings}
        self._unit = units.pop() if len(units) == 1 else None
        self._rates = [
            name for name in RATES if any(getattr(each.analysis.pattern, name, None) for each in findings)
        ]
        self._rings = any(each.analysis.ringdown for each in findings)
        estimates = [
            "frequency (Hz)",
            *["time_constant (s)"] * self._rings,
            *(_label(n, RATES[n]) for n in self._rates),
        ]
        plain = [
            "pattern",
            "spikes",
            "isi_cv",
            _label("spike_height", self._unit or ""),
            "spike_width (s)",
            "file",
            "channel",
        ]
        taken = {label.partition(" ")[0] for label in estimates + plain}
        self.settings = [
            replace(each, name=f"input_{each.name}") if each.name in taken else each for each in self.settings
        ]
        self.DATA_COLUMNS = [
            *([_label(each.name, each.unit) for each in self.settings] or ["number"]),
            *with_uncertainties(*estimates),
            *plain,
        ]
        x = self.settings[0].name if self.settings else "number"
        self._fits = len(self.settings) == 1 and self.settings[0].unit == "A" and not self._rings
        self.SUMMARY = {"frequency_max": Figure("Hz", "Highest rate")} | (_FIT if self._fits else {})
        values = np.array(list(self.settings[0].values.values()) if self.settings else [0])
        wide = bool(values.min() > 0 and values.max() > _WIDE_SPAN * values.min())
        group = self.settings[1].name if len(self.settings) > 1 else None
        also = tuple(name for name in ("first_rate", "rate_in_burst") if name in self._rates and not group)
        views: list[View] = [
            Plot(
                x,
                "frequency",
                title="f-I curve" if self._fits else "Frequency",
                log_x=wide,
                group=group,
                sort=True,
                also=also,
            )
        ]
        self.PLOTS = [
            *views,
            *[Plot(x, "time_constant", log_x=wide, group=group, sort=True)] * self._rings,
            Traces((), label=x),
        ]

    def execute(self) -> None:
        if any(file.simulated for file, _ in self.rows):
            self.mark_simulated()
        for note in self.notes:
            self.log.info("%s", note, extra={"file_only": True})
        heights = [each.analysis.spike_height or 0 for _, each in self.rows if len(each.analysis.spikes) > 1]
        usual = float(np.quantile(heights or [0], _USUAL_QUANTILE))
        loaded: tuple[Path, list[Channel]] = Path(), []
        for file, finding in self.steps(self.rows):
            if loaded[0] != file.path:
                loaded = file.path, chosen_channels(file.path, self.options)
            channel = loaded[1][file.findings.index(finding)]
            if channel.events:
                address = channel.name.removeprefix("address ")
                self.keep(
                    Events(
                        channel.times,
                        np.full(len(channel.times), int(address) if address.isdecimal() else 0, np.uint32),
                    )
                )
            else:
                trace = channel.evenly_sampled()
                # Holes stay holes, unless the times had to be made even.
                self.keep(replace(trace, samples=channel.values) if channel.uneven_times is None else trace)
            self._emit(file, finding, usual)

    def _emit(self, file: AnalyzedFile, finding: Finding, usual_height: float) -> None:
        analysis, pattern = finding.analysis, finding.analysis.pattern or Pattern("silent")
        silent = Estimate(0.0 if pattern.name in ("silent", "stuck") else math.nan)
        frequency = (
            analysis.frequency
            if analysis.ringdown
            else silent
            if pattern.name == "stuck"
            else pattern.rate or silent
        )
        name, height = file.path.name, analysis.spike_height
        if is_hum(analysis.spikes):
            self._doubt("hum", f"{name} holds a sine at the mains frequency, and is taken as silent")
        elif (
            height is not None
            and self._unit is not None
            and height < _FAINT * usual_height
            and not analysis.ringdown
        ):
            self._doubt(
                "small spikes", f"the peaks of {name} are far lower than the others; --min-height decides"
            )
        elif not pattern.settled:
            self._doubt("unsettled", f"the rate in {name} still changes at its end; record for longer")
        elif pattern.name == "stuck":
            self._doubt("stuck", f"{name} is {pattern.describe()}")
        estimates = {"frequency": frequency} | {name: getattr(pattern, name) for name in self._rates}
        estimates |= {"time_constant": analysis.time_constant} if self._rings else {}
        numbers = {
            "isi_cv": pattern.isi_cv,
            "spike_height": None if self._unit is None else height,
            "spike_width": analysis.spike_width,
        }
        self.emit(
            "results",
            ({each.name: each.values[file.path] for each in self.settings} or {"number": self.next_row + 1})
            | cells(**{key: value or Estimate(math.nan) for key, value in estimates.items()})
            | {key: math.nan if value is None else value for key, value in numbers.items()}
            | {"pattern": "ringing" if analysis.ringdown else pattern.name, "spikes": pattern.count}
            | {"file": str(file.path), "channel": finding.name},
        )

    def _doubt(self, cause: str, message: str) -> None:
        self.doubt(cause, message, figures=["frequency"], rows=[self.next_row])

    def analyse(self, points: Points) -> None:
        doubted = [row for row, rate in enumerate(column(points, "frequency")) if rate.doubts]
        sound = {name: np.delete(values, doubted) for name, values in points.items()}
        self.report("frequency_max", highest(sound, "frequency") if len(sound["frequency"]) else None)
        if not self._fits:
            return
        x = self.settings[0].name
        firing = sound["frequency"] > 0
        # A neuron whose input is a PMOS mirror fires on negative currents.
        sign = -1 if firing.any() and (sound[x][firing] < 0).all() else 1
        if not (
            curve := fit_fi_curve(sign * sound[x], sound["frequency"])
            or fit_fi_curve(sign * sound[x], sound["frequency"], exponent=1)
        ):
            self.log.warning("No f-I curve was fitted: it needs a rate that rises over four currents or more")
            return
        currents = sign * sound[x][firing]
        fine = (np.geomspace if currents.min() > 0 else np.linspace)(currents.min(), currents.max(), 200)
        self.keep(Fit(x, "frequency", sign * fine, curve(fine), curve.formula))
        self.report("threshold_current", Estimate(sign * curve.threshold.value, curve.threshold.uncertainty))
        self.report("refractory_time", curve.refractory)
        self.report("exponent", curve.exponent if curve.exponent.uncertainty else None)
        self.report("fit_misfit", curve.misfit)
        if curve.misfit > _POOR_FIT:
            self.doubt(
                "poor fit", "the rates do not follow an integrate-and-fire curve", figures=list(_FIT)[:3]
            )


def _label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
