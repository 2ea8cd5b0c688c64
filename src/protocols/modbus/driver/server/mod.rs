//! One client of a Modbus TCP server. Its requests are answered one at a time, in order.

mod map;
mod proxy;

use std::io;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::links::server::Client;
use crate::protocols::modbus::address::UnitId;
use crate::protocols::modbus::server::error::ServeError;
use crate::protocols::modbus::server::map::Map;
use crate::protocols::modbus::server::pdu::{self, Request};

/// Between requests.
const IDLE_TIMEOUT: Duration = Duration::from_hours(1);
/// From a request's first byte to its last, and for the client to take a reply.
const FRAME_TIMEOUT: Duration = Duration::from_secs(10);
/// A header's length counts the unit and the PDU.
const LENGTHS: std::ops::RangeInclusive<u16> = 2..=254;
const BUFFER_BYTES: usize = 512;

struct Frame {
    transaction: u16,
    unit: UnitId,
    function: u8,
    data: Vec<u8>,
}

pub async fn serve(client: &Client, stream: TcpStream) {
    let mut stream = BufReader::with_capacity(BUFFER_BYTES, stream);

    loop {
        match serve_one(client, &mut stream).await {
            Ok(()) => {}
            // Nothing tells where the next frame begins.
            Err(error) if error.kind() == io::ErrorKind::InvalidData => return client.warn(error),
            Err(_) => return,
        }
    }
}

async fn serve_one(client: &Client, stream: &mut BufReader<TcpStream>) -> io::Result<()> {
    timeout(IDLE_TIMEOUT, stream.fill_buf()).await??;
    let frame = timeout(FRAME_TIMEOUT, read_frame(stream)).await??;

    client.admit_request().await;
    let outcome = answer(client, &frame).await;
    if let Err(error) = &outcome {
        client.note_error(error);
    }

    let pdu = pdu::reply(frame.function, &outcome);
    let mut reply = pdu::bytes_of(&[frame.transaction, 0, 1 + pdu.len() as u16]);
    reply.push(frame.unit.0);
    reply.extend(pdu);

    timeout(FRAME_TIMEOUT, stream.write_all(&reply)).await?
}

async fn read_frame(stream: &mut BufReader<TcpStream>) -> io::Result<Frame> {
    let transaction = stream.read_u16().await?;
    let protocol = stream.read_u16().await?;
    let length = stream.read_u16().await?;
    if protocol != 0 || !LENGTHS.contains(&length) {
        let why = "closed its connection, since what it sent is not Modbus TCP";
        return Err(io::Error::new(io::ErrorKind::InvalidData, why));
    }

    let mut frame = Frame {
        transaction,
        unit: UnitId(stream.read_u8().await?),
        function: stream.read_u8().await?,
        data: vec![0; usize::from(length - LENGTHS.start())],
    };
    stream.read_exact(&mut frame.data).await?;
    Ok(frame)
}

/// Returns what follows the function in the reply.
async fn answer(client: &Client, frame: &Frame) -> Result<Vec<u8>, ServeError> {
    let request = Request::parse(frame.function, &frame.data)?;
    let is_write = request.written_range().is_some();

    let outcome = route(client, frame, request).await;
    // The log of writes has those that went to a unit.
    if let Err(error) = &outcome
        && is_write
        && !matches!(error, ServeError::Unit(_))
    {
        client.warn(format_args!("a write was refused: {error}"));
    }
    outcome
}

async fn route(client: &Client, frame: &Frame, request: Request) -> Result<Vec<u8>, ServeError> {
    let settings = client.server.settings();

    if request.written_range().is_some() {
        if !settings.allows_writes {
            return Err(ServeError::ReadOnly);
        }
        if !client.admit_write() {
            return Err(ServeError::TooManyWrites);
        }
    }

    if let Some(proxy) = settings.config() {
        return proxy::answer(client, proxy, frame.unit, request).await;
    }
    match settings.config::<Map>() {
        Some(map) if map.has_unit(frame.unit) => {
            map::answer(client, map, frame.function, request).await
        }
        _ => Err(ServeError::UnknownUnit(frame.unit)),
    }
}
