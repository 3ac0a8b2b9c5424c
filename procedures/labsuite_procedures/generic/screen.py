"""Reads a plain PyMeasure oscilloscope that has `download_data`, such as KeysightDSOX1102G, as it is set."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from labsuite import BenchError, Probe, Waveform
from labsuite.toolkit import NO_READING, describe

_RECORD_LENGTHS = (100, 250, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 62_500)


class Screen(Protocol):
    def write(self, command: str) -> None: ...

    def download_data(self, source: str, points: int) -> tuple[Any, dict[str, Any]]: ...


def read_screen(scope: Screen, name: str, probes: Sequence[Probe], points: int) -> dict[str, Waveform]:
    length = next((each for each in _RECORD_LENGTHS if each >= points), _RECORD_LENGTHS[-1])
    waveforms = {}
    try:
        # One acquisition for all channels. In the scope's auto sweep it needs no trigger.
        scope.write(":DIGitize " + ",".join(f"CHAN{probe.channel}" for probe in probes))
        for probe in probes:
            volts, preamble = scope.download_data(source=f"channel{probe.channel}", points=length)
            if len(volts) != preamble["points"] or not np.all(np.abs(volts) < NO_READING):
                raise ValueError(f"samples of channel {probe.channel} are missing")
            channel = getattr(scope, f"ch{probe.channel}")
            # Text carries no mark for clipping, so whatever leaves the screen counts as clipped.
            clipped = bool(np.abs(volts - channel.offset).max() > channel.range / 2)
            dt = preamble["xincrement"]
            t0 = preamble["xorigin"] - preamble["xreference"] * dt
            waveforms[probe.name] = Waveform(probe.name, volts, dt=dt, t0=t0, clipped=clipped)
    except Exception as error:  # a plain driver raises anything
        raise BenchError(f"{name}: cannot read its screen: {describe(error)}") from error
    return waveforms
