"""What cameras and viewers do wrong in the field."""

import contextlib
import itertools
import json
import os
import time
from pathlib import Path
from urllib.parse import quote

import pytest

from harness.camera import TIMEOUT, Camera, Stream, Wire, add_camera
from harness.capped import MIB, cap_memory
from harness.channels import peer_count
from harness.viewers import Viewer, play_in_page, whep_request
from harness.waiting import assert_becomes, assert_stays, wait_until

PASSWORD = "p@ss#w/rd%1"
SPS, PPS = 7, 8


@pytest.fixture
def start(site, gateway, apps):
    """Starts the gateway with the twin `door`. The keywords are the link's."""

    def start(url, **keys):
        add_camera(site, "door", url, **keys)
        gateway.start()
        gateway.wait_for_presence("door")

    return start


def problem(gateway):
    return gateway.reported("door").get("problem")


def steps(viewer):
    return [later - earlier for earlier, later in itertools.pairwise(viewer.timestamps())]


def test_b_frames_give_a_status_that_names_the_setting(start, gateway, own):
    start(own(Camera(main=Stream(profile="main", b_frames=2))).start().url(), warm=True)
    assert "B-frames" in wait_until(lambda: problem(gateway))


@pytest.mark.parametrize("seconds", [-0.25, -3600, 3600])
def test_one_bad_timestamp_is_tolerated(seconds, start, gateway, own, view):
    camera = own(Camera()).start()
    wire = own(Wire(camera))
    start(wire.url)
    viewer, seen = view().watch("door"), []
    viewer.wait_for_frames()

    def shift_second_frame(packet):
        timestamp = int.from_bytes(packet[4:8])
        if timestamp not in seen:
            seen.append(timestamp)
        if seen.index(timestamp) == 1:
            packet[4:8] = ((timestamp + round(seconds * 90_000)) % 2**32).to_bytes(4)
        return packet

    wire.on_video = shift_second_frame
    wait_until(lambda: len(seen) > 2)
    viewer.wait_for_frames(15)
    assert_stays(lambda: (problem(gateway), camera.plays()), (None, ["main"]))
    assert all(abs(step) < 60 for step in steps(viewer))


@pytest.mark.parametrize("only_in", ["sdp", "stream"])
def test_parameter_sets_in_one_place_only_play(only_in, start, gateway, own, view):
    wire = own(Wire(own(Camera()).start()))
    if only_in == "sdp":
        wire.on_video = lambda packet: None if packet[12] & 0x1F in (SPS, PPS) else packet
    else:
        wire.on_text = lambda response: response.replace(b"sprop-parameter-sets", b"unknown-vendor-value")
    start(wire.url)
    # The second one comes late.
    assert [view().watch("door").wait_for_frames(12).width for _ in range(2)] == [160, 160]
    gateway.wait_for_values("door", width=160, height=120, problem=None)


def test_late_viewer_gets_a_picture_without_waiting_for_a_keyframe(start, own, view):
    camera = own(Camera(main=Stream(keyframe_seconds=1000))).start()
    start(camera.url())
    view().watch("door").wait_for_frames(20)
    late = view().watch("door")
    late.wait_for_frames(30)
    assert camera.plays() == ["main"]
    assert min(steps(late)) > 0


def test_cache_stays_bounded_when_no_keyframe_comes(start, gateway, own):
    cap_memory(gateway)
    noise = Stream(width=640, height=480, rate=40, pattern="snow", quantizer=10, keyframe_seconds=1000)
    wire = own(Wire(own(Camera(main=noise)).start()))
    start(wire.url, warm=True)
    peaks = []
    for size in range(12, 48, 4):
        wait_until(lambda size=size: wire.video_bytes > size * MIB)
        peaks.append(gateway.peak_memory())
    assert peaks[-1] - peaks[0] < 16 * MIB


def test_password_with_special_characters_logs_in_and_shows_nowhere(start, site, gateway, own, view):
    camera = own(Camera(login=["admin", PASSWORD])).start()
    gateway.environment["TWINBRIDGE_LOG"] = "trace"
    start(camera.url(), username="admin", password=PASSWORD, rescan="1s")
    viewer = view().watch("door")
    viewer.wait_for_frames()
    viewer.delete()
    camera.close()
    gateway.wait_for_presence("door", "Offline")
    routes = ["/metrics", *(f"/api/v1/{name}" for name in ["twins", "sightings", "status"])]
    commands = [gateway.cli(name) for name in ["check", "plan", "twins"]]
    shown = [json.dumps(gateway.get(route)) for route in routes] + [each.stdout + each.stderr for each in commands]
    shown += [viewer.response.text, view().post("door").text, gateway.log(), str(site.stored_state())]
    for spelling in [PASSWORD, quote(PASSWORD, safe="")]:
        assert spelling not in "".join(shown)


def test_wrong_password_is_told_and_mended_by_a_reload(site, gateway, own, view):
    camera = own(Camera(login=["admin", PASSWORD])).start()
    add_camera(site, "door", camera.url(), username="admin", password="not-the-right-one", warm=True, rescan="10m")
    gateway.start()
    told = wait_until(lambda: json.dumps([gateway.link("door"), gateway.sightings()]), lambda text: "password" in text)
    assert "not-the-right-one" not in told + gateway.log()
    # Cameras lock an account after a few wrong tries. One asks for the stream, and one is to keep it warm.
    assert_stays(lambda: gateway.counter("door", "requests") <= 2, True, seconds=2)
    site.link("door", password=PASSWORD)
    gateway.wait_for_presence("door")
    view().watch("door").wait_for_frames()


def test_login_inside_a_url_is_a_fault_that_does_not_repeat_it(site, gateway):
    add_camera(site, "door", "rtsp://admin:hunter2@127.0.0.1/main")
    checked = gateway.cli("check")
    assert checked.returncode == 1 and "password" in checked.stdout + checked.stderr
    assert "hunter2" not in checked.stdout + checked.stderr


@pytest.mark.parametrize("fault", ["restart", "silence"])
def test_viewer_resumes_on_the_same_connection_with_continuous_timestamps(fault, start, gateway, own, view):
    camera = own(Camera(main=Stream(audio="PCMU"))).start()
    start(camera.url(), timeout="6s" if fault == "silence" else TIMEOUT)
    viewer = view(kinds=["video", "audio"]).watch("door")
    viewer.wait_for_frames()
    began = time.monotonic()
    fail, recover = (camera.close, camera.start) if fault == "restart" else (camera.freeze, camera.thaw)
    fail()
    gateway.wait_for_presence("door", "Offline")
    recover()
    gateway.wait_for_presence("door")
    viewer.wait_for_frames(15)
    viewer.wait_for_frames(5, "audio")
    assert min(steps(viewer)) > 0 and max(steps(viewer)) < time.monotonic() - began
    for packets in viewer.packets.values():
        assert len({packet.ssrc for packet in packets}) == 1
        pairs = list(itertools.pairwise(list(packets)))
        assert {(later.sequence_number - earlier.sequence_number) % 2**16 for earlier, later in pairs} == {1}
        assert all((later.timestamp - earlier.timestamp) % 2**32 < 90_000 * 150 for earlier, later in pairs)
    gateway.wait_for_values("door", viewers=1, problem=None)


def test_chromium_plays_on_when_the_camera_returns_with_another_size(start, gateway, own, browser):
    camera = own(Camera()).start()
    start(camera.url())
    page = browser.page()
    play_in_page(page, gateway, "door")
    page.wait_to_rise("decoded()")
    camera.close()
    camera.streams["main"] = Stream(width=96, height=64)
    camera.start()
    page.wait_for("video.videoWidth", 96)
    page.wait_to_rise("decoded()")
    gateway.wait_for_values("door", width=96, viewers=1)


def test_camera_that_is_away_is_an_error_for_a_new_viewer(start, gateway, own, view):
    camera = own(Camera()).start()
    start(camera.url(), rescan="1s")
    camera.close()
    gateway.wait_for_presence("door", "Offline")
    refused = view().post("door")
    assert refused.status == 503 and refused.error()
    camera.start()
    gateway.wait_for_presence("door")
    view().watch("door").wait_for_frames()


def test_camera_with_neither_h264_nor_h265_is_told_by_its_codec(site, gateway, own):
    add_camera(site, "door", own(Camera(main=Stream("JPEG"))).start().url())
    gateway.start()
    wait_until(
        lambda: json.dumps([gateway.link("door"), gateway.sightings(), gateway.get("/api/v1/twins")]),
        lambda told: "jpeg" in told.lower(),
    )


def test_viewer_that_says_goodbye_by_dtls_alone_frees_its_place(start, gateway, apps, own, view):
    start(own(Camera()).start().url())
    viewer = view().watch("door")
    viewer.wait_for_frames()
    # It still answers ICE's checks, so no timeout can be what ends it.
    apps.run(viewer.connection.getReceivers()[0].transport.stop)
    gateway.wait_for_values("door", viewers=0)


@pytest.mark.timeout(400)
def test_two_hundred_sessions_half_abandoned_leak_nothing(start, gateway, apps, own):
    camera = own(Camera(main=Stream(width=64, height=48, rate=2))).start()
    start(camera.url(), max_viewers=200, warm=True)
    assert_becomes(camera.playing, ["main"])
    process = Path(f"/proc/{gateway.process.pid}")

    def open_files():
        return len(os.listdir(process / "fd"))

    def session(ending):
        with contextlib.closing(Viewer(gateway, apps)) as viewer:
            if ending == "never connects":
                assert viewer.post("door").status == 201
                return
            viewer.watch("door")
            wait_until(lambda: viewer.packets["video"])
            if ending == "vanishes":
                viewer.vanish()
            elif ending == "deletes":
                assert viewer.delete() == 200

    def memory_after_a_hundred_sessions():
        for ending in ["deletes", "closes", "vanishes", "never connects"] * 25:
            session(ending)
        # No abandoned peer is given up sooner.
        time.sleep(15)
        assert_becomes(lambda: peer_count(gateway), 0)
        wait_until(open_files, lambda count: count <= files_at_start)
        return int((process / "statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE")

    files_at_start = min(open_files() for _ in range(3))
    # The allocator keeps what the most peers at one time took, and that number varies with the machine's load.
    crowd = own(Viewer(gateway, apps))
    for location in [crowd.post("door").headers["Location"] for _ in range(55)]:
        whep_request(gateway, "DELETE", location)
    first, second = memory_after_a_hundred_sessions(), memory_after_a_hundred_sessions()
    print(f"resident: {first / MIB:.1f} MiB, then {second / MIB:.1f} MiB")
    assert second - first < 8 * MIB
    gateway.wait_for_values("door", viewers=0)
