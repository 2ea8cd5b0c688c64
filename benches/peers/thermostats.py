"""Thermostats over MQTT: each reports a temperature, and waits to be told whether to heat."""

import json
import statistics
import time
from dataclasses import dataclass

from peers.gateway import Tree
from peers.mqtt import Broker, Client
from peers.rig import DEADLINE, HOST, Rig, pace, require, wait_until

THERMOSTATS = 20
# Each switches five times a second, which stays below the limit that cuts a loop.
RATE = 100
ON_BELOW, OFF_ABOVE = 19, 21

STATE, SET = "rooms/{address}/state", "rooms/{address}/set"


@dataclass(frozen=True)
class Delays:
    """In milliseconds."""

    median: float
    p99: float

    def __str__(self) -> str:
        return f"median {self.median:.2f} ms, p99 {self.p99:.2f} ms"


def link(broker: Broker) -> Tree:
    return {"rooms": {"type": "mqtt", "url": f"mqtt://{HOST}:{broker.port}"}}


def files() -> dict[str, Tree]:
    write = {"topic": SET, "payload": {"heat": "{value}"}}
    points = {
        "temperature": {"topic": STATE, "json": "temperature"},
        "heat": {"topic": STATE, "json": "heat", "access": "read_write", "write": write},
    }
    fields = {"reported": {"temperature": {"type": "number"}}, "desired": {"heat": {"type": "boolean"}}}
    rule = {"name": "rooms", "match": {"link": "rooms"}, "device": "room", "twin": {"id": "room-{address}"}}
    control = {
        "name": "heating",
        "twins": "room-*",
        "when": f"reported.temperature < {ON_BELOW}",
        "until": f"reported.temperature > {OFF_ABOVE}",
        "desired": {"heat": True},
        "otherwise": {"heat": False},
    }

    return {
        "descriptors/room": {"descriptor": "room", "version": "1.0.0", **fields},
        "devices/room": {"device": "room", "descriptor": "room@1.0.0", "mqtt": {"points": points}},
        "rules/room": {"rules": [rule], "controls": [control]},
    }


class Thermostats:
    def __init__(self, rig: Rig, broker: Broker) -> None:
        self._source = Client(rig, broker)
        self._sink = Client(rig, broker).subscribe(SET.format(address="+"))
        self._heats = [False] * THERMOSTATS

    def greet(self) -> None:
        """Reports cold rooms until each has been told to heat."""

        def all_heat() -> bool:
            for room in range(THERMOSTATS):
                self._report(room, is_cold=True)
            time.sleep(0.3)
            return self._sink.senders() == THERMOSTATS

        wait_until(all_heat, "each thermostat to be told to heat")
        self._heats = [True] * THERMOSTATS

        for room in range(THERMOSTATS):
            self._report(room, is_cold=True)
        time.sleep(1)

    def switch(self, seconds: int) -> Delays:
        """Each report crosses a limit. The delay runs from it to the command, with both hops of the broker."""
        delays = []

        def cross(number: int) -> None:
            room = number % THERMOSTATS
            is_cold, seen = not self._heats[room], len(self._sink.received)

            began = time.monotonic()
            self._report(room, is_cold)
            while len(self._sink.received) == seen:
                require(self._sink.has_news.wait(DEADLINE), f"room {room} got no command")
                self._sink.has_news.clear()
            delays.append(1000 * (time.monotonic() - began))

            topic, payload = self._sink.received[seen]
            came = (topic.decode(), json.loads(payload))
            require(came == (SET.format(address=room), {"heat": is_cold}), f"room {room} got {came}")

            self._heats[room] = is_cold
            self._report(room, is_cold)

        pace(range(RATE * seconds), RATE, cross)
        percentiles = statistics.quantiles(delays, n=100)
        return Delays(percentiles[49], percentiles[98])

    def _report(self, room: int, is_cold: bool) -> None:
        state = {"temperature": ON_BELOW - 1 if is_cold else OFF_ABOVE + 1, "heat": self._heats[room]}
        self._source.publish(STATE.format(address=room), json.dumps(state).encode(), 0)
