"""The paper's chip as a case of any neuron: its wiring, its supply, and what is known of it beforehand."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from labsuite import (
    Ammeter,
    Estimate,
    Figure,
    OptionalQuantity,
    Oscilloscope,
    Plot,
    Quantity,
    Role,
    VoltageSource,
)
from labsuite.toolkit import format_quantity, propagate
from labsuite_procedures.neuron.base import SAFE_CURRENT, Driven
from labsuite_procedures.neuron.firing import Firing as AnyFiring
from labsuite_procedures.neuron.point import Point, is_below_accuracy
from labsuite_procedures.neuron.shape import ramps

#: The conditions of all that the paper published.
PAPER = {"supply_voltage": 0.25, "temperature": 300.0, "input_device": "pmos"}


def published(unit: str, description: str, value: float, **conditions: float) -> Figure:
    """A figure of the paper. The simulated chip was fitted to each."""
    return Figure(unit, description, published=value, basis="fitted", at={**PAPER, **conditions})


class Powered(Driven):
    """A procedure that powers the paper's neuron and drives its input."""

    supply = Role(
        VoltageSource, "HI to the pad ring and M1's source, and on through its ammeter; LO to ground"
    )
    supply_meter = Role(Ammeter, "between the supply's HI and the neuron's VDD", instrument="supply")
    input = Role(VoltageSource, "HI through the input's ammeter to M1's drain, LO to ground")
    input_meter = Role(Ammeter, "in series with the input", instrument="input")

    supply_voltage = Quantity("Supply voltage", "V", default="250 mV", minimum="10 mV")
    compliance = OptionalQuantity(
        "Current limit", "A", default=SAFE_CURRENT, minimum="1 pA", description="Or the bench's, if lower."
    )


class Firing(Powered, AnyFiring):
    """A procedure that also watches it fire."""

    scope = Role(Oscilloscope, "channel 1 to the membrane's buffer, channel 2 to the output's")

    dwell = Quantity("Wait after each step", "s", default="1 s", minimum=0, maximum=3600)
    long_record = Quantity(
        "Long record",
        "s",
        default="0.35 s",
        minimum=0.1,
        maximum=60,
        description="Pauses are found between bursts shorter than this, or than three waits.",
    )
    lowest_frequency = Quantity(
        "Lowest frequency",
        "Hz",
        default="1 Hz",
        minimum=0.01,
        maximum="10 kHz",
        description="A neuron that fires less often may count as silent.",
    )

    KNOWS_IDLE = True

    def plan(self, levels: Sequence[float]) -> None:
        super().plan(levels)
        if (twin := self.bench.file.twin) and twin.circuit != "lif":  # the bench holds another chip
            self.SUMMARY = _unpublished(self.SUMMARY)
            self.PLOTS = [replace(p, published=()) if isinstance(p, Plot) else p for p in self.PLOTS]

    def idle_candidates(self, levels: Sequence[float]) -> list[float]:
        """M1 is off when its drain is at the supply."""
        return [min(self.supply_voltage, self.input.limit.high)]

    def settle(self, *, as_row: bool = True) -> Point:
        """The membrane ramps and the output does not, which shows whether their probes are swapped."""
        point = super().settle(as_row=as_row)
        pair = (self.output_channel, getattr(self, "membrane_channel", 3 - self.output_channel))
        if self.measured or min(pair) < 1 or not ramps(point.rate.train):
            return point
        self.spike_scope.swap_channels(*pair)
        other = self.spike_scope.record()
        if other.frequency.value > 0 and not ramps(other):
            self.log.warning(
                "The output is on channel %d, not %d; the probes are taken as swapped", *pair[::-1]
            )
        else:
            self.spike_scope.swap_channels(*pair)
        return super().settle(as_row=as_row)

    def judge(self, point: Point) -> None:
        super().judge(point)
        row, train, current = [self.next_row], point.rate.train, point.input_current
        if not point.frequency.value > 0:
            return
        if is_below_accuracy(current):
            self.distrust("coarse input", row)
        elif current.value > 3 * (current.uncertainty or 0):
            self.distrust("input into chip", row)
        if np.median(train.spikes.heights) < self.supply_voltage / 2:
            self.distrust("small swing", row)
        if ramps(train):
            self.distrust("sawtooth")

    def conclude(self) -> None:
        super().conclude()
        rows = [
            self.first_row + row
            for row, (level, point) in enumerate(self.measured)
            if self.input_leak * level > 2 * self.idle * (point.input_current.uncertainty or 0)
        ]
        if rows:
            self.distrust("input leak", rows, current=format_quantity(self.input_leak, "A", digits=2))


def out_of_chip(reading: Estimate) -> Estimate:
    """M1 is a PMOS, so the input current flows into the meter; the paper counts that as positive."""
    return propagate(lambda current: -current, reading)


def _unpublished(figures: Mapping[str, Figure]) -> dict[str, Figure]:
    return {name: Figure(figure.unit, figure.description) for name, figure in figures.items()}
