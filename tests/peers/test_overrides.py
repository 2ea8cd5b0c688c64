"""Who has set a value, for how long, and whether it is kept: by HTTP, commands, apps and the uplink."""

import datetime
import signal

import pytest

from harness.cold_room import SETPOINT, TEMPERATURE, cold_room
from harness.fleet import in_seconds, meet
from harness.waiting import assert_becomes, assert_stays, wait_until

ROOM = "room"
DESIRED = f"/api/v1/twins/{ROOM}/desired"
COOLS = {"when": "reported.temperature > 8", "set": {"desired": {"setpoint": 1}}}


def write_rule(site, setpoint=7, name="room", **keys):
    rule = {"name": name, "match": {"model": "TH20"}, "twin": {"id": ROOM}}
    site.write("rules/room.yaml", {"rules": [rule | {"configure": [{"read_write": {"setpoint": setpoint}}]} | keys]})


def furnish(site, modbus):
    modbus.units[1] = cold_room(1001)
    site.copy_from_example(["descriptors/climate.yaml", "devices/th20.yaml"])
    site.edit("devices/th20.yaml", "poll: 1s", "poll: 100ms")
    site.modbus_link(modbus.address, units="1", rescan="1s")
    write_rule(site)
    return modbus.units[1]


@pytest.fixture
def room(site, modbus):
    return furnish(site, modbus)


def start(gateway):
    gateway.start()
    gateway.wait_for_setting(ROOM, "setpoint")


def reload_with(gateway, change):
    before = gateway.reloads()
    change()
    wait_until(gateway.reloads, lambda count: count > before)


def written(modbus):
    return [values[0] for _, _, values in modbus.writes()]


def seconds_between(setting):
    since, until = (datetime.datetime.fromisoformat(setting[key]) for key in ["since", "until"])
    return (until - since).total_seconds()


def test_an_override_has_its_author_and_ends_at_its_time(room, modbus, gateway):
    start(gateway)

    status, twin = gateway.request("PATCH", DESIRED + "?for=2s", {"setpoint": 3})

    [setting] = twin["settings"]
    assert (status, setting["source"], setting["by"]) == (200, "operator", "an HTTP caller")
    assert seconds_between(setting) == 2
    assert_becomes(lambda: written(modbus), [30, 70])
    assert gateway.setting(ROOM, "setpoint")["source"] == "rule"


def test_a_kill_keeps_the_author_and_the_expiry(room, gateway):
    start(gateway)
    assert gateway.cli("set", ROOM, "setpoint=3", "--for", "2h").returncode == 0
    before = gateway.setting(ROOM, "setpoint")

    gateway.kill()
    room.holding[SETPOINT] = 0
    start(gateway)

    assert gateway.setting(ROOM, "setpoint") == before
    assert seconds_between(before) == 7200
    assert gateway.get("/api/v1/writes")[0]["by"] == "an HTTP caller"


def test_an_override_until_next_ends_with_a_new_value_of_the_rule(room, site, modbus, gateway):
    start(gateway)
    assert "until the value below it changes" in gateway.cli("set", ROOM, "setpoint=3", "--until-next").stdout

    reload_with(gateway, lambda: write_rule(site, description="edited"))
    assert gateway.setting(ROOM, "setpoint")["until"] == "next"

    write_rule(site, setpoint=5)
    assert_becomes(lambda: written(modbus), [30, 50])


def test_a_term_that_cannot_be_read_sets_nothing(room, gateway):
    start(gateway)

    for query in ["for=2", "for=0s", "for=-1h", "for=soon", "for=9999d", "for=", "until=noon", "for=1h&for=2h"]:
        status, answer = gateway.request("PATCH", f"{DESIRED}?{query}", {"setpoint": 3})
        assert status == 400 and query.partition("=")[0] in answer["message"], query

    assert gateway.cli("set", ROOM, "setpoint=3", "--for", "2").returncode == 2
    assert gateway.get("/api/v1/overrides") == []


def test_a_setting_shows_the_value_that_the_device_got(room, gateway):
    start(gateway)

    assert gateway.desire(ROOM, setpoint=9.55) == 200

    setting = gateway.wait_for_setting(ROOM, "setpoint")
    assert (room.holding[SETPOINT], setting["value"], setting["asked"]) == (96, 9.6, 9.55)
    assert gateway.desired(ROOM) == {"setpoint": 9.6}


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_restart_does_not_fire_a_handler_over_an_operators_value(room, site, modbus, gateway, how):
    write_rule(site, handlers=[COOLS])
    start(gateway)
    room.input[TEMPERATURE] = 90
    wait_until(lambda: gateway.setting(ROOM, "setpoint")["source"] == "handler")
    gateway.desire(ROOM, setpoint=4)
    assert_becomes(lambda: room.holding[SETPOINT], 40)

    gateway.stop(how)
    assert gateway.cli_json("plan")["devices"][0]["writes"] == []
    start(gateway)

    assert_stays(lambda: written(modbus), [10, 40])


def test_a_plan_shows_what_handlers_would_set_and_call(room, site, modbus, gateway):
    defrosts = {
        "when": "reported.temperature > 8",
        "for": "10m",
        "call": {"action": "defrost", "params": {"minutes": 5}},
    }
    write_rule(site, handlers=[COOLS, defrosts])
    room.input[TEMPERATURE] = 90

    sets, calls = gateway.cli_json("plan")["devices"][0]["writes"]

    assert (sets["key"], sets["from"], sets["to"]) == ("setpoint", 7, 1)
    assert sets["by"].startswith("the handler at rules/room.yaml:")
    assert (calls["key"], calls["to"], calls["after"], calls["action"]) == ("defrost", {"minutes": 5}, "10m", True)
    assert modbus.writes() == []


def test_a_deleted_handlers_value_ends(room, site, modbus, gateway):
    write_rule(site, handlers=[COOLS])
    room.input[TEMPERATURE] = 90
    start(gateway)
    assert_becomes(lambda: written(modbus), [10])

    write_rule(site)

    assert_becomes(lambda: written(modbus), [10, 70])
    gateway.stop()
    start(gateway)
    assert gateway.get("/api/v1/overrides") == []


def test_a_deleted_rules_overrides_are_listed_not_passed_on_and_can_be_forgotten(room, site, modbus, gateway):
    start(gateway)
    gateway.desire(ROOM, setpoint=3)
    gateway.wait_for_setting(ROOM, "setpoint")
    ignored = {"rules": [{"name": "none", "match": {}, "ignore": True}]}

    reload_with(gateway, lambda: site.write("rules/room.yaml", ignored))
    [orphan] = gateway.cli_json("overrides")
    assert (orphan["twinId"], orphan["value"], orphan["inUse"]) == (ROOM, 3, False)

    write_rule(site, setpoint=5, name="other")
    assert_becomes(lambda: written(modbus), [30, 50])
    assert "set on another twin" in gateway.twin(ROOM)["problems"][0]

    reload_with(gateway, lambda: site.write("rules/room.yaml", ignored))
    assert gateway.cli("forget", ROOM).returncode == 0
    assert gateway.cli_json("overrides") == []


def test_one_command_clears_all_overrides(room, modbus, gateway, apps):
    apps.declare("till")
    start(gateway)
    gateway.request("PATCH", DESIRED, {"name": "Fish", "setpoint": 3})
    gateway.request("PATCH", "/api/v1/twins/till/desired", {"settings": {"footer": "Bye"}})
    assert_becomes(lambda: written(modbus), [30])
    assert gateway.request("DELETE", "/api/v1/overrides?twn=room")[0] == 400
    assert gateway.request("DELETE", "/api/v1/overrides?twin=rom")[0] == 404
    assert [each["key"] for each in gateway.cli_json("overrides", ROOM)] == ["setpoint"]

    assert "cleared 2 overrides" in gateway.cli("overrides", "--clear").stdout

    assert_becomes(lambda: written(modbus), [30, 70])
    gateway.kill()
    start(gateway)
    assert gateway.get("/api/v1/overrides") == []
    assert gateway.twin(ROOM)["properties"]["desired"]["name"] == "Fish"


def test_an_app_gives_its_value_a_time(room, modbus, gateway, apps):
    apps.declare("till")
    start(gateway)
    till = apps.raw("till")
    change = {"twinId": ROOM, "data": {"setpoint": 3}}

    assert "for must be text" in till.call("updatePeripheralTwinDesired", change | {"for": 2})["message"]
    assert till.call("updatePeripheralTwinDesired", change | {"for": "2s"})["status"] == "success"

    assert gateway.setting(ROOM, "setpoint")["by"] == "the app till"
    assert_becomes(lambda: written(modbus), [30, 70])


def test_the_uplink_and_other_gateways_give_a_value_a_time(fleet, modbus):
    shop, office, cloud = fleet.add("shop-1"), fleet.add("office"), fleet.observer()
    furnish(shop.site, modbus)
    meet(shop, office, ROOM)

    def ask(request_id, **keys):
        change = {"id": request_id, "desired": {"setpoint": 3}} | keys
        cloud.publish(f"{cloud.root}/twins/{ROOM}/desired", change)
        return cloud.reply(ROOM, request_id)

    assert "ran out" in ask("late", time=in_seconds(-7200), **{"for": "1h"})["message"]
    assert ask("next", until="next")["data"]["settings"][0]["until"] == "next"

    assert office.request("PATCH", DESIRED + "?for=2h", {"setpoint": 2})[0] == 200
    setting = shop.setting(ROOM, "setpoint")
    assert setting["by"] == "an HTTP caller on the gateway office"
    assert 7190 < seconds_between(setting) <= 7200


def test_a_command_is_sent_once_also_over_a_kill_unless_the_rule_keeps_it(site, modbus, gateway):
    unit = modbus.units[1] = cold_room(1001)
    site.modbus_link(modbus.address, units="1")
    points = {"level": {"holding": SETPOINT, "access": "read_write", "once": True}}
    site.device("modbus", {"poll": "100ms", "points": points}, "plant")
    gateway.start()
    gateway.wait_for_values("unit-1", level=70)

    gateway.desire("unit-1", level=70)
    assert gateway.wait_for_setting("unit-1", "level")["once"]
    gateway.kill()
    unit.holding[SETPOINT] = 5
    gateway.start()
    assert_becomes(lambda: gateway.desired("unit-1"), {})
    assert written(modbus) == [70]

    reload_with(gateway, lambda: site.device("modbus", {"poll": "100ms", "points": points}, "plant", keep=["level"]))
    gateway.desire("unit-1", level=6)
    gateway.wait_for_setting("unit-1", "level")
    unit.holding[SETPOINT] = 5
    assert_becomes(lambda: written(modbus), [70, 6, 6])


def test_hardware_that_cannot_name_itself_is_told_in_the_plan_and_held_to_what_its_rule_requires(site, modbus, gateway):
    unit = modbus.units[1] = cold_room(1001)
    site.modbus_link(modbus.address, units="1", devices=["test/unit"])
    section = {
        "poll": "100ms",
        "points": {"level": {"holding": SETPOINT, "access": "read_write"}, "baud": {"holding": 12}},
    }
    configure = [{"read_write": {"level": 1}}]
    site.device("modbus", section, "plant", configure=configure)
    assert "cannot name itself, so its identity cannot be checked" in gateway.cli("plan").stdout

    site.device("modbus", section, "plant", configure=configure, require={"baud": 19200})
    [device] = gateway.cli_json("plan")["devices"]
    assert (device["checkedBy"], device["writes"]) == ("require", [])

    gateway.start()
    assert "requires baud to be 19200" in gateway.wait_for_setting("unit-1", "level", "failed")["why"]
    assert modbus.writes() == []
    unit.holding[12] = 19200
    assert_becomes(lambda: written(modbus), [1])
