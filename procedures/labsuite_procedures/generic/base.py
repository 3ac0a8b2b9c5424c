"""What the general procedures share: quantities named in text, and sources held at a level."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from labsuite import CurrentSource, InputError, Procedure, Properties, Quantity, Text, VoltageSource
from labsuite.toolkit import parse_quantity

HOLD_HELP = "Outputs kept at a level, as `supply=250 mV, smu.source_voltage=1`; empty for none"
READ_HELP = "Properties to read, as `instrument.property`, separated by commas"


class Names(Text):
    """Text that names things on the bench. The window `offers` its `readings`, a `setting` or `levels`."""

    def __init__(self, name: str, offers: str, *, default: str, description: str) -> None:
        super().__init__(name, default=default, description=description)
        self.offers = offers


@dataclass(frozen=True)
class ReadProperty:
    """A numeric property of an instrument."""

    guard: Properties
    name: str
    column: str
    unit: str

    @property
    def label(self) -> str:
        return label(self.column, self.unit)

    def read(self) -> float:
        return self.guard.get(self.name)


@dataclass(frozen=True)
class Setting:
    """A source's level, or a property of an instrument that is no source."""

    guard: VoltageSource | CurrentSource | Properties
    instrument: str
    name: str
    unit: str = field(compare=False)
    compliance: float = 0.0

    @property
    def column(self) -> str:
        return f"{self.instrument}_{self.name}".replace(".", "_")

    def check(self, values: list[float]) -> None:
        if isinstance(self.guard, Properties):
            self.guard.check(self.name, values)
        else:
            self.guard.check(values)

    def prepare(self, values: Sequence[float]) -> None:
        if isinstance(self.guard, Properties):
            self.guard.prepare(self.name, values)

    def start(self, value: float, *, nearest: bool = False) -> None:
        if isinstance(self.guard, Properties):
            self.guard.set(self.name, value, nearest=nearest)
        else:
            self.guard.on(value, compliance=self.compliance)

    def set(self, value: float) -> float:
        """Returns what was really set."""
        if isinstance(self.guard, Properties):
            return self.guard.set(self.name, value, nearest=True)
        self.guard.set(value)
        return value


class General(Procedure):
    """With their defaults the general procedures run on the simulated LIF neuron."""

    BENCH = "lif"

    current_compliance = Quantity("Current limit of voltage sources", "A", default="25 uA", minimum="1 pA")
    voltage_compliance = Quantity("Voltage limit of current sources", "V", default=1, minimum="1 mV")

    def readings(self, text: str, taken: str) -> list[ReadProperty]:
        """From `input.current, supply.current`. Column `taken` is in use already."""
        readings = []
        for item in items(text):
            instrument, _, name = item.partition(".")
            guard = self._guard(instrument, "read")
            if not name:
                raise InputError(f"parameter read: name a property, as in {instrument}.current")
            column = item.replace(".", "_")
            readings.append(ReadProperty(guard, name, column + "_read" * (column == taken), guard.unit(name)))
        if not readings or len({reading.column for reading in readings}) < len(readings):
            raise InputError("parameter read: name at least one property, and each only once")
        return readings

    def setting(self, text: str, parameter: str, *values: str) -> Setting:
        """From a source's name, or from `instrument.property`, whose `values` may have to give its unit."""
        instrument, _, name = text.strip().partition(".")
        guard = self._guard(instrument, parameter)
        sources = self.bench.stations[instrument].sources
        if sources == "voltage" and name in ("", "voltage", "source_voltage"):
            volts = self.bench.role(VoltageSource, instrument)
            return Setting(volts, instrument, "voltage", "V", self.current_compliance)
        if sources == "current" and name in ("", "current", "source_current"):
            amperes = self.bench.role(CurrentSource, instrument)
            return Setting(amperes, instrument, "current", "A", self.voltage_compliance)
        if not name:
            raise InputError(f"parameter {parameter}: {instrument} is no source; write {instrument}.PROPERTY")
        guard.check(name, [])
        return Setting(guard, instrument, name, guard.unit(name, *values))

    def levels(self, text: str) -> dict[Setting, float]:
        """From `supply=250 mV, input=0.1`, checked against the bench's limits."""
        levels: dict[Setting, float] = {}
        for item in items(text):
            target, equals, value = item.partition("=")
            if not equals:
                raise InputError(f"parameter hold: write {item!r} as NAME=VALUE, such as supply=250 mV")
            setting = self.setting(target, "hold", value)
            if setting in levels:
                raise InputError(f"parameter hold: {target.strip()} is given twice")
            levels[setting] = quantity(value, setting.unit, "hold")
            setting.check([levels[setting]])
            self.bench.power.rails.hold(setting.guard)
        return levels

    def power_up(self, held: Mapping[Setting, float], swept: Mapping[Setting, Sequence[float]] = {}) -> None:
        """Every value is tried, and every compliance and range set, before the first output comes up."""
        plan = {**{setting: [level] for setting, level in held.items()}, **swept}
        for setting, values in plan.items():
            setting.prepare(values)
        # In a nested sweep the outputs may be on already. A supply then goes down after its pins do.
        rails, order = self.bench.power.rails, self.bench.file.order
        last = [each for each in plan if rails.lowers(each.guard, plan[each][0]) and each.unit == "V"]
        for setting in sorted(plan, key=lambda each: (each in last, order.index(each.instrument))):
            setting.start(plan[setting][0], nearest=setting in swept)

    def _guard(self, instrument: str, parameter: str) -> Properties:
        try:
            return self.bench.role(Properties, instrument)
        except InputError as error:
            hint = " (--set hold= holds nothing)" if parameter == "hold" else ""
            raise InputError(f"parameter {parameter}: {error}{hint}") from None


def items(text: str) -> list[str]:
    return [item.strip() for item in re.split("[,;]", text) if item.strip()]


def label(column: str, unit: str) -> str:
    return f"{column} ({unit})" if unit else column


def quantity(text: str, unit: str, parameter: str) -> float:
    try:
        return parse_quantity(text, unit)
    except InputError as error:
        raise InputError(f"parameter {parameter}: {error}") from None
