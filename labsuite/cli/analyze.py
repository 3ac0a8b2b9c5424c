"""`labsuite analyze`: the spikes and ring-downs of saved captures."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from labsuite.cli.console import JsonFlag, console, print_json, say
from labsuite.errors import InputError
from labsuite.values.units import guess_quantity, parse_quantity

if TYPE_CHECKING:
    from labsuite.captures.reading import AnalyzedFile, Level, Options
    from labsuite.store.reader import Run

_PICTURES = (".png", ".svg", ".pdf")


class Polarity(StrEnum):
    up = "up"
    down = "down"


class AnalyzeCommand(TyperCommand):
    """Lets `--plot` come without a file's name, which typer cannot declare."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        following = zip(args, [*args[1:], ""], strict=False)
        return super().parse_args(
            ctx,
            [
                "--plot=" if arg == "--plot" and not after.lower().endswith(_PICTURES) else arg
                for arg, after in following
            ],
        )


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def analyze(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH...", help="Files from a scope, a simulator or a script, or folders of them."
        ),
    ],
    channel: Annotated[list[str] | None, _option("NAME", "Only this channel, by name or number.")] = None,
    start: Annotated[str | None, _option("TIME", "Only from this time on.", "--from")] = None,
    end: Annotated[str | None, _option("TIME", "Only up to this time.", "--to")] = None,
    threshold: Annotated[
        str | None, _option("LEVEL", "Count each crossing of this level, as in -20mV.")
    ] = None,
    min_height: Annotated[
        str | None, _option("LEVEL", "Count every peak this high, and no lower one.")
    ] = None,
    polarity: Annotated[Polarity | None, typer.Option(help="Which way the spikes point.")] = None,
    dt: Annotated[str | None, _option("TIME", "Time between samples, for a file without times.")] = None,
    time_unit: Annotated[str | None, _option("UNIT", "The unit of a file's bare times, as in ms.")] = None,
    values: Annotated[
        Path | None, _option("TABLE", "Each file's current or other value, if its name has none.")
    ] = None,
    plot: Annotated[
        str | None, _option("[FILE]", "Draw the traces and what was found: .png, .svg or .pdf.")
    ] = None,
    out: Annotated[Path | None, _option("FILE", "Save a result file (.h5), or the table (.csv).")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the spikes, their pattern and any ring-down in saved captures; make an f-I curve of a folder."""
    from labsuite.captures.reading import Options, file_notes, sorted_by
    from labsuite.captures.series import capture_files, settings_in_names, settings_in_table
    from labsuite.cli import analyze_tables as tables
    from labsuite.export import findings

    options = Options(
        _seconds("--dt", dt),
        time_unit,
        tuple(channel or ()),
        _seconds("--from", start),
        _seconds("--to", end),
        _level("--threshold", threshold),
        _level("--min-height", min_height),
        None if polarity is None else "up" if polarity is Polarity.up else "down",
    )
    if out and out.suffix.lower() in _PICTURES:
        plot, out = plot or str(out), None
    if plot and not plot.lower().endswith(_PICTURES):
        raise InputError(f"--plot: {plot!r} must end in .png, .svg or .pdf")
    if out and out.exists():
        raise InputError(f"{out} exists, and is never overwritten; choose another name")
    files = capture_files(paths, but=[values] if values else [])
    settings, unknown = settings_in_table(values, files) if values else (settings_in_names(files), [])
    single = files == paths[:1]
    analyzed = sorted_by(settings, _read(files, options, single=single))
    notes = file_notes(analyzed, single=single) + [
        f"{values} names {name!r}, which is not among the files" for name in unknown
    ]

    run = None
    if out and out.suffix.lower() == ".csv":
        findings.save_csv(analyzed, settings, out)
    elif out:
        from labsuite.export.findings_run import save_run

        run = save_run(analyzed, settings, options, notes, out)
    elif settings and not single:
        notes.append(
            "--out result.h5 saves these as a result file, with the curve, its fit and the waveforms"
        )
    pictures = (
        []
        if plot is None
        else findings.save_pictures(analyzed, Path(plot or f"{paths[0].resolve().stem}_spikes.png"), notes)
    )

    if as_json:
        written = {"out": out and str(out), "plot": str(pictures[0]) if pictures else None}
        print_json(
            _of_run(run)
            | findings.as_json(analyzed, settings, single=single)
            | written
            | {"notes": notes}
            | ({"file": str(out)} if run and not single else {})
        )
    else:
        tables.print_one(analyzed[0]) if single else tables.print_many(analyzed, settings)
        for note in notes:
            say(f"note: {note}", "yellow")
        _show_written(run, out, pictures)
    if any(file.error and file.path in paths for file in analyzed):
        raise typer.Exit(InputError.exit_status)


analyze.parser = AnalyzeCommand  # type: ignore[attr-defined]


def _seconds(option: str, text: str | None) -> float | None:
    try:
        return None if text is None else parse_quantity(text, "s")
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def _level(option: str, text: str | None) -> "Level | None":
    if text is not None and guess_quantity(text) is None:
        raise InputError(f"{option}: {text!r} is not a level, such as 20mV or 0.5")
    return guess_quantity(text)


def _read(files: list[Path], options: "Options", *, single: bool) -> list["AnalyzedFile"]:
    """Of several files, a bad one is named and the rest go on."""
    from rich.progress import track

    from labsuite.captures.reading import analyze_or_skip, read_and_analyze

    if single:
        return [read_and_analyze(files[0], options)]
    terminal = console(stderr=True)
    tracked = track(files, f"{len(files):,} files", console=terminal, transient=terminal.is_terminal)
    analyzed = [analyze_or_skip(path, options) for path in tracked]
    failed = [file.error for file in analyzed if file.error]
    for message in failed:
        say(f"skipped: {message}", "red", stderr=True)
    if len(failed) == len(files):
        raise InputError(f"none of the {len(files):,} files could be read" if len(files) > 1 else failed[0])
    return analyzed


def _of_run(run: "Run | None") -> dict[str, object]:
    if run is None:
        return {}
    from labsuite.cli.summary import run_as_json

    return {key: value for key, value in run_as_json(run).items() if key in ("status", "summary", "doubts")}


def _show_written(run: "Run | None", out: Path | None, pictures: list[Path]) -> None:
    if run:
        from labsuite.cli.summary import print_run, save_plot

        console().print()
        print_run(run, save_plot(run))
    elif out:
        say(f"Table: {out}")
    for picture in pictures:
        say(f"Traces: {picture}")
