"""Modbus ASCII and Modbus over UDP against pymodbus, and devices that bend the standard."""

import struct

import pytest
from crccheck.crc import Crc16Modbus
from pymodbus import FramerType

from harness.cold_room import DEFROST, SETPOINT, TEMPERATURE, cold_room
from harness.converter import Converter
from harness.modbus_server import RtuServer, UdpServer, Unit
from harness.relay import Relay
from harness.site import COLD_ROOM_FILES
from harness.waiting import assert_becomes, wait_until

# Too far apart to be merged, and of one length, so that a reply to one would fit the other.
APART = {"a": {"holding": 0}, "b": {"holding": 500}}


@pytest.mark.parametrize("kind", ["modbus-ascii", "modbus-ascii-over-tcp", "modbus-udp", "modbus-rtu-over-udp"])
def test_a_cold_room_is_found_read_and_configured(site, bus, gateway, own, kind):
    server = own(
        {
            "modbus-ascii": lambda: RtuServer(bus.far_port, FramerType.ASCII),
            "modbus-ascii-over-tcp": lambda: RtuServer(None, FramerType.ASCII),
            "modbus-udp": UdpServer,
            "modbus-rtu-over-udp": lambda: UdpServer(FramerType.RTU),
        }[kind]()
    ).start()
    room = server.units[2] = cold_room(1001)
    site.copy_from_example(COLD_ROOM_FILES)
    site.rtu_link(type=kind, units="2", **{} if kind == "modbus-ascii" else {"path": None, "hosts": [server.address]})
    gateway.start()

    gateway.wait_for_values("room-1001", temperature=3.9, energy=123456, doorOpen=True, setpoint=4.5)
    assert gateway.act("room-1001", "defrost", minutes=15)[1]["status"] == "success"
    assert (room.holding[SETPOINT], room.holding[DEFROST]) == (45, 15)
    room.input[TEMPERATURE] = 0xFF9C
    gateway.wait_for_values("room-1001", temperature=-10)


def test_an_ascii_reply_with_a_wrong_digit_gives_no_value(site, bus, gateway, own):
    unit = own(RtuServer(bus.far_port, FramerType.ASCII)).start().units[1] = Unit(holding={0: 0x0111})
    bus.echoes = True
    site.rtu_link(type="modbus-ascii", timeout="400ms", echo=True, devices=["test/unit"])
    site.modbus_device({"a": {"holding": 0}})
    gateway.start()
    gateway.wait_for_values("unit-1", a=0x0111)
    events = gateway.events()

    bus.on_reply = lambda data: data.replace(b"0111", b"0711")
    wait_until(lambda: gateway.counter("plant", "errors"))
    unit.holding[0] = 5
    gateway.wait_for_values("unit-1", a=5)
    assert 0x0711 not in events.values("unit-1", "a")


def test_datagrams_that_are_late_doubled_cut_or_lost_give_no_wrong_value(site, gateway, own):
    server = own(UdpServer()).start()
    unit = server.units[1] = Unit(holding={0: 1, 500: 2})
    relay = own(Relay(server.port))
    site.modbus_link(relay.address, type="modbus-udp", timeout="400ms", devices=["test/unit"])
    site.modbus_device(APART)
    gateway.start()
    gateway.wait_for_values("unit-1", a=1, b=2)
    events = gateway.events()

    seen = []

    def disturb(data):
        seen.append(data)
        return {3: [], 7: [data[:-1]]}.get(len(seen), [*seen[-2:], b"", data])

    relay.on_reply = disturb
    wait_until(lambda: len(seen) > 10)
    unit.holding |= {0: 3, 500: 4}
    wait_until(lambda: 3 in events.values("unit-1", "a") and 4 in events.values("unit-1", "b"))
    assert set(events.values("unit-1", "a")) <= {1, 3}
    assert set(events.values("unit-1", "b")) <= {2, 4}


def test_a_udp_host_that_stops_is_offline_and_returns(site, gateway, own):
    server = own(UdpServer()).start()
    server.units[1] = Unit(holding={0: 1, 500: 2})
    site.modbus_link(server.address, type="modbus-udp", timeout="500ms", devices=["test/unit"])
    site.modbus_device(APART)
    gateway.start()
    gateway.wait_for_presence("unit-1")
    server.close()
    gateway.wait_for_presence("unit-1", "Offline")
    server.start()
    gateway.wait_for_presence("unit-1")


@pytest.mark.parametrize("answered", [0, 255, 9])
def test_a_server_that_answers_as_its_own_unit_is_read_and_another_unit_is_named(
    site, modbus, proxy, gateway, answered
):
    modbus.units[1] = Unit(holding={0: 1, 500: 2})
    proxy.on_reply = lambda data: [data[:6] + bytes([answered]) + data[7:]]
    site.modbus_link(proxy.address, devices=["test/unit"])
    site.modbus_device(APART)
    gateway.start()

    if answered == 9:
        wait_until(lambda: "it is from unit 9" in gateway.log())
        assert gateway.twin_ids() == set()
    else:
        gateway.wait_for_values("unit-1", a=1, b=2)


class FlowComputer(Converter):
    """Each of its addresses holds four bytes. No server at hand does that."""

    def __init__(self, link_type):
        self.registers = {22: 654321, 23: 0x42F68000, 24: 0}
        super().__init__(self._in_mbap if link_type == "modbus-tcp" else self._in_rtu)

    def _in_mbap(self, frame):
        reply = self._answer_to(frame[7:])
        return frame[:4] + struct.pack(">HB", len(reply) + 1, frame[6]) + reply

    def _in_rtu(self, frame):
        reply = frame[:1] + self._answer_to(frame[1:-2])
        return reply + struct.pack("<H", Crc16Modbus.calc(reply))

    def _answer_to(self, request):
        function, start, count = struct.unpack(">BHH", request[:5].ljust(5))
        addresses = range(start, start + count)
        if function not in (3, 16) or not set(addresses) <= self.registers.keys():
            return bytes([function | 0x80, 2])
        if function == 16:
            self.registers.update(zip(addresses, struct.unpack(f">{count}I", request[6:]), strict=True))
            return request[:5]
        return struct.pack(f">BB{count}I", 3, 4 * count, *map(self.registers.get, addresses))


@pytest.mark.parametrize("link_type", ["modbus-tcp", "modbus-rtu-over-tcp"])
def test_addresses_of_four_bytes_are_named_in_an_error_and_then_read_and_written(site, gateway, own, link_type):
    computer = own(FlowComputer(link_type))
    site.modbus_link(computer.address, type=link_type, units="1", timeout="1s", devices=["test/unit"])
    site.modbus_device({"volume": {"holding": 22}})
    gateway.start()
    assert "register_bytes: 4" in wait_until(lambda: gateway.reading("unit-1", "volume").get("problem"))
    gateway.stop()

    points = {
        "volume": {"holding": 22},
        "flow": {"holding": 23, "type": "f32"},
        "limit": {"holding": 24, "access": "read_write"},
    }
    site.modbus_device(points, register_bytes=4, identify={"serial": {"holding": 22}})
    gateway.start()
    gateway.wait_for_values("unit-1", volume=654321, flow=123.25)
    assert gateway.twin("unit-1")["identity"]["serial"] == "654321"
    assert gateway.desire("unit-1", limit=100_000) == 200
    gateway.wait_for_setting("unit-1", "limit")
    assert_becomes(lambda: computer.registers[24], 100_000)
