"""The role of an FPGA board that configures a chip, sends it spikes and timestamps its address events."""

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labsuite.values.measured import Events


@runtime_checkable
class EventBoard(Protocol):
    """It knows nothing of the chip's register map. Times are seconds since `start`, in steps of 1 µs.

    board.write(WEIGHTS, weights)
    board.start(times=[1e-3, 2e-3], addresses=[7, 7])
    self.keep(board.stop(at=5e-3))
    """

    def write(self, address: int, words: ArrayLike) -> None:
        """Write 16-bit words to the chip's registers from `address` on, and read them back.

        Negative words go as two's complement. A word that reads back differently raises `ChipError`.
        """

    def read(self, address: int, count: int = 1) -> NDArray[np.uint16]:
        """Read the chip's registers from `address` on."""

    def start(self, times: ArrayLike = (), addresses: ArrayLike = (), *, period: float | None = None) -> None:
        """Raise the chip's `run` pin, begin a recording, and send a spike to each address at its time.

        It returns at once. The board holds `spike_capacity` spikes; `collect` and `stop` feed it the rest as
        they wait. With a `period`, the spikes must fit, and the board repeats them until it is stopped.
        """

    def collect(self, until: float = 0.0) -> Events:
        """Wait until that time, and return the events that have arrived since the last call.

        Their `lost` counts those that the board's `fifo` or the `link` lost since the last call.
        """

    def stop(self, at: float = 0.0) -> Events:
        """Wait until that time, end the spikes and the recording, and return the remaining events."""

    def spike_capacity(self) -> int:
        """How many spikes the board plays without the host's help."""

    def elapsed(self) -> float:
        """The length of the recording by the board's clock, when last heard of."""

    def late_spikes(self) -> int:
        """How many spikes of the recording left 1 µs or more after their time."""
