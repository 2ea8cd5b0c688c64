"""Commands that reach a gateway before their twin does, and counters that are lost."""

import json

import pytest

from harness.apps import Apps
from harness.capped import MIB, Flooder, cap_memory
from harness.fleet import in_seconds, without_duplicates
from harness.waiting import assert_becomes, assert_stays, wait_until

PLUG, OTHER = "plug-a1", "plug-b2"


@pytest.fixture
def shop(fleet):
    """Not yet started."""
    return fleet.add("shop-1")


@pytest.fixture
def cloud(fleet):
    return fleet.observer()


@pytest.fixture
def plug(shop, cloud):
    """The gateway has had it and another plug, and is stopped."""
    plug, _ = shop.plug(), shop.plug("b2")
    shop.join(PLUG, OTHER)
    # The gateway subscribes to a twin's commands before it sends the state.
    assert cloud.state(PLUG) and cloud.state(OTHER)
    assert shop.stop() == 0
    return plug


def set_status(plug, status):
    plug.publish(f"{plug.topic}/status", status, retain=True)


def hide(shop, plug):
    """As a kill does that comes before the twin is saved. Returns what makes the gateway find it again."""
    for path in shop.state.glob("twinbridge.db*"):
        path.unlink()
    for topic in ["info", "state", "status"]:
        plug.publish(f"{plug.topic}/{topic}", "", retain=True)
    return shop.plug


def wait_until_taken(cloud):
    """Commands are taken in order, so this also shows that none holds up another twin's."""
    assert cloud.act(OTHER, "reboot")["status"] == "success"


def answered(cloud):
    return [reply["id"] for reply in cloud.heard(f"twins/{PLUG}/replies")]


def test_an_action_waits_for_its_twin_also_across_a_kill_and_runs_once(shop, plug, cloud):
    set_status(plug, "offline")
    # More than the broker sends without an acknowledgement.
    for _ in range(70):
        cloud.send_action(PLUG, "reboot", id="once")
    shop.join(OTHER)
    wait_until_taken(cloud)
    shop.kill()
    shop.join(OTHER)
    assert answered(cloud) == []

    set_status(plug, "online")
    assert cloud.reply(PLUG, "once")["status"] == "success"
    assert shop.stop() == 0
    shop.join(PLUG, OTHER)
    wait_until_taken(cloud)
    assert_stays(plug.commands, [b"reboot"])


def test_an_action_whose_twin_stays_away_fails_at_its_expiry_and_never_runs(shop, plug, cloud):
    set_status(plug, "offline")
    shop.join(OTHER)
    assert "expired" in cloud.act(PLUG, "reboot", expires=in_seconds(2))["message"]

    set_status(plug, "online")
    shop.wait_for_presence(PLUG)
    assert_stays(plug.commands, [])


def test_what_needs_no_twin_online_is_answered_while_an_action_waits(shop, plug, cloud):
    shop.join(PLUG)
    first = cloud.act(PLUG, "reboot", id="done")
    assert shop.stop() == 0
    set_status(plug, "offline")
    cloud.messages.clear()
    waiting = cloud.send_action(PLUG, "reboot")
    shop.join(OTHER)

    assert cloud.act(PLUG, "reboot", id="done") == first
    assert "rebot" in cloud.act(PLUG, "rebot")["message"]
    assert cloud.desire(PLUG, {"limit": 700})["status"] == "success"
    assert waiting not in answered(cloud)


def test_an_action_for_a_twin_that_has_gone_fails_at_once(shop, plug, cloud):
    shop.join(PLUG)
    set_status(plug, "offline")
    shop.wait_for_presence(PLUG, "Offline")
    assert "offline" in cloud.act(PLUG, "reboot")["message"]


def test_an_action_waits_for_an_app_to_connect(shop, cloud, own):
    apps = own(Apps(shop))
    apps.declare("till")
    shop.join()
    cloud.state("till")
    request = cloud.send_action("till", "ping")
    assert cloud.desire("till", {"footer": "Thanks"})["status"] == "success"

    till = apps.raw("till")
    [message] = wait_until(lambda: till.got("twinMessage"))
    assert message["data"]["type"] == "edgeInstance:ping"
    assert cloud.replies("till", request) == []


def test_commands_for_a_twin_that_is_not_in_the_store_wait_in_order_also_across_a_kill(shop, plug, cloud):
    show = hide(shop, plug)
    requests = [cloud.send_desired(PLUG, {"limit": limit}) for limit in [100, 300]]
    shop.join(OTHER)
    wait_until_taken(cloud)
    shop.kill()
    requests += [cloud.send_desired(PLUG, {"limit": 200}), cloud.send_action(PLUG, "reboot")]
    shop.join(OTHER)
    wait_until_taken(cloud)
    assert PLUG not in shop.twin_ids()

    show()
    assert [cloud.reply(PLUG, each)["status"] for each in requests] == ["success"] * 4
    assert answered(cloud) == requests
    assert_becomes(lambda: (plug.limit, plug.commands()), (200, [b"reboot"]))

    # None is made again, over what has been set since.
    wait_until_taken(cloud)
    assert shop.desire(PLUG, limit=900) == 200
    shop.kill()
    shop.join(PLUG)
    assert_stays(lambda: shop.desired(PLUG), {"limit": 900})


@pytest.mark.parametrize(("count", "size"), [(1024, 0), (8, MIB)], ids=["count", "bytes"])
def test_the_command_after_those_that_wait_for_a_twin_is_refused(fleet, shop, plug, cloud, own, count, size):
    set_status(plug, "offline")
    cap_memory(shop)
    shop.join(OTHER)
    flooder, topic = own(Flooder(fleet.broker.port)), f"{cloud.root}/twins/{PLUG}/actions/reboot"
    texts = [json.dumps({"id": number, "expires": in_seconds(600)}).ljust(size) for number in range(count + 1)]

    for start in range(0, len(texts), 200):
        flooder.publish((topic, text) for text in texts[start : start + 200])
        wait_until_taken(cloud)

    assert "too many commands wait" in cloud.reply(PLUG, count)["message"]
    assert answered(cloud) == [count]


LOSSES = {
    "missing": lambda state: (state / "sequences").unlink(),
    "empty": lambda state: (state / "sequences").write_text(""),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_no_seq_is_used_twice_after_its_counters_are_lost(shop, plug, cloud, loss):
    for power in [1, 2, 3]:
        shop.join(PLUG)
        plug.measure(power)
        cloud.wait_for_value(PLUG, power)
        assert shop.stop() == 0
        LOSSES[loss](shop.state)

    numbers = [each["seq"] for each in without_duplicates(cloud.telemetry(PLUG))]
    assert numbers == sorted(numbers)


def test_a_new_state_folder_skips_past_the_seq_that_the_broker_has_retained(shop, plug, cloud):
    shop.join(PLUG)
    for power in range(1, 6):
        plug.measure(power)
        cloud.wait_for_value(PLUG, power)
    assert shop.stop() == 0
    shop.join(PLUG)
    wait_until(lambda: cloud.state(PLUG)["seq"] >= 5)
    assert shop.stop() == 0
    highest = max(each["seq"] for each in cloud.telemetry(PLUG))

    for path in [*shop.state.glob("uplink.db*"), shop.state / "sequences"]:
        path.unlink()
    cloud.messages.clear()
    shop.join(PLUG)
    wait_until_taken(cloud)
    plug.measure(9)
    cloud.wait_for_value(PLUG, 9)
    assert cloud.telemetry(PLUG)[-1]["seq"] > highest
