//! The store of twins, and the lock on its folder.

mod damage;

use std::fs;

use rusqlite::Connection;
use serde_json::{Map, Value, json};
use tempfile::{TempDir, tempdir};

use super::contents::{FILE, VERSION_SKIP};
use super::{RunState, StateDir, Store, StoreError, database};
use crate::devices::Sighting;
use crate::identity::{Field, Place, TwinId};
use crate::twins::{
    AppKey, Batch, LastValue, Override, Overrides, Pin, Record, Registration, Reported, Stored,
    Update, WriteState,
};

fn object(value: Value) -> Map<String, Value> {
    value.as_object().unwrap().clone()
}

fn room() -> Record {
    let mut sighting = Sighting::unnamed(Place {
        host: Some("10.0.0.5:502".into()),
        ..Place::new("plant", "1")
    });
    sighting.identity.set(Field::Serial, "1001");
    sighting.device = Some("acme/th20".into());

    // The first whole number that a float cannot hold.
    let energy = LastValue {
        point: "energy".into(),
        value: json!(9_007_199_254_740_993_u64),
        time: "2026-01-02T03:04:05.678Z".parse().unwrap(),
    };

    Record {
        id: TwinId::from_any("room"),
        sighting,
        version: 7,
        values: vec![energy],
        unsent: Vec::new(),
    }
}

fn room_overrides() -> Overrides {
    let setpoint = Override {
        value: json!(3.5),
        ..Override::default()
    };
    let values = [("setpoint".to_owned(), setpoint)].into();

    Overrides {
        name: Some("Fish".to_owned()),
        values: [("acme/climate".to_owned(), values)].into(),
        owner: None,
    }
}

fn door() -> AppKey {
    AppKey::Peripheral("door:1".to_owned())
}

fn door_registration() -> Registration {
    let pin = Pin {
        name: "acme/door".to_owned(),
        version: "1.0.0".to_owned(),
    };

    Registration {
        owner: TwinId::new("till"),
        descriptors: vec![pin],
        desired: object(json!({"name": "Front"})),
    }
}

fn door_report() -> Reported {
    let times = json!({"acme/door": {"open": "2026-01-02T03:04:05Z"}});

    Reported {
        values: object(json!({"acme/door": {"open": true}})),
        times: serde_json::from_value(times).unwrap(),
        version: 3,
    }
}

fn assert_whole(stored: Stored) {
    assert_eq!(stored.records, [room()]);
    assert_eq!(stored.overrides, [(room().id, room_overrides())]);
    assert_eq!(stored.registrations, [(door(), door_registration())]);
    assert_eq!(stored.reports, [(door(), door_report())]);
}

/// A state folder with the room and the door, left in `state`.
fn filled(state: RunState) -> TempDir {
    let dir = tempdir().unwrap();
    let (mut store, _) = Store::open(dir.path()).unwrap();

    let batch = Batch {
        records: vec![room()],
        reports: vec![(door(), door_report())],
        ..Batch::default()
    };
    store.save(&batch, state).unwrap();

    let overrides = Update::Overrides {
        id: room().id,
        overrides: room_overrides(),
        patch: json!({}),
    };
    let registration = Update::Registration(door(), Some(door_registration()));
    store.save_update(&overrides).unwrap();
    store.save_update(&registration).unwrap();

    dir
}

fn format_1() -> TempDir {
    let dir = tempdir().unwrap();

    connect(&dir)
        .execute_batch(include_str!("../format_1.sql"))
        .unwrap();
    dir
}

fn connect(dir: &TempDir) -> Connection {
    Connection::open(dir.path().join(FILE)).unwrap()
}

fn stored_in(dir: &TempDir) -> Stored {
    let (_, stored) = Store::open(dir.path()).unwrap();
    stored
}

#[test]
fn what_was_saved_comes_back() {
    assert_whole(stored_in(&filled(RunState::Stopped)));
}

#[test]
fn a_store_of_format_1_opens_whole() {
    assert_whole(stored_in(&format_1()));
}

#[test]
fn migrating_format_1_changes_no_record() {
    let dir = format_1();
    let records = || -> String {
        let sql = "SELECT group_concat(id || record) FROM (
            SELECT id, record FROM twins UNION ALL SELECT id, record FROM overrides UNION ALL
            SELECT id, record FROM registrations UNION ALL SELECT id, record FROM reports UNION ALL
            SELECT id, record FROM writes)";
        connect(&dir).query_row(sql, [], |row| row.get(0)).unwrap()
    };
    let released = records();

    let first = stored_in(&dir);
    let second = stored_in(&dir);

    assert_eq!(database::format(&connect(&dir)).unwrap(), 2);
    assert_eq!(records(), released);
    assert_eq!(second.writes, first.writes);
    assert_eq!(second.writes[0].state, WriteState::Done);
    assert_whole(second);
}

#[test]
fn records_are_written_as_format_1_has_them() {
    let released = format_1();
    let saved = filled(RunState::Stopped);

    let batch = Batch {
        writes: stored_in(&released).writes,
        ..Batch::default()
    };
    let (mut store, _) = Store::open(saved.path()).unwrap();
    store.save(&batch, RunState::Stopped).unwrap();

    let row = |dir: &TempDir, table: &str| -> String {
        let sql = format!("SELECT id || ' ' || record FROM {table}");
        connect(dir).query_row(&sql, [], |row| row.get(0)).unwrap()
    };
    for table in ["overrides", "registrations", "reports", "writes"] {
        assert_eq!(row(&saved, table), row(&released, table));
    }

    // A saved identity also has the fields of its place, which the fixture leaves out.
    let without_identity = |row: String| {
        let (before, rest) = row.split_once("\"identity\":{").unwrap();
        let (_, after) = rest.split_once('}').unwrap();
        format!("{before}{after}")
    };
    assert_eq!(
        without_identity(row(&saved, "twins")),
        without_identity(row(&released, "twins"))
    );
}

#[test]
fn versions_skip_ahead_after_a_kill() {
    let stored = stored_in(&filled(RunState::Running));

    assert_eq!(stored.records[0].version, 7 + VERSION_SKIP);
}

#[test]
fn a_damaged_store_is_set_aside_whole() {
    let dir = filled(RunState::Stopped);
    let mut bytes = fs::read(dir.path().join(FILE)).unwrap();
    bytes[4096..].fill(0xA5);
    fs::write(dir.path().join(FILE), &bytes).unwrap();

    let (store, stored) = Store::open(dir.path()).unwrap();

    assert!(stored.records.is_empty());
    assert!(store.damage().unwrap().contains("damaged-1.db"));
    assert_eq!(fs::read(dir.path().join("damaged-1.db")).unwrap(), bytes);
}

#[test]
fn a_newer_store_is_refused_untouched() {
    let dir = filled(RunState::Stopped);
    connect(&dir)
        .pragma_update(None, "user_version", 99)
        .unwrap();
    let before = fs::read(dir.path().join(FILE)).unwrap();

    let opened = Store::open(dir.path());

    assert!(matches!(opened, Err(StoreError::Newer { found: 99, .. })));
    assert_eq!(fs::read(dir.path().join(FILE)).unwrap(), before);
}

#[test]
fn a_second_gateway_cannot_take_the_folder() {
    let dir = tempdir().unwrap();
    let first = StateDir::lock(dir.path()).unwrap();

    assert!(StateDir::lock(dir.path()).is_err());

    let token = first.token().unwrap();
    assert_eq!(StateDir::read_token(dir.path()).unwrap(), token);
}
