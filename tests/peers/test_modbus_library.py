"""What a large library of device files costs a Modbus unit that is not in it."""

import pytest
import yaml

from harness.modbus_server import Unit
from harness.waiting import assert_becomes, wait_until

FILES = 500
FIRST = 1000
PING = (FIRST, 1)


def device_file(number, address):
    identify = {"model": f"M{number}", "checks": [{"holding": address, "expect": 7}]}
    section = {"identify": identify, "points": {"level": {"holding": address}}}
    return {"device": f"test/m{number}", "descriptor": "test/unit@1.0.0", "modbus": section}


@pytest.fixture
def library(site, modbus):
    site.write("descriptors/unit.yaml", {"descriptor": "test/unit", "version": "1.0.0", "reported": {"level": {}}})
    site.write("devices/many.yaml", yaml.safe_dump_all(device_file(n, FIRST + n) for n in range(FILES)))
    site.modbus_link(modbus.address, rescan="200ms")


def asked(modbus, start=0):
    return [(read.address, read.count) for read in modbus.reads()[start:]]


def after_rescans(modbus, count=3):
    """The reads of the next few rescans. Each begins with the ping."""
    start = len(modbus.reads())
    return wait_until(lambda: asked(modbus, start), lambda reads: reads.count(PING) > count)


def models(gateway):
    return [seen["identity"].get("model") for seen in gateway.sightings()]


def zeros():
    return dict.fromkeys(range(FIRST, FIRST + FILES), 0)


def test_probes_that_adjoin_are_read_together(library, modbus, gateway):
    modbus.units[1] = Unit(holding=zeros() | {FIRST + 499: 7})
    gateway.start()
    assert_becomes(lambda: models(gateway), ["M499"])
    assert asked(modbus)[:6] == [PING, *((FIRST + 125 * n, 125) for n in range(4)), (FIRST + 499, 1)]


def test_a_unit_that_refuses_merged_reads_is_recognised_by_its_own_probe(library, modbus, gateway):
    modbus.units[1] = Unit(holding={FIRST + 321: 7})
    gateway.start()
    assert_becomes(lambda: models(gateway), ["M321"])


@pytest.fixture
def stranger(library, modbus, gateway):
    modbus.units[1] = Unit()
    gateway.start()
    assert_becomes(lambda: models(gateway), [None])
    return modbus.units[1]


def test_a_rescan_of_an_unrecognised_unit_repeats_two_probes(stranger, modbus):
    assert len(set(after_rescans(modbus))) <= 2


def test_a_changed_answer_has_it_probed_in_full(stranger, gateway):
    stranger.holding = zeros() | {FIRST + 400: 7}
    assert_becomes(lambda: models(gateway), ["M400"])


def test_an_absence_has_it_probed_in_full(stranger, modbus, gateway):
    stranger.holding = {FIRST + 400: 7}
    after_rescans(modbus)
    assert models(gateway) == [None]
    del modbus.units[1]
    after_rescans(modbus, 1)
    modbus.units[1] = stranger
    assert_becomes(lambda: models(gateway), ["M400"])


def test_a_new_device_file_has_it_probed_in_full(stranger, site, gateway):
    stranger.holding = {3000: 7}
    site.write("devices/new.yaml", device_file("new", 3000))
    assert_becomes(lambda: models(gateway), ["Mnew"])
