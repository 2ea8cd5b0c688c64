"""The limits of expressions, a link's requests and history, on either side and under a memory cap."""

import pytest

from harness.bulk import emit_all
from harness.capped import cap_memory
from harness.modbus_server import Unit
from harness.waiting import assert_becomes, wait_until


@pytest.fixture(autouse=True)
def capped(gateway):
    cap_memory(gateway)


def test_a_formula_just_over_its_items_fails_only_its_point(site, gateway, modbus):
    modbus.units[1] = Unit(holding={0: 10_000, 1: 10_001})
    formula = "[].pad(raw.value, 0) == ()"
    points = {"within": {"holding": 0, "formula": formula}, "over": {"holding": 1, "formula": formula}}
    site.modbus_link(modbus.address, devices=["test/unit"])
    site.modbus_device(points)
    gateway.start()
    assert_becomes(lambda: [gateway.reading("unit-1", key).get("quality") for key in points], ["good", "error"])
    modbus.units[1].holding[1] = 1
    assert_becomes(lambda: gateway.reading("unit-1", "over")["quality"], "good")


def test_the_request_after_those_that_may_wait_for_a_link_is_refused(site, gateway, apps, modbus, proxy):
    modbus.units[1] = Unit(holding={0: 0})
    site.modbus_link(proxy.address, devices=["test/unit"], timeout="5m")
    site.modbus_device({"level": {"holding": 0}}, actions={"count": {"holding": 0, "value": 1}})
    site.write("descriptors/unit.yaml", site.read("descriptors/unit.yaml") + "actions: {count: {}}")
    apps.declare("till")
    gateway.start()
    gateway.wait_for_values("unit-1", level=0)
    till = apps.raw("till", transports=["websocket"])
    release = proxy.hold_requests()
    wait_until(lambda: proxy.held)

    emit_all(apps, till, "twinMessage", [{"twinId": "unit-1", "data": {"type": "count"}}] * 16_383)
    till.send("unit-1", "count", {"requestId": "last"})
    assert till.ask("unit-1", "count")["message"] == "the link has too many requests waiting"
    wait_until(lambda: till.answers("last"))
    assert till.answers("last")[0]["message"] == "timed out after 10 s"

    release()
    modbus.units[1].holding[0] = 7
    gateway.wait_for_values("unit-1", level=7)
    assert till.ask("unit-1", "count")["status"] == "success"
    assert modbus.writes() == [(1, 0, [1])]


def test_history_keeps_each_change_among_fifty_thousand_values_and_refuses_to_give_them_all(site, gateway):
    def add(name, values, twins):
        desired = {f"v{number}": {"type": "integer", "default": 0} for number in range(values)}
        site.write(f"descriptors/{name}.yaml", {"descriptor": f"test/{name}", "version": "1.0.0", "desired": desired})
        for each in twins:
            site.link(each, type="virtual")
        rule = {"name": name, "match": {"link": twins}, "descriptor": f"test/{name}@1.0.0", "twin": {"id": "{link}"}}
        site.write(f"rules/{name}.yaml", {"rules": [rule]})

    def samples(twin_id="probe"):
        values = gateway.get(f"/api/v1/twins/{twin_id}/history")["values"]
        return [value for each in values.values() for _, value in each.get("v0", [])]

    def change(value):
        assert gateway.desire("probe", v0=value) == 200
        return wait_until(samples, lambda kept: kept[-1:] == [value])

    add("probe", 1, ["probe"])
    add("many", 500, [f"many-{number}" for number in range(99)])
    add("rest", 499, ["rest"])
    gateway.start()
    gateway.twin("rest")
    assert [change(value) for value in range(1, 6)][-1] == [0, 1, 2, 3, 4, 5]

    status, refusal = gateway.request("GET", "/api/v1/history")
    assert (status, "20000 series" in refusal["message"]) == (422, True)
    assert len(gateway.get("/api/v1/history?twin=many-[12]?")) == 10_000
    assert gateway.stop() == 0
    assert len(gateway.cli_json("history", "rest")) == 499
