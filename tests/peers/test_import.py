"""`twinbridge import modbus`, end to end. openpyxl writes the workbooks, as an independent producer."""

import datetime
import json
import os
import subprocess
import zipfile
from pathlib import Path

import openpyxl
import pytest

BINARY = os.environ.get("TWINBRIDGE_BIN") or Path(__file__).parents[2] / "target/debug/twinbridge"
HEADER = ["Address", "Name", "Type", "Scale"]


class Site:
    def __init__(self, folder):
        self.folder = folder
        (folder / "twinbridge.toml").touch()

    def run(self, *words):
        command = [BINARY, "--site", self.folder, *words]
        return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=60, check=False)

    def save(self, table):
        if isinstance(table, openpyxl.Workbook):
            table.save(self.folder / "meter.xlsx")
            return self.folder / "meter.xlsx"
        (self.folder / "meter.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
        return self.folder / "meter.csv"

    def check(self):
        checked = self.run("--json", "check")
        assert json.loads(checked.stdout)["faults"] == []

    def imports(self, table, *flags):
        """The text of both files, which must pass `check`, and the notes."""
        done = self.run("--json", "import", "modbus", self.save(table), *flags)
        assert done.returncode == 0, done.stdout + done.stderr
        self.check()
        result = json.loads(done.stdout)
        text = "".join((self.folder / file).read_text(encoding="utf-8") for file in result["files"])
        return text, "\n".join(result["notes"])

    def refuses(self, table, *flags):
        file = table if isinstance(table, Path) else self.save(table)
        done = self.run("import", "modbus", file, *flags)
        assert done.returncode == 1, done.stdout + done.stderr
        assert not (self.folder / "devices").exists()
        return done.stderr


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def test_a_german_export_needs_only_its_code_page(site):
    table = (
        "Wärmepumpe WP 7;;;;;\r\n\r\nAdresse;Bezeichnung;Datentyp;Faktor;Einheit;Zugriff;Werte\r\n"
        "30001;Rücklauf;INT16;0,1;°C;R;\r\n40001;Betriebsart;WORD;;;R/W;0 = Aus, 1 = Ein\r\n"
    ).encode("cp1252")
    assert "--encoding" in site.refuses(table)
    text, _ = site.imports(table, "--encoding", "windows-1252", "--name", "acme/wp7")
    assert "ruecklauf: {input: 0, type: i16, scale: 0.1}" in text
    assert 'enum: {0: "Aus", 1: "Ein"}, access: read_write' in text


def test_plain_addresses_need_the_flags_that_the_error_names(site):
    table = "Address,Name,Type\n100,Power,FLOAT\n"
    error = site.refuses(table)
    assert all(part in error for part in ["line 2", "100", "--addressing", "--table"])
    text, _ = site.imports(table, "--addressing", "one-based", "--table", "input", "--order", "cdab")
    assert "order: cdab" in text
    assert "power: {input: 99, type: f32}" in text


def test_every_kind_of_point_passes_check(site):
    text, _ = site.imports(
        "Address,Name,Type,Bit,Scale,Access,FC\n0x0,Relay,BOOL,,1,RW,1/5\n0x0,Door,BIT,,,R,2\n"
        "0x1,Alarm,BIT,3,1,RW,3\n0x1,Stage,U16,4-7,,R,3\n0x2,Tag,STRING(8),,1,RW,3/16\n"
        "0x10,Reset,U16,,,W,6\n0x20,Total,DOUBLE,,10^-9,R,4\n0x30,Null,S64,,1000,R,4\n"
    )
    assert text.count("title:") == 8


def test_the_rule_in_the_comment_is_sound(site):
    text, _ = site.imports("Address,Name\n40001,Power\n")
    (site.folder / "twinbridge.toml").write_text('[links.plant]\ntype = "modbus-tcp"\nhosts = ["127.0.0.1"]\n')
    (site.folder / "rules").mkdir()
    rule = [line[4:] for line in text.splitlines() if line.startswith("#   ")]
    (site.folder / "rules/meter.yaml").write_text("\n".join(rule))
    site.check()


def test_cell_text_stays_text(site):
    rows = [["Address", "Name", "Unit", "Values"], [40001, 'a: {b} #c "d" \\\n- *e\u2028f', "%", "&x"]]
    rows.append([40002, "true", None, "0: null, 1: 1.10, 2: [x], 3: [x]"])
    text, _ = site.imports(workbook(Map=rows))
    assert r'title: "a: {b} #c \"d\" \\ - *e f"' in text
    assert 'enum: ["null", "1.10", "[x]", "[x] (3)"]' in text


def test_the_only_sheet_with_a_table_is_read_with_its_floats(site):
    rows = [["Acme M1"], [], HEADER, [40001.0, "Flow", "U16", 0.1 + 0.2], [40002, "Level", "U16", 1.125]]
    rows.append([40003, "Speed", "U16", datetime.date(2024, 1, 10)])
    text, notes = site.imports(workbook(Cover=[["Manual"]], Map=rows))
    assert "flow: {holding: 0, type: u16, scale: 0.3}" in text
    assert "scale: 1.125}" in text
    assert 'line 6: "Speed" is left out' in notes


def test_several_tables_need_a_sheet(site):
    book = workbook(One=[HEADER, [40001, "A", "U16"]], Two=[HEADER, [30001, "B", "U16"]])
    assert "--sheet" in site.refuses(book)
    assert "b: {input: 0" in site.imports(book, "--sheet", "two")[0]


def test_merged_cells_hold_for_each_of_their_rows(site):
    rows = [["Address", None, "Name", "Type", "Values"], ["Dec", "Hex"], ["Input registers"]]
    rows += [[16, "0010", "Energy", "U32"], [17, "0011"], [18, "0012", "Mode", "U16", "0: off"]]
    rows += [[None, None, None, None, "1: on"], [19, "0013", "Count"]]
    book = workbook(Map=rows)
    for cells in ["A1:B1", "C1:C2", "D1:D2", "A3:E3", "C4:C5", "D4:D5", "A6:A7", "C6:C7", "D6:D8"]:
        book["Map"].merge_cells(cells)
    text, _ = site.imports(book)
    assert "energy: {input: 16, type: u32}" in text
    assert 'mode: {input: 18, type: u16, enum: {0: "off", 1: "on"}}' in text
    assert "count: {input: 19, type: u16}" in text
    assert text.count("title:") == 3


def test_a_far_off_cell_costs_nothing(site):
    book = workbook(Map=[HEADER, [40001, "A", "U16"]])
    book["Map"]["XFD1048576"] = "end"
    assert "a: {holding: 0" in site.imports(book)[0]


def test_a_workbook_that_unpacks_too_far_is_refused(site):
    file = site.save(workbook(Map=[HEADER, [40001, "A", "U16"]]))
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(65 << 20))
    assert "unpacks to more than" in site.refuses(file)


def test_a_cut_off_workbook_is_refused(site):
    file = site.save(workbook(Map=[HEADER, [40001, "A", "U16"]]))
    file.write_bytes(file.read_bytes()[:1000])
    assert "not a readable xlsx" in site.refuses(file)


def test_a_preview_shows_columns_and_points_and_writes_nothing(site):
    file = site.save("Reg,Name,Type,Gain,Page\n7,Flow,INT16,10,12\n")
    stopped = site.run("import", "modbus", file, "--preview")
    assert stopped.returncode == 1
    assert "--addressing" in stopped.stderr
    assert "1 Gain divisor 10 1 Page not used 12" in " ".join(stopped.stdout.split())

    flags = ["--preview", "--addressing", "wire", "--table", "input"]
    shown = json.loads(site.run("--json", "import", "modbus", file, *flags).stdout)
    assert [point["keys"] for point in shown["preview"]["first"]] == ["{input: 7, type: i16, scale: 0.1}"]
    assert not (site.folder / "devices").exists()


def test_halves_bytes_and_scale_registers_pass_check(site):
    text, _ = site.imports(
        "Address,Name,Type,Scale,Access\n40001,Yield H,INT,0.1,R\n40002,Yield L,WORD,0.1,R\n"
        "40003,Air,s8,,R\n40003.b8,Stage,byte,,RW\n40004,Power,INT16,Power_SF,RW\n40005,Power_SF,INT16,,R\n"
    )
    assert text.count("title:") == 5
