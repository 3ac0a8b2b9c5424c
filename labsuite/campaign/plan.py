"""The plan file: chips, conditions, and steps with their parameter grids and limits."""

import math
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, StringConstraints, field_validator, model_validator

from labsuite import plugins
from labsuite.errors import InputError, unknown
from labsuite.formats.text_file import read_text
from labsuite.formats.toml_file import SIZE_LIMIT, Table, parse_toml
from labsuite.running.user_code import is_in_file

MOST_RUNS = 100_000
_Name = Annotated[str, StringConstraints(min_length=1)]


class Chip(Table):
    id: _Name
    #: Circuit parameters of this chip alone, as for rehearsing a dead one.
    sim: dict[str, Any] = {}


class Condition(Table):
    name: _Name
    #: Parameters, for each step whose procedure has them.
    set: dict[str, Any] = {}
    sim: dict[str, Any] = {}
    #: What the operator of a real bench does in place of `sim`.
    prompt: str = ""

    @property
    def needs_simulation(self) -> bool:
        return bool(self.sim) and not self.prompt


class Step(Table):
    procedure: _Name
    name: str = ""
    set: dict[str, Any] = {}
    #: Every combination of these values is one run.
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    limits: dict[str, Any] = {}
    #: The names of the conditions to run it in; by default all.
    conditions: list[str] | None = None

    @property
    def title(self) -> str:
        return self.name or self.procedure.rpartition(":")[2]

    def located(self, folder: Path) -> str:
        """Its procedure. One in a file is named relative to the plan's folder."""
        return str(folder / self.procedure) if is_in_file(self.procedure) else self.procedure

    @model_validator(mode="after")
    def _one_value_each(self) -> Self:
        if twice := self.set.keys() & self.grid.keys():
            raise InputError(f"{', '.join(twice)} is in both `set` and `grid`")
        return self


class Plan(Table):
    title: str = ""
    chips: list[Chip] = Field(min_length=1)
    #: The procedure that checks each chip's contact first.
    contact: str = ""
    conditions: list[Condition] = []
    steps: list[Step] = Field(min_length=1)

    @field_validator("chips", mode="before")
    @classmethod
    def _expand(cls, chips: object) -> object:
        """A count stands for chips `01`, `02` and so on."""
        if type(chips) is int:
            _check_size(chips)
            chips = [f"{number:02d}" for number in range(1, chips + 1)]
        if isinstance(chips, list):
            return [{"id": str(chip)} if type(chip) in (str, int) else chip for chip in chips]
        raise InputError("give a number of chips, or a list of their names")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        conditions = [condition.name for condition in self.conditions]
        _check_distinct("chips", [chip.id for chip in self.chips])
        _check_distinct("conditions", conditions)
        _check_distinct("steps", [step.title for step in self.steps])
        known = set(conditions)
        for step in self.steps:
            for name in step.conditions or ():
                if name not in known:
                    raise InputError(f"step {step.title}: {unknown('condition', name, conditions)}")
        per_chip = sum(
            math.prod(map(len, step.grid.values())) * max(len(step.conditions or conditions), 1)
            for step in self.steps
        )
        _check_size(len(self.chips) * per_chip)
        return self


def _check_size(runs: int) -> None:
    if runs > MOST_RUNS:
        asked = f"{runs:,}" if runs < 10**12 else "over a trillion"
        raise InputError(f"it asks for {asked} runs, and a plan is limited to {MOST_RUNS:,}")


def _check_distinct(kind: str, names: list[str]) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise InputError(f"two {kind} are called {name!r}; give each its own name")
        seen.add(name)


def read_plan(name: str) -> tuple[Plan, str, Path]:
    """A built-in plan or a file, with its text and its path."""
    path = Path(name)
    if not path.is_file() and (name in plugins.names("plans") or not path.suffix):
        path = Path(plugins.load("plans", name))
    text = read_text(path, what="plan", limit=SIZE_LIMIT)
    return parse_toml(text, Plan, f"plan {name}"), text, path
