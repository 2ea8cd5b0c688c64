"""tests/shop-site, against pymodbus and a webhook."""

import shutil
import tomllib
from pathlib import Path

from harness.shop import Shop
from harness.waiting import assert_becomes, assert_stays

SHOP_SITE = Path(__file__).parents[1] / "shop-site"


def test_a_morning_in_the_shop(site, gateway, modbus, own):
    shutil.copytree(SHOP_SITE, site.folder, dirs_exist_ok=True)
    shop = own(Shop(gateway, modbus, tomllib.loads(site.read("twinbridge.toml"))))

    def switched_on():
        return {name for coil, name in enumerate(["fan", "ceiling", "sign", "heater"]) if shop.relays.coil[coil]}

    def notices():
        return [(each.json["twinId"], each.json["name"], each.json["state"]) for each in shop.webhook.requests]

    shop.set_clock("2027-03-01T05:50")
    shop.set_temperature(3, 2)
    shop.set_temperature(8, 12)
    gateway.start()
    assert_becomes(switched_on, {"fan", "heater"})
    gateway.wait_for_values("shop-12.total", power=3 * -1520.5)
    gateway.wait_for_values("shop-12.fridge-8", temperature=12)
    assert notices() == []

    shop.set_temperature(3, 20)
    shop.restart_at("2027-03-01T06:05")
    assert_becomes(switched_on, {"ceiling", "sign"})
    assert_becomes(notices, [("shop-12.fridge-8", "too-warm", "active")])

    writes = modbus.writes()
    shop.restart_at("2027-03-01T06:10")
    gateway.wait_for_setting("shop-12.relays", "relay3")
    assert_stays(lambda: (modbus.writes(), len(notices())), (writes, 1))

    shop.set_clock("2027-03-01T09:00")
    assert_becomes(switched_on, {"ceiling"})
