"""The log of writes has each write from before it is sent, whatever then befalls the gateway."""

import contextlib
import os
import threading

import pytest

from harness.cold_room import DEFROST, SETPOINT, cold_room
from harness.instruments import Instrument
from harness.site import COLD_ROOM_FILES
from harness.waiting import assert_becomes, wait_until

ROOM = "room-1001"
WRITE_FUNCTIONS = (6, 16)
KINDS = {"setting": ("setpoint", 3), "action": ("defrost", {"minutes": 5})}


@pytest.fixture
def room(site, modbus, proxy, gateway):
    modbus.units[1] = cold_room(1001)
    site.copy_from_example(COLD_ROOM_FILES)
    site.modbus_link(proxy.address, units="1", timeout="5s")
    # Once the first few batches are spent, only the journal has what is new.
    site.settings["gateway"] = {"save_every": "1h"}
    site.save_settings()
    gateway.start()
    gateway.wait_for_setting(ROOM, "setpoint")
    return modbus.units[1]


def newest(gateway):
    entry = gateway.get("/api/v1/writes")[0]
    return entry["key"], entry["to"], entry["outcome"]


def send_unanswered(kind, gateway, modbus, proxy):
    """Returns once the device has the write. Its reply is lost."""
    before = len(modbus.writes())
    proxy.on_reply = lambda data: [] if data[7] in WRITE_FUNCTIONS else [data]

    def call():
        with contextlib.suppress(OSError):
            gateway.act(ROOM, "defrost", minutes=5)

    if kind == "setting":
        assert gateway.desire(ROOM, setpoint=3) == 200
    else:
        threading.Thread(target=call, daemon=True).start()
    wait_until(lambda: len(modbus.writes()) > before)


@pytest.mark.parametrize("kind", KINDS)
def test_a_write_that_meets_a_kill_is_in_the_log_with_an_unknown_outcome(kind, room, gateway, modbus, proxy):
    send_unanswered(kind, gateway, modbus, proxy)
    assert newest(gateway) == (*KINDS[kind], "pending")
    gateway.kill()
    modbus.units.clear()

    gateway.start()
    log = gateway.get("/api/v1/writes")
    assert newest(gateway) == (*KINDS[kind], "unknown")
    assert ("stopped" in log[0]["error"], log[0]["by"]) == (True, "an HTTP caller")
    assert (log[1]["to"], log[1]["outcome"]) == (4.5, "done")

    assert gateway.stop() == 0
    assert not (gateway.site.folder / "state/write-journal").exists()
    gateway.start()
    assert gateway.get("/api/v1/writes") == log


@pytest.mark.parametrize("kind", KINDS)
def test_a_write_that_meets_a_reload_stays_in_the_log_and_ends(kind, room, site, gateway, modbus, proxy):
    send_unanswered(kind, gateway, modbus, proxy)
    site.link("plant", hosts=["127.0.0.1:1"])

    wait_until(lambda: newest(gateway), lambda entry: entry[2] != "pending")
    assert newest(gateway) == (*KINDS[kind], "unknown")


def test_a_write_that_the_device_refuses_has_failed(room, gateway):
    room.refused_functions = WRITE_FUNCTIONS

    assert gateway.act(ROOM, "defrost", minutes=5)[1]["status"] == "error"
    assert newest(gateway) == (*KINDS["action"], "failed")


def test_a_serial_command_that_gets_no_reply_has_an_unknown_outcome(site, gateway, own):
    own(Instrument(site.ports / "usb-0", {"V?": "V 1"}))
    section = {
        "framing": {"delimiter": "\r\n"},
        "points": {"volts": {"send": "V?", "expect": r"^V (?<value>\d+)$"}},
        "actions": {"reset": {"send": "RST", "expect": "^OK$"}},
    }
    site.serial_device(section, actions={"reset": {}})
    gateway.start()
    gateway.wait_for_presence("unit")

    assert gateway.act("unit", "reset")[1]["status"] == "error"
    assert newest(gateway) == ("reset", {}, "unknown")


def test_outcomes_outlast_a_kill_that_comes_before_the_next_batch(room, gateway, modbus):
    for minutes in range(1, 21):
        assert gateway.act(ROOM, "defrost", minutes=minutes)[1]["status"] == "success"
    log = gateway.get("/api/v1/writes")
    # The outcome of one write is recorded no later than the start of the next.
    assert gateway.act(ROOM, "defrost", minutes=21)[1]["status"] == "success"
    gateway.kill()
    modbus.units.clear()

    gateway.start()
    assert gateway.get("/api/v1/writes")[1:] == log
    assert {entry["outcome"] for entry in log} == {"done"}


def test_a_journal_that_hangs_stops_no_write(room, site, gateway):
    assert gateway.stop() == 0
    gateway.start()
    gateway.wait_for_setting(ROOM, "setpoint")
    # Opening a pipe that nobody reads never returns.
    journal = site.folder / "state/write-journal"
    wait_until(lambda: not journal.exists())
    os.mkfifo(journal)

    assert gateway.act(ROOM, "defrost", minutes=5)[1]["status"] == "success"
    assert gateway.desire(ROOM, setpoint=3) == 200
    assert_becomes(lambda: (room.holding[DEFROST], room.holding[SETPOINT]), (5, 30))
    assert "without being recorded" in gateway.get("/api/v1/status")["storeError"]
