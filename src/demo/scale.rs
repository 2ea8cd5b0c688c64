//! A scale that speaks MT-SICS. The demo's site has no file for it, since the library has one.

use std::io;
use std::time::Instant;

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio_serial::SerialStream;

/// What lies on the pan, in turn.
const LOADS_IN_GRAMS: [i32; 4] = [0, 250, 1250, 480];
const SECONDS_PER_LOAD: u64 = 10;

pub async fn serve(line: SerialStream) {
    // The line fails only when the demo ends, which is no news to the user.
    let _ = answer_commands(line).await;
}

async fn answer_commands(line: SerialStream) -> io::Result<()> {
    let mut line = BufReader::new(line);
    let mut scale = Scale {
        switched_on: Instant::now(),
        tare: 0,
    };

    loop {
        let mut command = Vec::new();
        let length = line.read_until(b'\n', &mut command).await?;
        if length == 0 {
            return Ok(());
        }

        let reply = scale.answer(String::from_utf8_lossy(&command).trim());
        line.write_all(format!("{reply}\r\n").as_bytes()).await?;
    }
}

struct Scale {
    switched_on: Instant,
    /// In grams.
    tare: i32,
}

impl Scale {
    fn gross(&self) -> i32 {
        let turn = self.switched_on.elapsed().as_secs() / SECONDS_PER_LOAD;
        LOADS_IN_GRAMS[turn as usize % LOADS_IN_GRAMS.len()]
    }

    fn answer(&mut self, command: &str) -> String {
        match command {
            // The model, the firmware and the serial number.
            "I2" => "I2 A \"DEMO6000 6200.0 g\"".to_owned(),
            "I3" => "I3 A \"1.0\"".to_owned(),
            "I4" => "I4 A \"2001\"".to_owned(),

            "SI" | "S" => format!("S S {:>8}.0 g", self.gross() - self.tare),
            "T" => {
                self.tare = self.gross();
                format!("T S {:>8}.0 g", self.tare)
            }
            "Z" => {
                self.tare = self.gross();
                "Z A".to_owned()
            }

            // A syntax error.
            _ => "ES".to_owned(),
        }
    }
}
