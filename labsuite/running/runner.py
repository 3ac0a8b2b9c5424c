"""Runs one procedure. The command line, campaigns and the window all go through here."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from labsuite.bench.bench import Bench
from labsuite.bench.selection import select_bench
from labsuite.errors import Aborted, ChipError, InputError, describe
from labsuite.instruments.clock import VirtualClock
from labsuite.measuring.setup import setups_of
from labsuite.running.chosen_views import choose_views
from labsuite.running.instances import Instances, Point
from labsuite.running.introspection import declared_by, instantiate, with_defaults_of
from labsuite.running.listener import Listener
from labsuite.running.nest import Nest
from labsuite.running.plain_pymeasure import Interrupter, instrument_shutdowns
from labsuite.running.procedure import Procedure
from labsuite.running.procedure_context import Context
from labsuite.running.provenance import logging_to
from labsuite.running.request import Request, as_recorded, new_file_name
from labsuite.running.run_state import RunState, foremost
from labsuite.running.stop_signals import on_stop_signals
from labsuite.running.terminal import unblocked_output
from labsuite.store.cells import plain, si_unit_of, to_cell
from labsuite.store.journal import Note
from labsuite.store.reader import Run
from labsuite.store.recorder import Recorder
from labsuite.values.units import split_label

log = logging.getLogger(__name__)


class Runner:
    """Making one checks the request and touches nothing. `pause`, `resume` and `abort` suit any thread."""

    def __init__(self, request: Request, listener: Listener | None = None) -> None:
        self.request = request = as_recorded(request)
        self.definition = definition = declared_by(request.procedure)
        self.bench = self._select_bench()
        self._listener = listener or Listener()
        self._context = Context(self.bench, request.seed, self._listener)
        self.clock = self._context.clock
        #: Why the run failed; an output that may still be on comes before anything else.
        self.error: BaseException | None = None
        #: Whether a signal or Ctrl-C ended the run.
        self.signalled = False
        self._errors: list[BaseException] = []
        self._interrupter = Interrupter(self._context.should_stop)
        #: Whether a run of the same procedure is queued next, for PyMeasure's `is_last`.
        self.followed: Callable[[], bool] = lambda: False
        self._context.plain = definition.is_plain
        first = instantiate(definition)
        definition = with_defaults_of(definition, first).on(self.bench)
        self._nest = Nest(request, definition.parameters)
        self.parameters = self._nest.stored
        for role in definition.roles.values():
            if not role.is_vacant(self._context.bench):
                self._context.bench.check_role(role.kind, *role.player(self._context.bench))
        self._instances = Instances(definition, self._nest, first, self._connect, self.bench)
        self._point, self._number = self._instances.first, 0
        self._arrays: list[str] = []
        self.axes = self._instances.axes
        self._state = RunState(
            request, self._instances.definition, self.parameters, self.axes, self._context, self.bench
        )
        self._inner = replace(self._instances.definition, plots=tuple(self._state.plots))
        self._context.figures = self._inner.summary
        self.limits, self.sweep_columns = self._state.limits, self._state.sweep_columns
        #: With the outer columns of a nested sweep, and the views that the run starts with.
        self.definition = replace(
            self._inner,
            labels=(
                *(f"{a.column} ({a.unit})" if a.unit else a.column for a in self.axes),
                *self._inner.labels,
            ),
            columns={axis.column: axis.unit for axis in self.axes} | dict(self._inner.columns),
            plots=tuple(choose_views(self._inner, self.axes)),
        )

    def _select_bench(self) -> Bench | None:
        request, own = self.request, self.definition.bench
        if not isinstance(request.seed, int) or not 0 <= request.seed < 2**63:
            raise InputError(f"the seed must be a whole number, 0 or above, not {request.seed!r}")
        chosen = request.bench or own
        if (request.dry_run or request.twin) and self.definition.is_plain:
            lacked = "dry run" if request.dry_run else "twin"
            raise InputError(f"{self.definition.name} opens its own instruments, so it can have no {lacked}")
        if request.dry_run and not chosen:
            raise InputError(f"{self.definition.name} has no simulated bench for a dry run")
        if chosen is None and (not request.replay or self.definition.is_plain):
            if request.sim or request.twin or request.record or request.replay:
                raise InputError(f"{self.definition.name} uses no bench to simulate, record or replay")
            return None
        given = {name: _as_text(value) for name, value in request.parameters.items()}
        return select_bench(
            chosen or "",
            twin=request.twin or request.dry_run,
            default=not request.bench,
            stand_in=own if request.dry_run else None,
            chip=request.chip,
            seed=request.seed,
            sim=request.sim,
            speed=request.speed,
            record=request.record,
            replay=request.replay,
            about={"procedure": self.definition.name, "parameters": given},
        )

    def _connect(self, procedure: Any) -> None:
        if isinstance(procedure, Procedure):
            procedure._context = self._context
        vars(procedure).update(emit=self._context.emit, should_stop=self._interrupter.should_stop)
        vars(procedure).update(is_last=self._is_last)

    def _is_last(self) -> bool:
        """A procedure may leave its outputs on for the next run, so one that ends the series must be told."""
        return self._stopped or (self._number + 1 == self._nest.count and not self.followed())

    @property
    def _stopped(self) -> bool:
        return bool(self._errors) or self.clock.abort_requested

    @property
    def _procedure(self) -> Any:
        return self._point.procedure

    @property
    def simulated(self) -> bool:
        return self._context.uses_simulated_data or bool(self.bench and self.bench.simulated)

    def pause(self) -> None:
        self._context.pause_requested = True

    def resume(self) -> None:
        self._context.pause_requested = False

    def abort(self) -> None:
        first, self.clock.abort_requested = not self.clock.abort_requested, True
        if first:
            self._interrupter.start_grace()

    def set_speed(self, speed: float) -> None:
        """How many times faster than real time a simulated bench runs."""
        if isinstance(self.clock, VirtualClock):
            self.clock.speed = speed

    def run(self) -> Run:
        """Block until the bench is safe and the file is closed.

        It raises only if the bench is in use or no file can be made, and then it leaves no file.
        """
        with on_stop_signals(self._on_signal):
            with self._recorded():
                folder = Path.cwd()
                with self._connected():
                    self._measure()
                with suppress(OSError):
                    os.chdir(folder)  # a procedure may have left the folder that the file's name starts from
                if not self._stopped:
                    self._attempt(self._analyse)
            return self._context.recorder.finish()

    @contextmanager
    def _recorded(self) -> Iterator[None]:
        request, definition, context = self.request, self.definition, self._context
        path = request.out or new_file_name(request.folder, definition.name, request.chip)
        opening = self._state.opening(definition.plots) | self._of_bench()
        context.on_first_row = self._suit_views_to_row
        with ExitStack() as on_failure:
            if self.bench:
                self.bench.result = path
                self.bench.reserve()
                on_failure.callback(self.bench.release)
            context.recorder = Recorder(path, opening, definition.labels, self._listener)
            on_failure.pop_all()
        context.begin({}, "", 0, 1)
        with unblocked_output(), logging_to(context, self._listener, definition.procedure_class):
            self._attempt(lambda: self._listener.started(path))
            yield
            self._record_ending()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        bench = self.bench
        try:
            if bench:
                bench.on_output, bench.on_doubt = self._listener.output, self._context.doubt_next_row
                self._step(bench.connect)
                self._step(bench.prepare)
                self._step(self._record_bench)
            yield
        finally:
            if bench:
                with self.clock.shielded():
                    self._attempt(self._record_bench)
                    self._attempt(bench.make_safe)
                    self._attempt(bench.close)
                # A failure of the bench is the cause of any other error, even if the procedure caught it.
                if failure := bench.watch.failure:
                    self._errors = [failure, *(error for error in self._errors if error is not failure)]

    def _measure(self) -> None:
        points = iter(self._instances)
        self._step(lambda: self._begin(next(points), 0))
        while not self._stopped:
            self._execute()
            if self._number + 1 == self._nest.count:
                break
            self._step(lambda: self._go_on_to(next(points)))

    def _begin(self, point: Point, number: int) -> None:
        self._point, self._number = point, number
        self._context.begin(point.outer, point.place, number, self._nest.count)

    def _execute(self) -> None:
        procedure = self._procedure
        procedure.status = procedure.RUNNING
        self._step(procedure.startup, interruptible=True)
        self._step(procedure.evaluate_metadata)
        self._step(procedure.execute, interruptible=True)
        if self.bench:
            self._step(self.bench.verify)
            self._rule_out_bench_fault(self.bench)
        self._shut_down()

    def _go_on_to(self, point: Point) -> None:
        kept_up = isinstance(point.procedure, Procedure) and point.procedure.continues(self._procedure)
        if self.bench and not kept_up:
            self.bench.make_safe()
        self._analyse()
        if self.bench and not kept_up:
            self.bench.prepare()
        self._begin(point, self._number + 1)

    def _rule_out_bench_fault(self, bench: Bench) -> None:
        """A chip whose supply has dropped out looks dead, and must not be failed for it."""

        def verify() -> None:
            with self.clock.shielded(), suppress(ChipError):
                bench.verify()

        if self._errors and all(isinstance(error, ChipError) for error in self._errors):
            self._attempt(verify)

    def _shut_down(self) -> None:
        procedure = self._procedure
        stopped = procedure.ABORTED if self.clock.abort_requested else procedure.FINISHED
        if self._errors or not self.definition.is_plain:  # PyMeasure's is RUNNING until it has shut down
            procedure.status = procedure.FAILED if self._errors else stopped
        paused, self._context.pause_requested = self._context.pause_requested, False
        with self.clock.shielded():
            errors = len(self._errors)
            self._attempt(procedure.shutdown)
            for setup in setups_of(procedure):
                self._attempt(setup.shutdown)
            for shutdown in instrument_shutdowns(procedure, tidied=len(self._errors) == errors):
                self._attempt(shutdown)
        self._context.pause_requested |= paused and not self._stopped and self._number + 1 < self._nest.count

    def _step(self, step: Callable[[], object], *, interruptible: bool = False) -> None:
        if self._errors or self._context.should_stop():
            return

        def guarded() -> None:
            # Ours stop at their next wait, so a signal never cuts their exchange with an instrument.
            with self._interrupter.allowed() if interruptible and self.definition.is_plain else nullcontext():
                step()

        self._attempt(guarded)

    def _attempt(self, step: Callable[[], object]) -> None:
        try:
            step()
        except (Aborted, KeyboardInterrupt) as stop:
            self.signalled |= isinstance(stop, KeyboardInterrupt)
            self.abort()
        except BaseException as error:
            self._errors.append(error)
            log.error("%s", describe(error), exc_info=error, extra={"file_only": True})

    def _on_signal(self) -> None:
        self.signalled = True
        if self.clock.abort_requested:
            self._interrupter.interrupt_now()
        self.abort()
        if self._context.asking:
            raise Aborted

    def _analyse(self) -> None:
        context, recorder = self._context, self._context.recorder
        if not self.definition.is_plain and type(self._procedure).analyse is not Procedure.analyse:
            context.assessment.analyse(self._procedure.analyse)
        context.assessment.conclude()
        if self.axes:
            recorder.swept(self._state.swept(self._point.outer))
            context.emit("progress", 100)
            if self._number == 0 and context.assessment.next_row == 1:
                recorder.views(choose_views(self._inner, self.axes, arrays=self._arrays, one_row=True))

    def _suit_views_to_row(self, record: Mapping[str, Any]) -> None:
        cells = ((split_label(str(label)), cell) for label, cell in record.items())
        self._arrays = [
            name for (name, unit), cell in cells if isinstance(to_cell(cell, unit or si_unit_of(cell)), list)
        ]
        if self._arrays:
            self._context.recorder.views(choose_views(self._inner, self.axes, arrays=self._arrays))

    def _of_bench(self) -> Note:
        return self._state.of_bench(self._procedure, self.simulated)

    def _record_bench(self) -> None:
        self._context.recorder.annotate({"type": "state"} | self._of_bench())

    def _record_ending(self) -> None:
        self._attempt(self._context.assessment.conclude)  # of a run that ended early
        self.error = foremost(self._errors)
        status = "failed" if self.error else "aborted" if self.clock.abort_requested else "finished"
        if not self.bench:
            self._record_bench()
        self._context.recorder.annotate(self._state.closing(status, self.error))


def _as_text(value: object) -> str:
    """For a recording's header, from which a replay reads it back."""
    value = plain(value)
    return ", ".join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value)
