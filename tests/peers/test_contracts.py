"""Descriptors as contracts: their commands, and what xmllint, tsc and validators make of the exports."""

import json
import re
import subprocess
import urllib.request
from datetime import UTC, datetime
from pathlib import Path
from xml.etree import ElementTree

import jsonschema
import openapi_spec_validator
import pytest
import yaml

from harness.cold_room import cold_room
from harness.site import COLD_ROOM_FILES
from harness.waiting import DEADLINE, wait_until

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/contracts.md").read_text()
MARKUP = "</text><b a='1'>&amp; \"Smörgås\" ]]> <!-- \t\r\n"
SIGN = """
descriptor: acme/sign
version: 1.0.0
title: A sign */ with "quotes" & <markup>
reported:
  text: {type: string, maxLength: 80}
  mode: {type: string, enum: [lit, dark, "<&>"]}
  cleaned: {type: string, format: date-time, optional: true}
  size: {type: object, properties: {width: {type: integer}}, required: [width], optional: true}
  2nd-line: {type: array, items: {type: string}, optional: true}
desired:
  brightness: {type: integer, unit: "%", minimum: 0, maximum: 100, widget: range}
actions:
  flash:
    params:
      times: {type: integer, minimum: 1}
      color: {type: string, optional: true}
    returns:
      done: {type: boolean}
  reset: {}
events:
  touched:
    payload:
      x: {type: number}
"""
USE_OF_THE_TYPES = """
import type { AcmeSign, AcmeSignActions, AcmeSignDesired, AcmeSignEvents, AcmeSignReported } from "./acme-sign";

export const reported: AcmeSignReported = { text: null, mode: "<&>", size: { width: 3 }, "2nd-line": ["a"] };
export const desired: AcmeSign["desiredProperties"] = { brightness: 50 };
export const flash: AcmeSignActions["flash"] = { params: { times: 2 }, returns: { done: true } };
export const touched: AcmeSignEvents["touched"] = { x: 0.5 };
// @ts-expect-error
export const unknownMode: AcmeSignReported = { mode: "dim" };
// @ts-expect-error
export const wrongType: AcmeSignDesired = { brightness: "high" };
// @ts-expect-error
export const notDesired: AcmeSignDesired = { text: "a" };
// @ts-expect-error
export const missing: AcmeSignActions["flash"]["params"] = { color: "red" };
"""


@pytest.fixture
def sign(site):
    site.write("descriptors/sign.yaml", SIGN)


@pytest.fixture
def documented(site):
    """The files that docs/contracts.md shows."""
    for name, text in re.findall(r"^```(?:yaml|toml)\n# (\S+)\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL):
        site.write(name, site.read(name).replace("[links]\n", "") + text if name.endswith("toml") else text)


@pytest.fixture
def room(site, modbus):
    modbus.units[1] = cold_room(1001)
    site.copy_from_example(COLD_ROOM_FILES)
    site.modbus_link(modbus.address, units="1")


@pytest.fixture
def xmllint(gateway, tmp_path):
    """Returns its complaints about a document, judged by a descriptor's exported XSD."""

    def validate(descriptor, document):
        schema = tmp_path / f"{descriptor.replace('/', '-')}.xsd"
        if not schema.exists():
            schema.write_text(gateway.cli("descriptor", "export", descriptor, "--format", "xsd").stdout)
        command = ["xmllint", "--nonet", "--noout", "--schema", schema, "-"]
        run = subprocess.run(command, input=document, capture_output=True, text=True, timeout=DEADLINE)
        return run.stderr if run.returncode else ""

    return validate


def get_xml(gateway, path):
    headers = {"Authorization": f"Bearer {gateway.token}", "Accept": "application/xml"}
    request = urllib.request.Request(f"http://{gateway.address}/api/v1/{path}", headers=headers)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=DEADLINE) as response:
        assert response.headers.get_content_type() == "application/xml"
        return response.read().decode()


def check(gateway):
    """The exit status, and each fault as the page shows it."""
    run = gateway.cli("--json", "check")
    return run.returncode, [f"{each['severity']}: {each['message']}" for each in json.loads(run.stdout)["faults"]]


def test_new_writes_a_sound_descriptor_and_overwrites_nothing(site, gateway):
    assert gateway.cli_json("descriptor", "new", "acme/bell")["files"] == ["descriptors/acme-bell.yaml"]
    site.edit("descriptors/acme-bell.yaml", "level", "loudness")
    assert gateway.cli("descriptor", "new", "acme/bell").returncode == 1
    assert gateway.cli_json("descriptor", "new", "acme/bell@2.0.0")["descriptor"] == "acme/bell@2.0.0"
    assert "loudness" in site.read("descriptors/acme-bell.yaml")
    assert check(gateway) == (0, [])


def test_a_published_version_is_frozen_and_a_break_needs_a_major_version(documented, site, gateway):
    assert gateway.cli_json("descriptor", "publish", "acme/door@1.0.0")["published"] == ["acme/door@1.0.0"]
    name = "descriptors/acme-door.yaml"
    published = site.read(name)
    site.write(name, "# Laid out anew.\n" + yaml.safe_dump(yaml.safe_load(published), sort_keys=True))
    assert check(gateway) == (0, [])

    narrowed = published.replace("maximum: 60", "maximum: 30")
    error, warning = re.findall(r"^```text\n(.*)\n```", PAGE, re.MULTILINE)
    site.write(name, narrowed)
    assert check(gateway) == (1, [error])
    assert gateway.cli("descriptor", "publish").returncode == 1

    site.write(name, published)
    for version, text, faults in [
        ("1.1.0", narrowed, [warning]),
        ("1.1.0", published + "  lock: {}\n", []),
        ("3.0.0", narrowed, []),
    ]:
        site.write("descriptors/next.yaml", text.replace("1.0.0", version))
        assert check(gateway) == (0, faults)


def test_a_running_gateway_refuses_a_change_to_a_published_version(documented, site, gateway):
    gateway.cli_json("descriptor", "publish")
    gateway.start()
    site.edit("descriptors/acme-door.yaml", "maximum: 60", "maximum: 30")
    assert "acme/door@1.0.0 is published" in wait_until(gateway.reload_error)
    assert gateway.request("PATCH", "/api/v1/twins/entrance/desired", {"acme/door": {"holdTime": 60}})[0] == 200


def test_versions_stand_side_by_side_and_a_twin_has_several_descriptors(documented, site, gateway, xmllint):
    site.write("twinbridge.toml", site.read("twinbridge.toml") + '[apps.gate]\ntype="edge"\ndescriptors=["acme/door"]')
    gateway.start()
    assert gateway.twin("entrance")["descriptors"] == {"acme/door": "1.0.0", "twinbridge/door": "1.0.0"}
    assert gateway.twin("gate")["descriptors"] == {"acme/door": "2.0.0"}
    for twin_id, status in [("entrance", 422), ("gate", 200)]:
        patch = {"acme/door": {"holdTime": 5000}}
        assert gateway.request("PATCH", f"/api/v1/twins/{twin_id}/desired", patch)[0] == status
    for descriptor in ["acme/door@1.0.0", "twinbridge/door"]:
        assert xmllint(descriptor, get_xml(gateway, "twins/entrance")) == ""


def test_import_reads_a_schema_with_references(site, gateway, tmp_path):
    def record(required=(), **properties):
        return {"type": "object", "properties": properties, "required": list(required)}

    schema = record(
        reportedProperties=record(["paper"], paper={"$ref": "#/definitions/Paper"}, jobs={"type": "integer"}),
        desiredProperties=record(["ink"], ink={"type": "string", "ui:widget": "color", "x-order": 1}),
        actions=record(print=record(params=record(["text"], text={"type": "string"}))),
        events=record(jammed=record(["tray"], tray={"type": "integer"})),
    ) | {"definitions": {"Paper": {"type": "string", "enum": ["ok", "low"]}}}
    file = tmp_path / "printer.schema.json"
    file.write_text(json.dumps(schema))
    imported = gateway.cli_json("descriptor", "import", file, "--name", "acme/printer", "--version", "1.2.0")
    assert ["x-order" in note for note in imported["notes"]] == [True]
    assert yaml.safe_load(site.read(*imported["files"])) == {
        "descriptor": "acme/printer",
        "version": "1.2.0",
        "reported": {"paper": {"type": "string", "enum": ["ok", "low"]}, "jobs": {"type": "integer", "optional": True}},
        "desired": {"ink": {"type": "string", "widget": "color"}},
        "actions": {"print": {"params": {"text": {"type": "string"}}}},
        "events": {"jammed": {"payload": {"tray": {"type": "integer"}}}},
    }
    assert check(gateway) == (0, [])


def test_the_exported_json_schema_judges_values_and_imports_as_the_published_descriptor(sign, site, gateway, tmp_path):
    schema = gateway.cli_json("descriptor", "export", "acme/sign")
    jsonschema.Draft202012Validator.check_schema(schema)
    is_valid = jsonschema.Draft202012Validator(schema).is_valid
    assert [is_valid({"desiredProperties": {"brightness": each}}) for each in [100, 101]] == [True, False]
    assert [is_valid({"actions": {"flash": {"params": each}}}) for each in [{"times": 1}, {}]] == [True, False]

    gateway.cli_json("descriptor", "publish")
    (site.folder / "descriptors/sign.yaml").unlink()
    (tmp_path / "sign.json").write_text(json.dumps(schema))
    assert gateway.cli_json("descriptor", "import", tmp_path / "sign.json")["descriptor"] == "acme/sign@1.0.0"
    assert check(gateway) == (0, [])


def test_tsc_accepts_the_exported_types_and_xmllint_the_library_s_schemas(sign, gateway, tmp_path):
    out = tmp_path / "exports"
    for name in ["acme/sign", "twinbridge/energy-meter", "twinbridge/receipt-printer"]:
        assert len(gateway.cli_json("descriptor", "export", name, "--out", out)["files"]) == 3
    (out / "use.ts").write_text(USE_OF_THE_TYPES)
    tsc = [ROOT / "web/node_modules/.bin/tsc", "--strict", "--noEmit", "--lib", "es5", *out.glob("*.ts")]
    run = subprocess.run(tsc, cwd=out, capture_output=True, text=True, timeout=4 * DEADLINE)
    assert (run.returncode, run.stdout) == (0, "")
    for schema in out.glob("*.xsd"):
        subprocess.run(["xmllint", "--nonet", "--noout", "--schema", schema, "-"], input=b"<twins/>", check=True)


def test_xmllint_validates_a_cold_room_with_its_bounds_and_times(room, gateway, xmllint):
    gateway.start()
    gateway.wait_for_setting("room-1001", "setpoint")
    gateway.wait_for_values("room-1001", temperature=3.9)
    document = get_xml(gateway, "twins/room-1001")
    assert xmllint("acme/climate", document) == xmllint("acme/climate", get_xml(gateway, "twins")) == ""
    temperature = ElementTree.fromstring(document).find("properties/acme.climate/reported/temperature")
    assert (temperature.text, temperature.get("unit"), temperature.get("quality")) == ("3.9", "°C", "good")
    assert datetime.fromisoformat(temperature.get("time")).tzinfo == UTC
    assert "maxInclusive" in xmllint("acme/climate", document.replace(">4.5<", ">15.5<"))
    assert "xs:dateTime" in xmllint("acme/climate", document.replace(temperature.get("time"), "yesterday"))


def test_xml_stays_valid_with_markup_and_with_values_that_break_the_descriptor(sign, apps, gateway, xmllint):
    apps.declare("sign", name=MARKUP, descriptors=["acme/sign@1.0.0"], settings={MARKUP: MARKUP})
    gateway.start()
    app = apps.start("sign")

    def reporting(values):
        app.instance.update_reported(values)
        document = get_xml(gateway, "twins/sign")
        assert xmllint("acme/sign", document) == ""
        return ElementTree.fromstring(document)

    values = {"text": MARKUP, "mode": "<&>", "cleaned": "2026-03-01T08:00:00Z", "2nd-line": [MARKUP]}
    twin = reporting({"acme/sign": values, MARKUP: MARKUP})
    assert twin.findtext("name") == twin.findtext(".//reported/text") == MARKUP
    assert json.loads(twin.findtext(".//reported/_2nd-line")) == [MARKUP]
    assert (MARKUP, MARKUP) in [(each.get("name"), each.text) for each in twin.find("otherReported")]

    twin = reporting({"text": "bell\x07", "mode": MARKUP, "cleaned": "never", "brightness": 101})
    assert twin.findtext(".//reported/text") == "bell\ufffd"
    invalid = {each.tag: each.get("invalid") for each in twin.iterfind(".//reported/*[@invalid]")}
    assert invalid == {"mode": MARKUP, "cleaned": "never", "brightness": "101"}


def test_the_openapi_document_is_valid_and_describes_what_the_routes_answer(room, apps, gateway):
    apps.declare("kiosk", type="screen", settings={"greeting": "Welcome"})
    gateway.start()
    stream = gateway.events()
    document = gateway.get("/api/v1/openapi.json")
    openapi_spec_validator.validate(document, cls=openapi_spec_validator.OpenAPIV31SpecValidator)
    assert gateway.cli_json("openapi") == document

    def judge(method, route, status, media="application/json"):
        schema = document["paths"][route][method]["responses"][str(status)]["content"][media]["schema"]
        return jsonschema.Draft202012Validator(schema | {"components": document["components"]})

    gateway.wait_for_setting("room-1001", "setpoint")
    kiosk = apps.start("kiosk").instance
    kiosk.emit("touched", {"x": 1})
    kiosk.create_peripheral_twin("Bell", "bell")
    twin, desired, action = (f"/api/v1/twins/{{id}}{rest}" for rest in ["", "/desired", "/actions/{name}"])
    calls = [("get", f"/api/v1/{each}", None, 200) for each in ["status", "twins", "sightings", "descriptors"]] + [
        ("get", "/healthz", None, 200),
        ("get", "/api/v1/alarms", None, 200),
        ("get", twin, None, 200),
        ("patch", desired, {"acme/climate": {"setpoint": 3}}, 200),
        ("patch", desired, {"acme/climate": {"setpoint": 99}}, 422),
        ("post", action, {"minutes": 5}, 200),
        ("post", action, {}, 422),
        ("post", "/api/v1/plan", None, 200),
    ]
    for method, route, body, expected in calls:
        status, answer = gateway.request(method.upper(), route.format(id="room-1001", name="defrost"), body)
        assert status == expected
        judge(method, route, status).validate(answer)
        assert not judge(method, route, status).is_valid({"status": 7})
    judge("get", twin, 404).validate(gateway.request("GET", "/api/v1/twins/nobody")[1])
    judge("get", twin, 401).validate(gateway.request("GET", "/api/v1/twins/kiosk", token="wrong")[1])
    wait_until(lambda: {"values", "twin", "event"} <= {notice["kind"] for notice in stream.notices})
    for notice in list(stream.notices):
        judge("get", "/api/v1/events", 200, "text/event-stream").validate(notice)
