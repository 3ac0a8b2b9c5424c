"""What is wrong with a real bench: each flaw is a `--sim` option, and by default there is none."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from labsuite import Choice, Quantity, Text
from labsuite.toolkit import Field
from labsuite_sim.circuit import Samples
from labsuite_sim.seeds import seeded

#: The amplitude of each harmonic of the mains, over the fundamental's. Iron cores and rectifiers make them.
HARMONICS = {1: 1.0, 2: 0.1, 3: 0.3, 5: 0.15}
#: The board's leakage has its full value a few of these above zero.
_LEAKAGE_KNEE = 0.025

FLAW_PARAMETERS: Mapping[str, Field[Any]] = {
    "mains": Quantity("Mains frequency", "Hz", default=60, minimum=45, maximum=65),
    "hum": Quantity("Hum on each scope channel, peak", "V", default=0, minimum=0),
    "hum_current": Quantity("Hum through each ammeter, peak", "A", default=0, minimum=0),
    "pickup": Quantity("Pickup on each scope channel, peak", "V", default=0, minimum=0),
    "pickup_frequency": Quantity("Frequency of the pickup", "Hz", default=137e3, minimum=1),
    "leakage": Quantity("Board leakage from the supply", "A", default=0, minimum=0),
    "insulation": Quantity(
        "Board resistance from each pin to ground",
        "ohm",
        default=0,
        minimum=0,
        description="0 is a perfect board.",
    ),
    "meter_drift": Quantity("Drift of each ammeter's zero", "A/s", default=0),
    "temperature_drift": Quantity("Drift of the chip's temperature", "K/s", default=0, minimum=-1, maximum=1),
    "ammeter": Choice("Wiring of the ammeters", ["forward", "reversed", "grounded"], default="forward"),
    "probe_ratio": Quantity("Probes' true attenuation over the stated", default=1, minimum=1e-3, maximum=1e3),
    "output_resistance": Quantity("Resistance ahead of each probe", "ohm", default=0, minimum=0),
    "swap_channels": Text("Two scope channels that are swapped", default="", description="Such as 1,2."),
    "calibration": Choice(
        "Instruments' calibration errors",
        ["usual", "none", "datasheet", "worst"],
        default="usual",
        description="Small ones, none, any within the data sheet's bounds, or at those bounds.",
    ),
}


@dataclass(frozen=True)
class Flaws:
    """The values of `FLAW_PARAMETERS`."""

    mains: float = 60.0
    hum: float = 0.0
    hum_current: float = 0.0
    pickup: float = 0.0
    pickup_frequency: float = 137e3
    leakage: float = 0.0
    insulation: float = 0.0
    meter_drift: float = 0.0
    temperature_drift: float = 0.0
    ammeter: str = "forward"
    probe_ratio: float = 1.0
    output_resistance: float = 0.0
    swap_channels: str = ""
    calibration: str = "usual"

    def board_current(self, volts: float, *, supply: bool) -> float:
        """What the board takes from a pin that is held at `volts`."""
        leaked = self.leakage * math.tanh(volts / _LEAKAGE_KNEE) if supply else 0.0
        return leaked + (volts / self.insulation if self.insulation else 0.0)

    def as_metered(self, current: float, start: float, stop: float, seed: int) -> float:
        """What an ammeter makes of a mean current between two clock times."""
        middle = (start + stop) / 2
        if self.hum_current:
            for frequency, share, phase in self._harmonics(seed):
                passed = float(np.sinc(frequency * (stop - start)))
                current += self.hum_current * share * passed * math.sin(math.tau * frequency * middle + phase)
        return (-current if self.ammeter == "reversed" else current) + self.meter_drift * middle

    def as_probed(self, volts: Samples, times: Samples, seed: int) -> Samples:
        """What reaches a scope of a node's voltage."""
        if self.hum:
            for frequency, share, phase in self._harmonics(seed):
                volts = volts + self.hum * share * _sine(frequency * times, phase)
        if self.pickup:
            volts = volts + self.pickup * _sine(self.pickup_frequency * times, 0.0)
        return volts if self.probe_ratio == 1 else volts / self.probe_ratio

    def _harmonics(self, seed: int) -> list[tuple[float, float, float]]:
        phases = seeded("hum", seed).uniform(0, math.tau, len(HARMONICS)).tolist()
        return [(n * self.mains, HARMONICS[n], phase) for n, phase in zip(HARMONICS, phases, strict=True)]


def _sine(turns: Samples, phase: float) -> Samples:
    # Single precision is several times as fast, and enough once the whole turns are gone.
    return np.asarray(np.sin((math.tau * (turns - np.floor(turns)) + phase).astype(np.float32)))
