"""A reload takes effect whole, or changes nothing."""

import contextlib
import signal
import socket
import sqlite3

import pytest

from harness.cold_room import SETPOINT, TEMPERATURE
from harness.ports import is_listening, next_port
from harness.waiting import assert_becomes, assert_stays, wait_until

ROOMS = "rules/cold-rooms.yaml"
NEW_TOKEN = "another-token-than-the-first"


@pytest.fixture
def room(shop, site, gateway):
    """A configured cold room, on a running gateway that has no uplink yet."""
    del site.settings["uplink"]
    del site.settings["links"]["entrance"]
    (site.folder / "rules/entrance.yaml").unlink()
    site.save_settings()
    gateway.start()
    gateway.wait_for_setting("room-1001", "setpoint")
    return shop.room


def block_queue(site):
    """Leaves a queue of a format that only a later release could open."""
    path = site.folder / "state/uplink.db"
    with contextlib.closing(sqlite3.connect(path)) as queue:
        queue.execute("PRAGMA user_version = 999")
    return path


def add_uplink(site, mosquitto):
    site.settings["uplink"] = {"url": mosquitto.url}


def status_with(gateway, token):
    return gateway.request("GET", "/api/v1/status", token=token)[0]


def published_address(site):
    return site.read("state/address").strip()


def port_of(gateway):
    return int(gateway.address.rpartition(":")[2])


def assert_stream_goes_on(events, room):
    room.input[TEMPERATURE] = 61
    wait_until(lambda: 6.1 in events.values("room-1001", "temperature"))


def test_a_queue_that_cannot_be_opened_leaves_token_port_and_rules_until_it_can(room, site, gateway, mosquitto):
    events = gateway.events()
    queue = block_queue(site)
    new_port = next_port()

    site.settings["http"] = {"listen": f"127.0.0.1:{new_port}", "token": NEW_TOKEN}
    add_uplink(site, mosquitto)
    site.save_settings()
    site.edit(ROOMS, "setpoint: 4.5", "setpoint: 2")

    assert "the uplink's queue" in wait_until(gateway.reload_error)
    assert_stays(lambda: room.holding[SETPOINT], 45)
    assert (status_with(gateway, gateway.token), status_with(gateway, NEW_TOKEN)) == (200, 401)
    assert (published_address(site), is_listening(new_port)) == (gateway.address, False)
    assert gateway.get("/api/v1/status")["uplink"] is None
    assert_stream_goes_on(events, room)

    queue.unlink()
    gateway.process.send_signal(signal.SIGHUP)

    assert_becomes(lambda: room.holding[SETPOINT], 20)
    assert (published_address(site), is_listening(port_of(gateway))) == (f"127.0.0.1:{new_port}", False)
    old_token = gateway.token
    gateway.address, gateway.token = published_address(site), NEW_TOKEN
    assert (status_with(gateway, old_token), gateway.reload_error()) == (401, None)
    wait_until(lambda: gateway.get("/api/v1/status")["uplink"]["connected"])


def test_a_port_that_is_taken_starts_no_uplink_and_leaves_the_token(site, gateway, mosquitto, own):
    gateway.start()
    taken = own(socket.create_server(("127.0.0.1", 0)))

    site.settings["http"] = {"listen": f"127.0.0.1:{taken.getsockname()[1]}", "token": NEW_TOKEN}
    add_uplink(site, mosquitto)
    site.save_settings()

    assert "cannot listen" in wait_until(gateway.reload_error)
    assert status_with(gateway, NEW_TOKEN) == 401
    assert gateway.get("/api/v1/status")["uplink"] is None

    site.settings["http"] = {"listen": "127.0.0.1:0"}
    site.save_settings()

    assert_becomes(gateway.reload_error, None)
    wait_until(lambda: gateway.get("/api/v1/status")["uplink"]["connected"])


def test_a_refused_move_to_all_interfaces_keeps_open_connections(room, site, gateway, own):
    events = gateway.events()
    everywhere = f"0.0.0.0:{port_of(gateway)}"
    in_the_way = own(socket.create_server(("127.0.0.2", port_of(gateway))))

    site.settings["http"]["listen"] = everywhere
    site.save_settings()

    # The listener is gone for a moment, so the log is asked and not the port.
    wait_until(lambda: "cannot listen" in gateway.log())
    assert "cannot listen" in wait_until(gateway.reload_error)
    assert_stream_goes_on(events, room)

    in_the_way.close()
    gateway.process.send_signal(signal.SIGHUP)

    wait_until(gateway.reloads)
    assert (published_address(site), gateway.reload_error()) == (everywhere, None)
