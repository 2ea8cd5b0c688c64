//! The one Rhai engine: no I/O, hard limits, and comparisons that never pass silently.

use std::cmp::Ordering;
use std::sync::LazyLock;

use rhai::packages::{
    ArithmeticPackage, BasicArrayPackage, BasicIteratorPackage, BasicMapPackage, BasicMathPackage,
    BasicStringPackage, LogicPackage, MoreStringPackage, Package,
};
use rhai::{Dynamic, Engine, EvalAltResult, OptimizationLevel};
use serde_json::Value;

use crate::identity::Version;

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
        // Otherwise the built-in comparisons go before ours.
        .set_fast_operators(false)
        .disable_symbol("eval");
    register_comparisons(&mut engine);
    engine
});

pub type Outcome<T> = Result<T, Box<EvalAltResult>>;

/// Rhai's own make `"25" > 20` false, `"1.10" > "1.9"` false and `() != "x"` true.
fn register_comparisons(engine: &mut Engine) {
    type Test = fn(Ordering) -> bool;
    let operators: [(&str, Test); 6] = [
        ("==", Ordering::is_eq),
        ("!=", Ordering::is_ne),
        ("<", Ordering::is_lt),
        ("<=", Ordering::is_le),
        (">", Ordering::is_gt),
        (">=", Ordering::is_ge),
    ];
    for (operator, holds) in operators {
        let orders = !matches!(operator, "==" | "!=");
        let mixed = move |text: &str, number: f64, flip: bool| -> Outcome<bool> {
            match text
                .trim()
                .parse::<f64>()
                .ok()
                .and_then(|parsed| parsed.partial_cmp(&number))
            {
                Some(order) => Ok(holds(if flip { order.reverse() } else { order })),
                None if orders => {
                    Err(format!("the text \"{text}\" cannot be compared with a number").into())
                }
                None => Ok(operator == "!="),
            }
        };
        engine.register_fn(operator, move |text: &str, number: i64| {
            mixed(text, number as f64, false)
        });
        engine.register_fn(operator, move |text: &str, number: f64| {
            mixed(text, number, false)
        });
        engine.register_fn(operator, move |number: i64, text: &str| {
            mixed(text, number as f64, true)
        });
        engine.register_fn(operator, move |number: f64, text: &str| {
            mixed(text, number, true)
        });
        if orders {
            engine.register_fn(operator, move |a: &str, b: &str| {
                match (Version::parse(a), Version::parse(b)) {
                    (Some(a), Some(b)) => a.against(&b).is_some_and(holds),
                    _ => holds(a.cmp(b)),
                }
            });
        }
    }
    engine.register_fn("!=", |(): (), _: Dynamic| false);
}

pub fn to_dynamic(value: &Value) -> Dynamic {
    match value {
        Value::Null => Dynamic::UNIT,
        Value::Bool(boolean) => (*boolean).into(),
        Value::Number(number) => number.as_i64().map_or_else(
            || number.as_f64().unwrap_or(f64::NAN).into(),
            Dynamic::from_int,
        ),
        Value::String(text) => text.into(),
        Value::Array(items) => Dynamic::from_array(items.iter().map(to_dynamic).collect()),
        Value::Object(map) => Dynamic::from_map(
            map.iter()
                .map(|(key, value)| (key.into(), to_dynamic(value)))
                .collect(),
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// No expression that is short enough for a file is known to take so many.
    #[test]
    fn a_run_ends_at_its_operations() {
        let run =
            |sums| ENGINE.eval_expression::<Dynamic>(&format!("[{}]", "1 + 2 + 3,".repeat(sums)));
        assert!(run(500).is_ok());
        assert!(matches!(
            *run(5001).unwrap_err(),
            EvalAltResult::ErrorTooManyOperations(_)
        ));
    }
}
