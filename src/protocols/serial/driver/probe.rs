//! Finds out what is on a port. It needs only the recognisers of device files.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use regex::Regex;

use super::line::Line;
use crate::devices::DeviceEntry;
use crate::identity::{Field, Identity};
use crate::protocols::serial::device::{Dialect, Framer, SerialRecogniser, Step};

/// Long enough for a device that speaks once a second.
pub const LEAST_LISTEN: Duration = Duration::from_millis(1500);
/// What an earlier probe or boot noise left in the device's buffer may spoil the first.
const ATTEMPTS: usize = 2;
/// A link that names at most so many files means each of them.
const FEW_FILES: usize = 3;

#[derive(Clone)]
pub struct Recognised {
    pub file: Arc<DeviceEntry>,
    /// What was known without asking.
    pub port: Identity,
    /// For each of the file's steps, the frame that it expects, if that came.
    pub replies: Vec<Option<String>>,
}

impl Recognised {
    fn steps(&self) -> impl Iterator<Item = (&Step, Option<&str>)> {
        let recogniser = self.file.recogniser::<SerialRecogniser>();
        let steps = recogniser.into_iter().flat_map(|own| &own.steps);

        steps.zip(self.replies.iter().map(Option::as_deref))
    }

    pub fn identity(&self) -> Identity {
        let mut identity = self.port.clone();
        for (step, reply) in self.steps() {
            step.fill(reply, &mut identity);
        }
        identity
    }

    /// What a check sends, by the index of its step: each command but those that went unanswered.
    pub fn commands(&self) -> impl Iterator<Item = (usize, &[u8], Option<&Regex>)> {
        self.steps()
            .enumerate()
            .filter_map(|(index, (step, reply))| {
                let frame = step.frame.as_deref()?;
                let is_of_use = reply.is_some() || step.expect.is_none();
                is_of_use.then_some((index, frame, step.expect.as_ref()))
            })
    }

    /// Whether it names itself when asked. What it says unasked, it may say only once.
    pub fn can_be_asked(&self) -> bool {
        self.commands().any(|(_, _, expect)| expect.is_some())
    }

    /// What it would be by this telegram, if it is a meter.
    pub fn by_telegram(&self, telegram: &str) -> Option<Self> {
        let step = self
            .file
            .recogniser::<SerialRecogniser>()?
            .step_of_meter()?;

        step.expects(telegram).then(|| Self {
            replies: vec![Some(telegram.to_owned())],
            ..self.clone()
        })
    }

    /// The fields in which it differs from `last`, if that is only for lack of a reply.
    pub fn unanswered_differences(&self, last: &Identity) -> Vec<Field> {
        let identity = self.identity();
        let is_unanswered = |field: &Field| {
            let mut steps = self
                .steps()
                .filter(|(step, _)| step.tells(*field))
                .peekable();
            steps.peek().is_some() && steps.all(|(_, reply)| reply.is_none())
        };

        let differences: Vec<Field> = Field::TOLD
            .into_iter()
            .filter(|field| last.get(*field).is_some() && last.get(*field) != identity.get(*field))
            .collect();
        if differences.iter().all(is_unanswered) {
            differences
        } else {
            Vec::new()
        }
    }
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
    let began = Instant::now();
    line.start_recording();

    for Candidate { file, recogniser } in candidates(port, files, expected) {
        let replies = if recogniser.step_of_meter().is_some() {
            // To wait for the slowest meter would delay the finding of all other hardware.
            let is_meant = !file.from_library
                || files.len() <= FEW_FILES
                || expected.is_some_and(|expected| expected.name == file.name);
            let timeout = recogniser.dialect.timeout.max(LEAST_LISTEN);
            let until = began + if is_meant { timeout } else { LEAST_LISTEN };

            await_telegram(line, recogniser, until).await?
        } else {
            take_steps(line, recogniser).await?
        };

        if let Some(replies) = replies {
            return Ok(Some(Recognised {
                file: file.clone(),
                port: port.clone(),
                replies,
            }));
        }
    }
    Ok(overheard(line, port, files))
}

/// A meter that one of `files` knows by what the line has recorded.
pub fn overheard(line: &Line, port: &Identity, files: &[Arc<DeviceEntry>]) -> Option<Recognised> {
    let mut all = candidates(port, files, None).into_iter();

    all.find_map(|Candidate { file, recogniser }| {
        Some(Recognised {
            replies: vec![Some(recorded_telegram(line, recogniser)?)],
            file: file.clone(),
            port: port.clone(),
        })
    })
}

/// As [`take_steps`], for a meter.
async fn await_telegram(
    line: &mut Line,
    recogniser: &SerialRecogniser,
    until: Instant,
) -> io::Result<Option<Vec<Option<String>>>> {
    loop {
        if let Some(telegram) = recorded_telegram(line, recogniser) {
            return Ok(Some(vec![Some(telegram)]));
        }
        if Instant::now() >= until || !line.discard_burst(until).await? {
            return Ok(None);
        }
    }
}

/// The latest that the recogniser expects.
fn recorded_telegram(line: &Line, recogniser: &SerialRecogniser) -> Option<String> {
    let step = recogniser.step_of_meter()?;
    let dialect = &recogniser.dialect;

    let mut framer = Framer::new(&dialect.framing);
    framer.push(line.recorded()?);

    let frames = std::iter::from_fn(|| framer.next_frame());
    let texts = frames.map(|frame| dialect.encoding.decode(&frame));
    texts.filter(|text| step.expects(text)).last()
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
        // A meter's turn takes no time of its own if another file has listened before it.
        let is_meter = recogniser.step_of_meter().is_some();
        (
            !is_expected,
            file.from_library,
            recogniser.intrusion(),
            is_meter,
        )
    });
    candidates
}

/// The reply to each step. `None` if the hardware is not of the recogniser's kind.
async fn take_steps(
    line: &mut Line,
    recogniser: &SerialRecogniser,
) -> io::Result<Option<Vec<Option<String>>>> {
    let dialect = &*recogniser.dialect;
    let mut framer = Framer::new(&dialect.framing);
    let mut replies = Vec::new();

    for step in &recogniser.steps {
        let reply = take_step(line, &mut framer, dialect, step).await?;
        if !step.passes(reply.as_deref()) {
            return Ok(None);
        }

        replies.push(reply);
    }
    Ok(Some(replies))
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
