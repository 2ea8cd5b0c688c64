//! Makes a named point of each located entry.

mod bounds;
mod data_type;
mod error;
mod layout;
mod measure;
mod point;

pub use error::PointError;
pub use point::Point;

use super::cell::{Access, Code, DecimalMark, FunctionCode, Kind};
use super::entries::Entry;
use super::locate::Located;
use super::names::PointNames;
use super::note::{Caveat, Note, RowFault, RowNote};
use super::options::{Limits, Options};
use super::role::Role;
use super::text::{Quoted, without_footnote};
use bounds::Bounds;
use data_type::LengthUnit;
use error::Rejection;
use layout::Layout;
use measure::{FACTOR_COLUMNS, Measure, ScaleColumn};
use point::Meaning;

/// The columns whose cells can show the table's decimal mark.
const NUMERIC_ROLES: [Role; 6] = [
    Role::Scale,
    Role::Divisor,
    Role::Offset,
    Role::Unit,
    Role::Min,
    Role::Max,
];

pub fn build(
    rows: &[Located],
    options: &Options,
    notes: &mut Vec<Note>,
) -> Result<Vec<Point>, PointError> {
    let entries: Vec<&Entry> = rows.iter().map(|row| row.entry).collect();
    let mut builder = Builder::new(&entries, options);

    for row in rows {
        let line = row.entry.line;
        match builder.add(row, notes) {
            Ok(()) => {}
            Err(Rejection::LeftOut(fault)) => notes.push(row.entry.left_out(fault)),
            Err(Rejection::Ambiguous(ambiguity)) => return Err(PointError { line, ambiguity }),
        }
    }

    note_scale_columns(&entries, notes);
    note_shared_registers(&builder.points, notes);
    Ok(builder.points)
}

/// The points so far, and the conventions that hold for the whole sheet.
struct Builder {
    mark: Option<DecimalMark>,
    length_unit: Option<LengthUnit>,
    limits: Option<Limits>,
    names: PointNames,
    points: Vec<Point>,
}

impl Builder {
    fn new(entries: &[&Entry], options: &Options) -> Self {
        let numeric_cells = entries
            .iter()
            .flat_map(|entry| NUMERIC_ROLES.map(|role| entry.cell(role)))
            .flatten();

        Self {
            mark: options
                .decimal
                .or_else(|| DecimalMark::common_to(numeric_cells)),
            length_unit: LengthUnit::common_to(entries),
            limits: options.limits,
            names: PointNames::default(),
            points: Vec::new(),
        }
    }

    fn add(&mut self, row: &Located, notes: &mut Vec<Note>) -> Result<(), Rejection> {
        let entry = row.entry;
        let layout = Layout::of(row, self.length_unit)?;
        let mut caveats = layout_caveats(entry, &layout);
        let access = access_of(row, &mut caveats);
        let meaning = self.meaning_of(entry, &layout, &mut caveats)?;

        // Some tables repeat a wide value's label for each of its registers.
        if let Some(last) = self.points.last()
            && last.title == entry.label()
            && last.layout.overlaps(&layout)
        {
            return Err(RowFault::PartOfValueAbove.into());
        }

        let fallback = format!("{}{}", row.table, row.address);
        let name = self
            .names
            .assign(without_footnote(entry.label()), &fallback);
        for caveat in caveats {
            let point = name.clone();
            notes.push(RowNote::Caveat { point, caveat }.at(entry.line));
        }

        self.points.push(Point {
            line: entry.line,
            name,
            title: entry.label().to_owned(),
            description: description_of(entry),
            layout,
            access,
            write_function: write_function_of(entry, access),
            meaning,
        });
        Ok(())
    }

    fn meaning_of(
        &self,
        entry: &Entry,
        layout: &Layout,
        caveats: &mut Vec<Caveat>,
    ) -> Result<Meaning, Rejection> {
        if layout.is_boolean() || layout.is_text() {
            return Ok(Meaning::default());
        }

        let measure = Measure::of(entry, self.mark)?;
        let mut bounds = Bounds::default();
        match Bounds::of(entry, &measure, self.mark, self.limits) {
            Ok(found) => bounds = found,
            Err(fault) => caveats.push(Caveat::LimitsLeftOut { fault }),
        }

        let codes = codes_of(entry, layout, &measure, bounds).unwrap_or_default();
        if !codes.is_empty() {
            bounds = Bounds::default();
        }

        Ok(Meaning {
            measure,
            bounds,
            codes,
        })
    }
}

fn layout_caveats(entry: &Entry, layout: &Layout) -> Vec<Caveat> {
    let mut caveats = Vec::new();

    let takes_whole_register = !layout.table.holds_bits() && layout.bits.is_none();
    if takes_whole_register && entry.cell(Role::Type).is_none() {
        caveats.push(Caveat::NoType);
    }
    if layout.is_text() {
        caveats.push(Caveat::TextLength {
            words: layout.data_type.words,
        });
    }

    caveats
}

/// In doubt, a point is read-only.
fn access_of(row: &Located, caveats: &mut Vec<Caveat>) -> Access {
    let Some(access) = row.entry.access() else {
        let text = Quoted::new(row.entry.cell(Role::Access).unwrap_or_default());
        caveats.push(Caveat::UnknownAccess { text });
        return Access::Read;
    };

    if access.writes() && !row.table.is_writable() {
        caveats.push(Caveat::ReadOnlyTable { table: row.table });
        return Access::Read;
    }

    access
}

fn write_function_of(entry: &Entry, access: Access) -> Option<FunctionCode> {
    let listed: Vec<FunctionCode> = entry.functions().filter(|code| code.writes()).collect();

    match listed[..] {
        [only] if access.writes() && only.writes_multiple() => Some(only),
        _ => None,
    }
}

/// The entry's codes, if they are all the values that it can take.
fn codes_of(
    entry: &Entry,
    layout: &Layout,
    measure: &Measure,
    bounds: Bounds,
) -> Option<Vec<Code>> {
    // Codes beside a unit, as in "0: off" for a time, are only some of the values.
    let is_integer = matches!(layout.data_type.kind, Kind::Unsigned | Kind::Signed);
    if !is_integer || measure.is_scaled() || measure.unit.is_some() {
        return None;
    }

    let mut texts = prose(entry).chain(entry.cells(Role::Range));
    let codes = texts.find_map(Code::list)?;

    let allows_other_values = bounds
        .width()
        .is_some_and(|width| width >= codes.len() as f64);
    (!allows_other_values).then_some(codes)
}

fn description_of(entry: &Entry) -> Option<String> {
    let parts: Vec<&str> = prose(entry).filter(|text| *text != entry.label()).collect();
    (!parts.is_empty()).then(|| parts.join("; "))
}

fn prose<'a>(entry: &'a Entry) -> impl Iterator<Item = &'a str> {
    entry
        .cells(Role::Description)
        .chain(entry.cells(Role::Values))
}

/// Vendors use "gain" and "factor" both ways round, so the user is told which way was taken.
fn note_scale_columns(entries: &[&Entry], notes: &mut Vec<Note>) {
    for ScaleColumn { role, operation } in FACTOR_COLUMNS {
        let guessed = entries
            .iter()
            .find(|entry| entry.cell(role).is_some() && !entry.is_given(role));

        if let Some(entry) = guessed {
            let title = Quoted::new(entry.title(role));
            notes.push(Note::ScaleColumn { title, operation });
        }
    }
}

fn note_shared_registers(points: &[Point], notes: &mut Vec<Note>) {
    let mut sorted: Vec<&Point> = points.iter().collect();
    sorted.sort_by_key(|point| (point.layout.table, point.layout.address));

    for [earlier, later] in sorted.array_windows() {
        if earlier.layout.overlaps(&later.layout) {
            let note = RowNote::SharesRegister {
                point: later.name.clone(),
                other: earlier.name.clone(),
                other_line: earlier.line,
            };
            notes.push(note.at(later.line));
        }
    }
}
