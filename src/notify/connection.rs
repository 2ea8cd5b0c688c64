//! A connection to a target, plain or with TLS.

use std::fmt::Debug;
use std::io;
use std::path::Path;
use std::sync::Arc;

use rustls::CertificateError;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

use super::error::DeliveryError;
use crate::links::tls;

pub trait Stream: AsyncRead + AsyncWrite + Debug + Send + Sync + Unpin {}

impl<S: AsyncRead + AsyncWrite + Debug + Send + Sync + Unpin> Stream for S {}

pub async fn connect(host: &str, port: u16) -> Result<TcpStream, DeliveryError> {
    TcpStream::connect((host, port))
        .await
        .map_err(DeliveryError::Connect)
}

/// The roots are read for each connection. Connections are rare, and so the roots take no memory
/// between them, and a renewed `ca_file` needs no reload.
pub async fn encrypt(
    socket: TcpStream,
    host: &str,
    ca_file: Option<&Path>,
) -> Result<Box<dyn Stream>, DeliveryError> {
    let name = ServerName::try_from(host.to_owned()).map_err(|_| DeliveryError::WrongName)?;

    let ca_file = ca_file.map(Path::to_owned);
    let config = tokio::task::spawn_blocking(move || tls::client(ca_file.as_deref(), None))
        .await
        .map_err(|error| DeliveryError::Tls(error.into()))??;

    let connector = TlsConnector::from(Arc::new(config));
    let stream = connector.connect(name, socket).await.map_err(of_tls)?;
    Ok(Box::new(stream))
}

/// rustls would quote the host, which may be the secret part of a URL.
fn of_tls(error: io::Error) -> DeliveryError {
    let cause = error.get_ref().and_then(|cause| cause.downcast_ref());
    let Some(rustls::Error::InvalidCertificate(fault)) = cause else {
        return DeliveryError::Tls(error);
    };

    match fault {
        CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => {
            DeliveryError::WrongName
        }
        CertificateError::UnknownIssuer => DeliveryError::UnknownIssuer,
        _ => DeliveryError::Tls(error),
    }
}
