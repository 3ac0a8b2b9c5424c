"""The one-year accuracies of each source-measure unit, and the few other facts in which they differ."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

Quantity = Literal["voltage", "current"]
#: Range -> the source's per cent and offset, then the meter's.
Rows = Mapping[float, tuple[float, float, float, float]]


@dataclass(frozen=True)
class DataSheet:
    voltage: Rows
    current: Rows
    #: How far each range reaches beyond its name.
    overrange: float
    #: Volts at a change of range while the output is on.
    overshoot: float
    #: The limits in volts and amperes after a reset.
    reset_limits: tuple[float, float]
    least_current_limit: float
    channels: int = 1
    #: The lowest current range can measure and cannot source.
    lowest_only_measures: bool = False

    def rows(self, quantity: Quantity) -> Rows:
        return self.voltage if quantity == "voltage" else self.current


KEITHLEY_2400 = DataSheet(
    voltage={
        0.2: (0.02, 600e-6, 0.012, 300e-6),
        2: (0.02, 600e-6, 0.012, 300e-6),
        20: (0.02, 2.4e-3, 0.015, 1.5e-3),
        200: (0.02, 24e-3, 0.015, 10e-3),
    },
    current={
        1e-6: (0.035, 600e-12, 0.029, 300e-12),
        1e-5: (0.033, 2e-9, 0.027, 700e-12),
        1e-4: (0.031, 20e-9, 0.025, 6e-9),
        1e-3: (0.034, 200e-9, 0.027, 60e-9),
        1e-2: (0.045, 2e-6, 0.035, 600e-9),
        0.1: (0.066, 20e-6, 0.055, 6e-6),
        1: (0.27, 900e-6, 0.22, 570e-6),
    },
    overrange=1.05,
    overshoot=0.1,
    reset_limits=(21, 105e-6),
    least_current_limit=1e-9,
)

KEITHLEY_2450 = DataSheet(
    voltage={
        0.02: (0.1, 200e-6, 0.1, 150e-6),
        0.2: (0.015, 200e-6, 0.012, 200e-6),
        2: (0.02, 300e-6, 0.012, 300e-6),
        20: (0.015, 2.4e-3, 0.015, 1e-3),
        200: (0.015, 24e-3, 0.015, 10e-3),
    },
    current={
        1e-8: (0.1, 100e-12, 0.1, 50e-12),
        1e-7: (0.06, 150e-12, 0.06, 100e-12),
        1e-6: (0.025, 400e-12, 0.025, 300e-12),
        1e-5: (0.025, 1.5e-9, 0.025, 700e-12),
        1e-4: (0.02, 15e-9, 0.02, 6e-9),
        1e-3: (0.02, 150e-9, 0.02, 60e-9),
        1e-2: (0.02, 1.5e-6, 0.02, 600e-9),
        0.1: (0.025, 15e-6, 0.025, 6e-6),
        1: (0.067, 900e-6, 0.03, 500e-6),
    },
    overrange=1.05,
    overshoot=0.25,
    reset_limits=(21, 105e-6),
    least_current_limit=1e-9,
)

_2602 = DataSheet(
    voltage={
        0.1: (0.02, 250e-6, 0.015, 150e-6),
        1: (0.02, 400e-6, 0.015, 200e-6),
        6: (0.02, 1.8e-3, 0.015, 1e-3),
        40: (0.02, 12e-3, 0.015, 8e-3),
    },
    current={
        1e-7: (0.06, 100e-12, 0.05, 100e-12),
        1e-6: (0.03, 800e-12, 0.025, 500e-12),
        1e-5: (0.03, 5e-9, 0.025, 1.5e-9),
        1e-4: (0.03, 60e-9, 0.02, 25e-9),
        1e-3: (0.03, 300e-9, 0.02, 200e-9),
        1e-2: (0.03, 6e-6, 0.02, 2.5e-6),
        0.1: (0.03, 30e-6, 0.02, 20e-6),
        1: (0.05, 1.8e-3, 0.03, 1.5e-3),
        3: (0.06, 4e-3, 0.05, 3.5e-3),
    },
    overrange=1.01,
    overshoot=0.3,
    reset_limits=(40, 1),
    least_current_limit=10e-9,
    channels=2,
)
_2612 = replace(
    _2602,
    voltage={
        0.2: (0.02, 375e-6, 0.015, 225e-6),
        2: (0.02, 600e-6, 0.02, 350e-6),
        20: (0.02, 5e-3, 0.015, 5e-3),
        200: (0.02, 50e-3, 0.015, 50e-3),
    },
    current={1.5 if scale == 3 else scale: row for scale, row in _2602.current.items()}
    | {1e-7: (0.06, 100e-12, 0.06, 100e-12)},
    reset_limits=(20, 0.1),
)
_2634 = replace(
    _2612,
    current={1e-9: (0.15, 2e-12, 0.15, 240e-15), 1e-8: (0.15, 5e-12, 0.15, 3e-12), **_2612.current}
    | {1e-7: (0.06, 50e-12, 0.06, 40e-12), 1e-6: (0.03, 700e-12, 0.025, 400e-12)},
    least_current_limit=100e-12,
)
_2636 = replace(_2634, current={1e-10: (0, 0, 0.15, 120e-15), **_2634.current}, lowest_only_measures=True)
KEITHLEY_2600 = {
    "2601B": replace(_2602, channels=1),
    "2602B": _2602,
    "2604B": _2602,
    "2611B": replace(_2612, channels=1),
    "2612B": _2612,
    "2614B": _2612,
    "2634B": _2634,
    "2635B": replace(_2636, channels=1),
    "2636B": _2636,
}

_B2902 = DataSheet(
    voltage={
        0.2: (0.015, 225e-6) * 2,
        2: (0.02, 350e-6) * 2,
        20: (0.015, 5e-3) * 2,
        200: (0.015, 50e-3) * 2,
    },
    current={
        1e-7: (0.06, 100e-12) * 2,
        1e-6: (0.025, 500e-12) * 2,
        1e-5: (0.025, 1.5e-9) * 2,
        1e-4: (0.02, 25e-9) * 2,
        1e-3: (0.02, 200e-9) * 2,
        1e-2: (0.02, 2.5e-6) * 2,
        0.1: (0.02, 20e-6) * 2,
        1: (0.03, 1.5e-3) * 2,
        1.5: (0.05, 3.5e-3) * 2,
        3: (0.4, 7e-3) * 2,
    },
    overrange=1.05,
    overshoot=0.25,
    reset_limits=(2, 100e-6),
    least_current_limit=1e-9,
    channels=2,
)
_B2912 = replace(_B2902, current={1e-8: (0.1, 50e-12) * 2, **_B2902.current})
KEYSIGHT_B2900 = {
    f"B29{number}{series}": replace(sheet, channels=int(number[1]))
    for number, sheet in {"01": _B2902, "02": _B2902, "11": _B2912, "12": _B2912}.items()
    for series in "AB"
}
