"""Finds, with the bias off, which channel shows which signal, how large, how late, and among what hum."""

import math
from dataclasses import dataclass

from labsuite import BenchError, Estimate, Generator, InputError, Oscilloscope, Wave
from labsuite.toolkit import Channels, Host, Interference, Sigmas, format_quantity

U, V, SPIKE, INPUT = CHANNELS = (1, 2, 3, 4)
NAMES = {U: "u", V: "v", SPIKE: "the comparator", INPUT: "the input"}
#: Without bias the input reaches u through a capacitive divider, alike at these two frequencies.
_SLOW, _FAST = 3_170.0, 1.03e6
#: Generators and scopes are this flat between them.
_FLAT = 1.06
#: One sigma of a generator's amplitude: a bound of 2 %.
_GENERATOR_GAIN = 0.012
#: A channel is grounded if this many sigmas of the scope's offset bring it below this share of the highest
#: level. A state behind a 10:1 probe stays above that.
_SCOPE_OFFSET, _GROUNDED = 2.5, 1 / 25
#: States that rest alike to this share, between these factors of half the supply, show the chip's own common
#: mode. A probe's ratio would be 0.5 or 2 at the least.
_ALIKE, _LOWEST_REST, _HIGHEST_REST = 0.05, 0.5, 1.6


@dataclass(frozen=True)
class Wiring:
    """`lag` is the time constant of the states' probes."""

    scope: Channels
    quiet: dict[int, Interference]
    middle: float
    lag: float
    #: How well the scope knows the input's zero.
    input_error: float

    def at_pin(self, amplitude: Estimate, frequency: float) -> Estimate:
        """An amplitude, ahead of the probe's pole."""
        factor = math.hypot(1, math.tau * frequency * self.lag)
        whole = factor * amplitude
        return whole.with_error("probe's pole", 0.03 * whole.value * (1 - factor**-2))


def check_wiring(
    procedure: Host, scope: Oscilloscope, generator: Generator, kick: float, vdd: Estimate
) -> Wiring:
    channels = Channels(procedure, scope, NAMES, vdd.value)
    generator.play(Wave("dc", 0, 0, 0))
    rests = channels.survey()

    def sines(frequency: float) -> dict[int, Estimate]:
        generator.play(Wave("sine", frequency, 0, kick))
        return channels.sines(frequency, 150)

    allowed = (each for each in (_SLOW, _SLOW / 10) if allows(generator, Wave("sine", each, 0, kick)))
    slow = sines(next(allowed, _SLOW / 100))
    channels.locate(_candidates(slow, rests))
    places, lag = channels.places, 0.0
    if _shows(slow[places[U]]) and allows(generator, Wave("sine", _FAST, 0, kick)):
        lag = _lag(slow[places[U]], sines(_FAST)[places[U]])
    generator.play(Wave("dc", 0, 0, 0))

    seen = 2 * slow[places[INPUT]] / kick
    witness = seen.with_error("generator", _GENERATOR_GAIN * seen.value)
    states = {own: 2 * rests[places[own]] / vdd for own in (U, V)}
    gains, unexplained = (
        _gains(states, witness, lag) if _shows(slow[places[U]]) else ({U: 1.0, V: 1.0}, False)
    )
    channels.gains = gains = gains | {SPIKE: gains[V], INPUT: Channels.probe_gain(witness) or witness.value}
    levels = " and ".join(format_quantity(rests[places[own]].value, "V", digits=3) for own in (U, V))
    channels.announce(
        f"The scope shows u and v at rest at {levels}, not at half the supply, so their size may be wrong. "
        "Check the probes' ratio and load" * unexplained
    )
    quiet = {own: Interference(*channels.quiet(own)) for own in CHANNELS}
    input_error = (rests[places[INPUT]].uncertainty or 0) / gains[INPUT]
    return Wiring(channels, quiet, rests[places[V]].value / gains[V], lag, input_error)


def allows(generator: Generator, wave: Wave) -> bool:
    try:
        generator.check(wave)
    except InputError:
        return False
    return True


def _shows(sine: Estimate) -> bool:
    return sine.value > Sigmas.PRESENT * (sine.statistical or 0)


def _candidates(sines: dict[int, Estimate], rests: dict[int, Estimate]) -> dict[int, list[int]]:
    """The input and u follow the sine; u and v rest above ground."""
    moving = [at for at in CHANNELS if _shows(sines[at])]
    least = max(each.value for each in rests.values()) * _GROUNDED
    grounded = [
        at for at in CHANNELS if rests[at].value - _SCOPE_OFFSET * (rests[at].uncertainty or 0) < least
    ]
    inputs = [at for at in moving if at in grounded or rests[at].value < sines[at].value]
    if not inputs:
        raise BenchError(
            "no channel of the scope shows its generator; wire Gen Out to channel 4 and the input"
        )
    # An offset of the bias source couples a little of u into v.
    strongest = max((sines[at].value for at in moving if at not in inputs), default=math.inf)
    return {
        INPUT: inputs,
        U: [at for at in moving if at not in inputs and sines[at].value >= strongest],
        V: [at for at in CHANNELS if at not in grounded],
        SPIKE: [],
    }


def _lag(slow: Estimate, fast: Estimate) -> float:
    ratio = min(slow.value / max(fast.value, 2 * (fast.statistical or 0)), 0.9 * _FAST / _SLOW)
    if ratio < _FLAT + Sigmas.CHANGED * ratio * (fast.statistical or 0) / slow.value * ratio and ratio < 2:
        return 0.0
    return math.sqrt((ratio**2 - 1) / (_FAST**2 - (ratio * _SLOW) ** 2)) / math.tau


def _gains(states: dict[int, Estimate], witness: Estimate, lag: float) -> tuple[dict[int, float], bool]:
    """From where the states rest, over half the supply; and whether that leaves their size in doubt."""
    ratio = 10.0 ** round(math.log10(witness.value))
    # A resistance that divides the signal also slows it, and does so to both states.
    found = {
        own: Channels.probe_gain(states[own], states[other] if lag else witness)
        for own, other in ((U, V), (V, U))
    }
    if not all(found.values()) and not lag and Channels.probe_gain(witness):
        alike = abs(states[U].value - states[V].value) < _ALIKE * abs(states[V].value)
        if alike and _LOWEST_REST < states[V].value / ratio < _HIGHEST_REST:
            return {U: ratio, V: ratio}, False
    return {own: gain or ratio for own, gain in found.items()}, not all(found.values())
