"""`plan --replay` and the preview's replay, over the history of real runs."""

import json
import re
import time
from collections import Counter
from datetime import UTC, datetime

import pytest

from harness.clock import fake_clock
from harness.demo import Demo
from harness.fleet import meet
from harness.history import TWIN as SENSOR
from harness.history import Sensor, timeline
from harness.modbus_server import Unit
from harness.waiting import assert_becomes, assert_stays, wait_until
from harness.zigbee import entry, expose, publish_list

ROOM = "unit-1"
TEMPERATURE, DOOR, SPEED, LAMP, FILTER, UNLOCK, PIN, DEFROST = range(8)
NAMES = {SPEED: "speed", LAMP: "lamp", FILTER: "filter", UNLOCK: "unlock", DEFROST: "defrost"}
READ_TOKEN = "the-token-for-reading"

DESCRIPTOR = {
    "descriptor": "test/unit",
    "version": "1.0.0",
    "reported": {"temperature": {"type": "number"}, "door": {"type": "integer"}},
    "desired": {"speed": {"type": "integer"}, "lamp": {"type": "integer"}, "pin": {"type": "integer"}},
    "actions": {"defrost": {"params": {"minutes": {"type": "integer"}}}},
    "events": {"opened": {}},
}
COOLING = {
    "name": "cooling",
    "twins": ROOM,
    "when": "reported.temperature > 8",
    "until": "reported.temperature < 5",
    "desired": {"speed": 3},
    "otherwise": {"speed": 0},
}
WARM = {"name": "too-warm", "twins": "unit-*", "when": "reported.temperature > 8", "message": "{reported.temperature}"}
DEFROSTING = {"twins": ROOM, "call": {"action": "defrost", "params": {"minutes": 5}}}
# The schedule opens this long after the start.
OPENS_AFTER = 6


def furnish(site, modbus):
    """Returns the room's registers."""
    modbus.units[1] = Unit(holding={TEMPERATURE: 30} | dict.fromkeys(range(1, 8), 0))
    points = {
        "temperature": {"holding": TEMPERATURE, "scale": 0.1},
        "door": {"holding": DOOR},
        "speed": {"holding": SPEED, "access": "read_write"},
        "lamp": {"holding": LAMP, "access": "read_write"},
        "filter": {"holding": FILTER, "access": "read_write"},
        "unlock": {"holding": UNLOCK, "access": "write"},
        "pin": {"holding": PIN, "access": "read_write", "secret": True},
    }

    site.settings["gateway"] = site.settings.get("gateway", {}) | {"time_zone": "UTC"}
    site.settings["http"]["read_token"] = READ_TOKEN
    site.modbus_link(modbus.address, units="1", rescan="1s")
    site.modbus_device(points, actions={"defrost": {"holding": DEFROST, "value": "{minutes}"}})
    site.write("descriptors/unit.yaml", DESCRIPTOR)
    return modbus.units[1].holding


@pytest.fixture
def room(site, modbus):
    return furnish(site, modbus)


def write_logic(site, **sections):
    site.write("rules/logic.yaml", sections)


def measure(gateway, room, *temperatures):
    for temperature in temperatures:
        room[TEMPERATURE] = round(temperature * 10)
        gateway.wait_for_values(ROOM, temperature=temperature)


def standing(gateway):
    return sorted(alarm["name"] for alarm in gateway.get("/api/v1/alarms"))


def replay(gateway, *options):
    return gateway.cli_json("plan", "--replay", *(options or ["7d"]))


def totals(found):
    return {each["name"]: (each["would"], each["happened"]) for each in found["totals"]}


def differences(found):
    return [each for each in found["entries"] if each["in"] != "both"]


def caveats(found):
    return {each["kind"]: each["text"] for each in found["caveats"]}


def preview(gateway, rule, token=None, **period):
    return gateway.request("POST", "/api/v1/preview", {"rule": rule, "replay": {"from": "7d"} | period}, token)


def live_a_day(site, modbus, room, gateway):
    """Controls, alarms, handlers, a schedule, an operator, drift, a silence and a restart."""
    site.edit("rules/unit.yaml", "configure: []", "configure: [{write_only: {unlock: 9}}, {read_write: {filter: 4}}]")
    lights = {"name": "lights", "twins": ROOM, "when": 'during("open")', "desired": {"lamp": 1}}
    write_logic(
        site,
        schedules={"open": [{"from": "12:00", "to": "18:00"}]},
        controls=[COOLING, lights],
        alarms=[WARM | {"for": "500ms"}, {"name": "silent", "twins": ROOM, "offline": "500ms"}],
        handlers=[
            {"twins": ROOM, "when": "reported.door == 1", "emit": {"event": "opened"}},
            DEFROSTING | {"event": "opened"},
            DEFROSTING | {"when": 'during("open")'},
        ],
    )
    noon = datetime.now(UTC).replace(hour=12, minute=0, second=0, microsecond=0)
    fake_clock(gateway)(round(noon.timestamp() - time.time()) - OPENS_AFTER)
    gateway.start()
    assert_becomes(lambda: room[FILTER], 4)

    measure(gateway, room, 7, 9)
    assert_becomes(lambda: standing(gateway), ["too-warm"])
    assert gateway.request("POST", f"/api/v1/twins/{ROOM}/alarms/too-warm/acknowledge")[0] == 200
    measure(gateway, room, 6, 4)
    assert_becomes(lambda: room[SPEED], 0)

    room[DOOR] = 1
    assert_becomes(lambda: room[DEFROST], 5)
    assert gateway.act(ROOM, "defrost", minutes=7)[0] == 200

    assert gateway.cli("set", ROOM, "speed=2", "--for", "2s").returncode == 0
    wait_until(lambda: (1, SPEED, [2]) in modbus.writes())
    assert_becomes(lambda: room[SPEED], 0)
    assert_becomes(lambda: room[LAMP], 1)

    for register, kept in [(FILTER, 4), (LAMP, 1)]:
        gateway.wait_for_setting(ROOM, NAMES[register])
        room[register] = 77
        assert_becomes(lambda register=register: room[register], kept)
        gateway.wait_for_setting(ROOM, NAMES[register])

    unit = modbus.units.pop(1)
    assert_becomes(lambda: standing(gateway), ["silent"])
    room[TEMPERATURE], room[FILTER] = 95, 0
    modbus.units[1] = unit
    assert_becomes(lambda: standing(gateway), ["too-warm"])
    assert_becomes(lambda: (room[SPEED], room[FILTER]), (3, 4))
    gateway.wait_for_setting(ROOM, "speed")

    # Between its two limits the control is on only by what was stored.
    measure(gateway, room, 6)
    assert gateway.stop() == 0
    room[SPEED] = 1
    gateway.start()
    assert_becomes(lambda: room[SPEED], 3)
    measure(gateway, room, 3)
    assert_becomes(lambda: room[SPEED], 0)
    gateway.wait_for_setting(ROOM, "speed")


def test_unchanged_files_give_the_alarms_writes_and_actions_that_really_happened(site, modbus, room, gateway):
    live_a_day(site, modbus, room, gateway)
    beside = replay(gateway)
    assert gateway.stop() == 0

    before, requests = site.stored_state(), len(modbus.requests)
    alone = replay(gateway)
    assert site.stored_state() == before and len(modbus.requests) == requests

    # What the hardware got and what the log tells owe nothing to history.
    sent = [(NAMES[address], values[0]) for _, address, values in modbus.writes()]
    alarms = re.findall(r'the alarm "(\S+)" is (active|cleared)', gateway.log())
    assert Counter(name for name, _ in sent).keys() == set(NAMES.values()) and len(alarms) == 6

    for found in (beside, alone):
        assert differences(found) == [] and found["differences"] == 0
        of_kind = {
            kind: [each for each in found["entries"] if each["kind"] == kind] for kind in ("write", "action", "alarm")
        }
        assert [(each["name"], each["value"]) for each in of_kind["write"]] == [
            each for each in sent if each[0] != "defrost"
        ]
        assert [each["value"]["minutes"] for each in of_kind["action"]] == [
            value for name, value in sent if name == "defrost"
        ]
        assert [(each["name"], each["value"]) for each in of_kind["alarm"]] == alarms
        assert caveats(found).keys() - {"endsEarly"} == {"openLoop", "beginsLate", "down"}

    # The start did not fire the handler of the schedule again.
    assert totals(alone)["defrost"] == (3, 3)
    assert gateway.cli("plan", "--replay", "7d", "--strict").returncode == 0

    recorded = site.folder / "rules/recorded.yaml"
    assert gateway.cli("plan", "--replay", "7d", "--record", recorded).returncode == 0
    assert gateway.cli_json("check")["scenarios"] == 1
    assert all(f"- {step}:" in recorded.read_text() for step in ("set", "call", "acknowledge", "offline", "restart"))
    site.edit("rules/logic.yaml", "temperature < 5", "temperature < 7")
    assert "the scenario" in gateway.cli("check").stdout


def test_a_changed_threshold_tells_how_often_the_alarm_would_have_been_raised(site, room, gateway):
    write_logic(site, controls=[COOLING], alarms=[WARM])
    gateway.start()
    measure(gateway, room, 3, 7, 3, 9, 3, 7, 3, 6.5, 3)
    assert_becomes(lambda: room[SPEED], 0)
    gateway.wait_for_setting(ROOM, "speed")

    draft = json.dumps({"alarms": [WARM | {"name": "tepid", "when": "reported.temperature > 6.8"}]})
    answer = wait_until(
        lambda: preview(gateway, draft, READ_TOKEN)[1],
        lambda answer: "replay" in answer and totals(answer["replay"]).get("tepid") == (3, 0),
    )
    assert totals(answer["replay"])["too-warm"] == (1, 1)
    assert "replay" not in preview(gateway, "alarms: 5")[1]
    assert preview(gateway, "", to="soon")[0] == 400
    assert preview(gateway, "", to="6d")[0] == 422
    gateway.stop()

    site.edit("rules/logic.yaml", "> 8", "> 6")
    assert totals(replay(gateway)) == {"too-warm": (4, 1), "speed": (8, 2)}
    shown = gateway.cli("plan", "--replay", "1h", "--strict")
    assert f"~ the alarm too-warm of {ROOM} would have been raised 4 times; it was raised 1 time\n" in shown.stdout
    assert re.search(rf"^\+ .* {ROOM}  the alarm too-warm is raised: 7.0$", shown.stdout, re.MULTILINE)
    assert "Readings cannot react to writes that were never made" in shown.stdout and shown.returncode == 1

    # The last two spells alone.
    [cleared] = [each for each in replay(gateway)["entries"] if each["in"] == "both" and each["value"] == "cleared"]
    assert totals(replay(gateway, "--from", cleared["time"], "--to", "now"))["too-warm"] == (2, 0)
    assert totals(replay(gateway, "1h", "--to", cleared["time"]))["too-warm"] == (2, 1)
    limited = replay(gateway, "1h", "--limit", "3")
    assert [each["in"] for each in limited["entries"]] == ["replay"] * 3 and limited["entriesLeftOut"] == 13


def test_a_replay_that_begins_in_a_run_has_its_overrides_and_states(site, room, gateway):
    write_logic(site, controls=[COOLING], alarms=[WARM | {"until": "reported.temperature < 5"}])
    site.settings["gateway"]["save_every"] = "1s"
    site.save_settings()
    set_offset = fake_clock(gateway)
    gateway.start()
    measure(gateway, room, 9, 6)
    assert gateway.desire(ROOM, lamp=1) == 200
    gateway.wait_for_setting(ROOM, "lamp")

    for steps, offset in enumerate((3600, 7200), 1):
        set_offset(offset)
        assert_becomes(lambda: [each["name"] for each in timeline(gateway)].count("clock"), steps)
        assert_stays(lambda: room[SPEED], 3, seconds=2)

    room[LAMP] = 0
    assert_becomes(lambda: room[LAMP], 1)
    measure(gateway, room, 4)
    assert_becomes(lambda: room[SPEED], 0)
    gateway.wait_for_setting(ROOM, "speed")

    found = replay(gateway, "90m")
    entries = [(each["name"], each["value"], each["in"]) for each in found["entries"]]
    assert sorted(entries) == [("lamp", 1, "both"), ("speed", 0, "both"), ("too-warm", "cleared", "both")]
    assert "clockStep" in caveats(found)


def test_what_a_kill_took_from_history_is_no_difference_and_is_told(site, room, gateway):
    write_logic(site, controls=[COOLING], alarms=[WARM])
    gateway.start()
    measure(gateway, room, 3)
    replay(gateway)

    measure(gateway, room, 9)
    assert gateway.desire(ROOM, lamp=1) == 200
    assert_becomes(lambda: (room[SPEED], room[LAMP]), (3, 1))
    gateway.kill()
    room[LAMP] = 0
    gateway.start()
    assert_becomes(lambda: room[LAMP], 1)
    gateway.wait_for_setting(ROOM, "lamp")

    found = replay(gateway)
    assert (totals(found), differences(found)) == ({"lamp": (1, 1)}, [])
    assert "killed" in caveats(found)


def test_a_device_that_keeps_its_value_and_a_secret_make_no_difference(site, modbus, room, gateway):
    site.edit("rules/unit.yaml", "configure: []", "configure: [{read_write: {pin: 4711}}, {read_write: {speed: 2}}]")
    gateway.start()
    gateway.wait_for_setting(ROOM, "speed")
    modbus.units[1].ignores_writes = True
    room[SPEED] = 1
    gateway.wait_for_setting(ROOM, "speed", "failed")

    found = replay(gateway, "7d", "--record")
    assert (totals(found), differences(found)) == ({"speed": (4, 4)}, [])
    assert "secret" in caveats(found) and "4711" not in found["scenario"]

    copying = {"twins": ROOM, "when": "online()", "set": {"desired": {"lamp": "{desired.pin}"}}}
    status, answer = preview(gateway, json.dumps({"handlers": [copying]}), READ_TOKEN)
    assert "replay" not in answer and (status == 422 or answer["faults"])


def test_inputs_that_are_thinned_or_left_out_make_a_count_uncertain(site, floor, gateway):
    sensor = Sensor(site, floor, history={"level": {"deadband": 5}, "energy": False, "badge": False})
    alarms = [{"name": name, "twins": SENSOR, "when": f"reported.{name} > 8"} for name in ("level", "energy")]
    write_logic(site, alarms=alarms, handlers=[{"twins": SENSOR, "event": "badge", "set": {"desired": {"pin": "1"}}}])
    gateway.start()
    sensor.report(gateway, level=7, energy=1)
    sensor.report(gateway, level=9, energy=9)

    found = replay(gateway)
    assert totals(found) == {"level": (0, 1), "energy": (0, 1)}
    assert all(not each["certain"] and "not certain" in each["text"] for each in found["totals"])
    told = " ".join(each["text"] for each in found["caveats"])
    assert f'only some of the changes of level of {SENSOR}, which the alarm "level" depends on' in told
    assert f"no history of energy of {SENSOR}" in told and f"no history of the event badge of {SENSOR}" in told


def test_hardware_that_describes_itself_is_replayed_with_its_events_and_commands(site, floor, gateway):
    plug, button = "zigbee-0x01", "zigbee-0x02"
    switch = {"type": "switch", "features": [expose("binary", "state", 7, value_on="ON", value_off="OFF")]}
    action = expose("enum", "action", 1, values=["single"])
    floor.subscribe("zigbee2mqtt/plug/set")
    publish_list(floor, [entry(plug, "plug", "P", switch), entry(button, "button", "B", action)])
    floor.publish("zigbee2mqtt/bridge/state", {"state": "online"}, retain=True)
    floor.publish("zigbee2mqtt/plug", {"state": "OFF"}, retain=True)
    write_logic(
        site, handlers=[{"twins": button, "event": "action", "set": {"twin": plug, "desired": {"state": True}}}]
    )
    gateway.start()
    gateway.wait_for_values(plug, state=False)
    gateway.wait_for_presence(button)

    for presses in (1, 2):
        floor.publish("zigbee2mqtt/button", {"action": "single"})
        assert_becomes(lambda: len(floor.messages), presses)
        for word, state in [("ON", True), ("OFF", False)]:
            floor.publish("zigbee2mqtt/plug", {"state": word})
            gateway.wait_for_values(plug, state=state)

    found = replay(gateway)
    assert (totals(found), differences(found)) == ({"state": (2, 2)}, [])


def test_an_app_s_peripheral_is_replayed(site, room, gateway, apps):
    sign = {
        "descriptor": "acme/sign",
        "version": "1.0.0",
        "desired": {"level": {"type": "integer"}, "code": {"type": "string"}},
        "events": {"touched": {"payload": {"speed": {"type": "integer"}}}},
    }
    site.write("descriptors/sign.yaml", sign)
    apps.declare("driver")
    warning = {"name": "warning", "twins": "sign", "when": f'twin("{ROOM}").temperature > 8', "desired": {"level": 2}}
    handler = {"twins": "sign", "event": "touched", "set": {"twin": ROOM, "desired": {"speed": "{event.speed}"}}}
    write_logic(site, controls=[warning], handlers=[handler])
    gateway.start()
    gateway.wait_for_presence(ROOM)

    driver = apps.start("driver")
    driver.instance.create_peripheral_twin("Sign", "sign", {}, {"acme/sign": "1.0.0"})
    measure(gateway, room, 9)
    assert_becomes(lambda: gateway.desired("sign"), {"level": 2})
    driver.client.get_peripheral_instance("sign").emit("touched", {"speed": 2})
    gateway.wait_for_setting(ROOM, "speed")

    found = replay(gateway, "7d", "--record")
    assert (totals(found), differences(found)) == ({"level": (1, 1), "speed": (1, 1)}, [])
    site.write("rules/recorded.yaml", found["scenario"])
    assert gateway.cli_json("check")["scenarios"] == 1 and "touched" in found["scenario"]


def test_a_twin_of_another_gateway_is_replayed(fleet, modbus):
    shop, office = fleet.add("shop-1"), fleet.add("office")
    room = furnish(shop.site, modbus)
    write_logic(office.site, controls=[COOLING], alarms=[WARM | {"twins": ROOM}])
    meet(shop, office, ROOM)

    for temperature, speed in [(9, 3), (3, 0)]:
        measure(office, room, temperature)
        assert_becomes(lambda: room[SPEED], speed)
    shop.wait_for_setting(ROOM, "speed")

    for gateway in (office, shop):
        found = replay(gateway)
        assert differences(found) == [] and totals(found)["speed"][0] >= 2
    assert totals(replay(office))["too-warm"] == (1, 1)


def test_the_demo_s_simulated_days_are_replayed_and_said_to_be_made_up(tmp_path, own):
    demo = own(Demo(tmp_path / "demo")).start()
    for twin in ("plug-oven", "plug-sign"):
        demo.wait_for_presence(twin)

    found = wait_until(lambda: preview(demo, "", to="1h")[1]["replay"])
    assert totals(found)["oven-left-on"] == (4, 4)
    assert {"simulated", "coldStart"} <= caveats(found).keys()


def test_a_replay_that_cannot_be_made_says_why(site, room, gateway):
    def refusal(*options):
        result = gateway.cli("plan", *options)
        return result.returncode, result.stderr

    assert refusal("--replay", "7d") == (1, "error: nothing has been recorded, so there is nothing to replay\n")
    assert not (site.folder / "state").exists()
    for options in (["yesterday"], ["1d", "--from", "2d"], ["--from", "1d", "--to", "2d"], ["1d", "--at", "22:00"]):
        assert refusal("--replay", *options)[0] == 2

    gateway.start()
    measure(gateway, room, 3)
    assert "it has samples from" in refusal("--replay", "1d", "--to", "2d")[1]
    rules = site.read("rules/unit.yaml")
    assert "cannot be made" in refusal("--replay", "--record", site.folder / "rules/unit.yaml")[1]
    assert site.read("rules/unit.yaml") == rules
