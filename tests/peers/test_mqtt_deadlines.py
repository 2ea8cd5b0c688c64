"""No command outlives its deadline at the broker, for a device whose session lasts."""

import contextlib
import time

import pytest

from harness.fleet import PLUG_FILES
from harness.mqtt_client import MqttClient
from harness.plug import Plug
from harness.ports import is_listening, next_port
from harness.proxy import Proxy
from harness.waiting import assert_becomes, wait_until

# A request's deadline, and the second by which a broker may round.
OVERDUE = 11
UNACCEPTABLE_PROTOCOL_VERSION = b"\x20\x02\x00\x01"


@pytest.fixture(autouse=True)
def plug_files(site):
    site.copy_from_example(PLUG_FILES)


def come_back(port, session):
    """Returns the commands that the session held."""
    with contextlib.closing(MqttClient(port, session=session)) as client:
        client.subscribe(f"end/{session}")
        client.publish(f"end/{session}", "")
        wait_until(lambda: client.payloads(f"end/{session}"))
        return client.payloads("acme/a1/command")


@pytest.mark.parametrize("broker", ["mosquitto", "embedded"])
def test_an_action_waits_for_an_absent_plug_only_until_its_deadline(site, gateway, idle_mosquitto, own, broker):
    if broker == "embedded":
        port = next_port()
        site.link("floor", type="mqtt", listen=f"127.0.0.1:{port}")
    else:
        port = idle_mosquitto.start().port
        site.link("floor", type="mqtt", url=idle_mosquitto.url)
    gateway.start()
    wait_until(lambda: is_listening(port))
    own(Plug(port, limit=2000))
    gateway.wait_for_setting("plug-a1", "limit")

    for session in ["soon", "late"]:
        with contextlib.closing(MqttClient(port, session=session)) as client:
            client.subscribe("acme/a1/command")
    # The broker takes this one for connected, and sends it the action in vain.
    line = own(Proxy(port))
    own(MqttClient(line.port, session="cut-off")).subscribe("acme/a1/command")
    line.on_reply = lambda _data: []

    assert gateway.act("plug-a1", "reboot")[1]["status"] == "success"
    assert come_back(port, "soon") == [b"reboot"]
    time.sleep(OVERDUE)
    assert [come_back(port, session) for session in ["late", "cut-off"]] == [[], []]


@pytest.mark.parametrize("refusal", [UNACCEPTABLE_PROTOCOL_VERSION, None], ids=["by its code", "by closing"])
def test_a_broker_without_mqtt_5_is_used_and_keeps_no_action(site, gateway, mosquitto, own, refusal):
    line = own(Proxy(mosquitto.port))

    def refuse_mqtt_5(data):
        """The CONNACK of MQTT 3.1.1 has two bytes after its header."""
        is_mqtt_5 = data[0] == 0x20 and data[1] > 2
        if is_mqtt_5 and not refusal:
            raise ConnectionResetError
        return [refusal if is_mqtt_5 else data]

    line.on_reply = refuse_mqtt_5
    site.link("floor", type="mqtt", url=f"mqtt://{line.address}")
    plug = own(Plug(mosquitto.port))
    with contextlib.closing(MqttClient(mosquitto.port, session="away")) as client:
        client.subscribe("acme/a1/command")
    gateway.start()
    gateway.wait_for_values("plug-a1", limit=2000)

    assert gateway.act("plug-a1", "reboot")[1]["status"] == "success"
    assert_becomes(plug.commands, [b"reboot"])
    assert come_back(mosquitto.port, "away") == []
    assert "the broker has no MQTT 5" in gateway.log()


def test_an_action_that_the_broker_refuses_fails(site, gateway, idle_mosquitto, tmp_path, own):
    acl = tmp_path / "acl"
    acl.write_text("topic deny acme/+/command\ntopic readwrite #\n")
    mosquitto = idle_mosquitto.start(settings=[f"acl_file {acl}"])
    site.link("floor", type="mqtt", url=mosquitto.url)
    own(Plug(mosquitto.port))
    gateway.start()
    gateway.wait_for_setting("plug-a1", "limit")
    assert "the broker refused the message: NotAuthorized" in str(gateway.act("plug-a1", "reboot")[1])
