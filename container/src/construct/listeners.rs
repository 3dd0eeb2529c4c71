//! Wakes the threads and tasks that wait at a gate. A gate is one word, so they are listed here.

use std::sync::Arc;

use event_listener::{Event, EventListener, IntoNotification};
use rustc_hash::FxBuildHasher;

use super::stack::GateId;
use super::waits::forget;
use crate::model::Map;
use crate::sync::{Mutex, global, lock};

global!(QUEUES: Mutex<Map<GateId, Queue>> = Mutex::new(Map::with_hasher(FxBuildHasher)));

#[derive(Default)]
struct Queue {
    events: Arc<Events>,
    waiters: usize,
}

#[derive(Default)]
struct Events {
    threads: Event,
    tasks: Event,
}

#[derive(Clone, Copy)]
pub(super) enum Caller {
    Thread,
    Task,
}

#[derive(Clone, Copy)]
pub(super) enum Wake {
    /// The holder has been suspended, and no thread may stay blocked on it.
    Threads,
    /// The gate is open. Only one can pass, so waking every task would make failures quadratic.
    /// A task that is dropped after it was woken hands its turn on.
    ThreadsAndOneTask,
    /// The value is built.
    Everyone,
}

/// Listens to `gate` if `watch` succeeds, until [`leave`]. No `wake` can slip between the two.
pub(super) fn listen<S>(
    gate: GateId,
    caller: Caller,
    watch: impl FnOnce() -> Option<S>,
) -> Option<(EventListener, S)> {
    let mut queues = lock(&QUEUES);
    let state = watch()?;
    let queue = queues.entry(gate).or_default();
    queue.waiters += 1;
    let listener = match caller {
        Caller::Thread => queue.events.threads.listen(),
        Caller::Task => queue.events.tasks.listen(),
    };
    Some((listener, state))
}

/// Ends one [`listen`], and calls `unwatch` if that was the last at this gate.
pub(super) fn leave(gate: GateId, unwatch: impl FnOnce()) {
    let mut queues = lock(&QUEUES);
    let Some(queue) = queues.get_mut(&gate) else { return };
    queue.waiters -= 1;
    if queue.waiters == 0 {
        forget(&mut queues, gate);
        unwatch();
    }
}

#[cold]
pub(super) fn wake(gate: GateId, wake: Wake) {
    let Some(events) = lock(&QUEUES).get(&gate).map(|queue| queue.events.clone()) else { return };
    events.threads.notify(usize::MAX.additional());
    match wake {
        Wake::Threads => 0,
        Wake::ThreadsAndOneTask => events.tasks.notify(1_usize.additional()),
        Wake::Everyone => events.tasks.notify(usize::MAX.additional()),
    };
}

#[cfg(test)]
pub(super) fn is_empty() -> bool {
    lock(&QUEUES).is_empty()
}
