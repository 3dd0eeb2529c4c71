//! Tells whether a future may be holding something that others need it to let go of: a gate, or a
//! scope that keeps the container alive. Such a future must be dropped when nobody polls it.

use std::cell::Cell;

use crate::sync::thread_local;

thread_local! {
    static TIES: Cell<usize> = const { Cell::new(0) };
}

/// Records that the running code holds a gate, a turn at one or a scope, which others may need.
#[inline]
pub(crate) fn tie() {
    TIES.with(|ties| ties.update(|count| count.wrapping_add(1)));
}

/// Runs `work`, and tells whether it called [`tie`].
pub(crate) fn watch<R>(work: impl FnOnce() -> R) -> (R, bool) {
    let before = TIES.with(Cell::get);
    (work(), TIES.with(Cell::get) != before)
}
