//! Turns a vendor's register table into the text of a device file and a descriptor. Where the table
//! can be read in two ways, it stops and names the flag that settles it. Opens no file.
//!
//! Imports no other folder.

/// A regular expression that is compiled on first use.
macro_rules! pattern {
    ($text:expr) => {{
        static PATTERN: std::sync::LazyLock<regex::Regex> = std::sync::LazyLock::new(|| {
            regex::Regex::new($text).expect("the pattern is a constant")
        });
        &*PATTERN
    }};
}

mod address;
mod addressing;
mod columns;
mod data_type;
mod delimited;
mod entries;
mod numbers;
mod point;
mod scale;
mod words;
mod workbook;
mod yaml;

use address::Table;
use addressing::Addressing;
use columns::Role;
use data_type::Order;
use numbers::DecimalMark;
use scale::Limits;

/// The largest file that is read.
pub const MAX_BYTES: usize = 16 << 20;
const MAX_ROWS: usize = 20_000;
const MAX_COLUMNS: usize = 100;
/// A site reads no larger file.
const MAX_OUTPUT_BYTES: usize = 8 << 20;

#[derive(clap::Args, Clone, Debug, Default)]
pub struct Options {
    /// The name of the device file and the descriptor [default: from the file's name]
    #[arg(long, value_name = "VENDOR/MODEL", value_parser = words::given_name)]
    name: Option<String>,
    /// How the addresses count, if the table does not tell
    #[arg(long)]
    addressing: Option<Addressing>,
    /// Where the values are, for rows that do not tell
    #[arg(long)]
    table: Option<Table>,
    /// The bytes on the wire, a being the highest, for types that name no order
    #[arg(long, ignore_case = true)]
    order: Option<Order>,
    /// What a column holds, such as address=Reg; may be repeated. Roles: address, hex, name,
    /// description, type, length, words, bytes, bit, scale, divisor, exponent, decimals, offset,
    /// unit, access, table, min, max, range, values, ignore
    #[arg(long = "column", value_name = "ROLE=HEADER", value_parser = columns::given_column)]
    columns: Vec<(Role, String)>,
    /// The sheet of a workbook [default: the only one with a table]
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// The encoding of a CSV file that is not UTF-8 and has no byte-order mark, such as
    /// windows-1252
    #[arg(long, value_name = "NAME", value_parser = delimited::given_encoding)]
    encoding: Option<&'static encoding_rs::Encoding>,
    /// The decimal mark, if the table does not tell whether 1,000 is one or a thousand
    #[arg(long)]
    decimal: Option<DecimalMark>,
    /// What the minimum and maximum of a scaled value are given in
    #[arg(long)]
    limits: Option<Limits>,
}

#[derive(Debug)]
pub struct Imported {
    pub name: String,
    pub file_stem: String,
    pub device: String,
    pub descriptor: String,
    pub points: usize,
    /// How the table was read, and what was left out.
    pub notes: Vec<String>,
}

/// A row that is not empty, with its cells trimmed.
struct Row {
    line: usize,
    cells: Vec<String>,
}

struct Sheet {
    /// `None` for a CSV file.
    name: Option<String>,
    rows: Vec<Row>,
}

pub fn modbus(file_name: &str, bytes: &[u8], options: &Options) -> Result<Imported, String> {
    convert(file_name, bytes, options).map_err(|why| format!("{file_name}: {why}"))
}

fn convert(file_name: &str, bytes: &[u8], options: &Options) -> Result<Imported, String> {
    let mut notes = Vec::new();
    let sheet = read(bytes, options, &mut notes)?;
    let listing = entries::list(&sheet, options, &mut notes)?;
    if listing.entries.is_empty() && !notes.iter().any(|note| note.starts_with("line ")) {
        return Err("there is no register below the header".to_owned());
    }
    let located = addressing::locate(&listing, options, &mut notes)?;
    let points = point::build_all(&located, options, &mut notes)?;
    if points.is_empty() {
        let causes = notes
            .iter()
            .filter(|note| note.starts_with("line "))
            .take(10);
        return Err(causes.fold("no row can be used".to_owned(), |text, cause| {
            text + "\n  " + cause.as_str()
        }));
    }
    let order_is_open =
        options.order.is_none() && points.iter().any(|point| point.data_type.needs_order());
    if order_is_open {
        notes.push(
            "the word order is not given, so the file has \"order: abcd\"; `twinbridge probe` shows the right one"
                .to_owned(),
        );
    }
    let source = file_name.rsplit(['/', '\\']).next().unwrap_or(file_name);
    let name = options
        .name
        .clone()
        .unwrap_or_else(|| words::name_of_file(source));
    let device = yaml::device(&name, source, &points, options.order, order_is_open);
    let descriptor = yaml::descriptor(&name, source, &points);
    if device.len().max(descriptor.len()) > MAX_OUTPUT_BYTES {
        return Err("the result is larger than a site's file may be; split the table".to_owned());
    }
    Ok(Imported {
        file_stem: name.replace('/', "-"),
        name,
        device,
        descriptor,
        points: points.len(),
        notes,
    })
}

fn read(bytes: &[u8], options: &Options, notes: &mut Vec<String>) -> Result<Sheet, String> {
    match bytes {
        _ if bytes.len() > MAX_BYTES => Err(format!("it is larger than {} MiB", MAX_BYTES >> 20)),
        [b'P', b'K', 3, 4, ..] => workbook::read(bytes, options, notes),
        [0xD0, 0xCF, 0x11, 0xE0, ..] => Err(
            "this is an old .xls workbook, or one with a password; save it as plain .xlsx or CSV"
                .to_owned(),
        ),
        [b'%', b'P', b'D', b'F', ..] => {
            Err("this is a PDF; copy its table into a spreadsheet first".to_owned())
        }
        _ if options.sheet.is_some() => {
            Err("--sheet is for xlsx workbooks, and this is none".to_owned())
        }
        _ => delimited::read(bytes, options),
    }
}

#[cfg(test)]
mod tests;
