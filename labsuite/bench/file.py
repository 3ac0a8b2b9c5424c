"""The bench file: which instrument plays each role, where it is, and its limits."""

import re
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, StringConstraints, field_validator, model_validator

from labsuite.bench.absurd_limits import refuse_absurd, refuse_without_unit
from labsuite.bench.property_names import LEVELS, unit_in, unit_of
from labsuite.bench.property_names import UNITS as UNITS
from labsuite.bench.twin_table import TwinTable
from labsuite.errors import InputError, unknown
from labsuite.formats.text_file import read_text
from labsuite.formats.toml_file import SIZE_LIMIT, Table, parse_toml
from labsuite.instruments.prologix import board_of
from labsuite.values.limits import Limit

_Word = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class InstrumentEntry(Table):
    driver: _Word
    address: _Word
    limits: dict[str, Limit] = {}
    #: The largest step of a ramp.
    ramp: str | float | None = None
    #: Whether it may give more than the supply: it is a rail of its own, or its pin has no protection diode.
    above_supply: StrictBool = False
    #: Passed to the driver, such as `baud_rate`.
    options: dict[str, Any] = {}
    #: For a plain PyMeasure instrument: the properties to set and methods to call, in order, to switch it.
    on: dict[str, bool | int | float | str] = {}
    off: dict[str, bool | int | float | str] = {}

    @field_validator("limits", mode="before")
    @classmethod
    def _parse_limits(cls, limits: object) -> dict[str, Limit]:
        if not isinstance(limits, dict):
            raise InputError('write them as { voltage = ["0 V", "250 mV"] }')
        return {name: _parse_limit(name, ends) for name, ends in limits.items()}

    @model_validator(mode="after")
    def _can_be_turned_off(self) -> Self:
        if self.on and not self.off:
            raise InputError("`on` needs an `off` that undoes it")
        return self


def _parse_limit(name: str, ends: object) -> Limit:
    unit = unit_of(name) or unit_in(*(ends if isinstance(ends, list) else [ends]))
    try:
        limit = Limit.parse(ends, unit)
        refuse_absurd(limit)
        refuse_without_unit(limit, ends)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if name in LEVELS and 0 not in limit:
        raise InputError(f"{name}: {limit} leaves out 0, where every output starts and ends")
    return limit


def canonical(address: str) -> str:
    """`gpib::22` and `GPIB0::22::INSTR` are one instrument."""
    return re.sub(r"^(GPIB|TCPIP|USB)::", r"\g<1>0::", address.upper()).removesuffix("::INSTR")


def _clash(one: InstrumentEntry, other: InstrumentEntry) -> str | None:
    """Why the two cannot be channels of one box."""
    if one.driver != other.driver:
        return ", and different drivers"
    if len({str(entry.options.get("channel", 1)).strip() for entry in (one, other)}) == 1:
        return "; two channels of one instrument take options = { channel = 1 } and { channel = 2 }"
    return None


class BenchFile(Table):
    instruments: dict[str, InstrumentEntry] = Field(min_length=1, max_length=256)
    #: Outputs come up in this order and go down in the reverse. By default `supply` is first.
    power_up: list[str] | None = None
    #: Written by `sim serve`, so that the data is marked.
    simulated: StrictBool = False
    #: Whether a separate process makes the bench safe if the program dies.
    guardian: StrictBool = True
    #: Whether a run may cut the chip's power between its points, to give each point the best range.
    allow_power_cycles: StrictBool = False
    #: Prologix adapters. One whose name has the number 1 reaches the addresses that start with GPIB1.
    adapters: list[_Word] = []
    twin: TwinTable | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in self.power_up or ():
            if name not in self.instruments:
                raise InputError(f"power_up: {unknown('instrument', name, self.instruments)}")
        if len({board_of(adapter) for adapter in self.adapters}) < len(self.adapters):
            raise InputError("adapters: each needs a number of its own, as in PRLGX-TCPIP1")
        for (first, one), (second, other) in combinations(self.instruments.items(), 2):
            if canonical(one.address) == canonical(other.address) and (why := _clash(one, other)):
                raise InputError(
                    f"instruments {first} and {second} have the same address, {other.address}{why}"
                )
        return self

    @property
    def stated_order(self) -> list[str]:
        if self.power_up is None:
            return ["supply"] if "supply" in self.instruments else []
        return self.power_up

    @property
    def order(self) -> list[str]:
        """Every instrument, in the order of power-up."""
        supply = ["supply"] if "supply" in self.instruments else []
        return list(dict.fromkeys([*self.stated_order, *supply, *self.instruments]))


def read_bench_file(path: Path) -> tuple[BenchFile, str]:
    """The bench file and its text."""
    text = read_text(path, what="bench file", limit=SIZE_LIMIT)
    return parse_toml(text, BenchFile, f"bench file {path}"), text
