"""`campaign.json`, which says what a campaign's folder is to hold."""

import json
import os
from collections.abc import Collection
from pathlib import Path

from pydantic import BaseModel, ValidationError

from labsuite.errors import InputError
from labsuite.store.journal import sync_folder

FORMAT_VERSION = 1
NAME = "campaign.json"


def step_label(step: str, *variant: str) -> str:
    """`sweep (hot, dwell = 1 s)`."""
    return f"{step} ({', '.join(filter(None, variant))})" if any(variant) else step


class PlannedChip(BaseModel):
    id: str
    folder: str


class PlannedRun(BaseModel):
    step: str
    condition: str
    point: str
    is_contact: bool
    #: Its name in each chip's folder.
    file: str


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    title: str
    plan: str
    chips: list[PlannedChip]
    runs: list[PlannedRun]
    skipped_conditions: list[str]
    #: Everything that decides the data; a resumed campaign must have the same.
    settings: dict[str, str]

    def write(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft = folder / f".{NAME}.draft"
            with draft.open("w", encoding="utf-8") as file:
                json.dump(self.model_dump(), file, indent=1)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(folder / NAME)
        except OSError as error:
            raise InputError(f"cannot write in {folder}: {error.strerror}") from None
        sync_folder(folder)

    def differences(self, later: "Manifest", defaults: Collection[str] = ()) -> list[str]:
        """A later release may have added parameters, which make no difference while they are `defaults`."""
        old, new = self.settings, later.settings
        lines = [
            f"{key} was {old[key]} and is now {new[key]}" for key in old if new.get(key, old[key]) != old[key]
        ]
        lines += [f"{key} was {old[key]} and is gone" for key in old if key not in new]
        return lines + [f"{key} is new: {new[key]}" for key in new if key not in old and key not in defaults]


def read_manifest(folder: Path) -> Manifest:
    path = folder / NAME
    try:
        stored = json.loads(path.read_bytes())
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {stored['format_version']}; upgrade labsuite to read it"
            )
        return Manifest.model_validate(stored)
    except OSError as error:
        raise InputError(f"{folder} is no campaign's folder: {NAME}: {error.strerror}") from None
    except (ValidationError, json.JSONDecodeError, UnicodeError, KeyError, TypeError):
        raise InputError(f"{path} is damaged; each run's file still opens on its own") from None
