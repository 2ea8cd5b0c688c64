use std::fs;

use super::*;

fn starter() -> tempfile::TempDir {
    let dir = tempfile::tempdir().unwrap();
    run(binary().arg("init").arg(dir.path())).says(0, "Wrote a site");
    dir
}

#[test]
fn init_writes_a_sound_site_whose_files_point_to_their_schemas() {
    let site = starter();
    assert_eq!(
        twinbridge(site.path(), "check --json").json()["faults"],
        serde_json::json!([])
    );
    for file in files(site.path(), "ml") {
        let text = fs::read_to_string(&file).unwrap();
        let schema = text
            .lines()
            .next()
            .unwrap()
            .rsplit([' ', '='])
            .next()
            .unwrap();
        let name = Path::new(schema).file_stem().unwrap().to_str().unwrap();
        let written: Value =
            serde_json::from_slice(&fs::read(file.parent().unwrap().join(schema)).unwrap())
                .unwrap();
        assert_eq!(
            written,
            twinbridge(site.path(), &format!("schema {name}")).json()
        );
    }
}

#[test]
fn init_overwrites_nothing() {
    let site = starter();
    fs::write(site.path().join("rules/site.yaml"), "mine").unwrap();
    run(binary().arg("init").arg(site.path())).says(1, "nothing was written");
    assert_eq!(
        fs::read_to_string(site.path().join("rules/site.yaml")).unwrap(),
        "mine"
    );
}

#[test]
fn the_site_is_found_in_the_working_folder() {
    run(binary().current_dir(starter().path()).arg("check")).says(0, "ok: ");
}

#[test]
fn a_fault_shows_its_place_its_line_and_a_hint() {
    let site = starter();
    let line = "- {name: a, match: {model: EX-T1}, configure: [read_write: {setpont: 4}]}";
    fs::write(
        site.path().join("rules/a.yml"),
        format!("\u{feff}rules:\r\n{line}\r\n"),
    )
    .unwrap();
    for command in ["check", "plan", "run"] {
        let ran = twinbridge(site.path(), command);
        [
            "rules/a.yml:2:61",
            line,
            "^^^^^^^ did you mean \"setpoint\"?",
        ]
        .iter()
        .for_each(|text| ran.says(1, text));
    }
    assert_eq!(
        twinbridge(site.path(), "--json check").json()["faults"][0]["column"],
        61
    );
}

#[test]
fn explain_names_the_winner_or_null() {
    let site = starter();
    let explained = twinbridge(
        site.path(),
        "explain --json vendor=example model=EX-T1 serial=5",
    )
    .json();
    assert_eq!(
        (&explained["rule"], &explained["twin"]),
        (&"room".into(), &"room-5".into())
    );
    assert_eq!(
        twinbridge(site.path(), "explain --json vendor=Other").json()["rule"],
        Value::Null
    );
}

#[test]
fn a_wrong_call_exits_with_2_and_a_fault_with_1() {
    let site = starter();
    twinbridge(site.path(), "explain modle=X").says(2, "did you mean \"model\"?");
    twinbridge(site.path(), "explain model").says(2, "key=value");
    twinbridge(&site.path().join("nowhere"), "check").says(1, "twinbridge init");
    assert_eq!(
        twinbridge(site.path(), "twins --json").json()["status"],
        "error"
    );
}

#[test]
fn plan_leaves_no_state_behind() {
    let site = starter();
    let before = files(site.path(), "");
    assert_eq!(
        twinbridge(site.path(), "run --dry-run --json").json()["devices"][0]["twin"],
        "site"
    );
    assert_eq!(files(site.path(), ""), before);
}

#[test]
fn every_library_device_names_its_sources_and_has_a_sample_and_a_rule() {
    let site = starter();
    let library = twinbridge(site.path(), "library --json").json();
    for device in library["devices"].as_array().unwrap() {
        let text = twinbridge(
            site.path(),
            &format!("library show {}", device["name"].as_str().unwrap()),
        )
        .out;
        assert!(
            device["sources"][0].is_string()
                && device["triedOnHardware"] == false
                && text.contains("\nsamples:"),
            "{device}"
        );
        if device["recognised"] == true {
            let identity = text
                .split("identity: {")
                .nth(1)
                .and_then(|rest| rest.split('}').next());
            let fields = identity.unwrap_or_else(|| panic!("{device}")).split(", ");
            let fields = fields.map(|field| field.replacen(": ", "=", 1).replace('"', ""));
            let explained = run(binary()
                .env("TWINBRIDGE_SITE", site.path())
                .args(["explain", "--json"])
                .args(fields));
            assert!(
                !explained.json()["rule"].is_null(),
                "{device}: {}",
                explained.out
            );
        }
    }
    assert!(
        twinbridge(site.path(), "check --json").json()["samples"]
            .as_u64()
            .unwrap()
            >= 25
    );
}
