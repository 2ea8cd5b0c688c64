"""Home Assistant's MQTT discovery, with hand-written messages and with those of ha-mqtt-discoverable."""

import json

import jinja2
import pytest
from ha_mqtt_discoverable import DeviceInfo, Settings, sensors

from harness.mqtt_client import MqttClient
from harness.waiting import assert_becomes, assert_stays, wait_until

TWIN = "ha-node7"
DEVICE = {"ids": "node7", "name": "Cellar", "mf": "Espressif", "mdl": "esp32dev", "sw": "2024.3.1"}
SENSOR = {"stat_t": "node7/temperature", "unit_of_meas": "°C"}
PAYLOAD = {"ENERGY": {"Today": 1.25}, "t": "21.456", "on": True, "events": [{"id": 7}], "mode": "Eco", "n": 7}
TEMPLATES = [
    "{{ value_json['ENERGY'].Today }}",
    "{{ value_json.t | float | round(2) }}",
    "{{ value_json.events.0.id }}",
    "{% if value_json.on %}ON{% else %}OFF{% endif %}",
    "{{ value_json.on }}",
    "{{ value_json.absent | default('nothing') }}",
    "{{ {'eco': 'low', 'boost': 'high'}[value_json.mode | lower] }}",
    "{% set n = value_json.n %}{{ n / 2 }} {{ n // 2 }} {{ -n % 3 }} {{ n * 1.0 }}",
    "{{ value_json.t.split('.')[0] | int + 1 }}",
    "{{ 'yes' if value_json.mode in ['Eco', 'Off'] else 'no' }}",
    "{{ value_json.mode[:2] ~ value_json.n }}",
    "{{ value_json.get('absent', 5) }}",
]


def announce(floor, platform, name, **config):
    message = {"name": name, "uniq_id": f"node7-{name}", "dev": DEVICE} | config
    floor.publish(f"homeassistant/{platform}/node7/{name}/config", message, retain=True)


def announce_device(floor, components, **shared):
    components = {name: config | ({"uniq_id": name} if len(config) > 1 else {}) for name, config in components.items()}
    message = {"dev": DEVICE, "o": {"name": "firmware"}, "cmps": components} | shared
    floor.publish("homeassistant/device/node7/config", message, retain=True)


def tell_until_heard(floor, gateway, topic, payload, **expected):
    """What is not retained is lost until the gateway has subscribed."""

    def told():
        floor.publish(topic, payload)
        return {key: value for key, value in gateway.reported(TWIN).items() if key in expected}

    assert_becomes(told, expected)


def test_entities_of_one_device_make_one_typed_twin(floor, gateway):
    announce(floor, "sensor", "temperature", **SENSOR)
    announce(floor, "sensor", "code", state_topic="node7/code", dev={"identifiers": ["node7"]})
    announce(floor, "binary_sensor", "door", stat_t="node7/door", pl_on="open", pl_off="shut")
    for topic, payload in [("temperature", "21.5"), ("code", "00544"), ("door", "open")]:
        floor.publish(f"node7/{topic}", payload, retain=True)
    gateway.start()
    gateway.wait_for_values(TWIN, temperature=21.5, code="00544", door=True)
    identity = gateway.twin(TWIN)["identity"]
    assert [identity[key] for key in ("vendor", "model", "version")] == ["Espressif", "esp32dev", "2024.3.1"]
    fields = gateway.descriptor(TWIN)["reported"]
    assert [fields[name]["type"] for name in ("temperature", "code", "door")] == ["number", "string", "boolean"]
    assert (fields["temperature"]["unit"], gateway.twin_ids()) == ("°C", {TWIN})
    floor.publish("node7/door", "shut")
    floor.publish("node7/temperature", "None")
    gateway.wait_for_values(TWIN, temperature=None, door=False)


def test_a_device_s_message_shares_its_topics_and_can_drop_a_component(floor, gateway):
    components = {
        name: {"p": "sensor", "val_tpl": f"{{{{ value_json.{name} }}}}", "unit_of_meas": "V"} for name in "ab"
    }
    announce_device(floor, components, stat_t="node7/state")
    gateway.start()
    tell_until_heard(floor, gateway, "node7/state", {"a": 1, "b": 2}, a=1, b=2)
    announce_device(floor, components | {"b": {"p": "sensor"}}, stat_t="node7/state")
    assert_becomes(lambda: list(gateway.descriptor(TWIN)["reported"]), ["a"])
    tell_until_heard(floor, gateway, "node7/state", {"a": 3, "b": 4}, a=3)
    assert gateway.reported(TWIN) == {"a": 3}


def test_a_tilde_begins_or_ends_a_topic_and_state_topics_may_hold_wildcards(floor, gateway):
    announce(floor, "sensor", "first", **{"~": "node7/tele/", "stat_t": "~SENSOR"})
    announce(floor, "sensor", "last", **{"~": "node7", "stat_t": "state/~"})
    announce(floor, "sensor", "plus", stat_t="+/+/BTtoMQTT/A4C138")
    announce(floor, "sensor", "hash", stat_t="rtl_433/#")
    gateway.start()
    topics = {"first": "node7/tele/SENSOR", "last": "state/node7", "plus": "a/b/BTtoMQTT/A4C138", "hash": "rtl_433/x/y"}
    for name, topic in topics.items():
        tell_until_heard(floor, gateway, topic, f"to {name}", **{name: f"to {name}"})


@pytest.mark.parametrize(
    ("config", "online", "offline"),
    [
        ({"avty_t": "node7/status"}, "online", "offline"),
        ({"~": "node7", "avty_t": "~/status", "pl_avail": "Up", "pl_not_avail": "Down"}, "Up", "Down"),
        ({"avty": [{"t": "node7/status", "val_tpl": "{{ value_json.s }}"}]}, {"s": "online"}, {"s": "offline"}),
    ],
    ids=["default", "own words", "list with a template"],
)
def test_the_twin_follows_its_availability(floor, gateway, config, online, offline):
    announce(floor, "sensor", "temperature", **SENSOR | config)
    gateway.start()
    assert_stays(lambda: gateway.presence(TWIN), "Offline")
    for payload, status in [(online, "Online"), (offline, "Offline"), (online, "Online")]:
        floor.publish("node7/status", payload, retain=True)
        gateway.wait_for_presence(TWIN, status)


def test_silence_beyond_expire_after_takes_the_twin_offline(floor, gateway):
    announce(floor, "sensor", "temperature", **SENSOR, exp_aft=2)
    gateway.start()
    assert_becomes(lambda: floor.publish("node7/temperature", "20") or gateway.presence(TWIN), "Online")
    gateway.wait_for_presence(TWIN, "Offline")


def test_templates_render_as_jinja2_does(floor, gateway):
    names = {f"t{index}": template for index, template in enumerate(TEMPLATES)}
    announce_device(
        floor, {name: {"p": "sensor", "val_tpl": each} for name, each in names.items()}, stat_t="node7/state"
    )
    floor.publish("node7/state", PAYLOAD, retain=True)
    gateway.start()
    expected = {name: jinja2.Template(each).render(value_json=PAYLOAD) for name, each in names.items()}
    assert wait_until(lambda: gateway.reported(TWIN)).keys() <= expected.keys()
    assert gateway.notes() == ""
    gateway.wait_for_values(TWIN, **expected)


def test_a_broken_or_endless_template_costs_only_its_entity(floor, gateway):
    endless = "{% for a in range(9999) %}{% for b in range(9999) %}{% endfor %}{% endfor %}x"
    announce(floor, "sensor", "endless", stat_t="node7/temperature", val_tpl=endless)
    announce(floor, "sensor", "broken", stat_t="node7/temperature", val_tpl="{{ value | ")
    announce(floor, "sensor", "temperature", **SENSOR)
    floor.publish("node7/temperature", "20", retain=True)
    gateway.start()
    gateway.wait_for_values(TWIN, temperature=20)
    assert gateway.reported(TWIN).get("endless") is None
    assert "broken" in gateway.notes()


@pytest.mark.parametrize(
    ("platform", "config", "before", "value", "command", "after"),
    [
        ("switch", {}, "OFF", True, "ON", "ON"),
        ("switch", {"pl_on": "1", "pl_off": "0", "stat_on": "yes", "stat_off": "no"}, "yes", False, "0", "no"),
        ("switch", {"pl_on": "Z", "pl_off": "Y", "stat_on": "A", "stat_off": "B"}, "B", True, "Z", "A"),
        ("switch", {"pl_on": "on", "pl_off": "off", "stat_on": 1, "stat_off": 0}, "0", True, "on", "1"),
        ("number", {"min": 1, "max": 30}, "2", 5.0, "5", "5"),
        ("number", {"step": 0.5, "cmd_tpl": '{"to": {{ value }}}'}, "2", 7.5, '{"to": 7.5}', "7.5"),
        ("select", {"ops": ["eco", "boost"], "cmd_tpl": "M={{ value | upper }}"}, "eco", "boost", "M=BOOST", "boost"),
    ],
)
def test_a_setting_is_written_once_and_confirmed_by_its_state(
    floor, gateway, platform, config, before, value, command, after
):
    floor.subscribe("node7/set")
    announce(floor, platform, "knob", stat_t="node7/state", cmd_t="node7/set", **config)
    gateway.start()
    assert_becomes(lambda: floor.publish("node7/state", before) or gateway.presence(TWIN), "Online")
    assert (gateway.desire(TWIN, knob=[]), floor.messages) == (422, [])
    assert gateway.desire(TWIN, knob=value) == 200
    assert wait_until(lambda: floor.payloads("node7/set"))[0].decode() == command
    floor.publish("node7/state", after)
    gateway.wait_for_setting(TWIN, "knob")
    assert (gateway.reported(TWIN), len(floor.messages)) == ({"knob": value}, 1)


def test_values_outside_a_number_s_range_or_a_select_s_options_are_refused(floor, gateway):
    level = {"p": "number", "cmd_t": "node7/level", "min": 1, "max": 30}
    announce_device(floor, {"level": level, "mode": {"p": "select", "cmd_t": "node7/mode", "ops": ["eco"]}})
    gateway.start()
    assert [gateway.desire(TWIN, **each) for each in ({"level": 31}, {"level": 0}, {"mode": "turbo"})] == [422] * 3


def test_a_switch_with_no_state_topic_can_be_switched(floor, gateway):
    floor.subscribe("node7/set")
    announce(floor, "switch", "relay", cmd_t="node7/set")
    gateway.start()
    assert gateway.desire(TWIN, relay=True) == 200
    assert_becomes(lambda: floor.payloads("node7/set"), [b"ON"])


def test_a_button_is_an_action(floor, gateway):
    floor.subscribe("node7/press")
    announce(floor, "button", "restart", cmd_t="node7/press", pl_prs='{"do": "restart"}')
    gateway.start()
    gateway.wait_for_presence(TWIN)
    assert gateway.act(TWIN, "restart")[1]["status"] == "success"
    assert_becomes(lambda: [json.loads(each) for each in floor.payloads("node7/press")], [{"do": "restart"}])


def test_an_empty_message_removes_an_entity_and_the_last_one_the_sighting(floor, gateway):
    announce(floor, "sensor", "a", stat_t="node7/a")
    announce(floor, "sensor", "b", stat_t="node7/b")
    gateway.start()
    tell_until_heard(floor, gateway, "node7/b", "x", b="x")
    floor.publish("homeassistant/sensor/node7/b/config", "", retain=True)
    assert_becomes(lambda: list(gateway.descriptor(TWIN)["reported"]), ["a"])
    floor.publish("homeassistant/sensor/node7/a/config", "", retain=True)
    assert_becomes(gateway.sightings, [])


def test_what_is_unsupported_is_named_and_the_rest_works(floor, gateway):
    announce(floor, "vacuum", "robot", cmd_t="node7/robot")
    announce(floor, "binary_sensor", "motion", stat_t="node7/motion", json_attr_t="node7/more")
    announce(floor, "sensor", "padded", stat_t="node7/motion", val_tpl="{{ value | center(9) }}")
    floor.publish("homeassistant/sensor/node7/garbage/config", "{not json", retain=True)
    gateway.start()
    tell_until_heard(floor, gateway, "node7/motion", "ON", motion=True)
    assert [
        word for word in ("vacuum", "robot", "json_attributes_topic", "padded") if word not in gateway.notes()
    ] == []


def test_a_discovered_twin_and_its_descriptor_are_back_after_a_kill(floor, site, gateway, mosquitto, own):
    gateway.start()
    announce(floor, "number", "level", stat_t="node7/state", cmd_t="node7/set", max=30)
    tell_until_heard(floor, gateway, "node7/state", "5", level=5)
    descriptor = gateway.descriptor(TWIN)
    # A new twin is saved with the next batch.
    wait_until(lambda: any(b"node7/state" in data for data in site.stored_state().values()))
    assert gateway.desire(TWIN, level=9) == 200
    gateway.kill()
    # The broker forgets the announcement, so all must come from the store.
    mosquitto.close()
    mosquitto.start()
    gateway.start()
    assert (gateway.descriptor(TWIN), gateway.desired(TWIN)) == (descriptor, {"level": 9})
    assert gateway.desire(TWIN, level=31) == 422
    tell_until_heard(own(MqttClient(mosquitto.port)), gateway, "node7/state", "9", level=9)


def test_all_six_platforms_of_ha_mqtt_discoverable_are_read_and_written(floor, gateway, mosquitto):
    device = DeviceInfo(name="Cellar", identifiers="node7", manufacturer="Initech")
    broker = Settings.MQTT(host="127.0.0.1", port=mosquitto.port)
    commands = {}

    def entity(kind, name, takes_commands=False, **keys):
        info = getattr(sensors, f"{kind}Info")(name=name, unique_id=name, device=device, **keys)
        callback = [lambda _client, _data, message: commands.update({name: message.payload})] * takes_commands
        made = getattr(sensors, kind)(Settings(mqtt=broker, entity=info), *callback, retain=True)
        made.write_config()
        return made

    temperature = entity("Sensor", "temperature", unit_of_measurement="°C")
    door = entity("BinarySensor", "door")
    fan = entity("Switch", "fan", True)
    level = entity("Number", "level", True, min=0, max=50)
    mode = entity("Select", "mode", True, options=["eco", "boost"])
    restart = entity("Button", "restart", True)
    try:
        gateway.start()
        door.on()
        fan.off()
        level.set_value(3)
        mode.select_option("eco")
        assert_becomes(lambda: temperature.set_state(21.5) or gateway.presence(TWIN), "Online")
        gateway.wait_for_values(TWIN, temperature=21.5, door=True, fan=False, level=3, mode="eco")
        assert commands == {}
        assert gateway.act(TWIN, "restart")[1]["status"] == "success"
        assert gateway.desire(TWIN, fan=True, level=12, mode="boost") == 200
        for name, confirm in [
            ("fan", fan.on),
            ("level", lambda: level.set_value(12)),
            ("mode", lambda: mode.select_option("boost")),
        ]:
            wait_until(commands.keys, lambda names, name=name: name in names)
            confirm()
        assert_becomes(commands.copy, {"restart": b"PRESS", "fan": b"ON", "level": b"12", "mode": b"boost"})
    finally:
        for each in (temperature, door, fan, level, mode, restart):
            each.mqtt_client.disconnect()
            each.mqtt_client.loop_stop()


def test_a_value_that_cannot_be_read_is_not_good_but_one_that_is_left_out_stays(floor, gateway):
    announce(floor, "sensor", "temperature", **SENSOR)
    for name in "ab":
        template = f"{{{{ value_json.{name} * 2 }}}}"
        announce(floor, "sensor", name, stat_t="node7/state", val_tpl=template, unit_of_meas="V")
    gateway.start()
    tell_until_heard(floor, gateway, "node7/temperature", "21.5", temperature=21.5)
    tell_until_heard(floor, gateway, "node7/state", {"a": 1, "b": 1}, a=2, b=2)
    floor.publish("node7/temperature", "unavailable")
    tell_until_heard(floor, gateway, "node7/state", {"a": 2}, a=4)
    assert [gateway.reading(TWIN, name)["quality"] for name in ("temperature", "b")] == ["error", "good"]


def test_entities_outlast_a_restart_and_a_forgetful_broker_until_they_are_withdrawn(floor, gateway, mosquitto, own):
    def names():
        return set(gateway.descriptor(TWIN)["reported"])

    for name in "abc":
        announce(floor, "sensor", name, stat_t=f"node7/{name}")
    gateway.start()
    assert_becomes(names, set("abc"))
    gateway.stop()
    mosquitto.close()
    floor = own(MqttClient(mosquitto.start().port))
    announce(floor, "sensor", "d", stat_t="node7/d")
    gateway.start()
    assert_becomes(names, set("abcd"))
    floor.publish("homeassistant/sensor/node7/b/config", "")
    assert_becomes(names, set("acd"))
    tell_until_heard(floor, gateway, "node7/c", "x", c="x")
