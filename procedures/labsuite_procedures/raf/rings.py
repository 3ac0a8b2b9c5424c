"""Rings the neuron at one setting after another, with checks on the scope's wiring, the bias and drift."""

import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

from labsuite import Estimate, Generator, Oscilloscope, Quantity, Role, Wave, Waveform
from labsuite.toolkit import DriftCheck, Ringdown, Setup, Sigmas, format_quantity, mains_harmonic
from labsuite_procedures.raf.chip import TuningSetup
from labsuite_procedures.raf.impulse_response import Kicker
from labsuite_procedures.raf.wiring_check import INPUT, allows, check_wiring

#: A source's offset is checked against the ring if its data sheet allows more than this share of the bias.
_WORTH_CHECKING = 0.005
#: A larger offset, as a share of the bias, is doubted. A smaller one widens the uncertainties.
_MOST_OFFSET = 0.05
#: Leakage moves the time constant with temperature five times as much as the frequency moves.
_MOST_DECAY_DRIFT = 0.1
#: The finding that holds one sigma of the frequency's drift, as a share.
FREQUENCY_DRIFT = "frequency drift"
_ADVICE = {
    "flat": "Check the bias and the probe on v",
    "overdamped": "Lower the switching frequency, or raise the bias",
    "undamped": "Raise the switching frequency",
    "clipped": "Try a smaller kick",
}
#: A sound ring gives its time constant to under 1 %. One that scatters by this share is mostly interference,
#: whose remains shorten it by more than its uncertainty says.
_VAGUE_DECAY = 0.03


class CheckedRing(NamedTuple):
    """The first two have the errors and doubts of the bias and of drift. They are NaN if v does not ring."""

    frequency: Estimate
    time_constant: Estimate
    #: It has no value, and only the doubts on the ring itself, for what does not depend on the bias.
    soundness: Estimate
    waveforms: dict[str, Waveform]
    v: Ringdown
    u: Ringdown | None

    @property
    def rings(self) -> bool:
        return math.isfinite(self.time_constant.value)


class RingSetup(Setup):
    """The tuned neuron, with a generator that kicks it and a scope on its states."""

    scope = Role(Oscilloscope, "channels 1 to 4 to u, v, the comparator and the input")
    input = Role(Generator, "to the input", instrument="scope")

    kick = Quantity(
        "Kick",
        "V",
        default="40 mV",
        minimum="20 mV",
        description="The step at the input that starts a ring. A small one keeps the transconductors linear.",
    )
    tuning = TuningSetup()

    @property
    def vdd(self) -> float:
        return self.tuning.pins.power.supply_voltage

    def plan(
        self, currents: Sequence[float], frequencies: Sequence[float], highest_input: float = 0.0
    ) -> AbstractContextManager["Rings"]:
        """Refuse what could harm the chip. A `with` block on the result powers it, and checks for drift."""
        self.tuning.check_settings(currents, frequencies)
        highest = max(self.kick, highest_input)
        self.input.check(Wave("dc", 0, highest, highest))
        return self._running(min(currents), min(frequencies))

    @contextmanager
    def _running(self, lowest_bias: float, slowest_clock: float) -> Iterator["Rings"]:
        yield (rings := Rings(self, lowest_bias, slowest_clock))
        rings.check_drift()


class Rings:
    def __init__(self, setup: RingSetup, lowest_bias: float, slowest_clock: float) -> None:
        procedure, self._tuning, self._source = setup.procedure, setup.tuning, setup.tuning.pins.bias
        self._procedure, self._lowest_bias = procedure, lowest_bias
        self.frequency_drift = DriftCheck(procedure, "frequency")
        self._decay_drift = DriftCheck(procedure, "time constant", most=_MOST_DECAY_DRIFT)
        self.vdd = self._tuning.power_up(lowest_bias).applied()
        self._tuning.tune(0, slowest_clock)
        self.wiring = check_wiring(procedure, setup.scope, setup.input, setup.kick, self.vdd)
        self.kicker = Kicker(self.wiring, setup.input, procedure.sleep)
        #: The kick that is used. It is larger than the one that was asked for if that would not trigger.
        self.kick = self._clear_kick(setup)
        # A ring at twice the lowest bias shows the source's offset. Its repeat at the end shows drift.
        self._offset: Estimate | None = None
        is_coarse = (self._source.estimate(lowest_bias).uncertainty or 0) > _WORTH_CHECKING * lowest_bias
        doubled = is_coarse and 2 * lowest_bias in self._source.limit
        self._reference_setting = (2 * lowest_bias if doubled else lowest_bias), slowest_clock
        self._tuning.tune(*self._reference_setting)
        self._reference, self._referred_at = self.kicker.ring_down(self.kick), procedure.now()

    def ring_down(
        self, bias: float, clock_u: float, clock_v: float | None = None, *, both: bool = False
    ) -> CheckedRing:
        """Tune the neuron and kick it. With `both`, u is fitted as well as v."""
        self._tuning.tune(bias, clock_u, clock_v)
        waveforms, v, u, _ = self.kicker.ring_down(self.kick, both=both)
        self._learn_offset(bias, v.frequency)
        soundness, where = Estimate(math.nan), f"At {format_quantity(bias, 'A')}"
        if v.frequency and v.kind != "ringing" and mains_harmonic(v.frequency.value):
            message = "v shows the mains, not a ring. Shield the probes, and ground them at the chip"
            soundness = soundness.with_doubt("hum", f"{where}, {message}")
        elif v.kind != "ringing":
            advice = _ADVICE.get(v.kind, "Look at the trace, and try a larger kick")
            soundness = soundness.with_doubt("unresolved", f"{where}, v is {v.kind}: {v.remark}. {advice}")
        # The bias sets the frequency, and at most all of the decay.
        frequency = (v.frequency or soundness) * (tuned := self.as_tuned(bias))
        time_constant = self._decay_drift.applied_to((v.time_constant or soundness) / tuned)
        if (time_constant.statistical or 0) > _VAGUE_DECAY * time_constant.value:
            message = "the ring is too weak beside the noise. Shield the probes, or try a larger kick"
            time_constant = time_constant.with_doubt("unresolved", f"{where}, {message}")
        return CheckedRing(
            frequency.with_doubts_of(soundness),
            time_constant.with_doubts_of(soundness),
            soundness,
            waveforms,
            v,
            u,
        )

    def as_tuned(self, bias: float) -> Estimate:
        """A factor of 1, with the errors and doubts of whatever is in proportion to that bias."""
        current = self._source.estimate(bias)
        if offset := self._offset:  # it replaces the offset that the data sheet allows on that range
            shown = math.hypot(offset.value, offset.uncertainty or 0)
            shown *= bias / (bias + max(offset.value, 0))  # the ring is that of the larger current
            for name in self._source.estimate(self._lowest_bias).shared.keys() & current.shared.keys():
                if name.endswith(" offset"):
                    current = current.with_error(name, shown - current.shared[name])
            if abs(offset.value) > max(_MOST_OFFSET * bias, Sigmas.CHANGED * (offset.uncertainty or 0)):
                size = format_quantity(offset.value, "A", digits=2)
                current = current.with_doubt(
                    "below_accuracy",
                    f"The chip rings as if its bias were off by {size}: the source's offset, or leakage at "
                    "the bias pin. Use a higher bias, or a finer source and a guarded cable",
                )
        return self.frequency_drift.applied_to(current / bias)

    def check_drift(self) -> None:
        before = self._reference.v
        if before.frequency and before.time_constant:
            self._tuning.tune(*self._reference_setting)
            after = self.kicker.record(self._reference.shot).v
            self.frequency_drift.compare(before.frequency, after.frequency, since=self._referred_at)
            self._decay_drift.compare(before.time_constant, after.time_constant, since=self._referred_at)

    def _learn_offset(self, bias: float, frequency: Estimate | None) -> None:
        """Between two biases so close, the frequency is taken to be proportional to the current."""
        doubled = self._reference.v.frequency
        if self._offset or not (frequency and doubled) or 2 * bias != self._reference_setting[0]:
            return
        if doubled.value > frequency.value:
            found = bias * (2 * frequency - doubled) / (doubled - frequency)
            self._offset = Estimate(found.value, found.statistical)

    def _clear_kick(self, setup: RingSetup) -> float:
        """The trigger lies halfway up the kick, clear of interference and of the scope's offset."""
        quiet = self.wiring.quiet[INPUT]
        tones = min(sum(tone.amplitude for tone in quiet.tones), quiet.peak)
        needed = min(3 * tones + 8 * self.wiring.input_error, setup.vdd)
        if needed <= setup.kick or not allows(setup.input, Wave("dc", 0, needed, needed)):
            return setup.kick
        self._procedure.log.warning(
            "The kick is raised to %s, so that it triggers the scope.", format_quantity(needed, "V", digits=2)
        )
        return needed
