"""The user's subcircuit, cut out of its files: its nodes, its parameters, its corners and its text."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from labsuite import InputError, Quantity
from labsuite.toolkit import Twin, unknown
from labsuite_sim.netlist.cards import Reader, assignments, keyword, number, positional, sections
from labsuite_sim.netlist.library import Scope, UndefinedError, definitions, nodes_of, parse, walk

INSTANCE, GROUND = "xchip", "0"
#: The parameters that turn on mismatch in gf180 and in sky130.
_MISMATCH_SWITCHES = ("sw_stat_mismatch", "mc_mm_switch")
_RANDOM = re.compile(r"\ba?(?:gauss|unif) ?\(", re.IGNORECASE)
_UNITS = {"c": "F", "r": "ohm", "l": "H", "v": "V", "i": "A"}
_WHOLE_VALUE = re.compile(r"(?:\S+ ){3}(?:dc |[a-z]+ ?= ?)?[{']? ?(\w+) ?[}']?(?: |$)", re.IGNORECASE)
_MOST_DRAWS = 1000


class Design:
    """A deck with no subcircuit loses its own sources on the pins that are `driven` by the bench."""

    def __init__(self, twin: Twin, driven: Collection[str], corner: str | None = None) -> None:
        assert twin.netlist is not None
        self._twin, self._driven = twin, driven
        self._read(twin.netlist, {})
        #: The section of the first library, and those that could take its place.
        self.corner, self.corners = self._corners()
        if corner and corner != self.corner:
            self._read(twin.netlist, self._swaps(corner))
        self._root = self._choose_root(twin.netlist)
        try:
            self.cards = definitions(self._top, self._root)
        except UndefinedError as error:
            lost = f"; these included files are not here: {', '.join(self._missing[:3])}"
            raise InputError(f"{error}{lost if self._missing else ''}") from None
        #: Whether anything in it is drawn at random.
        self.scatters = any(_RANDOM.search(card) for card in self.cards)

    def _read(self, netlist: Path, swaps: dict[tuple[Path, str], str]) -> None:
        models = self._twin.models
        kit, own = Reader(swaps), Reader(swaps, frozenset(path.name for path, _ in models))
        cards = list(own.read(netlist))
        self._own = parse(card for card, in_library in cards if not in_library)
        self._top = parse(card for card, in_library in cards if in_library)
        self._top.update(kit_scope := parse(card for model in models for card, _ in kit.read(*model)))
        # The netlist may include another corner of the same kit.
        self._own.drop(kit_scope, parse(sections(netlist)[""]))
        self._top.update(self._own)
        self._top.body += kit_scope.body + self._own.body
        self.files = [*{**own.files, **kit.files}]
        self._missing, self._sections = own.missing + kit.missing, kit.corners or own.corners

    def _corners(self) -> tuple[str | None, list[str]]:
        if not self._sections:
            return None, []
        path, section = self._sections[0]
        found = sections(path)
        called = {
            card.lower().split()[-1] for cards in found.values() for card in cards if keyword(card) == ".lib"
        }
        others = {name for _, name in self._sections[1:]}
        names = [name for name in found if name and name not in called | others]
        # `diode_ss` is a part of the corner `ss`, and no corner of its own.
        return section, [*dict.fromkeys([section, *(n for n in names if n.partition("_")[2] not in names)])]

    def _swaps(self, corner: str) -> dict[tuple[Path, str], str]:
        """Sections that are named for the corner follow it: `mimcap_typical` becomes `mimcap_ss`."""
        swaps = {
            (path, name): re.sub(rf"(?<![a-z]){re.escape(self.corner or '')}$", corner, name)
            for path, name in self._sections
        }
        return {place: name for place, name in swaps.items() if name in sections(place[0])}

    def _choose_root(self, netlist: Path) -> Scope:
        name, own = self._twin.subcircuit, self._own
        if name and name.lower() in self._top.subcircuits:
            return self._top.subcircuits[name.lower()]
        # xschem writes the top cell's own .subckt line as a comment, and names the file for the cell.
        if own.elements and (name is None or name.lower() == netlist.stem.lower()):
            driven = {pin.lower() for pin in self._driven} - {"0", "gnd"}
            kept = [
                card
                for card in own.body
                if not (card[0] in "vViI" and driven & {node.lower() for node in nodes_of(card)})
                and (card[0] != "." or keyword(card) in (".ic", ".if", ".elseif", ".else", ".endif"))
            ]
            return Scope(".subckt whole_deck", kept)
        if name:
            raise InputError(
                f"{netlist}: {unknown('subcircuit', name, [s.name for s in own.subcircuits.values()])}"
            )
        called = {id(inner) for scope in own.subcircuits.values() for inner in walk(own, scope)}
        roots = [scope for scope in own.subcircuits.values() if id(scope) not in called]
        if len(roots) != 1:
            listed = ", ".join(scope.name for scope in roots[:12])
            raise InputError(
                f"say which `subcircuit` of {netlist}: {listed}" if roots else f"{netlist} holds no circuit"
            )
        return roots[0]

    @property
    def ports(self) -> list[str]:
        return self._root.ports

    def node(self, pin: str) -> str:
        """The deck's name for a pin, for an inner node, or for one further in, as in `x1.mem`."""
        scope, rest, prefix = self._root, pin.lower(), INSTANCE
        outside = {port.lower(): plain(port) for port in scope.ports}
        while True:
            known = {node.lower(): node for card in scope.elements for node in nodes_of(card)}
            if rest in ("0", "gnd"):
                return GROUND
            if rest in outside or rest in self._top.global_nodes:
                return outside.get(rest, plain(rest))
            if rest in known:
                return f"{prefix}.{plain(rest)}"
            name, _, rest = rest.partition(".")
            call = next((card for card in scope.elements if keyword(card) == name and name[0] == "x"), None)
            if call is None or not rest:
                raise unknown("pin or node", pin, dict.fromkeys([*scope.ports, *known.values()]))
            here = pin[: len(pin) - len(name) - len(rest) - 1]
            scope = next(walk(self._top, replace(scope, body=[call])))
            outside = {
                p.lower(): self.node(here + n) for p, n in zip(scope.ports, nodes_of(call), strict=True)
            }
            prefix += f".{name}"

    def parameters(self) -> dict[str, Quantity]:
        """The plain numbers that the netlist, as opposed to its models, gives names to."""
        used = set(self.cards)
        cards = [card for card in self._own.parameters.values() if card in used]
        cards += [self._root.header, *(card for card in self._root.body if keyword(card) == ".param")]
        given = {name.lower(): (name, text) for card in cards for name, text in assignments(card).items()}
        # A parameter has the unit of the first element whose whole value it is.
        values = filter(None, map(_WHOLE_VALUE.match, reversed(self.cards)))
        units = {match[1].lower(): _UNITS.get(match[0][0].lower(), "") for match in values}
        return {
            name: Quantity(f"The netlist's {name}", units.get(name.lower(), ""), default=value)
            for name, text in given.values()
            if (value := number(text)) is not None and name.lower() not in _MISMATCH_SWITCHES
        }

    def text(self, values: Mapping[str, float], *, mismatch: bool) -> list[str]:
        """Its cards and its one instance, with `values` for its parameters."""
        changed = {name.lower(): value for name, value in values.items()}
        switches = dict.fromkeys(_MISMATCH_SWITCHES, float(mismatch))
        cards, start = [], len(self.cards) - self.cards[::-1].index(self._root.header) - 1
        own = range(start, start + len(self._root.body) + 1)
        own_parameters = set(self._own.parameters.values())
        for index, card in enumerate(self.cards):
            if keyword(card) in (".param", ".subckt"):
                named = index in own or card in own_parameters
                card = _assigned(card, changed | switches if named else switches)
            cards.append(card if mismatch else _nominal(card))
        scale = [f".option scale={self._top.scale!r}"] if self._top.scale else []
        shared = [f".global {node}" for node in sorted(self._top.global_nodes - {"0", "gnd"})]
        instance = " ".join([INSTANCE, *self.ports, self._root.name])
        return _with_plain_names([*scale, *shared, *cards, instance])


def plain(name: str) -> str:
    """A node's or subcircuit's name in characters that ngspice takes everywhere."""
    return (
        "0"
        if name.lower() == "gnd"
        else re.sub(r"[^a-z0-9_]", lambda odd: f"_{ord(odd[0]):x}_", name.lower())
    )


def _with_plain_names(cards: list[str]) -> list[str]:
    names = {node for card in cards if card[0] != "." for node in nodes_of(card)}
    names.update(
        word for card in cards if keyword(card) in (".subckt", ".global") for word in positional(card)[1:]
    )
    odd = {name.lower() for name in names if not re.fullmatch(r"\w+", name, re.ASCII)}

    def renamed(card: str) -> str:
        if keyword(card) in (".model", ".param", ".func"):
            return card
        # A value may look like a node: in `R1 1.5 0 1.5` only the first is one.
        words = card.split(" ")
        count = len(positional(card)) if card[0] in ".xX" else 1 + len(nodes_of(card))
        words[1:count] = [plain(word) if word.lower() in odd else word for word in words[1:count]]
        return re.sub(r"(?i)\bv\([^()]*\)", probed, " ".join(words))

    def probed(call: re.Match[str]) -> str:
        nodes = [node.strip() for node in call[0][2:-1].split(",")]
        return f"v({','.join(plain(node) if node.lower() in odd else node for node in nodes)})"

    return [renamed(card) for card in cards] if odd else cards


def _assigned(card: str, values: Mapping[str, float]) -> str:
    given = assignments(card)
    if not values.keys() & {name.lower() for name in given}:
        return card
    pairs = [f"{name}={values.get(name.lower(), text)}" for name, text in given.items()]
    return " ".join([*positional(card), *pairs])


def _nominal(card: str) -> str:
    """The card with no spread in its random draws. They stay calls, since ngspice reads such lines apart."""
    if len(calls := list(_RANDOM.finditer(card))) > _MOST_DRAWS:
        raise InputError(f"a line may hold at most {_MOST_DRAWS:,} random draws; this has more: {card[:80]}")
    for call in reversed(calls):
        depth, comma = 0, None
        for end in range(call.end(), len(card)):
            depth += {"(": 1, ")": -1}.get(card[end], 0)
            comma = comma or (end if card[end] == "," and not depth else None)
            if depth < 0:
                card = card[: comma or end] + (",0,1" if "gauss" in call[0].lower() else ",0") + card[end:]
                break
    return card
