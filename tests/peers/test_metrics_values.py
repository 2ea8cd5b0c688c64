"""The twins' values at /metrics, as Prometheus's own parser reads them."""

import pytest
import yaml
from prometheus_client.openmetrics.parser import text_string_to_metric_families

from harness.modbus_server import Unit, at
from harness.registers import text_registers
from harness.waiting import assert_becomes

AWKWARD = 'Cold "A", left=1\\\nback\\'
POINTS = {
    "temperature": {"holding": 0, "type": "i16", "scale": 0.1, "missing": 0x8000},
    "door": {"coil": 0},
    "pin": {"holding": 1, "secret": True},
    "label": {"holding": 2, "type": "string", "length": 1},
}


def samples(gateway, metric="twinbridge_value", query=""):
    families = text_string_to_metric_families(gateway.get("/metrics" + query))
    return [sample for family in families for sample in family.samples if sample.name == metric]


def values(gateway):
    return {(each.labels["twin"], each.labels["name"]): each.value for each in samples(gateway)}


@pytest.fixture
def rooms(site, modbus, gateway):
    for number in (1, 2):
        modbus.units[number] = Unit(holding=at(0, [35 + number, 4711, *text_registers("12", 1)]), coil={0: True})
    site.modbus_link(modbus.address, units="1-2")
    site.modbus_device(POINTS)
    descriptor = yaml.safe_load(site.read("descriptors/unit.yaml"))
    descriptor["reported"]["temperature"] = {"type": "number", "unit": AWKWARD}
    site.write("descriptors/unit.yaml", descriptor)

    gateway.start()
    for number in (1, 2):
        gateway.wait_for_values(f"unit-{number}", door=True, label="12")
    return modbus.units


def test_only_numbers_that_are_good_and_not_secret_are_metrics(rooms, gateway):
    first = {("unit-1", "temperature"): 3.6, ("unit-1", "door"): 1}
    assert values(gateway) == first | {("unit-2", "temperature"): 3.7, ("unit-2", "door"): 1}

    rooms[2].holding[0] = 0x8000
    assert_becomes(lambda: values(gateway), first | {("unit-2", "door"): 1})

    del rooms[2]
    assert_becomes(lambda: [each.value for each in samples(gateway, "twinbridge_twin_online")], [1, 0])
    assert values(gateway) == first


def test_names_and_units_arrive_as_they_are_written(rooms, gateway):
    assert gateway.request("PATCH", "/api/v1/twins/unit-1/desired", {"name": AWKWARD})[0] == 200

    assert samples(gateway, "twinbridge_twin_online")[0].labels == {"twin": "unit-1", "twin_name": AWKWARD}
    assert samples(gateway)[0].labels == {"twin": "unit-1", "name": "temperature", "unit": AWKWARD}


def test_values_can_be_narrowed_and_turned_off(rooms, site, gateway):
    assert samples(gateway, query="?values=false") == []

    site.settings["metrics"] = {"twins": ["unit-*", "!unit-2"], "names": "temp*"}
    site.save_settings()
    assert_becomes(lambda: values(gateway), {("unit-1", "temperature"): 3.6})

    site.settings["metrics"] = {"values": False}
    site.save_settings()
    assert_becomes(lambda: values(gateway), {})
    assert samples(gateway, "twinbridge_twin_online") == []
    assert samples(gateway, "twinbridge_link_up")[0].value == 1


def test_a_site_of_many_parts_has_each_value_once(site, modbus, gateway):
    modbus.units |= {number: Unit(holding=at(0, range(100))) for number in range(1, 13)}
    site.modbus_link(modbus.address, units="1-12")
    site.modbus_device({f"p{index}": {"holding": index} for index in range(100)}, poll="10s")
    gateway.start()

    assert_becomes(lambda: len(samples(gateway)), 1200)
    assert values(gateway) == {(f"unit-{unit}", f"p{index}"): index for unit in modbus.units for index in range(100)}


@pytest.mark.parametrize("twins", ["room-[", "a, b", "!", []])
def test_check_refuses_what_is_no_glob(site, gateway, twins):
    site.settings["metrics"] = {"twins": twins}
    site.save_settings()

    result = gateway.cli("check")
    assert result.returncode != 0
    assert "twinbridge.toml:" in result.stdout + result.stderr
