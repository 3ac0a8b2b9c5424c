"""The resonate-and-fire neuron at the paper's five levels of hardware awareness, from `raf` result files."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from labsuite import InputError, Run
from labsuite.toolkit import format_quantity
from labsuite_procedures.snn.chips import Measurement

_RINGDOWN = {"bias_current": "100 pA", "switching_frequency": "100 kHz"}
#: Each level keeps the flaws of those before it, and needs these measurements besides theirs.
LEVELS = {
    "ideal": (),
    "ranges": (
        Measurement("raf.resonance", ("frequency_min", "frequency_max")),
        Measurement("raf.decay", ("time_constant_min", "time_constant_max", "quality_factor_max")),
    ),
    "nonlinearity": (Measurement("raf.linearity", ("saturation_voltage", "swing")),),
    "mismatch": (Measurement("raf.ringdown", ("frequency", "time_constant", "noise"), 8, _RINGDOWN),),
    "noise": (),
}


@dataclass(frozen=True)
class RafNeuron:
    """SI units. The defaults are the ideal neuron of Eq. 1."""

    frequency_min: float = 0.0
    frequency_max: float = math.inf
    time_constant_min: float = 0.0
    time_constant_max: float = math.inf
    #: The transconductors' own leak clips the time constants at Q / (π f).
    quality_factor_max: float = math.inf
    #: A transconductor gives g · V_s · tanh(v / V_s), and a state stays within ± swing.
    saturation_voltage: float = math.inf
    swing: float = math.inf
    #: Standard deviations of the logarithm, from chip to chip.
    frequency_spread: float = 0.0
    time_constant_spread: float = 0.0
    #: Volts rms on a state at rest.
    noise: float = 0.0

    def __str__(self) -> str:
        """The figures that are not ideal."""
        units = ("Hz", "Hz", "s", "s", "", "V", "V", "", "", "V")
        return ", ".join(
            f"{name} {format_quantity(value, unit, digits=3)}"
            for (name, value), unit in zip(asdict(self).items(), units, strict=True)
            if 0 < value < math.inf
        )


def _up_to(level: str) -> list[str]:
    return list(LEVELS)[: list(LEVELS).index(level) + 1]


def measurements(level: str) -> list[Measurement]:
    return [measurement for name in _up_to(level) for measurement in LEVELS[name]]


def calibrate(level: str, runs: Mapping[str, Sequence[Run]]) -> RafNeuron:
    """Limits and noise are the median over the chips."""

    def values(procedure: str, figure: str) -> list[float]:
        return [run.summary[figure].value or 0.0 for run in runs[procedure]]

    def spread(figure: str) -> float:
        return float(np.std(np.log(values("raf.ringdown", figure)), ddof=1))

    levels = _up_to(level)
    limits = {
        figure: float(np.median(values(measurement.procedure, figure)))
        for measurement in measurements(level)
        for figure in measurement.figures
        if measurement.procedure != "raf.ringdown"
    }
    neuron = RafNeuron(**limits)
    if "mismatch" in levels:
        if len(runs["raf.ringdown"]) < 2:
            raise InputError(
                "mismatch is the spread between chips, so it needs raf.ringdown runs of two chips or more "
                "with equal settings; measure more, or stop at --set level=nonlinearity"
            )
        neuron = replace(
            neuron, frequency_spread=spread("frequency"), time_constant_spread=spread("time_constant")
        )
    if "noise" in levels:
        neuron = replace(neuron, noise=float(np.median(values("raf.ringdown", "noise"))))
    return neuron
