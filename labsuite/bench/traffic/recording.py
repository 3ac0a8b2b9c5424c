"""The recording's file: JSON Lines, with a header and then one line for each call. See docs/replay.md."""

import base64
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, Self

import pyvisa
import serial
from pydantic import BaseModel, FiniteFloat, ValidationError, model_validator

from labsuite.errors import InputError

FORMAT: Literal["labsuite-traffic"] = "labsuite-traffic"
VERSION = 1
_TEXT = re.compile(rb"[\t\n\r -~]*")
_LONGEST_HEADER = 1 << 24


class Header(BaseModel):
    format: Literal["labsuite-traffic"] = FORMAT
    version: int = VERSION
    procedure: str = ""
    #: Those that were given, as text.
    parameters: dict[str, str] = {}
    chip: str | None = None
    seed: int = 0
    simulated: bool
    bench: str
    bench_file: str


class Call(BaseModel):
    """One call on one link, or the moment at which the run was aborted."""

    #: The bench's clock when the call returned.
    time: FiniteFloat
    link: str
    call: str
    sent: Any = None
    got: Any = None
    #: The VISA status of a read, which says whether more is to come.
    status: int | None = None
    error: dict[str, int | str | None] | None = None

    @model_validator(mode="after")
    def _holds_what_was_read(self) -> Self:
        if self.call == "read" and not self.error:
            try:
                decode(self.got)
            except (TypeError, KeyError):
                raise ValueError("a read needs its bytes") from None
        return self

    def line(self) -> bytes:
        return json.dumps({key: value for key, value in self if value is not None}).encode() + b"\n"


def encode(data: bytes) -> str | dict[str, str]:
    """Text stays readable."""
    return data.decode() if _TEXT.fullmatch(data) else {"base64": base64.b64encode(data).decode()}


def decode(data: str | dict[str, str]) -> bytes:
    return data.encode() if isinstance(data, str) else base64.b64decode(data["base64"])


def encode_error(error: Exception) -> dict[str, int | str | None]:
    if isinstance(error, pyvisa.VisaIOError):
        return {"type": "visa", "code": int(error.error_code), "message": error.description}
    if isinstance(error, OSError) and not isinstance(error, serial.SerialException):
        return {"type": "OSError", "code": error.errno, "message": error.strerror or str(error)}
    return {"type": type(error).__name__, "message": str(error)}


def decode_error(error: dict[str, Any]) -> Exception:
    """An exception that drivers treat, and describe, as they did the recorded one."""
    kind, code, message = str(error.get("type")), error.get("code"), error.get("message", "")
    if kind == "visa":
        return pyvisa.VisaIOError(code or 0)
    if kind == "OSError":
        return OSError(code, message) if code else OSError(message)
    known: tuple[type[Exception], ...] = (
        serial.SerialException,
        serial.SerialTimeoutException,
        NotImplementedError,
        ValueError,
    )
    base = serial.SerialException if kind == "PortNotOpenError" else Exception
    twin: type[Exception] = next((each for each in known if each.__name__ == kind), type(kind, (base,), {}))
    return twin(message)


def read_header(path: Path) -> Header:
    try:
        with path.open("rb") as file:
            fields = json.loads(file.readline(_LONGEST_HEADER))
        if fields["format"] == FORMAT and fields["version"] > VERSION:
            raise InputError(f"recording {path} has version {fields['version']} and needs a newer labsuite")
        return Header.model_validate(fields)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read recording {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is not a recording made with --record, or is no longer UTF-8") from None


def read_calls(path: Path) -> Iterator[tuple[int, Call]]:
    """Each call with its line number. A last line that a crash cut short is left out."""
    with path.open("rb") as file:
        file.readline()
        for number, line in enumerate(file, 2):
            try:
                if line.strip():
                    yield number, Call.model_validate_json(line)
            except ValidationError:
                if line.endswith(b"\n"):
                    raise InputError(f"recording {path} is damaged at line {number}") from None
