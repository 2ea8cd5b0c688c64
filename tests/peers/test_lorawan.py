"""The library's LoRaWAN files. ChirpStack's messages are made and read by its own API package."""

import json
import socket
import threading

import pytest
from chirpstack_api import gw, integration
from google.protobuf.json_format import MessageToJson, Parse

from harness.waiting import assert_becomes, assert_stays, wait_until

APPLICATION = "0b6c2f0e-91d4-4a55-8c3b-2e7f5a1d9c40"
EUI = "a84041000181c5d2"
TWIN = f"lorawan-{EUI}"
DOWN = f"application/{APPLICATION}/device/{EUI}/command/down"
VALVE = """
device: acme/valve
descriptor: acme/valve
mqtt:
  identify:
    topic: &up "application/+/device/{address}/event/up"
    vendor: Acme
    model: {json: deviceInfo.deviceProfileName, expect: Valve}
  points:
    interval:
      topic: {topic: *up, root: object, decoded_from: data}
      json: interval
      access: read_write
      confirm_within: 2h
      write: {topic: "application/APPLICATION/device/{address}/command/down", payload: {object: {interval: "{value}"}}}
""".replace("APPLICATION", APPLICATION)


class ChirpStack:
    def __init__(self, floor):
        self.floor = floor
        self.device = integration.DeviceInfo(
            application_id=APPLICATION, dev_eui=EUI, device_name="Cellar", device_profile_name="Valve"
        )
        floor.subscribe(DOWN)

    def tell(self, kind, event):
        event.device_info.CopyFrom(self.device)
        self.floor.publish(f"application/{APPLICATION}/device/{EUI}/event/{kind}", MessageToJson(event))

    def uplink(self, counter, values=None, data=b"\x01", session="01a2b3c4"):
        event = integration.UplinkEvent(
            dev_addr=session, f_cnt=counter, f_port=2, data=data, rx_info=[gw.UplinkRxInfo(rssi=-101)]
        )
        if values:
            event.object.update(values)
        self.tell("up", event)

    def appear(self, gateway, values):
        """The gateway may not have subscribed yet, and a repeat does no harm."""
        gateway.start()
        wait_until(lambda: self.uplink(0, values) or gateway.twin_ids())

    def downlinks(self):
        return [Parse(payload, integration.DownlinkCommand()) for payload in self.floor.payloads(DOWN)]


@pytest.fixture
def server(floor):
    return ChirpStack(floor)


def act(gateway, twin_id, action, **params):
    return gateway.act(twin_id, action, **params)[0]


def test_a_device_is_found_by_its_uplink_and_a_repeat_is_dropped(server, gateway):
    server.appear(gateway, {"level": 1})
    gateway.wait_for_values(TWIN, values={"level": 1}, counter=0, port=2, rssi=-101, snr=0, application=APPLICATION)
    events = gateway.events()

    for counter in (1, 1, 2, 1):
        server.uplink(counter, {"level": counter})
    server.uplink(1, {"level": 9}, session="01ffffff")

    assert_becomes(lambda: [each["values"]["level"] for each in events.payloads(TWIN, "uplink")], [1, 2, 9])
    assert server.downlinks() == []


def test_a_payload_without_decoded_values_blames_the_codec(server, gateway):
    server.appear(gateway, {"level": 1})
    gateway.wait_for_values(TWIN, values={"level": 1})

    server.uplink(1, data=b"")
    gateway.wait_for_values(TWIN, counter=1, data="")
    assert gateway.reading(TWIN, "values")["quality"] == "good"

    server.uplink(2, data=b"\xff\x00")
    gateway.wait_for_values(TWIN, counter=2, data="/wA=")
    assert "lacks a codec" in json.dumps(gateway.reading(TWIN, "values"))
    assert [gateway.reading(TWIN, name)["quality"] for name in ("values", "data")] == ["error", "good"]


def test_a_device_is_offline_after_the_silence_that_its_rule_gives(site, server, gateway):
    rule = {"name": "quick", "match": {"model": "Valve"}, "device": "chirpstack/sensor", "twin": {"id": "quick"}}
    site.write("rules/a.yaml", {"rules": [rule | {"parameters": {"silence": "2s"}}]})
    server.appear(gateway, {"level": 1})

    gateway.wait_for_presence("quick", "Offline")
    server.uplink(1, {"level": 2})
    gateway.wait_for_presence("quick")


def test_downlinks_go_to_the_rule_s_application_and_events_tell_their_fate(site, server, gateway):
    rule = {"name": "valve", "match": {"serial": EUI}, "device": "chirpstack/two-way", "twin": {"id": "valve"}}
    site.write("rules/a.yaml", {"rules": [rule | {"parameters": {"application": APPLICATION}}]})
    server.appear(gateway, {"level": 1})
    gateway.wait_for_presence("valve")
    events = gateway.events()

    assert act(gateway, "valve", "send", port=10, data="AQI=", confirmed=True) == 200
    assert act(gateway, "valve", "sendValues", port=11, values={"open": True}) == 200
    assert act(gateway, "valve", "send", port=10, data="not base64") != 200
    raw, decoded = wait_until(server.downlinks, lambda all: len(all) == 2)
    assert (raw.dev_eui, raw.f_port, raw.data, raw.confirmed) == (EUI, 10, b"\x01\x02", True)
    assert (decoded.f_port, dict(decoded.object), decoded.confirmed) == (11, {"open": True}, False)

    server.tell("txack", integration.TxAckEvent())
    server.tell("ack", integration.AckEvent(acknowledged=False))
    server.tell("ack", integration.AckEvent(acknowledged=True))
    server.tell("log", integration.LogEvent(code=integration.UPLINK_MIC, description="not a downlink's"))
    server.tell("log", integration.LogEvent(code=integration.DOWNLINK_PAYLOAD_SIZE, description="too large"))
    assert_becomes(lambda: events.payloads("valve", "downlinkFailed"), [{"reason": "too large"}])
    told = [each["type"] for each in events.of("valve", "event")]
    assert told == ["downlinkSent", "downlinkUnacknowledged", "downlinkAcknowledged", "downlinkFailed"]


def test_a_setting_is_queued_once_and_pending_until_an_uplink_confirms_it(site, server, gateway):
    descriptor = {"descriptor": "acme/valve", "version": "1.0.0", "desired": {"interval": {"type": "number"}}}
    site.write("descriptors/valve.yaml", descriptor)
    site.write("devices/valve.yaml", VALVE)
    rule = {"name": "valve", "match": {"vendor": "Acme"}, "twin": {"id": "valve"}}
    site.write("rules/a.yaml", {"rules": [rule | {"configure": [{"read_write": {"interval": 600}}]}]})
    server.appear(gateway, {"interval": 1200})
    wait_until(server.downlinks)

    # Any other point is written again after 2 s, if a reading still differs.
    assert_stays(lambda: len(server.downlinks()), 1, 2.2)
    server.uplink(1, {"interval": 1200})
    assert_stays(lambda: (len(server.downlinks()), gateway.setting("valve", "interval")["state"]), (1, "pending"), 2.5)

    server.uplink(2, {"interval": 600})
    gateway.wait_for_setting("valve", "interval")


def test_the_things_stack_is_sent_only_its_own_topics(site, floor, gateway):
    site.link("floor", devices=["the-things-stack/two-way"])
    rule = {"name": "all", "match": {}, "device": "the-things-stack/two-way", "twin": {"id": "{address}"}}
    site.write("rules/a.yaml", {"rules": [rule | {"parameters": {"application": "cellars@ttn"}}]})
    floor.subscribe("v3/+/devices/+/down/push")
    frame = {"f_port": 3, "frm_payload": "AQ==", "decoded_payload": {"level": 4}}
    uplink = {"end_device_ids": {"device_id": "north"}, "uplink_message": frame}

    gateway.start()
    wait_until(lambda: floor.publish("v3/cellars@ttn/devices/north/up", uplink) or gateway.twin_ids())
    gateway.wait_for_presence("north")
    assert act(gateway, "north", "send", port=5, data="AQI=") == 200

    [sent] = wait_until(lambda: floor.payloads("v3/cellars@ttn/devices/north/down/push"))
    assert json.loads(sent) == {"downlinks": [{"f_port": 5, "frm_payload": "AQI=", "priority": "NORMAL"}]}


def test_a_server_that_hangs_up_on_a_subscription_is_shown_with_that_topic(site, gateway, own):
    listener = own(socket.create_server(("127.0.0.1", 0)))

    def serve():
        """Answers as MQTT 3.1.1, which first turns down MQTT 5. Each second packet ends the connection."""
        for _ in range(2):
            with listener.accept()[0] as connection:
                connection.recv(1024)
                connection.sendall(bytes([0x20, 2, 0, 0]))
                connection.recv(65536)

    threading.Thread(target=serve, daemon=True).start()
    site.link("floor", type="mqtt", url=f"mqtt://127.0.0.1:{listener.getsockname()[1]}", devices=["chirpstack/sensor"])
    gateway.start()

    wait_until(gateway.log, lambda log: "after the subscription application/+/device/+/event/" in log)


def test_a_state_under_a_plus_is_kept_until_its_device_announces_itself(site, floor, gateway):
    mqtt = {
        "identify": {"topic": "acme/{address}/info", "vendor": "Acme", "model": {"json": "model", "expect": "D1"}},
        "points": {"open": {"topic": "{parameters.site}/+/{address}/open"}},
    }
    parameters = {"site": {"type": "string", "default": "north"}}
    door = {"device": "acme/door", "descriptor": "twinbridge/door", "parameters": parameters, "mqtt": mqtt}
    site.write("devices/door.yaml", door)
    rule = {"name": "doors", "match": {"vendor": "Acme"}, "device": "acme/door", "twin": {"id": "{address}"}}
    site.write("rules/a.yaml", {"rules": [rule | {"parameters": {"site": "south"}}]})
    floor.publish("south/floor-1/back/open", "true", retain=True)
    floor.publish("north/floor-1/back/open", "false", retain=True)

    gateway.start()
    wait_until(lambda: gateway.counter("floor", "messages") >= 2)
    floor.publish("acme/back/info", {"model": "D1"})
    gateway.wait_for_values("back", open=True)
