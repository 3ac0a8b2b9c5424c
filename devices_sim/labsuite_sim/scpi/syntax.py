"""The grammar of SCPI: messages, headers and arguments (IEEE 488.2 section 7; SCPI-99 volume 1)."""

import math
import re
from dataclasses import dataclass
from functools import cache, lru_cache
from string import ascii_lowercase
from typing import NamedTuple

ERRORS = {
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -131: "Invalid suffix",
    -200: "Execution error",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
    -410: "Query INTERRUPTED",
}
_EXPONENTS = {"": 0, "G": 9, "MA": 6, "K": 3, "M": -3, "U": -6, "N": -9, "P": -12}
_NUMBER = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:E([+-]?[0-9]{1,5}))?\s*([A-Z]*)")
_COMMAND = re.compile(
    r"(:?\*[A-Z]+|:?[A-Z]\w*(?::[A-Z]\w*)*)(\??)(?:(?:\s+|(?=\())(.*))?", re.I | re.S | re.A
)
_NODE = re.compile(r"(\[?):?([*A-Za-z_]+)(?:<([0-9]+)(?:-([0-9]+))?>)?")
_WORD = re.compile(r"(.*?)([0-9]{0,3})")
#: A driver sends the same few hundred commands again and again, so what they mean is remembered.
_REMEMBERED = 1024


class ScpiError(Exception):
    """Raised by a command to put an entry in the error queue. The standard codes need no text."""

    def __init__(self, code: int, text: str = "") -> None:
        self.code = code
        self.text = text or ERRORS.get(code, "Error")
        super().__init__(code, self.text)


class Command(NamedTuple):
    """One command of a message: its header from the root in capitals, and its arguments as text."""

    words: tuple[str, ...]
    query: bool
    arguments: tuple[str, ...]


@lru_cache(maxsize=_REMEMBERED)
def split(text: str, separator: str) -> tuple[str, ...]:
    """The parts between separators that are neither quoted nor in a list such as `(@1,2)`."""
    parts = [""]
    for piece in re.findall(rf""""[^"]*"|'[^']*'|\([^();]*\)|[^"'({separator}]+|.""", text, re.S):
        if piece == separator:
            parts.append("")
        else:
            parts[-1] += piece
    return tuple(part.strip() for part in parts)


@lru_cache(maxsize=_REMEMBERED)
def parse(text: str, path: tuple[str, ...] = ()) -> tuple[Command, tuple[str, ...]]:
    """The command, and the path that the next one in the same message starts from."""
    if not (match := _COMMAND.fullmatch(text)):
        raise ScpiError(-102)
    header, mark, rest = match.groups()
    words = tuple(header.upper().lstrip(":").split(":"))
    if "*" not in header:  # common commands leave the path alone
        words = words if header[0] == ":" else path + words
        path = words[:-1]
    return Command(words, bool(mark), split(rest, ",") if rest else ()), path


@cache
def short_form(mnemonic: str) -> str:
    return mnemonic.translate(dict.fromkeys(map(ord, ascii_lowercase)))


def spells(text: str, short: str, long: str, *, loose: bool = False) -> bool:
    """SCPI allows the short and the long form alone; a `loose` parser takes anything between them."""
    return text in (short, long) or (loose and len(text) > len(short) and long.startswith(text))


@dataclass(frozen=True)
class _Node:
    names: tuple[str, str]
    optional: bool
    suffixes: range


class Header:
    """A header as manuals write it, such as `[:SENSe<1>]:RANGe[:UPPer]` or `:CHANnel<1-4>:SCALe`."""

    def __init__(self, pattern: str) -> None:
        self.nodes = [
            _Node((short_form(name), name.upper()), bool(bracket), range(int(a or 0), int(b or a or -1) + 1))
            for bracket, name, a, b in _NODE.findall(pattern)
        ]

    def match(self, words: tuple[str, ...], index: int = 0, *, loose: bool = False) -> tuple[int, ...] | None:
        """The numeric suffixes of the nodes that offer a choice of them, or None if `words` do not match."""
        if index == len(self.nodes):
            return None if words else ()
        node = self.nodes[index]
        options = []
        word = _WORD.fullmatch(words[0]) if words and words[0].startswith(node.names) else None
        if (
            word
            and spells(word[1], *node.names, loose=loose)
            and (not word[2] or int(word[2]) in node.suffixes)
        ):
            options.append((words[1:], int(word[2] or 1)))
        if node.optional:
            options.append((words, 1))
        for rest, suffix in options:
            if (suffixes := self.match(rest, index + 1, loose=loose)) is not None:
                return (suffix, *suffixes) if len(node.suffixes) > 1 else suffixes
        return None

    def spell(self, suffixes: tuple[int, ...], *, long: bool) -> str:
        """The header as an instrument writes it before a reply."""
        left = iter(suffixes)
        return "".join(
            f":{node.names[long]}{next(left) if len(node.suffixes) > 1 else ''}"
            for node in self.nodes
            if not node.optional
        )


@lru_cache(maxsize=_REMEMBERED, typed=True)
def number(text: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A decimal number with an optional multiplier and unit, or MINimum or MAXimum, from `low` to `high`."""
    text = text.upper()
    if text in ("MIN", "MINIMUM", "MAX", "MAXIMUM"):
        value = low if text.startswith("MIN") else high
    elif match := _NUMBER.fullmatch(text):
        prefix = (
            "MA"
            if match[3] in ("MHZ", "MOHM")
            else re.sub("(VPP|VRMS|DBM|DEG|PCT|V|A|S|HZ|OHM)$", "", match[3])
        )
        if prefix not in _EXPONENTS:
            raise ScpiError(-131)
        value = float(f"{match[1]}e{int(match[2] or 0) + _EXPONENTS[prefix]}")
    else:
        raise ScpiError(-104)
    if not (math.isfinite(value) and low <= value <= high):
        raise ScpiError(-222)
    return value


def boolean(text: str) -> bool:
    return text.upper() == "ON" if text.upper() in ("ON", "OFF") else round(number(text)) != 0


def choice(text: str, *mnemonics: str, loose: bool = False) -> str:
    """The short form of the mnemonic that `text` spells: `normal` among `NORMal`, `PEAK` gives `NORM`."""
    for mnemonic in mnemonics:
        if spells(text.upper(), short_form(mnemonic), mnemonic.upper(), loose=loose):
            return short_form(mnemonic)
    raise ScpiError(-224)
