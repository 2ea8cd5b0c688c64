//! What tokio-modbus makes of a reply, in our terms.

use tokio_modbus::{Error, ProtocolError, Response};

use crate::protocols::modbus::failure::{Failure, Garbled};

pub fn response_of(result: tokio_modbus::Result<Response>) -> Result<Response, Failure> {
    match result {
        Ok(Ok(response)) => Ok(response),
        Ok(Err(code)) => Err(Failure::of_exception_code(code.into())),
        // To the library, a function that we have spelt out ourselves is not the one of its number.
        Err(Error::Protocol(ProtocolError::FunctionCodeMismatch { request, result })) => {
            match result {
                Ok(response) if response.function_code().value() == request.value() => Ok(response),
                Err(refusal) if refusal.function.value() == request.value() => {
                    Err(Failure::of_exception_code(refusal.exception.into()))
                }
                _ => Err(Failure::Garbled(Garbled::Mismatched)),
            }
        }
        Err(Error::Protocol(_)) => Err(Failure::Garbled(Garbled::Mismatched)),
        Err(Error::Transport(error)) => Err(error.into()),
    }
}
