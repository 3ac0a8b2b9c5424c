"""What the guardian does once the program has died."""

import logging
import sys
import threading
import time
from collections.abc import Mapping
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
from labsuite.store.last_words import append_to_log

log = logging.getLogger(__name__)
#: Seconds for which an instrument may hold up the others by not answering: longer if its output was on.
_PATIENCE, _PATIENCE_IF_DRIVEN = 1.5, 3.0


class Rescue(logging.Handler):
    """Making one loads the drivers and sends nothing."""

    def __init__(self, orders: Mapping[str, Any]) -> None:
        super().__init__(logging.INFO)
        self._orders = orders
        self._entries: list[dict[str, object]] = []
        file = parse_toml(orders["file"], BenchFile, "the bench file")
        #: Those whose driver only the dead program could load.
        self._beyond_reach = [name for name, entry in file.instruments.items() if not _loads(name, entry)]
        rest = {name: entry for name, entry in file.instruments.items() if name not in self._beyond_reach}
        order = [name for name in file.stated_order if name in rest]
        file = file.model_copy(update={"instruments": rest, "power_up": order})
        self._bench = Bench(orders["name"], file, "", Transport(), Clock(), shared=False)

    def emit(self, record: logging.LogRecord) -> None:
        now = time.monotonic() - self._orders["started"]
        message = f"guardian: {self.format(record)}"
        self._entries.append({"time": now, "level": record.levelname, "message": message})

    def run(self) -> None:
        logging.getLogger("labsuite").setLevel(logging.INFO)
        logging.getLogger("labsuite").addHandler(self)
        died = time.monotonic()
        try:
            self._make_safe()
            if lost := [name for name in self._beyond_reach if name in dict(self._orders["driven"])]:
                raise UnsafeError.about(lost, "the guardian cannot load the driver")
            level, taken = logging.WARNING, time.monotonic() - died
            outcome = f"the program died; the bench was made safe in {taken:.1f} s"
        except Exception as error:
            level, outcome = logging.ERROR, f"{describe(error)}. The program has died"
        log.log(level, "%s", outcome)
        if result := self._orders["result"]:
            with suppress(OSError):
                append_to_log(Path(result), self._entries)
        with suppress(Exception):  # the terminal may have gone with the program
            print(f"labsuite's guardian: {outcome}", file=sys.stderr, flush=True)

    def _make_safe(self) -> None:
        bench, driven = self._bench, {name for name, _ in self._orders["driven"]}
        # All are opened at once, so that a silent one costs the others no more than a fixed wait.
        openers = [
            (threading.Thread(target=self._open, args=(stations,), daemon=True), stations)
            for stations in bench.by_address()
        ]
        started = time.monotonic()
        for thread, _ in openers:
            thread.start()
        for thread, stations in openers:
            patience = _PATIENCE_IF_DRIVEN if driven & {each.name for each in stations} else _PATIENCE
            thread.join(max(0.0, started + patience - time.monotonic()))
        ready = [station for thread, stations in openers if not thread.is_alive() for station in stations]
        with suppress(UnsafeError):
            bench.power.take_down(on_arrival=True, only=ready)
            if len(ready) == len(bench.stations) and all(station.connected for station in ready):
                return
        for thread, stations in openers:
            thread.join()
            if not stations[0].connected:
                self._open(stations)
        silent = [each.name for each in bench.stations.values() if not each.connected and each.name in driven]
        for station in bench.stations.values():
            if station.problem:
                log.error("%s", station.problem)
        try:
            bench.power.take_down(on_arrival=True)
        except UnsafeError as error:
            silent += error.instruments
        if silent:
            raise UnsafeError.about(silent, "they do not answer" if len(silent) > 1 else "it does not answer")

    def _open(self, stations: list[Station]) -> None:
        self._bench.open(stations)
        for name, level in self._orders["driven"]:
            guard = self._bench.power.outputs.get(name, [None])[0]
            if (
                level
                and isinstance(guard, Properties)
                and guard._station in stations
                and guard._station.connected
            ):
                guard._take_over(level)


def _loads(name: str, entry: InstrumentEntry) -> bool:
    try:
        Station(name, entry)
    except InputError:
        return False
    return True
