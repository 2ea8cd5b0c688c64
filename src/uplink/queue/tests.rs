//! The queue under random pushes, sends, cut connections, restarts and work on disk.

use super::*;

/// A queue with its file and a broker. Each message's payload is its number.
struct Simulation {
    store: UplinkStore,
    queue: Queue,
    max_bytes: u64,
    now: Instant,
    pushed: u32,
    in_flight: VecDeque<Message>,
    /// What the broker got, in the order of first arrival.
    received: Vec<u32>,
    /// Of a disk job that has run, and of which the queue has not yet heard.
    outcome: Option<DiskOutcome>,
    dropped_before_restart: u64,
}

impl Simulation {
    fn new(store: UplinkStore, max_bytes: u64) -> Self {
        Self {
            queue: Queue::new(&store).unwrap(),
            store,
            max_bytes,
            now: Instant::now(),
            pushed: 0,
            in_flight: VecDeque::new(),
            received: Vec::new(),
            outcome: None,
            dropped_before_restart: 0,
        }
    }

    fn push(&mut self) {
        self.pushed += 1;

        let payload = self.pushed.to_string().into();
        self.queue.push("t".to_owned(), payload, self.now);
    }

    fn send(&mut self) {
        if let Some(message) = self.queue.next() {
            self.in_flight.push_back(message);
        }
    }

    fn acknowledge(&mut self) {
        let Some(message) = self.in_flight.pop_front() else {
            return;
        };

        let number = str::from_utf8(&message.payload).unwrap().parse().unwrap();
        if !self.received.contains(&number) {
            self.received.push(number);
        }
        self.queue.acknowledge(message.id);
    }

    fn cut_connection(&mut self) {
        self.in_flight.clear();
        self.queue.rewind();
    }

    fn policy(&self) -> DiskPolicy {
        DiskPolicy {
            spill_after: Duration::ZERO,
            max_bytes: self.max_bytes,
            is_sending: true,
        }
    }

    /// Runs a job or finishes one, so that other steps come between the two.
    fn work_on_disk(&mut self) {
        if let Some(outcome) = self.outcome.take() {
            self.queue.finish(outcome);
        } else if let Some(job) = self.queue.disk_job(self.policy(), self.now) {
            self.outcome = Some(job.run(&mut self.store));
        }
    }

    fn restart(&mut self) {
        if let Some(outcome) = self.outcome.take() {
            self.queue.finish(outcome);
        }

        let policy = DiskPolicy {
            is_sending: false,
            ..self.policy()
        };
        if let Some(job) = self.queue.disk_job(policy, self.now) {
            self.queue.finish(job.run(&mut self.store));
        }

        self.dropped_before_restart += self.queue.dropped();
        self.queue = Queue::new(&self.store).unwrap();
    }
}

/// Asserts that all arrives in order or is counted as dropped, and returns that count.
fn dropped_in_run(seed: u64, max_bytes: u64) -> u64 {
    let dir = tempfile::tempdir().unwrap();
    let (store, _) = UplinkStore::open(dir.path()).unwrap();
    let mut run = Simulation::new(store, max_bytes);
    let mut random = fastrand::Rng::with_seed(seed);

    for step in 0..3000 {
        let is_draining = step >= 1000;
        match random.u8(..20) {
            0..5 if !is_draining => run.push(),
            0..11 => run.send(),
            11..16 => run.acknowledge(),
            16 if !is_draining => {
                run.cut_connection();
                if step % 5 == 0 {
                    run.restart();
                }
            }
            _ => run.work_on_disk(),
        }
    }

    let dropped = run.dropped_before_restart + run.queue.dropped();
    let accounted_for = run.received.len() as u64 + dropped;
    assert_eq!(run.queue.size(), Size::default(), "{seed}");
    assert_eq!(run.received.last(), Some(&run.pushed), "{seed}");
    assert!(run.received.is_sorted(), "{seed}");
    assert!(accounted_for >= run.pushed.into(), "{seed}");

    dropped
}

#[test]
fn all_arrives_in_order_over_cuts_and_restarts_and_what_the_cap_drops_is_counted() {
    for seed in 0..3 {
        assert_eq!(dropped_in_run(seed, u64::MAX), 0);
        assert!(dropped_in_run(seed, 200) > 0);
    }
}
