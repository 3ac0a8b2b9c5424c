"""The energy of spikes, from the supply current while the board loops them."""

from collections.abc import Sequence
from typing import Any

from labsuite import Estimate
from labsuite.toolkit import propagate
from labsuite_procedures.adiabatic.chip import Chip
from labsuite_procedures.idle import IdleReadings

#: Ten time constants of the supply's decoupling, and three of the leak at the usual spike rate.
_SETTLING = 0.03
_SETTLING_SPIKES = 60


def loop_energy(
    array: Chip, idle: IdleReadings, vdd: Estimate, spikes: Sequence[float], period: float, clock: float
) -> Estimate:
    """The dynamic energy of one `period` of `spikes` on word-line 0, with a clock spike every `clock`."""
    array.reset()
    array.set_clock(clock)
    board: Any = array.board
    board.ignores_events = True
    try:
        board.start(spikes, [0] * len(spikes), period=period if len(spikes) else None)
        board.collect(until=max(_SETTLING, _SETTLING_SPIKES * clock / 2))
        excess = idle.excess(board.stop, _SETTLING)
    finally:
        board.ignores_events = False
    # The energy goes as the square of the supply, so the supply's error counts twice.
    set_to = vdd.value
    return propagate(lambda current, v: current * v**2 / set_to * period, excess, vdd)
