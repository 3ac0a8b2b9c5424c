"""Sets an oscilloscope's vertical scales from the signal."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from labsuite.instruments.roles import Oscilloscope, Probe, Trigger
from labsuite.values.measured import Waveform

_ATTEMPTS = 8
#: Eight divisions at 4 mV; scopes only magnify below that.
_SMALLEST_SCREEN = 0.032
#: Eight divisions at 5 V, the coarsest scale of most scopes.
LARGEST_SCREEN = 40.0
#: A clipped trace gets a wider screen. One that spans less than the second share of the screen is wholly off
#: it, and may be far away.
_WIDER, _OFF_SCREEN, _MUCH_WIDER = 2.5, 0.1, 8
#: A trace under the first share of its screen wastes the converter's steps. Another capture is worth its
#: time if the screen would shrink to the second.
_SMALL, _WORTH_ZOOMING = 1 / 3, 0.7


class Scaled(NamedTuple):
    """A capture, and the probes to start from next time."""

    waveforms: dict[str, Waveform]
    probes: list[Probe]


def capture_scaled(
    scope: Oscilloscope,
    probes: Sequence[Probe],
    duration: float,
    *,
    points: int = 10_000,
    trigger: Trigger | None = None,
    stimulus: Callable[[], object] | None = None,
    zoom: bool = True,
) -> Scaled:
    """`scope.capture`, repeated until no trace is clipped and, with `zoom`, each fills a third of its screen.

    The probes are the first guess, and a good one costs a single capture. `stimulus` is called for each.
    A trace that fits no screen comes back with `clipped` set.
    """
    wanted = list(probes)
    for _ in range(_ATTEMPTS):
        probes = wanted
        waveforms = scope.capture(probes, duration, points=points, trigger=trigger, stimulus=stimulus)
        # Once a trace has been clipped, zooming in again could go back and forth for ever.
        zoom = zoom and not any(waveform.clipped for waveform in waveforms.values())
        wanted = [_rescaled(probe, waveforms[probe.name], trigger, zoom) for probe in probes]
        if wanted == probes:
            break
    return Scaled(waveforms, list(probes))


def _rescaled(probe: Probe, waveform: Waveform, trigger: Trigger | None, zoom: bool) -> Probe:
    screen = probe.high - probe.low
    values = waveform.values
    low, high = float(values.min()), float(values.max())
    if not math.isfinite(high - low):
        return probe
    if waveform.clipped:
        wider = min(screen * (_WIDER if high - low > _OFF_SCREEN * screen else _MUCH_WIDER), LARGEST_SCREEN)
        return _centred(probe, (low + high) / 2, wider) if wider > screen else probe
    if trigger and trigger.channel == probe.channel:
        low, high = min(low, trigger.level), max(high, trigger.level)
    # The last term covers the steps of the converter, which hide a small signal on a large screen.
    needed = max(1.3 * (high - low) + 0.02 * screen, _SMALLEST_SCREEN)
    small = high - low < _SMALL * screen and needed < _WORTH_ZOOMING * screen
    return _centred(probe, (low + high) / 2, needed) if zoom and small else probe


def _centred(probe: Probe, middle: float, screen: float) -> Probe:
    return replace(probe, low=middle - screen / 2, high=middle + screen / 2)
