//! The thread on which sites are compiled while the gateway runs.
//!
//! The C library keeps freed memory for the thread that took it. On a pool, every thread would in
//! time hold as much as a compile needs.

use std::io;
use std::sync::LazyLock;
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};
use tokio::sync::{Mutex, MutexGuard};
use tokio::task::spawn_blocking;

/// A runtime that serves only for its one blocking thread, which never ends.
static COMPILER: LazyLock<io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_current_thread()
        .max_blocking_threads(1)
        .thread_keep_alive(Duration::MAX)
        .build()
});

static TURN: Mutex<()> = Mutex::const_new(());

/// For a reload. It takes another thread while a request has this one, so that no draft can hold it
/// up. The work goes on if its caller stops waiting.
pub async fn on_compiler_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<T> {
    let is_taken = TURN.try_lock().is_err();

    if is_taken {
        Ok(spawn_blocking(work).await?)
    } else {
        run_on_thread(work).await
    }
}

async fn run_on_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<T> {
    let compiler = COMPILER.as_ref().map_err(io::Error::kind)?;
    Ok(compiler.spawn_blocking(work).await?)
}

/// The right of one request to use the compiler's thread. Requests queue for this and not on the
/// thread, so that one whose caller has gone leaves the queue.
pub struct CompilerTurn(MutexGuard<'static, ()>);

impl CompilerTurn {
    pub async fn wait() -> Self {
        Self(TURN.lock().await)
    }

    pub async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> io::Result<T> {
        run_on_thread(move || {
            // The work goes on if its caller hangs up, and so must keep the turn.
            let _turn = self.0;
            work()
        })
        .await
    }
}
