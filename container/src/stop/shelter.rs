//! Keeps what hooks need alive on a thread whose runtime may end before they do.
//!
//! A web integration that knows of such a thread sets a shelter for it. The hooks that are polled
//! there, and the factories of services that have hooks, then run inside the shelter.

use std::cell::Cell;

/// Whether any integration that sets a shelter is compiled in.
const IS_USED: bool = cfg!(feature = "actix");

/// Calls its argument once, with a longer-lived runtime as the current one.
type Shelter = fn(&mut dyn FnMut());

thread_local!(static SHELTER: Cell<Option<Shelter>> = const { Cell::new(None) });

#[cfg(feature = "actix")]
pub(crate) fn set_for_this_thread(shelter: Shelter) {
    SHELTER.set(Some(shelter));
}

/// Runs `work` inside this thread's shelter, if it has one and the work `concerns_hooks`.
#[inline(always)]
pub(crate) fn run_if<T>(concerns_hooks: bool, work: impl FnOnce() -> T) -> T {
    if IS_USED
        && concerns_hooks
        && let Some(shelter) = SHELTER.get()
    {
        return run_in(shelter, work);
    }
    work()
}

#[cold]
#[inline(never)]
fn run_in<T>(shelter: Shelter, work: impl FnOnce() -> T) -> T {
    let (mut work, mut output) = (Some(work), None);
    shelter(&mut || output = work.take().map(|work| work()));
    output.expect("a shelter calls its argument")
}
