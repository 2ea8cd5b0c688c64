"""Zigbee2MQTT's device list."""

import json

import pytest

from harness.waiting import assert_becomes, assert_stays, wait_until
from harness.zigbee import entry, expose, publish_list

PLUG, SENSOR = "zigbee-0x0017880104e45524", "zigbee-0x0017880104e45522"

DEVICES = [
    {"ieee_address": "0x00124b00120144ae", "friendly_name": "Coordinator", "type": "Coordinator", "definition": None},
    entry(
        PLUG,
        "kitchen/plug 1",
        "ZNCZ02LM",
        {"type": "switch", "features": [expose("binary", "state", 7, value_on="ON", value_off="OFF")]},
        expose("numeric", "power", 5, unit="W"),
        expose("binary", "power_outage_memory", 7, value_on=True, value_off=False),
        expose("numeric", "countdown", 7, value_min=0, value_max=60),
        expose("enum", "indicator", 7, values=["off", "on"]),
        expose("enum", "effect", 2, values=["blink"]),
    ),
    entry(
        SENSOR,
        "weather",
        "WSDCGQ11LM",
        expose("numeric", "temperature", 1, unit="°C"),
        expose("enum", "action", 1, values=["single", "double"]),
    ),
]
STATE = {"state": "OFF", "power": 3.5, "power_outage_memory": False, "countdown": 0, "indicator": "off"}


@pytest.fixture
def bridge(floor, gateway):
    floor.subscribe("zigbee2mqtt/kitchen/plug 1/set")
    publish_list(floor, DEVICES)
    floor.publish("zigbee2mqtt/bridge/state", {"state": "online"}, retain=True)
    floor.publish("zigbee2mqtt/kitchen/plug 1", STATE, retain=True)
    floor.publish("zigbee2mqtt/weather", {"temperature": -3.25, "action": "double"}, retain=True)
    gateway.start()
    gateway.wait_for_values(PLUG, **STATE | {"state": False})
    gateway.wait_for_values(SENSOR, temperature=-3.25)
    return floor


def sets(bridge):
    return [json.loads(message.payload) for message in bridge.messages]


def test_each_device_but_the_coordinator_is_a_typed_twin_and_nothing_is_set(bridge, gateway):
    assert gateway.twin_ids() == {PLUG, SENSOR}
    assert gateway.twin(PLUG)["identity"]["model"] == "ZNCZ02LM"
    assert gateway.descriptor(PLUG)["reported"]["power"]["unit"] == "W"
    assert [gateway.desire(PLUG, **each) for each in ({"countdown": 61}, {"indicator": "x"}, {"power": 1})] == [422] * 3
    assert_stays(lambda: sets(bridge), [])


@pytest.mark.parametrize(
    ("key", "value", "sent"),
    [("state", True, "ON"), ("power_outage_memory", True, True), ("countdown", 30, 30), ("indicator", "on", "on")],
)
def test_a_setting_is_sent_as_the_device_spells_it(bridge, gateway, key, value, sent):
    assert gateway.desire(PLUG, **{key: value}) == 200
    assert json.dumps(wait_until(lambda: sets(bridge))[0]) == json.dumps({key: sent})
    bridge.publish("zigbee2mqtt/kitchen/plug 1", STATE | {key: sent})
    gateway.wait_for_setting(PLUG, key)


def test_what_cannot_be_read_back_is_an_action(bridge, gateway):
    assert gateway.act(PLUG, "effect", value="blink")[1]["status"] == "success"
    assert_becomes(lambda: sets(bridge), [{"effect": "blink"}])


def test_each_press_is_an_event_and_an_empty_one_is_not(bridge, gateway):
    events = gateway.events()
    for action in ["single", "", "single", None, "double"]:
        bridge.publish("zigbee2mqtt/weather", {"temperature": 1, "action": action})
    assert_becomes(lambda: [each["action"] for each in events.payloads(SENSOR, "action")], ["single"] * 2 + ["double"])


def test_a_device_goes_offline_alone_and_all_go_with_the_bridge(bridge, gateway):
    bridge.publish("zigbee2mqtt/weather/availability", {"state": "offline"}, retain=True)
    gateway.wait_for_presence(SENSOR, "Offline")
    assert gateway.presence(PLUG) == "Online"
    bridge.publish("zigbee2mqtt/bridge/state", {"state": "offline"}, retain=True)
    gateway.wait_for_presence(PLUG, "Offline")
    bridge.publish("zigbee2mqtt/bridge/state", {"state": "online"}, retain=True)
    gateway.wait_for_presence(PLUG)
    assert gateway.presence(SENSOR) == "Offline"


def test_a_renamed_device_keeps_its_twin_and_one_that_left_is_withdrawn(bridge, gateway):
    bridge.publish("zigbee2mqtt/garden", {"temperature": 8}, retain=True)
    publish_list(bridge, [DEVICES[2] | {"friendly_name": "garden"}])
    gateway.wait_for_values(SENSOR, temperature=8)
    assert_becomes(lambda: [each["twin"] for each in gateway.sightings()], [SENSOR])


def test_a_device_that_is_also_announced_to_home_assistant_is_one_twin(bridge, gateway):
    device = {"identifiers": [SENSOR.replace("zigbee-", "zigbee2mqtt_")]}
    config = {"state_topic": "zigbee2mqtt/weather", "unique_id": "t", "device": device}
    bridge.publish("homeassistant/sensor/0x0017880104e45522/temperature/config", config, retain=True)
    assert_stays(gateway.twin_ids, {PLUG, SENSOR}, seconds=2)
