//! The habits of published tables: each is read rightly, stops the import, or gets a note.

use super::{assert_has, assert_rows_add_up, import, options, points, refusal};
use crate::import::{Preview, modbus, modbus_with_preview};

const WIRE: &str = "--addressing wire --table holding";

fn notes(table: &str, flags: &str) -> String {
    import(table, flags).unwrap().notes.join("\n")
}

fn refusal_with(table: &str, flags: &str) -> String {
    import(table, flags).unwrap_err().to_string()
}

#[test]
fn a_unit_column_of_whole_numbers_scales_nothing() {
    let table = "Address,Name,Type,Unit 2\n0,Damper,u16,100\n1,Pump,u16,101";

    assert_eq!(points(table, WIRE)[0], "damper: {holding: 0, type: u16}");
    assert_has(&notes(table, WIRE), &["\"Unit 2\" is not used"]);
}

#[test]
fn codes_for_types_stop_the_import_until_a_flag_explains_them() {
    let table = "Address,Name,Type\n0,Boiler,3\n1,Starts,4\n2,Burner,B";

    assert_has(
        &refusal_with(table, WIRE),
        &["\"3\", \"4\", \"B\"", "--type"],
    );
    assert_eq!(
        points(table, &format!("{WIRE} --type 3=i16:0.5,4=u16,b=coil")),
        [
            "boiler: {holding: 0, type: i16, scale: 0.5}",
            "starts: {holding: 1, type: u16}",
            "burner: {coil: 2}",
        ]
    );
    assert_eq!(
        points("Address,Name\n40001,A", "--type f32"),
        ["a: {holding: 0, type: f32}"]
    );
}

#[test]
fn a_flag_wins_over_the_rows_and_says_so() {
    let table = "Address,Name,Type,FC\n0,A,uint32be,3\n2,B,u16,4";
    let flags = "--table input --order cdab";

    assert_eq!(points(table, flags)[0], "a: {input: 0, type: u32}");
    assert_has(&import(table, flags).unwrap().device, &["  order: cdab\n"]);
    assert_has(
        &notes(table, flags),
        &[
            "--table input overrules the table in line 2;",
            "--order cdab overrules",
        ],
    );
    assert_eq!(
        points(
            "Address,Name\n30003,A",
            "--addressing register --table holding"
        ),
        ["a: {holding: 2, type: u16}"]
    );
}

#[test]
fn rows_that_name_no_table_get_their_own_flag() {
    let table = "Address,Name,FC\n0,A,01\n1,B,";

    assert_has(&refusal(table), &["line 3", "--default-table"]);
    assert_eq!(
        points(table, "--default-table input"),
        ["a: {coil: 0}", "b: {input: 1, type: u16}"]
    );
}

#[test]
fn the_name_of_the_file_tells_the_table_with_a_note() {
    let imported = modbus("input-registers.csv", b"Address,Name\n0,A", &options("")).unwrap();

    assert_has(&imported.device, &["a: {input: 0"]);
    assert_has(&imported.notes.join("\n"), &["from the file's name"]);
}

#[test]
fn a_title_above_the_header_lends_no_words_to_its_columns() {
    let table =
        "Holding registers,all 16 bit,,\nAddress,Name,Register,Unit\n0,Brine,0,K\n1,Air,1,K";

    assert_eq!(points(table, "")[1], "air: {holding: 1, type: u16}");
}

#[test]
fn registers_under_a_header_that_is_not_recognised_stop_the_import() {
    let above = "Where,Name,Type\n0,A,f32\nAddress,Name,Type\n8,B,u16";
    assert_has(
        &refusal_with(above, WIRE),
        &["line 2", "--column", "--lines 3-"],
    );
    assert_eq!(points(above, &format!("{WIRE} --lines 3-")).len(), 1);

    let both = format!("{WIRE} --column address=Where --column address=Address");
    assert_eq!(points(above, &both).len(), 2);

    let below = "Address,Name,Type,Scale\n0,A,u16,0.1\nWhere,Scale,Name,Type\n8,0.1,B,u16";
    assert_has(&refusal_with(below, WIRE), &["line 3", "--column"]);

    let legend = "Address,Name,Type\n0,A,u16\nType,Size,Meaning\nu16,two bytes,A whole number";
    assert_eq!(points(legend, WIRE).len(), 1);
}

#[test]
fn a_table_without_a_header_takes_one_from_a_flag() {
    let table = "0;Flow;x;s16\n1;Return;x;s16";

    assert_has(&refusal(table), &["--header"]);
    assert_eq!(
        points(table, "--table input --header address,name,,type")[1],
        "return: {input: 1, type: i16}"
    );
}

#[test]
fn addresses_that_only_look_like_register_numbers_stop_the_import() {
    let tables = [
        "Address,Name\n32080,A\n32085,B",
        "Address,Name\n43003,A\n33022,B",
        "Address,Name\n40001,SunSpec id\n40003,Model",
    ];

    for table in tables {
        assert_has(&refusal(table), &["line 2", "--addressing"]);
    }
    assert_eq!(points("Address,Name\n30001,A\n42001,B", "").len(), 2);
}

#[test]
fn an_address_may_name_its_table() {
    let table = "Address,Name\nHR0,A\nireg 4,B\ncoil:2,C\nDI 7,D\n%MW9,E";

    assert_eq!(
        points(table, ""),
        [
            "a: {holding: 0, type: u16}",
            "b: {input: 4, type: u16}",
            "c: {coil: 2}",
            "d: {discrete: 7}",
            "e: {holding: 9, type: u16}",
        ]
    );
}

#[test]
fn a_factor_that_may_multiply_or_divide_stops_the_import() {
    for (title, cell) in [
        ("Scale", "x100"),
        ("Factor", "10"),
        ("Gain", "10x"),
        ("Scale", "*10"),
    ] {
        let table = format!("Address,Name,{title}\n40001,A,{cell}");
        let scale = |role| points(&table, &format!("--column {role}={title}")).remove(0);

        assert_has(&refusal(&table), &["--column scale=", "--column divisor="]);
        assert_has(&scale("scale"), &["scale: 10"]);
        assert_has(&scale("divisor"), &["scale: 0."]);
    }

    let powers = "Address,Name,Scale\n40001,A,2\n40002,B,0";
    assert_has(&refusal(powers), &["--column decimals="]);
}

#[test]
fn other_rows_or_the_title_show_what_a_factor_does() {
    let cases = [
        ("Scale\n40001,A,u16,10\n40002,B,u16,0.1", "10"),
        ("Divide by\n40001,A,u16,10", "0.1"),
        ("Factor,Range\n40001,A,i16,100,-327.68 to 327.67", "0.01"),
        ("Factor,Range\n40001,A,u16,10,0..655350", "10"),
        ("Factor,Range\n40001,A,u16,-100,0 to -655.35", "-0.01"),
        ("Format\n40001,A,u16,FIX3", "0.001"),
        ("Formula\n40001,A,u16,x * 2 / 100", "0.02"),
        ("Unit\n40001,A,u16,V*0.1", "0.1"),
        ("Unit\n40001,A,i16,-0.01Hz", "0.01"),
        ("Unit\n40001,A,i16,±0.1 A", "0.1"),
    ];

    for (rest, scale) in cases {
        let table = format!("Address,Name,Type,{rest}");
        assert_has(&points(table, "")[0], &[&format!("scale: {scale}}}")]);
    }
}

#[test]
fn a_unit_in_a_divisor_cell_is_kept() {
    let tables = [
        "Address,Name,Divisor\n40001,A,10 bar",
        "Address,Name,Scale,Divisor\n40001,A,1,10 bar",
        "Address,Name,Scale\n40001,A,/10 bar",
    ];

    for table in tables {
        let imported = import(table, "").unwrap();
        assert_has(&imported.device, &["scale: 0.1}"]);
        assert_has(&imported.descriptor, &["unit: \"bar\""]);
    }
}

#[test]
fn a_power_of_ten_in_another_register_becomes_scale_from() {
    let by_name = "Address,Name,Type,Scale\n11,W,i16,W_SF\n13,W_SF,sunssf,";
    assert_eq!(
        points(by_name, "--addressing one-based --table input")[0],
        "w: {input: 10, type: i16, scale_from: {input: 12}}"
    );

    let by_formula = "Address;Name;Formula\n40001;E;x * Math.pow(10, sf['40004'] - 3)";
    assert_eq!(
        points(by_formula, ""),
        ["e: {holding: 0, type: u16, scale: 0.001, scale_from: {holding: 3}}"]
    );
}

#[test]
fn a_scale_that_cannot_be_applied_is_noted_on_its_row() {
    let table = "\
Address,Name,Type,Scale,Formula
40001,A,u16,n/a,
40002,Pressure (x10),u16,,
40003,C,u16,,x < 0 ? 0 : x
40004,Power_SF,i16,,
40005,Phase 1/10 kV side,u16,0.1,";

    assert_has(
        &notes(table, ""),
        &[
            "line 2: a: its scale is \"n/a\"",
            "line 3: pressureX10: it has no scale",
            "line 4: \"C\" is left out: the formula",
            "line 5: powerSf: it seems to be a power of ten",
        ],
    );
    assert!(!notes(table, "").contains("line 6"));
}

#[test]
fn types_may_carry_an_order_or_a_width_in_bits() {
    let cases = [
        ("40001,int16be", "i16"),
        ("40001,uint16le", "u16, order: badc"),
        ("40001,uint32sw", "u32, order: cdab"),
        ("40001,floatle", "f32, order: dcba"),
        ("40001,>l", "i32, order: abcd"),
        ("40001,<d", "f64, order: dcba"),
        ("40001.b4,3bit", "u16, bits: 4-6"),
        ("40001.b8,byte", "u16, bits: 8-15"),
        ("40001.b0,16bit", "u16"),
        ("40001,s8", "i16, bits: 0-7"),
        ("40001,string[6]", "string, length: 3"),
    ];

    for (cells, keys) in cases {
        assert_eq!(
            points(format!("Address,Type,Name\n{cells},A"), ""),
            [format!("a: {{holding: 0, type: {keys}}}")]
        );
    }
}

#[test]
fn the_rows_around_settle_a_byte_and_the_size_of_a_text() {
    let table = "Address,Name,Type\n0,A,u8\n0.b8,B,u8\n1,C,u8\n2,D,string[4]\n6,E,u16";

    assert_eq!(
        points(table, WIRE)[..4],
        [
            "a: {holding: 0, type: u16, bits: 0-7}",
            "b: {holding: 0, type: u16, bits: 8-15}",
            "c: {holding: 1, type: u16}",
            "d: {holding: 2, type: string, length: 4}",
        ]
    );
}

#[test]
fn an_order_is_read_from_its_column_and_little_endian_is_asked_about() {
    let table = "Address,Name,Type,Byte order\n40001,A,f32,CDAB\n40003,B,u16,CDAB";
    assert_eq!(
        points(table, ""),
        [
            "a: {holding: 0, type: f32, order: cdab}",
            "b: {holding: 2, type: u16}"
        ]
    );

    let unclear = "Address,Name,Type\n40001,A,float little endian";
    assert_has(&refusal(unclear), &["--order cdab or dcba"]);
    assert_has(
        &import(unclear, "--order dcba").unwrap().device,
        &["order: dcba"],
    );
}

#[test]
fn a_sign_is_found_wherever_the_row_has_it() {
    let tables = [
        "Size\n40001,A,s16",
        "Modbus register\n40001,A,>h",
        "Min,Max\n40001,A,-50,50",
        "Type,Range\n40001,A,WORD,-50..50",
        "Signed\n40001,A,yes",
    ];

    for rest in tables {
        let table = format!("Address,Name,{rest}");
        assert_eq!(points(table, ""), ["a: {holding: 0, type: i16}"]);
    }

    let contradicted = "Address,Name,Type,Min\n40001,A,u16,-5";
    assert_has(
        &notes(contradicted, ""),
        &["line 2: a: its type is unsigned"],
    );
}

#[test]
fn a_high_and_a_low_row_become_one_value() {
    let cases = [
        ("Yield H,u16", "Yield L,u16", "u32, order: abcd"),
        ("Yield_lo,u16", "Yield_hi,i16", "i32, order: cdab"),
        (
            "Yield (high word),f32",
            "Yield (low word),f32",
            "f32, order: abcd",
        ),
        (
            "High word of yield,i16",
            "Low word of yield,u16",
            "i32, order: abcd",
        ),
    ];

    for (first, second, keys) in cases {
        let table = format!("Address,Name,Type,Unit\n40001,{first},0.1kWh\n40002,{second},");

        assert_eq!(
            points(&table, ""),
            [format!("yield: {{holding: 0, type: {keys}, scale: 0.1}}")]
        );
        assert_has(
            &notes(&table, ""),
            &["line 2: yield: it is one value with line 3"],
        );
        assert_eq!(points(&table, "--halves apart").len(), 2);
    }
}

#[test]
fn a_high_and_a_low_limit_stay_two_values() {
    let table = "Address,Name\n40001,Power alarm high\n40002,Power alarm low";

    assert_eq!(points(table, "").len(), 2);
    assert_has(&notes(table, ""), &["line 2", "--halves joined"]);
    assert_eq!(points(table, "--halves joined").len(), 1);
}

#[test]
fn other_alphabets_give_latin_names_and_keep_their_titles() {
    let table = "Адрес,Наименование\n40001,Щит Южный\n40002,Prędkość łącza\n40003,Θερμοκρασία";
    let imported = import(table, "").unwrap();

    assert_has(
        &imported.device,
        &["shchitYuzhnyi:", "predkoscLacza:", "thermokrasia:"],
    );
    assert_has(&imported.descriptor, &["title: \"Щит Южный\""]);
    assert_has(
        &notes("地址,名称\n40001,电压", ""),
        &["line 2: holding0: its name"],
    );
}

#[test]
fn a_column_that_names_groups_names_no_points() {
    let rows: String = (0..6)
        .map(|row| format!("{row},pump,Stage {row}\n"))
        .collect();
    let table = format!("Address,Service name,Description\n{rows}");

    assert_eq!(points(table, WIRE)[5], "stage5: {holding: 5, type: u16}");
}

#[test]
fn codes_are_found_in_json_and_in_the_unit_column() {
    let table = "\
Address|Name|Unit|Min|Max|Values
40001|A|0=Shut;1=Open|||
40002|B||0|0|{\"0\": \"Shut\", \"01\": \"Open\"}";

    for point in points(table, "") {
        assert_has(&point, &["enum: {0: \"Shut\", 1: \"Open\"}"]);
    }
}

#[test]
fn limits_of_0_and_0_are_none() {
    let imported = import("Address,Name,Min,Max\n40001,A,0,0", "").unwrap();

    assert!(!imported.descriptor.contains("maximum"));
}

#[test]
fn every_row_is_accounted_for() {
    let table = "\
Acme M2
Address,Name,Type,Values
Readings
40001,Total H,u16,
40002,Total L,u16,
40003,Mode,u16,0: off
,,,1: on
40004,Spare,,
40005,Clock,date,
see note,Level,u16,";
    let imported = import(table, "").unwrap();

    assert_rows_add_up(&imported);
    assert_eq!(
        imported.rows.to_string(),
        "10 rows: 2 as points, 2 joined to the row above, 1 of headers, 2 of titles, headings or \
         footnotes, 1 reserved, 2 left out"
    );
    assert_has(
        &imported.notes.join("\n"),
        &["footnotes: lines 1, 3", "(line 8)", "line 9: ", "line 10: "],
    );
}

#[test]
fn a_preview_has_the_columns_also_when_the_import_stops() {
    let mut preview = Preview::default();
    let table = b"Reg,Name,Page\n7,A,12";
    modbus_with_preview("a.csv", table, &options(""), &mut preview).unwrap_err();

    let roles: Vec<_> = preview
        .columns
        .iter()
        .map(|column| column.role.as_deref())
        .collect();
    assert_eq!(roles, [Some("address"), Some("name"), None]);
    assert!(preview.first.is_empty());
}
