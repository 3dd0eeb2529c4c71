//! A runtime that outlives actix's workers.
//!
//! A stopping worker ends its runtime as soon as it has no connection, and with it every timer,
//! socket and task that was made there. Hooks may still need theirs, so they get them from here.

use std::cell::Cell;
use std::sync::LazyLock;

use futures_util::FutureExt;
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::task::LocalSet;

use crate::stop::shelter;

/// Starts on first use, so a program without hooks never has its threads.
pub(super) fn runtime() -> Option<&'static Handle> {
    static RUNTIME: LazyLock<Option<Runtime>> = LazyLock::new(|| {
        let runtime = Builder::new_multi_thread().thread_name("tenon-di").enable_all().build();
        runtime
            .inspect_err(|error| tracing::error!(%error, "hooks will end with their worker"))
            .ok()
    });
    RUNTIME.as_ref().map(Runtime::handle)
}

/// From now on, the hooks that run on this thread, and the factories of services that have hooks,
/// see the lasting runtime as the current one.
pub(super) fn adopt_worker() {
    shelter::set_for_this_thread(run_sheltered);
}

fn run_sheltered(work: &mut dyn FnMut()) {
    thread_local!(static EMPTY_SET: Cell<Option<LocalSet>> = const { Cell::new(None) });

    // `spawn_local` would panic on the lasting runtime, so this set passes its tasks to the worker.
    let mut local_tasks = EMPTY_SET.take().unwrap_or_default();
    {
        let _entered = (runtime().map(Handle::enter), local_tasks.enter());
        work();
    }
    match (&mut local_tasks).now_or_never() {
        Some(()) => EMPTY_SET.set(Some(local_tasks)),
        None => drop(tokio::task::spawn_local(local_tasks)),
    }
}
