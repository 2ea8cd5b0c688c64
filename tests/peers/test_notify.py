"""`twinbridge notify` against Python's http.server and aiosmtpd."""

import base64
import json
from urllib.parse import parse_qs, urlsplit

import pytest

from harness.ports import next_port
from harness.targets import MailServer, Webhook

SECRET = "s3cr3t-T0KEN"
LOGIN = ("gateway", f"pä {SECRET}")


@pytest.fixture
def webhook(own):
    return own(Webhook()).start()


def trial(gateway, **keys):
    gateway.site.notify("phone", **keys)
    result = gateway.cli("notify", "phone")
    assert result.returncode == 0, result.stderr


def failed_trial(gateway, **keys):
    """Returns what it says, which holds no secret."""
    gateway.site.notify("phone", **keys)
    result = gateway.cli("notify", "phone")
    assert result.returncode == 1, result.stdout
    for part in SECRET.split("-"):
        assert part not in result.stdout + result.stderr
    return result.stderr


def test_the_default_body_is_the_notice_as_json(gateway, webhook):
    trial(gateway, url=f"{webhook.url}/alarms")
    gateway.start()
    trial(gateway, url=webhook.url)

    first, second = webhook.requests
    assert (first.method, first.path, second.path) == ("POST", "/alarms", "/")
    assert first.headers["Content-Type"] == "application/json"
    assert list(first.json) == ["twinId", "name", "severity", "state", "since", "message", "gateway", "id"]
    assert first.json["id"] != second.json["id"]


def test_method_headers_login_and_body_are_as_set(gateway, webhook):
    headers = {"Title": "{name} på {gateway}"}
    body = {"chat_id": -100, "text": "{severity}: {name}"}
    trial(gateway, url=webhook.url, method="PUT", headers=headers, body=body, username="u", password="p:w")

    [request] = webhook.requests
    assert request.method == "PUT"
    assert request.headers["Title"].encode("latin-1").decode() == "trial på gateway"
    assert request.headers["Authorization"] == "Basic " + base64.b64encode(b"u:p:w").decode()
    assert request.json == {"chat_id": -100, "text": "info: trial"}


def test_a_get_carries_its_fields_in_the_url(gateway, webhook):
    trial(gateway, url=webhook.url + "/send?to=%2B46&from=kök 1&at={since}", method="GET")

    [request] = webhook.requests
    query = parse_qs(urlsplit(request.path).query)
    assert (request.method, request.body) == ("GET", b"")
    assert (query["to"], query["from"]) == (["+46"], ["kök 1"])
    assert query["at"][0].endswith("Z")


def test_https_trusts_the_ca_file_or_the_system_and_nothing_else(gateway, own, certificates):
    webhook = own(Webhook(certificates)).start()
    url = f"{webhook.url}/{SECRET}"

    assert "not trusted" in failed_trial(gateway, url=url, ca_file=certificates.other_ca)
    misnamed = url.replace("127.0.0.1", "localhost")
    assert "another name" in failed_trial(gateway, url=misnamed, ca_file=certificates.ca)
    assert webhook.requests == []

    trial(gateway, url=url, ca_file=certificates.ca)
    gateway.environment["SSL_CERT_FILE"] = certificates.ca
    trial(gateway, url=url)
    assert len(webhook.requests) == 2


def test_neither_a_redirect_nor_a_proxy_takes_a_notice_elsewhere(gateway, webhook, own):
    elsewhere = own(Webhook()).start()
    gateway.environment |= dict.fromkeys(["http_proxy", "HTTP_PROXY", "ALL_PROXY"], elsewhere.url)
    webhook.answer = lambda _: (307, {"Location": f"{elsewhere.url}/{SECRET}"}, "")

    assert "307" in failed_trial(gateway, url=webhook.url)
    assert (len(webhook.requests), elsewhere.requests) == (1, [])


def test_a_refusal_is_quoted_without_the_secrets_that_it_repeats(gateway, webhook):
    webhook.answer = lambda request: (404, {}, json.dumps(["chat not found", request.path, request.headers["Key"]]))

    assert "chat not found" in failed_trial(gateway, url=f"{webhook.url}/bot{SECRET}/send")
    assert "404 Not Found" in failed_trial(gateway, url=webhook.url, headers={"Key": SECRET})


def test_a_trial_says_why_it_got_no_answer(gateway, webhook):
    assert "cannot connect" in failed_trial(gateway, url=f"http://127.0.0.1:{next_port()}/{SECRET}")

    webhook.answering.clear()
    assert "no answer within 300ms" in failed_trial(gateway, url=f"{webhook.url}/{SECRET}", timeout="300ms")

    misspelt = gateway.cli("notify", "phon")
    assert misspelt.returncode == 2
    assert 'did you mean "phone"' in misspelt.stderr


@pytest.mark.parametrize(("security", "mechanism"), [("starttls", "PLAIN"), ("tls", "LOGIN")])
def test_mail_goes_encrypted_and_with_a_login(gateway, own, certificates, security, mechanism):
    server = own(MailServer(security, certificates, LOGIN, auth_exclude_mechanism={"PLAIN", "LOGIN"} - {mechanism}))
    keys = server.settings(security=security, username=LOGIN[0], password=LOGIN[1], ca_file=certificates.ca)

    assert "not trusted" in failed_trial(gateway, **keys | {"ca_file": certificates.other_ca})
    assert "refused the login with 535" in failed_trial(gateway, **keys | {"password": SECRET})
    trial(gateway, **keys)

    [mail] = server.mails
    assert (mail["From"], mail["To"]) == ("Kök <gateway@shop.test>", "oncall@shop.test")
    assert mail["Subject"] == "[info] gateway: trial is active"
    assert mail["Date"] and mail["Message-ID"]
    assert "This is a trial" in mail.get_content()


def test_mail_goes_plain_only_if_asked_to(gateway, own):
    server = own(MailServer())

    assert "does not offer STARTTLS" in failed_trial(gateway, **server.settings(username="u", password=SECRET))
    assert server.mails == []

    trial(gateway, **server.settings(security="none", subject="Kök: {name}", body="°\n.\n{state}"))
    [mail] = server.mails
    assert (mail["Subject"], mail.get_content().split()) == ("Kök: trial", ["°", ".", "active"])


def test_a_recipient_that_is_gone_is_named_and_the_others_get_the_mail(gateway, own):
    server = own(MailServer())
    server.refusals["gone@shop.test"] = "550 no such user"

    said = failed_trial(gateway, **server.settings(security="none", to=["gone@shop.test", "here@shop.test"]))

    assert "the others got the mail" in said
    assert "gone@shop.test with 550: no such user" in said
    assert server.recipients == [["here@shop.test"]]
