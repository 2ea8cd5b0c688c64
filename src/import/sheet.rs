//! The vendor's table as rows of cells, whatever kind of file it came in.

pub const MAX_ROWS: usize = 20_000;
/// Cells further to the right are ignored.
pub const MAX_COLUMNS: usize = 100;

/// How much rows look like a register table, 0 being not at all. It picks a CSV file's separator
/// and a workbook's sheet.
pub type Score<'a> = &'a dyn Fn(&[Row]) -> usize;

pub struct Sheet {
    pub format: Format,
    pub rows: Vec<Row>,
}

pub enum Format {
    Csv,
    Workbook { sheet_name: String },
}

/// A row with at least one cell that is not empty. Its cells have been through `text::clean`.
#[derive(Clone)]
pub struct Row {
    /// From 1, as an editor or a spreadsheet shows it.
    pub line: usize,
    pub cells: Vec<String>,
}

impl Row {
    /// Empty beyond the row's end.
    pub fn cell(&self, index: usize) -> &str {
        self.cells.get(index).map_or("", String::as_str)
    }

    /// The cells that are not empty.
    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells
            .iter()
            .map(String::as_str)
            .filter(|cell| !cell.is_empty())
    }

    /// Whether it has one filled cell only, as a title or a footnote has.
    pub fn is_single_cell(&self) -> bool {
        self.filled().count() == 1
    }
}
