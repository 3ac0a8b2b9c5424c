"""Writes a derived file, such as an export or a report, whole and never over measured data."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py

from labsuite.campaign import manifest
from labsuite.errors import InputError
from labsuite.store.journal import MAGIC, is_journal
from labsuite.store.pymeasure_csv import is_pymeasure_csv


def _holds_measurements(path: Path) -> bool:
    with path.open("rb") as file:
        if path.name == manifest.NAME or is_journal(file.read(len(MAGIC))) or is_pymeasure_csv(path):
            return True
        if not h5py.is_hdf5(path):
            return False
        with h5py.File(file) as hdf5:
            return "format_version" in hdf5.attrs


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft to write, which then takes the place of `path`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file's name")
    draft = path.with_name(f".draft-{path.name}")
    try:
        if path.exists() and not path.is_file():  # a device or a pipe
            yield path
            return
        if path.exists() and _holds_measurements(path):
            raise InputError(f"{path} holds measured data, which is never overwritten")
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            draft.unlink()
