"""The one place that decodes the text files that users bring."""

import codecs
import logging
import os
import re
import stat
from pathlib import Path
from typing import BinaryIO

from labsuite.errors import InputError

log = logging.getLogger(__name__)
# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Without a mark, the zero bytes of ASCII characters give away width and byte order.
_ZERO_BYTES = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_FOREIGN_WORD = re.compile(r"\w{0,20}[^\x00-\x7fµμ°±]\w{0,20}")
_LINE_END = re.compile("\r{0,2}\n|[\r\x85\u2028\u2029]")
# µ before a unit, as DOS and as Japanese, Chinese and Korean Windows write it.
_MICRO = re.compile(rb"(?<![A-Za-z\x80-\xff])(\xe6|\x83\xca|\xa6\xcc|\xa5\xec)[sVAFHW](?![a-z])")
_CODE_PAGES = {b"\xe6": "cp850", b"\x83\xca": "cp932", b"\xa6\xcc": "gbk", b"\xa5\xec": "cp949"}


def read_text(path: str | os.PathLike[str], *, what: str, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with `\\n` line ends; `what` names it in errors."""
    with open_file(path, what=what, limit=limit) as file:
        data = file.read(limit)
    text = decode(data, encoding := encoding_of(data), name=f"{what} {path}")
    if not encoding.startswith("utf") and (word := _FOREIGN_WORD.search(text)):
        message = "%s %s is not UTF-8 and was read as %s; if %r is wrong, save it as UTF-8"
        log.warning(message, what, path, encoding, word[0], extra={"once": True})
    return text


def open_file(path: str | os.PathLike[str], *, what: str, limit: int) -> BinaryIO:
    """An ordinary file of at most `limit` bytes, open for reading."""
    try:
        status = Path(path).stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder, not a file" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
            raise InputError(f"{what} {path} is {kind}")
        if status.st_size > limit:
            raise InputError(f"{what} {path} holds {_size(status.st_size)}; the limit is {_size(limit)}")
        return Path(path).open("rb")
    except FileNotFoundError:
        raise InputError(f"{what} {path} does not exist") from None
    except OSError as error:
        raise InputError(f"{what} {path} cannot be read: {error.strerror}") from None


def encoding_of(data: bytes) -> str:
    """The encoding of a file that begins with these bytes."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if b"\0" in (start := data[:4096].rstrip(b"\0")):
        zeros = tuple(2 * start[place::4].count(0) > len(start[place::4]) for place in range(4))
        return next((encoding for pattern, encoding in _ZERO_BYTES.items() if pattern == zeros), "utf-8")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data + b"\n" * (len(data) < 4096))
    except UnicodeDecodeError:
        return _CODE_PAGES[micro[1]] if (micro := _MICRO.search(data)) else "cp1252"
    return "utf-8"


def decode(data: bytes, encoding: str, *, name: str, whole: bool = True) -> str:
    """Text with `\\n` line ends and no byte-order marks. Unless `whole`, it may stop inside a character."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name} is a workbook, document or archive; save it as plain text or CSV")
    # Every ASCII character survives a wrong guess at a code page, so numbers and names do.
    errors = "strict" if encoding.startswith("utf") else "replace"
    try:
        text = codecs.getincrementaldecoder(encoding)(errors).decode(data, final=whole)
    except UnicodeError:
        raise InputError(f"{name} is not text, or is damaged: it is not valid {encoding.upper()}") from None
    # DOS ends a file with Ctrl-Z, and some instruments pad it with zeros.
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if _CONTROL.search(text):
        raise InputError(f"{name} is not a text file")
    return plain_line_ends(text)


def plain_line_ends(text: str) -> str:
    return _LINE_END.sub("\n", text)


def _size(count: int) -> str:
    for unit, size in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= size:
            return f"{count / size:.4g} {unit}"
    return f"{count} bytes"
