//! Sends one encoded write, with the function that the device takes.

use tokio_modbus::{Request, Response};

use super::connection::{Connection, Purpose};
use crate::protocols::modbus::address::{Range, UnitId};
use crate::protocols::modbus::device::{Write, WriteFunction};
use crate::protocols::modbus::failure::{Exception, Failure};

/// Functions 5 and 6 write one value, and 15 and 16 several.
const SINGLE_TO_MULTIPLE: u8 = 10;
const WRITE_MULTIPLE_REGISTERS: u8 = 16;

#[derive(Debug, thiserror::Error)]
pub enum WriteError {
    #[error("reading {range} to keep its other bits: {failure}")]
    OtherBits { range: Range, failure: Failure },
    #[error("reading {range} for its scale: {failure}")]
    Scale { range: Range, failure: Failure },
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

impl WriteError {
    pub fn failure(&self) -> Option<&Failure> {
        match self {
            Self::OtherBits { failure, .. }
            | Self::Scale { failure, .. }
            | Self::Failed { failure, .. } => Some(failure),
            Self::WrongConfirmation { .. } | Self::WrongFunction { .. } => None,
        }
    }
}

/// How a device has answered a write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Receipt {
    Done,
    /// With exception 05: it needs time to carry the write out.
    Accepted,
}

/// One write, which may take several requests.
pub struct Writer {
    write: Write,
    /// So many of its requests have been taken.
    sent: usize,
    receipt: Receipt,
}

impl Writer {
    pub fn new(write: Write) -> Self {
        Self {
            write,
            sent: 0,
            receipt: Receipt::Done,
        }
    }

    pub fn has_begun(&self) -> bool {
        self.sent > 0
    }

    /// After [`Failure::Reopened`] it may be called again, and repeats no request that was taken.
    pub async fn send(
        &mut self,
        connection: &mut Connection,
        unit: UnitId,
    ) -> Result<Receipt, WriteError> {
        let range = self.write.range;
        let mut words = self.write.encoded.words.clone();

        if let Some(mask) = &self.write.encoded.mask {
            let present = connection
                .read_sized(unit, range, self.write.size(), Purpose::Write)
                .await;
            let present = present.map_err(|failure| WriteError::OtherBits { range, failure })?;
            for ((word, mask), present) in words.iter_mut().zip(mask).zip(present) {
                *word |= present & !mask;
            }
        }

        let requests = requests(range, words, self.write.function);
        for request in requests.into_iter().skip(self.sent) {
            match connection.call(unit, request.clone(), Purpose::Write).await {
                Ok(response) if confirms(&response, &request, range) => {}
                Err(Failure::Exception(Exception::Acknowledge)) => self.receipt = Receipt::Accepted,
                Ok(_) => return Err(WriteError::WrongConfirmation { range }),
                Err(Failure::Exception(Exception::IllegalFunction)) => {
                    return Err(self.wrong_function(&request));
                }
                Err(failure) => return Err(WriteError::Failed { range, failure }),
            }
            self.sent += 1;
        }

        Ok(self.receipt)
    }

    fn wrong_function(&self, request: &Request) -> WriteError {
        let function = request.function_code().value();

        WriteError::WrongFunction {
            range: self.write.range,
            function,
            other: match self.write.function {
                WriteFunction::Single => function + SINGLE_TO_MULTIPLE,
                WriteFunction::Multiple => function - SINGLE_TO_MULTIPLE,
            },
        }
    }
}

fn requests(range: Range, words: Vec<u16>, function: WriteFunction) -> Vec<Request<'static>> {
    let bits = words.iter().map(|word| *word != 0);

    match (range.table.is_bits(), function) {
        (true, WriteFunction::Multiple) => {
            vec![Request::WriteMultipleCoils(range.start, bits.collect())]
        }
        (true, WriteFunction::Single) => range
            .addresses()
            .zip(bits)
            .map(|(address, bit)| Request::WriteSingleCoil(address, bit))
            .collect(),
        (false, _) if words.len() > usize::from(range.count) => vec![double_words(range, &words)],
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

/// It counts addresses, and so half as many as its words.
fn double_words(range: Range, words: &[u16]) -> Request<'static> {
    let mut data = [range.start.to_be_bytes(), range.count.to_be_bytes()].concat();
    data.push(2 * words.len() as u8);
    data.extend(words.iter().flat_map(|word| word.to_be_bytes()));

    Request::Custom(WRITE_MULTIPLE_REGISTERS, data.into())
}

fn confirms(response: &Response, request: &Request, range: Range) -> bool {
    match *request {
        // A device that clamps may echo the value that it took; the read back will show that.
        Request::WriteSingleRegister(address, _) => {
            matches!(response, Response::WriteSingleRegister(at, _) if *at == address)
        }
        Request::WriteSingleCoil(address, bit) => {
            *response == Response::WriteSingleCoil(address, bit)
        }
        Request::WriteMultipleCoils(..) => {
            *response == Response::WriteMultipleCoils(range.start, range.count)
        }
        Request::WriteMultipleRegisters(..) | Request::Custom(WRITE_MULTIPLE_REGISTERS, _) => {
            *response == Response::WriteMultipleRegisters(range.start, range.count)
        }
        _ => false,
    }
}
