//! One round of work on the queue's file. It runs off the main thread, without the queue's lock.

use crate::store::{Message, UplinkStore};

/// How much of the backlog one job reads.
const READ_BYTES: u64 = 256 << 10;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Size {
    pub messages: u64,
    pub bytes: u64,
}

impl Size {
    pub(super) fn of(store: &UplinkStore) -> Self {
        Self {
            messages: store.count,
            bytes: store.bytes,
        }
    }
}

pub struct DiskJob {
    pub(super) append: Vec<Message>,
    pub(super) delete_up_to: Option<i64>,
    pub(super) read_after: Option<i64>,
    pub(super) max_bytes: u64,
}

#[derive(Default)]
pub struct DiskOutcome {
    pub(super) appended_up_to: Option<i64>,
    pub(super) read: Option<ReadBack>,
    /// How many messages went because the file was over its size.
    pub(super) trimmed: u64,
    pub(super) on_disk: Size,
    /// Of the last step that failed.
    pub error: Option<rusqlite::Error>,
}

impl DiskOutcome {
    pub fn of_reopening(store: &UplinkStore, dropped: u64) -> Self {
        Self {
            trimmed: dropped,
            on_disk: Size::of(store),
            ..Self::default()
        }
    }
}

pub(super) struct ReadBack {
    /// The id after which the read began.
    pub after: i64,
    pub messages: Vec<Message>,
}

impl DiskJob {
    /// Each step is tried even if another failed: on a full disk the backlog must still drain.
    pub fn run(self, store: &mut UplinkStore) -> DiskOutcome {
        let mut outcome = DiskOutcome::default();

        if let Some(id) = self.delete_up_to {
            outcome.error = store.delete(id).err();
        }

        if let Some(last) = self.append.last() {
            match store.append(&self.append) {
                Ok(()) => outcome.appended_up_to = Some(last.id),
                Err(error) => outcome.error = Some(error),
            }
        }

        match store.trim(self.max_bytes) {
            Ok(trimmed) => outcome.trimmed = trimmed,
            Err(error) => outcome.error = Some(error),
        }

        if let Some(after) = self.read_after {
            match store.read(after, READ_BYTES) {
                Ok(messages) => outcome.read = Some(ReadBack { after, messages }),
                Err(error) => outcome.error = Some(error),
            }
        }

        outcome.on_disk = Size::of(store);
        outcome
    }
}
