//! A device's own range of positions or speeds, which the twin shows in per cent.

use crate::protocols::mqtt::standards::home_assistant::entity::{Entity, print};

#[derive(Clone, Copy)]
pub struct Range {
    /// The device's value for 0 %.
    zero: i64,
    /// From there to 100 %. It is negative for a device that counts the other way.
    span: i64,
    /// A method of Jinja's `round`.
    rounding: &'static str,
}

impl Range {
    pub fn between(entity: Entity, zero_key: &str, full_key: &str) -> Self {
        let zero = entity.whole(zero_key, 0);

        Self {
            zero,
            span: entity.whole(full_key, 100) - zero,
            rounding: "common",
        }
    }

    pub fn of_positions(entity: Entity) -> Self {
        Self::between(entity, "position_closed", "position_open")
    }

    /// Its least value is the lowest speed, which anything above 0 % is given.
    pub fn of_speeds(entity: Entity) -> Self {
        let zero = entity.whole("speed_range_min", 1) - 1;

        Self {
            zero,
            span: entity.whole("speed_range_max", 100) - zero,
            rounding: "ceil",
        }
    }

    /// The expression for the per cent of the expression `raw`.
    pub fn percent(self, raw: &str) -> String {
        let Self { zero, span, .. } = self;
        format!("((({raw})|float - ({zero})) * 100 // ({span}))|int")
    }

    /// As [`Self::percent`], where an end stop may lie a little outside the range.
    pub fn clamped_percent(self, raw: &str) -> String {
        format!("{}|clamp(0, 100)|int", self.percent(raw))
    }

    /// The expression for the device's value of the expression `percent`.
    pub fn raw(self, percent: &str) -> String {
        let Self { zero, span, .. } = self;
        let rounding = self.rounding;

        format!("({percent} * ({span}) / 100 + ({zero}))|round(0, '{rounding}')")
    }

    /// What a point reads once it is written, if that may be another value.
    pub fn reads_back(self) -> Option<String> {
        (self.span % 100 != 0).then(|| print(self.percent(&self.raw("value"))))
    }
}
