use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::Stopping;
use crate::model::{HookFunction, HookResult, Instance};
use crate::sync::{Mutex, lock};

/// What the function of a task is called with, where that of a hook gets only the instance.
pub(crate) struct TaskInput {
    pub instance: Instance,
    pub stopping: Stopping,
}

/// The running task of a service. `run_until` polls it until its turn to stop comes in the ledger,
/// and from then on it is run as a stop hook is.
pub(super) struct Task {
    stopping: Stopping,
    /// `None` while it is being polled, once it has ended, and once the ledger has taken it.
    future: Mutex<Option<BoxFuture<'static, HookResult>>>,
}

impl Task {
    pub(super) fn new(function: HookFunction, instance: Instance) -> Self {
        let stopping = Stopping::new();
        let input = Arc::new(TaskInput { instance, stopping: stopping.clone() });
        let future = async move { function.call(input).await }.boxed();
        Self { stopping, future: Mutex::new(Some(future)) }
    }

    /// Polls the task. This never ends if [`stop`](Self::stop) takes the task over.
    pub(super) async fn run(&self) -> HookResult {
        poll_fn(|context| {
            let Some(mut future) = lock(&self.future).take() else { return Poll::Pending };
            let poll = future.poll_unpin(context);
            if poll.is_pending() {
                *lock(&self.future) = Some(future);
            }
            poll
        })
        .await
    }

    /// Asks the task to stop, and polls it to its end.
    pub(super) async fn stop(&self) -> HookResult {
        self.stopping.request();
        let Some(future) = lock(&self.future).take() else { return Ok(()) };
        future.await
    }
}

/// What a task has spawned may hold a clone of its `Stopping`, and must not wait for ever.
impl Drop for Task {
    fn drop(&mut self) {
        self.stopping.request();
    }
}
