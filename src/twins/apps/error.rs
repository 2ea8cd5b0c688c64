//! Why an app may not do what it asks with a twin.

use crate::identity::TwinId;
use crate::twins::desired::PatchError;
use crate::twins::refusal::Refusal;

#[derive(Debug, thiserror::Error)]
pub enum AppError {
    #[error("{app} may not read {twin}")]
    MayNotRead { app: TwinId, twin: String },
    #[error("{app} may not command {twin}")]
    MayNotCommand { app: TwinId, twin: String },
    #[error("{app} does not own the twin {twin}")]
    NotOwner { app: TwinId, twin: String },
    #[error("{twin} is not a peripheral that {app} owns")]
    NotItsPeripheral { app: TwinId, twin: String },
    #[error("hardwareId must be 3 to 100 of A-Z a-z 0-9 . _ : -")]
    MalformedHardwareId,
    #[error("the hardwareId {hardware_id} is that of a twin which no app can take over")]
    ReservedHardwareId { hardware_id: String },
    #[error("an app may own {max} peripherals")]
    TooManyPeripherals { max: usize },
    #[error("a twin may have {max} descriptors, each named in {max_bytes} bytes")]
    TooManyDescriptors { max: usize, max_bytes: usize },
    #[error(transparent)]
    Patch(#[from] PatchError),
}

impl From<AppError> for Refusal {
    fn from(error: AppError) -> Self {
        let why = error.to_string();

        match error {
            AppError::MayNotRead { .. }
            | AppError::MayNotCommand { .. }
            | AppError::ReservedHardwareId { .. } => Self::Forbidden(why),
            AppError::NotOwner { .. } | AppError::NotItsPeripheral { .. } => Self::NotOwner(why),
            AppError::MalformedHardwareId
            | AppError::TooManyPeripherals { .. }
            | AppError::TooManyDescriptors { .. }
            | AppError::Patch(_) => Self::Invalid(why),
        }
    }
}
