//! The one Rhai engine: no I/O, hard limits, and comparisons that never pass silently.

use std::cmp::Ordering;
use std::sync::LazyLock;

use rhai::packages::{
    ArithmeticPackage, BasicArrayPackage, BasicIteratorPackage, BasicMapPackage, BasicMathPackage,
    BasicStringPackage, LogicPackage, MoreStringPackage, Package,
};
use rhai::{Dynamic, Engine, EvalAltResult, OptimizationLevel};
use serde_json::Value;

use super::{absence, aggregates};
use crate::identity::Version;

pub type RhaiResult<T> = Result<T, Box<EvalAltResult>>;

pub static ENGINE: LazyLock<Engine> = LazyLock::new(|| {
    let mut engine = Engine::new_raw();

    ArithmeticPackage::new().register_into_engine(&mut engine);
    LogicPackage::new().register_into_engine(&mut engine);
    BasicMathPackage::new().register_into_engine(&mut engine);
    BasicStringPackage::new().register_into_engine(&mut engine);
    MoreStringPackage::new().register_into_engine(&mut engine);
    BasicArrayPackage::new().register_into_engine(&mut engine);
    BasicMapPackage::new().register_into_engine(&mut engine);
    BasicIteratorPackage::new().register_into_engine(&mut engine);

    engine
        .set_max_operations(10_000)
        // Rhai's own default differs between debug and release builds.
        .set_max_expr_depths(64)
        .set_max_string_size(64 << 10)
        .set_max_array_size(10_000)
        .set_max_map_size(10_000)
        .set_allow_looping(false)
        .set_fail_on_invalid_map_property(true)
        // Misspelt names are found in the tree, so no branch may be optimised away.
        .set_optimization_level(OptimizationLevel::None)
        // Otherwise Rhai uses its built-in comparisons in place of ours.
        .set_fast_operators(false)
        .disable_symbol("eval");

    // Rhai's own comparisons make `"25" > 20` false, `"1.10" > "1.9"` false and `() != "x"` true.
    for comparison in Comparison::ALL {
        comparison.register(&mut engine);
    }
    absence::register(&mut engine);
    aggregates::register(&mut engine);

    engine
});

#[derive(Clone, Copy)]
enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    const ALL: [Self; 6] = [
        Self::Equal,
        Self::NotEqual,
        Self::Less,
        Self::LessOrEqual,
        Self::Greater,
        Self::GreaterOrEqual,
    ];

    fn register(self, engine: &mut Engine) {
        let operator = self.operator();

        engine.register_fn(operator, |(): (), _: Dynamic| false);
        engine.register_fn(operator, |_: Dynamic, (): ()| false);
        engine.register_fn(operator, |(): (), (): ()| false);

        engine.register_fn(operator, move |text: &str, number: i64| {
            self.of_text_and_number(text, number as f64)
        });
        engine.register_fn(operator, move |text: &str, number: f64| {
            self.of_text_and_number(text, number)
        });

        engine.register_fn(operator, move |number: i64, text: &str| {
            self.mirrored().of_text_and_number(text, number as f64)
        });
        engine.register_fn(operator, move |number: f64, text: &str| {
            self.mirrored().of_text_and_number(text, number)
        });

        if !matches!(self, Self::Equal | Self::NotEqual) {
            engine.register_fn(operator, move |a: &str, b: &str| self.of_texts(a, b));
        }
    }

    fn operator(self) -> &'static str {
        match self {
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
        }
    }

    /// The comparison that says the same with its operands swapped.
    fn mirrored(self) -> Self {
        match self {
            Self::Equal | Self::NotEqual => self,
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
        }
    }

    fn holds(self, order: Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::LessOrEqual => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::GreaterOrEqual => order.is_ge(),
        }
    }

    /// Text that spells no number is unequal to every number, and neither above nor below one.
    fn of_text_and_number(self, text: &str, number: f64) -> RhaiResult<bool> {
        if let Ok(parsed) = text.trim().parse::<f64>()
            && let Some(order) = parsed.partial_cmp(&number)
        {
            return Ok(self.holds(order));
        }

        match self {
            Self::Equal => Ok(false),
            Self::NotEqual => Ok(true),
            _ => Err(format!("the text \"{text}\" cannot be compared with a number").into()),
        }
    }

    /// Texts are ordered as versions if both are versions.
    fn of_texts(self, a: &str, b: &str) -> bool {
        match (Version::parse(a), Version::parse(b)) {
            (Some(a), Some(b)) => a.against(&b).is_some_and(|order| self.holds(order)),
            _ => self.holds(a.cmp(b)),
        }
    }
}

pub fn to_dynamic(value: &Value) -> Dynamic {
    match value {
        Value::Null => Dynamic::UNIT,
        Value::Bool(boolean) => (*boolean).into(),
        Value::Number(number) => match number.as_i64() {
            Some(integer) => integer.into(),
            None => number.as_f64().unwrap_or(f64::NAN).into(),
        },
        Value::String(text) => text.into(),
        Value::Array(items) => Dynamic::from_array(items.iter().map(to_dynamic).collect()),
        Value::Object(map) => {
            let entries = map
                .iter()
                .map(|(key, value)| (key.into(), to_dynamic(value)));
            Dynamic::from_map(entries.collect())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// No expression that is short enough for a file is known to take so many.
    #[test]
    fn a_run_ends_at_its_limit_of_operations() {
        let run = |sums| {
            let source = format!("[{}]", "1 + 2 + 3,".repeat(sums));
            ENGINE.eval_expression::<Dynamic>(&source)
        };

        assert!(run(500).is_ok());
        assert!(matches!(
            *run(5001).unwrap_err(),
            EvalAltResult::ErrorTooManyOperations(_)
        ));
    }

    #[test]
    fn a_number_as_text_compares_like_the_number_on_either_side() {
        let holds = |source: String| ENGINE.eval_expression::<bool>(&source).unwrap();

        for operator in Comparison::ALL.map(Comparison::operator) {
            for left in 1..=3 {
                let expected = holds(format!("{left} {operator} 2"));

                assert_eq!(holds(format!("\"{left}\" {operator} 2")), expected);
                assert_eq!(holds(format!("{left} {operator} \"2\"")), expected);
            }
        }
    }
}
