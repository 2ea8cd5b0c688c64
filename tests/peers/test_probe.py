"""`probe`, checked against Python's struct."""

import struct

import pytest

from harness.libmodbus import LibmodbusUnit
from harness.modbus_server import Unit, at

WORDS = [0x4366, 0x199A, 0xC29B, 0x077A, 0x4142]
FORMATS = {"u16": "H", "i16": "h", "u32": "I", "i32": "i", "f32": "f", "u64": "Q", "i64": "q", "f64": "d"}


def unpacked(words, code, order):
    words = words[: struct.calcsize(code) // 2]
    words = words[::-1] if order in ("cdab", "dcba") else words
    data = struct.pack(f"{'<' if order in ('badc', 'dcba') else '>'}{len(words)}H", *words)
    return struct.unpack(f">{code}", data)[0]


@pytest.fixture
def probe(modbus):
    modbus.units[1] = Unit(holding=at(0, WORDS), input=at(0, [7, 8]), coil=at(0, [True, False, True]))
    return ["probe", "modbus-tcp", modbus.address, "--timeout", "3s"]


def test_every_type_and_order_agrees_with_struct(probe, modbus, gateway):
    rows = gateway.cli_json(*probe, "--holding", "0", "--count", "5")["registers"]
    assert [row["hex"] for row in rows] == [f"{word:04X}" for word in WORDS]
    for index, row in enumerate(rows):
        for kind, code in FORMATS.items():
            width = struct.calcsize(code) // 2
            orders = [] if index + width > len(WORDS) else ["abcd", "badc"] + ["cdab", "dcba"] * (width > 1)
            expected = {order: unpacked(WORDS[index:], code, order) for order in orders}
            assert row.get(kind, {}) == (pytest.approx(expected, rel=1e-7, abs=0) if code in "fd" else expected)
    assert (len(modbus.reads()), modbus.writes()) == (1, [])


def test_the_table_for_people_shows_floats_without_noise(probe, gateway):
    assert {"40001", "4366", "230.1"} <= set(gateway.cli(*probe, "--holding", "0").stdout.split())


def test_a_manual_s_number_names_the_table_and_counts_from_one(probe, gateway):
    answer = gateway.cli_json(*probe, "--register", "30002", "--count", "1")
    [row] = answer["registers"]
    assert (answer["table"], row["address"], row["u16"]["abcd"]) == ("input", 1, 8)


def test_coils_are_true_or_false(probe, gateway):
    rows = gateway.cli_json(*probe, "--coil", "0", "--count", "3")["registers"]
    assert [row["value"] for row in rows] == [True, False, True]


def test_an_exception_is_a_fault_and_a_range_past_the_end_a_wrong_call(probe, gateway):
    refused = gateway.cli(*probe, "--holding", "100")
    assert (refused.returncode, "exception 02" in refused.stderr, "--count 1" in refused.stderr) == (1, True, True)
    assert gateway.cli(*probe, "--holding", "65535", "--count", "2").returncode == 2


def test_it_reads_from_libmodbus_on_a_bus_of_unknown_speed(bus, gateway, own):
    own(LibmodbusUnit(bus.far_port, 9, Unit(holding=at(0, WORDS))))
    bus.line_format = (19200, "none")
    flags = ["--unit", "9", "--holding", "0", "--baud", "9600,19200", "--timeout", "2s"]
    assert gateway.cli_json("probe", "modbus-rtu", bus.adapter.path, *flags)["registers"][0]["f32"]["abcd"] == 230.1
