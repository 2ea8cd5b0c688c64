//! `why`: which layer gives a property its value.

use serde_json::Value;

use super::client::Client;
use super::failure::Outcome;
use super::terminal::Terminal;
use super::twin_text::{lifetime, lowercase, on_or_off};
use crate::wire::{Formula, Layer, Why};

pub fn why(client: &Client, twin: &str, property: &str, terminal: Terminal) -> Outcome {
    let why: Why = client.get(&["twins", twin, "why", property])?;

    terminal.show(&why, || {
        terminal.line(heading(&why));

        if let Some(formula) = &why.formula {
            print_formula(formula, terminal);
        }
        for layer in &why.layers {
            terminal.line(layer_line(layer));
            for formula in &layer.formulas {
                print_formula(formula, terminal);
            }
        }
    });
    Ok(())
}

fn heading(why: &Why) -> String {
    let Why {
        twin_id,
        key,
        reported,
        desired,
        ..
    } = why;
    let has = if reported.is_null() {
        "not known".to_owned()
    } else {
        reported.to_string()
    };

    let wanted = match &why.setting {
        Some(setting) => {
            let cause = setting
                .why
                .as_ref()
                .map(|why| format!(": {why}"))
                .unwrap_or_default();
            format!(
                "{desired} is wanted, and is {}{cause}",
                lowercase(&setting.state)
            )
        }
        None if why.formula.is_some() => "it is computed".to_owned(),
        None if !desired.is_null() => format!("{desired} is wanted"),
        None if why.layers.iter().any(|layer| layer.wins) => {
            "it was sent once, and the device has moved on".to_owned()
        }
        None => "nothing is wanted of it".to_owned(),
    };

    format!("{key} of {twin_id} is {has}; {wanted}")
}

fn layer_line(layer: &Layer) -> String {
    let origin = &layer.origin;
    let verdict = match (layer.wins, layer.value.is_null()) {
        (true, _) => format!("wins with {}", layer.value),
        (false, false) => format!("loses with {}", layer.value),
        (false, true) => "wants nothing".to_owned(),
    };

    let since = origin.since.as_ref().map(|since| match layer.on {
        Some(is_on) => format!("{} since {since}", on_or_off(is_on)),
        None => format!("since {since}"),
    });
    let details = [
        origin.by.clone(),
        layer.place.clone(),
        since,
        layer
            .changes_in
            .as_ref()
            .map(|time| format!("changes in {time}")),
        lifetime(origin),
    ];

    let details: Vec<String> = details.into_iter().flatten().collect();
    if details.is_empty() {
        return format!("{} {verdict}", origin.source);
    }
    format!("{} {verdict}: {}", origin.source, details.join(", "))
}

fn print_formula(formula: &Formula, terminal: Terminal) {
    let known_or = |value: &Value, why: &Option<String>| match why {
        Some(why) => format!("not known: {why}"),
        None => value.to_string(),
    };

    let result = if formula.why.is_some() {
        "not known".to_owned()
    } else {
        formula.result.to_string()
    };
    terminal.line(format!(
        "    {}: {}  is {result}",
        formula.role, formula.expression
    ));

    let inputs = formula.inputs.iter();
    terminal.table(
        "        ",
        inputs.map(|input| vec![input.name.clone(), known_or(&input.value, &input.why)]),
    );

    // With all inputs known, the cause is in the expression itself.
    if let Some(why) = formula
        .why
        .as_ref()
        .filter(|_| formula.inputs.iter().all(|input| input.why.is_none()))
    {
        terminal.line(format!("        {why}"));
    }
}
