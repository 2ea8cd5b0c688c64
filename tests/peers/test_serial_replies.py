"""Replies that match no pattern, odd line ends and encodings, and instruments behind a TCP converter."""

import pynmea2
import pytest

from harness.converter import Converter
from harness.instruments import Instrument, Talker
from harness.waiting import assert_becomes, assert_stays, wait_until

POINTS = {
    "level": {"send": "L?", "expect": r"^L (?<value>\d+) ", "format": "number"},
    "state": {"send": "L?", "expect": r"^L \S+ (?<value>\w+)"},
}
IDENTIFY = {"send": "ID?", "expect": r"^TANK (?<serial>\d+)"}


def qualities(gateway):
    return [gateway.reading("unit", name).get("quality") for name in POINTS]


@pytest.mark.parametrize(
    ("reply", "expected"), [("L 1:30 full", ["error", "good"]), ("what?", ["error", "error"])], ids=["one", "none"]
)
def test_a_point_that_the_reply_does_not_match_is_in_error(site, gateway, own, reply, expected):
    tank = own(Instrument(site.ports / "usb-0", {"ID?": "TANK 7", "L?": "L 12 full"}))
    site.serial_device({"framing": {"delimiter": "\r\n"}, "timeout": "500ms", "identify": IDENTIFY, "points": POINTS})
    gateway.start()
    gateway.wait_for_values("unit", level=12, state="full")

    tank.replies["L?"] = reply
    assert_becomes(lambda: qualities(gateway), expected)
    assert reply in gateway.reading("unit", "level")["problem"]
    assert_stays(lambda: (gateway.presence("unit"), qualities(gateway)), ("Online", expected), seconds=3)

    tank.replies["L?"] = "L 13 full"
    gateway.wait_for_values("unit", level=13)
    assert qualities(gateway) == ["good", "good"]


def test_other_hardware_does_not_keep_a_twin_online_by_answering_at_all(site, gateway, own):
    tank = own(Instrument(site.ports / "usb-0", {"ID?": "TANK 7", "L?": "L 12 full"}))
    site.serial_device({"framing": {"delimiter": "\r\n"}, "timeout": "500ms", "identify": IDENTIFY, "points": POINTS})
    gateway.start()
    gateway.wait_for_values("unit", level=12)
    tank.replies, tank.refusal = {}, "unknown command"
    gateway.wait_for_presence("unit", "Offline")


def test_a_reply_of_several_lines_puts_no_point_in_error(site, gateway, own):
    tank = own(Instrument(site.ports / "usb-0", {"ALL?": "A 1\r\nB 2"}))
    points = {name: {"send": "ALL?", "expect": rf"^{name} (?<value>\d)", "unasked": True} for name in "AB"}
    site.serial_device({"framing": {"delimiter": "\r\n"}, "timeout": "1s", "points": points})
    gateway.start()
    gateway.wait_for_values("unit", A=1, B=2)
    wait_until(lambda: len(tank.commands) > 5)
    assert "cannot be read" not in gateway.log()

    tank.replies["ALL?"] = "A 1"
    assert_becomes(lambda: gateway.reading("unit", "B")["quality"], "error")


def test_a_balance_behind_a_converter_weighs_in_any_unit_and_returns_after_a_restart(site, gateway, own):
    replies = {b"I2": b'I2 A "XS204"', b"I3": b'I3 A "1.0"', b"I4": b'I4 A "77"', b"SI": b"S S 2:08.00 lb:oz"}

    def answer(data):
        return replies.get(data.strip(), b"ES") + b"\r\n"

    converter = own(Converter(answer))
    site.serial_link(path=f"tcp://{converter.address}", devices=["mettler-toledo/mt-sics"])
    assert gateway.cli("check").returncode == 0
    gateway.start()
    twin_id = "Mettler-Toledo-77"
    gateway.wait_for_values(twin_id, weight=pytest.approx(2.5 * 0.45359237))
    replies[b"SI"] = "S S 250 µg".encode("latin-1")
    gateway.wait_for_values(twin_id, weight=pytest.approx(250e-9))

    converter.close()
    gateway.wait_for_presence(twin_id, "Offline")
    replies[b"SI"] = b"S S 3 kg"
    own(Converter(answer, converter.port))
    gateway.wait_for_values(twin_id, weight=3)


def test_a_receiver_that_doubles_its_carriage_returns_gives_its_position(site, gateway, own):
    sentence = pynmea2.parse("$GPGGA,081500.00,5213.200,N,00454.000,E,1,07,1.1,3.0,M,47.0,M,,")
    site.serial_link()
    own(Talker(site.ports / "usb-0", f"{sentence}\r\r\n".encode()))
    gateway.start()
    gateway.wait_for_values(gateway.only_twin_id(), latitude=pytest.approx(52.22), longitude=pytest.approx(4.9))
