//! The cursors of all exports. They are saved seldom, to spare the flash: after a kill some lines
//! are sent again, and take the place of their first copies.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::store::{CursorError, ExportCursor, ExportCursors};

const SAVE_EVERY: Duration = Duration::from_secs(300);

/// Its methods wait for the disk, so they are not for the thread that polls.
pub struct Cursors {
    dir: PathBuf,
    /// `None` until an export asks, so that a site without one touches no file.
    state: Mutex<Option<State>>,
}

struct State {
    cursors: ExportCursors,
    is_saved: bool,
    saved_at: Instant,
}

impl Cursors {
    pub fn new(dir: &Path) -> Self {
        Self {
            dir: dir.to_owned(),
            state: Mutex::new(None),
        }
    }

    /// `None` for a new export. If its cursor may have been lost, it gets one before all history.
    pub fn get(&self, export: &str) -> Result<Option<ExportCursor>, CursorError> {
        let mut state = self.state.lock();
        let state = match &mut *state {
            Some(state) => state,
            unread => unread.insert(self.read()?),
        };

        let ExportCursors {
            by_name,
            is_damaged,
        } = &mut state.cursors;
        if *is_damaged {
            by_name.entry(export.to_owned()).or_default();
        }
        Ok(by_name.get(export).copied())
    }

    /// An export's first cursor is saved at once, or a kill would make it a new export again.
    pub fn set(&self, export: &str, cursor: ExportCursor) {
        let Some(state) = &mut *self.state.lock() else {
            return;
        };

        let earlier = state.cursors.by_name.insert(export.to_owned(), cursor);
        state.is_saved &= earlier == Some(cursor);
        if earlier.is_none() || state.saved_at.elapsed() >= SAVE_EVERY {
            self.write(state);
        }
    }

    pub fn save(&self) {
        if let Some(state) = &mut *self.state.lock() {
            self.write(state);
        }
    }

    fn read(&self) -> Result<State, CursorError> {
        let cursors = ExportCursors::read(&self.dir)?;
        if cursors.is_damaged {
            tracing::warn!("the exports' cursors are damaged, so all of history is sent again");
        }

        Ok(State {
            cursors,
            is_saved: true,
            saved_at: Instant::now(),
        })
    }

    fn write(&self, state: &mut State) {
        if state.is_saved {
            return;
        }

        state.saved_at = Instant::now();
        match state.cursors.write(&self.dir) {
            Ok(()) => state.is_saved = true,
            Err(error) => tracing::warn!("the exports' cursors cannot be saved: {error}"),
        }
    }
}
