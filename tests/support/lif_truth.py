"""The LIF procedures' figures as the circuit has them, at the voltages that truly reached its pins."""

import numpy as np

from labsuite.toolkit import fit_fi_curve
from labsuite_sim.lif.chip import BUFFER_FLOOR


def applied(bench, pin, setting):
    """With the source's own error."""
    drives = (drive for name, drive in bench.wiring.history if name == pin and drive.on)
    return next(drive.level for drive in drives if abs(drive.set_span[0] - setting) <= 1e-6 * abs(setting))


class Chip:
    def __init__(self, run, bench):
        self.bench, self.chip = bench, bench.circuit
        self.supply = applied(bench, "supply", run.parameters["supply_voltage"])
        settings = run.points["input_voltage" if "input_voltage" in run.points else "input_level"]
        self.levels = [applied(bench, "input", setting) for setting in settings]
        settled = np.array([self.chip.settled(self.supply, level) for level in self.levels])
        self.rates, self.currents = settled.T
        self.inputs = np.array([-self.chip._input_current(self.supply, level, 0) for level in self.levels])
        self.energies = self.supply * self.currents / self.rates
        self.standby = self.chip.settled(self.supply, self.supply).supply_current

    def cycles(self, node):
        """Each level's period of a node behind its buffer, from its lowest point, and the time step."""
        for level in self.levels:
            cycle = self.chip.cycle(self.supply, level)
            step = 1 / cycle.frequency / 50_000
            volts = cycle.voltage(node, step * np.arange(50_000))
            volts = np.roll(volts, -volts.argmin())
            if node == "output" and self.chip._inverted:
                volts = np.minimum(volts, self.supply - BUFFER_FLOOR)
            else:
                volts = np.maximum(volts, BUFFER_FLOOR)
            yield volts, step

    def shapes(self):
        return np.array(
            [
                (step * np.count_nonzero(volts > volts.min() + np.ptp(volts) / 2), np.ptp(volts))
                for volts, step in self.cycles("output")
            ]
        ).T


def curve(run, bench):
    chip = Chip(run, bench)
    fastest = chip.rates.argmax()
    return {
        "frequency_min": chip.rates.min(),
        "frequency_max": chip.rates.max(),
        "energy_per_spike_min": chip.energies.min(),
        "switching_energy": chip.supply * (chip.currents[fastest] - chip.standby) / chip.rates[fastest],
        "standby_power": chip.supply * chip.standby,
        "spike_width": chip.shapes()[0].mean(),
    }


def sweep(run, bench):
    chip = Chip(run, bench)
    plateau, fit = chip.inputs > 100e-12, fit_fi_curve(chip.inputs, chip.rates)
    with_input = chip.energies + chip.supply * chip.inputs / chip.rates
    return {
        **curve(run, bench),
        "input_current_at_min": chip.inputs[chip.energies.argmin()],
        "energy_per_spike_plateau": chip.energies[plateau].mean(),
        "energy_per_spike_with_input": with_input[plateau].mean(),
        **{
            f"fit_{name}": getattr(fit, name).value
            for name in ("refractory", "charging", "threshold", "exponent")
        },
    }


def spikes(run, bench):
    widths, heights = Chip(run, bench).shapes()
    return {
        "spike_width": widths.mean(),
        "spike_height_min": heights.min(),
        "spike_height_max": heights.max(),
    }


def membrane(run, bench):
    chip, resets, peaks, slopes = Chip(run, bench), [], [], []
    for volts, step in chip.cycles("membrane"):
        resets.append(volts.min())
        peaks.append(volts.max())
        first, last = (np.argmax(volts >= volts.min() + share * np.ptp(volts)) for share in (0.15, 0.4))
        slopes.append(np.polyfit(step * np.arange(last - first), volts[first:last], 1)[0])
    return {
        "reset_voltage": np.mean(resets),
        "peak_voltage_min": min(peaks),
        "input_capacitance": np.polyfit(slopes, chip.inputs, 1)[0],
    }


def contact(run, bench):
    """What flows at the pins, which includes the board's leakage."""
    chip, flaws = Chip(run, bench), bench.wiring.flaws
    core = chip.chip.settled(chip.supply, 0.0).supply_current
    return {
        "supply_current": core + flaws.board_current(chip.supply, supply=True),
        "input_current": chip.inputs[0] - flaws.board_current(chip.levels[0], supply=False),
    }
