use crate::sync::atomic::{AtomicU32, Ordering};

/// How far a container or a scope has come, as flags in one word.
///
/// Setting a flag returns the ones before it. So of two threads that each set one, such as a
/// construction and a `close`, at least one sees the other's.
pub(crate) struct State(AtomicU32);

impl State {
    /// Direct calls and new scopes are refused. The scopes inside may still use its services.
    pub(crate) const CLOSING: u32 = 1;
    /// Nothing more is built, and the `on_stop` hooks may run.
    pub(crate) const CLOSED: u32 = 1 << 1;
    /// Its last handle is gone.
    pub(crate) const DROPPED: u32 = 1 << 2;
    /// The ledger may not be empty: something with hooks was admitted, or hooks were looked for.
    pub(crate) const HOOKED: u32 = 1 << 3;
    /// A scope was opened inside it.
    pub(crate) const PARENT: u32 = 1 << 4;
    /// The `on_success` hooks of a scope have begun.
    pub(crate) const COMPLETING: u32 = 1 << 5;
    /// It is the scope of a request, whose `on_success` hooks run only if it `WILL_COMPLETE`.
    pub(crate) const REQUEST: u32 = 1 << 6;
    /// The container's `shutdown` has begun.
    pub(crate) const STOPPING: u32 = 1 << 7;
    /// A completing layer will run its `on_success` hooks if its request succeeds.
    pub(crate) const WILL_COMPLETE: u32 = 1 << 8;
    /// It is the container's.
    pub(crate) const ROOT: u32 = 1 << 9;
    /// Its parent does not list it, and so will not close it. It is closed once that is `SEALED`.
    pub(crate) const UNLISTED: u32 = 1 << 10;
    /// Its children are being closed, and it lists no more of them.
    pub(crate) const SEALED: u32 = 1 << 11;

    pub(super) const fn new() -> Self {
        Self(AtomicU32::new(0))
    }

    /// Whether any of `flags` is set.
    #[inline]
    pub(crate) fn has(&self, flags: u32) -> bool {
        self.among(flags) != 0
    }

    /// Those of `flags` that are set.
    #[inline]
    pub(crate) fn among(&self, flags: u32) -> u32 {
        self.0.load(Ordering::SeqCst) & flags
    }

    /// Returns the flags that were set before.
    #[inline]
    pub(crate) fn set(&self, flags: u32) -> u32 {
        self.0.fetch_or(flags, Ordering::SeqCst)
    }

    /// Sets the flags that `choose` picks for the present ones. Returns the present ones.
    #[inline]
    pub(crate) fn set_with(&self, choose: impl Fn(u32) -> u32) -> u32 {
        let change = |flags| Some(flags | choose(flags));
        let (Ok(before) | Err(before)) =
            self.0.fetch_update(Ordering::SeqCst, Ordering::SeqCst, change);
        before
    }

    /// Replaces all flags, which spares an atomic read-and-write but may lose another thread's.
    #[inline]
    pub(crate) fn overwrite(&self, flags: u32) {
        self.0.store(flags, Ordering::Release);
    }

    pub(crate) fn clear(&self, flags: u32) -> u32 {
        self.0.fetch_and(!flags, Ordering::SeqCst)
    }
}
