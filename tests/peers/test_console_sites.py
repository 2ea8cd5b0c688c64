"""The console on sites of its own, for what the demo has no example of."""

import re

import pytest

from harness.camera import Camera, Stream, add_camera
from harness.cold_room import SETPOINT, cold_room
from harness.console import Console, expect
from harness.coturn import Coturn
from harness.ports import next_port
from harness.site import COLD_ROOM_FILES
from harness.waiting import assert_becomes

SIGN = """\
descriptor: test/sign
version: 1.0.0
desired:
  color: {type: string, widget: color, title: Colour, default: "#ff8800"}
  follows: {type: string, widget: twin}
  speed: {type: integer, enum: [1, 5], default: 1}
  code: {type: string, pattern: "^[A-Z]+$"}
  hours:
    type: object
    required: [from]
    properties: {from: {type: number, maximum: 24}, note: {type: string}}
  lines: {type: array, items: {type: string, maxLength: 5}, default: [one]}
  extra: {}
"""


@pytest.fixture
def open_console(module_browser, gateway, own):
    opened = []

    def open_console(path="twins"):
        gateway.start()
        console = own(Console(module_browser, gateway.address)).sign_in(gateway.token)
        opened.append(console)
        console.go(path)
        return console

    yield open_console
    assert [offence for console in opened for offence in console.offences] == []


def add_signs(site, count):
    site.link("signs", type="virtual", addresses=[str(number) for number in range(1, count + 1)])
    site.write("descriptors/sign.yaml", SIGN)
    rule = {
        "name": "sign",
        "match": {"link": "signs"},
        "descriptor": "test/sign@1.0.0",
        "twin": {"id": "sign-{address}"},
    }
    site.write("rules/sign.yaml", {"rules": [rule]})


def test_each_kind_of_field_sends_a_value_of_its_type(site, gateway, open_console):
    def apply(title, key, expected):
        button = console.form(title).get_by_role("button", name="Apply")
        button.click()
        assert_becomes(lambda: gateway.desired("sign-1").get(key), expected)
        expect(button).to_have_attribute("aria-busy", "false")

    add_signs(site, 2)
    console = open_console("twins/sign-1")
    expect(console.form("Colour").get_by_role("textbox", name="Colour", exact=True)).to_have_value("#ff8800")
    console.tab.get_by_label("Colour picker").fill("#102030")
    apply("Colour", "color", "#102030")
    console.form("Follows").get_by_role("combobox").select_option("sign-2")
    apply("Follows", "follows", "sign-2")
    console.form("Speed").get_by_role("combobox").select_option(label="5")
    apply("Speed", "speed", 5)
    console.form("Extra").get_by_role("textbox").fill('[1, {"a": true}]')
    apply("Extra", "extra", [1, {"a": True}])

    hours = console.form("Hours")
    hours.get_by_label("From").fill("7,5")
    hours.get_by_label("Note").fill("early")
    apply("Hours", "hours", {"from": 7.5, "note": "early"})
    hours.get_by_label("Note").fill("")
    apply("Hours", "hours", {"from": 7.5})

    lines = console.form("Lines")
    lines.get_by_role("button", name="Add").click()
    lines.get_by_role("textbox", name="Lines 2").fill("too long")
    lines.get_by_role("button", name="Apply").click()
    expect(lines.get_by_role("alert")).to_have_text("Give at most 5 characters.")
    lines.get_by_role("textbox", name="Lines 2").fill("two")
    lines.get_by_role("button", name="Remove Lines 1").click()
    apply("Lines", "lines", ["two"])

    # Only the gateway checks a pattern.
    console.apply("Code", "lower")
    expect(console.form("Code").get_by_role("alert")).to_contain_text("does not match")


def test_a_setting_is_pending_while_its_device_is_away(site, modbus, gateway, open_console):
    site.copy_from_example(COLD_ROOM_FILES)
    site.modbus_link(f"127.0.0.1:{modbus.port}", units="1")
    room = modbus.units[1] = cold_room(1001)
    console = open_console("twins/room-1001")
    form = console.tab.get_by_role("form").filter(has_text="Rule4.5")
    expect(form).to_contain_text("Applied")

    modbus.close()
    expect(console.tab.get_by_text("It is offline")).to_be_visible()
    expect(console.tile("Temperature")).to_contain_text("Stale")
    form.get_by_role("textbox").fill("3")
    form.get_by_role("textbox").press("Enter")
    expect(form).to_contain_text(re.compile(r"Pending.*Device4\.5.*Override3"))
    expect(console.card("History")).to_contain_text("Offline for")

    modbus.start()
    expect(form).to_contain_text(re.compile(r"Applied.*Device3"))
    assert room.holding[SETPOINT] == 30


def test_a_setting_that_the_device_cannot_have_is_shown_as_failed(site, modbus, open_console):
    site.modbus_link(f"127.0.0.1:{modbus.port}", units="1")
    site.modbus_device({"level": {"holding": SETPOINT, "access": "read_write"}}, [{"read_only": {"level": 5}}])
    modbus.units[1] = cold_room(1001)
    console = open_console("?status=problems")
    expect(console.row("unit-1")).to_contain_text("Level cannot be set")
    console.row("unit-1").click()
    expect(console.form("Level")).to_contain_text(re.compile("Failed.*Device70Rule5"))


def test_an_app_is_listed_and_its_name_and_settings_are_changed(site, gateway, open_console):
    site.settings["apps"] = {"till": {"type": "edge", "settings": {"footer": "Thanks"}}}
    site.save_settings()
    console = open_console("health")
    expect(console.card("Apps")).to_contain_text("Not connected")
    console.card("Apps").get_by_role("link", name="till").click()
    console.apply("App settings", '{"footer": "Bye"}')
    assert_becomes(lambda: gateway.twin("till")["properties"]["desired"]["settings"], {"footer": "Bye"})
    console.button("Rename").click()
    console.tab.get_by_role("textbox", name="Name").fill("Front till")
    console.button("Save").click()
    expect(console.heading("Front till")).to_be_visible()


def test_a_long_list_has_pages_and_follows_a_reload_and_a_restart(site, gateway, open_console):
    add_signs(site, 120)
    site.settings["http"]["listen"] = f"127.0.0.1:{next_port()}"
    site.save_settings()
    console = open_console()
    pager = console.tab.get_by_role("navigation", name="Pages")
    expect(pager).to_contain_text("1–50 of 120")
    console.button("Next").click()
    expect(console.names().first).to_have_text("sign-51")

    add_signs(site, 51)
    expect(console.names()).to_have_text(["sign-51"])
    gateway.stop()
    expect(console.tab.get_by_role("alert")).to_contain_text("The gateway is unreachable")
    add_signs(site, 2)
    gateway.start()
    expect(console.names()).to_have_text(["sign-1", "sign-2"])
    expect(console.tab.get_by_role("alert")).to_have_count(0)


def test_a_changed_token_signs_the_console_out(site, open_console):
    console = open_console()
    site.settings["http"]["token"] = "another-token-than-the-first"
    site.save_settings()
    expect(console.heading("Sign in")).to_be_visible()


def test_a_hidden_tab_gives_up_its_stream_and_catches_up_when_it_is_seen(site, gateway, open_console):
    def set_hidden(hidden):
        script = """value => {
            Object.defineProperty(document, "hidden", {value, configurable: true});
            document.dispatchEvent(new Event("visibilitychange"));
        }"""
        console.tab.evaluate(script, hidden)

    add_signs(site, 1)
    console = open_console()
    with console.tab.expect_event("requestfailed", lambda request: request.url.endswith("/events")):
        set_hidden(True)
    assert gateway.request("PATCH", "/api/v1/twins/sign-1/desired", {"name": "Door"})[0] == 200
    set_hidden(False)
    expect(console.names()).to_have_text(["Door"])


def test_a_rule_is_copied_also_over_plain_http_from_another_machine(site, open_console):
    site.settings["http"]["listen"] = "10.77.0.1:0"
    site.link("shelf", type="virtual")
    console = open_console("onboarding")
    assert not console.tab.evaluate("isSecureContext")
    console.button("Copy the rule").click()
    editor = console.tab.get_by_role("textbox", name="Draft rule")
    editor.press("Control+v")
    expect(editor).to_have_value(re.compile(r"match: \{link: shelf"))


def test_video_goes_through_the_site_s_relay_waits_for_its_camera_and_changes_stream(
    site, gateway, open_console, own, tmp_path
):
    camera = own(Camera(main=Stream(), sub=Stream(width=96, height=64))).start()
    site.settings["webrtc"] = own(Coturn(tmp_path / "coturn")).start().settings
    add_camera(site, "door", camera.url(), streams={"sub": camera.url("sub")}, rescan="1s")
    console = open_console("twins/door")
    console.tab.evaluate("""() => {
        const {setConfiguration} = RTCPeerConnection.prototype;
        RTCPeerConnection.prototype.setConfiguration = function (configuration) {
            setConfiguration.call(this, {...configuration, iceTransportPolicy: "relay"});
        };
    }""")
    gateway.wait_for_presence("door")
    camera.close()
    gateway.wait_for_presence("door", "Offline")
    console.button("Play").click()
    video = console.card("Video")
    expect(video.get_by_role("alert")).to_be_visible()
    camera.start()
    expect(video).to_contain_text("160 × 120")
    expect(video.get_by_role("alert")).to_have_count(0)
    console.button("sub").click()
    expect(video).to_contain_text("96 × 64")


def test_health_shows_a_server(site, modbus, open_console):
    address = f"127.0.0.1:{next_port()}"
    site.settings["servers"] = {"share": {"type": "modbus-proxy", "listen": address, "link": "plant"}}
    site.modbus_link(modbus.address, units="1")

    expect(open_console("health").card("Servers")).to_contain_text(
        f"sharemodbus-proxyAddress{address}WritesrefusedClients0"
    )
