"""A damaged state folder, and a disk that is full or read-only. No operator's value is written over."""

import contextlib
import json
import shutil
import sqlite3
from pathlib import Path

import pytest

from harness.cold_room import DEFROST, SETPOINT, TEMPERATURE, cold_room
from harness.disk import Disk
from harness.ports import next_port
from harness.site import COLD_ROOM_FILES
from harness.waiting import assert_becomes, assert_stays, wait_until

FREEZER, CHILLER = "room-1001", "room-1002"
STORE, COPY = "twinbridge.db", "overrides"
# The register's value for -20.0 and for the rule's 4.5.
FROZEN, CHILLED = 0x10000 - 200, 45
FORMAT_1 = Path(__file__).parents[2] / "src/store/format_1.sql"


@pytest.fixture
def rooms(site, modbus):
    modbus.units |= {1: cold_room(1001), 2: cold_room(1002)}
    site.settings["http"] |= {"listen": f"127.0.0.1:{next_port()}", "read_token": "the-token-for-reading"}
    site.copy_from_example(COLD_ROOM_FILES)
    site.modbus_link(modbus.address, units="1-2")
    return site.folder / "state"


def freeze(gateway, modbus):
    gateway.start()
    gateway.wait_for_setting(CHILLER, "setpoint")
    assert gateway.desire(FREEZER, setpoint=-20) == 200
    assert_becomes(lambda: modbus.units[1].holding[SETPOINT], FROZEN)
    gateway.wait_for_setting(FREEZER, "setpoint")
    modbus.requests.clear()


def status(gateway):
    return gateway.get("/api/v1/status")


def metric(gateway, name):
    lines = gateway.get("/metrics").splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"twinbridge_{name} "))


def findings(gateway):
    found = json.loads(gateway.cli("doctor", "--json").stdout)["findings"]
    return {each["subject"]: each["message"] for each in found if each["level"] == "fault"}


def replace_in(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


DAMAGES = {
    "emptied": lambda state: (state / STORE).write_bytes(b""),
    "a bad byte in the log of writes": lambda state: replace_in(state / STORE, b'"kind"', b'"kind\xff'),
    "another value": lambda state: replace_in(state / STORE, b":-20", b":-10"),
    "no second copy": lambda state: (state / COPY).unlink(),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_one_damaged_file_is_mended_from_the_other(damage, rooms, gateway, modbus):
    freeze(gateway, modbus)
    assert gateway.stop() == 0
    DAMAGES[damage](rooms)
    assert "Nothing that callers have set is lost" in findings(gateway)["store"]

    gateway.start()
    gateway.wait_for_setting(FREEZER, "setpoint")
    assert (gateway.desired(FREEZER)["setpoint"], modbus.writes()) == (-20, [])
    assert status(gateway)["heldWrites"] is None
    assert "Nothing that callers have set is lost" in status(gateway)["storeError"]
    assert metric(gateway, "store_damaged") == 1


def test_a_lost_write_ahead_log_loses_no_override(rooms, gateway, modbus):
    freeze(gateway, modbus)
    gateway.kill()
    (rooms / f"{STORE}-wal").unlink()

    gateway.start()
    gateway.wait_for_setting(FREEZER, "setpoint")
    assert (gateway.desired(FREEZER)["setpoint"], modbus.writes()) == (-20, [])


def test_with_both_copies_lost_writes_are_held_until_an_operator_resumes_them(rooms, gateway, modbus):
    freeze(gateway, modbus)
    assert gateway.stop() == 0
    for path in rooms.iterdir():
        path.write_bytes(b"\xa5" * path.stat().st_size)
    modbus.units[2].holding[SETPOINT] = 70

    assert "writes are held" in findings(gateway)["writes"]
    planned = [each for each in gateway.cli_json("plan")["devices"] if each["twin"]]
    assert [(each["writes"], "held" in each["problems"][0]["why"]) for each in planned] == [([], True)] * 2

    for _ in range(2):
        start_from_outside(gateway)
        for twin in (FREEZER, CHILLER):
            assert "held" in gateway.wait_for_setting(twin, "setpoint", "failed")["why"]
            assert "twinbridge resume" in gateway.twin(twin)["problems"][0]
        held = status(gateway)["heldWrites"]
        assert (held["all"], held["twins"]) == (True, [FREEZER, CHILLER])
        gateway.kill()

    gateway.start()
    gateway.wait_for_setting(CHILLER, "setpoint", "failed")
    told = gateway.cli("status")
    assert (told.returncode, "writes are held for room-1001, room-1002" in told.stdout) == (1, True)
    assert "writes are held" in findings(gateway)["writes"] and "writes are held" in gateway.log()
    assert (metric(gateway, "writes_held"), metric(gateway, "twins_held"), modbus.writes()) == (1, 2, [])

    assert gateway.act(FREEZER, "defrost", minutes=5)[1]["status"] == "success"
    assert gateway.desire(FREEZER, setpoint=-19) == 200
    assert_becomes(modbus.writes, [(1, DEFROST, [5]), (1, SETPOINT, [FROZEN + 10])])

    resume = "/api/v1/writes/resume"
    assert gateway.request("POST", resume, token="the-token-for-reading")[0] == 403
    assert gateway.request("POST", f"{resume}?twin=nobody")[0] == 404
    assert gateway.request("POST", f"{resume}?twins={FREEZER}")[0] == 400
    assert gateway.cli_json("resume", FREEZER)["status"] == "success"
    assert (status(gateway)["heldWrites"]["twins"], modbus.units[2].holding[SETPOINT]) == ([CHILLER], 70)

    assert gateway.cli("resume").returncode == 0
    assert_becomes(lambda: modbus.units[2].holding[SETPOINT], CHILLED)
    gateway.kill()
    gateway.start()
    assert (status(gateway)["heldWrites"], status(gateway)["storeError"]) == (None, None)


def start_from_outside(gateway):
    """As `Gateway.start`, but it touches nothing in the state folder."""
    gateway.launch()
    gateway.address = gateway.site.settings["http"]["listen"]

    def is_serving():
        assert gateway.process.poll() is None, gateway.log()
        with contextlib.suppress(OSError):
            return gateway.request("GET", "/healthz", token="none")[0] == 200

    wait_until(is_serving)
    with contextlib.suppress(FileNotFoundError):
        gateway.token = (gateway.site.folder / "state/token").read_text().strip()


@pytest.fixture
def disk(rooms, gateway, own):
    return own(Disk(gateway))


def assert_says_what_it_cannot_store(gateway, how):
    why = status(gateway)["storeError"].lower()
    assert "not being saved" in why and any(word in why for word in {"full": ["full", "space"]}.get(how, [how]))
    assert metric(gateway, "store_failing") == 1

    code, answer = gateway.request("PATCH", f"/api/v1/twins/{FREEZER}/desired", {"setpoint": 1})
    assert (code, "could not be stored" in answer["message"]) == (507, True)


def assert_takes_up_the_disk(gateway, disk):
    disk.mend()
    assert gateway.desire(FREEZER, setpoint=-18) == 200
    assert_becomes(lambda: status(gateway)["storeError"], None)

    gateway.kill()
    gateway.start()
    assert gateway.desired(FREEZER)["setpoint"] == -18
    assert (status(gateway)["storeError"], status(gateway)["heldWrites"]) == (None, None)


@pytest.mark.parametrize("how", ["full", "read-only"])
@pytest.mark.parametrize("end", ["stop", "kill"])
def test_on_a_disk_that_cannot_be_written_it_runs_with_its_overrides(how, end, disk, gateway, modbus):
    freeze(gateway, modbus)
    getattr(gateway, end)()
    # The index of the write-ahead log cannot be made again.
    (disk.state / f"{STORE}-shm").unlink(missing_ok=True)
    (disk.state / "lock").unlink()
    disk.spoil(how)
    modbus.units[1].holding[SETPOINT] = 70

    start_from_outside(gateway)
    assert_becomes(modbus.writes, [(1, SETPOINT, [FROZEN])])
    modbus.units[1].input[TEMPERATURE] = 12
    gateway.wait_for_values(FREEZER, temperature=1.2)
    assert [each["to"] for each in gateway.get(f"/api/v1/writes?twin={FREEZER}")[:2]] == [-20, -20]
    assert "another gateway is running" in gateway.cli("run").stderr

    assert_says_what_it_cannot_store(gateway, how)
    assert_takes_up_the_disk(gateway, disk)


@pytest.mark.parametrize("how", ["full", "read-only"])
def test_a_first_start_needs_no_disk(how, disk, gateway, modbus):
    disk.spoil(how)
    gateway.token = "the-token-for-reading"

    start_from_outside(gateway)
    gateway.wait_for_setting(FREEZER, "setpoint")
    assert status(gateway)["storeError"] and "token cannot be stored" in gateway.log()

    disk.mend()
    assert_becomes(lambda: status(gateway)["storeError"], None)
    gateway.token = (disk.state / "token").read_text().strip()
    assert_takes_up_the_disk(gateway, disk)


@pytest.mark.parametrize("how", ["full", "read-only"])
def test_a_store_of_format_1_is_used_before_it_can_be_migrated(how, disk, gateway, modbus, tmp_path):
    released = FORMAT_1.read_text().replace("'room'", f"'{FREEZER}'")
    with contextlib.closing(sqlite3.connect(tmp_path / STORE)) as store:
        store.executescript("PRAGMA journal_mode = WAL;" + released)
    disk.state.mkdir()
    shutil.copy(tmp_path / STORE, disk.state)
    (disk.state / "token").write_text("the-token-of-the-release")
    disk.spoil(how)

    start_from_outside(gateway)
    assert_becomes(lambda: modbus.units[1].holding[SETPOINT], 35)
    assert_says_what_it_cannot_store(gateway, how)

    assert_takes_up_the_disk(gateway, disk)
    assert gateway.twin(FREEZER)["properties"]["desired"]["name"] == "Fish"
    assert gateway.get("/api/v1/writes")[-1]["time"].startswith("2026-01-02")


def test_a_disk_that_fills_up_refuses_changes_and_keeps_the_last_that_it_took(disk, gateway, modbus):
    freeze(gateway, modbus)
    disk.spoil("full")

    # The files may have a little room left in them.
    taken = -20
    for setpoint in range(-199, 150):
        if gateway.desire(FREEZER, setpoint=setpoint / 10) != 200:
            break
        taken = setpoint / 10
    assert "not being saved" in status(gateway)["storeError"]
    assert gateway.act(FREEZER, "defrost", minutes=5)[1]["status"] == "success"

    gateway.kill()
    disk.mend()
    gateway.start()
    assert_stays(lambda: gateway.desired(FREEZER)["setpoint"], taken, seconds=0.2)
    assert status(gateway)["heldWrites"] is None
