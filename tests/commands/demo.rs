use std::fs;
use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStdout, Stdio};
use std::time::{Duration, Instant};

use serde_json::json;

use super::*;

/// Ends its process when it is dropped.
struct Process(Child);

impl Process {
    fn start(command: &mut Command) -> (Self, Lines<BufReader<ChildStdout>>) {
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        (Self(child), lines)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

struct Demo {
    _process: Process,
    site: tempfile::TempDir,
    printed: String,
}

impl Demo {
    fn start() -> Self {
        // Each picks its ports before it binds them, so two must not start at once.
        static STARTING: std::sync::Mutex<()> = std::sync::Mutex::new(());
        let _alone = STARTING.lock();
        let site = tempfile::tempdir().unwrap();
        let (process, lines) = Process::start(binary().arg("demo").arg(site.path()));
        let printed = lines
            .map(Result::unwrap)
            .take_while(|line| !line.starts_with("Ctrl-C"))
            .collect::<Vec<_>>()
            .join("\n");
        Self {
            _process: process,
            site,
            printed,
        }
    }

    fn run(&self, arguments: &str) -> Ran {
        twinbridge(self.site.path(), arguments)
    }

    #[track_caller]
    fn comes_to_say(&self, arguments: &str, text: &str) {
        let began = Instant::now();
        while !self.run(arguments).out.contains(text) {
            assert!(
                began.elapsed() < Duration::from_secs(30),
                "{}",
                self.run(arguments).out
            );
            std::thread::sleep(Duration::from_millis(50));
        }
    }

    fn append_to_rules(&self, text: &str) {
        let path = self.site.path().join("rules/shop.yaml");
        fs::write(&path, fs::read_to_string(&path).unwrap() + text).unwrap();
    }

    fn http(&self, method: &str, path: &str, token: Option<&str>, body: &str) -> (u16, Value) {
        let state = |name| {
            fs::read_to_string(self.site.path().join("state").join(name))
                .unwrap()
                .trim()
                .to_owned()
        };
        let request = ureq::http::Request::builder()
            .method(method)
            .uri(format!("http://{}{path}", state("address")));
        let request = request.header(
            "Authorization",
            format!(
                "Bearer {}",
                token.map_or_else(|| state("token"), str::to_owned)
            ),
        );
        let agent: ureq::Agent = ureq::Agent::config_builder()
            .proxy(None)
            .http_status_as_error(false)
            .build()
            .into();
        let response = agent.run(request.body(body).unwrap()).unwrap();
        (
            response.status().as_u16(),
            serde_json::from_reader(response.into_body().into_reader()).unwrap(),
        )
    }
}

#[test]
fn the_demo_tells_what_it_found_took_and_wrote_and_its_advice_works() {
    let demo = Demo::start();
    let site = format!("The site is in {}", demo.site.path().display());
    for text in [
        "Demo CR2 version 1.10 serial 1002",
        "rule cold-room-locked -> twin room-1002",
        "wrote setpoint = 4.5 (was 7.0)",
        "wrote limit = 2000 (was 3600)",
        &site,
    ] {
        assert!(demo.printed.contains(text), "{}", demo.printed);
    }
    let advice: Vec<&str> = demo
        .printed
        .lines()
        .filter_map(|line| line.strip_prefix("  twinbridge "))
        .filter(|line| *line != "watch")
        .collect();
    assert!(advice.len() >= 4);
    advice
        .into_iter()
        .for_each(|arguments| demo.run(arguments).says(0, ""));
    assert_eq!(demo.run("get room-1001 setpoint").out, "3.0\n");
    demo.comes_to_say("get room-1001 state", "defrosting");
    demo.run("check").says(0, "ok: ");
}

#[test]
fn the_suggested_rule_can_be_pasted_and_a_broken_edit_changes_nothing() {
    let demo = Demo::start();
    let sightings = demo.run("sightings --json").json();
    demo.append_to_rules(
        sightings
            .as_array()
            .unwrap()
            .iter()
            .find_map(|sighting| sighting["suggestedRule"].as_str())
            .unwrap(),
    );
    demo.comes_to_say("get Demo-CR-F-1003", "is Online");
    demo.append_to_rules("  confgure: []\n");
    demo.comes_to_say("status", "did you mean \"configure\"?");
    demo.run("set Demo-CR-F-1003 setpoint=-20")
        .says(0, "applied");
}

#[test]
fn a_handler_on_a_virtual_twin_switches_a_plug_and_watch_hears_its_events() {
    let demo = Demo::start();
    demo.run("set shop mode=closed").says(0, "applied");
    demo.comes_to_say("get plug-window on", "false");
    let (_watch, mut lines) =
        Process::start(binary().env("TWINBRIDGE_SITE", demo.site.path()).args([
            "watch",
            "--json",
            "plug-oven",
        ]));
    // The first line shows that it is listening.
    lines.next().unwrap().unwrap();
    demo.run("call plug-oven press").says(0, "success");
    let mut notices = lines
        .take(20)
        .map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
    assert_eq!(
        notices.find(|notice| notice["type"] == "pressed").unwrap()["payload"],
        json!({"count": 1})
    );
}

#[test]
fn every_refusal_is_json_that_names_its_cause() {
    let demo = Demo::start();
    let (desired, defrost) = (
        "/api/v1/twins/room-1001/desired",
        "/api/v1/twins/room-1001/actions/defrost",
    );
    let deep = format!("{}{}", "[".repeat(100), "]".repeat(100));
    assert_eq!(demo.http("GET", "/healthz", Some(""), "").0, 200);
    for (method, path, token, body, status, cause) in [
        ("GET", "/metrics", Some(""), "", 401, "Authorization"),
        (
            "GET",
            "/api/v1/twins",
            Some("wrong"),
            "",
            401,
            "token is wrong",
        ),
        (
            "GET",
            "/api/v1/twins/room-101",
            None,
            "",
            404,
            "did you mean",
        ),
        ("GET", "/api/v1/twins/%FF", None, "", 400, "UTF-8"),
        ("GET", "/api/v2", None, "", 404, "no route"),
        ("DELETE", "/api/v1/twins", None, "", 405, "DELETE"),
        ("PATCH", desired, None, "{", 400, "not JSON"),
        ("PATCH", desired, None, &deep, 400, "nests deeper"),
        (
            "PATCH",
            desired,
            None,
            r#"{"setpont": 3}"#,
            422,
            "demo/cold-room",
        ),
        (
            "PATCH",
            desired,
            None,
            r#"{"demo/cold-room": {"setpoint": 16}}"#,
            422,
            "maximum of 15",
        ),
        ("POST", defrost, None, "", 422, "\"seconds\" is missing"),
        (
            "POST",
            defrost,
            None,
            r#"{"seconds": 1, "x": 1}"#,
            422,
            "unknown field",
        ),
        (
            "POST",
            "/api/v1/twins/room-1001/actions/melt",
            None,
            "",
            404,
            "no action",
        ),
        (
            "POST",
            "/api/v1/plan",
            None,
            r#"{"files": {"rules/a.yaml": "rulez:"}}"#,
            422,
            "rules/a.yaml:1:1",
        ),
    ] {
        let (answered, answer) = demo.http(method, path, token, body);
        assert!(
            answered == status && answer["message"].as_str().unwrap().contains(cause),
            "{method} {path}: {answered} {answer}"
        );
    }
}
