"""Data channels to apps and to hardware twins, with the PhyStack client and aiortc."""

import base64
import hmac
import re
import time

import pytest

from harness.apps import InLoop
from harness.capped import cap_memory
from harness.channels import Caller, Channel, candidates, hang_up, peer_count, without_candidates
from harness.cold_room import DEFROST, TEMPERATURE, cold_room
from harness.instruments import Scale
from harness.plug import Plug
from harness.ports import next_port
from harness.site import COLD_ROOM_FILES, SCALE_FILES
from harness.waiting import assert_becomes, assert_stays, wait_until

ROOM = "room-1001"
NEAR = "10.77.0.1"


@pytest.fixture
def room(site, modbus, apps):
    """A cold room and the app `till`. The gateway is not yet started."""
    modbus.units[1] = cold_room(1001)
    site.copy_from_example(COLD_ROOM_FILES)
    site.edit("devices/th20.yaml", "poll: 1s", "poll: 100ms")
    site.modbus_link(modbus.address, units="1")
    apps.declare("till")
    return modbus.units[1]


@pytest.fixture
def till(room, gateway, apps):
    """A plain client, on a running gateway."""
    start(gateway)
    return apps.raw("till")


@pytest.fixture
def dial(apps, own):
    return lambda *args, **options: own(Caller(apps, *args, **options))


def start(gateway):
    gateway.start()
    gateway.wait_for_values(ROOM, temperature=3.9, setpoint=4.5)


def set_webrtc(site, **keys):
    site.settings["webrtc"] = keys
    site.save_settings()


def test_phystack_apps_exchange_text_json_and_bytes_on_a_named_channel(gateway, apps, own):
    apps.declare("till")
    # Answering needs no right on the caller.
    apps.declare("back-office", reads=[], commands=[])
    gateway.start()
    accepted = []

    def echo(channel):
        accepted.append(channel)
        channel.on_message(channel.send)

    responder = apps.start("back-office").instance.accept_data_channels(echo, "price-list")
    channel = own(Channel(apps, apps.start("till"), "back-office", "price-list"))
    wait_until(lambda: accepted)
    sent = ["plain text", {"price": 4.5}, bytes(range(256))]
    for message in sent:
        channel.send(message)
    assert_becomes(lambda: channel.messages, sent)
    assert peer_count(gateway) == 0
    apps.run(responder.stop)


def test_phystack_app_gets_readings_and_runs_an_action_on_a_modbus_twin(room, gateway, apps):
    start(gateway)
    channel = apps.start("till").instance.get_data_channel(ROOM)
    messages = []
    InLoop(apps, channel).on_message(messages.append)
    room.input[TEMPERATURE] = 52
    wait_until(lambda: [each for each in messages if each.get("values", {}).get("temperature") == 5.2])
    InLoop(apps, channel).send({"action": "defrost", "params": {"minutes": 15}, "requestId": "r1"})
    [answer] = wait_until(lambda: [each for each in messages if "requestId" in each])
    assert (answer["requestId"], answer["status"], room.holding[DEFROST]) == ("r1", "success", 15)
    hang_up(apps, channel)
    assert_becomes(lambda: peer_count(gateway), 0)


def test_telemetry_begins_with_all_values_and_goes_on_with_each_change(room, gateway, apps, own):
    start(gateway)
    channel = own(Channel(apps, apps.start("till"), ROOM, "telemetry"))
    # They come twice.
    snapshot = wait_until(lambda: channel.messages[1:])[0]
    assert snapshot["values"] == {"temperature": 3.9, "energy": 123456, "doorOpen": True, "setpoint": 4.5}
    for raw in [100, 0, 100]:
        room.input[TEMPERATURE] = raw
        channel.wait_for_values(temperature=raw / 10)
    changes = [each for each in channel.messages if len(each["values"]) == 1]
    assert [each["values"] for each in changes] == [{"temperature": value} for value in [10, 0, 10]]
    assert [each["seq"] - snapshot["seq"] for each in changes] == [1, 2, 3]
    assert all(re.fullmatch(r"\d{4}-\d\d-\d\dT[\d:.]+Z", each["time"]) for each in channel.messages)


def test_telemetry_marks_the_values_stale_while_the_twin_is_offline(room, till, dial):
    telemetry = dial(till, ROOM, "telemetry").open()
    room.exception = 0x0B
    wait_until(lambda: [each for each in telemetry.having("quality") if each["quality"].get("energy") == "stale"])
    room.exception = None
    wait_until(lambda: telemetry.messages[-1], lambda last: "quality" not in last)


def test_telemetry_carries_events_to_many_peers_ordered_or_lossy(site, mosquitto, gateway, apps, own, dial):
    site.copy_from_example(["descriptors/plug.yaml", "devices/plug.yaml", "rules/plugs.yaml"])
    site.link("floor", type="mqtt", url=mosquitto.url)
    apps.declare("till")
    plug = own(Plug(mosquitto.port))
    gateway.start()
    gateway.wait_for_values("plug-a1", power=12.5)
    till = apps.raw("till")
    kinds = [{}, {"ordered": False}, {"ordered": False, "maxRetransmits": 0}, {"maxPacketLifeTime": 5000}]
    peers = [dial(till, "plug-a1", "telemetry", **kind).open() for kind in kinds]
    assert peer_count(gateway) == 4
    for peer in peers:
        peer.wait_for_values(power=12.5)
    plug.publish("acme/a1/button", {"count": 2})
    for peer in peers:
        [event] = wait_until(lambda peer=peer: peer.having("event"))
        assert event == {"event": "pressed", "time": event["time"], "payload": {"count": 2}}


def test_control_answers_each_request_and_sends_no_readings(room, till, dial):
    control = dial(till, ROOM, "control").open()
    for garbage in ["not json", "[]", b"\xff\x00", {"params": 1}]:
        control.send(garbage)
    room.input[TEMPERATURE] = 52
    refused, unknown = control.ask("defrost", minutes=61), control.ask("explode")
    assert (refused["status"], unknown["status"], room.holding[DEFROST]) == ("error", "error", 0)
    assert "minutes" in refused["message"] and "explode" in unknown["message"]
    assert (control.ask("defrost", minutes=5)["status"], room.holding[DEFROST]) == ("success", 5)
    assert control.having("values") == []


def test_telemetry_runs_no_action(room, till, dial):
    telemetry = dial(till, ROOM, "telemetry").open()
    telemetry.send({"action": "defrost", "params": {"minutes": 5}, "requestId": "r1"})
    assert_stays(lambda: room.holding[DEFROST], 0)


def test_offers_that_cannot_be_served_get_an_error_that_says_why(till, gateway, dial):
    assert "telemetry" in dial(till, ROOM, "gossip").refusal()
    assert "nobody" in dial(till, "nobody").refusal()
    assert "raw" in dial(till, ROOM, "raw").refusal()
    assert ROOM in dial(till, ROOM, kind="media").refusal()
    garbled = dial(till, ROOM)
    garbled.offer = "v=0\r\nthis is no offer"
    assert garbled.refusal()
    assert_becomes(lambda: peer_count(gateway), 0)


def test_answer_comes_from_the_dialled_twin_and_close_frees_the_peer(till, gateway, dial):
    caller = dial(till, ROOM).open()
    [answer] = caller.signals("answer")
    assert (answer["twinId"], answer["sourceTwinId"], answer["data"]["data"]["type"]) == ("till", ROOM, "answer")
    caller.signal("close", {})
    assert_becomes(lambda: peer_count(gateway), 0)


def test_caller_may_name_the_peripheral_as_the_source_of_its_signals(till, dial):
    caller = dial(till, ROOM, source=ROOM).open()
    assert caller.signals("answer")[0]["twinId"] == ROOM
    caller.wait_for_values(temperature=3.9)


def test_new_offer_with_the_same_peer_id_replaces_the_peer(till, gateway, dial):
    first = dial(till, ROOM, peer_id="same").open()
    second = dial(till, ROOM, peer_id="same").open()
    second.wait_for_values(temperature=3.9)
    assert_becomes(lambda: (peer_count(gateway), first.is_open(), second.is_open()), (1, False, True))


def test_candidates_that_come_before_the_offer_are_used(till, dial):
    caller = dial(till, ROOM)
    for line in re.findall(r"a=(candidate:.*)\r", caller.offer):
        caller.signal("ice", {"candidate": line, "sdpMid": "0", "sdpMLineIndex": 0})
    caller.offer = without_candidates(caller.offer)
    # With none of the gateway's candidates either, only the early ones can make a path.
    caller.connect(without_candidates(caller.send_offer() or "")).wait_for_values(temperature=3.9)


def test_local_names_and_broken_candidates_are_never_fatal(till, dial):
    caller = dial(till, ROOM)
    hidden = "0b1c2d3e-1111-4222-8333-444455556666.local"
    caller.offer = re.sub(r"(a=candidate:(?:\S+ ){4})\S+", rf"\g<1>{hidden}", caller.offer)
    answer = caller.send_offer()
    for line in [f"candidate:1 1 udp 2113937151 {hidden} 50000 typ host", "candidate:nonsense", ""]:
        caller.signal("ice", {"candidate": line, "sdpMid": "0", "sdpMLineIndex": 0})
    caller.connect(answer).wait_for_values(temperature=3.9)


def test_each_peer_takes_one_of_the_set_ports_and_gives_it_back(room, site, gateway, apps, dial):
    ports = wait_until(lambda: [next_port(), next_port()], lambda pair: pair[0] < pair[1])
    set_webrtc(site, ports=f"{ports[0]}-{ports[1]}")
    start(gateway)
    till = apps.raw("till")
    callers = [dial(till, ROOM), dial(till, ROOM)]
    answers = [caller.send_offer() for caller in callers]
    assert sorted(port for answer in answers for port in {port for _, port in candidates(answer)}) == ports
    assert "port" in dial(till, ROOM).refusal()
    callers[0].connect(answers[0]).signal("close", {})
    assert_becomes(lambda: peer_count(gateway), 1)
    later = dial(till, ROOM)
    later.connect(later.send_offer()).wait_for_values(temperature=3.9)


def test_advertised_address_is_a_further_candidate_on_the_same_port(room, site, gateway, apps, dial):
    set_webrtc(site, advertise=["127.0.0.9"])
    start(gateway)
    caller = dial(apps.raw("till"), ROOM)
    answer = caller.send_offer()
    ports = dict(candidates(answer))
    assert ports["127.0.0.9"] == ports[NEAR]
    caller.connect(answer).wait_for_values(temperature=3.9)


def test_ice_servers_are_the_site_s_with_credentials_that_expire(site, till):
    def ice_servers():
        return till.call("getIceServers", {"data": {"useCase": "media"}})

    assert ice_servers()["iceServers"] == []
    stun, turn = ["stun:127.0.0.1:3478"], ["turn:127.0.0.1:3478"]
    set_webrtc(site, stun=stun, turn=turn, turn_secret="the-turn-secret")
    given = wait_until(ice_servers, lambda given: given["iceServers"])
    user = given["iceServers"][1]["username"]
    credential = base64.b64encode(hmac.digest(b"the-turn-secret", user.encode(), "sha1")).decode()
    assert given["iceServers"] == [{"urls": stun}, {"urls": turn, "username": user, "credential": credential}]
    assert int(user.removesuffix(":till")) == pytest.approx(time.time() + given["ttlSeconds"], abs=120)
    set_webrtc(site, turn=turn, turn_username="shop", turn_password="fixed")
    assert_becomes(lambda: ice_servers()["iceServers"], [{"urls": turn, "username": "shop", "credential": "fixed"}])


def test_reading_and_commanding_are_separate_rights(room, gateway, apps, dial):
    apps.declare("sign", commands=[])
    apps.declare("button", reads=[])
    start(gateway)
    sign, button = apps.raw("sign"), apps.raw("button")
    for app, name in [(sign, "control"), (button, "telemetry"), (button, "default")]:
        assert ROOM in dial(app, ROOM, name).refusal()
    assert "till" in dial(sign, "till").refusal()
    both = dial(sign, ROOM).open()
    both.wait_for_values(temperature=3.9)
    assert (both.ask("defrost", minutes=5)["status"], room.holding[DEFROST]) == ("error", 0)
    assert dial(button, ROOM, "control").open().ask("defrost", minutes=5)["status"] == "success"


def test_app_cannot_close_or_replace_the_peer_of_another(room, gateway, apps, dial):
    apps.declare("sign")
    start(gateway)
    first = dial(apps.raw("till"), ROOM, peer_id="same", source=ROOM).open()
    dial(apps.raw("sign"), ROOM, peer_id="same", source=ROOM).open().signal("close", {})
    assert_becomes(lambda: peer_count(gateway), 1)
    assert first.ask("defrost", minutes=5)["status"] == "success"


@pytest.mark.parametrize("loss", ["right", "session", "twin"])
def test_channel_ends_with_what_it_rests_on(loss, site, till, gateway, apps, dial):
    caller = dial(till, ROOM, "telemetry").open()
    match loss:
        case "right":
            apps.declare("till", reads=[])
        case "session":
            till.disconnect()
        case "twin":
            site.write("rules/cold-rooms.yaml", {"rules": []})
    assert_becomes(lambda: (peer_count(gateway), caller.is_open()), (0, False))


@pytest.fixture
def unit(site, floor, gateway, apps):
    """The twin `unit-1`, whose values `text` and `rare` come from the broker."""
    cap_memory(gateway)
    points = {name: {"topic": f"unit/{{address}}/{name}", "json": "value"} for name in ["text", "rare"]}
    site.device("mqtt", {"identify": {"topic": "unit/{address}/info", "vendor": "Acme"}, "points": points}, "floor")
    apps.declare("till")
    floor.publish("unit/1/info", {}, retain=True)
    gateway.start()
    gateway.twin("unit-1")


def test_values_too_large_for_one_message_come_in_several(unit, floor, gateway, apps, dial):
    values = {"text": "a" * 40_000, "rare": "b" * 40_000}
    for name, value in values.items():
        floor.publish(f"unit/1/{name}", {"value": value})
    gateway.wait_for_values("unit-1", **values)
    dial(apps.raw("till"), "unit-1").open().wait_for_values(**values)


def test_slow_peer_loses_stale_readings_and_delays_nobody(unit, floor, apps, dial):
    till = apps.raw("till")
    quick, slow = (dial(till, "unit-1", "telemetry").open() for _ in range(2))
    wait_until(lambda: len(quick.messages) == len(slow.messages) == 2)
    floor.publish("unit/1/rare", {"value": "old"})
    slow.wait_for_values(rare="old")
    slow.stall()
    texts = [f"{number:08}" * 1000 for number in range(42)]
    for number, text in enumerate(texts):
        floor.publish("unit/1/text", {"value": text})
        if number == 30:
            floor.publish("unit/1/rare", {"value": "new"})
        if number % 3 == 2:
            quick.wait_for_values(text=text)
    slow.resume()
    slow.wait_for_values(text=texts[-1], rare="new")

    def got(peer):
        return {each["values"].get("text") for each in peer.having("values")} - {None}

    assert got(quick) == set(texts)
    assert len(got(slow)) < 30
    assert slow.messages[-1]["seq"] == quick.messages[-1]["seq"]


@pytest.fixture
def scale(site, apps, own):
    site.copy_from_example(SCALE_FILES)
    site.serial_link(devices=["acme/scale"])
    apps.declare("till")
    return own(Scale(site.ports / "usb-scale"))


def test_raw_channel_is_off_unless_the_rule_allows_it(scale, gateway, apps, dial):
    gateway.start()
    gateway.wait_for_values("scale", weight=1.25)
    assert "raw" in dial(apps.raw("till"), "scale", "raw").refusal()


def test_raw_channel_gives_one_peer_the_port_while_polling_rests(scale, site, gateway, apps, own, dial):
    site.edit("rules/counter.yaml", "    twin: {id: scale}\n", "    twin: {id: scale}\n    raw: true\n")
    apps.declare("sign", commands=[])
    gateway.start()
    gateway.wait_for_values("scale", weight=1.25, filter=3)
    assert "scale" in dial(apps.raw("sign"), "scale", "raw").refusal()
    raw = own(Channel(apps, apps.start("till"), "scale", "raw"))
    raw.send(b"ID?\r\n")
    wait_until(raw.received_bytes, lambda data: data.endswith(b"ID Acme,S1,1.0,A100\r\n"))
    assert dial(apps.raw("till"), "scale", "raw").refusal()

    every_byte, before = bytes(range(256)) * 4 + b"\r\n", len(scale.received)
    raw.send(every_byte)
    scale.write(every_byte)
    wait_until(raw.received_bytes, lambda data: data.endswith(every_byte))
    assert_becomes(lambda: scale.received[before:], every_byte)
    assert_stays(lambda: scale.received[before:], every_byte)

    scale.weight = 2.5
    raw.close()
    gateway.wait_for_values("scale", weight=2.5)
