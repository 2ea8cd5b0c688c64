"""Other hardware takes a device's topics. It gets nothing that was meant for the first, and shows nothing of it."""

import time

import pytest

from harness.fleet import PLUG_FILES
from harness.plug import Plug
from harness.shelly import INFO, ShellyPlug
from harness.tasmota import TWIN, TasmotaPlug
from harness.waiting import assert_becomes, assert_stays, wait_until
from harness.zigbee import entry, expose, publish_list

pytestmark = pytest.mark.usefixtures("floor")

# Between a newcomer's state and its identity. A gateway that does not wait has written by then.
LAG = 0.4
FIRST, SECOND = "plug-mac-a1", "plug-mac-b"


@pytest.fixture
def first(site, gateway, mosquitto, own):
    """A plug whose twin is named by its serial number, and has an override."""
    site.copy_from_example(PLUG_FILES)
    site.edit("rules/plugs.yaml", "{address}", "{serial}")
    site.edit("devices/plug.yaml", "{json: model}", "{json: model, expect: Plug S}")
    plug = own(Plug(mosquitto.port))
    gateway.start()
    gateway.wait_for_setting(FIRST, "limit")
    assert gateway.desire(FIRST, limit=500) == 200
    gateway.wait_for_values(FIRST, limit=500)
    return plug


@pytest.fixture
def unplug(first, gateway, mosquitto, own):
    """Returns the plug that takes the place of the first, and has yet to speak."""

    def unplug(with_will=False):
        if with_will:
            first.lose_power()
            gateway.wait_for_presence(FIRST, "Offline")
        else:
            first.close()
        return own(Plug(mosquitto.port, announces=False))

    return unplug


@pytest.mark.parametrize("with_will", [True, False], ids=["after a will", "unnoticed"])
def test_a_plug_whose_state_comes_before_its_identity_gets_only_its_own_setting(unplug, gateway, with_will):
    second = unplug(with_will)
    second.measure(7)
    time.sleep(LAG)
    second.announce("mac-b")
    gateway.wait_for_values(SECOND, power=7, limit=2000)
    assert second.writes() == [{"limit": 2000}]


def test_a_plug_shows_nothing_of_its_predecessor_also_after_a_reload(unplug, site, gateway):
    second = unplug()
    second.announce("mac-b")
    gateway.wait_for_presence(SECOND)
    assert_stays(lambda: (gateway.reported(SECOND), gateway.setting(SECOND, "limit")["state"]), ({}, "pending"))

    # A changed device file makes the twin anew, from the last messages.
    site.edit("devices/plug.yaml", "payload: reboot", "payload: restart")
    wait_until(gateway.reloads)
    assert_stays(lambda: gateway.reported(SECOND), {})
    second.measure(7)
    gateway.wait_for_values(SECOND, power=7, limit=2000)


def test_hardware_that_no_file_is_for_ends_the_twin_and_gets_nothing(unplug, gateway):
    second = unplug()
    second.measure(7)
    second.announce("mac-b", model="Heater")
    assert_becomes(gateway.twin_ids, set())
    assert_stays(second.writes, [], seconds=2.5)


def test_a_swap_while_the_gateway_is_down_is_seen_before_anything_is_written(unplug, gateway):
    gateway.stop()
    second = unplug()
    second.measure(7)
    second.announce("mac-b")
    gateway.start()
    gateway.wait_for_values(SECOND, power=7, limit=2000)
    assert second.writes() == [{"limit": 2000}]


def test_drift_is_still_put_right_if_no_announcement_follows(first):
    first.limit = 3600
    first.measure(7)
    assert_becomes(lambda: first.limit, 500)


def test_a_device_that_can_be_asked_is_asked_who_it_is_before_a_write(gateway, mosquitto, own):
    plug = own(ShellyPlug(mosquitto.port))
    gateway.start()
    twin_id = gateway.only_twin_id()
    gateway.wait_for_values(twin_id, relay1=False)
    # An answer counts for a second.
    time.sleep(1.1)
    plug.info = INFO | {"mac": "A8032AB99999"}
    assert gateway.desire(twin_id, relay1=True) == 200
    assert_becomes(lambda: [each["identity"]["serial"] for each in gateway.sightings()], ["A8032AB99999"])
    assert_stays(lambda: plug.sets, [])


def keep(site, discovery, serial, **values):
    rule = {"name": "kept", "match": {"discovery": discovery, "serial": serial}, "twin": {"id": "first"}}
    site.write("rules/kept.yaml", {"rules": [rule | {"configure": [{"read_write": values}]}]})


def test_a_tasmota_plug_takes_the_topics_until_the_first_is_back(site, gateway, mosquitto, own):
    other = "E09806AAAAAA"
    keep(site, "tasmota", TWIN.removeprefix("tasmota-"), relay1=True)
    first = own(TasmotaPlug(mosquitto.port))
    gateway.start()
    gateway.wait_for_values("first", relay1=True)
    first.measure({"ENERGY": {"Total": 99}})
    first.lose_power()
    gateway.wait_for_presence("first", "Offline")

    second = own(TasmotaPlug(mosquitto.port, {"ENERGY": {"Total": 0, "Power": 7}}, announces=False, mac=other))
    second.switch(1, "OFF")
    time.sleep(LAG)
    second.announce()
    for _run in range(2):
        gateway.wait_for_values(f"tasmota-{other}", relay1=False, energyTotal=0)
        assert_stays(lambda: (gateway.presence("first"), second.orders), ("Offline", []), seconds=2.5)
        assert f"{other} has taken its topics" in gateway.notes()
        gateway.stop()
        gateway.start()

    gateway.wait_for_presence(f"tasmota-{other}")
    second.close()
    first = own(TasmotaPlug(mosquitto.port))
    assert_becomes(lambda: first.orders, [("POWER", "ON")])
    gateway.wait_for_presence(f"tasmota-{other}", "Offline")


def announce_heater(floor, name, base="heater"):
    topics = {"stat_t": f"{base}/limit", "cmd_t": f"{base}/limit/set", "max": 4000, "ent_cat": "config"}
    components = {
        "limit": {"p": "number", "uniq_id": f"{name}-limit"} | topics,
        "power": {"p": "sensor", "uniq_id": f"{name}-power", "stat_t": f"{base}/power", "unit_of_meas": "W"},
    }
    message = {"dev": {"ids": name}, "o": {"name": "firmware"}, "cmps": components}
    floor.publish(f"homeassistant/device/{name}/config", message, retain=True)


def test_a_home_assistant_device_has_the_topics_of_another_until_it_leaves_them(floor, gateway):
    floor.subscribe("heater/limit/set")
    announce_heater(floor, "a")
    floor.publish("heater/power", 40, retain=True)
    gateway.start()
    gateway.wait_for_values("ha-a", power=40)
    announce_heater(floor, "a")
    assert gateway.desire("ha-a", limit=500) == 200
    assert_becomes(lambda: floor.payloads("heater/limit/set"), [b"500"])
    floor.publish("heater/limit", 500)
    gateway.wait_for_setting("ha-a", "limit")

    floor.publish("heater/limit", 3600)
    time.sleep(LAG)
    announce_heater(floor, "b")
    gateway.wait_for_values("ha-b", limit=3600)
    gateway.wait_for_presence("ha-a", "Offline")
    assert_stays(lambda: (gateway.reported("ha-b"), len(floor.messages)), ({"limit": 3600}, 1), seconds=2.5)

    announce_heater(floor, "b", base="second")
    assert_becomes(gateway.notes, "")
    floor.publish("heater/power", 41)
    gateway.wait_for_values("ha-a", power=41)


def test_two_zigbee_devices_that_swap_names_keep_their_own_settings_and_values(floor, gateway):
    one, two = "zigbee-0x01", "zigbee-0x02"
    exposes = [expose("numeric", "power", 1), expose("numeric", "limit", 3, category="config")]

    def name(first, second):
        publish_list(floor, [entry(one, first, "P1", *exposes), entry(two, second, "P1", *exposes)])

    floor.subscribe("zigbee2mqtt/+/set")
    name("left", "right")
    floor.publish("zigbee2mqtt/bridge/state", "online", retain=True)
    floor.publish("zigbee2mqtt/left", {"power": 1, "limit": 500}, retain=True)
    floor.publish("zigbee2mqtt/right", {"power": 2, "limit": 900}, retain=True)
    gateway.start()
    gateway.wait_for_values(one, limit=500)
    gateway.wait_for_values(two, limit=900)
    assert gateway.desire(one, limit=500) == 200
    gateway.wait_for_setting(one, "limit")

    floor.publish("zigbee2mqtt/left", {"power": 22, "limit": 900})
    time.sleep(LAG)
    name("right", "left")
    gateway.wait_for_values(two, power=22)
    assert_stays(lambda: (gateway.reading(one, "power")["quality"], floor.messages), ("stale", []), seconds=2.5)
    floor.publish("zigbee2mqtt/right", {"power": 11, "limit": 500})
    gateway.wait_for_values(one, power=11)
