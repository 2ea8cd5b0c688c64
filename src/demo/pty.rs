//! A pseudo-terminal, with a simulated device at one end and a serial port at the other.

use std::io;

use tokio_serial::{SerialPort, SerialStream};

pub struct Pty {
    /// Of the port, which the gateway opens.
    pub path: String,
    device_end: SerialStream,
    port: SerialStream,
}

impl Pty {
    pub fn open() -> io::Result<Self> {
        let (device_end, port) = SerialStream::pair()?;

        Ok(Self {
            path: port.name().ok_or(io::ErrorKind::NotFound)?,
            device_end,
            port,
        })
    }

    pub async fn serve<F: Future<Output = ()>>(self, device: impl FnOnce(SerialStream) -> F) {
        // While nobody has the port open, the device's end would read only errors.
        let _held_open = self.port;
        device(self.device_end).await;
    }
}
