"""The limits of a camera's pictures, on either side and under a memory cap.

The pictures are made up. Each is filled with one letter, by which its packets are known at the viewer.
"""

import pytest

from harness.camera import Camera, Script, add_camera
from harness.capped import KIB, MIB, cap_memory
from harness.waiting import wait_until

DELTA, KEY, PPS = 0x41, 0x65, 0x68
# The gateway counts a few bytes more for each of a picture's packets.
LARGEST = 4 * MIB - 4 * KIB


def unit(kind, letter, size=100):
    return bytes([kind]).ljust(size, letter.encode())


def letters(viewer):
    return {chr(packet.payload[-1]) for packet in list(viewer.packets["video"])}


def wait_for(viewer, letter):
    """Returns all that have come."""
    __tracebackhide__ = True
    return wait_until(lambda: letters(viewer), lambda seen: letter in seen)


@pytest.fixture
def script(site, gateway, apps, own):
    cap_memory(gateway)
    script = own(Script(own(Camera()).start()))
    add_camera(site, "door", script.url, timeout="5m")
    gateway.start()
    gateway.wait_for_presence("door")
    return script


@pytest.fixture
def viewer(script, view):
    """It has had the keyframe `a`."""
    viewer = view(decodes=False).watch("door")
    script.show([unit(KEY, "a")])
    wait_for(viewer, "a")
    return viewer


def test_a_picture_just_over_its_size_is_dropped_with_those_that_rest_on_it(script, viewer):
    script.show([unit(KEY, "b", 4 * MIB + 1)], [unit(DELTA, "c")], [unit(KEY, "d", LARGEST)])
    assert wait_for(viewer, "d") & {"b", "c"} == set()


def test_a_parameter_set_just_over_its_size_is_dropped(script, viewer):
    script.show([unit(PPS, "p", 1024), unit(KEY, "b")], [unit(PPS, "q", 1025), unit(KEY, "c")])
    assert wait_for(viewer, "c") & {"p", "q"} == {"p"}


@pytest.mark.parametrize(("behind", "gets_all"), [(511, True), (513, False)])
def test_a_viewer_too_many_frames_behind_goes_on_at_the_next_keyframe(script, viewer, behind, gets_all):
    """They come while it is sent a large picture, which may itself still count as waiting."""
    script.show([unit(KEY, "b", LARGEST)], *[[unit(DELTA, "c")]] * (behind - 1), [unit(KEY, "d", 256 * KIB)])
    assert ("c" in wait_for(viewer, "d")) == gets_all


def test_more_large_pictures_than_fit_in_memory_do_not_wait_for_a_viewer(script, viewer):
    script.show(*[[unit(KEY, "b", LARGEST)]] * 100, [unit(KEY, "c", 256 * KIB)])
    wait_for(viewer, "c")


def test_a_late_viewer_gets_only_the_keyframe_of_too_many_cached_frames(script, viewer, view):
    # In parts, so that the first viewer neither falls behind nor loses packets.
    for last, count in [("c", 200), ("d", 200), ("e", 199)]:
        script.show(*[[unit(DELTA, "b")]] * (count - 1), [unit(DELTA, last)])
        wait_for(viewer, last)
    assert wait_for(view(decodes=False).watch("door"), "e") >= set("abcd")
    script.show([unit(DELTA, "f")])
    wait_for(viewer, "f")
    late = view(decodes=False).watch("door")
    wait_for(late, "a")
    script.show([unit(DELTA, "g")], [unit(KEY, "h")])
    assert wait_for(late, "h") & set("bcdefg") == set()
