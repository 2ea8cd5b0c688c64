"""The routes that the console needs, over plain HTTP."""

import http.client
import re
from pathlib import Path

import pytest

from harness.cold_room import SETPOINT, TEMPERATURE, cold_room
from harness.site import COLD_ROOM_FILES
from harness.waiting import DEADLINE, wait_until

DIST = Path(__file__).parents[2] / "web/console/dist"
READ_TOKEN = "a-token-that-only-reads"
ROOM = "/api/v1/twins/room-1001"
TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z")
DRAFT = """\
- name: warmer
  priority: 100
  match: {serial: 1001}
  twin: {id: room-1001}
  configure:
    - read_write: {setpoint: 9}
"""


@pytest.fixture
def room(site, modbus, gateway):
    """A running gateway's only cold room, which its rule has set to 4.5."""
    site.copy_from_example(COLD_ROOM_FILES)
    site.settings["http"]["read_token"] = READ_TOKEN
    site.modbus_link(f"127.0.0.1:{modbus.port}", units="1")
    modbus.units[1] = cold_room(1001)
    gateway.start()
    gateway.wait_for_setting("room-1001", "setpoint")
    return modbus.units[1]


def preview(gateway, text):
    status, answer = gateway.request("POST", "/api/v1/preview", {"rule": text})
    assert status == 200, answer
    return answer


def test_the_console_s_files_need_no_token_and_come_with_a_strict_policy(gateway, own):
    gateway.start()
    connection = own(http.client.HTTPConnection(gateway.address, timeout=DEADLINE))
    media = {"index.html": "text/html", "console.js": "javascript", "console.css": "text/css", "icon.svg": "svg"}
    assert media.keys() == {path.name for path in DIST.iterdir()}
    for name, expected in media.items():
        connection.request("GET", "/" + name.removesuffix("index.html"))
        response = connection.getresponse()
        assert (response.status, bool(response.read())) == (200, True)
        assert expected in response.getheader("Content-Type")
        policy = response.getheader("Content-Security-Policy")
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy


def test_the_history_has_each_change_and_a_gap_while_the_device_is_away(room, modbus, gateway):
    def temperatures():
        return gateway.get(f"{ROOM}/history")["values"].get("acme/climate", {}).get("temperature", [])

    def wait_for_samples(*expected):
        wait_until(lambda: [value for _, value in temperatures()], lambda seen: seen == list(expected))

    wait_for_samples(3.9)
    room.input[TEMPERATURE] = 52
    wait_for_samples(3.9, 5.2)
    modbus.close()
    wait_for_samples(3.9, 5.2, None)
    gateway.wait_for_presence("room-1001", "Offline")

    presence = gateway.get(f"{ROOM}/history")["presence"]
    assert [each["status"] for each in presence][-2:] == ["Online", "Offline"]
    for times in [[time for time, _ in temperatures()], [each["time"] for each in presence]]:
        assert times == sorted(times) and all(TIME.fullmatch(time) for time in times)
    assert gateway.request("GET", "/api/v1/twins/nobody/history")[0] == 404


def test_the_log_tells_each_write_and_who_asked_for_it_newest_first(room, gateway):
    assert gateway.desire("room-1001", setpoint=3) == 200
    wait_until(lambda: gateway.get("/api/v1/writes")[0]["to"] == 3)
    assert gateway.act("room-1001", "defrost", minutes=5)[1]["status"] == "success"

    writes = wait_until(lambda: gateway.get("/api/v1/writes"), lambda writes: writes[0]["kind"] == "action")
    seen = [(each["kind"], each["key"], each["from"], each["to"], each["error"]) for each in writes]
    assert seen[:2] == [("action", "defrost", None, {"minutes": 5}, None), ("setting", "setpoint", 4.5, 3, None)]
    by_rule = writes[seen.index(("setting", "setpoint", 7, 4.5, None))]
    assert gateway.twin("room-1001")["rule"] in by_rule["by"]
    assert writes[0]["by"] == "an HTTP caller" and "rule" not in writes[1]["by"]
    assert all(each["twinId"] == "room-1001" and TIME.fullmatch(each["time"]) for each in writes)
    assert gateway.get("/api/v1/writes?twin=room-1001&limit=1") == writes[:1]
    assert gateway.get("/api/v1/writes?twin=nobody") == []
    assert gateway.request("GET", "/api/v1/writes?limit=many")[0] == 400


def test_explain_answers_as_the_command_does(room, gateway):
    for identity in [gateway.sightings()[0]["identity"], {"vendor": "Nobody"}]:
        status, answer = gateway.request("POST", "/api/v1/explain", identity)
        printed = gateway.cli_json("explain", "--all", *(f"{key}={value}" for key, value in identity.items()))
        assert (status, answer) == (200, printed)
    assert answer["rule"] is None and all(rule["reasons"] for rule in answer["rules"])
    assert gateway.request("POST", "/api/v1/explain", ["vendor"])[0] == 422


def test_a_preview_plans_a_draft_and_applies_nothing(room, site, gateway):
    for text in [DRAFT, f"rules:\n{DRAFT}"]:
        answer = preview(gateway, text)
        [device] = answer["plan"]["devices"]
        assert (answer["faults"], answer["rules"]) == ([], ["warmer"])
        assert (device["rule"], device["twin"]) == ("warmer", "room-1001")
        assert device["writes"] == [{"key": "setpoint", "from": 4.5, "to": 9}]
    assert (gateway.twin("room-1001")["rule"], room.holding[SETPOINT]) == ("cold-room", 45)
    assert not (site.folder / "rules/draft.yaml").exists()


def test_a_preview_places_each_fault_in_the_pasted_text(room, gateway):
    faulty = DRAFT.replace("priority", "priorty")
    for text, line in [(faulty, 2), (f"rules:\n{faulty}", 3)]:
        answer = preview(gateway, text)
        [fault] = [fault for fault in answer["faults"] if fault["severity"] == "error"]
        assert (fault["file"], fault["line"], fault["column"]) == ("rules/draft.yaml", line, 3)
        assert "priority" in fault["hint"] and answer["plan"] is None
    assert preview(gateway, "- {name: [")["faults"][0]["severity"] == "error"
    assert gateway.request("POST", "/api/v1/preview", {"rule": 7})[0] == 422


def test_the_read_only_token_reads_and_previews_and_is_refused_a_change(room, gateway):
    def status(method, path, body=None, token=READ_TOKEN):
        return gateway.request(method, path, body, token)[0]

    assert gateway.get("/api/v1/status")["access"] == "full"
    assert gateway.request("GET", "/api/v1/status", token=READ_TOKEN)[1]["access"] == "read"
    reading = [
        ("GET", f"{ROOM}/history", None),
        ("GET", "/api/v1/writes", None),
        ("POST", "/api/v1/explain", {"vendor": "Acme"}),
        ("POST", "/api/v1/preview", {"rule": DRAFT}),
    ]
    for request in reading:
        assert (status(*request), status(*request, token="wrong")) == (200, 401), request
    assert status("PATCH", f"{ROOM}/desired", {"acme/climate": {"setpoint": 3}}) == 403
    assert status("POST", f"{ROOM}/actions/defrost", {"minutes": 5}) == 403
    assert gateway.desired("room-1001")["setpoint"] == 4.5


def test_the_log_route_has_the_last_lines_and_quotes_no_file(room, site, gateway):
    assert gateway.desire("room-1001", setpoint=3) == 200
    site.write(
        "rules/faulty.yaml", "rules:\n- {name: a, match: {vendr: Acme}, configure: [write_only: {pin: 471147}]}\n"
    )
    wait_until(gateway.reload_error)

    status, lines = gateway.request("GET", "/api/v1/log", token=READ_TOKEN)
    texts = [line["text"] for line in lines]
    assert status == 200 and all(TIME.fullmatch(line["time"]) for line in lines)
    assert "room-1001: an HTTP caller set setpoint to 3" in texts
    assert [line["text"] for line in lines if line["level"] == "error"] == [
        "the site was not reloaded; the last good one runs on"
    ]
    assert "471147" in gateway.log() and "471147" not in "".join(texts)
    assert len(gateway.get("/api/v1/log?limit=1")) == 1
    assert gateway.request("GET", "/api/v1/log", token="wrong")[0] == 401


def test_a_week_cuts_a_night_at_midnight_also_when_summer_time_begins(site, gateway):
    site.settings["gateway"] = {"time_zone": "Europe/Stockholm"}
    site.save_settings()
    night = [{"days": "sat", "from": "22:00", "to": "02:30"}, {"days": "mon"}]
    site.write("rules/night.yaml", {"schedules": {"night": night}})
    gateway.start()

    [week] = gateway.get("/api/v1/schedules?from=2027-03-27")
    hours = [[(each["from"], each["to"]) for each in day["periods"]] for day in week["days"]]
    assert hours == [[("22:00:00", "24:00:00")], [("00:00:00", "03:00:00")], [("00:00:00", "24:00:00")], [], [], [], []]
    for date, status in [("soon", 400), ("9999-12-31", 200), ("-009999-01-01", 200)]:
        assert gateway.request("GET", f"/api/v1/schedules?from={date}")[0] == status


def test_the_logic_route_counts_all_twins_lists_the_first_and_shows_no_secret(site, modbus, gateway):
    site.modbus_link(modbus.address, units="1")
    site.modbus_device({"pin": {"holding": SETPOINT, "access": "read_write", "secret": True}})
    modbus.units[1] = cold_room(1001)
    site.link("lamps", type="virtual", addresses=[str(number) for number in range(60)])
    lamp = {"name": "lamp", "match": {"link": "lamps"}, "descriptor": "twinbridge/relay@1.0.0"}
    controls = [
        {"name": "last", "twins": "lamp-*", "when": 'device.address == "59"', "desired": {"relay1": True}},
        {"name": "pin", "twins": "unit-1", "when": True, "desired": {"pin": 4711}},
    ]
    site.write("rules/logic.yaml", {"rules": [lamp | {"twin": {"id": "lamp-{address}"}}], "controls": controls})
    gateway.start()
    gateway.wait_for_setting("unit-1", "pin")
    gateway.wait_for_setting("lamp-59", "relay1")

    last, pin = gateway.get("/api/v1/logic")
    assert (last["count"], last["on"], len(last["twins"]), last["twins"][0]["twinId"]) == (60, 1, 50, "lamp-59")
    assert pin["twins"][0]["wants"] == {"pin": "********"}
    assert [each["name"] for each in gateway.get("/api/v1/logic?twin=lamp-9")] == ["last"]
    assert gateway.request("GET", "/api/v1/logic?twin=nobody")[0] == 404
