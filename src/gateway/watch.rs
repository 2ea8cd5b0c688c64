//! Notices when a site's files have changed and come to rest.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use notify::event::{AccessKind, AccessMode, EventKind, ModifyKind};
use notify::{Event, RecommendedWatcher, RecursiveMode, Watcher};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::{Instant, timeout};

use crate::site::{FOLDERS, LOCK_FILE, SECRETS_FILE, SETTINGS_FILE, is_site_file};

/// Editors save in several steps, and a deployment copies several files.
const QUIET: Duration = Duration::from_millis(250);
/// How long to wait for a writer that never closes its file, or for changes that never end.
const LONGEST_SAVE: Duration = Duration::from_secs(10);
/// For changes that the system does not tell of, such as a swapped symbolic link.
const LOOK_ANYWAY: Duration = Duration::from_secs(30);

pub struct Watch {
    dir: PathBuf,
    watcher: Option<RecommendedWatcher>,
    changes: Arc<Changes>,
}

#[derive(Default)]
struct Changes {
    happened: Notify,
    /// Written to and not yet closed.
    open: Mutex<HashSet<PathBuf>>,
}

impl Changes {
    fn take(&self, event: Event, dir: &Path) {
        let concerns_site = |path: &&PathBuf| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            if path.parent() == Some(dir) {
                [SETTINGS_FILE, SECRETS_FILE, LOCK_FILE].contains(&&*name)
                    || FOLDERS.contains(&&*name)
            } else {
                is_site_file(&name) || !name.contains('.')
            }
        };
        for path in event.paths.iter().filter(concerns_site) {
            match event.kind {
                EventKind::Modify(ModifyKind::Data(_)) => {
                    drop(self.open.lock().insert(path.clone()))
                }
                EventKind::Access(AccessKind::Close(AccessMode::Write))
                | EventKind::Remove(_)
                | EventKind::Modify(ModifyKind::Name(_)) => drop(self.open.lock().remove(path)),
                // Our own reading would otherwise start the next reload.
                EventKind::Access(_) => continue,
                _ => {}
            }
            self.happened.notify_one();
        }
    }
}

impl Watch {
    pub fn new(dir: &Path) -> Self {
        let dir = std::path::absolute(dir).unwrap_or_else(|_| dir.to_owned());
        let changes = Arc::new(Changes::default());
        let (taker, site) = (changes.clone(), dir.clone());
        let watcher = notify::recommended_watcher(move |event: notify::Result<Event>| {
            event.into_iter().for_each(|event| taker.take(event, &site))
        });
        let watcher = watcher
            .inspect_err(|error| {
                tracing::warn!("the site's files cannot be watched ({error}); edits may take {LOOK_ANYWAY:?} to show")
            })
            .ok();
        Self {
            dir,
            watcher,
            changes,
        }
    }

    /// Takes in folders that were made or replaced since the last time.
    pub fn renew(&mut self) {
        if let Some(watcher) = &mut self.watcher {
            // A folder that is missing now is noticed when it appears in the site's own.
            let _ = watcher.watch(&self.dir, RecursiveMode::NonRecursive);
            for folder in FOLDERS {
                let _ = watcher.watch(&self.dir.join(folder), RecursiveMode::Recursive);
            }
        }
    }

    /// Returns when the files are worth reading again.
    pub async fn changed(&self) {
        let _ = timeout(LOOK_ANYWAY, self.changes.happened.notified()).await;
        let began = Instant::now();
        while (timeout(QUIET, self.changes.happened.notified())
            .await
            .is_ok()
            || !self.changes.open.lock().is_empty())
            && began.elapsed() < LONGEST_SAVE
        {}
        self.changes.open.lock().clear();
    }
}
