//! TLS settings from PEM files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore, ServerConfig};

#[derive(Debug, thiserror::Error)]
pub enum TlsError {
    #[error("there is no certificate to trust; set ca_file, or install ca-certificates")]
    NoRoots,
    #[error("{}: {source}", path.display())]
    UnreadableCertificates { path: PathBuf, source: pem::Error },
    /// The parser's own error is left out, since it may quote a line of the key.
    #[error("{} cannot be read as a PEM private key", path.display())]
    UnreadableKey { path: PathBuf },
    /// As when the key is not the certificate's.
    #[error("{}: {source}", chain.display())]
    UnusableCertificate {
        chain: PathBuf,
        source: rustls::Error,
    },
    #[error(transparent)]
    ProtocolVersions(rustls::Error),
}

/// The PEM files by which one end proves who it is.
#[derive(Clone, Copy, Debug)]
pub struct CertificateFiles<'a> {
    pub chain: &'a Path,
    pub key: &'a Path,
}

/// From a certificate chain and its key, as the settings have them.
impl<'a> From<&'a (PathBuf, PathBuf)> for CertificateFiles<'a> {
    fn from((chain, key): &'a (PathBuf, PathBuf)) -> Self {
        Self { chain, key }
    }
}

impl CertificateFiles<'_> {
    fn unusable(self, source: rustls::Error) -> TlsError {
        TlsError::UnusableCertificate {
            chain: self.chain.to_owned(),
            source,
        }
    }
}

/// Trusts the certificates in `ca_file`, or else the system's.
pub fn client(
    ca_file: Option<&Path>,
    certificate: Option<CertificateFiles>,
) -> Result<ClientConfig, TlsError> {
    let roots = roots(ca_file)?;
    let builder = ClientConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .map_err(TlsError::ProtocolVersions)?
        .with_root_certificates(roots);

    let Some(files) = certificate else {
        return Ok(builder.with_no_client_auth());
    };
    builder
        .with_client_auth_cert(certificates(files.chain)?, private_key(files.key)?)
        .map_err(|source| files.unusable(source))
}

pub fn server(files: CertificateFiles) -> Result<ServerConfig, TlsError> {
    let builder = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .map_err(TlsError::ProtocolVersions)?;

    builder
        .with_no_client_auth()
        .with_single_cert(certificates(files.chain)?, private_key(files.key)?)
        .map_err(|source| files.unusable(source))
}

fn roots(ca_file: Option<&Path>) -> Result<RootCertStore, TlsError> {
    let trusted = match ca_file {
        Some(path) => certificates(path)?,
        None => rustls_native_certs::load_native_certs().certs,
    };

    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(trusted);
    if roots.is_empty() {
        return Err(TlsError::NoRoots);
    }
    Ok(roots)
}

#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but a C compiler is all it needs to build"
)]
fn provider() -> Arc<CryptoProvider> {
    rustls::crypto::ring::default_provider().into()
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>, TlsError> {
    PrivateKeyDer::from_pem_file(path).map_err(|_| TlsError::UnreadableKey {
        path: path.to_owned(),
    })
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect)
        .map_err(|source| TlsError::UnreadableCertificates {
            path: path.to_owned(),
            source,
        })
}
