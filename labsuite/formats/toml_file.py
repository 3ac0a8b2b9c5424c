"""Reads a user's TOML file into a pydantic model, with errors that name the place."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from labsuite.errors import InputError

SIZE_LIMIT = 2_000_000
_MOST_KEY_PARTS, _LONGEST_WORD = 32, 2000
# The parser's memory grows with the square of a key's parts, and Python refuses very long numbers.
_KEY_PART = r"""\.[ \t]*+(?:[\w-]++|"(?:\\.|[^"\\\n])*+"|'[^'\n]*+')[ \t]*+"""
_OVERSIZED = {
    f"a key of more than {_MOST_KEY_PARTS} parts": re.compile(f"(?:{_KEY_PART}){{{_MOST_KEY_PARTS}}}"),
    f"a word of more than {_LONGEST_WORD:,} characters": re.compile(
        rf"(?<![^\s,;])[^\s,;]{{{_LONGEST_WORD + 1}}}"
    ),
}
M = TypeVar("M", bound=BaseModel)


class Table(BaseModel):
    """A TOML table that takes no unknown key."""

    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True)


def parse_toml(text: str, model: type[M], origin: str) -> M:
    """`origin` starts each message, as in `bench file lab.toml`."""
    for what, pattern in _OVERSIZED.items():
        if found := pattern.search(text):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"{origin}: line {line} has {what}, which is the limit")
    try:
        return model.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{origin} is not valid TOML: {error}{_hint(text, str(error))}") from None
    except RecursionError:
        raise InputError(f"{origin} is nested too deeply") from None
    except ValidationError as error:
        raise InputError(f"{origin}: {'; '.join(map(_explain, error.errors()[:3]))}") from None


def _hint(text: str, message: str) -> str:
    if "in a string" in message or "hex value" in message:
        return "; put a Windows path in single quotes"
    if text.lstrip().startswith("```"):
        return "; remove the lines with ``` around the text"
    if "\xa0" in text:
        return "; the file holds no-break spaces, as text pasted from a document does: retype them"
    if any(quote in text for quote in "“”„‘’"):
        return "; use straight quotes, not typographic ones"
    return (
        "; a value with a unit needs quotes" if "Expected newline" in message or "Unclosed" in message else ""
    )


def _explain(problem: Mapping[str, Any]) -> str:
    place = ".".join(map(str, problem["loc"]))
    if problem["type"] == "missing":
        return f"{place} is missing"
    if problem["type"] == "extra_forbidden":
        return f"{place} is not a known key"
    message: str = problem["msg"].removeprefix("Value error, ")
    return f"{place}: {message}" if place else message
