//! A twin's writes of settings, from the order to the entry in the log.

use jiff::Timestamp;
use serde_json::Value;

use crate::devices::PointIndex;
use crate::rules::Mode;
use crate::site::Decision;
use crate::twins::desired::Setting;
use crate::twins::outbox::Outbox;
use crate::twins::port::{Binding, Ticket};
use crate::twins::write_log::{WriteKind, Written};

#[derive(Clone, Debug, Default)]
pub(super) struct Writer {
    /// The point to read once the write that is in flight has ended.
    read_back: Option<PointIndex>,
}

impl Writer {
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

        let by = setting.author(&decision.rule);
        let by = by.unwrap_or_else(|| "an operator".to_owned());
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
}
