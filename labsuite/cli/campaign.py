"""`labsuite campaign` and `labsuite report`."""

import gc
import math
import os
import sys
from contextlib import nullcontext, redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labsuite.cli import options
from labsuite.cli.console import JsonFlag, console, print_json, say, table
from labsuite.errors import InputError, LabsuiteError
from labsuite.running.terminal import unblocked_output

if TYPE_CHECKING:
    from labsuite.campaign.schedule import CampaignRequest


def campaign(
    plan: Annotated[str, typer.Argument(help="A plan from `labsuite list`, or a TOML file.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the runs and the report.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Keep the finished runs in DIR and do the rest.")
    ] = False,
    bench: options.BenchOption = None,
    set_: options.SetOption = None,
    sim: options.SimOption = None,
    chip: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="A chip to measure, in place of the plan's.")
    ] = None,
    seed: options.SeedOption = 0,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write JUnit XML, for CI.")] = None,
    realtime: options.RealtimeFlag = False,
    twin: options.TwinFlag = False,
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Simulate on this many cores. By default, installed procedures on simulated chips use all "
            "cores, and everything else uses one.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Simulate on this Dask cluster.")
    ] = None,
    dry_run: options.DryRunFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Measure a batch of chips by a plan, and write a report."""
    _tune_python()
    from labsuite.campaign.processes import head_start

    may_share = bench is None and jobs != 1 and not (realtime or scheduler or dry_run)
    with head_start() if may_share else nullcontext():
        from labsuite.campaign.schedule import CampaignRequest

        request = CampaignRequest(
            plan,
            bench,
            chip or (),
            options.assignments("--set", set_),
            options.assignments("--sim", sim),
            seed,
            speed=1.0 if realtime else math.inf,
            twin=twin,
            jobs=jobs,
            scheduler=scheduler,
        )
        if dry_run:
            raise typer.Exit(_rehearse(request, as_json))
        if out is None:
            raise InputError("say where the results go, with --out DIR")
        raise typer.Exit(_run(request, out, resume, junit, as_json))


def _tune_python() -> None:
    """It must come before the large imports. Workers take over both settings."""
    # With the usual threshold of 700, the collector searches the imported libraries many times.
    gc.set_threshold(10_000)
    # NumPy's threads would compete with the workers. One job has the same setting, so it gives the same sums.
    if "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@unblocked_output()
def _run(request: "CampaignRequest", out: Path, resume: bool, junit: Path | None, as_json: bool) -> int:
    from labsuite.campaign.processes import end_unused_worker
    from labsuite.campaign.runner import CampaignRunner
    from labsuite.cli.progress import CampaignBar
    from labsuite.cli.summary import campaign_as_json, print_campaign
    from labsuite.report.live import LiveReport

    def after_run() -> None:
        live.refresh()
        import_module("labsuite.report.html")  # slow to import, so it is done while the workers measure

    gc.freeze()  # the libraries hold no garbage, and searching them would delay the exit
    with redirect_stdout(sys.stderr if as_json else sys.stdout), LiveReport(out) as live:
        bar = CampaignBar(request.plan, after_run)
        runner = CampaignRunner(request, out, bar, resume=resume)
        if runner.processes == 1:
            end_unused_worker()
        with bar:
            result = runner.run()
    from labsuite.report.html import write_campaign_report
    from labsuite.report.junit import write_junit

    error = str(runner.error) if runner.error else None
    try:
        page = write_campaign_report(result, processes=runner.processes)
        if junit:
            write_junit(result, junit, error)
        if as_json:
            print_json(campaign_as_json(result) | {"report": str(page), "error": error})
        else:
            print_campaign(result)
            say(f"Report  {page}")
    finally:
        if runner.error:
            say(f"error: {runner.error}", "bold red", stderr=True)
    if result.status != "finished":
        say(
            "The campaign stopped early. The same command with --resume goes on from here.",
            "yellow",
            stderr=True,
        )
        return 3 if runner.error else 130
    return int(result.verdict == "fail")


def _rehearse(request: "CampaignRequest", as_json: bool) -> int:
    from labsuite.campaign.schedule import Schedule
    from labsuite.values.units import format_duration

    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        schedule = Schedule(request)
        outcomes = list(schedule.rehearse())
    errors = [(job, outcome) for job, outcome in outcomes if isinstance(outcome, LabsuiteError)]
    violations = [f"{job.label}: {error}" for job, error in errors]
    each = sum(outcome for _, outcome in outcomes if isinstance(outcome, float))
    chips = len(schedule.chips)
    if as_json:
        print_json(
            {"report": None, "runs": [], "simulated": True, "dry_run": True}
            | {"bench_time": None if errors else each * chips, "violations": violations}
        )
    elif not errors:
        steps = table("Step", "Bench time", right=("Bench time",))
        for job, outcome in outcomes:
            steps.add_row(job.label, format_duration(outcome) if isinstance(outcome, float) else "")
        console().print(steps)
        say("\nDry run on the simulated twin: no instrument was touched, and no limit is violated.", "green")
        say(f"Expected bench time: {format_duration(each * chips)} for {chips} chips, plus changing them")
    for violation in violations:
        say(f"error: {violation}", "bold red", stderr=True)
    return max((error.exit_status for _, error in errors), default=0)


def report(
    path: Annotated[Path, typer.Argument(help="A result file, or a campaign's folder.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: beside the data.")] = None,
    twin: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH", help="Overlay a prediction: a bench file with a [twin], or a simulated result."
        ),
    ] = None,
) -> None:
    """Write a self-contained HTML report, and its figures as SVG and PDF."""
    from labsuite.api import load
    from labsuite.campaign.prediction import prediction_for
    from labsuite.report.html import write_campaign_report, write_report
    from labsuite.store.reader import Run

    result = load(path)
    with prediction_for(result, twin) if twin else nullcontext() as predicted:
        if out or isinstance(result, Run):
            out = out or path.with_suffix(".html")
            write_report(result, out, out.with_name(f"{out.stem}_figures"), predicted)
        else:
            out = write_campaign_report(result, twin=predicted)
    say(f"Report  {out}")
