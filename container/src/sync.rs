//! The primitives that the concurrent code stands on.
//!
//! This crate's unit tests swap in shuttle's, and so explore interleavings of the code that ships.

#[cfg(not(test))]
pub(crate) use std::{
    sync::{Mutex, MutexGuard, atomic},
    thread_local,
};

#[cfg(test)]
pub(crate) use shuttle::{
    sync::{Mutex, MutexGuard, atomic},
    thread_local,
};

/// Locks a mutex whose data no panic can leave half-changed.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// Blocks this thread until `listener` is notified. Returns false at once where there are no other
/// threads, so that nothing could ever notify it.
pub(crate) fn block_on(listener: event_listener::EventListener) -> bool {
    #[cfg(all(not(test), not(target_family = "wasm")))]
    event_listener::Listener::wait(listener);
    #[cfg(test)]
    shuttle::future::block_on(listener);
    #[cfg(all(not(test), target_family = "wasm"))]
    drop(listener);
    cfg!(not(target_family = "wasm"))
}

/// Declares a `static` that shuttle makes anew for each interleaving.
macro_rules! global {
    ($name:ident: $ty:ty = $value:expr) => {
        #[cfg(not(test))]
        static $name: $ty = $value;
        #[cfg(test)]
        shuttle::lazy_static! { static ref $name: $ty = $value; }
    };
}
pub(crate) use global;
