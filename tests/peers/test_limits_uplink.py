"""The limits of the uplink's commands, answers and fleet, on either side and under a memory cap."""

import json

import pytest

from harness.capped import MIB, Flooder, cap_memory
from harness.clock import set_pace
from harness.store import database, hanging_store
from harness.waiting import assert_becomes, wait_until

PLUG = "plug-a1"
ROOT = "twinbridge/acme"
DESIRED = f"{ROOT}/twins/{PLUG}/desired"


@pytest.fixture
def fleet(idle_fleet):
    """The gateway may have one message unacknowledged."""
    return idle_fleet.start(settings=["max_inflight_messages 1"])


@pytest.fixture
def shop(fleet):
    """Not yet started."""
    shop = fleet.add("shop-1", keep_alive="5m")
    cap_memory(shop)
    return shop


@pytest.fixture
def plug(shop):
    return shop.plug()


@pytest.fixture
def cloud(fleet):
    return fleet.observer()


@pytest.fixture
def flooder(fleet, own):
    """At QoS 0 the broker does not wait for the gateway."""
    return own(Flooder(fleet.broker.port))


def join(shop, cloud):
    shop.join(PLUG)
    # The gateway subscribes to a twin's commands before it sends the state.
    cloud.state(PLUG)


def change(request_id, limit):
    return DESIRED, json.dumps({"id": request_id, "desired": {"limit": limit}})


def answered(cloud):
    return [reply["id"] for reply in cloud.heard(f"twins/{PLUG}/replies")]


def test_the_command_after_those_that_wait_their_turn_is_dropped_and_logged(shop, plug, cloud, flooder):
    set_pace(shop, 0.1)
    join(shop, cloud)
    with hanging_store(shop):
        flooder.publish([change("first", 1)])
        # Once a later message has been heard, the first command is being served and no longer waits.
        flooder.publish([(f"{ROOT}/gateways/other/status", "{}")])
        wait_until(lambda: "other" in shop.uplink()["gateways"])
        # They are out of range, which spares the disk.
        flooder.publish([change(number, -1) for number in range(1025)])
        wait_until(lambda: "so one was dropped" in shop.log())
    assert cloud.reply(PLUG, 1023)["status"] == "error"
    assert cloud.act(PLUG, "reboot", id="last")["status"] == "success"
    assert answered(cloud) == ["first", *range(1024), "last"]


def test_the_command_after_the_bytes_that_wait_is_dropped(shop, plug, cloud, flooder):
    set_pace(shop, 0.1)
    join(shop, cloud)
    with hanging_store(shop):
        flooder.publish([change("first", 1)])
        flooder.publish([(topic, text.ljust(MIB - 100)) for topic, text in (change(each, -1) for each in range(17))])
        wait_until(lambda: "so one was dropped" in shop.log())
    assert cloud.act(PLUG, "reboot", id="last")["status"] == "success"
    assert answered(cloud) == ["first", *range(16), "last"]


def test_the_answer_after_those_that_wait_to_be_sent_is_dropped(shop, plug, cloud, flooder):
    join(shop, cloud)
    release = shop.line.hold_requests()
    flooder.publish([change("first", -1)])
    wait_until(lambda: shop.line.held)
    # An answer repeats its command's id.
    flooder.publish([*(change(str(number).ljust(MIB), -1) for number in range(17)), change("marker", 1)])
    assert_becomes(lambda: plug.limit, 1)
    release()
    cloud.reply(PLUG, "15".ljust(MIB))
    assert cloud.act(PLUG, "reboot", id="last")["status"] == "success"
    assert [each.strip() for each in answered(cloud)] == ["first", *map(str, range(16)), "last"]


def test_an_action_runs_again_once_its_id_is_no_longer_among_those_kept(shop, plug, cloud):
    def runs(request_id):
        before, replies = len(plug.commands()), len(cloud.replies(PLUG, request_id))
        cloud.send_action(PLUG, "reboot", id=request_id)
        wait_until(lambda: len(cloud.replies(PLUG, request_id)) > replies)
        # The plug has heard of the action by the time it hears of this.
        limit = plug.limit + 1
        shop.desire(PLUG, limit=limit)
        assert_becomes(lambda: plug.limit, limit)
        return len(plug.commands()) > before

    join(shop, cloud)
    assert runs("oldest")
    # To run so many would take two writes to disk each.
    with database(shop, "uplink.db") as store, store:
        store.executemany("INSERT INTO actions (id) VALUES (?)", [[f"other-{number}"] for number in range(9_998)])
    assert [runs(each) for each in ["10000th", "oldest", "10001st", "oldest"]] == [True, False, True, True]


def deliver(flooder, cloud, messages):
    """In batches that the gateway can read within a deadline, each followed by a command that it must answer."""
    for start in range(0, len(messages), 5000):
        flooder.publish(messages[start : start + 5000])
        assert cloud.act(PLUG, "reboot")["status"] == "success"


@pytest.fixture
def deaf_cloud(fleet):
    """It hears only the plug, so that a flood costs it nothing."""
    return fleet.observer(topics=f"twins/{PLUG}/#")


def test_the_gateway_after_the_50_000th_is_left_out(shop, plug, deaf_cloud, flooder):
    join(shop, deaf_cloud)
    deliver(flooder, deaf_cloud, [(f"{ROOT}/gateways/other-{number}/status", "{}") for number in range(50_001)])
    assert shop.uplink()["gateways"].keys() == {f"other-{number}" for number in range(50_000)}


def test_the_followed_twin_after_the_50_000th_is_left_out(shop, plug, deaf_cloud, flooder):
    join(shop, deaf_cloud)
    bare = {"descriptors": {}, "properties": {"desired": {}, "reported": {}}, "readings": {}, "settings": []}
    state = deaf_cloud.state(PLUG) | bare | {"deviceId": "other"}

    def states(numbers):
        return [(f"{ROOT}/twins/far-{each}/state", json.dumps(state | {"id": f"far-{each}"})) for each in numbers]

    def statuses():
        return [shop.request("GET", f"/api/v1/twins/far-{number}")[0] for number in (0, 49_999, 50_000)]

    deliver(flooder, deaf_cloud, states(range(50_001)))
    assert statuses() == [200, 200, 404]
    assert "more than 50000 twins" in shop.log()
    deliver(flooder, deaf_cloud, [(f"{ROOT}/twins/far-0/state", ""), *states([50_000])])
    assert statuses() == [404, 200, 200]
