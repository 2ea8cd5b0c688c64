//! `notify`: sends a trial to a target, from the site's files and past any queue.

use std::path::Path;

use jiff::Timestamp;
use thiserror::Error;

use super::failure::{Failure, Outcome};
use super::runtime::block_on;
use super::site;
use super::terminal::Terminal;
use crate::files::suggest;
use crate::notify::{DeliveryError, attempt};
use crate::site::Secret;
use crate::wire::{self, Alarm, AlarmNotice};

#[derive(Debug, Error)]
enum TrialError {
    #[error("twinbridge.toml has no [notify.{name}]; {hint}")]
    UnknownTarget { name: String, hint: String },
    #[error("{name}: {source}")]
    NotDelivered { name: String, source: DeliveryError },
}

pub fn notify(dir: &Path, name: String, terminal: Terminal) -> Outcome {
    let (settings, faults) = site::read_settings(dir)?;
    if faults.has_errors() {
        return Err(Failure::site_faults(faults));
    }

    let Some(target) = settings.notify.get(name.as_str()) else {
        let hint = suggest(&name, settings.notify.keys());
        return Err(Failure::wrong_call(TrialError::UnknownTarget {
            name,
            hint,
        }));
    };

    let notice = trial(&settings.gateway, Secret::generate()?.expose());
    if let Err(source) = block_on(attempt(target, &notice))? {
        return Err(TrialError::NotDelivered { name, source }.into());
    }

    terminal.show(&notice, || terminal.line(format!("{name} took the trial")));
    Ok(())
}

fn trial(gateway: &str, id: &str) -> AlarmNotice {
    let alarm = Alarm {
        twin_id: gateway.to_owned(),
        name: "trial".to_owned(),
        severity: "info".to_owned(),
        state: "active".to_owned(),
        since: wire::time(Timestamp::now()),
        message: format!("This is a trial from the gateway {gateway}. Nothing is wrong."),
        shelved_until: None,
    };

    AlarmNotice {
        alarm,
        gateway: gateway.to_owned(),
        id: id.to_owned(),
    }
}
