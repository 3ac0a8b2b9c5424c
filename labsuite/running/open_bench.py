"""`labsuite.open_bench`: a bench to drive by hand from Python, guarded and recorded like any run."""

import atexit
import gc
import logging
import math
import os
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from labsuite.analysis.estimates import cells, with_uncertainties
from labsuite.bench.bench import Bench
from labsuite.bench.generator import Generator
from labsuite.bench.properties import Properties
from labsuite.bench.sources import Source
from labsuite.errors import InputError, UnsafeError, describe
from labsuite.instruments.roles import Ammeter, Oscilloscope, Probe, Trigger, Wave
from labsuite.measuring.first_look import first_look
from labsuite.measuring.scope_scaling import capture_scaled
from labsuite.running.procedure import Procedure
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite.running.stop_signals import on_stop_signals
from labsuite.store.reader import Run
from labsuite.values.estimate import Estimate
from labsuite.values.measured import Waveform
from labsuite.values.presentation import Plot, Traces
from labsuite.values.units import parse_quantity

log = logging.getLogger(__name__)
T = TypeVar("T")
P = ParamSpec("P")
_FIRST_SCREEN = (-0.5, 1.5)


class ByHand(Procedure):
    """Manual control of the bench, from Python."""

    def check(self) -> None:
        stations = self.bench.stations
        #: The columns of each source's level, and of each ammeter's reading.
        self.levels = {name: f"{name}_{each.sources}" for name, each in stations.items() if each.sources}
        self.currents = {
            name: f"{name}_current" + "_read" * (each.sources == "current")
            for name, each in stations.items()
            if self.bench.plays(Ammeter, name)
        }
        self.DATA_COLUMNS = [
            "time (s)",
            *(f"{column} ({'V' if column.endswith('voltage') else 'A'})" for column in self.levels.values()),
            *with_uncertainties(*(f"{column} (A)" for column in self.currents.values())),
        ]
        self.PLOTS = [Plot("time", column) for column in (*self.currents.values(), *self.levels.values())]
        self.PLOTS = [*self.PLOTS, *(Traces((f"channel_{number}",), label="time") for number in range(1, 5))]


class _HeldOpen(Runner):
    """The run behind a handle. It does not refer to the handle, so that it can notice the handle's loss."""

    def __init__(self, request: Request) -> None:
        super().__init__(replace(request, folder=request.folder.absolute()))  # a notebook may change folder
        self.result: Run | None = None
        self.lost = False
        self._stack, self._ending = ExitStack(), threading.Lock()
        #: Closing it ends the checks of the sources between the handle's calls.
        self.idle_checks = ExitStack()
        self.procedure: ByHand = self._stack.enter_context(self._opened())
        _open.append(self)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        with self._recorded(), self._connected():
            self._step(lambda: self._begin(next(iter(self._instances)), 0))
            with self.idle_checks:
                self.idle_checks.enter_context(self._context.watched())
                yield self._procedure

    def end(self, error: BaseException | None = None) -> None:
        def fail() -> None:
            if error:
                raise error

        with self._ending, on_stop_signals(self._on_signal):  # a Ctrl-C must not cut the ramps short
            if self not in _open:
                return
            try:
                if self.lost:
                    log.warning(
                        "no variable holds the bench from open_bench any more; turning the outputs off",
                        extra={"for_thread": self._context.thread},
                    )
                self._attempt(fail)
                self._stack.close()
                self.result = self._context.recorder.finish()
            finally:
                _open.remove(self)
        if (failure := self.error) and (not error or isinstance(failure, UnsafeError)):
            failure.add_note(f"What was measured is in {self.result.path}")
            if not self.lost:
                raise failure
            log.error("%s", describe(failure))  # no caller is there to see it raised

    def lose(self) -> None:
        """Python may collect the handle on any thread, even on one that closing the bench must wait for."""
        if self in _open:
            self.lost = True
            threading.Thread(target=self.end, name="closing a lost bench").start()


_open: list[_HeldOpen] = []


def _end_all(runners: list[_HeldOpen]) -> None:
    with ExitStack() as stack:  # one that fails stops no other
        for runner in list(runners):
            stack.callback(runner.end)


atexit.register(_end_all, _open)


def _uses_instruments(
    method: Callable[Concatenate["OpenBench", P], T],
) -> Callable[Concatenate["OpenBench", P], T]:
    """Keeps the checks between calls off the instruments, and refuses a bench that has failed meanwhile."""

    @wraps(method)
    def call(self: "OpenBench", /, *arguments: P.args, **keywords: P.kwargs) -> T:
        with self._bench.watch.in_use:
            self._bench.watch.raise_if_failed()
            return method(self, *arguments, **keywords)

    return call


class OpenBench:
    """Every change and every reading becomes a row, with the time and each source's level.

    Instruments are named as in the bench file, and values may be text, such as `250 mV`.
    """

    def __init__(self, request: Request) -> None:
        if _open:
            gc.collect()  # an earlier handle may be lost, and not yet collected
            _end_all([runner for runner in _open if runner.lost])
        self._runner = _HeldOpen(request)
        self._procedure = self._runner.procedure
        self._probes: dict[tuple[str, int], Probe] = {}
        weakref.finalize(self, self._runner.lose).atexit = False
        if self._runner._stopped:
            self.close()
            raise KeyboardInterrupt
        with self._bench.watch.in_use:
            first_look(self._procedure, self._ammeters(self._procedure.currents), back_and_forth=True)

    @property
    def run(self) -> Run | None:
        """What was stored, once the bench is closed."""
        return self._runner.result

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._runner.end(error)

    def close(self) -> None:
        """Turn every output off, in order, and finish the result file."""
        self._runner.end()

    @staticmethod
    def close_all() -> None:
        """Close every bench that this program has opened with `open_bench`, even without its handle."""
        _end_all(_open)

    def role(self, kind: Callable[..., T], name: str, channel: int = 1) -> T:
        """A guard or a meter, as a procedure gets it. What it does is recorded only through `record`.

        It may be used at any moment, so from now on the sources are checked only in `sleep` and for each row.
        """
        self._runner.idle_checks.close()
        return self._bench.role(kind, name, channel)

    @property
    def _bench(self) -> Bench:
        if self._runner not in _open:
            raise InputError("the bench is closed, and its outputs are off; open it again")
        return self._procedure.bench

    @_uses_instruments
    def set(self, name: str, level: float | str, *, compliance: float | str | None = None) -> None:
        """Ramp a source to a level, turning it on if need be; or set `instrument.property`.

        The compliance is by default the one in force, or else the bench's limit on the other quantity.
        """
        instrument, _, member = name.partition(".")
        if member:
            guard = self._bench.role(Properties, instrument)
            unit = guard.unit(member, str(level))
            self.record({_label(name, unit): guard.set(member, parse_quantity(level, unit))})
            return
        source = self._bench.role(Source, name)
        value = parse_quantity(level, source.unit)
        if source.is_on and compliance is None:
            source.set(value)
        elif (most := source.compliance if compliance is None else compliance) is None:
            raise InputError(f"give {name} a compliance, here or as a limit in the bench file")
        else:
            source.on(value, compliance=parse_quantity(most, "A" if source.unit == "V" else "V"))
        self.record()

    @_uses_instruments
    def first_look(self, name: str, levels: Sequence[float | str], *, wait: float | str = 0.1) -> None:
        """Before a sweep of a source that is on: look at its ends, and choose the ammeters' ranges for it."""
        source, outputs = self._bench.role(Source, name), self._bench.power.outputs
        source.check(values := [parse_quantity(level, source.unit) for level in levels])
        off = {n for n in outputs for each in outputs[n] if isinstance(each, Source) and not each.is_on}
        meters = self._ammeters(n for n in self._procedure.currents if n not in off or n.endswith("_meter"))
        first_look(self._procedure, meters, source.set, values, wait=parse_quantity(wait, "s"))
        self.record()

    def _ammeters(self, names: Iterable[str]) -> list[Ammeter]:
        return [self._bench.role(Ammeter, name) for name in names]

    @_uses_instruments
    def play(self, name: str, wave: Wave, channel: int = 1) -> None:
        self._bench.role(Generator, name, channel).play(wave)
        self.note(f"{name} plays {wave} on output {channel}")

    @_uses_instruments
    def off(self, name: str) -> None:
        """Turn an instrument's outputs off, after those that come later in the power-up order."""
        self._bench.role(Properties, name)
        self._bench.power.turn_off(name)
        self.record()

    @_uses_instruments
    def read(self, name: str, count: int = 1) -> Estimate:
        """An ammeter's mean of `count` readings, or one reading of `instrument.property`."""
        instrument, _, member = name.partition(".")
        if member:
            guard = self._bench.role(Properties, instrument)
            label, reading = _label(f"{name}_read", guard.unit(member)), Estimate(guard.get(member))
            self.record({label: reading.value})
        else:
            reading = self._bench.role(Ammeter, name).read_current(count)
            self.record(cells(**{self._procedure.currents[name]: reading}))
        return reading

    @_uses_instruments
    def capture(
        self,
        channel: int,
        duration: float | str,
        *,
        points: int = 10_000,
        trigger: Trigger | None = None,
        scope: str = "scope",
    ) -> Waveform:
        """A trace, scaled to fit the screen."""
        probe = self._probes.get((scope, channel), Probe(f"channel_{channel}", channel, *_FIRST_SCREEN))
        waveforms, (self._probes[scope, channel],) = capture_scaled(
            self._bench.role(Oscilloscope, scope),
            [probe],
            parse_quantity(duration, "s"),
            points=points,
            trigger=trigger,
        )
        self._procedure.keep(trace := waveforms[probe.name])
        self.record()
        return trace

    @_uses_instruments
    def record(self, values: Mapping[str, object] = {}) -> None:
        """Store a row, with values of your own under labels such as `rate (Hz)`."""
        procedure, outputs = self._procedure, self._bench.power.outputs
        levels = {
            column: guard.level if guard.is_on else math.nan
            for name, column in procedure.levels.items()
            for guard in outputs[name]
            if isinstance(guard, Source)
        }
        procedure.emit("results", {"time": procedure.now(), **levels, **values})

    def note(self, text: str) -> None:
        """Add a line to the result's log."""
        self._procedure.log.info("%s", text)

    @_uses_instruments
    def sleep(self, duration: float | str) -> None:
        """Wait on the bench's clock, which on a simulated bench is the only one that the chip feels."""
        self._procedure.sleep(parse_quantity(duration, "s"))


def _label(name: str, unit: str) -> str:
    return name.replace(".", "_") + (f" ({unit})" if unit else "")


def open_bench(
    bench: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    chip: str | None = None,
    twin: bool = False,
    seed: int = 0,
    sim: Mapping[str, object] | None = None,
) -> OpenBench:
    """Connect to a bench file's instruments or a simulated bench. Use it in `with`, or `close` it."""
    path = None if out is None else Path(out).absolute()
    return OpenBench(Request(ByHand, bench=bench, out=path, chip=chip, twin=twin, seed=seed, sim=sim or {}))
