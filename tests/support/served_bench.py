"""A simulated bench on loopback, reached through PyVISA-py as a real one would be."""

import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import tomlkit

from labsuite import plugins
from labsuite.instruments.clock import Clock, VirtualClock
from labsuite.store.exit_message import guardian_mark


@contextmanager
def served(name="lif", *, timeout=None, speed=None, path="bench.toml"):
    """Yields the simulation, with `at` giving each instrument's address in it, and writes the bench file."""
    simulation = plugins.load("benches", name)(VirtualClock(speed) if speed else Clock())
    document = tomlkit.parse(simulation.BENCH_FILE)
    simulation.at = {name: str(entry["address"]) for name, entry in document["instruments"].items()}
    with simulation.serve() as addresses:
        for entry in document["instruments"].values():
            entry["address"] = addresses[entry["address"]]
            if timeout:
                entry.setdefault("options", tomlkit.inline_table())["timeout"] = timeout
        Path(path).write_text(tomlkit.dumps(document), encoding="utf-8")
        yield simulation


def guardians_of(pid):
    everyone = psutil.process_iter(["cmdline"])
    return [process for process in everyone if guardian_mark(pid) in (process.info["cmdline"] or ())]


def out_of_order(history, supply, others):
    """The moments at which the supply fell while another pin was driven."""
    drives, moments = {}, []
    for number, (pin, drive) in enumerate(history):
        before = drives.get(pin)
        if pin == supply and before and before.on and (not drive.on or drive.set_span < before.set_span):
            moments += [number for other in others if other in drives and drives[other].on]
        drives[pin] = drive
    return moments


def wait_until(condition, patience=90):
    """Returns the seconds that it took. The patience is for a heavily loaded machine."""
    started = time.monotonic()
    while not condition():
        assert time.monotonic() - started < patience, "it did not happen"
        time.sleep(0.02)
    return time.monotonic() - started
