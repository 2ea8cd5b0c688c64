//! Finds out what is on a port. It needs only the recognisers of device files.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::line::Line;
use crate::devices::DeviceEntry;
use crate::identity::Identity;
use crate::protocols::serial::device::{Dialect, Framer, SerialRecogniser, Step};

/// Long enough for a device that speaks once a second.
const LEAST_LISTEN: Duration = Duration::from_millis(1500);
/// What an earlier probe or boot noise left in the device's buffer may spoil the first.
const ATTEMPTS: usize = 2;

pub struct Recognised {
    pub file: Arc<DeviceEntry>,
    pub identity: Identity,
}

struct Candidate<'a> {
    file: &'a Arc<DeviceEntry>,
    recogniser: &'a SerialRecogniser,
}

/// What one attempt at a step brought.
enum Answer {
    Expected(String),
    /// Something came, but not what the step expects.
    Other,
    Nothing,
}

/// `port` is what is known without asking, such as from USB. The `expected` file is tried first.
pub async fn identify(
    line: &mut Line,
    port: &Identity,
    files: &[Arc<DeviceEntry>],
    expected: Option<&Arc<DeviceEntry>>,
) -> io::Result<Option<Recognised>> {
    for Candidate { file, recogniser } in candidates(port, files, expected) {
        if let Some(identity) = take_steps(line, port, recogniser).await? {
            let file = file.clone();
            return Ok(Some(Recognised { file, identity }));
        }
    }
    Ok(None)
}

/// The files that are worth a try, in order. One that would take any hardware for its own is tried
/// only if there is no other.
fn candidates<'a>(
    port: &Identity,
    files: &'a [Arc<DeviceEntry>],
    expected: Option<&Arc<DeviceEntry>>,
) -> Vec<Candidate<'a>> {
    let mut candidates = Vec::new();
    for file in files {
        if let Some(recogniser) = file.recogniser::<SerialRecogniser>()
            && (recogniser.is_selective() || files.len() == 1)
            && recogniser.suits_port(port)
        {
            candidates.push(Candidate { file, recogniser });
        }
    }

    candidates.sort_by_key(|Candidate { file, recogniser }| {
        let is_expected = expected.is_some_and(|expected| expected.name == file.name);
        (!is_expected, file.from_library, recogniser.intrusion())
    });
    candidates
}

/// `None` if the hardware is not of the recogniser's kind.
async fn take_steps(
    line: &mut Line,
    port: &Identity,
    recogniser: &SerialRecogniser,
) -> io::Result<Option<Identity>> {
    let dialect = &*recogniser.dialect;
    let mut framer = Framer::new(&dialect.framing);
    let mut identity = port.clone();

    for step in &recogniser.steps {
        let reply = take_step(line, &mut framer, dialect, step).await?;
        if !step.passes(reply.as_deref()) {
            return Ok(None);
        }

        step.fill(reply.as_deref(), &mut identity);
    }
    Ok(Some(identity))
}

/// The frame that the step expects, if it comes.
async fn take_step(
    line: &mut Line,
    framer: &mut Framer,
    dialect: &Dialect,
    step: &Step,
) -> io::Result<Option<String>> {
    for _ in 0..ATTEMPTS {
        match attempt(line, framer, dialect, step).await? {
            Answer::Expected(reply) => return Ok(Some(reply)),
            Answer::Other if step.frame.is_some() => *framer = Framer::new(&dialect.framing),
            Answer::Other | Answer::Nothing => break,
        }
    }
    Ok(None)
}

async fn attempt(
    line: &mut Line,
    framer: &mut Framer,
    dialect: &Dialect,
    step: &Step,
) -> io::Result<Answer> {
    let until = match &step.frame {
        Some(frame) => line.send(frame).await? + dialect.timeout,
        None => Instant::now() + dialect.timeout.max(LEAST_LISTEN),
    };
    if step.expect.is_none() {
        return Ok(Answer::Nothing);
    }

    let mut answer = Answer::Nothing;
    while Instant::now() < until {
        let Some(frame) = line.frame(framer, until).await? else {
            break;
        };

        let text = dialect.encoding.decode(&frame);
        if step.expects(&text) {
            return Ok(Answer::Expected(text));
        }
        if step.frame.is_some() && dialect.is_refusal(&text) {
            return Ok(Answer::Other);
        }
        answer = Answer::Other;
    }

    Ok(if framer.is_mid_frame() {
        Answer::Other
    } else {
        answer
    })
}
