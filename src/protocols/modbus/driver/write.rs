//! Sends one encoded write, with the function that the device takes.

use tokio_modbus::{Request, Response};

use super::connection::{Connection, Purpose};
use crate::protocols::modbus::address::{Range, UnitId};
use crate::protocols::modbus::device::{Write, WriteFunction};
use crate::protocols::modbus::failure::{Exception, Failure};

/// Functions 5 and 6 write one value, and 15 and 16 several.
const SINGLE_TO_MULTIPLE: u8 = 10;

#[derive(Debug, thiserror::Error)]
pub enum WriteError {
    #[error("reading {range} to keep its other bits: {failure}")]
    OtherBits { range: Range, failure: Failure },
    #[error("{range}: the reply confirms another write")]
    WrongConfirmation { range: Range },
    #[error(
        "{range}: {} for function {function}; try write_function: {other} in the device file",
        Exception::IllegalFunction
    )]
    WrongFunction {
        range: Range,
        function: u8,
        other: u8,
    },
    #[error("{range}: {failure}")]
    Failed { range: Range, failure: Failure },
}

pub async fn send(
    connection: &mut Connection,
    unit: UnitId,
    write: Write,
) -> Result<(), WriteError> {
    let range = write.range;
    let mut words = write.encoded.words;

    if let Some(mask) = write.encoded.mask {
        let present = connection.read(unit, range, Purpose::Use).await;
        let present = present.map_err(|failure| WriteError::OtherBits { range, failure })?;
        for ((word, mask), present) in words.iter_mut().zip(mask).zip(present) {
            *word |= present & !mask;
        }
    }

    for request in requests(range, words, write.function) {
        match connection.call(unit, request.clone(), Purpose::Use).await {
            Ok(response) if confirms(&response, &request) => {}
            Ok(_) => return Err(WriteError::WrongConfirmation { range }),
            Err(Failure::Exception(Exception::IllegalFunction)) => {
                let function = request.function_code().value();
                let other = match write.function {
                    WriteFunction::Single => function + SINGLE_TO_MULTIPLE,
                    WriteFunction::Multiple => function - SINGLE_TO_MULTIPLE,
                };
                return Err(WriteError::WrongFunction {
                    range,
                    function,
                    other,
                });
            }
            Err(failure) => return Err(WriteError::Failed { range, failure }),
        }
    }

    Ok(())
}

fn requests(range: Range, words: Vec<u16>, function: WriteFunction) -> Vec<Request<'static>> {
    let bit = words[0] != 0;

    match (range.table.is_bits(), function) {
        (true, WriteFunction::Multiple) => {
            vec![Request::WriteMultipleCoils(range.start, vec![bit].into())]
        }
        (true, WriteFunction::Single) => vec![Request::WriteSingleCoil(range.start, bit)],
        (false, WriteFunction::Multiple) => {
            vec![Request::WriteMultipleRegisters(range.start, words.into())]
        }
        (false, WriteFunction::Single) => range
            .addresses()
            .zip(words)
            .map(|(address, word)| Request::WriteSingleRegister(address, word))
            .collect(),
    }
}

fn confirms(response: &Response, request: &Request) -> bool {
    match *request {
        // A device that clamps may echo the value that it took; the read back will show that.
        Request::WriteSingleRegister(address, _) => {
            matches!(response, Response::WriteSingleRegister(at, _) if *at == address)
        }
        Request::WriteSingleCoil(address, bit) => {
            *response == Response::WriteSingleCoil(address, bit)
        }
        Request::WriteMultipleCoils(address, _) => {
            *response == Response::WriteMultipleCoils(address, 1)
        }
        Request::WriteMultipleRegisters(address, ref words) => {
            *response == Response::WriteMultipleRegisters(address, words.len() as u16)
        }
        _ => false,
    }
}
