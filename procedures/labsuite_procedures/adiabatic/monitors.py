"""Sends spikes to an array at rest, and captures its monitor outputs. Times are those of the board."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from labsuite import (
    BenchError,
    ChipError,
    Estimate,
    Events,
    NoTriggerError,
    Oscilloscope,
    Probe,
    Trigger,
    Waveform,
)
from labsuite.toolkit import Channels, Host, Interference, capture_scaled, format_quantity
from labsuite_procedures.adiabatic.chip import CLOCK_LINE, Chip
from labsuite_procedures.adiabatic.staircase import read_staircase

POSITIVE, NEGATIVE, WORDLINE = 1, 2, 3  # scope channels
NAMES = {POSITIVE: "V_m+", NEGATIVE: "V_m-", WORDLINE: "the word-line"}
SETTLING = 3e-6  # a spike at 500 kHz is over by then
SPACING = 20e-6  # of spikes whose levels are to be told apart
_MOST_POINTS = 200_000


class Response(NamedTuple):
    """`levels` holds the membrane after each of the steps asked for."""

    membrane: Waveform
    events: Events
    levels: list[Estimate]


class Monitors:
    """The first spike must be on word-line 0, whose rise triggers the scope."""

    def __init__(self, procedure: Host, scope: Oscilloscope, array: Chip, vdd: float) -> None:
        self.channels, self.array, self.vdd = Channels(procedure, scope, NAMES, vdd), array, vdd
        #: The share of a membrane that a spike leaves.
        self.kept = math.nan
        #: The probes' time constant, on the word-line and on the somas.
        self.wordline_lag = self.lag = 0.0
        self.on_wordline = self.on_soma = self.on_membrane = Interference()
        self._step_probes: list[Probe] = []

    @property
    def settling(self) -> float:
        return SETTLING + 7 * self.lag

    @property
    def spacing(self) -> float:
        """It keeps the longest climb within the clock's delay."""
        return min(SPACING + round(10e6 * self.lag) * 1e-6, 900e-6)

    def too_slow(self, estimate: Estimate) -> Estimate:
        """The estimate, with a doubt on the probes' speed."""
        return estimate.with_doubt(
            "probe",
            f"The monitor outputs reach the scope with a time constant of "
            f"{format_quantity(self.lag, 's', digits=2)}, too slowly for this measurement. "
            "Use 10:1 probes, or a buffer at the pins",
        )

    def send(self, times: ArrayLike, lines: ArrayLike = 0) -> None:
        self.array.reset()
        self.array.board.start(times, np.broadcast_to(lines, np.shape(times)))

    def wordline(
        self, times: Sequence[float], duration: float, *, lead: float, level: float = 0.5, points: int = 5000
    ) -> Waveform:
        """Time zero is where it first passes `level` of the supply."""
        probe = Probe("wordline", WORDLINE, -0.1 * self.vdd, 1.1 * self.vdd)
        trigger = Trigger(WORDLINE, level * self.vdd, lead=lead)
        return self._capture([probe], times, 0, duration, trigger, points)[0]["wordline"]

    def somas(
        self,
        times: Sequence[float],
        lines: ArrayLike = 0,
        *,
        duration: float,
        points: int,
        probes: Sequence[Probe] = (),
    ) -> tuple[Waveform, Waveform, Events]:
        """V_m+ and V_m-, from time zero or, if there is interference to fit, from before it."""
        lead = self.on_membrane.lead(duration)
        points = min(round(points * (1 + lead / duration)), max(points, _MOST_POINTS))
        crossing = times[0] + math.log(2) * self.wordline_lag
        trigger = Trigger(WORDLINE, self.vdd / 2, lead=crossing + lead)
        found, events = self._capture(
            probes or _somas(-0.7, 0.7), times, lines, duration + lead, trigger, points, zoom=not probes
        )
        positive, negative = (replace(soma, t0=soma.t0 + crossing) for soma in found.values())
        return positive, negative, events

    def membrane(
        self,
        times: Sequence[float],
        lines: ArrayLike = 0,
        *,
        duration: float,
        ticks: Sequence[float] = (),
        points: int = 20_000,
        probes: Sequence[Probe] = (),
    ) -> Response:
        """V_m+ minus V_m-, and its level after each spike and each of the clock's `ticks`, in order of time.

        The rest before the first of them counts as zero, to remove the scope's offsets.
        """
        *somas, events = self.somas(times, lines, duration=duration, points=points, probes=probes)
        steps = np.sort([*times, *ticks])
        margins = (self.settling, SETTLING / 2 + self.wordline_lag / 5)
        membrane, levels = read_staircase(somas, steps, duration, margins, self.on_membrane)
        return Response(membrane, events, levels)

    def step(self, neuron: int, weight: float) -> Estimate:
        """δV_m of one spike from rest. The comparators must be off, and the clock stopped."""
        self.array.set_weight(0, neuron, weight)
        spike = 2 * self.spacing
        if not self._step_probes:
            # The two somas share the full-scale step at every weight. One tight scale then serves all
            # weights, so that no change of the scope's gain passes for a nonlinearity.
            *somas, _ = self.somas([spike], duration=2 * spike, points=1000, probes=_somas(-0.1, 0.4))
            rests = [float(np.mean(soma.values[soma.times < spike - SETTLING])) for soma in somas]
            ends = [float(np.mean(soma.values[soma.times > spike + self.settling])) for soma in somas]
            full = abs(sum(ends) - sum(rests))
            margin = 0.04 * full + 3e-3 + 2 * self.on_soma.peak * bool(self.on_soma.tones)
            self._step_probes = [
                replace(probe, low=rest - margin, high=rest + full + margin)
                for probe, rest in zip(_somas(0, 0), rests, strict=True)
            ]
        return self.membrane([spike], duration=2 * spike, points=2000, probes=self._step_probes).levels[0]

    def clock_period(self, period: float, count: int, neuron: int) -> Estimate:
        """What the chip makes of that setting, from its clock word-line over at least `count` spikes."""
        count = max(count, 40)
        self.array.probe(neuron, CLOCK_LINE)
        self.array.set_clock(period)
        self.array.board.start()
        self.array.board.collect(until=period + 7 * self.lag)
        probe = Probe("clock", WORDLINE, -0.1 * self.vdd, 1.1 * self.vdd)
        trace = capture_scaled(self.channels, [probe], count * period, points=10_000, zoom=False)[0]["clock"]
        self.array.board.stop()
        self.array.probe(neuron)
        tones = Interference(trace).tones
        # A square wave's fundamental, through the probe. It goes up at one spike and down at the next.
        expected = 2 / math.pi * self.vdd / math.hypot(1, math.pi * self.wordline_lag / period)
        if not tones or tones[0].amplitude < expected / 2:
            raise ChipError("the chip's clock word-line does not follow its clock")
        # The harmonics pull a fit to so few cycles, and the samples place each edge only so well.
        seen = Estimate(0.5 / tones[0].frequency, period * math.hypot(0.25 / count**2, 5e-5))
        return trace.as_time(seen)

    def capture(
        self,
        probes: Sequence[Probe],
        duration: float,
        *,
        points: int = 10_000,
        trigger: Trigger | None = None,
        stimulus: Callable[[], object] | None = None,
    ) -> dict[str, Waveform]:
        """As an `Oscilloscope`, with the array at rest before the scope is armed."""
        self.array.board.stop()  # the attempt before, if that one was clipped
        self.array.reset()
        return self.channels.capture(probes, duration, points=points, trigger=trigger, stimulus=stimulus)

    def _capture(
        self,
        probes: Sequence[Probe],
        times: Sequence[float],
        lines: ArrayLike,
        duration: float,
        trigger: Trigger,
        points: int,
        zoom: bool = False,
    ) -> tuple[dict[str, Waveform], Events]:
        def stimulus() -> None:
            self.array.board.start(times, np.broadcast_to(lines, np.shape(times)))

        try:
            waveforms, _ = capture_scaled(
                self, probes, duration, points=points, trigger=trigger, stimulus=stimulus, zoom=zoom
            )
        except NoTriggerError as error:
            raise ChipError("the word-line no longer answers a spike") from error
        if any(waveform.clipped for waveform in waveforms.values()):
            raise BenchError("a monitor output fits none of the scope's scales; check the probes")
        return waveforms, self.array.board.stop()


def _somas(low: float, high: float) -> list[Probe]:
    return [Probe("positive", POSITIVE, low, high), Probe("negative", NEGATIVE, low, high)]
