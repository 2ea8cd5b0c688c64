"""The console in Chromium, against the demo. The tests share one demo, so each changes only what is its own."""

import contextlib
import json
import re

import pytest

from harness.console import DESKTOP, PHONE, Console, expect
from harness.demo import Demo
from harness.mqtt_client import MqttClient
from harness.proxy import Proxy
from harness.site import MODBUS_TIMEOUT
from harness.waiting import assert_becomes, wait_until

READ_TOKEN = "a-token-that-only-reads"
MARKUP = """<img src=x onerror="alert(1)"><script>alert(2)</script><b>bold</b>"""
DRAFT = """\
- name: freezer
  match: {vendor: Demo, model: CR-F}
  twin: {id: "freezer-{serial}"}
  configure:
    - read_write: {setpoint: -20}
"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with contextlib.closing(Demo(tmp_path_factory.mktemp("demo") / "site")) as demo:
        demo.start().site.settings["http"]["read_token"] = READ_TOKEN
        # On a loaded machine, the demo's own timeout would take its devices for dead.
        demo.site.link("plant", timeout=MODBUS_TIMEOUT)
        wait_until(lambda: demo.reloads() and demo.link("plant")["scanned"])
        for twin_id in ["room-1001", "room-1002"]:
            demo.wait_for_presence(twin_id)
            demo.wait_for_setting(twin_id, "setpoint")
        yield demo
        assert "panicked" not in demo.log()


@pytest.fixture
def open_console(module_browser, demo, own):
    opened = []

    def open_console(address=demo.address, **options):
        opened.append(own(Console(module_browser, address, **options)))
        return opened[-1]

    yield open_console
    assert [offence for console in opened for offence in console.offences] == []


@pytest.fixture
def console(open_console, demo):
    return open_console().sign_in(demo.token).go("twins")


def test_the_link_that_the_demo_prints_signs_in_and_leaves_no_token_in_the_address(open_console, demo):
    console = open_console()
    response = console.tab.goto(demo.sign_in_link)
    assert "default-src 'none'; script-src 'self'" in response.headers["content-security-policy"]
    expect(console.twin_tile("Cold room 1")).to_contain_text("°C")
    console.open_page("Peripherals")
    expect(console.row("Cold room 1")).to_contain_text(re.compile("Online.*Demo CR1.*plant.*cold-room.*°C"))
    assert demo.token not in console.tab.url
    console.tab.reload()
    expect(console.row("Cold room 1")).to_be_visible()


def test_only_the_right_token_signs_in_and_signing_out_forgets_it(open_console, demo):
    console = open_console()
    console.go("twins/room-1001")
    token = console.tab.get_by_label("Token")
    token.fill("wrong")
    console.button("Sign in").click()
    expect(console.tab.get_by_role("alert")).to_contain_text("does not accept this token")

    token.fill(demo.token)
    console.tab.get_by_label("Stay signed in").check()
    console.button("Sign in").click()
    expect(console.heading("Cold room 1")).to_be_visible()
    other_tab = console.context.new_page()
    other_tab.goto(console.origin)
    expect(other_tab.get_by_role("heading", name="Peripherals")).to_be_visible()

    console.button("Sign out").click()
    expect(token).to_be_visible()
    assert console.tab.evaluate("localStorage.length + sessionStorage.length") == 0


def test_a_value_changes_in_the_list_and_on_the_twin_s_page_with_its_plot(console):
    power = console.row("plug-oven").get_by_role("definition").first
    expect(power).to_have_text(re.compile(r"1,8\d\d\sW"))
    expect(power).not_to_have_text(power.inner_text())

    console.row("plug-oven").click()
    expect(console.value("Power")).not_to_have_text(console.value("Power").inner_text())
    expect(console.tile("Power")).to_contain_text(re.compile("Good(just now|.* ago)"))
    history = console.card("History")
    expect(history.get_by_role("img", name="Plot of Power, Power limit").locator("canvas")).to_be_visible()
    expect(history.locator("figcaption").first).to_contain_text(re.compile(r"Power 1,8\d\d\sW"))
    expect(history).to_contain_text("Online for")
    expect(history).not_to_contain_text("Only what happened since")

    console.tab.get_by_text("Raw JSON").click()
    assert json.loads(console.tab.get_by_role("group", name="The twin as JSON").inner_text())["id"] == "plug-oven"


@pytest.mark.parametrize("screen", [PHONE, DESKTOP], ids=["phone", "desktop"])
def test_the_demo_s_days_are_plotted_and_marked_as_simulated(open_console, demo, screen):
    console = open_console(**screen).sign_in(demo.token).go("history")
    plots = console.card("Plots")
    console.button("Week").click()
    expect(plots.locator(".gap:not(.partial, [d=''])")).to_be_attached()
    expect(plots).to_contain_text(re.compile("Simulated.*Cold room 1: Temperature.*Means of"))
    console.check_layout("demo-week")

    meter = next(twin_id for twin_id in demo.twin_ids() if "SDM630" in twin_id)
    console.go(f"history?last=604800&series={meter}:energyImport,plug-sign:on,room-1002:state,room-1001:$online")
    expect(plots).to_contain_text(re.compile(r"by the day, in all [1-9][\d.]*\skWh"))
    expect(plots.locator(".band").last).to_contain_text("Offline")
    console.check_layout("demo-energy")

    console.tab.get_by_role("link", name="Timeline").click()
    expect(console.card("Timeline")).to_contain_text("Simulated")


def test_the_list_is_searched_filtered_and_sorted_and_keeps_that_over_a_visit(console):
    console.tab.get_by_role("searchbox").fill("demo cr2")
    expect(console.names()).to_have_text(["Cold room 2"])
    console.tab.get_by_role("searchbox").fill("")
    console.tab.get_by_label("Filter by link").select_option("plant")
    console.button("Name").click()
    expect(console.names()).to_have_text(["Cold room 2", "Cold room 1"])
    console.names().first.click()
    console.tab.get_by_role("main").get_by_role("link", name="Peripherals").click()
    expect(console.names()).to_have_text(["Cold room 2", "Cold room 1"])
    console.tab.get_by_role("searchbox").fill("no such thing")
    expect(console.tab.get_by_text("No peripheral matches")).to_be_visible()


def test_the_device_takes_a_setpoint_and_then_the_rule_s_value_again(console, demo):
    console.go("twins/room-1001")
    form = console.form("Setpoint")
    console.apply("Setpoint", "2.5")
    expect(form).to_contain_text(re.compile(r"Applied.*Device2\.5\s°CRule4\.5\s°COverride2\.5\s°C"))
    expect(console.value("Setpoint")).to_have_text("2.5 °C")
    assert demo.reported("room-1001")["setpoint"] == 2.5
    expect(console.row("→ 2.5")).to_contain_text(re.compile(r"Setpoint4\.5\s°C → 2\.5\s°C.*(operator|caller)Done"))

    form.get_by_role("button", name="Back to automatic").click()
    expect(console.value("Setpoint")).to_have_text("4.5 °C")
    expect(form.get_by_role("textbox")).to_have_value("4.5")
    expect(form).not_to_contain_text("Override")


def test_a_value_out_of_range_is_a_form_error_and_is_not_sent(console):
    sent = []
    console.tab.on("request", lambda request: request.method == "GET" or sent.append(request.url))
    console.go("twins/room-1001")
    form = console.form("Setpoint")
    for text, error in [("99", "must be from -25 to 15"), ("cold", "Enter a number"), ("1,000", "Enter a number")]:
        console.apply("Setpoint", text)
        expect(form.get_by_role("alert")).to_contain_text(error)
        expect(form.get_by_role("textbox")).to_have_attribute("aria-invalid", "true")
    form.get_by_role("button", name="Discard the edit").click()
    expect(form.get_by_role("alert")).to_have_count(0)
    assert sent == []


def test_an_action_runs_with_its_parameters_and_its_event_appears(console):
    console.go("twins/room-1002")
    form = console.form("Defrost")
    console.button("Run Defrost").click()
    expect(form.get_by_role("alert")).to_contain_text("Enter a number")
    form.get_by_role("textbox", name="Seconds").fill("600")
    console.button("Run Defrost").click()
    expect(form.get_by_role("status")).to_contain_text("Success")
    expect(console.value("State")).to_have_text("defrosting")

    console.go("twins/plug-window")
    console.button("Run Press").click()
    expect(console.card("Events").get_by_role("listitem")).to_contain_text([re.compile(r"PressedCount\d")])


def test_the_camera_plays_with_statistics_until_it_is_stopped(console, demo):
    console.go("twins/camera")
    console.button("Play").click()
    video = console.tab.locator("video")
    wait_until(lambda: video.evaluate("video => video.videoWidth > 0 && video.currentTime > 0.5"))
    statistics = console.tab.get_by_role("group", name="Statistics")
    expect(statistics).to_contain_text(re.compile(r"H264Picture\d+ × \d+.*Bit rate[1-9].*Frames decoded[1-9]"))
    demo.wait_for_values("camera", viewers=1)
    console.button("Stop").click()
    demo.wait_for_values("camera", viewers=0)


def test_a_sighting_tells_why_each_rule_lost_and_has_a_rule_to_copy_and_try(open_console, demo):
    console = open_console(permissions=["clipboard-read", "clipboard-write"]).sign_in(demo.token)
    console.tab.get_by_role("link", name="Onboarding").click()
    card = console.card("Demo CR-F")
    expect(card.get_by_role("listitem").filter(has_text="cold-room-locked")).to_contain_text("CR-F")
    expect(card).to_contain_text(re.compile(r"No match in \d+ library rules"))
    card.get_by_role("button", name="Copy the rule").click()
    [suggested] = [each["suggestedRule"] for each in demo.sightings() if each["identity"].get("model") == "CR-F"]
    assert_becomes(lambda: console.tab.evaluate("navigator.clipboard.readText()"), suggested)
    card.get_by_role("button", name="Try as a draft").click()
    expect(console.card("Draft rule")).to_contain_text("would affect 1 device")


def test_a_draft_rule_shows_its_errors_and_then_its_plan_and_nothing_is_applied(console, demo):
    console.go("onboarding")
    editor, card = console.tab.get_by_role("textbox", name="Draft rule"), console.card("Draft rule")
    editor.fill(DRAFT.replace("configure", "configur"))
    console.button("Preview").click()
    expect(card.get_by_role("alert")).to_contain_text('id you mean "configure"')
    console.button("Go to line 4").click()
    assert editor.evaluate("editor => editor.selectionStart") == DRAFT.index("configure")

    editor.fill(DRAFT)
    editor.press("Control+Enter")
    expect(card.get_by_role("listitem")).to_contain_text(
        [re.compile("freezer-1003 by the rule freezer.*setpoint.*-20")]
    )
    assert "freezer-1003" not in demo.twin_ids()
    assert demo.get("/api/v1/writes?twin=freezer-1003") == []


def test_a_device_name_full_of_markup_is_shown_as_text(console, demo, own):
    def assert_is_text(place):
        expect(place).to_contain_text(MARKUP)
        assert console.tab.locator("main :is(img, script, b)").count() == 0

    plug = own(MqttClient(demo.floor_port()))
    plug.publish("demo/odd/info", {"model": "Plug", "serial": MARKUP})
    plug.publish("demo/odd/status", "online")
    assert_is_text(console.row("plug-odd"))
    assert demo.request("PATCH", "/api/v1/twins/plug-odd/desired", {"name": MARKUP})[0] == 200
    console.names().filter(has_text=MARKUP).click()
    assert_is_text(console.tab.get_by_role("heading", level=1))
    plug.publish("demo/odd/state", {"power": MARKUP, "on": True, "limit": 2000})
    plug.publish("demo/odd/button", {MARKUP: MARKUP})
    for place in [console.value("Power"), console.card("Events"), console.card("Identity")]:
        assert_is_text(place)


def test_health_shows_the_links_the_writes_and_a_failed_reload(console, demo, own):
    console.tab.get_by_role("link", name="Health").click()
    expect(console.card("Links").get_by_role("row", name="plant")).to_contain_text(re.compile(r"Up.*Requests.*\sms"))
    console.card("Writes to hardware").get_by_role("searchbox").fill("unlock")
    expect(console.row("Unlock").first).to_contain_text(re.compile("Cold room 2.*1234.*cold-room-locked"))

    demo.site.write("rules/faulty.yaml", "rules:\n- {name: faulty, match: {vendr: Demo}}\n")
    try:
        expect(console.tab.get_by_role("alert")).to_contain_text(re.compile("reload failed.*faulty.yaml:2", re.DOTALL))
    finally:
        (demo.site.folder / "rules/faulty.yaml").unlink()
    expect(console.card("Gateway")).to_contain_text("Loaded with no errors")


def test_a_read_only_token_sees_and_previews_but_changes_nothing(open_console):
    console = open_console().sign_in(READ_TOKEN)
    expect(console.tab.get_by_role("banner")).to_contain_text("Read-only")
    console.go("twins/room-1001")
    expect(console.value("Temperature")).to_contain_text("°C")
    expect(console.form("Setpoint").get_by_role("textbox")).to_be_disabled()
    expect(console.button("Run Defrost")).to_be_disabled()
    expect(console.button("Rename")).to_have_count(0)
    console.go("onboarding")
    console.button("Try as a draft").click()
    expect(console.card("Draft rule")).to_contain_text("would affect 1 device")


def test_the_keyboard_alone_signs_in_finds_a_twin_and_changes_it(open_console, demo):
    console = open_console()
    keyboard = console.tab.keyboard
    console.go("twins")
    expect(console.tab.get_by_label("Token")).to_be_focused()
    keyboard.insert_text(demo.token)
    keyboard.press("Enter")
    expect(console.row("plug-window")).to_be_visible()
    keyboard.press("/")
    keyboard.type("window")
    expect(console.names()).to_have_text(["plug-window"])
    console.tab_to(console.names())
    keyboard.press("Enter")
    expect(console.tab.get_by_role("main")).to_be_focused()

    console.tab_to(console.button("Off"))
    keyboard.press("Space")
    demo.wait_for_values("plug-window", on=False)
    console.tab_to(console.form("Power limit").get_by_role("textbox"))
    keyboard.type("1500")
    keyboard.press("Enter")
    demo.wait_for_values("plug-window", limit=1500)
    console.tab_to(console.button("Back to automatic"))
    keyboard.press("Enter")
    demo.wait_for_values("plug-window", limit=2000)
    expect(console.button("Apply")).to_be_focused()


def test_a_gateway_that_is_unreachable_is_told_and_caught_up_with_on_its_return(open_console, demo, own):
    proxy = own(Proxy(int(demo.address.rpartition(":")[2])))
    console = open_console(proxy.address).sign_in(demo.token)
    console.go("twins/shop")
    expect(console.value("Mode")).to_have_text("open")
    banner = console.tab.get_by_role("alert").filter(has_text="The gateway is unreachable")

    # As with a pulled cable, the connections stay open and nothing comes.
    proxy.on_reply = lambda _: []
    expect(banner).to_contain_text("What you see is from")
    expect(console.button("Apply")).to_be_disabled()
    assert demo.request("PATCH", "/api/v1/twins/shop/desired", {"name": "Renamed meanwhile"})[0] == 200

    proxy.on_reply = lambda data: [data]
    proxy.cut()
    expect(console.heading("Renamed meanwhile")).to_be_visible()
    expect(banner).to_have_count(0)
    expect(console.button("Apply")).to_be_enabled()


def test_every_page_fits_a_phone(open_console, demo):
    console = open_console(**PHONE).sign_in(demo.token)
    pages = {"": "Cold room 1", "twins": "Cold room 1", "twins/room-1002": "Unlock", "twins/camera": "Codec"}
    for path, text in (pages | {"overrides": "Overrides", "onboarding": "library rules", "health": "Done"}).items():
        console.go(path)
        expect(console.tab.get_by_role("main")).to_contain_text(text)
        console.check_layout("demo-" + path.replace("/", "-"))


def test_the_theme_is_the_system_s_until_the_other_is_picked(open_console, demo):
    console = open_console(color_scheme="dark").sign_in(demo.token)
    expect(console.tab.locator("html")).to_have_css("color-scheme", "dark")
    console.button("Use the light theme").click()
    console.tab.reload()
    expect(console.button("Use the dark theme")).to_be_visible()
    expect(console.tab.locator("html")).to_have_css("color-scheme", "light")


def test_ages_are_right_although_the_browser_s_clock_is_not(open_console, demo):
    console = open_console()
    console.context.add_init_script("{ const now = Date.now; Date.now = () => now() + 3 * 86_400_000 }")
    console.sign_in(demo.token).go("twins/room-1001")
    expect(console.tile("Temperature")).to_contain_text(re.compile(r"just now|\d\ss ago"))
    console.go("health")
    expect(console.card("Gateway")).to_contain_text("behind this device")
