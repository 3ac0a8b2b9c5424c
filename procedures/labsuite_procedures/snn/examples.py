"""Labelled examples, split for training, for choosing settings, and for the reported accuracy."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from labsuite import InputError


@dataclass(frozen=True, eq=False)
class Examples:
    """`inputs[i]` belongs to class `labels[i]`."""

    inputs: NDArray[np.uint8]
    labels: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, chosen: NDArray[Any] | slice) -> "Examples":
        return Examples(self.inputs[chosen], self.labels[chosen])


@dataclass(frozen=True, eq=False)
class DataSet:
    """The test examples give the summary and nothing else; the curves show the validation examples."""

    name: str
    training: Examples
    validation: Examples
    test: Examples
    #: Who spoke each example of the three parts, where that is known.
    speakers: tuple[NDArray[np.str_], ...] = ()

    @property
    def speaker_names(self) -> list[str]:
        return sorted({str(name) for part in self.speakers for name in part})

    def without(self, speaker: str) -> "DataSet":
        """That speaker's words are the test, and none of them is in the training or the validation."""
        parts = (self.training, self.validation, self.test)
        words = Examples(
            *(np.concatenate([getattr(part, name) for part in parts]) for name in ("inputs", "labels"))
        )
        theirs = np.concatenate(self.speakers) == speaker
        watched = np.repeat([False, True, False], [len(part) for part in parts])
        return DataSet(
            f"{self.name} without {speaker}",
            words[~theirs & ~watched],
            words[~theirs & watched],
            words[theirs],
        )

    @classmethod
    def holding_out(cls, name: str, training: Examples, test: Examples) -> Self:
        """Set a twelfth of the training examples aside for validation, the same ones for every seed."""
        if len(training) < 12 or not len(test):
            raise InputError(
                f"the data set has {len(training)} training and {len(test)} test examples; "
                "it needs at least 12 and 1"
            )
        # At random, since a fixed stride could fall in step with the order of the classes.
        order = np.random.default_rng(0).permutation(len(training))
        held = len(training) // 12
        return cls(name, training[order[held:]], training[order[:held]], test)

    @property
    def classes(self) -> int:
        return 1 + max(int(part.labels.max()) for part in (self.training, self.validation, self.test))

    def __str__(self) -> str:
        return (
            f"{self.name}: {len(self.training)} training, {len(self.validation)} validation "
            f"and {len(self.test)} test examples"
        )
