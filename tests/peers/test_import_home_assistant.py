"""`import home-assistant`. What it writes is run against pymodbus."""

import struct

import pytest

from harness.imported import commented, run_imported
from harness.modbus_server import Unit, at
from harness.registers import registers, text_registers
from harness.waiting import assert_becomes

HUB = "modbus:\n  - name: Plant room\n    type: tcp\n    host: 127.0.0.1\n    port: 5020\n"


@pytest.fixture
def imports(gateway, tmp_path):
    def imports(text, *flags):
        (tmp_path / "boiler.yaml").write_text(text)
        result = gateway.cli_json("import", "home-assistant", tmp_path / "boiler.yaml", *flags)
        assert gateway.cli_json("check")["faults"] == []
        return result

    return imports


def test_sensors_read_as_in_home_assistant(imports, gateway, site, modbus):
    packed = list(struct.unpack(">4H", struct.pack(">IxxbB", 70000, -3, 200)))
    modbus.units[1] = Unit(
        holding=at(0, [0xFFF6, 0x8000, 4, 5, 6, 2]) | at(8, [77]) | at(20, packed) | at(30, text_registers("B7", 2)),
        input=at(0, registers(1.5, "f32", "cdab") + registers(-70000, "i32", "dcba")),
        coil=at(3, [True]),
    )
    result = imports(
        HUB
        + """
    sensors:
      - {name: Outside, address: 0, scale: 0.1, offset: 2, unit_of_measurement: °C, precision: 1}
      - {name: Absent, address: 1, nan_value: 0x8000}
      - {name: Cell, address: 2, data_type: uint16, virtual_count: 2}
      - {name: Octal, address: 010}
      - {name: Packed, address: 20, data_type: custom, structure: ">IxxbB", count: 4}
      - {name: Model, address: 30, data_type: string, count: 2}
      - {name: Flow, address: 0, input_type: input, data_type: float32, swap: word}
      - {name: Net, address: 2, input_type: input, data_type: int32, swap: word_byte}
    binary_sensors:
      - {name: Door, address: 3}
      - {name: Lowest bit, address: 5, input_type: holding}
"""
    )
    run_imported(gateway, site, result, modbus.address)

    expected = {
        "outside": 1,
        "absent": None,
        "cell": 4,
        "cell1": 5,
        "cell2": 6,
        "octal": 77,
        "model": "B7",
        "flow": 1.5,
        "net": -70000,
    }
    expected |= {"packed": 70000, "packed1": -3, "packed2": 200, "door": True, "lowestBit": False}
    gateway.wait_for_values("unit-1", **expected)
    assert modbus.writes() == []


def test_switches_covers_and_climates_write_what_home_assistant_would(imports, gateway, site, modbus):
    modbus.units[1] = Unit(holding=at(0, [0x55, 0, 0, 0, 0, 215, 200, 1]), input=at(9, [3]), coil=at(0, [False]))
    result = imports(
        HUB
        + """
    switches:
      - {name: Pump, address: 0, command_on: 0xAA, command_off: 0x55, verify: }
      - {name: Horn, address: 0, write_type: coil}
      - name: Heater
        address: 1
        write_type: holdings
        verify: {input_type: input, address: 9, state_on: [2, 3], state_off: 0}
    covers:
      - {name: Gate, address: 2, state_open: 7, status_register: 3}
    climates:
      - name: Hall
        address: 5
        target_temp_register: 6
        scale: 0.1
        max_temp: 28
        hvac_mode_register: {address: 7, values: {state_off: 0, state_heat: [1, 4], state_cool: 2}}
"""
    )
    run_imported(gateway, site, result, modbus.address)
    expected = {"pump": False, "heaterState": True, "gateState": "closed", "hallTemperature": 21.5, "hallMode": "heat"}
    gateway.wait_for_values("unit-1", **expected)
    assert gateway.desire("unit-1", hallTarget=29) != 200

    wanted = {"pump": True, "horn": True, "heater": True, "gateOpen": True, "hallTarget": 22.5, "hallMode": "cool"}
    assert gateway.desire("unit-1", **wanted) == 200
    assert_becomes(
        lambda: {(each.function, each.address, *each.values) for each in modbus.requests if each.values},
        {(6, 0, 0xAA), (5, 0, True), (16, 1, 1), (6, 2, 7), (6, 6, 225), (6, 7, 2)},
    )


def test_each_unit_of_each_hub_gets_its_files_and_a_sound_link(imports, gateway, site, tmp_path):
    (tmp_path / "meters").mkdir()
    (tmp_path / "meters/a.yaml").write_text("- {name: A, address: 0, slave: 2}\n")
    (tmp_path / "meters/b.yaml").write_text("- {name: B, address: 0, device_address: 3}\n")
    (tmp_path / "bus.yaml").write_text(
        "- {name: bus, type: serial, method: rtu, port: /dev/null, baudrate: 19200, bytesize: 8, parity: E,\n"
        "   stopbits: 1, timeout: 2, sensors: !include_dir_merge_list meters}\n"
        "- {name: lan, type: rtuovertcp, host: !secret address, port: 8899, fans: [{name: C, address: 1}]}\n"
    )
    result = imports("recorder: !include missing.yaml\nmodbus: !include bus.yaml\n", "--name", "acme/x")
    assert [each["device"] for each in result["devices"]] == ["acme/x-bus-2", "acme/x-bus-3", "acme/x-lan"]

    rule, links = commented(site.read("devices/acme-x-bus-3.yaml"))
    assert rule["match"] == {"link": "bus", "address": 3}
    assert links["bus"].items() >= {"type": "modbus-rtu", "baud": 19200, "parity": "even", "units": "3"}.items()
    assert commented(site.read("devices/acme-x-lan.yaml"))[1]["lan"]["hosts"] == ["HOST:8899"]

    site.link("bus", **links["bus"])
    site.write("rules/bus.yaml", {"rules": [rule]})
    assert gateway.cli("check").returncode == 0


def test_what_is_not_carried_over_is_named(imports):
    result = imports(
        HUB
        + """    sensors:
      - {name: Kept, address: 0, min_value: 0, state_class: measurement}
      - {name: Half, address: 1, data_type: float16}
      - {name: Far, address: 65535, data_type: int32}
      - {name: Hidden, address: !secret where}
template: []
"""
    )
    notes = "\n".join(result["notes"])
    assert result["devices"][0]["points"] == 1
    for part in ['boiler.yaml:7: "Kept": its "min_value"', ':8: "Half" is left out', ':9: "Far"', ':10: "Hidden"']:
        assert part in notes
    assert '"state_class"' in notes and '"template"' in notes


def test_a_preview_writes_nothing(imports, site):
    result = imports(HUB + "    sensors:\n      - name: “A”\n        address: 4\n", "--preview")
    assert "a: {holding: 4, type: i16}" in result["preview"][0]
    assert not (site.folder / "devices").exists()


@pytest.mark.parametrize(
    "text, cause",
    [
        ("light: []", 'no "modbus:"'),
        ("modbus: [", "a.yaml:1: YAML syntax"),
        ("modbus: !include a.yaml", "includes itself"),
        ("modbus: !include b.yaml", "b.yaml cannot be read"),
        ("modbus: [{sensors: [{name: A}]}]", '"A" is left out: it has no "address"'),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(gateway, site, tmp_path, text, cause):
    (tmp_path / "a.yaml").write_text(text)
    result = gateway.cli("import", "home-assistant", tmp_path / "a.yaml")
    assert (result.returncode, (site.folder / "devices").exists()) == (1, False)
    assert cause in result.stderr
