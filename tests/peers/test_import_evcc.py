"""`import evcc`, on made-up templates. What it writes is run against pymodbus."""

import textwrap

import pytest

from harness.imported import run_imported
from harness.modbus_server import Unit, at
from harness.registers import registers

PARAMETERS = """
params:
  - {name: usage, choice: [grid, battery]}
  - {name: modbus, choice: [tcpip], id: 3}
  - {name: series, choice: [old, new], default: new}
  - {name: limit}
"""
HYBRID = """
type: custom
{{- if eq .usage "grid" }}
power:
  source: modbus
  {{- include "modbus" . | indent 2 }}
  register:
    address: {{ if eq .series "old" -}} 90 {{ else }} 0 {{- end }} # moved
    type: input
    decode: int32s
  scale: -1
energy: {source: modbus, id: {{ .id }}, register: {address: 2, type: input, decode: uint32nan}}
currents:
  - source: calc
    div:
      - {source: modbus, id: 3, register: {address: 4, type: input, encoding: int16}}
      - {source: modbus, id: 3, register: {address: 400, type: holding, encoding: uint16}, scale: 0.1}
  - source: calc
    max:
      - {source: const, value: -1}
      - source: calc
        abs: {source: modbus, id: 3, register: {address: 5, type: input, encoding: int16}}
{{- else }}
power:
  source: go
  script: raw * 2
  in:
    - name: raw
      config: {source: modbus, id: 3, register: {address: 5, type: input, decode: int16}}
soc: {source: modbus, id: 9, register: {address: 0, type: holding, decode: uint16}, scale: 0.1}
energy: {source: sunspec, id: 3, value: "124:X"}
limitsoc:
  source: modbus
  id: 3
  register: {address: 12, type: writemultiple, encoding: uint16}
  scale: 10
batterymode:
  source: watchdog
  set:
    source: switch
    switch:
      - case: 1
        set: {source: const, value: 0, set: &mode {source: modbus, id: 3, register: {address: 10, type: writesingle, encoding: uint16}}}
      - case: 3
        set:
          source: sequence
          set:
            - {source: const, value: 0xAA, set: *mode}
            - source: const
              value: {{ div .limit 10 | mul -1 }}
              set: {source: modbus, id: 3, register: {address: 11, type: writesingle, encoding: uint16}}
{{- include "battery-params" . }}
{{- end }}
"""  # noqa: E501


@pytest.fixture
def template(tmp_path):
    def template(render, parameters=PARAMETERS):
        (tmp_path / "hybrid.yaml").write_text(f"{parameters}render: |\n{textwrap.indent(render.strip(), '  ')}\n")
        return tmp_path / "hybrid.yaml"

    return template


def test_a_template_reads_and_writes_as_in_evcc(template, gateway, site, modbus):
    modbus.units[3] = Unit(
        input=at(0, registers(-70000, "i32", "cdab") + [0xFFFF, 0xFFFF, 575, 0xFFFC]),
        holding=at(10, [0, 0, 0]) | at(400, [2300]),
    )
    modbus.units[9] = Unit(holding=at(0, [655]))
    result = gateway.cli_json("import", "evcc", template(HYBRID), "--param", "limit=2505")
    assert [each["device"] for each in result["devices"]] == ["hybrid-3", "hybrid-9"]
    assert gateway.cli_json("check")["faults"] == []
    run_imported(gateway, site, result, modbus.address)

    expected = {
        "gridPower": 70000,
        "gridEnergy": None,
        "gridCurrentL1": 2.5,
        "gridCurrentL2": 4,
        "batteryPowerInputRaw": -4,
    }
    gateway.wait_for_values("unit-3", **expected)
    gateway.wait_for_values("unit-9", batterySoc=65.5)
    assert modbus.writes() == []

    assert gateway.act("unit-3", "batteryModeCharge")[0] == 200
    assert gateway.act("unit-3", "batterySetSocLimit", value=20.5)[0] == 200
    written = [(each.function, each.address, *each.values) for each in modbus.requests if each.values]
    assert written == [(6, 10, 0xAA), (6, 11, 0x10000 - 250), (16, 12, 205)]


def test_what_is_not_carried_over_is_named(template, gateway):
    notes = "\n".join(gateway.cli_json("import", "evcc", template(HYBRID), "--preview")["notes"])
    for part in [
        'depend on series, which is "new"',
        '"battery power" is left out: the source "go"',
        '"battery energy" is left out: it is read by SunSpec',
        '"battery mode" is left out: it needs --param limit=',
    ]:
        assert part in notes


def test_parameters_choose_the_usage_and_the_registers(template, gateway, site):
    flags = ["--param", "usage=grid", "--param", "series=old", "--preview"]
    result = gateway.cli_json("import", "evcc", template(HYBRID), *flags)
    assert "power: {input: 90, type: i32, order: cdab, scale: -1}" in result["preview"][0]
    assert len(result["preview"]) == 1
    assert not (site.folder / "devices").exists()


@pytest.mark.parametrize(
    "render, flags, cause",
    [
        (HYBRID, ["--param", "series=newer"], 'one of "old", "new"'),
        (HYBRID, ["--param", "colour=red"], "which the template lacks"),
        ("type: wallbox", [], "a driver of its own"),
        ("{{ range .list }}{{ end }}", [], "range .list"),
        ("{{ if .limit }}", [], 'without an "end"'),
        ("type: custom", [], "nothing can be carried over"),
    ],
)
def test_a_bad_template_or_parameter_is_refused_with_its_cause(template, gateway, render, flags, cause):
    result = gateway.cli("import", "evcc", template(render), *flags)
    assert result.returncode == 1
    assert cause in result.stderr


def test_a_required_choice_that_decides_the_registers_must_be_given(template, gateway):
    required = PARAMETERS.replace("default: new", "required: true")
    assert "give --param series=VALUE" in gateway.cli("import", "evcc", template(HYBRID, required)).stderr
