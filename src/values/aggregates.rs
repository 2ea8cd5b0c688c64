//! `sum`, `min`, `max` and `mean` of an array of numbers.

use rhai::{Array, Dynamic, Engine, EvalAltResult};

type Outcome<T> = Result<T, Box<EvalAltResult>>;

pub fn register(engine: &mut Engine) {
    engine.register_fn("sum", |items: Array| sum(&items));
    engine.register_fn("min", |items: Array| extreme(&items, f64::lt));
    engine.register_fn("max", |items: Array| extreme(&items, f64::gt));

    engine.register_fn("mean", |items: Array| -> Outcome<f64> {
        let total = number(&sum(not_empty(&items)?)?)?;
        Ok(total / items.len() as f64)
    });
}

/// Whole numbers stay exact, since a counter can outgrow a float.
fn sum(items: &[Dynamic]) -> Outcome<Dynamic> {
    let add_whole = |total: i64, item: &Dynamic| total.checked_add(item.as_int().ok()?);
    if let Some(total) = items.iter().try_fold(0, add_whole) {
        return Ok(total.into());
    }

    let total: Outcome<f64> = items.iter().map(number).sum();
    total.map(Dynamic::from)
}

fn extreme(items: &[Dynamic], beats: fn(&f64, &f64) -> bool) -> Outcome<Dynamic> {
    let mut best = &not_empty(items)?[0];

    for item in items {
        if beats(&number(item)?, &number(best)?) {
            best = item;
        }
    }

    Ok(best.clone())
}

fn not_empty(items: &[Dynamic]) -> Outcome<&[Dynamic]> {
    if items.is_empty() {
        return Err("the list is empty".into());
    }

    Ok(items)
}

fn number(item: &Dynamic) -> Outcome<f64> {
    let whole = item.as_int().map(|whole| whole as f64);

    whole
        .or_else(|_| item.as_float())
        .map_err(|kind| format!("the list holds a {kind}, not only numbers").into())
}
