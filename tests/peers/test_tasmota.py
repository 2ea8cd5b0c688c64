"""Tasmota's own discovery."""

import pytest
from hatasmota import const

from harness.tasmota import DISCOVERY, MAC, TWIN, Scripted, TasmotaPlug
from harness.waiting import assert_becomes, assert_stays

pytestmark = pytest.mark.usefixtures("floor")


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"ft": "home/%topic%/%prefix%/", "tp": ["do", "is", "says"]},
        {"ft": "%hostname%/%id%/%prefix%/", "state": ["AUS", "AN", "UM", "HALT"], "onln": "Da", "ofln": "Weg"},
    ],
    ids=["default", "prefix last", "own words"],
)
def test_a_plug_is_read_switched_and_missed_on_the_topics_that_hatasmota_derives(mosquitto, gateway, own, changes):
    plug = own(TasmotaPlug(mosquitto.port, **changes))
    off, on, *_ = plug.config["state"]
    gateway.start()
    gateway.wait_for_values(TWIN, relay1=False, power=40, voltage=233, energyTotal=1.5)
    identity = gateway.twin(TWIN)["identity"]
    assert [identity[key] for key in ("model", "version", "serial")] == ["Athom Plug V2", "10.1.0", MAC]
    plug.measure({"ENERGY": {"Total": 1.501, "Power": 12.5, "Voltage": 231}})
    plug.switch(1, on)
    gateway.wait_for_values(TWIN, relay1=True, power=12.5)
    assert plug.orders == []
    assert gateway.desire(TWIN, relay1=False) == 200
    gateway.wait_for_values(TWIN, relay1=False)
    assert plug.orders == [("POWER", off)]
    plug.lose_power()
    gateway.wait_for_presence(TWIN, "Offline")


def test_each_of_several_relays_is_switched_alone(mosquitto, gateway, own):
    plug = own(TasmotaPlug(mosquitto.port, rl=[1, 1, 0, 0]))
    gateway.start()
    gateway.wait_for_values(TWIN, relay1=False, relay2=False)
    assert gateway.desire(TWIN, relay2=True) == 200
    gateway.wait_for_values(TWIN, relay1=False, relay2=True)
    assert plug.orders == [("POWER2", "ON")]


def test_fahrenheit_becomes_celsius_and_an_array_a_value_for_each_channel(mosquitto, gateway, own):
    sensors = {"AM2301": {"Temperature": 68.9}, "ENERGY": {"Power": [10, 20]}, "TempUnit": "F"}
    own(TasmotaPlug(mosquitto.port, sensors))
    gateway.start()
    gateway.wait_for_values(TWIN, am2301Temperature=20.5, power1=10, power2=20)
    assert gateway.descriptor(TWIN)["reported"]["am2301Temperature"]["unit"] == "°C"


def test_an_empty_message_withdraws_the_device(floor, mosquitto, gateway, own):
    own(TasmotaPlug(mosquitto.port))
    gateway.start()
    gateway.wait_for_values(TWIN, power=40)
    floor.publish(f"{DISCOVERY}/config", "", retain=True)
    assert_becomes(gateway.sightings, [])


@pytest.mark.parametrize(
    ("changes", "command", "status", "telemetry"),
    [
        ({"ft": "shed/%topic%"}, "shed/pump/cmnd/", "shed/pump/", "shed/pump/"),
        ({"ft": "%topic%//%prefix%/#"}, "pump/cmnd/", "pump/stat/", "pump/tele/"),
        ({"ft": "%id%/%prefix%/"}, f"{MAC}/cmnd/", f"{MAC}/stat/", f"{MAC}/tele/"),
        ({"tp": ["io", "io", "tele"]}, "io/pump/", "io/pump/", "tele/pump/"),
    ],
    ids=["no prefix", "stray characters", "whole id", "one prefix for two"],
)
def test_a_command_goes_where_the_firmware_listens_and_only_a_reply_confirms_it(
    floor, gateway, changes, command, status, telemetry
):
    pump = Scripted(floor, gateway, prefixes=(command, status, telemetry), rl=[1], **changes)
    pump.reply({"POWER": "OFF"})
    gateway.wait_for_values(TWIN, relay1=False)

    assert gateway.desire(TWIN, relay1=True) == 200
    assert_becomes(pump.orders, [("POWER", "ON")])
    assert_stays(
        lambda: (gateway.reported(TWIN)["relay1"], gateway.setting(TWIN, "relay1")["state"]), (False, "pending")
    )

    pump.reply({"POWER": "ON"})
    gateway.wait_for_setting(TWIN, "relay1")


def test_an_unknown_word_marks_its_relay_alone_and_is_counted(floor, gateway):
    strip = Scripted(floor, gateway, rl=[1, 1])
    strip.reply({"POWER1": "ON", "POWER2": "ON"})
    strip.reply({"POWER1": "Blink OFF"})
    strip.reply({"POWER2": "MAYBE"})
    strip.wait_for_quality("relay2", "error")

    assert "neither of its two states" in gateway.reading(TWIN, "relay2")["problem"]
    assert (strip.good(), gateway.counter("floor", "bad_messages")) == ({"relay1": True}, 1)


def test_a_shutter_tells_its_way_at_once_and_takes_positions_and_orders(floor, gateway):
    blind = Scripted(floor, gateway, rl=[1, 3, 3, 3, 3], sht=[[0, 0, 0], [-90, 90, 24]])
    blind.reply({"Shutter1": {"Position": 12, "Direction": 1, "Target": 80}})
    blind.reply({"Shutter2": {"Position": 100, "Direction": 0, "Target": 100, "Tilt": 0}})
    gateway.wait_for_values(TWIN, shutter1Position=12, shutter1Direction=1, shutter2Position=100, shutter2Tilt=0)
    assert set(gateway.descriptor(TWIN)["desired"]) == {
        "relay1",
        "shutter1Position",
        "shutter2Position",
        "shutter2Tilt",
    }
    assert [gateway.desire(TWIN, shutter1Position=101), gateway.desire(TWIN, shutter2Tilt=-91)] == [422, 422]

    gateway.desire(TWIN, shutter2Position=35)
    assert_becomes(blind.orders, [(f"{const.COMMAND_SHUTTER_POSITION}2", "35")])
    blind.reply({"Shutter2": {"Position": 35, "Direction": 0, "Target": 35, "Tilt": 0}})
    gateway.wait_for_setting(TWIN, "shutter2Position")

    # Someone moves it by hand, and it is left there.
    blind.reply({"Shutter2": {"Position": 60, "Direction": 0, "Target": 60, "Tilt": 0}})
    assert gateway.act(TWIN, "shutter1Stop")[1]["status"] == "success"
    assert_becomes(lambda: blind.orders()[1:], [(f"{const.COMMAND_SHUTTER_STOP}1", "")])
    assert_stays(lambda: len(blind.orders()), 2)


@pytest.mark.parametrize(
    ("changes", "state", "values", "orders"),
    [
        (
            {"rl": [2], "lt_st": 5, "lk": 1},
            {"POWER": "ON", "Dimmer": 50, "Color": "7F00400000", "HSBColor": "330,100,50", "White": 0, "CT": 153},
            {"relay1": True, "light1Dimmer": 50, "light1Color": "#7f0040", "light1Hue": 330, "light1Saturation": 100},
            {
                "light1Color": ("#00ff10", "Color1"),
                "light1ColorTemperature": (370, "CT"),
                "light1Hue": (9, "HSBColor1"),
            },
        ),
        (
            {"rl": [1, 2, 2], "lt_st": 4, "lk": 0},
            {"POWER2": "OFF", "Dimmer1": 20, "POWER3": "ON", "Dimmer2": 70, "Color": "51,0,1,178"},
            {"light2Dimmer": 20, "light3Dimmer": 70, "light2Color": "#330001", "relay3": True},
            {"light3Dimmer": (5, "Dimmer2")},
        ),
        (
            {"rl": [2, 2], "lt_st": 2, "lk": 1, "so": {"68": 1}},
            {"POWER1": "ON", "Channel1": 33, "POWER2": "OFF", "Channel2": 0},
            {"light1Dimmer": 33, "light2Dimmer": 0},
            {"light2Dimmer": (90, "Channel2")},
        ),
        ({"rl": [2], "if": 1}, {"POWER1": "ON", "FanSpeed": 2}, {"fanSpeed": 2}, {"fanSpeed": (0, "FanSpeed")}),
    ],
    ids=["one light", "colour and white apart", "each channel apart", "fan"],
)
def test_a_light_s_levels_are_read_and_set(floor, gateway, changes, state, values, orders):
    lamp = Scripted(floor, gateway, **changes)
    lamp.reply(state)
    gateway.wait_for_values(TWIN, **values)
    assert lamp.orders() == []

    assert gateway.desire(TWIN, **{name: value for name, (value, _) in orders.items()}) == 200
    for value, command in orders.values():
        assert_becomes(lambda order=(command, str(value)): order in lamp.orders(), True)


@pytest.mark.parametrize("own_topics", [0, 1], ids=["on RESULT", "with SetOption4"])
def test_switches_and_buttons_tell_their_changes_between_two_telemetries(floor, gateway, own_topics):
    inputs = {"swc": [-1, 1], "swn": [None, "Gate"], "btn": [1, 0], "so": {"4": own_topics}}
    box = Scripted(floor, gateway, {"Gate": "OFF"}, **inputs)
    events = gateway.events()
    box.measure({"Gate": "OFF"})
    gateway.wait_for_values(TWIN, gate="OFF")

    for topic, key, action in [
        ("SWITCH2", "Gate", "ON"),
        ("SWITCH2", "Gate", "HOLD"),
        ("BUTTON1", "Button1", "DOUBLE"),
    ]:
        box.reply({key: {"Action": action}}, topic if own_topics else "RESULT")
    assert_becomes(lambda: events.payloads(TWIN, "button1Action"), [{"action": "DOUBLE"}])
    assert events.payloads(TWIN, "switch2Action") == [{"action": "ON"}, {"action": "HOLD"}]
    assert box.good() == {"gate": "ON"}


def test_a_sleeping_device_is_online_until_it_misses_its_wakings(floor, gateway):
    gauge = Scripted(floor, gateway, {"SR04": {"Distance": 80}}, dslp=1)
    gauge.measure({"SR04": {"Distance": 77.5}})
    gauge.tell("LWT", "Offline", retain=True)
    gateway.wait_for_values(TWIN, sr04Distance=77.5)
    assert_stays(lambda: (gateway.presence(TWIN), gauge.good()), ("Online", {"sr04Distance": 77.5}))

    gauge.tell("DEEPSLEEP", {"DeepSleep": {"DeepSleep": 1700000000, "Wakeup": 1700000001}}, retain=True)
    gateway.wait_for_presence(TWIN, "Offline")
    gauge.measure({"SR04": {"Distance": 70}})
    assert_becomes(gauge.good, {"sr04Distance": 70})
