//! What a session sends next. Subscriptions go first, then live publishes such as RPCs, then
//! states, and the queue last.

use std::mem;

use super::{Session, status};
use crate::uplink::outbox::LivePublish;
use crate::uplink::shared::Shared;

/// No more is buffered, so that what is urgent can still overtake the rest.
const MAX_UNWRITTEN_BYTES: usize = 64 << 10;

impl Session<'_> {
    /// Fills the connection's buffer with what is due.
    pub(super) fn send_due(&mut self) {
        self.subscriptions
            .review(self.shared, self.config, &mut self.client);

        let is_status_due = mem::take(&mut self.shared.outbox.lock().is_status_due);
        if !self.has_announced_itself {
            self.announce_itself();
        } else if is_status_due {
            let online = status::online(self.shared, self.config);
            let mut outbox = self.shared.outbox.lock();
            outbox.publish(online.topic, online.payload, online.delivery);
        }

        while self.client.connection.unwritten_bytes() < MAX_UNWRITTEN_BYTES {
            let has_progressed = self.send_next();
            if !has_progressed {
                break;
            }
        }

        // A state has a `seq` too.
        if self.client.connection.unwritten_bytes() > 0 {
            self.shared.outbox.lock().save_sequences();
        }
    }

    /// Publishes that the gateway is online, and makes the state of each of its twins due.
    fn announce_itself(&mut self) {
        self.has_announced_itself = true;
        self.publish(status::online(self.shared, self.config));

        let Shared { hub, outbox, .. } = &**self.shared;
        hub.with_twins(|twins| {
            let ids = twins.local().map(|view| view.twin.id().clone());
            outbox.lock().due_states.extend(ids);
        });
    }

    /// Returns `false` if nothing can go now.
    fn send_next(&mut self) -> bool {
        let Shared { hub, outbox, .. } = &**self.shared;
        let free_slots = self.client.free_slots();

        let live = outbox.lock().next_publish(free_slots);
        if let Some(message) = live {
            self.publish(message);
            return true;
        }
        if free_slots == 0 {
            return false;
        }

        // A state becomes live publishes, which the next calls send.
        let due_state = outbox.lock().due_states.pop();
        if let Some(twin) = due_state {
            let publisher = &mut self.publisher;
            hub.with_twins(|twins| publisher.publish_state(&twin, twins, &mut outbox.lock()));
            return true;
        }

        // A session that is ending leaves the queue to the next.
        if self.drain_until.is_some() {
            return false;
        }
        self.backlog.send_next(&mut self.client)
    }

    fn publish(&mut self, message: LivePublish) {
        if let Err(problem) = self.client.publish_live(message) {
            self.shared.outbox.lock().health.report(problem);
        }
    }
}
