"""Fits a damped sine that starts at time zero, through interference and a slow probe."""

import math
from dataclasses import replace

import numpy as np

from labsuite.analysis.ringdown import FEWEST_SAMPLES, Ringdown, fit_ringdown
from labsuite.measuring.hum import Interference
from labsuite.measuring.tones import fit_basis
from labsuite.values.estimate import Estimate
from labsuite.values.measured import Array, Waveform


def fit_ring_through_hum(
    waveform: Waveform, interference: Interference, *, start: float, quiet: float = 0.0, lag: float = 0.0
) -> tuple[Waveform, Ringdown]:
    """The record without its interference, and the fit to it from `start` on, with the scope's accuracy.

    The chip is at rest until time `quiet`. `lag` is the time constant of a probe that is still catching up.
    """
    times, values = waveform.times, waveform.values
    before, after = times < quiet, times >= start
    tones = interference._basis(waveform, int(before.sum()))
    if waveform.clipped or not (tones.size or lag) or after.sum() < FEWEST_SAMPLES:
        return waveform, _whole(fit_ringdown(waveform, start=start), waveform, 1.0)
    elapsed = (times[after] - start) / (lag or 1.0)
    tails = (
        np.array([np.exp(-elapsed), elapsed * np.exp(-elapsed)] if lag else []).reshape(-1, len(elapsed)).T
    )
    rest, rest_tones = (
        each[before] - each[before].sum(axis=0) / max(before.sum(), 1) for each in (values, tones)
    )
    clean, fit = values, Ringdown("poor", "not fitted yet")
    if lag:
        # A short delay, weighted so, cancels the probe's exponential and leaves the ring's poles.
        delay = max(len(elapsed) // 24, 1)
        later = values[after][delay:] - math.exp(-delay * waveform.dt / lag) * values[after][:-delay]
        fit = fit_ringdown(Waveform("", later, waveform.dt), start=0.0)
    for _ in range(2):
        # What a ring near the last fit could explain says nothing of the rest. At first, any of it could.
        own = np.column_stack(
            [tails, np.ones_like(elapsed), *(_ring_terms(fit, times[after]) if fit.frequency else [])]
        )
        inverse = np.linalg.pinv(own.T @ own) @ own.T
        if tones.size and (len(rest) > 2 or fit.frequency):
            parts = [(rest_tones, rest)]
            if fit.frequency:
                parts.append(
                    (
                        tones[after] - own @ (inverse @ tones[after]),
                        values[after] - own @ (inverse @ values[after]),
                    )
                )
            clean = values - tones @ fit_basis(*map(np.concatenate, zip(*parts, strict=True)))[0]
        bare = clean.copy()
        bare[after] -= tails @ (inverse @ clean[after])[: tails.shape[1]]
        fit = fit_ringdown(replace(waveform, samples=bare, scale=1.0, offset=0.0), start=start)
        if not fit.frequency:
            break
    cleaned = replace(waveform, samples=clean.astype(np.float32), scale=1.0, offset=0.0)
    if not fit.frequency:
        return cleaned, fit
    ring = np.column_stack([*_ring_terms(fit, times[after]), np.ones_like(elapsed)])
    others = np.column_stack([tones[after], tails])
    # What else is known of the tones: the quiet part, and their size in the survey.
    known = np.zeros((others.shape[1],) * 2)
    known[: tones.shape[1], : tones.shape[1]] = rest_tones.T @ rest_tones + (fit.noise or 0) ** 2 * np.eye(
        tones.shape[1]
    )
    return cleaned, _whole(fit, waveform, _widening(ring, others, known))


def _widening(ring: Array, others: Array, known: Array) -> float:
    """How much less sure a ring is for the terms that were taken off, of which its own fit knows nothing."""
    alone, overlap = ring.T @ ring, ring.T @ others
    jointly = alone - overlap @ np.linalg.pinv(others.T @ others + known, hermitian=True) @ overlap.T
    before, after = (np.abs(np.diag(np.linalg.pinv(each)))[:4] for each in (alone, jointly))
    return 1.2 * math.sqrt(max(float(np.max(after / before)), 1.0))


def _ring_terms(fit: Ringdown, times: Array) -> list[Array]:
    """A ring's two phases, and their changes with its frequency and decay."""
    elapsed = times - times[0]
    ring = np.exp(complex(-fit.decay_rate, math.tau * fit.frequency.value if fit.frequency else 0) * elapsed)
    return [ring.real, ring.imag, *(part * elapsed / elapsed[-1] for part in (ring.real, ring.imag))]


def _whole(fit: Ringdown, waveform: Waveform, wider: float) -> Ringdown:
    def widened(estimate: Estimate) -> Estimate:
        return Estimate(estimate.value, wider * (estimate.uncertainty or 0))

    return replace(
        fit,
        frequency=fit.frequency and waveform.as_frequency(widened(fit.frequency)),
        time_constant=fit.time_constant and waveform.as_time(widened(fit.time_constant)),
        amplitude=fit.amplitude and waveform.as_amplitude(widened(fit.amplitude)),
        phase=fit.phase and widened(fit.phase),
    )
