"""`labsuite sim`."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from labsuite.cli import options
from labsuite.cli.console import say
from labsuite.errors import InputError

app = typer.Typer(help="Serve a simulated bench.", no_args_is_help=True)
_MARK = "# Written by `labsuite sim serve`. Its addresses last while that command runs.\n"


@app.command()
def serve(
    bench: Annotated[str, typer.Argument(help="A simulated bench's name, or a bench file with a twin.")],
    bench_out: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to write the bench file that reaches it.")
    ],
    sim: options.SimOption = None,
    chip: options.ChipOption = None,
    seed: options.SeedOption = 0,
) -> None:
    """Serve a simulated bench on 127.0.0.1, in real time, until Ctrl-C."""
    from labsuite.bench.selection import simulation_class
    from labsuite.instruments.clock import Clock
    from labsuite.running.stop_signals import on_stop_signals

    simulation = simulation_class(bench)(
        Clock(), chip=chip, seed=seed, parameters=options.assignments("--sim", sim)
    )
    stopped: list[bool] = []
    with on_stop_signals(lambda: stopped.append(True)), simulation.serve() as addresses:
        document = _served(simulation.BENCH_FILE, addresses, Path(bench).parent)
        _write_bench_file(bench_out, document.as_string())
        say(f"Serving the SIMULATED bench {bench}; Ctrl-C stops it.", "bold magenta")
        for name, instrument in document["instruments"].items():
            say(f"  {name:<8} {instrument['address']}")
        say(f"Use it with --bench {bench_out}")
        while not stopped:
            time.sleep(0.1)


def _served(template: str, addresses: Mapping[str, str], folder: Path) -> Any:
    """The bench file with the served addresses. No real address stays in it."""
    import tomlkit

    from labsuite.values.paths import referred_path

    document: Any = tomlkit.parse(template.removeprefix(_MARK))
    document["simulated"] = True
    twin = document.get("twin", {})
    for name, instrument in list(document["instruments"].items()):
        if instrument["address"] in addresses:
            instrument["address"] = addresses[instrument["address"]]
            for key in ("adapter", "visa_library"):
                instrument.get("options", {}).pop(key, None)
            if "netlist" in twin and "timeout" not in instrument.get(
                "options", {}
            ):  # a reply waits for ngspice
                instrument.setdefault("options", tomlkit.inline_table())["timeout"] = twin.get("timeout", 300)
            continue
        say(f"{name} has no simulator, and is left out.", "yellow")
        del document["instruments"][name]
        if name in document.get("power_up", ()):
            document["power_up"].remove(name)
        for key in [key for key in twin.get("pins", ()) if name in (key, key.rpartition(".")[0])]:
            del twin["pins"][key]
    for table, key in [(twin, "netlist"), *((model, "file") for model in twin.get("models", ()))]:
        if key in table:  # the new file may lie elsewhere
            table[key] = str(referred_path(folder, table[key]).absolute())
    return document


def _write_bench_file(path: Path, text: str) -> None:
    try:
        if path.exists() and (held := path.read_bytes()) and not held.startswith(_MARK.strip().encode()):
            raise InputError(f"{path} exists and may describe a real bench; choose another name")
        # It appears whole or not at all, since scripts wait for it.
        draft = path.with_name(f".{path.name}.draft")
        draft.write_text(_MARK + text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
