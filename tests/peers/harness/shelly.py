"""Shelly devices, on paho."""

import json

from harness.mqtt_client import MqttClient

PREFIX = "shellyplusplugs-a8032ab12345"
INFO = {"id": PREFIX, "mac": "A8032AB12345", "model": "SNPL-00112EU", "gen": 2, "ver": "1.1.0", "app": "PlusPlugS"}


class ShellyPlug(MqttClient):
    def __init__(self, port):
        self.switch = {"id": 0, "output": False, "apower": 8.5, "voltage": 231.2, "aenergy": {"total": 1234.0}}
        self.info, self.sets = INFO, []
        # Gives the replies to a Switch.Set.
        self.on_set = self.obey
        super().__init__(port, will=(f"{PREFIX}/online", "false"))
        self.subscribe(f"{PREFIX}/rpc")
        self.publish(f"{PREFIX}/online", "true", retain=True)

    def obey(self, request):
        was_on, self.switch["output"] = self.switch["output"], request["params"]["on"]
        self.notify(output=self.switch["output"])
        return [{"id": request["id"], "result": {"was_on": was_on}}]

    def notify(self, **changes):
        self.switch |= changes
        params = {"ts": 1700000000.5, "switch:0": {"id": 0} | changes}
        self.send(f"{PREFIX}/events/rpc", {"src": PREFIX, "method": "NotifyStatus", "params": params})

    def hear(self, message):
        request = json.loads(message.payload)
        if request["method"] == "Switch.Set":
            self.sets.append(request)
            replies = self.on_set(request)
        else:
            results = {"Shelly.GetDeviceInfo": self.info, "Shelly.GetStatus": {"switch:0": self.switch}}
            replies = [{"id": request["id"], "result": results[request["method"]]}]
        for reply in replies:
            self.send(f"{request['src']}/rpc", {"src": PREFIX, "dst": request["src"]} | reply)


class Shelly(MqttClient):
    """Any device of the second generation or later. `status` holds its components by their keys.

    With `answers` off, it has neither RPC nor MQTT control.
    """

    def __init__(self, port, model, status, prefix=None, mac="0C8B95000001", answers=True, **info):
        self.id = f"shellydevice-{mac.lower()}"
        self.prefix = prefix or self.id
        self.info = {"id": self.id, "mac": mac, "model": model, "gen": 3, "ver": "1.6.2"} | info
        self.twin_id = f"Shelly-{model}-{mac}"
        self.status, self.answers = status, answers
        self.asked, self.calls = [], []
        super().__init__(port, will=(f"{self.prefix}/online", "false"))
        self.subscribe(f"{self.prefix}/rpc")
        self.publish(f"{self.prefix}/online", "true", retain=True)

    def notify(self, params, method="NotifyStatus"):
        frame = {"src": self.id, "dst": f"{self.prefix}/events", "method": method, "params": {"ts": 1.5} | params}
        return self.send(f"{self.prefix}/events/rpc", frame)

    def change(self, key, **values):
        self.status[key] = self.status.get(key, {}) | values
        self.notify({key: values})

    def hear(self, message):
        request = json.loads(message.payload)
        method, params = request["method"], request.get("params")
        if params is None:
            self.asked.append(method)
            result = {"Shelly.GetDeviceInfo": self.info, "Shelly.GetStatus": self.status}[method]
        else:
            self.calls.append((method, params))
            result = None
            names = {"on": "output", "pos": "current_pos"}
            key = f"{method.partition('.')[0].lower()}:{params['id']}"
            self.change(key, **{names.get(name, name): value for name, value in params.items()})
        if self.answers:
            self.send(f"{request['src']}/rpc", {"id": request["id"], "src": self.id, "result": result})


class FirstShelly(MqttClient):
    """A device of the first generation. `state` holds its payloads by their topics."""

    def __init__(self, port, name, model, state, **announced):
        self.prefix, self.state = f"shellies/{name}", state
        self.announcement = {"id": name, "model": model, "mac": "E868E7000002", "fw_ver": "v1.14.0"} | announced
        self.twin_id = f"Shelly-{model}-E868E7000002"
        self.asked, self.orders = [], []
        super().__init__(port, will=(f"{self.prefix}/online", "false"))
        for topic in ("command", "+/+/command/#", "+/+/set"):
            self.subscribe(f"{self.prefix}/{topic}")
        self.publish(f"{self.prefix}/online", "true", retain=True)
        self.announce()
        self.update()

    def announce(self):
        self.send("shellies/announce", self.announcement)
        self.send(f"{self.prefix}/announce", self.announcement)

    def update(self):
        for topic, payload in self.state.items():
            self.send(f"{self.prefix}/{topic}", payload)

    def tell(self, topic, payload):
        self.state = self.state | {topic: payload}
        self.publish(f"{self.prefix}/{topic}", payload)

    def hear(self, message):
        topic, text = message.topic.removeprefix(f"{self.prefix}/"), message.payload.decode()
        if topic == "command":
            self.asked.append(text)
            {"announce": self.announce, "update": self.update}[text]()
        else:
            self.orders.append((topic, text))
