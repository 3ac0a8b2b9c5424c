import socket

import pytest

from labsuite.bench.selection import select_bench
from served_bench import served


@pytest.mark.parametrize("driver", ["keithley6487", "pymeasure.instruments.keithley.Keithley2000"])
def test_a_socket_sends_each_step_of_a_ramp_at_once(driver, tmp_path, monkeypatch):
    links, connect = [], socket.socket.connect_ex
    monkeypatch.setattr(socket.socket, "connect_ex", lambda link, to: links.append(link) or connect(link, to))
    with served():
        address = select_bench("bench.toml").file.instruments["input"].address
        (path := tmp_path / "one.toml").write_text(
            f'[instruments.meter]\ndriver = "{driver}"\naddress = "{address}"'
        )
        bench = select_bench(path)
        try:
            bench.connect(guarded=False)
            assert [bool(link.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)) for link in links] == [True]
        finally:
            bench.close()
