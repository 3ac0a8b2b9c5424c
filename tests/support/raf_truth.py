"""What the resonate-and-fire procedures should find, from the model's own equations, with no bench."""

import math

import numpy as np
from scipy.constants import Boltzmann

from labsuite import Wave
from labsuite_sim.circuit import Drive, Drives


def _drives(p, bias, clock_u=0.0, clock_v=None):
    """As they were asked for, without the instruments' errors."""
    vdd = p["supply_voltage"]
    clocks = {"clock_u": clock_u, "clock_v": clock_v or clock_u} if clock_u else {}
    waves = {pin: Drive("voltage", wave=Wave("square", f, 0, vdd)) for pin, f in clocks.items()}
    return Drives({"supply": Drive("voltage", vdd), "bias": Drive("current", bias), **waves})


def _frequency(resonator):
    return math.sqrt(resonator.coupling**2 - (resonator.leak_u - resonator.leak_v) ** 2 / 4) / math.tau


def contact(chip, p):
    idle, biased = (chip.current("supply", _drives(p, bias), 0, 0) for bias in (0, p["bias_current"]))
    return {"idle_current": idle, "supply_current": biased}


def ringdown(chip, p):
    r = chip.resonator(_drives(p, p["bias_current"], p["switching_frequency"]))
    omega = math.tau * _frequency(r)
    return {
        "frequency": _frequency(r),
        "time_constant": 1 / r.decay_rate,
        "phase_shift": math.pi / 2 + math.atan((r.leak_u - r.leak_v) / 2 / omega),
        "amplitude": p["kick"] * r.input_gain * r.coupling_u / omega,
        "noise": 2.5 * math.sqrt(Boltzmann * chip.temperature / chip.v.c_state),
    }


def resonance(chip, p):
    biases = np.array(p["bias_currents"])
    found = np.array([_frequency(chip.resonator(_drives(p, b, p["switching_frequency"]))) for b in biases])
    slope = found[-1] / biases[-1]
    return {
        "frequency_min": found.min(),
        "frequency_max": found.max(),
        "frequency_slope": slope,
        "linearity_error": np.abs(found / biases / slope - 1).max(),
    }


def decay(chip, p):
    biases, clocks = p["bias_currents"], p["switching_frequencies"]
    slowest, fastest, unclocked, unbiased = (
        chip.resonator(_drives(p, *setting))
        for setting in ((min(biases), min(clocks)), (max(biases), max(clocks)), (max(biases),), (0,))
    )
    return {
        "time_constant_min": 1 / fastest.decay_rate,
        "time_constant_max": 1 / slowest.decay_rate,
        "capacitor_ratio_u": (fastest.leak_u - unclocked.leak_u) / max(clocks),
        "capacitor_ratio_v": (fastest.leak_v - unclocked.leak_v) / max(clocks),
        "quality_factor_max": unclocked.coupling / 2 / (unclocked.decay_rate - unbiased.decay_rate),
    }


def linearity(chip, p):
    r = chip.resonator(_drives(p, p["bias_currents"][0], p["switching_frequency"]))
    angle = np.linspace(0, math.tau, 1000, endpoint=False)
    kept = 2 * np.mean(r.saturation * np.tanh(r.rail * np.sin(angle) / r.saturation) * np.sin(angle)) / r.rail
    return {"swing": r.rail, "gm_variation": 1 - kept, "saturation_voltage": r.saturation}


def power(chip, p):
    biases, idle = np.array(p["bias_currents"]), chip.current("supply", _drives(p, 0), 0, 0)
    currents = np.array(
        [chip.current("supply", _drives(p, b, p["switching_frequency"]), 0, 0) for b in biases]
    )
    powers = p["supply_voltage"] * (currents - idle)
    return {
        "power_slope": np.polyfit(biases, powers, 1)[0],
        "power_min": powers.min(),
        "power_max": powers.max(),
    }


def selectivity(chip, p):
    r = chip.resonator(_drives(p, p["bias_current"], p["switching_frequency"]))
    sweep = _frequency(r) + r.decay_rate / math.pi * np.linspace(-1.5, 1.5, 601)
    amplitude = np.array([abs(r.forced(p["input_swing"] / 2j, frequency)[1]) for frequency in sweep])
    top = int(amplitude.argmax())

    def band(level):
        return np.interp(level, amplitude[:top], sweep[:top]), np.interp(
            -level, -amplitude[top:], sweep[top:]
        )

    return {
        "peak_frequency": sweep[top],
        "peak_amplitude": amplitude[top],
        "bandwidth": np.ptp(band(amplitude[top] / math.sqrt(2))),
        "firing_frequency_min": band(chip.threshold)[0],
        "firing_frequency_max": band(chip.threshold)[1],
        "threshold": chip.threshold,
    }


def truth(run, bench):
    """At the temperature that the chip began at."""
    chip = bench.build_circuit()
    return globals()[run.procedure.split(".")[-1]](chip, run.parameters)
