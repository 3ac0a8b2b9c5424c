"""`labsuite gui`. Every command loads this module, so it imports no Qt."""

from pathlib import Path
from typing import Annotated

import typer

from labsuite import InputError


def gui(
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Runs, campaigns, captures, bench files, plans or procedures to open."),
    ] = None,
    twin: Annotated[
        bool, typer.Option("--twin", help="Use a bench file's twin in place of its instruments.")
    ] = False,
) -> None:
    """Open the live window."""
    try:
        import qtpy.QtWidgets  # noqa: F401 - first, so that pyqtgraph takes the same binding

        from labsuite_gui.app import main
    except ImportError as error:
        remedy = (
            "Install the system's Qt libraries; on Debian or Ubuntu: apt install libegl1 libxcb-cursor0"
            if ".so" in str(error)
            else 'In labsuite\'s folder, run: pip install ".[gui]"'
        )
        raise InputError(f"the window needs Qt, which did not load ({error}). {remedy}") from None
    main(files or [], twin=twin)
