"""What the guardian does once the program has died or frozen."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from labsuite.bench.bench import Bench
from labsuite.bench.file import BenchFile, InstrumentEntry
from labsuite.bench.properties import Properties
from labsuite.bench.station import Station
from labsuite.errors import InputError, UnsafeError, describe
from labsuite.formats.toml_file import parse_toml
from labsuite.instruments.clock import Clock
from labsuite.instruments.driver import Transport
from labsuite.instruments.event_board import EventBoard
from labsuite.instruments.roles import lacking
from labsuite.store.exit_message import append_to_log

log = logging.getLogger(__name__)
#: Seconds for which an instrument may hold up the others by not answering: longer if its output was on.
_PATIENCE, _PATIENCE_IF_DRIVEN = 1.5, 3.0
#: Seconds after which one that the program never turned on is given up.
_LATE = 6.0
#: Seconds after which it ends without its message, if the terminal has stalled.
_LONGEST_PRINT = 2.0
_Opener = tuple[threading.Thread, list[Station]]


class Rescue(logging.Handler):
    """Making one loads the drivers and sends nothing."""

    def __init__(self, orders: Mapping[str, Any]) -> None:
        super().__init__(logging.INFO)
        self._orders = orders
        self._safe_at: float | None = None
        self._entries: list[dict[str, object]] = []
        file = parse_toml(orders["file"], BenchFile, "the bench file")
        #: Those whose driver only the program itself could load.
        self._beyond_reach = [name for name, entry in file.instruments.items() if not _loads(name, entry)]
        rest = {name: entry for name, entry in file.instruments.items() if name not in self._beyond_reach}
        order = [name for name in file.stated_order if name in rest]
        self._file = file.model_copy(update={"instruments": rest, "power_up": order})
        self._bench = self._new_bench()

    def _new_bench(self) -> Bench:
        return Bench(self._orders["name"], self._file, "", Transport(), Clock(), shared=False)

    def emit(self, record: logging.LogRecord) -> None:
        now = time.monotonic() - self._orders["started"]
        message = f"guardian: {self.format(record)}"
        self._entries.append({"time": now, "level": record.levelname, "message": message})

    def after_death(self) -> None:
        self._rescue("died", None)
        if result := self._orders["result"]:
            with suppress(OSError):
                append_to_log(Path(result), self._entries)
        self._speaker.join(_LONGEST_PRINT)

    def after_freeze(self, end_program: Callable[[], None]) -> str:
        """Returns the program's error, which it stores itself if it wakes up."""
        outcome = self._rescue("was suspended or frozen", end_program)
        self._bench.close()  # the program will need the links again
        self._bench = self._new_bench()
        return f"the guardian took over: {outcome}"

    def _rescue(self, cause: str, end_program: Callable[[], None] | None) -> str:
        logging.getLogger("labsuite").setLevel(logging.INFO)
        logging.root.addHandler(self)  # so that no library's warning waits for the terminal
        logging.captureWarnings(True)
        began, self._safe_at = time.monotonic(), None
        try:
            self._make_safe(end_program)
            if lost := [name for name in self._beyond_reach if name in dict(self._orders["driven"])]:
                raise UnsafeError.about(lost, "the guardian cannot load the driver")
            level, taken = logging.WARNING, (self._safe_at or time.monotonic()) - began
            outcome = f"the program {cause}; the bench was made safe, which took {taken:.1f} s"
        except Exception as error:
            level, outcome = logging.ERROR, f"{describe(error)}. The program {cause}"
        log.log(level, "%s", outcome)
        self._speaker = threading.Thread(target=_say, args=(outcome,), daemon=True)
        self._speaker.start()
        return outcome

    def _open_at_once(self, boxes: list[list[Station]], driven: set[str]) -> list[_Opener]:
        """So a silent instrument costs the others no more than a fixed wait."""
        openers = [(threading.Thread(target=self._open, args=(each,), daemon=True), each) for each in boxes]
        for thread, _ in openers:
            thread.start()
        _wait_for(openers, driven)
        return openers

    def _make_safe(self, end_program: Callable[[], None] | None) -> None:
        bench, driven = self._bench, {name for name, _ in self._orders["driven"]}
        started = time.monotonic()
        openers = self._open_at_once(bench.by_address(), driven)
        needed = [
            s for s in bench.stations.values() if s.name in driven or not lacking(s.driver_class, EventBoard)
        ]
        if end_program and not all(station.connected for station in needed):
            # A serial port, and many a socket, serves only one program at a time.
            log.warning("ending the frozen program, which may be holding a link that is needed")
            end_program()
            refused = [box for thread, box in openers if not thread.is_alive() and not box[0].connected]
            openers = [each for each in openers if each[1] not in refused]
            openers += self._open_at_once(refused, driven)
            _wait_for([each for each in openers if driven & {station.name for station in each[1]}], driven)
        ready = [station for thread, stations in openers if not thread.is_alive() for station in stations]
        unsafe = self._take_down(ready)
        if not unsafe and driven <= {each.name for each in ready if each.connected} | set(self._beyond_reach):
            self._safe_at = time.monotonic()
        for thread, stations in openers:
            if not driven & {each.name for each in stations}:
                thread.join(max(0.0, started + _LATE - time.monotonic()))
                continue
            thread.join()
            if not stations[0].connected:
                self._open(stations)
                ready = [each for each in ready if each not in stations]
        unsafe += self._take_down([each for each in bench.stations.values() if each not in ready])
        for name, station in bench.stations.items():
            if not station.connected:
                log.warning("%s", station.problem or f"{name} does not answer")
                unsafe += [name] * (name in driven)
        if unsafe:
            raise UnsafeError.about(unsafe, "they do not answer" if len(unsafe) > 1 else "it does not answer")

    def _take_down(self, stations: list[Station]) -> list[str]:
        """Returns those that may still be on."""
        try:
            self._bench.power.take_down(on_arrival=True, only=stations)
        except UnsafeError as error:
            return list(error.instruments)
        return []

    def _open(self, stations: list[Station]) -> None:
        self._bench.open(stations)
        plain = {station.name for station in stations if station.plain and station.connected}
        for name, level in self._orders["driven"]:
            if name in plain:
                self._bench.role(Properties, name)._take_over(level)


def _wait_for(openers: list[_Opener], driven: set[str]) -> None:
    started = time.monotonic()
    for thread, stations in openers:
        patience = _PATIENCE_IF_DRIVEN if driven & {each.name for each in stations} else _PATIENCE
        thread.join(max(0.0, started + patience - time.monotonic()))


def _say(outcome: str) -> None:
    with suppress(Exception):  # the terminal may have gone with the program
        print(f"labsuite's guardian: {outcome}", file=sys.stderr, flush=True)


def _loads(name: str, entry: InstrumentEntry) -> bool:
    try:
        Station(name, entry)
    except InputError:
        return False
    return True
