"""A Tasmota plug, on paho. Its topics are those that hatasmota derives from its announcement."""

from hatasmota import utils

from harness.mqtt_client import MqttClient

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
