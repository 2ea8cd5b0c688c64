"""A draft holds up no polling, has limits, and tells nothing of a secret."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml

from harness.capped import cap_memory
from harness.clock import set_pace
from harness.modbus_server import Unit
from harness.waiting import assert_becomes

READ_TOKEN = "the-token-that-only-reads"
# On the device only, from the rule, and from an operator.
READING, CODE, OVERRIDE = 47111, 48222, 49333
FILES = ["descriptors/unit.yaml", "devices/unit.yaml", "rules/unit.yaml"]


@pytest.fixture(autouse=True)
def read_token(site):
    site.settings["http"]["read_token"] = READ_TOKEN
    site.save_settings()


@pytest.fixture
def units(site, modbus, gateway):
    """A hundred twins, not yet started."""
    modbus.units |= {number: Unit(holding={0: 1}) for number in range(1, 101)}
    site.modbus_link(modbus.address, devices=["test/unit"], units="1-100")
    site.modbus_device({"level": {"holding": 0, "access": "read_write"}}, poll="1s")
    cap_memory(gateway)


def start_all(gateway):
    gateway.start()
    assert_becomes(lambda: len(gateway.twin_ids()), 100)


def slow_files():
    """Rules that compile quickly, and take very long to match nothing."""
    # `check` tries them on a link's name of one letter, which pads nothing.
    when = " || ".join(['device.link.to_upper().pad((device.link.len() - 1) * 15000, "a") != ()'] * 10)
    rules = [{"name": f"r{n}", "match": {"when": f"{when} || {n} < 0"}, "ignore": True} for n in range(250)]
    return {"rules/slow.yaml": json.dumps({"rules": rules})}


def test_polling_and_reloads_go_on_while_a_draft_is_judged(units, site, modbus, gateway):
    # The gateway's clock is slow, so that the draft is not given up before the test ends.
    set_pace(gateway, 0.5)
    start_all(gateway)
    draft = {"files": slow_files()}

    with ThreadPoolExecutor() as pool:
        judging = pool.submit(gateway.request, "POST", "/api/v1/plan", draft, READ_TOKEN)
        time.sleep(0.5)
        for level in [2, 3]:
            modbus.units[1].holding[0] = level
            gateway.wait_for_values("unit-1", level=level)
        site.edit("rules/unit.yaml", "name: unit", "name: renamed")
        assert_becomes(lambda: gateway.twin("unit-1")["rule"], "renamed")

        assert not judging.done()
        gateway.kill()


def test_a_draft_that_takes_too_long_is_given_up_and_the_next_is_judged(units, site, gateway):
    set_pace(gateway, 2)
    start_all(gateway)

    status, answer = gateway.request("POST", "/api/v1/plan", {"files": slow_files()}, READ_TOKEN)
    assert status == 422 and "over 12 s" in answer["message"]
    assert gateway.request("POST", "/api/v1/explain", {"link": "plant"}, READ_TOKEN)[0] == 200


def test_a_draft_may_give_the_twins_only_so_many_steps(units, gateway):
    start_all(gateway)
    steps = [{"write_only": {"level": 1}}] * 2001
    rule = {"name": "many", "priority": 1, "match": {"link": "plant"}, "device": "test/unit", "configure": steps}

    status, answer = gateway.request("POST", "/api/v1/preview", {"rule": json.dumps({"rules": [rule]})}, READ_TOKEN)
    assert status == 422 and "200000 more steps" in answer["message"]


@pytest.fixture
def safe(site, modbus, gateway):
    """`unit-1` has three secrets. Returns the site's files, parsed."""
    modbus.units[1] = Unit(holding={0: READING, 1: 0, 2: 0, 3: 0, 4: 7})
    secret = {"access": "read_write", "secret": True}
    points = {
        "pin": {"holding": 0} | secret,
        "code": {"holding": 1} | secret,
        "master": {"holding": 2} | secret,
        "latch": {"holding": 3, "access": "write"},
        "level": {"holding": 4, "access": "read_write"},
    }
    site.modbus_link(modbus.address, devices=["test/unit"], units="1")
    site.modbus_device(points, [{"group": "unlock"}, {"write_only": {"latch": 1}}, {"read_write": {"level": 7}}])
    groups = f"groups:\n  unlock: [{{write_only: {{code: {CODE}}}}}]\n"
    site.write("rules/unit.yaml", groups + site.read("rules/unit.yaml"))
    site.link("panel", type="virtual")
    # Spelt as a draft spells them, since a device file with another text keeps no readings.
    for name in FILES:
        site.write(name, json.dumps(yaml.safe_load(site.read(name))))

    gateway.start()
    gateway.wait_for_setting("unit-1", "latch")
    assert gateway.desire("unit-1", master=OVERRIDE) == 200
    for key in ["master", "latch", "level"]:
        gateway.wait_for_setting("unit-1", key)
    return {name: yaml.safe_load(site.read(name)) for name in FILES}


@pytest.fixture(params=["read", "full"])
def token(request, safe, gateway):
    return READ_TOKEN if request.param == "read" else gateway.token


def post(gateway, route, body, token):
    status, answer = gateway.request("POST", f"/api/v1/{route}", body, token)
    for secret in [READING, CODE, OVERRIDE]:
        assert str(secret) not in json.dumps(answer)
    return status, answer


def plan(gateway, files, token=READ_TOKEN):
    """What it says of the device."""
    texts = {name: json.dumps(content) for name, content in files.items()}
    status, answer = post(gateway, "plan", {"files": texts}, token)
    assert status == 200, answer
    [device] = [each for each in answer["devices"] if each["link"] == "plant"]
    return device


def keys(device, *lists):
    return [each["key"] for name in lists or ["writes", "unchanged", "unknown", "problems"] for each in device[name]]


def points(files):
    return files["devices/unit.yaml"]["modbus"]["points"]


def rule(files):
    return files["rules/unit.yaml"]["rules"][0]


def unmark(files):
    for point in points(files).values():
        point.pop("secret", None)


def test_a_draft_that_unmarks_renames_or_drops_a_secret_point_shows_no_value(safe, gateway, token):
    unmark(safe)
    rule(safe)["configure"] = [{"read_write": {"pin": 1}}, {"read_only": {"code": 1}}]
    assert sorted(keys(plan(gateway, safe, token))) == ["code", "master", "pin"]

    safe["descriptors/unit.yaml"]["desired"]["master"] = {"type": "integer", "maximum": 9}
    assert "master" in keys(plan(gateway, safe, token))

    points(safe)["alias"] = points(safe).pop("master")
    rule(safe)["configure"] = [{"read_only": {"alias": 1}}]
    del safe["descriptors/unit.yaml"]["desired"]["master"]
    assert keys(plan(gateway, safe, token), "unknown")[0] == "alias"


def test_the_override_of_a_twin_whose_rule_is_gone_shows_in_no_draft(safe, site, gateway, token):
    site.write("rules/unit.yaml", {"rules": []})
    assert_becomes(gateway.twin_ids, set())

    unmark(safe)
    rule(safe)["configure"] = []
    assert keys(plan(gateway, safe, token)) == ["master"]


@pytest.mark.parametrize("mode", ["read_only", "read_write"])
def test_a_right_guess_of_a_reading_gets_the_same_plan_as_a_wrong_one(safe, gateway, mode):
    def guess(value):
        rule(safe)["configure"] = [{mode: {"pin": value}}]
        return plan(gateway, safe)

    assert guess(READING) == guess(READING + 1)


def test_a_right_guess_of_a_rule_s_value_gets_the_same_plan_also_for_other_settings(safe, gateway):
    def guess(value):
        safe["rules/unit.yaml"]["groups"]["unlock"] = [{"write_only": {"code": value}}]
        return plan(gateway, safe)

    assert guess(CODE) == guess(CODE + 1)
    assert keys(guess(CODE), "unchanged") == ["level"]


def test_no_bound_in_a_draft_s_descriptor_tells_of_an_override(safe, gateway):
    def guess(maximum):
        safe["descriptors/unit.yaml"]["desired"]["master"] = {"type": "integer", "maximum": maximum}
        return plan(gateway, safe)

    assert guess(OVERRIDE) == guess(OVERRIDE - 1)


def test_an_operator_s_plan_of_unchanged_files_has_nothing_to_write(safe, gateway):
    assert keys(plan(gateway, safe, gateway.token), "unchanged") == ["code", "latch", "level", "master"]


def test_a_previewed_rule_learns_nothing_from_the_site_s_groups_and_lines(safe, gateway, token):
    def preview(draft):
        status, answer = post(gateway, "preview", {"rule": json.dumps(draft)}, token)
        assert status == 200, answer
        return answer

    # A twin without hardware has no secret points, and this one takes the other's id, but not its overrides.
    copy = {"name": "copy", "match": {"link": "panel"}, "descriptor": "test/unit@1.0.0", "twin": {"id": "unit-1"}}
    ignore = {"name": "ignore", "priority": 1, "match": {"link": "plant"}, "ignore": True}
    devices = preview({"rules": [ignore, copy | {"configure": [{"group": "unlock"}]}]})["plan"]["devices"]
    assert [sorted(keys(each)) for each in devices if each["twin"]] == [["code"]]

    elsewhere = copy | {"twin": {"id": "other"}, "configure": [{"group": "unlock"}]}
    assert preview({"rules": [elsewhere]})["plan"]

    misfit = {"name": "misfit", "match": {"link": "plant"}, "device": "generic/xy-md02"}
    for draft in [{"groups": {"unlock": []}}, {"rules": [misfit | {"configure": [{"group": "unlock"}]}]}]:
        assert "rules/unit.yaml" in [fault["file"] for fault in preview(draft)["faults"]]


def test_a_draft_reads_no_variable(safe, gateway):
    name = {"id": "unit-1", "name": "${TILL_KEY}"}
    files = {name: json.dumps(content) for name, content in safe.items()}
    files["twinbridge.toml"] = '[gateway]\nid = "${TILL_KEY}"'
    for twin in [name, {"id": "${TILL_KEY}"}]:
        text = json.dumps({"rules": [rule(safe) | {"name": "${TILL_KEY}", "twin": twin, "configure": []}]})
        for route, body in [("preview", {"rule": text}), ("plan", {"files": files | {"rules/unit.yaml": text}})]:
            assert gateway.environment["TILL_KEY"] not in json.dumps(post(gateway, route, body, READ_TOKEN))
