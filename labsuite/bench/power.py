"""The outputs of a bench, and the order in which they come up and go down."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from itertools import takewhile
from typing import Protocol

from labsuite.bench.file import BenchFile
from labsuite.bench.generator import Generator
from labsuite.bench.guardian import Guardian
from labsuite.bench.output import Output
from labsuite.bench.power_cycles import PowerCycles
from labsuite.bench.properties import Properties
from labsuite.bench.rails import Rails
from labsuite.bench.sources import CurrentSource, Source, VoltageSource
from labsuite.bench.station import Station
from labsuite.errors import BenchError, InputError, NoAnswerError, UnsafeError
from labsuite.instruments.clock import Clock
from labsuite.instruments.roles import Oscilloscope, lacking

log = logging.getLogger(__name__)
#: Tries to turn an output off. The first pass repeats only for one that is on, because the others wait.
#: The second pass has the full timeout, and repeats once in case the link had to be reopened.
_TRIES_IF_ON, _TRIES_IN_SECOND_PASS = 3, 2


class PowerOwner(Protocol):
    """What `Power` needs from its bench."""

    file: BenchFile
    clock: Clock
    stations: dict[str, Station]
    guardian: Guardian | None
    on_output: Callable[[str, str], None]

    def confirm_before_change(self, station: Station) -> None: ...


class Power:
    def __init__(self, bench: PowerOwner) -> None:
        self._bench = bench
        #: Each instrument's guards, in the order of power-up.
        self.outputs: dict[str, list[Output]] = {}
        #: Those that the procedure has asked for.
        self.in_use: set[Output] = set()
        self.rails = Rails()
        self.cycles = PowerCycles(self.outputs, allowed=bench.file.allow_power_cycles)

    @property
    def clock(self) -> Clock:
        return self._bench.clock

    def add(self, station: Station) -> None:
        guards: list[Output] = [Properties(self, station)]
        if station.sources:
            guards.append((VoltageSource if station.sources == "voltage" else CurrentSource)(self, station))
        guards += [Generator(self, station, channel + 1) for channel in range(station.wave_channels)]
        self.outputs[station.name] = guards
        self.rails.terminals += guards
        if station.name == "supply" and (station.plain or station.sources == "voltage"):
            self.rails.supply = guards[0 if station.plain else 1]

    @contextmanager
    def planning(self) -> Iterator[None]:
        """Around a procedure's `check`. What is sure to break a rule later is refused at its end."""
        with self.rails.planning():
            yield
        for output in (each for outputs in self.outputs.values() for each in outputs):
            if output in self.in_use and isinstance(output, Source | Generator):
                for earlier in self._needed_by(output._station):
                    if isinstance(earlier, Source) and earlier not in self.in_use:
                        raise InputError(
                            f"{_too_early(earlier, output._station)}, but this run does not use "
                            f"{earlier._name}. If the chip does not need it, take it out of power_up"
                        )

    def before_turning_on(self, station: Station, *, drives: bool = True) -> None:
        """Every source before it in the order must be on. If it `drives` no pin, only the first must be."""
        self.clock.raise_if_aborted()
        for earlier in self._needed_by(station)[: None if drives else 1]:
            if not earlier._on:
                raise BenchError(_too_early(earlier, station))
        self.will_drive(station)
        self.will_change(station)

    def _needed_by(self, station: Station) -> list[Output]:
        """The bench cannot tell a rail from an input, so any source that the order names may be a rail."""
        names = takewhile(lambda name: name != station.name, self._bench.file.stated_order)
        outputs = (output for name in names for output in self.outputs[name])
        return [each for each in outputs if isinstance(each, Source) or each._station.entry.on]

    def will_drive(self, station: Station, level: str | None = None) -> None:
        if self._bench.guardian:
            self._bench.guardian.will_drive(station.name, level)

    def before_turning_off(self, station: Station) -> None:
        if station.name in self._bench.file.stated_order or self.rails.supply in self.outputs[station.name]:
            names = list(self.outputs)
            for name in reversed(names[names.index(station.name) + 1 :]):
                for output in reversed(self.outputs[name]):
                    if output._on:
                        output._force_off()

    def turn_off(self, name: str) -> None:
        self.before_turning_off(self._bench.stations[name])
        for output in reversed(self.outputs[name]):
            if output._on:
                output._force_off()

    def show_output(self, name: str, state: str) -> None:
        with suppress(Exception):  # a broken display must not keep an output on
            self._bench.on_output(name, state)

    def will_change(self, station: Station) -> None:
        if not self.cycles.rearranging:
            self._bench.confirm_before_change(station)
            self.cycles.note_change()
            for each in self._bench.stations.values():
                if each.connected and not each.plain:
                    each.driver.outputs_will_change()

    def reached(self) -> None:
        if not self.cycles.rearranging:
            with self.cycles.rearrangement():
                for station in self._bench.stations.values():
                    if station.connected and not station.plain:
                        station.driver.outputs_changed()

    def take_down(self, *, on_arrival: bool = False, only: Sequence[Station] | None = None) -> bool:
        """Turn off every output that can be reached, last up first. Returns whether any had been left on.

        An instrument that is slow to answer is passed over, and gets its full time once the others are off.
        """
        found_on: list[str] | None = [] if on_arrival else None
        failures = {}
        with self.clock.shielded(), self.cycles.rearrangement():
            stations = [each for each in reversed(self._bench.stations.values()) if each.connected]
            stations = [each for each in stations if only is None or each in only]
            for station in [each for each in stations if not self._turns_off_promptly(each, found_on)]:
                if self._harmless(station):
                    log.warning("%s does not answer; it drives nothing", station.name)
                    continue
                log.warning("%s may still be on; trying it again", station.name)
                station.revive()
                if error := self._turn_off(station, found_on, hurried=False):
                    failures[station.name] = error
        for name, error in failures.items():
            log.error("%s could not be turned off", name, exc_info=error, extra={"file_only": True})
            for output in filter(lambda each: each._can_be_on(), self.outputs[name]):
                self.show_output(output._name, "unknown")
        if failures:
            raise UnsafeError.after({name: failures[name] for name in self.outputs if name in failures})
        return bool(found_on)

    def _turns_off_promptly(self, station: Station, found_on: list[str] | None) -> bool:
        error = self._turn_off(station, found_on, hurried=True)
        if isinstance(error, NoAnswerError) and station.plain:  # other drivers have reopened their link
            station.revive()
            error = self._turn_off(station, found_on, hurried=True)
        return error is None

    def _turn_off(self, station: Station, found_on: list[str] | None, *, hurried: bool) -> Exception | None:
        """Each step is tried, whatever became of the one before."""
        errors: list[Exception] = []

        def attempt(step: Callable[[], object]) -> None:
            try:
                step()
            except Exception as error:
                errors.append(error)

        with station.hurried() if hurried else nullcontext():
            for output in reversed(self.outputs[station.name]):
                if not output._can_be_on():
                    continue
                if found_on is not None and hurried:
                    with suppress(Exception):  # whatever is wrong with the link shows again in the next step
                        if output._found_on():
                            log.warning("%s was left on; turning it off", output._name)
                            found_on.append(output._name)
                attempts = (_TRIES_IF_ON if output._on else 1) if hurried else _TRIES_IN_SECOND_PASS
                attempt(partial(output._force_off, attempts, persist=hurried))
            if not station.plain:
                attempt(station.driver.make_safe)
        return next(iter(errors), None)

    def _harmless(self, station: Station) -> bool:
        """A scope or a generator whose outputs were seen to be off, and have not been turned on since."""
        if station.plain or station.sources:
            return False
        generators = [each for each in self.outputs[station.name] if isinstance(each, Generator)]
        passive = bool(generators) or not lacking(station.driver_class, Oscilloscope)
        return passive and all(each._known_off or not each._can_be_on() for each in generators)


def _too_early(earlier: Output, station: Station) -> str:
    return f"{earlier._name} must be on before {station.name}, by the bench's power_up order"
