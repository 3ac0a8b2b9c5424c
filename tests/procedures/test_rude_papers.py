"""Every adiabatic and resonate-and-fire procedure on seeded rude benches, against the circuit's truth."""

import pytest

import adiabatic_truth
import raf_truth
from rude_benches import BENCH_FLAWS, Tally, attempt, between, draw, sign

#: Each procedure, made short where that changes nothing in its method.
CASES = {
    "adiabatic.contact": {},
    "adiabatic.weights": {"weight_step": 30},
    "adiabatic.leak": {},
    "adiabatic.clock": {"clock_periods": "30 us, 300 us", "clocks": 50},
    "adiabatic.refractory": {"decays": "-96, -16"},
    "adiabatic.wordline": {},
    "adiabatic.energy": {"resonances": "200 kHz, 500 kHz, 1 MHz"},
    "adiabatic.benchmark": {"thresholds": False},
    "raf.contact": {},
    "raf.ringdown": {},
    "raf.resonance": {"bias_currents": "1.6 pA, 20 pA, 600 pA, 8 nA"},
    "raf.decay": {"bias_currents": "5 pA, 100 pA", "switching_frequencies": "2 kHz, 40 kHz, 1 MHz"},
    "raf.linearity": {"bias_currents": "100 pA"},
    "raf.power": {},
    "raf.selectivity": {"points": 15},
}
FLAWS = BENCH_FLAWS | {
    "hum": lambda rng: {
        "hum": between(rng, 1e-3, 3e-2),
        "hum_current": between(rng, 1e-10, 1e-8),
        "mains": float(rng.choice([50, 60]) + rng.normal(0, 0.03)),
    },
    "temperature drift": lambda rng: {"temperature_drift": sign(rng) * between(rng, 5e-4, 5e-2)},
    "probe ratio": lambda rng: {"probe_ratio": float(rng.choice([0.1, 0.5, 2, 10]))},
    "probe loading": lambda rng: {"output_resistance": between(rng, 50, 1e5)},
    "swapped channels": lambda rng: {"swap_channels": ",".join(map(str, 1 + rng.permutation(4)[:2]))},
}
ROUNDS, ORDINARY_ROUNDS = 18, 5


def run_case(tally, name, seed, *, rude=True):
    sim, chip = draw(seed, FLAWS) if rude else {}, f"c{seed}" if seed % 4 else None
    run, bench = attempt(name, CASES[name], sim=sim, chip=chip, seed=seed)
    truth = (raf_truth if name.startswith("raf") else adiabatic_truth).truth(run, bench)
    tally.add(run, truth, sim, f"seed {seed}")
    return run, truth, sim


@pytest.mark.timeout(3600)
def test_each_figure_is_right_or_doubted(request):
    whole, first, tally = (
        request.config.getoption("--full"),
        request.config.getoption("--first-seed"),
        Tally(),
    )
    for seed, name in enumerate(list(CASES) * (ROUNDS if whole else 1), start=first):
        run_case(tally, name, seed)
    for seed, name in enumerate(list(CASES) * (ORDINARY_ROUNDS if whole else 1), start=first + 1000):
        run_case(tally, name, seed, rude=False)
    tally.check(whole=whole)
