"""Section IV of the resonate-and-fire paper: keyword spotting with more and more of the chip's flaws."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from labsuite import Choice, Estimate, Figure, File, InputError, Integer, Plot, Quantity
from labsuite.toolkit import format_quantity
from labsuite_procedures.snn.base import NetworkProcedure
from labsuite_procedures.snn.encoder import FRAME
from labsuite_procedures.snn.examples import DataSet
from labsuite_procedures.snn.raf_neuron import LEVELS, RafNeuron, calibrate, measurements
from labsuite_procedures.snn.speech import find_speech, read_speech


class Keywords(NetworkProcedure):
    """Spoken-word accuracy of a recurrent network of the measured resonate-and-fire neurons."""

    data = File("Data set", description="The Free Spoken Digit Dataset (folder or archive), or SHD's folder")
    level = Choice(
        "Level", ("all", *LEVELS), default="all", description="Each has the flaws of the levels before it"
    )
    split = Choice(
        "Test set",
        ("speakers", "recordings"),
        default="speakers",
        description="A speaker who is not in the training, or other recordings by those who are",
    )
    repeats = Integer(
        "Repeats", default=1, minimum=1, maximum=20, description="Each has its own seed and held-out speaker"
    )
    epochs = Integer("Epochs", default=16, minimum=1, maximum=1000)
    hidden = Integer("Neurons", default=128, minimum=1, maximum=2048)
    learning_rate = Quantity("Learning rate", default=0.01, minimum=1e-6, maximum=1)
    threshold = Quantity(
        "Threshold", "V", default="100 mV", minimum="1 mV", maximum="1 V", description="Above the common mode"
    )
    speedup = Quantity(
        "Speed-up",
        default=40,
        minimum=1,
        maximum=1e5,
        description="Speech is replayed this much faster, to bring its rhythm into the chip's range",
    )

    DATA_COLUMNS = [
        "epoch",
        "validation_accuracy",
        "validation_accuracy_uncertainty",
        "loss",
        "level",
        "level_number",
        "test_accuracy",
        "test_accuracy_uncertainty",
    ]
    SUMMARY = {
        "accuracy": Figure("", "On the test set, at the last level run; ± is the spread over repeats"),
        "accuracy_drop": Figure("", "From the ideal level to the last; the paper loses 0.015 on SHD"),
        **{f"accuracy_{level}": Figure("", f"At level {level}") for level in LEVELS},
    }
    PLOTS = [
        Plot("epoch", "validation_accuracy", title="Learning", group="level"),
        Plot("epoch", "loss", title="Training loss", group="level"),
        Plot("level_number", "test_accuracy", title="Test accuracy by level (Fig. 8)", group="level"),
    ]

    def check(self) -> None:
        super().check()
        find_speech(self.data)

    def execute(self) -> None:
        levels = list(LEVELS) if self.level == "all" else [self.level]
        runs = self.chip_runs(measurements(levels[-1]))
        neurons = {level: calibrate(level, runs) for level in levels}
        self._check_fit(neurons[levels[-1]])
        if runs:
            self.log.info("Neuron: %s", neurons[levels[-1]])
        data = read_speech(self.data)
        sets = self._splits(data)

        results = []
        for done, level in enumerate(levels):
            results.append(self._train(level, neurons[level], sets, done, len(levels)))
            self.log.info("%s: %s", level, ", ".join(f"{accuracy:.4f}" for accuracy in results[-1]))
            self.report(f"accuracy_{level}", _mean(results[-1]))
        self.report("accuracy", _mean(results[-1]))
        if len(results) > 1:
            self.report("accuracy_drop", _mean(np.subtract(results[0], results[-1]).tolist()))

    def _splits(self, data: DataSet) -> list[DataSet]:
        """One for each repeat. SHD keeps its own split, whose test set has speakers of its own."""
        names, sets = data.speaker_names, [data] * self.repeats
        if self.split == "speakers" and len(names) > 1:
            sets = [
                data.without(names[seed % len(names)]) for seed in range(self.seed, self.seed + self.repeats)
            ]
            if self.repeats < min(len(names), 3):
                self.log.warning(
                    "Speakers differ far more than levels do; repeats=%d holds out each in turn",
                    min(len(names), 20),
                )
        elif self.split == "speakers" and names:
            self.doubt(
                "one speaker", "The test's speaker is in the training, so other voices will score less"
            )
        for text in dict.fromkeys(map(str, sets)):
            self.log.info("%s", text)
        return sets

    def _check_fit(self, neuron: RafNeuron) -> None:
        slowest = 4 * FRAME * neuron.frequency_min  # a period lasts at least four frames
        if self.speedup < slowest:
            raise InputError(
                f"the slowest resonance measured is {format_quantity(neuron.frequency_min, 'Hz')}, too fast "
                f"for speech at speedup={self.speedup:g}; choose at least {math.ceil(slowest)}"
            )
        if self.threshold >= neuron.swing:
            raise InputError(
                f"threshold must be below the chip's swing, {format_quantity(neuron.swing, 'V')}"
            )

    def _train(
        self, level: str, neuron: RafNeuron, sets: list[DataSet], done: int, levels: int
    ) -> list[float]:
        """Train a new network for each seed, side by side, and return their test accuracies."""
        from labsuite_procedures.snn.raf_network import RafNetwork
        from labsuite_procedures.snn.training import Training

        sizes = (sets[0].training.inputs.shape[-1], self.hidden, sets[0].classes)
        build = partial(RafNetwork, neuron, sizes, step=FRAME / self.speedup, threshold=self.threshold)
        trainings = [
            Training(build, seed=seed, epochs=self.epochs, learning_rate=self.learning_rate, anneal=True)
            for seed in range(self.seed, self.seed + self.repeats)
        ]
        pairs, test = list(zip(trainings, sets, strict=True)), [math.nan]
        for epoch in range(1, self.epochs + 1):
            losses = [each.epoch(epoch, data.training, self.checkpoint) for each, data in pairs]
            validation = [
                each.network.accuracy(data.validation, each.seed, self.checkpoint) for each, data in pairs
            ]
            if epoch == self.epochs:
                test = [
                    each.network.accuracy(data.test, each.seed, self.checkpoint, 4) for each, data in pairs
                ]
            row = {
                "epoch": epoch,
                "loss": np.mean(losses),
                "level": level,
                "level_number": list(LEVELS).index(level),
            }
            for name, values in (("validation_accuracy", validation), ("test_accuracy", test)):
                mean, spread = _mean(values)
                row |= {name: mean, f"{name}_uncertainty": math.nan if spread is None else spread}
            self.emit("results", row)
            self.checkpoint((done + epoch / self.epochs) / levels)
        return test


def _mean(values: Sequence[float]) -> Estimate:
    return Estimate(float(np.mean(values)), float(np.std(values, ddof=1)) if len(values) > 1 else None)
