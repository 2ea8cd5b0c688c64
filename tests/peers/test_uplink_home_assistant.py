"""The uplink's announcements, used as Home Assistant would: Jinja2 renders their templates, and paho sends them."""

import datetime
import json

import jinja2.sandbox
import pytest
import yaml

from harness.modbus_server import Unit, at
from harness.waiting import assert_becomes, assert_stays, wait_until

PLUG = "plug-a1"
PANEL = {
    "descriptor": "test/panel",
    "version": "1.0.0",
    "reported": {"alarm": {"type": "boolean", "optional": True}},
    "desired": {
        "light": {"type": "boolean", "default": False},
        "mode": {"type": "string", "enum": ["open", "closed"], "default": "closed"},
        "sign": {"type": "string", "default": ""},
        "level": {"type": "number", "minimum": -5, "maximum": 5, "default": 0},
    },
    "actions": {"ring": {"params": {"times": {"type": "integer"}}}},
}


class HomeAssistant:
    def __init__(self, client, prefix="homeassistant"):
        self.client, self._prefix = client, prefix
        client.subscribe(f"{prefix}/#")
        self._jinja = jinja2.sandbox.ImmutableSandboxedEnvironment(undefined=jinja2.StrictUndefined)
        self._jinja.globals |= {"utcnow": lambda: datetime.datetime.now(datetime.UTC), "timedelta": datetime.timedelta}

    def announcement(self, twin_id):
        """None once it is withdrawn."""
        payload = self._last(f"{self._prefix}/device/twinbridge-acme-{twin_id}/config")
        return json.loads(payload) if payload else None

    def platforms(self, twin_id):
        return {name: each["platform"] for name, each in self.announcement(twin_id)["components"].items()}

    def entity(self, twin_id, name):
        announcement = self.announcement(twin_id)
        return announcement | announcement["components"][name]

    def state(self, twin_id, name):
        entity = self.entity(twin_id, name)
        return self._read(entity["state_topic"], entity["value_template"])

    def is_available(self, twin_id):
        announcement = self.announcement(twin_id)
        words = {self._read(each["topic"], each["value_template"]) for each in announcement["availability"]}
        assert announcement["availability_mode"] == "all" and words <= {"online", "offline"}
        return words == {"online"}

    def command(self, twin_id, name, value):
        entity = self.entity(twin_id, name)
        if entity["platform"] == "switch":
            payload = entity["payload_on" if value else "payload_off"]
        else:
            payload = self._jinja.from_string(entity["command_template"]).render(value=value)
        self.client.publish(entity["command_topic"], payload)

    def _last(self, topic):
        return wait_until(lambda: self.client.payloads(topic))[-1]

    def _read(self, topic, template):
        return self._jinja.from_string(template).render(value_json=json.loads(self._last(topic)))


@pytest.fixture
def shop(fleet):
    return fleet.add("shop-1", home_assistant=True)


@pytest.fixture
def home(fleet):
    return HomeAssistant(fleet.observer())


def test_a_plug_is_a_device_whose_entities_read_write_and_press(shop, home):
    plug = shop.plug()
    shop.join(PLUG)
    assert home.platforms(PLUG) == {"limit": "number", "power": "sensor", "do-reboot": "button"}
    power, limit = home.entity(PLUG, "power"), home.entity(PLUG, "limit")
    assert (power["device"]["manufacturer"], power["device"]["model"]) == ("Acme", "Plug S")
    assert (power["unit_of_measurement"], power["device_class"], limit["min"], limit["max"]) == ("W", "power", 0, 3600)
    assert power["unique_id"] != limit["unique_id"]
    plug.measure(40.5)
    assert_becomes(lambda: (home.state(PLUG, "power"), home.is_available(PLUG)), ("40.5", True))
    home.command(PLUG, "limit", 900)
    assert_becomes(lambda: (plug.limit, home.state(PLUG, "limit")), (900, "900"))
    for _ in range(2):
        home.command(PLUG, "do-reboot", "PRESS")
    assert_becomes(plug.commands, [b"reboot"] * 2)
    assert len(home.client.payloads(f"homeassistant/device/twinbridge-acme-{PLUG}/config")) == 1
    plug.lose_power()
    assert_becomes(lambda: home.is_available(PLUG), False)


def test_a_device_is_announced_with_only_the_part_of_its_descriptor_that_it_has(shop, home, modbus):
    relay = {"type": "boolean", "optional": True}
    desired = {f"relay{number}": relay for number in [1, 2, 3]}
    modbus.units[1] = Unit(coil=at(0, [False, False]))
    shop.site.modbus_link(modbus.address, units="1")
    shop.site.modbus_device({"relay1": {"coil": 0, "access": "read_write"}, "relay2": {"coil": 1}})
    descriptor = {"descriptor": "test/unit", "version": "1.0.0", "desired": desired, "actions": {"reset": {}}}
    shop.site.write("descriptors/unit.yaml", descriptor)
    shop.join("unit-1")

    assert home.platforms("unit-1") == {"relay1": "switch", "relay2": "binary_sensor"}
    assert shop.twin("unit-1")["supports"] == {
        "properties": ["relay1", "relay2"],
        "writable": ["relay1"],
        "actions": [],
    }


def test_each_type_gets_its_platform_and_a_dead_gateway_s_twins_are_unavailable(shop, home):
    shop.site.link("wall", type="virtual")
    shop.site.write("descriptors/panel.yaml", PANEL)
    rule = {"name": "panel", "match": {"link": "wall"}, "descriptor": "test/panel@1.0.0", "twin": {"id": "panel"}}
    shop.site.write("rules/panel.yaml", {"rules": [rule]})
    shop.join("panel")
    platforms = {"light": "switch", "mode": "select", "sign": "text", "level": "number", "alarm": "binary_sensor"}
    assert home.platforms("panel") == platforms
    assert (home.state("panel", "alarm"), home.entity("panel", "mode")["options"]) == ("None", ["open", "closed"])
    text = 'Say "hi" \\ {{ å }}'
    for name, value, shown in [("light", True, "ON"), ("light", False, "OFF"), ("mode", "open", "open")]:
        home.command("panel", name, value)
        assert_becomes(lambda name=name: home.state("panel", name), shown)
    home.command("panel", "sign", text)
    home.command("panel", "level", -1.5)
    assert_becomes(lambda: (home.state("panel", "sign"), home.state("panel", "level")), (text, "-1.5"))
    assert home.is_available("panel")
    shop.kill()
    assert_becomes(lambda: home.is_available("panel"), False)


def test_a_read_only_site_announces_sensors_alone_and_withdraws_what_it_stops_sharing(fleet, shop):
    shop.plug()
    shop.set_uplink(read_only=True, discovery_prefix="ha")
    shop.join(PLUG)
    home = HomeAssistant(fleet.observer(), "ha")
    assert home.platforms(PLUG) == {"limit": "sensor", "power": "sensor"}
    shop.set_uplink(share=[])
    assert_becomes(lambda: home.announcement(PLUG), None)


def test_labels_name_the_entities_and_follow_a_reload(shop, home):
    plug = shop.plug()
    shop.join(PLUG)
    plug.measure(5)
    shop.wait_for_values(PLUG, power=5)
    assert "labels" not in shop.twin(PLUG) and home.entity(PLUG, "power")["name"] == "power"

    rules = yaml.safe_load(shop.site.read("rules/plugs.yaml"))
    rules["rules"][0]["twin"]["labels"] = {"power": "Oven {address}"}
    shop.site.write("rules/plugs.yaml", rules)

    assert_becomes(lambda: home.entity(PLUG, "power")["name"], "Oven a1")
    assert_becomes(lambda: home.client.state(PLUG).get("labels"), {"power": "Oven a1"})
    assert shop.twin(PLUG)["labels"] == {"power": "Oven a1"}
    assert home.entity(PLUG, "limit")["name"] == "limit"
    assert 'power "Oven a1"' in shop.cli("get", PLUG).stdout


def test_no_gateway_discovers_what_a_gateway_has_announced(fleet, shop, home):
    shop.plug()
    other = fleet.add("shop-2", follow=[])
    for gateway in [shop, other]:
        gateway.site.link("home", type="mqtt", url=fleet.broker.url)
        gateway.join()
    assert home.announcement(PLUG)["origin"]["name"] == "twinbridge"
    foreign = {"name": "door", "uniq_id": "door", "dev": {"ids": "node7"}, "stat_t": "node7/door"}
    home.client.publish("homeassistant/binary_sensor/node7/door/config", foreign, retain=True)

    def discovered():
        return [len([each for each in gateway.sightings() if each["link"] == "home"]) for gateway in [shop, other]]

    assert_becomes(discovered, [1, 1])
    assert_stays(lambda: (discovered(), other.twin_ids()), ([1, 1], {"ha-node7"}))
