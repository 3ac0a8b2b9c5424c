"""A bench file being edited. Whatever is not changed keeps its comments and its layout."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from labsuite import InputError
from labsuite.frontend import SIZE_LIMIT, Bench, bench_from_text, read_text, replacing

_NEW = "# Outputs come up in this order, and go down in the reverse.\npower_up = []\n"


class Draft:
    def __init__(self, text: str = _NEW, path: Path | None = None) -> None:
        self.path = path
        #: As it was read or last saved.
        self.original = text
        try:
            self._document: Any = tomlkit.parse(text)
        except TOMLKitError as error:
            raise InputError(f"{path} is no TOML ({error}); mend that line in a text editor") from None
        tables = self._document.unwrap().get("instruments", {})
        if not (isinstance(tables, dict) and all(isinstance(each, dict) for each in tables.values())):
            raise InputError(f"{path}: each instrument must be a table, as in [instruments.supply]")

    @classmethod
    def read(cls, path: Path) -> "Draft":
        return cls(read_text(path, what="bench file", limit=SIZE_LIMIT), path)

    @property
    def text(self) -> str:
        return tomlkit.dumps(self._document)

    @property
    def names(self) -> list[str]:
        """In the order of power-up."""
        own = list(self._document.get("instruments", {}))
        return [name for name in dict.fromkeys([*self._stated_order(), *own]) if name in own]

    def setting(self, key: str) -> Any:
        return self._document.unwrap().get(key)

    def entry(self, name: str) -> dict[str, Any]:
        return dict(self.setting("instruments")[name])

    def bench(self) -> Bench:
        """It raises `InputError` for whatever a run would refuse in the file."""
        return bench_from_text(self.text, str(self.path or "in the editor"))

    def add(self, name: str) -> None:
        self._check_name(name)
        if "instruments" not in self._document:
            self._document["instruments"] = tomlkit.table(is_super_table=True)
        self._put_table(name, {"driver": "", "address": ""})

    def remove(self, name: str) -> None:
        del self._document["instruments"][name]
        self._set_order([each for each in self._stated_order() if each != name])
        self._rewire(name, None)

    def rename(self, old: str, new: str) -> None:
        self._check_name(new)
        stated = self._stated_order()
        # In the text, since moving the table would leave the comments above it behind.
        for written in (old, f'"{old}"'):
            renamed = self.text.replace(f"[instruments.{written}]", f"[instruments.{new}]")
            renamed = renamed.replace(f"[instruments.{written}.", f"[instruments.{new}.")
            self._document = tomlkit.parse(renamed)
        if old in self._document["instruments"]:
            self._put_table(new, self.entry(old))
            del self._document["instruments"][old]
        self._set_order([new if each == old else each for each in stated])
        self._rewire(old, new)

    def move(self, name: str, places: int) -> None:
        names = self.names
        if 0 <= (target := (place := names.index(name)) + places) < len(names):
            names[place], names[target] = names[target], names[place]
            last = max(place, target, *(names.index(each) for each in self._stated_order() if each in names))
            self._set_order(names[: last + 1], always=True)

    def power_in_order(self, name: str) -> None:
        """For a source that was just added. The supply comes first."""
        if name not in (stated := self._stated_order()) and "power_up" in self._document:
            self._set_order([name, *stated] if name == "supply" else [*stated, name])

    def put(self, name: str, key: str, value: object) -> None:
        """Empty text removes the key, except for those that every instrument needs."""
        _assign(
            self._document["instruments"][name], key, value if value or key in ("driver", "address") else None
        )

    def put_table(self, name: str, key: str, values: Mapping[str, object]) -> None:
        """`limits`, `options`, `on` or `off`, in this order."""
        entry = self._document["instruments"][name]
        kept = [each for each in entry[key] if each in values] if isinstance(entry.get(key), dict) else None
        if not values:
            entry.pop(key, None)
        elif (
            kept is not None
            and kept == list(values)[: len(kept)]
            and not isinstance(entry[key], tomlkit.items.InlineTable)
        ):
            for each in [*entry[key], *values]:
                _assign(entry[key], each, values.get(each))
        elif list(values.items()) != list((self.entry(name).get(key) or {}).items()):
            inline = tomlkit.inline_table()
            inline.update(values)
            entry[key] = inline

    def put_setting(self, key: str, value: object) -> None:
        _assign(self._document, key, value)

    def save(self, path: Path) -> None:
        if path == self.path and path.exists() and Draft.read(path).original != self.original:
            raise InputError(f"{path.name} has been changed by another program; use Save as")
        with replacing(path) as draft:
            draft.write_text(self.text, encoding="utf-8", newline="")
        self.path, self.original = path, self.text

    def _put_table(self, name: str, values: Mapping[str, object]) -> None:
        tables = self._document["instruments"]
        table = tomlkit.inline_table() if isinstance(tables, tomlkit.items.InlineTable) else tomlkit.table()
        table.update(values)
        tables[name] = table

    def _check_name(self, name: str) -> None:
        if not (name.isidentifier() and name.isascii()):
            raise InputError("a role is one word, such as supply, input or scope")
        if name in self.names:
            raise InputError(f"another instrument already plays {name}")

    def _stated_order(self) -> list[str]:
        stated = self.setting("power_up")
        return [str(name) for name in stated] if isinstance(stated, list) else ["supply"]

    def _set_order(self, names: list[str], *, always: bool = False) -> None:
        if always or "power_up" in self._document:
            self.put_setting("power_up", names)

    def _rewire(self, old: str, new: str | None) -> None:
        """The twin names instruments too."""
        for part in ("pins", "simulators"):
            table = self._document.get("twin", {}).get(part, {})
            for key in [key for key in table if key.partition(".")[0] == old]:
                value = table.pop(key)
                if new:
                    table[new + key.removeprefix(old)] = value


def _assign(table: Any, key: str, value: object) -> None:
    if value is None:
        table.pop(key, None)
    elif key not in table or table[key] != value:
        table[key] = value
