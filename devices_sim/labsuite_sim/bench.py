"""The base of every simulated bench: one circuit, wired to instruments at their addresses."""

from abc import abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any, ClassVar, overload

from labsuite import Choice, Quantity
from labsuite.clock import Clock
from labsuite.driver import Transport
from labsuite.parameters import Field
from labsuite.simulation import Simulation
from labsuite_sim.circuit import Circuit, Samples
from labsuite_sim.device import Device
from labsuite_sim.seeds import seeded
from labsuite_sim.wiring import Wiring


class SimulatedBench(Simulation):
    """Give `BENCH_FILE`, `build_circuit` and `build_instruments`.

    class Bench(SimulatedBench):
        BENCH_FILE = '[instruments.input]\\ndriver = "keithley6487"\\naddress = "GPIB0::22::INSTR"'
        PARAMETERS = {**SimulatedBench.PARAMETERS, "r": Quantity("Resistance", "ohm", default=1e6)}

        def build_circuit(self) -> Circuit:
            return Resistor(self.parameters["r"] * (1 + self.mismatch("r", 0.05)))

        def build_instruments(self, wiring: Wiring) -> Mapping[str, Device]:
            return {
                "GPIB0::22::INSTR": Keithley6487(wiring, "in"),
                "TCPIP0::192.0.2.10::5025::SOCKET": InfiniiVision(wiring, {1: "out"}, generator="kick"),
            }
    """

    PARAMETERS: ClassVar[Mapping[str, Field[Any]]] = {
        "socket": Choice("What the socket holds", ["ok", "empty", "short", "dead"], default="ok"),
        "temperature": Quantity("Temperature", "K", default=300, minimum=200, maximum=450),
    }

    def __init__(
        self,
        clock: Clock,
        *,
        chip: str | None = None,
        seed: int = 0,
        parameters: Mapping[str, object] | None = None,
    ) -> None:
        super().__init__(clock, chip=chip, seed=seed, parameters=parameters)
        self.circuit = self.build_circuit()
        socket = self.parameters.get("socket", "ok")
        self.wiring = Wiring(self.circuit, clock, socket=socket, chip=chip, seed=seed)
        self.devices = dict(self.build_instruments(self.wiring))

    @abstractmethod
    def build_circuit(self) -> Circuit:
        """The chip, from `self.parameters` and `self.mismatch`."""

    @abstractmethod
    def build_instruments(self, wiring: Wiring) -> Mapping[str, Device]:
        """The instrument at each address of `BENCH_FILE`."""

    @overload
    def mismatch(self, name: str, sigma: float) -> float: ...

    @overload
    def mismatch(self, name: str, sigma: float, shape: int | tuple[int, ...]) -> Samples: ...

    def mismatch(
        self, name: str, sigma: float, shape: int | tuple[int, ...] | None = None
    ) -> float | Samples:
        """A normal deviation that depends on the chip's id and `name` alone; zero for the nominal chip."""
        return seeded("mismatch", self.chip, name).normal(0.0, 0.0 if self.chip is None else sigma, shape)

    def transport(self) -> Transport:
        raise NotImplementedError

    def serve(self) -> AbstractContextManager[Mapping[str, str]]:
        raise NotImplementedError
