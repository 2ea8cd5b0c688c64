//! Alarms, and the notices of them that wait to be delivered.

use std::pin::pin;
use std::time::Duration;

use super::Hub;
use super::saving::Save;
use crate::history::Trace;
use crate::identity::TwinId;
use crate::twins::{Alarm, Cause, Now, QueueCount, QueuedNotice, Refusal, Twins};

impl Hub {
    /// The standing ones, by twin and name.
    pub fn alarms(&self) -> Vec<Alarm> {
        self.read(|state| state.twins.logic().alarms())
    }

    /// Returns once that is stored, or could not be.
    pub async fn acknowledge(&self, twin: &str, name: &str, cause: &Cause) -> Result<(), Refusal> {
        self.answer_alarm(twin, Trace::Acknowledged(name.to_owned()), |twins, now| {
            twins.acknowledge(twin, name, cause, now)
        })?;

        self.save_logic().await;
        Ok(())
    }

    /// Silences an alarm for a time, whether or not it stands. `None` ends that.
    pub async fn shelve(
        &self,
        twin: &str,
        name: &str,
        time: Option<Duration>,
        cause: &Cause,
    ) -> Result<(), Refusal> {
        let trace = Trace::Shelved {
            alarm: name.to_owned(),
            millis: time.and_then(|time| time.as_millis().try_into().ok()),
        };
        self.answer_alarm(twin, trace, |twins, now| {
            twins.shelve(twin, name, time, cause, now)
        })?;

        self.save_logic().await;
        Ok(())
    }

    fn answer_alarm(
        &self,
        twin: &str,
        trace: Trace,
        answer: impl FnOnce(&mut Twins, Now) -> Result<(), Refusal>,
    ) -> Result<(), Refusal> {
        self.modify(|state, now| {
            answer(&mut state.twins, now)?;
            state
                .sinks
                .history
                .trace(TwinId::new(twin).as_ref(), &trace);
            Ok(())
        })
    }

    /// Waits for the target's oldest notice. It stays in its queue until [`Self::end_notice`].
    pub async fn next_notice(&self, target: &str) -> QueuedNotice {
        loop {
            let mut queued = pin!(self.notices.notified());
            queued.as_mut().enable();

            if let Some(notice) =
                self.read(|state| state.twins.logic().first_notice(target).cloned())
            {
                // If a kill lost that the alarm has changed, it would be told again under another id.
                self.save_logic().await;
                return notice;
            }
            queued.await;
        }
    }

    /// The notice has been delivered, or given up.
    pub fn end_notice(&self, target: &str, id: &str) {
        self.modify(|state, now| state.twins.end_notice(target, id, now));
    }

    pub fn count_notices(&self, target: &str) -> QueueCount {
        self.read(|state| state.twins.logic().count_notices(target))
    }

    /// Returns once the state of site logic, as it is now, is stored or could not be.
    pub(super) async fn save_logic(&self) {
        if self.read(|state| state.twins.unsaved().logic) {
            self.save(Save::Logic).await;
        } else {
            // A batch that has taken it may still be on its way.
            drop(self.store.lock().await);
        }
    }
}
