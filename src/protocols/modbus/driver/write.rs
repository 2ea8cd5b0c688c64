//! Sends one encoded write, with the function that the device takes.

use tokio_modbus::{Request, Response};

use super::connection::{Connection, Failure};
use crate::protocols::modbus::device::Write;

pub async fn send(connection: &mut Connection, unit: u8, write: Write) -> Result<(), String> {
    let Write {
        range,
        encoded,
        multiple,
    } = write;
    let mut words = encoded.words;
    if let Some(mask) = encoded.mask {
        let present = connection
            .read(unit, range)
            .await
            .map_err(|failure| format!("reading {range} to keep its other bits: {failure}"))?;
        for ((word, mask), present) in words.iter_mut().zip(mask).zip(present) {
            *word |= present & !mask;
        }
    }
    let (start, count, bit) = (range.start, range.count, words[0] != 0);
    let multiple = multiple.unwrap_or(count > 1);
    let exchanges = match (range.table.is_bits(), multiple) {
        (true, true) => {
            vec![(
                Request::WriteMultipleCoils(start, vec![bit].into()),
                Response::WriteMultipleCoils(start, 1),
            )]
        }
        (true, false) => vec![(
            Request::WriteSingleCoil(start, bit),
            Response::WriteSingleCoil(start, bit),
        )],
        (false, true) => {
            vec![(
                Request::WriteMultipleRegisters(start, words.into()),
                Response::WriteMultipleRegisters(start, count),
            )]
        }
        (false, false) => (start..=u16::MAX)
            .zip(words)
            .map(|(at, word)| {
                (
                    Request::WriteSingleRegister(at, word),
                    Response::WriteSingleRegister(at, word),
                )
            })
            .collect(),
    };
    for (request, confirmation) in exchanges {
        let function = request.function_code().value();
        match (connection.call(unit, request).await, confirmation) {
            // A device that clamps may echo the value that it took; the read back will show that.
            (
                Ok(Response::WriteSingleRegister(at, _)),
                Response::WriteSingleRegister(wanted, _),
            ) if at == wanted => {}
            (Ok(response), confirmation) if response == confirmation => {}
            (Ok(_), _) => return Err(format!("{range}: the reply confirms another write")),
            (Err(failure @ Failure::Refused(1)), _) => {
                let other = if multiple {
                    function - 10
                } else {
                    function + 10
                };
                return Err(format!(
                    "{range}: {failure} for function {function}; try write_function: {other} in the device file"
                ));
            }
            (Err(failure), _) => return Err(format!("{range}: {failure}")),
        }
    }
    Ok(())
}
