"""`labsuite list`."""

import inspect
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labsuite import plugins
from labsuite.cli.console import JsonFlag, console, print_json, say, table
from labsuite.errors import unknown

if TYPE_CHECKING:
    from labsuite.values.parameters import Field

_KINDS: tuple[plugins.Kind, ...] = ("procedures", "drivers", "benches", "plans")


def list_plugins(
    name: Annotated[
        str | None, typer.Argument(help="A procedure, driver, bench or plan, or a bench file with a twin.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List procedures, drivers, benches and plans, or describe one."""
    if name is None:
        _list_all(as_json)
        return
    details = _details(name)
    if as_json:
        print_json({"name": name} | details)
        return
    say(name, "bold")
    for heading, content in details.items():
        if isinstance(content, list) and content:
            shown = [key for key in content[0] if any(entry[key] for entry in content)]
            rows = table(heading.capitalize(), *(key.capitalize() for key in shown[1:]))
            for entry in content:
                rows.add_row(*(entry[key] for key in shown))
            console().print("", rows, sep="")
        elif content:
            say(
                content
                if heading == "description"
                else f"\n{heading.capitalize().replace('_', ' ')}:\n{content}"
            )


def _details(name: str) -> dict[str, Any]:
    kind = next((kind for kind in _KINDS if name in plugins.names(kind)), None)
    if kind is None and name.endswith(".toml"):
        from labsuite.bench.selection import simulation_class

        parameters = _fields(simulation_class(name).PARAMETERS)
        return {"description": "The circuit parameters of its twin.", "parameters": parameters}
    if kind == "procedures" or (kind is None and (".py" in name or ":" in name)):
        return _procedure(name)
    if kind is None:
        raise unknown("name", name, [each for kind in _KINDS for each in plugins.names(kind)])
    return _other(kind, plugins.load(kind, name))


def _list_all(as_json: bool) -> None:
    entries = {kind: [_entry(kind, name) for name in plugins.names(kind)] for kind in _KINDS}
    commands = (_entry("commands", name) for name in plugins.names("commands"))
    if broken := [entry for entry in commands if entry["error"]]:
        entries["commands"] = broken
    if as_json:
        print_json(entries)
        return
    for kind, each in entries.items():
        rows = table(kind.capitalize(), "")
        rows.columns[0].min_width = 20
        for entry in each:
            error = entry["error"]
            rows.add_row(
                entry["name"], f"BROKEN: {error}" if error else entry["description"], style=error and "red"
            )
        console().print(rows, "", sep="")
    say("`labsuite list NAME` gives parameters, units and wiring.", "dim")


def _entry(kind: plugins.Kind, name: str) -> dict[str, Any]:
    if summary := plugins.summary_from_source(kind, name):
        return {"name": name, "description": summary, "error": None}
    plugin = plugins.try_to_load(kind, name)
    description = "" if plugin.error else _about(kind, plugin.value)
    return {"name": name, "description": description, "error": plugin.error}


def _about(kind: plugins.Kind, value: Any) -> str:
    if kind == "plans":  # the path of a TOML file, whose first line is a comment
        try:
            return str(value.read_text(encoding="utf-8")).partition("\n")[0].lstrip("# ")
        except (OSError, AttributeError, UnicodeError) as error:
            return f"BROKEN: {error}"
    return plugins.summary_line(value)


def _fields(fields: Mapping[str, "Field[Any]"]) -> list[dict[str, str]]:
    return [
        {
            "name": name,
            "default": "required" if f.default is None and not f.optional else f.format(f.default),
            "unit": f.units,
            "allowed": f.allowed(),
            "meaning": f.description or f.name,
        }
        for name, f in fields.items()
    ]


def _procedure(name: str) -> dict[str, Any]:
    from labsuite.running.introspection import define
    from labsuite.values.units import format_quantity

    definition = define(name)
    return {
        "description": inspect.cleandoc(definition.procedure_class.__doc__ or ""),
        "parameters": _fields(definition.parameters),
        "wiring": [
            {
                "name": name,
                "role": role.kind.__name__,
                "instrument": role.instrument or name,
                "connection": role.wiring,
            }
            for name, role in definition.roles.items()
        ],
        "summary": [
            {
                "name": name,
                "unit": figure.unit,
                "published": ""
                if figure.published is None
                else format_quantity(figure.published, figure.unit),
                "meaning": figure.description,
            }
            for name, figure in definition.summary.items()
        ],
        "columns": [{"name": name, "unit": unit} for name, unit in definition.columns.items()],
        "simulated_bench": definition.bench,
    }


def _other(kind: plugins.Kind, value: Any) -> dict[str, Any]:
    if kind == "plans":
        return {"description": _about(kind, value), "plan_file": value.read_text(encoding="utf-8")}
    details: dict[str, Any] = {"description": inspect.cleandoc(value.__doc__ or "")}
    if kind == "benches":
        details |= {"parameters": _fields(value.PARAMETERS), "bench_file": value.BENCH_FILE}
    return details
