"""A GStreamer camera, watched by the PhyStack client, aiortc and Chromium."""

import socket

import numpy
import pytest

from harness.browser import PageError
from harness.camera import Camera, Stream, add_camera
from harness.capped import cap_memory
from harness.channels import Caller, Pictures, peer_count
from harness.demo import Demo
from harness.viewers import play_in_page, whep_request
from harness.waiting import assert_becomes, assert_stays, wait_until

WHEP = "/api/v1/twins/door/whep"
WATCH_BY_HUB = """
window.media = await app.getMediaStream("door");
window.decoded = async () => (await media.getStats()).framesDecoded;
"""


@pytest.fixture
def door(site, gateway, apps, own):
    """Starts a camera and the gateway, with the twin `door` and the app `guard`. The keywords are the link's."""

    def start(main=None, sub=None, **keys):
        camera = own(Camera(main=main or Stream(), **({"sub": sub} if sub else {}))).start()
        add_camera(site, "door", camera.url(), streams=sub and {"sub": camera.url("sub")}, **keys)
        apps.declare("guard", key="the-key-of-the-guard")
        gateway.start()
        gateway.wait_for_presence("door")
        return camera

    return start


def sign_in(browser, gateway):
    module = f"http://{gateway.address}/twinbridge.js"
    return browser.page().connect(gateway, "guard", module, key="the-key-of-the-guard")


def test_twin_describes_the_camera_without_playing_it(door, gateway):
    camera = door(Stream(audio="PCMU"))
    gateway.wait_for_values("door", codec="H264", width=160, height=120, audio="PCMU", viewers=0, streams=["main"])
    assert gateway.twin("door")["descriptors"] == {"twinbridge/camera": "1.0.0"}
    assert camera.plays() == []


def test_phystack_app_gets_decoded_frames(door, gateway, apps, own):
    door(Stream(pattern="red", profile="high", keyframe_seconds=2))
    pictures = own(Pictures(apps, apps.start("guard"), "door"))
    wait_until(lambda: len(pictures.frames) >= 10)
    assert pictures.frames[-1].shape == (120, 160, 3)
    assert pictures.frames[-1].mean(axis=(0, 1)) == pytest.approx([0, 0, 255], abs=30)
    gateway.wait_for_values("door", viewers=1, frameRate=10, keyframeInterval=2, problem=None)
    pictures.close()
    gateway.wait_for_values("door", viewers=0)


def test_chromium_plays_by_whep_with_trickle_and_delete(door, gateway, browser):
    camera = door(Stream(profile="high", audio="opus"))
    page = browser.page()
    assert play_in_page(page, gateway, "door") == 204
    page.wait_to_rise("decoded()")
    page.wait_for("[video.videoWidth, video.videoHeight]", [160, 120])
    page.wait_to_rise("(await inbound('audio')).packetsReceived ?? 0")
    assert [page.get("hangUp()"), page.get("hangUp()")] == [200, 404]
    assert_becomes(lambda: (peer_count(gateway), camera.playing()), (0, []))


def test_chromium_plays_by_hub_signalling_also_as_a_late_viewer(door, gateway, browser):
    camera = door(Stream(keyframe_seconds=1000))
    pages = [sign_in(browser, gateway) for _ in range(2)]
    for page in pages:
        page.run(WATCH_BY_HUB)
        page.wait_to_rise("decoded()")
    gateway.wait_for_values("door", viewers=2)
    assert camera.plays() == ["main"]
    pages[0].run("await media.close()")
    gateway.wait_for_values("door", viewers=1)
    pages[1].wait_to_rise("decoded()")


def test_chromium_plays_the_camera_of_the_demo(tmp_path, own, browser):
    demo = own(Demo(tmp_path / "demo")).start()
    demo.wait_for_presence("camera")
    page = browser.page()
    play_in_page(page, demo, "camera")
    # More than one round of its keyframes.
    page.wait_to_rise("decoded()", by=40)
    demo.wait_for_values("camera", codec="H264", viewers=1, problem=None)


def test_no_codec_in_common_is_an_error_that_lists_both_sides(door, gateway, browser):
    door(Stream("H265"))
    page = sign_in(browser, gateway)
    with pytest.raises(PageError, match="^422") as by_whep:
        play_in_page(page, gateway, "door")
    with pytest.raises(PageError) as by_hub:
        page.run(WATCH_BY_HUB)
    for error in [by_whep, by_hub]:
        assert all(codec in str(error.value) for codec in ["H265", "H264", "VP8"]), error.value
    assert_becomes(lambda: (peer_count(gateway), gateway.reported("door")["viewers"]), (0, 0))


def test_h265_goes_to_a_viewer_that_offers_it(door, gateway, view):
    door(Stream("H265", pattern="snow", width=96, height=64))
    viewer = view(h265=True).watch("door")
    wait_until(lambda: sum(packet.marker for packet in viewer.packets["video"]) >= 15)
    pictures = viewer.h265_pictures()
    assert len(pictures) >= 10 and {(each.width, each.height) for each in pictures} == {(96, 64)}
    gateway.wait_for_values("door", codec="H265", width=96, height=64)


@pytest.mark.parametrize("codec", ["opus", "PCMU", "PCMA"])
def test_audio_arrives_as_the_tone_that_the_camera_sends(codec, door, gateway, view):
    door(Stream(audio=codec))
    viewer = view(kinds=["video", "audio"]).watch("door")
    viewer.wait_for_frames()
    last = viewer.wait_for_frames(25, "audio")
    samples = numpy.hstack([frame.to_ndarray()[0] for frame in viewer.frames["audio"][-20:]])
    samples = samples[:: len(last.layout.channels)]
    pitch = numpy.abs(numpy.fft.rfft(samples)).argmax() * last.sample_rate / len(samples)
    assert pitch == pytest.approx(440, abs=20)
    assert gateway.reported("door")["audio"] == codec


@pytest.mark.parametrize(("audio", "kinds"), [("AAC", ["audio", "video"]), ("PCMA", ["video"])])
def test_video_plays_alone_when_one_side_has_no_audio_for_the_other(audio, kinds, door, view):
    door(Stream(audio=audio))
    viewer = view(kinds=kinds).watch("door")
    assert viewer.wait_for_frames().width == 160
    assert not viewer.packets.get("audio")


def test_one_connection_serves_all_viewers_and_runs_only_while_watched(door, gateway, view):
    camera = door()
    viewers = [view().watch("door") for _ in range(3)]
    for viewer in viewers:
        viewer.wait_for_frames()
    gateway.wait_for_values("door", viewers=3)
    assert [viewer.delete() for viewer in viewers[:2]] == [200, 200]
    viewers[2].wait_for_frames()
    assert camera.plays() == ["main"]
    viewers[2].close()
    assert_becomes(camera.playing, [])
    gateway.wait_for_values("door", viewers=0)
    assert gateway.presence("door") == "Online"
    view().watch("door").wait_for_frames()
    assert camera.plays() == ["main", "main"]


def test_warm_camera_plays_with_no_viewer(door, view):
    camera = door(warm=True)
    assert_becomes(camera.playing, ["main"])
    viewer = view().watch("door")
    viewer.wait_for_frames()
    viewer.delete()
    assert_stays(lambda: (camera.playing(), camera.plays()), (["main"], ["main"]), seconds=4)


def test_viewers_beyond_the_cap_are_refused_until_one_leaves(door, gateway, apps, own, view):
    cap_memory(gateway)
    door(max_viewers=2)
    first, _ = view().watch("door"), own(Caller(apps, apps.raw("guard"), "door", kind="media")).open()
    refused = view().post("door")
    assert refused.status == 503 and "max_viewers" in refused.error()
    assert "max_viewers" in own(Caller(apps, apps.raw("guard"), "door", kind="media")).refusal()
    first.delete()
    gateway.wait_for_values("door", viewers=1)
    view().watch("door").wait_for_frames()


def test_streams_go_by_name(door, gateway, apps, own, view):
    camera = door(sub=Stream(width=96, height=64))
    gateway.wait_for_values("door", streams=["main", "sub"])
    pictures = own(Pictures(apps, apps.start("guard"), "door", "sub"))
    assert wait_until(lambda: pictures.frames)[0].shape == (64, 96, 3)
    assert_becomes(camera.playing, ["sub"])
    widths = [view().watch("door", name).wait_for_frames(2).width for name in ["sub", "main", "default"]]
    assert (widths, camera.plays()) == ([96, 160, 160], ["sub", "main"])
    gateway.wait_for_values("door", width=160, viewers=4)
    unknown = view().post("door", "third")
    assert unknown.status == 404 and "sub" in unknown.error()


def test_lost_packet_is_sent_again(door, view):
    door(Stream(pattern="snow", keyframe_seconds=1000))
    viewer = view().watch("door")
    viewer.wait_for_frames()
    lost = viewer.lose_a_packet()
    wait_until(lambda: lost in [packet.sequence_number for packet in viewer.packets["video"]])
    assert viewer.wait_for_frames().width == 160


def test_watching_needs_the_right_to_read(door, gateway, apps, own):
    apps.declare("sign", commands=[])
    apps.declare("button", reads=[])
    camera = door()
    assert "door" in own(Caller(apps, apps.raw("button"), "door", kind="media")).refusal()
    assert camera.plays() == []
    own(Caller(apps, apps.raw("sign"), "door", kind="media")).open()
    gateway.wait_for_values("door", viewers=1)
    apps.declare("sign", reads=[])
    gateway.wait_for_values("door", viewers=0)


def test_whep_answers_each_wrong_request_with_its_status(door, gateway, view):
    door()
    viewer = view().watch("door")
    fragment = "application/trickle-ice-sdpfrag"
    answers = [
        (401, whep_request(gateway, "POST", WHEP, viewer.offer, token="wrong")),
        (401, whep_request(gateway, "DELETE", viewer.session, token="wrong")),
        (404, whep_request(gateway, "POST", "/api/v1/twins/nobody/whep", viewer.offer)),
        (404, whep_request(gateway, "POST", "/api/v1/twins/guard/whep", viewer.offer)),
        (404, whep_request(gateway, "PATCH", viewer.session + "0", "a=end-of-candidates\r\n", fragment)),
        (415, whep_request(gateway, "POST", WHEP, viewer.offer, "application/json")),
        (415, whep_request(gateway, "PATCH", viewer.session, "{}", "application/json")),
        (422, whep_request(gateway, "POST", WHEP, "no offer")),
        (422, view(kinds=["audio"]).post("door")),
    ]
    assert [response.status for _, response in answers] == [status for status, _ in answers]
    assert all(response.error() for _, response in answers)
    assert viewer.response.headers["Content-Type"] == "application/sdp"
    viewer.wait_for_frames()
    assert_becomes(lambda: peer_count(gateway), 1)


def test_whep_names_the_ice_servers_and_plays_while_they_are_mute(site, door, own, view):
    mute = own(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    mute.bind(("127.0.0.1", 0))
    server = f"127.0.0.1:{mute.getsockname()[1]}"
    site.settings["webrtc"] = {"stun": [f"stun:{server}"], "turn": [f"turn:{server}"], "turn_secret": "the-turn-secret"}
    door()
    viewer = view().watch("door")
    links = ", ".join(viewer.response.headers.get_all("Link"))
    assert f'<stun:{server}>; rel="ice-server"' in links and f'<turn:{server}>; rel="ice-server"; username=' in links
    assert "the-turn-secret" not in links
    viewer.wait_for_frames()


def test_editing_one_camera_leaves_the_other_playing(door, site, gateway, own, view):
    yard = own(Camera(main=Stream(), small=Stream(width=96, height=64))).start()
    add_camera(site, "yard", yard.url())
    camera = door()
    gateway.wait_for_values("yard", width=160)
    viewer = view().watch("door")
    viewer.wait_for_frames()
    view().watch("yard").wait_for_frames()
    site.link("yard", url=yard.url("small"))
    gateway.wait_for_values("yard", width=96)
    assert view().watch("yard").wait_for_frames().width == 96
    viewer.wait_for_frames()
    assert (camera.plays(), yard.playing()) == (["main"], ["small"])
