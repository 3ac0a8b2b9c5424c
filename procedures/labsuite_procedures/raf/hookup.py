"""Finds, with the bias off, which channel shows which signal, how large, how late, and among what hum."""

import math
from dataclasses import dataclass, replace

from labsuite import BenchError, Estimate, Generator, InputError, Oscilloscope, Wave, Waveform
from labsuite.toolkit import format_quantity, propagate
from labsuite_procedures.probing.channels import CHANNELS, Channels, Overview, as_amplitude, probe_gain
from labsuite_procedures.probing.tones import SURVEY_POINTS, SURVEYS, Interference, lock_in
from labsuite_procedures.uncertainty import with_error

U, V, SPIKE, INPUT = CHANNELS
NAMES = {U: "u", V: "v", SPIKE: "the comparator", INPUT: "the input"}
#: Without bias the input reaches u through a capacitive divider, alike at these two frequencies.
_SLOW, _FAST = 3_170.0, 1.03e6
#: Generators and scopes are this flat between them.
_FLAT = 1.06
_GENERATOR_GAIN = 0.012


@dataclass(frozen=True)
class Hookup:
    """`lag` is the time constant of the states' probes. `unexplained` is a doubt's message, or empty."""

    scope: Channels
    quiet: dict[int, Interference]
    middle: float
    lag: float
    unexplained: str
    #: How well the scope knows the input's zero.
    input_error: float

    def at_pin(self, amplitude: Estimate, frequency: float) -> Estimate:
        """An amplitude, ahead of the probe's pole."""
        factor = math.hypot(1, math.tau * frequency * self.lag)
        whole = propagate(lambda seen: factor * seen, amplitude)
        return with_error(whole, "probe's pole", 0.03 * whole.value * (1 - factor**-2))


def find_hookup(scope: Oscilloscope, generator: Generator, kick: float, vdd: Estimate) -> Hookup:
    overview = Overview(scope, vdd.value)
    generator.play(Wave("dc", 0, 0, 0))
    surveys = [overview.record(duration, SURVEY_POINTS) for duration in SURVEYS]
    quiet = {at: Interference.of([each[at] for each in surveys]) for at in CHANNELS}
    rests = {at: _level(record) for at, record in surveys[0].items()}

    def sines(frequency: float) -> dict[int, Estimate]:
        generator.play(Wave("sine", frequency, 0, kick))
        records = overview.record(150 / frequency)
        return {at: as_amplitude(lock_in(each, frequency, quiet[at]), each) for at, each in records.items()}

    allowed = (each for each in (_SLOW, _SLOW / 10) if allows(generator, Wave("sine", each, 0, kick)))
    slow = sines(next(allowed, _SLOW / 100))
    places = _places(slow, rests)
    lag = 0.0
    if _shows(slow[places[U]]) and allows(generator, Wave("sine", _FAST, 0, kick)):
        lag = _lag(slow[places[U]], sines(_FAST)[places[U]])
    generator.play(Wave("dc", 0, 0, 0))

    seen = propagate(lambda sine: 2 * sine / kick, slow[places[INPUT]])
    witness = with_error(seen, "generator", _GENERATOR_GAIN * seen.value)
    states = {own: propagate(lambda rest, v: 2 * rest / v, rests[places[own]], vdd) for own in (U, V)}
    gains, unexplained = (
        _gains(states, witness, lag) if _shows(slow[places[U]]) else ({U: 1.0, V: 1.0}, False)
    )
    gains |= {SPIKE: gains[V], INPUT: probe_gain(witness) or witness.value}
    levels = " and ".join(format_quantity(rests[places[own]].value, "V", digits=3) for own in (U, V))
    return Hookup(
        Channels(scope, places, gains),
        {own: _scaled(quiet[at], gains[own]) for own, at in places.items()},
        rests[places[V]].value / gains[V],
        lag,
        f"The scope shows u and v at rest at {levels}, not at half the supply, so their size may be wrong. "
        "Check the probes' ratio and load" * unexplained,
        (rests[places[INPUT]].uncertainty or 0) / gains[INPUT],
    )


def allows(generator: Generator, wave: Wave) -> bool:
    try:
        generator.check(wave)
    except InputError:
        return False
    return True


def _level(record: Waveform) -> Estimate:
    mean = float(record.values.mean())
    return record.level_accuracy.of(mean) if record.level_accuracy else Estimate(mean)


def _shows(sine: Estimate) -> bool:
    return sine.value > 8 * (sine.statistical or 0)


def _places(sines: dict[int, Estimate], rests: dict[int, Estimate]) -> dict[int, int]:
    """The input and u follow the sine; u and v rest above ground. A signal keeps its channel if it can."""
    moving = [at for at in CHANNELS if _shows(sines[at])]
    least = max(each.value for each in rests.values()) / 25
    grounded = [at for at in CHANNELS if rests[at].value - 2.5 * (rests[at].uncertainty or 0) < least]
    inputs = [at for at in moving if at in grounded or rests[at].value < sines[at].value]
    if not inputs:
        raise BenchError(
            "no channel of the scope shows its generator; wire Gen Out to channel 4 and the input"
        )
    places = {INPUT: INPUT if INPUT in inputs else inputs[0]}

    def take(own: int, candidates: list[int]) -> None:
        free = [at for at in CHANNELS if at not in places.values()]
        chosen = [at for at in candidates if at in free] or free
        places[own] = own if own in chosen else chosen[0]

    # An offset of the bias source couples a little of u into v.
    strongest = max((sines[at].value for at in moving if at not in inputs), default=math.inf)
    take(U, [at for at in moving if at not in inputs and sines[at].value >= strongest])
    take(V, [at for at in CHANNELS if at not in grounded])
    take(SPIKE, [])
    return places


def _lag(slow: Estimate, fast: Estimate) -> float:
    ratio = min(slow.value / max(fast.value, 2 * (fast.statistical or 0)), 0.9 * _FAST / _SLOW)
    if ratio < _FLAT + 4 * ratio * (fast.statistical or 0) / slow.value * ratio and ratio < 2:
        return 0.0
    return math.sqrt((ratio**2 - 1) / (_FAST**2 - (ratio * _SLOW) ** 2)) / math.tau


def _gains(states: dict[int, Estimate], witness: Estimate, lag: float) -> tuple[dict[int, float], bool]:
    """From where the states rest, over half the supply; and whether that leaves their size in doubt."""
    ratio = 10.0 ** round(math.log10(witness.value))
    # A resistance that divides the signal also slows it, and does so to both states.
    found = {
        own: probe_gain(states[own], states[other] if lag else witness) for own, other in ((U, V), (V, U))
    }
    if not all(found.values()) and not lag and probe_gain(witness):
        alike = abs(states[U].value - states[V].value) < 0.05 * abs(states[V].value)
        if alike and 0.5 < states[V].value / ratio < 1.6:  # the chip's own common mode
            return {U: ratio, V: ratio}, False
    return {own: gain or ratio for own, gain in found.items()}, not all(found.values())


def _scaled(quiet: Interference, gain: float) -> Interference:
    tones = tuple(tone._replace(amplitude=tone.amplitude / gain) for tone in quiet.tones)
    return replace(quiet, tones=tones, peak=quiet.peak / gain)
