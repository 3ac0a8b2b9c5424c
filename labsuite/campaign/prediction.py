"""What a twin predicts for a run, or for each step of a campaign."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from labsuite.bench.selection import is_simulated_bench
from labsuite.campaign.results import Campaign, Entry
from labsuite.errors import InputError
from labsuite.running.repetition import on_twin, repeat
from labsuite.store.reader import Run, is_run_file, load_run


class Prediction(NamedTuple):
    origin: str
    #: The twin's runs, each under the step and condition that it predicts.
    entries: list[Entry]


def entries_of(result: Run | Campaign) -> list[Entry]:
    return result._entries if isinstance(result, Campaign) else [Entry(result.procedure, "", "", result)]


@contextmanager
def prediction_for(result: Run | Campaign, twin: Path) -> Iterator[Prediction]:
    """`twin` is a simulated result, or a bench whose nominal chip is measured now."""
    wanted = list({entry[:3]: entry for entry in entries_of(result) if entry.run.row_count}.values())
    if not is_simulated_bench(twin) and (twin.is_dir() or is_run_file(twin)):
        yield Prediction(twin.name, _matched(wanted, Campaign(twin) if twin.is_dir() else load_run(twin)))
        return
    plan = tomllib.loads(result._manifest.plan) if isinstance(result, Campaign) else {}
    conditions = {condition["name"]: condition.get("sim") for condition in plan.get("conditions", ())}
    with TemporaryDirectory(prefix="labsuite-twin-") as folder:
        runs = (
            repeat(
                on_twin(entry.run, str(twin)), Path(folder, f"{number}.h5"), conditions.get(entry.condition)
            )
            for number, entry in enumerate(wanted)
        )
        entries = [entry._replace(run=run) for entry, run in zip(wanted, runs, strict=True)]
        yield Prediction(f"the nominal chip of {twin.name}", entries)


def _matched(wanted: list[Entry], twin: Run | Campaign) -> list[Entry]:
    if not twin.simulated:
        raise InputError(f"{twin.path} is no simulation, so it cannot stand as the twin's prediction")
    offered = [entry for entry in entries_of(twin) if entry.run.status == "finished"]
    found = []
    for place in wanted:
        alike = [entry for entry in offered if entry.run.procedure == place.run.procedure]
        same = [entry for entry in alike if entry[:3] == place[:3]]
        same = same or [entry for entry in alike if entry.run.parameters == place.run.parameters]
        found += [place._replace(run=entry.run) for entry in same]
    if not found:
        raise InputError(f"{twin.path} holds no finished run of the same step, or with the same parameters")
    return found
