"""Points that people and devices also move, as discovery standards and the library mark them."""

import json

import pytest

from harness.shelly import ShellyPlug
from harness.tasmota import TWIN as TASMOTA
from harness.tasmota import TasmotaPlug
from harness.waiting import assert_becomes, assert_stays, wait_until
from harness.zigbee import entry, expose, publish_list

TWIN = "zigbee-0x00158d0001a2b3c4"
LOCK = {"type": "lock", "features": [expose("binary", "state", 7, value_on="LOCK", value_off="UNLOCK")]}
BLIND = {
    "type": "cover",
    "features": [
        expose("enum", "state", 3, values=["OPEN", "CLOSE", "STOP"]),
        expose("numeric", "position", 7, value_min=0, value_max=100),
    ],
}
# Longer than a write waits for an announcement, and than the pause before a second try.
QUIET = 3


class Zigbee:
    """One device behind Zigbee2MQTT."""

    def __init__(self, floor, gateway, capability, **state):
        self._floor = floor
        floor.subscribe("zigbee2mqtt/hall/set")
        publish_list(floor, [entry(TWIN, "hall", "H1", capability)])
        floor.publish("zigbee2mqtt/bridge/state", {"state": "online"}, retain=True)
        floor.publish("zigbee2mqtt/hall", state, retain=True)
        gateway.start()
        gateway.wait_for_presence(TWIN)
        wait_until(lambda: gateway.reported(TWIN))

    def report(self, **state):
        self._floor.publish("zigbee2mqtt/hall", state)

    def commands(self):
        return [json.loads(message.payload) for message in self._floor.messages]


def test_a_lock_that_was_unlocked_once_stays_locked_when_it_relocks(floor, gateway):
    lock = Zigbee(floor, gateway, LOCK, state="LOCK")
    assert gateway.desire(TWIN, state=False) == 200
    wait_until(lock.commands)
    for word in ["UNLOCK", "LOCK"] * 2:
        lock.report(state=word)
        gateway.wait_for_values(TWIN, state=word == "LOCK")
    assert_stays(lock.commands, [{"state": "UNLOCK"}], QUIET)
    assert gateway.desired(TWIN) == {}


def test_a_cover_s_state_and_position_do_not_fight(floor, gateway):
    blind = Zigbee(floor, gateway, BLIND, state="OPEN", position=100)
    assert gateway.desire(TWIN, state="CLOSE") == 200
    wait_until(blind.commands)
    blind.report(state="CLOSE", position=0)
    gateway.wait_for_values(TWIN, position=0)
    assert gateway.desire(TWIN, position=40) == 200
    assert_becomes(lambda: len(blind.commands()), 2)
    for state, position in [("OPEN", 40), ("CLOSE", 0), ("OPEN", 40)]:
        blind.report(state=state, position=position)
        gateway.wait_for_values(TWIN, position=position)
    assert_stays(blind.commands, [{"state": "CLOSE"}, {"position": 40}], QUIET)


def test_a_cover_that_is_ajar_is_opened_although_it_says_open(floor, gateway):
    blind = Zigbee(floor, gateway, BLIND, state="OPEN", position=15)
    assert gateway.desire(TWIN, state="OPEN") == 200
    assert_becomes(blind.commands, [{"state": "OPEN"}])


def test_what_zigbee2mqtt_calls_configuration_is_kept(floor, gateway):
    device = Zigbee(floor, gateway, expose("numeric", "relock_time", 3, category="config"), relock_time=5)
    assert gateway.desire(TWIN, relock_time=30) == 200
    wait_until(device.commands)
    device.report(relock_time=30)
    gateway.wait_for_setting(TWIN, "relock_time")
    device.report(relock_time=5)
    assert_becomes(device.commands, [{"relock_time": 30}] * 2)


@pytest.mark.usefixtures("floor")
def test_plugs_that_are_switched_off_by_hand_stay_off(gateway, mosquitto, own):
    tasmota, shelly = own(TasmotaPlug(mosquitto.port)), own(ShellyPlug(mosquitto.port))
    twin_ids = [TASMOTA, "Shelly-SNPL-00112EU-A8032AB12345"]
    gateway.start()
    for twin_id in twin_ids:
        gateway.wait_for_values(twin_id, relay1=False)
        assert gateway.desire(twin_id, relay1=True) == 200
        gateway.wait_for_setting(twin_id, "relay1")
    tasmota.switch(1, "OFF")
    shelly.notify(output=False)
    assert_stays(lambda: (len(tasmota.orders), len(shelly.sets)), (1, 1), QUIET)
