"""`labsuite calibrate`."""

import sys
from contextlib import redirect_stdout
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labsuite.cli import options
from labsuite.cli.console import JsonFlag, WarningHandler, console, print_json, say, table

if TYPE_CHECKING:
    from labsuite.calibration.fit import Calibration


def calibrate(
    result: Annotated[Path, typer.Argument(help="A result file.")],
    vary: Annotated[
        list[str] | None, typer.Option(metavar="NAME,NAME", help="The circuit parameters to fit.")
    ] = None,
    bench: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="A bench file with a twin, or a simulated bench. Default: the procedure's."
        ),
    ] = None,
    sim: options.SimOption = None,
    procedure: Annotated[
        str | None, typer.Option(metavar="FILE:CLASS", help="The result's procedure, unless it is installed.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a twin's circuit parameters to a result, by running the same procedure on it."""
    from labsuite.calibration import fit
    from labsuite.errors import InputError
    from labsuite.running.repetition import on_twin
    from labsuite.store.reader import load_run

    measured = load_run(result)
    if measured.status != "finished":
        raise InputError(f"{result} is {measured.status}; a twin can repeat only a finished run")
    request = on_twin(measured, bench, procedure)
    request = replace(request, sim={**request.sim, **options.assignments("--sim", sim)})
    names = [name for each in vary or () for name in map(str.strip, each.split(",")) if name]
    with (
        redirect_stdout(sys.stderr),
        WarningHandler.muted(),
        console(stderr=True).status("Running the twin") as status,
    ):
        found = fit.calibrate(
            measured,
            request,
            list(dict.fromkeys(names)),
            lambda runs: status.update(f"{runs} runs of the twin"),
        )
    if as_json:
        parameters = {
            name: each._asdict() | {"unit": found.units[name]} for name, each in found.parameters.items()
        }
        print_json(
            {"parameters": parameters, "doubts": [asdict(doubt) for doubt in found.doubts]}
            | {
                "misfit": found.misfit[1],
                "runs": found.runs,
                "bench": request.bench,
                "simulated": measured.simulated,
            }
        )
    else:
        say(f"\nThe twin {request.bench}, fitted to {result}{' (SIMULATED)' * measured.simulated}", "bold")
        _print(found)


def _print(found: "Calibration") -> None:
    from labsuite.values.units import format_quantity

    rows = table("Parameter", "Start", "Fitted", "Doubt", right=("Start", "Fitted"))
    for name, (value, uncertainty) in found.parameters.items():
        unit, causes = found.units[name], [doubt.cause for doubt in found.doubts if name in doubt.figures]
        rows.add_row(
            name,
            format_quantity(found.starts[name], unit),
            format_quantity(value, unit, uncertainty),
            ", ".join(causes),
        )
    console().print("", rows, "", sep="")
    say(f"In {found.runs} runs the misfit went from {found.misfit[0]:.0f} to {found.misfit[1]:.1f} sigma.")
    for doubt in found.doubts:
        say(f"Doubt ({doubt.cause}): {doubt.message}", "yellow")
    say(
        "Use them with "
        + " ".join(f"--sim {name}={each.value:.5g}" for name, each in found.parameters.items())
    )
