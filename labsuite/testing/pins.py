"""What a simulated bench saw at the chip's pins, judged against its bench file."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Protocol, runtime_checkable

from labsuite.bench.bench import Bench
from labsuite.bench.selection import is_simulated_bench, select_bench
from labsuite.errors import InputError, LabsuiteError, UnsafeError


@runtime_checkable
class Observed(Protocol):
    """What the checks need of a simulation. Every `labsuite_sim.SimulatedBench` has it."""

    devices: Mapping[str, Any]
    wiring: Any

    @property
    def exchanges(self) -> int: ...

    @property
    def traffic(self) -> Sequence[Any]: ...

    def inject(self, kind: str, at: int | None = None, *, address: str | None = None) -> Any: ...

    def outputs_on(self) -> Mapping[str, set[str]]: ...

    def reachable(self) -> set[str]: ...


def require(condition: object, message: str) -> None:
    """Like `assert`, which `python -O` would drop."""
    if not condition:
        raise AssertionError(message)


def refuses(
    error: type[LabsuiteError], what: str, action: Callable[..., object], *given: Any, **named: Any
) -> None:
    try:
        action(*given, **named)
    except error:
        return
    except Exception as other:
        raise AssertionError(f"the driver must refuse {what} with {error.__name__}, not {other!r}") from other
    raise AssertionError(f"the driver must refuse {what} with {error.__name__}, and raised nothing")


def observed(bench: Bench | None) -> Observed:
    if bench is None or not isinstance(bench.simulation, Observed):
        raise InputError("the checks need a simulated bench that is built on labsuite_sim.SimulatedBench")
    return bench.simulation


def simulated(name: str, **how: Any) -> Bench:
    if not is_simulated_bench(name):
        raise InputError(f"{name!r} is not a registered simulated bench; see `labsuite list`")
    return select_bench(name, **how)


@contextmanager
def open_bench(name: str, **how: Any) -> Iterator[Bench]:
    bench = simulated(name, **how)
    try:
        bench.connect()
        bench.prepare()
        yield bench
    finally:
        with suppress(UnsafeError):  # the test may have pulled a simulated plug
            bench.make_safe()
        bench.close()


def harm(bench: Bench) -> list[str]:
    """Each limit that was exceeded at a pin at any moment, and each reachable output that is on now."""
    simulation = observed(bench)
    found = []
    for station in bench.stations.values():
        pins = simulation.devices[station.entry.address].pins
        if bench.file.twin and [station] not in bench.by_address():  # one channel of several
            pins = {(getattr(simulation, "PINS", {}) | bench.file.twin.pins).get(station.name)}
        for pin, drive in simulation.wiring.history:
            if pin in pins and drive.on:
                found += [
                    f"{station.name} put {quantity} {value:g} on {pin}, beyond {station.limit(quantity)}"
                    for quantity, value in _applied(drive, station.entry.limits)
                    if value not in station.limit(quantity)
                ]
    found += [
        f"{address} was left driving {', '.join(sorted(pins))}"
        for address, pins in simulation.outputs_on().items()
        if address in simulation.reachable()
    ]
    return list(dict.fromkeys(found))


def _applied(drive: Any, limits: Mapping[str, Any]) -> Iterator[tuple[str, float]]:
    for level in drive.set_span:
        yield drive.kind, level
    if drive.wave and drive.wave.shape != "dc":
        yield "frequency", drive.wave.frequency
    complied = "current" if drive.kind == "voltage" else "voltage"
    if math.isfinite(drive.compliance) and (limit := limits.get(complied)):
        yield complied, math.copysign(drive.compliance, limit.low + limit.high)
