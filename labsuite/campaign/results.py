"""Reads a campaign's folder."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple, cast

from labsuite.campaign.manifest import PlannedRun, read_manifest, step_label
from labsuite.store.conversions import conversions
from labsuite.store.reader import Run, load_run
from labsuite.store.recovery import is_stillborn

if TYPE_CHECKING:
    import pandas
    import xarray


class Entry(NamedTuple):
    """A run, and its place in the plan."""

    step: str
    condition: str
    point: str
    run: Run

    @property
    def variant(self) -> str:
        return ", ".join(filter(None, (self.condition, self.point)))

    @property
    def label(self) -> str:
        return step_label(self.step, self.condition, self.point)


def by_step(entries: Iterable[Entry]) -> dict[str, dict[str, list[Run]]]:
    """For each step and each of its variants, the chips' runs."""
    steps: dict[str, dict[str, list[Run]]] = {}
    for entry in entries:
        steps.setdefault(entry.step, {}).setdefault(entry.variant, []).append(entry.run)
    return steps


def is_complete(run: Run) -> bool:
    """Whether repeating it would add nothing: it finished, or it found the chip dead."""
    return run.status == "finished" or run.verdict == "fail"


class Campaign:
    """The runs that a campaign has made so far. Contact checks that passed are left out."""

    def __init__(self, path: Path, loaded: Mapping[Path, Run] | None = None) -> None:
        """`loaded` has the runs that the caller has read already, by their files."""
        self.path, loaded = path, loaded or {}
        self._manifest = manifest = read_manifest(path)
        self.title = manifest.title
        self._entries: list[Entry] = []
        #: For each chip `pass` or `fail`; None while it is incomplete, or if no step has limits.
        self.verdicts: dict[str, str | None] = {}
        self._incomplete: list[str] = []
        self.bench_time = 0.0
        for chip in manifest.chips:
            files = ((planned, path / chip.folder / planned.file) for planned in manifest.runs)
            found = [(run, loaded.get(file) or load_run(file)) for run, file in files if _holds_data(file)]
            self._add(chip.id, found)
        self.runs = [entry.run for entry in self._entries]

    def _add(self, chip: str, found: list[tuple[PlannedRun, Run]]) -> None:
        runs = [run for _, run in found]
        dead = any(run.status == "failed" and run.verdict == "fail" for run in runs)
        complete = dead or (len(runs) == len(self._manifest.runs) and all(map(is_complete, runs)))
        verdicts = {run.verdict for run in runs}
        self.verdicts[chip] = (
            "fail" if "fail" in verdicts else "pass" if complete and "pass" in verdicts else None
        )
        if not complete:
            self._incomplete.append(chip)
        self.bench_time += sum(run.bench_time or 0 for run in runs)
        self._entries += [
            Entry(planned.step, planned.condition, planned.point, run)
            for planned, run in found
            if not (planned.is_contact and run.status == "finished")
        ]

    @property
    def simulated(self) -> bool:
        return any(run.simulated for run in self.runs)

    @property
    def has_limits(self) -> bool:
        return any(result.limit for run in self.runs for result in run.summary.values())

    @property
    def status(self) -> str:
        """`finished`, or how the run that stopped it ended."""
        stopped = (run.status for run in self.runs if not is_complete(run))
        return next(stopped, "interrupted") if self._incomplete else "finished"

    @property
    def verdict(self) -> str | None:
        verdicts = set(self.verdicts.values())
        return "fail" if "fail" in verdicts else "pass" if verdicts == {"pass"} else None

    def to_pandas(self, table: Literal["points", "summary"] = "points") -> "pandas.DataFrame":
        """Every run's rows, or a row of figures for each run. `attrs["units"]` has the units."""
        return cast("pandas.DataFrame", conversions().campaign_frame(self._entries, table))

    def to_xarray(self) -> "xarray.Dataset":
        """Columns over `run` and `row`, and figures, as `summary_<name>`, over `run`."""
        return cast("xarray.Dataset", conversions().campaign_dataset(self))

    def __repr__(self) -> str:
        simulated = ", simulated" if self.simulated else ""
        return (
            f"<Campaign {self.title!r}, {self.status}{simulated}, {len(self.runs)} runs, {str(self.path)!r}>"
        )


def _holds_data(file: Path) -> bool:
    return file.exists() and not is_stillborn(file)
