"""Stored history through the routes and the commands."""

import csv
import io
import time
import zlib
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from harness.history import TWIN, Sensor, query, samples, simulate, stored_values, timeline, values
from harness.waiting import assert_becomes, wait_until

ZONE = "Asia/Kolkata"


@pytest.fixture
def sensor(site, floor):
    site.settings["gateway"] = {"time_zone": ZONE}
    site.settings["http"]["read_token"] = "the-token-for-reading"
    site.save_settings()
    return Sensor(site, floor)


def test_every_change_and_each_gap_outlast_a_restart(sensor, gateway):
    gateway.start()
    sensor.report(gateway, level=1)
    for level in [2.5, 2.5, 90, 2.5]:
        sensor.send(level=level)
    sensor.be("offline")
    gateway.wait_for_presence(TWIN, "Offline")
    # Its last message counts again once it is back.
    sensor.be("online")
    sensor.report(gateway, level=3)
    before = samples(gateway, "level")

    assert gateway.stop() == 0
    assert stored_values(gateway, "level") == [1, 2.5, 90, 2.5, 2.5, 3]
    gateway.start()
    sensor.report(gateway, level=4)

    assert samples(gateway, "level")[: len(before)] == before
    assert values(gateway, "level") == [1, 2.5, 90, 2.5, "stale", 2.5, 3, "missing", "stale", 4]
    assert [each for each in values(gateway, "$online") if each != "missing"][-4:] == [False, True, False, True]
    [series] = query(gateway, name="l?v*")
    assert (series["twinId"], series["name"], series["unit"]) == (TWIN, "level", "°C")
    assert gateway.cli_json("history", "--twin", "unit-*", "--name", "level")[0]["samples"] == series["samples"]
    assert gateway.request("GET", "/api/v1/history", token="the-token-for-reading")[0] == 200


def test_a_secret_is_in_no_reply_and_nowhere_in_the_file(sensor, gateway):
    gateway.start()
    sensor.report(gateway, level=1, pin="reported-secret")
    assert gateway.desire(TWIN, pin="desired-secret") == 200
    wait_until(lambda: timeline(gateway, kind="write"))

    assert [each["name"] for each in gateway.get("/api/v1/history/series")] == ["level"]
    [override] = timeline(gateway, kind="override")
    assert override["detail"] == {"patch": {"pin": "********"}, "by": "an HTTP caller"}
    assert "-secret" not in str(timeline(gateway)) + str(query(gateway))

    gateway.stop()
    stored = (gateway.site.folder / "state/history.db").read_bytes()
    texts = [stored, *inflatable_parts(stored)]
    assert any(b"an HTTP caller" in text for text in texts) and not any(b"-secret" in text for text in texts)


def inflatable_parts(data):
    for start, byte in enumerate(data):
        if byte:
            try:
                yield zlib.decompressobj(-15).decompress(data[start : start + 4096])
            except zlib.error:
                continue


def test_a_rule_thins_a_value_out_or_leaves_it_out_also_by_a_reload(site, floor, gateway):
    sensor = Sensor(site, floor, history={"level": {"deadband": 1}, "label": False, "badge": False})
    gateway.start()
    for level in [5, 5.5, 6.1, 5.8]:
        sensor.report(gateway, level=level, label="private", energy=level)
    sensor.badge("somebody")
    sensor.report(gateway, energy=7)

    assert (values(gateway, "level"), values(gateway, "label")) == ([5, 6.1], [])
    assert timeline(gateway, kind="event") == []

    Sensor(site, floor, history={"*": False, "label": True})
    assert_becomes(lambda: values(gateway, "label"), ["private"])
    assert values(gateway, "energy") == [5, 5.5, 6.1, 5.8, 7, "missing"]


def test_check_names_what_is_wrong_with_a_setting_of_history(site, floor, gateway):
    site.settings["history"] = {"max_size": "lots", "raw": "3000d", "roll_ups": "2000d"}
    site.save_settings()
    Sensor(site, floor, history={"levl": False, "energy": {"deadband": -1}})

    said = gateway.cli("check")

    assert said.returncode == 1
    for words in ["not a size", "before the raw samples", 'did you mean "level"', "below 0"]:
        assert words in said.stdout + said.stderr


def test_history_can_be_turned_off_and_on_while_it_runs(sensor, site, gateway):
    gateway.start()
    sensor.report(gateway, level=1)

    site.settings["history"] = {"enabled": False}
    site.save_settings()
    assert_becomes(lambda: gateway.get("/api/v1/status")["history"], None)
    sensor.report(gateway, level=2)
    sensor.report(gateway, level=3)
    assert gateway.request("GET", "/api/v1/history")[0] == 404
    assert gateway.get(f"/api/v1/twins/{TWIN}/history")["values"] == {"test/unit": {}}

    del site.settings["history"]
    site.save_settings()
    wait_until(lambda: gateway.get("/api/v1/status")["history"])
    assert values(gateway, "level") == [1, "missing", 3]


def test_the_timeline_has_presence_events_and_alarms_and_can_be_filtered(sensor, site, gateway):
    alarm = {"name": "warm", "twins": TWIN, "when": "reported.level > 8", "message": "It is {reported.level}"}
    site.write("rules/alarms.yaml", {"alarms": [alarm]})
    gateway.start()
    sensor.report(gateway, level=9)
    wait_until(lambda: gateway.get("/api/v1/alarms"))
    assert gateway.request("POST", f"/api/v1/twins/{TWIN}/alarms/warm/acknowledge")[0] == 200
    sensor.badge("Kim")
    sensor.report(gateway, level=4)

    expected = [
        "came online",
        "warm was raised: It is 9",
        "warm was acknowledged",
        'badge who="Kim"',
        "warm was cleared",
    ]
    assert_becomes(lambda: sorted(each["text"] for each in timeline(gateway, twin="unit-*")), sorted(expected))
    assert [each["detail"]["state"] for each in timeline(gateway, kind="alarm", limit=2)] == ["acknowledged", "cleared"]

    gateway.stop()
    printed = gateway.cli("timeline").stdout
    assert all(text in printed for text in [*expected, "the gateway stopped"])


def test_csv_keeps_text_as_text_and_takes_a_separator_a_decimal_mark_and_local_times(sensor, gateway):
    gateway.start()
    labels = ["=HYPERLINK(1)", " +1", "@x", "-x", 'a;"b",\n=c', "Kühlraum"]
    for label in labels:
        sensor.report(gateway, level=-1.5, label=label)

    rows = list(csv.reader(io.StringIO(query(gateway, format="csv"), newline="")))
    assert rows[0] == ["time", "twin", "name", "value", "quality"]
    assert [row[3] for row in rows[1:]] == [*(f"'{label}" for label in labels[:4]), *labels[4:], "-1.5"]

    text = query(gateway, name="level", format="csv", decimal="comma", times="local", bom="true")
    local = datetime.fromisoformat(rows[-1][0]).astimezone(ZoneInfo(ZONE))
    assert text == f"\ufefftime;twin;name;value;quality\r\n{local:%Y-%m-%d %H:%M:%S};{TWIN};level;-1,5;good\r\n"
    assert '"-1,5"' in query(gateway, format="csv", decimal="comma", separator="comma")
    assert "level\t-1.5" in gateway.cli("history", "--format", "csv", "--separator", "tab").stdout
    assert f"{local:%H:%M:%S}  {TWIN}  level  -1.5" in gateway.cli("history", TWIN, "level").stdout


def test_days_are_the_sites_own_and_a_counter_has_its_increase(sensor, site, gateway):
    site.settings["gateway"]["save_every"] = "1h"
    site.save_settings()
    midnight = datetime.now(ZoneInfo(ZONE)).replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(days=4)
    first = int(midnight.timestamp()) * 1000
    # Half a unit an hour, with a reset on the second day.
    counts = [1000 + hour / 2 if hour < 30 else (hour - 29) / 2 for hour in range(73)]
    simulate(
        gateway, (f"energy,twin={TWIN} value={count} {first + hour * 3_600_000}" for hour, count in enumerate(counts))
    )
    gateway.start()

    days = samples(
        gateway, "energy", every="1d", increase="true", **{"from": "5d", "to": f"{midnight + timedelta(3):%F}"}
    )

    assert [datetime.fromisoformat(day["time"]) for day in days] == [midnight + timedelta(day) for day in range(3)]
    assert [(day["increase"], day["coverage"]) for day in days] == [(11.5, 1), (12, 1), (12, 1)]
    assert (days[0]["min"], days[0]["mean"], days[0]["max"]) == (1000, 1005.75, 1011.5)
    wait_until(lambda: gateway.get("/api/v1/status")["history"]["simulatedUntil"])


def test_a_query_that_is_wrong_or_too_large_is_refused_with_its_cause(sensor, site, gateway):
    site.settings["gateway"]["save_every"] = "1h"
    site.save_settings()
    first = int(time.time() - 4 * 86400) * 1000
    simulate(gateway, [f"level,twin={TWIN} value={day} {first + day * 86_400_000}" for day in range(4)])
    gateway.start()

    for parameters, status, words in [
        ("from=5d&every=1s", 422, "longer periods"),
        ("from=tuesday", 400, '"from" is not a time'),
        ("from=1h&to=2h", 400, "after"),
        ("every=36h", 400, "whole days"),
        ("twin=[", 400, "not a glob"),
        ("twins=a", 400, "twins"),
        ("format=xls", 400, "json, csv"),
        ("increase=true", 400, "needs"),
    ]:
        answer = gateway.request("GET", f"/api/v1/history?{parameters}")
        assert (answer[0], words in answer[1]["message"]) == (status, True), answer
    assert gateway.request("GET", "/api/v1/timeline?kind=alarms")[0] == 400
    assert gateway.request("GET", "/api/v1/timeline?limit=10001")[0] == 422
    assert gateway.cli("history", "--from", "tuesday").returncode == 2
    assert query(gateway, twin="nobody") == []

    # Some megabytes, which come in chunks.
    assert len(samples(gateway, "level", every="10s", **{"from": "5d"})) in (3 * 8640, 3 * 8640 + 1)


def test_a_backup_holds_history_only_on_request(sensor, site, gateway, tmp_path):
    site.settings["gateway"]["save_every"] = "1s"
    site.save_settings()
    gateway.start()
    sensor.report(gateway, level=1)
    gateway.stop()
    gateway.start()
    assert gateway.cli("backup", tmp_path / "plain.zip").returncode == 0
    assert gateway.cli("backup", "--history", tmp_path / "whole.zip").returncode == 0
    sensor.report(gateway, level=2)
    gateway.stop()

    assert gateway.cli("restore", tmp_path / "plain.zip").returncode == 0
    assert stored_values(gateway, "level") == [1, 2]
    assert gateway.cli("restore", tmp_path / "whole.zip").returncode == 0
    assert stored_values(gateway, "level") == [1]
    assert (site.folder / "state/history-replaced.db").exists()

    gateway.start()
    sensor.report(gateway, level=3)
    gateway.stop()
    assert stored_values(gateway, "level") == [1, 3]
