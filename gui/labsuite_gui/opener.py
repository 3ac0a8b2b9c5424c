"""Opens whatever the user hands over: runs, campaigns, captures, bench files, plans and procedures."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from labsuite import Campaign, InputError
from labsuite.frontend import (
    SIZE_LIMIT,
    Channel,
    TraceAnalysis,
    analyze_channel,
    is_run_file,
    load_run,
    procedures_in,
    read_capture,
    read_text,
)
from labsuite.toolkit import describe, parse_quantity
from labsuite_gui.viewer import Viewer
from labsuite_gui.workspace import Workspace

_MOST_CHANNELS = 16


class Opener:
    def __init__(self, window: Workspace, viewer: Viewer) -> None:
        self._window, self._viewer = window, viewer
        self._background = window.background

    def open(self, paths: Sequence[Path]) -> None:
        """Several runs are overlaid."""
        self._window.alarm.hide()
        runs = [path for path in paths if is_run_file(path)]
        if runs:
            self._background.run(
                lambda: sorted(map(load_run, runs), key=lambda run: run.start_time),
                self._viewer.show_runs,
                replaces="open",
            )
        for path in paths:
            if path in runs:
                continue
            if path.is_dir() or path.name == "campaign.json":
                folder = path if path.is_dir() else path.parent
                self._background.run(partial(Campaign, folder), self._viewer.show_campaign, replaces="open")
            elif path.suffix.lower() in (".toml", ".py"):
                self._open_definition(path.absolute())
            else:
                self._open_capture(path)

    def _open_definition(self, path: Path) -> None:
        setup = self._window.setup
        try:
            if path.suffix.lower() == ".py":
                for name in reversed(procedures_in(path)):
                    setup.choose(f"{path}:{name}")
            elif re.search(r"^[\s\[]*steps\b", read_text(path, what="file", limit=SIZE_LIMIT), re.MULTILINE):
                setup.choose(str(path))
            else:
                self._window.bench.open_file(path)
        except InputError as error:
            self._window.alarm.alarm(str(error))

    def _open_capture(self, path: Path, step: str = "") -> None:
        def read() -> tuple[list[Channel], list[TraceAnalysis]]:
            channels = read_capture(path, parse_quantity(step, "s") if step else None)
            return channels, [analyze_channel(channel) for channel in channels[:_MOST_CHANNELS]]

        def failed(error: BaseException) -> None:
            bar = self._window.alarm
            if "--dt" in str(error):
                question = f"{path.name} holds no times. How long is it between samples, as in 0.25 ms?"
                bar.ask(
                    question,
                    "Open",
                    "Cancel",
                    lambda yes: self._open_capture(path, bar.entry.text()) if yes else None,
                    entry=True,
                )
            else:
                bar.alarm(describe(error))

        self._background.run(
            read,
            lambda found: self._viewer.show_capture(path, *found),
            otherwise=failed,
            replaces="open",
        )
