"""What belongs to one entity of Home Assistant's discovery: its name, its availability and its timers.

tests/interop holds each platform against Home Assistant itself.
"""

import pytest

from harness.mqtt_client import MqttClient
from harness.waiting import assert_becomes, assert_stays, wait_until

TWIN = "ha-barn"


def announce(floor, platform, path, **config):
    message = {"uniq_id": f"{platform}-{path}", "dev": {"ids": "barn"}} | config
    floor.publish(f"homeassistant/{platform}/{path}/config", message, retain=True)


def announce_pump(floor, side):
    announce(floor, "switch", f"{side}/pump", stat_t=f"barn/{side}", cmd_t=f"barn/{side}/set", ent_cat="config")


def qualities(gateway, *names):
    return [gateway.reading(TWIN, name).get("quality") for name in names]


def start(floor, gateway):
    """Returns once the gateway hears what was announced, and the twin is online."""
    announce(floor, "sensor", "zz/mark", stat_t="barn/mark")
    gateway.start()
    assert_becomes(lambda: floor.publish("barn/mark", "0") or qualities(gateway, "mark"), ["good"])


def tell(floor, gateway, topic, payload):
    """Returns once the gateway has read it."""
    mark = str(int(gateway.reported(TWIN)["mark"]) + 1)
    floor.publish(topic, payload)
    floor.publish("barn/mark", mark)
    gateway.wait_for_values(TWIN, mark=mark)


def test_a_name_stays_with_its_entity_through_newcomers_restarts_and_withdrawal(floor, site, gateway, mosquitto, own):
    floor.subscribe("barn/+/set")
    announce_pump(floor, "west")
    floor.publish("barn/west", "ON", retain=True)
    floor.publish("barn/east", "OFF", retain=True)
    start(floor, gateway)
    assert gateway.desire(TWIN, pump=True) == 200

    announce_pump(floor, "east")
    gateway.wait_for_values(TWIN, pump=True, pump_2=False)
    assert_stays(lambda: floor.payloads("barn/east/set"), [])

    floor.publish("homeassistant/switch/west/pump/config", "", retain=True)
    assert_becomes(lambda: list(gateway.descriptor(TWIN)["desired"]), ["pump_2"])
    gateway.stop()
    mosquitto.close()
    floor = own(MqttClient(mosquitto.start().port))
    for side, state in [("north", "OFF"), ("west", "ON")]:
        floor.publish(f"barn/{side}", state, retain=True)
        announce_pump(floor, side)
    gateway.start()
    gateway.wait_for_values(TWIN, pump=True, pump_2=False, pump_3=False)


def test_a_filler_is_no_reading_and_costs_no_other_entity(floor, gateway):
    for name in ("hay", "oats"):
        own = {"t": "barn/stock", "val_tpl": f"{{{{ 'online' if '{name}' in value_json else 'offline' }}}}"}
        keys = {"val_tpl": f"{{{{ value_json.get('{name}', 0) }}}}", "avty": [own], "unit_of_meas": "kg"}
        announce(floor, "sensor", name, stat_t="barn/stock", **keys)
    start(floor, gateway)
    stream = gateway.events()

    tell(floor, gateway, "barn/stock", {"hay": 700, "oats": 90})
    tell(floor, gateway, "barn/stock", {"oats": 85})
    assert (qualities(gateway, "hay", "oats"), gateway.presence(TWIN)) == (["unavailable", "good"], "Online")
    tell(floor, gateway, "barn/stock", {"hay": 650, "oats": 85})
    assert_becomes(lambda: stream.values(TWIN, "hay"), [700, None, 650])


def test_an_unavailable_entity_is_sent_nothing_and_has_its_value_again_afterwards(floor, gateway):
    floor.subscribe("barn/+/set")
    announce(floor, "switch", "fan", stat_t="barn/fan", cmd_t="barn/fan/set", avty_t="barn/bus")
    announce(floor, "button", "feed", cmd_t="barn/feed/set", avty_t="barn/bus")
    start(floor, gateway)
    tell(floor, gateway, "barn/fan", "ON")

    tell(floor, gateway, "barn/bus", "offline")
    assert qualities(gateway, "fan") == ["unavailable"]
    assert "unavailable" in str(gateway.act(TWIN, "feed")[1])
    assert gateway.desire(TWIN, fan=False) == 200
    gateway.wait_for_setting(TWIN, "fan", "failed")

    tell(floor, gateway, "barn/bus", "online")
    assert (gateway.reported(TWIN)["fan"], qualities(gateway, "fan"), floor.messages) == (True, ["good"], [])


@pytest.mark.parametrize("topics", [["barn/will"] * 2, ["barn/will", "barn/bus"]], ids=["one topic", "each its own"])
def test_a_device_of_which_nothing_is_available_stays_offline_whatever_data_comes(floor, gateway, topics):
    for name, topic in zip("ab", topics, strict=True):
        announce(floor, "sensor", name, stat_t=f"barn/{name}", avty_t=topic)
        floor.publish(topic, "online", retain=True)
    gateway.start()
    gateway.wait_for_presence(TWIN)

    for topic in topics:
        floor.publish(topic, "offline", retain=True)
    gateway.wait_for_presence(TWIN, "Offline")
    floor.publish("barn/a", "cached")
    assert_stays(lambda: gateway.presence(TWIN), "Offline")
    floor.publish("barn/will", "online", retain=True)
    gateway.wait_for_presence(TWIN)


def test_timers_are_of_one_entity_and_outlast_a_new_announcement(floor, gateway):
    announce(floor, "sensor", "wind", stat_t="barn/wind", exp_aft=3)
    announce(floor, "binary_sensor", "motion", stat_t="barn/pir", val_tpl="{{ value_json.pir }}", off_dly=3)
    start(floor, gateway)
    stream = gateway.events()

    tell(floor, gateway, "barn/wind", "NW")
    tell(floor, gateway, "barn/pir", {"pir": "ON"})
    tell(floor, gateway, "barn/pir", {"battery": 80})
    announce(floor, "sensor", "added", stat_t="barn/added")
    gateway.wait_for_values(TWIN, motion=False)
    assert_becomes(lambda: qualities(gateway, "wind", "motion", "mark"), ["stale", "good", "good"])
    assert (gateway.reported(TWIN)["wind"], True in stream.values(TWIN, "motion")) == ("NW", True)

    floor.publish("barn/wind", "NW")
    assert_becomes(lambda: qualities(gateway, "wind"), ["good"])


def test_what_cannot_be_understood_marks_the_values_of_its_topic_and_is_counted(floor, gateway):
    for name, topic in [("silo", "barn/a"), ("trough", "barn/a"), ("tank", "barn/b")]:
        announce(floor, "sensor", name, stat_t=topic, val_tpl=f"{{{{ value_json.{name} / 10 }}}}", unit_of_meas="%")
    start(floor, gateway)
    tell(floor, gateway, "barn/b", {"tank": 10})

    for count, (payload, expected, cause) in enumerate(
        [({"silo": "jam", "trough": 5}, ["error", "good"], "not a number"), ('{"sil', ["error"] * 2, "not JSON")], 1
    ):
        tell(floor, gateway, "barn/a", payload)
        assert qualities(gateway, "silo", "trough", "tank") == [*expected, "good"]
        assert cause in gateway.reading(TWIN, "silo")["problem"]
        assert gateway.counter("floor", "bad_messages") == count


def test_a_template_that_can_never_give_a_value_is_a_note(floor, gateway):
    templates = {"a": "{{ value.depth }}", "b": "{{ value_json.x | round(digits=1) }}", "c": "{{ value | wordwrap }}"}
    for name, template in templates.items():
        announce(floor, "sensor", name, stat_t="barn/state", val_tpl=template)
    gateway.start()
    notes = wait_until(gateway.notes)
    assert [word for word in ("a: ", "which is text", "b: ", "round", "wordwrap") if word not in notes] == []


def test_a_light_is_dimmed_by_the_messages_that_it_asks_for(floor, gateway):
    floor.subscribe("barn/set/#")
    keys = {"bri_stat_t": "barn/level", "bri_cmd_t": "barn/set/level", "bri_scl": 10, "on_cmd_type": "brightness"}
    announce(floor, "light", "lamp", stat_t="barn/lamp", cmd_t="barn/set/lamp", **keys)
    start(floor, gateway)
    tell(floor, gateway, "barn/level", "4")

    assert gateway.desire(TWIN, lamp=True) == 200
    assert_becomes(lambda: floor.payloads("barn/set/level"), [b"4"])
    assert gateway.desire(TWIN, lamp_brightness=200) == 200
    assert_becomes(lambda: floor.payloads("barn/set/level"), [b"4", b"8"])
    tell(floor, gateway, "barn/level", "8")
    gateway.wait_for_setting(TWIN, "lamp_brightness")
    assert (gateway.reported(TWIN)["lamp_brightness"], len(floor.messages)) == (204, 2)


def test_a_device_file_can_give_single_points_an_availability_and_timers(site, floor, gateway):
    points = {
        "probe": {"topic": "rig/{address}", "json": "probe"},
        "flow": {"topic": "rig/{address}", "json": "flow", "expire_after": "1s"},
        "door": {"topic": "rig/{address}", "json": "door", "words": {"ajar": True}, "off_delay": "1s"},
    }
    availability = [{"topic": "rig/{address}/status"}, {"topic": "rig/{address}/probe", "of": "probe"}]
    site.device("mqtt", {"availability": availability, "points": points}, "floor")
    floor.publish("rig/1/status", "online", retain=True)
    floor.publish("rig/1/probe", "offline", retain=True)
    floor.publish("rig/1", {"probe": 85, "flow": 2, "door": "ajar"}, retain=True)
    gateway.start()

    gateway.wait_for_values("unit-1", probe=None, door=False)
    assert_becomes(lambda: gateway.reading("unit-1", "flow").get("quality"), "stale")
    assert gateway.presence("unit-1") == "Online"
