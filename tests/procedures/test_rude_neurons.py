"""The LIF and neuron procedures on benches with one to three flaws: a seeded sample, or all with `--full`."""

import numpy as np
import pytest

import lif_truth
from lif_truth import applied
from model_neurons import Model, above, measure
from rude_benches import BENCH_FLAWS, Tally, attempt, between, draw

SHARED_FLAWS = {**BENCH_FLAWS, "insulation": lambda rng: {"insulation": between(rng, 1e8, 1e11)}}
LIF_FLAWS = {
    **SHARED_FLAWS,
    "jitter": lambda rng: {"jitter": between(rng, 0.005, 0.4)},
    "adaptation": lambda rng: {
        "adaptation": rng.uniform(0.05, 0.7),
        "adaptation_time": between(rng, 0.01, 8),
    },
    "bursting": lambda rng: {
        "burst_spikes": int(between(rng, 3, 300)),
        "burst_duty": between(rng, 0.05, 0.8),
    },
    "inversion": lambda rng: {"output": "inverted"},
}
MODEL_FLAWS = {
    **SHARED_FLAWS,
    "adaptation": lambda rng: {"overshoot": between(rng, 0.05, 2), "adaptation_time": between(rng, 0.01, 8)},
    "bursting": lambda rng: {"burst_spikes": between(rng, 5, 300), "burst_duty": between(rng, 0.05, 0.8)},
    "inversion": lambda rng: {"inverted": True},
}


def on_lif(procedure, parameters, truth):
    def case(seed, rude):
        sim = draw(seed, LIF_FLAWS) if rude else {}
        settings = {**parameters, "settling": "measured"} if "step" in parameters and seed % 3 else parameters
        run, bench = attempt(procedure, settings, sim=sim, chip=str(seed), seed=seed)
        return run, truth(run, bench) if run.status == "finished" else dict.fromkeys(run.summary, 0), sim

    return case


def on_model(procedure, plan, kind=None):
    """A neuron of any rate and supply, whose threshold is a third of its input's range."""

    def case(seed, rude):
        rng, flaws = np.random.default_rng(seed), draw(seed, MODEL_FLAWS) if rude else {}
        sim, drive = dict(flaws), kind or str(rng.choice(["voltage", "current"]))
        supply, top = (
            round(between(rng, 0.25, 2.5 if drive == "pulses" else 3.3), 2),
            between(rng, 300, 1e5 if drive == "pulses" else 3e6),
        )
        full = {"voltage": round(0.9 * supply, 2), "current": between(rng, 1e-9, 1e-6), "pulses": 4 * top}[
            drive
        ]
        charge = between(rng, 1e-9, 1e-6) / top
        habits = {name: sim.pop(name) for name in ("overshoot", "adaptation_time", "inverted") if name in sim}
        if "burst_spikes" in sim:
            habits["burst_time"] = sim.pop("burst_spikes") / top
            habits["burst_period"] = habits["burst_time"] / sim.pop("burst_duty")
            habits.pop("overshoot", None)
        rate = above(full / 3, 1.5 * top / full)
        width = between(rng, 0.02, 0.1) / top
        model = Model(rate, width, supply, drive, charge * top * between(rng, 0.005, 0.3), charge, **habits)
        parameters, truth = plan(model, float(f"{full:.3g}"), full / 3)
        run, bench = measure(procedure, model, parameters, sim=sim, seed=seed)
        return run, truth(bench) if run.status == "finished" else dict.fromkeys(run.summary, 0), flaws

    return case


def fi(model, full, _):
    def truth(bench):
        level, supply = applied(bench, "input", full), applied(bench, "supply", model.supply)
        rate = model.mean_rate(level)
        return {
            "frequency_min": 0,
            "frequency_max": rate,
            "energy_per_spike_min": supply * model.mean_current(level) / rate,
            "switching_energy": supply * model.charge,
            "standby_power": supply * model.static,
            "spike_width": model.width,
        }

    return {"levels": [0, 0.6 * full, full]}, truth


def threshold(model, full, level):
    return {"stop": full}, lambda bench: {"threshold_up": level, "threshold_down": level, "hysteresis": 0}


def step(model, full, _):
    def truth(bench):
        level = applied(bench, "input", full)
        times = np.linspace(0, 3 / model.rate(level), 30_001)
        tau, extra = model.adaptation_time, model.overshoot
        first, second = np.interp(
            [1, 2], model.rate(level) * (times + extra * tau * -np.expm1(-times / tau)), times
        )
        return {
            "latency": first,
            "frequency_first": 1 / (second - first),
            "frequency_settled": model.mean_rate(level),
            "adaptation": 1 - model.mean_rate(level) * (second - first),
            **({"adaptation_time": tau} if extra else {}),
        }

    return {"stop": full, "input_channel": 3}, truth


def transfer(model, full, _):
    def truth(bench):
        pulses = max(drive.wave.frequency for _, drive in bench.wiring.history if drive.wave)
        rate = model.mean_rate(pulses)
        return {"frequency_min": 0, "frequency_max": rate, "gain": rate / pulses}

    return {"input_frequencies": [full / 10, full / 2, full], "pulse_width": 0.1 / full}, truth


def contact(model, full, _):
    def truth(bench):
        return {"supply_current": model.static + bench.wiring.flaws.board_current(model.supply, supply=True)}

    return {"least_current": "2 pA"}, truth


#: Each kind of run, and how many rude ones the whole campaign has. It has a quarter as many ordinary ones.
CASES = {
    "lif.sweep": (on_lif("lif.sweep", {"step": "40 mV"}, lif_truth.sweep), 44),
    "lif.spikes": (on_lif("lif.spikes", {}, lif_truth.spikes), 20),
    "lif.membrane": (on_lif("lif.membrane", {}, lif_truth.membrane), 20),
    "lif.contact": (on_lif("lif.contact", {}, lif_truth.contact), 20),
    "neuron.fi, LIF": (
        on_lif(
            "neuron.fi",
            {"supply_voltage": 0.25, "levels": "0, 0.1, 0.2", "idle_level": 0.25},
            lif_truth.curve,
        ),
        16,
    ),
    "neuron.fi": (on_model("neuron.fi", fi), 48),
    "neuron.threshold": (on_model("neuron.threshold", threshold), 16),
    "neuron.step": (on_model("neuron.step", step, "voltage"), 28),
    "neuron.transfer": (on_model("neuron.transfer", transfer, "pulses"), 24),
    "neuron.contact": (on_model("neuron.contact", contact), 20),
}


@pytest.mark.timeout(0)
def test_a_figure_is_right_or_doubted(request):
    whole, first, tally = (
        request.config.getoption("--full"),
        request.config.getoption("--first-seed"),
        Tally(),
    )
    for number, (case, count) in enumerate(CASES.values()):
        rude_seeds, ordinary_seeds = (
            range(count if whole else 1),
            range(500, 500 + (count // 4 if whole else 1)),
        )
        for rude, seeds in ((True, rude_seeds), (False, ordinary_seeds)):
            for seed in (first + 1000 * number + seed for seed in seeds):
                tally.add(*case(seed, rude), f"seed {seed}")
    assert min(tally.rude_runs, tally.ordinary_runs) >= len(CASES)
    tally.check(whole=whole)
