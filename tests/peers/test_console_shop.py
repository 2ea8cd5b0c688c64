"""The overview, problems, settings and the logic page, in tests/shop-site on a Monday morning."""

import re
from datetime import datetime, timedelta

import pytest

from harness.console import PHONE, expect
from harness.console_shop import FRIDGE, RELAYS, ConsoleShop, both_widths
from harness.waiting import assert_becomes

LIGHTS, HEATER = 1, 3
HANDLERS = [
    {"twins": FRIDGE, "changed": "temperature", "set": {"twin": RELAYS, "desired": {"relay8": True}}},
    {"at": "0 3 * * *", "set": {"twin": RELAYS, "desired": {"relay8": False}}},
]


@pytest.fixture
def shop(gateway, modbus, module_browser, own):
    """Not yet started."""
    return own(ConsoleShop(gateway, modbus, module_browser))


def hours_of(setting):
    return (datetime.fromisoformat(setting["until"]) - datetime.fromisoformat(setting["since"])) / timedelta(hours=1)


@both_widths
def test_the_overview_has_main_values_and_labelled_switches_that_can_be_tapped(shop, gateway, screen):
    shop.start()
    console = shop.open_console(screen)
    expect(console.card("Problems")).to_contain_text("No problems")
    expect(console.twin_tile("Fridge 8")).to_contain_text("Temperature4 °CRelative humidity50 %")
    expect(console.twin_tile("shop-12.meter-5").get_by_role("term")).to_have_text(
        ["Active power", "Imported energy", "Voltage L1"]
    )
    expect(console.tab.get_by_role("switch")).to_have_count(4)

    lights, row = console.tab.get_by_role("switch", name="Ceiling"), console.group("Ceiling")
    expect(lights).to_be_checked()
    expect(row).to_contain_text("Automatic")
    lights.tap() if screen is PHONE else console.press(lights, "Space")
    expect(lights).not_to_be_checked()
    expect(row).to_contain_text("Set by hand")
    assert not shop.relays.coil[LIGHTS]
    console.check_layout("overview")

    console.press(console.button("For 2 hours"))
    expect(row).to_contain_text(re.compile(r"Set by hand until 12:0\d"))
    assert hours_of(gateway.setting(RELAYS, "relay2")) == pytest.approx(2, abs=0.01)
    expect(console.tab.get_by_text("Times are those at the site, in Europe/Stockholm")).to_be_visible()

    console.press(console.button("Back to automatic"))
    expect(lights).to_be_checked()
    expect(lights).to_be_focused()
    assert shop.relays.coil[LIGHTS]


def test_a_switch_is_locked_by_an_interlock_and_not_known_while_its_board_is_away(shop):
    shop.set_temperature(3, 2)
    shop.start()
    console = shop.open_console()
    expect(console.group("Heater")).to_contain_text('Locked by the control "frost"')
    expect(console.tab.get_by_role("switch", name="Heater")).to_be_disabled()

    del shop.units[1]
    expect(console.group("Ceiling")).to_contain_text("Not known")
    expect(console.twin_tile(RELAYS).get_by_role("button")).to_have_count(0)


def test_a_rule_chooses_the_main_values_and_can_leave_a_twin_out(shop, site):
    shop.start()
    console = shop.open_console()
    expect(console.twin_tile("shop-12.room-2")).to_be_visible()

    site.edit("rules/energy.yaml", 'meter-{address}"', 'meter-{address}", main: [frequency, power]')
    site.edit("rules/rooms.yaml", 'room-{address}"', 'room-{address}", main: []')
    expect(console.twin_tile("shop-12.meter-5").get_by_role("term")).to_have_text(["Frequency", "Active power"])
    expect(console.twin_tile("shop-12.room-2")).to_have_count(0)


@both_widths
def test_an_offline_twin_and_an_alarm_are_problems_and_the_alarm_is_acknowledged_and_shelved(shop, gateway, screen):
    def state():
        return [alarm["state"] for alarm in gateway.get("/api/v1/alarms")]

    shop.start()
    console = shop.open_console(screen, color_scheme="dark")
    problems = console.card("Problems")
    shop.set_temperature(8, 12)
    del shop.units[4]
    expect(problems.get_by_role("listitem")).to_have_text(
        [re.compile("CriticalFridge 8 has 12"), re.compile("OfflineFridge 4 is offlineLast heard from: 10:0")]
    )
    expect(console.twin_tile("Fridge 4")).to_contain_text("OfflineTemperature, last known4")
    expect(console.twin_tile("Fridge 8")).to_contain_text("Alarm: too-warm")
    console.check_layout("problems")

    console.press(console.button("Acknowledge"))
    expect(problems).to_contain_text("Stateacknowledged")
    console.tab.keyboard.press("Enter")
    console.check_layout("shelving")
    console.press(console.button("2 hours"))
    expect(problems).to_contain_text(re.compile(r"Shelved until12:0\d"))
    assert state() == ["shelved"]
    console.press(console.button("Unshelve"))
    assert_becomes(state, ["acknowledged"])

    console.open_page("Health")
    expect(console.tab.get_by_text("2 problems")).to_be_visible()
    console.go("twins?status=problems")
    expect(console.names()).to_have_text(["Fridge 4", "Fridge 8"])
    expect(console.row("Fridge 8")).to_contain_text("Alarm: too-warm")

    console.names().first.click()
    console.button("It is gone for good").click()
    console.button("Confirm").click()
    expect(console.heading("No such twin")).to_be_visible()


def test_a_notice_and_an_export_that_fail_are_problems(shop, site):
    site.settings["export"] = {"archive": {"type": "influxdb", "url": shop.webhook.url}}
    site.save_settings()
    shop.webhook.close()
    shop.set_temperature(8, 12)
    shop.start()
    console = shop.open_console()

    expect(console.card("Problems")).to_contain_text("Readings do not reach archive")
    console.card("Problems").get_by_role("link", name="Notices do not reach oncall").click()
    expect(console.card("Notices")).to_contain_text("oncallwebhookFailingWaiting1Delivered0")
    expect(console.card("Exports")).to_contain_text("archiveinfluxdbFailingSent0")
    console.check_layout("health")


@both_widths
def test_a_board_offers_its_own_relays_and_each_tells_who_set_it(shop, gateway, screen):
    shop.start()
    console = shop.open_console(screen).go(f"twins/{RELAYS}")
    expect(console.card("Settings").get_by_role("form")).to_have_count(8)
    expect(console.tab.get_by_role("main")).not_to_contain_text("Relay 9")
    assert gateway.twin(RELAYS)["supports"]["writable"] == [f"relay{number}" for number in range(1, 9)]

    form = console.form("Ceiling")
    expect(form).to_contain_text(re.compile(r'Automatic.*Bythe control "ceiling"Since10:0'))
    console.press(form.get_by_role("button", name="Switch off for 2 hours"))
    expect(form).to_contain_text(re.compile(r"Set by handApplied.*Until12:0"))
    assert not shop.relays.coil[LIGHTS]
    console.check_layout("relays")

    console.press(form.get_by_role("button", name="Back to automatic"))
    assert_becomes(lambda: shop.relays.coil[LIGHTS], True)
    # Nothing would switch this one back.
    expect(console.form("Relay 5").get_by_role("button", name="2 hours")).to_have_count(0)


def test_clear_all_ends_every_override_after_a_confirmation(shop, gateway):
    shop.start()
    console = shop.open_console(PHONE)
    assert gateway.desire(RELAYS, relay2=False, relay4=True) == 200
    assert_becomes(lambda: shop.relays.coil[HEATER], True)

    console.open_page("Overrides")
    console.button("Clear all").click()
    expect(console.tab.get_by_text("End 2 overrides?")).to_be_visible()
    console.button("Confirm").click()
    expect(console.tab.get_by_text("Ended 2 overrides")).to_be_visible()
    assert_becomes(lambda: (shop.relays.coil[LIGHTS], shop.relays.coil[HEATER]), (True, False))


@both_widths
def test_the_logic_page_has_the_week_and_each_control_alarm_and_handler(shop, site, gateway, screen):
    site.write("rules/handlers.yaml", {"handlers": HANDLERS})
    shop.start()
    console = shop.open_console(screen)
    console.press(console.tab.get_by_role("link", name="Logic"))

    opening = console.group("opening")
    days = opening.get_by_role("listitem")
    expect(opening).to_contain_text("Onuntil 22:00")
    expect(days).to_contain_text(5 * ["06:00–22:00"] + ["09:00–16:00", "Off all day"])
    dark = console.group("dark").get_by_role("listitem").first
    expect(dark).to_contain_text(re.compile(r"00:00–06:\d\d 17:\d\d–24:00"))

    expect(console.group("fan")).to_contain_text(
        re.compile(r'Off.*WantsFan: OffSince10:0.*is false.*room-2"\).temperature is 20')
    )
    expect(console.group("frost")).to_contain_text("Interlock")
    nightly = console.group(f"At the times 0 3 * * *: set relay8 on {RELAYS}")
    expect(nightly).to_contain_text("Last firednot since the gateway startedNext2 Mar, 03:00:00")

    shop.set_temperature(8, 12)
    expect(console.group("too-warm").get_by_role("listitem")).to_contain_text(
        [re.compile("RaisedFridge 8.*temperature is 12"), "Not raisedFridge 4"]
    )
    expect(console.group(f"When a value changes: set relay8 on {RELAYS}")).to_contain_text("Last fired10:0")
    console.check_layout("logic")

    for _ in range(3):
        console.press(console.button("The week after"))
    expect(days.nth(4)).to_have_text(re.compile("Fri 26Off all day"))

    console.tab.get_by_label("Filter by twin").select_option(label="Fridge 4")
    expect(console.card("Controls")).to_have_count(0)
    console.group("too-warm").get_by_role("button", name="Shelve").click()
    console.button("30 minutes").click()
    expect(console.group("too-warm")).to_contain_text("Shelved until10:3")
