//! Reads a number's measure from its row. A scale may stand in several columns, and those that give
//! one must agree.

use super::conventions::{Conventions, Direction, register_numbered, shown_by_range};
use super::error::{Ambiguity, Rejection};
use super::measure::Measure;
use crate::import::cell::{
    Code, Formula, Kind, Operation, Quantity, factor, is_power_of_ten, number, times_ten,
};
use crate::import::entries::Entry;
use crate::import::locate::Located;
use crate::import::note::{Caveat, Field, RowFault};
use crate::import::role::Role;
use crate::import::text::{Quoted, without_footnote};

/// A smaller offset is taken for 0.
const MIN_OFFSET: f64 = 1e-12;
/// A longer cell of a unit column is a remark.
const MAX_UNIT_CHARS: usize = 20;

/// A column whose numbers scale the raw value.
#[derive(Clone, Copy)]
pub struct ScaleColumn {
    pub role: Role,
    pub operation: Operation,
}

pub const FACTOR_COLUMNS: [ScaleColumn; 2] = [
    ScaleColumn {
        role: Role::Scale,
        operation: Operation::Multiply,
    },
    ScaleColumn {
        role: Role::Divisor,
        operation: Operation::Divide,
    },
];

const POWER_COLUMNS: [ScaleColumn; 2] = [
    ScaleColumn {
        role: Role::Exponent,
        operation: Operation::Multiply,
    },
    ScaleColumn {
        role: Role::Decimals,
        operation: Operation::Divide,
    },
];

/// Gathers what the cells of one row say.
struct Reader<'a> {
    row: &'a Located<'a>,
    kind: Kind,
    conventions: &'a Conventions,
    caveats: &'a mut Vec<Caveat>,
    scales: Vec<f64>,
    measure: Measure,
}

pub fn read(
    row: &Located,
    kind: Kind,
    conventions: &Conventions,
    caveats: &mut Vec<Caveat>,
) -> Result<Measure, Rejection> {
    let mut reader = Reader {
        row,
        kind,
        conventions,
        caveats,
        scales: Vec::new(),
        measure: Measure::default(),
    };

    for column in FACTOR_COLUMNS {
        reader.read_factor(column)?;
    }
    for column in POWER_COLUMNS {
        reader.read_power(column)?;
    }
    reader.read_unit()?;
    reader.read_offset()?;
    reader.read_formula()?;

    Ok(reader.finish()?)
}

/// Whether a cell of a unit column lists codes or makes a remark, and is no unit.
pub fn is_prose(cell: &str) -> bool {
    cell.chars().count() > MAX_UNIT_CHARS || cell.contains(['=', ';']) || Code::list(cell).is_some()
}

impl Reader<'_> {
    fn read_factor(&mut self, column: ScaleColumn) -> Result<(), Rejection> {
        let entry = self.row.entry;
        let Some(text) = entry.cell(column.role) else {
            self.note_placeholder(column.role);
            return Ok(());
        };
        if self.take_named_power(text) {
            return Ok(());
        }

        let Quantity { amount, unit } = Quantity::of_scale(without_footnote(text));
        let operation = match self.settled_operation(column) {
            Some(operation) => operation,
            None => {
                self.check_not_ambiguous(text, column)?;
                column.operation
            }
        };

        let amount = times_ten(amount).unwrap_or(amount);
        let scale = factor(amount, operation, self.conventions.mark)
            .map_err(|error| Rejection::of_number(error, Field::Scale, text))?;
        self.scales.push(scale);
        self.set_unit(unit);

        let is_by_ranges = column.role == Role::Scale && !entry.is_given(Role::Scale);
        let shown = shown_by_range(entry, self.conventions.mark);
        if is_by_ranges && shown.is_some_and(|shown| shown != operation) {
            let range = entry.cell(Role::Range).or(entry.cell(Role::Max));
            let text = Quoted::new(range.unwrap_or_default());
            self.caveats.push(Caveat::RangeDisagrees { text });
        }
        Ok(())
    }

    /// A dash is the usual way to say 1, but "n/a" may also mean that the author did not know.
    fn note_placeholder(&mut self, role: Role) {
        if let Some(text) = self.row.entry.written(role)
            && text.contains(char::is_alphabetic)
        {
            let text = Quoted::new(text);
            self.caveats.push(Caveat::ScalePlaceholder { text });
        }
    }

    /// SunSpec's tables name the row that holds the power of ten.
    fn take_named_power(&mut self, text: &str) -> bool {
        if !text.starts_with(char::is_alphabetic) {
            return false;
        }

        let found = self.conventions.register_named(text, self.row);
        self.measure.power_at = found.or(self.measure.power_at);
        found.is_some()
    }

    /// `None` if only its title tells what the column does.
    fn settled_operation(&self, column: ScaleColumn) -> Option<Operation> {
        match self.conventions.direction {
            _ if self.row.entry.is_given(column.role) => Some(column.operation),
            Direction::ByRanges(operation) if column.role == Role::Scale => Some(operation),
            _ => None,
        }
    }

    fn check_not_ambiguous(&self, cell: &str, column: ScaleColumn) -> Result<(), Ambiguity> {
        let Quantity { amount, unit } = Quantity::of_scale(without_footnote(cell));
        let text = Quoted::new(cell);
        let title = Quoted::new(self.row.entry.title(column.role));

        if times_ten(amount).is_some() {
            return Err(Ambiguity::ScaleOrDivisor { text, title });
        }
        // Any other operator says what it does.
        let Ok(number) = number::parse(amount, self.conventions.mark) else {
            return Ok(());
        };

        match (column.operation, self.conventions.direction) {
            // A "Gain" of 0.1 is more likely meant to multiply than to divide.
            (Operation::Divide, _) if number > 0.0 && number < 1.0 => {
                Err(Ambiguity::ScaleOrDivisor { text, title })
            }
            // A "Scale" of -1 often means 0.1.
            (Operation::Multiply, _) if number < 0.0 && number.fract() == 0.0 => {
                Err(Ambiguity::ScaleOrExponent { text, title })
            }
            (Operation::Multiply, Direction::PerhapsPowers) => {
                Err(Ambiguity::ScaleOrDecimals { text, title })
            }
            (Operation::Multiply, Direction::Unknown)
                if is_power_of_ten(number) && unit.is_empty() =>
            {
                Err(Ambiguity::ScaleOrDivisor { text, title })
            }
            _ => Ok(()),
        }
    }

    fn read_power(&mut self, column: ScaleColumn) -> Result<(), Rejection> {
        let entry = self.row.entry;
        let Some(text) = entry.cell(column.role) else {
            self.note_placeholder(column.role);
            return Ok(());
        };

        // A float's decimals say only how it is shown.
        let counts_decimals = column.role == Role::Decimals;
        let is_for_show =
            counts_decimals && self.kind == Kind::Float && !entry.is_given(column.role);
        if is_for_show || self.take_named_power(text) {
            return Ok(());
        }

        let digits = match text {
            // The formats without decimals that go with FIX0 to FIX4.
            "ENUM" | "TAGLIST" | "RAW" | "DT" | "TM" | "FW" | "Dauer" | "Duration" => "0",
            _ => text.strip_prefix("FIX").unwrap_or(text),
        };

        let mark = self.conventions.mark;
        let reject = |error| Rejection::of_number(error, Field::PowerOfTen, text);
        let power = number::parse(digits, mark).map_err(reject)?;
        let scale = factor(&format!("10^{power}"), column.operation, mark).map_err(reject)?;
        self.scales.push(scale);
        Ok(())
    }

    fn read_unit(&mut self) -> Result<(), Rejection> {
        let Some(cell) = self.row.entry.cell(Role::Unit) else {
            return Ok(());
        };
        if is_prose(cell) {
            return Ok(());
        }

        let mark = self.conventions.mark;
        let text = self.without_sign(without_brackets(cell))?;
        let Quantity { amount, unit } = Quantity::of_unit(text, mark);

        // "V x10" is written both for tenths and for tens of volts.
        let is_bare_ten = unit.is_empty() && pattern!("^10+$").is_match(amount);
        let has_times = times_ten(amount).or(times_ten(text)).is_some();
        if is_bare_ten || has_times || pattern!(r"[x×*] ?10+\)?$").is_match(unit) {
            let text = Quoted::new(cell);
            return Err(RowFault::AmbiguousUnit { text }.into());
        }

        let scale = factor(amount, Operation::Multiply, mark)
            .map_err(|error| Rejection::of_number(error, Field::Unit, cell))?;
        self.scales.push(scale);
        self.set_unit(unit);
        Ok(())
    }

    /// "±0.1 A" and "-0.1 A" are steps of a signed value.
    fn without_sign<'t>(&mut self, cell: &'t str) -> Result<&'t str, RowFault> {
        if let Some(rest) = cell.strip_prefix('±').or(cell.strip_prefix("+/-")) {
            return Ok(rest.trim_start());
        }
        if !pattern!("^-[0-9.,]").is_match(cell) {
            return Ok(cell);
        }

        let text = Quoted::new(cell);
        if self.kind != Kind::Signed {
            let field = Field::Unit;
            return Err(RowFault::NotUnderstood { field, text });
        }

        self.caveats.push(Caveat::MinusInUnit { text });
        Ok(&cell[1..])
    }

    /// A later column wins.
    fn set_unit(&mut self, unit: &str) {
        if !unit.is_empty() {
            self.measure.unit = Some(unit.to_owned());
        }
    }

    fn read_offset(&mut self) -> Result<(), Rejection> {
        if let Some(text) = self.row.entry.cell(Role::Offset) {
            let offset = number::parse(text, self.conventions.mark)
                .map_err(|error| Rejection::of_number(error, Field::Offset, text))?;
            self.set_offset(offset);
        }

        Ok(())
    }

    fn set_offset(&mut self, offset: f64) {
        if offset.abs() >= MIN_OFFSET {
            self.measure.offset = Some(offset);
        }
    }

    fn read_formula(&mut self) -> Result<(), RowFault> {
        let Some(cell) = self.row.entry.cell(Role::Formula) else {
            return Ok(());
        };

        let text = Quoted::new(cell);
        let Some(formula) = Formula::parse(cell) else {
            let field = Field::Formula;
            return Err(RowFault::NotUnderstood { field, text });
        };

        if let Some(number) = formula.power_at {
            let address = register_numbered(number, self.row);
            self.measure.power_at = Some(address.ok_or(RowFault::PowerOutOfReach { text })?);
        }
        self.scales.push(formula.scale);
        self.set_offset(formula.offset);
        Ok(())
    }

    fn finish(mut self) -> Result<Measure, RowFault> {
        let entry = self.row.entry;
        let by_flag = entry.given_type.and_then(|given| given.scale);
        self.measure.scale = agreed_scale(by_flag.map_or(self.scales, |scale| vec![scale]))?;

        if !self.measure.is_scaled()
            && let Some(text) = scale_in_prose(entry)
        {
            let text = Quoted::new(text);
            self.caveats.push(Caveat::ScaleInProse { text });
        }

        Ok(self.measure)
    }
}

fn without_brackets(text: &str) -> &str {
    let inner = |open, close| text.strip_prefix(open)?.strip_suffix(close);
    inner('[', ']').or(inner('(', ')')).unwrap_or(text)
}

/// Words such as "x10" or "in 0.1 V", which are too loose to be applied.
fn scale_in_prose<'a>(entry: &'a Entry) -> Option<&'a str> {
    let hint = pattern!(concat!(
        r"(?i)(?:(?:^|[ (\[])x|[×*÷]|(?:^|[^0-9]|[^0-9]1)/",
        r"|(?:divided?|multipl[a-z]+) by|factor) ?10+\b",
        r"|\b10+ ?(?:x\b|times)|\b0[.,]0*1 ?[\p{L}°%]*(?:$|[^0-9.])|tenths|hundredths",
    ));

    let labels = entry.labels().map(|(_, label)| label);
    let mut texts = labels
        .chain(entry.cells(Role::Unit))
        .chain(entry.cells(Role::Values));
    texts.find(|text| hint.is_match(text))
}

/// The one scale other than 1. A row may repeat it, as in a scale of 0.1 beside a unit of "0.1 V".
fn agreed_scale(mut scales: Vec<f64>) -> Result<Option<f64>, RowFault> {
    scales.retain(|scale| *scale != 1.0);
    scales.dedup();

    match scales[..] {
        [] => Ok(None),
        [scale] => Ok(Some(scale)),
        [first, second, ..] => Err(RowFault::TwoScales { first, second }),
    }
}
