"""The limits of candidates and of calls to other apps, on either side and under a memory cap."""

import select
import socket

import pytest

from harness.bulk import emit_all, give_handlers
from harness.capped import cap_memory
from harness.channels import Caller, without_candidates
from harness.waiting import assert_becomes, assert_stays

NEAR = "10.77.0.1"


@pytest.fixture
def till(site, gateway, apps):
    """Beside it are the virtual twin `panel`, and the app `kiosk`, which may only answer calls."""
    cap_memory(gateway)
    site.link("panel", type="virtual")
    site.write("descriptors/panel.yaml", {"descriptor": "test/panel", "version": "1.0.0", "desired": {"note": {}}})
    give_handlers(site)
    apps.declare("till")
    apps.declare("kiosk", commands=[])
    gateway.start()
    gateway.wait_for_presence("panel")
    return apps.raw("till", transports=["websocket"])


def test_a_candidate_just_over_its_size_or_after_those_that_wait_is_dropped(till, apps, own):
    caller = own(Caller(apps, till, "panel", "telemetry"))
    caller.offer = without_candidates(caller.offer)
    # The gateway sends its checks to each candidate that it has taken.
    sockets = [own(socket.socket(socket.AF_INET, socket.SOCK_DGRAM)) for _ in range(66)]
    for each, size in zip(sockets, [1025, 1024] + [0] * 64, strict=True):
        each.bind((NEAR, 0))
        line = f"candidate:1 1 udp 2113937151 {NEAR} {each.getsockname()[1]} typ host padding a".ljust(size, "a")
        caller.signal("ice", {"candidate": line, "sdpMid": "0", "sdpMLineIndex": 0})
    assert caller.send_offer()

    def checked():
        return sorted(map(sockets.index, select.select(sockets, [], [], 0)[0]))

    assert_becomes(checked, [*range(1, 65)])
    assert_stays(checked, [*range(1, 65)], seconds=0.5)
    own(Caller(apps, till, "panel", "telemetry")).open()


def test_the_oldest_of_too_many_calls_to_other_apps_can_no_longer_be_answered(till, apps):
    def signal(twin_id, step, number):
        return {"twinId": twin_id, "data": {"type": f"dc-chat-kiosk:{step}", "peerId": str(number), "data": {}}}

    kiosk = apps.raw("kiosk", transports=["websocket"])
    emit_all(apps, till, "twinMessage", [signal("kiosk", "offer", number) for number in range(513)])
    assert_becomes(lambda: len(kiosk.got("twinMessage")), 513)
    taken = [kiosk.call("twinMessage", signal("till", "answer", number))["status"] for number in (0, 1, 512)]
    assert taken == ["error", "success", "success"]
    assert_becomes(lambda: [each["data"]["peerId"] for each in till.got("twinMessage")], ["1", "512"])
