//! The keys of `[gateway]` that say where it is, and those of schedules.

use crate::files::{Key, Shape};

pub const TIME_ZONE: Key<String> = Key::text(
    "time_zone",
    "The zone of schedules, such as Europe/Stockholm. Left out, they are in UTC.",
);
pub const LOCATION: Key = Key::nested(
    "location",
    &Shape::List(&Shape::Number),
    "Latitude and longitude in degrees, north and east, for sunrise and sunset.",
);

pub(super) const DAYS: Key<Vec<String>> = Key::texts(
    "days",
    "Weekdays, as sat, mon-fri or a list. Left out, every day.",
);
pub(super) const DATES: Key<Vec<String>> = Key::texts(
    "dates",
    "Dates, as 12-25, 2027-03-26, 12-24..01-06 or a list. On them, periods without dates do not \
     count.",
);
pub(super) const FROM: Key<String> = Key::text(
    "from",
    "When it begins, as 06:00, sunrise or sunset-15m. Left out, at 00:00.",
);
pub(super) const TO: Key<String> = Key::text(
    "to",
    "When it ends, which may be on the next day. Left out, at 24:00.",
);
pub(super) const CLOSED: Key<bool> =
    Key::boolean("closed", "No period begins on these days or dates.");

static NAMED_PERIODS: Shape = Shape::Named(&Shape::List(&Shape::Keys(&[&[
    DAYS.spec(),
    DATES.spec(),
    FROM.spec(),
    TO.spec(),
    CLOSED.spec(),
]])));

pub const SCHEDULES: Key = Key::nested(
    "schedules",
    &NAMED_PERIODS,
    "By name, the periods in which during(\"NAME\") is true.",
);
