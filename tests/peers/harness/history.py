"""A sensor on MQTT whose values a test sets, and reading back what history has of it."""

import json
import subprocess
from urllib.parse import urlencode

from harness.waiting import DEADLINE, wait_until

TWIN = "unit-a"
STATE = "sensors/{address}/state"
FIELDS = {
    "level": {"type": "number", "unit": "°C"},
    "energy": {"type": "number", "unit": "kWh"},
    "label": {"type": "string"},
}


class Sensor:
    def __init__(self, site, floor, **rule):
        self._floor = floor
        points = {name: {"topic": STATE, "json": name} for name in FIELDS}
        write = {"topic": "sensors/{address}/set", "payload": "{value}"}
        points["pin"] = {"topic": STATE, "json": "pin", "secret": True, "access": "read_write", "write": write}
        section = {
            "availability": {"topic": "sensors/{address}/status"},
            "points": points,
            "events": {"badge": {"topic": "sensors/{address}/badge", "payload": {"who": {"json": "who"}}}},
        }
        site.device("mqtt", section, "floor", **rule)
        descriptor = {
            "descriptor": "test/unit",
            "version": "1.0.0",
            "reported": FIELDS,
            "desired": {"pin": {"type": "string"}},
            "events": {"badge": {"payload": {"who": {"type": "string"}}}},
        }
        site.write("descriptors/unit.yaml", descriptor)
        self.be("online")

    def be(self, status):
        self._floor.publish("sensors/a/status", status, retain=True)

    def send(self, **values):
        self._floor.publish("sensors/a/state", json.dumps(values))

    def badge(self, who):
        self._floor.publish("sensors/a/badge", json.dumps({"who": who}))

    def report(self, gateway, **values):
        """Returns once the twin has the values."""
        gateway.wait_for_presence(TWIN)
        self.send(**values)
        gateway.wait_for_values(TWIN, **{name: value for name, value in values.items() if name != "pin"})


def query(gateway, **parameters):
    return gateway.get(f"/api/v1/history?{urlencode(parameters)}")


def samples(gateway, name, **parameters):
    return [sample for series in query(gateway, twin=TWIN, name=name, **parameters) for sample in series["samples"]]


def values(gateway, name, **parameters):
    """A gap shows as its quality."""
    found = samples(gateway, name, **parameters)
    return [each["value"] if each["quality"] == "good" else each["quality"] for each in found]


def timeline(gateway, **parameters):
    """Oldest first."""
    return gateway.get(f"/api/v1/timeline?{urlencode(parameters)}")[::-1]


def stored_values(gateway, name):
    """What the command reads from the state folder of a gateway that is not running."""
    found = gateway.cli_json("history", TWIN, name)
    return [sample["value"] for series in found for sample in series["samples"] if sample["quality"] == "good"]


def wait_for_problem(gateway, words):
    wait_until(lambda: gateway.get("/api/v1/status")["history"]["problem"] or "", lambda problem: words in problem)


def simulate(gateway, lines):
    command = [gateway.environment["TWINBRIDGE_BIN"], "--site", gateway.site.folder, "simulate-history"]
    subprocess.run(command, input="\n".join(lines), text=True, check=True, timeout=4 * DEADLINE)
