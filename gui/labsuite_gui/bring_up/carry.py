"""Finds the fields of a procedure's form that the levels set by hand belong in."""

from collections.abc import Mapping, Sequence

from labsuite import Quantities
from labsuite.frontend import Bench, Definition, format_value
from labsuite_gui.bring_up.outlets import Outlet, SourceOutlet, WaveOutlet
from labsuite_gui.sweeps import with_entry


def carried(
    outlets: Sequence[Outlet],
    snapshots: Mapping[str, Sequence[float]],
    definition: Definition,
    bench: Bench,
    texts: Mapping[str, str],
) -> tuple[dict[str, str], list[str]]:
    """The new texts, and the outlets that have no field. A list takes the snapshots' levels too.

    `snapshots` has those by column, and `texts` what every field holds now.
    """
    found: dict[str, str] = {}
    fields, homeless = definition.on(bench).parameters, []
    stepped = {
        texts[name].strip() for name, field in fields.items() if getattr(field, "offers", "") == "setting"
    }
    for outlet in outlets:
        player = outlet.station.name, outlet.channel if isinstance(outlet, WaveOutlet) else 1
        roles = [
            outlet.name,
            *(name for name, role in definition.roles.items() if role.player(bench) == player),
        ]
        before = dict(found)
        for dial, limit in outlet.dials.items():
            level, is_source = outlet.levels[dial], isinstance(outlet, SourceOutlet)
            endings = [f"_{dial}", *("", "_level") * is_source]
            names = {role + ending + plural for role in roles for ending in endings for plural in ("", "s")}
            key = outlet.name if is_source else f"{outlet.name}.{dial}"
            for name, field in fields.items():
                follows = is_source and field.unit_of in roles and name in ("level", "levels")
                if (name in names or follows) and field.units == limit.unit:
                    earlier = snapshots.get(outlet.column(dial), ()) if isinstance(field, Quantities) else ()
                    found[name] = format_value(sorted({*map(float, earlier), float(level)}), limit.unit)
                elif getattr(field, "offers", "") == "levels" and key not in stepped and not outlet.shapes:
                    found[name] = with_entry(
                        found.get(name, texts[name]), key, format_value(float(level), limit.unit)
                    )
        homeless += [outlet.name] * (found == before)
    return found, homeless
