"""Every template of home_assistant/templates.txt on every payload, as Home Assistant renders it."""

import json
from pathlib import Path

import pytest

TEMPLATES = (Path(__file__).parent / "home_assistant/templates.txt").read_text().splitlines()
SENSORS = [{"id": 1, "t": 20.5}, {"id": 2, "t": 4}, {"id": 3, "t": None}]
VALUES = [0, 1, 7, -12, 2.675, 1700000000, -0.5, True, False, None, "", "eco", "no_power_now", "21.50", "0x1F", "101"]
VALUES += ["2025-03-01T12:30:00+01:00", [3, 1, 2.5, 1], [], {"a": 1}]
PAYLOADS = [json.dumps({"v": value}) for value in VALUES] + [json.dumps({"sensors": SENSORS}), "12,345", "42"]


@pytest.mark.parametrize("payload", PAYLOADS)
def test_templates_give_what_home_assistant_gives(pair, payload):
    # Only the gateway is told of these, since Home Assistant renders on request.
    name = f"templates{PAYLOADS.index(payload)}"
    sensors = {f"t{index}": {"p": "sensor", "val_tpl": source} for index, source in enumerate(TEMPLATES)}
    components = sensors | {"raw": {"p": "sensor", "name": "Raw"}}
    announcement = {"dev": {"ids": name}, "stat_t": f"{name}/state", "cmps": components}
    pair.client.publish(f"{name}/state", payload, retain=True)
    pair.client.publish(f"homeassistant/device/{name}/config", announcement)

    twin_id = f"ha-{name}"
    pair.gateway.wait_for_values(twin_id, raw=payload)
    twin = pair.gateway.twin(twin_id)
    [(descriptor, readings)] = twin["readings"].items()
    values = twin["properties"]["reported"][descriptor]
    assert pair.gateway.notes() == ""

    differences = {}
    for index, source in enumerate(TEMPLATES):
        is_good = readings.get(f"t{index}", {}).get("quality") == "good"
        ours = values[f"t{index}"] if is_good else None
        theirs = pair.home.render(source, payload)
        if (ours or None) != (None if theirs in ("", "None") else theirs):
            differences[source] = (ours, theirs)
    assert not differences, "\n".join(
        f"{source}: {ours!r}, not {theirs!r}" for source, (ours, theirs) in differences.items()
    )
