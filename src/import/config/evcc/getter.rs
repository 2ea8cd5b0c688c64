//! What a template reads: a register, or arithmetic on several.

use super::source::{MODBUS, Source, no_counterpart, plugin};
use crate::files::Node;
use crate::import::config::document::{Keys, not_understood};
use crate::import::config::error::Omission;

pub enum Getter {
    Register(Source),
    Constant(f64),
    /// An operator of a formula, with its operands.
    Infix(&'static str, Vec<Getter>),
    Function(&'static str, Vec<Getter>),
}

impl Getter {
    pub fn of(node: &Node) -> Result<Self, Omission> {
        match plugin(node).as_str() {
            MODBUS => match Source::of(node)? {
                source if source.write_function.is_none() => Ok(Self::Register(source)),
                _ => Err(not_understood(node.at("register").at("type"), "type")),
            },
            "const" => {
                let value = node.float("value")?;
                value
                    .map(Self::Constant)
                    .ok_or(Omission::Lacks { key: "value" })
            }
            "cached" => Self::of(node.at("value")),
            "calc" => Self::of_calc(node),
            _ => Err(no_counterpart(node)),
        }
    }

    fn of_calc(node: &Node) -> Result<Self, Omission> {
        let operands = |key: &str| -> Result<Vec<Self>, Omission> {
            node.at(key).items().iter().map(Self::of).collect()
        };
        let has = |key: &str| !node.at(key).items().is_empty();

        for (key, operator) in [("add", "+"), ("mul", "*"), ("div", "/")] {
            if has(key) {
                return Ok(Self::Infix(operator, operands(key)?).simplified());
            }
        }
        for function in ["min", "max", "abs", "sign"] {
            if has(function) {
                return Ok(Self::Function(function, operands(function)?));
            }
        }

        Err(Omission::NoRegister)
    }

    /// One operand needs no formula.
    fn simplified(self) -> Self {
        match self {
            Self::Infix(_, mut operands) if operands.len() == 1 => operands.swap_remove(0),
            other => other,
        }
    }

    pub fn sources(&self) -> Vec<&Source> {
        match self {
            Self::Register(source) => vec![source],
            Self::Constant(_) => Vec::new(),
            Self::Infix(_, operands) | Self::Function(_, operands) => {
                operands.iter().flat_map(Self::sources).collect()
            }
        }
    }

    pub fn divides(&self) -> bool {
        match self {
            Self::Register(_) | Self::Constant(_) => false,
            Self::Infix("/", operands)
                if operands[1..].iter().any(|by| !by.sources().is_empty()) =>
            {
                true
            }
            Self::Infix(_, operands) | Self::Function(_, operands) => {
                operands.iter().any(Self::divides)
            }
        }
    }

    /// `variable` gives what stands for a register in the formula.
    pub fn formula(&self, variable: &mut dyn FnMut(&Source) -> String) -> String {
        match self {
            Self::Register(source) if source.register.is_number() => variable(source),
            Self::Register(source) => format!("(if {} {{ 1.0 }} else {{ 0.0 }})", variable(source)),
            Self::Constant(value) => format!("{value:?}"),
            Self::Infix(operator, operands) => {
                let mut terms = Vec::new();
                for operand in operands {
                    terms.push(match operand {
                        Self::Infix(..) => format!("({})", operand.formula(variable)),
                        _ => operand.formula(variable),
                    });
                }
                terms.join(&format!(" {operator} "))
            }
            Self::Function(function, operands) => {
                let terms: Vec<String> =
                    operands.iter().map(|each| each.formula(variable)).collect();

                match (*function, &terms[0]) {
                    ("abs", term) => format!("abs({term})"),
                    ("sign", term) => format!("(if {term} < 0 {{ -1.0 }} else {{ 1.0 }})"),
                    _ => format!("{function}([{}])", terms.join(", ")),
                }
            }
        }
    }
}
