"""Shelly devices that no file is for, found by their components or by their announcement."""

import time

import pytest

from harness.mqtt_client import MqttClient
from harness.shelly import FirstShelly, Shelly
from harness.waiting import assert_becomes, assert_stays, wait_until

pytestmark = pytest.mark.usefixtures("floor")

QUESTIONS = {"Shelly.GetDeviceInfo", "Shelly.GetStatus"}
ROOM = {
    "temperature:0": {"id": 0, "tC": 17.25},
    "humidity:0": {"id": 0, "rh": 61.0},
    "devicepower:0": {"id": 0, "battery": {"V": 5.6, "percent": 81}, "external": {"present": False}},
    "sys": {"wakeup_period": 7200},
}


def relay(number=0):
    return {f"switch:{number}": {"id": number, "output": False, "apower": 3.5, "aenergy": {"total": 2500.0}}}


@pytest.fixture
def shelly(mosquitto, own):
    return lambda *args, **keys: own(Shelly(mosquitto.port, *args, **keys))


@pytest.fixture
def first(mosquitto, own):
    return lambda *args, **keys: own(FirstShelly(mosquitto.port, *args, **keys))


@pytest.fixture
def listening(floor, gateway):
    """Started, and subscribed by the time that a test's device speaks."""
    gateway.start()

    def has_heard():
        floor.publish("probe/online", "false")
        return gateway.counter("floor", "messages")

    wait_until(has_heard)
    return gateway


def test_each_kind_of_component_gives_its_values_and_an_unknown_one_a_note(shelly, gateway):
    status = relay(1) | {
        "cover:0": {"id": 0, "state": "stopped", "current_pos": 40, "apower": 0, "errors": ["overtemp"]},
        "light:0": {"id": 0, "output": True, "brightness": 35},
        "rgbw:0": {"id": 0, "output": False, "brightness": 10, "rgb": [255, 80, 0], "white": 7},
        "input:0": {"id": 0, "state": True},
        "input:2": {"id": 2, "counts": {"total": 412}},
        "pm1:0": {"id": 0, "apower": -620.5, "ret_aenergy": {"total": 1250}},
        "em1:1": {"id": 1, "act_power": 77.0, "voltage": 230.1},
        "em1data:1": {"id": 1, "total_act_energy": 9000},
        "em:0": {"id": 0, "total_act_power": 900.0, "b_current": 1.5},
        "emdata:0": {"id": 0, "total_act_ret": 300},
        "temperature:101": {"id": 101, "tC": None},
        "voltmeter:100": {"id": 100, "voltage": 4.2},
        "flood:0": {"id": 0, "alarm": False},
        "teleporter:0": {"id": 0},
        "wifi": {"rssi": -60},
        "cloud": {"connected": False},
    }
    device = shelly("S9XX-0001", status)
    gateway.start()

    expected = {
        **{"relay2": False, "power2": 3.5, "energy2": 2.5, "relay2Errors": []},
        **{"cover1State": "stopped", "cover1Position": 40, "cover1Power": 0, "cover1Errors": ["overtemp"]},
        **{"light1": True, "light1Brightness": 35, "rgbw1": False, "rgbw1Color": [255, 80, 0], "rgbw1White": 7},
        **{"input1": True, "input3Count": 412, "pm1Power": -620.5, "pm1EnergyExport": 1.25},
        **{"em2Power": 77.0, "em2Voltage": 230.1, "em2EnergyImport": 9, "power": 900.0, "currentL2": 1.5},
        **{"energyExport": 0.3, "temperature101": None, "voltmeter100": 4.2, "flood": False, "rssi": -60},
    }
    gateway.wait_for_values(device.twin_id, **expected)
    assert gateway.notes() == "the component teleporter:0 is not supported"
    assert (gateway.twin_ids(), set(device.asked), device.calls) == ({device.twin_id}, QUESTIONS, [])


def test_outputs_are_set_by_calls_to_their_components(shelly, gateway):
    status = relay(1) | {
        "cover:0": {"id": 0, "state": "open", "current_pos": 100},
        "rgb:0": {"id": 0, "output": True, "brightness": 10, "rgb": [0, 0, 0]},
    }
    device = shelly("S9XX-0001", status, prefix="shelly-hall")
    gateway.start()
    gateway.wait_for_values(device.twin_id, relay2=False)

    for name, value in {"relay2": True, "cover1Position": 25, "rgb1Color": [1, 2, 3], "rgb1Brightness": 60}.items():
        assert gateway.desire(device.twin_id, **{name: value}) == 200
        gateway.wait_for_setting(device.twin_id, name)
    assert gateway.act(device.twin_id, "cover1Stop")[0] == 200
    assert gateway.desire(device.twin_id, rgb1Brightness=101) != 200

    assert device.calls == [
        ("Switch.Set", {"id": 1, "on": True}),
        ("Cover.GoToPosition", {"id": 0, "pos": 25}),
        ("RGB.Set", {"id": 0, "rgb": [1, 2, 3]}),
        ("RGB.Set", {"id": 0, "brightness": 60}),
        ("Cover.Stop", {"id": 0}),
    ]


def test_a_write_does_not_reach_a_device_that_has_taken_the_prefix(shelly, gateway):
    device = shelly("S9XX-0001", relay())
    gateway.start()
    gateway.wait_for_values(device.twin_id, relay1=False)

    # An answer counts for a second.
    time.sleep(1.1)
    device.info = device.info | {"mac": "0C8B95000009"}
    assert gateway.desire(device.twin_id, relay1=True) == 200
    gateway.wait_for_values("Shelly-S9XX-0001-0C8B95000009", relay1=False)
    assert device.calls == []


def test_presses_are_events_of_their_own_input(shelly, gateway):
    device = shelly("S9XX-0002", {f"input:{number}": {"id": number, "state": None} for number in (0, 1)} | relay())
    gateway.start()
    gateway.wait_for_values(device.twin_id, relay1=False)
    events = gateway.events()

    told = [
        ("input:1", "btn_down"),
        ("input:0", "config_changed"),
        ("input:1", "double_push"),
        ("input:0", "long_push"),
    ]
    device.notify({"events": [{"component": key, "event": event} for key, event in told]}, "NotifyEvent")

    assert_becomes(lambda: events.payloads(device.twin_id, "input2Press"), [{"press": "down"}, {"press": "double"}])
    assert events.payloads(device.twin_id, "input1Press") == [{"press": "long"}]


@pytest.mark.parametrize("prefix", ["shellies/shellyplug-1", "garden", "site/north/floor-2/{hall}/plug"])
def test_a_device_is_found_under_any_prefix_once_it_reports(shelly, listening, prefix):
    # A library file is for this model, but only under a prefix of one level.
    device = shelly("SNPL-00112EU", relay(), prefix=prefix)
    device.change("switch:0", apower=12.0)

    # The energy comes with the whole status. A write before that fails, as the twin is made anew.
    listening.wait_for_values(device.twin_id, relay1=False, power1=12.0, energy1=2.5)
    assert listening.desire(device.twin_id, relay1=True) == 200
    listening.wait_for_setting(device.twin_id, "relay1")
    device.lose_power()
    listening.wait_for_presence(device.twin_id, "Offline")


def test_what_only_says_that_it_is_online_is_asked_only_under_a_prefix_that_the_site_names(
    site, floor, shelly, gateway, mosquitto, own
):
    site.link("floor", shelly_prefixes=["a/b/c/d/e/f/+"])
    watcher = own(MqttClient(mosquitto.port))
    for topic in ("boiler/online", "shed/pump/online"):
        floor.publish(topic, "true", retain=True)
    device = shelly("S9XX-0001", relay(), prefix="a/b/c/d/e/f/g")
    watcher.subscribe("#")

    gateway.start()
    gateway.wait_for_values(device.twin_id, relay1=False)
    floor.publish("boiler/status/switch:0", {"state": "on"})
    floor.publish("boiler/events/rpc", {"src": "boiler", "method": "NotifyStatus", "params": {}})

    def asked():
        return {each.topic for each in watcher.messages if each.topic.endswith(("/rpc", "/command"))} - {
            "boiler/events/rpc",
            *(f"twinbridge/{device.prefix}/{purpose}/rpc" for purpose in ("info", "status")),
        }

    assert_stays(asked, {f"{device.prefix}/rpc", f"{device.prefix}/command"})


def test_a_link_without_the_standard_leaves_other_models_alone(site, shelly, gateway):
    site.link("floor", discover=["tasmota"])
    device = shelly("S9XX-0001", relay())
    gateway.start()

    wait_until(gateway.sightings)
    assert_stays(lambda: (gateway.twin_ids(), device.asked), (set(), ["Shelly.GetDeviceInfo"]))


def test_a_library_file_keeps_its_twin_unless_the_device_drives_a_cover(shelly, gateway):
    relays = shelly("SNSW-102P16EU", relay() | relay(1), profile="switch")
    status = {"cover:0": {"id": 0, "state": "closed", "current_pos": 0}}
    cover = shelly("SNSW-102P16EU", status, mac="0C8B95000002", profile="cover")
    gateway.start()

    gateway.wait_for_values(cover.twin_id, cover1State="closed")
    gateway.wait_for_values(relays.twin_id, relay2=False)
    assert list(gateway.twin(relays.twin_id)["descriptors"]) == ["twinbridge/relay"]
    assert gateway.twin_ids() == {relays.twin_id, cover.twin_id}


def test_names_stay_with_their_components_over_a_reload_and_a_restart(site, shelly, gateway):
    device = shelly("S9XX-0001", relay(1) | {"temperature:101": {"id": 101, "tC": 5.0}})
    gateway.start()
    gateway.wait_for_values(device.twin_id, relay2=False, temperature101=5.0)
    device.change("temperature:100", id=100, tC=60.0)
    gateway.wait_for_values(device.twin_id, temperature100=60.0, temperature101=5.0)

    tank = {"device": "acme/tank", "descriptor": "twinbridge/door", "mqtt": {"points": {"open": {"topic": "lid"}}}}
    site.write("devices/tank.yaml", tank)
    wait_until(gateway.reloads)
    device.change("temperature:101", tC=6.0)
    gateway.wait_for_values(device.twin_id, temperature101=6.0)

    gateway.stop()
    device.answers = False
    gateway.start()
    device.notify({"temperature:101": {"tC": 7.0}})
    wait_until(lambda: device.asked.count("Shelly.GetStatus") and gateway.presence(device.twin_id) == "Online")
    device.change("temperature:101", tC=8.0)
    gateway.wait_for_values(device.twin_id, temperature100=60.0, temperature101=8.0)


@pytest.mark.parametrize("model", ["S9XX-0001", "SNSW-102P16EU"], ids=["by components", "by a file"])
def test_a_bad_payload_marks_only_its_values_and_is_counted(shelly, gateway, model):
    device = shelly(model, relay() | relay(1))
    gateway.start()
    gateway.wait_for_values(device.twin_id, power1=3.5, power2=3.5)

    def qualities():
        names = ("relay1", "power1", "energy1", "relay2", "power2")
        return [gateway.reading(device.twin_id, name)["quality"] for name in names]

    # The answers to the gateway's last questions must not mend them.
    assert_stays(qualities, ["good"] * 5, 0.5)
    device.notify({"switch:0": {"output": "maybe", "apower": "much"}})
    assert_becomes(qualities, ["error", "error", "good", "good", "good"])
    device.publish(f"{device.prefix}/status/switch:1", '{"id": 1, "outp')
    assert_becomes(qualities, ["error", "error", "good", "error", "error"])
    assert gateway.counter("floor", "bad_messages") == 2


@pytest.mark.parametrize("model", ["S9XX-0003", "SNSN-0013A"], ids=["by components", "by a file"])
def test_a_sleeping_sensor_keeps_its_report_and_stays_online(shelly, listening, mosquitto, model):
    # It is asleep again before a twin exists, and has not answered for its status.
    device = shelly(model, ROOM, answers=False)
    device.notify(ROOM, "NotifyFullStatus")
    device.notify({"events": [{"component": "sys", "event": "sleep"}]}, "NotifyEvent")
    device.publish(f"{device.prefix}/announce", device.info)
    device.lose_power()

    listening.wait_for_values(device.twin_id, temperature=17.25, humidity=61.0, battery=81)
    assert_stays(lambda: listening.presence(device.twin_id), "Online")

    listening.stop()
    listening.start()
    listening.wait_for_presence(device.twin_id)
    assert listening.reading(device.twin_id, "temperature")["quality"] == "stale"

    mosquitto.stop()
    listening.wait_for_presence(device.twin_id, "Offline")
    mosquitto.start()
    listening.wait_for_presence(device.twin_id)


def test_a_device_that_does_not_answer_is_a_sighting_with_a_note_and_is_asked_once(shelly, listening):
    device = shelly("S9XX-0001", relay(), prefix="porch", answers=False)
    for power in (1, 2, 3):
        device.change("switch:0", apower=power)

    assert "has not told its model" in wait_until(listening.notes)
    assert listening.sightings()[0]["identity"]["serial"] == "0C8B95000001"
    assert (listening.twin_ids(), device.asked) == (set(), ["Shelly.GetDeviceInfo"])


def test_a_first_generation_relay_is_asked_to_announce_itself_and_gains_an_add_on(first, gateway):
    device = first("cellar/pump", "SHSW-PM", {"relay/0": "on", "relay/0/power": "41.5", "relay/0/energy": "90000"})
    gateway.start()
    gateway.wait_for_values(device.twin_id, relay1=True, power1=41.5, energy1=1.5)

    device.tell("ext_temperature/1", "8.5")
    device.tell("relay/0", "overpower")
    gateway.wait_for_values(device.twin_id, addonTemperature2=8.5, relay1=False)
    device.tell("ext_temperature/1", "999")
    gateway.wait_for_values(device.twin_id, addonTemperature2=None)

    assert gateway.desire(device.twin_id, relay1=False) == 200
    assert_becomes(lambda: device.orders, [("relay/0/command", "off")])
    assert set(device.asked) == {"announce", "update"}

    device.tell("relay/0", "melted")
    assert_becomes(lambda: gateway.reading(device.twin_id, "relay1")["quality"], "error")


def test_a_first_generation_roller_has_no_relays(first, gateway):
    device = first("blind", "SHSW-25", {"relay/0": "off", "roller/0": "open", "roller/0/pos": "-1"}, mode="roller")
    gateway.start()
    gateway.wait_for_values(device.twin_id, cover1State="opening", cover1Position=None)
    assert list(gateway.descriptor(device.twin_id)["desired"]) == ["cover1Position"]

    assert gateway.act(device.twin_id, "cover1Close")[0] == 200
    assert gateway.desire(device.twin_id, cover1Position=30) == 200
    assert_becomes(lambda: device.orders, [("roller/0/command", "close"), ("roller/0/command/pos", "30")])


def test_a_first_generation_dimmer_is_set_and_repeats_no_press(first, gateway):
    state = {"input_event/0": {"event": "L", "event_cnt": 4}, "light/0/status": {"ison": False, "brightness": 20}}
    device = first("shellydimmer2-000002", "SHDM-2", state)
    gateway.start()
    events = gateway.events()
    gateway.wait_for_values(device.twin_id, light1=False, light1Brightness=20)

    device.tell("input_event/0", {"event": "SS", "event_cnt": 5})
    device.update()
    device.tell("input_event/0", {"event": "S", "event_cnt": 6})
    assert_becomes(lambda: events.payloads(device.twin_id, "input1Press"), [{"press": "double"}, {"press": "single"}])

    assert gateway.desire(device.twin_id, light1=True, light1Brightness=70) == 200
    expected = [("light/0/command", "on"), ("light/0/set", '{"brightness":70}')]
    assert_becomes(lambda: sorted(device.orders), expected)


def test_a_first_generation_sensor_sleeps_and_may_speak_fahrenheit(first, listening):
    state = {"info": {"tmp": {"value": 50, "units": "F"}}, "sensor/temperature": "50", "sensor/battery": "93"}
    device = first("shellyht-000002", "SHHT-1", state)
    listening.wait_for_values(device.twin_id, temperature=10, battery=93)

    device.lose_power()
    assert_stays(lambda: listening.presence(device.twin_id), "Online")
    assert "update" not in device.asked


def test_a_door_contact_keeps_the_library_s_descriptor(first, listening):
    device = first("shellydw2-000002", "SHDW-2", {"sensor/state": "open"})
    listening.wait_for_values(device.twin_id, open=True)
    assert_stays(lambda: list(listening.twin(device.twin_id)["descriptors"]), ["twinbridge/door"])
