"""The console on who may write: layers, overrides, a hold of writes, and site logic."""

import re

import pytest

from harness.cold_room import SETPOINT, TEMPERATURE, cold_room
from harness.console import Console, expect
from harness.waiting import assert_becomes

ROOM = "room"
MARKUP = "<b>Target</b>"
READ_TOKEN = "a-token-that-only-reads"
RULE = {
    "name": "room",
    "match": {"model": "TH20"},
    "twin": {"id": ROOM, "labels": {"setpoint": MARKUP}},
    "configure": [{"read_write": {"setpoint": 7}}],
}
WHEN_WARM = {"twins": ROOM, "when": "reported.temperature > 20"}


@pytest.fixture
def room(site, modbus):
    modbus.units[1] = cold_room(1001)
    site.settings["http"]["read_token"] = READ_TOKEN
    site.copy_from_example(["descriptors/climate.yaml", "devices/th20.yaml"])
    site.edit("devices/th20.yaml", "poll: 1s", "poll: 100ms")
    site.modbus_link(modbus.address, units="1", rescan="1s")
    site.write("rules/room.yaml", {"rules": [RULE]})
    return modbus.units[1]


@pytest.fixture
def open_console(module_browser, gateway, own):
    opened = []

    def open_console(path, token=None):
        console = own(Console(module_browser, gateway.address)).sign_in(token or gateway.token)
        opened.append(console)
        console.go(path)
        return console

    yield open_console
    assert [offence for console in opened for offence in console.offences] == []


def start(gateway):
    gateway.start()
    gateway.wait_for_setting(ROOM, "setpoint")


def test_held_writes_show_on_every_page_until_the_full_token_confirms_to_resume(room, site, gateway, open_console):
    start(gateway)
    assert gateway.desire(ROOM, setpoint=3) == 200
    assert_becomes(lambda: room.holding[SETPOINT], 30)
    assert gateway.stop() == 0
    for path in (site.folder / "state").iterdir():
        path.write_bytes(b"\xa5" * path.stat().st_size)
    gateway.start()

    reader = open_console("health", READ_TOKEN)
    expect(reader.tab.get_by_role("main")).to_contain_text(
        re.compile("Writes are held for 1 twin.*The store has a problem.*3 problems")
    )
    expect(reader.button("Resume all writes")).to_have_count(0)

    console = open_console("")
    expect(console.card("Problems").get_by_role("link")).to_have_text(
        ["Settings are not sent to 1 twin", "The gateway's store has a problem", "The stored history has a problem"]
    )
    console.button("Resume all writes").click()
    console.button("Cancel").click()
    assert gateway.get("/api/v1/status")["heldWrites"]["twins"] == [ROOM]
    assert room.holding[SETPOINT] == 30

    console.button("Resume all writes").click()
    console.button("Confirm").click()
    assert_becomes(lambda: room.holding[SETPOINT], 70)
    expect(console.tab.get_by_role("main")).not_to_contain_text("Writes are held")


def test_a_value_is_set_for_a_time_and_shows_its_author_and_what_was_asked(room, gateway, open_console):
    start(gateway)
    console = open_console(f"twins/{ROOM}")
    form = console.form(MARKUP)

    form.get_by_role("button", name="Set for a time").click()
    console.apply(MARKUP, "3.26")
    expect(form).to_contain_text(re.compile(r"Override3\.3\s°CAsked for3\.26\s°CByan HTTP callerSince.*Until"))
    assert gateway.setting(ROOM, "setpoint")["until"].endswith("Z")

    form.get_by_role("button", name="Set for a time").click()
    form.get_by_role("combobox").select_option("next")
    console.apply(MARKUP, "4")
    expect(form).to_contain_text("Untilits control or rule next changes")
    assert console.tab.locator("main b").count() == 0


def test_a_handler_s_override_is_ended_and_an_interlock_tells_why(room, site, gateway, open_console):
    handler = WHEN_WARM | {"set": {"desired": {"setpoint": 1}}}
    guard = {"name": "guard", "twins": ROOM, "when": "reported.temperature > 30", "interlock": True}
    site.write("rules/logic.yaml", {"handlers": [handler], "controls": [guard | {"desired": {"setpoint": 2}}]})
    start(gateway)
    console = open_console(f"twins/{ROOM}")
    form = console.form(MARKUP)

    room.input[TEMPERATURE] = 250
    expect(form).to_contain_text("Handler's override1")
    form.get_by_role("button", name="Back to automatic").click()
    assert_becomes(lambda: room.holding[SETPOINT], 70)

    assert gateway.desire(ROOM, setpoint=5) == 200
    room.input[TEMPERATURE] = 350
    expect(form).to_contain_text(re.compile(r'Waiting override5\s°CInterlock2\s°CBythe control "guard"'))
    form.get_by_text("Why?").click()
    expect(form.locator(".layers > li")).to_have_text(
        [
            re.compile(r"Interlock2\s°CWins.*> 30 is true.*temperature is 35"),
            re.compile(r"Override5\s°CLoses"),
            re.compile(r"Rule7\s°CLoses"),
        ]
    )


def test_overrides_are_listed_and_cleared_also_when_their_twin_is_gone(room, site, gateway, open_console):
    start(gateway)
    assert gateway.desire(ROOM, setpoint=3) == 200
    console = open_console("overrides")
    expect(console.card(ROOM)).to_contain_text(re.compile(rf"{MARKUP}3\s°C.*an HTTP caller"))

    site.write("rules/room.yaml", {"rules": []})
    expect(console.card(ROOM)).to_contain_text("Not in use")
    console.button("Clear").click()
    console.button("Confirm").click()

    expect(console.tab.get_by_text("No operator, app or handler has set a value")).to_be_visible()
    assert gateway.get("/api/v1/overrides") == []


def test_the_log_of_writes_shows_each_outcome(room, gateway, open_console):
    room.holding[SETPOINT] = 0
    start(gateway)
    [write] = gateway.get("/api/v1/writes")
    errors = {"pending": None, "done": None, "failed": "refused", "unknown": "no reply"}
    writes = [write | {"outcome": outcome, "error": error} for outcome, error in errors.items()]

    console = open_console("")
    console.tab.route("**/api/v1/writes?*", lambda route: route.fulfill(json=writes))
    console.go("health")

    expect(console.card("Writes to hardware").locator(".badge")).to_have_text(["Pending", "Done", "Failed", "Unknown"])


def test_a_computed_value_shows_its_formula_and_why_it_is_stale(room, site, modbus, gateway, open_console):
    computed = {
        "twin": {"id": "floor", "labels": {"temperature": "Mean"}},
        "descriptor": "twinbridge/climate-sensor@1.0.0",
        "values": {"temperature": 'twin("room").temperature + 1'},
    }
    site.write("rules/logic.yaml", {"computed": [computed]})
    room.input[TEMPERATURE] = 50
    start(gateway)
    console = open_console("twins/floor")
    expect(console.value("Mean")).to_have_text("6 °C")
    expect(console.card("Formulas")).to_contain_text('twin("room").temperature is 5')

    modbus.close()
    expect(console.tile("Mean")).to_contain_text(re.compile("room.*Stale"))
    console.go("?status=problems")
    expect(console.row("floor")).to_contain_text("Mean is not known")


def test_a_preview_tells_who_would_write_and_how_the_device_is_checked(room, gateway, open_console):
    room.input[TEMPERATURE] = 250
    start(gateway)
    console = open_console("onboarding")
    console.tab.get_by_role("textbox", name="Draft rule").fill("""\
- name: warm
  priority: 100
  match: {model: TH20}
  twin: {id: room}
  handlers:
    - {when: reported.temperature > 20, for: 10m, set: {desired: {setpoint: 1}}}
""")
    console.button("Preview").click()

    expect(console.card("Draft rule")).to_contain_text(re.compile(r"serial number is checked.*→ 1by .*after \d+m"))


def test_an_alarm_shows_is_acknowledged_and_clears(room, site, gateway, open_console):
    site.write("rules/logic.yaml", {"alarms": [WHEN_WARM | {"name": "warm", "message": MARKUP}]})
    start(gateway)
    console = open_console("health")
    expect(console.tab.get_by_text("No problems")).to_be_visible()

    room.input[TEMPERATURE] = 250
    expect(console.card("Alarms")).to_contain_text(re.compile(f"Warning{MARKUP}.*Stateactive"))
    expect(console.tab.get_by_text("1 problem")).to_be_visible()

    console.go(f"twins/{ROOM}")
    console.tab.reload()
    console.button("Acknowledge").click()
    expect(console.card("Alarms")).to_contain_text("Stateacknowledged")
    assert [alarm["state"] for alarm in gateway.get("/api/v1/alarms")] == ["acknowledged"]

    room.input[TEMPERATURE] = 50
    expect(console.card("Alarms")).to_have_count(0)
