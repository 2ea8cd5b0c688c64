//! Measures the built gateway against simulated hardware on loopback and pseudo-terminals.
//! `cargo bench -- NAME` runs one measurement. `TWINBRIDGE_BIN` names another binary to measure.

mod gateway;
mod hardware;

use std::thread::sleep;
use std::time::{Duration, Instant};

use gateway::{Gateway, Outcome, Site};
use hardware::{MODEL, MODEL_REGISTER, SERIAL_REGISTER, Units};

/// Their ids begin at 1.
const UNITS: u8 = 10;
/// Of each unit, in the registers from 0.
const POINTS: usize = 10;
const BAUD: u32 = 19_200;
/// Over which a rate is measured.
const WINDOW: Duration = Duration::from_secs(20);

struct Measurement {
    name: &'static str,
    run: fn() -> Outcome,
}

const MEASUREMENTS: [Measurement; 2] = [
    Measurement {
        name: "new-rule",
        run: new_rule,
    },
    Measurement {
        name: "dead-unit",
        run: dead_unit,
    },
];

fn main() -> Outcome {
    // Cargo adds flags of its own, such as `--bench`.
    let arguments = std::env::args().skip(1);
    let wanted: Vec<String> = arguments.filter(|each| !each.starts_with('-')).collect();

    for Measurement { name, run } in MEASUREMENTS {
        if wanted.is_empty() || wanted.iter().any(|each| each == name) {
            print!("{name}: ");
            run()?;
        }
    }
    Ok(())
}

fn site(links: String, poll: &str, rules: &'static str) -> Site {
    let mut descriptor = "descriptor: bench\nversion: 1\nreported:\n".to_owned();
    let mut device = format!(
        "device: bench
descriptor: bench
modbus:
  identify:
    vendor: Bench
    model: {{holding: {MODEL_REGISTER}, expect: {MODEL}}}
    serial: {{holding: {SERIAL_REGISTER}}}
  poll: {poll}
  points:
"
    );

    for point in 0..POINTS {
        descriptor += &format!("  p{point}: {{type: number, minimum: 0}}\n");
        device += &format!("    p{point}: {{holding: {point}, scale: 0.1}}\n");
    }

    Site {
        links,
        descriptor,
        device,
        rules,
    }
}

/// How long a saved rule takes to bring its twin online.
fn new_rule() -> Outcome {
    let address = Units::new().serve_tcp()?;
    let link =
        format!("[links.plant]\ntype = 'modbus-tcp'\nhosts = ['{address}']\nunits = '1-{UNITS}'\n");
    let first_rule = "rules: [{name: one, match: {address: 1}}]";
    let gateway = Gateway::start(&site(link, "1s", first_rule))?;
    gateway.await_twins(1)?;

    let mut slowest = Duration::ZERO;
    for unit in 2..=UNITS {
        let rule = format!("rules: [{{name: unit-{unit}, match: {{address: {unit}}}}}]");

        let began = Instant::now();
        gateway.save(&format!("rules/{unit}.yaml"), &rule)?;
        gateway.await_twins(unit.into())?;
        slowest = slowest.max(began.elapsed());
    }

    println!(
        "from saving a rule to its twin being online: at most {} ms in {} tries",
        slowest.as_millis(),
        UNITS - 1
    );
    Ok(())
}

/// What a unit that stops answering costs the others on its bus.
fn dead_unit() -> Outcome {
    // A poll takes about 23 ms on this bus: at 250 ms it is nearly full, and at 1 s mostly idle.
    for poll in ["250ms", "1s"] {
        let units = Units::new();
        let path = units.clone().serve_rtu(BAUD)?;
        let link = format!(
            "[links.bus]\ntype = 'modbus-rtu'\npath = '{path}'\nbaud = {BAUD}\n\
             units = '1-{UNITS}'\n"
        );
        let rule = "rules: [{name: all, match: {vendor: Bench}}]";
        let gateway = Gateway::start(&site(link, poll, rule))?;
        gateway.await_twins(UNITS.into())?;

        let healthy = slowest_rate(&units, WINDOW);
        units.silence(UNITS);
        let degraded = slowest_rate(&units, 3 * WINDOW);

        let share = 100.0 * degraded / healthy;
        print!(
            "\n  polled each {poll}, the slowest of nine RTU units: {healthy:.2}/s, and \
             {degraded:.2}/s ({share:.0}%) in the minute after the tenth dies"
        );
    }

    println!();
    Ok(())
}

/// In polls a second, among all units but the last.
fn slowest_rate(units: &Units, window: Duration) -> f64 {
    let before: Vec<(u8, u64)> = (1..UNITS).map(|unit| (unit, units.polls(unit))).collect();
    sleep(window);

    let polls = before
        .iter()
        .map(|&(unit, polls)| units.polls(unit) - polls);
    polls.min().unwrap_or(0) as f64 / window.as_secs_f64()
}
