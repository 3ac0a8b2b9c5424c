"""What the core asks of a simulated bench, which a plugin registers under `labsuite.benches`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any, ClassVar

from labsuite.instruments.clock import Clock
from labsuite.instruments.driver import Transport
from labsuite.values.parameters import Field, resolve


class Simulation(ABC):
    """One chip wired to its instruments. The same chip, seed and parameters give the same data."""

    #: The commented bench file of the real bench that this one mirrors; `bench init` writes it.
    BENCH_FILE: ClassVar[str]
    #: What `--sim` can change.
    PARAMETERS: ClassVar[Mapping[str, Field[Any]]] = {}

    def __init__(
        self,
        clock: Clock,
        *,
        chip: str | None = None,
        seed: int = 0,
        parameters: Mapping[str, object] | None = None,
    ) -> None:
        self.clock = clock
        self.chip = chip
        self.seed = seed
        self.parameters = resolve(self.PARAMETERS, parameters or {}, "circuit parameter")

    @abstractmethod
    def transport(self) -> Transport:
        """Reaches the instruments in process, at the addresses in `BENCH_FILE`."""

    @abstractmethod
    def serve(self) -> AbstractContextManager[Mapping[str, str]]:
        """Serves the instruments on loopback, and maps each address in `BENCH_FILE` to its new one."""
