"""tests/shop-site on a Monday morning, and consoles on it. The shop is in Stockholm, and the browser in New York."""

import shutil
import tomllib
from pathlib import Path

import pytest

from harness.console import DESKTOP, PHONE, Console
from harness.shop import Shop

SHOP_SITE = Path(__file__).parents[2] / "shop-site"
READ_TOKEN = "a-token-that-only-reads"
RELAYS, FRIDGE = "shop-12.relays", "shop-12.fridge-8"
PROBE = """\
device: test/probe
descriptor: twinbridge/climate-sensor@1.0.0
modbus:
  poll: 300ms
  points:
    temperature: {input: 1, type: i16, scale: 0.1}
    humidity: {input: 2, scale: 0.1}
"""

both_widths = pytest.mark.parametrize("screen", [PHONE, DESKTOP], ids=["phone", "desktop"])


class ConsoleShop(Shop):
    """Its sensors are polled often, and a warm fridge raises its alarm at once."""

    def __init__(self, gateway, modbus, browser):
        site = gateway.site
        shutil.copytree(SHOP_SITE, site.folder, dirs_exist_ok=True)
        site.settings["http"]["read_token"] = READ_TOKEN
        super().__init__(gateway, modbus, tomllib.loads(site.read("twinbridge.toml")))

        fridges = site.read("rules/fridges.yaml").split("scenarios:")[0]
        site.write(
            "rules/fridges.yaml", fridges.replace("for: 10m", "for: 0s").replace("generic/xy-md02", "test/probe")
        )
        site.write("devices/probe.yaml", PROBE)
        self.set_clock("2027-03-01T10:00")

        self._browser = browser
        self._consoles = []

    def start(self):
        self._gateway.start()
        self._gateway.wait_for_setting(RELAYS, "relay2")
        self._gateway.wait_for_values("shop-12.total", power=3 * -1520.5)
        self._gateway.wait_for_presence(FRIDGE)

    def open_console(self, screen=DESKTOP, token=None, **options):
        console = Console(self._browser, self._gateway.address, timezone_id="America/New_York", **screen, **options)
        self._consoles.append(console)
        return console.sign_in(token or self._gateway.token)

    def close(self):
        super().close()
        for console in self._consoles:
            console.close()
        assert [offence for console in self._consoles for offence in console.offences] == []
