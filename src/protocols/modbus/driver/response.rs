//! What tokio-modbus makes of a reply, in our terms.

use tokio_modbus::{Error, Response};

use crate::protocols::modbus::failure::{Failure, Garbled};

pub fn response_of(result: tokio_modbus::Result<Response>) -> Result<Response, Failure> {
    match result {
        Ok(Ok(response)) => Ok(response),
        Ok(Err(code)) => Err(Failure::of_exception_code(code.into())),
        Err(Error::Protocol(_)) => Err(Failure::Garbled(Garbled::Mismatched)),
        Err(Error::Transport(error)) => Err(error.into()),
    }
}
