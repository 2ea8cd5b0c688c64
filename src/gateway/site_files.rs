//! Reads and compiles a running site's files again, and knows whether they have changed.

use std::path::PathBuf;
use std::sync::Arc;

use super::error::ReloadError;
use crate::files::Faults;
use crate::hub::on_compiler_thread;
use crate::protocols;
use crate::site::{Digests, Site, Sources, compile};

/// Lines under this target tell of the site's files. They may span lines and are never held back.
pub const SITE_LOG: &str = "twinbridge::site";

/// What led to a reload.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Trigger {
    /// The files may have changed.
    Watch,
    /// SIGHUP. The files count as they are, even if unchanged or emptied.
    Hangup,
}

pub struct SiteFiles {
    dir: PathBuf,
    /// Of the files that the running site was compiled from.
    running: Arc<Digests>,
    /// Of the files as they were last read, sound or not.
    last_read: Arc<Digests>,
}

impl SiteFiles {
    pub fn new(sources: Sources) -> Self {
        let digests = Arc::new(sources.digests());

        Self {
            dir: sources.dir,
            running: digests.clone(),
            last_read: digests,
        }
    }

    /// Whether the files, as last read, are what is running.
    pub fn are_running(&self) -> bool {
        self.last_read == self.running
    }

    pub fn mark_running(&mut self) {
        self.running = self.last_read.clone();
    }

    /// `None` if there is nothing new to compile.
    pub async fn recompile(&mut self, trigger: Trigger) -> Option<Result<Site, ReloadError>> {
        let dir = self.dir.clone();
        let running = self.running.clone();
        let last_read = self.last_read.clone();

        let compiling = on_compiler_thread(move || {
            let sources = Sources::read(&dir);
            let digests = sources.digests();
            let site = match trigger {
                Trigger::Watch if digests == *last_read => return None,
                Trigger::Watch => refuse_emptied(&sources, &running).and_then(|()| check(&sources)),
                Trigger::Hangup => check(&sources),
            };
            Some((digests, site))
        });
        let (digests, site) = compiling.await.ok()??;

        self.last_read = Arc::new(digests);
        Some(site)
    }
}

/// Some editors empty a file before they write it, and its twins must not go meanwhile.
fn refuse_emptied(sources: &Sources, running: &Digests) -> Result<(), ReloadError> {
    match sources.emptied_since(running) {
        Some(name) => Err(ReloadError::FileEmptied {
            name: name.to_owned(),
        }),
        None => Ok(()),
    }
}

fn check(sources: &Sources) -> Result<Site, ReloadError> {
    match compile(protocols::all(), sources, &environment).checked() {
        Ok((site, warnings)) => {
            log_warnings(&warnings);
            Ok(site)
        }
        Err(faults) => Err(ReloadError::Faults {
            report: faults.render(),
        }),
    }
}

pub fn log_warnings(warnings: &Faults) {
    if warnings.warnings() > 0 {
        let report = warnings.render();
        tracing::warn!(target: SITE_LOG, "the site has warnings\n{}", report.trim_end());
    }
}

/// An environment variable, as a site's files see it.
pub fn environment(name: &str) -> Option<String> {
    std::env::var_os(name)?.into_string().ok()
}
