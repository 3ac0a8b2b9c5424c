"""A procedure's wiring, held against a bench."""

from collections.abc import Sequence
from html import escape

from labsuite import InputError
from labsuite.frontend import Bench, Definition
from labsuite_gui.theme import Theme

_USUAL = ["supply", "input", "scope"]


def instruments_for(definitions: Sequence[Definition]) -> list[str]:
    """The names that the procedures look for; a meter that may be an instrument of its own comes last."""
    roles = [role for definition in definitions for role in definition.roles.values()]
    names = dict.fromkeys([*(role.instrument or role.name for role in roles), *(role.name for role in roles)])
    return sorted(names, key=lambda name: _USUAL.index(name) if name in _USUAL else len(_USUAL)) or _USUAL


def wiring_html(definitions: Sequence[Definition], bench: Bench | None, theme: Theme) -> str:
    parts = []
    roles = {name: role for each in definitions for name, role in each.roles.items()}
    order = instruments_for(definitions)
    for name, role in sorted(roles.items(), key=lambda each: order.index(each[1].instrument or each[0])):
        player, (mark, colour) = role.instrument or name, ("", theme.dim)
        if bench:
            player, channel = role.player(bench)
            try:
                bench.check_role(role.kind, player, channel)
                mark, colour = "✓ " + f"played by {player}" * (player != name), theme.good
            except InputError:
                lack = "missing" if player not in bench.stations else f"{player} cannot play it"
                mark, colour = ("optional", theme.dim) if role.optional else (f"✗ {lack}", theme.bad)
        kind = getattr(role.kind, "__name__", "")
        parts.append(
            f'<p style="margin:0 0 7px"><b>{escape(name)}</b>'
            f' <span style="color:{theme.dim}">{escape(kind)}</span>'
            f' <span style="color:{colour}">{escape(mark)}</span><br>{escape(role.wiring)}</p>'
        )
    return "".join(parts) or "It names its instruments in its parameters, so any roles will do."
