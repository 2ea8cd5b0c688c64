//! Desired changes and actions from any MQTT client, taken one after the other. One whose twin is
//! not there yet steps aside, and waits for it.

mod action;
mod channel;
mod command;
mod error;
mod held;
mod readiness;

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{MissedTickBehavior, interval};

use super::admission::{Access, AdmissionError, admit};
use super::shared::Shared;
use crate::hub::Answer;
use crate::twins::Refusal;
use action::{Actions, expiry_if_runnable};
use channel::CommandReceiver;
pub use channel::{CommandKind, CommandSender, MAX_COMMANDS, PendingAck, Received, channel};
use command::Command;
use error::CommandError;
use held::{Deadline, HeldCommands};
use readiness::Readiness;

/// How often the twins are looked at while commands wait for them.
const REVIEW_EVERY: Duration = Duration::from_millis(250);

struct Server {
    shared: Arc<Shared>,
    actions: Actions,
    held: HeldCommands,
}

/// Each command is acknowledged once it is on disk, so a kill loses none.
pub async fn serve(shared: Arc<Shared>, mut commands: CommandReceiver) {
    let mut server = Server::resume(shared).await;
    let mut reviews = interval(REVIEW_EVERY);
    reviews.set_missed_tick_behavior(MissedTickBehavior::Delay);

    loop {
        tokio::select! {
            waiting = commands.recv() => {
                let Some(waiting) = waiting else { return };
                server.take(&waiting.message).await;
                waiting.acknowledge();
            }
            _ = reviews.tick(), if !server.held.is_idle() => server.review().await,
        }
    }
}

impl Server {
    async fn resume(shared: Arc<Shared>) -> Self {
        let mut held = HeldCommands::load(shared.clone()).await;

        for each in held.iter_mut() {
            let command = command_of(&shared, &each.kind, &each.payload);
            if let Some(deadline) = deadline_of(&command, &each.kind).await {
                each.deadline = deadline;
            }
        }

        Self {
            shared,
            actions: Actions::default(),
            held,
        }
    }

    async fn take(&mut self, message: &Received) {
        let Some(kind) = &message.kind else {
            return;
        };
        // An empty payload only clears a retained message.
        if message.payload.is_empty() {
            return;
        }

        let command = command_of(&self.shared, kind, &message.payload);
        if message.is_retained {
            self.refuse(&command, CommandError::Retained.into());
            return;
        }

        let must_wait =
            self.held.has_earlier(kind) || Readiness::of(kind.twin(), &self.shared).holds_new(kind);
        if must_wait && let Some(deadline) = deadline_of(&command, kind).await {
            if let Err(error) = self.held.hold(kind, &message.payload, deadline).await {
                tracing::warn!("the uplink: refused a command for {}: {error}", kind.twin());
                self.refuse(&command, error.into());
            }
            return;
        }

        self.execute(&command, kind).await;
    }

    async fn review(&mut self) {
        self.held.delete_stale_rows().await;

        // Without the broker no answer could be sent, and no rival for a twin's id is known.
        if !self.shared.outbox.lock().health.is_connected() {
            return;
        }

        for due in self.held.take_due() {
            let command = command_of(&self.shared, &due.kind, &due.payload);
            self.execute(&command, &due.kind).await;
            self.held.forget(due).await;
        }
    }

    async fn execute(&self, command: &Command, kind: &CommandKind) {
        let outcome = match (self.admit(command), kind) {
            (Err(refused), _) => Err(refused.into()),
            (Ok(()), CommandKind::Desired { .. }) => command.change_desired().await,
            (Ok(()), CommandKind::Action { name, .. }) => self.actions.start(command, name).await,
        };

        if let Err(refusal) = outcome {
            self.refuse(command, refusal);
        }
    }

    fn admit(&self, command: &Command) -> Result<(), AdmissionError> {
        let config = self.shared.config();
        admit(&self.shared.hub, &config, &command.twin, Access::Write)
    }

    fn refuse(&self, command: &Command, refusal: Refusal) {
        // The broker may still have the subscriptions of a twin that has moved to another gateway,
        // which is the one to reply.
        if let Err(AdmissionError::NotShared { twin, .. }) = self.admit(command) {
            tracing::warn!(
                "the uplink: dropped a command for {twin}, which this gateway does not share"
            );
            return;
        }

        command.reply(Answer::of_result(Err(refusal)));
    }
}

fn command_of(shared: &Arc<Shared>, kind: &CommandKind, payload: &[u8]) -> Command {
    Command::new(
        shared.clone(),
        shared.config(),
        kind.twin().clone(),
        payload,
    )
}

/// How long a command may wait for its twin. `None` if it can be answered at once.
async fn deadline_of(command: &Command, kind: &CommandKind) -> Option<Deadline> {
    match kind {
        CommandKind::Desired { .. } => Some(Deadline::of_desired()),
        CommandKind::Action { name, .. } => {
            let expires = expiry_if_runnable(command, name).await?;
            Some(Deadline::Expiry(expires))
        }
    }
}
