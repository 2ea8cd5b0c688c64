//! A seeded simulation of the core, the poller and the Modbus driver on a made-up clock. Only the
//! hub, the store and the socket with its framing are stand-ins.
//!
//! Each run has its own seed, and starts with a new gateway. `TWINBRIDGE_SIMULATION=FAULTS,SEED`
//! sets the number of faults and the seed of the first run.

mod fault;
mod gateway;
mod ledger;
mod link;
mod plant;
mod site;

use std::time::{Duration, Instant};

use fastrand::Rng;

pub use plant::Wire;

use crate::links::clock;
use fault::Fault;
use gateway::{Gateway, IdentityCheck};
use ledger::Violation;
use plant::{Plant, with_plant};

const USUAL_FAULTS: u64 = 5000;
const FAULTS_OF_A_RUN: u64 = 50;
/// A write that was refused three times is tried again after ten minutes.
const TIME_TO_CONVERGE: Duration = Duration::from_secs(11 * 60);
/// More steps than this at one instant are a loop that takes no time.
const MAX_STEPS_AT_ONCE: u32 = 100;

struct Simulation {
    gateway: Gateway,
    began: Instant,
}

impl Simulation {
    fn new(check: IdentityCheck) -> Self {
        let began = Instant::now();
        clock::set(began);
        Plant::install();

        Self {
            gateway: Gateway::start(check),
            began,
        }
    }

    /// Returns how long it took to converge after the last fault.
    fn run(&mut self, seed: u64) -> Result<Duration, Violation> {
        let mut rng = Rng::with_seed(seed);

        for _ in 0..FAULTS_OF_A_RUN {
            self.pass(Fault::random_pause(&mut rng))?;

            let fault = Fault::random(&mut rng);
            self.gateway.log.push((clock::now(), format!("{fault:?}")));
            fault.inject(&mut self.gateway)?;
        }

        let calm_from = clock::now();
        loop {
            self.pass(Duration::from_secs(1))?;

            let waited = clock::now() - calm_from;
            match self.gateway.ledger.check_converged(&self.gateway.twins()) {
                Ok(()) if with_plant(|plant| plant.is_sound()) => return Ok(waited),
                Err(violation) if waited > TIME_TO_CONVERGE => return Err(violation),
                _ => {}
            }
        }
    }

    /// Moves the clock from each event to the next.
    fn pass(&mut self, time: Duration) -> Result<(), Violation> {
        let end = clock::now() + time;
        let mut steps_at_once = 0;

        loop {
            let now = clock::now();
            with_plant(|plant| plant.advance(now));
            self.gateway.run()?;
            if now == end {
                return Ok(());
            }

            let events = [
                self.gateway.next_event(),
                with_plant(|plant| plant.next_event()),
            ];
            let next = events.into_iter().flatten().fold(end, Instant::min);

            steps_at_once = if next <= now { steps_at_once + 1 } else { 0 };
            assert!(steps_at_once < MAX_STEPS_AT_ONCE, "{}", self.story());
            clock::set(next.max(now));
        }
    }

    /// The faults and the core's log, with their times in seconds.
    fn story(&self) -> String {
        let lines = self.gateway.log.iter().map(|(at, line)| {
            let seconds = (*at - self.began).as_secs_f64();
            format!("{seconds:8.3} {line}\n")
        });

        lines.collect()
    }
}

fn faults_and_seed() -> (u64, u64) {
    let Ok(text) = std::env::var("TWINBRIDGE_SIMULATION") else {
        return (USUAL_FAULTS, 0);
    };

    let (faults, seed) = text.split_once(',').unwrap_or((&text, "0"));
    let number = |text: &str| text.parse().expect("TWINBRIDGE_SIMULATION is FAULTS,SEED");
    (number(faults), number(seed))
}

#[test]
fn simulated_faults_break_no_invariant() {
    let (faults, first_seed) = faults_and_seed();
    let mut writes = 0;
    let mut writes_of_controls = 0;
    let mut unseen_swaps = 0;
    let mut times_to_converge = Vec::new();

    for seed in (first_seed..).take(faults.div_ceil(FAULTS_OF_A_RUN) as usize) {
        let mut simulation = Simulation::new(IdentityCheck::Kept);

        match simulation.run(seed) {
            Ok(time) => times_to_converge.push((time, seed)),
            Err(violation) => panic!("{}seed {seed}: {violation}", simulation.story()),
        }
        writes += simulation.gateway.ledger.writes;
        writes_of_controls += simulation.gateway.ledger.writes_of_controls;
        unseen_swaps += simulation.gateway.ledger.unseen_swaps;
    }

    times_to_converge.sort();
    let (median, _) = times_to_converge[times_to_converge.len() / 2];
    let (longest, seed) = times_to_converge[times_to_converge.len() - 1];
    println!("{faults} faults and {writes} writes, of which {unseen_swaps} met an unseen swap");
    println!("{writes_of_controls} writes were of controls and interlocks");
    println!("converged after {median:?} at the median, and {longest:?} at most (seed {seed})");

    assert!(writes > faults / 10, "too few writes to prove anything");
    assert!(writes_of_controls > faults / 100, "too few of controls");
}

#[test]
fn without_the_identity_check_the_simulation_writes_to_the_wrong_device() {
    let wrong_writes = (0..10).filter(|seed| {
        let outcome = Simulation::new(IdentityCheck::TakenOut).run(*seed);
        matches!(outcome, Err(Violation::WrongDevice(_)))
    });

    assert!(wrong_writes.count() >= 5);
}
