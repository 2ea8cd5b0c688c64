"""A Shelly Plus Plug S, on paho."""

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
