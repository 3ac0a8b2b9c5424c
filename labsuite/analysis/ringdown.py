"""Fit `offset + amplitude · exp(-t/τ) · cos(2πft + phase)` to a trace, with no starting guess."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.optimize import leastsq

from labsuite.analysis.fitting import point_weights
from labsuite.values.estimate import Estimate
from labsuite.values.measured import Array, Waveform

Kind = Literal["ringing", "undamped", "overdamped", "clipped", "flat", "poor"]

FEWEST_SAMPLES = 16
MOST_SAMPLES = 100_000  # after averaging; a longer ring is fitted over its first 12,000 cycles or more
LARGEST_MISFIT = 0.15  # rms of what is neither the curve nor white noise, over the rms of the curve


@dataclass(frozen=True)
class Ringdown:
    """What a trace is, and the figures that it supports; the others are None.

    Only a `ringing` trace has a time constant, and only a `ringing` or `undamped` one a frequency.
    `amplitude` and `phase` hold at time `start`. `noise` is the rms of the samples about the curve.
    """

    kind: Kind
    remark: str
    frequency: Estimate | None = None
    time_constant: Estimate | None = None
    amplitude: Estimate | None = None
    phase: Estimate | None = None
    offset: float | None = None
    noise: float | None = None
    start: float = 0.0
    decay_rate: float = 0.0

    def curve(self, times: Array) -> Array:
        """The fitted curve; NaN before `start`, and everywhere if the trace has no frequency."""
        if self.frequency is None or self.amplitude is None or self.phase is None or self.offset is None:
            return np.full(len(times), np.nan)
        t = np.where(times < self.start, np.nan, times - self.start)
        angle = math.tau * self.frequency.value * t + self.phase.value
        return self.offset + self.amplitude.value * np.exp(-self.decay_rate * t) * np.cos(angle)


def fit_ringdown(waveform: Waveform, *, start: float | None = None) -> Ringdown:
    """Fit from time `start` on; by default from just after the first large excursion, which is the kick."""
    values = waveform.values
    if start is not None:
        skipped = max(0, math.ceil((start - waveform.t0) / waveform.dt))
        values = values[skipped:]
    if len(values) < FEWEST_SAMPLES:
        return Ringdown("poor", "too few samples")
    if not np.isfinite(values).all():
        return Ringdown("poor", "some samples are missing")
    if waveform.clipped:
        return Ringdown("clipped", "the trace leaves the screen")
    if _is_flat(values):
        return Ringdown("flat", "nothing stands out of the noise", noise=float(values.std()))
    if start is None:
        skipped = _end_of_kick(values)
        values = values[skipped:]
        if len(values) < FEWEST_SAMPLES:
            return Ringdown("poor", "the record ends too soon after the kick")
    return _fit(values, waveform.t0 + skipped * waveform.dt, waveform.dt)


def _is_flat(values: Array) -> bool:
    """Whether no sample and no spectral line is larger than white noise would give."""
    if np.ptp(values) == 0:
        return True
    scaled = (values - values.mean()) / np.ptp(values)
    variance, chance = scaled.var(), math.log(len(values)) + 9
    # A quiet input that flickers between neighbouring codes has no Gaussian tails.
    if np.abs(scaled).max() ** 2 > 2 * chance * variance and len(np.unique(values)) > 3:
        return False
    line = np.abs(rfft(scaled, next_fast_len(len(values), real=True))).max() ** 2 / len(values)
    return bool(
        line < min(chance * variance, len(values) * variance / 3) and _roughness(scaled) > variance / 2
    )


def _roughness(values: Array) -> float:
    """The variance of the white part."""
    return float(np.mean(np.diff(values) ** 2) / 2)


def _end_of_kick(values: Array) -> int:
    """Where the first large excursion starts to fall. This also skips the level before a step."""
    excursion = np.abs(values - np.median(values[len(values) // 2 :]))
    large = excursion >= 0.8 * excursion.max()
    first = int(large.argmax())
    fallen = first + int((excursion[first:] < 0.5 * excursion.max()).argmax())
    end = first + int(np.flatnonzero(large[first : fallen + 1])[-1]) + 1
    # A sine of a few cycles has no kick, and no samples to spare.
    steady = end > len(values) / 20 and np.ptp(values[: end // 2]) > np.ptp(values) / 10
    return 0 if steady and np.ptp(values[len(values) // 2 :]) > 0.9 * np.ptp(values) else end


def _strongest_line(values: Array) -> tuple[float, int]:
    """A matched filter: the angle per sample, and the length of the opening stretch that shows it best."""
    best, length = (0.0, 0.0, len(values)), len(values)
    while length >= FEWEST_SAMPLES // 2:
        size = next_fast_len(length * (4 if length < MOST_SAMPLES else 1), real=True)
        power = np.abs(rfft(values[:length], size)) ** 2 / length
        best = max(best, (float(power.max()), math.tau * int(power.argmax()) / size, length))
        length //= 2
    return best[1:]


class _Oscillator:
    """The least-squares solution of y'' + 2·rate·y' + (rate² + square)·y = constant.

    `square` is the squared angular frequency; it passes smoothly through zero to the overdamped case.
    Only it and `rate` are searched, because the other three parameters are linear.
    """

    def __init__(self, t: Array, y: Array, rate: float, square: float) -> None:
        def residual(x: Array) -> Array:
            basis = self.basis(t, rate + x[0], square + x[1] * reach)
            return np.asarray(y - basis @ np.linalg.lstsq(basis.T @ basis, basis.T @ y)[0])

        reach = 2 * math.sqrt(abs(square)) + 1  # a unit step of either variable turns the phase alike
        # MINPACK's own differences take half the time of those of `least_squares`.
        x, _, found, *_ = leastsq(residual, np.zeros(2), full_output=True, ftol=1e-7, maxfev=135, diag=[1, 1])
        self.rate, self.square = rate + float(x[0]), square + float(x[1]) * reach
        self.weights = np.linalg.lstsq(self.basis(t, self.rate, self.square), y)[0]
        self.cost = float(found["fvec"] @ found["fvec"]) / 2

    def __call__(self, t: Array) -> Array:
        return np.asarray(self.basis(t, self.rate, self.square) @ self.weights)

    @staticmethod
    def basis(t: Array, rate: float, square: float) -> Array:
        root = max(math.sqrt(abs(square)), 1e-6)
        if square > 0:
            envelope = np.exp(np.minimum(-rate * t, 30))
            even, odd = envelope * np.cos(root * t), envelope * np.sin(root * t)
        else:
            slow, fast = (np.exp(np.minimum((sign * root - rate) * t, 30)) for sign in (1, -1))
            even, odd = (slow + fast) / 2, (slow - fast) / 2
        return np.array([np.ones_like(t), even, odd / min(root, 1)]).T


def _fit(values: Array, start: float, dt: float) -> Ringdown:
    baseline, span = float(np.median(values[len(values) // 2 :])), float(np.ptp(values))
    if span == 0:
        return Ringdown("poor", "a bare step or glitch")
    scaled = (values - baseline) / span
    angle, length = _strongest_line(scaled)
    # Averaging blocks of samples keeps a damped cosine one, and loses nothing while 8 remain in a cycle.
    block = max(1, min(length // 400, int(math.tau / 8 / max(angle, 1e-12))))
    count = min(min(len(values), 16 * length) // block, MOST_SAMPLES)
    y = scaled[: count * block].reshape(count, block).mean(axis=1)
    unit = min(length, count * block)  # samples in one unit of `t`
    t: Array = np.arange(count, dtype=np.float64) * (block / unit)
    guesses = [(0.5, (angle * unit) ** 2)] + ([(2.0, 9.0), (3.0, -4.0)] if angle * unit < 10 else [])
    model = min((_Oscillator(t, y, *guess) for guess in guesses), key=lambda fit: fit.cost)

    curve = model(t)
    residual = y - curve
    omega = math.sqrt(max(model.square, 0))
    live = slice(max(FEWEST_SAMPLES, int(np.searchsorted(t * model.rate, 3))) if model.rate > 0 else None)
    # Narrow spikes are rough too, but unlike noise they leave the median step between samples small.
    typical_step = float(np.median(np.abs(np.diff(scaled[:MOST_SAMPLES]))))
    white = min(_roughness(residual[live]), 10 * typical_step**2 / block)
    misfit = math.sqrt(max(np.mean(residual[live] ** 2) - white, 0))
    misfit /= max(float(curve[live].std()), 1e-12)
    kicked_again = np.abs(scaled[count * block :]).max(initial=0) > 0.7 * np.abs(scaled).max()
    if residual.var() < 0.4 * y.var() and omega > model.rate and _has_flat_peaks(t, y, model):
        return Ringdown("clipped", "the peaks are cut off")
    if misfit > LARGEST_MISFIT or residual[live].var() > 4 * curve[live].var():
        return Ringdown("poor", "the trace is no damped sine")
    if kicked_again and count < MOST_SAMPLES and omega < math.tau * model.rate:
        return Ringdown("poor", "the trace is a train of pulses")
    if omega * block / unit > 0.8 * math.pi:
        return Ringdown("poor", "too few samples in a cycle")
    settled = np.ptp(curve[-count // 4 :]) < np.ptp(curve) / 10
    if omega <= model.rate and settled:
        return Ringdown("overdamped", "the trace settles without ringing")
    if omega <= model.rate or omega * t[-1] < math.tau:
        return Ringdown("poor", "the record holds less than one cycle")

    offset, cosine, sine = model.weights
    pole, phasor = complex(-model.rate, omega), complex(cosine, -sine / min(omega, 1))
    d_amplitude, d_phase, d_rate, d_omega = _uncertainties(t, residual, pole, phasor)
    if d_omega > omega / 10:
        return Ringdown("poor", "the ring is lost in the noise")
    if model.rate * t[-1] < -0.2 and model.rate < -4 * d_rate:
        return Ringdown("poor", "the oscillation grows")
    phasor /= complex(np.exp(pole * np.arange(block) / unit).mean())  # undo the averaging
    first = scaled[: min(count * block, MOST_SAMPLES)]
    noise = np.std(first - (phasor * np.exp(pole * np.arange(len(first)) / unit)).real)
    # A fall of under 2 % may as well be the drift of a generator or of the scope's gain.
    decays = model.rate > 4 * d_rate and model.rate * t[-1] > 0.02
    seconds = unit * dt
    return Ringdown(
        "ringing" if decays else "undamped",
        "a damped sine" if decays else "no decay shows within the record",
        frequency=Estimate(omega / math.tau / seconds, d_omega / math.tau / seconds),
        time_constant=Estimate(seconds / model.rate, seconds * d_rate / model.rate**2) if decays else None,
        amplitude=Estimate(abs(phasor) * span, abs(phasor) * span * d_amplitude),
        phase=Estimate(math.atan2(phasor.imag, phasor.real), d_phase),
        offset=baseline + float(offset) * span,
        noise=float(noise) * span,
        start=start,
        decay_rate=model.rate / seconds,
    )


def _has_flat_peaks(t: Array, y: Array, model: _Oscillator) -> bool:
    """Whether a fit that leaves out the highest and lowest samples passes well beyond them."""
    band = 0.04 * np.ptp(y)
    top, bottom = y > y.max() - band, y < y.min() + band
    rest = ~(top | bottom)
    if max(top.sum(), bottom.sum()) < 3 or rest.sum() < FEWEST_SAMPLES:
        return False
    beyond = _Oscillator(t[rest], y[rest], model.rate, model.square)(t) - y
    least = max(band / 2, 2 * beyond[rest].std())
    return any(len(cut) >= 3 and cut.mean() > least for cut in (beyond[top], -beyond[bottom]))


def _uncertainties(t: Array, residual: Array, pole: complex, phasor: complex) -> list[float]:
    """Standard errors of the relative amplitude, the phase, the decay rate and the angular frequency."""
    ring = phasor * np.exp(pole * t)
    jacobian = np.array([ring.real, ring.imag, t * ring.real, t * ring.imag, np.ones_like(t)])
    # Only noise near the line moves the fit. Filtered noise and misfit put more there than their rms tells.
    density = np.abs(rfft(residual)) ** 2 / len(t)
    line = round(pole.imag * t[-1] / math.tau)
    near = density[max(line - 12, 1) : line + 13].mean()
    variance = max(float(residual @ residual) / (len(t) - 5), float(near))
    return [math.sqrt(variance * (row @ row)) for row in point_weights(jacobian.T)[:4]]
