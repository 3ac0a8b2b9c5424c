"""Expands a plan into its runs, and checks every one before any starts."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

from labsuite import plugins
from labsuite.bench.selection import is_simulated_bench
from labsuite.campaign.manifest import step_label
from labsuite.campaign.plan import Chip, Condition, Plan, Step, read_plan
from labsuite.errors import InputError, LabsuiteError, unknown
from labsuite.running.introspection import define
from labsuite.running.rehearsal import rehearse
from labsuite.running.request import Request, file_stem
from labsuite.running.runner import Runner
from labsuite.running.user_code import search_too


@dataclass(frozen=True)
class CampaignRequest:
    #: A built-in plan's name or a file.
    plan: str
    bench: str | None = None
    #: In place of the plan's.
    chips: Sequence[str] = ()
    #: For each step whose procedure has them.
    parameters: Mapping[str, object] = field(default_factory=dict)
    sim: Mapping[str, object] = field(default_factory=dict)
    seed: int = 0
    speed: float = math.inf
    #: Use the bench file's `[twin]` in place of its instruments.
    twin: bool = False
    #: How many local processes share the runs. None is one for each core, if that is safe for the plan.
    jobs: int | None = 1
    #: The address of a Dask scheduler, in place of `jobs`.
    scheduler: str | None = None


@dataclass(frozen=True)
class Job:
    """One run that every chip gets."""

    step: str
    condition: str
    #: The point of the step's grid, as text.
    point: str
    prompt: str
    request: Request
    is_contact: bool = False

    @property
    def label(self) -> str:
        return step_label(self.step, self.condition, self.point)


class Schedule:
    def __init__(self, request: CampaignRequest) -> None:
        self.request = request
        plan, self.text, path = read_plan(request.plan)
        if request.chips:
            plan = _with_chips(plan, request.chips)
        self.title = plan.title or path.stem
        self.chips = plan.chips
        self.folder = path.absolute().parent
        search_too(self.folder)
        #: The settings that `check` found at their defaults.
        self.defaults: set[str] = set()
        #: Whether the bench is simulated in this process, and so needs no operator.
        self.simulated = request.bench is None or request.twin or is_simulated_bench(request.bench)
        #: Whether it is safe to use all cores although the user has not asked for that. `check` decides.
        self.suits_all_cores = request.speed == math.inf
        jobs = 1 if request.jobs is None else request.jobs
        if (jobs > 1 or request.scheduler) and not self.simulated:
            raise InputError(
                "a real bench measures one chip at a time, so --jobs and --scheduler need --twin"
            )
        if jobs < 1 or (jobs > 1 and request.scheduler):
            raise InputError("give --jobs 1 or more, or else --scheduler")
        #: Conditions that a real bench cannot be put in.
        self.skipped = [c.name for c in plan.conditions if c.needs_simulation and not self.simulated]
        self.jobs = list(self._jobs(plan))
        if all(job.is_contact for job in self.jobs):
            raise InputError(f"plan {request.plan} has nothing to run on this bench")

    def _jobs(self, plan: Plan) -> Iterator[Job]:
        definitions = {step.title: define(step.located(self.folder)) for step in plan.steps}
        known = {name: None for definition in definitions.values() for name in definition.parameters}
        for name in (
            *self.request.parameters,
            *(name for condition in plan.conditions for name in condition.set),
        ):
            if name not in known:
                raise unknown("parameter", name, known)
        if plan.contact:
            contact = self._request(Step(procedure=plan.contact), {}, {})
            yield Job("contact", "", "", "", contact, is_contact=True)
        for condition in plan.conditions or [Condition.model_construct(name="")]:
            for step in plan.steps:
                if condition.name in self.skipped or (
                    step.conditions and condition.name not in step.conditions
                ):
                    continue
                shared = {**condition.set, **self.request.parameters}
                shared = {
                    name: value
                    for name, value in shared.items()
                    if name in definitions[step.title].parameters
                }
                if clash := shared.keys() & step.grid.keys():
                    raise InputError(
                        f"step {step.title} has a grid of {', '.join(clash)}, which cannot also be set"
                    )
                for values in product(*step.grid.values()):
                    point = dict(zip(step.grid, values, strict=True))
                    request = self._request(step, step.set | shared | point, condition.sim)
                    text = ", ".join(f"{name} = {value}" for name, value in point.items())
                    yield Job(step.title, condition.name, text, condition.prompt, request)

    def _request(self, step: Step, parameters: Mapping[str, object], sim: Mapping[str, object]) -> Request:
        given = self.request
        return Request(
            step.located(self.folder),
            parameters,
            bench=given.bench,
            seed=given.seed,
            sim={**given.sim, **(sim if self.simulated else {})},
            limits=step.limits,
            speed=given.speed,
            twin=given.twin,
        )

    def request_for(self, chip: Chip, job: Job) -> Request:
        return replace(
            job.request, chip=chip.id, sim={**job.request.sim, **(chip.sim if self.simulated else {})}
        )

    def is_followed(self, number: int, index: int) -> bool:
        """Whether the same procedure runs next, with no hands at the bench in between."""
        job, same_chip = self.jobs[index], index + 1 < len(self.jobs)
        following = self.jobs[(index + 1) % len(self.jobs)]
        unattended = self.simulated or (same_chip and following.prompt == job.prompt)
        more = same_chip or number + 1 < len(self.chips)
        return more and unattended and following.request.procedure == job.request.procedure

    def chip_folder(self, number: int) -> str:
        # The number keeps two chips apart whose names differ only in what a file name cannot hold.
        return f"runs/{number + 1:03d}_{file_stem(self.chips[number].id)}"

    def file_name(self, number: int) -> str:
        job = self.jobs[number]
        return f"{number + 1:02d}_{'_'.join(map(file_stem, filter(None, (job.step, job.condition))))}.h5"

    def check(self) -> dict[str, str]:
        """Raise `InputError` for the first run that could not start, or return what decides the data."""
        settings = {"chips": ", ".join(repr(chip.id) for chip in self.chips), "seed": str(self.request.seed)}
        settings["order of runs"] = ", ".join(job.label for job in self.jobs)
        for job in self.jobs:
            runner = self.runner(self.chips[0].model_copy(update={"sim": {}}), job)
            fields, bench = runner.definition.parameters, runner.bench
            # A lab's own file may keep state from run to run, or open instruments by itself.
            installed = (
                job.request.procedure in plugins.names("procedures") and not runner.definition.is_plain
            )
            self.suits_all_cores &= bool(installed and bench and bench.simulation)
            own = {"procedure": runner.definition.name.rpartition(":")[2]}
            own |= {name: fields[name].format(value) for name, value in runner.parameters.items()}
            usual = [name for name in fields if name not in job.request.parameters]
            own |= {f"limits of {name}": str(limit) for name, limit in runner.limits.items()}
            if bench:
                own["bench"] = (
                    f"simulated {bench.name}" if bench.simulation else "served" if bench.simulated else "real"
                )
            if bench and bench.simulation:
                own |= {
                    f"circuit's {name}": str(value) for name, value in bench.simulation.parameters.items()
                }
                usual += [
                    f"circuit's {name}" for name in bench.simulation.parameters if name not in job.request.sim
                ]
                if bench.simulation.fingerprint:
                    own["twin"] = bench.simulation.fingerprint
            self.defaults |= {f"{job.label}: {name}" for name in usual}
            settings |= {f"{job.label}: {name}": value for name, value in own.items()}
        for chip in self.chips:
            if chip.sim:
                self.runner(chip, self.jobs[-1])
                settings[f"chip {chip.id}"] = str(chip.sim)
        return settings

    def runner(self, chip: Chip, job: Job) -> Runner:
        try:
            return Runner(self.request_for(chip, job))
        except InputError as error:
            raise type(error)(f"plan {self.request.plan}, step {job.label}: {error}") from None

    def rehearse(
        self, started: Callable[[Runner], None] = lambda runner: None
    ) -> Iterator[tuple[Job, float | LabsuiteError]]:
        """For each job, one chip's bench time on the simulated twin, or what stopped it."""
        for job in self.jobs:
            try:
                yield job, rehearse(replace(job.request, chip=self.chips[0].id), started)
            except LabsuiteError as error:
                yield job, error


def _with_chips(plan: Plan, names: Sequence[str]) -> Plan:
    if len(set(names)) < len(names) or not all(names):
        raise InputError("give each chip once, and with a name")
    listed = {chip.id: chip for chip in plan.chips}
    return plan.model_copy(update={"chips": [listed.get(name) or Chip(id=name) for name in names]})
