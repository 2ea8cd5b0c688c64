"""What controls and alarms add to a stream of readings, and a thermostat beside Node-RED's."""

import json
import multiprocessing
import time
from collections.abc import Iterator
from dataclasses import replace

from peers import node_red, thermostats
from peers.gateway import Gateway, Tree
from peers.mqtt import Broker, Client
from peers.relaying import DEVICES, RATE_OF_A_DEVICE, reading
from peers.rig import HOST, SECONDS, WARM_UP_SECONDS, Meter, Process, Rig, pace, require
from peers.table import Cost, Line
from peers.thermostats import OFF_ABOVE, ON_BELOW, THERMOSTATS, Delays, Thermostats

FIELDS = list(reading(0, 0))
MESSAGES = DEVICES * RATE_OF_A_DEVICE
READINGS = MESSAGES * len(FIELDS)
ENTRIES = 1000

FUNCTION = f"""
const room = msg.topic.split("/")[1], was = context.get(room), degrees = msg.payload.temperature;
const heat = degrees < {ON_BELOW} ? true : degrees > {OFF_ABOVE} ? false : was;
context.set(room, heat);
return heat === msg.payload.heat ? null : {{topic: `rooms/${{room}}/set`, payload: {{heat}}}};
"""


def floor_files(entries: int) -> dict[str, Tree]:
    """Half of the entries are controls. Each reads one value that changes with every message, and stays off."""
    state, write = "sensors/{address}/state", {"topic": "sensors/{address}/set", "payload": "{value}"}
    points: dict[str, Tree] = {name: {"topic": state, "json": name} for name in FIELDS}
    points["level"] = {"topic": state, "json": "level", "access": "read_write", "write": write}
    fields = {"reported": {name: {"type": "number"} for name in FIELDS}, "desired": {"level": {"type": "integer"}}}
    rule = {"name": "all", "match": {"link": "floor"}, "device": "bench", "twin": {"id": "unit-{address}"}}

    def entry(number: int) -> Tree:
        field = FIELDS[number % len(FIELDS)]
        return {"name": f"entry-{number}", "twins": "unit-*", "when": f"reported.{field} > {1_000_000 + number}"}

    numbers = range(entries // DEVICES // 2)
    controls = [{**entry(number), "priority": number, "desired": {"level": number}} for number in numbers]
    return {
        "descriptors/bench": {"descriptor": "bench", "version": "1.0.0", **fields},
        "devices/bench": {"device": "bench", "descriptor": "bench@1.0.0", "mqtt": {"points": points}},
        "rules/bench": {"rules": [rule], "controls": controls, "alarms": [entry(number) for number in numbers]},
    }


def send_readings(source: Client, turns: range) -> None:
    def send(number: int) -> None:
        turn, device = divmod(number, DEVICES)
        source.publish(f"sensors/{device}/state", json.dumps(reading(device, turn)).encode(), 0)

    pace(range(DEVICES * turns.start, DEVICES * turns.stop), MESSAGES, send)


def under_load(entries: int) -> tuple[Cost, Delays]:
    """The cost is of the readings alone. Then the thermostats switch while the readings go on."""
    warm, measured = RATE_OF_A_DEVICE * WARM_UP_SECONDS, RATE_OF_A_DEVICE * SECONDS

    with Rig() as rig:
        floor, rooms = Broker(rig, "floor-broker"), Broker(rig, "rooms-broker")
        links = {"floor": {"type": "mqtt", "url": f"mqtt://{HOST}:{floor.port}"}, **thermostats.link(rooms)}
        gateway = Gateway(rig, {"links": links}, floor_files(entries) | thermostats.files())

        source, probes = Client(rig, floor), Thermostats(rig, rooms)
        probes.greet()
        send_readings(source, range(warm))
        gateway.wait_for_twins(DEVICES + THERMOSTATS)

        before, meter = gateway.metric("readings"), Meter(gateway.process)
        send_readings(source, range(warm, warm + measured))
        # The peak is that of the start, and would hide the first entries.
        cost = replace(meter.read(READINGS * SECONDS), mebibytes=gateway.process.anonymous_mebibytes())
        time.sleep(0.5)
        require(gateway.metric("readings") - before >= cost.count, "readings were lost")

        # In a process of its own, so that it does not hold up the thread that takes the times.
        turns = range(warm + measured, warm + 2 * measured)
        sender = multiprocessing.get_context("fork").Process(target=send_readings, args=(source, turns), daemon=True)
        sender.start()
        rig.callback(sender.join)
        return cost, probes.switch(SECONDS)


def twinbridge(rig: Rig, broker: Broker) -> Process:
    return Gateway(rig, {"links": thermostats.link(broker)}, thermostats.files()).process


def flow(rig: Rig, broker: Broker) -> Process:
    take = {"type": "mqtt in", "broker": "rooms", "topic": "rooms/+/state", "qos": "1", "datatype": "json"}
    nodes: list[node_red.Node] = [
        {"id": "in", **take, "wires": [["decide"]]},
        {"id": "decide", "type": "function", "func": FUNCTION, "outputs": 1, "wires": [["out"]]},
        {"id": "out", "type": "mqtt out", "broker": "rooms", "qos": "1", "wires": []},
    ]
    return node_red.start(rig, [node_red.broker_node("rooms", broker)], nodes)


def alone(is_ours: bool) -> tuple[Cost, Delays]:
    with Rig() as rig:
        broker = Broker(rig, "rooms-broker")
        process, probes = (twinbridge if is_ours else flow)(rig, broker), Thermostats(rig, broker)
        probes.greet()
        probes.switch(WARM_UP_SECONDS)

        meter = Meter(process)
        delays = probes.switch(SECONDS)
        return meter.read(thermostats.RATE * SECONDS), delays


def run() -> Iterator[Line]:
    (bare, _), (loaded, delays), (tenfold, _) = (under_load(entries) for entries in (0, ENTRIES, 10 * ENTRIES))
    added, added_memory = loaded.share - bare.share, loaded.mebibytes - bare.mebibytes
    growth = (tenfold.share - bare.share) / added, (tenfold.mebibytes - bare.mebibytes) / added_memory

    yield Line(
        f"{ENTRIES:,} controls and alarms on {READINGS:,} readings a second",
        f"They add {added:.1%} of a core and {added_memory:.1f} MiB of anonymous memory to {bare}",
        target="At most 10% and 10 MiB",
        met=added <= 0.1 and added_memory <= 10,
    )
    yield Line(
        f"From a reading to its control's write, {thermostats.RATE} a second beside those",
        str(delays).capitalize(),
        target="p99 at most 10 ms",
        met=delays.p99 <= 10,
    )
    yield Line(
        f"{10 * ENTRIES:,} controls and alarms on the same readings",
        f"{tenfold}; they add {growth[0]:.1f} times the CPU and {growth[1]:.1f} times the memory",
        target="At most 10 times",
        met=max(growth) <= 10,
    )

    (ours, our_delays), (peer, peer_delays) = alone(is_ours=True), alone(is_ours=False)
    yield Line(
        f"{THERMOSTATS} thermostats with hysteresis, {thermostats.RATE} switchings a second",
        f"{ours.per('switching')}; {our_delays}",
        f"Node-RED: {peer.per('switching')}; {peer_delays}",
        ours.against(peer),
    )
