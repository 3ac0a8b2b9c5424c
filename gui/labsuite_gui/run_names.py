"""Names runs by what differs between them."""

import re
from collections.abc import Sequence
from pathlib import Path

from labsuite import Run
from labsuite.frontend import format_value
from labsuite_gui.live import Shown

_MOST_FACTS = 3


def run_title(run: Shown) -> str:
    return Path(run.procedure).name + (f", chip {run.chip}" if run.chip else "")


def distinguishing_names(runs: Sequence[Shown]) -> list[str]:
    """`chip A, dwell = 2 s`: the fewest facts that tell the runs apart, and at last their start."""
    facts = [_facts(run) for run in runs]
    names: list[tuple[str, ...]] = [()] * len(runs)
    used = 0
    for key in [key for key in facts[0] if all(key in each for each in facts)] if facts else ():
        longer = [(*name, each[key]) for name, each in zip(names, facts, strict=True)]
        if len(set(longer)) > len(set(names)) and used < _MOST_FACTS:
            names, used = longer, used + 1
    texts = [", ".join(filter(None, name)) for name in names]
    for last_resort in (_start, lambda run: run.path.name if run.path else ""):
        clash = {text for text in texts if texts.count(text) > 1}
        texts = [
            ", ".join(filter(None, (text, last_resort(run)))) if text in clash else text
            for text, run in zip(texts, runs, strict=True)
        ]
    return texts


def _facts(run: Shown) -> dict[str, str]:
    facts = {
        " chip": f"chip {run.chip}" if run.chip else "no chip name",
        # PyMeasure's files give a class as `module.Class`, and ours as `file.py:Class`.
        " procedure": re.sub(r".*[:.](?=[A-Z]\w*$)", "", run.procedure),
        " origin": "simulated" if run.simulated else "measured",
    }
    for name, value in run.parameters.items():
        key = name.lower().replace(" ", "_")  # PyMeasure's files have the title
        facts[key] = f"{key} = {format_value(value, run.parameter_units.get(name, ''))}"
    stored = run.bench if isinstance(run, Run) else run.bench_record
    for name, value in stored.get("circuit", {}).items():
        facts[f"circuit {name}"] = f"{name} = {format_value(value)}"
    return facts | {" seed": f"seed {stored.get('seed', 0)}"}


def _start(run: Shown) -> str:
    return run.start_time[:19].replace("T", " ") if isinstance(run, Run) else "this run"
