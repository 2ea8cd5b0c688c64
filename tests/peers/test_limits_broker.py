"""The limits of commands to a broker and of the embedded broker's sessions, on either side and under a memory cap."""

import contextlib
import resource

import pytest

from harness.bulk import emit_all
from harness.capped import KIB, MIB, Flooder, cap_memory
from harness.clock import fake_clock
from harness.fleet import PLUG_FILES
from harness.mqtt_client import MqttClient
from harness.plug import Plug
from harness.ports import is_listening, next_port
from harness.proxy import Proxy
from harness.waiting import assert_becomes, wait_until

DAY = 24 * 3600
# How many commands the gateway sends before it waits for an acknowledgement.
IN_FLIGHT = 100


@pytest.fixture(autouse=True)
def capped(gateway, site):
    cap_memory(gateway)
    site.copy_from_example(PLUG_FILES)


def test_the_command_after_those_not_acknowledged_is_refused_and_none_is_kept(site, gateway, apps, mosquitto, own):
    line, plug = own(Proxy(mosquitto.port)), own(Plug(mosquitto.port))
    site.link("floor", type="mqtt", url=f"mqtt://{line.address}", keep_alive="5m")
    apps.declare("till")
    gateway.start()
    gateway.wait_for_presence("plug-a1")
    till = apps.raw("till", transports=["websocket"])
    line.on_reply = lambda _data: []
    before = gateway.counter("floor", "requests")
    emit_all(apps, till, "twinMessage", [{"twinId": "plug-a1", "data": {"type": "reboot"}}] * 16_384)
    assert_becomes(lambda: gateway.counter("floor", "requests") - before, 16_384)
    assert till.ask("plug-a1", "reboot")["message"] == "the broker is not keeping up"

    line.on_reply = lambda data: [data]
    line.cut()
    plug.measure(7)
    gateway.wait_for_values("plug-a1", power=7)
    gateway.wait_for_presence("plug-a1")
    # A command that was kept would reach the plug before this setting.
    assert gateway.desire("plug-a1", limit=1) == 200
    assert_becomes(lambda: plug.limit, 1)
    assert len(plug.commands()) <= IN_FLIGHT


@pytest.fixture
def port(site):
    port = next_port()
    site.link("floor", type="mqtt", listen=f"127.0.0.1:{port}")
    return port


@pytest.fixture
def start(gateway, port, own):
    """Starts the embedded broker, whose plug must outlast the test."""
    plugs = []

    def start():
        gateway.start()
        wait_until(lambda: is_listening(port))
        plugs.append(own(Plug(port)))
        gateway.wait_for_presence("plug-a1")

    yield start
    plugs[0].measure(77)
    gateway.wait_for_values("plug-a1", power=77)


def test_the_client_after_the_5000th_is_refused(start, port, own):
    resource.setrlimit(resource.RLIMIT_NOFILE, [resource.getrlimit(resource.RLIMIT_NOFILE)[1]] * 2)
    start()
    # The gateway and the plug are clients too.
    for number in range(4998):
        own(Flooder(port, f"client-{number}"))
    with pytest.raises((AssertionError, ConnectionError)):
        own(Flooder(port, "one-more"))


def leave_session(port, name):
    with contextlib.closing(MqttClient(port, session=name)) as client:
        client.subscribe("news")


def come_back(port, name):
    """Returns the messages that the session held."""
    with contextlib.closing(MqttClient(port, session=name)) as client:
        client.subscribe("end")
        client.publish("end", "")
        wait_until(lambda: client.payloads("end"))
        return client.payloads("news")


@pytest.mark.parametrize(("count", "size"), [(8, MIB - KIB), (10_000, 5)], ids=["bytes", "messages"])
def test_an_absent_client_s_oldest_messages_go_beyond_their_room(start, port, own, count, size):
    start()
    leave_session(port, "away")
    sender = own(MqttClient(port))
    for number in range(count):
        sender.send("news", str(number).ljust(size))
    sender.publish("news", str(count).ljust(size))
    assert [*map(int, come_back(port, "away"))] == [*range(1, count + 1)]


def test_an_absent_client_s_session_ends_after_a_day(start, port, gateway, own):
    set_offset = fake_clock(gateway)
    start()
    for name in ["early", "late"]:
        leave_session(port, name)
    own(MqttClient(port)).publish("news", "kept")
    set_offset(DAY - 600)
    assert come_back(port, "early") == [b"kept"]
    set_offset(DAY + 600)
    assert come_back(port, "late") == []


def test_retained_messages_beyond_their_room_are_only_passed_on(start, port, gateway, own):
    start()
    flooder, listener = own(Flooder(port)), own(MqttClient(port))
    listener.subscribe("large/399")
    for number in range(400):
        flooder.publish([(f"large/{number}", "a" * MIB)], retain=True)
    flooder.publish([("small", "kept")], retain=True)
    wait_until(lambda: listener.messages)

    late = own(MqttClient(port))
    for topic in ["large/#", "small"]:
        late.subscribe(topic)
    wait_until(lambda: late.payloads("small"))
    assert {each.topic for each in late.messages} == {"small", *(f"large/{number}" for number in range(23))}
    assert "no room to retain" in gateway.log()


@pytest.mark.parametrize(("count", "size"), [(10, MIB), (3000, KIB)], ids=["large", "many"])
def test_the_fullest_absent_sessions_end_when_together_they_hold_too_much(start, port, gateway, own, count, size):
    start()
    for number in range(200):
        with contextlib.closing(Flooder(port, f"away-{number}", lasting=True)) as client:
            client.subscribe("flood")
    leave_session(port, "modest")
    sender = own(MqttClient(port))
    sender.publish("news", "kept")
    for _ in range(count):
        sender.send("flood", "a" * size)
    sender.publish("flood", "last")
    assert come_back(port, "modest") == [b"kept"]
    assert "out of room for sessions" in gateway.log()


def test_large_messages_are_dropped_while_too_many_wait_for_a_client_that_does_not_read(start, port, gateway, own):
    start()
    flooder, stalled, listener = own(Flooder(port)), own(Flooder(port, "stalled")), own(MqttClient(port))
    stalled.subscribe("flood")
    listener.subscribe("news")
    for _ in range(300):
        flooder.publish([("flood", "a" * MIB)])
    assert "clients that do not read" in gateway.log()

    stalled.close()
    wait_until(lambda: flooder.publish([("news", "a" * MIB)]) or listener.messages)
