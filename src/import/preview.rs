//! How the columns and the first rows were understood, for `--preview`.

use serde::Serialize;

use super::columns::{Block, Column, Outline};
use super::declare::device_keys;
use super::points::Point;
use super::role::Role;
use super::text::{cut_short, is_blank};

/// How many points are shown.
const MAX_POINTS: usize = 10;
/// How many cells of each column are shown.
const MAX_SAMPLES: usize = 3;
const MAX_SAMPLE_CHARS: usize = 20;

/// Filled as far as the import gets.
#[derive(Debug, Default, Serialize)]
pub struct Preview {
    pub columns: Vec<ColumnView>,
    pub first: Vec<PointView>,
}

#[derive(Debug, Serialize)]
pub struct ColumnView {
    /// That of its header.
    pub line: usize,
    pub title: String,
    /// `None` if it is not used.
    pub role: Option<String>,
    /// Whether the role is from `--column`.
    pub given: bool,
    pub samples: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct PointView {
    pub line: usize,
    pub name: String,
    /// As the device file has them.
    pub keys: String,
    pub unit: Option<String>,
}

impl Preview {
    /// A header that only repeats the one above is shown once.
    pub(super) fn show_columns(&mut self, outline: &Outline) {
        let are_alike = |a: &Block, b: &Block| roles(a).eq(roles(b));

        for run in outline.blocks.chunk_by(are_alike) {
            let block = &run[0];
            let views = block
                .header
                .columns
                .iter()
                .map(|column| view(column, block));
            self.columns.extend(views);
        }
    }

    pub(super) fn show_points(&mut self, points: &[Point]) {
        let view = |point: &Point| PointView {
            line: point.line,
            name: point.name.clone(),
            keys: device_keys(point).to_string(),
            unit: point.meaning.measure.unit.clone(),
        };

        self.first = points.iter().take(MAX_POINTS).map(view).collect();
    }
}

fn roles<'a>(block: &'a Block) -> impl Iterator<Item = (&'a str, Option<Role>)> {
    let columns = block.header.columns.iter();
    columns.map(|column| (column.title.as_str(), column.role))
}

fn view(column: &Column, block: &Block) -> ColumnView {
    let rows = block.rows.iter().filter(|row| !row.is_single_cell());
    let cells = rows.map(|row| row.cell(column.index));

    let mut samples = Vec::new();
    for cell in cells.filter(|cell| !is_blank(cell)).map(shortened) {
        if !samples.contains(&cell) {
            samples.push(cell);
        }
        if samples.len() == MAX_SAMPLES {
            break;
        }
    }

    ColumnView {
        line: block.line,
        title: column.title.clone(),
        role: column.role.map(|role| role.to_string()),
        given: column.is_given,
        samples,
    }
}

fn shortened(cell: &str) -> String {
    cut_short(cell, MAX_SAMPLE_CHARS)
}
