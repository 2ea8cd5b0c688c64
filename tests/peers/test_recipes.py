"""The jobs of docs/recipes.md, from that page's blocks, against pymodbus and a webhook."""

import os
import re
import subprocess
import tomllib
from pathlib import Path

import pytest

from harness.shop import SHOP_ZONE, Shop
from harness.waiting import DEADLINE, assert_becomes, assert_stays, wait_until

PAGE = (Path(__file__).parents[2] / "docs/recipes.md").read_text()
# Each block whose first line names a file.
FILES = dict(re.findall(r"^```\w+\n# (\S+\.\w+)\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL))
RULES = {name: text for name, text in FILES.items() if name.startswith("rules/")}
LIGHTS, FAN = 0, 1


@pytest.fixture
def shop(gateway, modbus, own):
    for name, text in RULES.items():
        gateway.site.write(name, text)
    settings = tomllib.loads(FILES["twinbridge.toml"])
    assert settings["gateway"]["time_zone"] == SHOP_ZONE.key
    return own(Shop(gateway, modbus, settings))


def test_the_lights_the_total_and_the_fan(shop, gateway):
    shop.set_clock("2027-03-25T07:00")
    shop.relays.coil[LIGHTS] = True
    gateway.start()
    assert_becomes(lambda: shop.relays.coil[LIGHTS], False)

    for time, is_on in [("2027-03-25T08:00", True), ("2027-03-25T20:00", False)]:
        shop.set_clock(time)
        assert_becomes(lambda: shop.relays.coil[LIGHTS], is_on)
    shop.set_clock("2027-03-26T12:00")
    assert_stays(lambda: shop.relays.coil[LIGHTS], False, seconds=2)

    gateway.wait_for_values("shop-12.total", power=3 * -1520.5, energyImport=3 * 12345.5)
    assert not shop.relays.coil[FAN]
    shop.set_temperature(2, 22)
    del shop.units[6]
    assert_becomes(lambda: shop.relays.coil[FAN], True)
    assert_becomes(lambda: gateway.reading("shop-12.total", "power")["quality"], "stale")
    assert "shop-12.meter-6" in gateway.cli("get", "shop-12.total").stdout


def test_a_warm_fridge_and_a_silent_sensor_reach_the_phone(shop, gateway):
    def notices():
        return sorted((each.headers["Title"], each.body.decode()) for each in shop.webhook.requests)

    shop.set_clock("2027-03-25T12:00")
    shop.set_temperature(4, 12.5)
    gateway.start()
    gateway.wait_for_values("shop-12.fridge-4", temperature=12.5)
    gateway.wait_for_presence("shop-12.room-3")
    del shop.units[3]
    gateway.wait_for_presence("shop-12.room-3", "Offline")
    assert notices() == []

    shop.restart_at("2027-03-25T12:15")
    assert_becomes(
        notices,
        [
            ("shop-12: silent is active", "shop-12.room-3 does not answer"),
            ("shop-12: too-warm is active", "Fridge 4 is at 12.5 °C"),
        ],
    )


def test_the_shops_are_checked_and_a_rollout_ends_in_the_hash_that_was_checked(shop, gateway, tmp_path):
    repository = tmp_path / "repository"
    for name, text in (FILES | {"shops/shop-12/twinbridge.toml": FILES["twinbridge.toml"]}).items():
        (repository / name).parent.mkdir(parents=True, exist_ok=True)
        (repository / name).write_text(text.replace("12-25..12-26", "12-24..12-26"))
    (repository / "twinbridge").symlink_to(os.environ["TWINBRIDGE_BIN"])

    def run(script, *arguments):
        environment = os.environ | {"PATH": f"{repository}:{os.environ['PATH']}", "TMPDIR": str(tmp_path)}
        options = {"cwd": repository, "env": environment, "text": True, "timeout": 2 * DEADLINE}
        result = subprocess.run(["sh", script, *arguments], capture_output=True, **options)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def running_hash():
        return gateway.get("/api/v1/status")["siteHash"]

    first, second = re.findall(r"site hash (\w+)", run("check-shops.sh"))
    gateway.start()
    wait_until(lambda: gateway.cli("plan", "--strict").returncode == 0)
    assert first == second != running_hash()

    run("roll-out.sh", gateway.site.folder)
    assert_becomes(running_hash, first)
