//! Makes a named point of each located entry.

mod bounds;
mod conventions;
mod data_type;
mod error;
mod halves;
mod layout;
mod meaning;
mod measure;
mod point;
mod scaling;

pub use data_type::DataType;
pub use error::PointError;
pub use point::Point;

use std::collections::HashSet;

use super::cell::{Access, FunctionCode, Kind, Order};
use super::entries::Entry;
use super::locate::Located;
use super::names::{PointNames, gives_a_name};
use super::note::{Caveat, Note, RowFault, RowNote};
use super::options::{Halves, Limits, Options};
use super::role::Role;
use super::text::{Quoted, without_footnote};
use conventions::{Conventions, Direction};
use error::{Ambiguity, Rejection};
use halves::Pair;
use layout::Layout;
use point::Meaning;
use scaling::{FACTOR_COLUMNS, ScaleColumn};

/// How many unknown types a message lists.
const MAX_LISTED_TYPES: usize = 12;

pub fn build(
    rows: &[Located],
    options: &Options,
    notes: &mut Vec<Note>,
) -> Result<Vec<Point>, PointError> {
    check_types_are_known(rows)?;
    let mut builder = Builder::new(rows, options);

    let mut rest = rows;
    while let [row, below @ ..] = rest {
        rest = below;

        let line = row.entry.line;
        match builder.add(row, below.first(), notes) {
            Ok(point) if point.is_joined => rest = &below[1..],
            Ok(_) => {}
            Err(Rejection::LeftOut(fault)) => notes.push(row.entry.left_out(fault)),
            Err(Rejection::Ambiguous(ambiguity)) => return Err(PointError { line, ambiguity }),
        }
    }

    note_scale_columns(rows, builder.conventions.direction, notes);
    note_shared_registers(&builder.points, notes);
    note_idle_powers(&builder.points, notes);
    if let Some(order) = options.order
        && !builder.overruled_orders.is_empty()
    {
        let lines = builder.overruled_orders;
        notes.push(Note::OrderOverruled { order, lines });
    }

    Ok(builder.points)
}

/// Where most types are unknown, they are a vendor's codes or no types at all.
fn check_types_are_known(rows: &[Located]) -> Result<(), PointError> {
    let registers = rows.iter().filter(|row| !row.table.holds_bits());
    let entries: Vec<&Entry> = registers.map(|row| row.entry).collect();
    let unknown: Vec<&&Entry> = entries
        .iter()
        .filter(|entry| entry.type_name().is_err())
        .collect();
    if 2 * unknown.len() <= entries.len() {
        return Ok(());
    }

    let mut names = Vec::new();
    for entry in &unknown {
        let name = Quoted::new(entry.cell(Role::Type).unwrap_or_default());
        if !names.contains(&name) && names.len() < MAX_LISTED_TYPES {
            names.push(name);
        }
    }

    Err(PointError {
        line: unknown[0].line,
        ambiguity: Ambiguity::UnknownTypes {
            title: Quoted::new(unknown[0].title(Role::Type)),
            example: names[0].clone(),
            names,
        },
    })
}

struct Builder<'a> {
    options: &'a Options,
    conventions: Conventions,
    names: PointNames,
    points: Vec<Point>,
    /// The lines that name another order than `--order` does.
    overruled_orders: Vec<usize>,
}

/// What one row says, before it has a name.
struct Draft {
    layout: Layout,
    access: Access,
    meaning: Meaning,
    caveats: Vec<Caveat>,
}

impl<'a> Builder<'a> {
    fn new(rows: &[Located], options: &'a Options) -> Self {
        Self {
            options,
            conventions: Conventions::of(rows, options),
            names: PointNames::default(),
            points: Vec::new(),
            overruled_orders: Vec::new(),
        }
    }

    /// `below` is the next row, which may hold the other half of the value.
    fn add(
        &mut self,
        row: &Located,
        below: Option<&Located>,
        notes: &mut Vec<Note>,
    ) -> Result<&Point, Rejection> {
        let entry = row.entry;
        let mut draft = self.draft(row)?;

        // Some tables repeat a wide value's label for each of its registers.
        if let Some(last) = self.points.last()
            && last.title == entry.label()
            && last.layout.overlaps(&draft.layout)
        {
            return Err(RowFault::PartOfValueAbove.into());
        }

        let is_joined = below.is_some_and(|below| self.join(&mut draft, row, below));
        self.apply_order_flag(&mut draft.layout, entry.line);

        let title = if is_joined {
            halves::stem(entry.label())
        } else {
            entry.label()
        };
        if !title.is_empty() && !gives_a_name(title) {
            draft.caveats.push(Caveat::NoLatinName);
        }

        let fallback = format!("{}{}", row.table, row.address);
        let name = self.names.assign(without_footnote(title), &fallback);
        for caveat in draft.caveats {
            let point = name.clone();
            notes.push(RowNote::Caveat { point, caveat }.at(entry.line));
        }

        self.points.push(Point {
            line: entry.line,
            is_joined,
            name,
            title: title.to_owned(),
            description: description_of(entry),
            layout: draft.layout,
            access: draft.access,
            write_function: write_function_of(entry, draft.access),
            meaning: draft.meaning,
        });
        Ok(&self.points[self.points.len() - 1])
    }

    fn draft(&self, row: &Located) -> Result<Draft, Rejection> {
        let entry = row.entry;
        let conventions = &self.conventions;
        let mut caveats = Vec::new();

        let mut layout = Layout::of(row, conventions.sizes)?;
        layout.data_type.order = match meaning::own_order(entry, &layout) {
            Err(_) if self.options.order.is_some() => None,
            order => order?,
        };

        let access = access_of(row, &mut caveats);
        let meaning = meaning::of(row, &mut layout, conventions, self.limits(), &mut caveats)?;

        meaning::place_byte(entry, &mut layout, access, conventions, &mut caveats);
        caveats.extend(layout_caveat(entry, &layout));

        Ok(Draft {
            layout,
            access,
            meaning,
            caveats,
        })
    }

    /// Ranges that show the direction of the scales are scaled.
    fn limits(&self) -> Option<Limits> {
        let are_scaled = matches!(self.conventions.direction, Direction::ByRanges(_));
        self.options.limits.or(are_scaled.then_some(Limits::Scaled))
    }

    /// Widens `first` by the row `below`, if the two are halves of one value.
    fn join(&self, first: &mut Draft, row: &Located, below: &Located) -> bool {
        if self.options.halves == Some(Halves::Apart) {
            return false;
        }
        let Some(pair) = Pair::of(row, below) else {
            return false;
        };
        let Ok(second) = self.draft(below) else {
            return false;
        };
        if !first.can_be_a_half() || !second.can_be_a_half() {
            return false;
        }

        let line = below.entry.line;
        let (above, beneath) = (&first.meaning.measure, &second.meaning.measure);
        let agree = above == beneath || first.has_no_measure() || second.has_no_measure();
        if self.options.halves.is_none() && !(pair.is_evident && agree) {
            first.caveats.push(Caveat::MaybeHalf { line });
            return false;
        }

        first.absorb(second, pair.order);
        first.caveats.push(Caveat::Joined { line });
        true
    }

    /// The file states the order of `--order`, so a point that follows it needs none of its own.
    fn apply_order_flag(&mut self, layout: &mut Layout, line: usize) {
        if let Some(given) = self.options.order
            && layout.data_type.is_wide()
            && layout
                .data_type
                .order
                .take()
                .is_some_and(|own| own != given)
        {
            self.overruled_orders.push(line);
        }
    }
}

impl Draft {
    /// Some tables give each half the type of the whole.
    fn can_be_a_half(&self) -> bool {
        let data_type = self.layout.data_type;
        let is_number = matches!(data_type.kind, Kind::Unsigned | Kind::Signed | Kind::Float);

        is_number && data_type.words <= 2 && self.layout.bits.is_none()
    }

    fn has_no_measure(&self) -> bool {
        let measure = &self.meaning.measure;
        !measure.is_scaled() && measure.unit.is_none()
    }

    /// The whole has the sign of its high half, and the step of its low one.
    fn absorb(&mut self, second: Self, order: Order) {
        let is_high_first = order == Order::Abcd;
        let takes_measure = self.has_no_measure() || (is_high_first && !second.has_no_measure());

        if !is_high_first && self.layout.data_type.words == 1 {
            self.layout.data_type.kind = second.layout.data_type.kind;
        }
        self.layout.data_type.words = 2;
        self.layout.data_type.order = Some(order);

        // The limits and codes of a half are not those of the whole.
        let measure = if takes_measure {
            second.meaning.measure
        } else {
            self.meaning.measure.clone()
        };
        self.meaning = Meaning {
            measure,
            ..Meaning::default()
        };

        self.caveats
            .retain(|caveat| !matches!(caveat, Caveat::LimitsLeftOut { .. }));
        for caveat in &mut self.caveats {
            if let Caveat::NoType { bits } = caveat {
                *bits = 32;
            }
        }
    }
}

fn layout_caveat(entry: &Entry, layout: &Layout) -> Option<Caveat> {
    if layout.table.holds_bits() || layout.bits.is_some() {
        return None;
    }

    let has_type = !matches!(entry.type_name(), Ok(None)) || meaning::stated_sign(entry).is_some();
    let tells_table = !entry.tables().is_empty() || entry.address.looks_like_register_number();

    match layout.data_type.kind {
        Kind::Unsigned if !has_type => Some(Caveat::NoType { bits: 16 }),
        Kind::Boolean if !tells_table => Some(Caveat::BooleanInRegister {
            table: layout.table,
            text: Quoted::new(entry.cell(Role::Type).unwrap_or_default()),
        }),
        Kind::Text => Some(Caveat::TextLength {
            words: layout.data_type.words,
        }),
        _ => None,
    }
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

fn description_of(entry: &Entry) -> Option<String> {
    let prose = meaning::prose(entry);
    let parts: Vec<&str> = prose.filter(|text| *text != entry.label()).collect();

    (!parts.is_empty()).then(|| parts.join("; "))
}

/// Vendors use "gain" and "factor" both ways round, so the user is told which way was taken.
fn note_scale_columns(rows: &[Located], direction: Direction, notes: &mut Vec<Note>) {
    for ScaleColumn { role, operation } in FACTOR_COLUMNS {
        let mut entries = rows.iter().map(|row| row.entry);
        let Some(guessed) =
            entries.find(|entry| entry.cell(role).is_some() && !entry.is_given(role))
        else {
            continue;
        };

        let title = Quoted::new(guessed.title(role));
        notes.push(match direction {
            Direction::ByRanges(operation) if role == Role::Scale => {
                Note::ScaleByRanges { title, operation }
            }
            _ => Note::ScaleColumn { title, operation },
        });
    }
}

/// A row such as "Current_SF" that nothing refers to leaves other points without their scale.
fn note_idle_powers(points: &[Point], notes: &mut Vec<Note>) {
    let in_use: HashSet<u16> = points
        .iter()
        .filter_map(|point| point.meaning.measure.power_at)
        .collect();
    let form = pattern!("(?i)[ _]sf$");

    for point in points {
        if form.is_match(&point.title) && !in_use.contains(&point.layout.address) {
            let note = RowNote::Caveat {
                point: point.name.clone(),
                caveat: Caveat::IdlePower,
            };
            notes.push(note.at(point.line));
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
