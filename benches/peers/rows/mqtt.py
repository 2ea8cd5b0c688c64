"""MQTT to MQTT, beside Node-RED. Both take QoS 0 in, and publish the same telemetry at QoS 1."""

from collections.abc import Iterator

from peers import node_red
from peers.gateway import TELEMETRY
from peers.mqtt import Broker
from peers.relaying import DEVICES, RATE_OF_A_DEVICE, measure, twinbridge
from peers.rig import Process, Rig
from peers.table import Line

FUNCTION = f"""
const id = "unit-" + msg.topic.split("/")[1];
const seq = (context.get(id) ?? 0) + 1;
context.set(id, seq);
return {{topic: "{TELEMETRY}".replace("+", id), payload: {{seq, time: new Date().toISOString(), values: msg.payload}}}};
"""


def flow(rig: Rig, site: Broker, far: Broker) -> Process:
    take = {"type": "mqtt in", "broker": "site", "topic": "sensors/+/state", "qos": "1", "datatype": "json"}
    nodes: list[node_red.Node] = [
        {"id": "in", **take, "wires": [["shape"]]},
        {"id": "shape", "type": "function", "func": FUNCTION, "outputs": 1, "wires": [["out"]]},
        {"id": "out", "type": "mqtt out", "broker": "far", "qos": "1", "wires": []},
    ]
    return node_red.start(rig, [node_red.broker_node("site", site), node_red.broker_node("far", far, 5)], nodes)


def run() -> Iterator[Line]:
    ours, peer = measure(twinbridge, DEVICES, 0), measure(flow, DEVICES, 0).relay
    yield Line(
        f"MQTT to MQTT: {DEVICES} devices, 5 fields, {DEVICES * RATE_OF_A_DEVICE:,} messages/s, QoS 0 in and 1 out",
        ours.relay.per("message"),
        f"Node-RED: {peer.per('message')}. A Mosquitto hop: {1e6 * ours.site_broker.each:.1f} µs",
        ours.relay.against(peer),
        "At most 1/4 of Node-RED's CPU",
        ours.relay.each <= peer.each / 4,
    )
