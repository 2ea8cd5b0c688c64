use std::collections::HashSet;
use std::fs;

use rusqlite::Connection;

use super::*;

/// It has roll-ups, blocks and batches. Each value is the minute of its time.
fn filled() -> Rig {
    let mut rig = Rig::new();

    for minute in (0..40 * 60).step_by(5) {
        rig.read(START + minute * MINUTE, minute as f64);
        if minute % 60 == 0 {
            rig.save(START + minute * MINUTE + 1);
        }
    }

    rig.save(START + 40 * HOUR);
    rig.start_again(START + 40 * HOUR);
    rig
}

#[test]
fn a_flipped_bit_in_any_row_is_a_gap_and_never_a_wrong_reading() {
    for table in ["recent", "blocks"] {
        let mut rig = filled();
        let whole = rig.samples();

        let connection = Connection::open(rig.file()).unwrap();
        let second = format!("SELECT id, data FROM {table} ORDER BY id LIMIT 1 OFFSET 1");
        let row = connection.query_row(&second, [], |row| row.try_into());
        let (id, mut data): (i64, Vec<u8>) = row.unwrap();
        data[9] ^= 4;
        let update = format!("UPDATE {table} SET data = ? WHERE id = ?");
        connection.execute(&update, (data, id)).unwrap();

        let (good, gaps): (Vec<_>, Vec<_>) =
            rig.samples().into_iter().partition(|it| it.1.is_good());
        assert_eq!(gaps.len(), 1, "{table}: {gaps:?}");
        assert!(good.len() < whole.len() && good.len() > whole.len() / 2);
        for (time, datum) in good {
            assert_eq!(datum, number(((time - START) / (5 * MINUTE) * 5) as f64));
        }
    }
}

#[test]
fn whatever_is_damaged_recording_goes_on() {
    let mut random = fastrand::Rng::with_seed(5);
    let sound = fs::read(filled().file()).unwrap();
    let mut outcomes = HashSet::new();

    for round in 0..60 {
        let mut rig = Rig::new();
        let mut bytes = sound.clone();
        // The format's number is left alone, since a higher one means a newer release.
        let start =
            random.usize(..bytes.len() / 4096) * 4096 + random.usize(100..4000) * (round % 2);
        let start = start.max(100);
        match round % 3 {
            0 => bytes.truncate(start),
            1 => random.fill(&mut bytes[start..start + 90]),
            _ => bytes[start..start + 90].fill(0),
        }
        fs::write(rig.file(), bytes).unwrap();

        rig.start_again(START + 2 * DAY);
        for hour in 0..30 {
            rig.read(START + 2 * DAY + hour * HOUR, -1.0);
            rig.save(START + 2 * DAY + hour * HOUR + 1);
        }

        let last = START + 3 * DAY + 5 * HOUR;
        let samples = rig.samples_of("level", last + 1..last + 2);
        assert_eq!(samples, [(last + 1, number(-1.0))], "{round}");
        outcomes.insert(rig.path().join("history-damaged.db").exists());
    }

    assert_eq!(outcomes.len(), 2);
}

#[test]
fn a_file_that_is_deleted_is_made_again_with_the_values_in_force() {
    let mut rig = Rig::new();
    rig.read(START, 4.5);
    rig.save(START + MINUTE);

    fs::remove_file(rig.file()).unwrap();
    rig.save(START + 2 * MINUTE);
    rig.save(START + 3 * MINUTE);

    assert_eq!(rig.samples(), [(START + 2 * MINUTE, number(4.5))]);
}

#[test]
fn a_file_of_a_newer_format_is_left_as_it_is() {
    let mut rig = filled();
    let connection = Connection::open(rig.file()).unwrap();
    connection.pragma_update(None, "user_version", 2).unwrap();
    drop(connection);
    let before = fs::read(rig.file()).unwrap();

    rig.collector.cut();
    let refused = rig.writer.append(&rig.collector.next_unwritten().unwrap());

    assert!(matches!(refused, Err(HistoryError::Newer { found: 2, .. })));
    assert_eq!(fs::read(rig.file()).unwrap(), before);
}
