"""The limits of HTTP, rules, lines, apps, peers and the uplink, each just over its value and under a memory cap.

Those of files and of MQTT have modules of their own.
"""

import contextlib
import json
import os
import select
import socket

import pytest

from harness.apps import listen, result
from harness.bulk import emit_all, give_handlers
from harness.capped import KIB, MIB, cap_memory, nested
from harness.channels import Caller, peer_count
from harness.fleet import Observer, in_seconds
from harness.instruments import Instrument
from harness.modbus_server import Unit, at
from harness.sunspec import chain, model
from harness.viewers import whep_request
from harness.waiting import DEADLINE, assert_becomes, wait_until

DESIRED = "/api/v1/twins/panel/desired"


@pytest.fixture(autouse=True)
def capped(gateway, site):
    """The site has the virtual twin `panel`, and the gateway must outlast each test."""
    cap_memory(gateway)
    site.link("panel", type="virtual")
    fields = {"desired": {"note": {}}, "actions": {"press": {}}, "events": {"pressed": {}}}
    site.write("descriptors/panel.yaml", {"descriptor": "test/panel", "version": "1.0.0"} | fields)
    give_handlers(site)
    yield
    assert gateway.presence("panel") == "Online"


def connect(gateway):
    host, port = gateway.address.split(":")
    return socket.create_connection((host, port), DEADLINE)


def status_of(gateway, method, path, body):
    return whep_request(gateway, method, path, body, "application/json").status


@pytest.mark.parametrize(
    ("method", "path", "limit"), [("PATCH", DESIRED, MIB), ("POST", "/api/v1/plan", 32 * MIB)], ids=["patch", "plan"]
)
def test_a_body_just_over_its_size_is_refused(gateway, method, path, limit):
    gateway.start()
    gateway.wait_for_presence("panel")
    body = '{"note": 1}' if method == "PATCH" else '{"files": {}}'
    assert [status_of(gateway, method, path, body.ljust(size)) for size in (limit, limit + 1)] == [200, 413]


def test_the_largest_plan_of_the_smallest_values_is_refused(gateway):
    gateway.start()
    assert status_of(gateway, "POST", "/api/v1/plan", '{"files": [' + "1," * (16 * MIB - 10) + "1]}") in (400, 422)


def test_a_body_just_over_its_depth_and_a_name_just_over_its_length_are_refused(gateway):
    gateway.start()
    gateway.wait_for_presence("panel")
    assert [status_of(gateway, "PATCH", DESIRED, f'{{"note": {nested(n)}}}') for n in (63, 64)] == [200, 400]
    assert [gateway.request("PATCH", DESIRED, {"name": "ä" * n})[0] for n in (256, 257)] == [200, 422]


def test_the_connection_after_the_512th_waits_for_a_place(gateway, own):
    gateway.start()
    # Event streams, since an idle connection would be closed before a slow machine has made them all.
    request = f"GET /api/v1/events HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer {gateway.token}\r\n\r\n".encode()
    with contextlib.ExitStack() as stack:
        connections = []
        for number in range(513):
            connections.append(stack.enter_context(connect(gateway)))
            connections[-1].sendall(request)
            assert number == 512 or connections[-1].recv(KIB).startswith(b"HTTP/1.1 200")
        assert select.select(connections[-1:], [], [], 0.5)[0] == []
        connections[0].close()
        assert connections[-1].recv(KIB).startswith(b"HTTP/1.1 200")


def test_a_reader_of_events_that_falls_too_far_behind_is_told(site, gateway):
    give_handlers(site, {"event": "press", "emit": [{"event": "pressed"}] * 4097})
    gateway.start()
    gateway.wait_for_presence("panel")
    events = gateway.events()
    gateway.act("panel", "press")
    assert_becomes(lambda: len(events.payloads("panel", "pressed")), 4096)
    assert events.notices[0]["kind"] == "lagged"


def test_handlers_calls_beyond_those_under_way_are_dropped(site, gateway, apps):
    apps.declare("till")
    give_handlers(site, {"event": "press", "call": [{"twin": "till", "action": "ring"}] * 1025})
    gateway.start()
    gateway.wait_for_presence("panel")
    till = apps.raw("till", transports=["websocket"])
    gateway.act("panel", "press")
    assert_becomes(lambda: len(till.got("twinMessage")), 1024)
    assert gateway.log().count("1024 effects are under way") == 1


def test_a_handler_that_fires_too_often_is_held_back(site, gateway):
    presses = {"event": "press", "emit": [{"event": "pressed"}] * 4000}
    give_handlers(site, presses, {"event": "pressed", "set": {"desired": {"note": 1}}})
    gateway.start()
    gateway.wait_for_presence("panel")
    gateway.act("panel", "press")
    assert "200 times a second" in wait_until(lambda: gateway.twin("panel")["problems"])[0]


def test_a_formula_just_over_what_one_run_may_take_fails_only_its_point(site, gateway, modbus):
    modbus.units[1] = Unit(holding=at(0, [32_768, 32_769]))
    formula = 'raw.value.to_string().sub_string(0, 0).pad(raw.value * 2, "a") == ()'
    site.modbus_link(modbus.address, devices=["test/unit"])
    site.modbus_device({"within": {"holding": 0, "formula": formula}, "over": {"holding": 1, "formula": formula}})
    gateway.start()
    keys = ["within", "over"]
    assert_becomes(lambda: [gateway.reading("unit-1", key).get("quality") for key in keys], ["good", "error"])


def test_the_write_log_keeps_only_the_newest(site, gateway, modbus):
    modbus.units[1] = Unit(holding={0: 0})
    site.modbus_link(modbus.address, devices=["test/unit"])
    writes = [{"write_only": {"code": number}} for number in range(5001)]
    site.modbus_device({"code": {"holding": 0, "access": "write"}, "echo": {"holding": 0, "poll": "1h"}}, writes)
    gateway.start()
    for reached in range(1000, 5001, 1000):
        wait_until(lambda reached=reached: modbus.units[1].holding[0] >= reached)
    wait_until(lambda: gateway.get("/api/v1/writes?limit=1")[0]["to"] == 5000)
    assert [each["to"] for each in gateway.get("/api/v1/writes")] == [*range(5000, 0, -1)]


def test_a_sunspec_chain_is_read_up_to_its_hundredth_model(site, gateway, modbus):
    site.modbus_link(modbus.address, units="1-2")
    for unit, unknown in [(1, 98), (2, 99)]:
        modbus.units[unit] = chain(*[[64_000, 1, 0]] * unknown, model(101), serial=f"SN{unit}")
    gateway.start()
    wait_until(lambda: gateway.link("plant")["scanned"])
    descriptors = {each["identity"].get("serial"): each["descriptors"] for each in gateway.get("/api/v1/twins")}
    assert ["inverter" in str(descriptors.get(serial)) for serial in ("SN1", "SN2")] == [True, False]


def test_a_serial_frame_or_command_just_over_its_size_is_dropped(site, gateway, own):
    device = own(Instrument(site.ports / "usb0"))
    section = {
        "framing": {"delimiter": "\r\n"},
        "points": {"line": {"expect": "^(?<value>.)"}},
        "actions": {"say": {"send": "{words}"}},
    }
    site.serial_device(section, actions={"say": {"params": {"words": {"type": "string"}}}})
    site.link("counter", baud=4_000_000)
    gateway.start()
    gateway.wait_for_presence("unit")
    events = gateway.events()
    for line in ["a" * 4096, "b" * 4097, "c"]:
        device.say(line)
    assert_becomes(lambda: events.values("unit", "line"), ["a", "c"])
    answers = [gateway.act("unit", "say", words="a" * size)[1] for size in (64 * KIB + 1, 64 * KIB)]
    assert [answer["status"] for answer in answers] == ["error", "success"]
    assert_becomes(lambda: [*map(len, device.commands)], [64 * KIB])


def test_a_serial_link_opens_only_so_many_ports(site, gateway, own):
    for number in range(257):
        _, port = (own(os.fdopen(each, "rb")) for each in os.openpty())
        (site.ports / f"usb{number}").symlink_to(os.ttyname(port.fileno()))
    site.serial_device({"framing": {"delimiter": "\r\n"}, "points": {"line": {"expect": "^(?<value>.)"}}})
    gateway.start()
    wait_until(lambda: gateway.link("counter")["scanned"])
    assert_becomes(lambda: [each["link"] for each in gateway.sightings()].count("counter"), 256)


@pytest.fixture
def till(apps, gateway):
    apps.declare("till")
    apps.declare("kiosk")
    gateway.start()
    gateway.wait_for_presence("panel")
    return apps.raw("till", transports=["websocket"])


def test_an_app_s_message_just_over_its_depth_is_refused(till):
    answers = [till.call("getIceServers", {"data": json.loads(nested(levels))}) for levels in (63, 64)]
    assert [answer["status"] for answer in answers] == ["success", "error"]


def test_an_app_has_only_so_many_peripherals_and_each_only_so_many_descriptors(till):
    def create(number, descriptors=0):
        pins = {f"test/d{each}": "1.0.0" for each in range(descriptors)}
        return {"data": {"hardwareId": f"bell-{number}", "descriptors": pins}}

    assert "32 descriptors" in till.call("createPeripheralTwin", create(0, 33))["message"]
    for number in range(1000):
        assert till.call("createPeripheralTwin", create(number, 0 if number else 32))["status"] == "success"
    assert "1000 peripherals" in till.call("createPeripheralTwin", create(1000))["message"]


def test_a_connection_has_only_so_many_subscriptions(till, apps):
    emit_all(apps, till, "twinSubscribe", [{"twinId": f"twin-{number}"} for number in range(19_999)])
    assert till.call("twinSubscribe", {"twinId": "panel"})["status"] == "success"
    assert "20000 subscriptions" in till.call("twinSubscribe", {"twinId": "kiosk"})["message"]


def test_an_offer_or_a_peer_s_id_just_over_its_size_is_refused(till, apps, own):
    def caller(size, **options):
        made = own(Caller(apps, till, "panel", "telemetry", **options))
        made.offer += "a=x:".ljust(size - len(made.offer) - 2, "a") + "\r\n"
        return made

    assert caller(64 * KIB, peer_id="a" * 512).send_offer()
    assert "64 KiB" in caller(64 * KIB + 1).refusal()
    assert "512 bytes" in caller(KIB, peer_id="a" * 513).refusal()


def test_a_channel_s_actions_beyond_those_under_way_wait_and_all_run(site, apps, gateway, modbus, own):
    modbus.units[1] = Unit(holding={0: 0})
    site.modbus_link(modbus.address, devices=["test/unit"])
    actions = {"count": {"holding": 0, "value": 1}}
    site.modbus_device({"level": {"holding": 0}}, actions=actions)
    site.write("descriptors/unit.yaml", site.read("descriptors/unit.yaml") + "actions: {count: {}}")
    apps.declare("till")
    gateway.start()
    gateway.wait_for_presence("unit-1")
    caller = own(Caller(apps, apps.raw("till"), "unit-1", "control")).open()
    for number in range(65):
        caller.send({"action": "count", "params": {}, "requestId": str(number)})
    assert_becomes(lambda: [each["status"] for each in caller.having("requestId")], ["success"] * 65)


def test_the_peer_after_the_256th_is_refused(till, apps, gateway, own):
    caller = own(Caller(apps, till, "panel", "telemetry"))
    offer = {"type": f"{caller.label}:offer", "data": {"type": "offer", "sdp": caller.offer}}
    calls = [{"twinId": "panel", "sourceTwinId": "till", "data": offer | {"peerId": str(n)}} for n in range(257)]
    emit_all(apps, till, "twinMessage", calls)
    signals = wait_until(lambda: [each["data"] for each in till.got("twinMessage")], lambda got: len(got) == 257)
    [refused] = [each for each in signals if each["type"].endswith(":error")]
    assert "256 peers" in refused["data"]["message"]
    till.disconnect()
    assert_becomes(lambda: peer_count(gateway), 0)


@pytest.fixture
def cloud(site, gateway, mosquitto, own):
    give_handlers(site, {"event": "press", "emit": {"event": "pressed"}})
    site.settings["uplink"] = {"url": mosquitto.url}
    site.save_settings()
    cloud = own(Observer(mosquitto.port, "default"))
    gateway.start()
    # The gateway has subscribed once it answers.
    wait_until(lambda: (cloud.send_desired("panel", {}), cloud.heard("twins/panel/replies"))[1])
    return cloud


def test_a_command_just_over_its_size_depth_id_or_life_does_not_run(cloud, gateway):
    assert [cloud.act("panel", "press", id="a" * size)["status"] for size in (128, 129)] == ["success", "error"]
    lives = [in_seconds(24 * 3600 + more) for more in (-600, 600)]
    assert [cloud.act("panel", "press", expires=each)["status"] for each in lives] == ["success", "error"]
    for note in [json.loads(nested(63)), "a" * 2 * MIB]:
        cloud.send_desired("panel", {"note": note})
    assert cloud.act("panel", "press")["status"] == "success"
    assert "note" not in gateway.desired("panel")
    assert cloud.desire("panel", {"note": json.loads(nested(62))})["status"] == "success"


def test_a_duplicate_gets_a_large_answer_without_its_data(apps, request):
    apps.declare("till")
    cloud = request.getfixturevalue("cloud")
    listen(apps.start("till").instance, "dump", lambda params: result(data={"text": "a" * params["size"]}))
    wait_until(lambda: (cloud.send_action("till", "dump", params={"size": 0}), cloud.heard("twins/till/replies"))[1])
    for size, is_kept in [(4000, True), (4097, False)]:
        assert cloud.act("till", "dump", id=str(size), params={"size": size})["data"]
        cloud.send_action("till", "dump", id=str(size), params={"size": size})
        replies = wait_until(lambda size=size: cloud.replies("till", str(size)), lambda replies: len(replies) == 2)
        assert bool(replies[1]["data"]) == is_kept


def test_only_so_many_descriptors_of_other_gateways_are_kept(cloud, gateway):
    [panel] = wait_until(lambda: cloud.last("gateways/gateway/descriptors"))
    for other, numbers in enumerate([range(1001), *(range(n, n + 801) for n in range(2000, 7000, 1000))]):
        descriptors = [panel | dict.fromkeys(["name", "descriptor"], f"other/d{number}") for number in numbers]
        cloud.publish(f"{cloud.root}/gateways/other-{other}/descriptors", json.dumps(descriptors), retain=True)
    assert cloud.act("panel", "press")["status"] == "success"
    names = {each["descriptor"] for each in gateway.get("/api/v1/descriptors") if "other/" in each["descriptor"]}
    assert len(names) == 5000 and "other/d1000" not in names
