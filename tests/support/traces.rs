//! Tests share one process, so they share one subscriber, and each reads only its own thread.

use std::cell::RefCell;
use std::fmt::{Debug, Write};
use std::sync::{Mutex, Once};

use ::tracing::field::Field;
use ::tracing::span::{Attributes, Id, Record};
use ::tracing::subscriber::Interest;
use ::tracing::{Event, Level, Metadata, Subscriber};

#[derive(Default)]
struct Capture {
    lines: Vec<String>,
    depth: usize,
}

thread_local!(static CAPTURE: RefCell<Option<Capture>> = const { RefCell::new(None) });
static ERRORS: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// The spans and events of `work`, each indented by the spans around it.
pub fn of(work: impl FnOnce()) -> Vec<String> {
    install();
    CAPTURE.set(Some(Capture::default()));
    work();
    CAPTURE.take().unwrap().lines
}

/// The `ERROR` events of all threads since `install`.
pub fn errors() -> String {
    ERRORS.lock().unwrap().join("\n")
}

pub fn install() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| tracing::subscriber::set_global_default(Recorder).unwrap());
}

struct Recorder;

fn with_capture(change: impl FnOnce(&mut Capture)) {
    CAPTURE.with_borrow_mut(|capture| capture.as_mut().map(change));
}

fn fields(line: &mut String) -> impl FnMut(&Field, &dyn Debug) {
    move |field, value| write!(line, " {field}={value:?}").unwrap()
}

fn note(line: &str) {
    with_capture(|capture| capture.lines.push("  ".repeat(capture.depth) + line));
}

impl Subscriber for Recorder {
    fn register_callsite(&self, metadata: &'static Metadata<'static>) -> Interest {
        if metadata.target().starts_with("tenon_di") {
            Interest::sometimes()
        } else {
            Interest::never()
        }
    }

    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target().starts_with("tenon_di")
            && (*metadata.level() == Level::ERROR || CAPTURE.with_borrow(Option::is_some))
    }

    fn new_span(&self, span: &Attributes<'_>) -> Id {
        let mut line = span.metadata().name().to_owned();
        span.record(&mut fields(&mut line));
        note(&line);
        Id::from_u64(1)
    }

    fn event(&self, event: &Event<'_>) {
        let mut line = event.metadata().level().to_string();
        event.record(&mut fields(&mut line));
        note(&line);
        if *event.metadata().level() == Level::ERROR {
            ERRORS.lock().unwrap().push(line);
        }
    }

    fn enter(&self, _: &Id) {
        with_capture(|capture| capture.depth += 1);
    }

    fn exit(&self, _: &Id) {
        with_capture(|capture| capture.depth -= 1);
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}
}
