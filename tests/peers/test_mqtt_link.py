"""Awkward MQTT devices and brokers, against Mosquitto."""

import re

import pytest

from harness.gateway import Gateway
from harness.mqtt_client import MqttClient
from harness.plug import Plug, announcement
from harness.site import Site
from harness.waiting import assert_becomes, assert_stays, wait_until

pytestmark = pytest.mark.usefixtures("example")


@pytest.fixture
def client(mosquitto, own):
    return own(MqttClient(mosquitto.port))


@pytest.fixture
def plug(mosquitto, own):
    return own(Plug(mosquitto.port))


def power(gateway):
    return gateway.reported("plug-a1").get("power")


def test_a_retained_event_is_never_acted_on(plug, site, gateway):
    handler = "    handlers:\n      - {event: pressed, call: {twin: plug-a1, action: reboot}}\n"
    site.write("rules/plugs.yaml", site.read("rules/plugs.yaml") + handler)
    plug.publish("acme/a1/button", {"count": 1}, retain=True)
    gateway.start()
    gateway.wait_for_setting("plug-a1", "limit")
    assert_stays(plug.commands, [])
    plug.publish("acme/a1/button", {"count": 2})
    assert_becomes(plug.commands, [b"reboot"])


def test_our_commands_are_never_retained(plug, client, gateway):
    gateway.start()
    gateway.wait_for_setting("plug-a1", "limit")
    assert gateway.act("plug-a1", "reboot")[1]["status"] == "success"
    client.subscribe("acme/#")
    client.publish("acme/end", "end")
    wait_until(lambda: client.payloads("acme/end"))
    assert {each.topic for each in client.messages if each.retain} == {
        "acme/a1/info",
        "acme/a1/state",
        "acme/a1/status",
    }


def test_a_broker_that_forgot_everything_is_subscribed_to_again(plug, mosquitto, gateway, own):
    gateway.start()
    gateway.wait_for_setting("plug-a1", "limit")
    mosquitto.close()
    assert_becomes(lambda: gateway.presence("plug-a1"), "Offline")
    mosquitto.start()
    reset = own(Plug(mosquitto.port))
    reset.measure(7)
    assert_becomes(lambda: (gateway.presence("plug-a1"), power(gateway), reset.limit), ("Online", 7, 2000))


def test_the_client_id_is_stable_and_differs_for_each_install_and_link(site, mosquitto, gateway, tmp_path, own):
    other = own(Gateway(Site(tmp_path / "other")))
    site.link("second", type="mqtt", url=mosquitto.url)
    other.site.settings["gateway"] = site.settings["gateway"]
    other.site.link("floor", type="mqtt", url=mosquitto.url)
    gateway.start()
    other.start()
    assert_becomes(lambda: len(mosquitto.gateway_client_ids()), 3)
    gateway.stop()
    gateway.start()
    assert_becomes(lambda: len(mosquitto.gateway_client_ids()), 5)
    assert len(set(mosquitto.gateway_client_ids())) == 3


def test_a_huge_retained_message_is_dropped_and_counted_without_a_reconnect(plug, mosquitto, gateway):
    plug.publish("acme/a1/state", b"x" * (2 << 20), retain=True)
    gateway.start()
    assert_becomes(lambda: gateway.counter("floor", "dropped_messages"), 1)
    plug.measure(7)
    assert_becomes(lambda: power(gateway), 7)
    assert len(mosquitto.gateway_client_ids()) == 1


def test_the_device_file_says_what_a_payload_is(site, client, gateway):
    payloads = {"text": "42646174611E010000", "number": " 21.5\n", "bytes": b"\x00\xff", "json": '{"a": [1]}'}
    points = {kind: {"topic": f"raw/{{address}}/{kind}", "format": kind} for kind in payloads}
    site.device("mqtt", {"points": points}, "floor")
    for kind, payload in payloads.items():
        client.publish(f"raw/x/{kind}", payload, retain=True)
    gateway.start()
    expected = {"text": "42646174611E010000", "number": 21.5, "bytes": "00FF", "json": {"a": [1]}}
    assert_becomes(lambda: gateway.reported("unit-x"), expected)


def test_a_bad_payload_costs_that_message_only(plug, gateway):
    gateway.start()
    gateway.wait_for_setting("plug-a1", "limit")
    for payload in [b"{not json", b"\xff\xfe", b"[" * 5000]:
        plug.publish("acme/a1/state", payload)
    assert_becomes(lambda: gateway.counter("floor", "bad_messages"), 3)
    assert (gateway.presence("plug-a1"), power(gateway)) == ("Online", 12.5)
    plug.measure(7)
    assert_becomes(lambda: power(gateway), 7)


@pytest.mark.parametrize("is_online", [True, False], ids=["while online", "on coming online"])
def test_a_value_whose_formula_fails_is_not_good_and_is_logged(site, client, gateway, is_online):
    points = {
        "level": {"topic": "tank/{address}", "json": "level", "formula": "raw.value * 2"},
        "flow": {"topic": "tank/{address}", "json": "flow"},
    }
    site.device("mqtt", {"availability": {"topic": "tank/{address}/status"}, "points": points}, "floor")
    client.publish("tank/1", {"level": 4}, retain=True)
    client.publish("tank/1/status", "online" if is_online else "offline", retain=True)
    gateway.start()
    gateway.wait_for_values("unit-1", level=8)

    client.publish("tank/1", {"level": [], "flow": 3})
    gateway.wait_for_values("unit-1", flow=3)
    reading = gateway.reading("unit-1", "level")
    assert (reading["quality"], "the formula failed" in str(reading)) == ("error", True)
    wait_until(gateway.log, lambda log: "unit-1: level cannot be read: the formula failed" in log)
    assert gateway.counter("floor", "bad_messages") == 1

    client.publish("tank/1", {"level": 4})
    assert_becomes(lambda: gateway.reading("unit-1", "level")["quality"], "good")


def test_a_will_takes_the_twin_offline(plug, gateway):
    gateway.start()
    gateway.wait_for_setting("plug-a1", "limit")
    plug.lose_power()
    assert_becomes(lambda: gateway.presence("plug-a1"), "Offline")
    assert gateway.reading("plug-a1", "power")["quality"] == "stale"


def test_live_data_outranks_a_stale_will(plug, gateway):
    plug.publish("acme/a1/status", "offline", retain=True)
    gateway.start()
    assert_becomes(lambda: gateway.counter("floor", "messages"), 3)
    assert_becomes(lambda: gateway.presence("plug-a1"), "Offline")
    plug.measure(7)
    assert_becomes(lambda: (gateway.presence("plug-a1"), power(gateway)), ("Online", 7))


def test_silence_can_time_out(plug, site, gateway):
    site.edit("devices/plug.yaml", "offline: offline", "offline: offline, timeout: 2s")
    gateway.start()
    assert_becomes(plug.writes, [{"limit": 2000}])
    assert_becomes(lambda: gateway.presence("plug-a1"), "Offline")
    plug.measure(7)
    assert_becomes(lambda: gateway.presence("plug-a1"), "Online")


def test_a_retained_announcement_means_known_and_not_alive(client, gateway):
    client.subscribe("acme/ghost/set")
    client.publish("acme/ghost/info", announcement("1"), retain=True)
    gateway.start()
    assert_stays(lambda: (gateway.presence("plug-ghost"), client.messages), ("Offline", []))


def test_a_repeated_announcement_changes_nothing(plug, gateway):
    gateway.start()
    gateway.wait_for_setting("plug-a1", "limit")
    version, heard = gateway.twin("plug-a1")["version"], gateway.counter("floor", "messages")
    plug.publish("acme/a1/info", announcement("mac-a1"), retain=True)
    wait_until(lambda: gateway.counter("floor", "messages") > heard)
    assert_stays(lambda: (gateway.twin("plug-a1")["version"], len(plug.writes())), (version, 1))


def test_an_empty_announcement_withdraws_the_device(client, gateway):
    client.publish("acme/ghost/info", announcement("1"), retain=True)
    gateway.start()
    gateway.twin("plug-ghost")
    client.publish("acme/ghost/info", b"", retain=True)
    assert_becomes(lambda: [each for each in gateway.sightings() if each["link"] == "floor"], [])
    assert "plug-ghost" not in gateway.twin_ids()


def test_odd_names_give_distinct_valid_ids_and_keep_their_own_topics(site, client, gateway):
    # A topic level can hold no # or /, so these names come as serial numbers.
    names = ["lamp #1", "lamp_#1", "a/b", "a\tb", "a_b", "küche"]
    site.edit("rules/plugs.yaml", "{address}", "{serial}")
    client.subscribe("acme/+/command")
    for number, name in enumerate(names):
        client.publish(f"acme/lamp {number}/info", announcement(name), retain=True)
        client.publish(f"acme/lamp {number}/status", "online", retain=True)
    gateway.start()

    def plugs():
        twins = gateway.get("/api/v1/twins")
        return {each["id"] for each in twins if each["rule"] == "plug" and each["status"] == "Online"}

    for twin_id in wait_until(plugs, lambda ids: len(ids) == len(names)):
        assert re.fullmatch(r"[A-Za-z0-9._-]+", twin_id)
        assert gateway.act(twin_id, "reboot")[1]["status"] == "success"
    topics = [f"acme/lamp {number}/command" for number in range(len(names))]
    assert_becomes(lambda: sorted(each.topic for each in client.messages), topics)
