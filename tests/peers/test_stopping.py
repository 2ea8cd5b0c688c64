"""An action that has begun is finished when its link stops, and one that has not is refused."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.instruments import Instrument
from harness.modbus_server import Unit, at
from harness.waiting import DEADLINE, assert_stays, wait_until


@pytest.fixture
def pool():
    with ThreadPoolExecutor() as pool:
        yield pool


@pytest.fixture(params=["SIGTERM", "reload"])
def stop_link(request, site, gateway):
    """Returns once the link refuses new actions, with a wait for the end of the stop."""

    def stop_link(link, twin_id, action):
        if request.param == "SIGTERM":
            gateway.process.send_signal(signal.SIGTERM)
        else:
            site.link(link, devices=None)
        wait_until(lambda: "is stopping" in gateway.log())
        assert "the link is stopping" in gateway.act(twin_id, action)[1]["message"]

    yield stop_link
    if request.param == "SIGTERM":
        assert gateway.process.wait(DEADLINE) == 0
    else:
        wait_until(gateway.reloads)


def test_a_modbus_action_of_three_writes_is_finished(site, modbus, gateway, pool, stop_link):
    modbus.units[1] = Unit(holding=at(0, [0] * 4))
    site.modbus_link(modbus.address, timeout="10s", devices=["test/unit"])
    steps = [{"holding": address, "value": 9} for address in (1, 2, 3)]
    site.modbus_device({"level": {"holding": 0}}, actions={"start": steps})
    site.write("descriptors/unit.yaml", site.read("descriptors/unit.yaml") + "actions: {start: {}}\n")
    gateway.start()
    gateway.wait_for_values("unit-1", level=0)

    go_on = threading.Event()
    modbus.before_request = lambda request: request.values and go_on.wait(DEADLINE)
    begun = pool.submit(gateway.act, "unit-1", "start")
    wait_until(modbus.writes)
    waiting = pool.submit(gateway.act, "unit-1", "start")
    assert_stays(waiting.done, False, seconds=0.3)

    stop_link("plant", "unit-1", "start")
    go_on.set()
    assert begun.result()[1]["status"] == "success"
    assert "the link is stopping" in waiting.result()[1]["message"]
    assert [address for _, address, _ in modbus.writes()] == [1, 2, 3]


def test_a_serial_action_of_three_commands_is_finished(site, gateway, own, pool, stop_link):
    oven = own(Instrument(site.ports / "usb-0", {"T?": "T 1", "B": "OK", "C": "OK"}))
    steps = [{"send": command, "expect": "^OK$", "timeout": "10s"} for command in "ABC"]
    points = {"heat": {"send": "T?", "expect": r"^T (?<value>\d+)$"}}
    section = {"framing": {"delimiter": "\r\n"}, "points": points, "actions": {"start": steps}}
    site.serial_device(section, actions={"start": {}})
    gateway.start()
    gateway.wait_for_values("unit", heat=1)

    begun = pool.submit(gateway.act, "unit", "start")
    wait_until(lambda: "A" in oven.commands)
    stop_link("counter", "unit", "start")
    oven.say("OK")

    assert begun.result()[1]["status"] == "success"
    assert [command for command in oven.commands if command != "T?"] == ["A", "B", "C"]
