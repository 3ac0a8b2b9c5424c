"""Everything that a user's program or plan can name. Run as a script, it prints the list of a release."""

import inspect
import re
from contextlib import suppress

import typer

import labsuite
import labsuite.testing
import labsuite.toolkit
import labsuite_drivers
import labsuite_sim
from labsuite import plugins
from labsuite.cli.app import build
from labsuite.running.introspection import define

MODULES = (labsuite, labsuite.testing, labsuite.toolkit, labsuite_drivers, labsuite_sim)
#: Only setups make these, as the manual says, so their constructors' arguments are not released.
MADE_BY_SETUPS = ("Pin", "Neuron", "NeuronSweep")


def _options(command, words):
    yield " ".join([*words, *sorted(o for p in command.params for o in p.opts if o.startswith("--"))])
    for name, inner in getattr(command, "commands", {}).items():
        yield from _options(inner, [*words, name + ":"] if not hasattr(inner, "commands") else [*words, name])


def _is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("labsuite")


def _members(cls, inherited):
    """Its attributes, its fields and what its methods assign to `self`."""
    names = set()
    for base in cls.__mro__:
        if inherited or _is_ours(base):
            names |= {*vars(base), *inspect.get_annotations(base)}
            with suppress(OSError, TypeError):  # it has no source
                for targets in re.findall(r"(?m)^ +(self\.[\w., =]+?)(?:: .*?)? = ", inspect.getsource(base)):
                    names |= set(re.findall(r"\bself\.(\w+)(?![\w.])", targets))
    return sorted(name for name in names if name[0] != "_")


def _parameters(heading, function):
    """Each by its name, and as `1=name` if it can be given first."""
    words = []
    with suppress(ValueError):  # it has no signature
        parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
        for place, each in enumerate(parameters, 1):
            if each.kind is each.POSITIONAL_OR_KEYWORD:
                words += [each.name, f"{place}={each.name}"]
            elif each.kind is each.KEYWORD_ONLY:
                words.append(each.name)
    if words:
        yield f"{heading}(): {' '.join(words)}"


def _exported(heading, thing, inherited):
    if inspect.isfunction(inspect.unwrap(thing)):
        yield from _parameters(heading, thing)
    elif inspect.isclass(thing) and _is_ours(thing):
        yield f"{heading} members: {' '.join(members := _members(thing, inherited))}".strip()
        has_own_arguments = inherited or _is_ours(thing.__init__) or hasattr(thing, "_fields")
        if has_own_arguments and thing.__name__ not in MADE_BY_SETUPS:
            yield from _parameters(heading, thing)
        for name in members:
            if inspect.isfunction(member := getattr(thing, name, None)) or inspect.ismethod(member):
                yield from _parameters(f"{heading}.{name}", member)


def interface(*, inherited=False):
    """Lines of `heading: name name ...`. What comes from other people's classes is listed if `inherited`."""
    for module in MODULES:
        yield f"{module.__name__}: {' '.join(module.__all__)}"
        for name in module.__all__:
            yield from _exported(f"{module.__name__}.{name}", getattr(module, name), inherited)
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
