"""Alarms from outside: a fridge on pymodbus, a webhook on http.server, and mail on aiosmtpd."""

import signal
import time
from urllib.parse import parse_qs, urlsplit

import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families

from harness.apps import listen
from harness.modbus_server import Unit, at
from harness.registers import text_registers
from harness.targets import MailServer, Webhook
from harness.waiting import assert_becomes, assert_stays, wait_until

FRIDGE = "unit-1"
ALARM = f"/api/v1/twins/{FRIDGE}/alarms/too-warm"
SECRET = "s3cr3t"
WARM, COLD = 12, 4
LABEL = 10


class Fridge:
    def __init__(self, gateway, modbus, webhook):
        self.gateway = gateway
        self.unit = modbus.units[1] = Unit(holding={0: COLD} | at(LABEL, text_registers("Dairy", 20)))
        points = {"temperature": {"holding": 0}, "label": {"holding": LABEL, "type": "string", "length": 20}}

        gateway.site.modbus_link(modbus.address, units="1")
        gateway.site.modbus_device(points)
        gateway.site.notify("oncall", url=f"{webhook.url}/{SECRET}")
        self.set_alarm()

    def set_alarm(self, **keys):
        alarm = {"name": "too-warm", "twins": FRIDGE, "when": "reported.temperature > 8", "severity": "critical"}
        alarm |= {"message": "{reported.label} is at {reported.temperature}", "notify": "oncall"}
        self.gateway.site.write("rules/alarms.yaml", {"alarms": [alarm | keys]})

    def measure(self, *temperatures):
        # The label has a request of its own, and a message needs it.
        wait_until(lambda: self.gateway.reported(FRIDGE).get("label"))
        for temperature in temperatures:
            self.unit.holding[0] = temperature
            self.gateway.wait_for_values(FRIDGE, temperature=temperature)


@pytest.fixture
def webhook(own):
    return own(Webhook()).start()


@pytest.fixture
def fridge(gateway, modbus, webhook):
    return Fridge(gateway, modbus, webhook)


def states(notices):
    return [notice["state"] for notice in notices]


def standing(gateway):
    return states(gateway.get("/api/v1/alarms"))


def target(gateway):
    return gateway.get("/api/v1/status")["notify"][0]


def wait_for_delivery(gateway):
    wait_until(lambda: target(gateway), lambda status: status["queued"] == 0)


def metrics(gateway):
    families = text_string_to_metric_families(gateway.get("/metrics"))
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


def reload(gateway):
    before = gateway.reloads()
    gateway.process.send_signal(signal.SIGHUP)
    wait_until(lambda: gateway.reloads() > before)


def test_the_life_of_an_alarm_reaches_a_webhook_mail_and_subscribers(fridge, gateway, site, webhook, own, apps):
    mail = own(MailServer())
    site.notify("mail", **mail.settings(security="none"))
    fridge.set_alarm(notify=["oncall", "mail"])
    apps.declare("kiosk")
    gateway.start()
    fridge.measure(COLD)
    stream = gateway.events()
    heard = listen(apps.start("kiosk").client.get_peripheral_instance(FRIDGE), "alarm")
    assert gateway.request("POST", f"{ALARM}/acknowledge")[0] == 404

    fridge.measure(WARM)
    [alarm] = wait_until(lambda: gateway.get("/api/v1/alarms"))
    expected = {"twinId": FRIDGE, "name": "too-warm", "severity": "critical", "state": "active"}
    assert alarm == expected | {"since": alarm["since"], "message": "Dairy is at 12"}
    assert "Dairy is at 12" in gateway.cli("alarms").stdout
    assert metrics(gateway)["twinbridge_alarms", "critical", "active"] == 1
    assert metrics(gateway)["twinbridge_alarm", FRIDGE, "too-warm", "critical", "active"] == 1

    assert gateway.cli("alarms", "acknowledge", FRIDGE, "too-warm").returncode == 0
    assert states(gateway.cli_json("alarms")) == ["acknowledged"]
    fridge.measure(COLD)

    life = ["active", "acknowledged", "cleared"]
    assert_becomes(lambda: states(webhook.taken()), life)
    assert_becomes(lambda: states(heard), life)
    assert_becomes(lambda: states(stream.of(FRIDGE, "alarm")), life)
    subjects = [f"[critical] {FRIDGE}: too-warm is {state}" for state in life]
    assert_becomes(lambda: [each["Subject"] for each in mail.mails], subjects)

    first = webhook.taken()[0]
    assert first == alarm | {"gateway": "gateway", "id": first["id"]}
    assert heard[0] == alarm
    assert len({notice["id"] for notice in webhook.taken()}) == 3
    assert "Dairy is at 12" in mail.mails[0].get_content()
    assert standing(gateway) == []


def test_alarms_wait_for_the_uplink_like_other_events(fleet, modbus, webhook):
    cloud = fleet.observer()
    shop = fleet.add("shop-1")
    fridge = Fridge(shop, modbus, webhook)
    shop.join(FRIDGE)

    shop.go_offline()
    fridge.measure(WARM, COLD)
    shop.line.up()

    events = wait_until(lambda: cloud.heard(f"twins/{FRIDGE}/events/alarm"), lambda heard: len(heard) == 2)
    assert [(each["seq"], each["payload"]["state"]) for each in events] == [(1, "active"), (2, "cleared")]


def test_a_shelved_alarm_is_silent_until_its_shelving_ends(fridge, gateway, site, webhook):
    site.settings["http"]["read_token"] = "only-reads"
    site.save_settings()
    gateway.start()
    fridge.measure(COLD)

    assert gateway.request("POST", f"{ALARM}/shelve?for=2h", token="only-reads")[0] == 403
    assert [gateway.request("POST", f"{ALARM}/shelve{query}")[0] for query in ["", "?for=2"]] == [400, 400]
    assert "too-warm" in gateway.cli("alarms", "shelve", FRIDGE, "too-wram", "--for", "2h").stderr

    assert gateway.cli("alarms", "shelve", FRIDGE, "too-warm", "--for", "2h").returncode == 0
    fridge.measure(WARM, COLD, WARM)
    assert_becomes(lambda: standing(gateway), ["shelved"])
    assert gateway.get("/api/v1/alarms")[0]["shelvedUntil"]
    assert webhook.requests == []

    assert gateway.cli("alarms", "unshelve", FRIDGE, "too-warm").returncode == 0
    assert gateway.request("POST", f"{ALARM}/shelve?for=1s")[0] == 200
    assert_becomes(lambda: states(webhook.taken()), ["active", "shelved", "active"])


def test_a_devices_text_stays_text(fridge, gateway, site, webhook, own):
    text = 'a","b":"{id}\\ &c=#\r\nBcc: x\n.\n'
    fridge.unit.holding |= at(LABEL, text_registers(f"{text}!", 20))
    mail = own(MailServer())
    site.settings["vars"] = {"shop": 'The "Corner"'}
    site.notify("mail", **mail.settings(security="none", subject="{message}"))
    keys = {"headers": {"Title": "{message}"}, "body": '{"text": "{message}", "shop": "{vars.shop}"}'}
    site.notify("oncall", url=webhook.url + "/?text={message}", **keys)
    fridge.set_alarm(message="{reported.label}", notify=["oncall", "mail"])
    gateway.start()

    fridge.measure(WARM)

    [request] = wait_until(lambda: webhook.requests)
    [alarm] = gateway.get("/api/v1/alarms")
    assert alarm["message"] == f"{text}!"
    assert request.json == {"text": alarm["message"], "shop": 'The "Corner"'}
    assert parse_qs(urlsplit(request.path).query) == {"text": [alarm["message"]]}

    [letter] = wait_until(lambda: mail.mails)
    for headers, name in [(request.headers, "Title"), (letter, "Subject")]:
        assert headers[name].split() == alarm["message"].split()
        assert "Bcc" not in headers
    assert "Gateway:" in letter.get_content()


def test_notices_keep_their_order_over_an_outage_and_a_kill(fridge, gateway, webhook):
    webhook.answer = lambda request: (503, {}, f"{request.path} is down")
    gateway.start()
    fridge.measure(WARM, COLD, WARM + 1)
    wait_until(lambda: target(gateway), lambda status: status["queued"] == 3 and "503" in status.get("problem", ""))

    doctor, status = gateway.cli("doctor").stdout, gateway.cli("status").stdout
    assert "notify oncall: the server answered 503" in doctor
    assert "3 queued" in status and "503" in status
    assert metrics(gateway)["twinbridge_notify_queued", "oncall"] == 3
    assert metrics(gateway)["twinbridge_notify_up", "oncall"] == 0

    gateway.kill()
    webhook.close()
    webhook.answer = lambda _: (200, {}, "")
    gateway.start()
    wait_until(lambda: "cannot connect" in target(gateway).get("problem", ""))
    webhook.start()
    wait_for_delivery(gateway)

    told = [(notice["state"], notice["message"]) for notice in webhook.taken()]
    assert told == [("active", "Dairy is at 12"), ("cleared", "Dairy is at 12"), ("active", "Dairy is at 13")]
    assert {each.json["id"] for each in webhook.requests if each.status == 503} == {webhook.taken()[0]["id"]}
    assert "problem" not in target(gateway)
    assert SECRET not in gateway.log() + doctor + status


def test_retry_after_is_honoured_and_a_reload_of_the_target_retries_at_once(fridge, gateway, site, webhook, own):
    webhook.answer = lambda _: (429, {"Retry-After": "600"}, "")
    gateway.start()
    fridge.measure(WARM)
    wait_until(lambda: webhook.requests)

    reload(gateway)
    assert_stays(lambda: len(webhook.requests), 1, seconds=2)

    other = own(Webhook()).start()
    site.notify("oncall", url=other.url)
    assert_becomes(other.taken, [webhook.requests[0].json])


def test_a_notice_that_is_rejected_does_not_hold_up_the_rest(fridge, gateway, webhook):
    webhook.answer = lambda request: (400 if request.json["state"] == "active" else 200, {}, "")
    gateway.start()

    fridge.measure(WARM, COLD)

    assert_becomes(lambda: states(webhook.taken()), ["cleared"])
    assert [request.status for request in webhook.requests] == [400, 400, 400, 200]
    assert target(gateway)["dropped"] == 1
    assert "gave up" in gateway.log()


def test_a_clean_stop_waits_for_the_notice_under_way(fridge, gateway, webhook):
    webhook.answering.clear()
    gateway.start()
    fridge.measure(WARM)
    wait_until(lambda: webhook.requests)

    gateway.process.send_signal(signal.SIGTERM)
    time.sleep(0.5)
    webhook.answering.set()
    assert gateway.stop() == 0

    gateway.start()
    fridge.measure(COLD)
    assert_becomes(lambda: states(webhook.taken()), ["active", "cleared"])


def test_a_kill_and_a_reload_cause_no_second_notice(fridge, gateway, webhook):
    def reload_and_kill():
        reload(gateway)
        gateway.kill()
        gateway.start()
        gateway.wait_for_presence(FRIDGE)

    fridge.set_alarm(**{"for": "6s"})
    gateway.start()
    began = time.monotonic()
    fridge.measure(WARM)
    reload_and_kill()

    [request] = wait_until(lambda: webhook.requests)
    assert request.time - began >= 6
    wait_for_delivery(gateway)
    before = gateway.get("/api/v1/alarms")
    reload_and_kill()

    assert gateway.get("/api/v1/alarms") == before
    fridge.measure(COLD)
    assert_becomes(lambda: states(webhook.taken()), ["active", "cleared"])


@pytest.mark.parametrize("end", [signal.SIGTERM, signal.SIGKILL])
def test_a_flapping_alarm_cannot_flood_and_its_last_state_is_told(fridge, gateway, webhook, end):
    gateway.start()

    fridge.measure(*[WARM, COLD] * 12, WARM)
    wait_for_delivery(gateway)
    assert states(webhook.taken()) == ["active", "cleared"] * 5

    reload(gateway)
    gateway.stop(end)
    gateway.start()
    assert_becomes(lambda: states(webhook.taken()), ["active", "cleared"] * 5 + ["active"])
    wait_for_delivery(gateway)
    assert len(webhook.requests) == 11
