//! Which twins a hold of writes takes, and how an operator ends it.

use super::call::Cause;
use super::coordinator::Twins;
use super::hold::Hold;
use super::port::Now;
use super::refusal::Refusal;
use crate::identity::TwinId;

impl Twins {
    /// The ids that are held, in order. A hold of all also takes twins that are found later.
    pub fn held(&self) -> Vec<TwinId> {
        let hold = self.hardware.hold();
        if !hold.is_of_all {
            return hold.twins.iter().cloned().collect();
        }

        let ids = self.hardware.all().into_iter().map(|twin| twin.id());
        ids.filter(|id| hold.covers(id.as_str())).cloned().collect()
    }

    /// Ends the hold of one twin, or with `None` of all. Returns whether there was one.
    pub fn resume(&mut self, id: Option<&str>, cause: &Cause, now: Now) -> Result<bool, Refusal> {
        let mut hold = self.hardware.hold().clone();

        let resumed = match id {
            Some(id) => {
                let id = self.known_id(id)?;
                hold.release(&id);
                format!("the writes of {id}")
            }
            None => {
                hold = Hold::default();
                "all writes".to_owned()
            }
        };
        if hold == *self.hardware.hold() {
            return Ok(false);
        }

        self.outbox.info(format!("{} resumed {resumed}", cause.by));
        self.outbox.mark_shape_unsaved();

        let held = self.held();
        self.hardware.set_hold(hold);
        for id in held {
            self.hardware.mark_due(&id);
        }

        self.settle(now);
        Ok(true)
    }

    /// An id can be held while it has no twin.
    fn known_id(&self, id: &str) -> Result<TwinId, Refusal> {
        match self.hardware.hold().twins.get(id) {
            Some(id) => Ok(id.clone()),
            None => Ok(self.directory().find_or_suggest(id)?.id().clone()),
        }
    }
}
