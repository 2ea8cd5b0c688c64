"""A Tasmota plug, on paho. Its topics are those that hatasmota derives from its announcement."""

from hatasmota import utils

from harness.mqtt_client import MqttClient
from harness.waiting import assert_becomes

MAC = "E09806F17F56"
TWIN = f"tasmota-{MAC}"
DISCOVERY = f"tasmota/discovery/{MAC}"
CONFIG = {
    "dn": "Tasmota",
    "fn": ["Kettle", None],
    "hn": "tasmota-F17F56-8022",
    "mac": MAC,
    "md": "Athom Plug V2",
    "ofln": "Offline",
    "onln": "Online",
    "state": ["OFF", "ON", "TOGGLE", "HOLD"],
    "sw": "10.1.0",
    "t": "tasmota_F17F56",
    "ft": "%prefix%/%topic%/",
    "tp": ["cmnd", "stat", "tele"],
    "rl": [1, 0, 0, 0, 0, 0, 0, 0],
    "so": {"4": 0},
    "ver": 1,
}
SENSORS = {"Time": "2023-06-24T08:39:31", "ENERGY": {"Total": 1.5, "Power": 40, "Voltage": 233}}


class TasmotaPlug(MqttClient):
    def __init__(self, port, sensors=SENSORS, announces=True, **changes):
        self.config = config = CONFIG | changes
        self.sensors = sensors
        self.relays = {number: config["state"][0] for number, kind in enumerate(config["rl"], 1) if kind}
        # Commands that change something, as opposed to questions.
        self.orders = []
        will = utils.get_topic_tele_will(config)
        super().__init__(port, will=(will, config["ofln"]))
        self.subscribe(utils.get_topic_command(config) + "#")
        if announces:
            self.announce()
        self.publish(will, config["onln"], retain=True)

    def announce(self):
        discovery = f"tasmota/discovery/{self.config['mac']}"
        self.publish(f"{discovery}/config", self.config, retain=True)
        self.publish(f"{discovery}/sensors", {"sn": self.sensors, "ver": 1}, retain=True)

    def hear(self, message):
        command = message.topic.removeprefix(utils.get_topic_command(self.config)).upper()
        payload = message.payload.decode()
        if (command, payload) == ("STATUS", "10"):
            self.send(utils.get_topic_stat_status(self.config, 10), {"StatusSNS": self.sensors})
            return
        if payload:
            self.orders.append((command, payload))
        if command.startswith("POWER"):
            number = int(command.removeprefix("POWER") or 1)
            self.switch(number, payload or self.relays[number])

    def switch(self, number, state):
        self.relays[number] = state
        key = "POWER" if len(self.relays) == 1 else f"POWER{number}"
        self.send(utils.get_topic_stat_result(self.config), {key: state})

    def measure(self, sensors):
        self.sensors = sensors
        self.publish(utils.get_topic_tele_sensor(self.config), sensors)


class Scripted:
    """A device that says only what its test makes it say. It starts the gateway, and waits for its twin."""

    QUESTIONS = ("POWER", "STATE")

    def __init__(self, floor, gateway, sample=None, prefixes=("cmnd/pump/", "stat/pump/", "tele/pump/"), **changes):
        self._floor, self._gateway = floor, gateway
        self._command, self._status, self._telemetry = prefixes
        floor.subscribe(f"{self._command}+")
        floor.publish(f"{DISCOVERY}/config", CONFIG | {"t": "pump", "rl": [0]} | changes, retain=True)
        self.announce(sample or {})
        self.tell("LWT", "Online", retain=True)
        gateway.start()
        gateway.wait_for_presence(TWIN)

    def announce(self, sample):
        self._floor.publish(f"{DISCOVERY}/sensors", {"sn": {"Time": "x"} | sample, "ver": 1}, retain=True)

    def tell(self, topic, payload, retain=False):
        self._floor.publish(self._telemetry + topic, payload, retain)

    def measure(self, sensors):
        self.tell("SENSOR", {"Time": "2024-03-01T10:00:00"} | sensors)

    def reply(self, payload, topic="RESULT"):
        self._floor.publish(self._status + topic, payload)

    def orders(self):
        """The commands that change something, with their payloads."""
        heard = [(each.topic.removeprefix(self._command), each.payload.decode()) for each in self._floor.messages]
        return [
            (name, payload)
            for name, payload in heard
            if name not in ("STATUS", "RESULT") and (payload or not name.startswith(self.QUESTIONS))
        ]

    def good(self):
        """The twin's values that are good."""
        twin = self._gateway.twin(TWIN)
        [descriptor] = twin["descriptors"]
        values, readings = twin["properties"]["reported"][descriptor], twin["readings"][descriptor]
        return {name: value for name, value in values.items() if readings[name]["quality"] == "good"}

    def wait_for_quality(self, name, quality):
        assert_becomes(lambda: self._gateway.reading(TWIN, name).get("quality"), quality)
