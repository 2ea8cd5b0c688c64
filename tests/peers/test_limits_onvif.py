"""The limits of ONVIF, on either side and under a memory cap. Each loopback address can be a camera."""

import json
import re

import pytest

from harness.camera import TIMEOUT
from harness.capped import MIB, cap_memory
from harness.network import Host
from harness.onvif import OnvifCamera
from harness.waiting import wait_until


@pytest.fixture
def camera(site, gateway, own):
    """On a host of its own with the gateway, so that no other test hears the probes."""
    cap_memory(gateway)
    site.link("cameras", type="rtsp", onvif=["lo"], rescan="1s", timeout=TIMEOUT)
    rule = {"name": "eyes", "match": {"serial": "A1"}, "twin": {"id": "eye"}}
    site.write("rules/eyes.yaml", {"rules": [rule]})
    with own(Host()).entered():
        yield own(OnvifCamera("127.0.0.1", "A1"))


def rewrite(camera, name, change):
    camera.on_reply = lambda call, reply: change(reply) if call == name else reply


def told(gateway):
    return json.dumps(gateway.sightings())


def test_an_answer_just_over_its_size_fails_the_call(camera, gateway):
    rewrite(camera, "GetDeviceInformation", lambda reply: reply.ljust(MIB + 1))
    gateway.start()
    wait_until(lambda: told(gateway), lambda text: "limit" in text)
    assert gateway.twin_ids() == set()
    rewrite(camera, "GetDeviceInformation", lambda reply: reply.ljust(MIB))
    gateway.wait_for_presence("eye")


def test_an_answer_is_read_up_to_its_last_text(camera, gateway):
    texts = "<a>a</a>" * 9_999 + "<SerialNumber>A1</SerialNumber><FirmwareVersion>2</FirmwareVersion>"
    rewrite(camera, "GetDeviceInformation", lambda _reply: f"<Envelope>{texts}</Envelope>")
    gateway.start()
    gateway.wait_for_presence("eye")
    assert not gateway.twin("eye")["identity"].get("version")


def test_a_camera_s_ninth_stream_is_left_out(camera, gateway):
    profiles = "".join(f'<Profiles token="p{number}"/>' for number in range(9))
    rewrite(camera, "GetProfiles", lambda _reply: f"<Envelope>{profiles}</Envelope>")
    gateway.start()
    gateway.wait_for_values("eye", streams=["main", "sub", *(f"sub{number}" for number in range(2, 8))])


def test_the_camera_after_the_256th_is_left_out(camera, gateway):
    gateway.start()
    gateway.wait_for_presence("eye")
    # The others get no twin, and name a stream that costs no encoder.
    camera.on_reply = lambda _call, reply: re.sub(r"(rtsp://[^/]+/)\w+", r"\1none", reply.replace(">A1<", ">B1<"))
    camera.aliases = [f"127.0.1.{number}" for number in range(255)]
    for reached in range(32, 257, 32):
        wait_until(lambda: len(gateway.sightings()), lambda count, reached=reached: count >= reached)

    camera.aliases, before = ["127.0.2.1"], camera.probes
    # Two probes make a round, and the third round shows that one with the newcomer has ended.
    wait_until(lambda: camera.probes >= before + 5)
    assert (len(gateway.sightings()), gateway.presence("eye")) == (256, "Online")


def test_cameras_that_cannot_be_identified_count_too_and_go_when_they_fall_silent(camera, gateway):
    def addresses():
        return {sighting["address"].split(":")[0] for sighting in gateway.sightings()}

    camera.on_reply = lambda _call, _reply: ""
    gateway.start()
    for network in ["127.0.1.", "127.0.2."]:
        camera.aliases = [f"{network}{number}" for number in range(150)]
        wait_until(addresses, lambda seen: seen == {"127.0.0.1", *camera.aliases})
