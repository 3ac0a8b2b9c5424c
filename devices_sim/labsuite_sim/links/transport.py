"""The transport of a simulated bench: VISA and serial ports that never leave the process."""

from collections.abc import Mapping

import serial

from labsuite.toolkit import Transport
from labsuite_sim.links.link import Link
from labsuite_sim.links.serial_port import SimulatedPort
from labsuite_sim.links.visa import SimulatedVisa


class SimulatedTransport(Transport):
    def __init__(self, links: Mapping[str, Link]) -> None:
        self._visa = SimulatedVisa.reaching(links)
        super().__init__(self._visa)
        self._links = links
        self._ports: dict[str, SimulatedPort] = {}

    def open_serial(self, address: str, baud_rate: int) -> serial.SerialBase:
        if address not in self._links or not self._links[address].device.serial:
            raise serial.SerialException(f"could not open port {address}: the simulated bench has none such")
        if address in self._ports and self._ports[address].is_open:
            raise serial.SerialException(f"could not exclusively lock port {address}: it is open already")
        self._ports[address] = SimulatedPort(self._links[address], baud_rate)
        return self._ports[address]

    def close(self) -> None:
        for port in self._ports.values():
            port.close()
        if self._visa.resource_manager is not None:
            self._visa.resource_manager.close()
