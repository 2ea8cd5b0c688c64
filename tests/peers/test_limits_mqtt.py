"""The limits of MQTT links, each just over its value and under a memory cap. No flood may cost a real twin."""

import json

import pytest

from harness.capped import KIB, MIB, Flooder, cap_memory, nested
from harness.mqtt_client import MqttClient
from harness.plug import Plug, announcement
from harness.ports import is_listening, next_port
from harness.waiting import assert_becomes, wait_until

MOST_SIGHTINGS = 10_000
SENSOR = "ha-cellar"

pytestmark = pytest.mark.timeout(400)


@pytest.fixture(autouse=True)
def capped(gateway, site):
    cap_memory(gateway)
    site.copy_from_example(["descriptors/plug.yaml", "devices/plug.yaml", "rules/plugs.yaml"])


@pytest.fixture
def mosquitto(idle_mosquitto):
    """It drops nothing for a gateway that lags."""
    return idle_mosquitto.start(settings=["max_queued_messages 0"])


def sensor(device, **keys):
    """A topic and message of Home Assistant's discovery."""
    config = {"name": "level", "uniq_id": device, "stat_t": f"{device}/level", "dev": {"ids": device}} | keys
    return f"homeassistant/sensor/{device}/level/config", json.dumps(config)


class RealTwins:
    """A plug by its device file, and a sensor by Home Assistant's discovery."""

    def __init__(self, gateway, floor, plug):
        self._gateway, self._floor, self._plug = gateway, floor, plug
        self._level = 0
        floor.publish(*sensor("cellar", unit_of_meas="m"), retain=True)

    def assert_alive(self):
        """The gateway has then read all that was sent before."""
        self._level += 1
        self._floor.publish("cellar/level", self._level, retain=True)
        self._plug.measure(self._level)
        self._gateway.wait_for_values(SENSOR, level=self._level)
        self._gateway.wait_for_values("plug-a1", power=self._level)
        assert self._gateway.desire("plug-a1", limit=self._level) == 200
        assert_becomes(lambda: self._plug.limit, self._level)
        assert "is removed" not in "".join(line for line in self._gateway.log().splitlines() if "made-up" not in line)


@pytest.fixture
def real(gateway, floor, mosquitto, own):
    real = RealTwins(gateway, floor, own(Plug(mosquitto.port)))
    gateway.start()
    real.assert_alive()
    return real


@pytest.fixture
def flood(real, mosquitto, own):
    """Sends in batches that the gateway can read within a deadline."""
    flooder = own(Flooder(mosquitto.port))

    def flood(messages, batch=2500):
        for start in range(0, len(messages), batch):
            flooder.publish(messages[start : start + batch])
            real.assert_alive()

    return flood


def sightings(gateway):
    lines = gateway.get("/metrics").splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith("twinbridge_sightings{"))


def made_up(numbers, **keys):
    return [(f"acme/made-up-{each}/info", json.dumps(announcement(str(each)) | keys)) for each in numbers]


def test_made_up_announcements_that_no_rule_takes_push_out_only_each_other(flood, real, gateway, mosquitto, own):
    flood(made_up(range(MOST_SIGHTINGS - 1), vendor="Nobody"))
    assert (sightings(gateway), gateway.counter("floor", "dropped_messages")) == (MOST_SIGHTINGS, 1)

    newcomer = ("acme/a2/info", json.dumps(announcement("mac-a2")))
    upgraded = ("acme/a1/info", json.dumps(announcement("mac-a1") | {"fw": "2.0"}))
    flood([newcomer, upgraded, *made_up(range(MOST_SIGHTINGS, MOST_SIGHTINGS + 100), vendor="Nobody")])
    assert (gateway.twin_ids(), sightings(gateway)) == ({"plug-a1", "plug-a2", SENSOR}, MOST_SIGHTINGS)


def test_made_up_announcements_of_either_kind_that_become_twins_push_out_no_real_twin(flood, gateway):
    """Discovered devices take the last thousand places only, since a debug build is slow to describe them."""
    flood(made_up(range(MOST_SIGHTINGS - 1002)), batch=1500)
    for count in range(100, 1001, 100):
        flood([sensor(f"made-up-{number}") for number in range(count - 100, count)])
        assert_becomes(lambda: sightings(gateway), MOST_SIGHTINGS - 1000 + count)
    flood([sensor("made-up-1000")])
    assert_becomes(lambda: gateway.counter("floor", "dropped_messages"), 1)
    flood(made_up([MOST_SIGHTINGS]))
    assert (gateway.counter("floor", "dropped_messages"), sightings(gateway)) == (2, MOST_SIGHTINGS)


@pytest.mark.parametrize("growing", [False, True], ids=["new", "growing"])
def test_discovery_messages_beyond_their_room_are_refused(flood, gateway, growing):
    names = [f"made-up-{number}" for number in range(33)]
    flood([sensor(name) for name in names if growing])
    flood([sensor(name, padding="a" * (MIB - KIB)) for name in names], batch=8)
    assert gateway.counter("floor", "bad_messages") == 1
    assert "more than 32 MiB of discovery messages" in gateway.log()


def test_last_messages_that_no_device_needs_are_forgotten(flood, gateway):
    state = json.dumps({"meter": {"power": 7}, "padding": "a" * (MIB - KIB)})
    flood([(f"acme/made-up-{number}/state", state) for number in range(18)], batch=8)
    flood(made_up([0, 17]))
    gateway.wait_for_values("plug-made-up-17", power=7)
    assert gateway.reported("plug-made-up-0") == {}


def test_a_message_just_over_its_size_or_depth_is_dropped(flood, gateway):
    def state(power, rest):
        return "acme/a1/state", f'{{"meter": {{"power": {power}}}, "rest": {rest}}}'

    def sized(power, size):
        return state(power, "0".ljust(size - len(state(power, "")[1])))

    events = gateway.events()
    flood([sized(101, MIB), sized(102, MIB + 1), state(103, nested(63)), state(104, nested(64))])
    # The last is the mark of an error on the value before it.
    assert_becomes(lambda: [each for each in events.values("plug-a1", "power") if each > 100], [101, 103, 103])
    assert "power cannot be read: the payload nests deeper" in gateway.log()
    assert [gateway.counter("floor", name) for name in ("dropped_messages", "bad_messages")] == [1, 1]


def test_a_long_address_is_no_device_s_and_a_long_id_or_field_is_cut(flood, gateway):
    info = json.dumps(announcement("m" * 257))
    flood([(f"acme/{letter * size}/info", info) for letter, size in [("b", 124), ("c", 256), ("d", 257)]])
    ids = gateway.twin_ids() - {"plug-a1", SENSOR}
    assert sorted((each[:6], len(each)) for each in ids) == [("plug-b", 128), ("plug-c", 128)]
    assert gateway.twin(ids.pop())["identity"]["serial"] == "m" * 256


def test_history_keeps_only_the_last_times_that_a_twin_came_and_went(real, floor, gateway):
    for status in ["Offline", "Online"] * 50:
        floor.publish("acme/a1/status", status)
        gateway.wait_for_presence("plug-a1", status)
    assert len(gateway.get("/api/v1/twins/plug-a1/history")["presence"]) == 100


def test_a_discovered_device_s_features_and_notes_are_cut(flood, gateway):
    served = {f"s{each}": {"p": "sensor", "uniq_id": f"s{each}", "stat_t": "many/state"} for each in range(1001)}
    unserved = {f"v{each}": {"p": f"unknown{each}", "uniq_id": f"v{each}"} for each in range(51)}
    configs = {"many": served, "odd": unserved | {"s0": served["s0"]}}
    flood(
        [
            (
                f"homeassistant/device/{name}/config",
                json.dumps({"dev": {"ids": name}, "o": {"name": "a"}, "cmps": each}),
            )
            for name, each in configs.items()
        ]
    )
    assert len(gateway.descriptor("ha-many")["reported"]) == 1000
    gateway.twin("ha-odd")
    assert [len(each["notes"]) for each in gateway.sightings() if each["address"] == "odd"] == [50]


def test_a_template_a_topic_s_level_and_a_logged_value_have_their_sizes(site, gateway, floor):
    templates = {"input": "{{ value | length }}", "within": "{{ value }}", "over": "{{ value }}!"}
    points = {name: {"topic": "unit/{address}", "template": each} for name, each in templates.items()}
    points["level"] = {"access": "write", "write": {"topic": "unit/{address}/{value}"}}
    points["note"] = {"access": "write", "write": {"topic": "note/{address}"}}
    site.device("mqtt", {"points": points}, "floor")
    floor.publish("unit/1", "a" * 4097, retain=True)
    floor.subscribe("unit/1/+")
    gateway.start()
    gateway.wait_for_values("unit-1", input="4096", within="a" * 4096)
    assert "over" not in gateway.reported("unit-1")

    floor.publish("unit/1", "a")
    gateway.wait_for_presence("unit-1")
    assert gateway.desire("unit-1", level="a" * 256) == 200
    wait_until(lambda: floor.payloads("unit/1/" + "a" * 256))
    assert gateway.desire("unit-1", level="b" * 257) == 422

    def logged():
        return [each["to"] for each in gateway.get("/api/v1/writes") if each["key"] == "note"]

    for size in (512, 513):
        gateway.desire("unit-1", note="a" * (size - len('""')))
        wait_until(logged, lambda values, count=size - 511: len(values) == count)
    assert logged() == ["(513 bytes)", "a" * 510]


@pytest.fixture
def embedded(site, gateway, own):
    """The port of the embedded broker, whose plug must outlast the test."""
    port = next_port()
    site.link("floor", type="mqtt", listen=f"127.0.0.1:{port}")
    gateway.start()
    wait_until(lambda: is_listening(port))
    plug = own(Plug(port))
    yield port
    plug.measure(77)
    gateway.wait_for_values("plug-a1", power=77)


def test_the_embedded_broker_disconnects_the_sender_of_too_large_a_packet(embedded, own):
    flooder = own(Flooder(embedded))
    flooder.publish([("large", "a" * (4 * MIB - 16))])
    with pytest.raises(ConnectionError):
        flooder.publish([("large", "a" * 4 * MIB)])
        # The broker may still answer a ping or two.
        for _ in range(100):
            flooder.publish([])

    flooder = own(Flooder(embedded, "bridge"))
    with pytest.raises(ConnectionError):
        flooder.publish([("zigbee2mqtt/bridge/devices", "a" * 33 * MIB)])


def test_the_embedded_broker_retains_only_so_many_messages(embedded, own):
    flooder = own(Flooder(embedded))
    # The plug has three.
    for start in range(3, 100_001, 10_000):
        flooder.publish([(f"kept/{number}", "a") for number in range(start, min(start + 10_000, 100_001))], retain=True)
    client = own(MqttClient(embedded))
    for topic in ["kept/100000", "kept/99999"]:
        client.subscribe(topic)
    assert_becomes(lambda: [message.topic for message in client.messages], ["kept/99999"])
