//! Desired changes and actions from any MQTT client, taken one after the other.

mod action;
mod channel;
mod command;
mod error;

use std::sync::Arc;

use super::admission::{Access, AdmissionError, admit};
use super::shared::Shared;
use crate::hub::Answer;
use action::Actions;
use channel::CommandReceiver;
pub use channel::{CommandKind, CommandSender, MAX_COMMANDS, PendingAck, Received, channel};
use command::Command;
use error::CommandError;

/// Each command is acknowledged once it is on disk, so a kill loses none.
pub async fn serve(shared: Arc<Shared>, mut commands: CommandReceiver) {
    let actions = Actions::default();

    while let Some(waiting) = commands.recv().await {
        execute(&shared, &actions, &waiting.message).await;
        waiting.acknowledge();
    }
}

async fn execute(shared: &Arc<Shared>, actions: &Actions, message: &Received) {
    let Some(kind) = &message.kind else {
        return;
    };
    // An empty payload only clears a retained message.
    if message.payload.is_empty() {
        return;
    }

    let twin = kind.twin();
    let config = shared.config();
    let admission = admit(&shared.hub, &config, twin, Access::Write);
    // The broker may still have the subscriptions of a twin that has moved to another gateway,
    // which is the one to reply.
    if let Err(AdmissionError::NotShared { .. }) = admission {
        tracing::warn!(
            "the uplink: dropped a command for {twin}, which this gateway does not share"
        );
        return;
    }

    let command = Command::new(shared.clone(), config, twin.clone(), &message.payload);
    let outcome = match (admission, kind) {
        _ if message.is_retained => Err(CommandError::Retained.into()),
        (Err(refused), _) => Err(refused.into()),
        (Ok(()), CommandKind::Desired { .. }) => command.change_desired().await,
        (Ok(()), CommandKind::Action { name, .. }) => actions.start(&command, name).await,
    };

    if let Err(refusal) = outcome {
        command.reply(Answer::of_result(Err(refusal)));
    }
}
