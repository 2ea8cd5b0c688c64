//! Is an attached device still the same hardware, and does it hold what its rule requires? A check
//! is part of the conversation, so that what the device says unasked meanwhile is not lost.

use std::io;
use std::time::Instant;

use super::conversation::Conversation;
use super::error::{CheckError, ReplyError};
use super::probe::{LEAST_LISTEN, Recognised};
use crate::devices::ProtocolError;
use crate::links::poller::{Clearance, FRESH};
use crate::links::{Counter, RequestError};
use crate::twins::Report;
use crate::values::ReadError;

/// A device that ignores so many checks in a row is probed anew, even if it goes on talking.
const MAX_UNANSWERED: u32 = 3;

impl Conversation<'_, '_> {
    /// Reports what is held back if the device names itself as before, and otherwise drops it.
    pub async fn check_for_held(&mut self) -> io::Result<()> {
        for _ in 0..MAX_UNANSWERED {
            match self.check_identity().await? {
                Ok(()) => {
                    self.confirm();
                    return Ok(());
                }
                Err(CheckError::Identity(ReplyError::Timeout)) if self.unit.is_online() => {}
                Err(error) => {
                    self.drop_held(&error);
                    return Ok(());
                }
            }
        }

        let error = CheckError::Identity(ReplyError::Timeout);
        self.unit.probe_anew(&error);
        self.drop_held(&error);
        Ok(())
    }

    /// Nothing may be written after an error.
    pub async fn check_for_write(&mut self) -> io::Result<Result<(), ProtocolError>> {
        match self.unit.before_write() {
            Clearance::Write => return Ok(Ok(())),
            Clearance::Refuse => return Ok(Err(RequestError::Offline.into())),
            Clearance::CheckFirst => {}
        }

        // The identity comes last, so that it vouches for the required points too.
        let began = Instant::now();
        let checked = match self.read_required(began).await? {
            Ok(()) => self.check_identity().await?,
            failed => failed,
        };
        if let Err(error) = checked {
            return Ok(Err(match error {
                CheckError::Changed => RequestError::Changed.into(),
                error => error.into(),
            }));
        }
        self.confirm();

        Ok(match self.unit.unmet(began - FRESH) {
            Some(point) => Err(RequestError::unmet(&self.attachment.device, point).into()),
            None => Ok(()),
        })
    }

    /// Asks for the required points, and waits for those that only come unasked.
    async fn read_required(&mut self, began: Instant) -> io::Result<Result<(), CheckError>> {
        let required = &self.attachment.required;
        let is_required = |point: &usize| required.iter().any(|(each, _)| each == point);

        let mut asked = Vec::new();
        for query in &self.device.queries {
            if !query.points.iter().any(is_required) {
                continue;
            }

            asked.extend(&query.points);
            if let Err(error) = self.ask(query).await? {
                self.note_failure(&error);
                return Ok(Err(CheckError::Required(error)));
            }
        }

        let until = Instant::now() + self.device.dialect.timeout.max(LEAST_LISTEN);
        while let Some(point) = self.unit.unmet(began - FRESH)
            && !asked.contains(&point)
            && Instant::now() < until
        {
            self.overhear(until).await?;
        }
        Ok(Ok(()))
    }

    /// True also of a device that cannot be asked.
    pub(super) async fn names_itself_as_before(&mut self) -> io::Result<bool> {
        Ok(self.check_identity().await?.is_ok())
    }

    /// A meter names itself in each telegram, and its reading head may have moved to another.
    pub(super) fn is_of_other_meter(&self, frame: &str) -> bool {
        let now = self.recognised.and_then(|known| known.by_telegram(frame));
        let before = &self.attachment.sighting.identity;

        self.unit.is_online() && now.is_some_and(|now| now.identity().told().ne(before.told()))
    }

    /// Repeats the commands that the device answered when it was recognised. One that has changed is
    /// offline after this, until a probe has told what it is now.
    async fn check_identity(&mut self) -> io::Result<Result<(), CheckError>> {
        let Some(recognised) = self.recognised.filter(|known| known.can_be_asked()) else {
            return Ok(Ok(()));
        };

        let mut replies = recognised.replies.clone();
        for (index, frame, expect) in recognised.commands() {
            match self.ask_name(frame, expect).await? {
                Ok(reply) => replies[index] = expect.map(|_| reply),
                Err(error) => {
                    self.note_failure(&error);
                    return Ok(Err(CheckError::Identity(error)));
                }
            }
        }

        let now = Recognised {
            replies,
            ..recognised.clone()
        };
        let before = &self.attachment.sighting.identity;
        if now.identity().told().eq(before.told()) {
            return Ok(Ok(()));
        }

        self.unit.probe_anew(CheckError::Changed);
        self.drop_held(&CheckError::Changed);
        Ok(Err(CheckError::Changed))
    }

    fn confirm(&mut self) {
        self.unit.confirmed();

        let held = std::mem::take(self.held);
        if !held.readings.is_empty() {
            self.report_readings(held.readings.into_iter().collect());
        }
        for (name, payload) in held.events {
            self.context.report(Report::Event {
                binding: self.attachment.binding,
                name: &name,
                payload,
            });
        }
    }

    /// The points of a device that stays online are then in error, since their values are not known.
    fn drop_held(&mut self, error: &CheckError) {
        let held = std::mem::take(self.held);
        self.context
            .health
            .count(Counter::DroppedMessages, held.events.len() as u64);

        if self.unit.is_online() {
            let error = ReadError::protocol(error);
            let points = held.readings.into_keys();
            self.report_readings(points.map(|point| (point, Err(error.clone()))).collect());
        }
    }
}
