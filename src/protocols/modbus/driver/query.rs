//! Sends one request of a scan or a check.

use tokio_modbus::prelude::ReadCode;
use tokio_modbus::{Request, Response};

use super::connection::{Connection, Purpose};
use crate::protocols::modbus::address::{RegisterSize, UnitId};
use crate::protocols::modbus::device::Query;
use crate::protocols::modbus::failure::{Exception, Failure};
use crate::protocols::modbus::scan::Answer;

pub async fn ask(
    connection: &mut Connection,
    unit: UnitId,
    query: Query,
    purpose: Purpose,
    mut record: impl FnMut(Query, Answer),
) {
    let (range, size) = match query {
        Query::Object(id) => return ask_for_object(connection, unit, id, purpose, record).await,
        Query::Read(range) => (range, RegisterSize::Word),
        Query::ReadDoubleWords(range) => (range, RegisterSize::DoubleWord),
    };

    let result = connection.read_sized(unit, range, size, purpose).await;
    record(query, result.map_or_else(Answer::Failed, Answer::Words));
}

async fn ask_for_object(
    connection: &mut Connection,
    unit: UnitId,
    id: u8,
    purpose: Purpose,
    mut record: impl FnMut(Query, Answer),
) {
    let query = Query::Object(id);

    // Stream access is the only kind that every device with this function has.
    let code = match id {
        0..=2 => ReadCode::Basic,
        3..=0x7F => ReadCode::Regular,
        _ => ReadCode::Extended,
    };
    let request = Request::ReadDeviceIdentification(code, id);

    let objects = match connection.call_repeatable(unit, request, purpose).await {
        Ok(Response::ReadDeviceIdentification(response)) => response.device_id_objects,
        Ok(_) => Vec::new(),
        Err(failure) => return record(query, Answer::Failed(failure)),
    };

    // The reply may hold other objects, and lack this one.
    let lacking = Failure::Exception(Exception::IllegalDataAddress);
    record(query, Answer::Failed(lacking));
    for object in objects {
        let text = String::from_utf8_lossy(&object.value)
            .trim_matches('\0')
            .to_owned();
        record(Query::Object(object.id), Answer::Text(text));
    }
}
