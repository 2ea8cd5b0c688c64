"""Lists, scale registers, BCD, computed points, blocks and extension in device files, against pymodbus."""

import pytest

from harness.modbus_server import Unit, at
from harness.registers import registers
from harness.waiting import assert_becomes, assert_stays, wait_until

DESCRIPTOR = """
descriptor: test/unit
version: 1.0.0
reported:
  net: {type: number, optional: true}
desired:
  limit: {type: number, optional: true}
actions:
  command: {params: {level: {type: number}}}
repeat:
  for: 1-3
  reported:
    cell{n}: {type: number, optional: true}
"""


@pytest.fixture
def run(site, modbus, gateway):
    """Starts a unit with the device file that has `text` after its names."""

    def start(text, **tables):
        modbus.units[1] = Unit(**tables)
        site.modbus_link(modbus.address, devices=["test/unit"])
        site.modbus_device({})
        site.write("descriptors/unit.yaml", DESCRIPTOR)
        site.write("devices/unit.yaml", f"device: test/unit\ndescriptor: test/unit\n{text}")
        gateway.start()
        gateway.wait_for_presence("unit-1")
        return modbus.units[1]

    return start


def test_a_list_is_written_in_one_request(run, modbus, gateway):
    run(
        """
modbus:
  actions:
    command:
      - {holding: 70, value: [3100, 0, "{level}", {value: "{level}", type: f32, scale: 0.5}]}
      - {coil: 1, value: [true, false, true]}
""",
        holding=at(0, [0] * 80),
        coil=at(0, [False] * 8),
    )
    assert gateway.act("unit-1", "command", level=7)[1]["status"] == "success"
    expected = [(1, 70, [3100, 0, 7, *registers(14, "f32")]), (1, 1, [True, False, True])]
    assert modbus.writes() == expected
    assert [each.function for each in modbus.requests if each.values] == [16, 15]

    assert gateway.act("unit-1", "command", level=-1)[1].get("status") != "success"
    assert modbus.writes() == expected


def test_a_write_takes_the_scale_that_the_device_has_at_that_time(run, modbus, gateway):
    point = "{holding: 0, scale_from: {holding: 1}, access: read_write}"
    unit = run(f"modbus: {{poll: 100ms, points: {{limit: {point}}}}}", holding=at(0, [1000, 0xFFFF]))
    assert gateway.desire("unit-1", limit=45) == 200
    gateway.wait_for_setting("unit-1", "limit")
    assert unit.holding[0] == 450

    unit.holding[1] = 0xFFFE
    assert_becomes(lambda: unit.holding[0], 4500)

    assert gateway.desire("unit-1", limit=12.3456) == 200
    gateway.wait_for_values("unit-1", limit=12.35)
    gateway.wait_for_setting("unit-1", "limit")
    assert_stays(lambda: [values for *_, values in modbus.writes()], [[450], [4500], [1235]], seconds=2.5)


def test_nothing_is_written_while_the_scale_register_has_no_value(run, modbus, gateway):
    point = "{holding: 0, scale_from: {holding: 1}, access: read_write}"
    run(f"modbus: {{points: {{limit: {point}}}}}", holding=at(0, [1000, 0x8000]))
    assert gateway.desire("unit-1", limit=45) == 200
    wait_until(lambda: gateway.setting("unit-1", "limit"), lambda setting: "scale register" in str(setting))
    assert modbus.writes() == []


def test_bcd_is_written_by_its_digits_and_a_digit_above_nine_is_an_error(run, gateway):
    points = "{limit: {holding: 0, type: bcd16, access: read_write}, net: {holding: 1, type: bcd16}}"
    unit = run(f"modbus: {{poll: 100ms, points: {points}}}", holding=at(0, [0, 0x0A00]))
    assert gateway.desire("unit-1", limit=2759) == 200
    assert_becomes(lambda: unit.holding[0], 0x2759)
    assert "not BCD" in gateway.reading("unit-1", "net")["problem"]


def test_a_computed_point_follows_its_inputs_and_is_stale_while_one_is_not_good(run, gateway):
    unit = run(
        """
modbus: {poll: 100ms, points: {cell1: {holding: 0}, cell2: {input: 400, missing: 0xFFFF}}}
computed: {net: reported.cell1 - reported.cell2}
""",
        holding={0: 9},
        input={400: 4},
    )
    gateway.wait_for_values("unit-1", net=5)
    first = gateway.reading("unit-1", "net")["time"]
    wait_until(lambda: gateway.reading("unit-1", "net")["time"] > first)
    events = gateway.events()

    for damage, value in [({400: 0xFFFF}, 6), ({}, 7)]:
        unit.input = damage
        assert_becomes(lambda: gateway.reading("unit-1", "net")["quality"], "stale")
        assert "cell2" in gateway.reading("unit-1", "net")["problem"]
        unit.input = {400: 9 - value}
        gateway.wait_for_values("unit-1", net=value)
        assert gateway.reading("unit-1", "net").keys() == {"time", "quality"}
    assert set(events.values("unit-1", "net")) <= {5, 6, 7}


def test_a_change_of_the_base_reaches_the_running_twin(run, site, gateway):
    base = """
device: test/base
descriptor: test/unit
modbus: {poll: 100ms}
repeat: {for: 1-3, step: 2, points: {"cell{n}": {holding: 10}}}
"""
    site.write("devices/base.yaml", base)
    run("extends: test/base\ncomputed: {net: 'sum(reported[\"cell*\"])'}", holding=at(10, [1, 10, 2, 20, 3, 30]))
    gateway.wait_for_values("unit-1", cell1=1, cell3=3, net=6)

    site.edit("devices/base.yaml", "holding: 10", "holding: 11")
    gateway.wait_for_values("unit-1", cell1=10, cell3=30, net=60)


def test_a_computed_point_works_on_mqtt(site, floor, gateway):
    site.write("descriptors/unit.yaml", DESCRIPTOR)
    text = """
device: test/unit
descriptor: test/unit
mqtt: {}
repeat: {for: 1-2, points: {"cell{n}": {topic: "pack/{address}/{n}"}}}
computed: {net: reported.cell1 * reported.cell2}
"""
    site.write("devices/unit.yaml", text)
    rule = {"name": "unit", "match": {"link": "floor"}, "device": "test/unit", "twin": {"id": "unit"}}
    site.write("rules/unit.yaml", {"rules": [rule]})
    gateway.start()

    def reading():
        floor.publish("pack/a/1", "6")
        return gateway.twin_ids() and gateway.reading("unit", "net")

    assert "cell2" in wait_until(reading)["problem"]
    floor.publish("pack/a/2", "7")
    gateway.wait_for_values("unit", net=42)
