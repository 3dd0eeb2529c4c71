use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

pub(super) type Panic = Box<dyn Any + Send>;

/// Lets cleanup carry on past panics, which in a row would abort the process, and keeps the first.
#[derive(Default)]
#[must_use = "`resume` passes the first panic on"]
pub(crate) struct Panics(Option<Panic>);

impl Panics {
    #[inline]
    pub(crate) fn catch(&mut self, work: impl FnOnce()) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(work)) {
            self.keep(panic);
        }
    }

    #[inline]
    pub(crate) fn drop<T>(&mut self, value: T) {
        self.catch(|| drop(value));
    }

    #[cold]
    pub(crate) fn keep(&mut self, panic: Panic) {
        self.0.get_or_insert(panic);
    }

    pub(super) fn is_any(&self) -> bool {
        self.0.is_some()
    }

    pub(super) fn absorb(&mut self, later: Self) {
        self.0 = self.0.take().or(later.0);
    }

    /// Passes the first panic on, unless this thread is unwinding from an even earlier one.
    #[inline]
    pub(crate) fn resume(self) {
        if let Some(panic) = self.0.filter(|_| !std::thread::panicking()) {
            resume_unwind(panic);
        }
    }
}

/// What a panic says, if it is a string.
pub(super) fn message(panic: &Panic) -> &str {
    let owned = panic.downcast_ref::<String>().map(String::as_str);
    owned.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("no message")
}
