"""Every definition of zigbee-herdsman-converters, as one Zigbee2MQTT with a device of each model."""

import json
import os
import subprocess
import time
from pathlib import Path

import pytest

from harness.waiting import wait_until
from harness.zigbee import publish_list

PUBLISHED, SETTABLE = 1, 2
# A debug build takes minutes to describe them all on a loaded machine.
PATIENCE = 600

pytestmark = pytest.mark.timeout(3 * PATIENCE)


@pytest.fixture(scope="module")
def devices(installed):
    script = Path(__file__).parent / "zigbee/device-list.cjs"
    environment = os.environ | {"NODE_PATH": str(installed / "zigbee/node_modules")}
    devices = json.loads(subprocess.run(["node", script], env=environment, capture_output=True, check=True).stdout)
    assert len(devices) == 4739
    return devices


def twin_id(device):
    return f"zigbee-{device['ieee_address']}"


def exposes(device):
    """The first expose of each property that has one of the accesses, but for the event `action`."""
    found = {}
    for group in device["definition"]["exposes"]:
        for expose in [group] if "property" in group else group["features"]:
            if expose["access"] & (PUBLISHED | SETTABLE) and expose["property"] != "action":
                found.setdefault(expose["property"], expose)
    return list(found.values())


def example(expose):
    """A value that the expose allows, as Zigbee2MQTT spells it. It is the last preset, if there are any."""
    match expose["type"]:
        case "binary":
            return expose["value_on"]
        case "numeric":
            presets = [each["value"] for each in expose.get("presets", []) if each["value"] is not None]
            return presets[-1] if presets else expose.get("value_max", expose.get("value_min", 1))
        case "enum":
            return expose["values"][-1]
        case "text":
            return "1.10"
        case "list":
            return [example(expose["item_type"])]
        case "composite":
            return {each["property"]: example(each) for each in expose["features"]}


def shown(expose):
    """The example as a twin has it."""
    value = example(expose)
    return True if expose["type"] == "binary" and not isinstance(value, bool) else value


def name_of(expose):
    return expose["property"].replace(" ", "_")


def action_of(device, expose):
    """For one that is published and has parts. Those of one name, on several endpoints, are numbered."""
    groups = device["definition"]["exposes"]
    every = [each for group in groups for each in ([group] if "property" in group else group["features"])]
    alike = [each for each in every if each["name"] == expose["name"] and each["type"] == expose["type"]]
    number = alike.index(expose) + 1

    return f"set_{expose['name'].replace(' ', '_')}" + (f"_{number}" if number > 1 else "")


def published(device):
    return [each for each in exposes(device) if each["access"] & PUBLISHED]


def wait_long(holds):
    end = time.monotonic() + PATIENCE
    while not holds():
        assert time.monotonic() < end
        time.sleep(2)


def wrong_readings(device, twin):
    [descriptor] = twin["descriptors"]
    values, readings = twin["properties"]["reported"][descriptor], twin["readings"][descriptor]

    for expose in published(device):
        name = name_of(expose)
        reading = readings.get(name, {})
        if (values.get(name), reading.get("quality"), reading.get("problem")) != (shown(expose), "good", None):
            yield device["definition"]["model"], name, values.get(name), reading


def set_each_kind_once(gateway, floor, devices):
    """Returns what is not sent as it should be. Exposes that differ only in their labels are one kind."""
    kinds = {}
    for device in devices:
        for expose in exposes(device):
            if expose["access"] & SETTABLE:
                kind = (expose["type"], expose["access"] & PUBLISHED, json.dumps(example(expose)), "presets" in expose)
                kinds.setdefault(kind, (device, expose))

    wanted, faults = set(), []
    for device, expose in kinds.values():
        if not expose["access"] & PUBLISHED:
            status = gateway.act(twin_id(device), name_of(expose), value=example(expose))[0]
        elif expose["type"] in ("composite", "list"):
            status = gateway.act(twin_id(device), action_of(device, expose), value=example(expose))[0]
        else:
            # It differs from the reading, since configuration is written only then.
            floor.publish(f"zigbee2mqtt/{device['friendly_name']}", {expose["property"]: None})
            status = gateway.desire(twin_id(device), **{name_of(expose): shown(expose)})

        if status == 200:
            wanted.add(
                (f"zigbee2mqtt/{device['friendly_name']}/set", json.dumps({expose["property"]: example(expose)}))
            )
        else:
            faults.append((device["definition"]["model"], expose["property"], status))

    def sent():
        return {(each.topic, json.dumps(json.loads(each.payload))) for each in floor.messages}

    wait_until(lambda: len(sent()) >= len(wanted))
    print(f"{len(kinds)} kinds of setting and command")
    return faults + sorted(wanted ^ sent())


def test_each_model_is_a_twin_that_is_read_and_set_as_its_definition_says(devices, floor, gateway):
    floor.subscribe("zigbee2mqtt/+/set")
    floor.publish("zigbee2mqtt/bridge/state", {"state": "online"}, retain=True)
    publish_list(floor, devices)
    for device in devices:
        state = {each["property"]: example(each) for each in published(device)}
        floor.send(f"zigbee2mqtt/{device['friendly_name']}", state, retain=True)

    gateway.start()
    wait_long(lambda: gateway.counter("floor", "messages") >= len(devices) - 50 and gateway.cpu_share() < 0.02)
    status = Path(f"/proc/{gateway.process.pid}/status").read_text()
    print(f"{len(devices)} devices in {int(status.partition('RssAnon:')[2].split()[0]) >> 10} MiB, without the code")

    twins = {twin["id"]: twin for twin in gateway.get("/api/v1/twins")}
    assert twins.keys() == set(map(twin_id, devices))
    assert [each for device in devices for each in wrong_readings(device, twins[twin_id(device)])] == []
    print(f"{sum(len(published(device)) for device in devices)} readings")
    assert set(gateway.notes().splitlines()) == {"Zigbee2MQTT has no definition for it"}
    assert (gateway.counter("floor", "bad_messages"), floor.messages) == (0, [])

    faults = set_each_kind_once(gateway, floor, devices)
    assert not faults, "\n".join(map(str, faults))
