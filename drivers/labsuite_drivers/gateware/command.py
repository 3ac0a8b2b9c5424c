"""`labsuite gateware`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from labsuite import InputError

MODULE = "labsuite_board"


def gateware(
    out: Annotated[Path, typer.Option(metavar="DIR", help=f"The folder for {MODULE}.v.")],
    address_width: Annotated[
        int, typer.Option(metavar="BITS", help="Of events and of spikes, 1 to 32.")
    ] = 16,
    clock: Annotated[
        str, typer.Option(metavar="RATE", help="The FPGA's clock, in whole megahertz.")
    ] = "48MHz",
    baud_rate: Annotated[
        str, typer.Option("--baud-rate", "--baud", metavar="RATE", help="At most a quarter of the clock.")
    ] = "12M",
    shift_clock: Annotated[
        str, typer.Option(metavar="RATE", help="The fastest that the chip's shift interface may run.")
    ] = "4MHz",
    depth: Annotated[
        int, typer.Option(metavar="N", help="Entries in the event FIFO and the spike queue.")
    ] = 1024,
) -> None:
    """Write the event board as Verilog, for your own FPGA project."""
    from labsuite_drivers.gateware.options import Options

    rates = _hertz("--clock", clock), _hertz("--baud-rate", baud_rate), _hertz("--shift-clock", shift_clock)
    options = Options(address_width, *rates, depth)
    if find_spec("amaranth") is None:
        raise InputError('writing gateware needs Amaranth: pip install ".[gateware]"')
    from amaranth.back import verilog

    from labsuite_drivers.gateware.board import Board

    header = (
        f"// Made by: labsuite gateware --address-width {address_width} --clock {options.clock / 1e6:.0f}MHz"
        f" --baud-rate {options.baud_rate:.0f} --shift-clock {options.shift_clock:.0f} --depth {depth}\n"
    )
    path = out / f"{MODULE}.v"
    try:
        out.mkdir(parents=True, exist_ok=True)
        path.write_text(
            header + verilog.convert(Board(options), name=MODULE, emit_src=False), encoding="utf-8"
        )
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    typer.echo(
        f"Wrote {path}. Clock module {MODULE} at {options.clock / 1e6:g} MHz, and put this in the bench file:"
    )
    typer.echo('\n[instruments.board]\ndriver = "aer_board"\naddress = "/dev/ttyUSB1"  # or COM3')
    typer.echo(f"options = {{ baud_rate = {options.baud_rate:.0f} }}")


def _hertz(option: str, text: str) -> float:
    from labsuite.toolkit import parse_quantity

    try:
        return parse_quantity(text, "Hz")
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
