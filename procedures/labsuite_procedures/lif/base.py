"""What the neuron's procedures share: the wiring, the supply, and the scope's view of the output."""

import math
from collections.abc import Iterable, Sequence

from labsuite import (
    Ammeter,
    Estimate,
    InputError,
    Integer,
    Oscilloscope,
    Probe,
    Procedure,
    Quantity,
    Role,
    VoltageSource,
)
from labsuite.toolkit import format_quantity, mean_of
from labsuite_procedures.lif.timebase import SpikeScope, Train

#: The lowest that a 6487 offers.
COMPLIANCE = 25e-6


class Powered(Procedure):
    """A procedure that powers the neuron and drives its input."""

    BENCH = "lif"

    supply = Role(VoltageSource, "HI to the pad ring and M1's source, LO to ground")
    supply_meter = Role(Ammeter, "between the supply's HI and the neuron's VDD", instrument="supply")
    input = Role(VoltageSource, "HI through the input's ammeter to M1's drain, LO to ground")
    input_meter = Role(Ammeter, "in series with the input", instrument="input")

    supply_voltage = Quantity("Supply voltage", "V", default="250 mV", minimum="10 mV")

    def check_levels(self, input_voltages: Sequence[float]) -> None:
        self.supply.check(self.supply_voltage)
        self.input.check(input_voltages)
        if (highest := max(input_voltages)) > self.supply_voltage:
            raise InputError(
                f"an input of {format_quantity(highest, 'V')} is above the supply of "
                f"{format_quantity(self.supply_voltage, 'V')}, and would feed the chip through its pad"
            )


class Firing(Powered):
    """A procedure that also watches the neuron fire."""

    scope = Role(Oscilloscope, "channel 1 to the membrane's buffer, channel 2 to the output's")

    dwell = Quantity("Wait after each step", "s", default="1 s", minimum=0, maximum=3600)
    output_channel = Integer("Scope channel of the output", default=2, minimum=1, maximum=4)
    lowest_frequency = Quantity(
        "Lowest frequency",
        "Hz",
        default="1 Hz",
        minimum=0.01,
        maximum="10 kHz",
        description="A neuron that fires less often may count as silent.",
    )

    def power_up(self, input_voltage: float, *, nplc: float = 1.0) -> None:
        self.supply_meter.configure_ammeter(nplc=nplc)
        self.input_meter.configure_ammeter(nplc=nplc)
        self.supply.on(self.supply_voltage, compliance=COMPLIANCE)
        self.input.on(input_voltage, compliance=COMPLIANCE)

    def watch(self, *, count: int, resolution: float, also: Iterable[tuple[str, int]] = ()) -> None:
        """Prepare `record` to take the output, and `also` other nodes, given by name and channel."""
        low, high = -0.1 * self.supply_voltage, 1.15 * self.supply_voltage
        probes = [
            Probe(name, channel, low, high) for name, channel in [("output", self.output_channel), *also]
        ]
        self._spike_scope = SpikeScope(
            self.scope,
            probes,
            0.35 * self.supply_voltage,
            count=count,
            resolution=resolution,
            lowest_frequency=self.lowest_frequency,
        )

    def record(self, input_voltage: float) -> Train:
        """Capture the spikes, and keep the waveforms for the next row."""
        train = self._spike_scope.record()
        self.keep(*train.waveforms.values())
        if math.isnan(train.frequency.value):
            self.log.warning(
                "At %s the output fires, but no record that resolves its spikes holds a steady train of them",
                format_quantity(input_voltage, "V"),
            )
        return train


def spike_shape(train: Train) -> dict[str, Estimate]:
    return {
        "spike_width": mean_of(train.spikes.widths),
        "spike_height": mean_of(train.spikes.heights, train.waveforms["output"].scale),
    }


def out_of_chip(reading: Estimate) -> Estimate:
    """M1 is a PMOS, so the input current flows into the meter; the paper counts that as positive."""
    return reading._replace(value=-reading.value)
