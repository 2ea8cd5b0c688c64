//! `overrides`: lists and clears what operators, apps and handlers have set.

use serde_json::json;
use ureq::http::Method;

use super::client::Client;
use super::failure::Outcome;
use super::terminal::{Terminal, count};
use super::twin_text::lifetime;
use crate::wire::Override;

pub fn list(client: &Client, twin: Option<&str>, terminal: Terminal) -> Outcome {
    let overrides: Vec<Override> = client.get_with(&["overrides"], &[("twin", twin)])?;

    terminal.show(&overrides, || {
        terminal.table("", overrides.iter().map(row));
        terminal.line(count(overrides.len(), "override"));
    });
    Ok(())
}

pub fn clear(client: &Client, twin: Option<&str>, terminal: Terminal) -> Outcome {
    let query = [("twin", twin)];
    let cleared: Vec<Override> =
        client.send_with(Method::DELETE, &["overrides"], &query, &json!({}))?;

    terminal.show(&cleared, || {
        terminal.table("", cleared.iter().map(row));
        terminal.line(format!("cleared {}", count(cleared.len(), "override")));
    });
    Ok(())
}

fn row(listed: &Override) -> Vec<String> {
    let origin = &listed.origin;

    let author = origin.by.as_deref().unwrap_or("an operator");
    let since = origin.since.as_ref().map(|since| format!("since {since}"));
    let end = if listed.in_use {
        lifetime(origin)
    } else {
        Some("not in use: its twin is gone".to_owned())
    };

    vec![
        listed.twin_id.clone(),
        listed.key.clone(),
        listed.value.to_string(),
        format!("by {author}"),
        since.unwrap_or_default(),
        end.unwrap_or_default(),
    ]
}
