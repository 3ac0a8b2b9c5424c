"""A bench: its instruments, the roles they play, and their use from connecting to closing."""

import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from labsuite.bench.file import BenchFile, canonical
from labsuite.bench.generator import Generator
from labsuite.bench.guardian import Guardian
from labsuite.bench.locks import await_rescue, instrument_at, reserve
from labsuite.bench.output import Output
from labsuite.bench.power import Power
from labsuite.bench.sources import Source
from labsuite.bench.station import Station
from labsuite.bench.watch import Watch
from labsuite.errors import BenchError, ChipError, InputError, LabsuiteError, UnsafeError
from labsuite.instruments.clock import Clock
from labsuite.instruments.driver import Transport
from labsuite.instruments.roles import GeneratorDriver, SourceDriver, lacking
from labsuite.instruments.watched_transport import WatchedTransport

if TYPE_CHECKING:
    from labsuite.instruments.simulation import Simulation

log = logging.getLogger(__name__)
T = TypeVar("T")


class Bench:
    """Making one sends nothing. `connect` opens the instruments; `make_safe` and `close` end their use."""

    def __init__(
        self,
        name: str,
        file: BenchFile,
        text: str,
        transport: Transport,
        clock: Clock,
        *,
        simulation: "Simulation | None" = None,
        shared: bool = True,
    ) -> None:
        self.name = name
        self.file = file
        self.text = text
        if type(transport) is Transport and isinstance(transport.visa_library, str):
            transport = WatchedTransport(transport.visa_library, self._aborted, file.adapters)
        self.transport = transport
        self.clock = clock
        self.simulation = simulation
        #: Whether another process could reach the same instruments.
        self.shared = shared and simulation is None
        #: Called with an output's name and its state: `off`, `unknown`, or text that starts with `on`.
        self.on_output: Callable[[str, str], None] = lambda name, state: None
        #: Called with the cause and the message of a driver's doubt.
        self.on_doubt: Callable[[str, str], None] = lambda cause, message: log.warning("%s", message)
        #: In a dry run, the real bench's instruments that the simulated one lacks.
        self.without_twin: set[str] = set()
        self.stations: dict[str, Station] = {}
        self.power = Power(self)
        self.guardian: Guardian | None = None
        self.watch = Watch(self, self.power)
        #: The file in whose log the guardian says what it did.
        self.result: Path | None = None
        self._confirmed_at: dict[str, int] = {}
        self._locks: ExitStack | None = None
        for instrument in file.order:
            try:
                self.stations[instrument] = station = Station(instrument, file.instruments[instrument])
                self.power.add(station)
            except InputError as error:
                raise InputError(f"bench {name}: instrument {instrument}: {error}") from None

    def _aborted(self) -> bool:
        return self.clock._interrupted()

    @property
    def simulated(self) -> bool:
        says_so = any("SIMULATED" in (station.identity or "").upper() for station in self.stations.values())
        return self.simulation is not None or self.file.simulated or says_so

    def role(self, kind: Callable[..., T], name: str, channel: int = 1) -> T:
        """The guard of that kind for an instrument or, if `kind` is a protocol, its driver."""
        guard = self.check_role(kind, name, channel)
        return cast(T, guard or self.stations[name].driver)

    def check_role(self, kind: Any, name: str, channel: int = 1) -> Output | None:
        """Raise `InputError` unless the instrument can play the role. It need not be connected."""
        if name in self.without_twin:
            raise InputError(f"{name} has no twin on the simulated bench, so this run cannot be rehearsed")
        if name not in self.stations:
            raise InputError(
                f"bench {self.name} has no instrument {name!r}; it has {', '.join(self.stations)}"
            )
        station = self.stations[name]
        wanted = kind.__name__ + (f" with a channel {channel}" if channel > 1 else "")
        if issubclass(kind, Output):
            guards = [guard for guard in self.power.outputs[name] if isinstance(guard, kind)]
            if 1 <= channel <= len(guards):
                guard: Output = guards[channel - 1]
                guard._check_present()
                self.power.in_use.add(guard)
                return guard
        elif not lacking(station.driver_class, kind):
            return None
        raise InputError(
            f"bench {self.name}: {name} cannot play the role {wanted} with driver {station.entry.driver}"
            f"{_why_not(station, kind)}"
        )

    def plays(self, kind: Callable[..., object], name: str, channel: int = 1) -> bool:
        """Whether `role` would succeed, for an instrument that a procedure can do without."""
        in_use = set(self.power.in_use)
        try:
            self.check_role(kind, name, channel)
        except InputError:
            return False
        self.power.in_use = in_use
        return True

    def _links(self) -> list[str]:
        """The addresses to lock, one for each instrument or adapter."""
        addresses = [station.entry.address for station in self.stations.values()] + self.file.adapters
        return list({instrument_at(address): address for address in addresses}.values())

    def reserve(self) -> None:
        """Lock every instrument or none, until `close`. It sends nothing, and `connect` does it too."""
        if not self.shared or self._locks:
            return
        with ExitStack() as locks:
            for address in self._links():
                try:
                    locks.enter_context(reserve(address))
                except BenchError as error:
                    for station in self.stations.values():
                        if station.entry.address == address:
                            station.problem = f"{station.name} at {error}"
                            raise BenchError(station.problem) from None
                    raise
            self._locks = locks.pop_all()

    def release(self) -> None:
        """Undo `reserve`."""
        if self._locks:
            self._locks.close()
            self._locks = None

    def connect(self, *, guarded: bool = True) -> None:
        """Open every instrument and turn off what an earlier process left on, even if some are silent."""
        if self.shared:
            self.reserve()
            for address in self._links():
                await_rescue(address, self.clock)
            if guarded and self.file.guardian:
                self._start_guardian()
        problems = [problem for stations in self.by_address() for problem in self.open(stations)]
        left_on = self.power.take_down(on_arrival=True)
        if problems:
            causes = "; ".join(map(str, problems))
            drivers = [s.name for s in self.stations.values() if not s.connected and s.has_outputs]
            if left_on and drivers:  # a run was cut short, and probably left these on too
                raise UnsafeError.about(drivers, causes) from problems[0]
            raise type(problems[0])(causes) from problems[0]
        if self.guardian:
            self.guardian.wait_until_ready()
        self.watch.start()

    def _start_guardian(self) -> None:
        for station in self.stations.values():
            if station.driver_class.__module__ == "__main__":
                log.warning("the guardian cannot turn %s off: put its driver in a module", station.name)
        self.guardian = Guardian(self.name, self.text, self._links(), self.result, self.clock.now())

    def by_address(self) -> list[list[Station]]:
        """The instruments, with the channels of one box together."""
        boxes: dict[str, list[Station]] = {}
        for station in self.stations.values():
            boxes.setdefault(canonical(station.entry.address), []).append(station)
        return list(boxes.values())

    def open(self, stations: list[Station]) -> list[LabsuiteError]:
        """Connect those at one address, over one link. Returns what went wrong."""
        problems = []
        for station in stations:
            try:
                station.connect(self.transport, self.clock, None if station is stations[0] else stations[0])
            except LabsuiteError as error:
                problems.append(error)
            if station.connected and not station.plain:
                station.driver.doubt = doubt = lambda cause, message: self.on_doubt(cause, message)
                station.driver.unpowered = partial(self.power.cycles.unpowered, station.name, doubt)
                station.driver.may_cut_power = self.power.cycles.may_cut_power
        return problems

    def inspect(self) -> LabsuiteError | None:
        """Connect, which makes the bench safe, and close. Each station keeps its identity or problem."""
        try:
            self.connect(guarded=False)
        except LabsuiteError as error:
            return error
        finally:
            self.close()
        return None

    def inspection_result(self) -> str:
        """What an `inspect` without an error has shown."""
        unknown = ", ".join(name for name, s in self.stations.items() if s.plain and not s.entry.off)
        if unknown:
            return f"Every instrument answers. Nothing was turned off on {unknown}, for want of `off`."
        return "Every instrument answers, and every output is off."

    def prepare(self) -> None:
        """Bring every instrument to its known state."""
        for guard in self.power.in_use:
            guard._check_present()
        for station in self.stations.values():
            if not station.plain:
                station.driver.prepare()
        for guard in self.power.in_use:
            station = guard._station
            if (
                isinstance(guard, Source | Generator)
                and (station.sources or "voltage") not in station.entry.limits
            ):
                log.warning("%s has no %s limit in the bench file", guard._name, station.sources or "voltage")

    def verify(self) -> None:
        """Raise if an instrument has dropped out unnoticed, which would make readings wrong."""
        self.watch.raise_if_failed()
        for station in self.stations.values():
            if not station.plain:
                station.driver.verify()

    def confirm(self) -> None:
        """Raise if an output that is on has dropped out: one instrument cannot see another's fault.

        It sends nothing unless an instrument has been spoken to since the last time.
        """
        self.watch.raise_if_failed()
        try:
            with self.clock.shielded():  # an abort must not cost the reading in hand
                for station in self._unconfirmed():
                    station.driver.verify()
        finally:
            self._confirmed_at = self._exchanges()
        self.power.cycles.note_result()

    def confirm_before_change(self, station: Station) -> None:
        """A new setting would hide one that was changed while something was measured."""
        if station in self._unconfirmed(besides=station.name):
            with suppress(ChipError):  # a source in compliance must be able to leave it
                station.driver.verify()

    def _unconfirmed(self, besides: str = "") -> list[Station]:
        """The instruments that have an output on, and have not been checked since the last reading."""
        counts = self._exchanges()
        spoken_to = [name for name, count in counts.items() if count != self._confirmed_at.get(name, 0)]
        if spoken_to in ([], [besides]):
            return []
        on = [self.stations[name] for name in counts if any(each._on for each in self.power.outputs[name])]
        # A reading can be a check too, unless something was read after it. Plain instruments keep no count.
        if len(spoken_to) == 1 and len(counts) == len(self.stations):
            return [
                each
                for each in on
                if [each.name] != spoken_to or each.driver.verified_at != counts[each.name]
            ]
        return on

    def _exchanges(self) -> dict[str, int]:
        return {name: s.driver.exchanges for name, s in self.stations.items() if s.connected and not s.plain}

    def make_safe(self) -> None:
        """Turn every output off, last up first. One that fails stops no other, and raises `UnsafeError`."""
        self.watch.ask_guardian()  # two programs must not ramp the same output down
        self.power.take_down()

    def close(self) -> None:
        self.clock._watch = None
        with self.clock.shielded():
            if self.guardian:
                self.guardian.dismiss()
                self.guardian = None
            for station in self.stations.values():
                station.close()
            self.transport.close()
            self.release()

    def provenance(self) -> dict[str, object]:
        return {
            "name": self.name,
            "file": self.text,
            "circuit": self.simulation.parameters if self.simulation else {},
            "instruments": {name: station.provenance() for name, station in self.stations.items()},
        }


def _why_not(station: Station, kind: Any) -> str:
    protocol = SourceDriver if issubclass(kind, Source) else GeneratorDriver if kind is Generator else kind
    if missing := lacking(station.driver_class, protocol):
        return f", which lacks {', '.join(missing)}"
    if station.plain:
        return ", which does not derive from labsuite.Driver or labsuite.Scpi"
    if kind is Generator:
        return f", which has {station.wave_channels}"
    other = "current" if station.sources == "voltage" else "voltage"
    hint = f'; give it options = {{ sources = "{other}" }}' if station.takes("sources") else ""
    return f", which sources {station.sources}{hint}"
