"""The energy of spikes, from the supply current while the board loops them."""

from collections.abc import Sequence

from labsuite import Estimate
from labsuite.toolkit import IgnoresEvents
from labsuite_procedures.adiabatic.setups import PoweredArray

#: Ten time constants of the supply's decoupling, and three of the leak at the usual spike rate.
_SETTLING = 0.03
_SETTLING_SPIKES = 60


def loop_energy(
    array: PoweredArray, readings: int, spikes: Sequence[float], period: float, clock: float
) -> Estimate:
    """The dynamic energy of one `period` of `spikes` on word-line 0, with a clock spike every `clock`."""
    chip, board = array.chip, array.chip.board

    def ignore_events(ignored: bool) -> None:
        if isinstance(board, IgnoresEvents):
            board.ignores_events = ignored

    def play() -> None:
        chip.reset()
        chip.set_clock(clock)
        board.start(spikes, [0] * len(spikes), period=period if len(spikes) else None)
        board.collect(until=max(_SETTLING, _SETTLING_SPIKES * clock / 2))

    def rest() -> None:
        board.stop()
        array.sleep(_SETTLING)

    ignore_events(True)
    try:
        excess = array.meter.read_excess(readings, play, rest)
    finally:
        ignore_events(False)
    # The energy goes as the square of the supply, so the supply's error counts twice.
    return excess * array.vdd**2 / array.vdd.value * period
