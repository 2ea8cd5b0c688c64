"""The example site's Acme plug, on paho."""

import json

from harness.mqtt_client import MqttClient


def announcement(mac):
    return {"vendor": "Acme", "model": "Plug S", "fw": "1.0", "mac": mac}


class Plug(MqttClient):
    """Unless it `announces` itself, it is silent until a test makes it speak."""

    def __init__(self, port, address="a1", limit=3600, announces=True, **connection):
        self.topic = f"acme/{address}"
        self.limit, self.power = limit, 12.5
        super().__init__(port, will=(f"{self.topic}/status", "offline"), **connection)
        assert self.refusal is None
        self.subscribe(f"{self.topic}/set")
        self.subscribe(f"{self.topic}/command")
        if announces:
            self.announce(f"mac-{address}")
            self.measure(self.power)
            self.publish(f"{self.topic}/status", "online", retain=True)

    def announce(self, mac, **fields):
        self.publish(f"{self.topic}/info", announcement(mac) | fields, retain=True)

    def _state(self):
        return {"meter": {"power": self.power}, "limit": self.limit}

    def hear(self, message):
        super().hear(message)
        if message.topic == f"{self.topic}/set":
            self.limit = json.loads(message.payload)["limit"]
            self.send(f"{self.topic}/state", self._state(), retain=True)

    def measure(self, power):
        self.power = power
        self.publish(f"{self.topic}/state", self._state(), retain=True)

    def writes(self):
        return [json.loads(payload) for payload in self.payloads(f"{self.topic}/set")]

    def commands(self):
        return self.payloads(f"{self.topic}/command")
