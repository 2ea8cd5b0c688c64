//! The flags of `import modbus`. The comments on the fields are their `--help`.

use std::ops::RangeInclusive;

use clap::ValueEnum;
use encoding_rs::Encoding;
use thiserror::Error;

use super::cell::{Addressing, DecimalMark, Operation, Order, Table, TypeName, factor};
use super::names;
use super::role::Role;
use super::text::{clean, same_ignoring_case};

#[derive(clap::Args, Clone, Debug, Default)]
pub struct Options {
    /// The name of the device file and the descriptor [default: from the file's name]
    #[arg(long, value_name = "VENDOR/MODEL", value_parser = parse_name)]
    pub(super) name: Option<String>,
    /// How the addresses count, if the table does not tell
    #[arg(long)]
    pub(super) addressing: Option<Addressing>,
    /// Where the values are, whatever the rows say
    #[arg(long)]
    pub(super) table: Option<Table>,
    /// Where the values are, for rows that do not tell
    #[arg(long, value_name = "TABLE", conflicts_with = "table")]
    pub(super) default_table: Option<Table>,
    /// The bytes on the wire, a being the highest, for values of several registers
    #[arg(long, ignore_case = true)]
    pub(super) order: Option<Order>,
    /// What the table's own names for types stand for, perhaps with a scale, such as
    /// 2=i16:0.1,6=u16,BOOL=coil. A type alone is for the rows that have none
    #[arg(long = "type", value_name = "NAME=TYPE[:SCALE]")]
    #[arg(value_delimiter = ',', value_parser = parse_type)]
    pub(super) types: Vec<GivenType>,
    /// Whether two rows that are named as a high and a low half are one value
    #[arg(long)]
    pub(super) halves: Option<Halves>,
    /// Read only these lines, among which is the header, such as 40-120
    #[arg(long, value_name = "FIRST-LAST", value_parser = parse_lines)]
    pub(super) lines: Option<RangeInclusive<usize>>,
    /// The columns' titles, for a table that has no header, such as address,name,,unit
    #[arg(long, value_name = "TITLES", value_delimiter = ',')]
    pub(super) header: Vec<String>,
    /// What a column holds, such as address=Reg; may be repeated. Roles: address, hex, name,
    /// description, type, length, words, bytes, bit, signed, order, scale, divisor, exponent,
    /// decimals, offset, formula, unit, access, table, min, max, range, values, ignore
    #[arg(long = "column", value_name = "ROLE=HEADER", value_parser = parse_column)]
    pub(super) columns: Vec<GivenColumn>,
    /// The sheet of a workbook [default: the only one with a table]
    #[arg(long, value_name = "NAME")]
    pub(super) sheet: Option<String>,
    /// The encoding of a CSV file that is not UTF-8 and has no byte-order mark, such as
    /// windows-1252
    #[arg(long, value_name = "NAME", value_parser = parse_encoding)]
    pub(super) encoding: Option<&'static Encoding>,
    /// The decimal mark, if the table does not tell whether 1,000 is one or a thousand
    #[arg(long)]
    pub(super) decimal: Option<DecimalMark>,
    /// What the minimum and maximum of a scaled value are given in
    #[arg(long)]
    pub(super) limits: Option<Limits>,
}

/// One `--column ROLE=HEADER`.
#[derive(Clone, Debug)]
pub struct GivenColumn {
    pub role: Role,
    pub title: String,
}

/// One item of `--type`.
#[derive(Clone, Debug)]
pub struct GivenType {
    /// The text of the type cells that it is for, which may be empty.
    pub cell: String,
    pub name: TypeName,
    pub scale: Option<f64>,
    /// Set by the types `coil` and `discrete`.
    pub table: Option<Table>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Halves {
    /// One value of 32 bits
    Joined,
    /// Two values
    Apart,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Limits {
    /// What the register holds
    Raw,
    /// The value's unit
    Scaled,
}

#[derive(Debug, Error)]
pub(super) enum FlagError {
    #[error("write it like acme/th20, with at most 128 of A-Z a-z 0-9 _ - . /")]
    InvalidName,
    #[error("write it as ROLE=HEADER, such as address=Reg")]
    MalformedColumn,
    #[error("\"{role}\" is no role; --help lists them")]
    UnknownRole { role: String },
    #[error("give one such as windows-1252, windows-1250, gbk, shift_jis or utf-16le")]
    UnknownEncoding,
    #[error("\"{name}\" is no type; give one such as u16, i32, f32 or string")]
    UnknownType { name: String },
    #[error("\"{text}\" is no scale; write it like 2=i16:0.1")]
    InvalidScale { text: String },
    #[error("write it like 40-120, or 40- for all from there on")]
    MalformedLines,
}

impl Options {
    /// The role that `--column` gives to the column of this title.
    pub(super) fn role_of(&self, title: &str) -> Option<Role> {
        self.columns
            .iter()
            .find(|given| same_ignoring_case(&given.title, title))
            .map(|given| given.role)
    }

    /// What `--type` says of a type cell with this text.
    pub(super) fn type_of(&self, cell: &str) -> Option<&GivenType> {
        let is_for_cell = |given: &&GivenType| same_ignoring_case(&given.cell, cell);
        self.types.iter().rfind(is_for_cell)
    }

    /// Whether `--column` gives this role to some column. `address` and `hex` count as one role.
    pub(super) fn assigns(&self, role: Role) -> bool {
        self.columns
            .iter()
            .any(|given| given.role == role || (given.role.is_address() && role.is_address()))
    }
}

pub(super) fn parse_name(text: &str) -> Result<String, FlagError> {
    if names::is_device_name(text) {
        Ok(text.to_owned())
    } else {
        Err(FlagError::InvalidName)
    }
}

fn parse_column(text: &str) -> Result<GivenColumn, FlagError> {
    let (role, title) = text.split_once('=').ok_or(FlagError::MalformedColumn)?;

    let ignore_case = true;
    let role = Role::from_str(role.trim(), ignore_case).map_err(|_| FlagError::UnknownRole {
        role: role.to_owned(),
    })?;

    Ok(GivenColumn {
        role,
        title: clean(title),
    })
}

fn parse_type(text: &str) -> Result<GivenType, FlagError> {
    let (cell, meaning) = text.rsplit_once('=').unwrap_or(("", text));
    let (name, scale) = match meaning.split_once(':') {
        Some((name, scale)) => (name, Some(scale)),
        None => (meaning, None),
    };

    let parse_scale = |text: &str| {
        factor(text, Operation::Multiply, Some(DecimalMark::Point)).map_err(|_| {
            let text = text.to_owned();
            FlagError::InvalidScale { text }
        })
    };

    let table = Table::abbreviated(name).filter(|table| table.holds_bits());
    let name = if table.is_some() { "bool" } else { name };

    Ok(GivenType {
        table,
        cell: clean(cell),
        name: TypeName::parse(name).ok_or_else(|| FlagError::UnknownType {
            name: name.to_owned(),
        })?,
        scale: scale.map(parse_scale).transpose()?,
    })
}

fn parse_lines(text: &str) -> Result<RangeInclusive<usize>, FlagError> {
    let number = |text: &str| text.parse().map_err(|_| FlagError::MalformedLines);

    let lines = match text.split_once('-').ok_or(FlagError::MalformedLines)? {
        (first, "") => number(first)?..=usize::MAX,
        (first, last) => number(first)?..=number(last)?,
    };
    if lines.is_empty() {
        return Err(FlagError::MalformedLines);
    }

    Ok(lines)
}

fn parse_encoding(label: &str) -> Result<&'static Encoding, FlagError> {
    let look_up = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());

    // People write latin-1, where the standard's label is latin1.
    look_up(label)
        .or_else(|| look_up(&label.replace('-', "")))
        .ok_or(FlagError::UnknownEncoding)
}
