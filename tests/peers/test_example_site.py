"""The example site: as it stands with all its peers, and its cold rooms, plugs and store in detail."""

import json
import shutil

from harness.apps import Apps, listen, result
from harness.camera import Camera, Stream
from harness.cold_room import BAUD, DEFROST, SETPOINT, TEMPERATURE, UNLOCK, cold_room, upgrade
from harness.instruments import Scale
from harness.modbus_server import ModbusServer
from harness.mosquitto import Mosquitto
from harness.mqtt_client import MqttClient
from harness.network import Host
from harness.plug import Plug
from harness.site import EXAMPLE
from harness.viewers import Viewer
from harness.waiting import assert_becomes, assert_stays, wait_until

ROOM = {"temperature": 3.9, "energy": 123456, "doorOpen": True, "setpoint": 4.5}
# The first argument is a folder that takes the place of /dev, for the rest of the arguments alone.
WITH_OWN_DEV = """
for each in pts null urandom; do mount --bind "/dev/$each" "$0/$each"; done
mount --rbind "$0" /dev
exec "$@"
"""


def serial_ports_of_its_own(gateway, dev):
    """Returns the folder that the gateway sees as /dev/serial/by-id."""
    for folder in ["pts", "serial/by-id"]:
        (dev / folder).mkdir(parents=True)
    for file in ["null", "urandom"]:
        (dev / file).touch()
    gateway.run_under("unshare", "--mount", "sh", "-ec", WITH_OWN_DEV, dev)
    return dev / "serial/by-id"


def on_port(port, server):
    server.port = port
    return server.start()


def test_the_whole_site_as_it_stands_has_no_warning_and_runs_with_every_link_and_the_uplink(
    site, gateway, tmp_path, own
):
    # Its ports are fixed, so it gets a host of its own.
    host = own(Host())
    host.add_switch("shop0", "10.78.0.1")
    with host.entered():
        apps = own(Apps(gateway))
        shutil.copytree(EXAMPLE, site.folder, dirs_exist_ok=True)
        gateway.environment["TWINBRIDGE_TOKEN"] = "the-token-of-the-shop"
        assert gateway.cli_json("check")["faults"] == []

        own(ModbusServer(port=5020)).start().units[1] = cold_room(1001)
        plug = own(Plug(on_port(1883, own(Mosquitto(tmp_path / "floor"))).port))
        scale = own(Scale(serial_ports_of_its_own(gateway, tmp_path / "dev") / "usb-Acme_Scale_A100"))
        on_port(8554, own(Camera(entrance=Stream())))
        cloud = own(MqttClient(on_port(1884, own(Mosquitto(tmp_path / "cloud"))).port))
        cloud.subscribe("twinbridge/acme/#")
        gateway.start()

        url = "http://127.0.0.1:55000"
        till = apps.start("till", key=gateway.environment["TILL_KEY"], url=url)
        kiosk = apps.start("kiosk", url=url)
        listen(till.instance, "ping", lambda params: result(message="pong"))
        assert kiosk.ask("till", "ping").message == "pong"
        assert kiosk.instance.get_settings() == {"greeting": "Welcome"}

        twins = ["room-1001", "plug-a1", "scale", "entrance", "store", "kiosk", "till"]
        assert_becomes(
            lambda: {each["id"]: each["status"] for each in gateway.get("/api/v1/twins")},
            dict.fromkeys(twins, "Online"),
        )
        assert_becomes(
            lambda: {link["name"]: link["up"] for link in gateway.get("/api/v1/status")["links"]},
            dict.fromkeys(["plant", "floor", "counter", "entrance", "store"], True),
        )
        gateway.wait_for_values("room-1001", **ROOM)
        assert_becomes(lambda: (plug.limit, scale.filter), (2000, 3))
        scale.say("SCAN TARE")
        gateway.wait_for_values("scale", weight=0)
        assert own(Viewer(gateway, apps)).watch("entrance").wait_for_frames().width == 160

        def last(topic):
            return json.loads((cloud.payloads(f"twinbridge/acme/{topic}") or ["{}"])[-1])

        topics = ["gateways/shop-12/status", *(f"twins/{each}/state" for each in twins)]
        assert_becomes(lambda: {each: last(each).get("status") for each in topics}, dict.fromkeys(topics, "Online"))
        plug.measure(99)
        assert_becomes(lambda: last("twins/plug-a1/telemetry").get("values", {}).get("power"), 99)
        assert gateway.get("/api/v1/status")["uplink"]["connected"]
        assert "warning" not in gateway.log()


def test_cold_rooms_plugs_and_the_store_become_twins(running_shop, gateway):
    assert_becomes(lambda: gateway.reported("room-1001"), ROOM)
    assert gateway.reported("plug-a1") == {"power": 12.5, "limit": 2000}
    assert gateway.desired("store") == {"mode": "closed"}
    room = gateway.twin("room-1001")
    assert (room["status"], room["deviceId"], room["tenantId"]) == ("Online", "shop-12", "acme")
    assert room["properties"]["desired"]["name"] == "Cold room 1"
    assert (room["rule"], gateway.twin("room-1002")["rule"]) == ("cold-room", "cold-room-locked-firmware")


def test_units_that_never_answer_do_not_hide_the_cold_rooms(shop, gateway, modbus):
    modbus.units |= {3: cold_room(1003), 4: cold_room(1004)}
    shop.room.silent = modbus.units[3].silent = True
    gateway.start()
    assert_becomes(lambda: gateway.reported("room-1004"), ROOM)
    assert {each["address"] for each in gateway.sightings() if each["link"] == "plant"} == {"2", "4"}


def test_plan_writes_nothing_and_predicts_exactly_the_writes_of_run(shop, gateway, modbus, site):
    modbus.units[3] = cold_room(1003, setpoint=45)
    devices = gateway.cli_json("plan")["devices"]
    planned = {each["twin"]: [(w["key"], w["from"], w["to"]) for w in each["writes"]] for each in devices}
    assert {twin: writes for twin, writes in planned.items() if writes} == {
        "room-1001": [("setpoint", 7, 4.5)],
        "room-1002": [("unlock", None, 1234), ("setpoint", 7, 4.5)],
        "plug-a1": [("limit", 3600, 2000)],
    }
    assert (modbus.writes(), shop.plug.messages, site.stored_state()) == ([], [], {})

    gateway.start()

    def made():
        return sorted(modbus.writes(), key=lambda write: write[0]), shop.plug.writes()

    predicted = [(1, SETPOINT, [45]), (2, UNLOCK, [1234]), (2, SETPOINT, [45])], [{"limit": 2000}]
    assert_becomes(made, predicted)
    assert_stays(made, predicted, seconds=3)


def test_plan_heeds_stored_overrides_and_leaves_the_store_as_it_was(running_shop, gateway, site):
    assert gateway.desire("room-1001", setpoint=3) == 200
    gateway.kill()
    running_shop.room.holding[SETPOINT] = 70
    stored = site.stored_state()
    [room] = [each for each in gateway.cli_json("run", "--dry-run")["devices"] if each["twin"] == "room-1001"]
    assert room["writes"] == [{"key": "setpoint", "from": 7, "to": 3, "by": "an HTTP caller"}]
    assert site.stored_state() == stored


def test_plan_beside_a_running_gateway_opens_no_second_connection(running_shop, gateway, proxy, mosquitto):
    twins = {each["twin"] for each in gateway.cli_json("plan")["devices"]}
    assert twins >= {"room-1001", "room-1002", "plug-a1"}
    assert (len(proxy.connects), len(mosquitto.gateway_client_ids())) == (1, 1)


def test_a_restart_repeats_only_the_write_only_write(running_shop, gateway, modbus):
    gateway.stop()
    modbus.requests.clear()
    gateway.start()
    for twin_id, key in [("room-1001", "setpoint"), ("room-1002", "unlock"), ("plug-a1", "limit")]:
        gateway.wait_for_setting(twin_id, key)
    assert_stays(lambda: (modbus.writes(), running_shop.plug.writes()), ([(2, UNLOCK, [1234])], [{"limit": 2000}]), 2)


def test_drift_is_put_right(running_shop):
    running_shop.room.holding[SETPOINT] = 99
    assert_becomes(lambda: running_shop.room.holding[SETPOINT], 45)


def test_a_read_only_difference_is_reported_and_never_written(running_shop, gateway, modbus):
    running_shop.room.holding[BAUD] = 19200
    assert "19200" in gateway.wait_for_setting("room-1001", "baud", "failed")["why"]
    assert BAUD not in [address for _, address, _ in modbus.writes()]


def test_an_override_survives_a_kill_and_null_returns_to_the_rule(running_shop, gateway):
    assert gateway.desire("store", mode="open") == 200
    assert gateway.desire("room-1001", setpoint=3) == 200
    gateway.kill()
    running_shop.room.holding[SETPOINT] = 70
    gateway.start()
    assert gateway.desired("store") == {"mode": "open"}
    assert gateway.wait_for_setting("room-1001", "setpoint")["source"] == "operator"
    assert running_shop.room.holding[SETPOINT] == 30
    assert gateway.desire("room-1001", setpoint=None) == 200
    assert_becomes(lambda: running_shop.room.holding[SETPOINT], 45)


def test_values_that_break_the_descriptor_never_reach_the_hardware(running_shop, gateway, modbus):
    before = modbus.writes()
    assert gateway.desire("room-1001", setpoint=16) == 422
    assert gateway.desire("store", mode="ajar") == 422
    assert gateway.act("room-1001", "defrost", minutes=61)[0] == 422
    assert_stays(modbus.writes, before)


def test_twins_and_last_values_are_back_stale_after_a_kill(running_shop, gateway, site, modbus, mosquitto):
    site.settings["gateway"]["save_every"] = "200ms"
    site.save_settings()
    wait_until(gateway.reloads)
    assert_becomes(lambda: gateway.reported("room-1001"), ROOM)

    def saves():
        lines = gateway.get("/metrics").splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("twinbridge_store_saves_total"))

    def saves_after_a_change():
        running_shop.locked_room.input[1] += 1
        return saves()

    # The first save may have begun before the values came.
    enough = saves() + 2
    wait_until(saves_after_a_change, lambda count: count >= enough)
    gateway.kill()
    modbus.close()
    mosquitto.close()
    gateway.start()
    assert gateway.reported("room-1001") == ROOM
    assert gateway.reported("plug-a1") == {"power": 12.5, "limit": 2000}
    for twin_id, key in [("room-1001", "temperature"), ("plug-a1", "power")]:
        assert (gateway.presence(twin_id), gateway.reading(twin_id, key)["quality"]) == ("Offline", "stale")


def test_defrost_writes_its_minutes(running_shop, gateway):
    status, answer = gateway.act("room-1001", "defrost", minutes=15)
    assert (status, answer["status"]) == (200, "success")
    assert (running_shop.room.holding[DEFROST], running_shop.locked_room.holding[DEFROST]) == (15, 0)


def test_too_warm_fires_once_and_only_under_the_rule_that_has_it(running_shop, gateway):
    events = gateway.events()
    running_shop.room.input[TEMPERATURE] = running_shop.locked_room.input[TEMPERATURE] = 91
    assert_becomes(lambda: events.payloads("room-1002", "tooWarm"), [{"temperature": 9.1}])
    assert_stays(lambda: len(events.of("room-1002", "event")), 1, seconds=3)
    assert events.of("room-1001", "event") == []


def test_a_plug_reports_presses_and_takes_a_reboot(running_shop, gateway):
    events = gateway.events()
    running_shop.plug.publish("acme/a1/button", {"count": 2})
    assert_becomes(lambda: events.payloads("plug-a1", "pressed"), [{"count": 2}])
    assert gateway.act("plug-a1", "reboot")[1]["status"] == "success"
    assert_becomes(running_shop.plug.commands, [b"reboot"])


def test_a_firmware_upgrade_is_matched_again(running_shop, gateway):
    upgrade(running_shop.room, "1.10")
    assert_becomes(lambda: gateway.twin("room-1001")["rule"], "cold-room-locked-firmware")
    assert_becomes(lambda: running_shop.room.holding[UNLOCK], 1234)


def test_a_twin_and_its_override_follow_the_serial_to_another_unit(running_shop, gateway, modbus):
    assert gateway.desire("room-1001", setpoint=3) == 200
    del modbus.units[1]
    modbus.units[4] = cold_room(1001)
    assert_becomes(lambda: gateway.twin("room-1001")["identity"]["address"], "4")
    assert_becomes(lambda: modbus.units[4].holding[SETPOINT], 30)
    assert {each for each in gateway.twin_ids() if each.startswith("room")} == {"room-1001", "room-1002"}


def test_two_devices_that_claim_one_id_are_reported_and_not_merged(running_shop, gateway, modbus):
    modbus.units[3] = cold_room(1001)
    assert "claims this id" in wait_until(lambda: gateway.twin("room-1001")["problems"])[0]
    [second] = [each for each in gateway.sightings() if each["address"] == "3"]
    assert second["twin"] is None
    assert "room-1001" in second["problem"]
    assert_stays(
        lambda: (gateway.twin("room-1001")["identity"]["address"], modbus.units[3].holding[SETPOINT]), ("1", 70)
    )
