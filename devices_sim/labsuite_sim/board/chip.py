"""What a chip model offers in order to sit on the simulated board."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from labsuite import Events


class EventChip(ABC):
    """The digital pins of a chip; usually mixed into its `Circuit`. Times are those of the bench's clock.

    The board always brings the chip up to the present with `advance` before it calls anything else.
    """

    #: How long the handshake of one input spike lasts. A spike that falls due meanwhile has to wait.
    spike_time = 0.25e-6
    #: The board sets this. It runs `advance` up to the present: call it before answering a scope or a meter.
    catch_up: Callable[[], None] = staticmethod(lambda: None)

    @abstractmethod
    def write(self, address: int, words: NDArray[np.uint16], now: float) -> None:
        """Take words from the shift interface for consecutive addresses."""

    @abstractmethod
    def read(self, address: int, count: int) -> NDArray[np.uint16]:
        """The words at consecutive addresses; zero where there is no register."""

    @abstractmethod
    def set_running(self, running: bool, now: float) -> None:
        """The `run` pin has changed. It rises at time zero of a recording and falls at its end."""

    @abstractmethod
    def advance(self, until: float, spikes: Events) -> Events:
        """Take the input spikes since the last call, and return the events fired since then.

        Both are in order of time and no later than `until`. It is called only while `run` is high.
        """
