"""A bench file's `[twin]`: the circuit that its instruments are wired to."""

import math
import re
from typing import Literal, Self

from pydantic import model_validator

from labsuite.errors import InputError
from labsuite.formats.toml_file import Table
from labsuite.values.units import parse_quantity


class Model(Table):
    file: str
    section: str | None = None


class TwinTable(Table):
    #: A simulated bench's name, whose chip is used; or else `netlist`.
    circuit: str | None = None
    netlist: str | None = None
    subcircuit: str | None = None
    models: list[Model] = []
    #: The pin at each instrument, or at each of its channels, as in `scope.2`. Empty text is no pin.
    pins: dict[str, str] = {}
    fixed: dict[str, str | float] = {}
    loads: dict[str, str | list[str]] = {}
    #: Pins that a scope's probe does not load.
    buffered: list[str] = []
    #: For a plain PyMeasure instrument: a driver whose simulator stands in for it, or `module:Class`.
    simulators: dict[str, str] = {}
    #: The longest that ngspice may take over one point.
    timeout: str | float = 300.0

    @model_validator(mode="before")
    @classmethod
    def _join_dotted_keys(cls, table: object) -> object:
        """TOML reads `scope.2 = "out"`, without quotes, as a table within a table."""
        if not (isinstance(table, dict) and isinstance(table.get("pins"), dict)):
            return table
        pins: dict[str, object] = {}
        for name, value in table["pins"].items():
            pins |= {f"{name}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {name: value}
        return {**table, "pins": pins}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.circuit is None) == (self.netlist is None):
            raise InputError("give either `circuit` or `netlist`")
        if self.circuit and (
            stray := [key for key in ("subcircuit", "models", "loads") if getattr(self, key)]
        ):
            raise InputError(f"`{stray[0]}` goes with a netlist, not with `circuit`")
        if self.seconds <= 0:
            raise InputError("timeout must be above zero")
        self.fixed_levels()
        self.load_values()
        return self

    @property
    def seconds(self) -> float:
        return parse_quantity(self.timeout, "s")

    def fixed_levels(self) -> dict[str, tuple[Literal["voltage", "current"], float]]:
        levels: dict[str, tuple[Literal["voltage", "current"], float]] = {}
        for pin, text in self.fixed.items():
            unit, value = _with_unit(f"fixed.{pin}", "0 V" if text in (0, "0") else text, "V", "A")
            levels[pin] = ("voltage" if unit == "V" else "current", value)
        return levels

    def load_values(self) -> dict[str, tuple[float, float]]:
        """Ohms and farads."""
        loads = {}
        for pin, given in self.loads.items():
            texts = [given] if isinstance(given, str) else given
            parts = [_with_unit(f"loads.{pin}", text, "ohm", "F") for text in texts]
            if any(value <= 0 for _, value in parts):
                raise InputError(f"loads.{pin} must be above zero")
            siemens = sum(1 / value for unit, value in parts if unit == "ohm")
            loads[pin] = (1 / siemens if siemens else math.inf, sum(v for unit, v in parts if unit == "F"))
        return loads


def _with_unit(place: str, text: object, *units: str) -> tuple[str, float]:
    spelled = re.sub(r"(?:[ΩΩ]|[Oo]hms?)$", "ohm", str(text).strip())
    for unit in units:
        if spelled.endswith(unit):
            try:
                return unit, parse_quantity(spelled, unit)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
    raise InputError(f"{place}: give {text!r} a unit, {' or '.join(units)}")
