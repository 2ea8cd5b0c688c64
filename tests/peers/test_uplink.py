"""One gateway's uplink, against Mosquitto and paho: what goes out, and what is taken in."""

import datetime
import itertools
import json
import time

import pytest
import yaml
from paho.mqtt import client as paho

from harness.apps import Apps, listen, result
from harness.capped import cap_memory
from harness.fleet import Feed, Recorder, in_seconds, values, without_duplicates
from harness.waiting import assert_becomes, assert_stays, wait_until

PLUG = "plug-a1"
PASSWORD = "p@ss#w/rd%1"


@pytest.fixture
def shop(fleet):
    """Not yet started."""
    return fleet.add("shop-1")


@pytest.fixture
def plug(shop):
    return shop.plug()


@pytest.fixture
def cloud(fleet):
    return fleet.observer()


@pytest.fixture
def running(shop, plug, cloud):
    join(shop, plug, cloud)


def join(shop, plug, cloud):
    shop.join(PLUG)
    # The gateway subscribes to a twin's commands before it sends the state.
    cloud.state(PLUG)
    plug.measure(1)
    cloud.wait_for_value(PLUG, 1)


def set_telemetry(shop, telemetry):
    rules = yaml.safe_load(shop.site.read("rules/plugs.yaml"))
    rules["rules"][0]["telemetry"] = telemetry
    shop.site.write("rules/plugs.yaml", rules)


def since(value, series):
    return series[series.index(value) :]


def test_state_status_and_descriptors_are_retained_and_nothing_else(running, fleet, shop, plug, cloud):
    plug.publish("acme/a1/button", {"count": 2})
    cloud.act(PLUG, "reboot")
    assert_becomes(lambda: cloud.state(PLUG)["status"], "Online")
    late = fleet.observer()
    state, status = late.state(PLUG), late.last("gateways/shop-1/status")
    assert state.keys() == shop.twin(PLUG).keys() | {"seq"}
    assert (state["deviceId"], state["tenantId"], state["status"]) == ("shop-1", "acme", "Online")
    assert (status["gateway"], status["status"]) == ("shop-1", "Online") and status["version"]
    assert shop.descriptor(PLUG) in late.last("gateways/shop-1/descriptors")
    retained = {each.topic.removeprefix(late.root) for each in late.messages if each.retain}
    assert retained == {"/twins/plug-a1/state", "/gateways/shop-1/status", "/gateways/shop-1/descriptors"}


def test_a_rollout_is_followed_by_the_hash_that_check_prints(running, fleet, shop, cloud):
    def checked(gateway):
        return json.loads(gateway.cli("--json", "check").stdout)["siteHash"]

    def published():
        return cloud.last("gateways/shop-1/status").get("siteHash")

    other = fleet.add("shop-2")
    other.plug()
    first = checked(shop)
    assert first == checked(other) == published() == shop.get("/api/v1/status")["siteHash"]

    set_telemetry(shop, {"power": {"deadband": 1}})
    second = checked(shop)
    assert second != first
    assert_becomes(published, second)
    assert {each["status"] for each in cloud.heard("gateways/shop-1/status")} == {"Online"}

    set_telemetry(shop, {"powre": {"deadband": 1}})
    wait_until(shop.reload_error)
    assert checked(shop) is None and published() == second
    assert f"site hash {second}" in shop.cli("status").stdout

    # As the will of an earlier connection would.
    late_will = {"gateway": "shop-1", "status": "Offline"}
    cloud.publish(f"{cloud.root}/gateways/shop-1/status", late_will, retain=True)
    wait_until(lambda: late_will in cloud.heard("gateways/shop-1/status"))
    assert_becomes(published, second)

    shop.kill()
    assert_becomes(lambda: cloud.status("shop-1"), "Offline")
    assert published() is None


def test_telemetry_has_each_change_and_events_count_apart(running, plug, cloud):
    for power in [100, 0, 0, 100]:
        plug.measure(power)
        plug.publish("acme/a1/button", {"count": power})
    assert_becomes(lambda: since(1, cloud.values(PLUG)), [1, 100, 0, 100])
    messages = without_duplicates(cloud.telemetry(PLUG))
    assert [each["seq"] for each in messages] == list(range(1, len(messages) + 1))
    assert messages[-1] == {"seq": len(messages), "time": messages[-1]["time"], "values": {"power": 100}}
    assert datetime.datetime.fromisoformat(messages[-1]["time"]).utcoffset() == datetime.timedelta(0)
    events = wait_until(lambda: cloud.heard(f"twins/{PLUG}/events/pressed"), lambda heard: len(heard) == 4)
    assert [(each["seq"], each["payload"]["count"]) for each in events] == [(1, 100), (2, 0), (3, 0), (4, 100)]
    assert {each.qos for each in cloud.messages if each.topic.endswith(("/telemetry", "/pressed"))} == {1}


def test_values_reach_the_state_only_each_state_every(running, shop, plug, cloud):
    shop.set_uplink(state_every="1h")
    wait_until(shop.reloads)
    plug.measure(2)
    cloud.wait_for_value(PLUG, 2)
    for power in range(3, 23):
        plug.measure(power)
        time.sleep(0.1)
    cloud.wait_for_value(PLUG, 22)
    assert cloud.state(PLUG)["properties"]["reported"]["acme/plug"]["power"] < 22
    shop.set_uplink(state_every="1s")
    wait_until(shop.reloads, lambda count: count == 2)
    plug.measure(23)
    assert_becomes(lambda: cloud.state(PLUG)["properties"]["reported"]["acme/plug"]["power"], 23)
    assert_becomes(lambda: cloud.state(PLUG)["seq"] - cloud.telemetry(PLUG)[-1]["seq"], 0)


def test_the_status_follows_a_stop_a_start_and_a_kill(running, shop, cloud):
    assert shop.stop() == 0
    assert_becomes(lambda: cloud.status("shop-1"), "Offline")
    shop.start()
    assert_becomes(lambda: cloud.status("shop-1"), "Online")
    shop.kill()
    assert_becomes(lambda: cloud.status("shop-1"), "Offline")


def test_a_broker_that_forgot_everything_is_told_again_and_obeyed(running, fleet, plug):
    fleet.broker.close()
    cloud = fleet.start().observer()
    assert (cloud.status("shop-1"), cloud.state(PLUG)["id"]) == ("Online", PLUG)
    assert cloud.act(PLUG, "reboot")["status"] == "success"


def test_a_twin_that_is_removed_or_not_shared_is_withdrawn_and_takes_no_commands(shop, plug, cloud):
    other = shop.plug("b2")
    shop.join(PLUG, "plug-b2")
    assert cloud.state("plug-b2") and cloud.state(PLUG)
    shop.set_uplink(share=["plug-a*"])
    assert_becomes(lambda: cloud.state("plug-b2"), None)
    cloud.send_action("plug-b2", "reboot")
    other.measure(77)
    shop.wait_for_values("plug-b2", power=77)
    plug.measure(5)
    cloud.wait_for_value(PLUG, 5)
    assert 77 not in cloud.values("plug-b2")
    assert_stays(other.commands, [])
    shop.site.edit("rules/plugs.yaml", "plug-{address}", "plug-at-{address}")
    assert_becomes(lambda: cloud.state(PLUG), None)


def test_an_app_s_twin_goes_out_without_its_settings_and_takes_actions(shop, cloud, own):
    apps = own(Apps(shop))
    descriptor = {"descriptor": "test/printer", "version": "1.0.0", "reported": {"paper": {"type": "string"}}}
    shop.site.write("descriptors/printer.yaml", descriptor)
    apps.declare("printer", key="the-key-of-the-printer", settings={"password": PASSWORD})
    apps.declare("printer", descriptors=["test/printer@1.0.0"])
    shop.join()
    printer = apps.start("printer")
    listen(printer.instance, "print", lambda job: result("warning", "low on paper", job))
    assert_becomes(lambda: cloud.state("printer")["status"], "Online")
    printer.instance.update_reported({"test/printer": {"paper": "low"}})
    assert_becomes(lambda: cloud.values("printer", "paper"), ["low"])
    reply = cloud.act("printer", "print", params={"text": "Hello"})
    assert (reply["status"], reply["message"], reply["data"]) == ("warning", "low on paper", {"text": "Hello"})
    printer.instance.emit("jam/tray #1", {"tray": 1})
    [event] = wait_until(lambda: [each for each in cloud.messages if "/events/" in each.topic])
    assert (event.topic.count("/"), json.loads(event.payload)["event"]) == (5, "jam/tray #1")
    assert not any(secret in each.payload.decode() for each in cloud.messages for secret in [PASSWORD, "the-key"])


def test_tls_with_a_client_certificate_and_a_password_that_shows_nowhere(idle_fleet, certificates):
    users = {"shop-1": PASSWORD, "cloud": "secret"}
    fleet = idle_fleet.start(users=users, certificates=certificates, require_certificate=True)
    shop = fleet.add("shop-1", url=fleet.broker.tls_url, ca_file=certificates.other_ca, username="shop-1", password="x")
    shop.start()
    wait_until(shop.problem, lambda why: "certificate" in why)
    shop.set_uplink(ca_file=certificates.ca)
    wait_until(shop.reloads)
    assert_stays(lambda: shop.uplink()["connected"], False)
    shop.set_uplink(cert_file=certificates.client_cert, key_file=certificates.client_key)
    wait_until(shop.problem, lambda why: "password" in why)
    shop.set_uplink(password=PASSWORD)
    assert fleet.observer(login=("cloud", "secret")).status("shop-1") == "Online"
    assert (shop.metric("uplink_connected"), shop.problem()) == (1, "")
    assert PASSWORD not in json.dumps(shop.get("/api/v1/status")) + shop.cli("status").stdout + shop.log()
    assert not any(PASSWORD.encode() in content for content in shop.site.stored_state().values())


def test_a_deadband_counts_from_the_last_value_sent_and_not_for_local_readers(shop, plug, cloud):
    set_telemetry(shop, {"power": {"deadband": 5}})
    join(shop, plug, cloud)
    local = shop.events()
    powers = [3, 5, 7, 4, 11, 1.5, 50]
    for power in powers:
        plug.measure(power)
    assert_becomes(lambda: since(1, cloud.values(PLUG)), [1, 7, 1.5, 50])
    assert_becomes(lambda: local.values(PLUG, "power"), powers)
    numbers = [each["seq"] for each in without_duplicates(cloud.telemetry(PLUG))]
    assert numbers == list(range(1, len(numbers) + 1))


def test_a_least_interval_thins_a_burst_and_still_sends_its_last_value(shop, plug, cloud, own):
    set_telemetry(shop, {"*": {"min_interval": "1s"}})
    join(shop, plug, cloud)
    began = time.monotonic()
    own(Feed(shop)).deliver(range(100, 400))
    cloud.wait_for_value(PLUG, 399)
    assert len(since(1, cloud.values(PLUG))) <= 2 + time.monotonic() - began


def test_a_least_interval_does_not_cost_the_last_value_of_a_twin_that_goes_offline(shop, plug, cloud):
    set_telemetry(shop, {"*": {"min_interval": "1h"}})
    shop.join(PLUG)
    for power in [4, 5]:
        plug.measure(power)
    shop.wait_for_values(PLUG, power=5)
    plug.lose_power()
    assert_becomes(lambda: [each["values"].get("power") for each in cloud.telemetry(PLUG)[-1:]], [5])


def test_a_heartbeat_repeats_a_steady_value_and_tells_one_within_the_deadband(shop, plug, cloud):
    set_telemetry(shop, {"power": {"deadband": 5, "heartbeat": "1s"}})
    join(shop, plug, cloud)
    plug.measure(2)
    wait_until(lambda: cloud.values(PLUG).count(2) >= 2)
    assert cloud.values(PLUG, "limit") == [2000]


def test_check_names_a_telemetry_point_that_does_not_exist(shop):
    shop.site.modbus_link("127.0.0.1:1")
    shop.site.device("modbus", {"points": {"level": {"holding": 0}}}, "plant", telemetry={"levle": {"deadband": 1}})
    checked = shop.cli("check")
    assert checked.returncode == 1 and "levle" in checked.stdout


@pytest.mark.parametrize("protocol", [paho.MQTTv311, paho.MQTTv5], ids=["3.1.1", "5"])
def test_any_client_sets_desired_values_and_runs_actions(running, fleet, plug, protocol):
    cloud = fleet.observer(protocol=protocol)
    assert cloud.desire(PLUG, {"acme/plug": {"limit": 900}})["status"] == "success"
    assert_becomes(lambda: plug.limit, 900)
    assert_becomes(lambda: cloud.state(PLUG)["properties"]["desired"]["acme/plug"], {"limit": 900})
    cloud.publish(f"{cloud.root}/twins/{PLUG}/desired", {"desired": {"limit": None}})
    assert_becomes(lambda: plug.limit, 2000)
    assert cloud.act(PLUG, "reboot", id="r1") == {"id": "r1", "status": "success", "message": "done", "data": None}
    assert_becomes(plug.commands, [b"reboot"])


def test_faulty_commands_are_answered_and_reach_no_hardware(running, shop, plug, cloud):
    for garbage in ["", "not json", "[]", b"\xff\0", '{"desired": 7}', "[" * 10_000, "x" * (2 << 20)]:
        for topic in ["twins/plug-a1/desired", "twins/plug-a1/actions/reboot", "gateways/shop-1/inbox"]:
            cloud.publish(f"{cloud.root}/{topic}", garbage)
    for reply, why in [
        (cloud.desire(PLUG, {"limit": 9000}), "maximum"),
        (cloud.act(PLUG, "rebot"), "rebot"),
        (cloud.act(PLUG, "reboot", expires=None), "expires"),
        (cloud.act(PLUG, "reboot", expires="tomorrow"), "expires"),
        (cloud.act(PLUG, "reboot", expires=in_seconds(25 * 3600)), "24"),
        (cloud.act(PLUG, "reboot", expires=in_seconds(-60)), "expired"),
    ]:
        assert reply["status"] == "error" and why in reply["message"]
    assert (plug.commands(), plug.writes(), len(shop.line.connects)) == ([], [], 1)


def test_a_duplicate_action_runs_once_also_across_a_kill(running, shop, plug, cloud):
    request = {"id": "once", "expires": in_seconds(600)}
    for _ in range(3):
        cloud.send_action(PLUG, "reboot", **request)
    first = cloud.reply(PLUG, "once")
    assert first["status"] == cloud.act(PLUG, "reboot")["status"] == "success"
    assert all(each == first for each in cloud.replies(PLUG, "once"))
    shop.kill()
    assert_becomes(lambda: cloud.status("shop-1"), "Offline")
    cloud.messages.clear()
    shop.join(PLUG)
    cloud.state(PLUG)
    assert cloud.act(PLUG, "reboot", **request) == first
    assert_stays(plug.commands, [b"reboot"] * 2)


def test_what_waited_at_the_broker_arrives_in_order_but_a_late_action_never_runs(running, shop, plug, cloud):
    shop.go_offline()
    late, timely = cloud.send_action(PLUG, "reboot", expires=in_seconds(0.5)), cloud.send_action(PLUG, "reboot")
    changes = [cloud.send_desired(PLUG, {"limit": limit}) for limit in [100, 300, 200]]
    time.sleep(0.5)
    shop.line.up()
    assert [cloud.reply(PLUG, each)["status"] for each in [late, timely, *changes]] == ["error"] + ["success"] * 4
    assert_becomes(lambda: (plug.limit, plug.commands()), (200, [b"reboot"]))


def test_a_desired_change_waits_for_a_gateway_that_is_stopped(running, shop, plug, cloud):
    shop.stop()
    change = cloud.send_desired(PLUG, {"limit": 700})
    shop.start()
    assert cloud.reply(PLUG, change)["status"] == "success"
    assert_becomes(lambda: plug.limit, 700)


def test_retained_commands_never_run(shop, plug, cloud):
    def retain():
        cloud.send_action(PLUG, "reboot", retain=True)
        cloud.send_desired(PLUG, {"limit": 1}, retain=True)

    retain()
    join(shop, plug, cloud)
    retain()
    shop.go_offline()
    retain()
    shop.line.up()
    assert cloud.desire(PLUG, {"name": "Kettle"})["status"] == "success"
    assert_stays(lambda: (plug.commands(), plug.writes()), ([], []))


def test_a_read_only_uplink_tells_all_and_refuses_all(shop, plug, cloud):
    shop.set_uplink(read_only=True)
    join(shop, plug, cloud)
    for reply in [cloud.act(PLUG, "reboot"), cloud.desire(PLUG, {"limit": 1})]:
        assert reply["status"] == "error" and "read-only" in reply["message"].replace("_", "-")
    assert (plug.commands(), plug.writes()) == ([], [])
    assert shop.act(PLUG, "reboot")[1]["status"] == "success"


def test_at_the_cap_the_oldest_go_counted_and_logged(shop, plug, cloud, own):
    cap = 65536
    cap_memory(shop)
    shop.set_uplink(queue_size=cap)
    join(shop, plug, cloud)
    shop.wait_for_uplink(queued=0)
    shop.go_offline()
    own(Feed(shop)).deliver(range(1000, 3000))
    full = wait_until(shop.uplink, lambda now: now["queued"] + now["dropped"] == 2000 and now["queuedBytes"] <= cap)
    assert full["queuedBytes"] > cap / 2
    assert (shop.metric("uplink_dropped_total"), shop.metric("uplink_queued")) == (full["dropped"], full["queued"])
    assert "dropped" in shop.log()
    shop.line.up()
    cloud.wait_for_value(PLUG, 2999)
    assert since(1, cloud.values(PLUG)) == [1, *range(1000 + shop.uplink()["dropped"], 3000)]


def test_a_backlog_holds_up_neither_actions_nor_state(running, shop, cloud, own):
    shop.go_offline()
    own(Feed(shop)).deliver(range(1000, 7000))
    cloud.messages.clear()
    request = cloud.send_action(PLUG, "reboot")
    shop.line.up()
    # The acknowledgements are slow, so that the backlog lasts however slow the action is.
    shop.line.on_reply = lambda data: time.sleep(0.2) or [data]
    assert cloud.reply(PLUG, request)["status"] == "success"
    assert cloud.state(PLUG)["properties"]["reported"]["acme/plug"]["power"] == 6999
    assert 6999 not in cloud.values(PLUG)
    shop.line.up()
    assert_becomes(lambda: cloud.telemetry(PLUG)[-1]["values"], {"power": 6999})
    assert cloud.values(PLUG) == list(range(1000, 7000))


def test_a_healthy_uplink_leaves_the_queue_s_file_alone(fleet, shop, plug, own):
    recorder, feed, powers = own(Recorder(fleet)), own(Feed(shop)), itertools.count(1000)
    shop.join(PLUG)

    def files():
        return {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in shop.state.glob("uplink.db*")}

    def a_second_writes():
        """A loaded machine delays acknowledgements, and then the queue is rightly written."""
        before = files()
        for _ in range(50):
            feed.send([power := next(powers)])
            time.sleep(0.02)
        assert_becomes(lambda: recorder.highest(PLUG), power)
        return files() != before

    assert files()
    assert_becomes(a_second_writes, False)
    assert since(1000, values(recorder.telemetry(PLUG))) == list(range(1000, next(powers)))
