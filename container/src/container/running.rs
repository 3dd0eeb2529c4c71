//! `run_until`: starts the container, watches its tasks, and shuts it down.

use std::future::pending;
use std::pin::pin;

use futures_util::StreamExt;
use futures_util::future::{Either, maybe_done, poll_immediate, select};
use futures_util::stream::FuturesUnordered;

use super::start::Startup;
use super::{Container, Core};
use crate::error::{Error, ErrorKind, Result};
use crate::stop::Stopping;
use crate::sync::lock;

/// A `run_until` that is under way.
#[derive(Clone)]
pub(super) struct Supervision {
    /// Requested when a task fails, or when the container's base stops.
    stop: Stopping,
    /// Requested when it has returned, or was dropped.
    ended: Stopping,
}

/// Records that a container is running, until this is dropped.
struct Supervisor<'a>(&'a Core, Supervision);

impl Container {
    /// Runs the application: [starts](Self::start) the container, runs the
    /// [tasks](crate::Registration::task) until `signal` ends or a task fails, and
    /// [shuts down](Self::shutdown). It polls the tasks itself, so it needs no particular runtime.
    ///
    /// No task begins unless the whole start has succeeded. If `signal` ends during the start, the
    /// start is given up, and what had started is stopped. In the shutdown the tasks are asked to
    /// stop one at a time, consumers first, each just before its service's `on_stopping`. The others
    /// run on meanwhile, and everything still resolves.
    ///
    /// A task that returns `Ok` has simply finished. Even when all have, this waits for `signal`.
    /// If this future is dropped, so are the tasks, and `shutdown()` does the rest.
    ///
    /// ```
    /// use std::sync::Arc;
    /// use tenon_di::Stopping;
    /// use tenon_di::prelude::*;
    ///
    /// #[derive(Injectable)]
    /// struct Worker;
    ///
    /// impl Worker {
    ///     async fn run(self: Arc<Self>, stopping: Stopping) {
    ///         stopping.await; // take jobs until this ends
    ///     }
    /// }
    ///
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let signal = tokio::task::yield_now;
    /// let mut services = Registry::new();
    /// services.add::<Worker>(Singleton).task(Worker::run);
    /// services.build()?.run_until(signal()).await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::problems`] lists every failure of the start, the tasks and the shutdown. A task's
    /// is [`Hook`](ErrorKind::Hook), and names its service. While the container is running already,
    /// this is [`NoEffect`](ErrorKind::NoEffect).
    ///
    /// # Panics
    ///
    /// A panic in a factory, a hook or a task reaches the caller, after the shutdown.
    pub async fn run_until(&self, signal: impl Future<Output = ()>) -> Result<()> {
        let supervisor = Supervisor::new(&self.core)?;
        let (core, stop) = (supervisor.0, &supervisor.1.stop);
        let signal = pin!(signal);
        let mut signal = pin!(maybe_done(async { _ = select(signal, stop.clone()).await }));
        // A signal's future may install its handler only when it is first polled.
        poll_immediate(&mut signal).await;

        let mut start = Startup::new(core);
        select(pin!(start.run(core.start_pace())), &mut signal).await;
        let (nodes, mut failures) = start.finish();
        let is_up = failures.is_empty() && poll_immediate(&mut signal).await.is_none();

        let lifecycle = &core.root.lifecycle;
        let mut tasks = FuturesUnordered::new();
        for node in nodes.iter().filter(|_| is_up) {
            if let (Some(hooks), Some(instance)) = (&node.hooks, node.singleton.get()) {
                tasks.extend(lifecycle.owe_tasks(hooks, instance));
            }
        }
        let watch = pin!(async {
            while let Some(failures) = tasks.next().await {
                if !failures.is_empty() {
                    lifecycle.adopt(failures);
                    stop.request();
                }
            }
            pending::<std::convert::Infallible>().await
        });
        let shut_down = pin!(async {
            if is_up {
                signal.await;
            }
            core.shut_down(core.stop_pace()).await
        });
        let Either::Right((of_shutdown, _)) = select(watch, shut_down).await;
        failures.absorb(of_shutdown);
        failures.into_result()
    }
}

impl<'a> Supervisor<'a> {
    fn new(core: &'a Core) -> Result<Self> {
        let mut running = lock(&core.running);
        if running.is_some() {
            return Err(already_running("a second `run_until`"));
        }
        let new = Supervision { stop: Stopping::new(), ended: Stopping::new() };
        Ok(Self(core, running.insert(new).clone()))
    }
}

impl Drop for Supervisor<'_> {
    fn drop(&mut self) {
        *lock(&self.0.running) = None;
        self.1.ended.request();
        self.0.root.lifecycle.drop_tasks();
    }
}

impl Supervision {
    /// Has the `run_until` shut its container down, and waits for that.
    pub(super) async fn end(self) {
        self.stop.request();
        self.ended.await;
    }
}

#[cold]
pub(super) fn already_running(call: &str) -> Error {
    let headline = format_args!("{call} has no effect while `run_until` is running");
    Error::new(ErrorKind::NoEffect, headline)
        .help("end the signal that `run_until` was given, and it shuts the container down")
}
