"""Twins' values on the registers of a Modbus server, for pymodbus and libmodbus."""

import socket
import time

import pytest

from harness.cold_room import SETPOINT, TEMPERATURE, cold_room
from harness.modbus_clients import BareClient, LibmodbusClient, add_server, outcome, pymodbus_client, server_status
from harness.ports import next_port
from harness.registers import registers, text_registers
from harness.site import COLD_ROOM_FILES
from harness.waiting import assert_becomes, assert_stays, wait_until

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, FAILURE, BUSY, NO_PATH = 1, 2, 3, 4, 6, 10
TENTHS = {"type": "i16", "scale": 0.1}


def value(name, twin="room-1001", **keys):
    return {"twin": twin, "name": name} | keys


REGISTERS = [
    value("temperature", input=0, **TENTHS),
    value("temperature", input=1, type="f32"),
    value("energy", input=3, type="u32", order="cdab"),
    value("temperature", input=10, missing=0x8000, **TENTHS),
    value("$online", input=11, bit=0),
    value("doorOpen", input=11, bit=3, if_unknown=False),
    value("energy", input=20),
    value("doorOpen", discrete=0),
    value("$online", discrete=1),
    value("setpoint", register="40001", access="read_write", missing=0x8000, **TENTHS),
    value("setpoint", twin="room-1002", holding=1, type="f32", access="read_write"),
    value("temperature", holding=3, **TENTHS),
]


@pytest.fixture
def rooms(site, modbus):
    modbus.units |= {1: cold_room(1001, setpoint=45), 2: cold_room(1002, setpoint=45)}
    site.modbus_link(modbus.address, units="1-2")
    site.copy_from_example(COLD_ROOM_FILES)
    site.edit("devices/th20.yaml", "poll: 1s", "poll: 100ms")
    return modbus.units


@pytest.fixture
def serve(rooms, site, gateway):
    """Starts the gateway with a map, and returns its port."""

    def start(**keys):
        port = add_server(site, **{"type": "modbus-map", "registers": REGISTERS} | keys)
        gateway.start()
        for twin in ("room-1001", "room-1002"):
            gateway.wait_for_values(twin, temperature=3.9, doorOpen=True, setpoint=4.5)
        return port

    return start


def overrides(gateway):
    return {each["twinId"]: each["value"] for each in gateway.get("/api/v1/overrides")}


def test_both_libraries_read_each_type_and_table(serve, rooms, own):
    port = serve()
    client, other = own(pymodbus_client(port)), own(LibmodbusClient(port, 255))
    expected = [39, *registers(3.9, "f32"), *registers(123456, "u32", "cdab")]

    assert outcome(client.read_input_registers(0, count=5)) == expected
    assert other.read("input_registers", 0, 5) == expected
    assert other.read("input_registers", 2, 2) == expected[2:4]
    assert other.read("input_registers", 10, 2) == [39, 0b1001]
    assert other.read("registers", 0, 4) == [45, *registers(4.5, "f32"), 39]
    assert other.read("input_bits", 0, 2) == [1, 1]

    rooms[1].input[TEMPERATURE] = 0x10000 - 185
    rooms[1].discrete[0] = False
    assert_becomes(lambda: outcome(client.read_input_registers(0)), [0x10000 - 185])
    assert_becomes(lambda: client.read_discrete_inputs(0, count=2).bits[:2], [False, True])


def test_a_value_that_is_not_good_is_an_exception_or_its_stated_code(serve, rooms, gateway, own):
    client = own(LibmodbusClient(serve(), 1))

    # 123,456 does not fit 16 bits, and is neither clipped nor wrapped.
    assert client.read("input_registers", 20, 1) == FAILURE
    assert "input 20 (register 30021), energy of room-1001: 123456 does not fit" in server_status(gateway)["lastError"]

    rooms[1].input[TEMPERATURE] = 0x8000
    assert_becomes(lambda: client.read("input_registers", 0, 5), FAILURE)
    assert client.read("input_registers", 10, 2) == [0x8000, 0b1001]
    assert client.read("input_registers", 3, 2) == registers(123456, "u32", "cdab")

    del rooms[1]
    assert_becomes(lambda: client.read("input_registers", 10, 2), [0x8000, 0])
    assert client.read("input_registers", 3, 2) == FAILURE
    assert client.read("input_bits", 0, 1) == FAILURE
    assert client.read("input_bits", 1, 1) == [0]


def test_a_reload_changes_the_map_and_keeps_the_connection(serve, site, own):
    client = own(LibmodbusClient(serve(), 1))
    assert client.read("input_registers", 3, 8) == ILLEGAL_ADDRESS

    add_server(site, zero_gaps=True)
    assert_becomes(lambda: client.read("input_registers", 4, 7), [1, 0, 0, 0, 0, 0, 39])
    assert client.read("input_registers", 500, 2) == ILLEGAL_ADDRESS
    assert client.read("bits", 0, 1) == ILLEGAL_ADDRESS

    add_server(site, unit=9)
    assert_becomes(lambda: client.read("input_registers", 0, 1), NO_PATH)


def test_it_is_read_only_unless_the_site_allows_writes(serve, modbus, gateway, own):
    client = own(LibmodbusClient(serve(), 1))

    assert client.call("write_register", 0, 20) == ILLEGAL_FUNCTION
    assert client.write("registers", 0, [20]) == ILLEGAL_FUNCTION
    assert client.write_and_read(0, [20], 0, 1) == ILLEGAL_FUNCTION
    assert (overrides(gateway), modbus.writes()) == ({}, [])
    assert "a write was refused: it is read-only" in gateway.log()


def test_a_write_becomes_an_override_and_is_logged(serve, rooms, gateway, own):
    port = serve(allow_writes=True)
    client = own(pymodbus_client(port))

    assert not client.write_registers(0, [0x10000 - 25, *registers(6.5, "f32")]).isError()
    assert overrides(gateway) == {"room-1001": -2.5, "room-1002": 6.5}
    assert_becomes(lambda: [rooms[unit].holding[SETPOINT] for unit in (1, 2)], [0x10000 - 25, 65])
    [entry] = gateway.get("/api/v1/writes?twin=room-1001")
    assert (entry["key"], entry["to"], entry["by"]) == ("setpoint", -2.5, "127.0.0.1 on the server scada")

    # The code for "no value" gives the setpoint back to its rule.
    assert own(LibmodbusClient(port, 1)).write_and_read(0, [0x8000], 3, 1) == [39]
    assert overrides(gateway) == {"room-1002": 6.5}
    assert_becomes(lambda: outcome(client.read_holding_registers(0)), [45])


def test_a_write_with_any_fault_changes_nothing(serve, modbus, gateway, own):
    client = own(LibmodbusClient(serve(allow_writes=True), 1))

    assert client.write("registers", 0, [20, *registers(99.0, "f32")]) == ILLEGAL_VALUE
    assert client.write("registers", 1, [0x7FC0, 0]) == ILLEGAL_VALUE
    assert client.write("registers", 0, [20, 0]) == ILLEGAL_ADDRESS
    assert client.write("registers", 0, [20, 0, 0, 7]) == ILLEGAL_ADDRESS
    assert client.call("write_register", 2, 0) == ILLEGAL_ADDRESS
    assert client.call("write_register", 50, 0) == ILLEGAL_ADDRESS
    assert client.write_and_read(0, [20], 50, 1) == ILLEGAL_ADDRESS
    assert_stays(lambda: (overrides(gateway), modbus.writes()), ({}, []), 0.3)


def test_the_override_of_a_client_that_has_gone_silent_ends(serve, rooms, modbus, own):
    client = own(LibmodbusClient(serve(**{"allow_writes": True, "for": "2s"}), 1))

    assert client.call("write_register", 0, 20) is None
    assert_becomes(modbus.writes, [(1, SETPOINT, [20]), (1, SETPOINT, [45])])


def test_booleans_texts_and_words_go_both_ways(site, gateway, own):
    desired = {name: {"type": "boolean"} for name in ("fan", "pump", "light")}
    desired |= {"mode": {"type": "string", "enum": ["off", "eco"]}, "note": {"type": "string"}}
    site.write("descriptors/panel.yaml", {"descriptor": "test/panel", "version": "1.0.0", "desired": desired})
    rule = {"name": "panel", "match": {"link": "soft"}, "descriptor": "test/panel", "twin": {"id": "panel"}}
    site.write("rules/panel.yaml", {"rules": [rule]})
    site.link("soft", type="virtual")
    places = {
        "fan": {"coil": 0},
        "pump": {"coil": 1},
        "light": {"holding": 0},
        "mode": {"holding": 1, "enum": {"0": "off", "5": "eco"}},
        "note": {"holding": 2, "type": "string", "length": 2},
    }
    entries = [value(name, "panel", access="read_write", **place) for name, place in places.items()]
    port = add_server(site, type="modbus-map", allow_writes=True, registers=entries)
    gateway.start()
    gateway.wait_for_presence("panel")
    client = own(LibmodbusClient(port, 1))

    words = [1, 5, *text_registers("hey", 2)]
    assert client.write("registers", 0, words) is None
    assert client.write("bits", 0, [0, 1]) is None
    gateway.wait_for_values("panel", fan=False, pump=True, light=True, mode="eco", note="hey")
    assert client.read("registers", 0, 4) == words

    assert client.call("write_bit", 0, 1) is None
    assert_becomes(lambda: client.read("bits", 0, 2), [1, 1])
    assert [client.call("write_register", address, 2) for address in (0, 1)] == [ILLEGAL_VALUE] * 2


def test_bad_requests_get_the_standard_s_exceptions(serve, own):
    port = serve(allow_writes=True)
    client = own(BareClient(port))
    replies = {
        "04 0000 0000": "84 03",
        "04 0000 007e": "84 03",
        "02 0000 07d1": "82 03",
        "04 ffff 0002": "84 02",
        "04 0000": "84 03",
        "04 0000 0001 00": "84 03",
        "05 0000 1234": "85 03",
        "0f 0000 0064 01 00": "8f 03",
        "10 0000 8001 02 0001": "90 03",
        "10 0000 0002 04 0001": "90 03",
        "41": "c1 01",
        "2b 0e 01 00": "ab 01",
    }
    assert {request: client.ask(request) for request in replies} == replies

    # Requests that come in one piece, or byte by byte, are each answered in order.
    frames = b"".join(client.frame("04 0000 0001", transaction) for transaction in range(3))
    client.socket.sendall(frames[:-5])
    for byte in frames[-5:]:
        time.sleep(0.01)
        client.socket.sendall(bytes([byte]))
    assert [client.receive() for _ in range(3)] == [(transaction, "04 02 00 27") for transaction in range(3)]

    browser = own(BareClient(port))
    browser.socket.sendall(b"GET / HTTP/1.1\r\n\r\n")
    assert browser.receive() is None


def test_a_client_is_slowed_to_its_rate_and_too_many_writes_are_refused(serve, own):
    client = own(BareClient(serve(allow_writes=True)))

    began = time.monotonic()
    client.socket.sendall(client.frame("04 0000 0001") * 400)
    assert {client.receive()[1] for _ in range(400)} == {"04 02 00 27"}
    assert time.monotonic() - began > 0.9

    client.socket.sendall(client.frame("06 0032 0001") * 300)
    replies = [client.receive()[1] for _ in range(300)]
    assert set(replies[:100]) == {"86 02"}
    assert f"86 {BUSY:02}" in replies


def test_only_allowed_addresses_are_served(serve, site, gateway, own):
    port = serve(listen=f"0.0.0.0:{next_port()}", allow=["10.77.0.0/24", "127.0.0.2"])
    near, second = own(BareClient(port, "10.77.0.1", "10.77.0.1")), own(BareClient(port, "127.0.0.2"))

    assert [near.ask("04 0000 0001"), second.ask("04 0000 0001")] == ["04 02 00 27"] * 2
    assert own(BareClient(port, "127.0.0.3")).ask("04 0000 0001") is None
    assert 'refused 127.0.0.3, since it is not in "allow"' in gateway.log()

    add_server(site, allow="127.0.0.2")
    assert near.receive() is None
    assert second.ask("04 0000 0001") == "04 02 00 27"


def test_a_full_server_refuses_a_client_until_another_is_long_idle(serve, gateway, own):
    port = serve(max_clients=2)
    idle, busy = own(BareClient(port)), own(BareClient(port))

    def newcomer_is_served():
        assert busy.ask("04 0000 0001")
        time.sleep(0.3)
        return own(BareClient(port)).ask("04 0000 0001")

    assert not newcomer_is_served()
    wait_until(newcomer_is_served)
    assert idle.receive() is None
    assert busy.ask("04 0000 0001")
    assert 'twinbridge_server_clients{server="scada"} 2' in gateway.get("/metrics")


def test_a_port_that_is_taken_is_a_problem_of_that_server_alone(serve, site, gateway, own):
    port = next_port()
    with socket.create_server(("127.0.0.1", port)):
        serve(listen=f"127.0.0.1:{port}")
        assert "cannot listen" in server_status(gateway)["problem"]
        assert gateway.cli("status").returncode != 0
        assert "fault    server scada: cannot listen" in gateway.cli("doctor").stdout

    client = own(BareClient(wait_until(lambda: "problem" not in server_status(gateway) and port)))
    assert client.ask("04 0000 0001")

    del site.settings["servers"]
    site.save_settings()
    assert client.receive() is None


def test_check_names_each_fault_of_a_map(rooms, site, gateway):
    site.edit("devices/th20.yaml", "type: u32, order: cdab", "type: u32, secret: true")
    entries = [
        value("temperature", input=0, type="f32"),
        value("temperature", input=1),
        value("temperatur", input=5),
        value("temperature", twin="rom-1", input=6),
        value("temperature", holding=0, access="read_write"),
        value("energy", input=7),
        value("doorOpen", input=8, bit=1, missing=1),
        value("temperature", input=9, if_unknown=-1),
    ]
    add_server(site, type="modbus-map", listen="0.0.0.0:5020", registers=entries)
    add_server(site, "second", type="modbus-map", listen="127.0.0.1:5020", allow="plc.local", registers=[])

    result = gateway.cli("check")
    assert result.returncode != 0
    for fault in [
        "other machines can reach this address",
        "input 1 (register 30002) overlaps",
        'has no reported value "temperatur"',
        'no rule makes a twin "rom-1"',
        'has no desired property "temperature"',
        "since the server is read-only",
        '"energy" is secret',
        "which these bits share",
        "-1 does not fit",
        "listens on this port already",
        '"plc.local" is not an address',
    ]:
        assert fault in result.stdout + result.stderr
