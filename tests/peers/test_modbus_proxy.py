"""Other clients on a link's one connection: pymodbus and libmodbus, through the gateway."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.cold_room import SETPOINT, TEMPERATURE, cold_room
from harness.libmodbus import LibmodbusUnit
from harness.modbus_clients import LibmodbusClient, add_server, outcome, pymodbus_client
from harness.modbus_server import Unit, at
from harness.site import COLD_ROOM_FILES
from harness.waiting import assert_becomes, wait_until

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, BUSY, NO_PATH, NO_ANSWER = 1, 2, 6, 10, 11
SPARE = 30
CLIENT = "127.0.0.1 on the server scada"


@pytest.fixture
def room(site):
    site.copy_from_example(COLD_ROOM_FILES)
    unit = cold_room(1001, setpoint=45)
    unit.holding |= at(SPARE, range(10))
    unit.coil |= at(0, [False] * 12)
    return unit


@pytest.fixture
def serve(room, site, modbus, proxy, gateway):
    """Starts the gateway with a proxy to the room and to a unit that has no twin, and returns its port."""

    def start(**keys):
        modbus.units |= {1: room, 2: Unit(holding=at(0, range(125)))}
        site.modbus_link(proxy.address, units="1-3", devices=["acme/th20"])
        port = add_server(site, type="modbus-proxy", link="plant", **keys)
        gateway.start()
        gateway.wait_for_setting("room-1001", "setpoint")
        return port

    return start


def logged(gateway):
    entries = reversed(gateway.get("/api/v1/writes"))
    return [(each["twinId"], each["key"], each["to"], each["outcome"]) for each in entries if each["by"] == CLIENT]


def test_clients_read_on_the_gateway_s_one_connection(serve, room, modbus, proxy, own):
    port = serve()
    client, other = own(pymodbus_client(port)), own(LibmodbusClient(port, 2))
    modbus.identify_as("Acme", "TH20", "1.9")
    room.coil[9] = True

    assert outcome(client.read_input_registers(TEMPERATURE)) == [39]
    assert client.read_coils(0, count=11).bits[:11] == [False] * 9 + [True, False]
    assert client.read_discrete_inputs(0).bits[0]
    assert client.read_device_information(read_code=1).information == {0: b"Acme", 1: b"TH20", 2: b"1.9"}
    assert other.read("registers", 0, 125) == list(range(125))
    assert len(proxy.connects) == 1


def test_exceptions_tell_what_is_wrong_and_leave_the_twin_alone(serve, room, modbus, proxy, gateway, own):
    client = own(pymodbus_client(serve(units="1, 3")))
    room.exceptions[SPARE] = BUSY

    assert outcome(client.read_holding_registers(900)) == ILLEGAL_ADDRESS
    assert outcome(client.read_holding_registers(SPARE)) == BUSY
    assert outcome(client.read_holding_registers(0, device_id=2)) == NO_PATH
    assert outcome(client.read_holding_registers(0, device_id=3)) == NO_ANSWER
    modbus.units[3] = Unit(silent=True)
    assert outcome(client.read_holding_registers(0, device_id=3)) == NO_ANSWER
    assert gateway.presence("room-1001") == "Online"

    proxy.close()
    assert_becomes(lambda: outcome(client.read_input_registers(TEMPERATURE)), NO_PATH)


def test_no_write_passes_unless_the_site_allows_writes(serve, modbus, gateway, own):
    client = own(LibmodbusClient(serve(), 1))

    replies = [
        client.call("write_register", SPARE, 1),
        client.call("write_bit", 0, 1),
        client.call("mask_write_register", SPARE, 0, 1),
        client.write("registers", SPARE, [1, 2]),
        client.write("bits", 0, [1, 1]),
        client.write_and_read(SPARE, [1], SPARE, 1),
    ]
    assert replies == [ILLEGAL_FUNCTION] * 6
    assert (modbus.writes(), logged(gateway)) == ([], [])


def test_allowed_writes_reach_the_unit_and_the_log(serve, modbus, gateway, own):
    client = own(pymodbus_client(serve(allow_writes=True)))

    assert not client.write_registers(SPARE, [7, 8]).isError()
    assert not client.write_coil(3, True).isError()
    for _ in range(3):
        assert not client.write_register(5, 99, device_id=2).isError()
    assert outcome(client.write_register(900, 1)) == ILLEGAL_ADDRESS

    assert modbus.writes() == [(1, SPARE, [7, 8]), (1, 3, [True]), *[(2, 5, [99])] * 3, (1, 900, [1])]
    expected = [
        ("room-1001", "holding 30", [7, 8], "done"),
        ("room-1001", "coil 3", [1], "done"),
        ("plant-2", "holding 5", [99], "done"),
        ("room-1001", "holding 900", [1], "failed"),
    ]
    assert logged(gateway) == expected
    assert gateway.get("/api/v1/writes?twin=plant-2")[0]["repeats"] == 2

    gateway.kill()
    gateway.start()
    assert [entry[:3] for entry in logged(gateway)] == [entry[:3] for entry in expected]


def test_a_setting_that_the_site_keeps_is_put_back(serve, modbus, own):
    assert own(LibmodbusClient(serve(allow_writes=True), 1)).call("write_register", SETPOINT, 99) is None

    assert_becomes(modbus.writes, [(1, SETPOINT, [99]), (1, SETPOINT, [45])])


def test_a_write_does_not_reach_a_unit_that_was_swapped(serve, site, modbus, gateway, own):
    site.edit("devices/th20.yaml", "poll: 1s", "poll: 1h")
    client = own(LibmodbusClient(serve(allow_writes=True), 1))
    modbus.units[1] = cold_room(2002, setpoint=45)
    # An identity counts for a second.
    time.sleep(1.2)

    assert client.call("write_register", SETPOINT, 99) == NO_ANSWER
    assert modbus.writes() == []
    assert logged(gateway) == [("room-1001", "holding 10", [99], "failed")]


def test_a_secret_point_is_neither_read_nor_logged(serve, room, site, gateway, own):
    site.edit("devices/th20.yaml", "type: u16, access: write", "type: u16, access: write, secret: true")
    client = own(LibmodbusClient(serve(allow_writes=True), 1))

    assert client.write("registers", SETPOINT, [45, 47114]) is None
    assert room.holding[SETPOINT + 1] == 47114
    assert client.read("registers", SETPOINT, 2) == ILLEGAL_ADDRESS
    assert client.read("registers", SETPOINT, 1) == [45]
    assert logged(gateway) == [("room-1001", "holding 10", "********", "done")]
    assert "47114" not in gateway.log()


def test_greedy_clients_share_the_line_with_each_other_and_with_polling(serve, room, site, modbus, own):
    site.edit("devices/th20.yaml", "poll: 1s", "poll: 10ms")
    port = serve()
    room.reply_seconds = modbus.units[2].reply_seconds = 0.02
    clients = [own(LibmodbusClient(port, 2)) for _ in range(4)]
    done = threading.Event()

    def read_on(index):
        while not done.is_set():
            assert clients[index].read("registers", 50 + index, 1) == [50 + index]

    def relayed(requests):
        return [each.address - 50 for each in requests if each.unit == 2 and 50 <= each.address < 54]

    with ThreadPoolExecutor(4) as pool:
        readers = [pool.submit(read_on, index) for index in range(4)]
        try:
            wait_until(lambda: len(set(relayed(modbus.requests))) == 4)
            first = len(modbus.requests)
            wait_until(lambda: len(relayed(modbus.requests[first:])) >= 60)
            requests = modbus.requests[first:]
        finally:
            done.set()
    for reader in readers:
        reader.result()

    assert 0.2 < len(relayed(requests)) / len(requests) < 0.6
    assert min(relayed(requests).count(index) for index in range(4)) >= 10


def test_a_tcp_client_reaches_a_unit_on_a_serial_line_with_every_function(room, site, bus, gateway, own):
    unit = own(LibmodbusUnit(bus.far_port, 1, room))
    site.rtu_link(devices=["acme/th20"])
    port = add_server(site, type="modbus-proxy", link="plant", allow_writes=True)
    gateway.start()
    gateway.wait_for_setting("room-1001", "setpoint")
    client = own(LibmodbusClient(port, 1))

    assert client.write("bits", 0, [1, 0, 0, 0, 0, 0, 0, 0, 0, 1]) is None
    assert client.call("write_bit", 1, 1) is None
    assert client.read("bits", 0, 10) == [1, 1, 0, 0, 0, 0, 0, 0, 0, 1]
    assert client.call("write_register", SPARE, 0x12) is None
    assert client.call("mask_write_register", SPARE, 0xF2, 0x25) is None
    assert client.write_and_read(SPARE + 1, [5, 6], SPARE, 4) == [0x17, 5, 6, 3]
    assert unit.tables.holding[SPARE] == 0x17
    assert client.read("input_registers", 200, 1) == ILLEGAL_ADDRESS


def test_a_client_stays_connected_while_its_link_is_changed(serve, site, gateway, own):
    client = own(LibmodbusClient(serve(), 1))

    site.link("plant", units="1")
    wait_until(gateway.reloads)
    assert_becomes(lambda: client.read("input_registers", TEMPERATURE, 1), [39])


def test_check_names_each_fault_of_a_proxy(site, gateway):
    site.link("plant", type="modbus-tcp", hosts=["127.0.0.1:1502", "127.0.0.2:1502"])
    site.link("soft", type="virtual")
    faults = {
        'did you mean "plant"': {"link": "plnt"},
        "soft is not a Modbus link": {"link": "soft"},
        "a proxy serves one": {"link": "plant"},
        "has no such host": {"link": "plant", "host": "127.0.0.3"},
        "has no unit 7": {"link": "plant", "host": "127.0.0.2", "units": "7"},
    }
    for index, keys in enumerate(faults.values()):
        add_server(site, f"proxy-{index}", type="modbus-proxy", **keys)

    result = gateway.cli("check")
    assert result.returncode != 0
    assert [fault for fault in faults if fault not in result.stdout + result.stderr] == []
