use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::keys::{LOCATION, SCHEDULES, TIME_ZONE};
use super::{Cron, Locality, Schedule, Schedules};
use crate::files::{Faults, Node, Shape, read_yaml};

/// A file of rules and the table `[gateway]` in one.
static FILE: Shape = Shape::Keys(&[&[TIME_ZONE.spec(), LOCATION.spec(), SCHEDULES.spec()]]);

const STOCKHOLM: &str = "time_zone: Europe/Stockholm\nlocation: [59.33, 18.07]";
const TROMSO: &str = "time_zone: Europe/Oslo\nlocation: [69.65, 18.96]";

fn read(text: &str, shape: &'static Shape, faults: &mut Faults) -> Node {
    let documents = read_yaml("test.yaml", text.as_bytes(), shape, faults);
    documents.unwrap().remove(0)
}

fn compile(text: &str) -> (Schedules, Faults) {
    let mut faults = Faults::default();
    let file = read(text, &FILE, &mut faults);
    let locality = Locality::compile(&file, &mut faults);

    (Schedules::compile(&[file], &locality, &mut faults), faults)
}

fn schedule(place: &str, periods: &str) -> Arc<Schedule> {
    let (schedules, faults) = compile(&format!("schedules: {{a: [{periods}]}}\n{place}"));

    assert!(!faults.has_errors(), "{}", faults.render());
    schedules.get("a").unwrap().clone()
}

fn cron(place: &str, pattern: &str) -> (Option<Cron>, Faults) {
    let mut faults = Faults::default();
    let locality = Locality::compile(&read(place, &FILE, &mut faults), &mut faults);
    let node = read(&format!("\"{pattern}\""), &Shape::Text, &mut faults);

    (Cron::compile(&node, &locality, &mut faults), faults)
}

fn at(time: &str) -> Timestamp {
    time.parse().unwrap()
}

/// Each of `times` is the next change after the one before it.
#[track_caller]
fn assert_changes(periods: &str, is_on_at_first: bool, times: &[&str]) {
    let schedule = schedule(STOCKHOLM, periods);
    assert_eq!(schedule.is_on(at(times[0])), is_on_at_first);

    for pair in times.windows(2) {
        let next = schedule.next_change(at(pair[0]));
        assert_eq!(next, Some(at(pair[1])), "after {}", pair[0]);
    }
}

#[track_caller]
fn assert_one_fault(faults: &Faults, expected: &str) {
    let all = faults.list().into_iter();
    let found: Vec<_> = all
        .map(|it| format!("{}:{} {} | {}", it.line, it.column, it.message, it.hint))
        .collect();

    assert!(
        found.len() == 1 && found[0].contains(expected),
        "{expected} is not {found:#?}"
    );
}

#[test]
fn opening_hours_skip_a_holiday_and_a_sunday() {
    assert_changes(
        "{days: mon-fri, from: 6:00, to: 22:00}, {days: Saturday, from: 09:00, to: 16:00}, \
         {dates: [12-25, 2027-03-19], closed: true}",
        true,
        &[
            "2027-03-18T06:00+01",
            "2027-03-18T22:00+01",
            "2027-03-20T09:00+01",
            "2027-03-20T16:00+01",
            "2027-03-22T06:00+01",
        ],
    );
}

#[test]
fn ranges_of_days_and_of_dates_wrap() {
    let weekend = [
        "2027-03-03T12:00+01",
        "2027-03-05T00:00+01",
        "2027-03-09T00:00+01",
    ];
    assert_changes("{days: fri-mon}", false, &weekend);

    let yule = [
        "2027-06-01T00:00+02",
        "2027-12-24T00:00+01",
        "2028-01-07T00:00+01",
    ];
    assert_changes("{dates: 12-24..01-06, to: 24:00}", false, &yule);
}

#[test]
fn a_date_s_hours_replace_the_weekday_s_and_closed_wins_among_dates() {
    assert_changes(
        "{from: 06:00, to: 22:00}, {dates: 12-24..12-25, from: 10:00, to: 13:00}, \
         {dates: 12-25, closed: true}",
        false,
        &[
            "2027-12-23T23:00+01",
            "2027-12-24T10:00+01",
            "2027-12-24T13:00+01",
            "2027-12-26T06:00+01",
        ],
    );
}

#[test]
fn a_period_over_midnight_belongs_to_the_day_on_which_it_starts() {
    assert_changes(
        "{from: 22:00, to: 02:00}, {dates: 12-25, closed: true}",
        true,
        &[
            "2027-12-25T01:00+01",
            "2027-12-25T02:00+01",
            "2027-12-26T22:00+01",
        ],
    );
}

#[test]
fn a_skipped_time_is_the_jump_and_a_repeated_one_its_first_pass() {
    let periods = "{from: 02:30, to: 04:00}";
    let spring = [
        "2027-03-28T00:00+01",
        "2027-03-28T03:00+02",
        "2027-03-28T04:00+02",
    ];
    assert_changes(periods, false, &spring);

    let autumn = [
        "2027-10-31T00:00+02",
        "2027-10-31T02:30+02",
        "2027-10-31T04:00+01",
    ];
    assert_changes(periods, false, &autumn);

    let within_the_hour = "{days: sun, from: 02:10, to: 02:40}";
    let skipped = ["2027-03-22T00:00+01", "2027-04-04T02:10+02"];
    assert_changes(within_the_hour, false, &skipped);

    let once = [
        "2027-10-31T02:10+02",
        "2027-10-31T02:40+02",
        "2027-11-07T02:10+01",
    ];
    assert_changes(within_the_hour, true, &once);
}

#[test]
fn a_leap_day_is_found_eight_years_ahead() {
    let times = ["2096-03-01T00:00+01", "2104-02-29T00:00+01"];

    assert_changes("{dates: 02-29}", false, &times);
}

#[test]
fn a_schedule_that_stays_as_it_is_has_no_next_change() {
    for (periods, is_on) in [
        ("{}", true),
        ("{from: 06:00, to: 06:00}", true),
        ("{from: 02:30}, {to: 02:30}", true),
        (
            "{from: sunrise, to: sunset}, {from: sunset, to: sunrise}",
            true,
        ),
        ("{dates: 2020-01-01}", false),
        ("{dates: []}", false),
    ] {
        let schedule = schedule(STOCKHOLM, periods);
        let now = at("2027-03-20T12:00Z");

        assert_eq!(schedule.is_on(now), is_on, "{periods}");
        assert_eq!(schedule.next_change(now), None, "{periods}");
    }
}

/// The times are those of Python's astral, whose sun is a little lower when it rises.
#[test]
fn sunrise_and_sunset_agree_with_astral_within_a_minute() {
    let sydney = "time_zone: Australia/Sydney\nlocation: [-33.87, 151.21]";
    let los_angeles = "time_zone: America/Los_Angeles\nlocation: [34.05, -118.24]";
    let kiritimati = "time_zone: Pacific/Kiritimati\nlocation: [1.87, -157.4]";

    for (place, date, offset, sunrise, sunset) in [
        (STOCKHOLM, "2027-03-01", "+01", "06:46:11", "17:15:07"),
        (STOCKHOLM, "2027-06-21", "+02", "03:31:24", "22:07:34"),
        (STOCKHOLM, "2027-12-21", "+01", "08:43:45", "14:47:31"),
        (STOCKHOLM, "1970-01-01", "+01", "08:44:52", "14:57:45"),
        (STOCKHOLM, "2150-09-01", "+02", "05:44:42", "19:49:36"),
        (sydney, "2027-01-15", "+11", "05:59:29", "20:08:49"),
        (los_angeles, "2027-07-04", "-07", "05:46:49", "20:07:51"),
        (kiritimati, "2027-05-05", "+14", "06:20:57", "18:31:48"),
    ] {
        let periods = format!("{{dates: {date}, from: sunrise, to: sunset}}");
        let daylight = schedule(place, &periods);
        let mut time = at(&format!("{date}T00:00{offset}"));

        for expected in [sunrise, sunset] {
            time = daylight.next_change(time).unwrap();
            let error = time.duration_since(at(&format!("{date}T{expected}{offset}")));
            assert!(error.as_secs().abs() < 60, "{date} {expected}: {error:?}");
        }
    }
}

#[test]
fn an_offset_moves_the_sun_s_time() {
    let noon = at("2027-03-01T12:00+01");
    let begins = |periods| schedule(STOCKHOLM, periods).next_change(noon).unwrap();
    let sunset = begins("{from: sunset}");

    let minutes_after = |periods| begins(periods).duration_since(sunset).as_secs() / 60;
    assert_eq!(minutes_after("{from: sunset-15m}"), -15);
    assert_eq!(minutes_after("{from: Sunset + 1h30m}"), 90);
}

#[test]
fn a_period_between_the_clock_and_the_sun_is_nothing_when_they_swap() {
    let midsummer = at("2027-06-18T12:00+02");

    for (periods, winter_on) in [
        ("{from: 06:00, to: sunrise}", "2027-12-21T07:00+01"),
        ("{from: sunset, to: 22:00}", "2027-12-21T21:00+01"),
    ] {
        let schedule = schedule(STOCKHOLM, periods);

        assert!(!schedule.is_on(midsummer) && schedule.is_on(at(winter_on)));
        assert!(schedule.next_change(midsummer).unwrap() > at("2027-07-01T00:00Z"));
    }

    for periods in ["{from: sunset, to: 02:00}", "{from: 23:00, to: sunrise}"] {
        assert!(schedule(STOCKHOLM, periods).is_on(at("2027-06-19T01:00+02")));
    }
}

#[test]
fn dark_is_on_through_a_polar_night_and_off_through_a_polar_day() {
    for (periods, is_dark) in [
        ("{from: sunset, to: sunrise}", true),
        ("{from: sunset-15m, to: sunrise+1h}", true),
        ("{from: sunset+15m, to: sunrise-15m}", true),
        ("{from: sunrise, to: sunset}", false),
        ("{from: sunrise+1h, to: sunset-1h}", false),
        ("{from: sunrise-1h, to: sunset+1h}", false),
    ] {
        let schedule = schedule(TROMSO, periods);

        for (time, is_on, ends) in [
            ("2027-12-01T11:30Z", is_dark, "2028-01-1"),
            ("2027-05-25T22:30Z", !is_dark, "2027-07-2"),
        ] {
            let change = schedule.next_change(at(time)).unwrap().to_string();

            assert_eq!(schedule.is_on(at(time)), is_on, "{periods} at {time}");
            assert!(change.starts_with(ends), "{periods} changes at {change}");
        }
    }
}

#[test]
fn next_change_agrees_with_is_on() {
    const PLACES: [&str; 7] = [
        STOCKHOLM,
        TROMSO,
        "time_zone: Pacific/Apia\nlocation: [-13.83, -171.76]",
        "time_zone: Australia/Lord_Howe\nlocation: [-31.55, 159.08]",
        "time_zone: America/Santiago\nlocation: [-33.45, -70.67]",
        "time_zone: Antarctica/McMurdo\nlocation: [-90, 0]",
        "time_zone: UTC\nlocation: [66.5, 180]",
    ];
    const DAYS: [&str; 5] = [
        "days: mon-sun",
        "days: fri-mon",
        "days: sun",
        "dates: 03-25..04-05",
        "dates: 10-25..01-02",
    ];
    const TIMES: [&str; 11] = [
        "00:00",
        "00:30",
        "02:15",
        "02:45",
        "12:00",
        "23:30",
        "sunrise",
        "sunrise-6h",
        "sunset",
        "sunset+6h",
        "sunset-15m",
    ];
    const STARTS: [&str; 6] = [
        "1969-12-29T00:00Z",
        "2011-12-27T00:00Z",
        "2027-03-24T00:00Z",
        "2027-05-14T00:00Z",
        "2027-09-01T00:00Z",
        "2027-10-27T00:00Z",
    ];
    let mut random = fastrand::Rng::with_seed(15);

    for _ in 0..200 {
        let mut periods = String::new();
        for _ in 0..random.usize(1..4) {
            let days = random.choice(DAYS).unwrap();
            let [from, to] = [(); 2].map(|()| random.choice(TIMES).unwrap());
            periods += &format!("{{{days}, from: {from}, to: {to}}}, ");
        }
        let place = random.choice(PLACES).unwrap();
        let schedule = schedule(place, &periods);
        let mut time = at(random.choice(STARTS).unwrap());

        for _ in 0..12 {
            let was_on = schedule.is_on(time);
            let change = schedule.next_change(time);
            let end = change.unwrap_or(time + SignedDuration::from_hours(24 * 400));
            assert!(end > time);

            let last = end.duration_since(time).as_millis() as i64 - 1;
            for millis in [last, random.i64(0..=last), random.i64(0..=last)] {
                let between = time + SignedDuration::from_millis(millis);
                assert_eq!(
                    schedule.is_on(between),
                    was_on,
                    "{place} {periods} {between}"
                );
            }

            let Some(change) = change else { break };
            assert_ne!(schedule.is_on(change), was_on, "{place} {periods} {change}");
            time = change;
        }
    }
}

#[test]
fn the_ends_of_time_cause_no_panic() {
    let dark = schedule(
        STOCKHOLM,
        "{from: sunset, to: sunrise}, {dates: 9999-12-31}",
    );
    let daily = cron(STOCKHOLM, "0 6 * * *").0.unwrap();

    for time in [Timestamp::MIN, Timestamp::MAX] {
        dark.is_on(time);
        assert!(dark.next_change(time).is_none_or(|next| next > time));
        assert!(daily.next_after(time).is_none_or(|next| next > time));
    }
    assert!(dark.is_on(at("9000-06-01T23:00Z")));
    assert_eq!(
        daily.next_after(Timestamp::UNIX_EPOCH),
        Some(at("1970-01-01T06:00+01"))
    );
}

#[test]
fn a_faulty_schedule_has_one_fault_and_is_still_declared() {
    for (period, expected) in [
        (
            "{days: mon-fry}",
            "1:28 unknown day \"fry\" | did you mean \"fri\"?",
        ),
        ("{days: 1}", "unknown day \"1\""),
        ("{dates: 02-30}", "\"02-30\" is no date"),
        ("{dates: 2027-02-29}", "is no date"),
        ("{dates: 25-12}", "is no date"),
        ("{dates: 2027-02-02..2027-01-01}", "ends before it begins"),
        ("{dates: 2027-02-02..03-01}", "a year at one end only"),
        ("{from: 6}", "\"6\" is no time of day"),
        ("{to: 24:01}", "is no time of day"),
        ("{to: 10:60}", "is no time of day"),
        ("{from: 24:00}", "no period begins at 24:00"),
        ("{from: sunste-5m}", "did you mean \"sunset\"?"),
        ("{from: sunset-15}", "is no offset"),
        ("{from: sunset+7h}", "at most 6h"),
        ("{from: sunsetä}", "is no offset"),
        ("{to: 10:00, closed: true}", "is for whole days"),
        ("{from: []}", "must be text"),
    ] {
        let (schedules, faults) = compile(&format!("schedules: {{a: [{period}]}}\n{STOCKHOLM}"));

        assert_one_fault(&faults, expected);
        assert!(schedules.is_declared("a") && schedules.iter().next().is_none());
    }
}

#[test]
fn faults_of_the_zone_and_the_location_say_what_to_do() {
    let dark = "schedules: {a: [{from: sunset}]}";

    for (text, expected) in [
        (
            "time_zone: Europe/Stokholm",
            "did you mean \"Europe/Stockholm\"?",
        ),
        ("time_zone: stockholm", "did you mean \"Europe/Stockholm\"?"),
        ("time_zone: UTC+1", "give a name of the IANA database"),
        ("time_zone: localtime", "unknown time zone"),
        ("location: [59]", "a location is two numbers"),
        ("location: [151.2, -33.9]", "a latitude is from -90 to 90"),
        (
            &format!("{dark}\ntime_zone: UTC"),
            "need the site's location",
        ),
        (
            &format!("{dark}\nlocation: [0, 181]"),
            "a longitude is from",
        ),
        ("schedules: {a: [{days: mon}]}", "so this is in UTC"),
        ("schedules: {a: []}\ntime_zone: UTC", "is never on"),
    ] {
        assert_one_fault(&compile(text).1, expected);
    }
}

#[test]
fn two_files_cannot_name_the_same_schedule() {
    let mut faults = Faults::default();
    let file = read("time_zone: UTC\nschedules: {a: [{}]}", &FILE, &mut faults);
    let locality = Locality::compile(&file, &mut faults);
    Schedules::compile(&[file.clone(), file], &locality, &mut faults);

    assert_one_fault(&faults, "the first is at test.yaml:2");
}

/// The times are those of Python's cronsim.
#[test]
fn cron_agrees_with_cronsim() {
    #[rustfmt::skip]
    let cases = [
        ("30 6 * * mon-fri", ["2027-03-05T06:30+01", "2027-03-08T06:30+01", "2027-03-09T06:30+01"]),
        ("30 2 * * *", ["2027-03-27T12:00+01", "2027-03-28T03:00+02", "2027-03-29T02:30+02"]),
        ("30 2 * * *", ["2027-10-30T12:00+02", "2027-10-31T02:30+02", "2027-11-01T02:30+01"]),
        ("30 2,14 * * *", ["2027-03-27T15:00+01", "2027-03-28T03:00+02", "2027-03-28T14:30+02"]),
        ("30 2,14 * * *", ["2027-10-30T15:00+02", "2027-10-31T02:30+02", "2027-10-31T14:30+01"]),
        ("*/30 * * * *", ["2027-10-31T02:00+02", "2027-10-31T02:30+02", "2027-10-31T02:00+01"]),
        ("0 0 29 2 *", ["2027-01-01T00:00+01", "2028-02-29T00:00+01", "2032-02-29T00:00+01"]),
        ("0 12 L * *", ["2028-02-01T00:00+01", "2028-02-29T12:00+01", "2028-03-31T12:00+02"]),
        ("0 0 13 * fri", ["2027-01-07T00:00+01", "2027-01-08T00:00+01", "2027-01-13T00:00+01"]),
        ("*/20 * * * * *", ["2027-01-01T00:00Z", "2027-01-01T00:00:20Z", "2027-01-01T00:00:40Z"]),
    ];

    for (pattern, times) in cases {
        let cron = cron(STOCKHOLM, pattern).0.unwrap();

        for pair in times.windows(2) {
            let just_after = at(pair[0]) + SignedDuration::from_millis(1);
            assert_eq!(cron.next_after(at(pair[0])), Some(at(pair[1])), "{pattern}");
            assert_eq!(cron.next_after(just_after), Some(at(pair[1])), "{pattern}");
        }
    }
}

#[test]
fn a_fixed_time_does_not_come_again_in_the_repeated_hour() {
    let cron = cron(STOCKHOLM, "30 2 * * *").0.unwrap();

    assert_eq!(
        cron.next_after(at("2027-10-31T02:10+01")),
        Some(at("2027-11-01T02:30+01"))
    );
}

#[test]
fn a_faulty_cron_pattern_is_refused() {
    for (pattern, expected) in [
        ("06:00", "five or six fields, and this has 1"),
        ("0 0 0 * * * 2030", "and this has 7"),
        ("0 25 * * *", "this is no cron pattern"),
        ("*/0 * * * *", "this is no cron pattern"),
        ("0 0 * * måndag", "this is no cron pattern"),
        ("@reboot", "this is no cron pattern"),
        ("0 0 30 2 *", "never comes"),
    ] {
        let (cron, faults) = cron(STOCKHOLM, pattern);

        assert!(cron.is_none());
        assert_one_fault(&faults, expected);
    }
}

#[test]
fn without_a_zone_only_a_pattern_that_depends_on_it_gets_a_warning() {
    let warnings = |pattern| cron("{}", pattern).1.warnings();

    assert_eq!(
        ["*/5 * * * *", "* * * * * *", "@hourly"].map(warnings),
        [0; 3]
    );
    assert_eq!(["0 6 * * *", "* * * * sun", "@daily"].map(warnings), [1; 3]);
}
