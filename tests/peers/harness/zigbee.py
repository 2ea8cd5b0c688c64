"""Zigbee2MQTT's device list. The entries follow that project's own test fixtures."""

import json


def expose(kind, name, access, **keys):
    return {"type": kind, "name": name, "property": name, "label": name.title(), "access": access} | keys


def entry(twin_id, name, model, *exposes):
    definition = {"vendor": "Xiaomi", "model": model, "exposes": exposes}
    address = twin_id.removeprefix("zigbee-")
    return {"ieee_address": address, "friendly_name": name, "type": "Router", "definition": definition}


def publish_list(client, devices, base="zigbee2mqtt"):
    client.publish(f"{base}/bridge/devices", json.dumps(devices), retain=True)
