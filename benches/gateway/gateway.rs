//! A running gateway, and what can be measured of it from outside.

use std::fs;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::Outcome;

pub struct Gateway {
    process: Child,
    site: tempfile::TempDir,
}

impl Gateway {
    pub fn start(links: &str, files: &[(&str, String)], rules: &str) -> Outcome<Self> {
        let site = tempfile::tempdir()?;
        let settings = format!("[http]\nlisten = '127.0.0.1:0'\ntoken = 'bench'\n{links}");
        for (name, text) in files.iter().cloned().chain([
            ("twinbridge.toml", settings),
            ("rules/a.yaml", rules.to_owned()),
        ]) {
            let path = site.path().join(name);
            fs::create_dir_all(path.parent().unwrap_or(site.path()))?;
            fs::write(path, text)?;
        }
        let process = Command::new(
            std::env::var_os("TWINBRIDGE_BIN").unwrap_or(env!("CARGO_BIN_EXE_twinbridge").into()),
        )
        .arg("run")
        .env("TWINBRIDGE_SITE", site.path())
        .stderr(Stdio::null())
        .spawn()?;
        Ok(Self { process, site })
    }

    pub fn site(&self) -> &Path {
        self.site.path()
    }

    /// The sum of the samples whose names start so.
    pub fn metric(&self, name: &str) -> Outcome<f64> {
        let address = fs::read_to_string(self.site().join("state/address"))?;
        let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
        let text = agent
            .get(format!("http://{}/metrics", address.trim()))
            .header("Authorization", "Bearer bench")
            .call()?
            .into_body()
            .read_to_string()?;
        let samples = text.lines().filter(|line| {
            line.strip_prefix("twinbridge_")
                .is_some_and(|rest| rest.starts_with(name))
        });
        Ok(samples
            .map(|line| line.rsplit(' ').next().unwrap_or_default().parse::<f64>())
            .sum::<Result<_, _>>()?)
    }

    pub fn await_twins(&self, count: u32) -> Outcome {
        let began = Instant::now();
        while self.metric("twins{status=\"online\"}").ok() != Some(count.into()) {
            if began.elapsed() > Duration::from_secs(60) {
                return Err(format!("{count} twins did not come online").into());
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(())
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
