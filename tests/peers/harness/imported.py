"""Runs what `import` wrote, with the rules and the link that its first lines suggest."""

import re
import tomllib

import yaml

from harness.site import MODBUS_TIMEOUT


def commented(device_text):
    """The rule and the link in a device file's first lines."""
    lines = "\n".join(line[4:] for line in device_text.splitlines() if line.startswith("#   "))
    rule, _, link = lines.partition("[links.")
    return yaml.safe_load(rule)["rules"][0], tomllib.loads(f"[links.{link}")["links"] if link else {}


def run_imported(gateway, site, result, address):
    """Starts the gateway. Each device becomes the twin `unit-{address}`."""
    rules, units = [], []
    for file in result["files"][::2]:
        site.write(file, re.sub(r"poll: \d+s", "poll: 100ms", site.read(file)))
        rule, _ = commented(site.read(file))
        rules.append(rule | {"twin": {"id": "unit-{address}"}})
        units.append(str(rule["match"]["address"]))

    link = rules[0]["match"]["link"]
    site.link(link, type="modbus-tcp", hosts=[address], units=",".join(units), timeout=MODBUS_TIMEOUT)
    site.write("rules/imported.yaml", {"rules": rules})
    gateway.start()
    for unit in units:
        gateway.wait_for_presence(f"unit-{unit}")
