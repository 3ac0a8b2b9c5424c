"""Serves a bench's instruments to other processes, on 127.0.0.1 and pseudo-terminals."""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

from labsuite_sim.links.link import Link
from labsuite_sim.links.server import HOST, Server, SocketServer

HAS_TERMINALS = hasattr(os, "openpty")


@contextmanager
def serve(links: Mapping[str, Link]) -> Iterator[Mapping[str, str]]:
    """Yields, for each address, the one that reaches the same instrument from another process."""
    stopping = threading.Event()
    addresses = {}
    with ExitStack() as stack:
        for address, link in links.items():
            server, addresses[address] = _listen(link)
            thread = threading.Thread(target=server.run, args=(stopping,), name=address, daemon=True)
            thread.start()
            stack.callback(thread.join, 5.0)  # an instrument may be in the middle of a long reading
            stack.callback(stopping.set)
        yield addresses


def _listen(link: Link) -> tuple[Server, str]:
    server: Server
    if link.device.serial and HAS_TERMINALS:
        from labsuite_sim.links.terminal import TerminalServer

        server = TerminalServer(link)
    else:
        server = SocketServer(link)
        if not link.device.serial:
            return server, f"TCPIP0::{HOST}::{server.number}::SOCKET"
    return server, f"ASRL{server.port}::INSTR" if link.address.upper().startswith("ASRL") else server.port
