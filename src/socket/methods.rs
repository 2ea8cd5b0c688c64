//! The calls that an app can make. Each gets an answer, also an unknown one.

use std::sync::Arc;

use serde_json::{Value, json};

use super::MAX_MESSAGE_BYTES;
use super::connection::Connection;
use super::messages::{self, twin_id};
use crate::files::MAX_DEPTH;
use crate::hub::{Hub, SessionId, TwinView, UpdateError};
use crate::identity::TwinId;
use crate::realtime::{CREDENTIAL_LIFE, Realtime, ice_servers};
use crate::site::{AppSettings, Credential, Secret};
use crate::twins::{PeripheralRequest, Pin, Refusal};
use crate::values::is_shallow;
use crate::wire;

type Outcome = Result<Value, UpdateError>;

/// `text` is the event's name and arguments, as a JSON array. Returns the acknowledgement.
pub async fn take(
    text: &str,
    connection: &Connection,
    hub: &Hub,
    realtime: &Realtime,
    session: SessionId,
) -> Value {
    let (mut answer, status) = match call(text, connection, hub, realtime, session).await {
        Ok(answer) => (answer, "success"),
        Err(UpdateError::Refused(Refusal::NotOwner(message))) => (
            json!({"message": message, "errorType": "PeripheralOwnershipError"}),
            "error",
        ),
        Err(error) => (json!({"message": error.to_string()}), "error"),
    };
    answer["status"] = status.into();
    answer
}

fn invalid(why: impl Into<String>) -> Refusal {
    Refusal::Invalid(why.into())
}

async fn call(
    text: &str,
    connection: &Connection,
    hub: &Hub,
    realtime: &Realtime,
    session: SessionId,
) -> Outcome {
    let app = hub.app_of(session)?;
    let mut arguments = serde_json::from_str::<Vec<Value>>(text)
        .map_err(|error| invalid(format!("the message is not JSON that can be read: {error}")))?
        .into_iter();
    let (event, payload) = (
        arguments.next().unwrap_or_default(),
        arguments.next().unwrap_or_default(),
    );
    let fault = match payload {
        _ if text.len() > MAX_MESSAGE_BYTES => Some(invalid(format!(
            "the message is larger than {} MiB",
            MAX_MESSAGE_BYTES >> 20
        ))),
        _ if !is_shallow(&payload) => Some(invalid(format!(
            "the message nests deeper than {MAX_DEPTH} levels"
        ))),
        Value::Null | Value::Object(_) => None,
        _ => return Err(invalid("the payload must be an object").into()),
    };
    // A local app calls by its own id, with the method inside.
    let method = payload["method"]
        .as_str()
        .filter(|_| event == app.id.as_str())
        .or(event.as_str())
        .unwrap_or_default()
        .chars()
        .take(100)
        .collect::<String>();
    let caller = Caller { hub, session, app };
    match (method.as_str(), fault) {
        ("twinMessage", fault) => {
            Ok(
                messages::take(payload, fault, &caller.app.id, hub, realtime, session)
                    .map(|()| json!({}))?,
            )
        }
        (_, Some(fault)) => Err(fault.into()),
        ("authenticate", _) => Ok(caller.authenticate(&payload, connection)?),
        ("updatePeripheralTwinDesired", _) => caller.desire(&payload).await,
        ("createPeripheralTwin", _) => caller.create(&payload["data"]).await,
        ("deletePeripheralTwin", _) => {
            caller
                .delete(twin_id(&payload["data"]["twinId"], "data.twinId")?)
                .await
        }
        (method, _) => Ok(caller.at_once(method, &payload)?),
    }
}

struct Caller<'a> {
    hub: &'a Hub,
    session: SessionId,
    app: Arc<AppSettings>,
}

impl Caller<'_> {
    fn seen(&self, view: TwinView) -> Value {
        let is_own = *view.twin.id() == self.app.id;
        json!(wire::Twin::seen(view.twin, view.twins(), is_own))
    }

    fn twin(&self, id: &TwinId) -> Result<Value, Refusal> {
        self.hub.read_as_app(&self.app, id, |view| self.seen(view))
    }

    fn facts(&self) -> Value {
        let site = self.hub.site();
        let settings = &site.settings;
        json!({"deviceId": settings.gateway, "tenantId": settings.tenant, "spaceId": settings.space})
    }

    /// The methods that wait for nothing.
    fn at_once(&self, method: &str, payload: &Value) -> Result<Value, Refusal> {
        let data = &payload["data"];
        Ok(match method {
            "connectDevice" => json!({"twins": [self.twin(&self.app.id)?]}),
            "getTwinById" => {
                json!({"twin": self.twin(&twin_id(&data["twinId"], "data.twinId")?)?})
            }
            "twinSubscribe" => {
                let id = twin_id(&payload["twinId"], "twinId")?;
                self.hub.subscribe_app(self.session, &id)?;
                json!({})
            }
            "twinUnsubscribe" => {
                let id = twin_id(&payload["twinId"], "twinId")?;
                self.hub.unsubscribe_app(self.session, &id);
                json!({})
            }
            "reportEdgeTwinProperties"
            | "reportScreenTwinProperties"
            | "reportPeripheralTwinProperties" => {
                let id = twin_id(&payload["twinId"], "twinId")?;
                let twin = self
                    .hub
                    .report_as_app(&self.app, &id, data, |view| self.seen(view))?;
                json!({"twin": twin})
            }
            "getPeripheralTwins" => {
                let owner = data["instanceId"].as_str().unwrap_or(self.app.id.as_str());
                let twins = self
                    .hub
                    .map_peripherals(&self.app, owner, |view| self.seen(view));
                json!({"twins": twins})
            }
            "getIceServers" => {
                let settings = &self.hub.site().settings;
                json!({"iceServers": ice_servers(&settings.webrtc, self.app.id.as_str()), "ttlSeconds": CREDENTIAL_LIFE.as_secs()})
            }
            "getDeviceStatus" => merged(
                self.facts(),
                json!({"socketConnected": true, "socketAuthenticated": true, "version": env!("CARGO_PKG_VERSION")}),
            ),
            "getDeviceInstance" => merged(
                json!({"instanceId": self.app.id.as_str(), "twin": self.twin(&self.app.id)?}),
                self.facts(),
            ),
            "getDeviceNetworks" => merged(self.facts(), json!({"networks": networks()})),
            _ => {
                return Err(Refusal::Unknown(format!(
                    "the gateway does not serve the method \"{method}\""
                )));
            }
        })
    }

    /// The keys were checked at connect. Any others end the connection, so this is no way to try
    /// keys.
    fn authenticate(&self, payload: &Value, connection: &Connection) -> Result<Value, Refusal> {
        let key = Credential::Key(Secret::new(
            payload["accessKey"].as_str().unwrap_or_default(),
        ));
        if payload["deviceId"] == self.app.id.as_str() && self.app.admits(&key) {
            connection.emit("deviceAuthenticated", &json!({"status": "success"}));
            return Ok(json!({}));
        }
        let why = "these are not the keys that the connection signed in with";
        connection.emit(
            "deviceAuthenticated",
            &json!({"status": "error", "message": why}),
        );
        self.hub.sign_out(self.session);
        Err(Refusal::Forbidden(why.to_owned()))
    }

    async fn desire(&self, payload: &Value) -> Outcome {
        let id = twin_id(&payload["twinId"], "twinId")?;
        self.hub
            .desire_as_app(&self.app, &id, &payload["data"])
            .await?;
        Ok(self
            .twin(&id)
            .map_or(json!({}), |twin| json!({"twin": twin})))
    }

    async fn create(&self, data: &Value) -> Outcome {
        if data["instanceId"]
            .as_str()
            .is_some_and(|owner| owner != self.app.id.as_str())
        {
            return Err(Refusal::Forbidden(format!(
                "{} may not create a peripheral for another app",
                self.app.id
            ))
            .into());
        }
        let pin = |(name, version): (&String, &Value)| {
            Some(Pin {
                name: name.clone(),
                version: version.as_str()?.to_owned(),
            })
        };
        let pins = |pins: &Value| {
            pins.as_object()
                .and_then(|pins| pins.iter().map(pin).collect())
                .ok_or_else(|| invalid("descriptors must map names to versions"))
        };
        let new = PeripheralRequest {
            hardware_id: data["hardwareId"].as_str().unwrap_or_default().to_owned(),
            name: data["peripheralName"].as_str().map(str::to_owned),
            desired: data["desiredProperties"].clone(),
            descriptors: Some(&data["descriptors"])
                .filter(|pins| !pins.is_null())
                .map(pins)
                .transpose()?,
        };
        let created = self
            .hub
            .create_peripheral(&self.app, new, |view| self.seen(view))
            .await?;
        let twin = created.twin;
        let previous = created.previous_owner;
        let handover = previous
            .as_ref()
            .filter(|previous| **previous != self.app.id)
            .map(|previous| json!({"previousInstanceId": previous.as_str()}));
        Ok(merged(
            json!({"twin": twin, "created": previous.is_none()}),
            json!({"handover": handover}),
        ))
    }

    async fn delete(&self, id: TwinId) -> Outcome {
        let twin = self
            .hub
            .delete_peripheral(&self.app, &id, |view| self.seen(view))
            .await?;
        Ok(json!({"twin": twin}))
    }
}

fn merged(mut object: Value, more: Value) -> Value {
    crate::values::merge(&mut object, &more);
    object
}

fn networks() -> Value {
    let interfaces = if_addrs::get_if_addrs()
        .unwrap_or_default()
        .into_iter()
        .filter(|interface| !interface.is_loopback());
    interfaces.map(|interface| json!({"interface": interface.name, if interface.ip().is_ipv4() { "ipv4" } else { "ipv6" }: interface.ip()})).collect()
}
