"""Reads SPICE files as cards: one statement to a line, without comments or `.control` blocks."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from labsuite import InputError
from labsuite.toolkit import referred_path, unknown

_SIZE_LIMIT, _DEEPEST = 200_000_000, 40
#: A file that is included twice counts twice towards these, and towards the size.
_MOST_INCLUDES, _MOST_CARDS = 10_000, 1_000_000
# ngspice runs a comment that starts with `*#` as a command, so no comment may get through.
_COMMENT = re.compile(r"^ *[*#$].*|(?:;| \$(?= |$)| //| \*\*FLOATING).*", re.MULTILINE)
# The group takes a whole run of empty lines, which would otherwise be searched again from each of them.
_CONTINUATION = re.compile(r"\n[ \n]*\+|\\\\ *\n|(\n[ \n]{8,})")
_UNPRINTABLE = re.compile(r"[^\n -~\xa1-\uffff]")
_ARGUMENT = re.compile(r"\"([^\"]*)\"|'([^']*)'|(\S+)")
_SCALES = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15, "a": -18}
_NUMBER = re.compile(r"([+-]?(?:\d++\.?\d*|\.\d+))(?:e([+-]?\d{1,3}))?(?!mil)(meg|[tgkmunpfa])?[a-z]*", re.I)
_ASSIGNED = re.compile(r"(?<![\w.])([a-z_]\w*(?:\([\w, ]*\))?) *=(?!=)", re.IGNORECASE)


def keyword(card: str) -> str:
    return card.partition(" ")[0].lower()


def number(text: str) -> float | None:
    """The value of a plain SPICE number, such as `1.5pF` or `{2meg}`."""
    if not (match := _NUMBER.fullmatch(text.strip("{}' "))):
        return None
    return float(f"{match[1]}e{int(match[2] or 0) + _SCALES.get((match[3] or '').lower(), 0)}")


def assignments(card: str) -> dict[str, str]:
    """The text after each `name=`."""
    parts = _ASSIGNED.split(card)
    return {name: value.strip(" ,") for name, value in zip(parts[1::2], parts[2::2], strict=True)}


def positional(card: str) -> list[str]:
    """The words before the first `name=`."""
    head = _ASSIGNED.split(card, maxsplit=1)[0]
    return [word for word in re.split(r"[ (),]+", head) if word and word.lower() != "params:"]


def sections(path: Path) -> dict[str, tuple[str, ...]]:
    """The cards of each `.lib` section of a file; those outside any are under the empty name."""
    try:
        status = path.stat()
        if not path.is_file() or status.st_size > _SIZE_LIMIT:
            raise InputError(f"{path} is not a SPICE file of at most {_SIZE_LIMIT // 10**6} MB")
        return _sections(path, status.st_mtime_ns, status.st_size)
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


@lru_cache(maxsize=1024)
def _sections(path: Path, modified: int, size: int) -> dict[str, tuple[str, ...]]:
    found: dict[str, list[str]] = {"": []}
    section, in_control = "", False
    for card in _cards(path):
        word = keyword(card) if card[0] == "." else ""
        if in_control or word.startswith(".control"):
            in_control = not word.startswith(".endc")
        elif word == ".lib" and len(names := _arguments(card)) == 1 and re.fullmatch(r"[\w-]+", names[0]):
            found[section := names[0].lower()] = []
        elif word == ".endl":
            section = ""
        elif word != ".end":  # ngspice reads on past it, and xschem puts it in included files
            found[section].append(card)
    return {name: tuple(cards) for name, cards in found.items()}


def _cards(path: Path) -> list[str]:
    data = path.read_bytes()
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        text = data.decode("utf-16", "replace")
    elif b"\0" in data[:2]:  # LTspice writes UTF-16 without a mark
        text = data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("latin-1")
    text = _UNPRINTABLE.sub(" ", text.replace("\r", "\n"))
    text = _CONTINUATION.sub(r" \1", _COMMENT.sub("", re.sub(r"(?<=[\d.])[µμ]", "u", text)))
    cards = [card for line in text.split("\n") if (card := " ".join(line.split()))]
    # A deck's first line is its title.
    if cards and text[:1].isalpha() and any(keyword(card) == ".end" for card in cards[-3:]):
        del cards[0]
    return cards


def _arguments(card: str) -> list[str]:
    return ["".join(groups) for groups in _ARGUMENT.findall(card)[1:]]


@dataclass
class Reader:
    """Follows `.include` and `.lib` itself, so that ngspice never opens a user's file."""

    #: Sections to read in place of others.
    swaps: dict[tuple[Path, str], str] = field(default_factory=dict)
    #: Files to pass over when included, by name.
    skipped: frozenset[str] = frozenset()
    files: dict[Path, None] = field(default_factory=dict)
    #: What was included and is not on this machine.
    missing: list[str] = field(default_factory=list)
    #: The sections that were asked for from outside any section.
    corners: list[tuple[Path, str]] = field(default_factory=list)
    _includes = _cards = _size = 0

    def read(
        self, path: Path, section: str | None = None, within: tuple[object, ...] = ()
    ) -> Iterator[tuple[str, bool]]:
        """Each card, and whether it comes from within a `.lib` section."""
        path, section = Path(os.path.abspath(path)), (section or "").lower()  # noqa: PTH100
        in_library = any(isinstance(place, tuple) and place[1] for place in within)
        if section and not in_library:
            self.corners.append((path, section))
            section = self.swaps.get((path, section), section)
        if (path, section) in within:
            raise InputError(f"{path} includes itself")
        if len(within) > _DEEPEST:
            raise InputError(f"{path} is included more than {_DEEPEST} levels deep, which is the limit")
        found = sections(path)
        self.files[path] = None
        if section not in found:
            raise InputError(f"{path}: {unknown('section', section, filter(None, found))}")
        if not within and not section and not found[""] and len(found) > 1:
            raise InputError(f"{path} needs a `section`: one of {', '.join([*filter(None, found)][:12])}")
        self._count(path, found[section])
        for card in found[section]:
            if card[0] != "." or keyword(card) not in (".include", ".inc", ".incl", ".lib"):
                yield card, in_library or bool(section)
            elif names := _arguments(card):
                target = referred_path(path.parent, names[0])
                if re.split(r"[/\\]", names[0])[-1] in self.skipped:
                    continue
                if os.path.isfile(target):  # noqa: PTH113  (it also answers for a name that is too long)
                    yield from self.read(target, "".join(names[1:2]), (*within, (path, section)))
                else:
                    self.missing.append(names[0])

    def _count(self, path: Path, cards: tuple[str, ...]) -> None:
        self._includes += 1
        self._cards += len(cards)
        self._size += sum(map(len, cards))
        for count, most, what in (
            (self._includes, _MOST_INCLUDES, "included files"),
            (self._cards, _MOST_CARDS, "statements"),
            (self._size, _SIZE_LIMIT, "characters"),
        ):
            if count > most:
                raise InputError(
                    f"with {path}, the netlist passes the limit of {most:,} {what}. "
                    "Check whether a file is included many times"
                )
