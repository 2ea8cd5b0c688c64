//! Modbus units whose registers change at every read. They cost little, so that the gateway is what
//! is measured. Their threads end with the process.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_serial::{SerialPort, SerialStream};

#[derive(Clone)]
pub struct Units {
    polls: Arc<[AtomicU64; 256]>,
    silent: Arc<AtomicU8>,
}

impl Units {
    pub fn new() -> Self {
        Self {
            polls: Arc::new([const { AtomicU64::new(0) }; 256]),
            silent: Arc::default(),
        }
    }

    /// By unit.
    pub fn polls(&self) -> Vec<u64> {
        self.polls.iter().map(|count| count.load(Relaxed)).collect()
    }

    pub fn silence(&self, unit: u8) {
        self.silent.store(unit, Relaxed);
    }

    /// `request` is a unit and a read.
    fn answer(&self, request: &[u8]) -> Option<Vec<u8>> {
        let (unit, start, count) = (
            request[0],
            u16::from_be_bytes([request[2], request[3]]),
            request[5],
        );
        if unit == self.silent.load(Relaxed) {
            return None;
        }
        let first = match start {
            1000 => 7,
            1001 => u16::from(unit),
            _ => self.polls[usize::from(unit)].fetch_add(1, Relaxed) as u16,
        };
        Some(
            [unit, 3, 2 * count]
                .into_iter()
                .chain((0..count).flat_map(|at| first.wrapping_add(at.into()).to_be_bytes()))
                .collect(),
        )
    }

    pub fn serve_tcp(self) -> io::Result<SocketAddr> {
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let address = listener.local_addr()?;
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let mut request = [0; 12];
                while stream.read_exact(&mut request).is_ok()
                    && let Some(reply) = self.answer(&request[6..])
                {
                    let _ =
                        stream.write_all(&[&request[..5], &[reply.len() as u8], &reply].concat());
                }
            }
        });
        Ok(address)
    }

    /// Returns the port's path. Replies take as long as they would on a wire.
    pub fn serve_rtu(self, baud: u32) -> io::Result<String> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let (mut bus, port) = runtime.block_on(async { SerialStream::pair() })?;
        let path = port.name().ok_or(io::ErrorKind::NotFound)?;
        let serve = async move {
            let (_port, mut request) = (port, [0; 8]);
            while AsyncReadExt::read_exact(&mut bus, &mut request)
                .await
                .is_ok()
            {
                let Some(mut reply) = self.answer(&request) else {
                    continue;
                };
                reply.extend(
                    const { crc::Crc::<u16>::new(&crc::CRC_16_MODBUS) }
                        .checksum(&reply)
                        .to_le_bytes(),
                );
                std::thread::sleep(Duration::from_secs(11) * (8 + reply.len() as u32) / baud);
                let _ = AsyncWriteExt::write_all(&mut bus, &reply).await;
            }
        };
        std::thread::spawn(move || runtime.block_on(serve));
        Ok(path)
    }
}
