//! A twin's writes of settings, from the order to the entry in the log.

use std::collections::HashMap;

use jiff::Timestamp;
use serde_json::Value;

use crate::devices::PointIndex;
use crate::rules::Mode;
use crate::site::Decision;
use crate::twins::desired::{Setting, Source};
use crate::twins::outbox::Outbox;
use crate::twins::port::{Binding, Ticket};
use crate::twins::write_log::{WriteKind, Written};

#[derive(Clone, Debug, Default)]
pub(super) struct Writer {
    /// Who set each of the twin's overrides, if that was while it had this binding.
    authors: HashMap<String, String>,
    /// The point to read once the write that is in flight has ended.
    read_back: Option<PointIndex>,
}

impl Writer {
    pub fn set_author(&mut self, key: &str, by: &str) {
        self.authors.insert(key.to_owned(), by.to_owned());
    }

    /// Logs a write that is about to be sent. `from` is what the device has now.
    pub fn begin(
        &mut self,
        order: (Binding, Ticket),
        setting: &Setting,
        from: Option<&Value>,
        decision: &Decision,
        time: Timestamp,
        outbox: &mut Outbox,
    ) {
        let Ok(target) = &setting.target else {
            return;
        };
        let point = &decision.device.points[target.point];

        let by = self.author(setting, decision);
        let written = Written {
            from: from.map(|from| point.shown(from)),
            to: point.shown(&target.value),
            ..Written::new(WriteKind::Setting, &decision.id, &setting.key, &by, time)
        };
        match setting.every {
            Some(_) => outbox.begin_periodic_write(order, written),
            None => outbox.begin_setting_write(order, written),
        }

        let is_heartbeat = setting.mode != Mode::ReadWrite && setting.every.is_some();
        self.read_back = (point.access.reads() && !is_heartbeat).then_some(target.point);
    }

    /// Returns the point to read back, if any.
    pub fn end(&mut self) -> Option<PointIndex> {
        self.read_back.take()
    }

    fn author(&self, setting: &Setting, decision: &Decision) -> String {
        match (setting.source, self.authors.get(&*setting.key)) {
            (Source::Rule, _) => format!("the rule \"{}\"", decision.rule.name),
            (Source::Override, Some(author)) => author.clone(),
            (Source::Override, None) => "an operator".to_owned(),
        }
    }
}
