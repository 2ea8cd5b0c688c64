//! One point of a rule's `configure`, and the value that the rule wants for it.

use std::time::Duration;

use serde_json::Value;

use super::diagnostic::{Diagnostic, Hint, Problem};
use crate::devices::{DeviceFile, PointIndex};
use crate::files::{Key, Shape, Span};
use crate::identity::Identity;
use crate::values::{TemplateError, ValueTemplate};

pub(super) static VALUES: Shape = Shape::Named(&Shape::Any);

pub(super) const READ_WRITE: Key = Key::nested(
    "read_write",
    &VALUES,
    "Read each point, write it only on a difference, and put drift right.",
);
pub(super) const WRITE_ONLY: Key = Key::nested(
    "write_only",
    &VALUES,
    "Write each point once whenever the device comes online or its settings change.",
);
pub(super) const READ_ONLY: Key =
    Key::nested("read_only", &VALUES, "Never write; report a difference.");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    ReadWrite,
    WriteOnly,
    ReadOnly,
}

impl Mode {
    /// The key under which a rule lists such steps.
    pub fn name(self) -> &'static str {
        match self {
            Self::ReadWrite => READ_WRITE.name(),
            Self::WriteOnly => WRITE_ONLY.name(),
            Self::ReadOnly => READ_ONLY.name(),
        }
    }

    pub(super) fn named(key: &str) -> Option<Self> {
        let all = [Self::ReadWrite, Self::WriteOnly, Self::ReadOnly];
        all.into_iter().find(|mode| mode.name() == key)
    }
}

#[derive(Clone, Debug)]
pub struct Step {
    pub mode: Mode,
    /// The name of the point.
    pub key: String,
    pub(super) key_span: Span,
    pub(super) value: ValueTemplate,
    pub(super) value_span: Span,
    pub every: Option<Duration>,
}

impl Step {
    /// The point, if the step can be applied to it.
    pub fn point(&self, file: &DeviceFile) -> Result<PointIndex, Diagnostic> {
        let at_key = |problem, hint| Diagnostic {
            span: self.key_span,
            problem,
            hint,
        };
        let device = file.name.clone();
        let name = self.key.clone();

        let Some((index, _, point)) = file.points.get_full(self.key.as_str()) else {
            let hint = Hint::for_unknown(&self.key, file.points.keys());
            return Err(at_key(Problem::UnknownPoint { device, name }, hint));
        };

        if file.is_computed(index) {
            let hint = Hint::advice("name a point that the device has itself");
            return Err(at_key(Problem::ComputedPoint { device, name }, hint));
        }

        if self.mode != Mode::ReadOnly && !point.access.writes() {
            let hint = Hint::advice("use read_only, or give the point access: read_write");
            return Err(at_key(Problem::ReadOnlyPoint { device, name }, hint));
        }

        if self.mode != Mode::WriteOnly && !point.access.reads() {
            let hint = Hint::advice("use write_only");
            return Err(at_key(Problem::WriteOnlyPoint { device, name }, hint));
        }
        Ok(index)
    }

    /// The value, with its placeholders filled from `identity`.
    pub fn value(
        &self,
        device: &DeviceFile,
        point: PointIndex,
        identity: &Identity,
    ) -> Result<Value, TemplateError> {
        let schema = match device.points[point].schema() {
            Value::Null => &device.literal_schema(point),
            schema => schema,
        };
        let wants_number = matches!(schema["type"].as_str(), Some("number" | "integer"));

        // An identity is all text, also a unit number that is meant for a numeric point.
        let lookup = |name: &str| {
            let text = identity.named(name)?;
            match text.parse() {
                Ok(number) if wants_number => Some(Value::Number(number)),
                _ => Some(Value::from(text)),
            }
        };
        self.value.render(&lookup, schema)
    }

    /// All that can be told of it without the hardware.
    pub(super) fn check(&self, device: &DeviceFile) -> Result<(), Diagnostic> {
        let index = self.point(device)?;

        // A value with placeholders is known only once there is hardware.
        let Ok(value) = self.value(device, index, &Identity::default()) else {
            return Ok(());
        };
        let Err(error) = device.quantise(index, &value) else {
            return Ok(());
        };

        let point = &device.points[index];
        Err(Diagnostic {
            span: self.value_span,
            problem: Problem::InvalidValue {
                name: self.key.clone(),
                reason: point.shown_reason(&error.to_string()),
            },
            hint: match &point.desired {
                Some(field) => Hint::advice(field.hint()),
                None => Hint::advice("see the point's type and scale in the device file"),
            },
        })
    }
}
