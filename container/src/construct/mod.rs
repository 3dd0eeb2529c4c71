//! Builds a value once, however many threads and tasks ask, without ever deadlocking on itself.
//!
//! A [`Cell`] is a value behind a [`Gate`]. Whoever passes the gate builds the value, in a frame
//! on the thread's [`stack`]. Everyone else waits, after checking in the graph of `waits` that
//! the holder is not in turn waiting for them.
//!
//! Each file uses only those before it: `ties`, `stack`, `panics`, `waits`, `listeners`, `gate`, `cell`.

mod cell;
mod gate;
mod listeners;
mod panics;
mod stack;
pub(crate) mod ties;
mod waits;

pub(crate) use cell::{Cell, Claim, Vacancy};
pub(crate) use gate::{Gate, Pass, TAG_STEP};
pub(crate) use panics::log_panic;
pub(crate) use stack::{Frame, is_in_service, weigh};

#[cfg(test)]
pub(crate) fn is_nobody_waiting() -> bool {
    listeners::is_empty() && waits::is_empty()
}
