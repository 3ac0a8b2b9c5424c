"""The base of every simulated bench: one circuit, wired to instruments at their addresses."""

import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, ClassVar, overload

from labsuite import Choice, InputError, Quantity
from labsuite.toolkit import Clock, Field, Simulation, Transport, Twin, unknown
from labsuite_sim.circuit import Circuit, Samples
from labsuite_sim.device import Device
from labsuite_sim.faults import Exchange, Fault
from labsuite_sim.flaws import FLAW_PARAMETERS, Flaws
from labsuite_sim.links.link import Rack
from labsuite_sim.links.serving import serve
from labsuite_sim.links.transport import SimulatedTransport
from labsuite_sim.probes import DIRECT_PROBE, DIVIDING_PROBE
from labsuite_sim.seeds import seeded
from labsuite_sim.twin import digest, fixed_drives, fixed_parameters, named_pins, wire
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
                "TCPIP0::127.0.0.1::5025::SOCKET": InfiniiVision(wiring, {1: "out"}, generator="kick"),
            }
    """

    PARAMETERS: ClassVar[Mapping[str, Field[Any]]] = {
        "socket": Choice("What the socket holds", ["ok", "empty", "short", "dead"], default="ok"),
        "temperature": Quantity("Temperature", "K", default=300, minimum=200, maximum=450),
    }
    #: Set on the class that `as_twin` makes.
    twin: ClassVar[Twin | None] = None

    def __init_subclass__(cls) -> None:
        own = {
            name: field for name, field in cls.PARAMETERS.items() if field is not FLAW_PARAMETERS.get(name)
        }
        cls.PARAMETERS = own | {name: field for name, field in FLAW_PARAMETERS.items() if name not in own}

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
        # A bench may use one of these names for a parameter of its own.
        flaws = Flaws(
            **{n: self.parameters[n] for n, f in FLAW_PARAMETERS.items() if self.PARAMETERS[n] is f}
        )
        fixed = fixed_drives(self.twin, self.parameters) if self.twin else {}
        self.wiring = Wiring(
            self.circuit, clock, socket=socket, chip=chip, seed=seed, flaws=flaws, fixed=fixed
        )
        self.devices = dict(
            wire(self.twin, self.wiring) if self.twin else self.build_instruments(self.wiring)
        )
        self._attach_probes(flaws.swap_channels)
        self._rack = Rack(self.devices)

    @classmethod
    def as_twin(cls, twin: Twin) -> type["SimulatedBench"]:
        for pin in named_pins(twin):
            if cls.PINS and pin not in cls.PINS.values():
                raise unknown("pin", pin, dict.fromkeys(cls.PINS.values()))
        members = {
            "__doc__": cls.__doc__,
            "twin": twin,
            "BENCH_FILE": twin.bench_file,
            "PARAMETERS": {**cls.PARAMETERS, **fixed_parameters(twin, cls.PARAMETERS)},
            "fingerprint": digest(twin, cls.fingerprint),
        }
        return type(cls.__name__, (cls,), members)

    @abstractmethod
    def build_circuit(self) -> Circuit:
        """The chip, from `self.parameters` and `self.mismatch`."""

    @abstractmethod
    def build_instruments(self, wiring: Wiring) -> Mapping[str, Device]:
        """The instrument at each address of `BENCH_FILE`."""

    def _attach_probes(self, swap: str) -> None:
        scopes: list[Any] = [d for d in self.devices.values() if isinstance(getattr(d, "nodes", None), dict)]
        if swap.strip():
            if not (pair := re.fullmatch(r"\s*([1-8])\s*[, ]\s*(?!\1)([1-8])\s*", swap)):
                raise InputError(
                    f"circuit parameter swap_channels: give two channels, such as 1,2, not {swap!r}"
                )
            other = {int(pair[1]): int(pair[2]), int(pair[2]): int(pair[1])}
            for scope in scopes:
                scope.nodes = {other.get(channel, channel): node for channel, node in scope.nodes.items()}
        for scope in scopes:
            divides = getattr(scope, "attenuation", 1.0) * self.wiring.flaws.probe_ratio > 1
            for node in scope.nodes.values():
                self.wiring.load(node, *(DIVIDING_PROBE if divides else DIRECT_PROBE))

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
        return SimulatedTransport(self._rack.links)

    def serve(self) -> AbstractContextManager[Mapping[str, str]]:
        return serve(self._rack.links)

    def inject(
        self, kind: str, at: int | None = None, *, address: str | None = None, delay: float | None = None
    ) -> Fault:
        """Plan one of `Fault.KINDS` for exchange number `at`, counted from 1; by default for the next.

        An exchange is one write by the host. With an `address`, only that instrument's exchanges count.

        - `late`, `missing`, `garbled` and `truncated` spoil the instrument's first reply from then on. A late
          reply takes `delay` seconds, or by default comes just when the host has given up and writes again.
        - `dropped` loses the write and the link until it is reopened; `unplugged` loses them for good.
        - `reset` cuts the instrument's power just before the write.
        - `front_panel` lowers each level that is on, or a wave's frequency, unless the keys are locked.
        - `compliance`, `interlock` and `no_trigger` last.

        Without an `address`, those of the last two lines strike every instrument.
        """
        if kind not in Fault.KINDS:
            raise unknown("fault", kind, Fault.KINDS)
        if address is not None and address not in self.devices:
            raise unknown("address", address, self.devices)
        done = self.exchanges if address is None else self._rack.links[address].exchanges
        if at is not None and at <= done:
            raise InputError(f"exchange {at} cannot fail: the next one is number {done + 1}")
        self._rack.faults.append(fault := Fault(kind, at or done + 1, address, delay))
        return fault

    @property
    def exchanges(self) -> int:
        """How many writes the instruments have been sent."""
        return self._rack.exchanges

    @property
    def traffic(self) -> Sequence[Exchange]:
        """The last 10,000 exchanges, with their `number`, `address`, bytes `sent` and whether `answered`."""
        return list(self._rack.traffic)

    def outputs_on(self) -> dict[str, set[str]]:
        """The pins that are driven now, by the address of the instrument that drives them."""
        drives = self.wiring.drives
        pins = {address: {p for p in device.pins if drives[p].on} for address, device in self.devices.items()}
        return {address: on for address, on in pins.items() if on}

    def reachable(self) -> set[str]:
        """The addresses that answer, if need be after reopening the link."""
        return {address for address, link in self._rack.links.items() if not link.unplugged}
