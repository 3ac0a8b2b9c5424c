"""The paper's chip as a case of any neuron: its wiring, its defaults, and what is known of it beforehand."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from labsuite import Ammeter, Figure, Oscilloscope, Plot, Procedure, Quantity, Role, VoltageSource
from labsuite.toolkit import NeuronSweep, OperatingPoint, ScopePlan, Sigmas, SweepSetup

#: The conditions of all that the paper published.
PAPER = {"supply_voltage": 0.25, "temperature": 300.0, "input_device": "pmos"}
#: With the input this many volts below the supply, the spikes take most of the power.
_WELL_ON = 0.175

PINS = {
    "supply": Role(
        VoltageSource, "HI to the pad ring and M1's source, and on through its ammeter; LO to ground"
    ),
    "supply_meter": Role(Ammeter, "between the supply's HI and the neuron's VDD", instrument="supply"),
    "input": Role(VoltageSource, "HI through the input's ammeter to M1's drain, LO to ground"),
    "input_meter": Role(Ammeter, "in series with the input", instrument="input"),
    "supply_voltage": Quantity("Supply voltage", "V", default="250 mV", minimum="10 mV"),
    "compliance": "25 µA",
}
SWEEP = PINS | {
    "scope": Role(Oscilloscope, "channel 1 to the membrane's buffer, channel 2 to the output's"),
    "dwell": "1 s",
    "long_record": "0.35 s",
    "lowest_frequency": "1 Hz",
}


def published(unit: str, description: str, value: float, **conditions: float) -> Figure:
    """A figure of the paper. The simulated chip was fitted to each."""
    return Figure(unit, description, published=value, basis="fitted", at={**PAPER, **conditions})


def plan_sweep(
    procedure: Procedure, setup: SweepSetup, voltages: Sequence[float], scope: ScopePlan
) -> AbstractContextManager[NeuronSweep]:
    """M1 is off when its drain is at the supply, and the membrane is on the other of channels 1 and 2."""
    if (twin := procedure.bench.file.twin) and twin.circuit != "lif":  # the bench holds another chip
        procedure.SUMMARY = {
            name: Figure(each.unit, each.description) for name, each in procedure.SUMMARY.items()
        }
        procedure.PLOTS = [replace(p, published=()) if isinstance(p, Plot) else p for p in procedure.PLOTS]
    neuron = setup.neuron
    supply, membrane = neuron.power.supply_voltage, {1: 2, 2: 1}.get(neuron.output.output_channel)
    return setup.plan(
        voltages,
        replace(scope, membrane_channel=scope.membrane_channel or membrane),
        known_idle=min(supply, neuron.drive.input.limit.high),
        spikes_dominate=min(voltages) < supply - _WELL_ON,
    )


def as_in_paper(point: OperatingPoint) -> OperatingPoint:
    """With doubts on what the paper's chip cannot do. M1 is a PMOS, so its input current counts outwards."""
    current, width, height = -point.input_current, point.spike_width, point.spike_height
    if not point.rate.value > 0:
        return replace(point, input_current=current)
    if (current := point.above_accuracy(current, "input")).value < -Sigmas.COVERED * (
        current.uncertainty or 0
    ):
        current = current.with_doubt(
            "impossible",
            "The input current flows into the chip, and the paper's PMOS input gives current out. The board "
            "leaks, or this is another neuron: set baseline, or use neuron.fi",
        )
    if np.median(point.train.spikes.heights) < point.voltage.value / 2:
        height = height.with_doubt(
            "probe",
            "The spikes reach only a small part of the supply. Check the scope's probe option in the bench "
            "file, and that the probe does not load the output",
        )
    if point.is_sawtooth:
        message = (
            "The output ramps between its spikes, as a membrane does. Check output_channel and the probes"
        )
        width, height = width.with_doubt("channel", message), height.with_doubt("channel", message)
    return replace(point, input_current=current, spike_width=width, spike_height=height)
