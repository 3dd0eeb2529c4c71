use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use event_listener::{Event, EventListener};

use crate::sync::atomic::{AtomicBool, Ordering};

/// A future that ends when a [task](crate::Registration::task) is to stop.
///
/// Each clone ends too, and so does polling it again after it has ended.
///
/// ```
/// use std::time::Duration;
/// use tenon_di::Stopping;
///
/// async fn sweep(mut stopping: Stopping) {
///     loop {
///         tokio::select! {
///             () = &mut stopping => return,
///             () = tokio::time::sleep(Duration::from_secs(60)) => println!("sweeping"),
///         }
///     }
/// }
/// ```
#[must_use = "futures do nothing unless polled"]
pub struct Stopping {
    request: Arc<Request>,
    listener: Option<EventListener>,
}

#[derive(Default)]
struct Request {
    is_made: AtomicBool,
    made: Event,
}

impl Stopping {
    pub(crate) fn new() -> Self {
        Self { request: Arc::default(), listener: None }
    }

    /// Whether the task has been asked to stop, for work that looks between its steps.
    ///
    /// ```
    /// # fn import(_: &str) {}
    /// fn import_all(files: &[&str], stopping: &tenon_di::Stopping) {
    ///     for file in files.iter().take_while(|_| !stopping.is_requested()) {
    ///         import(file);
    ///     }
    /// }
    /// ```
    #[must_use]
    pub fn is_requested(&self) -> bool {
        self.request.is_made.load(Ordering::SeqCst)
    }

    /// Ends this future and all its clones.
    pub(crate) fn request(&self) {
        self.request.is_made.store(true, Ordering::SeqCst);
        self.request.made.notify(usize::MAX);
    }
}

impl Future for Stopping {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        while !self.is_requested() {
            match &mut self.listener {
                Some(listener) => {
                    ready!(Pin::new(listener).poll(context));
                    self.listener = None;
                }
                None => self.listener = Some(self.request.made.listen()),
            }
        }
        Poll::Ready(())
    }
}

impl Clone for Stopping {
    fn clone(&self) -> Self {
        Self { request: Arc::clone(&self.request), listener: None }
    }
}

impl fmt::Debug for Stopping {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stopping").field("is_requested", &self.is_requested()).finish()
    }
}
