//! Runtimes that outlive actix's workers.
//!
//! A stopping worker ends its runtime as soon as it has no connection, and with it every timer,
//! socket and task that was made there. So each worker is paired with a lasting runtime, which is
//! built as a worker's is: it has one thread, and takes local tasks. A request's scope closes there.
//! What has to run on the worker, but makes things that a hook will need, sees it as the current one.

use std::cell::Cell;
use std::num::NonZeroUsize;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, OnceLock, mpsc};
use std::task::{Context, Wake, Waker};
use std::{io, thread};

use tokio::runtime::{Builder, Handle};
use tokio::task::LocalSet;

use crate::stop::shelter;

/// The runtime that this thread is paired with. It starts on first use, so a program without hooks
/// never has one. Workers beyond the number of processors share them.
pub(super) fn runtime() -> Option<Handle> {
    static RUNTIMES: LazyLock<Vec<OnceLock<Option<Handle>>>> = LazyLock::new(|| {
        vec![OnceLock::new(); thread::available_parallelism().map_or(1, NonZeroUsize::get)]
    });
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static NUMBER: usize = THREADS.fetch_add(1, Ordering::Relaxed));

    let runtime = &RUNTIMES[NUMBER.with(|number| number % RUNTIMES.len())];
    let log = |error: &io::Error| tracing::error!(%error, "hooks will end with their worker");
    runtime.get_or_init(|| start().inspect_err(log).ok()).clone()
}

fn start() -> io::Result<Handle> {
    // The runtime is built on its own thread, since an async caller may not drop one.
    let (started, outcome) = mpsc::channel();
    thread::Builder::new().name("tenon-di".into()).spawn(move || {
        let runtime = match Builder::new_current_thread().enable_all().build() {
            Ok(runtime) => runtime,
            Err(error) => return started.send(Err(error)),
        };
        started.send(Ok(runtime.handle().clone()))?;
        // Entered for good, so that a task which was spawned through the handle can spawn local ones.
        let local_tasks = LocalSet::new();
        let _entered = local_tasks.enter();
        local_tasks.block_on(&runtime, std::future::pending())
    })?;
    outcome.recv().map_err(io::Error::other)?
}

/// From now on, the hooks that run on this thread, and the factories of services that have hooks,
/// see the lasting runtime as the current one.
pub(super) fn adopt_worker() {
    shelter::set_for_this_thread(run_sheltered);
}

/// `spawn_local` cannot find the worker's runtime behind the lasting one. So a set collects the
/// local tasks of `work`, and is then handed to the worker, which is the first to poll them.
fn run_sheltered(work: &mut dyn FnMut()) {
    thread_local!(static SPARE: Cell<Option<(LocalSet, Arc<HasTasks>)>> = const { Cell::new(None) });

    let (local_tasks, has_tasks) = SPARE.take().unwrap_or_else(empty_set);
    {
        let runtime = runtime();
        let _entered = (runtime.as_ref().map(Handle::enter), local_tasks.enter());
        work();
    }
    if has_tasks.0.load(Ordering::Relaxed) {
        tokio::task::spawn_local(local_tasks);
    } else {
        SPARE.set(Some((local_tasks, has_tasks)));
    }
}

/// Polling the set while it is empty gives it the waker that its first task wakes.
fn empty_set() -> (LocalSet, Arc<HasTasks>) {
    let (mut set, has_tasks) = (LocalSet::new(), Arc::<HasTasks>::default());
    _ = Pin::new(&mut set).poll(&mut Context::from_waker(&Waker::from(Arc::clone(&has_tasks))));
    (set, has_tasks)
}

#[derive(Default)]
struct HasTasks(AtomicBool);

impl Wake for HasTasks {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Relaxed);
    }
}
