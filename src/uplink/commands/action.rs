//! Actions from the broker. An action's id is on disk before it runs, so it runs at most once
//! whatever happens, and a duplicate gets the first one's answer.

use std::collections::HashSet;
use std::sync::Arc;

use jiff::Timestamp;
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::command::{ANONYMOUS_CALLER, Command};
use super::error::CommandError;
use crate::hub::{Answer, Status};
use crate::store::ActionClaim;
use crate::twins::{Call, Cause, Refusal};
use crate::uplink::admission::check_expiry;
use crate::uplink::payload;
use crate::uplink::shared::Shared;
use crate::values::as_text;
use crate::wire;
use crate::wire::uplink::Action;

const EXAMPLE: &str = r#"{"id": "1", "expires": "2030-01-01T12:00:10Z", "params": {}}"#;
const MAX_ID_BYTES: usize = 128;
/// A larger answer is stored without its data.
const MAX_STORED_ANSWER_BYTES: usize = 4096;

/// The same for an action and its duplicates: `twin/action/id`.
#[derive(Clone, PartialEq, Eq, Hash)]
struct ActionKey(String);

impl ActionKey {
    fn new(command: &Command, name: &str, id: &Value) -> Result<Self, CommandError> {
        let text = as_text(id);
        let is_scalar = id.is_string() || id.is_number();
        if !is_scalar || !(1..=MAX_ID_BYTES).contains(&text.len()) {
            return Err(CommandError::InvalidId {
                max_bytes: MAX_ID_BYTES,
            });
        }

        Ok(Self(format!("{}/{name}/{text}", command.twin)))
    }
}

#[derive(Default)]
pub struct Actions {
    running: Arc<Mutex<HashSet<ActionKey>>>,
}

impl Actions {
    /// Returns once the action is under way. The reply follows when it ends.
    pub async fn start(&self, command: &Command, name: &str) -> Result<(), Refusal> {
        let action: Action = command.parse(EXAMPLE)?;
        let key = ActionKey::new(command, name, &action.id)?;
        check_expiry(action.expires)?;

        let shared = &command.shared;
        let twin = command.twin.as_str();
        let params = action.params.unwrap_or_default();
        let cause = Cause::caller(ANONYMOUS_CALLER);
        let call = shared.hub.check_call(twin, name, params, cause)?;

        // The first one's reply is still to come, and serves the duplicate too.
        if self.running.lock().contains(&key) {
            return Ok(());
        }

        match claim(shared, key.clone()).await? {
            ActionClaim::New => {
                // The disk may have taken long.
                check_expiry(action.expires)?;
                self.spawn(command.clone(), key, call);
            }
            ActionClaim::Answered { answer } => command.reply(from_stored(&answer)),
            ActionClaim::Unanswered => command.reply(unknown_answer()),
        }
        Ok(())
    }

    fn spawn(&self, command: Command, key: ActionKey, call: Call) {
        let running = self.running.clone();
        running.lock().insert(key.clone());
        let answering = command.shared.hub.call(call);

        tokio::spawn(async move {
            let answer = answering.await;
            store_answer(&command.shared, key.clone(), &answer).await;

            running.lock().remove(&key);
            command.reply(answer);
        });
    }
}

/// When an action expires. `None` if it has no reason to wait for its twin, since it is refused or
/// has been run before.
pub async fn expiry_if_runnable(command: &Command, name: &str) -> Option<Timestamp> {
    let action: Action = command.parse(EXAMPLE).ok()?;
    let key = ActionKey::new(command, name, &action.id).ok()?;
    check_expiry(action.expires).ok()?;

    let shared = &command.shared;
    let twin = command.twin.as_str();
    if !shared.hub.is_local(twin) {
        return Some(action.expires);
    }

    let params = action.params.unwrap_or_default();
    let cause = Cause::caller(ANONYMOUS_CALLER);
    shared.hub.check_call(twin, name, params, cause).ok()?;

    let has_run = shared.with_store(move |store| store.has_action(&key.0));
    match has_run.await {
        Ok(Ok(true)) => None,
        _ => Some(action.expires),
    }
}

async fn claim(shared: &Shared, key: ActionKey) -> Result<ActionClaim, CommandError> {
    let claiming = shared.with_store(move |store| store.claim_action(&key.0));

    match claiming.await {
        Ok(Ok(claim)) => Ok(claim),
        Ok(Err(source)) => Err(CommandError::IdNotStored { source }),
        Err(source) => Err(CommandError::StoreCrashed { source }),
    }
}

/// If this fails, a duplicate is told that the answer is not known.
async fn store_answer(shared: &Shared, key: ActionKey, answer: &Answer) {
    let mut stored = wire::Answer::of(answer.clone());
    if payload::encode(&stored).len() > MAX_STORED_ANSWER_BYTES {
        stored.data = Value::Null;
        stored.message = format!("{:.500}", stored.message);
    }

    let text = json!(stored).to_string();
    let storing = shared.with_store(move |store| store.note_answer(&key.0, &text));
    let _ = storing.await;
}

fn from_stored(text: &str) -> Answer {
    match serde_json::from_str::<wire::Answer>(text) {
        Ok(answer) => answer.into_core(),
        Err(_) => unknown_answer(),
    }
}

fn unknown_answer() -> Answer {
    let message = "an action with this id has been started before, and its answer is not known";

    Answer {
        status: Status::Warning,
        message: message.to_owned(),
        data: Value::Null,
    }
}
