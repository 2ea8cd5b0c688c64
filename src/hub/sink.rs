//! What it takes to hear of the twins' changes.

use std::sync::Arc;

use crate::twins::{Notice, Twins};

/// Something that wants the twins' changes. Each method runs under the hub's lock, for every
/// reading, so none may wait or call the hub.
pub(super) trait Sink {
    /// Whether it needs notices of values now. While no sink does, none are built.
    fn wants_values(&self) -> bool {
        false
    }

    /// Takes one notice. `twins` already hold the change.
    fn notice(&mut self, _notice: &mut SharedNotice, _twins: &Twins) {}

    /// Runs after the notices of each update, and also after an update that had none.
    fn after_update(&mut self, _twins: &Twins) {}
}

/// A notice on its way through the sinks. It moves to the heap only if one of them keeps it.
pub(super) enum SharedNotice {
    Local(Notice),
    Kept(Arc<Notice>),
}

impl SharedNotice {
    pub fn get(&self) -> &Notice {
        match self {
            Self::Local(notice) => notice,
            Self::Kept(notice) => notice,
        }
    }

    /// A handle that outlives the update. The notice's values are not copied.
    pub fn keep(&mut self) -> Arc<Notice> {
        let notice = match self {
            Self::Local(notice) => notice,
            Self::Kept(kept) => return kept.clone(),
        };

        // Something must stand in its place while it moves.
        let twin = notice.twin().clone();
        let kept = Arc::new(std::mem::replace(notice, Notice::Removed { twin }));

        *self = Self::Kept(kept.clone());
        kept
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::identity::TwinId;

    #[test]
    fn a_notice_that_one_sink_keeps_is_the_same_for_the_next() {
        let twin = TwinId::from_any("room");
        let mut notice = SharedNotice::Local(Notice::Twin { twin });

        let kept = notice.keep();

        assert!(matches!(notice.get(), Notice::Twin { .. }));
        assert!(Arc::ptr_eq(&kept, &notice.keep()));
    }
}
