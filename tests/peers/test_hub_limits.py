"""Malformed, oversized and unread messages cost only the app that causes them."""

import functools
import re
import threading

import pytest

from harness.apps import listen, result
from harness.capped import MIB, cap_memory
from harness.proxy import Proxy
from harness.waiting import DEADLINE, assert_becomes, wait_until


@pytest.fixture
def till(apps, gateway):
    """Answers `ping`, on a gateway under the memory cap."""
    cap_memory(gateway)
    for app_id in ["till", "kiosk", "faulty"]:
        apps.declare(app_id)
    gateway.start()
    till = apps.start("till")
    listen(till.instance, "ping", lambda params: result(message="pong"))
    return till


@pytest.fixture
def kiosk(till, apps):
    return apps.start("kiosk")


@pytest.fixture
def stalled(till, apps, own):
    """A subscriber of the till that reads nothing until its `resume` is called."""
    proxy, flowing = own(Proxy(apps.port)), threading.Event()
    app = apps.raw("faulty", url=f"http://{proxy.address}", transports=["websocket"])
    app.call("twinSubscribe", {"twinId": "till"})
    proxy.on_reply = lambda data: [data] if flowing.wait(4 * DEADLINE) else []
    app.resume = flowing.set
    yield app
    flowing.set()


@pytest.fixture
def flood(till, apps, gateway):
    """Broadcasts 1 MiB, which a prompt subscriber must get whole. Returns how many messages were dropped so far."""
    sender, prompt, heard = apps.raw("till"), apps.raw("kiosk"), []
    prompt.socket.on("twinMessage", lambda message: heard.append(message["data"]["data"]["number"]))
    prompt.call("twinSubscribe", {"twinId": "till"})

    def broadcast():
        numbers = range(len(heard), len(heard) + 8)
        for number in numbers:
            sender.send("till", "scan", {"number": number, "padding": "x" * (MIB // 8)})
        assert_becomes(lambda: heard[numbers.start :], [*numbers])
        metrics = gateway.get("/metrics")
        return int(re.search(r"^twinbridge_app_dropped_messages_total (\d+)", metrics, re.MULTILINE)[1])

    return broadcast


@pytest.mark.parametrize("transport", ["polling", "websocket"])
def test_a_malformed_message_gets_an_error(kiosk, apps, transport):
    faulty = apps.raw("faulty", transports=[transport])
    deep = functools.reduce(lambda inner, _: {"a": inner}, range(200), {})
    for method, payload, why in [
        ("noSuchMethod", {}, 'does not serve the method "noSuchMethod"'),
        ("faulty", {"method": "noSuchMethod"}, 'does not serve the method "noSuchMethod"'),
        ("faulty", {"method": 7}, "does not serve"),
        ("getTwinById", None, "data.twinId is missing"),
        ("getTwinById", "till", "must be an object"),
        ("getTwinById", {"data": ["till"]}, "data.twinId is missing"),
        ("twinSubscribe", {"twinId": "a:b"}, "no twin's id"),
        ("twinMessage", {"twinId": "till"}, "data.type is missing"),
        ("twinMessage", {"twinId": "till", "data": "ping"}, "data.type is missing"),
        ("twinMessage", {"twinId": "till", "data": {"type": "a", "data": {"requestId": "r" * 300}}}, "requestId"),
        ("twinMessage", {"twinId": "till", "data": {"type": "a", "data": b"\x00"}}, "binary"),
        ("twinMessage", {"twinId": "till", "data": {"type": "a", "data": deep}}, ""),
        ("reportEdgeTwinProperties", {"twinId": "faulty", "data": [1]}, "object"),
        ("createPeripheralTwin", {"data": 5}, "hardwareId"),
        ("createPeripheralTwin", {"data": {"hardwareId": "bell", "descriptors": ["a"]}}, "descriptors must map"),
    ]:
        answer = faulty.call(method, payload)
        assert answer["status"] == "error" and why in answer["message"], method
    faulty.emit("twinMessage", {})
    assert "twinId is missing" in wait_until(lambda: faulty.got("hubError"))[0]["message"]
    assert faulty.ask("till", "ping")["message"] == kiosk.ask("till", "ping").message == "pong"


def test_a_broken_packet_ends_only_its_own_connection(kiosk, apps):
    for packet in ["2{not json", "9", "2[]"]:
        faulty = apps.raw("faulty")
        apps.run(faulty.socket.eio.send, packet)
        wait_until(lambda app=faulty: app.got("hubError") or not app.is_connected())
        assert kiosk.ask("till", "ping").message == "pong"


def test_an_oversized_message_gets_an_error(kiosk, till, apps):
    pings = listen(till.instance, "ping")
    assert kiosk.ask("till", "ping", padding="x" * MIB) == result("error", "the message is larger than 1 MiB")
    with pytest.raises(RuntimeError, match="larger than 256 KiB"):
        kiosk.instance.update_reported({"padding": "x" * (MIB // 4)})
    listen(till.instance, "dump", lambda params: result(data={"padding": "x" * MIB}))
    assert kiosk.ask("till", "dump") == result("error", "the answer was refused: the message is larger than 1 MiB")

    faulty = apps.raw("faulty")
    faulty.emit("twinMessage", {"twinId": "till", "data": {"type": "ping", "data": {"padding": "x" * 8 * MIB}}})
    assert_becomes(faulty.is_connected, False)
    assert pings == []
    assert kiosk.ask("till", "ping", padding="x" * (MIB - 1000)).message == "pong"


def test_a_slow_subscriber_holds_up_no_other_and_skips_to_the_latest_state(stalled, flood, till, gateway):
    wait_until(flood)
    assert gateway.act("faulty", "ping")[1]["message"] == "faulty does not keep up"
    for number in range(10):
        till.instance.update_reported({"number": number})
    stalled.resume()
    updates = wait_until(lambda: stalled.got("twinUpdated"))
    assert [each["data"]["properties"]["reported"]["number"] for each in updates] == [9]
    assert stalled.call("getDeviceStatus")["status"] == "success"


def test_a_slow_subscriber_takes_no_more_memory_once_its_messages_are_dropped(stalled, flood, gateway):
    wait_until(flood)
    before = gateway.peak_memory()
    for _ in range(24):
        flood()
    assert gateway.peak_memory() - before < 8 * MIB


def test_an_app_s_thirty_third_connection_cuts_its_first(kiosk, apps):
    first, *others = [apps.raw("faulty", transports=["websocket"]) for _ in range(33)]
    assert_becomes(first.is_connected, False)
    assert all(each.is_connected() for each in others)
    assert kiosk.ask("till", "ping").message == "pong"


def test_a_burst_of_new_connections_is_refused_and_open_ones_carry_on(kiosk, gateway):
    statuses = (gateway.request("GET", "/socket.io/?EIO=4&transport=polling")[0] for _ in range(3000))
    assert 429 in statuses
    assert kiosk.ask("till", "ping").message == "pong"
