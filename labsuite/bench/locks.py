"""Keeps other runs on this computer off an instrument. The system drops a lock when its process dies."""

import hashlib
import logging
import os
import re
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import psutil

from labsuite.bench.file import canonical
from labsuite.bench.file_lock import try_lock, unlock
from labsuite.errors import BenchError
from labsuite.instruments.clock import Clock
from labsuite.store.exit_message import LONGEST_RESCUE

log = logging.getLogger(__name__)
#: Seconds between tries of a guardian's lock. It is short enough that an abort seems immediate.
_RETRY_INTERVAL = 0.05
#: The holder's process number follows the first byte, which Windows lets nobody else read.
_PID_OFFSET, _PID_LENGTH = 1, 12
_NETWORK = re.compile(r"(?:(?:PRLGX-)?TCPIP\d*::|(?:ASRL)?SOCKET://)(\[.*\]|[^:]+):*(.*)")
#: VXI-11, HiSLIP and the usual raw socket are three ways into the same instrument.
_MAIN_INTERFACES = ("INST0", "HISLIP0", "5025")


def guardian_lock(address: str) -> str:
    """A lock of its own, since on Windows a process cannot hand one on as it dies."""
    return str(_path(address).with_suffix(".guardian"))


@contextmanager
def reserve(address: str) -> Iterator[None]:
    """Hold the lock, or raise `BenchError` with the process that holds it."""
    path = _path(address)
    try:
        descriptor = try_lock(str(path))
    except OSError as error:
        raise BenchError(f"{address} cannot be locked with {path}: {error.strerror}") from None
    if descriptor is None:
        raise BenchError(f"{address} is in use by {_holder(path)}")
    try:
        with suppress(OSError):  # a full disk costs only the name in another run's message
            os.lseek(descriptor, _PID_OFFSET, os.SEEK_SET)
            os.write(descriptor, str(os.getpid()).ljust(_PID_LENGTH).encode())
        yield
    finally:
        unlock(descriptor)


def _holder(path: Path) -> str:
    try:
        with path.open("rb", buffering=0) as file:
            file.seek(_PID_OFFSET)
            pid = int(file.read(_PID_LENGTH))
    except (OSError, ValueError):
        return "another labsuite run"
    if pid == os.getpid():
        return (
            "this program, which has the bench open already. Close that bench first; "
            "labsuite.OpenBench.close_all() closes all that came from open_bench"
        )
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        command = " ".join(" ".join(process.cmdline()).split())
        return f"another labsuite run: process {pid} of user {process.username()} ({command:.200})"
    return f"another labsuite run: process {pid}"


def await_rescue(address: str, clock: Clock) -> None:
    """Wait while the guardian of a run that has died is at work on that instrument."""
    deadline, said = time.monotonic() + LONGEST_RESCUE, False
    while (descriptor := try_lock(guardian_lock(address))) is None:
        if time.monotonic() > deadline:
            raise BenchError(f"{address} is in use by the guardian of a run that died")
        if not said:
            log.warning("waiting for the guardian of a run that died to make %s safe", address)
            said = True
        clock.raise_if_aborted()
        time.sleep(_RETRY_INTERVAL)
    unlock(descriptor)


def _path(address: str) -> Path:
    digest = hashlib.sha256(instrument_at(address).encode()).hexdigest()[:16]
    return _folder() / f"labsuite-{digest}.lock"


def _folder() -> Path:
    """One folder for all users and programs. The temporary folder is not, since each may have its own."""
    common = os.environ.get("PUBLIC", "") if sys.platform == "win32" else "/tmp"
    return Path(common if os.access(common, os.W_OK) else tempfile.gettempdir())


def instrument_at(address: str) -> str:
    """The same text for the different ways to write one instrument's address."""
    if device := re.fullmatch(r"(?:ASRL)?(/dev/.*?)(?:::INSTR)?", address, re.IGNORECASE):
        return os.path.realpath(device[1])
    name = canonical(address)
    if network := _NETWORK.fullmatch(name):
        part = re.sub(r"(^|::)(SOCKET|INTFC)$", "", network[2]).lstrip("0")
        return f"{_host_number(network[1])} {'' if part in _MAIN_INTERFACES else part}"
    if name.startswith("USB"):  # the maker and the model may be written in hexadecimal or in decimal
        return re.sub(r"::0X([0-9A-F]+)\b", lambda number: f"::{int(number[1], 16)}", name).removesuffix(
            "::0"
        )
    return re.sub(r"^(ASRL)?(\\\\\.\\)?COM", "ASRL", name)


@cache
def _host_number(host: str) -> str:
    try:
        return socket.gethostbyname(host)
    except (OSError, UnicodeError):  # connecting will say what is wrong with the name
        return host
