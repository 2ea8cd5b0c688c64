//! Why an attempt to deliver a notice failed, and what that means for the next.

use std::io;
use std::time::Duration;

use hyper::StatusCode;

use crate::links::tls::TlsError;

/// None of these holds a URL, a header or a password. A server's own words come scrubbed.
#[derive(Debug, thiserror::Error)]
pub enum DeliveryError {
    #[error("cannot connect: {0}")]
    Connect(io::Error),
    #[error("no answer within {0:?}")]
    Timeout(Duration),
    #[error(transparent)]
    Roots(#[from] TlsError),
    #[error("the server's certificate is for another name")]
    WrongName,
    #[error("the server's certificate is not trusted; name its authority in ca_file")]
    UnknownIssuer,
    #[error("TLS failed: {0}")]
    Tls(io::Error),
    #[error("the exchange with the server failed: {why}")]
    Broken { why: String },
    #[error("it cannot be put into a message: {why}")]
    Unsendable { why: String },

    #[error("the server answered {status}, and no redirect is followed")]
    Redirect { status: StatusCode },
    #[error("the server answered {status}{}", after_colon(reply))]
    Status {
        status: StatusCode,
        reply: String,
        retry_after: Option<Duration>,
    },

    #[error("the server does not offer STARTTLS, so nothing was sent")]
    NoStartTls,
    #[error("the server offers no login by PLAIN or LOGIN")]
    NoLogin,
    #[error("the server refused {part} with {code}{}", after_colon(reply))]
    Smtp {
        part: MailPart,
        code: u16,
        reply: String,
    },
    #[error("the others got the mail, but {0}")]
    SomeRecipients(Box<DeliveryError>),
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum MailPart {
    #[error("the connection")]
    Connection,
    #[error("the login")]
    Login,
    #[error("the sender")]
    Sender,
    #[error("the recipient {0}")]
    Recipient(String),
    #[error("the mail")]
    Content,
}

/// What a failure says of trying the same notice again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prospect {
    /// The target is away or busy, and no other notice would fare better.
    Outage,
    /// The target said no. The cause is likely its settings, but may be this notice.
    Refused,
    /// The target will never take this notice.
    Rejected,
}

impl DeliveryError {
    pub fn prospect(&self) -> Prospect {
        match self {
            Self::Status { status, .. } => match status.as_u16() {
                408 | 425 | 429 | 502..=504 => Prospect::Outage,
                401 | 403..=405 | 407 | 410 => Prospect::Refused,
                400..=499 => Prospect::Rejected,
                _ => Prospect::Refused,
            },
            Self::Smtp { part, code, .. } => match (part, code) {
                (MailPart::Connection, _) | (_, 421) => Prospect::Outage,
                (MailPart::Content, 500..) => Prospect::Rejected,
                _ => Prospect::Refused,
            },

            Self::Redirect { .. } => Prospect::Refused,
            Self::Unsendable { .. } => Prospect::Rejected,
            _ => Prospect::Outage,
        }
    }

    /// Whether the notice has arrived all the same, where it can.
    pub fn is_partial(&self) -> bool {
        matches!(self, Self::SomeRecipients(_))
    }

    pub fn retry_after(&self) -> Option<Duration> {
        match self {
            Self::Status { retry_after, .. } => *retry_after,
            _ => None,
        }
    }
}

fn after_colon(text: &str) -> String {
    if text.is_empty() {
        return String::new();
    }
    format!(": {text}")
}
