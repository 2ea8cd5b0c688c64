//! The runtime for commands that have tasks.

use std::time::Duration;
use std::{io, process, thread};

use tokio::runtime::Builder;

use super::failure::Failure;
use super::logs;

/// How long a service that has failed may take to say why.
const REPORT_TIMEOUT: Duration = Duration::from_secs(2);

/// One thread: a small box gets more readings for its CPU time when none crosses between cores.
pub fn block_on<T>(work: impl Future<Output = T>) -> io::Result<T> {
    let runtime = Builder::new_current_thread().enable_all().build()?;
    let output = runtime.block_on(work);

    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    Ok(output)
}

/// Runs a gateway, which must neither stall nor outlive its end because its output is not read.
pub async fn as_service<T>(work: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
    let log = logs::stop_blocking()?;
    let outcome = work.await;
    drop(log);

    if outcome.is_err() {
        // The failure is printed as any command's is, and that may block.
        let _ = thread::Builder::new().spawn(|| {
            thread::sleep(REPORT_TIMEOUT);
            process::exit(1);
        });
    }
    outcome
}
