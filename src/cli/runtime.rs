//! The runtime for commands that have tasks.

use std::io;

use tokio::runtime::Builder;

/// One thread: a small box gets more readings for its CPU time when none crosses between cores.
pub fn block_on<T>(work: impl Future<Output = T>) -> io::Result<T> {
    let runtime = Builder::new_current_thread().enable_all().build()?;
    let output = runtime.block_on(work);

    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    Ok(output)
}
