use serde_json::json;

use super::*;
use crate::devices::Sighting;
use crate::identity::{Field, Place};
use crate::twins::{AppKey, LastValue, Pin, Record, Registration, Reported};

fn record() -> Record {
    let mut sighting = Sighting::unnamed(Place {
        host: Some("10.0.0.5:502".into()),
        ..Place::new("plant", "1")
    });
    sighting.identity.set(Field::Serial, "1001");
    sighting.device = Some("acme/th20".into());
    let time = "2026-01-02T03:04:05.678Z".parse().unwrap();
    Record {
        id: TwinId::from_any("room"),
        sighting,
        version: 7,
        values: vec![LastValue {
            point: "energy".into(),
            value: json!(9_007_199_254_740_993_u64),
            time,
        }],
    }
}

fn overrides() -> Overrides {
    let values = json!({"setpoint": 3.5}).as_object().unwrap().clone();
    Overrides {
        name: Some("Fish".to_owned()),
        values: [("acme/climate".to_owned(), values)].into(),
    }
}

fn door() -> (AppKey, Registration, Reported) {
    let map = |value: serde_json::Value| value.as_object().unwrap().clone();
    let registration = Registration {
        owner: TwinId::new("till"),
        descriptors: vec![Pin {
            name: "acme/door".to_owned(),
            version: "1.0.0".to_owned(),
        }],
        desired: map(json!({"name": "Front"})),
    };
    let times =
        serde_json::from_value(json!({"acme/door": {"open": "2026-01-02T03:04:05Z"}})).unwrap();
    (
        AppKey::Peripheral("door:1".to_owned()),
        registration,
        Reported {
            values: map(json!({"acme/door": {"open": true}})),
            times,
            version: 3,
        },
    )
}

fn assert_whole(stored: Stored) {
    assert_eq!(
        (stored.records, stored.overrides),
        (vec![record()], vec![(record().id, overrides())])
    );
    assert_eq!(
        (stored.registrations, stored.reports),
        (vec![(door().0, door().1)], vec![(door().0, door().2)])
    );
}

fn filled(running: bool) -> tempfile::TempDir {
    let dir = tempfile::tempdir().unwrap();
    let (mut store, _) = Store::open(dir.path()).unwrap();
    store
        .save(
            &Batch {
                records: vec![record()],
                reports: vec![(door().0, door().2)],
                ..Batch::default()
            },
            running,
        )
        .unwrap();
    store
        .save_update(&Update::Overrides {
            id: record().id,
            overrides: overrides(),
            patch: json!({}),
        })
        .unwrap();
    store
        .save_update(&Update::Registration(door().0, Some(door().1)))
        .unwrap();
    dir
}

#[test]
fn what_was_saved_comes_back() {
    let stored = Store::open(filled(false).path()).unwrap().1;
    assert_whole(stored);
}

#[test]
fn a_store_of_format_1_opens_whole() {
    let dir = tempfile::tempdir().unwrap();
    Connection::open(dir.path().join(FILE))
        .unwrap()
        .execute_batch(include_str!("format_1.sql"))
        .unwrap();
    let stored = Store::open(dir.path()).unwrap().1;
    assert_whole(stored);
}

#[test]
fn versions_skip_ahead_after_a_kill() {
    assert_eq!(
        Store::open(filled(true).path()).unwrap().1.records[0].version,
        7 + VERSION_SKIP
    );
}

#[test]
fn a_damaged_store_is_set_aside_whole() {
    let dir = filled(false);
    let mut bytes = fs::read(dir.path().join(FILE)).unwrap();
    bytes[4096..].fill(0xA5);
    fs::write(dir.path().join(FILE), &bytes).unwrap();
    let (store, stored) = Store::open(dir.path()).unwrap();
    assert!(stored.records.is_empty() && store.set_aside.unwrap().contains("damaged-1.db"));
    assert_eq!(fs::read(dir.path().join("damaged-1.db")).unwrap(), bytes);
}

#[test]
fn a_newer_store_is_refused_untouched() {
    let dir = filled(false);
    Connection::open(dir.path().join(FILE))
        .unwrap()
        .pragma_update(None, "user_version", 99)
        .unwrap();
    let before = fs::read(dir.path().join(FILE)).unwrap();
    assert!(matches!(
        Store::open(dir.path()),
        Err(StoreError::Newer { found: 99, .. })
    ));
    assert_eq!(fs::read(dir.path().join(FILE)).unwrap(), before);
}

#[test]
fn a_second_gateway_cannot_take_the_folder() {
    let dir = tempfile::tempdir().unwrap();
    let first = StateDir::lock(dir.path()).unwrap();
    assert!(StateDir::lock(dir.path()).is_err());
    assert_eq!(
        first.token().unwrap(),
        StateDir::read_token(dir.path()).unwrap()
    );
}
