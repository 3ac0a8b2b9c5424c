"""Everything that a user's program or plan can name. Run as a script, it prints the list."""

import inspect

import typer

import labsuite
import labsuite.testing
import labsuite.toolkit
import labsuite_sim
from labsuite import plugins
from labsuite.cli.app import build
from labsuite.running.introspection import define


def _options(command, words):
    yield " ".join([*words, *sorted(o for p in command.params for o in p.opts if o.startswith("--"))])
    for name, inner in getattr(command, "commands", {}).items():
        yield from _options(inner, [*words, name + ":"] if not hasattr(inner, "commands") else [*words, name])


def interface():
    """Lines of `heading: name name ...`."""
    for module in (labsuite, labsuite.testing, labsuite.toolkit, labsuite_sim):
        yield f"{module.__name__}: {' '.join(module.__all__)}"
    yield f"labsuite.run: {' '.join(inspect.signature(labsuite.run).parameters)}"
    yield from (line for line in _options(typer.main.get_command(build()), ["command"]) if ":" in line)
    for kind in ("drivers", "plans"):
        yield f"{kind}: {' '.join(plugins.names(kind))}"
    for name in plugins.names("benches"):
        yield f"bench {name}: {' '.join(plugins.load('benches', name).PARAMETERS)}"
    for name in plugins.names("procedures"):
        for part in ("parameters", "columns", "summary"):
            yield f"{name} {part}: {' '.join(getattr(define(name), part))}".strip()


if __name__ == "__main__":
    print("\n".join(interface()))
