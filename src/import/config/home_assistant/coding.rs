//! The keys that say how an entity's number or text lies in its registers.

use crate::files::Node;
use crate::import::cell::{BitRange, Kind, Order, Table, TypeName};
use crate::import::config::document::{Keys, not_understood};
use crate::import::config::error::Omission;
use crate::import::config::register::{Register, data_type};
use crate::import::points::DataType;
use crate::import::text::Quoted;

pub const KEYS: &[&str] = &[
    "input_type",
    "data_type",
    "count",
    "structure",
    "swap",
    "reverse_order",
    "scale",
    "offset",
    "nan_value",
];
/// As many registers as one request reads.
const MAX_WORDS: u32 = 125;
const MAX_TEXT_WORDS: u32 = 123;

/// One value among the registers that an entity reads.
struct Field {
    /// In bytes.
    start: u32,
    data_type: DataType,
    is_byte: bool,
}

pub fn table(node: &Node, key: &str, default: Table) -> Result<Table, Omission> {
    match node.word(key).as_deref() {
        None => Ok(default),
        Some("holding" | "holdings") => Ok(Table::Holding),
        Some("input") => Ok(Table::Input),
        Some("coil" | "coils") => Ok(Table::Coil),
        Some("discrete_input") => Ok(Table::Discrete),
        Some(_) => Err(not_understood(node.at(key), key)),
    }
}

/// The values that begin at `address`. Only a `structure` gives several.
pub fn registers(entity: &Node, table: Table, address: u32) -> Result<Vec<Register>, Omission> {
    if table.holds_bits() {
        return Err(not_understood(entity.at("input_type"), "input_type"));
    }

    let mut registers = Vec::new();
    for field in fields(entity)? {
        let mut register = Register::new(
            table,
            address.saturating_add(field.start / 2),
            field.data_type,
        )?;
        if field.is_byte {
            let is_high = field.start % 2 == 0;
            register.bits = Some(BitRange::starting_at(if is_high { 8 } else { 0 }, 8));
        }

        register.scale = entity.float("scale")?.unwrap_or(1.0);
        register.offset = entity.float("offset")?.unwrap_or(0.0);
        if !register.scale.is_normal() {
            return Err(not_understood(entity.at("scale"), "scale"));
        }

        register.missing = missing(entity, &register)?;
        registers.push(register);
    }

    Ok(registers)
}

fn fields(entity: &Node) -> Result<Vec<Field>, Omission> {
    let swap = swap(entity)?;
    let name = entity
        .word("data_type")
        .unwrap_or_else(|| "int16".to_owned());

    let mut fields = match entity.word("structure") {
        Some(structure) if name == "custom" => structure_fields(&structure).ok_or_else(|| {
            let text = Quoted::new(&structure);
            Omission::NoSuchType { text }
        })?,
        None if name == "custom" => return Err(Omission::Lacks { key: "structure" }),
        _ => vec![Field {
            start: 0,
            data_type: named_type(entity, &name)?,
            is_byte: false,
        }],
    };

    match (swap, &mut fields[..]) {
        (None, _) => {}
        (Some(order), [only]) if only.is_plain(entity, order) => only.data_type.order = Some(order),
        (Some(_), _) => return Err(not_understood(entity.at("swap"), "swap")),
    }
    Ok(fields)
}

impl Field {
    /// A swap turns round all that the entity reads, which is this value only if it is alone there.
    fn is_plain(&self, entity: &Node, swap: Order) -> bool {
        let words = self.data_type.words;
        let is_alone = !entity.has("structure")
            || entity
                .whole("count")
                .is_ok_and(|count| count == Some(words));
        let reverses_text = self.data_type.kind == Kind::Text && swap != Order::Badc;

        is_alone && !self.is_byte && !reverses_text && self.data_type.order.is_none()
    }
}

fn swap(entity: &Node) -> Result<Option<Order>, Omission> {
    match entity.word("swap").as_deref() {
        Some("byte") => Ok(Some(Order::Badc)),
        Some("word") => Ok(Some(Order::Cdab)),
        Some("word_byte") => Ok(Some(Order::Dcba)),
        None | Some("none") => Ok(entity.is_on("reverse_order").then_some(Order::Cdab)),
        Some(_) => Err(not_understood(entity.at("swap"), "swap")),
    }
}

fn named_type(entity: &Node, name: &str) -> Result<DataType, Omission> {
    let count: Option<u32> = entity.whole("count")?;
    let no_such_type = || Omission::NoSuchType {
        text: Quoted::new(name),
    };

    let form = pattern!("^(uint|int|float|string)(16|32|64)?$");
    let parts = form.captures(name).ok_or_else(no_such_type)?;
    let bits: Option<u32> = parts.get(2).and_then(|bits| bits.as_str().parse().ok());
    // Before 2021 a type had no size, and `count` gave it.
    let words = bits.map(|bits| bits / 16).or(count).unwrap_or(1);

    match (&parts[1], words) {
        ("uint", 1 | 2 | 4) => Ok(data_type(Kind::Unsigned, words)),
        ("int", 1 | 2 | 4) => Ok(data_type(Kind::Signed, words)),
        ("float", 2 | 4) => Ok(data_type(Kind::Float, words)),
        ("string", 1..=MAX_TEXT_WORDS) => Ok(data_type(Kind::Text, words)),
        _ => Err(no_such_type()),
    }
}

/// A format of Python's `struct`. `None` unless each wider value begins at a register.
fn structure_fields(structure: &str) -> Option<Vec<Field>> {
    let structure = structure.replace(' ', "");
    let whole = pattern!("^([<>!])((?:[0-9]{0,3}[A-Za-z])+)$").captures(&structure)?;
    let order = (&whole[1] == "<").then_some(Order::Dcba);

    let mut fields = Vec::new();
    let mut start = 0;
    for item in pattern!("([0-9]*)([A-Za-z])").captures_iter(&whole[2]) {
        let count: u32 = item[1].parse().unwrap_or(1);
        let (repeats, bytes, data_type) = match item[2].chars().next()? {
            'x' => {
                start += count;
                continue;
            }
            's' if count.is_multiple_of(2) && (1..=MAX_TEXT_WORDS).contains(&(count / 2)) => {
                (1, count, data_type(Kind::Text, count / 2))
            }
            'b' => (count, 1, data_type(Kind::Signed, 1)),
            'B' => (count, 1, data_type(Kind::Unsigned, 1)),
            code => {
                let TypeName { kind, words, .. } = TypeName::of_struct_code(code)?;
                let words = words?;
                (count, 2 * words, DataType { kind, words, order })
            }
        };

        for _ in 0..repeats {
            let is_byte = bytes == 1;
            if (!is_byte && start % 2 == 1) || start + bytes > 2 * MAX_WORDS {
                return None;
            }

            fields.push(Field {
                start,
                data_type,
                is_byte,
            });
            start += bytes;
        }
    }

    (!fields.is_empty()).then_some(fields)
}

/// Home Assistant compares the number itself, with either sign.
fn missing(entity: &Node, register: &Register) -> Result<Vec<String>, Omission> {
    let Some(code) = entity.whole::<i128>("nan_value")? else {
        return Ok(Vec::new());
    };
    if register.bits.is_some() || !register.is_number() {
        return Err(not_understood(entity.at("nan_value"), "nan_value"));
    }

    let bits = register.data_type.bits();
    let possible = match register.data_type.kind {
        Kind::Unsigned => 0..1 << bits,
        _ => -(1_i128 << (bits - 1))..1 << (bits - 1),
    };

    let mut codes = vec![code, code.saturating_neg()];
    codes.dedup();
    codes.retain(|code| possible.contains(code) || register.data_type.kind == Kind::Float);
    Ok(codes.iter().map(i128::to_string).collect())
}
