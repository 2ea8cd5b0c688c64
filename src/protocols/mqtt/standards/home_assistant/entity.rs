//! One entity's configuration.

use serde_json::{Value, json};

use super::config::{as_list, python_text};
use crate::protocols::mqtt::standards::draft::without_nulls;
use crate::values::{Template, as_text};

/// Of `expire_after` and `off_delay`.
const MAX_SECONDS: f64 = 365.0 * 24.0 * 3600.0;

#[derive(Clone, Copy)]
pub struct Entity<'a> {
    /// With its keys written out, and with its `id` and `platform`.
    pub config: &'a Value,
}

impl<'a> Entity<'a> {
    pub fn new(config: &'a Value) -> Self {
        Self { config }
    }

    pub fn id(self) -> String {
        as_text(&self.config["id"])
    }

    pub fn platform(self) -> &'a str {
        self.config["platform"].as_str().unwrap_or_default()
    }

    pub fn has(self, key: &str) -> bool {
        !self.config[key].is_null()
    }

    /// A number may be given as text.
    pub fn number(self, key: &str) -> Option<f64> {
        let value = &self.config[key];
        let number = value.as_f64().or_else(|| value.as_str()?.parse().ok());

        number.filter(|number| number.is_finite())
    }

    pub fn whole(self, key: &str, default: i32) -> i64 {
        self.number(key).map_or(default, |it| it as i32).into()
    }

    /// So may a boolean.
    pub fn flag(self, key: &str) -> Option<bool> {
        let word = self.has(key).then(|| self.text(key, "").to_lowercase())?;
        Some(["true", "yes", "on", "enable", "1"].contains(&word.as_str()))
    }

    pub fn text(self, key: &str, default: &str) -> String {
        python_text(&self.config[key], default)
    }

    /// A payload that `null` switches off.
    pub fn optional_text(self, key: &str, default: &str) -> Option<String> {
        let is_off = self.config.get(key).is_some_and(Value::is_null);
        (!is_off).then(|| self.text(key, default))
    }

    pub fn texts(self, key: &str, default: &[&str]) -> Vec<String> {
        if !self.has(key) {
            return default.iter().map(|each| each.to_string()).collect();
        }

        let items = as_list(&self.config[key]).iter();
        items.map(|item| python_text(item, "None")).collect()
    }

    pub fn seconds(self, key: &str) -> Option<f64> {
        let seconds = self.number(key).filter(|seconds| *seconds >= 0.0)?;
        Some(seconds.min(MAX_SECONDS).trunc())
    }

    pub fn topic(self, key: &str) -> Option<String> {
        self.resolve(&self.config[key])
    }

    /// A topic as a device file spells it. A `~` at either end stands for the base topic.
    pub fn resolve(self, given: &Value) -> Option<String> {
        let given = given.as_str().filter(|given| !given.is_empty())?;
        let base = self.config["~"].as_str().unwrap_or("~");

        let whole = match (given.strip_prefix('~'), given.strip_suffix('~')) {
            (Some(end), _) => format!("{base}{end}"),
            (None, Some(start)) => format!("{start}{base}"),
            (None, None) => given.to_owned(),
        };
        Some(Template::escape(&whole))
    }

    /// What tells it from another entity of its id: where it is commanded, or else read.
    pub fn main_topic(self) -> Option<String> {
        let keys = ["command_topic", "state_topic", "topic"];
        keys.into_iter().find_map(|key| self.topic(key))
    }

    /// With those of Home Assistant's variables set that it mentions and that are constant.
    pub fn template(self, key: &str) -> Option<String> {
        let source = Some(self.text(key, "")).filter(|source| !source.is_empty())?;
        let constants = [
            ("position_open", 100),
            ("position_closed", 0),
            ("tilt_min", 0),
            ("tilt_max", 100),
        ];

        let mut prelude = String::new();
        for (name, default) in constants {
            if matches!(self.platform(), "cover" | "valve") && source.contains(name) {
                prelude += &set(name, self.whole(name, default));
            }
        }
        Some(prelude + &*source)
    }

    /// The message on the topic of `topic_key`, if it has one. It has the written value.
    pub fn command(self, topic_key: &str, template_key: &str) -> Option<Value> {
        Some(without_nulls(json!({
            "topic": self.topic(topic_key)?,
            "template": self.template(template_key),
        })))
    }

    /// As [`Self::command`], with a constant payload.
    pub fn word_command(self, topic_key: &str, template_key: &str, word: &str) -> Option<Value> {
        let mut command = self.command(topic_key, template_key)?;
        command["payload"] = Template::escape(word).into();
        Some(command)
    }

    /// As [`Self::command`], where `prelude` first works out `value` and other variables.
    pub fn computed_command(
        self,
        topic_key: &str,
        template_key: &str,
        prelude: &str,
    ) -> Option<Value> {
        let command = self.command(topic_key, template_key)?;
        Some(with_prelude(command, prelude))
    }
}

/// Puts statements before a command's template.
pub fn with_prelude(mut command: Value, prelude: &str) -> Value {
    let template = command["template"].as_str().unwrap_or("{{ value }}");
    command["template"] = [prelude, template].concat().into();
    command
}

/// A statement of Jinja.
pub fn set(variable: &str, expression: impl std::fmt::Display) -> String {
    format!("{{% set {variable} = {expression} %}}")
}

/// The Jinja that prints an expression.
pub fn print(expression: impl std::fmt::Display) -> String {
    format!("{{{{ {expression} }}}}")
}

/// A text as a literal of Jinja.
pub fn quoted(text: &str) -> String {
    Value::from(text).to_string()
}
