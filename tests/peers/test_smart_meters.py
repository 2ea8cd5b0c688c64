"""The library's smart meters give the values that dsmr-parser and smllib read from the same telegrams."""

import struct

import pytest
from crccheck.crc import Crc16Arc, Crc16Kermit, Crc16X25
from dsmr_parser import telegram_specifications
from dsmr_parser.parsers import TelegramParser
from smllib import SmlStreamReader

from harness.instruments import Talker
from harness.terminal import Terminal
from harness.waiting import assert_becomes, wait_until

ELECTRICITY = """\
1-0:1.8.1(004211.305*kWh)
1-0:1.8.2(003977.018*kWh)
1-0:2.8.1(000612.440*kWh)
1-0:2.8.2(001490.902*kWh)
0-0:96.14.0(0002)
1-0:1.7.0(00.000*kW)
1-0:2.7.0(01.832*kW)
"""
VERSION_5 = f"""\
1-3:0.2.8(50)
0-0:1.0.0(250614130509S)
0-0:96.1.1(4530303731)
{ELECTRICITY}\
1-0:99.97.0(1)(0-0:96.7.19)(240101000001W)(0000000240*s)
0-0:96.13.0()
1-0:32.7.0(236.1*V)
1-0:31.7.0(008*A)
1-0:21.7.0(00.000*kW)
1-0:22.7.0(01.832*kW)
0-3:24.1.0(003)
0-3:96.1.0(4730303039)
0-3:24.2.1(250614130500S)(02203.719*m3)
"""
VERSION_3 = f"""\
0-0:96.1.1(4530303731)
{ELECTRICITY}\
0-1:24.1.0(3)
0-1:96.1.0(4730303039)
0-1:24.3.0(250614130000)(00)(60)(1)(0-1:24.2.1)(m3)
(02203.719)
"""
# OBIS code, unit, power of ten, and the value with its type.
READINGS = {
    "energyImport": ("0100010800ff", 30, -1, b"\x69" + struct.pack(">Q", 98_765_432)),
    "energyExport": ("0100020800ff", 30, 3, b"\x63" + struct.pack(">H", 412)),
    "power": ("0100100700ff", 27, -2, b"\x55" + struct.pack(">i", -81_234)),
    "voltageL1": ("0100200700ff", 35, -1, b"\x63" + struct.pack(">H", 2318)),
    "currentL1": ("01001f0700ff", 33, -2, b"\x62\xc8"),
}


def dsmr(lines, has_crc=True):
    text = f"/ACM5\\2METER\n\n{lines}!".replace("\n", "\r\n")
    return (text + (f"{Crc16Arc.calc(text.encode()):04X}" if has_crc else "") + "\r\n").encode()


def sml(readings, number=4711, crc="x25"):
    def checksum(data):
        return struct.pack("<H", Crc16X25.calc(data)) if crc == "x25" else struct.pack(">H", Crc16Kermit.calc(data))

    def message(tag, body):
        head = b"\x76\x02\x01\x62\x00\x62\x00\x72\x63" + tag + body
        return head + b"\x63" + checksum(head) + b"\0"

    server = b"\x0b\x0a\x01ACM\0" + struct.pack(">I", number)
    entries = b"".join(
        b"\x77\x07" + bytes.fromhex(code) + struct.pack("5Bb", 1, 1, 0x62, unit, 0x52, power) + value + b"\x01"
        for code, unit, power, value in readings.values()
    )
    payload = (
        message(b"\x01\x01", b"\x76\x01\x01\x02\x07" + server + b"\x01\x01")
        + message(b"\x07\x01", b"\x77\x01" + server + bytes([1, 1, 0x70 + len(readings)]) + entries + b"\x01\x01")
        + message(b"\x02\x01", b"\x71\x01")
    )
    padding = -len(payload) % 4
    frame = b"\x1b" * 4 + b"\x01" * 4 + payload + bytes(padding) + b"\x1b" * 4 + bytes([0x1A, padding])
    return frame + checksum(frame)


def assert_values(gateway, twin_id, **expected):
    __tracebackhide__ = True
    gateway.wait_for_values(twin_id, **{name: pytest.approx(value) for name, value in expected.items()})


@pytest.mark.parametrize(
    ("telegram", "specification", "gas"),
    [
        (dsmr(VERSION_5), telegram_specifications.V5, lambda parsed: parsed.MBUS_DEVICES[0].MBUS_METER_READING),
        (dsmr(VERSION_3, has_crc=False), telegram_specifications.V3, lambda parsed: parsed.GAS_METER_READING),
    ],
    ids=["5", "3"],
)
def test_a_p1_port_agrees_with_dsmr_parser_and_is_only_listened_to(site, gateway, own, telegram, specification, gas):
    parsed = TelegramParser(specification).parse(telegram.decode())

    def theirs(*names):
        return sum(float(getattr(parsed, name).value) for name in names)

    site.serial_link()
    meter = own(Talker(site.ports / "usb-0", telegram))
    gateway.start()
    twin_id = gateway.only_twin_id()
    assert_values(
        gateway,
        twin_id,
        power=1000 * (theirs("CURRENT_ELECTRICITY_USAGE") - theirs("CURRENT_ELECTRICITY_DELIVERY")),
        energyImport=theirs("ELECTRICITY_USED_TARIFF_1", "ELECTRICITY_USED_TARIFF_2"),
        energyExport=theirs("ELECTRICITY_DELIVERED_TARIFF_1", "ELECTRICITY_DELIVERED_TARIFF_2"),
        tariff=theirs("ELECTRICITY_ACTIVE_TARIFF"),
        gas=float(gas(parsed).value),
        voltageL2=None,
    )
    assert gateway.twin(twin_id)["identity"]["serial"] == bytes.fromhex(parsed.EQUIPMENT_IDENTIFIER.value).decode()
    assert meter.received == b""


@pytest.mark.parametrize("crc", ["x25", "kermit"])
def test_an_sml_meter_agrees_with_smllib_and_without_its_pin_has_no_power(site, gateway, own, crc):
    reader = SmlStreamReader(crc=crc)
    reader.add(sml(READINGS, crc=crc))
    theirs = {entry.obis: entry.get_value() for entry in reader.get_frame().parse_frame()[1].message_body.val_list}
    expected = {name: theirs[code] / (1000 if unit == 30 else 1) for name, (code, unit, *_) in READINGS.items()}

    site.serial_link()
    meter = own(Talker(site.ports / "usb-0", sml(READINGS, crc=crc)))
    gateway.start()
    twin_id = gateway.only_twin_id()
    assert_values(gateway, twin_id, **expected)
    assert gateway.twin(twin_id)["identity"]["serial"] == "1ACM0000004711"

    meter.words = sml({"energyImport": READINGS["energyImport"]}, crc=crc)
    assert_values(gateway, twin_id, power=None, energyImport=expected["energyImport"])


def test_a_meter_that_speaks_after_the_scan_is_found_and_damage_is_dropped_and_logged_once(site, gateway, own):
    site.serial_link(rescan="1h")
    port = own(Terminal(site.ports / "usb-0"))
    gateway.start()
    wait_until(gateway.sightings)
    good = dsmr(VERSION_5)
    port.write(good)
    twin_id = gateway.only_twin_id()
    wait_until(lambda: port.write(good) or gateway.all_reported(twin_id))
    events = gateway.events()

    port.write(4 * good.replace(b"01.832", b"07.832") + good[:200] + dsmr(VERSION_5.replace("01.832", "00.500")))
    assert_values(gateway, twin_id, power=-500)
    assert -7832 not in events.values(twin_id, "power")
    assert_becomes(lambda: gateway.counter("counter", "bad_messages"), 4)
    assert gateway.log().count("damaged frames") == 1


def test_a_reading_head_that_is_moved_to_another_meter_feeds_another_twin(site, gateway, own):
    site.serial_link(devices=["generic/sml"])
    head = own(Talker(site.ports / "usb-0", sml(READINGS)))
    gateway.start()
    first = gateway.only_twin_id()
    assert_values(gateway, first, energyExport=412)
    events = gateway.events()

    head.words = sml(READINGS | {"energyExport": ("0100020800ff", 30, 3, b"\x62\x05")}, number=4712)
    [second] = wait_until(lambda: gateway.twin_ids() - {first})
    assert_values(gateway, second, energyExport=5)
    assert 5 not in events.values(first, "energyExport")


def test_an_encrypted_meter_is_said_to_need_a_key(site, gateway, own):
    site.serial_link(devices=["generic/dsmr", "generic/sml", "generic/sml-kermit", "generic/nmea-0183"])
    own(Talker(site.ports / "usb-0", b"\xdb\x08ACM\x01\x02\x03\x04\x05\x82\x01\x11\x30" + bytes(range(256))))
    gateway.start()
    assert "key" in wait_until(gateway.notes)
    assert gateway.twin_ids() == set()
