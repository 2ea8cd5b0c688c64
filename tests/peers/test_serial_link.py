"""Serial ports that come and go, with the example site's scale."""

import time

import pytest

from harness.instruments import Instrument, Scale
from harness.site import SCALE_FILES
from harness.terminal import Openings
from harness.waiting import assert_becomes, assert_stays, wait_until

NAMELESS = {
    "framing": {"delimiter": "\r\n"},
    "identify": {"send": "WHO", "expect": "^THERMO$", "vendor": "Acme", "model": "Thermo"},
    "points": {"temperature": {"send": "T?", "expect": r"^T (?<value>\d+)$"}},
}


@pytest.fixture
def scale(site, own):
    site.copy_from_example(SCALE_FILES)
    site.serial_link(devices=["acme/scale"])
    return own(Scale(site.ports / "usb-Acme_Scale-0"))


@pytest.fixture
def running_scale(scale, gateway):
    gateway.start()
    gateway.wait_for_values("scale", weight=1.25, filter=3)
    return scale


@pytest.fixture
def thermometer(site, own):
    """Plugs in one of a kind that has no serial number."""
    site.serial_device(NAMELESS)
    site.write("rules/unit.yaml", {"rules": [{"name": "thermometer", "match": {"model": "Thermo"}}]})
    return lambda name, degrees: own(Instrument(site.ports / name, {"WHO": "THERMO", "T?": f"T {degrees}"}))


def temperatures(gateway):
    online = [each for each in gateway.twin_ids() if gateway.presence(each) == "Online"]
    return {gateway.reported(each).get("temperature"): each for each in online}


def test_the_example_site_s_scale_is_configured_and_tared_by_its_handler(example, site, gateway, own):
    scale = own(Scale(site.ports / "usb-Acme_Scale-0"))
    gateway.start()
    gateway.wait_for_values("scale", weight=1.25, filter=3)
    assert gateway.twin("scale")["identity"]["serial"] == "A100"
    events = gateway.events()
    scale.say("SCAN 0012345")
    scale.say("SCAN TARE")
    gateway.wait_for_values("scale", weight=0)
    assert_becomes(lambda: events.payloads("scale", "scan"), [{"code": "0012345"}, {"code": "TARE"}])
    assert (scale.commands.count("T"), scale.settings_written()) == (1, ["F 3"])


def test_an_operator_sets_the_filter_and_drift_is_put_right(running_scale, gateway):
    assert [gateway.desire("scale", filter=level) for level in (10, 7)] == [422, 200]
    gateway.wait_for_values("scale", filter=7)
    running_scale.filter = 1
    assert_becomes(running_scale.settings_written, ["F 3", "F 7", "F 7"])


@pytest.mark.parametrize("name", ["usb-Acme_Scale-0", "usb-Acme_Scale-1"], ids=["its name", "a new name"])
def test_the_scale_resumes_after_a_replug_and_the_cpu_idles_meanwhile(running_scale, site, gateway, own, name):
    running_scale.close()
    gateway.wait_for_presence("scale", "Offline")
    assert gateway.reading("scale", "weight")["quality"] == "stale"
    assert gateway.act("scale", "tare")[1].get("status") != "success"
    assert gateway.cpu_share() < 0.1
    again = own(Scale(site.ports / name, weight=2.5))
    gateway.wait_for_values("scale", weight=2.5, filter=3)
    assert_becomes(again.settings_written, ["F 3"])
    assert (gateway.twin_ids(), gateway.presence("scale"), len(gateway.sightings())) == ({"scale"}, "Online", 1)
    assert "T" not in again.commands


def test_a_scale_that_is_plugged_in_later_is_found(scale, site, gateway, own):
    scale.close()
    gateway.start()
    wait_until(lambda: gateway.link("counter").get("problem", ""), lambda problem: "there is no port" in problem)
    own(Scale(site.ports / "usb-Acme_Scale-1"))
    gateway.wait_for_values("scale", weight=1.25)


def test_a_scale_that_is_switched_off_behind_its_adapter_goes_offline_and_returns(running_scale, gateway):
    running_scale.answer = lambda _command: None
    gateway.wait_for_presence("scale", "Offline")
    running_scale.weight = 4
    del running_scale.answer
    gateway.wait_for_values("scale", weight=4)


def test_a_device_with_no_serial_number_is_the_same_twin_under_a_new_name(thermometer, gateway):
    first = thermometer("usb-0", 20)
    gateway.start()
    twin_id = gateway.only_twin_id()
    gateway.wait_for_values(twin_id, temperature=20)
    first.close()
    gateway.wait_for_presence(twin_id, "Offline")
    assert gateway.cpu_share() < 0.1
    thermometer("usb-1", 21)
    assert_becomes(lambda: temperatures(gateway), {21: twin_id})
    assert gateway.twin_ids() == {twin_id}


def test_a_device_with_no_serial_number_is_the_same_twin_after_a_replug_and_a_restart(thermometer, gateway):
    first = thermometer("usb-0", 20)
    gateway.start()
    twin_id = gateway.only_twin_id()
    first.close()
    gateway.wait_for_presence(twin_id, "Offline")
    second = thermometer("usb-1", 21)
    gateway.wait_for_values(twin_id, temperature=21)
    gateway.stop()
    second.replies["T?"] = "T 22"
    gateway.start()
    assert_becomes(lambda: temperatures(gateway), {22: twin_id})


def test_two_ports_on_one_glob_are_two_twins_and_one_leaves_alone(thermometer, gateway):
    left, right = thermometer("usb-0", 20), thermometer("usb-1", 30)
    gateway.start()
    twins = wait_until(lambda: temperatures(gateway), lambda seen: seen.keys() == {20, 30})
    left.close()
    right.replies["T?"] = "T 31"
    assert_becomes(lambda: temperatures(gateway), {31: twins[30]})
    thermometer("usb-2", 21)
    assert_becomes(lambda: temperatures(gateway), {21: twins[20], 31: twins[30]})


def test_twins_follow_their_serial_numbers_when_two_scales_swap_ports(scale, site, gateway, own):
    site.edit("rules/counter.yaml", "twin: {id: scale}", 'twin: {id: "scale-{serial}"}')
    site.write("rules/counter.yaml", site.read("rules/counter.yaml").partition("    handlers:")[0])
    other = own(Scale(site.ports / "usb-Acme_Scale-1", "B200", weight=2))
    gateway.start()
    gateway.wait_for_values("scale-A100", weight=1.25)
    gateway.wait_for_values("scale-B200", weight=2)
    scale.close()
    other.close()
    own(Scale(other.path, "A100", weight=10))
    own(Scale(scale.path, "B200", weight=20))
    gateway.wait_for_values("scale-A100", weight=10)
    gateway.wait_for_values("scale-B200", weight=20)


def test_the_port_is_opened_once_from_probe_to_use_and_across_a_reload(scale, site, gateway, own):
    openings = own(Openings(scale.port))
    site.link("counter", baud=19200, parity="even", dtr=False, rts=False)
    gateway.start()
    gateway.wait_for_values("scale", weight=1.25, filter=3)
    site.edit("rules/counter.yaml", "filter: 3", "filter: 4")
    gateway.wait_for_values("scale", filter=4)
    assert_stays(openings.count, 1, seconds=2)
    assert scale.line_format() == (19200, "even")


def test_a_scale_that_its_file_no_longer_identifies_is_offline_and_gets_no_write(running_scale, site, gateway):
    site.edit("devices/scale.yaml", "^ID ", "^OTHER ")
    gateway.wait_for_presence("scale", "Offline")

    assert gateway.desire("scale", filter=7) == 200
    assert gateway.act("scale", "tare")[1].get("status") != "success"
    # Long enough for two rescans.
    assert_stays(lambda: gateway.presence("scale"), "Offline", seconds=2.5)
    assert running_scale.settings_written() == ["F 3"]

    site.edit("devices/scale.yaml", "^OTHER ", "^ID ")
    gateway.wait_for_presence("scale", "Online")
    gateway.wait_for_values("scale", weight=1.25, filter=7)
    assert running_scale.settings_written() == ["F 3", "F 7"]
    assert "T" not in running_scale.commands


def test_nothing_is_sent_or_believed_until_the_board_has_settled(scale, site, gateway, own):
    openings = own(Openings(scale.port))
    site.link("counter", settle="3s")
    before_opening = time.monotonic()
    gateway.start()
    wait_until(openings.count)
    scale.say("ID Boot,Loader,0.1,X")
    wait_until(lambda: scale.received)
    assert time.monotonic() - before_opening >= 3
    assert gateway.twin("scale")["identity"]["serial"] == "A100"


@pytest.mark.parametrize("command", ["W?", "T"])
def test_an_unasked_line_between_command_and_reply_goes_to_its_event(running_scale, gateway, command):
    events = gateway.events()
    running_scale.interruptions[command] = "SCAN 4006381333931"
    assert gateway.act("scale", "tare")[1]["status"] == "success"
    assert_becomes(lambda: events.payloads("scale", "scan"), [{"code": "4006381333931"}])
    gateway.wait_for_values("scale", weight=0)
    assert gateway.reading("scale", "weight")["quality"] == "good"
