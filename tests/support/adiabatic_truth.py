"""What the adiabatic procedures should find, from the model's own capacitors and books, with no bench."""

import math
from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from labsuite_sim.adiabatic.design import CLOCK_LINE, NEURONS, NULL_CODE, RESONANCES, inductance
from labsuite_sim.adiabatic.registers import REFRACTORY_ROW, Mode
from labsuite_sim.adiabatic.swing import Swing

PAPER_WEIGHTS = np.repeat([32, 64, 128, 256], 64)


def code(weight):
    return (np.asarray(weight, dtype=int) + 254) // 2


def fresh(bench, parameters):
    """The bench's array, at rest, at the supply that was asked for and the temperature that it began at."""
    neurons = bench.circuit.neurons
    warmed = bench.parameters["temperature"] or neurons.design.corner.temperature
    neurons.design = replace(neurons.design, temperature=warmed)
    neurons.vdd = parameters["supply_voltage"]
    neurons.power_on()
    neurons.codes[:] = NULL_CODE
    neurons.registers.comparators = 0
    return neurons


def _step(neurons, neuron, weight):
    plus = (
        np.array([(code(weight) + 256) >> bit & 1 for bit in range(9)]).T
        @ neurons.crossbar.branches[0, :, neuron]
    )
    minus, somas = neurons.crossbar.branches[0, :, neuron].sum() - plus, neurons.crossbar.somas[:, neuron]
    return neurons.vdd * (plus / (plus + somas[0]) - minus / (minus + somas[1]))


def _henries(neurons, resonance):
    return inductance(resonance) * (1 + neurons.design.inductor_errors[RESONANCES.index(resonance)])


def _ring(neurons, resonance):
    """The word-line's capacitance, resistance, damping and angular frequency."""
    neurons.reset()
    capacitance = neurons.crossbar.spike(0, code(PAPER_WEIGHTS), neurons.vdd).capacitance
    ohms, henries = neurons.design.path_resistance(resonance, neurons.vdd), _henries(neurons, resonance)
    damping = ohms / (2 * henries)
    return capacitance, ohms, damping, math.sqrt(1 / (henries * capacitance) - damping**2)


def load_benchmark(neurons):
    neurons.reset()
    neurons.codes[0], neurons.codes[REFRACTORY_ROW] = code(PAPER_WEIGHTS), code(-PAPER_WEIGHTS // 2)
    neurons.registers.comparators = 1


def _energy(neurons, lines, settling):
    """Of a synaptic operation."""
    for index, line in enumerate(lines):
        if index == settling:
            before = neurons.account.dissipated
        neurons.spike(line, 0.0)
    return (neurons.account.dissipated - before) / (NEURONS * (len(lines) - settling))


def contact(neurons, _):
    return {"supply_current": neurons.design.static_current(neurons.vdd), "neurons_firing": 256}


def weights(neurons, p):
    swept = np.arange(256, -255, -p["weight_step"])[::-1]
    steps = _step(neurons, p["neuron"], swept)
    lsb = (steps[-1] - steps[0]) / (swept[-1] - swept[0]) * 2
    inl = (steps - steps[0]) / lsb - (swept - swept[0]) / 2
    return {
        "step_full_scale": steps[-1],
        "step_per_code": lsb,
        "capacitance_ratio": neurons.vdd / steps[-1] - 1,
        "inl_max": np.abs(inl).max(),
    } | ({"dnl_max": np.abs(np.diff(inl)).max()} if p["weight_step"] == 2 else {})


def _leak_rate(neurons, neuron):
    neurons.codes[0] = 255
    levels = []
    for line in [0] * 4 + [CLOCK_LINE] * 22:
        neurons.spike(line, 0.0)
        levels.append(neurons.crossbar.membranes[neuron])
    pairs = np.add(levels[6::2], levels[7::2]) / 2
    rate = -math.log((pairs[8] - pairs[4]) / (pairs[4] - pairs[0])) / 8
    return rate, (pairs[0] * pairs[8] - pairs[4] ** 2) / (pairs[0] + pairs[8] - 2 * pairs[4])


def leak(neurons, p):
    rate, rest = _leak_rate(neurons, p["neuron"])
    return {
        "time_constant": p["clock_period"] / rate,
        "capacitance_ratio": 0.5 / math.tanh(rate / 2),
        "resting_potential": rest,
    }


def clock(neurons, p):
    return {"time_constant_per_clock": 1 / _leak_rate(neurons, p["neuron"])[0]}


def refractory(neurons, p):
    neuron, decay = p["neuron"], p["decays"][0]
    threshold, step = np.broadcast_to(neurons.thresholds, NEURONS)[neuron], _step(neurons, neuron, decay)
    neurons.registers.comparators = 1
    neurons.codes[0], neurons.codes[REFRACTORY_ROW] = 255, code(decay)
    for count, trim in ((count, trim) for count in range(1, 9) for trim in range(NULL_CODE, 256)):
        neurons.reset()
        neurons.codes[1] = trim
        for line in [0] * count + [1]:
            neurons.spike(line, 0.0)
        if neurons.refractory[neuron]:
            break
    clocks = 0
    while neurons.refractory[neuron]:
        neurons.spike(CLOCK_LINE, 0.0)
        clocks += 1
    return {
        "refractory_period": clocks * p["clock_period"],
        "refractory_estimate": p["clock_period"] * threshold / -step,
        "threshold": threshold,
        "decay_step": step,
    }


def wordline(neurons, p):
    capacitance, ohms, _, omega = _ring(neurons, p["resonance"])
    swing = Swing(0, neurons.vdd, math.pi / omega, capacitance, ohms, _henries(neurons, p["resonance"]))
    times = np.linspace(0, 0.9 * swing.duration, 2000)
    slope = np.diff(swing.progress(times, of_wordline=False)).max() / times[1]
    return {
        "wordline_capacitance": capacitance,
        "resonance_frequency": omega / math.tau,
        "series_resistance": ohms,
        "hold_correction": neurons.vdd - swing.at_cutoff(),
        "swing_loss": swing.energies()[1],
        "peak_current": capacitance * neurons.vdd * slope,
        "lsb_capacitance": neurons.crossbar.branches[0].sum() / 256 / NEURONS,
        "soma_capacitance": neurons.crossbar.somas[0, 255],
    }


def energy(neurons, p):
    rows = []
    for resonance in p["resonances"]:
        frequency = _ring(neurons, resonance)[3] / math.tau
        registers, row = neurons.registers, [frequency]
        registers.inductor = RESONANCES.index(resonance)
        registers.timer_us, registers.timer_ns = divmod(round(0.5e9 / frequency), 1000)
        for mode in Mode:
            load_benchmark(neurons)
            registers.mode = mode
            row.append(_energy(neurons, [0, CLOCK_LINE] * (31 if mode == Mode.LOGIC_ONLY else 130), 60))
        rows.append(row)
    frequencies, adiabatic, abrupt, logic = np.array(rows).T
    power = neurons.vdd * neurons.design.static_current(neurons.vdd)
    grid = np.geomspace(frequencies[0], frequencies[-1], 20_000)
    spline = make_interp_spline(np.sqrt(frequencies), np.array([adiabatic, abrupt, logic]).T, k=2)
    dynamic, static = spline(np.sqrt(grid)).T, power / (NEURONS * grid)
    best = np.argmin(dynamic[0] + static)
    (least, reference, control), rest = dynamic[:, best], static[best]
    efficiency = (abrupt - adiabatic) / (abrupt - logic)
    return {
        "esop_min": least + rest,
        "frequency_at_min": grid[best],
        "conduction_at_min": least - control,
        "logic_at_min": control,
        "static_at_min": rest,
        "non_adiabatic_at_min": reference + rest,
        "saving": (reference + rest) / (least + rest),
        "non_adiabatic_conduction": np.mean(abrupt - logic),
        "efficiency_min": efficiency.min(),
        "efficiency_max": efficiency.max(),
        "static_power": power,
    }


def benchmark_lines():
    inputs = np.concatenate([1.5 + 2 * np.arange(4), 10.1 + np.arange(44) / 5, 29.25 + np.arange(12) / 2])
    return [line for _, line in sorted([(t, 0) for t in inputs] + [(t, CLOCK_LINE) for t in range(1, 41)])]


def benchmark(neurons, _):
    load_benchmark(neurons)
    fired = np.concatenate([neurons.spike(line, 0.0) for line in benchmark_lines()])
    counts = {
        f"spikes_{weight}": np.sum(PAPER_WEIGHTS[fired] == weight) / 64 for weight in (32, 64, 128, 256)
    }
    return counts | {"dynamic_energy": _energy(neurons, benchmark_lines() * 4, 100)}


def truth(run, bench):
    return globals()[run.procedure.split(".")[-1].lower()](fresh(bench, run.parameters), run.parameters)
