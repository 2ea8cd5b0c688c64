//! Why a request got no answer, or none that can be used.

use std::fmt;
use std::io::{self, ErrorKind};
use std::sync::Arc;

use super::address::{RegisterSize, UnitId};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    Exception(Exception),
    /// Exception 0A or 0B.
    #[error("the Modbus gateway gets no answer from it")]
    NotBehindGateway,
    #[error("no reply in time")]
    Timeout,
    #[error("the connection was closed")]
    Closed,
    /// The request was meant for a connection that has ended, and was not sent.
    #[error("the device keeps closing the connection before it can be written to")]
    Reopened,
    #[error("a garbled reply: {0}")]
    Garbled(Garbled),
    #[error(
        "the reply has {bytes} bytes for each address; set register_bytes: {bytes} in the device \
         file",
        bytes = 2 * .0.words()
    )]
    OtherRegisterSize(RegisterSize),
    /// No unit on the line can be reached.
    #[error("{0}")]
    Unreachable(Unreachable),
}

impl Failure {
    /// The unit itself has answered, if only with an exception.
    pub fn is_from_unit(&self) -> bool {
        matches!(self, Self::Exception(_) | Self::OtherRegisterSize(_))
    }

    /// The unit will answer the same again. Anything else may pass.
    pub fn is_final(&self) -> bool {
        use Exception::{IllegalDataAddress, IllegalDataValue, IllegalFunction};

        matches!(
            self,
            Self::Exception(IllegalFunction | IllegalDataAddress | IllegalDataValue)
                | Self::OtherRegisterSize(_)
        )
    }

    /// The unit says that it will have an answer later.
    pub fn is_busy(&self) -> bool {
        matches!(
            self,
            Self::Exception(Exception::Acknowledge | Exception::DeviceBusy)
        )
    }

    /// A shorter read may succeed: 02 is a hole in the range, and 03 how many devices say that it
    /// is too long.
    pub fn is_about_range(&self) -> bool {
        matches!(
            self,
            Self::Exception(Exception::IllegalDataAddress | Exception::IllegalDataValue)
        )
    }

    /// It is what a wrong baud rate or parity gives.
    pub fn may_be_wrong_format(&self) -> bool {
        matches!(self, Self::Timeout | Self::Garbled(_))
    }

    /// The request has left, and nothing tells whether the unit took it.
    pub fn is_unanswered(&self) -> bool {
        matches!(
            self,
            Self::Timeout | Self::Closed | Self::Garbled(_) | Self::NotBehindGateway
        )
    }

    pub fn is_unreachable(&self) -> bool {
        matches!(self, Self::Unreachable(_))
    }

    pub fn of_exception_code(code: u8) -> Self {
        Self::Exception(match code {
            1 => Exception::IllegalFunction,
            2 => Exception::IllegalDataAddress,
            3 => Exception::IllegalDataValue,
            4 => Exception::DeviceFailure,
            5 => Exception::Acknowledge,
            6 => Exception::DeviceBusy,
            0x0A | 0x0B => return Self::NotBehindGateway,
            other => Exception::Other(other),
        })
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        if let Some(garbled) = error
            .get_ref()
            .and_then(|cause| cause.downcast_ref::<Garbled>())
        {
            return Self::Garbled(garbled.clone());
        }

        match error.kind() {
            ErrorKind::ConnectionRefused => Self::Unreachable(Unreachable::Refused {
                cause: error.to_string().into(),
            }),
            ErrorKind::InvalidData => Self::Garbled(Garbled::Invalid {
                cause: error.to_string().into(),
            }),
            _ => Self::Closed,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exception {
    IllegalFunction,
    IllegalDataAddress,
    IllegalDataValue,
    DeviceFailure,
    Acknowledge,
    DeviceBusy,
    Other(u8),
}

impl Exception {
    pub fn code(self) -> u8 {
        self.code_and_meaning().0
    }

    fn code_and_meaning(self) -> (u8, &'static str) {
        match self {
            Self::IllegalFunction => (1, "illegal function"),
            Self::IllegalDataAddress => (2, "illegal data address"),
            Self::IllegalDataValue => (3, "illegal data value"),
            Self::DeviceFailure => (4, "device failure"),
            Self::Acknowledge => (5, "acknowledge"),
            Self::DeviceBusy => (6, "device busy"),
            Self::Other(code) => (code, "unknown"),
        }
    }
}

impl fmt::Display for Exception {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (code, meaning) = self.code_and_meaning();
        write!(f, "exception {code:02X} ({meaning})")
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Garbled {
    #[error("it is for another unit or function")]
    Mismatched,
    #[error("it is from unit {0}; if that is the device's only id, give it as the link's units")]
    OtherUnit(UnitId),
    #[error("it has another length than was asked for")]
    WrongLength,
    #[error("it cannot be decoded")]
    Undecodable,
    #[error("{count} bytes that are no answer to it; check baud rate, parity and wiring")]
    Noise { count: usize },
    /// As the framing of Modbus TCP reports it.
    #[error("{cause}")]
    Invalid { cause: Arc<str> },
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unreachable {
    #[error("cannot connect to {host}: {cause}")]
    Host { host: Arc<str>, cause: Arc<str> },
    /// What the network has said of a datagram.
    #[error("the request was not delivered: {cause}")]
    Refused { cause: Arc<str> },
    /// The serial port is missing or cannot be opened.
    #[error("{cause}")]
    Port { cause: Arc<str> },
    #[error("a bus is one port, but the path matches {}", paths.join(" and "))]
    SeveralPorts { paths: Vec<String> },
    #[error(
        "the reply starts with the request, so the adapter echoes; set echo = true on the link"
    )]
    UnexpectedEcho,
    #[error("the adapter does not echo; remove echo = true from the link")]
    MissingEcho,
}
