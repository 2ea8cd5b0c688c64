//! Why a gateway cannot start, go on, or take a changed site.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;

use crate::links::tls::TlsError;
use crate::store::StoreError;
use crate::uplink::QueueError;

#[derive(Debug, thiserror::Error)]
pub enum GatewayError {
    #[error("signals cannot be caught: {source}")]
    Signals { source: io::Error },
    #[error("the state folder {} cannot be used: {source}", dir.display())]
    StateDir { dir: PathBuf, source: io::Error },
    #[error("the store in {} cannot be used: {source}", dir.display())]
    Store { dir: PathBuf, source: StoreError },
    #[error("the certificate under [http] cannot be used: {source}")]
    Certificate { source: TlsError },
    #[error("no token can be stored in {}: {source}", dir.display())]
    Token { dir: PathBuf, source: io::Error },
    #[error("cannot listen on {address}: {source}. Set another port under [http] listen")]
    Listen {
        address: SocketAddr,
        source: io::Error,
    },
    #[error(transparent)]
    Queue(#[from] QueueError),
    /// A dry run could not make up an install id.
    #[error("{source}")]
    NoRandomness { source: io::Error },
    #[error("a task of the uplink has crashed")]
    UplinkCrashed,
    #[error("a task that the gateway needs has crashed")]
    TaskCrashed,
}

/// Why the last good site runs on.
#[derive(Debug, thiserror::Error)]
pub enum ReloadError {
    #[error(
        "{name} is empty, as if it were being saved. If that is meant, delete it or send SIGHUP"
    )]
    FileEmptied { name: String },
    /// The faults in the site's files, as they are shown.
    #[error("{report}")]
    Faults { report: String },
    #[error("state_dir cannot change while the gateway runs; restart it")]
    StateDirChanged,
    #[error(transparent)]
    Unusable(Box<GatewayError>),
}

impl From<GatewayError> for ReloadError {
    fn from(error: GatewayError) -> Self {
        Self::Unusable(Box::new(error))
    }
}
