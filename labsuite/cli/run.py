"""`labsuite run`."""

import math
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labsuite.cli import options
from labsuite.cli.console import JsonFlag, print_json, say
from labsuite.errors import LabsuiteError
from labsuite.running.terminal import unblocked_output

if TYPE_CHECKING:
    from labsuite.running.request import Request


def run(
    procedure: Annotated[
        str, typer.Argument(help="A name from `labsuite list`, file.py:Class, or package.module:Class.")
    ],
    bench: options.BenchOption = None,
    set_: options.SetOption = None,
    over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="Sweep a parameter: 230mV,250mV or 0..200mV:21 or 1pA..1nA:10:log. The first is outermost.",
        ),
    ] = None,
    sequence: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Sweep by a file of PyMeasure's sequencer.")
    ] = None,
    sim: options.SimOption = None,
    chip: options.ChipOption = None,
    seed: options.SeedOption = 0,
    limit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LOW..HIGH", help="Pass or fail the chip on a figure; one end may be empty."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The result file. Default: a new one in runs/.")
    ] = None,
    realtime: options.RealtimeFlag = False,
    twin: options.TwinFlag = False,
    dry_run: options.DryRunFlag = False,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Record the instrument traffic.")
    ] = None,
    replay: Annotated[Path | None, typer.Option(metavar="FILE", help="Run against recorded traffic.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run one procedure, and leave an HDF5 file and a plot."""
    from labsuite.running.request import Request

    request = Request(
        procedure,
        options.assignments("--set", set_),
        bench=bench,
        chip=chip,
        seed=seed,
        sim=options.assignments("--sim", sim),
        limits=options.assignments("--limit", limit),
        out=out,
        speed=1.0 if realtime else math.inf,
        record=record,
        replay=replay,
        twin=twin,
        over=options.assignments("--over", over),
        sequence=sequence,
    )
    raise typer.Exit((_rehearse if dry_run else _run)(request, as_json))


@unblocked_output()
def _run(request: "Request", as_json: bool) -> int:
    from labsuite.cli.progress import ProgressBar, announce_simulation
    from labsuite.cli.summary import print_run, run_as_json, save_plot
    from labsuite.running.runner import Runner

    with redirect_stdout(sys.stderr if as_json else sys.stdout):  # a user's procedure may print
        bar = ProgressBar(str(request.procedure))
        runner = Runner(request, bar)
        if runner.bench and runner.bench.simulated:
            announce_simulation(runner.bench.name)
        with bar:
            result = runner.run()
    try:
        plot = save_plot(result)
        if as_json:
            print_json(run_as_json(result) | {"plot": plot and str(plot)})
        else:
            print_run(result, plot)
    finally:  # last, where it is seen, and even if the rest could not be shown
        if runner.error:
            hint = (
                ""
                if isinstance(runner.error, LabsuiteError)
                else " (`labsuite show --log FILE` has the details)"
            )
            say(f"error: {result.error}{hint}", "bold red", stderr=True)
    if runner.error:
        return runner.error.exit_status if isinstance(runner.error, LabsuiteError) else 3
    return 130 if result.status == "aborted" else int(result.verdict == "fail")


def _rehearse(request: "Request", as_json: bool) -> int:
    from labsuite.running.rehearsal import rehearse
    from labsuite.values.units import format_duration

    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        bench_time = rehearse(request)
    if as_json:
        print_json(
            {"file": None, "status": "finished", "simulated": True, "verdict": None, "summary": {}}
            | {"doubts": [], "dry_run": True, "bench_time": bench_time}
        )
    else:
        say("Dry run on the simulated twin: no instrument was touched, and no limit is violated.", "green")
        say(f"Expected bench time: {format_duration(bench_time)}")
    return 0
