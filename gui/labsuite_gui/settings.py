"""What the window remembers between sessions."""

from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError

from labsuite.frontend import DEFAULT_FOLDER


class Hazard(BaseModel):
    """An instrument whose output may still be on."""

    name: str
    address: str = ""
    #: The bench file that reaches it.
    bench: str = ""


class Settings(BaseModel):
    dark: bool = False
    geometry: str = ""
    layout: str = ""
    procedure: str = "lif.sweep"
    #: For each procedure, the text of every field that was changed from its default.
    fields: dict[str, dict[str, str]] = {}
    #: Files that were opened. A real bench is offered again, and never chosen for the user.
    bench_files: list[str] = []
    hazards: list[Hazard] = []
    speed: str = "10×"
    folder: str = str(DEFAULT_FOLDER)

    @classmethod
    def read(cls, path: Path) -> "Settings":
        with suppress(OSError, ValidationError):
            return cls.model_validate_json(path.read_bytes())
        return cls()

    def write(self, path: Path) -> None:
        with suppress(OSError):  # a window that cannot remember its layout still works
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(".draft")
            draft.write_text(self.model_dump_json(indent=1), encoding="utf-8")
            draft.replace(path)
