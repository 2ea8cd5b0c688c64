//! Checks what callers and handlers ask for. It changes nothing: an [`Update`] is stored and then
//! applied, and a [`Call`] is started, by whoever asked.

use std::sync::Arc;

use serde_json::{Map, Value};

use super::any::AnyTwin;
use super::apps::{PeripheralRequest, SiteIds, patch_desired};
use super::call::{Call, Cause};
use super::desired::{Desired, Overrides, PatchError, Patcher, Stamp, nest_desired};
use super::directory::Directory;
use super::hardware::Twin;
use super::refusal::Refusal;
use super::update::Update;
use crate::descriptors::{Descriptor, Message, MessageError};
use crate::files::suggest;
use crate::identity::TwinId;
use crate::site::AppSettings;

#[derive(Debug, thiserror::Error)]
enum RequestError {
    #[error("{twin} has no action \"{action}\"; {hint}")]
    UnknownAction {
        twin: TwinId,
        action: String,
        hint: String,
    },
    #[error(transparent)]
    Params(#[from] MessageError),
    #[error("{twin} belongs to the gateway {gateway}; forget it there")]
    ForgetRemote { twin: TwinId, gateway: Arc<str> },
    #[error("{twin} is an app; take it out of twinbridge.toml")]
    ForgetApp { twin: TwinId },
    #[error("{twin} is online; to be rid of it, give it a rule with ignore: true")]
    ForgetOnline { twin: TwinId },
}

impl From<RequestError> for Refusal {
    fn from(error: RequestError) -> Self {
        let why = error.to_string();

        match error {
            RequestError::UnknownAction { .. } => Self::Unknown(why),
            RequestError::Params(_) => Self::Invalid(why),
            RequestError::ForgetRemote { .. }
            | RequestError::ForgetApp { .. }
            | RequestError::ForgetOnline { .. } => Self::Forbidden(why),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Validator<'a> {
    pub(super) directory: Directory<'a>,
    pub(super) desired: &'a Desired,
}

impl Validator<'_> {
    /// Brings a patch as apps and handlers write it into the form that [`Self::patch`] takes.
    /// Properties may stand at its root, and a hardware twin's own `hardwareId` may come along.
    pub fn nest_patch(self, id: &str, values: &Value) -> Result<Value, Refusal> {
        let twin = self.directory.find(id)?;
        let mut patch = nest_desired(values, twin.descriptors())?;

        if let AnyTwin::Hardware(twin) = twin
            && patch.get("hardwareId").and_then(Value::as_str) == Some(twin.hardware_id())
        {
            patch.shift_remove("hardwareId");
        }

        Ok(patch.into())
    }

    /// What a merge patch makes of the twin's desired values.
    pub fn patch(self, id: &str, patch: &Value, stamp: Stamp) -> Result<Update, Refusal> {
        let twin = self.directory.find(id)?;

        if stamp.term.has_end() && !twin.is_hardware() {
            return Err(PatchError::TermOnAppTwin.into());
        }
        if stamp.term.is_over() {
            return Err(PatchError::TermIsOver.into());
        }

        match twin {
            AnyTwin::Hardware(twin) => Ok(self.patch_hardware(twin, patch, stamp)?),
            AnyTwin::App(twin) => {
                let registration = patch_desired(twin, patch)?;
                Ok(Update::Registration(twin.key.clone(), Some(registration)))
            }
            AnyTwin::Remote(twin) => {
                twin.check_patch(patch)?;
                Ok(Update::Remote(twin.id.clone(), patch.clone(), stamp.term))
            }
        }
    }

    fn patch_hardware(
        self,
        twin: &Twin,
        patch: &Value,
        stamp: Stamp,
    ) -> Result<Update, PatchError> {
        let patcher = Patcher {
            decision: &twin.decision,
            sighting: &twin.sighting,
            controlled: twin.below().controlled,
            is_online: twin.is_online(),
            stamp,
            desired: &|point| twin.desired(point),
        };
        let present = self.desired.in_force(&twin.decision, &twin.sighting);

        Ok(Update::Overrides {
            id: twin.id().clone(),
            overrides: patcher.apply(present.clone(), patch)?,
            patch: patch.clone(),
        })
    }

    /// Lets go the commands that have waited for the twin, if it is still online.
    pub fn release(self, id: &TwinId) -> Update {
        let twin = self.directory.hardware.get(id.as_str());
        let overrides = match twin.filter(|twin| twin.is_online()) {
            Some(twin) => self
                .desired
                .in_force(&twin.decision, &twin.sighting)
                .released(),
            None => Overrides::default(),
        };

        if overrides.is_empty() {
            return Update::Several(Vec::new());
        }
        Update::Overrides {
            id: id.clone(),
            overrides,
            patch: Value::Null,
        }
    }

    /// Forgets a twin that is gone for good, or the overrides that one has left.
    pub fn forget(self, id: &str) -> Result<Update, Refusal> {
        if !self.directory.is_local(id) && !self.desired.overrides(id).is_empty() {
            return Ok(Update::Forget(TwinId::from_any(id)));
        }

        let found = self.directory.find_or_suggest(id)?;
        let twin = found.id().clone();

        let error = match found {
            AnyTwin::Remote(remote) => RequestError::ForgetRemote {
                twin,
                gateway: remote.state.gateway.clone(),
            },
            _ if found.is_app() => RequestError::ForgetApp { twin },
            _ if found.is_online() => RequestError::ForgetOnline { twin },
            AnyTwin::App(app) => return Ok(Update::Registration(app.key.clone(), None)),
            AnyTwin::Hardware(_) => return Ok(Update::Forget(twin)),
        };
        Err(error.into())
    }

    /// Creates a peripheral, or takes over the one that has its hardware id.
    pub fn register_peripheral(
        self,
        app: &AppSettings,
        request: PeripheralRequest,
    ) -> Result<Update, Refusal> {
        let key = request.key();
        let ids = SiteIds {
            site: self.directory.site,
            hardware: self.directory.hardware,
        };

        let registration = self.directory.apps.check_request(app, request, ids)?;
        Ok(Update::Registration(key, Some(registration)))
    }

    pub fn delete_peripheral(self, app: &TwinId, id: &str) -> Result<Update, Refusal> {
        self.directory.find(id)?;

        let twin = self.directory.apps.owned_peripheral(app, id)?;
        Ok(Update::Registration(twin.key.clone(), None))
    }

    /// Whether the store has something else than `update` would give it.
    pub fn changes_store(self, update: &Update) -> bool {
        match update {
            Update::Overrides { id, overrides, .. } => {
                self.desired.overrides(id.as_str()) != overrides
            }
            Update::Registration(key, registration) => {
                let twin = self.directory.apps.by_key(key);
                twin.map(|twin| &twin.registration) != registration.as_ref()
            }
            Update::Remote(..) => false,
            Update::Forget(_) => true,
            Update::Several(updates) => updates.iter().any(|each| self.changes_store(each)),
        }
    }

    pub fn call(
        self,
        id: &str,
        action: &str,
        params: Map<String, Value>,
        cause: Cause,
    ) -> Result<Call, Refusal> {
        let twin = self.directory.find(id)?;

        if let Some(declared) = declared_action(twin, action)? {
            declared.validate(&params).map_err(RequestError::from)?;
        }

        Ok(Call {
            twin: twin.id().clone(),
            action: action.to_owned(),
            params,
            cause,
            source: None,
        })
    }
}

/// `None` for an action that is not declared here and may still be answered: by an app, or by
/// hardware of another gateway whose descriptors have not all come.
fn declared_action<'a>(
    twin: AnyTwin<'a>,
    action: &str,
) -> Result<Option<&'a Message>, RequestError> {
    let (descriptors, must_be_declared): (&[Arc<Descriptor>], bool) = match twin {
        AnyTwin::Hardware(twin) => (std::slice::from_ref(&twin.device().descriptor), true),
        AnyTwin::App(twin) => (&twin.descriptors, false),
        AnyTwin::Remote(remote) => {
            let is_complete = twin.is_hardware() && remote.has_all_descriptors();
            (&remote.descriptors, is_complete)
        }
    };

    let declared = descriptors.iter().find_map(|each| each.actions.get(action));
    if declared.is_some() || !must_be_declared {
        return Ok(declared);
    }

    let known = descriptors.iter().flat_map(|each| each.actions.keys());
    Err(RequestError::UnknownAction {
        twin: twin.id().clone(),
        action: action.to_owned(),
        hint: suggest(action, known),
    })
}
