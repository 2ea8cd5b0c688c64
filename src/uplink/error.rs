//! Why the uplink has no connection to the broker.

use std::io;

use rumqttc::v5::mqttbytes;
use rumqttc::v5::mqttbytes::v5::{ConnectReturnCode, DisconnectReasonCode};
use rustls::pki_types::InvalidDnsNameError;

use crate::links::tls::TlsError;

#[derive(Debug, thiserror::Error)]
pub enum ConnectionError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Tls(#[from] TlsError),
    #[error(transparent)]
    ServerName(#[from] InvalidDnsNameError),
    #[error("it does not answer")]
    ConnectTimeout,
    #[error("it does not speak MQTT 5")]
    NoConnAck,
    #[error("the broker refused the username or password")]
    LoginRefused,
    #[error("the broker refused the connection: {code:?}")]
    Refused { code: ConnectReturnCode },
    #[error("the broker sent what is not MQTT 5: {source}")]
    MalformedPacket { source: mqttbytes::Error },
    #[error("the broker ended the connection: {reason:?}")]
    Disconnected { reason: DisconnectReasonCode },
    #[error("the broker closed the connection")]
    Closed,
    #[error("the broker has gone silent")]
    KeepAliveTimeout,
}

/// Why a session ended without being asked to.
#[derive(Debug, thiserror::Error)]
pub enum SessionError {
    #[error("{address}: {source}")]
    CannotConnect {
        address: String,
        source: ConnectionError,
    },
    #[error(transparent)]
    Lost(#[from] ConnectionError),
    #[error("it crashed and is starting again")]
    Crashed,
}
