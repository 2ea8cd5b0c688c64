"""History under kills, a clock that is set, damage and a disk that fills."""

import itertools
import random
import sqlite3
import time
from contextlib import closing

import pytest

from harness.clock import fake_clock
from harness.disk import Disk
from harness.history import TWIN, Sensor, samples, simulate, stored_values, timeline, values, wait_for_problem
from harness.waiting import assert_becomes, wait_until

KILLS = 50


@pytest.fixture
def sensor(site, floor):
    site.settings["gateway"] = {"save_every": "1s"}
    site.save_settings()
    return Sensor(site, floor)


def test_history_opens_after_each_of_fifty_kills_and_keeps_all_that_it_had(sensor, site, gateway):
    """Each start finds its clock 7 hours on, so kills also meet sealing and rolling up."""
    chance, counter, set_offset = random.Random(1), itertools.count(1), fake_clock(gateway)
    log = site.folder / "state/history.db-wal"
    kept = []

    for kill in range(KILLS):
        set_offset(kill * 7 * 3600)
        gateway.start()
        if kill % 3:
            time.sleep(chance.uniform(0, 0.03))
        else:
            # The kill comes as the log is being written to.
            gateway.wait_for_presence(TWIN)
            wait_until(lambda: gateway.get("/api/v1/status")["history"]["bytes"])
            written, end = log.stat().st_mtime_ns, time.monotonic() + 10
            while log.stat().st_mtime_ns == written and time.monotonic() < end:
                sensor.send(level=next(counter))
        gateway.kill()

        found = gateway.cli_json("history", TWIN, "level", "--from", "30d")
        stored = [each["value"] for series in found for each in series["samples"] if each["quality"] == "good"]
        assert stored[: len(kept)] == kept and stored == sorted(set(stored)), kill
        kept = stored

    gateway.start()
    seen = values(gateway, "level", **{"from": "30d"})
    assert len(kept) > 20 and seen[-1] in ("missing", "stale")
    for earlier, later in itertools.pairwise(seen):
        assert isinstance(earlier, str) or isinstance(later, str) or later == earlier + 1, "a loss must show as a gap"
    assert gateway.get("/api/v1/status")["history"]["problem"] is None and "damaged" not in gateway.log()

    gateway.stop()
    with closing(sqlite3.connect(site.folder / "state/history.db")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert database.execute("SELECT count(*) FROM roll_ups").fetchone()[0] > 0


def test_a_clock_that_steps_back_loses_nothing_and_leaves_the_samples_in_order(sensor, gateway):
    set_offset = fake_clock(gateway)
    gateway.start()
    sensor.report(gateway, level=1)
    [first] = samples(gateway, "level")

    set_offset(-3600)
    sensor.report(gateway, level=2)
    gateway.stop()
    gateway.start()
    sensor.report(gateway, level=3)

    found = samples(gateway, "level")
    assert first in found and [each["time"] for each in found] == sorted(each["time"] for each in found)
    assert [each["value"] for each in found if each["quality"] == "good"] == [1, 2, 3, 1]
    [step] = [each["detail"]["stepSeconds"] for each in timeline(gateway) if each["name"] == "clock"]
    assert abs(step + 3600) <= 1


def test_a_damaged_file_costs_history_alone(sensor, site, gateway):
    gateway.start()
    sensor.report(gateway, level=1)
    assert gateway.desire(TWIN, pin="1234") == 200
    gateway.stop()
    (site.folder / "state/history.db").write_bytes(b"\xa5" * 20_000)

    gateway.start()
    wait_for_problem(gateway, "history-damaged.db")
    sensor.report(gateway, level=2)

    status = gateway.get("/api/v1/status")
    assert (status["storeError"], status["heldWrites"]) == (None, None)
    assert len(gateway.get("/api/v1/overrides")) == 1
    gateway.stop()
    assert stored_values(gateway, "level") == [2]


def test_a_file_of_a_newer_format_is_left_alone_and_the_gateway_runs(sensor, site, gateway):
    path = site.folder / "state/history.db"
    path.parent.mkdir()
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")
    before = path.read_bytes()

    gateway.start()
    sensor.report(gateway, level=1)

    wait_for_problem(gateway, "format 99")
    assert gateway.request("GET", "/api/v1/history")[0] == 503
    assert (gateway.stop(), path.read_bytes()) == (0, before)


def test_raw_samples_give_way_to_an_override_as_the_disk_fills(sensor, site, gateway, own):
    chance, first = random.Random(2), int(time.time() - 3 * 86400) * 1000
    site.settings["gateway"]["save_every"] = "1h"
    site.save_settings()
    simulate(gateway, (f"old,twin={TWIN} value={chance.random()} {first + n * 2000}" for n in range(120_000)))
    filled = (site.folder / "state").rename(site.folder.with_suffix(".filled"))

    site.settings["gateway"]["save_every"] = "1s"
    disk = own(Disk(gateway, size="8m"))
    disk.state.mkdir()
    (disk.state / "history.db").write_bytes((filled / "history.db").read_bytes())
    gateway.start()
    sensor.report(gateway, level=1)
    before = wait_until(lambda: gateway.get("/api/v1/status")["history"]["rawSince"])

    disk.leave(600_000)
    wait_until(lambda: gateway.get("/api/v1/status")["history"]["rawSince"] > before)
    assert gateway.desire(TWIN, pin="1234") == 200
    assert len(samples(gateway, "old", every="1h", **{"from": "4d"})) in (67, 68)

    # With no room at all, what is read waits in memory.
    disk.leave(0)
    wait_for_problem(gateway, "not being written")
    sensor.report(gateway, level=2)
    disk.mend()
    assert_becomes(lambda: gateway.get("/api/v1/status")["history"]["problem"], None)
    gateway.stop()
    assert stored_values(gateway, "level") == [1, 2]
