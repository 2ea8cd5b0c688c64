//! Keeps the last few descriptors compiled during a walk through many device files.

use std::collections::VecDeque;
use std::sync::Arc;

use super::descriptor::Descriptor;

/// Each may take some hundreds of KiB, and the allocator keeps what a peak took.
const MAX_HELD: usize = 4;

/// Without it, a descriptor that many files share would be compiled anew for each.
#[derive(Default)]
pub struct Recent(VecDeque<Arc<Descriptor>>);

impl Recent {
    pub fn hold(&mut self, descriptor: &Arc<Descriptor>) {
        self.0.retain(|held| !Arc::ptr_eq(held, descriptor));
        self.0.truncate(MAX_HELD - 1);
        self.0.push_front(descriptor.clone());
    }
}
