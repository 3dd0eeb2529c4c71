//! What the tests share.

pub mod consumers;
pub mod stories;
pub mod traces;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Barrier, Mutex};
use std::task::Poll;
use std::thread;
use std::time::Duration;

use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::Shared;
use tenon_di::prelude::*;

pub const LIFETIMES: [Lifetime; 3] = [Singleton, Scoped, Transient];

/// Only a test that hangs ever waits this long.
pub const PATIENCE: Duration = Duration::from_mins(1);

#[interface]
pub trait Named: Send + Sync {
    fn name(&self) -> String;
}

impl Named for &'static str {
    fn name(&self) -> String {
        (*self).to_owned()
    }
}

pub fn names(services: &[Arc<dyn Named>]) -> Vec<String> {
    services.iter().map(|service| service.name()).collect()
}

/// Builds what `register` registers.
#[track_caller]
pub fn build(register: impl FnOnce(&mut Registry)) -> Container {
    let mut services = Registry::new();
    register(&mut services);
    services.build().unwrap()
}

#[track_caller]
pub fn rejection(register: impl FnOnce(&mut Registry)) -> BuildError {
    let mut services = Registry::new();
    register(&mut services);
    services.build().unwrap_err()
}

/// The kinds of the problems that `build()` finds.
pub fn problems(register: impl FnOnce(&mut Registry)) -> Vec<ErrorKind> {
    let mut services = Registry::new();
    register(&mut services);
    services
        .build()
        .err()
        .iter()
        .flat_map(BuildError::problems)
        .map(tenon_di::Error::kind)
        .collect()
}

#[track_caller]
pub fn error<T>(result: tenon_di::Result<T>) -> tenon_di::Error {
    result.err().expect("the call should have failed")
}

#[track_caller]
pub fn kind<T>(result: tenon_di::Result<T>) -> ErrorKind {
    error(result).kind()
}

#[track_caller]
pub fn assert_mentions(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}

#[track_caller]
pub fn panic_message<T>(work: impl FnOnce() -> T) -> String {
    let payload =
        catch_unwind(AssertUnwindSafe(work)).err().expect("the call should have panicked");
    payload
        .downcast_ref::<String>()
        .cloned()
        .or_else(|| payload.downcast_ref::<&str>().map(|&text| text.into()))
        .unwrap()
}

pub fn address<T: ?Sized>(value: &T) -> usize {
    std::ptr::from_ref(value).addr()
}

#[derive(Clone, Default)]
pub struct Counter(Arc<AtomicUsize>);

impl Counter {
    /// Counts, and returns the count before.
    pub fn next(&self) -> usize {
        self.0.fetch_add(1, Ordering::SeqCst)
    }

    pub fn get(&self) -> usize {
        self.0.load(Ordering::SeqCst)
    }

    /// A factory of successive numbers.
    pub fn factory(&self) -> impl Fn() -> usize + Send + Sync + use<> {
        let counter = self.clone();
        move || counter.next()
    }
}

#[derive(Clone, Default)]
pub struct Log(Arc<Mutex<Vec<String>>>);

impl Log {
    pub fn push(&self, entry: impl Into<String>) {
        self.0.lock().unwrap().push(entry.into());
    }

    pub fn entries(&self) -> Vec<String> {
        self.0.lock().unwrap().clone()
    }

    /// A value that logs `name` when it is dropped.
    pub fn on_drop(&self, name: &'static str) -> DropNote {
        DropNote(self.clone(), name)
    }

    /// A lifecycle hook that yields once, and then logs `entry`.
    pub fn hook<T: ?Sized>(
        &self,
        entry: &'static str,
    ) -> impl Fn(Arc<T>) -> futures::future::BoxFuture<'static, ()> + use<T> {
        let log = self.clone();
        move |_| {
            let log = log.clone();
            yield_now().map(move |()| log.push(entry)).boxed()
        }
    }
}

pub struct DropNote(Log, &'static str);

impl Drop for DropNote {
    fn drop(&mut self) {
        self.0.push(self.1);
    }
}

/// Something for futures to wait for, on any executor.
#[derive(Clone)]
pub struct Signal(Arc<Mutex<Option<oneshot::Sender<()>>>>, Shared<oneshot::Receiver<()>>);

impl Signal {
    pub fn new() -> Self {
        let (sender, receiver) = oneshot::channel();
        Self(Arc::new(Mutex::new(Some(sender))), receiver.shared())
    }

    pub fn fire(&self) {
        self.0.lock().unwrap().take();
    }

    pub fn wait(&self) -> impl Future<Output = ()> + use<> {
        let this = self.clone();
        async move {
            let _ = this.1.clone().await;
        }
    }
}

pub fn yield_now() -> impl Future<Output = ()> {
    let mut has_yielded = false;
    std::future::poll_fn(move |context| {
        context.waker().wake_by_ref();
        if std::mem::replace(&mut has_yielded, true) { Poll::Ready(()) } else { Poll::Pending }
    })
}

/// An async factory's result, after it has yielded once.
pub async fn later<T>(value: T) -> Result<T, std::io::Error> {
    yield_now().await;
    Ok(value)
}

/// Runs `test` on a thread with a 2 MiB stack, and fails if it hangs.
pub fn with_timeout<T: Send + 'static>(test: impl FnOnce() -> T + Send + 'static) -> T {
    let (done, finished) = mpsc::channel::<()>();
    let thread = thread::Builder::new().stack_size(2 << 20).spawn(move || {
        let _done = done;
        test()
    });
    assert_ne!(finished.recv_timeout(PATIENCE), Err(RecvTimeoutError::Timeout), "the test hangs");
    thread.unwrap().join().unwrap_or_else(|panic| resume_unwind(panic))
}

/// Runs `test` on tokio with one thread, on tokio with several, and on the `futures` executor.
pub fn on_every_executor<F: Future<Output = ()> + Send + 'static>(
    test: impl Fn() -> F + Send + 'static,
) {
    with_timeout(move || {
        tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(test());
        let threads =
            tokio::runtime::Builder::new_multi_thread().worker_threads(2).build().unwrap();
        threads.block_on(threads.spawn(test())).unwrap();
        futures::executor::block_on(test());
    });
}

/// Runs `work` on `count` threads that start together.
pub fn race<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let (start, work) = (&Barrier::new(count), &work);
    thread::scope(|threads| {
        let spawn = |number| {
            threads.spawn(move || {
                start.wait();
                work(number)
            })
        };
        let running: Vec<_> = (0..count).map(spawn).collect();
        running.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// Keeps a construction open long enough that racing threads are likely to queue behind it.
pub fn linger() {
    thread::sleep(Duration::from_millis(20));
}
