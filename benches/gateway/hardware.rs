//! Modbus units whose registers change at every read. They cost little, so that the gateway is what
//! is measured. Their threads end with the process.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use crc::{CRC_16_MODBUS, Crc};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_serial::{SerialPort, SerialStream};

/// Holds [`MODEL`].
pub const MODEL_REGISTER: u16 = 1000;
pub const MODEL: u16 = 7;
/// Holds the unit's id.
pub const SERIAL_REGISTER: u16 = 1001;

const READ_HOLDING_REGISTERS: u8 = 3;
/// A unit id, a function code, a first register and a count.
const READ_BYTES: usize = 6;
/// The MBAP header without its unit id. Its last byte is the low one of the length.
const TCP_HEADER_BYTES: usize = 6;
const CRC_BYTES: usize = 2;
const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
/// With the start, parity and stop bits.
const BITS_PER_BYTE: u64 = 11;

#[derive(Clone)]
pub struct Units {
    /// By unit id.
    polls: Arc<[AtomicU64; 256]>,
    /// The id of the unit that does not answer, or 0 if all do.
    silent: Arc<AtomicU8>,
}

impl Units {
    pub fn new() -> Self {
        Self {
            polls: Arc::new([const { AtomicU64::new(0) }; 256]),
            silent: Arc::default(),
        }
    }

    /// How often the unit's points have been read.
    pub fn polls(&self, unit: u8) -> u64 {
        self.polls[usize::from(unit)].load(Relaxed)
    }

    pub fn silence(&self, unit: u8) {
        self.silent.store(unit, Relaxed);
    }

    pub fn serve_tcp(self) -> io::Result<SocketAddr> {
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let address = listener.local_addr()?;

        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                // An error means only that the gateway has hung up.
                let _ = self.answer_connection(stream);
            }
        });
        Ok(address)
    }

    /// Returns the port's path. Replies take as long as they would on a wire.
    pub fn serve_rtu(self, baud: u32) -> io::Result<String> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let (bus, port) = runtime.block_on(async { SerialStream::pair() })?;
        let path = port.name().ok_or(io::ErrorKind::NotFound)?;

        thread::spawn(move || {
            // While nobody has the port open, the units' end would read only errors.
            let _held_open = port;
            runtime.block_on(self.answer_bus(bus, baud))
        });
        Ok(path)
    }

    fn answer_connection(&self, mut stream: TcpStream) -> io::Result<()> {
        let mut request = [0; TCP_HEADER_BYTES + READ_BYTES];

        loop {
            stream.read_exact(&mut request)?;
            let (header, read) = request.split_at(TCP_HEADER_BYTES);
            let Some(reply) = self.answer(read) else {
                return Ok(());
            };

            let mut frame = [header, &reply].concat();
            frame[TCP_HEADER_BYTES - 1] = reply.len() as u8;
            stream.write_all(&frame)?;
        }
    }

    async fn answer_bus(&self, mut bus: SerialStream, baud: u32) -> io::Result<()> {
        let mut request = [0; READ_BYTES + CRC_BYTES];

        loop {
            AsyncReadExt::read_exact(&mut bus, &mut request).await?;
            let Some(mut reply) = self.answer(&request) else {
                continue;
            };
            reply.extend(CRC.checksum(&reply).to_le_bytes());

            // Tokio's timer would round this up to a whole millisecond.
            let bits = BITS_PER_BYTE * (request.len() + reply.len()) as u64;
            thread::sleep(Duration::from_secs(bits) / baud);
            AsyncWriteExt::write_all(&mut bus, &reply).await?;
        }
    }

    /// Every request is taken for a read of holding registers. It and the reply begin with the
    /// unit id.
    fn answer(&self, request: &[u8]) -> Option<Vec<u8>> {
        let unit = request[0];
        let start = u16::from_be_bytes([request[2], request[3]]);
        let count = request[5];
        if unit == self.silent.load(Relaxed) {
            return None;
        }

        let is_poll = start < MODEL_REGISTER;
        let poll = if is_poll {
            self.polls[usize::from(unit)].fetch_add(1, Relaxed) as u16
        } else {
            0
        };

        let mut reply = vec![unit, READ_HOLDING_REGISTERS, 2 * count];
        for offset in 0..u16::from(count) {
            let value = match start.wrapping_add(offset) {
                MODEL_REGISTER => MODEL,
                SERIAL_REGISTER => u16::from(unit),
                _ => poll.wrapping_add(offset),
            };
            reply.extend(value.to_be_bytes());
        }
        Some(reply)
    }
}
