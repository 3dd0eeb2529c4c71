//! Logs a panic in a construction once, with the chain of constructions that led to it.

use std::cell::Cell;

use super::stack;
use crate::model::{Names, Subject};
use crate::sync::thread_local;

thread_local! {
    /// The chain of the construction that a panic has left last.
    static UNWOUND: Cell<Vec<&'static Subject>> = const { Cell::new(Vec::new()) };
}

/// Runs `work`, which is the construction in the top frame. This costs nothing unless it panics.
#[inline(always)]
pub(crate) fn log_panic<R>(work: impl FnOnce() -> R) -> R {
    let on_unwind = OnUnwind;
    let output = work();
    std::mem::forget(on_unwind);
    output
}

struct OnUnwind;

impl Drop for OnUnwind {
    #[cold]
    fn drop(&mut self) {
        let chain = stack::subjects();
        let inner = UNWOUND.try_with(|unwound| unwound.replace(chain.clone())).unwrap_or_default();
        // A panic that comes from a construction further in has been logged there.
        let is_logged = inner.len() > chain.len()
            && inner.iter().zip(&chain).all(|(&inner, &own)| std::ptr::eq(inner, own));
        if let Some(subject) = chain.last().filter(|_| !is_logged) {
            let chain = Names::shorten_marked(&stack::path(&chain));
            tracing::error!(service = subject.type_name(), chain, "construction panicked");
        }
    }
}
