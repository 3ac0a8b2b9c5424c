"""`labsuite sim`."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from labsuite import plugins
from labsuite.cli import options
from labsuite.cli.console import say
from labsuite.errors import InputError

app = typer.Typer(help="Serve a simulated bench.", no_args_is_help=True)
_MARK = "# Written by `labsuite sim serve`. Its addresses last while that command runs.\n"


@app.command()
def serve(
    bench: Annotated[str, typer.Argument(help="A simulated bench's name.")],
    bench_out: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to write the bench file that reaches it.")
    ],
    sim: options.SimOption = None,
    chip: options.ChipOption = None,
    seed: options.SeedOption = 0,
) -> None:
    """Serve a simulated bench on 127.0.0.1, in real time, until Ctrl-C."""
    from labsuite.instruments.clock import Clock
    from labsuite.running.stop_signals import on_stop_signals

    simulation = plugins.load("benches", bench)(
        Clock(), chip=chip, seed=seed, parameters=options.assignments("--sim", sim)
    )
    stopped: list[bool] = []
    with on_stop_signals(lambda: stopped.append(True)), simulation.serve() as addresses:
        served = _write_bench_file(bench_out, simulation.BENCH_FILE, addresses)
        say(f"Serving the SIMULATED bench {bench}; Ctrl-C stops it.", "bold magenta")
        for name, address in served.items():
            say(f"  {name:<8} {address}")
        say(f"Use it with --bench {bench_out}")
        while not stopped:
            time.sleep(0.1)


def _write_bench_file(path: Path, template: str, addresses: Mapping[str, str]) -> dict[str, str]:
    import tomlkit

    document = tomlkit.parse(template)
    document["simulated"] = True
    served = {}
    for name, instrument in document["instruments"].items():
        instrument["address"] = served[name] = addresses[instrument["address"]]
    try:
        if path.exists() and (held := path.read_bytes()) and not held.startswith(_MARK.strip().encode()):
            raise InputError(f"{path} exists and may describe a real bench; choose another name")
        # It appears whole or not at all, since scripts wait for it.
        draft = path.with_name(f".{path.name}.draft")
        draft.write_text(_MARK + tomlkit.dumps(document), encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return served
