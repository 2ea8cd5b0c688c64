"""The limits of what an import reads from a workbook and writes, on either side and under a memory cap."""

import zipfile

import openpyxl
import pytest

from harness.capped import MIB, cap_memory

# The longest text that is read of a cell.
CELL = 4000


@pytest.fixture
def imports(gateway, site):
    """Returns the error, or None once the files are written."""
    cap_memory(gateway)

    def imports(path):
        result = gateway.cli("import", "modbus", path, "--name", "test/a")
        assert (result.returncode, (site.folder / "devices").exists()) in [(0, True), (1, False)], result.stderr
        return result.stderr if result.returncode else None

    return imports


def test_a_workbook_s_text_just_over_its_size_is_not_imported(imports, tmp_path):
    def workbook(size):
        """A cell that is merged downward counts for each of its rows, so the file stays small."""
        book, rows = openpyxl.Workbook(), 100
        book.active.append(["Address", "Name", "Type"])
        for row in range(rows):
            book.active.append([40001 + row, f"Value {row}", "U16"])
        full, rest = divmod(size // (rows + 1), CELL)
        for column, length in enumerate([CELL] * full + [rest], 4):
            book.active.cell(2, column, "a" * length)
            book.active.merge_cells(start_row=2, end_row=rows + 1, start_column=column, end_column=column)
        book.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    assert "too large" in imports(workbook(32 * MIB + CELL))
    assert imports(workbook(32 * MIB - 8 * CELL)) is None


def test_a_workbook_that_unpacks_to_just_over_its_size_is_not_imported(imports, tmp_path):
    def workbook(size):
        book = openpyxl.Workbook()
        for row in [["Address", "Name", "Type"], [40001, "Power", "U16"]]:
            book.active.append(row)
        book.save(tmp_path / "a.xlsx")
        with zipfile.ZipFile(tmp_path / "a.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("xl/padding.xml", bytes(size - sum(each.file_size for each in archive.infolist())))
        return tmp_path / "a.xlsx"

    assert "more than 64 MiB" in imports(workbook(64 * MIB + 1))
    assert imports(workbook(64 * MIB)) is None


def test_a_table_whose_output_is_just_over_its_size_is_not_imported(imports, site, tmp_path):
    def table(rows):
        """YAML doubles each backslash, which halves what must be read."""
        description = "a".ljust(CELL, "\\")
        lines = (f"{40001 + row},Value {row:04},U16,{description}\n" for row in range(rows))
        (tmp_path / "a.csv").write_text("Address,Name,Type,Description\n" + "".join(lines))
        return tmp_path / "a.csv"

    assert "larger than a site's file may be" in imports(table(1040))
    assert imports(table(1039)) is None
    assert 8 * MIB - 3 * CELL < len(site.read("descriptors/test-a.yaml")) <= 8 * MIB
