//! One write of an action: a value, or a list of values that go in one request.

use serde_json::{Map, Value};

use super::codec::{Codec, EncodeError, Encoded};
use super::keys::{BIT, BITS, ITEM, VALUE};
use super::register::{Register, Write};
use crate::files::{Faults, Kind, Node, conform};
use crate::protocols::modbus::address::Range;
use crate::values::keys::FORMULA;
use crate::values::{Access, ValueTemplate};

/// The most that one request may write.
const MAX_REGISTERS: u16 = 123;

#[derive(Debug)]
pub struct Step {
    /// Where the first item goes.
    register: Register,
    items: Vec<Item>,
}

#[derive(Debug)]
struct Item {
    codec: Codec,
    value: ValueTemplate,
}

impl Step {
    pub fn compile(node: &Node, section: &Node, params: &[&str], faults: &mut Faults) -> Self {
        let register = Register::compile(node, section, &Value::Null, Access::Write, faults);
        let value = node.at(VALUE);
        check_no_formula(node, faults);

        let items = match &value.kind {
            Kind::List(items) => {
                let compile = |item| Item::of_list(item, &register, params, faults);
                items.iter().map(compile).collect()
            }
            _ => vec![Item::compile(value, register.codec.clone(), params, faults)],
        };
        let step = Self { register, items };

        if !node.is_faulty() {
            step.check_items(value, faults);
        }
        if matches!(value.kind, Kind::List(_)) {
            step.check_list(node, faults);
        }
        step
    }

    fn check_items(&self, value: &Node, faults: &mut Faults) {
        for (index, item) in self.items.iter().enumerate() {
            if let Some(literal) = item.value.literal(&item.codec.schema())
                && let Err(error) = item.codec.encode(&literal)
            {
                let node = value.items().get(index).unwrap_or(value);
                if !faults.has_error_within(node.span) {
                    faults.error(node.span, error.to_string(), "change the value or the type");
                }
            }
        }
    }

    fn check_list(&self, node: &Node, faults: &mut Faults) {
        let value = node.at(VALUE);
        for holder in value.items().iter().chain([node]) {
            if let Some(bits) = holder.get(BIT).or(holder.get(BITS)) {
                let hint = "write those bits in a step of their own";
                faults.error(bits.span, "a list writes whole registers", hint);
            }
        }

        let widths = self.items.iter().map(|item| u32::from(item.codec.width()));
        let words: u32 = widths.sum();
        let most = self.register.range.table.addresses_in(MAX_REGISTERS);
        let range = Range {
            count: words.min(most) as u16 / self.register.size.words(),
            ..self.register.range
        };

        if !(1..=most).contains(&words) {
            let message =
                format!("this list fills {words} addresses; one request takes 1 to {most}");
            faults.error(value.span, message, "give several steps");
        } else if range.runs_past_last_address() {
            let hint = "check the address and the types";
            faults.error(value.span, "the list runs past address 65535", hint);
        }
    }

    pub fn write(&self, params: &Map<String, Value>) -> Result<Write, EncodeError> {
        let lookup = |name: &str| params.get(name).cloned();
        let mut all = Encoded {
            words: Vec::new(),
            mask: None,
        };

        for item in &self.items {
            let value = item.value.render(&lookup, &item.codec.schema())?;
            let encoded = item.codec.encode(&value)?;

            all.words.extend(encoded.words);
            // Only an item that stands alone has one.
            all.mask = encoded.mask;
        }
        Ok(self.register.write_of(all))
    }
}

impl Item {
    fn compile(value: &Node, codec: Codec, params: &[&str], faults: &mut Faults) -> Self {
        Self {
            codec,
            value: ValueTemplate::compile(value, params, faults),
        }
    }

    /// A map has a type of its own. Any other item has that of its `step`.
    fn of_list(node: &Node, step: &Register, params: &[&str], faults: &mut Faults) -> Self {
        if !node.is_map() || node.unquoted_placeholder().is_some() {
            return Self::compile(node, step.codec.clone(), params, faults);
        }

        let mut node = node.clone();
        conform(&mut node, &ITEM, faults);
        check_no_formula(&node, faults);

        let codec = Codec::compile(&node, step.storage(), &Value::Null, &[], faults);
        Self::compile(node.at(VALUE), codec, params, faults)
    }
}

fn check_no_formula(node: &Node, faults: &mut Faults) {
    if node.has(FORMULA) {
        faults.tolerate(
            node.key_span(FORMULA),
            "a formula is not applied to what is written",
            "use scale, offset or enum",
        );
    }
}
