//! A bus's requests. Each write goes on the connection on which its unit has just passed a check.

use serde_json::Value;

use super::Bus;
use crate::devices::ProtocolError;
use crate::links::poller::{Clearance, FRESH, Stage, Transition};
use crate::links::{Request, RequestError, Unanswered, clock};
use crate::protocols::modbus::address::UnitId;
use crate::protocols::modbus::device::{ModbusDevice, Register, Write};
use crate::protocols::modbus::driver::connection::Purpose;
use crate::protocols::modbus::driver::unit::Unit;
use crate::protocols::modbus::driver::write::{Receipt, WriteError, Writer};
use crate::protocols::modbus::failure::Failure;
use crate::twins::Operation;

/// So many connections are tried for one write, each with a check of its own.
pub(super) const MAX_CONNECTIONS: u32 = 4;

impl Bus {
    /// Gives what a written point will read, if only the device's scale could tell. Otherwise null.
    pub(super) async fn serve(&mut self, request: &Request) -> Result<Value, ProtocolError> {
        let id = self.link.settings.unit_at(&request.place);
        let id = id
            .filter(|id| self.poller.is_online(*id))
            .ok_or(RequestError::Offline)?;

        let file = self
            .units
            .get(&id)
            .and_then(|unit| unit.attachment.as_ref())
            .filter(|attachment| attachment.binding == request.binding)
            .map(|attachment| attachment.device.clone())
            .ok_or(RequestError::Changed)?;
        let device: &ModbusDevice = file.section().ok_or(RequestError::Changed)?;

        let mut rounded = None;
        let writes = match &request.operation {
            Operation::Read(point) => {
                self.poller
                    .poll_soon(id, |block| block.points.contains(point), clock::now());
                return Ok(Value::Null);
            }
            Operation::Write(point, value) => {
                let register = &device.points[*point];

                match self.at_present_scale(id, register).await? {
                    Some(scaled) => {
                        rounded = Some(scaled.quantise(value)?);
                        vec![scaled.write(value)?]
                    }
                    None => vec![register.write(value)?],
                }
            }
            Operation::Act(name, params) => device.action(name, params)?,
        };

        self.connection.reserve().await;
        let result = self.write_all(id, writes, request).await;
        self.connection.release();
        let receipt = result?;

        if let Operation::Write(point, value) = &request.operation {
            if receipt == Receipt::Accepted {
                self.poller.accepted(id, *point, clock::now());
            } else if let Ok(value) = file.quantise(*point, value) {
                self.poller
                    .wrote(id, *point, rounded.clone().unwrap_or(value));
            }
        }
        Ok(rounded.unwrap_or_default())
    }

    /// `register` with the power of ten that the device has now. `None` if its scale is fixed.
    async fn at_present_scale(
        &mut self,
        id: UnitId,
        register: &Register,
    ) -> Result<Option<Register>, ProtocolError> {
        if register.scale_at.is_none() {
            return Ok(None);
        }

        let range = register.extent();
        match self.connection.read(id, range, Purpose::Use).await {
            Ok(words) => Ok(Some(register.at_scale(range, &words)?)),
            Err(failure) => {
                self.request_failed(id, &failure);
                Err(WriteError::Scale { range, failure }.into())
            }
        }
    }

    /// Returns the receipt of the last.
    async fn write_all(
        &mut self,
        id: UnitId,
        writes: Vec<Write>,
        request: &Request,
    ) -> Result<Receipt, ProtocolError> {
        // Its connections tell nothing of a swap, so no earlier check counts.
        if self.connection.is_closed_by_habit() {
            self.poller.doubt(id);
        }

        let mut stage = Stage::NothingSent;
        let mut receipt = Receipt::Done;
        for write in writes {
            receipt = self.write(id, Writer::new(write), request, stage).await?;
            stage = Stage::Begun;
        }
        Ok(receipt)
    }

    async fn write(
        &mut self,
        id: UnitId,
        mut writer: Writer,
        request: &Request,
        stage: Stage,
    ) -> Result<Receipt, ProtocolError> {
        // A check that takes longer than it lasts would be due again after each write of an action,
        // and keep that from finishing in time.
        let is_slow = |unit: &Unit| unit.check_took > FRESH;
        let mut needs_clearance = self.note_reconnect()
            || stage == Stage::NothingSent
            || !self.units.get(&id).is_some_and(is_slow);

        for _ in 0..MAX_CONNECTIONS {
            if needs_clearance && !self.clear_for_write(id, stage).await? {
                continue;
            }
            if stage == Stage::NothingSent && !writer.has_begun() && request.is_abandoned() {
                return Err(RequestError::Expired.into());
            }

            let error = match writer.send(&mut self.connection, id).await {
                Ok(receipt) => return Ok(receipt),
                Err(error) => error,
            };
            match error.failure() {
                Some(Failure::Reopened) => {
                    needs_clearance = true;
                    continue;
                }
                Some(failure) => self.request_failed(id, failure),
                None => self.poller.doubt(id),
            }
            if error.failure().is_some_and(Failure::is_unanswered) {
                return Err(Unanswered(error.into()).into());
            }
            return Err(error.into());
        }

        Err(Failure::Reopened.into())
    }

    /// Returns false if the connection broke during the check.
    pub(super) async fn clear_for_write(
        &mut self,
        id: UnitId,
        stage: Stage,
    ) -> Result<bool, ProtocolError> {
        self.note_reconnect();

        match self.poller.before_write(id, stage, clock::now()) {
            Clearance::Write => Ok(true),
            Clearance::CheckFirst => self.check_for_write(id).await,
            Clearance::Refuse => Err(RequestError::Offline.into()),
        }
    }

    /// For a request that was no poll and no probe.
    pub(super) fn request_failed(&mut self, id: UnitId, failure: &Failure) {
        if failure.is_unreachable() {
            return self.host_lost(failure);
        }

        if !failure.is_from_unit()
            && self.poller.missed(id, clock::now()) == Transition::WentOffline
        {
            self.unit_lost(id, failure);
        }
    }
}
