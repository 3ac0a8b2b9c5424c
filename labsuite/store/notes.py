"""Notes on a run. They lie in a text file beside it, so that writing them cannot harm the data."""

from pathlib import Path

from labsuite.errors import InputError


def notes_file(run: Path) -> Path:
    return run.with_name(f"{run.name}.notes.txt")


def read_notes(run: Path) -> str:
    try:
        return notes_file(run).read_text(encoding="utf-8-sig", errors="replace")
    except FileNotFoundError:
        return ""
    except OSError as error:
        raise InputError(f"cannot read {notes_file(run)}: {error.strerror}") from None
