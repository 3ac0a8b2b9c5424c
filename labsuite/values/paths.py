"""Paths that one of the user's files gives for another, on their computer or on a cluster's worker."""

import os
import re
from collections.abc import Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

VARIABLE = re.compile(r"\$\{?(\w+)\}?")


class Mirror(NamedTuple):
    """A folder that holds copies of the user's files, each under its whole path."""

    root: Path
    #: The user's environment variables that those files use, and their home folder as `~`.
    variables: Mapping[str, str]

    def copy_of(self, path: str) -> Path:
        return self.root.joinpath(*filter(None, re.split(r"[\\/:]", path)))


mirror: ContextVar[Mirror | None] = ContextVar("mirror", default=None)


def referred_path(folder: Path, text: str) -> Path:
    """Where `text` leads from a file in `folder`, with `~` and `$NAME` filled in."""
    if (copies := mirror.get()) is None:
        return folder / os.path.expanduser(os.path.expandvars(text))  # noqa: PTH111  (it never raises)
    text = VARIABLE.sub(lambda match: copies.variables.get(match[1], match[0]), text)
    text = copies.variables["~"] + text[1:] if text.startswith("~") else text
    return copies.copy_of(text) if re.match(r"[A-Za-z]:|[\\/]", text) else folder / text
