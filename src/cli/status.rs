//! `status`: the links, apps and uplink of a running gateway.

use super::client::Client;
use super::failure::{Failure, Outcome};
use super::terminal::{Terminal, count};
use super::twin_text::pairs;
use crate::wire::Status;

pub fn status(client: &Client, terminal: Terminal) -> Outcome {
    let status: Status = client.get(&["status"])?;
    terminal.show(&status, || print(&status, terminal));

    let is_healthy = status.links.iter().all(|link| link.up)
        && status.reload_error.is_none()
        && status.store_error.is_none();
    if !is_healthy {
        return Err(Failure::Shown);
    }
    Ok(())
}

fn print(status: &Status, terminal: Terminal) {
    terminal.line(format!(
        "gateway {} of {}, twinbridge {}",
        status.gateway, status.tenant, status.version
    ));

    terminal.table("  ", link_rows(status));
    terminal.table("  ", app_rows(status));
    if let Some(line) = uplink_line(status) {
        terminal.line(line);
    }

    if let Some(why) = &status.reload_error {
        terminal.line("the site's files are not what is running:");
        terminal.lines("", why);
    }
    if let Some(why) = &status.store_error {
        terminal.line("the store:");
        terminal.lines("", why);
    }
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

fn app_rows(status: &Status) -> impl Iterator<Item = Vec<String>> {
    status.apps.iter().map(|(app, connections)| {
        let connections = count(*connections, "connection");
        vec![app.clone(), "app".to_owned(), connections]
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
