"""Zigbee2MQTT's device list."""

import json

import pytest

from harness.mqtt_client import MqttClient
from harness.ports import is_listening, next_port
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


def test_only_its_availability_brings_a_dead_device_back(bridge, gateway):
    def condition():
        return gateway.presence(SENSOR), gateway.reading(SENSOR, "temperature")["quality"]

    def repeat_cached_state(temperature):
        bridge.publish("zigbee2mqtt/bridge/state", {"state": "online"}, retain=True)
        bridge.publish("zigbee2mqtt/weather", {"temperature": temperature})
        gateway.wait_for_values(SENSOR, temperature=temperature)

    bridge.publish("zigbee2mqtt/weather/availability", "offline", retain=True)
    repeat_cached_state(11)
    assert condition() == ("Offline", "stale")

    gateway.stop()
    gateway.start()
    gateway.wait_for_presence(PLUG)
    repeat_cached_state(12)
    assert condition() == ("Offline", "stale")

    bridge.publish("zigbee2mqtt/weather/availability", {"state": "online"}, retain=True)
    assert_becomes(condition, ("Online", "good"))


def test_data_counts_again_once_an_availability_is_cleared(bridge, gateway):
    bridge.publish("zigbee2mqtt/weather/availability", {"state": "offline"}, retain=True)
    gateway.wait_for_presence(SENSOR, "Offline")
    bridge.publish("zigbee2mqtt/weather/availability", "", retain=True)
    bridge.publish("zigbee2mqtt/weather", {"temperature": 2})
    gateway.wait_for_presence(SENSOR)


def test_a_value_of_the_wrong_type_marks_itself_alone_and_is_counted(bridge, gateway):
    bridge.publish("zigbee2mqtt/kitchen/plug 1", STATE | {"power": {"value": 3}, "state": "UNSURE", "countdown": "7"})
    gateway.wait_for_values(PLUG, countdown=7)

    readings = {name: gateway.reading(PLUG, name) for name in STATE}
    causes = {name: each["problem"] for name, each in readings.items() if each["quality"] != "good"}
    assert causes == {"power": "the value is not a number", "state": "the value is neither of its two states"}
    assert gateway.counter("floor", "bad_messages") == 1


def test_a_broken_list_is_counted_and_withdraws_nothing(bridge, gateway):
    for broken in ['[{"ieee_address": ', "{}", json.dumps([0] * 20_001)]:
        bridge.publish("zigbee2mqtt/bridge/devices", broken)
    assert_becomes(lambda: gateway.counter("floor", "bad_messages"), 3)
    assert_stays(gateway.twin_ids, {PLUG, SENSOR})


def test_base_topics_of_three_levels_are_found_and_deeper_ones_by_a_setting(site, floor, gateway):
    bases = {"zigbee-0x02": "barn/zb", "zigbee-0x03": "farm/east/zb", "zigbee-0x04": "eu/farm/west/zb"}
    for twin, base in bases.items():
        publish_list(floor, [entry(twin, "trough", "T1", expose("numeric", "level", 1))], base)
        floor.publish(f"{base}/trough", {"level": len(base)}, retain=True)
    gateway.start()
    assert_becomes(gateway.twin_ids, {"zigbee-0x02", "zigbee-0x03"})

    site.link("floor", zigbee2mqtt_base_topics=["eu/farm/west/zb/"])
    for twin, base in bases.items():
        gateway.wait_for_values(twin, level=len(base))

    site.link("floor", zigbee2mqtt_base_topics="eu/+/zb")
    assert "this cannot begin a topic" in gateway.cli("check").stdout


def long_list(count):
    """Each entry has 7 kB, as those of lamps do. Nine in ten are disabled, which spares a debug build the time."""
    endpoints = {"1": {"clusters": ["genOnOff"] * 580}}
    return [
        entry(f"zigbee-0x{each:016x}", f"lamp {each}", "L1", expose("numeric", "lux", 1))
        | {"endpoints": endpoints, "disabled": each % 10 != 9}
        for each in range(count)
    ]


@pytest.mark.parametrize("embedded", [False, True], ids=["Mosquitto", "embedded broker"])
def test_a_list_of_2000_devices_needs_no_setting(site, floor, gateway, own, embedded):
    if embedded:
        port = next_port()
        site.link("floor", url=None, listen=f"127.0.0.1:{port}")
    gateway.start()
    if embedded:
        wait_until(lambda: is_listening(port))
        floor = own(MqttClient(port))

    publish_list(floor, long_list(2000))
    floor.publish("zigbee2mqtt/lamp 1999", {"lux": 40}, retain=True)
    gateway.wait_for_values(f"zigbee-0x{1999:016x}", lux=40)
    assert (len(gateway.twin_ids()), gateway.counter("floor", "dropped_messages")) == (200, 0)


def test_a_max_payload_that_is_given_holds_for_the_list_too(site, floor, gateway):
    site.link("floor", max_payload=10_000)
    publish_list(floor, long_list(2))
    gateway.start()
    assert_becomes(lambda: gateway.counter("floor", "dropped_messages"), 1)


def test_a_preset_outside_the_range_is_set_and_read_and_its_neighbours_are_not(floor, gateway):
    presets = [{"name": "disabled", "value": -12.8}, {"name": "off", "value": "off"}, {"name": "eco", "value": 2}]
    setback = expose("numeric", "setback", 3, value_min=-5, value_max=5, presets=presets)
    floor.subscribe("zigbee2mqtt/floor/set")
    publish_list(floor, [entry(PLUG, "floor", "TH1", setback)])
    floor.publish("zigbee2mqtt/bridge/state", "online", retain=True)
    gateway.start()
    gateway.wait_for_presence(PLUG)

    assert [gateway.desire(PLUG, setback=each) for each in (-12.7, 6, "on")] == [422] * 3
    for value in (-12.8, "off", 4):
        assert gateway.desire(PLUG, setback=value) == 200
        assert_becomes(lambda: sets(floor)[-1:], [{"setback": value}])
        floor.publish("zigbee2mqtt/floor", {"setback": value})
        gateway.wait_for_setting(PLUG, "setback")
        assert "problem" not in gateway.reading(PLUG, "setback")


def test_a_name_stays_with_its_property_when_a_new_definition_has_more(floor, gateway):
    def fading(endpoint):
        features = [expose("numeric", "time", 7)]
        return expose("composite", "fading", 7, features=features) | {"property": f"fading_{endpoint}"}

    def define(*endpoints):
        publish_list(floor, [entry(PLUG, "dimmer", "D2", *map(fading, endpoints))])
        assert_becomes(lambda: set(gateway.descriptor(PLUG)["reported"]), {f"fading_{each}" for each in endpoints})

    floor.subscribe("zigbee2mqtt/dimmer/set")
    floor.publish("zigbee2mqtt/bridge/state", "online", retain=True)
    gateway.start()
    define("left", "right")
    define("right")
    gateway.stop()
    gateway.start()
    define("middle", "right", "left")

    gateway.wait_for_presence(PLUG)
    for action in ["set_fading", "set_fading_2", "set_fading_3"]:
        assert gateway.act(PLUG, action, value={"time": 1})[0] == 200
    assert_becomes(
        lambda: [key for each in sets(floor) for key in each], ["fading_left", "fading_right", "fading_middle"]
    )


def test_at_a_restart_no_dead_device_is_online_for_a_moment_however_many_there_are(floor, gateway):
    """Their retained messages are more than Mosquitto queues by default."""
    dead = [entry(f"zigbee-0x{each}", f"node {each}", "N1", expose("numeric", "lux", 7)) for each in range(600)]
    publish_list(floor, [*dead, entry(PLUG, "zone", "N1", expose("numeric", "lux", 1))])
    floor.publish("zigbee2mqtt/bridge/state", "online", retain=True)
    for device in dead:
        floor.send(f"zigbee2mqtt/{device['friendly_name']}", {"lux": 1}, retain=True)
        floor.send(f"zigbee2mqtt/{device['friendly_name']}/availability", "offline", retain=True)
    floor.publish("zigbee2mqtt/zone", {"lux": 2}, retain=True)
    gateway.start()
    gateway.wait_for_values(PLUG, lux=2)
    # It is described last.
    gateway.twin("zigbee-0x99")
    gateway.stop()

    floor.subscribe("zigbee2mqtt/+/get")
    floor.publish("zigbee2mqtt/zone", {"lux": 3}, retain=True)
    gateway.start()
    gateway.wait_for_values(PLUG, lux=3)
    assert [twin["id"] for twin in gateway.get("/api/v1/twins") if twin["status"] == "Online"] == [PLUG]
    assert_stays(lambda: floor.messages, [])
