//! Answers a request from a map.

use crate::links::server::Client;
use crate::protocols::modbus::address::Range;
use crate::protocols::modbus::server::error::ServeError;
use crate::protocols::modbus::server::map::Map;
use crate::protocols::modbus::server::pdu::{self, Request};

pub async fn answer(
    client: &Client,
    map: &Map,
    function: u8,
    request: Request,
) -> Result<Vec<u8>, ServeError> {
    match request {
        Request::Read(range) => read_from(client, map, range),
        Request::WriteOne(range, word) => {
            write_to(client, map, range, &[word]).await?;
            Ok(pdu::write_one_reply(range, word))
        }
        Request::WriteMany(range, words) => {
            write_to(client, map, range, &words).await?;
            Ok(pdu::bytes_of(&[range.start, range.count]))
        }
        Request::ReadWrite { read, write, words } => {
            map.check_read(read)?;
            write_to(client, map, write, &words).await?;
            read_from(client, map, read)
        }
        Request::MaskWrite { .. } | Request::Identify { .. } => {
            Err(ServeError::UnknownFunction(function))
        }
    }
}

fn read_from(client: &Client, map: &Map, range: Range) -> Result<Vec<u8>, ServeError> {
    let words = map.read(range, |wanted| client.server.backend.values(wanted))?;

    Ok(pdu::read_reply(range.table, &words))
}

/// Returns once the overrides are stored, which is before the devices have them.
async fn write_to(
    client: &Client,
    map: &Map,
    range: Range,
    words: &[u16],
) -> Result<(), ServeError> {
    let values = map.decode(range, words)?;
    let backend = &client.server.backend;

    Ok(backend.set(values, map.term, client.cause()).await?)
}
