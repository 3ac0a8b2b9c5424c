"""The definitions in a netlist and its models, and the few of them that one subcircuit needs."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from labsuite import InputError
from labsuite_sim.netlist.cards import assignments, keyword, number, positional

#: How many nodes each kind of element has at least. A subcircuit's call has all its words but the last.
_TERMINALS = {"m": 4, "s": 4, "t": 4, "o": 4, "q": 3, "j": 3, "z": 3, "k": 0, "a": 0}
_CONDITIONAL = re.compile(r"\.(if|elseif|else|endif)\b", re.IGNORECASE)
_WORD = re.compile(r"(?<![\w.])[a-z_]\w*\b(?! ?=[^=])")
#: Models that run a program, or read or write a file.
_OUTSIDE = re.compile(r"d_process|d_cosim|d_source|d_state|filesource|table[23]d|xfer|numd|nbjt|numos", re.I)
#: The elements are counted as ngspice holds them, with every call of a subcircuit written out.
_DEEPEST, _MOST_ELEMENTS = 100, 1_000_000


class UndefinedError(InputError):
    def __init__(self, what: str, user: str) -> None:
        super().__init__(f"{what} is not defined, and {user} needs it; add its file to `models`")


@dataclass
class Scope:
    """A subcircuit, or the top level of some files. Names are kept in lower case, as SPICE compares them."""

    header: str = ""
    #: Elements, conditions and, within a subcircuit, parameters, in order.
    body: list[str] = field(default_factory=list)
    subcircuits: dict[str, "Scope"] = field(default_factory=dict)
    #: The cards of each model, by the name of the bin.
    models: dict[str, dict[str, str]] = field(default_factory=dict)
    #: The card that defines each parameter or function of the top level.
    parameters: dict[str, str] = field(default_factory=dict)
    global_nodes: set[str] = field(default_factory=set)
    scale: float | None = None

    @property
    def name(self) -> str:
        return positional(self.header)[1]

    @property
    def ports(self) -> list[str]:
        return positional(self.header)[2:]

    @property
    def elements(self) -> list[str]:
        return [card for card in self.body if card[0] != "."]

    @cached_property
    def has_model_in_body(self) -> bool:
        """A model stays in the body if a condition chooses it. Ask only once the body is complete."""
        return any(keyword(card) == ".model" for card in self.body)

    def drop(self, others: "Scope", kept: "Scope") -> None:
        """Forget what `others` defines too, unless `kept` does."""
        for kind in ("subcircuits", "models", "parameters"):
            for name in getattr(others, kind).keys() - getattr(kept, kind).keys():
                getattr(self, kind).pop(name, None)

    def update(self, later: "Scope") -> None:
        """Take the definitions of `later`, over those of the same name."""
        self.subcircuits |= later.subcircuits
        self.models |= later.models
        self.parameters |= later.parameters
        self.global_nodes |= later.global_nodes
        self.scale = later.scale or self.scale


def nodes_of(element: str) -> list[str]:
    words, kind = positional(element)[1:], element[0].lower()
    controlled = kind in "eg" and len(words) == 5
    return words[:-1] if kind in "xn" or controlled else words[: _TERMINALS.get(kind, 2)]


def parse(cards: Iterable[str]) -> Scope:
    """Only what describes a circuit is kept: analyses, options and outputs are left behind."""
    scopes, conditions = [top := Scope()], list[str]()
    for card in cards:
        scope, word = scopes[-1], keyword(card)
        if word in (".subckt", ".macro") and len(positional(card)) > 1:
            scopes.append(inner := Scope(".subckt" + card[len(word) :]))
            scope.subcircuits[inner.name.lower()] = inner
        elif word in (".ends", ".eom") and scope is not top:
            scopes.pop()
        elif word == ".global":
            top.global_nodes.update(card.lower().split()[1:])
        elif word.startswith(".opt") and (scale := re.search(r"\bscale ?= ?(\S+)", card, re.IGNORECASE)):
            top.scale = number(scale[1])
        elif condition := _CONDITIONAL.match(card):
            scope.body.append(card)
            conditions = conditions[:-1] if condition[1].lower() == "endif" else conditions
            conditions += [card] * (condition[1].lower() == "if")
        elif word == ".model" and len(words := positional(card)) > 2 and not conditions:
            scope.models.setdefault(re.sub(r"\.\d+$", "", words[1].lower()), {})[words[1].lower()] = card
        elif word in (".param", ".params") and scope is top and not conditions:
            for name, value in assignments(card).items():
                top.parameters[name.partition("(")[0].lower()] = f".param {name}={value}"
        elif word == ".func" and scope is top and len(positional(card)) > 1:
            top.parameters[positional(card)[1].lower()] = card
        elif word in (".param", ".func", ".model", ".ic") or re.match("[A-Za-z]", card):
            scope.body.append(card)
    if len(scopes) > 1:
        raise InputError(f"subcircuit {scopes[-1].name} has no .ends; is its file cut short?")
    return top


def definitions(top: Scope, root: Scope) -> list[str]:
    """The cards that define `root`, after those of every parameter, model and subcircuit that it needs."""
    chosen: dict[int, list[str]] = {}
    conditional = [card for card in top.body if keyword(card) != ".ic" and card[0] == "."]
    body = _define(root, [top], chosen, {}, ())
    cards = [*conditional, *(card for cards in chosen.values() for card in cards), *body]
    needed: set[str] = set()
    fresh = cards
    while names := {w for w in _WORD.findall("\n".join(fresh).lower()) if w in top.parameters} - needed:
        needed |= names
        fresh = [top.parameters[name] for name in names]
    cards = [card for name, card in top.parameters.items() if name in needed] + cards
    for card in cards:
        _refuse_if_active(card)
    return cards


def _define(
    scope: Scope,
    outer: list[Scope],
    chosen: dict[int, list[str]],
    sizes: dict[int, int],
    callers: tuple[int, ...],
) -> list[str]:
    """A subcircuit's cards. What it takes from the top level goes into `chosen`, its size into `sizes`."""
    if id(scope) in callers:
        raise InputError(f"subcircuit {scope.name} contains itself")
    if len(callers) > _DEEPEST:
        raise InputError(f"subcircuit {scope.name} lies more than {_DEEPEST} levels deep, which is the limit")
    visible, nested = [scope, *outer], dict[int, list[str]]()
    sizes[id(scope)] = len(scope.elements)
    for element in scope.elements:
        words = [word.lower() for word in positional(element)[1:]] or [""]
        if element[0] in "xX":
            owner = next((each for each in visible if words[-1] in each.subcircuits), None)
            if owner is None:
                raise UndefinedError(
                    f"subcircuit {positional(element)[-1]}", f"{keyword(element)} in {scope.name}"
                )
            called = owner.subcircuits[words[-1]]
            if len(called.ports) != len(words) - 1:
                raise InputError(
                    f"{keyword(element)} in {scope.name} has {len(words) - 1} nodes, "
                    f"and subcircuit {called.name} has {len(called.ports)} pins"
                )
            into = chosen if owner is visible[-1] else nested
            if id(called) not in into:
                into[id(called)] = _define(
                    called, visible[visible.index(owner) :], chosen, sizes, (*callers, id(scope))
                )
            sizes[id(scope)] += sizes[id(called)]
            if sizes[id(scope)] > _MOST_ELEMENTS:
                raise InputError(
                    f"subcircuit {scope.name} expands to more than {_MOST_ELEMENTS:,} elements, "
                    "which is the limit"
                )
            continue
        named = {*words[len(nodes_of(element)) :], *map(str.lower, assignments(element).values())}
        owners = {name: each for each in reversed(visible) for name in sorted(named) if name in each.models}
        for name, owner in owners.items():
            into = chosen if owner is visible[-1] else nested
            into[id(owner.models[name])] = list(owner.models[name].values())
        if element[0].lower() in "mdqjzsn" and not owners and not any(s.has_model_in_body for s in visible):
            model = positional(element)[len(nodes_of(element)) + 1 :] or ["of"]
            raise UndefinedError(f"model {model[-1]}", f"{keyword(element)} in {scope.name}")
    return [scope.header, *scope.body, *(card for cards in nested.values() for card in cards), ".ends"]


def _refuse_if_active(card: str) -> None:
    kind = (positional(card)[2:] or [""])[0] if keyword(card) == ".model" else "none"
    if "`" in card or _OUTSIDE.match(kind) or not re.fullmatch(r"\w+", kind):
        raise InputError(f"a netlist may not run programs or use files, as this line could: {card[:80]}")


def walk(top: Scope, scope: Scope) -> Iterator[Scope]:
    """The subcircuits that `scope` calls."""
    for element in scope.elements:
        name = positional(element)[-1].lower()
        if element[0] in "xX" and (called := scope.subcircuits.get(name) or top.subcircuits.get(name)):
            yield called
