"""Runs one procedure. The command line, campaigns and the window all go through here."""

import logging
import os
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from labsuite.bench.bench import Bench
from labsuite.bench.selection import select_bench
from labsuite.errors import Aborted, ChipError, InputError, LabsuiteError, describe
from labsuite.instruments.clock import VirtualClock
from labsuite.running.introspection import as_instantiated, define
from labsuite.running.listener import Listener
from labsuite.running.plain_pymeasure import Interrupter, instrument_shutdowns
from labsuite.running.procedure import Procedure
from labsuite.running.procedure_context import Context
from labsuite.running.provenance import logging_to
from labsuite.running.request import Request, as_recorded, new_file_name
from labsuite.running.run_state import RunState, foremost
from labsuite.running.stop_signals import on_stop_signals
from labsuite.store.reader import Run
from labsuite.store.recorder import Recorder
from labsuite.store.recovery import read_points
from labsuite.values.parameters import resolve

log = logging.getLogger(__name__)


class Runner:
    """Making one checks the request and touches nothing. `pause`, `resume` and `abort` suit any thread."""

    def __init__(self, request: Request, listener: Listener | None = None) -> None:
        self.request = request = as_recorded(request)
        self.definition = definition = define(request.procedure)
        self.parameters = resolve(definition.parameters, request.parameters)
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
        for role in definition.roles.values():
            self._context.bench.check_role(role.kind, *role.player(self._context.bench))
        try:
            self._procedure = self._instantiate()
            if isinstance(self._procedure, Procedure):
                self._procedure.check()
        except LabsuiteError:
            raise
        except (Exception, SystemExit) as error:
            raise LabsuiteError(f"{definition.name} cannot start: {describe(error)}") from error
        self.definition = as_instantiated(definition, self._procedure)
        self._context.figures = self.definition.summary
        self._state = RunState(
            request, self.definition, self.parameters, self._procedure, self._context, self.bench
        )
        self.limits = self._state.limits
        self.definition = replace(self.definition, plots=tuple(self._state.plots))

    def _select_bench(self) -> Bench | None:
        request, own = self.request, self.definition.bench
        if not isinstance(request.seed, int) or not 0 <= request.seed < 2**63:
            raise InputError(f"the seed must be a whole number, 0 or above, not {request.seed!r}")
        chosen = request.bench or own
        if (request.dry_run or request.twin) and not issubclass(self.definition.procedure_class, Procedure):
            lacked = "dry run" if request.dry_run else "twin"
            raise InputError(f"{self.definition.name} opens its own instruments, so it can have no {lacked}")
        if request.dry_run and not chosen:
            raise InputError(f"{self.definition.name} has no simulated bench for a dry run")
        if chosen is None:
            if request.sim or request.twin or request.record or request.replay:
                raise InputError(f"{self.definition.name} uses no bench to simulate, record or replay")
            return None
        given = {
            name: self.definition.parameters[name].format(self.parameters[name])
            for name in request.parameters
        }
        return select_bench(
            chosen,
            twin=request.twin or request.dry_run,
            stand_in=own if request.dry_run else None,
            chip=request.chip,
            seed=request.seed,
            sim=request.sim,
            speed=request.speed,
            record=request.record,
            replay=request.replay,
            about={"procedure": self.definition.name, "parameters": given},
        )

    def _instantiate(self) -> Any:
        cls: Any = self.definition.procedure_class
        procedure = cls.__new__(cls)
        procedure.parse_columns = Procedure.parse_columns
        procedure.__init__()
        procedure._context = self._context
        procedure.emit = self._context.emit
        procedure.should_stop = self._interrupter.should_stop
        procedure.is_last = lambda: True
        for name, value in self.parameters.items():
            setattr(procedure, name, value)
        return procedure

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
        """Block until the bench is safe and the file is closed. It raises only if no file can be made."""
        request, definition, context = self.request, self.definition, self._context
        with on_stop_signals(self._on_signal):
            path = request.out or new_file_name(request.folder, definition.name, request.chip)
            opening = self._state.opening(self.simulated)
            context.recorder = Recorder(path, opening, definition.labels, self._listener)
            with logging_to(context, self._listener, definition.procedure_class):
                self._attempt(lambda: self._listener.started(path))
                self._measure()
                if not self._errors and not self.clock.abort_requested:
                    self._attempt(self._analyse)
                self._record_ending()
            return context.recorder.finish()

    def _measure(self) -> None:
        bench, procedure, folder = self.bench, self._procedure, Path.cwd()
        try:
            if bench:
                bench.on_output = self._listener.output
                self._step(bench.connect)
                self._step(bench.prepare)
                self._step(self._record_bench)
            if not self._errors and not self.clock.abort_requested:
                procedure.status = procedure.RUNNING
                self._step(procedure.startup, interruptible=True)
                self._step(procedure.evaluate_metadata)
                self._step(procedure.execute, interruptible=True)
                if bench:
                    self._step(bench.verify)
                    self._rule_out_bench_fault(bench)
                self._shut_down()
        finally:
            if bench:
                with self.clock.shielded():
                    self._attempt(self._record_bench)
                    self._attempt(bench.make_safe)
                    self._attempt(bench.close)
            with suppress(OSError):
                os.chdir(folder)  # a procedure may have left the folder that the file's name starts from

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
        procedure.status = procedure.FAILED if self._errors else stopped
        self.resume()
        with self.clock.shielded():
            errors = len(self._errors)
            self._attempt(procedure.shutdown)
            for shutdown in instrument_shutdowns(procedure, tidied=len(self._errors) == errors):
                self._attempt(shutdown)

    def _step(self, step: Callable[[], object], *, interruptible: bool = False) -> None:
        if self._errors or self._context.should_stop():
            return

        def guarded() -> None:
            # Ours stop at their next wait, so a signal never cuts their exchange with an instrument.
            plain = not isinstance(self._procedure, Procedure)
            with self._interrupter.allowed() if interruptible and plain else nullcontext():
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
        if getattr(type(self._procedure), "analyse", Procedure.analyse) is not Procedure.analyse:
            recorder = self._context.recorder
            self._procedure.analyse(read_points(recorder.journal.path, recorder.units))

    def _record_bench(self) -> None:
        self._context.recorder.annotate({"type": "state"} | self._state.of_bench(self.simulated))

    def _record_ending(self) -> None:
        self.error = foremost(self._errors)
        status = "failed" if self.error else "aborted" if self.clock.abort_requested else "finished"
        if not self.bench:
            self._record_bench()
        self._context.recorder.annotate(self._state.closing(status, self.error))
