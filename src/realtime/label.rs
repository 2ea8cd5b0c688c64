//! The type of a WebRTC signal, such as `dc-telemetry-room-1:offer`.

use super::dial::Service;

const CHANNEL_PREFIX: &str = "dc-";
const STREAM_PREFIX: &str = "media-";

pub struct Label {
    /// What stands before the colon: the kind of service, its name and the twin.
    pub(super) call: String,
    pub(super) step: Step,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Step {
    Offer,
    Answer,
    Ice,
    Close,
    Error,
}

impl Label {
    /// `None` if a message of this type is no signal.
    pub fn of(message_type: &str) -> Option<Self> {
        let (call, step) = message_type.rsplit_once(':')?;
        if !call.starts_with(CHANNEL_PREFIX) && !call.starts_with(STREAM_PREFIX) {
            return None;
        }

        let step = match step {
            "offer" => Step::Offer,
            "answer" => Step::Answer,
            "ice" => Step::Ice,
            "close" => Step::Close,
            "error" => Step::Error,
            _ => return None,
        };
        Some(Self {
            call: call.to_owned(),
            step,
        })
    }

    pub fn is_offer(&self) -> bool {
        self.step == Step::Offer
    }

    /// Names and ids may both hold dashes, so the known target is taken off the end.
    pub(super) fn service(&self, target: &str) -> Option<Service> {
        let service = self.call.strip_suffix(target)?.strip_suffix('-')?;

        if let Some(name) = service.strip_prefix(CHANNEL_PREFIX) {
            return Some(Service::Channel(name.to_owned()));
        }
        let name = service.strip_prefix(STREAM_PREFIX)?;
        Some(Service::Stream(name.to_owned()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_and_a_target_may_both_hold_dashes() {
        let service = |message_type| Label::of(message_type)?.service("room-1");

        assert_eq!(
            service("dc-my-name-room-1:ice"),
            Some(Service::Channel("my-name".to_owned()))
        );
        assert_eq!(
            service("media-room-1-room-1:offer"),
            Some(Service::Stream("room-1".to_owned()))
        );

        for other in [
            "dc-room-1:offer",
            "dc-x-room-2:offer",
            "dc-x-room-1:print",
            "edgeInstance:offer",
        ] {
            assert_eq!(service(other), None, "{other}");
        }
    }
}
