//! `alarms`: lists, acknowledges and shelves the alarms of a running gateway.

use clap::{Args, Subcommand};
use serde_json::json;
use ureq::http::Method;

use super::client::Client;
use super::failure::Outcome;
use super::term::check_term;
use super::terminal::{Terminal, count};
use crate::wire::{Alarm, Answer};

#[derive(Subcommand)]
pub enum Task {
    /// Mark a standing alarm as seen, which ends its reminders
    #[command(visible_alias = "ack")]
    Acknowledge(Named),
    /// Send no notice of an alarm for a time; it need not stand
    Shelve {
        #[command(flatten)]
        alarm: Named,
        /// Such as 2h
        #[arg(long = "for", value_parser = check_term, value_name = "DURATION")]
        duration: String,
    },
    /// End an alarm's shelving
    Unshelve(Named),
}

#[derive(Args)]
pub struct Named {
    twin: String,
    name: String,
}

pub fn alarms(client: &Client, task: Option<&Task>, terminal: Terminal) -> Outcome {
    match task {
        Some(task) => change(client, task, terminal),
        None => list(client, terminal),
    }
}

fn list(client: &Client, terminal: Terminal) -> Outcome {
    let alarms: Vec<Alarm> = client.get(&["alarms"])?;

    terminal.show(&alarms, || {
        terminal.table("", alarms.iter().map(row));
        terminal.line(count(alarms.len(), "alarm"));
    });
    Ok(())
}

fn row(alarm: &Alarm) -> Vec<String> {
    let state = match &alarm.shelved_until {
        Some(until) => format!("{} until {until}", alarm.state),
        None => alarm.state.clone(),
    };

    vec![
        alarm.twin_id.clone(),
        alarm.name.clone(),
        alarm.severity.clone(),
        state,
        format!("since {}", alarm.since),
        alarm.message.clone(),
    ]
}

fn change(client: &Client, task: &Task, terminal: Terminal) -> Outcome {
    let send = |method, Named { twin, name }: &Named, verb, duration| {
        let path = ["twins", twin, "alarms", name, verb];
        client.send_with::<Answer>(method, &path, &[("for", duration)], &json!({}))
    };

    let (alarm, answer, result) = match task {
        Task::Acknowledge(alarm) => {
            let answer = send(Method::POST, alarm, "acknowledge", None)?;
            (alarm, answer, "is acknowledged".to_owned())
        }
        Task::Shelve { alarm, duration } => {
            let answer = send(Method::POST, alarm, "shelve", Some(duration.as_str()))?;
            (alarm, answer, format!("is shelved for {duration}"))
        }
        Task::Unshelve(alarm) => {
            let answer = send(Method::DELETE, alarm, "shelve", None)?;
            (alarm, answer, "is not shelved".to_owned())
        }
    };

    terminal.show(&answer, || {
        terminal.line(format!("{}: {} {result}", alarm.twin, alarm.name));
    });
    Ok(())
}
