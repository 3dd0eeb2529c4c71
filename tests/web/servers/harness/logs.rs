use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use tracing::subscriber::DefaultGuard;
use tracing::{Dispatch, Level};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;

use crate::support::traces;

/// What this thread logs, and the servers that it starts.
pub struct Logs {
    events: Events,
    _installed: DefaultGuard,
}

#[derive(Clone, Default)]
struct Events(Arc<Mutex<Vec<String>>>);

impl Write for Events {
    fn write(&mut self, event: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().push(String::from_utf8_lossy(event).trim().to_owned());
        Ok(event.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Logs {
    pub fn capture() -> Self {
        // With no global subscriber, `tracing` may disable an event for all threads.
        traces::install();
        let events = Events::default();
        let writer = events.clone();
        let format = tracing_subscriber::fmt::layer().without_time().with_ansi(false);
        let targets = ["tenon_di", module_path!().split("::").next().unwrap()];
        let subscriber = tracing_subscriber::registry()
            .with(format.with_writer(move || writer.clone()))
            .with(Targets::new().with_targets(targets.map(|target| (target, Level::DEBUG))));
        Self { events, _installed: tracing::subscriber::set_default(subscriber) }
    }

    pub fn at(&self, level: Level) -> Vec<String> {
        let events = self.events.0.lock().unwrap();
        events.iter().filter(|event| event.starts_with(level.as_str())).cloned().collect()
    }
}

/// A function that makes the thread that calls it log to where this thread does.
pub(super) fn inherit() -> impl Fn() + Clone + Send + Sync {
    let subscriber = tracing::dispatcher::get_default(Dispatch::clone);
    move || std::mem::forget(tracing::dispatcher::set_default(&subscriber))
}
