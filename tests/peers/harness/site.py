"""Builds and edits a site's folder."""

import shutil
import tomllib
from pathlib import Path

import tomli_w
import yaml

EXAMPLE = Path(__file__).parents[2] / "example-site"
COLD_ROOM_FILES = ["descriptors/climate.yaml", "devices/th20.yaml", "rules/cold-rooms.yaml"]
SCALE_FILES = ["descriptors/scale.yaml", "devices/scale.yaml", "rules/counter.yaml"]
# Long enough that a loaded machine does not look like a dead device.
MODBUS_TIMEOUT = "3s"


class Site:
    def __init__(self, folder):
        self.folder = folder
        self.settings = {"http": {"listen": "127.0.0.1:0"}, "links": {}}
        # Stands in for /dev/serial/by-id.
        self.ports = folder.with_suffix(".ports")
        folder.mkdir()
        self.ports.mkdir()
        self.save_settings()

    def write(self, name, content):
        """Saves text, or a dict as YAML, in one step."""
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        draft = self.folder.with_suffix(".draft")
        draft.write_text(content if isinstance(content, str) else yaml.safe_dump(content, sort_keys=False))
        draft.replace(path)

    def read(self, name):
        return (self.folder / name).read_text()

    def edit(self, name, old, new):
        text = self.read(name)
        assert old in text
        self.write(name, text.replace(old, new))

    def save_settings(self):
        self.write("twinbridge.toml", tomli_w.dumps(self.settings))

    def link(self, name, **keys):
        """Adds a link, or changes some of its keys. None removes a key."""
        merged = self.settings["links"].get(name, {}) | keys
        self.settings["links"][name] = {key: value for key, value in merged.items() if value is not None}
        self.save_settings()

    def notify(self, name, **keys):
        """Adds a target of notices, or replaces it."""
        self.settings.setdefault("notify", {})[name] = {"type": "webhook"} | keys
        self.save_settings()

    def modbus_link(self, address, **keys):
        self.link("plant", **{"type": "modbus-tcp", "hosts": [address], "timeout": MODBUS_TIMEOUT} | keys)

    def rtu_link(self, **keys):
        usual = {"type": "modbus-rtu", "path": str(self.ports / "rs485*"), "units": "1", "timeout": MODBUS_TIMEOUT}
        self.link("plant", **usual | keys)

    def serial_link(self, **keys):
        self.link("counter", **{"type": "serial", "path": str(self.ports / "usb*"), "rescan": "1s"} | keys)

    def copy_from_example(self, names):
        for name in names:
            self.write(name, (EXAMPLE / name).read_text())

    def copy_example(self, modbus_address, mqtt_url):
        shutil.copytree(EXAMPLE, self.folder, dirs_exist_ok=True)
        self.settings = tomllib.loads(self.read("twinbridge.toml")) | {"http": self.settings["http"]}
        self.link("counter", path=str(self.ports / "usb-Acme_Scale*"))
        self.modbus_link(modbus_address, rescan="1s")
        self.link("floor", url=mqtt_url)

    def device(self, protocol, section, link, **rule):
        """A device file, a descriptor that takes any value, and a rule that makes the twins `unit-{address}`."""
        points = section["points"]
        writable = [name for name, point in points.items() if "write" in point.get("access", "")]
        descriptor = {
            "descriptor": "test/unit",
            "version": "1.0.0",
            "reported": {name: {} for name in points if name not in writable},
            "desired": {name: {} for name in writable},
        }
        self.write("descriptors/unit.yaml", descriptor)
        self.write("devices/unit.yaml", {"device": "test/unit", "descriptor": "test/unit@1.0.0", protocol: section})
        taking = {"name": "unit", "match": {"link": link}, "device": "test/unit", "twin": {"id": "unit-{address}"}}
        self.write("rules/unit.yaml", {"rules": [taking | rule]})

    def modbus_device(self, points, configure=(), **section):
        self.device("modbus", {"poll": "100ms", "points": points} | section, "plant", configure=list(configure))

    def serial_device(self, section, **declared):
        """The only file of its link, and the twin `unit`. `declared` is added to its descriptor."""
        self.serial_link(devices=["test/unit"])
        self.device("serial", {"poll": "100ms", "timeout": "3s"} | section, "counter", twin={"id": "unit"})
        self.write("descriptors/unit.yaml", yaml.safe_load(self.read("descriptors/unit.yaml")) | declared)

    def stored_state(self):
        return {path.name: path.read_bytes() for path in (self.folder / "state").glob("*")}
