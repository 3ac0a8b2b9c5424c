"""Seeded campaigns on benches with one to three flaws: is each figure right, doubted, or wrong?"""

import math
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from labsuite import LabsuiteError
from labsuite.running.request import Request
from labsuite.running.runner import Runner


def between(rng, low, high):
    """Evenly on a log scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def sign(rng):
    return int(rng.choice([-1, 1]))


#: What any bench can have. Each flaw gives `--sim` parameters; a chip's campaign adds or rescales some.
BENCH_FLAWS = {
    "hum": lambda rng: {"hum": between(rng, 1e-3, 2e-2), "mains": int(rng.choice([50, 60]))},
    "pickup": lambda rng: {"pickup": between(rng, 1e-3, 1e-2), "pickup_frequency": between(rng, 2e4, 2e6)},
    "leakage": lambda rng: {"leakage": between(rng, 1e-11, 1e-8)},
    "meter drift": lambda rng: {"meter_drift": sign(rng) * between(rng, 5e-14, 3e-12)},
    "temperature drift": lambda rng: {"temperature_drift": sign(rng) * between(rng, 2e-4, 5e-3)},
    "reversed ammeter": lambda rng: {"ammeter": "reversed"},
    "probe ratio": lambda rng: {"probe_ratio": float(rng.choice([0.1, 10]))},
    "probe loading": lambda rng: {"output_resistance": between(rng, 50, 1e4)},
    "swapped channels": lambda rng: {"swap_channels": "1,2"},
    "calibration": lambda rng: {"calibration": str(rng.choice(["datasheet", "worst"]))},
}


def draw(seed, flaws=BENCH_FLAWS):
    """The `--sim` parameters of one to three flaws."""
    rng = np.random.default_rng([seed, 0xBAD])
    names = rng.choice(list(flaws), size=rng.integers(1, 4), replace=False)
    return {key: value for name in names for key, value in flaws[name](rng).items()}


def attempt(procedure, parameters, **request):
    """The run, and the simulated bench with its `circuit` and `wiring`. A named error is no failure here."""
    with tempfile.TemporaryDirectory() as folder:
        runner = Runner(Request(procedure, parameters, folder=Path(folder), **request))
        run = runner.run()
    if runner.error and not isinstance(runner.error, LabsuiteError):
        raise runner.error
    return run, runner.bench.simulation


def judge(run, truth):
    """For each figure: `doubted` (or withheld, or of a failed run), `right` to three sigmas, or `wrong`."""
    verdicts = {}
    for name, true in truth.items():
        figure = run.summary.get(name)
        if figure is None or figure.value is None:
            verdicts[name] = "right" if true is None else "doubted"
        elif figure.doubts or run.status != "finished":
            verdicts[name] = "doubted"
        else:
            near = true is not None and abs(figure.value - true) <= 3 * (figure.uncertainty or 0)
            verdicts[name] = "right" if near else "wrong"
    return verdicts


#: Three sigmas are missed now and then by chance. A figure that misses by more than this many is a fault.
MOST_SIGMAS = 10


class Tally:
    def __init__(self):
        self.figures, self.causes, self.wrong, self.worst = Counter(), Counter(), [], 0.0
        self.rude_runs, self.ordinary_runs, self.ordinary_doubted = 0, 0, []

    def add(self, run, truth, sim, label=""):
        """A run with no `sim` is an ordinary one."""
        case = f"{run.procedure} {label} {sim}"
        if sim:
            self.rude_runs += 1
            self.figures.update((verdicts := judge(run, truth)).values())
            self.causes.update(
                {doubt.cause for doubt in run.doubts} if run.status == "finished" else ["error"]
            )
        else:
            self.ordinary_runs += 1
            verdicts = judge(run, truth)
            if run.doubts or run.status != "finished":
                self.ordinary_doubted.append(f"{case}: {run.error or run.doubts[0].message}")
        for name in (name for name, verdict in verdicts.items() if verdict == "wrong"):
            figure = run.summary[name]
            known = truth[name] is not None and figure.uncertainty
            sigmas = abs(figure.value - truth[name]) / figure.uncertainty if known else math.inf
            self.worst = max(self.worst, sigmas)
            self.wrong.append(
                f"{case}: {name} is {figure.value:.5g} ± {figure.uncertainty or 0:.2g}, not {truth[name]}: "
                f"{sigmas:.1f} sigmas"
            )

    def __str__(self):
        return "\n".join(
            [
                f"{self.rude_runs} rude runs: {dict(self.figures)}; runs by cause {dict(self.causes)}",
                f"{self.ordinary_runs} ordinary runs: {len(self.ordinary_doubted)} doubted",
                *self.wrong,
                *self.ordinary_doubted,
            ]
        )

    def check(self, *, whole=True):
        """A sample is too small for the share that must be right, so it only has to beat one half."""
        print(self)
        total = self.figures.total()
        assert len(self.wrong) <= 0.01 * total, str(self)
        assert self.worst <= MOST_SIGMAS, str(self)
        assert self.figures["right"] >= (0.8 if whole else 0.5) * total, str(self)
        assert len(self.ordinary_doubted) < 0.02 * self.ordinary_runs, str(self)
