"""Options that several commands share."""

from typing import Annotated

import typer

from labsuite.errors import InputError

BenchOption = Annotated[
    str | None,
    typer.Option(
        metavar="FILE", help="A bench file, or a simulated bench's name. Default: the simulated bench."
    ),
]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A parameter, such as dwell=100ms.")
]
SimOption = Annotated[
    list[str] | None,
    typer.Option(
        "--sim", metavar="NAME=VALUE", help="A circuit parameter of the simulated chip, such as c_mem=5fF."
    ),
]
ChipOption = Annotated[
    str | None,
    typer.Option(metavar="ID", help="The chip's name. A simulated chip draws its mismatch from it."),
]
SeedOption = Annotated[
    int, typer.Option(metavar="N", min=0, help="The same seed gives the same simulated data.")
]
RealtimeFlag = Annotated[
    bool, typer.Option("--realtime", help="Run a simulated bench at the pace of a real one.")
]
TwinFlag = Annotated[
    bool, typer.Option("--twin", help="Use the simulated twin that the bench file describes.")
]
DryRunFlag = Annotated[
    bool,
    typer.Option(
        "--dry-run", help="Play it on the simulated twin under the bench's limits; touch no instrument."
    ),
]


def assignments(option: str, pairs: list[str] | None) -> dict[str, str]:
    result: dict[str, str] = {}
    for pair in pairs or ():
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or not name:
            raise InputError(f"{option} takes NAME=VALUE, not {pair!r}")
        if result.setdefault(name, value) != value:
            raise InputError(f"{option} gives {name} twice, as {result[name]!r} and as {value!r}")
    return result
