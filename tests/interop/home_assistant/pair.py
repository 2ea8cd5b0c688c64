"""Home Assistant and the gateway on one broker, and one device as both see it."""

import contextlib
import itertools

from harness.gateway import Gateway
from harness.mosquitto import Mosquitto
from harness.mqtt_client import MqttClient
from harness.site import Site
from harness.waiting import assert_becomes, wait_until
from home_assistant.peer import HomeAssistant
from home_assistant.views import MAIN, view

# The id of the entity under test, and so the stem of its properties' names.
NAME = "it"
END = "home-assistant/set/end"


class Pair:
    def __init__(self, installed, folder):
        self._peers = contextlib.ExitStack()
        self._numbers = itertools.count()

        mosquitto = self._own(Mosquitto(folder / "mosquitto")).start()
        self.client = self._own(MqttClient(mosquitto.port))
        self.client.subscribe("+/set/#")

        site = Site(folder / "site")
        site.link("floor", type="mqtt", url=mosquitto.url)
        self.gateway = self._own(Gateway(site))
        self.gateway.start()
        self.home = self._own(HomeAssistant(installed, folder))
        self.home.connect(mosquitto.port)

    def _own(self, peer):
        return self._peers.enter_context(contextlib.closing(peer))

    def device(self):
        return Device(self, f"box{next(self._numbers)}")

    def entity(self, platform, **config):
        """On a device of its own. `~` is its base topic, and commands go below `~/set`."""
        device = self.device()
        device.announce(platform, NAME, config)
        device.wait_until_heard()
        return Entity(device, platform)

    def close(self):
        self._peers.close()


class Device:
    def __init__(self, pair, name):
        self.home, self.gateway, self.client = pair.home, pair.gateway, pair.client
        self.name, self.twin = name, f"ha-{name}"
        self._marks = itertools.count(1)

    def announce(self, platform, entity, config):
        unique_id = f"{self.name}-{entity}"
        message = {"~": self.name, "uniq_id": unique_id, "dev": {"ids": [self.name]}} | config
        self.client.publish(f"homeassistant/{platform}/{self.name}/{entity}/config", message, retain=True)
        if platform != "device_automation":
            wait_until(lambda: self.home.state(platform, unique_id))

    def wait_until_heard(self):
        """Both subscribe in the order of the announcements, so the last one's topic shows that they have."""
        self.announce("sensor", "mark", {"stat_t": "~/mark"})
        self.catch_up(repeat=True)

    def catch_up(self, repeat=False):
        """Returns once both have read all that was published."""
        mark = str(next(self._marks))
        self.client.publish(f"{self.name}/mark", mark)

        def marks():
            if repeat:
                self.client.publish(f"{self.name}/mark", mark)
            theirs = self.home.state("sensor", f"{self.name}-mark")["state"]
            return theirs, self.gateway.reported(self.twin).get("mark")

        assert_becomes(marks, (mark, mark))

    def tell(self, topic, payload):
        self.client.publish(f"{self.name}/{topic}", payload)
        self.catch_up()

    def good_values(self):
        """None for each readable property that is not good."""
        twin = self.gateway.twin(self.twin)
        [(descriptor, readings)] = twin["readings"].items()
        values = twin["properties"]["reported"][descriptor]
        return {name: values.get(name) if it["quality"] == "good" else None for name, it in readings.items()}

    def commands(self):
        own = [each for each in self.client.messages if each.topic.startswith(f"{self.name}/")]
        return [(each.topic, each.payload.decode()) for each in own]


class Entity:
    def __init__(self, device, platform):
        self.device, self.platform = device, platform
        self._unique_id = f"{device.name}-{NAME}"

    def views(self):
        """Ours and theirs, of each property that has been read. Before that, they show a default of their own."""
        values = self.device.good_values()
        ours = {name.removeprefix(NAME).removeprefix("_"): it for name, it in values.items() if name != "mark"}
        theirs = view(self.platform, self.device.home.state(self.platform, self._unique_id))
        if theirs is None:
            return ours, dict.fromkeys(ours)

        roles = [role for role in theirs if role in ours]
        return {role: ours[role] for role in roles}, {role: theirs[role] for role in roles}

    def tell(self, topic, payload, differs=None, **expected):
        """Both must then agree, but for the roles in `differs`, which has the twin's values of them."""
        __tracebackhide__ = True
        self.device.tell(topic, payload)
        self.assert_agreement(differs, **expected)

    def assert_agreement(self, differs=None, **expected):
        """`expected` keeps an agreement on nothing from passing. Its key for the main role is `it`."""
        __tracebackhide__ = True
        ours, theirs = self.views()
        for role, value in (differs or {}).items():
            role = MAIN if role == NAME else role
            assert (ours.pop(role), theirs.pop(role) != value) == (value, True), role

        assert ours == theirs
        assert {role: ours.get(MAIN if role == NAME else role, "absent") for role in expected} == expected

    def assert_same_commands(self, service, data, ask_gateway):
        __tracebackhide__ = True
        device, before = self.device, len(self.device.commands())
        device.home.call(self.platform, self._unique_id, service, data)
        # Its messages keep their order, so this one comes after all that the service has sent.
        device.home.publish(END, device.name)
        wait_until(lambda: device.client.payloads(END))
        device.client.messages = [each for each in device.client.messages if each.topic != END]
        theirs = device.commands()[before:]
        assert theirs

        ask_gateway()
        wait_until(lambda: device.commands()[before:], lambda both: len(both) >= 2 * len(theirs))
        device.catch_up()
        assert device.commands()[before + len(theirs) :] == theirs

    def set(self, role, value, service, /, **data):
        """The override must send what the service does."""
        __tracebackhide__ = True

        def desire():
            assert self.device.gateway.desire(self.device.twin, **{_name(role): value}) == 200

        self.assert_same_commands(service, data, desire)

    def act(self, role, service, **data):
        """The action must send what the service does."""
        __tracebackhide__ = True

        def act():
            status, answer = self.device.gateway.act(self.device.twin, _name(role), **data)
            assert (status, answer.get("status")) == (200, "success"), answer

        self.assert_same_commands(service, data, act)


def _name(role):
    return NAME if role in (MAIN, NAME) else f"{NAME}_{role}"
