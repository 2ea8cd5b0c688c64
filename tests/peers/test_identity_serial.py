"""A serial instrument is sent a command only while it is the hardware that the command is meant for."""

import pytest

from harness.instruments import Instrument, Scale
from harness.waiting import assert_becomes, assert_stays, wait_until

SCALES = {
    "rules": [
        {
            "name": serial,
            "match": {"model": "S1", "serial": serial},
            "twin": {"id": serial},
            "configure": [{"read_write": {"filter": level}}],
        }
        for serial, level in [("A100", 3), ("B200", 7)]
    ]
}
OVEN = {
    "framing": {"delimiter": "\r\n"},
    "error": "^BUSY$",
    "timeout": "1s",
    "identify": [
        {"send": "WHO", "expect": "^OVEN$", "vendor": "Acme", "model": "Oven"},
        {"send": "SN?", "expect": r"^SN (?<serial>\d+)$", "optional": True},
    ],
    "points": {"kind": {"send": "K?", "expect": r"^K (?<value>\d+)$", "poll": "1h"}},
    "actions": {"heat": {"send": "HEAT", "expect": "^OK$"}},
}
REPLIES = {"WHO": "OVEN", "SN?": "SN 1", "K?": "K 3", "HEAT": "OK"}


@pytest.fixture
def scales(site, own):
    site.copy_from_example(["descriptors/scale.yaml", "devices/scale.yaml"])
    site.write("rules/scales.yaml", SCALES)
    site.serial_link(devices=["acme/scale"], rescan="1h")
    first, second = own(Scale(site.ports / "usb-0", "A100", 1)), own(Scale(site.ports / "usb-1", "B200", 2))
    first.filter, second.filter = 3, 7
    return first, second


@pytest.fixture
def oven(site, own):
    site.serial_device(OVEN, actions={"heat": {}})
    site.link("counter", rescan="1h")
    return own(Instrument(site.ports / "usb-0", REPLIES))


def start(gateway):
    gateway.start()
    gateway.wait_for_values("unit", kind=3)


def test_scales_that_swap_ports_get_no_write_and_show_no_value_of_the_other(scales, gateway):
    first, second = scales
    gateway.start()
    gateway.wait_for_values("A100", weight=1, filter=3)
    gateway.wait_for_values("B200", weight=2, filter=7)
    events = gateway.events()

    for port, (serial, weight, level) in [(first, ("B200", 2, 7)), (second, ("A100", 1, 3))]:
        port.become_at("F?", serial, weight, level)
    for serial, port, weight in [("A100", second, 1), ("B200", first, 2)]:
        assert_becomes(lambda serial=serial: gateway.twin(serial)["identity"]["address"], str(port.path))
        gateway.wait_for_values(serial, weight=weight)
        gateway.wait_for_setting(serial, "filter")

    assert first.settings_written() + second.settings_written() == []
    assert set(events.values("A100", "weight") + events.values("A100", "filter")) <= {1, 3}
    assert set(events.values("B200", "weight") + events.values("B200", "filter")) <= {2, 7}


def test_a_swap_that_changes_no_setting_is_seen_within_a_rescan(scales, site, gateway):
    site.link("counter", rescan="1s")
    gateway.start()
    gateway.wait_for_values("A100", weight=1)

    scales[0].become_at("F?", "C300", 1, 3)
    assert_becomes(gateway.twin_ids, {"B200"})


def test_what_a_scale_says_unasked_during_a_check_is_not_lost(scales, gateway):
    gateway.start()
    gateway.wait_for_values("A100", weight=1)
    events = gateway.events()

    scales[0].interruptions["ID?"] = "SCAN 42"
    scales[0].filter = 5
    assert_becomes(lambda: events.payloads("A100", "scan"), [{"code": "42"}])
    assert_becomes(scales[0].settings_written, ["F 3"])


def test_an_action_for_an_instrument_that_was_replaced_fails(oven, gateway):
    start(gateway)
    oven.replies["SN?"] = "SN 2"

    assert "has changed" in gateway.act("unit", "heat")[1]["message"]
    assert_becomes(lambda: gateway.twin("unit")["identity"]["serial"], "2")
    assert "HEAT" not in oven.commands


@pytest.mark.parametrize("reply", ["BUSY", None])
def test_an_instrument_that_does_not_tell_its_serial_keeps_it_and_gets_no_command(oven, gateway, reply):
    start(gateway)
    oven.replies["SN?"] = reply
    assert "did not confirm its identity" in gateway.act("unit", "heat")[1]["message"]

    gateway.stop()
    gateway.start()
    wait_until(lambda: gateway.link("counter")["scanned"])
    assert_stays(lambda: (gateway.presence("unit"), gateway.twin("unit")["identity"]["serial"]), ("Offline", "1"))
    assert "HEAT" not in oven.commands

    oven.replies["SN?"] = "SN 1"
    gateway.wait_for_presence("unit")
    assert gateway.act("unit", "heat")[1]["status"] == "success"


def test_a_step_that_an_instrument_never_answered_is_no_part_of_its_check(oven, gateway):
    del oven.replies["SN?"]
    start(gateway)

    assert gateway.act("unit", "heat")[1]["status"] == "success"
    assert oven.commands[-2:] == ["WHO", "HEAT"]


def test_an_instrument_gets_a_command_only_while_it_holds_what_its_rule_requires(oven, site, gateway):
    site.edit("rules/unit.yaml", "  device:", "  require: {kind: 3}\n  device:")
    start(gateway)
    assert gateway.act("unit", "heat")[1]["status"] == "success"
    oven.replies["K?"] = "K 77"

    assert "kind" in gateway.act("unit", "heat")[1]["message"]
    assert (gateway.reported("unit"), oven.commands.count("HEAT")) == ({"kind": 77}, 1)
