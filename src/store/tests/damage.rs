//! Damaged state folders. What a caller has set comes back exactly, or its twin is held.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;
use tempfile::{TempDir, tempdir};

use super::{assert_whole, connect, filled, format_1, room, stored_in};
use crate::identity::TwinId;
use crate::store::contents::FILE;
use crate::store::second_copy::FILE as COPY;
use crate::store::{Contents, RunState, StateDir, Store, StoreError, backup, format};
use crate::twins::{Batch, Hold, Overrides, Stored, Update, WriteId, WriteKind, Written};

const LOG: &str = "twinbridge.db-wal";

type Damage = Box<dyn Fn(&Path)>;

fn overrides(setpoint: f64) -> Overrides {
    let record = json!({"name": null, "values": {"acme/climate": {"setpoint": setpoint}}});
    let (_, overrides) = format::read_overrides("any", &record.to_string()).unwrap();
    overrides
}

fn change(id: &str, setpoint: f64) -> Update {
    Update::Overrides {
        id: TwinId::from_any(id),
        overrides: overrides(setpoint),
        patch: json!({}),
    }
}

/// What [`Folders`] was last told.
fn latest() -> Vec<(TwinId, Overrides)> {
    let set = [("chiller", 3.5), ("freezer", -20.0)];
    set.map(|(id, value)| (TwinId::from_any(id), overrides(value)))
        .into()
}

fn copy_of(dir: &Path) -> TempDir {
    let copy = tempdir().unwrap();

    for entry in fs::read_dir(dir).unwrap() {
        let entry = entry.unwrap();
        fs::copy(entry.path(), copy.path().join(entry.file_name())).unwrap();
    }
    copy
}

/// One state folder at three times.
struct Folders {
    /// After a kill, before the last three changes.
    older: TempDir,
    killed: TempDir,
    stopped: TempDir,
}

impl Folders {
    fn new() -> Self {
        let stopped = tempdir().unwrap();
        let dir = StateDir::lock(stopped.path()).unwrap();
        dir.install_id().unwrap();

        let written = |id| Written {
            id: WriteId(id),
            ..Written::new(
                WriteKind::Raw,
                &room().id,
                "raw",
                "a test",
                Default::default(),
            )
        };
        let batch = Batch {
            records: vec![room()],
            writes: (1..=60).map(written).collect(),
            ..Batch::default()
        };

        let (mut store, _) = Store::open_in(dir).unwrap();
        store.save(&batch, RunState::Running).unwrap();
        store.save_update(&change("freezer", -18.0)).unwrap();
        store.save_update(&change("gone", 1.0)).unwrap();
        let older = copy_of(stopped.path());

        let forget = Update::Forget(TwinId::from_any("gone"));
        for update in [forget, change("chiller", 3.5), change("freezer", -20.0)] {
            store.save_update(&update).unwrap();
        }
        let killed = copy_of(stopped.path());

        store.save(&Batch::default(), RunState::Stopped).unwrap();
        Self {
            older,
            killed,
            stopped,
        }
    }

    /// Each way to damage a file, by name.
    fn damages(&self) -> Vec<(&'static str, Damage)> {
        let edit =
            |change: fn(&mut Vec<u8>)| -> Damage { Box::new(move |file| edit(file, change)) };
        let older = self.older.path().to_owned();
        let put_back = move |file: &Path| {
            fs::copy(older.join(file.file_name().unwrap()), file).unwrap();
        };

        vec![
            ("missing", Box::new(|file| _ = fs::remove_file(file))),
            ("empty", edit(Vec::clear)),
            ("halved", edit(|bytes| bytes.truncate(bytes.len() / 2))),
            (
                "cut",
                edit(|bytes| bytes.truncate(bytes.len().saturating_sub(20))),
            ),
            ("zeroed", edit(|bytes| bytes.fill(0))),
            (
                "noise",
                edit(|bytes| fastrand::Rng::with_seed(1).fill(bytes)),
            ),
            ("3.6", edit(|bytes| replace(bytes, b":3.5", b":3.6"))),
            (
                "renamed",
                edit(|bytes| replace(bytes, b"freezer", b"freezes")),
            ),
            ("older", Box::new(put_back)),
        ]
    }
}

fn edit(file: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(file).unwrap_or_default();
    change(&mut bytes);
    fs::write(file, bytes).unwrap();
}

fn replace(bytes: &mut [u8], old: &[u8], new: &[u8]) {
    for at in 0..bytes.len() {
        if bytes[at..].starts_with(old) {
            bytes[at..at + new.len()].copy_from_slice(new);
        }
    }
}

fn files_in(dir: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let paths = fs::read_dir(dir)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = paths
        .map(|path| (path.clone(), fs::read(path).unwrap()))
        .collect();

    files.sort();
    files
}

/// Also checks that `plan` sees the same and changes nothing, and that the folder is then mended.
fn start(dir: &TempDir, case: &str) -> (Stored, Option<String>) {
    let before = files_in(dir.path());
    let planned = Contents::read(dir.path()).unwrap().stored;
    assert!(before == files_in(dir.path()), "{case}");

    let (mut store, stored) = Store::open(dir.path()).unwrap();
    let damage = store.damage().map(str::to_owned);
    store.save(&Batch::default(), RunState::Stopped).unwrap();
    drop(store);

    let again = Contents::read(dir.path()).unwrap();
    assert_eq!(again.damage(), None, "{case}");
    for other in [planned, again.stored] {
        assert_eq!(other.overrides, stored.overrides, "{case}");
        assert_eq!(other.hold, stored.hold, "{case}");
    }

    (stored, damage)
}

fn assert_nothing_lost(stored: &Stored, case: &str) {
    assert_eq!(stored.overrides, latest(), "{case}");
    assert_eq!(stored.hold, Hold::default(), "{case}");
}

fn hold_of(id: &str) -> Hold {
    let mut hold = Hold::default();
    hold.add(TwinId::from_any(id));
    hold
}

#[test]
fn a_new_folder_a_kill_and_format_1_are_no_damage() {
    let folders = Folders::new();

    for dir in [
        tempdir().unwrap(),
        folders.killed,
        folders.stopped,
        format_1(),
    ] {
        let (stored, damage) = start(&dir, "whole");
        assert_eq!((stored.hold, damage), (Hold::default(), None));
    }
}

#[test]
fn damage_to_any_one_file_loses_no_override() {
    let folders = Folders::new();

    for folder in [&folders.killed, &folders.stopped] {
        for file in [FILE, LOG, COPY] {
            for (name, damage) in folders.damages() {
                let dir = copy_of(folder.path());
                damage(&dir.path().join(file));

                let case = format!("{file} {name}");
                assert_nothing_lost(&start(&dir, &case).0, &case);
            }
        }
    }
}

#[test]
fn damage_to_both_copies_holds_each_twin_whose_override_is_not_right() {
    let folders = Folders::new();
    let damages = folders.damages();
    let mut held = 0;

    for (first, damage_database) in &damages {
        for (second, damage_copy) in &damages {
            // An older file cannot be told from the newest when nothing else has a seal.
            if *first == "older" || *second == "older" {
                continue;
            }

            let dir = copy_of(folders.stopped.path());
            damage_database(&dir.path().join(FILE));
            damage_copy(&dir.path().join(COPY));

            let case = format!("{first} and {second}");
            let (stored, damage) = start(&dir, &case);
            assert!(damage.is_some(), "{case}");
            for set in latest() {
                let is_safe = stored.overrides.contains(&set) || stored.hold.covers(set.0.as_str());
                assert!(is_safe, "{case}");
            }
            held += usize::from(stored.hold.is_in_force());
        }
    }

    assert!(held > 30, "{held}");
}

#[test]
fn a_flipped_bit_anywhere_changes_no_value() {
    let folders = Folders::new();
    let whole = Contents::read(folders.stopped.path()).unwrap().stored;
    let dir = copy_of(folders.stopped.path());
    let mut random = fastrand::Rng::with_seed(14);

    for (name, step) in [(FILE, 61), (COPY, 7)] {
        let file = dir.path().join(name);
        let bytes = fs::read(&file).unwrap();

        // Most of the database is free room, which is zero.
        let places = (0..bytes.len()).filter(|at| *at < 100 || (bytes[*at] != 0 && at % step == 0));
        for at in places {
            edit(&file, |bytes| bytes[at] ^= 1 << random.u8(..8));

            match Contents::read(dir.path()) {
                Ok(Contents { stored, .. }) => {
                    assert_nothing_lost(&stored, &format!("{name} at {at}"));
                    assert!(stored.writes.iter().all(|each| whole.writes.contains(each)));
                    assert!(
                        stored
                            .records
                            .iter()
                            .all(|each| each.values == room().values)
                    );
                }
                // These two bytes are the format.
                Err(error) => assert!(matches!((at, error), (62 | 63, StoreError::Newer { .. }))),
            }
            fs::write(&file, &bytes).unwrap();
        }
    }
}

#[test]
fn a_header_that_forbids_writing_is_mended() {
    let dir = Folders::new().stopped;
    edit(&dir.path().join(FILE), |bytes| bytes[18] = 3);

    let (stored, damage) = start(&dir, "header");

    assert_nothing_lost(&stored, "header");
    assert!(damage.unwrap().contains("damaged-1.db"));
}

#[test]
fn a_dropped_table_or_row_comes_back_from_the_second_copy() {
    let folders = Folders::new();

    for sql in [
        "DROP TABLE overrides",
        "DROP TABLE gateway",
        "DROP TABLE writes",
        "DELETE FROM gateway",
        "DELETE FROM overrides WHERE id = 'freezer'",
        "UPDATE overrides SET record = '{}'",
        "PRAGMA user_version = 0",
        "PRAGMA user_version = 1",
    ] {
        let dir = copy_of(folders.stopped.path());
        connect(&dir).execute_batch(sql).unwrap();

        let (stored, damage) = start(&dir, sql);

        assert_nothing_lost(&stored, sql);
        assert_eq!(stored.records.len(), 1, "{sql}");
        assert!(damage.unwrap().contains("Nothing that callers"), "{sql}");
    }
}

#[test]
fn a_bad_entry_in_the_log_of_writes_costs_only_itself() {
    let dir = Folders::new().stopped;
    let sql = "UPDATE writes SET record = replace(record, 'a test', 'a pest') WHERE id = 7";
    connect(&dir).execute_batch(sql).unwrap();

    let (stored, _) = start(&dir, sql);

    assert_nothing_lost(&stored, sql);
    assert_eq!((stored.writes.len(), stored.records.len()), (59, 1));
}

#[test]
fn an_override_that_is_damaged_in_both_copies_holds_only_its_twin() {
    let dir = Folders::new().stopped;
    for file in [FILE, COPY] {
        edit(&dir.path().join(file), |bytes| {
            replace(bytes, b":3.5", b":3.6")
        });
    }

    let (stored, damage) = start(&dir, "both");

    assert_eq!(stored.hold, hold_of("chiller"));
    assert_eq!(stored.overrides, latest()[1..]);
    assert!(damage.unwrap().contains("may be lost"));
    assert!(dir.path().join("damaged-1.overrides").exists());
}

#[test]
fn a_lost_log_with_no_second_copy_holds_all() {
    let dir = Folders::new().killed;
    fs::remove_file(dir.path().join(LOG)).unwrap();
    fs::remove_file(dir.path().join(COPY)).unwrap();

    assert_eq!(start(&dir, "log").0.hold, Hold::of_all());
}

#[test]
fn a_hold_ends_only_when_a_batch_says_so() {
    let dir = Folders::new().stopped;
    for file in [FILE, COPY] {
        fs::remove_file(dir.path().join(file)).unwrap();
    }
    assert_eq!(start(&dir, "lost").0.hold, Hold::of_all());

    fs::remove_file(dir.path().join(FILE)).unwrap();
    let (mut store, stored) = Store::open(dir.path()).unwrap();
    assert_eq!(stored.hold, Hold::of_all());

    let resumed = Batch {
        hold: Some(Hold::default()),
        ..Batch::default()
    };
    store.save(&resumed, RunState::Stopped).unwrap();
    drop(store);
    assert_eq!(stored_in(&dir).hold, Hold::default());
}

#[test]
fn the_database_of_another_gateway_holds_the_twins_in_which_it_differs() {
    let dir = Folders::new().stopped;
    let other = Folders::new().stopped;
    let (mut store, _) = Store::open(other.path()).unwrap();
    store.save_update(&change("freezer", 4.0)).unwrap();
    drop(store);

    fs::copy(other.path().join(FILE), dir.path().join(FILE)).unwrap();

    assert_eq!(start(&dir, "other").0.hold, hold_of("freezer"));
}

#[test]
fn format_1_keeps_its_overrides_beside_a_damaged_log_of_writes() {
    let dir = format_1();
    edit(&dir.path().join(FILE), |bytes| {
        replace(bytes, b"\"kind\"", b"\"kind\xff")
    });

    let (stored, damage) = start(&dir, "format 1");

    assert!(damage.is_some());
    assert_eq!(stored.overrides, stored_in(&format_1()).overrides);
    assert_eq!((stored.records.len(), stored.hold), (1, Hold::default()));
}

#[test]
fn format_1_holds_the_twins_whose_overrides_it_has_lost() {
    for (sql, hold) in [
        ("UPDATE overrides SET record = '{\"na'", hold_of("room")),
        ("DROP TABLE overrides", Hold::of_all()),
    ] {
        let dir = format_1();
        connect(&dir).execute_batch(sql).unwrap();

        assert_eq!(start(&dir, sql).0.hold, hold);
    }
}

#[test]
fn files_that_are_lost_while_the_gateway_runs_are_made_again() {
    let dir = Folders::new().stopped;
    let (mut store, _) = Store::open(dir.path()).unwrap();
    fs::remove_file(dir.path().join(COPY)).unwrap();
    connect(&dir).execute_batch("DROP TABLE overrides").unwrap();

    store.save_update(&change("freezer", -20.0)).unwrap();
    store.save_update(&change("freezer", -19.0)).unwrap();
    store.save_update(&change("freezer", -20.0)).unwrap();

    assert!(store.damage().unwrap().contains("damaged-1.db"));
    drop(store);
    let (stored, damage) = start(&dir, "running");
    assert_nothing_lost(&stored, "running");
    assert_eq!(damage, None);
}

#[test]
fn the_second_copy_does_not_grow_with_each_change() {
    let dir = tempdir().unwrap();
    let (mut store, _) = Store::open(dir.path()).unwrap();
    let id = "x".repeat(40);
    let mut large = overrides(1.0);

    for count in 0..40 {
        large.name = Some(format!("{count:10000}"));
        let update = Update::Overrides {
            id: TwinId::from_any(&id),
            overrides: large.clone(),
            patch: json!({}),
        };
        store.save_update(&update).unwrap();
    }
    drop(store);

    assert!(fs::metadata(dir.path().join(COPY)).unwrap().len() < 100_000);
    fs::remove_file(dir.path().join(FILE)).unwrap();
    assert_eq!(stored_in(&dir).overrides, [(TwinId::from_any(&id), large)]);
}

#[test]
fn a_backup_of_a_damaged_folder_is_whole_or_refused() {
    let dir = Folders::new().stopped;
    let elsewhere = tempdir().unwrap();
    let zip = elsewhere.path().join("backup.zip");

    fs::write(dir.path().join(FILE), "").unwrap();
    backup::write(dir.path(), &zip, backup::Scope::State).unwrap();
    fs::write(dir.path().join(COPY), "").unwrap();
    let refused = backup::write(dir.path(), &zip, backup::Scope::State);
    assert!(matches!(refused, Err(StoreError::Incomplete { .. })));

    assert_eq!(stored_in(&dir).hold, Hold::of_all());
    backup::stage(dir.path(), &zip).unwrap();
    backup::take_staged(&StateDir::lock(dir.path()).unwrap()).unwrap();

    let (stored, damage) = start(&dir, "restored");
    assert_nothing_lost(&stored, "restored");
    assert_eq!(damage, None);
}

#[test]
fn a_store_that_appears_under_a_running_gateway_is_not_overwritten() {
    let parent = tempdir().unwrap();
    let path = parent.path().join("state");
    fs::write(&path, "no folder can be made here").unwrap();
    let (mut store, _) = Store::open(&path).unwrap();

    let other = filled(RunState::Stopped);
    fs::remove_file(&path).unwrap();
    std::os::unix::fs::symlink(other.path(), &path).unwrap();

    let saved = store.save(&Batch::default(), RunState::Running);
    assert!(matches!(saved, Err(StoreError::Replaced)));
    assert_whole(stored_in(&other));
}
