//! What a command or an RPC from the broker must pass before it reaches a twin.

use std::time::Duration;

use jiff::Timestamp;

use super::config::Config;
use crate::hub::Hub;
use crate::identity::TwinId;
use crate::twins::Refusal;
use crate::wire;

/// Keeps a gateway whose clock is far behind from running an old action.
const LONGEST_LIFE: Duration = Duration::from_secs(24 * 3600);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

#[derive(Debug, thiserror::Error)]
pub enum AdmissionError {
    /// Worded as if there were no such twin, so that one that is not shared stays hidden.
    #[error("the gateway {gateway} has no twin \"{twin}\"")]
    NotShared { gateway: String, twin: TwinId },
    #[error("the uplink of {gateway} is read-only")]
    ReadOnly { gateway: String },
    #[error("both {gateway} and {rival} claim the id {twin}")]
    DuplicateId {
        gateway: String,
        rival: String,
        twin: TwinId,
    },
    #[error("the action has expired: the gateway's clock says {}", wire::time(*now))]
    Expired { now: Timestamp },
    #[error(
        "the action expires more than 24 hours from now: the gateway's clock says {}",
        wire::time(*now)
    )]
    ExpiresTooLate { now: Timestamp },
}

impl From<AdmissionError> for Refusal {
    fn from(error: AdmissionError) -> Self {
        use AdmissionError::{DuplicateId, Expired, ExpiresTooLate, NotShared, ReadOnly};

        let message = error.to_string();
        match error {
            NotShared { .. } => Self::Unknown(message),
            ReadOnly { .. } | DuplicateId { .. } => Self::Forbidden(message),
            Expired { .. } | ExpiresTooLate { .. } => Self::Invalid(message),
        }
    }
}

pub fn admit(
    hub: &Hub,
    config: &Config,
    twin: &TwinId,
    access: Access,
) -> Result<(), AdmissionError> {
    hub.with_twins(|twins| {
        let Some(view) = config.find_shared(twins, twin) else {
            return Err(AdmissionError::NotShared {
                gateway: config.gateway.clone(),
                twin: twin.clone(),
            });
        };
        if access == Access::Read {
            return Ok(());
        }

        if config.settings.read_only {
            return Err(AdmissionError::ReadOnly {
                gateway: config.gateway.clone(),
            });
        }

        match view.rival() {
            Some(rival) => Err(AdmissionError::DuplicateId {
                gateway: config.gateway.clone(),
                rival: rival.to_owned(),
                twin: twin.clone(),
            }),
            None => Ok(()),
        }
    })
}

pub fn check_expiry(expires: Timestamp) -> Result<(), AdmissionError> {
    let now = Timestamp::now();

    match Duration::try_from(now.duration_until(expires)) {
        Err(_negative) => Err(AdmissionError::Expired { now }),
        Ok(life) if life > LONGEST_LIFE => Err(AdmissionError::ExpiresTooLate { now }),
        Ok(_) => Ok(()),
    }
}
