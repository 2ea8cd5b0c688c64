"""Plots, the timeline, the log and replay in the console, and what the read token is offered."""

import csv
import re
from itertools import groupby
from urllib.parse import parse_qs

import pytest

from harness.console import PHONE, expect
from harness.console_shop import FRIDGE, READ_TOKEN, RELAYS, ConsoleShop, both_widths
from harness.waiting import assert_becomes

BOTH_FRIDGES = f"series=shop-12.fridge-4:temperature,{FRIDGE}:temperature"
PLOT = "Plot of Fridge 4: Temperature, Fridge 8: Temperature"


@pytest.fixture
def shop(gateway, modbus, module_browser, own):
    """Not yet started."""
    return own(ConsoleShop(gateway, modbus, module_browser))


@pytest.fixture
def morning(shop, gateway):
    """At 10:00 a fridge is warm for a moment and the lights are switched off. Then the gateway is down until 10:08."""
    shop.start()
    for degrees in [12, 5.5]:
        shop.set_temperature(8, degrees)
        gateway.wait_for_values(FRIDGE, temperature=degrees)
    assert gateway.desire(RELAYS, relay2=False) == 200
    gateway.wait_for_values(RELAYS, relay2=False)

    assert gateway.stop() == 0
    shop.set_clock("2027-03-01T10:08")
    shop.start()
    return shop


def address_of(console):
    return {key: value for key, [value] in parse_qs(console.tab.url.partition("?")[2]).items()}


def download(console):
    with console.tab.expect_download() as started:
        console.press(console.button("Download CSV"))
    return started.value.path().read_text(encoding="utf-8-sig").splitlines()


@both_widths
def test_a_plot_has_several_series_a_gap_and_marks_and_is_zoomed_and_downloaded(morning, screen):
    console = morning.open_console(screen)
    console.open_page("History")
    console.go(f"history?{BOTH_FRIDGES}")
    console.press(console.button("Add a value"))
    console.tab.get_by_role("searchbox").fill("ceiling")
    console.press(console.tab.get_by_role("checkbox"), "Space")

    plots, plot = console.card("Plots"), console.tab.get_by_role("img", name=PLOT)
    expect(plots).to_contain_text(re.compile(r"Fridge 8: Temperature 5\.5\s°C \(4 to 12\).*Ceiling Off"))
    expect(plot.locator(".mark.alarm")).to_have_count(1)
    expect(console.tab.get_by_role("img", name=f"Band of {RELAYS}: Ceiling").locator(".mark.write")).to_have_count(2)
    expect(plots).not_to_contain_text("Simulated")
    assert plot.locator(".gap").first.bounding_box()["width"] > 0.7 * plot.locator(".over").bounding_box()["width"]
    console.press(plots.locator("summary"))
    expect(plots).to_contain_text("The alarm too-warm was raised: Fridge 8 has 12")
    console.check_layout("plots")

    # A fifth from the plot's end is in the time that the gateway was down.
    console.tab_to(plot)
    for _ in range(10):
        console.tab.keyboard.press("ArrowLeft")
    expect(plots.locator("figcaption")).to_contain_text(["Temperature no data", "Ceiling no data"])
    expect(plots.get_by_role("status")).to_contain_text(re.compile(r"10:0[67]:"))

    rows = list(csv.DictReader(download(console)))
    values = [row["value"] for row in rows if row["twin"] == FRIDGE]
    assert [value for value, _ in groupby(values)] == ["4", "12", "5.5", "", "5.5"]
    assert {row["twin"] for row in rows} == {"shop-12.fridge-4", FRIDGE, RELAYS}
    assert all(row["time"].startswith("2027-03-01 10:0") for row in rows)

    console.drag(plot.locator(".over"), 0.4, 0.6)
    expect(plot.locator(".mark")).to_have_count(0)
    zoomed = address_of(console)
    assert "2027-03-01T09:03" < zoomed["from"] < zoomed["to"] < "2027-03-01T09:06"

    console.press(console.button("Day"))
    expect(plot.locator(".mark")).to_have_count(1)
    console.press(console.button("Zoom in"))
    expect(plot.locator(".mark")).to_have_count(0)


def test_times_are_typed_by_the_site_s_clock_and_periods_are_downloaded_in_one_table(morning):
    console = morning.open_console(PHONE).go(f"history?series={FRIDGE}:temperature,shop-12.meter-5:energyImport")
    console.tab.get_by_title("Choose the times").click()
    console.tab.get_by_label("From", exact=True).fill("2027-03-02T06:00")
    console.button("Show").click()
    expect(console.form("Times").get_by_role("alert")).to_contain_text("the earlier one first")
    console.check_layout("times")

    console.tab.get_by_label("From", exact=True).fill("2027-02-22T00:00")
    console.button("Show").click()
    assert address_of(console)["from"] == "2027-02-21T23:00:00.000Z"
    expect(console.card("Plots")).to_contain_text(re.compile(r"mean; 4 to 12.*by the day, in all 0\skWh"))

    console.tab.get_by_label("A row for").select_option("1d")
    console.tab.get_by_label("Numbers as").select_option("comma")
    fridge, meter = csv.DictReader(download(console), delimiter=";")
    assert (fridge["time"], fridge["max"], fridge["increase"]) == ("2027-03-01 00:00:00", "12", "")
    assert (meter["max"], meter["increase"]) == ("12345,5", "0")


@both_widths
def test_the_timeline_is_filtered_and_the_log_is_searched(morning, gateway, screen):
    console = morning.open_console(screen, color_scheme="dark").go("history")
    console.press(console.tab.get_by_role("link", name="Timeline"))
    entries = console.card("Timeline").get_by_role("listitem")
    expect(console.card("Timeline")).to_contain_text(re.compile("1 March 2027.*The gateway stopped"))
    console.check_layout("timeline")

    console.press(console.button("Alarms"), "Space")
    expect(entries).to_have_text([re.compile("10:00.*Fridge 8.*was cleared"), re.compile("was raised")])
    console.press(console.button("Overrides"), "Space")
    console.tab.get_by_label("Filter by twin").select_option(RELAYS)
    expect(entries).to_have_text([re.compile("Ceiling set to Off, by an HTTP caller")])

    console.go("timeline?kind=write&q=ceiling")
    expect(entries).to_contain_text(["Ceiling: On → Off", 'Ceiling: Off → On, by the control "ceiling"'])

    console.press(console.tab.get_by_role("link", name="Log", exact=True))
    lines = console.card("Recent log").get_by_role("listitem")
    morning.set_temperature(4, 9)
    expect(lines.first).to_contain_text('Warningshop-12.fridge-4: the alarm "too-warm" is active')
    console.check_layout("log")
    console.press(console.button("Warnings and errors"))
    expect(lines).to_have_count(1)
    console.tab.keyboard.press("/")
    console.tab.keyboard.type("fridge-8")
    expect(console.card("Recent log")).to_contain_text("No line matches")


@both_widths
def test_a_draft_alarm_is_replayed_over_the_morning_also_by_the_read_token(morning, gateway, screen):
    console = morning.open_console(screen, READ_TOKEN)
    console.open_page("Onboarding")
    result = console.group("Result of the replay")

    console.press(console.button("Replay"))
    expect(result).to_contain_text(re.compile("The same as what happened.*Readings cannot react"))

    draft = f"alarms: [{{name: mild, twins: {FRIDGE}, when: reported.temperature > 5}}]"
    console.tab.get_by_role("textbox", name="Draft rule").fill(draft)
    console.press(console.button("Replay"))
    expect(result.get_by_role("listitem").first).to_have_text(re.compile("Differs.*mild.*would have been raised"))
    console.press(result.locator("summary"))
    expect(result.get_by_role("listitem").filter(has_text="New")).to_have_text([re.compile("10:00.*Fridge 8.*mild")])
    console.check_layout("replay")
    assert gateway.get("/api/v1/alarms") == []


def test_a_site_without_history_says_so(shop, site):
    site.settings["history"] = {"enabled": False}
    site.save_settings()
    shop.start()
    console = shop.open_console()

    for path in ["history", "timeline", f"twins/{FRIDGE}"]:
        expect(console.go(path).tab.get_by_role("main")).to_contain_text("This gateway keeps no history")


def test_the_read_token_sees_every_page_and_no_button_sends_a_change(morning, gateway):
    morning.set_temperature(8, 12)
    assert_becomes(lambda: len(gateway.get("/api/v1/alarms")), 1)
    console = morning.open_console(token=READ_TOKEN)
    changes = []
    console.tab.on("request", lambda request: request.method == "GET" or changes.append(request.url))

    main = console.tab.get_by_role("main")
    pages = {
        "": "CeilingSet by handOff",
        f"twins/{RELAYS}": "Override",
        f"twins/{FRIDGE}": "Stateactive",
        "overrides": "Ceiling",
        "logic": "Raised",
        "history": "Fridge 8: Temperature 12",
        "timeline": "was raised",
        "log": "too-warm",
        "health": "Stored history",
    }
    for path, text in pages.items():
        console.go(path)
        expect(main).to_contain_text(text)
        expect(main.get_by_role("switch")).to_have_count(0)
        expect(main.get_by_role("button", name=re.compile("Acknowledge|helve|automatic|2 hours|Clear"))).to_have_count(
            0
        )
        main.locator("button:enabled").evaluate_all("all => all.forEach((button) => button.click())")

    console.go("")
    console.check_layout("read-only")
    assert changes == []
