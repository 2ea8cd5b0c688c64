//! The commands that wait for their twins.
//!
//! PUBACKs must leave in order, so one that was withheld would hold up the commands of all other
//! twins. A command that waits is therefore put on disk here, and acknowledged.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use jiff::Timestamp;

use super::channel::CommandKind;
use super::error::CommandError;
use super::readiness::Readiness;
use crate::identity::TwinId;
use crate::store::{HeldCommand, UplinkStore};
use crate::uplink::shared::Shared;

const MAX_HELD: usize = 4096;
const MAX_HELD_BYTES: usize = 8 << 20;
/// So that a twin which never comes leaves room for others.
const MAX_HELD_OF_A_TWIN: usize = 1024;
/// A desired change has no expiry of its own. This counts anew from each start.
const DESIRED_WAIT: Duration = Duration::from_secs(24 * 3600);

pub enum Deadline {
    /// An action's, by the wall clock.
    Expiry(Timestamp),
    Timeout(Instant),
}

impl Deadline {
    pub fn of_desired() -> Self {
        Self::Timeout(Instant::now() + DESIRED_WAIT)
    }

    fn has_passed(&self) -> bool {
        match self {
            Self::Expiry(expires) => *expires < Timestamp::now(),
            Self::Timeout(end) => *end < Instant::now(),
        }
    }
}

pub struct Held {
    pub kind: CommandKind,
    pub payload: Bytes,
    pub deadline: Deadline,
    /// Its row. `None` if the disk did not take it.
    number: Option<i64>,
}

impl Held {
    /// As one that has waited its time, until the caller gives it a deadline.
    fn from_stored(number: i64, stored: HeldCommand) -> Option<Self> {
        let twin = TwinId::new(&stored.twin)?;
        let kind = match stored.action {
            Some(name) => CommandKind::Action { twin, name },
            None => CommandKind::Desired { twin },
        };

        Some(Self {
            kind,
            payload: stored.payload,
            deadline: Deadline::Expiry(Timestamp::MIN),
            number: Some(number),
        })
    }
}

pub struct HeldCommands {
    shared: Arc<Shared>,
    /// Oldest first.
    commands: Vec<Held>,
    /// The rows of commands that are done, until the disk has let them go.
    stale_rows: Vec<i64>,
}

impl HeldCommands {
    /// With those of the last run.
    pub async fn load(shared: Arc<Shared>) -> Self {
        let stored = on_disk(&shared, |store| store.held()).await;
        let rows = stored.unwrap_or_default().into_iter();
        let commands = rows.filter_map(|(number, row)| Held::from_stored(number, row));

        Self {
            commands: commands.collect(),
            stale_rows: Vec::new(),
            shared,
        }
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Held> {
        self.commands.iter_mut()
    }

    pub fn is_idle(&self) -> bool {
        self.commands.is_empty() && self.stale_rows.is_empty()
    }

    /// Whether a new command would overtake one that it must follow. A desired change does not wait
    /// for an action: it would then undo what others have set meanwhile.
    pub fn has_earlier(&self, new: &CommandKind) -> bool {
        let is_action = |kind: &CommandKind| matches!(kind, CommandKind::Action { .. });

        self.of_twin(new.twin())
            .any(|held| is_action(new) || !is_action(&held.kind))
    }

    fn of_twin(&self, twin: &TwinId) -> impl Iterator<Item = &Held> {
        let all = self.commands.iter();
        all.filter(move |held| held.kind.twin() == twin)
    }

    /// If the disk fails, the command still waits, but would not outlast a stop.
    pub async fn hold(
        &mut self,
        kind: &CommandKind,
        payload: &[u8],
        deadline: Deadline,
    ) -> Result<(), CommandError> {
        let bytes: usize = self.commands.iter().map(|held| held.payload.len()).sum();
        if self.commands.len() >= MAX_HELD
            || bytes + payload.len() > MAX_HELD_BYTES
            || self.of_twin(kind.twin()).count() >= MAX_HELD_OF_A_TWIN
        {
            return Err(CommandError::TooManyHeld);
        }

        // A copy, since the payload is a part of the connection's whole buffer.
        let payload = Bytes::copy_from_slice(payload);
        let row = HeldCommand {
            twin: kind.twin().to_string(),
            action: match kind {
                CommandKind::Action { name, .. } => Some(name.clone()),
                CommandKind::Desired { .. } => None,
            },
            payload: payload.clone(),
        };
        let number = on_disk(&self.shared, move |store| store.hold(&row)).await;

        self.commands.push(Held {
            kind: kind.clone(),
            payload,
            deadline,
            number,
        });
        Ok(())
    }

    /// Those that need wait no longer, oldest first. Each stays on disk until [`Self::forget`].
    pub fn take_due(&mut self) -> Vec<Held> {
        // Each twin is looked at once, so that a change halfway cannot reorder its commands.
        let mut by_twin = HashMap::new();
        let is_due = |held: &mut Held| {
            let twin = held.kind.twin();
            let readiness = by_twin
                .entry(twin.clone())
                .or_insert_with(|| Readiness::of(twin, &self.shared));

            !readiness.keeps_held(&held.kind) || held.deadline.has_passed()
        };

        self.commands.extract_if(.., is_due).collect()
    }

    pub async fn forget(&mut self, done: Held) {
        self.stale_rows.extend(done.number);
        self.delete_stale_rows().await;
    }

    /// A row that is left would have its desired change made again at the next start.
    pub async fn delete_stale_rows(&mut self) {
        if self.stale_rows.is_empty() {
            return;
        }

        let rows = self.stale_rows.clone();
        let deleting = on_disk(&self.shared, move |store| store.release(&rows));
        if deleting.await.is_some() {
            self.stale_rows.clear();
        }
    }
}

/// A failure is logged.
async fn on_disk<T: Send + 'static>(
    shared: &Shared,
    work: impl FnOnce(&mut UplinkStore) -> rusqlite::Result<T> + Send + 'static,
) -> Option<T> {
    let outcome = shared.with_store(work).await.ok()?;

    if let Err(error) = &outcome {
        tracing::warn!("the uplink cannot keep the commands that wait for their twins: {error}");
    }
    outcome.ok()
}
