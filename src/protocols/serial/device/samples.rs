//! Reads the frames of a device file's samples as the driver would.

use super::command::{constant_frame, send_key};
use super::dialect::Dialect;
use super::identify::SerialRecogniser;
use super::section::SerialDevice;
use crate::devices::{PointIndex, SampleOutcome};
use crate::files::{Faults, Key, Node, Shape};
use crate::identity::{Identity, Place};

const SEND: Key = send_key("What the gateway sends, as the file has it.").required();
const REPLY: Key<String> = Key::text("reply", "The frame that answers.").required();

static SHAPE: Shape = Shape::List(&Shape::OrMap(
    &Shape::Text,
    &Shape::Keys(&[&[SEND.spec(), REPLY.spec()]]),
));

pub const FRAMES: Key = Key::nested(
    "frames",
    &SHAPE,
    "Serial frames, with their checksums and without their delimiters.",
);

struct SampleFrame {
    /// The command that it answers. `None` if it comes unasked.
    command: Option<Vec<u8>>,
    text: String,
}

pub fn read(
    device: &SerialDevice,
    sample: &Node,
    place: &Place,
    faults: &mut Faults,
) -> SampleOutcome {
    let compile = |node| SampleFrame::compile(node, &device.dialect, faults);
    let frames: Vec<_> = sample
        .at(FRAMES)
        .items()
        .iter()
        .filter_map(compile)
        .collect();

    let mut outcome = SampleOutcome {
        identity: identify(&device.recogniser, &frames, place),
        ..SampleOutcome::default()
    };
    for frame in &frames {
        for (point, reading) in device.readings(&frame.text, frame.asked_points(device)) {
            outcome.values.insert(point, reading.map_err(Into::into));
        }

        if frame.command.is_some() {
            continue;
        }
        for (name, payload) in device.events(&frame.text) {
            if let Ok(payload) = payload {
                outcome.events.insert(name.to_owned(), payload);
            }
        }
    }
    outcome
}

fn identify(
    recogniser: &SerialRecogniser,
    frames: &[SampleFrame],
    place: &Place,
) -> Option<Identity> {
    let mut identity = Identity::at(place);

    for step in &recogniser.steps {
        let reply = frames
            .iter()
            .find(|frame| frame.command == step.frame && step.expects(&frame.text))
            .map(|frame| frame.text.as_str());
        if !step.passes(reply) {
            return None;
        }

        step.fill(reply, &mut identity);
    }
    Some(identity)
}

impl SampleFrame {
    fn compile(node: &Node, dialect: &Dialect, faults: &mut Faults) -> Option<Self> {
        let command = node
            .get(SEND)
            .and_then(|send| constant_frame(send, dialect, faults));
        let spelt = node.get(REPLY).unwrap_or(node);
        let bytes = match dialect.framing.telegram() {
            // What is no hexadecimal is no sound telegram either.
            Some(telegram) => telegram.bytes_of_sample(spelt.text()?).unwrap_or_default(),
            None => dialect.encoding.literal(spelt, faults)?,
        };

        let Some(body) = dialect.framing.verify(&bytes) else {
            faults.error(
                node.span,
                "this frame's checksum is wrong",
                "mend the frame, or the file's \"checksum\"",
            );
            return None;
        };

        Some(Self {
            command,
            text: dialect.encoding.decode(&body),
        })
    }

    fn asked_points<'a>(&self, device: &'a SerialDevice) -> &'a [PointIndex] {
        let mut queries = device.queries.iter();

        match queries.find(|query| self.command.as_ref() == Some(&query.frame)) {
            Some(query) => &query.points,
            None => &[],
        }
    }
}
