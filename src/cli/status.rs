//! `status`: the links, apps, store and uplink of a running gateway. `resume` ends the hold of
//! writes that it may tell of.

use serde_json::json;
use ureq::http::Method;

use super::client::Client;
use super::failure::{Failure, Outcome};
use super::terminal::{Terminal, count};
use super::twin_text::{pairs, schedule_row};
use crate::wire::history::HistoryStatus;
use crate::wire::{Answer, Status};

pub const RESUME_HINT: &str = "twinbridge plan shows what would be written. Set again what is \
    missing, or restore a backup; then run: twinbridge resume";
/// Of more held twins than this, only the number is told.
const MAX_NAMED: usize = 20;

pub fn status(client: &Client, terminal: Terminal) -> Outcome {
    let status: Status = client.get(&["status"])?;
    terminal.show(&status, || print(&status, terminal));

    let is_healthy = status.links.iter().all(|link| link.up)
        && status.servers.iter().all(|server| server.problem.is_none())
        && status.reload_error.is_none()
        && status.store_error.is_none()
        && status.held_writes.is_none()
        && status.logic_problems.is_empty();
    if !is_healthy {
        return Err(Failure::Shown);
    }
    Ok(())
}

pub fn resume(client: &Client, twin: Option<&str>, terminal: Terminal) -> Outcome {
    let path = ["writes", "resume"];
    let answer: Answer = client.send_with(Method::POST, &path, &[("twin", twin)], &json!({}))?;

    terminal.show(&answer, || terminal.line(&answer.message));
    Ok(())
}

/// Tells whose writes are held, and why.
pub fn hold_text(is_of_all: bool, twins: &[String], reason: &str) -> String {
    let named = match twins.len() {
        0 => String::new(),
        1..=MAX_NAMED => twins.join(", "),
        number => count(number, "twin"),
    };

    let whose = match (is_of_all, twins.is_empty()) {
        (true, true) => "each twin that is found".to_owned(),
        (true, false) => format!("{named} and each twin that is found"),
        (false, _) => named,
    };
    format!("writes are held for {whose}, since {reason}")
}

fn print(status: &Status, terminal: Terminal) {
    terminal.line(format!(
        "gateway {} of {}, twinbridge {}",
        status.gateway, status.tenant, status.version
    ));
    // An older gateway, as during an upgrade, gives none.
    if !status.site_hash.is_empty() {
        terminal.line(format!("  site hash {}", status.site_hash));
    }

    terminal.table("  ", link_rows(status));
    terminal.table("  ", server_rows(status));
    terminal.table("  ", app_rows(status));
    terminal.table("  ", notify_rows(status));
    terminal.table("  ", export_rows(status));
    if let Some(line) = uplink_line(status) {
        terminal.line(line);
    }

    if let Some(history) = &status.history {
        terminal.line(history_line(history));
        if let Some(problem) = &history.problem {
            terminal.line(format!("! {problem}"));
        }
    }

    terminal.table("  ", status.schedules.iter().map(schedule_row));
    for problem in &status.logic_problems {
        terminal.line(format!("! {problem}"));
    }

    if let Some(why) = &status.reload_error {
        terminal.line("the site's files are not what is running:");
        terminal.lines("", why);
    }
    if let Some(why) = &status.store_error {
        terminal.line("the store:");
        terminal.lines("", why);
    }
    if let Some(held) = &status.held_writes {
        terminal.line(hold_text(held.all, &held.twins, &held.reason));
        terminal.line(RESUME_HINT);
    }
}

fn history_line(history: &HistoryStatus) -> String {
    let megabytes = |bytes: u64| bytes as f64 / 1e6;
    let mut line = format!(
        "  history takes {:.1} of {:.0} MB",
        megabytes(history.bytes),
        megabytes(history.max_bytes)
    );

    if let Some(since) = &history.since {
        line += &format!(", and begins at {since}");
    }
    if let Some(until) = &history.simulated_until {
        line += &format!("; it is simulated until {until}");
    }
    line
}

fn link_rows(status: &Status) -> impl Iterator<Item = Vec<String>> {
    status.links.iter().map(|link| {
        let state = match &link.problem {
            Some(why) => format!("down: {why}"),
            None if link.scanned => "up".to_owned(),
            None => "up, scanning".to_owned(),
        };
        let counters = link.counters.iter().filter(|(_, count)| **count > 0);

        vec![link.name.clone(), link.kind.clone(), state, pairs(counters)]
    })
}

fn server_rows(status: &Status) -> impl Iterator<Item = Vec<String>> {
    status.servers.iter().map(|server| {
        let state = match &server.problem {
            Some(why) => format!("down: {why}"),
            None => format!(
                "on {}, {}, {} refused; {} requests, {} errors",
                server.address,
                count(server.clients, "client"),
                server.refused_clients,
                server.requests,
                server.errors
            ),
        };
        let last_error = server.last_error.as_ref();
        let last_error = last_error.map_or_else(String::new, |why| format!("the last to {why}"));

        vec![server.name.clone(), server.kind.clone(), state, last_error]
    })
}

fn app_rows(status: &Status) -> impl Iterator<Item = Vec<String>> {
    status.apps.iter().map(|(app, connections)| {
        let connections = count(*connections, "connection");
        vec![app.clone(), "app".to_owned(), connections]
    })
}

fn notify_rows(status: &Status) -> impl Iterator<Item = Vec<String>> {
    status.notify.iter().map(|target| {
        let counts = format!(
            "{} queued, {} delivered, {} dropped",
            target.queued, target.delivered, target.dropped
        );
        let problem = target.problem.clone().unwrap_or_default();

        vec![target.name.clone(), target.kind.clone(), counts, problem]
    })
}

fn export_rows(status: &Status) -> impl Iterator<Item = Vec<String>> {
    status.export.iter().map(|export| {
        let mut counts = format!("{} lines sent, {} refused", export.sent, export.refused);
        if let Some(time) = &export.sent_until {
            counts += &format!(", up to {time}");
        }
        let problem = export.problem.clone().unwrap_or_default();

        vec![export.name.clone(), export.kind.clone(), counts, problem]
    })
}

fn uplink_line(status: &Status) -> Option<String> {
    let uplink = status.uplink.as_ref()?;
    let state = if uplink.connected { "up" } else { "down" };

    let mut line = format!(
        "  the uplink is {state}, with {} queued and {} dropped",
        uplink.queued, uplink.dropped
    );
    if let Some(why) = &uplink.problem {
        line += &format!(": {why}");
    }
    Some(line)
}
