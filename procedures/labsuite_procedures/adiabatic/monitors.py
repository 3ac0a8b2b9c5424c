"""Sends spikes to an array at rest, and captures its monitor outputs. Times are those of the board."""

import math
from collections.abc import Sequence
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
from labsuite.toolkit import capture_scaled
from labsuite_procedures.adiabatic.chip import Chip

POSITIVE, NEGATIVE, WORDLINE = 1, 2, 3  # scope channels
SETTLING = 3e-6  # a spike at 500 kHz is over by then
SPACING = 20e-6  # of spikes whose levels are to be told apart


class Response(NamedTuple):
    membrane: Waveform
    events: Events


class Monitors:
    """The first spike must be on word-line 0, whose rise triggers the scope."""

    def __init__(self, scope: Oscilloscope, array: Chip, vdd: float) -> None:
        self.scope, self.array, self.vdd = scope, array, vdd
        self._step_probes: list[Probe] = []

    def send(self, times: ArrayLike, lines: ArrayLike = 0) -> None:
        self.array.reset()
        self.array.board.start(times, np.broadcast_to(lines, np.shape(times)))

    def wordline(self, times: Sequence[float], duration: float, *, lead: float) -> Waveform:
        """Time zero is where it first passes half the supply."""
        probe = Probe("wordline", WORDLINE, -0.1 * self.vdd, 1.1 * self.vdd)
        return self._capture([probe], times, 0, duration, lead, 5000)[0]["wordline"]

    def membrane(
        self, times: Sequence[float], lines: ArrayLike = 0, *, duration: float, points: int = 20_000
    ) -> Response:
        """V_m+ minus V_m-. The rest before the first spike counts as zero, to remove the scope's offsets."""
        somas, events = self._capture(_somas(-0.7, 0.7), times, lines, duration, times[0], points, zoom=True)
        return Response(_difference(somas, times[0]), events)

    def step(self, neuron: int, weight: float) -> Estimate:
        """δV_m of one spike from rest. The comparators must be off, and the clock stopped."""
        self.array.set_weight(0, neuron, weight)
        spike = 2 * SPACING
        if not self._step_probes:
            # The two somas share the full-scale step at every weight. One tight scale then serves all
            # weights, so that no change of the scope's gain passes for a nonlinearity.
            somas, _ = self._capture(_somas(-0.1, 0.4), [spike], 0, 2 * spike, spike, 1000)
            rests = [float(np.mean(soma.values[soma.times < -SETTLING])) for soma in somas.values()]
            full = sum(float(np.mean(soma.values[soma.times > SETTLING])) for soma in somas.values()) - sum(
                rests
            )
            margin = 0.04 * full + 3e-3
            self._step_probes = [
                replace(probe, low=rest - margin, high=rest + full + margin)
                for probe, rest in zip(_somas(0, 0), rests, strict=True)
            ]
        membrane = _difference(self._capture(self._step_probes, [spike], 0, 2 * spike, spike, 2000)[0], spike)
        before, after = level(membrane, -SETTLING, spike), level(membrane, spike, 2 * spike)
        return Estimate(
            after.value - before.value, math.hypot(after.uncertainty or 0, before.uncertainty or 0)
        )

    def _capture(
        self,
        probes: list[Probe],
        times: Sequence[float],
        lines: ArrayLike,
        duration: float,
        lead: float,
        points: int,
        zoom: bool = False,
    ) -> tuple[dict[str, Waveform], Events]:
        def stimulus() -> None:
            self.array.board.stop()  # the attempt before, if that one was clipped
            self.send(times, lines)

        trigger = Trigger(WORDLINE, self.vdd / 2, lead=lead)
        try:
            waveforms, _ = capture_scaled(
                self.scope, probes, duration, points=points, trigger=trigger, stimulus=stimulus, zoom=zoom
            )
        except NoTriggerError as error:
            raise ChipError(
                "the word-line does not answer a spike: "
                "the chip is dead, or scope channel 3 is not on its monitor"
            ) from error
        if any(waveform.clipped for waveform in waveforms.values()):
            raise BenchError("a monitor output fits none of the scope's scales; check the probes")
        return waveforms, self.array.board.stop()


def _somas(low: float, high: float) -> list[Probe]:
    return [Probe("positive", POSITIVE, low, high), Probe("negative", NEGATIVE, low, high)]


def _difference(somas: dict[str, Waveform], first_spike: float) -> Waveform:
    """In steps of the scope's converter, which `level` needs to know."""
    positive, negative = somas["positive"], somas["negative"]
    volts, code = positive.values - negative.values, max(positive.scale, negative.scale)
    volts -= volts[positive.times < -SETTLING].mean()
    return Waveform(
        "membrane", (volts / code).astype(np.float32), positive.dt, positive.t0 + first_spike, code
    )


def level(membrane: Waveform, spike: float, next_spike: float) -> Estimate:
    """The mean of the membrane between two spikes."""
    first, last = (
        max(math.ceil((time - membrane.t0) / membrane.dt), 0)
        for time in (spike + SETTLING, next_spike - SETTLING / 2)
    )
    codes = membrane.samples[first:last].astype(np.float64)
    if len(codes) < 2:
        raise BenchError("the scope's record has too few samples between two spikes")
    # Averaging removes a converter's rounding only as far as noise dithers it. With noise of variance s²,
    # each of the two channels keeps a sine of amplitude exp(-2π²s²)/π codes (Widrow's quantisation theory).
    variance = float(codes.var(ddof=1))
    rounding = math.exp(-2 * math.pi**2 * max(variance / 2 - 1 / 12, 0)) / math.pi
    uncertainty = math.hypot(math.sqrt(variance / len(codes)), rounding)
    return Estimate(float(codes.mean()) * membrane.scale, uncertainty * membrane.scale)
