"""The array as the board sees it: the register map of docs/adiabatic.md, in the paper's terms."""

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from labsuite import ChipError, EventBoard, InputError
from labsuite.toolkit import format_quantity

NEURONS = 256
CLOCK_LINE = 256
FULL_SCALE = 256
WEIGHTS = range(-254, FULL_SCALE + 1, 2)
#: The paper's four classes of 64 neurons.
CLASSES = (32, 64, 128, 256)
PAPER_WEIGHTS = np.repeat(CLASSES, NEURONS // len(CLASSES))
#: Rows of the memory, after the 256 word-lines, for the clock word-line's decay linearity factors.
LEAK, REFRACTORY = 256, 257

#: The board's inductors are named by their resonance with the designed word-line.
RESONANCES = (10e3, 20e3, 50e3, 100e3, 200e3, 500e3, 1e6, 2e6, 5e6)
DESIGNED_WORDLINE = 630e-12

_IDENTITY = 0xAD1A
_RESET, _MODE, _INDUCTOR, _CLOCK, _COMPARATORS, _RECURRENT, _PROBE = 1, 2, 3, 6, 8, 9, 10
_MEMORY = 0x10000


class Mode(IntEnum):
    ADIABATIC = 0
    NON_ADIABATIC = 1
    LOGIC_ONLY = 2


class Chip:
    def __init__(self, board: EventBoard) -> None:
        self.board = board

    def prepare(self) -> None:
        """Adiabatic at 500 kHz, with no clock and no recurrence, and an exponential leak."""
        if (identity := int(self.board.read(0)[0])) != _IDENTITY:
            raise ChipError(
                f"the chip's identity register reads {identity:#06x}, not {_IDENTITY:#06x}: "
                "it is another chip, or its digital pins make no contact"
            )
        self.set_mode(Mode.ADIABATIC)
        self.set_driver(500e3, timer=1e-6)
        self.set_clock(None)
        self.board.write(_RECURRENT, [0])
        self.set_weights(LEAK, 0)

    def reset(self) -> None:
        """Ground every word-line and capacitor."""
        self.board.write(_RESET, [1])

    def set_mode(self, mode: Mode) -> None:
        self.board.write(_MODE, [int(mode)])

    def set_driver(self, resonance: float, *, timer: float) -> None:
        """Select an inductor, and how long it stays connected for each spike."""
        self.board.write(_INDUCTOR, [RESONANCES.index(resonance), *divmod(round(timer * 1e9), 1000)])

    def set_clock(self, period: float | None, *, delay: float = 0.0) -> None:
        """The first clock spike comes at `delay + period` of a recording."""
        self.board.write(_CLOCK, [round((period or 0) * 1e6), round(delay * 1e6)])

    def set_comparators(self, on: bool) -> None:
        """Without them no neuron fires and no synapse is masked."""
        self.board.write(_COMPARATORS, [int(on)])

    def probe(self, neuron: int, line: int = 0) -> None:
        """Route a neuron's somas, and a word-line, to the monitor outputs."""
        self.board.write(_PROBE, [neuron, line])

    def load_benchmark(self) -> None:
        """The four classes on word-line 0. The higher the weight, the shorter the refractory period."""
        self.set_weights(0, PAPER_WEIGHTS)
        self.set_weights(REFRACTORY, -PAPER_WEIGHTS // 2)
        self.set_comparators(True)

    def set_weights(self, row: int, weights: ArrayLike) -> None:
        self.board.write(_MEMORY + row * NEURONS, _codes(np.broadcast_to(weights, NEURONS)))

    def set_weight(self, row: int, neuron: int, weight: float) -> None:
        self.board.write(_MEMORY + row * NEURONS + neuron, _codes([weight]))


def _codes(weights: ArrayLike) -> ArrayLike:
    return (np.asarray(weights, dtype=np.int64) - WEIGHTS.start) // WEIGHTS.step


def inductance(resonance: float) -> float:
    return 1 / ((math.tau * resonance) ** 2 * DESIGNED_WORDLINE)


def check_weights(name: str, weights: Sequence[float]) -> None:
    for weight in weights:
        if weight % WEIGHTS.step:
            raise InputError(f"parameter {name}: the capacitor bank has only even values, not {weight:g}")


def check_resonances(name: str, resonances: Sequence[float]) -> None:
    for resonance in resonances:
        if resonance not in RESONANCES:
            raise InputError(
                f"parameter {name}: the board has no inductor for {format_quantity(resonance, 'Hz')}; "
                f"choose from {', '.join(format_quantity(each, 'Hz') for each in RESONANCES)}"
            )


def check_clock(period: float, name: str = "clock_period") -> None:
    if abs(period * 1e6 - round(period * 1e6)) > 1e-6:
        raise InputError(
            f"parameter {name}: the chip counts whole microseconds, not {format_quantity(period, 's')}"
        )
