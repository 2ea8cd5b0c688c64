//! The demo, and the commands and routes that need a running gateway.

use std::fs;
use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::Mutex;
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;
use ureq::Agent;
use ureq::http::Request;

use super::{Output, binary, binary_for, twinbridge};

const TIMEOUT: Duration = Duration::from_secs(30);

/// Ends its process when it is dropped.
struct Process {
    child: Child,
    stdout: Lines<BufReader<ChildStdout>>,
}

impl Process {
    fn start(command: &mut Command) -> Self {
        command.stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = command.spawn().unwrap();

        let stdout = BufReader::new(child.stdout.take().unwrap()).lines();
        Self { child, stdout }
    }

    fn lines(&mut self) -> impl Iterator<Item = String> {
        self.stdout.by_ref().map(Result::unwrap)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

struct Demo {
    _process: Process,
    site: TempDir,
    /// All that it printed before its log.
    printed: String,
}

impl Demo {
    fn start() -> Self {
        // Each picks its ports before it binds them, so two must not start at once.
        static STARTING: Mutex<()> = Mutex::new(());
        let _alone = STARTING.lock();

        let site = tempfile::tempdir().unwrap();
        let mut process = Process::start(binary().arg("demo").arg(site.path()));
        let lines: Vec<String> = process
            .lines()
            .take_while(|line| !line.starts_with("Ctrl-C"))
            .collect();

        Self {
            _process: process,
            site,
            printed: lines.join("\n"),
        }
    }

    fn run(&self, arguments: &str) -> Output {
        twinbridge(self.site.path(), arguments)
    }

    /// Repeats a command until it prints `text`.
    #[track_caller]
    fn comes_to_say(&self, arguments: &str, text: &str) {
        let began = Instant::now();

        loop {
            let printed = self.run(arguments).stdout;
            if printed.contains(text) {
                return;
            }

            assert!(began.elapsed() < TIMEOUT, "{printed}");
            sleep(Duration::from_millis(50));
        }
    }

    fn append_to_rules(&self, text: &str) {
        let path = self.site.path().join("rules/shop.yaml");
        fs::write(&path, fs::read_to_string(&path).unwrap() + text).unwrap();
    }

    fn state_file(&self, name: &str) -> String {
        let path = self.site.path().join("state").join(name);
        fs::read_to_string(path).unwrap().trim().to_owned()
    }

    fn http(&self, method: &str, path: &str, body: &str) -> Reply {
        self.http_with_token(&self.state_file("token"), method, path, body)
    }

    fn http_with_token(&self, token: &str, method: &str, path: &str, body: &str) -> Reply {
        let request = Request::builder()
            .method(method)
            .uri(format!("http://{}{path}", self.state_file("address")))
            .header("Authorization", format!("Bearer {token}"))
            .body(body)
            .unwrap();
        let config = Agent::config_builder()
            .proxy(None)
            .http_status_as_error(false);

        let response = Agent::from(config.build()).run(request).unwrap();
        Reply {
            status: response.status().as_u16(),
            body: serde_json::from_reader(response.into_body().into_reader()).unwrap(),
        }
    }
}

#[derive(Debug)]
struct Reply {
    status: u16,
    body: Value,
}

impl Reply {
    #[track_caller]
    fn refuses(&self, status: u16, cause: &str) {
        let message = self.body["message"].as_str().unwrap();
        assert!(self.status == status && message.contains(cause), "{self:?}");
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

    // `watch` would never end.
    let advice: Vec<&str> = demo
        .printed
        .lines()
        .filter_map(|line| line.strip_prefix("  twinbridge "))
        .filter(|line| *line != "watch")
        .collect();
    assert!(advice.len() >= 4);
    for arguments in advice {
        demo.run(arguments).says(0, "");
    }

    assert_eq!(demo.run("get room-1001 setpoint").stdout, "3.0\n");
    demo.comes_to_say("get room-1001 state", "defrosting");
    demo.run("check").says(0, "ok: ");
}

#[test]
fn the_suggested_rule_can_be_pasted_and_a_broken_edit_changes_nothing() {
    let demo = Demo::start();
    let sightings = demo.run("sightings --json").json();
    let mut sightings = sightings.as_array().unwrap().iter();
    let suggested = sightings.find_map(|sighting| sighting["suggestedRule"].as_str());

    demo.append_to_rules(suggested.unwrap());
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

    let arguments = ["watch", "--json", "plug-oven"];
    let mut watch = Process::start(binary_for(demo.site.path()).args(arguments));
    // The first line shows that it is listening.
    watch.lines().next().unwrap();
    demo.run("call plug-oven press").says(0, "success");

    let pressed = watch
        .lines()
        .take(20)
        .map(|line| serde_json::from_str::<Value>(&line).unwrap())
        .find(|notice| notice["type"] == "pressed");
    assert_eq!(pressed.unwrap()["payload"], json!({"count": 1}));
}

#[test]
fn the_sign_comes_on_when_the_shop_opens_and_the_oven_raises_its_alarm() {
    let demo = Demo::start();
    demo.run("check").says(0, "1 scenario and");

    demo.comes_to_say(
        "why plug-sign on",
        "is true; true is wanted, and is applied",
    );
    let writes = demo.http("GET", "/api/v1/writes?twin=plug-sign", "").body;
    let written: Vec<&Value> = writes
        .as_array()
        .unwrap()
        .iter()
        .map(|each| &each["to"])
        .collect();
    assert_eq!(written, [&json!(true), &json!(false)]);

    demo.comes_to_say("alarms", "The oven draws 18");

    demo.run("set plug-oven on=false").says(0, "applied");
    demo.comes_to_say("alarms --json", "[]");
}

#[test]
fn every_refusal_is_json_that_names_its_cause() {
    let demo = Demo::start();

    let get_as = |token, path| demo.http_with_token(token, "GET", path, "");
    assert_eq!(get_as("", "/healthz").status, 200);
    get_as("", "/metrics").refuses(401, "Authorization");
    get_as("wrong", "/api/v1/twins").refuses(401, "token is wrong");

    let get = |path| demo.http("GET", path, "");
    get("/api/v1/twins/room-101").refuses(404, "did you mean");
    get("/api/v1/twins/%FF").refuses(400, "UTF-8");
    get("/api/v2").refuses(404, "no route");
    demo.http("DELETE", "/api/v1/twins", "")
        .refuses(405, "DELETE");

    let patch = |body: &str| demo.http("PATCH", "/api/v1/twins/room-1001/desired", body);
    let deep = format!("{}{}", "[".repeat(100), "]".repeat(100));
    patch("{").refuses(400, "not JSON");
    patch(&deep).refuses(400, "nests deeper");
    patch(r#"{"setpont": 3}"#).refuses(422, "demo/cold-room");
    patch(r#"{"demo/cold-room": {"setpoint": 16}}"#).refuses(422, "maximum of 15");

    let actions = "/api/v1/twins/room-1001/actions";
    let call = |action, body| demo.http("POST", &format!("{actions}/{action}"), body);
    call("defrost", "").refuses(422, "\"seconds\" is missing");
    call("defrost", r#"{"seconds": 1, "x": 1}"#).refuses(422, "unknown field");
    call("melt", "").refuses(404, "no action");

    let draft = r#"{"files": {"rules/a.yaml": "rulez:"}}"#;
    demo.http("POST", "/api/v1/plan", draft)
        .refuses(422, "rules/a.yaml:1:1");
}
