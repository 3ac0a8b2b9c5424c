"""The `labsuite` command."""

import io
import logging
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from labsuite import plugins
from labsuite.cli import bench, sim
from labsuite.cli.analyze import analyze
from labsuite.cli.calibrate import calibrate
from labsuite.cli.campaign import campaign, report
from labsuite.cli.console import WarningHandler, print_json, say
from labsuite.cli.export import export
from labsuite.cli.listing import list_plugins
from labsuite.cli.run import run
from labsuite.cli.show import show
from labsuite.errors import LabsuiteError


class _Commands(TyperGroup):
    """Turns the suite's errors into one message and an exit status."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta["json"] = "--json" in args
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        handler = WarningHandler()
        logging.root.addHandler(handler)
        try:
            return super().invoke(ctx)
        except LabsuiteError as error:
            if ctx.meta["json"]:
                print_json({"file": None, "status": "failed", "error": str(error)})
            say(f"error: {error}", "bold red", stderr=True)
            raise typer.Exit(error.exit_status) from None
        except KeyboardInterrupt:
            raise typer.Exit(130) from None
        finally:
            logging.root.removeHandler(handler)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"labsuite {version('labsuite')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Characterise neuromorphic chips, on real or simulated instruments. Try: labsuite run lif.sweep"""


def build() -> typer.Typer:
    app = typer.Typer(
        cls=_Commands,
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.command("list")(list_plugins)
    for command in (run, campaign, show, analyze, export, report, calibrate):
        app.command(cls=getattr(command, "parser", None))(command)
    app.add_typer(bench.app, name="bench")
    app.add_typer(sim.app, name="sim")
    for plugin in plugins.load_all("commands"):
        if plugin.error is None:
            app.command(plugin.name)(plugin.value)
    return app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy code page lacks µ, τ or ±
            stream.reconfigure(errors="replace")
    build()(prog_name="labsuite")
