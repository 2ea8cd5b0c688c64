"""A Modbus unit is written to only while it is the hardware that the write is meant for."""

import time

import pytest

from harness.cold_room import DEFROST, SETPOINT, TEMPERATURE, cold_room
from harness.modbus_server import ModbusServer, Unit, at
from harness.sunspec import chain, model
from harness.waiting import assert_becomes, assert_stays, wait_until

MODEL, SERIAL = 100, 108
FROZEN = 0x10000 - 200
ROOMS = {
    "rules": [
        {
            "name": name,
            "match": {"model": "TH20", "serial": serial},
            "twin": {"id": name},
            "configure": [{"read_write": {"setpoint": setpoint}}],
        }
        for name, serial, setpoint in [("chiller", "1", 4.5), ("freezer", "2", -20)]
    ]
}
NAMED = {"model": {"holding": MODEL, "expect": 7}, "serial": {"holding": SERIAL}}
POINTS = {
    "level": {"holding": 0, "access": "read_write"},
    "flag": {"holding": 1, "bit": 0, "access": "read_write"},
    "kind": {"holding": 50},
}
STEPS = [{"holding": address, "value": 9} for address in (2, 3, 4)]


def copy_rooms(site):
    site.copy_from_example(["descriptors/climate.yaml", "devices/th20.yaml"])
    site.write("rules/rooms.yaml", ROOMS)


def rooms():
    chiller, freezer = cold_room(1, setpoint=45), cold_room(2, setpoint=FROZEN)
    freezer.input[TEMPERATURE] = FROZEN
    return chiller, freezer


def controller(serial=1):
    return Unit(holding=at(0, [0] * 5) | {50: 3, MODEL: 7, SERIAL: serial})


def controller_file(site, identify=NAMED, poll="1h", **rule):
    """By default it is polled only once, so that only the check before a write can see a swap."""
    section = {"poll": poll, "points": POINTS, "actions": {"start": STEPS}}
    site.device("modbus", section | ({"identify": identify} if identify else {}), "plant", **rule)
    site.write("descriptors/unit.yaml", site.read("descriptors/unit.yaml") + "actions: {start: {}}\n")


def start(gateway):
    gateway.start()
    gateway.wait_for_values("unit-1", level=0, kind=3)


@pytest.fixture
def unit(site, modbus, proxy):
    site.modbus_link(proxy.address, rescan="1h", devices=["test/unit"])
    controller_file(site)
    modbus.units[1] = controller()
    return modbus.units[1]


@pytest.fixture
def drive(own):
    """Another host, with a pump drive that takes any write."""
    server = own(ModbusServer()).start()
    server.units[1] = Unit(holding=at(0, [0] * 120))
    return server


@pytest.mark.parametrize("link", ["tcp", "rtu"])
def test_rooms_that_swap_unit_ids_get_no_write_and_show_no_value_of_the_other(request, site, gateway, link):
    server = request.getfixturevalue("modbus" if link == "tcp" else "rtu")
    if link == "tcp":
        site.modbus_link(server.address, units="1-2", rescan="1h")
    else:
        site.rtu_link(units="1-2", rescan="1h")
    copy_rooms(site)
    chiller, freezer = rooms()
    server.units = {1: chiller, 2: freezer}
    gateway.start()
    gateway.wait_for_values("freezer", temperature=-20)
    gateway.wait_for_values("chiller", temperature=3.9)
    events = gateway.events()

    def swap_as_a_round_begins(request):
        if request.address == SETPOINT:
            server.units, server.before_request = {1: freezer, 2: chiller}, None

    server.before_request = swap_as_a_round_begins
    for name, address, temperature in [("chiller", "2", 3.9), ("freezer", "1", -20)]:
        assert_becomes(lambda name=name: gateway.twin(name)["identity"]["address"], address)
        gateway.wait_for_values(name, temperature=temperature)
        gateway.wait_for_setting(name, "setpoint")

    assert server.writes() == []
    assert set(events.values("chiller", "temperature") + events.values("chiller", "setpoint")) <= {3.9, 4.5}
    assert set(events.values("freezer", "temperature") + events.values("freezer", "setpoint")) <= {-20}


def test_a_drive_that_gets_a_host_s_address_is_neither_written_to_nor_believed(site, modbus, proxy, drive, gateway):
    site.modbus_link(proxy.address, rescan="1h")
    copy_rooms(site)
    modbus.units[1], _ = rooms()
    drive.units[1].input, drive.units[1].discrete = at(0, [1450] * 3), {0: False}
    gateway.start()
    gateway.wait_for_setting("chiller", "setpoint")
    events = gateway.events()

    proxy.move_to(drive.port)
    assert_becomes(gateway.twin_ids, set())
    assert drive.writes() == []
    assert set(events.values("chiller", "temperature") + events.values("chiller", "setpoint")) <= {3.9, 4.5}


def test_an_action_for_a_unit_that_was_replaced_fails_and_the_new_one_is_sighted(unit, modbus, gateway):
    start(gateway)
    modbus.units[1] = controller(serial=2)

    assert "has changed" in gateway.act("unit-1", "start")[1]["message"]
    assert_becomes(lambda: [seen["identity"]["serial"] for seen in gateway.sightings()], ["2"])
    assert modbus.writes() == []


def test_a_check_reads_only_the_unit_s_own_identity(unit, site, modbus, gateway):
    site.link("plant", devices=None)
    start(gateway)
    before = len(modbus.requests)

    assert gateway.act("unit-1", "start")[1]["status"] == "success"
    assert [each.address for each in modbus.requests[before:]][:3] == [MODEL, SERIAL, 2]


def test_a_unit_that_names_itself_by_function_43_is_checked_by_it(unit, site, modbus, gateway):
    controller_file(site, identify=None)
    modbus.identify_as("Initech", "PM5", "2.1")
    start(gateway)
    modbus.identify_as("Initech", "Drive", "2.1")

    assert "has changed" in gateway.act("unit-1", "start")[1]["message"]
    assert modbus.writes() == []


def test_a_sunspec_unit_is_checked_after_a_new_connection(site, modbus, proxy, gateway):
    site.modbus_link(proxy.address, rescan="1h")
    modbus.units[1] = chain(model(103))
    gateway.start()
    twin_id = gateway.only_twin_id()
    wait_until(lambda: gateway.reported(twin_id))

    proxy.cut()
    modbus.units[1].holding |= chain(model(103, W=5, W_SF=0)).holding
    gateway.wait_for_values(twin_id, power=5)
    assert "offline" not in gateway.log()


@pytest.mark.parametrize(
    ("last", "operation", "reached"),
    [
        (SERIAL, {"level": 5}, []),
        (1, {"flag": True}, []),
        (2, None, [(1, 2, [9])]),
    ],
    ids=["after the check", "after reading the other bits", "within an action"],
)
def test_a_write_does_not_follow_its_connection_to_other_hardware(
    unit, site, modbus, proxy, drive, gateway, last, operation, reached
):
    controller_file(site, match={"serial": "1"})
    start(gateway)

    def move_after_this_reply(request):
        if request.address == last:
            proxy.move_after_reply = drive.port

    modbus.before_request = move_after_this_reply
    if operation:
        gateway.desire("unit-1", **operation)
    else:
        assert gateway.act("unit-1", "start")[1]["status"] == "error"

    wait_until(drive.reads)
    assert_stays(drive.writes, [])
    assert modbus.writes() == reached


def test_a_connection_that_another_link_has_reopened_needs_a_new_check(unit, site, modbus, proxy, drive, gateway):
    site.link("annex", **site.settings["links"]["plant"] | {"units": "7", "rescan": "100ms"})
    start(gateway)
    assert gateway.act("unit-1", "start")[1]["status"] == "success"

    proxy.move_to(drive.port)
    wait_until(lambda: drive.reads(7))
    assert gateway.act("unit-1", "start")[1]["status"] == "error"
    assert drive.writes() == []


def test_a_device_that_hangs_up_after_each_reply_is_checked_and_written_to(unit, modbus, proxy, gateway):
    proxy.close_after_reply = True
    start(gateway)

    gateway.desire("unit-1", level=5, flag=True)
    gateway.wait_for_values("unit-1", level=5, flag=True)
    assert gateway.act("unit-1", "start")[1]["status"] == "success"
    assert len(modbus.writes()) == 5

    unit.holding[SERIAL] = 2
    assert gateway.act("unit-1", "start")[1]["status"] == "error"
    assert len(modbus.writes()) == 5


@pytest.mark.parametrize("code", [0x04, 0x05, 0x06, 0x0A, 0x0B])
@pytest.mark.parametrize("address", [MODEL, SERIAL])
def test_an_exception_changes_no_identity_and_allows_no_write(unit, site, modbus, gateway, address, code):
    site.link("plant", rescan="100ms")
    start(gateway)
    events = gateway.events()

    unit.exceptions[address] = code
    failed_at = time.monotonic()
    wait_until(lambda: sum(each.address == address and each.time > failed_at for each in modbus.reads()) >= 6)
    assert gateway.act("unit-1", "start")[1].get("status") != "success"
    assert gateway.twin("unit-1")["identity"]["serial"] == "1"
    assert (modbus.writes(), events.of("unit-1", "removed"), gateway.log().count("found ")) == ([], [], 1)

    unit.exceptions.clear()
    wait_until(lambda: gateway.act("unit-1", "start")[1].get("status") == "success")


def test_a_unit_that_is_busy_when_the_gateway_starts_keeps_its_twin(unit, modbus, gateway):
    start(gateway)
    gateway.stop()
    unit.exception = 0x06
    gateway.start()

    wait_until(lambda: gateway.link("plant")["scanned"])
    assert (gateway.presence("unit-1"), gateway.twin("unit-1")["identity"]["serial"]) == ("Offline", "1")
    unit.exception = None
    gateway.wait_for_presence("unit-1")


def test_a_write_that_is_acknowledged_with_exception_05_is_not_repeated(unit, site, modbus, gateway):
    unit.acknowledges = True
    controller_file(site, configure=[{"write_only": {"level": 5}}])
    gateway.start()

    gateway.wait_for_setting("unit-1", "level")
    assert gateway.act("unit-1", "start")[1]["status"] == "success"
    assert [address for _, address, _ in modbus.writes()] == [0, 2, 3, 4]


def test_a_unit_that_answers_exception_05_gets_time_to_take_the_setting(unit, site, modbus, gateway):
    unit.acknowledges = unit.ignores_writes = True
    controller_file(site, poll="100ms", configure=[{"read_write": {"level": 5}}])
    gateway.start()

    wait_until(modbus.writes)
    assert_stays(modbus.writes, [(1, 0, [5])], seconds=3)
    unit.holding[0] = 5
    gateway.wait_for_setting("unit-1", "level")


def test_a_unit_with_no_name_is_written_to_only_while_it_holds_what_its_rule_requires(unit, site, modbus, gateway):
    controller_file(site, identify=None, require={"kind": 3})
    start(gateway)
    assert gateway.act("unit-1", "start")[1]["status"] == "success"
    unit.holding[50] = 77

    message = gateway.act("unit-1", "start")[1]["message"]
    assert "kind" in message
    assert "77" not in message
    assert (len(modbus.writes()), gateway.reported("unit-1")["kind"]) == (len(STEPS), 77)


def test_a_setting_that_changes_at_every_poll_costs_few_checks(unit, site, modbus, gateway):
    controller_file(site, poll="10ms")
    start(gateway)

    def count_up(_request):
        unit.holding[0] += 1

    modbus.before_request = count_up
    began = time.monotonic()
    wait_until(lambda: sum(each.address == 0 for each in modbus.reads()) >= 200)
    assert sum(each.address == SERIAL for each in modbus.reads()) <= 12 + (time.monotonic() - began) / 5


def test_reads_that_a_boot_has_split_are_merged_again_with_no_glitch(site, modbus, gateway):
    unit = modbus.units[1] = Unit(holding=at(0, range(32)) | {MODEL: 7, SERIAL: 1})
    site.modbus_link(modbus.address, rescan="1s")
    site.modbus_device({f"p{n}": {"holding": n} for n in range(32)}, identify=NAMED)
    gateway.start()
    gateway.wait_for_values("unit-1", p31=31)

    unit.exception = 0x02
    wait_until(lambda: any((each.address, each.count) == (31, 1) for each in modbus.reads()))
    unit.exception = None
    wait_until(lambda: all(gateway.reading("unit-1", f"p{n}")["quality"] == "good" for n in range(32)))
    events = gateway.events()

    wait_until(lambda: {each.count for each in modbus.reads()[-9:] if each.address < MODEL} == {32})
    assert events.of("unit-1", "values") == []
    assert "removed" not in gateway.log()


def test_a_unit_that_refuses_its_identity_for_good_loses_its_twin(site, modbus, gateway):
    site.modbus_link(modbus.address, rescan="200ms")
    copy_rooms(site)
    modbus.units[1], _ = rooms()
    gateway.start()
    gateway.wait_for_presence("chiller")

    modbus.units[1] = Unit(holding={SETPOINT: 0, DEFROST: 0})
    assert_becomes(gateway.twin_ids, set())
    assert modbus.writes() == []
