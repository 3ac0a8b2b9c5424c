"""An oscilloscope that lets the user's orders through while it waits."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from labsuite import Oscilloscope, Probe, Trigger, Waveform

#: A wait of up to this many seconds is not worth breaking into.
_BRIEF = 0.08


class LiveScope:
    """`attend(seconds)` obeys orders for that long, and `seen` gets each capture."""

    def __init__(
        self, scope: Oscilloscope, attend: Callable[[float], None], seen: Callable[[list[Waveform]], None]
    ) -> None:
        self._scope, self._attend, self._seen = scope, attend, seen
        #: Whether a trigger will probably not come, so that the wait for it is better spent here.
        self.expects_silence = False

    def capture(
        self,
        probes: Sequence[Probe],
        duration: float,
        *,
        points: int = 10_000,
        trigger: Trigger | None = None,
        stimulus: Callable[[], object] | None = None,
    ) -> dict[str, Waveform]:
        self._attend(0)
        wait = duration
        if trigger and self.expects_silence:
            wait, trigger = wait + trigger.timeout, replace(trigger, timeout=0.01)
        if stimulus is None and wait > _BRIEF:
            stimulus = partial(self._attend, wait)
        waveforms = self._scope.capture(probes, duration, points=points, trigger=trigger, stimulus=stimulus)
        self._seen(list(waveforms.values()))
        return waveforms
