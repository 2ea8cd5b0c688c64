//! The whole import, from a table's text to the two files.

mod kinds;

use clap::Parser;

use super::*;

const SAMPLE: &str = "\
Address,Name,Type,Length,Scale,Unit,Access,Min,Max,Description
30001,Voltage L1,UINT16,1,0.1,V,R,,,
30002,Energy,U32,2,0.01,kWh,R,,,\"Total, since reset\"
30004,Reserved,,,,,,,,
40001,Setpoint,INT16,1,0.1,°C,R/W,-20.5,30,
40002,Mode,WORD,1,,,RW,,,\"0: off, 1: on\"
40003-40006,Serial number,ASCII,4,,,R,,,
";

#[derive(Parser)]
struct Call {
    #[command(flatten)]
    options: Options,
}

fn options(flags: &str) -> Options {
    Call::parse_from(["import"].into_iter().chain(flags.split_whitespace())).options
}

fn import(table: impl AsRef<[u8]>, flags: &str) -> Result<Imported, ImportError> {
    modbus("meter.csv", table.as_ref(), &options(flags))
}

fn refusal(table: impl AsRef<[u8]>) -> String {
    import(table, "").unwrap_err().to_string()
}

/// The lines of the device file that hold a point.
fn points(table: impl AsRef<[u8]>, flags: &str) -> Vec<String> {
    let device = import(table, flags).unwrap().device;

    device
        .lines()
        .filter_map(|line| line.strip_prefix("    "))
        .map(str::to_owned)
        .collect()
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    assert!(
        parts.iter().all(|part| text.contains(part)),
        "{parts:?} are not all in:\n{text}"
    );
}

#[track_caller]
fn assert_rows_add_up(imported: &Imported) {
    let rows = imported.rows;
    let used = rows.points + rows.continuations + rows.headers;

    assert_eq!(
        used + rows.headings + rows.reserved + rows.left_out,
        rows.total
    );
}

#[test]
fn a_table_of_register_numbers_needs_no_flag() {
    assert_eq!(
        points(SAMPLE, ""),
        [
            "voltageL1: {input: 0, type: u16, scale: 0.1}",
            "energy: {input: 1, type: u32, scale: 0.01}",
            "setpoint: {holding: 0, type: i16, scale: 0.1, access: read_write}",
            "mode: {holding: 1, type: u16, enum: {0: \"off\", 1: \"on\"}, access: read_write}",
            "serialNumber: {holding: 2, type: string, length: 4}",
        ]
    );

    let imported = import(SAMPLE, "--name acme/m1").unwrap();
    assert_eq!(imported.name, "acme/m1");
    assert_eq!(imported.file_stem, "acme-m1");
    assert_eq!(imported.points, 5);

    assert_has(
        &imported.descriptor,
        &["desired:\n  setpoint: {type: number, unit: \"°C\", minimum: -20.5, maximum: 30"],
    );
    assert_has(
        &imported.notes.join("\n"),
        &[
            "register numbers",
            "reserved rows left out: 1",
            "twinbridge probe",
        ],
    );
}

#[test]
fn the_way_a_file_was_saved_changes_nothing() {
    let utf16: Vec<u8> = format!("\u{FEFF}{SAMPLE}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let semicolons = SAMPLE.replace(',', ";").replace('.', ",");
    let header = SAMPLE.lines().next().unwrap();

    let texts = [
        format!("\u{FEFF}{SAMPLE}"),
        SAMPLE.replace('\n', "\r\n"),
        SAMPLE.replace(',', "\t"),
        SAMPLE.replace(',', " , "),
        format!("sep=;\n{semicolons}"),
        format!("Acme M1, register map\n\n{SAMPLE},,,\n* Since firmware 2\n"),
        SAMPLE.replace("40001", &format!("Settings\n{header}\n40001")),
        semicolons,
    ];
    let mut forms = texts.map(String::into_bytes).to_vec();
    forms.push(utf16);

    for form in forms {
        assert_eq!(
            points(&form, ""),
            points(SAMPLE, ""),
            "{}",
            String::from_utf8_lossy(&form)
        );
    }
}

#[test]
fn a_code_page_is_never_guessed() {
    let table = b"Adresse;Bezeichnung;Datentyp;Faktor\n40001;R\xFCcklauf;INT;0,1\n";

    assert_has(&refusal(table), &["line 2", "--encoding"]);
    assert_eq!(
        points(table, "--encoding windows-1252"),
        ["ruecklauf: {holding: 0, type: i16, scale: 0.1}"]
    );
}

#[test]
fn doubt_names_the_line_and_the_flag() {
    let cases = [
        ("Address,Name\n7,A", "--addressing"),
        ("Address,Name\n40000,A", "--addressing"),
        ("Address,Name,FC\n30001,A,3", "--addressing"),
        ("Address,Name,Access\n30001,A,RW", "--addressing"),
        ("Address,Name\n50001,A\n40001,B", "--addressing"),
        (
            "Address,Name,FC\n0x10,A,3\nAddresses are 1-based",
            "--addressing",
        ),
        ("Address,Name\n0x10,A", "--table"),
        ("Address,Name\n001A,A", "--column hex="),
        ("Address,Hex,Name\n20,10,A", "--column"),
        ("Address;Name;Scale\n40001;A;1,000", "--decimal"),
        ("Address,Name,Scale\n40001,A,-1", "--column exponent="),
        ("Address,Name,Gain\n40001,A,0.1", "--column divisor="),
        ("Address,Name\n40001,\"A\n40002,B\n", "quote"),
    ];

    for (table, flag) in cases {
        assert_has(&refusal(table), &["line 2", flag]);
    }
}

#[test]
fn a_flag_or_the_table_settles_the_address() {
    let cases = [
        (
            "Address,Name\n7,A",
            "--addressing wire --table input",
            "input: 7,",
        ),
        (
            "Address,Name\n7,A",
            "--addressing one-based --table coil",
            "coil: 6}",
        ),
        (
            "Address,Name\n40001,A",
            "--addressing wire --table holding",
            "holding: 40001,",
        ),
        ("Address,Name\n465536,A", "", "holding: 65535,"),
        ("Address;Name\n40.011;A", "", "holding: 10,"),
        (
            "Address,Name,Type\n40001.3,A,BOOL",
            "",
            "holding: 0, type: u16, bit: 3",
        ),
        ("Address,Name,Function code\n0010H,A,04", "", "input: 16,"),
        (
            "Address (1-based),Name,Type\n10h,A,Holding",
            "",
            "holding: 15,",
        ),
        ("Address,Name\nInput registers\n0,A", "", "input: 0,"),
        ("Address,,Name,FC\nDec,Hex,,\n17,10,A,3", "", "holding: 16,"),
        (
            "Address,Name,Function\n40001,A,Voltage of phase 1",
            "",
            "holding: 0,",
        ),
        ("Address,Name,Data\n40001,A,Signed 16 bit", "", "type: i16"),
        ("Register,Offset,Name\n30003,2,A", "", "input: 2,"),
        (
            "Wo,Was\n40002,A",
            "--column address=wo --column name=Was",
            "holding: 1,",
        ),
    ];

    for (table, flags, place) in cases {
        assert_has(&points(table, flags)[0], &["a: {", place]);
    }
}

#[test]
fn scales_are_read_in_their_usual_spellings() {
    let cases = [
        ("Scale", "0,1", "0.1"),
        ("Facteur", "x0,1", "0.1"),
        ("Escala", "/10", "0.1"),
        ("Fattore", "1/100", "0.01"),
        ("Multiplier", "10^-2", "0.01"),
        ("Resolution", "1E-03", "0.001"),
        ("Gain", "100", "0.01"),
        ("Exponent", "-2", "0.01"),
        ("Decimal places", "1", "0.1"),
        ("Unit", "0.1 V", "0.1"),
        ("Unit", "A/100", "0.01"),
    ];

    for (header, cell, scale) in cases {
        let expected = format!("a: {{holding: 0, type: u16, scale: {scale}}}");
        assert_eq!(
            points(format!("Address;Name;{header}\n40001;A;{cell}"), ""),
            [expected]
        );
    }

    assert_eq!(
        points("Address,Name,Unit\n40001,A,1/min", ""),
        ["a: {holding: 0, type: u16}"]
    );
}

#[test]
fn types_are_read_in_their_usual_spellings() {
    let cases = [
        ("S32", "i32"),
        ("DINT", "i32"),
        ("uint32_t", "u32"),
        ("16-bit unsigned", "u16"),
        ("REAL", "f32"),
        ("Float32 (CDAB)", "f32, order: cdab"),
        ("IEEE 754 float", "f32"),
        ("DOUBLE", "f64"),
        ("STRING(8)", "string, length: 4"),
        ("BIT", "bool"),
        ("bitfield32", "u32"),
    ];

    for (cell, keys) in cases {
        assert_eq!(
            points(format!("Address,Name,Type\n40001,A,{cell}"), ""),
            [format!("a: {{holding: 0, type: {keys}}}")]
        );
    }
}

#[test]
fn limits_of_a_scaled_value_are_not_guessed() {
    let table = "Address,Name,Scale,Range\n40001,A,0.1,-50..300";

    assert_has(
        &import(table, "").unwrap().notes.join("\n"),
        &["line 2: a: its limits", "--limits"],
    );
    assert_has(
        &import(table, "--limits raw").unwrap().descriptor,
        &["minimum: -5, maximum: 30,"],
    );
}

#[test]
fn every_unusable_row_is_listed_with_its_line() {
    let table = "\
Address,Name,Type,Scale

40001,\"Two
lines\",U16,1
40002,B,BCD,1
tbd,C,U16,1
40004,D,U16,0,1
40005,E,U16,E_SF
";
    let imported = import(table, "").unwrap();

    assert_eq!(imported.points, 1);
    assert_has(
        &imported.notes.join("\n"),
        &[
            "line 5: \"B\"",
            "BCD",
            "line 6",
            "tbd",
            "line 7: \"D\"",
            "line 8: \"E\"",
        ],
    );
}

#[test]
fn names_are_distinct_and_never_keywords() {
    let found = points(
        "Address,Name\n40001,Power\n40002,POWER\n40003,电压\n40004,Null\n40005,3rd harmonic",
        "",
    );
    let names: Vec<&str> = found
        .iter()
        .filter_map(|point| point.split(':').next())
        .collect();

    assert_eq!(
        names,
        [
            "power",
            "power2",
            "holding2",
            "\"null\"",
            "value3rdHarmonic"
        ]
    );
}

#[test]
fn any_address_in_any_notation_comes_out_as_its_wire_address() {
    let mut random = fastrand::Rng::with_seed(1);

    for _ in 0..200 {
        let wire = random.u32(0..=0xFFFE);
        let (table, digit, function) = random.choice([("holding", 4, 3), ("input", 3, 4)]).unwrap();
        let (address, flags) = match random.u8(0..5) {
            0 => (format!("0x{wire:X}"), ""),
            1 => (format!("{wire:04X}h"), ""),
            2 => (format!("{digit}{:05}", wire + 1), ""),
            3 => ((wire + 1).to_string(), "--addressing one-based"),
            _ => (wire.to_string(), "--addressing wire"),
        };

        let function = function.to_string();
        let mut columns = [
            ("Address", address.as_str()),
            ("Name", "A"),
            ("Type", "S32"),
            ("FC", &function),
        ];
        random.shuffle(&mut columns);
        let (header, row): (Vec<&str>, Vec<&str>) = columns.into_iter().unzip();
        let separator = random.choice([",", ";", "\t", " ; "]).unwrap();
        let text = format!("{}\n{}", header.join(separator), row.join(separator));

        assert_eq!(
            points(&text, flags),
            [format!("a: {{{table}: {wire}, type: i32}}")],
            "{text}"
        );
    }
}

#[test]
fn mangled_input_never_panics() {
    let pieces = [
        "\"",
        ",",
        ";",
        "\n",
        "-",
        ".",
        "0",
        "99999",
        "0x",
        "é",
        "\0",
        "/",
        "^",
        "1e999",
        "PK\x03\x04",
        "sep=",
        "1: ",
        "Hex",
    ];
    let flags = [
        options(""),
        options("--addressing one-based --table holding --limits raw --encoding latin1"),
    ];
    let mut random = fastrand::Rng::with_seed(2);

    for round in 0..600 {
        let mut bytes = SAMPLE.as_bytes().to_vec();
        for _ in 0..random.usize(1..6) {
            let start = random.usize(..bytes.len());
            let end = bytes.len().min(start + random.usize(..4));
            bytes.splice(start..end, random.choice(pieces).unwrap().bytes());
        }

        if let Ok(imported) = modbus("meter.csv", &bytes, &flags[round % 2]) {
            assert!(imported.points > 0);
            assert_rows_add_up(&imported);
        }
    }
}
