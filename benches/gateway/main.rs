//! Measures the built gateway against simulated hardware on loopback and pseudo-terminals.
//! `cargo bench -- NAME` runs one measurement. `TWINBRIDGE_BIN` names another binary to measure.

mod gateway;
mod hardware;

use std::error::Error;
use std::fs;
use std::thread::sleep;
use std::time::{Duration, Instant};

use gateway::Gateway;
use hardware::Units;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

const WINDOW: Duration = Duration::from_secs(20);
const RULE: &str = "rules: [{name: all, match: {vendor: Bench}}]";

fn main() -> Outcome {
    type Measurement = (&'static str, fn() -> Outcome);
    let measurements: [Measurement; 2] = [("new-rule", new_rule), ("dead-unit", dead_unit)];
    let wanted: Vec<String> = std::env::args()
        .skip(1)
        .filter(|argument| !argument.starts_with('-'))
        .collect();
    for (name, measure) in measurements
        .into_iter()
        .filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|each| each == name))
    {
        print!("{name}: ");
        measure()?;
    }
    Ok(())
}

/// A descriptor and a device file with so many registers from address 0.
fn device(points: usize, poll: &str) -> [(&'static str, String); 2] {
    let lines = |line: &dyn Fn(usize) -> String| (0..points).map(line).collect::<String>();
    let fields = lines(&|point| format!("  p{point}: {{type: number, minimum: 0}}\n"));
    let registers = lines(&|point| format!("    p{point}: {{holding: {point}, scale: 0.1}}\n"));
    let identify = "{vendor: Bench, model: {holding: 1000, expect: 7}, serial: {holding: 1001}}";
    [
        (
            "descriptors/bench.yaml",
            format!("descriptor: bench\nversion: 1\nreported:\n{fields}"),
        ),
        (
            "devices/bench.yaml",
            format!(
                "device: bench\ndescriptor: bench\nmodbus:\n  identify: {identify}\n  poll: {poll}\n  points:\n{registers}"
            ),
        ),
    ]
}

fn new_rule() -> Outcome {
    let link = format!(
        "[links.plant]\ntype = 'modbus-tcp'\nhosts = ['{}']\nunits = '1-10'\n",
        Units::new().serve_tcp()?
    );
    let gateway = Gateway::start(
        &link,
        &device(10, "1s"),
        "rules: [{name: one, match: {address: 1}}]",
    )?;
    gateway.await_twins(1)?;
    let mut slowest = Duration::ZERO;
    for unit in 2..=10 {
        let began = Instant::now();
        fs::write(
            gateway.site().join(format!("rules/{unit}.yaml")),
            format!("rules: [{{name: unit-{unit}, match: {{address: {unit}}}}}]"),
        )?;
        gateway.await_twins(unit)?;
        slowest = slowest.max(began.elapsed());
    }
    println!(
        "from saving a rule to its twin being online: at most {} ms in 9 tries",
        slowest.as_millis()
    );
    Ok(())
}

fn dead_unit() -> Outcome {
    // A poll takes about 23 ms on this bus: at 250 ms it is nearly full, and at 1 s mostly idle.
    for poll in ["250ms", "1s"] {
        let units = Units::new();
        let path = units.clone().serve_rtu(19_200)?;
        let link = format!(
            "[links.bus]\ntype = 'modbus-rtu'\npath = '{path}'\nbaud = 19200\nunits = '1-10'\n"
        );
        let gateway = Gateway::start(&link, &device(10, poll), RULE)?;
        gateway.await_twins(10)?;
        let slowest_rate = |window: Duration| {
            let before = units.polls();
            sleep(window);
            let counts = units
                .polls()
                .into_iter()
                .zip(before)
                .skip(1)
                .take(9)
                .map(|(after, before)| after - before);
            counts.min().unwrap_or(0) as f64 / window.as_secs_f64()
        };
        let healthy = slowest_rate(WINDOW);
        units.silence(10);
        let degraded = slowest_rate(3 * WINDOW);
        let share = 100.0 * degraded / healthy;
        print!(
            "\n  polled each {poll}, the slowest of nine RTU units: {healthy:.2}/s, and {degraded:.2}/s ({share:.0}%) in the minute after the tenth dies"
        );
    }
    println!();
    Ok(())
}
