"""Keeps other runs on this computer off an address. The system drops a lock when its process dies."""

import hashlib
import logging
import os
import tempfile
import time
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from labsuite.bench.file import canonical
from labsuite.bench.file_lock import try_lock
from labsuite.errors import BenchError
from labsuite.instruments.clock import Clock
from labsuite.store.exit_message import LONGEST_RESCUE

log = logging.getLogger(__name__)
#: Seconds between tries of a guardian's lock. It is short enough that an abort seems immediate.
_RETRY_INTERVAL = 0.05


def guardian_lock(address: str) -> str:
    """A lock of its own, since on Windows a process cannot hand one on as it dies."""
    return str(_path(address).with_suffix(".guardian"))


def reserve(address: str, clock: Clock) -> AbstractContextManager[object]:
    """Take the lock, which leaving the context releases. It waits for a guardian that is at work."""
    lock = FileLock(_path(address), mode=0o666, thread_local=False)
    with suppress(Timeout, PermissionError):
        held = lock.acquire(blocking=False)
        try:
            if _await_guardian(address, clock):
                return held
        except BaseException:
            lock.release()
            raise
        lock.release()
    raise BenchError(f"{address} is in use by another labsuite run")


def _await_guardian(address: str, clock: Clock) -> bool:
    deadline, said = time.monotonic() + LONGEST_RESCUE, False
    while (descriptor := try_lock(guardian_lock(address))) is None:
        if time.monotonic() > deadline:
            return False
        if not said:
            log.warning("waiting for the guardian of a run that died to make %s safe", address)
            said = True
        clock.raise_if_aborted()
        time.sleep(_RETRY_INTERVAL)
    os.close(descriptor)
    return True


def _path(address: str) -> Path:
    digest = hashlib.sha256(canonical(address).encode()).hexdigest()[:16]
    return Path(tempfile.gettempdir(), f"labsuite-{digest}.lock")
