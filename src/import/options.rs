//! The flags of `import modbus`. The comments on the fields are their `--help`.

use clap::ValueEnum;
use encoding_rs::Encoding;
use thiserror::Error;

use super::cell::{Addressing, DecimalMark, Order, Table};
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
    /// Where the values are, for rows that do not tell
    #[arg(long)]
    pub(super) table: Option<Table>,
    /// The bytes on the wire, a being the highest, for types that name no order
    #[arg(long, ignore_case = true)]
    pub(super) order: Option<Order>,
    /// What a column holds, such as address=Reg; may be repeated. Roles: address, hex, name,
    /// description, type, length, words, bytes, bit, scale, divisor, exponent, decimals, offset,
    /// unit, access, table, min, max, range, values, ignore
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Limits {
    /// What the register holds
    Raw,
    /// The value's unit
    Scaled,
}

#[derive(Debug, Error)]
enum FlagError {
    #[error("write it like acme/th20, with at most 128 of A-Z a-z 0-9 _ - . /")]
    InvalidName,
    #[error("write it as ROLE=HEADER, such as address=Reg")]
    MalformedColumn,
    #[error("\"{role}\" is no role; --help lists them")]
    UnknownRole { role: String },
    #[error("give one such as windows-1252, windows-1250, gbk, shift_jis or utf-16le")]
    UnknownEncoding,
}

impl Options {
    /// The role that `--column` gives to the column of this title.
    pub(super) fn role_of(&self, title: &str) -> Option<Role> {
        self.columns
            .iter()
            .find(|given| same_ignoring_case(&given.title, title))
            .map(|given| given.role)
    }

    /// Whether `--column` gives this role to some column. `address` and `hex` count as one role.
    pub(super) fn assigns(&self, role: Role) -> bool {
        self.columns
            .iter()
            .any(|given| given.role == role || (given.role.is_address() && role.is_address()))
    }
}

fn parse_name(text: &str) -> Result<String, FlagError> {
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

fn parse_encoding(label: &str) -> Result<&'static Encoding, FlagError> {
    let look_up = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());

    // People write latin-1, where the standard's label is latin1.
    look_up(label)
        .or_else(|| look_up(&label.replace('-', "")))
        .ok_or(FlagError::UnknownEncoding)
}
