"""Who may sign in, and what an app may not do to others."""

import http.client
import json
import shutil
import ssl

import pytest
import socketio

from harness.apps import listen, result
from harness.capped import cap_memory
from harness.waiting import DEADLINE, assert_becomes, wait_until

KEY = "the-key-of-the-till"
NOT_ADMITTED = "the site does not admit this app"
NOT_LOCAL = "from this machine only"
# The test namespace's own address, which is not a loopback one.
OUTER = "10.77.0.1"


@pytest.fixture
def declared(apps):
    apps.declare("kiosk", type="screen", origins=["http://localhost:3000"])
    apps.declare("till", key=KEY, settings={"pin": "secret-4711"})
    apps.declare("printer", key="the-key-of-the-printer")


@pytest.fixture
def hub(declared, gateway):
    cap_memory(gateway)
    gateway.start()


@pytest.fixture
def till(hub, apps):
    """With a peripheral, `drawer`."""
    till = apps.start("till")
    till.instance.create_peripheral_twin("Drawer", "drawer")
    return till


def test_undeclared_apps_and_wrong_keys_are_refused(hub, apps, gateway):
    # PhyStack's client tells no reason, and sits out its own timeout first.
    for app_id, key in [("stranger", None), ("till", KEY[:-1])]:
        with pytest.raises(socketio.exceptions.ConnectionError):
            apps.start(app_id, key)
    for app_id, key in [("stranger", None), ("stranger", KEY), ("till", KEY[:-1]), ("printer", KEY), ("kiosk", KEY)]:
        assert NOT_ADMITTED in apps.refusal(app_id, key=key)
    assert apps.refusal("till", auth={"instanceId": "till"})
    assert NOT_ADMITTED in apps.refusal("till", auth={"deviceId": "till", "accessKey": ""})
    for auth in [{}, {"deviceId": "till"}, {"instanceId": 7}, {"deviceId": "till", "accessKey": [KEY]}]:
        assert apps.refusal("till", auth=auth)
    assert {gateway.presence(each) for each in gateway.twin_ids()} == {"Offline"}
    assert "twinbridge_app_refused_sign_ins_total 13" in gateway.get("/metrics")
    assert KEY[:-1] not in gateway.log()
    assert apps.start("till").id == "till"


def test_an_app_without_a_key_signs_in_only_straight_from_this_machine(declared, site, apps, gateway):
    site.settings["http"]["listen"] = f"0.0.0.0:{apps.port}"
    site.save_settings()
    gateway.start()
    outer = f"http://{OUTER}:{apps.port}"
    assert NOT_LOCAL in apps.refusal("kiosk", url=outer)
    assert NOT_LOCAL in apps.refusal("kiosk", url=outer, headers={"Host": "localhost"})
    assert NOT_LOCAL in apps.refusal("kiosk", headers={"X-Forwarded-For": "127.0.0.1"})
    assert NOT_LOCAL in apps.refusal("kiosk", headers={"Host": "page.example"})
    assert NOT_ADMITTED in apps.refusal("kiosk", headers={"Origin": "http://page.example"})
    assert apps.refusal("kiosk", headers={"Origin": "http://localhost:3000"}) is None
    assert apps.start("till", url=outer).id == "till"


def test_failed_sign_ins_shut_out_that_app_alone_and_for_a_while(hub, apps):
    def fails_and_then_tries_the_right_key():
        refusals.append(apps.refusal("till", key="a-guess"))
        return apps.refusal("till")

    refusals = []
    assert "too many failed sign-ins" in wait_until(fails_and_then_tries_the_right_key)
    assert len(refusals) >= 10 and all(refusals)
    assert [apps.refusal("printer"), apps.refusal("kiosk")] == [None, None]
    assert_becomes(lambda: apps.refusal("till"), None)


def test_a_connection_cannot_become_another_app(hub, apps, gateway):
    kiosk = apps.raw("kiosk")
    assert kiosk.call("till", {"method": "getTwinById", "data": {"twinId": "till"}})["status"] == "error"
    kiosk.emit("authenticate", {"deviceId": "till", "accessKey": KEY})
    assert_becomes(kiosk.is_connected, False)
    assert gateway.presence("till") == "Offline"


def test_no_app_speaks_as_another(till, apps):
    printer, kiosk = apps.start("printer"), apps.raw("kiosk")
    heard = printer.messages("printer")
    broadcasts = [printer.messages(each) for each in ["till", "drawer"]]
    for source in ["till", "drawer"]:
        for target in ["printer", source]:
            assert kiosk.send(target, "paid", {}, source)["message"] == f"kiosk may not speak as {source}"
        assert kiosk.ask("printer", "print", source)["status"] == "error"
    inner = {"type": "edgeInstance:paid", "sourceTwinId": "till", "data": {}}
    kiosk.call("twinMessage", {"twinId": "printer", "sourceTwinId": "kiosk", "data": inner})
    [message] = wait_until(lambda: heard)
    assert (message["sourceTwinId"], message["data"]["sourceTwinId"]) == ("kiosk", "kiosk")
    assert broadcasts == [[], []]


def test_only_the_app_that_was_asked_answers(hub, apps):
    kiosk, till, printer = (apps.raw(each) for each in ["kiosk", "till", "printer"])
    kiosk.send("till", "pay", {"requestId": "r1"})
    assert printer.send("kiosk", "response", {"requestId": "r1", "message": "by the printer"})["status"] == "error"
    assert till.send("kiosk", "response", {"requestId": "r1", "message": "by the till"})["status"] == "success"
    assert [each["data"]["data"]["message"] for each in wait_until(lambda: kiosk.got("twinMessage"))] == ["by the till"]


def test_no_app_reports_for_sets_or_takes_over_another(till, apps, gateway):
    kiosk, before = apps.raw("kiosk"), [gateway.twin(each) for each in ["till", "drawer"]]
    for twin_id in ["till", "drawer"]:
        for kind in ["Edge", "Screen", "Peripheral"]:
            answer = kiosk.call(f"report{kind}TwinProperties", {"twinId": twin_id, "data": {"open": True}})
            assert (answer["status"], answer["errorType"]) == ("error", "PeripheralOwnershipError")
    for method, payload, why in [
        ("updatePeripheralTwinDesired", {"twinId": "till", "data": {"settings": {"pin": "0"}}}, "only the site sets"),
        ("updatePeripheralTwinDesired", {"twinId": "kiosk", "data": {"name": "Mine"}}, "only the site sets"),
        ("updatePeripheralTwinDesired", {"twinId": "drawer", "data": {"instanceId": "kiosk"}}, "cannot be set"),
        ("createPeripheralTwin", {"data": {"hardwareId": "till"}}, "no app can take over"),
        ("createPeripheralTwin", {"data": {"hardwareId": "bell", "instanceId": "till"}}, "for another app"),
        ("deletePeripheralTwin", {"data": {"twinId": "till"}}, "not a peripheral that kiosk owns"),
    ]:
        assert why in kiosk.call(method, payload)["message"]
    assert [gateway.twin(each) for each in ["till", "drawer"]] == before


def test_no_app_sees_another_s_settings_or_the_actions_sent_to_it(till, apps, gateway):
    kiosk, printer = apps.raw("kiosk"), apps.start("printer")
    for twin_id in ["till", "drawer", "printer"]:
        kiosk.call("twinSubscribe", {"twinId": twin_id})
    own_updates = till.updates("till")
    for instance in [till.instance, till.client.get_peripheral_instance("drawer")]:
        listen(instance, "pay", lambda params: result(message="secret-receipt"))
        assert printer.ask(instance.id, "pay", card="secret-card").message == "secret-receipt"
        assert gateway.act(instance.id, "pay", card="secret-card")[1]["message"] == "secret-receipt"
    assert gateway.request("PATCH", "/api/v1/twins/till/desired", {"settings": {"pin": "secret-0815"}})[0] == 200
    assert wait_until(lambda: own_updates)[-1]["properties"]["desired"]["settings"] == {"pin": "secret-0815"}

    twin = kiosk.call("getTwinById", {"data": {"twinId": "till"}})["twin"]
    assert wait_until(lambda: kiosk.got("twinUpdated"))[-1]["data"] == twin
    assert "secret" not in json.dumps(kiosk.events)
    assert kiosk.got("twinMessage") == []


def test_reads_and_commands_limit_an_app_and_follow_a_reload(till, apps, gateway):
    listen(till.instance, "pay", lambda params: result())
    kiosk = apps.start("kiosk")
    updates = kiosk.updates("till")
    apps.declare("kiosk", reads=["print*"], commands=["till"])
    assert_becomes(lambda: kiosk.client.get_twin_by_id("till"), None)

    till.instance.update_reported({"total": 12})
    assert kiosk.client.subscribe_twin("drawer") == {"status": "error", "message": "kiosk may not read drawer"}
    assert apps.raw("kiosk").call("getPeripheralTwins", {"data": {"instanceId": "till"}})["twins"] == []
    assert [kiosk.client.get_twin_by_id(each)["id"] for each in ["printer", "kiosk"]] == ["printer", "kiosk"]
    assert updates == []

    assert kiosk.ask("till", "pay").status == "success"
    assert kiosk.ask("drawer", "open") == result("error", "kiosk may not command drawer")
    raw = apps.raw("kiosk")
    for answer in [
        raw.send("drawer", "open", {}),
        raw.call("updatePeripheralTwinDesired", {"twinId": "drawer", "data": {"name": "Mine"}}),
        raw.call("createPeripheralTwin", {"data": {"hardwareId": "drawer"}}),
    ]:
        assert answer["message"] == "kiosk may not command drawer"
    own = kiosk.client.get_peripheral_instance(kiosk.instance.create_peripheral_twin("Bell", "bell")["id"])
    assert own.update_desired({"tune": 2})["properties"]["desired"]["tune"] == 2


def test_changing_a_key_or_removing_an_app_cuts_it_and_no_other(till, apps, gateway):
    second_till, printer, kiosk = (apps.raw(each) for each in ["till", "printer", "kiosk"])
    apps.declare("till", key="a-new-key-for-the-till")
    gateway.wait_for_presence("till", "Offline")
    assert_becomes(second_till.is_connected, False)
    assert NOT_ADMITTED in apps.refusal("till", key=KEY)
    assert apps.refusal("till") is None

    apps.remove("printer")
    assert_becomes(printer.is_connected, False)
    assert NOT_ADMITTED in apps.refusal("printer", key="the-key-of-the-printer")
    assert kiosk.call("getTwinById", {"data": {"twinId": "printer"}})["message"] == 'there is no twin "printer"'

    apps.declare("kiosk", key="a-first-key-for-the-kiosk")
    assert_becomes(kiosk.is_connected, False)


def test_a_tls_port_takes_plain_http_from_loopback_only_and_a_renewed_certificate(site, apps, gateway, certificates):
    def health(connection):
        try:
            connection.request("GET", "/healthz")
            return connection.getresponse().status
        except ssl.SSLCertVerificationError:
            return "untrusted"
        finally:
            connection.close()

    def over_tls():
        trust = ssl.create_default_context(cafile=certificates.ca)
        return health(http.client.HTTPSConnection("127.0.0.1", apps.port, timeout=DEADLINE, context=trust))

    def install(cert, key):
        shutil.copy(cert, site.folder / "cert.pem")
        shutil.copy(key, site.folder / "key.pem")

    # This one does not name the server's address.
    install(certificates.client_cert, certificates.client_key)
    site.settings["http"] |= {"cert_file": "cert.pem", "key_file": "key.pem"}
    apps.declare("kiosk")
    gateway.start()
    assert over_tls() == "untrusted"
    install(certificates.server_cert, certificates.server_key)
    assert over_tls() == 200
    assert health(http.client.HTTPConnection("127.0.0.1", apps.port, DEADLINE, source_address=(OUTER, 0))) == 400
    assert apps.start("kiosk").id == "kiosk"
