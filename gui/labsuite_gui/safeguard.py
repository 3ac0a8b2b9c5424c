"""All outputs off, and the record of outputs that may still be on."""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path

from labsuite import UnsafeError
from labsuite.frontend import Bench, CampaignRequest, Station
from labsuite.toolkit import describe
from labsuite_gui.bench_choice import BenchChoice
from labsuite_gui.jobs import Job
from labsuite_gui.settings import Hazard
from labsuite_gui.workspace import Workspace

_OWN_INSTRUMENTS = Hazard(name="the procedure's own instruments")


class Safeguard:
    """A hazard outlasts other benches, other runs and the window, until it is known to be gone."""

    def __init__(self, window: Workspace, remember: Callable[[], None]) -> None:
        self._window, self._remember = window, remember
        self._running: Bench | None = None
        self._last_real: str | None = None
        self._confirmations: list[str | None] = []
        window.jobs.output_changed.connect(self._output_changed)
        window.jobs.changed.connect(self._check_promise)
        self._show()

    @property
    def hazards(self) -> list[Hazard]:
        return self._window.settings.hazards

    @property
    def named(self) -> str:
        """`supply and input (bench.toml)`."""
        benches: dict[str, list[str]] = {}
        for hazard in self.hazards:
            benches.setdefault(hazard.bench, []).append(hazard.name)
        return " and ".join(
            " and ".join(names) + f" ({Path(bench).name})" * bool(bench) for bench, names in benches.items()
        )

    def run_started(self, bench: Bench | None) -> None:
        self._running = bench
        if bench and bench.shared:
            self._last_real = bench.name

    def job_ended(self, job: Job, error: BaseException | None) -> None:
        chosen = self._window.bench.bench  # a campaign connects before its first run
        self.take_stock(
            self._running or (chosen if isinstance(job.request, CampaignRequest) else None), error
        )
        self._running = None

    def _check_promise(self) -> None:
        jobs = self._window.jobs
        if jobs.promised_another and not jobs.busy:
            jobs.promised_another = False
            self._set([*self.hazards, _OWN_INSTRUMENTS])

    def all_off(self) -> None:
        """An aborted run makes its own bench safe; connecting afterwards finds whatever else is on."""
        window = self._window
        window.jobs.abort()
        window.alarm.hide()
        chosen, self._confirmations = window.bench.choice, []
        real = dict.fromkeys(
            filter(None, (*(each.bench for each in self.hazards), self._last_real, chosen.real_file))
        )
        if not real and window.settings.bench_files and not chosen.twin:
            window.alarm.alarm("No real bench is chosen, so none was turned off. Choose it, and press again.")
        elif not real and not chosen.name:
            window.alarm.confirm("No bench is in use, so there is no output to turn off.")
        else:
            for choice in [BenchChoice(file) for file in real] or [chosen]:
                window.jobs.inspect(choice, partial(self._turned_off, choice.name or ""), urgent=True)

    def test(self) -> None:
        self._window.alarm.hide()
        self._window.jobs.inspect(self._window.bench.choice, self._tested)

    def _tested(self, bench: Bench | None, error: BaseException | None) -> None:
        self.inspected(bench, error)
        if bench and not error:
            self._window.alarm.confirm(_result(bench))

    def _turned_off(self, name: str, bench: Bench | None, error: BaseException | None) -> None:
        if bench and error and "in use by another" not in str(error):
            # Nothing is known of an instrument that was not reached.
            self._add(bench, [s for s in bench.stations.values() if s.has_outputs and not _reached(s)])
        self.inspected(bench, error, f"All outputs off failed on {Path(name).name}: ")
        self._confirmations.append(_result(bench) if bench and not error else None)
        if all(self._confirmations) and not self.hazards:
            self._window.alarm.confirm(" ".join(filter(None, self._confirmations)))

    def inspected(self, bench: Bench | None, error: BaseException | None, preface: str = "") -> None:
        window = self._window
        chosen = window.bench.choice
        if bench and (bench.name, bench.shared) == (chosen.name, bool(chosen.real_file)):
            window.bench.show_bench(bench, error)
        if error:
            window.log(preface + describe(error), logging.ERROR)
        elif bench:
            window.log(_result(bench))
        self.take_stock(bench, error, preface)

    def take_stock(
        self, bench: Bench | None, error: BaseException | None, preface: str = "", *, quietly: bool = False
    ) -> None:
        """After the bench has been taken down, or should have been."""
        stations = list(bench.stations.values()) if bench and bench.shared else []
        # A campaign wraps its run's error.
        unsafe = next(
            (each for each in (error, error and error.__cause__) if isinstance(each, UnsafeError)), None
        )
        named = [s for s in stations if unsafe and s.name in unsafe.instruments]
        named = named or [s for s in stations if unsafe and s.has_outputs]
        self._clear([s for s in stations if _reached(s) and s not in named and _can_be_turned_off(s)])
        if bench and named:
            self._add(bench, named)
        elif unsafe and not (bench and bench.simulation):
            self._set([*self.hazards, _OWN_INSTRUMENTS])
        if error and not quietly and (preface or not unsafe or not self.hazards):
            self._window.alarm.alarm(preface + describe(error))
        self._show()

    def _output_changed(self, output: str, state: str) -> None:
        if self.hazards and state == "off" and self._running and self._running.shared:
            self._clear([s for s in self._running.stations.values() if s.name == output])

    def _add(self, bench: Bench, stations: list[Station]) -> None:
        if bench.shared:
            file = bench.name if Path(bench.name).is_file() else ""  # the editor's draft has none
            added = [Hazard(name=s.name, address=s.entry.address, bench=file) for s in stations]
            self._set([*self.hazards, *added])

    def _clear(self, stations: list[Station]) -> None:
        off = {(station.name, station.entry.address) for station in stations}
        self._set([hazard for hazard in self.hazards if (hazard.name, hazard.address) not in off])

    def _set(self, hazards: list[Hazard]) -> None:
        hazards = list({(hazard.name, hazard.address): hazard for hazard in hazards}.values())
        if hazards != self.hazards:
            self._window.settings.hazards = hazards
            self._remember()
            self._show()

    def _show(self) -> None:
        window = self._window
        window.bench.refresh()
        if self.hazards:
            text = f"OUTPUT MAY BE ON: turn off {self.named} by hand, or mend the link and try again."
            window.danger.ask(text, "Try again", "It is off", self._answered, tone="danger")
        else:
            window.danger.hide()

    def _answered(self, try_again: bool) -> None:
        if try_again:
            self._show()
            self.all_off()
        else:
            self._window.log(f"The operator says that {self.named} is off", logging.WARNING)
            self._set([])


def _reached(station: Station) -> bool:
    return bool(station.identity) and not station.problem


def _can_be_turned_off(station: Station) -> bool:
    return not station.plain or bool(station.entry.off)


def _result(bench: Bench) -> str:
    kind = "Simulated bench" if bench.simulated else "Bench"
    return f"{kind} {Path(bench.name).name}: {bench.inspection_result()}"
