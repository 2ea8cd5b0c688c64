"""A shop's Modbus units, its webhook and its clock."""

import time
from datetime import datetime
from zoneinfo import ZoneInfo

from harness.clock import fake_clock
from harness.modbus_server import Unit, at
from harness.sdm630 import sdm630
from harness.targets import Webhook

SHOP_ZONE = ZoneInfo("Europe/Stockholm")
TEMPERATURE = 1


class Shop:
    """Relays at unit 1, rooms at 2 and 3, fridges at 4 and 8, and meters at 5 to 7.

    The gateway gets `settings`, with its link and its targets turned to these peers.
    """

    def __init__(self, gateway, modbus, settings):
        self.units = modbus.units
        self.relays = self.units[1] = Unit(coil=at(0, [False] * 8))
        for unit, tenths in {2: 200, 3: 200, 4: 40, 8: 40}.items():
            self.units[unit] = Unit(input=at(TEMPERATURE, [tenths, 500]))
        for unit in [5, 6, 7]:
            self.units[unit] = sdm630(serial=21_000_000 + unit)

        self.webhook = Webhook().start()
        for target in settings["notify"].values():
            target["url"] = self.webhook.url
        gateway.site.settings |= settings
        gateway.site.modbus_link(modbus.address)

        self._gateway = gateway
        self._set_offset = None

    def close(self):
        self.webhook.close()

    def set_temperature(self, unit, degrees):
        self.units[unit].input[TEMPERATURE] = round(10 * degrees)

    def set_clock(self, local_time):
        """The first call must come before the gateway starts."""
        self._set_offset = self._set_offset or fake_clock(self._gateway)
        wanted = datetime.fromisoformat(local_time).replace(tzinfo=SHOP_ZONE)
        self._set_offset(round(wanted.timestamp() - time.time()) + 1)

    def restart_at(self, local_time):
        """Delays go by a steady clock, but the time that a gateway is down counts toward them."""
        assert self._gateway.stop() == 0
        self.set_clock(local_time)
        self._gateway.start()
