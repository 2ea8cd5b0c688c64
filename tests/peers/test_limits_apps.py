"""The limits of what waits on an app's connection, on either side and under a memory cap."""

import pytest

from harness.bulk import emit_all
from harness.capped import KIB, MIB, cap_memory
from harness.clock import set_pace
from harness.store import hanging_store
from harness.waiting import assert_becomes, wait_until


@pytest.fixture
def till(gateway, apps):
    """The gateway's clock is slow, so that nothing times out while a test fills a queue."""
    cap_memory(gateway)
    set_pace(gateway, 0.1)
    apps.declare("till")
    apps.declare("kiosk")
    gateway.start()
    return apps.raw("till", transports=["websocket"])


@pytest.fixture
def kiosk(till, apps):
    return apps.raw("kiosk", transports=["websocket"])


def test_a_message_beyond_those_not_yet_handled_gets_an_error(till, kiosk, gateway, apps):
    # Each is a little under 1 MiB, so the 17th is the last to find room.
    messages = [{"padding": "a" * (MIB - KIB)}] * 18
    with hanging_store(gateway):
        till.emit("createPeripheralTwin", {"data": {"hardwareId": "drawer"}})
        emit_all(apps, till, "noSuchMethod", messages)
        [error] = wait_until(lambda: till.got("hubError"))
        assert "faster than the gateway can take them" in error["message"]
        assert kiosk.call("getDeviceStatus")["status"] == "success"
    assert_becomes(lambda: ["does not serve" in each["message"] for each in till.got("hubError")[1:]], [True] * 17)
    assert len(till.call("getPeripheralTwins")["twins"]) == 1


def test_the_action_after_those_that_an_app_has_not_answered_gets_an_error(till, kiosk, apps):
    rings = [{"twinId": "kiosk", "data": {"type": "ring", "data": {"requestId": str(n)}}} for n in range(10_000)]
    emit_all(apps, till, "twinMessage", rings)
    assert_becomes(lambda: len(kiosk.got("twinMessage")), 10_000)
    assert till.ask("kiosk", "ring")["message"] == "kiosk has too many actions to answer"

    kiosk.send("till", "response", {"requestId": "0", "message": "rung"})
    assert wait_until(lambda: till.answers("0"))[0]["message"] == "rung"
    assert till.send("kiosk", "ring", {"requestId": "next"})["status"] == "success"
