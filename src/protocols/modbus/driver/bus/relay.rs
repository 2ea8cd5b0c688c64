//! The requests of a proxy's clients. What comes of them changes no twin, since a client may well
//! ask for what its unit does not answer.

use std::time::Instant;

use tokio_modbus::prelude::ReadCode;
use tokio_modbus::{Request as Sent, Response};

use super::Bus;
use super::request::MAX_CONNECTIONS;
use crate::links::poller::Stage;
use crate::links::{Opening, Way, clock};
use crate::protocols::modbus::address::{Table, UnitId};
use crate::protocols::modbus::driver::connection::Purpose;
use crate::protocols::modbus::driver::link::Reach;
use crate::protocols::modbus::driver::relay::{KeptTurn, Relay};
use crate::protocols::modbus::failure::{Failure, Garbled};
use crate::protocols::modbus::server::error::ServeError;
use crate::protocols::modbus::server::pdu::{self, Request};

impl Bus {
    pub(super) async fn relay(&mut self, opening: Opening) {
        let Way::Relay(relay) = opening.way else {
            return;
        };
        let Ok(relay) = relay.downcast::<Relay>() else {
            return;
        };

        let began = clock::now();
        let outcome = if self.reach == Reach::Down {
            Err(ServeError::LinkDown)
        } else if began >= relay.deadline || relay.reply.is_closed() {
            Err(ServeError::LineBusy)
        } else if let Request::Read(range) = relay.request {
            let words = self.connection.read(relay.unit, range, Purpose::Scan).await;
            let reply = words.map(|words| pdu::read_reply(range.table, &words));
            reply.map_err(Into::into)
        } else {
            self.relay_other(relay.unit, &relay.request, relay.deadline)
                .await
        };
        let _ = relay.reply.send(outcome);

        let now = clock::now();
        self.kept_turn = Some(KeptTurn {
            _turn: relay.turn,
            until: now + (now - began),
        });
    }

    async fn relay_other(
        &mut self,
        id: UnitId,
        request: &Request,
        deadline: Instant,
    ) -> Result<Vec<u8>, ServeError> {
        let sent = to_send(request).ok_or(Failure::Garbled(Garbled::Undecodable))?;

        let response = if request.written_range().is_some() {
            self.connection.reserve().await;
            let response = self.relay_write(id, sent, deadline).await;
            self.connection.release();
            response?
        } else {
            let connection = &mut self.connection;
            connection.call_repeatable(id, sent, Purpose::Scan).await?
        };

        reply_of(response, request).ok_or(Failure::Garbled(Garbled::Mismatched).into())
    }

    /// A unit that has a twin must first pass the check that the gateway's own writes need.
    async fn relay_write(
        &mut self,
        id: UnitId,
        sent: Sent<'_>,
        deadline: Instant,
    ) -> Result<Response, ServeError> {
        let has_twin = self
            .units
            .get(&id)
            .is_some_and(|it| it.attachment.is_some());
        if has_twin && self.connection.is_closed_by_habit() {
            self.poller.doubt(id);
        }

        for _ in 0..MAX_CONNECTIONS {
            if has_twin {
                let clearance = self.clear_for_write(id, Stage::NothingSent).await;
                if !clearance.map_err(ServeError::NotCleared)? {
                    continue;
                }
            }
            if clock::now() >= deadline {
                return Err(ServeError::LineBusy);
            }

            match self.connection.call(id, sent.clone(), Purpose::Write).await {
                Err(Failure::Reopened) => {}
                outcome => return Ok(outcome?),
            }
        }

        Err(Failure::Reopened.into())
    }
}

/// `None` for a read, which has its own way.
fn to_send(request: &Request) -> Option<Sent<'_>> {
    Some(match *request {
        Request::Read(_) => return None,
        Request::WriteOne(range, word) if range.table.is_bits() => {
            Sent::WriteSingleCoil(range.start, word != 0)
        }
        Request::WriteOne(range, word) => Sent::WriteSingleRegister(range.start, word),
        Request::WriteMany(range, ref words) if range.table.is_bits() => {
            Sent::WriteMultipleCoils(range.start, words.iter().map(|bit| *bit != 0).collect())
        }
        Request::WriteMany(range, ref words) => {
            Sent::WriteMultipleRegisters(range.start, words.into())
        }
        Request::MaskWrite { range, and, or } => Sent::MaskWriteRegister(range.start, and, or),
        Request::ReadWrite {
            read,
            write,
            ref words,
        } => Sent::ReadWriteMultipleRegisters(read.start, read.count, write.start, words.into()),
        Request::Identify { code, object } => {
            Sent::ReadDeviceIdentification(ReadCode::try_from_value(code)?, object)
        }
    })
}

/// The unit's reply as it sent it. `None` if it is not one to this request.
fn reply_of(response: Response, request: &Request) -> Option<Vec<u8>> {
    let written = request.written_range();
    let confirms = |address: u16| written.filter(|range| range.start == address);

    match response {
        Response::WriteSingleCoil(address, bit) => {
            Some(pdu::write_one_reply(confirms(address)?, bit.into()))
        }
        Response::WriteSingleRegister(address, second)
        | Response::WriteMultipleCoils(address, second)
        | Response::WriteMultipleRegisters(address, second) => {
            confirms(address).map(|_| pdu::bytes_of(&[address, second]))
        }
        Response::MaskWriteRegister(address, and, or) => {
            confirms(address).map(|_| pdu::bytes_of(&[address, and, or]))
        }
        Response::ReadWriteMultipleRegisters(words) => {
            let is_whole = words.len() == usize::from(request.read_range()?.count);
            is_whole.then(|| pdu::read_reply(Table::Holding, &words))
        }
        Response::ReadDeviceIdentification(told) => {
            let mut data = vec![
                pdu::IDENTIFICATION,
                told.read_code.value(),
                told.conformity_level.value(),
                if told.more_follows { 0xFF } else { 0 },
                told.next_object_id,
                told.device_id_objects.len() as u8,
            ];
            for object in told.device_id_objects {
                data.extend([object.id, object.value.len() as u8]);
                data.extend(object.value);
            }
            Some(data)
        }
        _ => None,
    }
}
