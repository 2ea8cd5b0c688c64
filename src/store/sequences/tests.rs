//! The counters across stops, kills, power cuts and failed writes. Dropping them is a kill.

use tempfile::{TempDir, tempdir};

use super::*;

const BOOT: &str = "aaaaaaaa-aaaa-aaaa-aaaa-aaaaaaaaaaaa";
const OTHER_BOOT: &str = "bbbbbbbb-bbbb-bbbb-bbbb-bbbbbbbbbbbb";

fn open(dir: &TempDir, boot: &str) -> Sequences {
    Sequences::open_in_boot(dir.path(), Some(boot)).unwrap()
}

/// Takes one number between a start and a kill.
fn run_once(dir: &TempDir, boot: &str, name: &str) -> u64 {
    let mut sequences = open(dir, boot);
    let number = sequences.next(name);

    sequences.write().unwrap();
    number
}

/// From here on every write fails, as on a disk that has turned read-only.
fn refuse_writes(sequences: &mut Sequences) {
    sequences.file = Ok(Arc::new(File::open(&sequences.path).unwrap()));
}

#[test]
fn a_counter_goes_on_after_a_stop_or_a_kill_and_skips_after_a_power_cut() {
    let dir = tempdir().unwrap();

    assert_eq!(run_once(&dir, BOOT, "a"), 1);
    assert_eq!(run_once(&dir, BOOT, "a"), 2);
    assert_eq!(run_once(&dir, BOOT, "b"), 1);

    open(&dir, BOOT).close().unwrap();
    assert_eq!(run_once(&dir, OTHER_BOOT, "a"), 3);

    assert_eq!(run_once(&dir, BOOT, "a"), SKIP + 4);
    assert_eq!(run_once(&dir, BOOT, "b"), SKIP + 2);
    assert_eq!(run_once(&dir, BOOT, "lost"), SKIP + 1);
}

#[test]
fn numbers_near_and_far_apart_are_all_written() {
    let dir = tempdir().unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    let mut counts = [0; 2000];

    for taken in [0, 1, 5, 30, 3000, 0] {
        let mut sequences = open(&dir, BOOT);
        for (twin, count) in counts.iter().enumerate() {
            assert_eq!(sequences.last(&twin.to_string()), *count);
        }

        for _ in 0..taken {
            let twin = random.usize(..counts.len());
            counts[twin] += 1;
            assert_eq!(sequences.next(&twin.to_string()), counts[twin]);
        }
        sequences.write().unwrap();
    }
}

#[test]
fn format_1_is_read_and_no_damage_repeats_a_number() {
    let dir = tempdir().unwrap();
    let whole = format!("1 00000000000000000000 {STOPPED}\n00000000000000000041 room\n");
    let next_after = |text: &[u8]| {
        fs::write(dir.path().join(FILE), text).unwrap();
        open(&dir, BOOT).next("room")
    };

    assert_eq!(next_after(whole.as_bytes()), 42);

    for at in 0..whole.len() {
        let mut zeroed = whole.clone().into_bytes();
        zeroed[at..].fill(0);
        assert!(next_after(&zeroed) > 41, "{at}");
    }
}

#[test]
fn a_file_that_is_emptied_again_and_again_repeats_no_number() {
    let dir = tempdir().unwrap();
    let mut highest = run_once(&dir, BOOT, "room");

    for _ in 0..3 {
        fs::write(dir.path().join(FILE), "").unwrap();
        let number = run_once(&dir, BOOT, "room");

        assert!(number > highest);
        highest = number;
    }
}

#[test]
fn a_missing_file_starts_at_one_only_where_no_uplink_has_run() {
    let dir = tempdir().unwrap();
    let next_without_file = || {
        let _ = fs::remove_file(dir.path().join(FILE));
        run_once(&dir, BOOT, "room")
    };

    assert_eq!(next_without_file(), 1);

    fs::write(dir.path().join(uplink::FILE), "").unwrap();
    assert!(next_without_file() > SKIP);
}

#[test]
fn format_1_is_written_byte_for_byte() {
    let dir = tempdir().unwrap();
    let text = || fs::read_to_string(dir.path().join(FILE)).unwrap();
    let expected = |boot| format!("1 00000000000000000000 {boot}\n00000000000000000001 room\n");

    run_once(&dir, BOOT, "room");
    assert_eq!(text(), expected(BOOT));

    open(&dir, BOOT).close().unwrap();
    assert_eq!(text(), expected("------------------------------------"));
}

#[test]
fn a_number_that_only_the_floor_holds_is_not_used_again_after_a_kill() {
    let dir = tempdir().unwrap();
    run_once(&dir, BOOT, "room");

    let mut sequences = open(&dir, BOOT);
    // As a full disk leaves a new counter.
    sequences.counters["room"].offset = None;
    let used = sequences.next("room");
    sequences.write().unwrap();

    assert_eq!(run_once(&dir, BOOT, "room"), used + 1);
}

#[test]
fn a_number_that_could_not_be_written_is_written_once_the_disk_recovers() {
    let dir = tempdir().unwrap();
    run_once(&dir, BOOT, "room");

    let mut sequences = open(&dir, BOOT);
    refuse_writes(&mut sequences);
    sequences.next("room");
    assert!(sequences.write().is_err());

    let used = [sequences.next("room"), sequences.next("new")];
    sequences.write().unwrap();
    assert!(sequences.fault().is_some());

    sequences.reopen();
    assert!(sequences.fault().is_none());
    assert_eq!(run_once(&dir, BOOT, "room"), used[0] + 1);
    assert_eq!(run_once(&dir, BOOT, "new"), used[1] + 1);
}

#[test]
fn a_number_of_a_run_that_left_no_trace_is_not_used_again_and_is_passed_once_it_is_known() {
    let dir = tempdir().unwrap();
    run_once(&dir, BOOT, "room");

    let mut sequences = open(&dir, BOOT);
    refuse_writes(&mut sequences);
    sequences.next("room");
    sequences.write().unwrap_err();
    let used = sequences.next("room");
    assert_ne!(run_once(&dir, BOOT, "room"), used);

    let mut sequences = open(&dir, BOOT);
    for no_news in [2, u64::MAX] {
        sequences.note_used("room", no_news);
        assert_eq!(sequences.last("room"), 2);
    }

    sequences.note_used("room", used);
    sequences.write().unwrap();
    assert!(run_once(&dir, BOOT, "room") > used);
    assert!(run_once(&dir, BOOT, "room/events") > used);
}

#[test]
fn without_a_file_each_run_goes_on_above_the_last() {
    let dir = tempdir().unwrap();
    let mut highest = run_once(&dir, BOOT, "room");
    fs::remove_file(dir.path().join(FILE)).unwrap();
    fs::create_dir(dir.path().join(FILE)).unwrap();

    for _ in 0..3 {
        let number = run_once(&dir, BOOT, "room");

        assert!(number > highest);
        highest = number;
    }
}
