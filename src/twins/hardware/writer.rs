//! A twin's writes of settings, from the order to the entry in the log.

use std::collections::HashMap;

use jiff::Timestamp;
use serde_json::Value;

use crate::devices::PointIndex;
use crate::rules::Mode;
use crate::site::Decision;
use crate::twins::desired::{Setting, Source};
use crate::twins::outbox::Outbox;
use crate::twins::port::WriteOutcome;
use crate::twins::write_log::{WriteKind, Written};

#[derive(Clone, Debug, Default)]
pub(super) struct Writer {
    /// Who set each of the twin's overrides, if that was while it had this binding.
    authors: HashMap<String, String>,
    in_flight: Option<InFlight>,
}

/// A copy, since the settings may change before the link answers.
#[derive(Clone, Debug)]
struct InFlight {
    setting: Setting,
    /// What the device had before.
    from: Option<Value>,
}

impl Writer {
    pub fn set_author(&mut self, key: &str, by: &str) {
        self.authors.insert(key.to_owned(), by.to_owned());
    }

    pub fn begin(&mut self, setting: &Setting, from: Option<&Value>) {
        self.in_flight = Some(InFlight {
            setting: setting.clone(),
            from: from.cloned(),
        });
    }

    /// Counts and logs the write that is in flight. Returns the point to read back, if any.
    pub fn end(
        &mut self,
        outcome: &WriteOutcome,
        decision: &Decision,
        time: Timestamp,
        outbox: &mut Outbox,
    ) -> Option<PointIndex> {
        let InFlight { setting, from } = self.in_flight.take()?;
        let target = setting.target.as_ref().ok()?;
        let point = &decision.device.points[target.point];

        outbox.counts_mut().writes += 1;
        if *outcome != WriteOutcome::Done {
            outbox.counts_mut().failed_writes += 1;
        }

        let by = self.author(&setting, decision);
        let written = Written {
            from: from.map(|from| point.shown(&from)),
            to: point.shown(&target.value),
            error: outcome.reason().map(str::to_owned),
            ..Written::new(WriteKind::Setting, &decision.id, &setting.key, &by, time)
        };
        match setting.every {
            Some(_) => outbox.log_periodic_write(written),
            None => outbox.log_write(written),
        }

        let is_heartbeat = setting.mode != Mode::ReadWrite && setting.every.is_some();
        (point.access.reads() && !is_heartbeat).then_some(target.point)
    }

    fn author(&self, setting: &Setting, decision: &Decision) -> String {
        match (setting.source, self.authors.get(&*setting.key)) {
            (Source::Rule, _) => format!("the rule \"{}\"", decision.rule.name),
            (Source::Override, Some(author)) => author.clone(),
            (Source::Override, None) => "an operator".to_owned(),
        }
    }
}
