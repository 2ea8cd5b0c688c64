//! A bus's checks: is a twin's unit still the same hardware, and does it hold what its rule
//! requires?

use super::Bus;
use crate::devices::{PointIndex, ProtocolError};
use crate::links::{RequestError, clock};
use crate::protocols::modbus::address::{Range, UnitId};
use crate::protocols::modbus::driver::connection::Purpose;
use crate::protocols::modbus::driver::query::ask;
use crate::protocols::modbus::failure::Failure;
use crate::protocols::modbus::scan::{Check, Unsettled};
use crate::twins::{Presence, Report};
use crate::values::Reading;

#[derive(Debug, thiserror::Error)]
pub enum CheckError {
    #[error("{}", RequestError::Changed)]
    Changed,
    #[error("the device did not confirm its identity: {0}")]
    Identity(Failure),
    #[error("reading {range}, which the rule requires: {failure}")]
    Required { range: Range, failure: Failure },
}

impl Bus {
    /// A unit that has changed is offline after this, until a probe has told what it is now.
    pub(super) async fn check_identity(&mut self, id: UnitId) -> Result<(), CheckError> {
        let index = self.link.index.lock().clone();
        let unit = self.units.get(&id).ok_or(CheckError::Changed)?;
        let attachment = unit.attachment.as_ref().ok_or(CheckError::Changed)?;
        let mut check = Check::new(&attachment.sighting, &index, &unit.ignored);

        loop {
            match check.is_same() {
                Ok(true) => return Ok(()),
                Ok(false) => break,
                Err(Unsettled::Failed(failure)) => return Err(CheckError::Identity(failure)),
                Err(Unsettled::Ask(query)) => {
                    let record = |query, answer| check.record(query, answer);
                    ask(&mut self.connection, id, query, Purpose::Check, record).await;
                }
            }
        }

        self.poller.changed(id, clock::now());
        self.units.entry(id).or_default().start_over();
        let presence = Presence::offline(RequestError::Changed);
        self.context
            .report(Report::Presence(self.place(id), presence));

        Err(CheckError::Changed)
    }

    /// Returns whether the check was made on one connection. Otherwise it proves nothing.
    pub(super) async fn check_for_write(&mut self, id: UnitId) -> Result<bool, ProtocolError> {
        let began = clock::now();
        let breaks = self.connection.breaks();

        match self.ask_for_check(id).await {
            Ok(readings) => self.readings = readings,
            Err(CheckError::Changed) => return Err(RequestError::Changed.into()),
            Err(error) => {
                if let CheckError::Identity(failure) | CheckError::Required { failure, .. } = &error
                {
                    self.request_failed(id, failure);
                }
                return Err(error.into());
            }
        }

        self.note_reconnect();
        if self.connection.breaks() != breaks {
            self.readings.clear();
            return Ok(false);
        }

        // The identity was asked for just now, so these readings need no further check.
        let now = clock::now();
        let _ = self.poller.screen(id, &self.readings, now);
        self.poller.confirmed(id, now);
        self.report_readings(id);

        let unit = self.units.entry(id).or_default();
        unit.check_took = now - began;
        match (self.poller.unmet(id, began), &unit.attachment) {
            (Some(point), Some(attachment)) => {
                Err(RequestError::unmet(&attachment.device, point).into())
            }
            _ => Ok(true),
        }
    }

    /// Returns the readings of the required points.
    async fn ask_for_check(
        &mut self,
        id: UnitId,
    ) -> Result<Vec<(PointIndex, Reading)>, CheckError> {
        if self.poller.names_itself(id) {
            self.check_identity(id).await?;
        }

        let unit = self.units.get(&id).ok_or(CheckError::Changed)?;
        let (Some(attachment), Some(device)) = (&unit.attachment, unit.section()) else {
            return Err(CheckError::Changed);
        };

        let mut readings = Vec::new();
        for (point, _) in &attachment.required {
            let Some(register) = device.points.get(*point) else {
                continue;
            };
            let range = register.extent();

            let words = self
                .connection
                .read_sized(id, range, register.size, Purpose::Use)
                .await;
            let words = words.map_err(|failure| CheckError::Required { range, failure })?;
            readings.push((*point, register.decode(range, &words)));
        }
        Ok(readings)
    }
}
