"""What the procedures that ring the neuron share: checks on the scope's wiring, the bias and drift."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from labsuite import Estimate, Generator, InputError, Oscilloscope, Quantity, Role, Wave
from labsuite.toolkit import format_quantity, mains_harmonic, propagate
from labsuite_procedures.raf.base import Tuned
from labsuite_procedures.raf.hookup import INPUT, NAMES, allows, find_hookup
from labsuite_procedures.raf.kick import Kicker, Ring
from labsuite_procedures.uncertainty import in_proportion, with_error

#: A source's offset is checked against the ring if its data sheet allows more than this share of the bias.
_WORTH_CHECKING = 0.005
#: Shares of the bias and of the frequency. More is doubted, and less widens the uncertainties.
_MOST_OFFSET, _MOST_DRIFT = 0.05, 0.02


class Kicked(Tuned):
    """Call `ring_down` for each setting, and `check_drift` after the last."""

    scope = Role(Oscilloscope, "channels 1 to 4 to u, v, the comparator and the input")
    input = Role(Generator, "to the input", instrument="scope")

    kick = Quantity(
        "Kick",
        "V",
        default="40 mV",
        minimum="20 mV",
        description="The step at the input that starts a ring. A small one keeps the transconductors linear.",
    )

    #: The figures and columns that rest on the size of the states' signals.
    VOLTAGES: ClassVar[tuple[str, ...]] = ()
    #: The figures that do not depend on the bias.
    UNBIASED: ClassVar[tuple[str, ...]] = ()

    def check_input(self, highest: float) -> None:
        if highest > self.supply_voltage:
            raise InputError(
                f"the input would reach {format_quantity(highest, 'V')}, "
                f"above the supply of {format_quantity(self.supply_voltage, 'V')}"
            )
        self.input.check(Wave("dc", 0, highest, highest))

    def startup(self) -> None:
        super().startup()
        self.tune(0, self.slowest_clock)
        self.hookup = find_hookup(self.scope, self.input, self.kick, self.vdd)
        for remark in self.hookup.scope.remarks(NAMES):
            self.log.warning("%s", remark)
        if self.hookup.unexplained and self.VOLTAGES:
            self.doubt("probe", self.hookup.unexplained, self.VOLTAGES)
        self.kicker, self.step = Kicker(self.hookup, self.input, self.sleep), self._clear_kick()

        # A ring at twice the lowest bias shows the source's offset. Its repeat at the end shows drift.
        self._offset: Estimate | None = None
        self._reference_bias, lowest = self.lowest_bias, self.bias.estimate(self.lowest_bias)
        if (lowest.uncertainty or 0) > _WORTH_CHECKING * lowest.value and self._allows(2 * lowest.value):
            self._reference_bias *= 2
        self.tune(self._reference_bias, self.slowest_clock)
        self._reference, self._referred_at = self.kicker.ring_down(self.step), self.now()
        #: The shares by which the frequency and the time constant have moved since the start.
        self.frequency_drift = self.decay_drift = 0.0

    def ring_down(
        self, bias: float, figures: Sequence[str] | None, rows: Sequence[int] = (), *, both: bool = False
    ) -> Ring:
        """Kick the tuned neuron. The fit to v has the bias's errors. An unsound one doubts `figures`."""
        ring, where = self.kicker.ring_down(self.step, both=both), f"At {format_quantity(bias, 'A')}"
        v = ring.v
        self._learn_offset(bias, v.frequency)
        if v.frequency and v.kind != "ringing" and mains_harmonic(v.frequency.value):
            message = "v shows the mains, not a ring. Shield the probes, and ground them at the chip"
            self.doubt("hum", f"{where}, {message}", figures, rows)
        elif v.kind != "ringing":
            advice = _ADVICE.get(v.kind, "Look at the trace, and try a larger kick")
            self.doubt("unresolved", f"{where}, v is {v.kind}: {v.remark}. {advice}", figures, rows)
        elif self.offset_spoils(bias):
            self.doubt_offset(figures, rows)
        current = self.bias_estimate(bias)
        # The bias sets the frequency, and at most all of the decay.
        frequency = v.frequency and in_proportion(v.frequency, current)
        tau = v.time_constant and in_proportion(v.time_constant, current, -1)
        return ring._replace(v=replace(v, frequency=frequency, time_constant=tau))

    def bias_estimate(self, bias: float) -> Estimate:
        """The data sheet's, with the offset that the rings have shown in place of the one that it allows."""
        stated = self.bias.estimate(bias)
        if self._offset is None:
            return stated
        checked = self.bias.estimate(self.lowest_bias).shared
        shown = math.hypot(self._offset.value, self._offset.uncertainty or 0)
        shown *= bias / (bias + max(self._offset.value, 0))  # the ring is that of the larger current
        shared = {n: shown if n.endswith(" offset") and n in checked else s for n, s in stated.shared.items()}
        return Estimate.of(bias, stated.statistical, shared)

    def offset_spoils(self, bias: float) -> bool:
        offset = self._offset
        return bool(offset and abs(offset.value) > max(_MOST_OFFSET * bias, 4 * (offset.uncertainty or 0)))

    def doubt_offset(self, figures: Sequence[str] | None, rows: Sequence[int] = ()) -> None:
        offset = format_quantity(self._offset.value if self._offset else 0, "A", digits=2)
        self.doubt(
            "below_accuracy",
            f"The chip rings as if its bias were off by {offset}: the source's offset, or leakage at the "
            "bias pin. Use a higher bias, or a finer source and a guarded cable",
            [name for name in figures or self.SUMMARY if name not in self.UNBIASED],
            rows,
        )

    def check_drift(self) -> None:
        before = self._reference.v
        if not (before.frequency and before.time_constant):
            return
        self.tune(self._reference_bias, self.slowest_clock)
        after = self.kicker.record(self._reference.shot).v
        if not (after.frequency and after.time_constant):
            self.doubt(
                "drift", "The first ring could not be repeated at the end. Check the contacts, and repeat"
            )
            return
        whole_run = (self.now() - self.began) / (self.now() - self._referred_at)
        self.frequency_drift = _change(before.frequency, after.frequency) * whole_run
        self.decay_drift = _change(before.time_constant, after.time_constant) * whole_run
        if (drift := max(self.frequency_drift, self.decay_drift / 5)) > _MOST_DRIFT:
            moved = "frequency" if drift == self.frequency_drift else "time constant"
            self.doubt(
                "drift",
                f"The {moved} of one ring moved by {100 * max(self.frequency_drift, self.decay_drift):.0f} % "
                "during the run. Let the chip's temperature settle, or raise settling_time",
            )

    def with_drift(self, figure: Estimate | None, *, decay: bool = False) -> Estimate | None:
        share = max(self.frequency_drift, self.decay_drift * decay)
        return figure and with_error(figure, "drift", share * figure.value)

    def _learn_offset(self, bias: float, frequency: Estimate | None) -> None:
        """Between two biases so close, the frequency is taken to be proportional to the current."""
        doubled = self._reference.v.frequency
        if self._offset or not (frequency and doubled) or 2 * bias != self._reference_bias:
            return
        if doubled.value > frequency.value:
            found = propagate(lambda one, two: bias * (2 * one - two) / (two - one), frequency, doubled)
            self._offset = Estimate(found.value, found.statistical)

    def _allows(self, bias: float) -> bool:
        try:
            self.bias.check(bias)
        except InputError:
            return False
        return True

    def _clear_kick(self) -> float:
        """The trigger lies halfway up the kick, clear of interference and of the scope's offset."""
        quiet = self.hookup.quiet[INPUT]
        tones = min(sum(tone.amplitude for tone in quiet.tones), quiet.peak)
        needed = min(3 * tones + 8 * self.hookup.input_error, self.supply_voltage)
        if needed <= self.kick or not allows(self.input, Wave("dc", 0, needed, needed)):
            return self.kick
        self.log.warning(
            "The kick is raised to %s, so that it triggers the scope.", format_quantity(needed, "V", digits=2)
        )
        return needed


_ADVICE = {
    "flat": "Check the bias and the probe on v",
    "overdamped": "Lower the switching frequency, or raise the bias",
    "undamped": "Raise the switching frequency",
    "clipped": "Try a smaller kick",
}


def _change(before: Estimate, after: Estimate) -> float:
    """Beyond what the fits' scatter explains."""
    scatter = math.hypot(before.statistical or 0, after.statistical or 0)
    return math.sqrt(max((after.value - before.value) ** 2 - 4 * scatter**2, 0)) / before.value
