//! What a template writes, as the steps of an action.

use super::source::{MODBUS, Source, no_counterpart, plugin};
use crate::files::Node;
use crate::import::cell::{Kind, number};
use crate::import::config::document::{Keys, not_understood, whole};
use crate::import::config::error::Omission;
use crate::import::yaml::FlowMap;

/// The value that goes down a chain of setters.
#[derive(Clone, Copy, PartialEq)]
pub enum Input {
    Known(f64),
    /// The caller of the action gives it.
    Parameter,
}

#[derive(Default)]
pub struct Writes {
    /// Each with its unit.
    pub steps: Vec<(u8, FlowMap)>,
    pub takes_parameter: bool,
    /// evcc sends them again and again, since the device forgets them.
    pub are_repeated: bool,
}

impl Writes {
    pub fn of(node: &Node, input: Input) -> Result<Self, Omission> {
        let mut writes = Self::default();
        writes.follow(node, input)?;

        Ok(writes)
    }

    fn follow(&mut self, node: &Node, input: Input) -> Result<(), Omission> {
        let next = node.at("set");

        match (plugin(node).as_str(), input) {
            (MODBUS, _) => self.add(node, input),
            ("sequence", _) => next
                .items()
                .iter()
                .try_for_each(|step| self.follow(step, input)),
            ("const", _) => {
                let value = node
                    .float("value")?
                    .ok_or(Omission::Lacks { key: "value" })?;
                self.follow(next, Input::Known(value))
            }
            ("watchdog", _) => {
                self.are_repeated = true;
                self.follow(next, input)
            }
            ("ignore", _) => self.follow(next, input),
            ("convert", _) if node.word("convert").is_some_and(|how| keeps_number(&how)) => {
                self.follow(next, input)
            }
            ("switch", Input::Known(value)) => self.follow(chosen_case(node, value)?, input),
            ("ifelse", Input::Known(value)) => {
                self.follow(node.at(if value == 0.0 { "else" } else { "if" }), input)
            }
            ("map", Input::Known(value)) => {
                let mapped = node.at("values").float(&value.to_string())?;
                self.follow(next, Input::Known(mapped.ok_or(Omission::NoSuchCase)?))
            }
            ("error", _) => Err(Omission::NoSuchCase),
            _ => Err(no_counterpart(node)),
        }
    }

    fn add(&mut self, node: &Node, input: Input) -> Result<(), Omission> {
        let Source {
            unit,
            mut register,
            write_function,
        } = Source::of(node)?;
        let is_too_wide = write_function == Some(6) && register.data_type.words > 1;
        if write_function.is_none() || is_too_wide || register.bits.is_some() {
            return Err(not_understood(node.at("register").at("type"), "type"));
        }

        // evcc multiplies on the way to the device, and a device file on the way from it.
        let factor = std::mem::replace(&mut register.scale, 1.0);
        register.missing.clear();
        let value = match input {
            Input::Known(value) if !register.is_number() => (value != 0.0).to_string(),
            Input::Known(value) => {
                let raw = number::rounded(value * factor);
                if register.data_type.kind == Kind::Float {
                    raw.to_string()
                } else {
                    fitted(
                        raw.trunc(),
                        &mut register.data_type.kind,
                        register.data_type.words,
                    )
                    .ok_or_else(|| not_understood(node.at("register"), "value"))?
                }
            }
            Input::Parameter if !register.is_number() => return Err(no_counterpart(node)),
            Input::Parameter => {
                self.takes_parameter = true;
                register.scale = number::rounded(1.0 / factor);
                "\"{value}\"".to_owned()
            }
        };

        let mut step = register.keys();
        if write_function == Some(16) && register.data_type.words == 1 {
            step.insert("write_function", 16);
        }
        step.insert("value", value);
        self.steps.push((unit, step));
        Ok(())
    }
}

/// evcc writes the bits of a constant whatever its type, so the sign follows the constant here.
fn fitted(raw: f64, kind: &mut Kind, words: u32) -> Option<String> {
    let half = f64::from(16 * words - 1).exp2();

    if raw < 0.0 {
        *kind = Kind::Signed;
    } else if raw >= half {
        *kind = Kind::Unsigned;
    }
    (-half..2.0 * half)
        .contains(&raw)
        .then(|| (raw as i128).to_string())
}

fn keeps_number(conversion: &str) -> bool {
    matches!(conversion, "float2int" | "int2float" | "bool2int")
}

fn chosen_case(switch: &Node, value: f64) -> Result<&Node, Omission> {
    for case in switch.at("switch").items() {
        let label = case.at("case");
        let number = match label.text() {
            Some("true") => 1,
            Some("false") => 0,
            _ => whole::<i32>(label, "case")?,
        };

        if f64::from(number) == value {
            return Ok(case.at("set"));
        }
    }

    switch.given("default").ok_or(Omission::NoSuchCase)
}
