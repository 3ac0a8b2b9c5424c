"""Sends spikes to an array at rest, and captures its monitor outputs. Times are those of the board."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from labsuite import BenchError, ChipError, Estimate, Events, Oscilloscope, Probe, Trigger, Waveform
from labsuite.errors import NoTriggerError
from labsuite_procedures.adiabatic.chip import Chip
from labsuite_procedures.scaling import capture_scaled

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
        self._somas = [Probe("positive", POSITIVE, -0.02, 0.11), Probe("negative", NEGATIVE, -0.02, 0.11)]
        self._step_somas = self._somas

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
        somas, self._somas, events = self._capture(self._somas, times, lines, duration, times[0], points)
        return Response(_difference(somas, times[0]), events)

    def step(self, neuron: int, weight: float) -> Estimate:
        """δV_m of one spike from rest. The comparators must be off, and the clock stopped."""
        self.array.set_weight(0, neuron, weight)
        somas, self._step_somas, _ = self._capture(
            self._step_somas, [2 * SPACING], 0, 4 * SPACING, 2 * SPACING, 5000
        )
        # The somas swap roles with the weight's sign, so one scale that fits both serves every weight.
        widest = max(self._step_somas, key=lambda probe: probe.high - probe.low)
        self._step_somas = [replace(probe, low=widest.low, high=widest.high) for probe in self._step_somas]
        membrane = _difference(somas, 2 * SPACING)
        before, after = level(membrane, -SETTLING, 2 * SPACING), level(membrane, 2 * SPACING, 4 * SPACING)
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
    ) -> tuple[dict[str, Waveform], list[Probe], Events]:
        def stimulus() -> None:
            self.array.board.stop()  # the attempt before, if that one was clipped
            self.send(times, lines)

        trigger = Trigger(WORDLINE, self.vdd / 2, lead=lead)
        try:
            waveforms, probes = capture_scaled(
                self.scope, probes, duration, points=points, trigger=trigger, stimulus=stimulus, zoom=False
            )
        except NoTriggerError as error:
            raise ChipError(
                "the word-line does not answer a spike: "
                "the chip is dead, or scope channel 3 is not on its monitor"
            ) from error
        if any(waveform.clipped for waveform in waveforms.values()):
            raise BenchError("a monitor output fits none of the scope's scales; check the probes")
        return waveforms, probes, self.array.board.stop()


def _difference(somas: dict[str, Waveform], first_spike: float) -> Waveform:
    positive = somas["positive"]
    volts = positive.values - somas["negative"].values
    volts -= volts[positive.times < -SETTLING].mean()
    return Waveform("membrane", volts.astype(np.float32), positive.dt, positive.t0 + first_spike)


def level(membrane: Waveform, spike: float, next_spike: float) -> Estimate:
    """The mean of the membrane between two spikes."""
    first, last = (
        max(math.ceil((time - membrane.t0) / membrane.dt), 0)
        for time in (spike + SETTLING, next_spike - SETTLING / 2)
    )
    volts = membrane.samples[first:last].astype(np.float64)
    if len(volts) < 2:
        raise BenchError("the scope's record has too few samples between two spikes")
    return Estimate(float(volts.mean()), float(volts.std(ddof=1)) / math.sqrt(len(volts)))
