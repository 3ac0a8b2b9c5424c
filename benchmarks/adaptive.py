"""`neuron.fi` with adaptive spacing, beside an even sweep of 41 points, on model neurons with a threshold."""

import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from model_neurons import Model, above, measure

CURVES = {
    "linear": above(0.43, 1e4),
    "square root": above(0.31, 1e4, 0.5),
    "square": above(0.2, 1e4, 2),
    "leaky": lambda level: 1 / (2e-5 + 1e-4 * np.log(level / (level - 0.37))) if level > 0.37 else 0.0,
    "jump": lambda level: (3e3 + 5e3 * level) * (level > 0.62),
}

if __name__ == "__main__":
    for name, curve in CURVES.items():
        even, adaptive = (
            measure("neuron.fi", Model(curve, 1e-5), {"stop": 1, "points": 41, "spacing": spacing})[0]
            for spacing in ("linear", "adaptive")
        )
        order = np.argsort(levels := adaptive.points["input_level"])
        between = np.interp(even.points["input_level"], levels[order], adaptive.points["frequency"][order])
        error = np.abs(between - even.points["frequency"]).max() / even.points["frequency"].max()
        print(
            f"{name}: {adaptive.row_count} points, within {error:.2%} of full scale, in "
            f"{adaptive.bench_time / even.bench_time:.2f} of the bench time "
            f"({adaptive.bench_time:.0f} s of {even.bench_time:.0f} s)"
        )
