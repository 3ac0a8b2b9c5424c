"""`labsuite bench`."""

import os
import re
from pathlib import Path
from typing import Annotated

import typer

from labsuite import plugins
from labsuite.cli.console import JsonFlag, console, print_json, say, table
from labsuite.cli.options import assignments
from labsuite.errors import InputError, describe
from labsuite.running.terminal import unblocked_output

app = typer.Typer(help="Write a bench file, or test one.", no_args_is_help=True)


@app.command()
def init(
    instruments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ROLE=ADDRESS]... | BENCH",
            help="Each instrument, as in supply=GPIB0::24::INSTR; or a simulated bench to copy (lif).",
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it.")] = Path("bench.toml"),
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="ROLE.KEY=VALUE", help="A limit or an option, as in supply.voltage=0..300mV."
        ),
    ] = None,
    adapter: Annotated[
        list[str] | None, typer.Option(metavar="ADDRESS", help="A Prologix adapter's PRLGX address.")
    ] = None,
) -> None:
    """Write a bench file: ask the instruments at your addresses who they are, or copy a simulated bench's."""
    if os.path.lexists(out) or not out.parent.is_dir():  # before any question is answered in vain
        raise InputError(f"cannot write {out}: {'File exists' if os.path.lexists(out) else 'no such folder'}")
    first, *others = instruments = instruments or ["lif"]
    if others or re.search(r"::|=|^COM\d", first, re.IGNORECASE):
        from labsuite.cli.bench_init import bench_text

        text, advice = bench_text(instruments, assignments("--set", settings), adapter or []), "Next"
    elif settings or adapter:
        raise InputError("--set and --adapter go with addresses, as in supply=GPIB0::24::INSTR")
    else:
        text, advice = plugins.load("benches", first).BENCH_FILE, "Put in your addresses and limits, then"
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    say(f"Wrote {out}. {advice}: labsuite bench check {out}")


@app.command()
def check(
    file: Annotated[str, typer.Argument(help="A bench file, or a simulated bench's name.")] = "bench.toml",
    as_json: JsonFlag = False,
) -> None:
    """Connect to every instrument, check what it is, and turn off any output that was left on."""
    from rich.text import Text

    from labsuite.bench.selection import select_bench

    bench = select_bench(file)
    with unblocked_output():  # its warnings come while outputs are still on
        error = bench.inspect()
    stations = bench.stations.values()
    if as_json:
        instruments = {
            station.name: station.provenance() | {"error": station.problem} for station in stations
        }
        print_json(
            {"simulated": bench.simulated, "instruments": instruments, "error": error and describe(error)}
        )
    else:
        rows = table("Instrument", "Address", "Link", "Identity", "Limits")
        for station in stations:
            link = (
                Text("FAILED", "bold red")
                if station.problem
                else Text("ok" * bool(station.identity), "green")
            )
            limits = "\n".join(map(str, station.entry.limits.values())) or "none"
            rows.add_row(
                station.name, station.entry.address, link, " ".join((station.identity or "").split()), limits
            )
        console().print(rows)
        if bench.simulated:
            say("This bench is SIMULATED.", "bold magenta")
        if not error:
            say(bench.inspection_result(), "green")
    if error:
        say(f"error: {error}", "bold red", stderr=True)
        raise typer.Exit(error.exit_status)
