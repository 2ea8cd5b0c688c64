//! What site logic needs of the other parts, for one moment.

use crate::site::Site;
use crate::twins::apps::Apps;
use crate::twins::desired::Desired;
use crate::twins::directory::Directory;
use crate::twins::hardware::HardwareTwins;
use crate::twins::outbox::Outbox;
use crate::twins::port::Now;
use crate::twins::remote::Fleet;
use crate::twins::validator::Validator;

/// Controls and computed values change hardware twins at once. All else leaves as an order, and
/// comes back as a caller's would.
pub struct World<'a> {
    pub site: &'a Site,
    pub hardware: &'a mut HardwareTwins,
    pub desired: &'a mut Desired,
    pub apps: &'a Apps,
    pub fleet: &'a Fleet,
    pub outbox: &'a mut Outbox,
    /// No handler fires, and no notice or patch is sent.
    pub is_dry: bool,
    pub now: Now,
}

impl World<'_> {
    pub fn directory(&self) -> Directory<'_> {
        Directory {
            site: self.site,
            hardware: self.hardware,
            apps: self.apps,
            fleet: self.fleet,
        }
    }

    pub fn validator(&self) -> Validator<'_> {
        Validator {
            directory: self.directory(),
            desired: self.desired,
        }
    }
}
