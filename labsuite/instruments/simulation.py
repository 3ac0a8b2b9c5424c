"""What the core asks of a simulated bench, which a plugin registers under `labsuite.benches`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal

from labsuite.errors import InputError
from labsuite.instruments.clock import Clock
from labsuite.instruments.driver import Transport
from labsuite.values.parameters import Field, resolve


@dataclass(frozen=True)
class Hookup:
    """One instrument of a twin. Entries of the bench file that share an address share a hookup."""

    address: str
    options: Mapping[str, Any]
    #: The pin at each channel, or at a part such as `generator`. An instrument's only terminal is channel 1.
    pins: Mapping[int | str, str]


@dataclass(frozen=True)
class Twin:
    """A bench file's `[twin]`, checked as far as it can be without its circuit."""

    bench_file: str
    #: The name, simulator class and hookup of each instrument.
    instruments: Sequence[tuple[str, type[Any], Hookup]]
    fixed: Mapping[str, tuple[Literal["voltage", "current"], float]] = field(default_factory=dict)
    #: Ohms and farads to ground.
    loads: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    buffered: Sequence[str] = ()
    netlist: Path | None = None
    subcircuit: str | None = None
    #: Each file, and its section.
    models: Sequence[tuple[Path, str | None]] = ()
    #: The longest that the netlist's simulator may take over one point, in seconds.
    timeout: float = 300.0
    #: The pins that an instrument can drive, and those of them that have a DC voltage source.
    outputs: Sequence[str] = ()
    voltage_sources: Sequence[str] = ()


class Simulation(ABC):
    """One chip wired to its instruments. The same chip, seed and parameters give the same data."""

    #: The commented bench file of the real bench that this one mirrors; `bench init` writes it.
    BENCH_FILE: ClassVar[str]
    #: What `--sim` can change.
    PARAMETERS: ClassVar[Mapping[str, Field[Any]]] = {}
    #: The pin or node of each instrument and channel, for a `[twin]` that states none: `{"scope.2": "out"}`.
    PINS: ClassVar[Mapping[str, str]] = {}
    #: A digest of what decides the data besides the chip, the seed and the parameters.
    fingerprint: ClassVar[str] = ""
    #: The files that it reads, besides the bench file.
    files: Sequence[Path] = ()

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

    @classmethod
    def as_twin(cls, twin: Twin) -> type["Simulation"]:
        """The same circuit, wired to a bench file's instruments."""
        raise InputError(f"{cls.__name__} is not built on labsuite_sim.SimulatedBench, so it can be no twin")

    @abstractmethod
    def transport(self) -> Transport:
        """Reaches the instruments in process, at the addresses in `BENCH_FILE`."""

    @abstractmethod
    def serve(self) -> AbstractContextManager[Mapping[str, str]]:
        """Serves the instruments on loopback, and maps each address in `BENCH_FILE` to its new one."""
