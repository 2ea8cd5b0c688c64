//! The port's TLS certificate. Its files are read again when they change, so a renewal needs no
//! restart.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use tokio_rustls::TlsAcceptor;

use crate::links::tls::{self, CertificateFiles};

#[derive(Default)]
pub struct CertificateCache {
    /// The chain and the key as they were when last read, whether or not they could be used.
    last_read: Option<[FileVersion; 2]>,
    acceptor: Option<TlsAcceptor>,
}

#[derive(PartialEq)]
struct FileVersion {
    path: PathBuf,
    modified: Option<SystemTime>,
}

impl FileVersion {
    fn of(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            modified: fs::metadata(path).and_then(|file| file.modified()).ok(),
        }
    }
}

impl CertificateCache {
    /// With the last certificate that could be loaded.
    pub fn acceptor(&mut self, files: CertificateFiles) -> Option<TlsAcceptor> {
        let versions = Some([files.chain, files.key].map(FileVersion::of));

        if self.last_read != versions {
            self.last_read = versions;
            match tls::server(files) {
                Ok(config) => self.acceptor = Some(Arc::new(config).into()),
                Err(error) => tracing::error!("the certificate cannot be loaded: {error}"),
            }
        }

        self.acceptor.clone()
    }
}
