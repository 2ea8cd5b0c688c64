//! The calls that an app can make. Each gets an answer, also an unknown one.

use std::sync::Arc;

use serde_json::{Value, json};

use super::connection::Connection;
use super::error::{MAX_MESSAGE_BYTES, MessageError, optional_text, require_twin_id};
use super::messages;
use crate::hub::{Hub, SessionId, TwinView, UpdateError};
use crate::identity::TwinId;
use crate::realtime::{CREDENTIAL_LIFETIME, Realtime, ice_servers};
use crate::site::{AppSettings, Credential, Secret};
use crate::twins::{PeripheralRequest, Pin, Refusal, Term};
use crate::values::{is_shallow, merge};
use crate::wire;

/// A longer name is cut, since an error repeats it.
const MAX_METHOD_CHARS: usize = 100;

/// `text` is the event's name and arguments, as a JSON array. Returns the acknowledgement.
pub async fn take(
    text: &str,
    connection: &Connection,
    hub: &Hub,
    realtime: &Realtime,
    session: SessionId,
) -> Value {
    match dispatch(text, connection, hub, realtime, session).await {
        Ok(mut answer) => {
            answer["status"] = "success".into();
            answer
        }
        Err(UpdateError::Refused(Refusal::NotOwner(message))) => json!({
            "message": message,
            "errorType": "PeripheralOwnershipError",
            "status": "error",
        }),
        Err(error) => json!({"message": error.to_string(), "status": "error"}),
    }
}

async fn dispatch(
    text: &str,
    connection: &Connection,
    hub: &Hub,
    realtime: &Realtime,
    session: SessionId,
) -> Result<Value, UpdateError> {
    let app = hub.app_of(session)?;
    let call = Call::parse(text, &app.id)?;

    if call.method == "twinMessage" {
        let fault = call.fault.map(Refusal::from);
        messages::take(call.payload, fault, &app.id, hub, realtime, session)?;
        return Ok(json!({}));
    }
    if let Some(fault) = call.fault {
        return Err(fault.into());
    }

    let caller = Caller { hub, session, app };
    let payload = &call.payload;
    match call.method.as_str() {
        "authenticate" => Ok(caller.authenticate(payload, connection)?),
        "updatePeripheralTwinDesired" => caller.update_desired(payload).await,
        "createPeripheralTwin" => caller.create_peripheral(&payload["data"]).await,
        "deletePeripheralTwin" => caller.delete_peripheral(&payload["data"]).await,
        method => Ok(caller.answer_at_once(method, payload)?),
    }
}

struct Call {
    method: String,
    payload: Value,
    /// The limit that it breaks. It is read all the same, so that an action in it can be answered.
    fault: Option<MessageError>,
}

impl Call {
    fn parse(text: &str, app: &TwinId) -> Result<Self, MessageError> {
        let arguments: Vec<Value> =
            serde_json::from_str(text).map_err(|source| MessageError::NotJson { source })?;
        let mut arguments = arguments.into_iter();
        let event = arguments.next().unwrap_or_default();
        let payload = arguments.next().unwrap_or_default();

        let fault = if text.len() > MAX_MESSAGE_BYTES {
            Some(MessageError::TooLarge)
        } else if !is_shallow(&payload) {
            Some(MessageError::TooDeep)
        } else if payload.is_object() || payload.is_null() {
            None
        } else {
            return Err(MessageError::NotAnObject);
        };

        // A local app names the event by its own id, and puts the method in the payload.
        let method = match payload["method"].as_str() {
            Some(method) if event == app.as_str() => method,
            _ => event.as_str().unwrap_or_default(),
        };

        Ok(Self {
            method: method.chars().take(MAX_METHOD_CHARS).collect(),
            payload,
            fault,
        })
    }
}

struct Caller<'a> {
    hub: &'a Hub,
    session: SessionId,
    app: Arc<AppSettings>,
}

impl Caller<'_> {
    /// The methods that do not wait for the store.
    fn answer_at_once(&self, method: &str, payload: &Value) -> Result<Value, Refusal> {
        match method {
            "connectDevice" => Ok(json!({"twins": [self.read_twin(&self.app.id)?]})),
            "getTwinById" => self.twin_by_id(&payload["data"]),
            "twinSubscribe" => self.subscribe(payload),
            "twinUnsubscribe" => self.unsubscribe(payload),
            "reportEdgeTwinProperties"
            | "reportScreenTwinProperties"
            | "reportPeripheralTwinProperties" => self.report(payload),
            "getPeripheralTwins" => Ok(self.peripherals(&payload["data"])),
            "getIceServers" => Ok(self.ice_servers()),
            "getDeviceStatus" => Ok(self.device_status()),
            "getDeviceInstance" => self.device_instance(),
            "getDeviceNetworks" => Ok(merged(self.device_ids(), json!({"networks": networks()}))),
            _ => Err(Refusal::Unknown(format!(
                "the gateway does not serve the method \"{method}\""
            ))),
        }
    }

    /// The keys were checked at sign-in. Any others end the connection, so this is no way to try
    /// keys.
    fn authenticate(&self, payload: &Value, connection: &Connection) -> Result<Value, Refusal> {
        const EVENT: &str = "deviceAuthenticated";

        let key = Secret::new(payload["accessKey"].as_str().unwrap_or_default());
        if payload["deviceId"] == self.app.id.as_str() && self.app.admits(&Credential::Key(key)) {
            connection.emit(EVENT, &json!({"status": "success"}));
            return Ok(json!({}));
        }

        let reason = "these are not the keys that the connection signed in with";
        connection.emit(EVENT, &json!({"status": "error", "message": reason}));
        self.hub.sign_out(self.session);
        Err(Refusal::Forbidden(reason.to_owned()))
    }

    fn render(&self, view: TwinView) -> Value {
        if *view.twin.id() == self.app.id {
            json!(wire::Twin::of(view))
        } else {
            json!(wire::Twin::without_app_settings(view))
        }
    }

    fn read_twin(&self, id: &TwinId) -> Result<Value, Refusal> {
        let render = |view: TwinView| self.render(view);
        self.hub.read_as_app(&self.app, id, render)
    }

    fn twin_by_id(&self, data: &Value) -> Result<Value, Refusal> {
        let id = require_twin_id(&data["twinId"], "data.twinId")?;
        Ok(json!({"twin": self.read_twin(&id)?}))
    }

    fn subscribe(&self, payload: &Value) -> Result<Value, Refusal> {
        let id = require_twin_id(&payload["twinId"], "twinId")?;

        self.hub.subscribe_app(self.session, &id)?;
        Ok(json!({}))
    }

    fn unsubscribe(&self, payload: &Value) -> Result<Value, Refusal> {
        let id = require_twin_id(&payload["twinId"], "twinId")?;

        self.hub.unsubscribe_app(self.session, &id);
        Ok(json!({}))
    }

    fn report(&self, payload: &Value) -> Result<Value, Refusal> {
        let id = require_twin_id(&payload["twinId"], "twinId")?;
        let values = &payload["data"];

        let render = |view: TwinView| self.render(view);
        let twin = self.hub.report_as_app(&self.app, &id, values, render)?;
        Ok(json!({"twin": twin}))
    }

    async fn update_desired(&self, payload: &Value) -> Result<Value, UpdateError> {
        let id = require_twin_id(&payload["twinId"], "twinId")?;
        let patch = &payload["data"];
        let duration = optional_text(&payload["for"], "for")?;
        let until = optional_text(&payload["until"], "until")?;
        let term = Term::parse(duration, until).map_err(Refusal::from)?;

        self.hub.desire_as_app(&self.app, &id, patch, term).await?;

        // The change stands, even if the app cannot read the twin now.
        match self.read_twin(&id) {
            Ok(twin) => Ok(json!({"twin": twin})),
            Err(_) => Ok(json!({})),
        }
    }

    fn peripherals(&self, data: &Value) -> Value {
        let owner = data["instanceId"].as_str().unwrap_or(self.app.id.as_str());

        let render = |view: TwinView| self.render(view);
        json!({"twins": self.hub.map_peripherals(&self.app, owner, render)})
    }

    async fn create_peripheral(&self, data: &Value) -> Result<Value, UpdateError> {
        let app = &self.app;
        if let Some(owner) = data["instanceId"].as_str()
            && owner != app.id.as_str()
        {
            let reason = format!("{} may not create a peripheral for another app", app.id);
            return Err(Refusal::Forbidden(reason).into());
        }

        let request = PeripheralRequest {
            hardware_id: data["hardwareId"].as_str().unwrap_or_default().to_owned(),
            name: data["peripheralName"].as_str().map(str::to_owned),
            desired: data["desiredProperties"].clone(),
            descriptors: match &data["descriptors"] {
                Value::Null => None,
                pins => Some(parse_pins(pins).ok_or(MessageError::MalformedDescriptors)?),
            },
        };
        let render = |view: TwinView| self.render(view);
        let created = self.hub.create_peripheral(app, request, render).await?;

        let is_new = created.previous_owner.is_none();
        let mut answer = json!({"twin": created.twin, "created": is_new});
        if let Some(previous) = created.previous_owner
            && previous != app.id
        {
            answer["handover"] = json!({"previousInstanceId": previous.as_str()});
        }
        Ok(answer)
    }

    async fn delete_peripheral(&self, data: &Value) -> Result<Value, UpdateError> {
        let id = require_twin_id(&data["twinId"], "data.twinId")?;

        let render = |view: TwinView| self.render(view);
        let twin = self.hub.delete_peripheral(&self.app, &id, render).await?;
        Ok(json!({"twin": twin}))
    }

    fn ice_servers(&self) -> Value {
        let site = self.hub.site();

        json!({
            "iceServers": ice_servers(&site.settings.webrtc, self.app.id.as_str()),
            "ttlSeconds": CREDENTIAL_LIFETIME.as_secs(),
        })
    }

    /// To PhyStack's apps, the "device" is the gateway.
    fn device_ids(&self) -> Value {
        let site = self.hub.site();

        json!({
            "deviceId": site.settings.gateway,
            "tenantId": site.settings.tenant,
            "spaceId": site.settings.space,
        })
    }

    fn device_status(&self) -> Value {
        let status = json!({
            "socketConnected": true,
            "socketAuthenticated": true,
            "version": env!("CARGO_PKG_VERSION"),
        });

        merged(self.device_ids(), status)
    }

    fn device_instance(&self) -> Result<Value, Refusal> {
        let instance = json!({
            "instanceId": self.app.id.as_str(),
            "twin": self.read_twin(&self.app.id)?,
        });

        Ok(merged(instance, self.device_ids()))
    }
}

/// `None` unless it is an object that maps descriptors' names to versions.
fn parse_pins(versions: &Value) -> Option<Vec<Pin>> {
    let mut pins = Vec::new();
    for (name, version) in versions.as_object()? {
        pins.push(Pin {
            name: name.clone(),
            version: version.as_str()?.to_owned(),
        });
    }

    Some(pins)
}

fn merged(mut object: Value, patch: Value) -> Value {
    merge(&mut object, &patch);
    object
}

/// One entry for each address of this machine, but for loopback.
fn networks() -> Vec<Value> {
    let mut networks = Vec::new();
    for interface in if_addrs::get_if_addrs().unwrap_or_default() {
        if interface.is_loopback() {
            continue;
        }

        let address = interface.ip();
        let family = if address.is_ipv4() { "ipv4" } else { "ipv6" };
        networks.push(json!({"interface": interface.name, family: address}));
    }

    networks
}
