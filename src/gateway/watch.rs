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
const DEBOUNCE: Duration = Duration::from_millis(250);
/// How long to wait for a writer that never closes its file, or for changes that never end.
const SAVE_TIMEOUT: Duration = Duration::from_secs(10);
/// For changes that the system does not tell of, such as a swapped symbolic link.
const POLL_INTERVAL: Duration = Duration::from_secs(30);

pub struct Watch {
    dir: PathBuf,
    /// `None` if the system gave none, which leaves polling.
    watcher: Option<RecommendedWatcher>,
    changes: Arc<Changes>,
}

impl Watch {
    pub fn new(dir: &Path) -> Self {
        let dir = std::path::absolute(dir).unwrap_or_else(|_| dir.to_owned());
        let changes = Arc::new(Changes::default());

        let watcher = start_watcher(dir.clone(), changes.clone());
        if let Err(error) = &watcher {
            tracing::warn!(
                "the site's files cannot be watched ({error}); \
                 edits may take {POLL_INTERVAL:?} to show"
            );
        }

        Self {
            dir,
            watcher: watcher.ok(),
            changes,
        }
    }

    /// Takes in folders that were made or replaced since the last time.
    pub fn renew(&mut self) {
        let Some(watcher) = &mut self.watcher else {
            return;
        };

        // A folder that is missing now is noticed when it appears in the site's own.
        let _ = watcher.watch(&self.dir, RecursiveMode::NonRecursive);
        for folder in FOLDERS {
            let _ = watcher.watch(&self.dir.join(folder), RecursiveMode::Recursive);
        }
    }

    /// Returns when the files are worth reading again.
    pub async fn changed(&self) {
        let changes = &self.changes;
        let _ = timeout(POLL_INTERVAL, changes.happened.notified()).await;

        let deadline = Instant::now() + SAVE_TIMEOUT;
        while Instant::now() < deadline {
            let next_change = timeout(DEBOUNCE, changes.happened.notified()).await;
            if next_change.is_err() && changes.being_written.lock().is_empty() {
                break;
            }
        }

        changes.being_written.lock().clear();
    }
}

fn start_watcher(dir: PathBuf, changes: Arc<Changes>) -> notify::Result<RecommendedWatcher> {
    notify::recommended_watcher(move |event: notify::Result<Event>| {
        let Ok(event) = event else { return };

        for path in &event.paths {
            if concerns_site(path, &dir) {
                changes.note(path, event.kind);
            }
        }
    })
}

/// Below the site's own folder, a name without a dot may be a folder of site files.
fn concerns_site(path: &Path, site_dir: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let name = name.as_ref();

    if path.parent() == Some(site_dir) {
        [SETTINGS_FILE, SECRETS_FILE, LOCK_FILE].contains(&name) || FOLDERS.contains(&name)
    } else {
        is_site_file(name) || !name.contains('.')
    }
}

/// What the watcher's thread has seen.
#[derive(Default)]
struct Changes {
    happened: Notify,
    /// Files that were written to and not yet closed.
    being_written: Mutex<HashSet<PathBuf>>,
}

impl Changes {
    fn note(&self, path: &Path, kind: EventKind) {
        match kind {
            EventKind::Modify(ModifyKind::Data(_)) => {
                self.being_written.lock().insert(path.to_owned());
            }
            EventKind::Access(AccessKind::Close(AccessMode::Write))
            | EventKind::Remove(_)
            | EventKind::Modify(ModifyKind::Name(_)) => {
                self.being_written.lock().remove(path);
            }
            // Our own reading would otherwise start the next reload.
            EventKind::Access(_) => return,
            _ => {}
        }

        self.happened.notify_one();
    }
}
