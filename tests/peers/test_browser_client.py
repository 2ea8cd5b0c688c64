"""The browser client in Chromium: signing in, messages, properties, peripherals and reconnects."""

from pathlib import Path

import pytest

from harness.apps import ask, listen, result
from harness.browser import PageError
from harness.cold_room import DEFROST, SETPOINT, TEMPERATURE, cold_room
from harness.proxy import Proxy
from harness.site import COLD_ROOM_FILES
from harness.waiting import assert_becomes, wait_until

MANUAL = Path(__file__).parents[2] / "docs/browser.md"
KEY = "the-key-of-the-till"
RECORD_LIFE = """
    window.life = [];
    for (const event of ["connected", "disconnected", "reconnecting", "reconnected", "error", "close"]) {
        client.on(event, () => life.push(event));
    }"""


@pytest.fixture
def sign_in(shared_browser, gateway, apps):
    """Starts the gateway at its first call, and returns a new page of that app."""
    apps.declare("kiosk", type="screen", origins=[shared_browser.origin], settings={"greeting": "Welcome"})
    apps.declare("printer", origins=[shared_browser.origin])
    apps.declare("till", key=KEY)

    def sign_in(app, **options):
        if not gateway.process:
            gateway.start()
        return shared_browser.page().connect(gateway, app, **options)

    return sign_in


def test_the_gateway_serves_the_module_to_a_page_of_another_origin(sign_in, gateway):
    page = sign_in("kiosk")
    module = f"http://{gateway.address}/twinbridge.js"

    till = page.get(
        "(await (await import(args.module)).connect(args.login)).app.state",
        module=module,
        login={"app": "till", "key": KEY},
    )

    assert (till["id"], till["type"]) == ("till", "Edge")
    types = page.get("await (await fetch(args.url)).text()", url=module.removesuffix("js") + "d.ts")
    assert "export function connect(" in types


def test_the_first_page_of_the_manual_works(sign_in, shared_browser, gateway):
    printer = sign_in("printer")
    printer.run("app.on('print', ({text}) => { window.text = text })")
    html = MANUAL.read_text().partition("```html\n")[2].partition("```")[0]
    page = shared_browser.page()

    page.tab.set_content(html.replace("127.0.0.1:55000", gateway.address))

    page.wait_for("document.querySelector('h1').textContent", "Welcome")
    page.tab.click("button")
    page.wait_for("document.querySelector('output').textContent", "done")
    assert printer.get("text") == "Hello"
    assert gateway.act("kiosk", "show", text="Closed")[1]["status"] == "success"
    assert page.tab.text_content("h1") == "Closed"


def test_a_page_is_online_until_it_closes(sign_in, gateway):
    page = sign_in("kiosk")
    page.run(RECORD_LIFE)
    assert page.get("[client.isOpen(), client.isConnecting()]") == [True, False]
    assert page.get("app.state.properties.desired.settings") == {"greeting": "Welcome"}
    assert gateway.presence("kiosk") == "Online"

    page.run("await client.close(); await client.close()")

    gateway.wait_for_presence("kiosk", "Offline")
    assert page.get("life") == ["connected", "close"]
    assert page.get("[client.isOpen(), client.isConnecting(), app.emit('late')]") == [False, False, False]
    with pytest.raises(PageError, match="not connected"):
        page.run("await app.to('printer').emit('print')")


def test_connect_says_why_it_fails(sign_in, gateway, apps, own):
    apps.declare("elsewhere", origins=["http://localhost:1"])
    page = sign_in("till", key=KEY)
    dead = own(Proxy(apps.port))
    dead.close()

    for app, options, why in [
        ("till", {"key": "wrong"}, "does not admit"),
        ("till", {}, "does not admit"),
        ("undeclared", {}, "does not admit"),
        ("elsewhere", {}, "does not admit"),
        ("kiosk", {"url": f"http://{dead.address}"}, f"cannot reach {dead.address}"),
        (None, {}, "needs the id of an app"),
    ]:
        with pytest.raises(PageError, match=why):
            page.connect(gateway, app, **options)


def test_events_reach_subscribers_in_order_until_they_stop_listening(sign_in):
    kiosk, printer = sign_in("kiosk"), sign_in("printer")
    kiosk.run("""
        window.seen = [];
        window.printer = await client.getTwin("printer");
        window.off = printer.on("printed", ({number}, from) => seen.push([number, from]));
        for (const twin of [app, printer]) twin.on("mark", (_, from) => seen.push(from));""")

    printer.run("for (let number = 0; number < 200; number++) app.emit('printed', {number})")
    expected = [[number, "printer"] for number in range(200)]
    kiosk.wait_for("seen", expected)

    kiosk.run("off(); seen.length = 0")
    printer.run("app.emit('printed', {number: 200}); app.emit('mark')")
    kiosk.wait_for("seen", ["printer"])

    kiosk.run("printer.unsubscribe(); seen.length = 0")
    printer.run("app.emit('mark'); app.to('kiosk').send('mark')")
    kiosk.wait_for("seen", ["printer"])


def test_a_handler_that_throws_stops_no_other(sign_in):
    kiosk, printer = sign_in("kiosk"), sign_in("printer")
    kiosk.run("app.on('note', () => { throw new Error('torn') }); app.on('note', (data) => window.note = data)")

    printer.run("app.to('kiosk').send('note', {text: 'Grüße 🧾'})")

    kiosk.wait_for("window.note", {"text": "Grüße 🧾"})
    [reported] = kiosk.get("uncaught.splice(0)")
    assert "torn" in reported


def test_an_action_ends_as_its_handler_does(sign_in, gateway):
    kiosk, printer = sign_in("kiosk"), sign_in("printer")
    printer.run("""
        app.on("print", async ({text}, from) => ({length: text.length, from}));
        app.on("cut", () => { throw new Error("the blade is stuck") });
        app.on("dump", () => "x".repeat(2 << 20));""")

    answers = kiosk.get("await Promise.all(['a', 'bb'].map((text) => app.to('printer').emit('print', {text})))")

    assert answers == [{"status": "success", "message": "done", "data": {"length": n, "from": "kiosk"}} for n in (1, 2)]
    assert gateway.act("printer", "print", text="abc")[1]["data"]["length"] == 3
    for call, why in [
        ("to('printer').emit('cut')", "the blade is stuck"),
        ("to('printer').emit('fold')", 'no handler for "fold"'),
        ("to('printer').emit('dump')", "larger than 1 MiB"),
        ("to('printer').emit('print', {text: 'x'.repeat(2 << 20)})", "larger than 1 MiB"),
        ("to('printer').emit('print', 'text')", "is an object"),
        ("to('till').emit('print')", "offline"),
        ("to('nobody').emit('print')", "nobody"),
    ]:
        with pytest.raises(PageError, match=why):
            kiosk.run(f"await app.{call}")


def test_refusals_reach_the_page(sign_in, apps):
    apps.declare("kiosk", reads=[], commands=[])
    kiosk = sign_in("kiosk")

    for call in ["client.getTwin('printer')", "app.to('printer').emit('print')"]:
        with pytest.raises(PageError, match="kiosk may not"):
            kiosk.run(f"await {call}")
    kiosk.run("client.on('error', (error) => window.why = error.message); app.to('printer').send('print')")
    assert "kiosk may not" in wait_until(lambda: kiosk.get("window.why"))


def test_properties_go_both_ways(sign_in, gateway, apps):
    kiosk, printer = sign_in("kiosk"), sign_in("printer")
    kiosk.run("window.greetings = []; app.onUpdateDesired(({settings}) => greetings.push(settings.greeting))")
    printer.run("""
        window.pages = [];
        (await client.getTwin("kiosk")).onUpdateReported((reported) => pages.push(reported.page));""")

    kiosk.run("await app.updateReported({page: 'start', lit: true}); await app.updateReported({page: 'pay'})")
    assert kiosk.get("app.state.properties.reported").items() >= {"page": "pay", "lit": True}.items()
    assert gateway.twin("kiosk")["properties"]["reported"]["page"] == "pay"
    apps.declare("kiosk", settings={"greeting": "Hej"})

    kiosk.wait_for("greetings", ["Hej"])
    assert printer.get("pages") == ["start", "pay"]
    with pytest.raises(PageError, match="kiosk"):
        printer.run("await (await client.getTwin('kiosk')).updateReported({page: 'forged'})")


def test_a_peripheral_is_created_used_and_removed(sign_in, gateway):
    kiosk, printer = sign_in("kiosk"), sign_in("printer")
    printer.run("""
        window.drawer = await client.createPeripheral({hardwareId: "drawer-1", name: "Drawer", desired: {force: 1}});
        drawer.on("open", () => drawer.emit("opened", {by: "kiosk"}));
        drawer.onUpdateDesired(({force}) => drawer.updateReported({force}));""")
    kiosk.run("""
        window.seen = [];
        window.drawer = await client.getTwin("drawer-1");
        drawer.on("opened", (data, from) => seen.push([data, from]));
        drawer.onRemove(() => seen.push("removed"));""")
    assert kiosk.get("drawer.state.properties.desired").items() >= {"name": "Drawer", "force": 1}.items()
    assert printer.get("(await client.getPeripherals()).map((each) => each === drawer)") == [True]

    kiosk.run("await drawer.updateDesired({force: 3})")
    kiosk.wait_for("drawer.state.properties.reported.force", 3)
    assert kiosk.get("(await app.to(drawer.id).emit('open')).status") == "success"
    with pytest.raises(PageError):
        kiosk.run("await drawer.remove()")
    printer.run("await drawer.remove()")

    kiosk.wait_for("seen", [[{"by": "kiosk"}, "drawer-1"], "removed"])
    assert "drawer-1" not in gateway.twin_ids()


def test_a_page_takes_over_a_peripheral_that_it_follows(sign_in):
    kiosk, printer = sign_in("kiosk"), sign_in("printer")
    printer.run("await client.createPeripheral({hardwareId: 'drawer-1'})")

    owner = kiosk.run("""
        await client.getTwin("drawer-1");
        const drawer = await client.createPeripheral({hardwareId: "drawer-1"});
        drawer.onDataChannel(() => {});
        return drawer.state.properties.desired.instanceId;""")

    assert owner == "kiosk"
    assert printer.get("await client.getPeripherals()") == []


def test_an_action_for_a_peripheral_that_the_page_has_not_got_fails_with_the_cause(sign_in, gateway):
    sign_in("printer").run("await client.createPeripheral({hardwareId: 'drawer-1'}); await client.close()")
    sign_in("printer")

    assert 'drawer-1 has no handler for "open"' in gateway.act("drawer-1", "open")[1]["message"]


def test_a_page_reads_sets_and_calls_hardware(sign_in, site, modbus, gateway):
    room = modbus.units[1] = cold_room(1001, version="1.10")
    site.copy_from_example(COLD_ROOM_FILES)
    site.modbus_link(modbus.address, units="1")
    page = sign_in("kiosk")
    gateway.wait_for_setting("room-1001", "setpoint")
    page.run("""
        window.room = await client.getTwin("room-1001");
        room.onUpdateReported((reported) => window.temperature = reported["acme/climate"].temperature);
        room.on("tooWarm", (payload) => window.alarm = payload);""")

    room.input[TEMPERATURE] = 95
    page.run("await room.updateDesired({setpoint: 3}); await app.to(room.id).emit('defrost', {minutes: 5})")

    assert room.holding[DEFROST] == 5
    assert_becomes(lambda: room.holding[SETPOINT], 30)
    page.wait_for("[window.temperature, window.alarm]", [9.5, {"temperature": 9.5}])
    with pytest.raises(PageError, match="setpoint"):
        page.run("await room.updateDesired({setpoint: 99})")

    page.run("await room.updateDesired({setpoint: 2}, {for: '2h', until: 'next'})")
    setting = gateway.setting("room-1001", "setpoint")
    assert (setting["value"], setting["untilNext"], setting["until"].endswith("Z")) == (2, True, True)
    with pytest.raises(PageError, match="the end of a value"):
        page.run("await room.updateDesired({setpoint: 1}, {four: '2h'})")


def test_a_page_comes_back_with_its_handlers_and_catches_up(sign_in, gateway, apps, own):
    proxy = own(Proxy(apps.port))
    kiosk, printer = sign_in("kiosk", url=f"http://{proxy.address}"), sign_in("printer")
    kiosk.run(RECORD_LIFE)
    kiosk.run("""
        app.on("greet", () => "hello");
        const printer = await client.getTwin("printer");
        printer.on("printed", (data) => window.printed = data);
        printer.onUpdateReported(({paper}) => window.paper = paper);""")
    printer.run("app.on('hang', () => new Promise(() => window.isAsked = true))")
    kiosk.run("window.hanging = app.to('printer').emit('hang').catch((error) => error.message)")
    printer.wait_for("window.isAsked")

    proxy.on_reply = lambda data: []
    printer.run("await app.updateReported({paper: 'low'})")
    proxy.cut()
    proxy.on_reply = lambda data: [data]

    assert "ended before the answer came" in kiosk.get("await hanging")
    kiosk.wait_for("[life.at(-1), window.paper]", ["reconnected", "low"])
    life = kiosk.get("life")
    assert life[:3] + life[-2:] == ["connected", "disconnected", "reconnecting", "connected", "reconnected"]
    assert printer.get("(await app.to('kiosk').emit('greet')).data") == "hello"
    printer.run("app.emit('printed', {number: 1})")
    kiosk.wait_for("window.printed", {"number": 1})


def test_a_page_keeps_trying_while_the_gateway_is_down(sign_in, gateway):
    page = sign_in("till", key=KEY)
    page.run(RECORD_LIFE)
    page.run("(await client.createPeripheral({hardwareId: 'drawer-1'})).on('open', () => 'opened')")

    gateway.kill()
    page.wait_for("life.includes('error')")
    assert page.get("[client.isOpen(), client.isConnecting(), app.emit('lost')]") == [False, True, False]
    gateway.start()

    page.wait_for("life.at(-1)", "reconnected")
    assert gateway.act("drawer-1", "open")[1]["data"] == "opened"


def test_a_page_notices_a_connection_that_went_silent(shared_browser, sign_in, gateway, apps, own):
    proxy = own(Proxy(apps.port))
    gateway.start()
    page = shared_browser.page()
    # Playwright's clock would be that of all the browser's pages.
    page.run("""
        const real = setTimeout;
        window.timers = [];
        window.setTimeout = (act, ms, ...rest) => (timers.push({act, ms}), real(act, ms, ...rest));""")
    page.connect(gateway, "kiosk", url=f"http://{proxy.address}")
    page.run("client.on('disconnected', (error) => window.why = error.message)")
    page.run(RECORD_LIFE)

    # The gateway's ping interval and timeout.
    page.run("timers.findLast(({ms}) => ms === 15_000 + 20_000).act()")

    page.wait_for("[why, life.at(-1)]", ["the gateway is silent", "reconnected"])


def test_a_page_and_the_python_client_talk(sign_in, apps):
    page = sign_in("kiosk")
    printer = apps.start("printer")
    jobs = listen(printer.instance, "print", lambda job: result("warning", "paper is low", {"lines": 1}))
    listen(printer.instance, "cut", lambda job: result("error", "the blade is stuck"))
    scanner = page.run("""
        app.on("show", ({text}) => ({shown: text}));
        (await client.getTwin("printer")).on("printed", (data) => window.printed = data);
        window.scanner = await client.createPeripheral({hardwareId: "scanner-1"});
        scanner.on("beep", ({times}) => ({times}));
        return scanner.id;""")
    handle = printer.client.get_peripheral_instance(scanner)
    scans = listen(handle, "scanned")
    # Its subscription stands once a later call is answered.
    printer.client.get_twin_by_id(scanner)

    answer = page.get("await app.to('printer').emit('print', {text: 'Hello'})")

    assert answer == {"status": "warning", "message": "paper is low", "data": {"lines": 1}}
    assert jobs == [{"text": "Hello"}]
    with pytest.raises(PageError, match="the blade is stuck"):
        page.run("await app.to('printer').emit('cut', {at: 1})")
    assert printer.ask("kiosk", "show", text="Thanks").data == {"shown": "Thanks"}
    assert ask(handle, scanner, "beep", times=2).data == {"times": 2}
    printer.instance.emit("printed", {"number": 7})
    page.wait_for("window.printed", {"number": 7})
    page.run("scanner.emit('scanned', {code: '0042'})")
    assert_becomes(lambda: scans, [{"code": "0042"}])
