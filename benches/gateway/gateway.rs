//! A running gateway, and what can be measured of it from outside.

use std::error::Error;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};
use std::{env, fs};

use tempfile::TempDir;
use ureq::Agent;

const TOKEN: &str = "bench";
const ONLINE_TIMEOUT: Duration = Duration::from_secs(60);
/// Also the resolution of a time that is measured by waiting for twins.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

pub type Outcome<T = ()> = Result<T, Box<dyn Error>>;

#[derive(Debug, thiserror::Error)]
#[error("{count} twins did not come online")]
struct NotOnline {
    count: u32,
}

/// The text of each file of a site that has one kind of device.
pub struct Site {
    /// The tables of `twinbridge.toml` for its links.
    pub links: String,
    pub descriptor: String,
    pub device: String,
    pub rules: &'static str,
}

/// Ends its process when it is dropped.
pub struct Gateway {
    process: Child,
    dir: TempDir,
}

impl Gateway {
    pub fn start(site: &Site) -> Outcome<Self> {
        let dir = tempfile::tempdir()?;
        let http = format!("[http]\nlisten = '127.0.0.1:0'\ntoken = '{TOKEN}'\n");
        write(dir.path(), "twinbridge.toml", &(http + &site.links))?;
        write(dir.path(), "descriptors/bench.yaml", &site.descriptor)?;
        write(dir.path(), "devices/bench.yaml", &site.device)?;
        write(dir.path(), "rules/a.yaml", site.rules)?;

        let built = env!("CARGO_BIN_EXE_twinbridge");
        let process = Command::new(env::var_os("TWINBRIDGE_BIN").unwrap_or(built.into()))
            .arg("run")
            .env("TWINBRIDGE_SITE", dir.path())
            .stderr(Stdio::null())
            .spawn()?;
        Ok(Self { process, dir })
    }

    /// `path` is within the site.
    pub fn save(&self, path: &str, text: &str) -> Outcome {
        write(self.dir.path(), path, text)
    }

    pub fn await_twins(&self, count: u32) -> Outcome {
        let began = Instant::now();

        // Until the gateway listens, the metric cannot be read.
        while self.metric("twinbridge_twins{status=\"online\"}").ok() != Some(count.into()) {
            if began.elapsed() > ONLINE_TIMEOUT {
                return Err(NotOnline { count }.into());
            }
            sleep(POLL_INTERVAL);
        }
        Ok(())
    }

    /// The sum of the samples whose lines start with `prefix`.
    fn metric(&self, prefix: &str) -> Outcome<f64> {
        let address = fs::read_to_string(self.dir.path().join("state/address"))?;
        let agent: Agent = Agent::config_builder().proxy(None).build().into();
        let response = agent
            .get(format!("http://{}/metrics?values=false", address.trim()))
            .header("Authorization", format!("Bearer {TOKEN}"))
            .call()?;
        let text = response.into_body().read_to_string()?;

        let mut sum = 0.0;
        for sample in text.lines().filter(|line| line.starts_with(prefix)) {
            let value = sample.rsplit(' ').next().unwrap_or_default();
            sum += value.parse::<f64>()?;
        }
        Ok(sum)
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn write(dir: &Path, path: &str, text: &str) -> Outcome {
    let path = dir.join(path);

    fs::create_dir_all(path.parent().unwrap_or(dir))?;
    Ok(fs::write(path, text)?)
}
