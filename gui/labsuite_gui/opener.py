"""Opens whatever the user hands over: runs, campaigns, captures, bench files, plans and procedures."""

import re
from collections.abc import Sequence
from pathlib import Path

from labsuite import Campaign, InputError, Run
from labsuite.frontend import (
    SIZE_LIMIT,
    Channel,
    by_step,
    is_run_file,
    load_run,
    procedures_in,
    read_capture,
    read_text,
)
from labsuite.toolkit import describe, parse_quantity
from labsuite_gui.workspace import Workspace


class Opener:
    def __init__(self, window: Workspace) -> None:
        self._window = window
        self._background = window.background

    def open(self, paths: Sequence[Path]) -> None:
        """Several runs are overlaid."""
        runs = [path for path in paths if is_run_file(path)]
        if runs:
            self._background.run(lambda: [load_run(path) for path in runs], self._show_runs, replaces="open")
        for path in paths:
            if path in runs:
                continue
            if path.is_dir():
                self._background.run(lambda path=path: Campaign(path), self._show_campaign, replaces="open")  # type: ignore[misc]
            elif path.suffix.lower() in (".toml", ".py"):
                self._open_definition(path.absolute())
            else:
                self._open_capture(path)

    def _show_runs(self, runs: list[Run]) -> None:
        self._window.plots.show_runs(runs)
        self._window.summary.show_run(runs[-1])

    def _show_campaign(self, campaign: Campaign) -> None:
        for variants in by_step(entry for entry in campaign._entries if entry.run.row_count > 0).values():
            if (runs := next(iter(variants.values())))[0].plots:
                self._window.plots.show_runs(runs)
                break
        self._window.summary.show_campaign(campaign)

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
        def show(channels: list[Channel]) -> None:
            self._window.plots.show_capture(
                path.name, [channel.evenly_sampled() for channel in channels[:16]]
            )
            notes = [note for channel in channels for note in channel.notes]
            notes += [f"the first 16 of {len(channels)} channels are shown"] * (len(channels) > 16)
            self._window.summary.show_state(path.name, "", "\n".join(dict.fromkeys(notes)))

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
            lambda: read_capture(path, parse_quantity(step, "s") if step else None),
            show,
            otherwise=failed,
            replaces="open",
        )
