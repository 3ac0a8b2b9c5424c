"""What the picker offers, a procedure or a plan, as forms to fill in and a job to make of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from labsuite import File, Flag, Integer, Text
from labsuite.frontend import (
    Bench,
    CampaignRequest,
    Definition,
    Limit,
    Request,
    define,
    file_stem,
    plugins,
    read_plan,
)
from labsuite.toolkit import Field
from labsuite_gui.bench_choice import BenchChoice
from labsuite_gui.jobs import Job
from labsuite_gui.sweeps import split

Texts = Mapping[str, Mapping[str, str]]
TABS = ("Parameters", "Limits", "Simulation")
_SEED, _SEQUENCE = "seed", "sequencer file"


class _LimitField(Field[Limit | None]):
    optional = True
    placeholder = "low .. high"

    def convert(self, value: object) -> Limit | None:
        return Limit.parse(value, self.units) if str(value).strip() else None


@dataclass(frozen=True)
class Choice:
    name: str
    is_plan: bool
    description: str
    #: The name of its simulated bench.
    bench: str | None
    #: The fields of each of `TABS`.
    forms: Mapping[str, Mapping[str, Field[Any]]]
    #: The procedure, or those of the plan's steps.
    definitions: tuple[Definition, ...]

    def on(self, choice: BenchChoice, bench: Bench | None) -> "Choice":
        """A source gives parameters their unit, and a twin has a circuit of its own."""
        forms = dict(self.forms)
        if not self.is_plan:
            forms["Parameters"] = self.definitions[0].on(bench).parameters
        if not self.is_plan and self.definitions[0].is_plain:
            sequence = File(
                "Sequencer file", description="Saved by PyMeasure's sequencer; it becomes a nested sweep."
            )
            forms["Parameters"] = {**forms["Parameters"], _SEQUENCE: sequence}
        if choice.file:
            circuit = bench.simulation.PARAMETERS if bench and bench.simulation else {}
            forms["Simulation"] = {**circuit, _SEED: forms["Simulation"][_SEED]}
        return replace(self, forms=forms)

    def job(self, texts: Texts, chip: str, bench: BenchChoice, folder: Path) -> Job:
        """`texts` has the changed fields of each tab, all of them valid."""
        sim = dict(texts["Simulation"])
        seed = self.forms["Simulation"][_SEED].convert(sim.pop(_SEED, 0))
        parameters = texts["Parameters"]
        if self.is_plan:
            chips = [name.strip() for name in parameters.get("chips", "").split(",") if name.strip()]
            default = folder / f"{datetime.now():%Y%m%d-%H%M%S}_{file_stem(Path(self.name).stem)}"
            out = self.forms["Parameters"]["folder"].convert(parameters.get("folder")) or default
            campaign = CampaignRequest(self.name, bench.file, chips, sim=sim, seed=seed, twin=bench.twin)
            return Job(Path(self.name).name, campaign, out, resume="resume" in parameters)
        limits = {name: text for name, text in texts["Limits"].items() if text.strip()}
        fixed, over = split(self.forms["Parameters"], parameters)
        sequence = File(_SEQUENCE).convert(fixed.pop(_SEQUENCE, None))
        request = Request(
            self.name,
            fixed,
            bench.file,
            chip or None,
            seed,
            sim,
            limits,
            folder=folder,
            twin=bench.twin,
            over=over,
            sequence=sequence,
        )
        settings = [f"chip {chip}"] * bool(chip) + [
            f"{name} = {text}" for name, text in {**parameters, **sim}.items()
        ]
        return Job(", ".join([Path(self.name).name, *settings]), request)


def load_choice(name: str) -> Choice:
    is_plan = name in plugins.names("plans") or name.endswith(".toml")
    limits: dict[str, Field[Any]] = {}
    parameters: Mapping[str, Field[Any]]
    if is_plan:
        plan, _, path = read_plan(name)
        description = f"{plan.title or path.stem}. Steps: {', '.join(step.title for step in plan.steps)}."
        definitions = tuple(define(step.located(path.parent)) for step in plan.steps)
        bench = definitions[0].bench
        parameters = {
            "chips": Text(
                "Chips", default="", description="Names, separated by commas, in place of the plan's."
            ),
            "folder": File("Folder", description="For the runs and the report; by default a new one."),
            "resume": Flag("Resume", default=False, description="Keep the finished runs in the folder."),
        }
        parameters["chips"].placeholder = f"the plan's {len(plan.chips)}"  # type: ignore[attr-defined]
    else:
        definitions = (definition := define(name),)
        description, bench, parameters = definition.description, definition.bench, definition.parameters
        for key, figure in definition.summary.items():
            about = f"{figure.description.rstrip('.')}. " * bool(figure.description)
            limits[key] = _LimitField(key, description=f"{about}It passes between these; one may be empty.")
            limits[key].units = figure.unit
    seed = Integer("Seed", default=0, minimum=0, description="The same seed gives the same simulated data.")
    circuit = {**(plugins.load("benches", bench).PARAMETERS if bench else {}), _SEED: seed}
    return Choice(
        name,
        is_plan,
        description,
        bench,
        dict(zip(TABS, (parameters, limits, circuit), strict=True)),
        definitions,
    )
