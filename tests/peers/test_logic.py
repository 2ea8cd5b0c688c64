"""Controls, interlocks and handlers on hardware, apps and other gateways, and what `plan` and `why` say of them."""

import signal
import time

import pytest

from harness.fleet import meet
from harness.modbus_server import Unit
from harness.waiting import assert_becomes, assert_stays, wait_until

FAN = "unit-1"
TEMPERATURE, DOOR, SPEED = 0, 1, 2
WARM, COLD = 30, 20
COOLING = {
    "name": "cooling",
    "twins": FAN,
    "when": "reported.temperature > 25",
    "desired": {"speed": 3},
    "otherwise": {"speed": 0},
}
GUARD = {"name": "guard", "twins": FAN, "when": "reported.door == 1", "interlock": True, "desired": {"speed": 0}}

SIGN = {
    "descriptor": "acme/sign",
    "version": "1.0.0",
    "desired": {"text": {"type": "string"}},
    "events": {"touched": {"payload": {"speed": {"type": "integer"}}}},
}


def furnish(site, modbus):
    modbus.units[1] = Unit(holding={TEMPERATURE: COLD, DOOR: 0, SPEED: 0})
    points = {
        "temperature": {"holding": TEMPERATURE},
        "door": {"holding": DOOR},
        "speed": {"holding": SPEED, "access": "read_write"},
    }

    site.modbus_link(modbus.address, units="1", rescan="1s")
    site.modbus_device(points)
    return modbus.units[1].holding


@pytest.fixture
def fan(site, modbus):
    """Its registers."""
    return furnish(site, modbus)


def write_logic(site, **sections):
    site.write("rules/logic.yaml", sections)


def written(modbus):
    return [values[0] for _, _, values in modbus.writes()]


def measure(gateway, fan, temperature):
    fan[TEMPERATURE] = temperature
    gateway.wait_for_values(FAN, temperature=temperature)


def reload_and_kill(gateway):
    before = gateway.reloads()
    gateway.process.send_signal(signal.SIGHUP)
    wait_until(lambda: gateway.reloads() > before)

    gateway.kill()
    gateway.start()
    gateway.wait_for_presence(FAN)


def planned(gateway, *options):
    [device] = gateway.cli_json("plan", *options)["devices"]
    return [(write["key"], write["to"]) for write in device["writes"]]


def test_a_kill_and_a_reload_within_for_neither_cut_it_short_nor_begin_it_again(fan, site, modbus, gateway):
    write_logic(site, controls=[COOLING | {"for": "12s"}])
    gateway.start()
    gateway.wait_for_setting(FAN, "speed")

    began = time.monotonic()
    measure(gateway, fan, WARM)
    assert_stays(lambda: written(modbus), [], seconds=6)
    reload_and_kill(gateway)
    restarted = time.monotonic()

    assert_becomes(lambda: written(modbus), [3])
    assert began + 12 <= time.monotonic() < restarted + 11


def test_a_kill_and_a_reload_within_min_on_cause_no_write(fan, site, modbus, gateway):
    write_logic(site, controls=[COOLING | {"min_on": "8s"}])
    gateway.start()
    gateway.wait_for_setting(FAN, "speed")

    began = time.monotonic()
    measure(gateway, fan, WARM)
    assert_becomes(lambda: written(modbus), [3])
    measure(gateway, fan, COLD)
    reload_and_kill(gateway)

    assert_becomes(lambda: written(modbus), [3, 0])
    assert time.monotonic() >= began + 8


def test_a_restart_between_the_two_limits_keeps_a_control_on(fan, site, modbus, gateway):
    write_logic(site, controls=[COOLING | {"until": "reported.temperature < 22"}])
    gateway.start()
    measure(gateway, fan, WARM)
    assert_becomes(lambda: written(modbus), [3])

    measure(gateway, fan, 23)
    reload_and_kill(gateway)

    assert gateway.wait_for_setting(FAN, "speed")["value"] == 3
    assert written(modbus) == [3]


def test_an_interlock_beats_an_operator_who_beats_a_control(fan, site, modbus, gateway):
    write_logic(site, controls=[COOLING, GUARD])
    gateway.start()
    measure(gateway, fan, WARM)
    assert_becomes(lambda: written(modbus), [3])

    assert gateway.desire(FAN, speed=1) == 200
    assert_becomes(lambda: written(modbus), [3, 1])
    fan[DOOR] = 1
    assert_becomes(lambda: written(modbus), [3, 1, 0])

    why = gateway.cli("why", FAN, "speed").stdout
    places = [why.index(text) for text in ["interlock wins with 0", "reported.door", "an HTTP caller", '"cooling"']]
    assert places == sorted(places), why

    fan[DOOR] = 0
    assert_becomes(lambda: written(modbus), [3, 1, 0, 1])


def test_plan_shows_what_a_control_would_write_now_and_at_another_time(fan, site, modbus, gateway):
    site.settings["gateway"] = {"time_zone": "Europe/Berlin"}
    site.save_settings()
    night = {"name": "night", "twins": FAN, "when": 'during("new-year")', "priority": 1, "desired": {"speed": 1}}
    schedules = {"new-year": [{"dates": "2099-01-01", "from": "00:00", "to": "06:00"}]}
    write_logic(site, schedules=schedules, controls=[COOLING, night])
    fan[TEMPERATURE] = WARM

    assert planned(gateway) == [("speed", 3)]
    assert planned(gateway, "--at", "2099-01-01T03:00") == [("speed", 1)]
    assert gateway.cli("plan", "--strict").returncode == 0
    assert written(modbus) == []


def test_a_strict_plan_fails_if_an_input_is_not_known(fan, site, gateway):
    site.modbus_device({"speed": {"holding": SPEED, "access": "read_write"}, "temperature": {"input": 50}})
    write_logic(site, controls=[COOLING])

    lenient, strict = gateway.cli("plan"), gateway.cli("plan", "--strict")

    assert (lenient.returncode, strict.returncode) == (0, 1)
    assert "cooling" in strict.stdout and "temperature" in strict.stdout


def test_an_apps_event_fires_a_handler_and_a_control_sets_the_app(fan, site, modbus, gateway, apps):
    site.write("descriptors/sign.yaml", SIGN)
    apps.declare("driver")
    warning = COOLING | {"twins": "sign", "when": f'twin("{FAN}").temperature > 25'}
    warning |= {"desired": {"text": "warm"}, "otherwise": {"text": "fine"}}
    handler = {"twins": "sign", "event": "touched", "set": {"twin": FAN, "desired": {"speed": "{event.speed}"}}}
    write_logic(site, controls=[warning], handlers=[handler])
    gateway.start()
    gateway.wait_for_presence(FAN)

    driver = apps.start("driver")
    driver.instance.create_peripheral_twin("Sign", "sign", {}, {"acme/sign": "1.0.0"})
    sign = driver.client.get_peripheral_instance("sign")
    assert_becomes(lambda: gateway.desired("sign"), {"text": "fine"})
    measure(gateway, fan, WARM)
    assert_becomes(lambda: gateway.desired("sign"), {"text": "warm"})

    sign.emit("touched", {"speed": 2})
    assert_becomes(lambda: written(modbus), [2])


def test_a_control_reads_and_sets_a_twin_of_another_gateway(fleet, modbus):
    shop, office = fleet.add("shop-1"), fleet.add("office")
    fan = furnish(shop.site, modbus)
    write_logic(office.site, controls=[COOLING])
    meet(shop, office, FAN)

    fan[TEMPERATURE] = WARM
    assert_becomes(lambda: fan[SPEED], 3)
    fan[TEMPERATURE] = COLD
    assert_becomes(lambda: fan[SPEED], 0)
