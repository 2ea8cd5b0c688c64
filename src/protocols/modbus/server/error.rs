//! Why a client gets an exception, and which.

use crate::devices::ProtocolError;
use crate::links::server::{NoValue, SetError};
use crate::protocols::modbus::address::{Range, UnitId};
use crate::protocols::modbus::device::EncodeError;
use crate::protocols::modbus::failure::{Exception, Failure};

const PATH_UNAVAILABLE: u8 = 0x0A;
const TARGET_FAILED_TO_RESPOND: u8 = 0x0B;

#[derive(Debug, thiserror::Error)]
pub enum ServeError {
    #[error("function {0} is not served")]
    UnknownFunction(u8),
    #[error("a request of function {0} has a wrong length, count or value")]
    Malformed(u8),
    #[error("the request runs past address 65535")]
    PastLastAddress,
    #[error("unit {0} is not served")]
    UnknownUnit(UnitId),
    #[error("it is read-only, without allow_writes")]
    ReadOnly,
    #[error("its clients write too often")]
    TooManyWrites,

    #[error("{0} is not in the map")]
    Unmapped(Range),
    #[error("{0} has no access to write")]
    NotWritable(Range),
    #[error("the write has only a part of the value at {0}")]
    PartialWrite(Range),
    #[error("what was written to {0} is no value")]
    Undecodable(Range),
    /// `entry` names the address, the twin and the property.
    #[error("{entry}: {source}")]
    NoValue { entry: String, source: NoValue },
    #[error("{entry}: {source}")]
    DoesNotFit { entry: String, source: EncodeError },
    #[error(transparent)]
    NotSet(#[from] SetError),

    #[error("{0} is a secret point's")]
    Secret(Range),
    #[error("the link is down")]
    LinkDown,
    #[error("nothing was sent, since the line had no time for it")]
    LineBusy,
    /// The check of the unit's identity, which comes before a write, has failed.
    #[error("{0}")]
    NotCleared(ProtocolError),
    #[error("{0}")]
    Unit(#[from] Failure),
}

impl ServeError {
    pub fn exception_code(&self) -> u8 {
        use Exception::{
            DeviceBusy, DeviceFailure, IllegalDataAddress, IllegalDataValue, IllegalFunction,
        };

        let exception = match self {
            Self::UnknownFunction(_) | Self::ReadOnly => IllegalFunction,
            Self::PastLastAddress
            | Self::Unmapped(_)
            | Self::NotWritable(_)
            | Self::PartialWrite(_)
            | Self::Secret(_) => IllegalDataAddress,
            Self::Malformed(_) | Self::Undecodable(_) | Self::NotSet(SetError::Invalid { .. }) => {
                IllegalDataValue
            }
            Self::NoValue { .. }
            | Self::DoesNotFit { .. }
            | Self::NotSet(SetError::Failed { .. }) => DeviceFailure,
            Self::TooManyWrites | Self::LineBusy => DeviceBusy,

            Self::Unit(Failure::Exception(own)) => *own,
            Self::UnknownUnit(_) | Self::LinkDown | Self::Unit(Failure::Unreachable(_)) => {
                return PATH_UNAVAILABLE;
            }
            Self::NotCleared(_) | Self::Unit(_) => return TARGET_FAILED_TO_RESPOND,
        };
        exception.code()
    }
}
