//! A device's topics, which the firmware makes from its `FullTopic`.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::values::Template;

/// These two bound the topics that a hostile `config` can make.
const MAX_PART_CHARS: usize = 200;
const MAX_SUBSTITUTIONS: usize = 4;

const PREFIX: &str = "%prefix%";
const SHORT_ID_DIGITS: usize = 6;

/// What `%id%` stands for. The firmware has the whole MAC address, and Home Assistant its end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum IdForm {
    #[default]
    Short,
    Whole,
}

/// What a device's topics begin with, up to and with their last `/`.
pub struct Topics {
    command: String,
    status: String,
    telemetry: String,
}

impl Topics {
    pub fn of(config: &Value, id_form: IdForm) -> Self {
        let mac = text(&config["mac"], "");
        let id = match id_form {
            IdForm::Short => mac.get(mac.len().saturating_sub(SHORT_ID_DIGITS)..),
            IdForm::Whole => Some(&*mac),
        };

        let fill = |layout: &str, index: usize, usual_prefix: &str| {
            let prefix = text(&config["tp"][index], usual_prefix);
            let topic = layout
                .replacen(PREFIX, &prefix, MAX_SUBSTITUTIONS)
                .replacen("%topic%", &text(&config["t"], "tasmota"), MAX_SUBSTITUTIONS)
                .replacen("%hostname%", &text(&config["hn"], ""), MAX_SUBSTITUTIONS)
                .replacen("%id%", id.unwrap_or_default(), MAX_SUBSTITUTIONS)
                .replace('#', "")
                .replace("//", "/");
            format!("{}/", topic.strip_suffix('/').unwrap_or(&topic))
        };

        // Commands always have a prefix, or the device would take its own replies for them.
        let layout = text(&config["ft"], "%prefix%/%topic%/");
        let mut command_layout = layout.clone();
        if !layout.contains(PREFIX) {
            command_layout += &format!("/{PREFIX}");
        }

        Self {
            command: fill(&command_layout, 0, "cmnd"),
            status: fill(&layout, 1, "stat"),
            telemetry: fill(&layout, 2, "tele"),
        }
    }

    /// As a device file spells it, as are those of `status` and `telemetry`.
    pub fn command(&self, name: &str) -> String {
        Template::escape(&format!("{}{name}", self.command))
    }

    pub fn status(&self, name: &str) -> String {
        Template::escape(&format!("{}{name}", self.status))
    }

    pub fn telemetry(&self, name: &str) -> String {
        Template::escape(&format!("{}{name}", self.telemetry))
    }

    /// With one prefix for both, a command would confirm itself.
    pub fn are_commands_heard_as_replies(&self) -> bool {
        self.command == self.status
    }
}

fn text(value: &Value, default: &str) -> String {
    let text = value.as_str().filter(|text| !text.is_empty());
    let text = text.unwrap_or(default);
    text.chars().take(MAX_PART_CHARS).collect()
}
