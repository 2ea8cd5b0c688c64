"""Node-RED, with one flow and neither its editor nor its telemetry."""

import json
from collections.abc import Mapping, Sequence

from peers.mqtt import Broker
from peers.rig import HOST, INSTALLED, Process, Rig, next_port

Node = Mapping[str, object]


def broker_node(name: str, broker: Broker, version: int = 4) -> Node:
    return {"id": name, "type": "mqtt-broker", "broker": HOST, "port": broker.port, "protocolVersion": version}


def start(rig: Rig, brokers: Sequence[Node], nodes: Sequence[Node]) -> Process:
    flow = [{"id": "flow", "type": "tab"}, *({**node, "z": "flow"} for node in nodes)]
    settings = {
        "uiHost": HOST,
        "uiPort": next_port(),
        "httpAdminRoot": False,
        "httpNodeRoot": False,
        "flowFile": "flows.json",
        "telemetry": {"enabled": False, "updateNotification": False},
        "externalModules": {"autoInstall": False, "palette": {"allowInstall": False}},
    }

    folder = rig.write("node-red/flows.json", json.dumps([*brokers, *flow])).parent
    rig.write("node-red/settings.js", f"module.exports = {json.dumps(settings)};")
    program = INSTALLED / "node/node_modules/node-red/red.js"
    return rig.start("node-red", ["node", program, "--userDir", folder, "--no-telemetry"])
