"""The library's Shelly Gen2 files, whose writes are RPC calls with an id."""

import pytest

from harness.shelly import ShellyPlug
from harness.waiting import wait_until

REFUSAL = {"code": -109, "message": "Overpower protection is active"}


@pytest.fixture
def plug(floor, mosquitto, own):
    return own(ShellyPlug(mosquitto.port))


@pytest.fixture
def twin_id(plug, gateway):
    gateway.start()
    twin_id = gateway.only_twin_id()
    gateway.wait_for_values(twin_id, relay1=False, power1=8.5, energy1=1.234)
    return twin_id


def test_a_plug_is_found_and_a_partial_notification_changes_only_its_values(plug, twin_id, gateway):
    plug.notify(apower=60.5)
    gateway.wait_for_values(twin_id, relay1=False, power1=60.5, voltage1=231.2)
    assert (gateway.twin(twin_id)["identity"]["serial"], plug.sets) == ("A8032AB12345", [])
    plug.lose_power()
    gateway.wait_for_presence(twin_id, "Offline")


def test_each_call_has_an_id_of_its_own(plug, twin_id, gateway):
    for state in (True, False):
        assert gateway.desire(twin_id, relay1=state) == 200
        gateway.wait_for_values(twin_id, relay1=state)
        gateway.wait_for_setting(twin_id, "relay1")
    assert [each["params"] for each in plug.sets] == [{"id": 0, "on": True}, {"id": 0, "on": False}]
    assert plug.sets[0]["id"] != plug.sets[1]["id"]


def test_an_error_reply_is_shown_in_the_device_s_words(plug, twin_id, gateway):
    plug.on_set = lambda request: [{"id": request["id"], "error": REFUSAL}]
    assert gateway.desire(twin_id, relay1=True) == 200
    assert REFUSAL["message"] in gateway.wait_for_setting(twin_id, "relay1", "failed")["why"]
    assert gateway.reported(twin_id)["relay1"] is False


def test_a_reply_with_another_id_is_passed_over(plug, twin_id, gateway):
    error = {"code": -103, "message": "meant for this call"}
    plug.on_set = lambda request: [{"id": 987654, "error": REFUSAL}, {"id": request["id"], "error": error}]
    assert gateway.desire(twin_id, relay1=True) == 200
    assert error["message"] in gateway.wait_for_setting(twin_id, "relay1", "failed")["why"]


@pytest.mark.parametrize("replies", [[], [{"id": 987654, "result": {"was_on": False}}]], ids=["none", "another id"])
def test_a_call_without_its_reply_times_out_while_readings_go_on(plug, twin_id, gateway, replies):
    plug.on_set = lambda _request: replies
    assert gateway.desire(twin_id, relay1=True) == 200
    wait_until(lambda: plug.sets)
    plug.notify(apower=1.5)
    gateway.wait_for_values(twin_id, power1=1.5)
    wait_until(gateway.log, lambda log: "writing relay1 may have failed: timed out after 10 s" in log)
    assert gateway.setting(twin_id, "relay1")["state"] != "applied"
