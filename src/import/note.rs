//! What an import tells its user: how the table was read, and what was left out and why.

use std::fmt;

use thiserror::Error;

use super::cell::{Addressing, Operation, Order, Table};
use super::text::{Quoted, named_lines};

#[derive(Clone, Debug)]
pub enum Note {
    OneSheetRead {
        sheet: Quoted,
    },
    UnusedColumn {
        title: Quoted,
    },
    Headings {
        lines: Vec<usize>,
    },
    ReservedRows {
        lines: Vec<usize>,
    },
    TableByFileName {
        table: Table,
    },
    TableOverruled {
        table: Table,
        lines: Vec<usize>,
    },
    OrderOverruled {
        order: Order,
        lines: Vec<usize>,
    },
    ScaleByRanges {
        title: Quoted,
        operation: Operation,
    },
    Addressing {
        addressing: Addressing,
        evidence: Evidence,
    },
    /// Whether a column multiplies or divides was taken from its title.
    ScaleColumn {
        title: Quoted,
        operation: Operation,
    },
    WordOrderAssumed,
    Row {
        line: usize,
        note: RowNote,
    },
}

#[derive(Clone, Debug)]
pub enum RowNote {
    LeftOut {
        label: Quoted,
        fault: RowFault,
    },
    NotAnAddress {
        text: Quoted,
    },
    Caveat {
        point: String,
        caveat: Caveat,
    },
    SharesRegister {
        point: String,
        other: String,
        other_line: usize,
    },
}

/// What showed how the addresses count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Evidence {
    Flag,
    Columns,
    Hexadecimal,
    AddressZero,
    AllRegisterNumbers,
}

/// Why a row is left out. The import goes on without it.
#[derive(Clone, Debug, Error)]
pub enum RowFault {
    #[error("it has no address")]
    NoAddress,
    #[error("it has more cells than the header; quote the cell that holds a separator")]
    TooManyCells,
    #[error("it has no name and no type")]
    NoNameOrType,
    #[error("its address is above 65535")]
    AddressTooHigh,
    #[error("its address is no register number such as 40001")]
    NotARegisterNumber,
    #[error("the type {text} is not known; --type says what it stands for")]
    UnknownType { text: Quoted },
    #[error(
        "its length may be in registers or bytes; give --column words={title} or \
         --column bytes={title}"
    )]
    UnknownLengthUnit { title: Quoted },
    #[error("it takes {words} registers and has no type")]
    WideWithoutType { words: u32 },
    #[error("it is text of no given length")]
    TextWithoutLength,
    #[error("its type and its length disagree: {by_type} against {by_length} registers")]
    LengthMismatch { by_type: u32, by_length: u32 },
    #[error("a value of its type cannot take {words} registers")]
    ImpossibleLength { words: u32 },
    #[error("the {table} table holds single bits")]
    WideInBitTable { table: Table },
    #[error("it runs past address 65535")]
    PastLastAddress,
    #[error("its type has no bit {bit}")]
    NoSuchBit { bit: u32 },
    #[error("the {field} {text} is not understood")]
    NotUnderstood { field: Field, text: Quoted },
    #[error("the unit {text} may multiply or divide; put the scale in a column")]
    AmbiguousUnit { text: Quoted },
    #[error("it has two scales, {first} and {second}")]
    TwoScales { first: f64, second: f64 },
    #[error("it is part of the value above")]
    PartOfValueAbove,
    #[error("its power of ten, {text}, is in no register that can be read with it")]
    PowerOutOfReach { text: Quoted },
}

/// What a message calls the cell that it quotes.
#[derive(Clone, Copy, Debug)]
pub enum Field {
    Bit,
    Scale,
    PowerOfTen,
    Unit,
    Offset,
    Formula,
    Order,
}

/// What was assumed or dropped for a point that is imported.
#[derive(Clone, Debug, Error)]
pub enum Caveat {
    #[error("it has no type, and is read as u{bits}")]
    NoType { bits: u32 },
    #[error("it is read as signed, since its minimum is negative")]
    SignedByMinimum,
    #[error("its type is unsigned, but its minimum is negative; check the type")]
    NegativeButUnsigned,
    #[error("a signed byte is written as the whole register, with its sign extended")]
    SignedByte,
    #[error("the minus in its unit {text} is taken to mean \"signed\", and not to negate")]
    MinusInUnit { text: Quoted },
    #[error(
        "it is read as a whole register of the {table} table; for a coil, give --type {text}=coil"
    )]
    BooleanInRegister { table: Table, text: Quoted },
    #[error("it is read as {} characters in {words} registers", 2 * .words)]
    TextLength { words: u32 },
    #[error("its scale is {text}, so it has none")]
    ScalePlaceholder { text: Quoted },
    #[error("it has no scale, though its row says {text}; check it")]
    ScaleInProse { text: Quoted },
    #[error("its range {text} does not fit the way in which the others are scaled; check it")]
    RangeDisagrees { text: Quoted },
    #[error("it seems to be a power of ten, and no point is scaled by it; see \"scale_from\"")]
    IdlePower,
    #[error("it is one value with line {line}; --halves apart makes two")]
    Joined { line: usize },
    #[error("it may be one value with line {line}; --halves joined makes it so")]
    MaybeHalf { line: usize },
    #[error("its name has no letters that can be written as Latin ones")]
    NoLatinName,
    #[error("it is read-only, since the {table} table cannot be written")]
    ReadOnlyTable { table: Table },
    #[error("it is read-only, since the access {text} is not understood")]
    UnknownAccess { text: Quoted },
    #[error("its limits are left out: {fault}")]
    LimitsLeftOut { fault: LimitsFault },
}

#[derive(Clone, Debug, Error)]
pub enum LimitsFault {
    #[error("{text} is not a number")]
    NotANumber { text: Quoted },
    #[error("{text} needs --decimal point or --decimal comma")]
    AmbiguousMark { text: Quoted },
    #[error("the minimum is above the maximum")]
    Reversed,
    #[error("they may be raw or scaled; give --limits raw or --limits scaled")]
    RawOrScaled,
}

impl Note {
    pub fn is_about_a_row(&self) -> bool {
        matches!(self, Self::Row { .. })
    }

    pub fn leaves_a_row_out(&self) -> bool {
        use RowNote::{LeftOut, NotAnAddress};

        matches!(
            self,
            Self::Row {
                note: LeftOut { .. } | NotAnAddress { .. },
                ..
            }
        )
    }

    /// 0 for a note on the whole table.
    pub fn line(&self) -> usize {
        match self {
            Self::Row { line, .. } => *line,
            _ => 0,
        }
    }
}

impl RowNote {
    pub fn at(self, line: usize) -> Note {
        Note::Row { line, note: self }
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::OneSheetRead { sheet } => write!(f, "only the sheet {sheet} was read"),
            Self::UnusedColumn { title } => {
                write!(
                    f,
                    "the column {title} is not used; --column gives it a role"
                )
            }
            Self::Headings { lines } => {
                write!(
                    f,
                    "taken for titles, headings or footnotes: {}",
                    named_lines(lines)
                )
            }
            Self::ReservedRows { lines } => {
                let count = lines.len();
                write!(
                    f,
                    "reserved rows left out: {count} ({})",
                    named_lines(lines)
                )
            }
            Self::TableByFileName { table } => write!(
                f,
                "the {table} table is taken from the file's name; --table gives another"
            ),
            Self::TableOverruled { table, lines } => write!(
                f,
                "--table {table} overrules the table in {}; --default-table would not",
                named_lines(lines)
            ),
            Self::OrderOverruled { order, lines } => {
                write!(
                    f,
                    "--order {order} overrules the order in {}",
                    named_lines(lines)
                )
            }
            Self::ScaleByRanges { title, operation } => write!(
                f,
                "raw values are {} by the numbers under {title}: the ranges show it",
                participle(*operation)
            ),
            Self::Addressing {
                addressing,
                evidence,
            } => write!(f, "addresses are read as {addressing}: {evidence}"),
            Self::ScaleColumn { title, operation } => {
                let done = participle(*operation);
                let opposite = match operation {
                    Operation::Multiply => "divisor",
                    Operation::Divide => "scale",
                };

                write!(
                    f,
                    "raw values are {done} by the numbers under {title}; \
                     --column {opposite}={title} does the opposite"
                )
            }
            Self::WordOrderAssumed => f.write_str(
                "the word order is not given, so the file has \"order: abcd\"; \
                 `twinbridge probe` shows the right one",
            ),
            Self::Row { line, note } => write!(f, "line {line}: {note}"),
        }
    }
}

fn participle(operation: Operation) -> &'static str {
    match operation {
        Operation::Multiply => "multiplied",
        Operation::Divide => "divided",
    }
}

impl fmt::Display for RowNote {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::LeftOut { label, fault } => write!(f, "{label} is left out: {fault}"),
            Self::NotAnAddress { text } => {
                write!(f, "the row is left out: {text} is not an address")
            }
            Self::Caveat { point, caveat } => write!(f, "{point}: {caveat}"),
            Self::SharesRegister {
                point,
                other,
                other_line,
            } => write!(
                f,
                "{point} shares a register with {other} of line {other_line}"
            ),
        }
    }
}

impl fmt::Display for Evidence {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Flag => "--addressing says so",
            Self::Columns => "the address columns say so",
            Self::Hexadecimal => "they are hexadecimal",
            Self::AddressZero => "the table has an address 0",
            Self::AllRegisterNumbers => "all have that form",
        })
    }
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Bit => "bit",
            Self::Scale => "scale",
            Self::PowerOfTen => "power of ten",
            Self::Unit => "unit",
            Self::Offset => "offset",
            Self::Formula => "formula",
            Self::Order => "order",
        })
    }
}
