"""The questions of `labsuite bench init`, for instruments at addresses that the user gives."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import tomlkit

from labsuite.bench.file import BenchFile, InstrumentEntry, canonical
from labsuite.bench.identification import Found, identify
from labsuite.bench.property_names import UNITS
from labsuite.bench.station import Station
from labsuite.cli.console import say
from labsuite.errors import InputError, unknown
from labsuite.formats.toml_file import parse_toml
from labsuite.instruments.roles import Oscilloscope, lacking
from labsuite.values.limits import Limit
from labsuite.values.units import format_exact, parse_quantity

T = TypeVar("T")


def bench_text(instruments: Sequence[str], settings: Mapping[str, str], adapters: Sequence[str]) -> str:
    """From `ROLE=ADDRESS` or `ADDRESS`. What `settings` leave open, by `ROLE.KEY`, is asked."""
    document, tables = tomlkit.document(), tomlkit.table(is_super_table=True)
    if adapters:
        document["adapters"] = list(adapters)
    pairs = [
        (name.strip(), address.strip()) for name, _, address in (each.rpartition("=") for each in instruments)
    ]
    for key in settings:
        if "." not in key or key.partition(".")[0] not in dict(pairs):
            raise unknown("role in --set", key.partition(".")[0], filter(None, dict(pairs)))
    boxes, simulated = [canonical(address) for _, address in pairs], False
    for place, (name, address) in enumerate(pairs):
        own = {
            key.partition(".")[2]: _typed(text)
            for key, text in settings.items()
            if key.startswith(f"{name}.")
        }
        if boxes.count(boxes[place]) > 1:
            own.setdefault("channel", boxes[: place + 1].count(boxes[place]))
        found = identify(address, {key: own[key] for key in own if key not in (*UNITS, "driver")}, adapters)
        driver = own.get("driver") or found.driver
        say(f"{address} is {found.identity}" + (f" (driver {driver})" if driver else ""))
        driver = driver or _ask(
            "No driver knows it. The import path of its PyMeasure class", str, "driver", name
        )
        station = Station(name, InstrumentEntry(driver=driver, address=address, options=found.options))
        name = name or _ask(
            "Its role", lambda text: _role(text, tables), "", "", _usual_role(station, tables)
        )
        tables[_role(name, tables)] = _table(name, station, found, own)
        simulated |= "SIMULATED" in found.identity.upper()
    if simulated:
        document["simulated"] = True
    order = [name for name in tables if "limits" in tables[name]]
    if "supply" in order:
        document.add(tomlkit.comment("Outputs come up in this order, and go down in the reverse."))
        document["power_up"] = sorted(order, key=lambda name: name != "supply")
    document["instruments"] = tables
    parse_toml(text := tomlkit.dumps(document), BenchFile, "the bench")
    return text


def _table(name: str, station: Station, found: Found, given: Mapping[str, Any]) -> Any:
    options, sources = dict(found.options), station.sources
    if station.takes("sources") and "sources" not in options and name != "supply":
        field = station.driver_class.OPTIONS["sources"]
        sources = _ask(f"Does {name} source voltage or current", field.convert, "sources", name, "voltage")
        options |= {"sources": sources} if sources != station.sources else {}
    questions = {"voltage": f"The voltage that {name}'s generator may give"} if station.wave_channels else {}
    if sources:
        other = "current" if sources == "voltage" else "voltage"
        questions = {
            sources: f"The {sources} that {name} may give the chip",
            other: f"The most {other} that may result",
        }
    limits = tomlkit.inline_table()
    for quantity in dict.fromkeys([*questions, *(each for each in UNITS if each in given)]):
        both_ways = bool(sources) and quantity != sources

        def parse(text: str, unit: str = UNITS[quantity], both_ways: bool = both_ways) -> list[str]:
            return _ends(text, unit, both_ways)

        if quantity in given:
            limits[quantity] = parse(str(given[quantity]))
        else:
            example = "25 uA" if quantity == "current" else "1.8 V"
            question = f"{questions[quantity]}, as in {example}" + ("" if both_ways else " or LOW..HIGH")
            # An unused generator is held at zero.
            limits[quantity] = _ask(question, parse, quantity, name, None if sources else "0 V")
    table = tomlkit.table()
    table.add(tomlkit.comment(found.identity))
    table.update({"driver": station.entry.driver, "address": station.entry.address})
    if options:
        table["options"] = tomlkit.inline_table()
        table["options"].update(options)
    if limits:
        table["limits"] = limits
    return table


def _ends(text: str, unit: str, both_ways: bool) -> list[str]:
    if ".." in text:
        limit = Limit.parse(text, unit)
    else:
        reach = parse_quantity(text, unit)
        limit = Limit(*sorted((-reach if both_ways else 0.0, reach)))  # type: ignore[arg-type]
    if not abs(limit.high - limit.low) < float("inf") or (unit != "Hz" and 0 not in limit):
        raise InputError("give both ends, with 0 between them or at one: every output starts there")
    return [format_exact(end, unit) for end in (limit.low, limit.high)]


def _usual_role(station: Station, taken: Mapping[str, Any]) -> str | None:
    scope = not lacking(station.driver_class, Oscilloscope)
    roles = ["scope"] if scope else ["supply", "input"] if station.sources else ["meter"]
    return next((role for role in roles if role not in taken), None)


def _role(name: str, taken: Mapping[str, Any]) -> str:
    if name in taken or not re.fullmatch(r"\w+", name):
        raise InputError(f"{name!r} is no role: each is one word, such as supply, input or scope, used once")
    return name


def _typed(text: str) -> Any:
    with suppress(ValueError):
        return int(text)
    return text


def _ask(question: str, parse: Callable[[str], T], key: str, name: str, default: str | None = None) -> T:
    while True:
        try:
            answer = input(f"  {question}{f' [{default}]' if default else ''}: ").strip() or default
        except EOFError:
            if not (answer := default):
                raise InputError(f"nobody answered; give --set {name or 'ROLE'}.{key}=VALUE") from None
            say(default)
        try:
            if answer:
                return parse(answer)
        except InputError as error:
            say(f"  {error}", "red")
