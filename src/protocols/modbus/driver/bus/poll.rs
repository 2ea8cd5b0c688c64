//! A bus's polls: planning a twin's blocks, and reading one.

use std::fmt::Display;

use super::Bus;
use super::check::CheckError;
use crate::links::poller::{Guard, Outcome, Screening, Transition};
use crate::links::{Counter, clock};
use crate::protocols::modbus::address::{Range, UnitId};
use crate::protocols::modbus::device::ModbusDevice;
use crate::protocols::modbus::driver::connection::Purpose;
use crate::protocols::modbus::failure::{Exception, Failure};
use crate::protocols::modbus::read_plan::{self, Block, Limits};
use crate::protocols::modbus::scan::names_itself;
use crate::twins::{Attachment, Report};
use crate::values::ReadError;

/// From here on, a wire address may well be a manual's register number given by mistake.
const FIRST_REGISTER_NUMBER: u16 = 30_001;

#[derive(Debug, thiserror::Error)]
enum PollError<'a> {
    #[error("{range}: {failure}")]
    Failed { range: Range, failure: &'a Failure },
    #[error(
        "{range}: {failure}; if the manual says {start}, write register: {start}",
        start = range.start
    )]
    PerhapsRegisterNumber { range: Range, failure: &'a Failure },
}

impl Bus {
    pub(super) fn attach(&mut self, attachment: Attachment) {
        let settings = &self.link.settings;
        let Some(id) = settings.unit_at(&attachment.sighting.place) else {
            return;
        };
        let Some(device) = attachment.device.section::<ModbusDevice>() else {
            return;
        };

        let own_max_block = device.recogniser.max_block.unwrap_or(settings.max_block);
        let limits = Limits {
            max_gap: device.max_gap.unwrap_or(settings.max_gap),
            max_block: own_max_block.min(settings.max_block),
        };
        let points = &attachment.device.points;
        let readable = (0..device.points.len()).filter(|point| points[*point].access.reads());
        let blocks = read_plan::plan(&device.points, readable, limits);

        let now = clock::now();
        let guard = Guard::new(&attachment, names_itself(&attachment.sighting));
        self.poller.attach(id, blocks, None, now);
        self.poller.guard(id, guard, now);
        self.units.entry(id).or_default().attachment = Some(attachment);
    }

    pub(super) fn detach(&mut self, id: UnitId) {
        self.poller.detach(id);
        if let Some(unit) = self.units.get_mut(&id) {
            unit.attachment = None;
        }
    }

    pub(super) async fn poll(&mut self, id: UnitId, index: usize) {
        let Some(&Block { range, size, .. }) = self.poller.block(id, index) else {
            return;
        };

        let result = self
            .connection
            .read_sized(id, range, size, Purpose::Use)
            .await;
        self.note_reconnect();

        match result {
            Ok(words) => self.take_words(id, index, &words).await,
            Err(failure) if failure.is_about_range() && self.split(id, index) => {}
            Err(failure) => self.take_failure(id, index, &failure, poll_error(range, &failure)),
        }
    }

    async fn take_words(&mut self, id: UnitId, index: usize, words: &[u16]) {
        let Some(device) = self.units.get(&id).and_then(|unit| unit.section()) else {
            return;
        };
        let Some(block) = self.poller.block(id, index) else {
            return;
        };
        let decode = |point: &usize| (*point, device.points[*point].decode(block.range, words));
        self.readings.extend(block.points.iter().map(decode));

        let now = clock::now();
        self.poller.drop_premature(id, &mut self.readings, now);
        if self.poller.screen(id, &self.readings, now) == Screening::CheckFirst {
            if let Err(error) = Box::pin(self.check_identity(id)).await {
                self.readings.clear();
                if let CheckError::Identity(failure) = &error {
                    self.take_failure(id, index, failure, &error);
                }
                return;
            }
            self.poller.confirmed(id, clock::now());
        }

        let polled = self
            .poller
            .polled(id, index, Outcome::Answered, clock::now());
        self.context
            .health
            .count(Counter::SkippedPolls, polled.skipped.into());
        self.report_readings(id);
    }

    /// Returns false if the block has no parts.
    fn split(&mut self, id: UnitId, index: usize) -> bool {
        let device = self.units.get(&id).and_then(|unit| unit.section());
        let parts = device
            .zip(self.poller.block(id, index))
            .and_then(|(device, block)| read_plan::split(block, &device.points));

        let Some(parts) = parts else {
            return false;
        };
        self.poller.split(id, index, parts, clock::now());
        true
    }

    /// What the unit answers is not reported, so its points do not notice a refusal.
    pub(super) async fn rejoin(&mut self, id: UnitId, split: usize) {
        let Some(&Block { range, size, .. }) = self.poller.whole(id, split) else {
            return;
        };

        let result = self
            .connection
            .read_sized(id, range, size, Purpose::Scan)
            .await;
        let Err(failure) = result else {
            let _ = self
                .poller
                .rejoined(id, split, Outcome::Answered, clock::now());
            return;
        };
        if failure.is_unreachable() {
            return self.host_lost(&failure);
        }

        let outcome = outcome_of(&failure);
        if self.poller.rejoined(id, split, outcome, clock::now()) == Transition::WentOffline {
            self.unit_lost(id, &failure);
        }
    }

    /// `error` is what the block's points are then to show.
    fn take_failure(&mut self, id: UnitId, index: usize, failure: &Failure, error: impl Display) {
        if failure.is_unreachable() {
            return self.host_lost(failure);
        }

        let outcome = outcome_of(failure);
        let polled = self.poller.polled(id, index, outcome, clock::now());

        if polled.transition == Transition::WentOffline {
            self.unit_lost(id, failure);
        } else if polled.points_failed
            && let Some(block) = self.poller.block(id, index)
        {
            let error = ReadError::protocol(error);
            let failed = |point: &usize| (*point, Err(error.clone()));
            self.readings.extend(block.points.iter().map(failed));
            self.report_readings(id);
        }
    }

    pub(super) fn report_readings(&mut self, id: UnitId) {
        if let Some(attachment) = self
            .units
            .get(&id)
            .and_then(|unit| unit.attachment.as_ref())
        {
            self.context.report(Report::Readings {
                binding: attachment.binding,
                time: None,
                readings: &mut self.readings,
            });
        }
    }
}

fn outcome_of(failure: &Failure) -> Outcome {
    if failure.is_from_unit() {
        Outcome::Rejected
    } else {
        Outcome::Missed
    }
}

fn poll_error(range: Range, failure: &Failure) -> PollError<'_> {
    match failure {
        Failure::Exception(Exception::IllegalDataAddress)
            if range.start >= FIRST_REGISTER_NUMBER =>
        {
            PollError::PerhapsRegisterNumber { range, failure }
        }
        _ => PollError::Failed { range, failure },
    }
}
