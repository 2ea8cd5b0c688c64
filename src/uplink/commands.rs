//! Desired changes and actions from any MQTT client, taken one after the other.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use jiff::Timestamp;
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use super::outbox::{Delivery, bytes};
use super::{Config, Shared, fleet, rpc, topics};
use crate::hub::{Answer, TwinView, UpdateError};
use crate::identity::TwinId;
use crate::store::UplinkStore;
use crate::twins::{Cause, Refusal};
use crate::values::{as_text, parse_json};
use crate::wire;
use crate::wire::uplink::{Action, DesiredChange, Reply};

/// Of commands that wait their turn. One more is dropped and logged.
pub const MAX_COMMANDS: usize = 1024;
const MAX_WAITING_BYTES: usize = 16 << 20;
const CALLER: &str = "an uplink caller";
/// So a gateway whose clock is far behind runs no old action.
const LONGEST_LIFE: Duration = Duration::from_secs(24 * 3600);
const MAX_ID_BYTES: usize = 128;
/// A larger answer is kept for duplicates without its data.
const MAX_KEPT_ANSWER: usize = 4096;

pub struct Command {
    /// `None` for a message that needs nothing but its acknowledgement.
    pub twin: Option<TwinId>,
    pub action: Option<String>,
    pub payload: Bytes,
    pub retained: bool,
    pub ack: Option<(mpsc::Sender<u16>, u16)>,
    pub room: Option<OwnedSemaphorePermit>,
}

impl Command {
    fn acknowledge(self) {
        self.ack.map(|(connection, id)| connection.try_send(id));
    }
}

/// Where commands wait their turn.
pub struct Line {
    commands: mpsc::Sender<Command>,
    bytes: Arc<Semaphore>,
}

impl Line {
    pub fn new() -> (Self, mpsc::Receiver<Command>) {
        let (commands, waiting) = mpsc::channel(MAX_COMMANDS);
        (
            Self {
                commands,
                bytes: Arc::new(Semaphore::new(MAX_WAITING_BYTES)),
            },
            waiting,
        )
    }

    /// `false` if it is dropped.
    pub fn offer(&self, mut command: Command) -> bool {
        command.room = self
            .bytes
            .clone()
            .try_acquire_many_owned(command.payload.len() as u32)
            .ok();
        // Of those that need an acknowledgement, the broker sends only a few ahead.
        (command.room.is_some() || command.ack.is_some())
            && self
                .commands
                .try_send(command)
                .map_err(|full| full.into_inner().acknowledge())
                .is_ok()
    }
}

/// Whether the uplink may reach the twin, and with `changes` change it.
pub fn admit(
    shared: &Shared,
    config: &Config,
    twin: &TwinId,
    changes: bool,
) -> Result<(), Refusal> {
    let gateway = &config.gateway;
    shared.hub.with_twins(|twins| {
        let local = twins
            .find(twin.as_str())
            .ok()
            .filter(|view| view.twin.gateway().is_none());
        match local.and_then(TwinView::rival) {
            _ if local.is_none() || !config.settings.share.has(twin) => Err(Refusal::Unknown(
                format!("the gateway {gateway} has no twin \"{twin}\""),
            )),
            _ if changes && config.settings.read_only => Err(Refusal::Forbidden(format!(
                "the uplink of {gateway} is read-only"
            ))),
            Some(rival) if changes => Err(Refusal::Forbidden(format!(
                "both {gateway} and {rival} claim the id {twin}"
            ))),
            _ => Ok(()),
        }
    })
}

pub fn check_expiry(expires: Timestamp) -> Result<(), Refusal> {
    let now = Timestamp::now();
    let why = match Duration::try_from(now.duration_until(expires)) {
        Err(_) => "has expired",
        Ok(life) if life > LONGEST_LIFE => "expires more than 24 hours from now",
        Ok(_) => return Ok(()),
    };
    Err(Refusal::Invalid(format!(
        "the action {why}: the gateway's clock says {}",
        wire::time(now)
    )))
}

/// Each is acknowledged once it is on disk, so a kill loses none.
pub async fn serve(shared: Arc<Shared>, mut commands: mpsc::Receiver<Command>) {
    let running = Arc::default();
    while let Some(command) = commands.recv().await {
        let config = shared.outbox.lock().config.clone();
        // The broker may still have the subscriptions of a twin that has moved on.
        let is_own = |twin: &TwinId| {
            !command.payload.is_empty() && admit(&shared, &config, twin, false).is_ok()
        };
        if let Some(twin) = command.twin.clone().filter(is_own) {
            let text = command
                .payload
                .strip_prefix("\u{feff}".as_bytes())
                .unwrap_or(&command.payload);
            let message = parse_json(text).unwrap_or_default();
            let asked = Asked {
                shared: shared.clone(),
                config,
                twin,
                message,
                running: Arc::clone(&running),
            };
            let outcome = match &command.action {
                _ if command.retained => Err(Refusal::Invalid(
                    "a retained command is never taken".to_owned(),
                )),
                Some(name) => asked.act(name).await,
                None => asked.desire().await,
            };
            outcome.unwrap_or_else(|refusal| asked.reply(Answer::of_result(Err(refusal))));
        } else if let Some(twin) = command
            .twin
            .as_ref()
            .filter(|_| !command.payload.is_empty())
        {
            tracing::warn!(
                "the uplink: dropped a command for {twin}, which this gateway does not share"
            );
        }
        command.acknowledge();
    }
}

#[derive(Clone)]
struct Asked {
    shared: Arc<Shared>,
    config: Config,
    twin: TwinId,
    message: Value,
    /// The keys of the actions that are under way.
    running: Arc<Mutex<HashSet<String>>>,
}

impl Asked {
    fn read<T: DeserializeOwned>(&self, example: &str) -> Result<T, Refusal> {
        admit(&self.shared, &self.config, &self.twin, true)?;
        T::deserialize(&self.message).map_err(|error| {
            let cause = if self.message.is_object() {
                error.to_string()
            } else {
                "it is no JSON object".to_owned()
            };
            Refusal::Invalid(format!(
                "the command cannot be read: {cause:.200}; write it like {example}"
            ))
        })
    }

    fn reply(&self, answer: Answer) {
        let id = &self.message["id"];
        match self.message["from"][0].as_str().zip(id.as_str()) {
            Some((gateway, id)) => rpc::answer(&self.shared, gateway, id, answer),
            None => {
                let reply = bytes(&Reply {
                    id: id.clone(),
                    answer: wire::Answer::of(answer),
                });
                let topic = self.config.topic(&topics::of_twin(&self.twin, "replies"));
                self.shared
                    .outbox
                    .lock()
                    .post(topic, reply, Delivery::AtLeastOnce(None));
                self.shared.wake.notify_one();
            }
        }
    }

    async fn desire(&self) -> Result<(), Refusal> {
        let (hub, id) = (&self.shared.hub, self.twin.as_str());
        let DesiredChange { desired, from, .. } =
            self.read(r#"{"id": "1", "desired": {"setpoint": 3}}"#)?;
        let cause = from.map_or(Cause::caller(CALLER), |(gateway, asker)| asker.at(&gateway));
        hub.desire(id, &desired.into(), cause)
            .await
            .map_err(|error| match error {
                UpdateError::Refused(refusal) => refusal,
                other => Refusal::Unreachable(other.to_string()),
            })?;
        let state = hub.with_twin(id, |view| {
            json!(fleet::state_of(view, &mut self.shared.outbox.lock()))
        });
        self.reply(Answer::of_result(state));
        Ok(())
    }

    async fn on_disk<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut UplinkStore) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T, String> {
        let store = self.shared.store.clone();
        let done = tokio::task::spawn_blocking(move || {
            work(&mut store.lock()).map_err(|error| error.to_string())
        });
        done.await.map_err(|error| error.to_string())?
    }

    /// Its id is on disk before it runs, so it runs at most once whatever happens.
    async fn act(&self, name: &str) -> Result<(), Refusal> {
        let Action {
            id,
            expires,
            params,
        } = self.read(r#"{"id": "1", "expires": "2030-01-01T12:00:10Z", "params": {}}"#)?;
        let id = Some(&id)
            .filter(|id| id.is_string() || id.is_number())
            .map(as_text)
            .filter(|id| (1..=MAX_ID_BYTES).contains(&id.len()));
        let id = id.ok_or_else(|| {
            Refusal::Invalid(format!("the id must be text of 1 to {MAX_ID_BYTES} bytes"))
        })?;
        check_expiry(expires)?;
        let (hub, key) = (&self.shared.hub, format!("{}/{name}/{id}", self.twin));
        let call = hub.check_call(
            self.twin.as_str(),
            name,
            params.unwrap_or_default(),
            Cause::caller(CALLER),
        )?;
        // Its answer is on the way, and serves the duplicate too.
        if self.running.lock().contains(&key) {
            return Ok(());
        }
        let claimed = key.clone();
        match self
            .on_disk(move |store| store.claim_action(&claimed))
            .await
        {
            Err(why) => Err(Refusal::Unreachable(format!(
                "it was not run, since its id could not be stored: {why}"
            ))),
            Ok(Some(earlier)) => {
                let answer = earlier
                    .and_then(|text| serde_json::from_str(&text).ok())
                    .map(wire::Answer::into_core);
                let unknown =
                    "an action with this id has been started before, and its answer is not known"
                        .to_owned();
                self.reply(answer.unwrap_or(Answer {
                    status: crate::hub::Status::Warning,
                    ..Answer::error(unknown)
                }));
                Ok(())
            }
            Ok(None) => {
                check_expiry(expires)?;
                self.running.lock().insert(key.clone());
                let (answer, asked) = (hub.call(call), self.clone());
                tokio::spawn(async move {
                    let answer = answer.await;
                    let mut kept = wire::Answer::of(answer.clone());
                    if bytes(&kept).len() > MAX_KEPT_ANSWER {
                        (kept.data, kept.message) = (Value::Null, format!("{:.500}", kept.message));
                    }
                    let noted = key.clone();
                    let _ = asked
                        .on_disk(move |store| store.note_answer(&noted, &json!(kept).to_string()))
                        .await;
                    asked.running.lock().remove(&key);
                    asked.reply(answer);
                });
                Ok(())
            }
        }
    }
}
