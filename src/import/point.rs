//! Makes a point of each located row.

use std::collections::HashMap;

use super::Options;
use super::address::{Table, function_codes};
use super::addressing::Located;
use super::columns::Role;
use super::data_type::{self, DataType, Kind};
use super::entries::Entry;
use super::numbers::{DecimalMark, decimal_mark};
use super::scale::Measure;
use super::words::{folded, point_name, shown, without_footnote};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    ReadWrite,
    Write,
}

pub enum Unusable {
    /// The row is left out.
    Row(String),
    /// A flag must settle it, so the import stops.
    Table(String),
}

pub struct Point {
    pub line: usize,
    pub name: String,
    pub title: String,
    pub description: Option<String>,
    pub table: Table,
    pub address: u16,
    pub data_type: DataType,
    /// The lowest and the highest.
    pub bits: Option<(u32, u32)>,
    pub access: Access,
    /// The one write function that the table lists.
    pub write_function: Option<u8>,
    pub measure: Measure,
    pub bounds: [Option<f64>; 2],
    pub codes: Vec<(i64, String)>,
}

impl Access {
    pub fn parse(text: &str) -> Option<Self> {
        Some(
            match folded(without_footnote(text)).replace(' ', "").as_str() {
                "r" | "ro" | "read" | "readonly" | "l" | "lesen" | "nurlesen" | "lecture"
                | "lectureseule" | "lectura" | "sololectura" | "lettura" | "solalettura" => {
                    Self::Read
                }
                "rw" | "wr" | "readwrite" | "readandwrite" | "le" | "ls" | "lesenschreiben"
                | "lectureecriture" | "lecturaescritura" | "letturascrittura" => Self::ReadWrite,
                "w" | "wo" | "write" | "writeonly" | "schreiben" | "ecriture" | "escritura"
                | "scrittura" => Self::Write,
                _ => return None,
            },
        )
    }

    /// `None` if its access cell is not understood.
    pub fn of(entry: &Entry) -> Option<Self> {
        let Some(text) = entry.cell(Role::Access) else {
            let reads = entry
                .all(Role::Table)
                .flat_map(function_codes)
                .any(|code| (1..=4).contains(&code));
            return Some(match (write_functions(entry).is_empty(), reads) {
                (true, _) => Self::Read,
                (false, true) => Self::ReadWrite,
                (false, false) => Self::Write,
            });
        };
        let asks = folded(entry.title(Role::Access)).starts_with("writ");
        match folded(text).as_str() {
            "yes" | "y" | "true" | "x" | "1" if asks => Some(Self::ReadWrite),
            "no" | "n" | "false" | "0" if asks => Some(Self::Read),
            _ => Self::parse(text),
        }
    }

    pub fn writes(self) -> bool {
        self != Self::Read
    }
}

fn write_functions(entry: &Entry) -> Vec<u8> {
    entry
        .all(Role::Table)
        .flat_map(function_codes)
        .filter(|code| matches!(code, 5 | 6 | 15 | 16))
        .collect()
}

pub fn build_all(
    rows: &[Located],
    options: &Options,
    notes: &mut Vec<String>,
) -> Result<Vec<Point>, String> {
    let entries = || rows.iter().map(|row| row.entry);
    let roles = [
        Role::Scale,
        Role::Divisor,
        Role::Offset,
        Role::Unit,
        Role::Min,
        Role::Max,
    ];
    let mark = options.decimal.or_else(|| {
        decimal_mark(
            entries()
                .flat_map(|entry| roles.map(|role| entry.cell(role)))
                .flatten(),
        )
    });
    let length_unit = data_type::length_unit(entries());
    let (mut points, mut taken) = (Vec::<Point>::new(), HashMap::new());
    for row in rows {
        let mut remarks = Vec::new();
        match Point::build(row, mark, length_unit, options, &mut remarks) {
            Err(Unusable::Table(why)) => return Err(format!("line {}: {why}", row.entry.line)),
            Err(Unusable::Row(why)) => notes.push(row.entry.left_out(&why)),
            Ok(point)
                if points
                    .last()
                    .is_some_and(|last| last.title == point.title && last.overlaps(&point)) =>
            {
                notes.push(row.entry.left_out("it is part of the value above"));
            }
            Ok(point) => {
                let name = point_name(
                    without_footnote(&point.title),
                    &format!("{}{}", row.table.name(), row.address),
                    &mut taken,
                );
                notes.extend(
                    remarks
                        .iter()
                        .map(|remark| format!("line {}: {name}: {remark}", point.line)),
                );
                points.push(Point { name, ..point });
            }
        }
    }
    for (role, verb, other) in [
        (Role::Scale, "multiplied", "divisor"),
        (Role::Divisor, "divided", "scale"),
    ] {
        if let Some(entry) =
            entries().find(|entry| entry.cell(role).is_some() && !entry.is_given(role))
        {
            let title = shown(entry.title(role));
            notes.push(format!(
                "raw values are {verb} by the numbers under {title}; --column {other}={title} does the opposite"
            ));
        }
    }
    let mut sorted: Vec<&Point> = points.iter().collect();
    sorted.sort_by_key(|point| (point.table, point.address));
    for pair in sorted.windows(2).filter(|pair| pair[0].overlaps(pair[1])) {
        notes.push(format!(
            "line {}: {} shares a register with {} of line {}",
            pair[1].line, pair[1].name, pair[0].name, pair[0].line
        ));
    }
    Ok(points)
}

impl Point {
    fn build(
        row: &Located,
        mark: Option<DecimalMark>,
        length_unit: Option<u32>,
        options: &Options,
        remarks: &mut Vec<String>,
    ) -> Result<Self, Unusable> {
        let Located {
            entry,
            table,
            address,
        } = *row;
        let (data_type, bits) = layout(row, length_unit).map_err(Unusable::Row)?;
        if entry.cell(Role::Type).is_none() && !table.is_bits() && bits.is_none() {
            remarks.push("it has no type, and is read as u16".to_owned());
        }
        if data_type.kind == Kind::Text {
            remarks.push(format!(
                "it is read as {} characters in {} registers",
                2 * data_type.words,
                data_type.words
            ));
        }
        let access = match Access::of(entry) {
            Some(access) if !access.writes() || table.can_be_written() => access,
            Some(_) => {
                remarks.push(format!(
                    "it is read-only, since the {} table cannot be written",
                    table.name()
                ));
                Access::Read
            }
            None => {
                remarks.push(format!(
                    "it is read-only, since the access {} is not understood",
                    shown(entry.cell(Role::Access).unwrap_or_default())
                ));
                Access::Read
            }
        };
        let is_flag = bits.is_some_and(|(low, high)| low == high);
        let is_number = !matches!(data_type.kind, Kind::Boolean | Kind::Text) && !is_flag;
        let measure = if is_number {
            Measure::of(entry, mark)?
        } else {
            Measure::default()
        };
        // Codes beside a unit, as in "0: off" for a time, are only some of the values.
        let may_have_codes = is_number
            && matches!(data_type.kind, Kind::Unsigned | Kind::Signed)
            && !measure.is_scaled()
            && measure.unit.is_none();
        let prose = || {
            [Role::Description, Role::Values]
                .into_iter()
                .flat_map(|role| entry.all(role))
        };
        let mut codes = prose()
            .chain(entry.all(Role::Range))
            .filter(|_| may_have_codes)
            .find_map(codes)
            .unwrap_or_default();
        let mut bounds = [None; 2];
        if is_number {
            match measure.bounds(entry, mark, options.limits) {
                Ok(found) => bounds = found,
                Err(why) => remarks.push(format!("its limits are left out: {why}")),
            }
        }
        if matches!(bounds, [Some(low), Some(high)] if high - low >= codes.len() as f64) {
            codes.clear();
        }
        let description = prose()
            .filter(|text| *text != entry.label())
            .collect::<Vec<_>>()
            .join("; ");
        let write_function = match write_functions(entry)[..] {
            [only @ (15 | 16)] if access.writes() => Some(only),
            _ => None,
        };
        Ok(Self {
            line: entry.line,
            name: String::new(),
            title: entry.label().to_owned(),
            description: Some(description).filter(|text| !text.is_empty()),
            bounds: if codes.is_empty() { bounds } else { [None; 2] },
            table,
            address,
            data_type,
            bits,
            access,
            write_function,
            measure,
            codes,
        })
    }

    fn overlaps(&self, later: &Self) -> bool {
        let start = u32::from(self.address);
        let within = (start..start + self.data_type.words).contains(&later.address.into());
        self.table == later.table && within && self.bits == later.bits
    }
}

fn layout(
    row: &Located,
    length_unit: Option<u32>,
) -> Result<(DataType, Option<(u32, u32)>), String> {
    let entry = row.entry;
    if row.table.is_bits() {
        let is_wide = data_type::of(entry, length_unit).is_ok_and(|found| found.words > 1)
            || entry.written.span > Some(1);
        return if is_wide {
            Err(format!("the {} table holds single bits", row.table.name()))
        } else {
            Ok((DataType::BIT, None))
        };
    }
    let mut data_type = data_type::of(entry, length_unit)?;
    if u32::from(row.address) + data_type.words > 0x1_0000 {
        return Err("it runs past address 65535".to_owned());
    }
    let bits = match entry.cell(Role::Bit) {
        Some(text) => {
            Some(bit_range(text).ok_or(format!("the bit {} is not understood", shown(text)))?)
        }
        // 40001.0 is also how a whole number is saved as a float.
        None => entry
            .written
            .bit
            .filter(|bit| *bit > 0 || data_type.kind == Kind::Boolean)
            .map(|bit| (bit, bit)),
    };
    if let Some((_, high)) = bits {
        if high >= 16 * data_type.words || matches!(data_type.kind, Kind::Float | Kind::Text) {
            return Err(format!("its type has no bit {high}"));
        }
        if data_type.kind == Kind::Boolean {
            data_type.kind = Kind::Unsigned;
        }
    }
    Ok((data_type, bits))
}

fn bit_range(text: &str) -> Option<(u32, u32)> {
    let parts = pattern!(r"^(?:[Bb](?:it)? ?)?([0-9]+)(?:[.,]0| ?(?:-|~|\.{2,3}|:) ?([0-9]+))?$")
        .captures(text)?;
    let first: u32 = parts[1].parse().ok()?;
    let last = parts
        .get(2)
        .map_or(Some(first), |last| last.as_str().parse().ok())?;
    Some((first.min(last), first.max(last)))
}

/// The codes of a text such as "0: off, 1: on". One that speaks of bits or spans lists only some
/// values.
fn codes(text: &str) -> Option<Vec<(i64, String)>> {
    if pattern!(
        r"[Bb][Ii][Tt] ?[0-9]|[0-9] ?(-|~|\.{2,3}|…|to) ?[0-9]+ ?[:=]|[<>]=? ?[0-9]|\.\.\.|…"
    )
    .is_match(text)
    {
        return None;
    }
    let marks: Vec<_> = pattern!("(?:^|[ ,;|/(])(0[xX][0-9A-Fa-f]+|-?[0-9]+) ?(?:[:=]|- )")
        .captures_iter(text)
        .collect();
    let mut codes: Vec<(i64, String)> = Vec::new();
    for (index, mark) in marks.iter().enumerate() {
        let end = marks
            .get(index + 1)
            .and_then(|next| next.get(0))
            .map_or(text.len(), |next| next.start());
        let mut label = text[mark.get(0)?.end()..end].trim_matches([' ', ',', ';', '|', '/', '.']);
        if !label.contains('(') {
            label = label.trim_end_matches(')');
        }
        let code = super::numbers::number(&mark[1], None).ok()? as i64;
        if label.is_empty() || codes.iter().any(|(known, _)| *known == code) {
            return None;
        }
        // A write finds its code by the label, so no two may be alike.
        let is_taken = codes
            .iter()
            .any(|(_, known)| known.to_lowercase() == label.to_lowercase());
        codes.push((
            code,
            if is_taken {
                format!("{label} ({code})")
            } else {
                label.to_owned()
            },
        ));
    }
    (codes.len() > 1).then_some(codes)
}
