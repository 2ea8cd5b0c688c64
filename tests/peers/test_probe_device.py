"""`probe --device`, against pymodbus."""

import pytest

from harness.modbus_server import Unit, at
from harness.registers import registers


@pytest.fixture
def probe(site, modbus):
    def probe(points, fields=None, **file):
        names = [*points, *file.get("computed", [])]
        reported = {name: (fields or {}).get(name, {}) for name in names if "access" not in points.get(name, {})}
        site.write("descriptors/a.yaml", {"descriptor": "test/a", "version": "1.0.0", "reported": reported})
        head = {"device": "test/a", "descriptor": "test/a@1.0.0"}
        site.write("devices/a.yaml", head | {"modbus": {"points": points}} | file)
        return ["probe", "modbus-tcp", modbus.address, "--timeout", "3s", "--device", site.folder / "devices/a.yaml"]

    return probe


def by_name(report):
    return {row["name"]: row for row in report["points"]}


def test_each_point_shows_its_words_and_value_and_nothing_is_written(probe, gateway, modbus):
    modbus.units[1] = Unit(holding=at(0, [215, 0xFFCE, 7, 0xFFFF, 4242]), coil=at(0, [True]))
    points = {
        "room": {"holding": 0, "scale": 0.1},
        "outside": {"holding": 1, "scale": 0.1},
        "lacking": {"holding": 50},
        "power": {"holding": 2, "scale_from": {"holding": 3}},
        "relay": {"coil": 0},
        "code": {"holding": 4, "secret": True},
        "reset": {"holding": 9, "access": "write"},
    }
    limited = {"type": "number", "unit": "°C", "minimum": -40, "maximum": 80}
    computed = {"twice": "2 * reported.room", "unknown": "reported.lacking + 1"}
    command = probe(points, {"room": limited, "outside": limited}, computed=computed)
    rows = by_name(gateway.cli_json(*command))

    values = {name: row["value"] for name, row in rows.items() if row["value"] is not None}
    assert values == {"room": 21.5, "outside": 6548.6, "power": 0.7, "relay": True, "code": "********", "twice": 43}
    assert [name for name, row in rows.items() if row["outOfRange"]] == ["outside"]
    assert (rows["room"]["words"], rows["code"]["words"]) == (["00D7"], [])
    assert "as i16: -5" in rows["outside"]["remarks"][1]
    assert "02" in rows["lacking"]["error"] and rows["unknown"]["error"] == "lacking has no value"
    assert modbus.writes() == [] and 9 not in [read.address for read in modbus.reads()]
    assert "room holding 0 00D7 21.5 °C" in " ".join(gateway.cli(*command).stdout.split())


@pytest.mark.parametrize("order", ["abcd", "cdab", "badc", "dcba"])
def test_the_order_that_the_unit_has_is_suggested(probe, gateway, modbus, order):
    values = [("f32", 230.17), ("f32", 49.987), ("f32", -1234.56), ("u32", 5021), ("i32", -300)]
    modbus.units[1] = Unit(input=at(0, [word for kind, value in values for word in registers(value, kind, order)]))
    points = {f"value{index}": {"input": 2 * index, "type": kind} for index, (kind, _) in enumerate(values)}

    report = gateway.cli_json(*probe(points))
    assert report["betterOrder"] == (None if order == "abcd" else order)


def test_a_file_is_found_by_its_name_or_outside_the_site(probe, gateway, site, modbus, tmp_path):
    modbus.units[1] = Unit(holding=at(0, [5, 6]))
    *command, _ = probe({"level": {"holding": 0}})
    assert by_name(gateway.cli_json(*command, "test/a"))["level"]["value"] == 5

    (tmp_path / "draft.yaml").write_text(site.read("devices/a.yaml").replace("holding: 0", "holding: 1"))
    assert by_name(gateway.cli_json(*command, tmp_path / "draft.yaml"))["level"]["value"] == 6

    unknown = gateway.cli(*command, "test/b")
    assert (unknown.returncode, "test/b is no device file" in unknown.stderr) == (2, True)


def test_a_silent_unit_is_given_up_after_a_few_requests(probe, gateway, modbus):
    modbus.units[1] = Unit(silent=True)
    command = probe({f"value{index}": {"holding": index} for index in range(40)})
    command[command.index("3s")] = "100ms"

    result = gateway.cli(*command)
    assert (result.returncode, "unit 1" in result.stderr) == (1, True)
    assert len(modbus.reads()) <= 10
