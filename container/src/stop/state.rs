//! The state of a scope or a container: its flags and the count of its handles, in one word.
//!
//! Only this file knows the bits. Each transition is one atomic step that tells its caller what to
//! do next, so of two threads that race, such as a construction and a `close`, at least one learns
//! of the other. `docs/architecture.md` draws the states.

use crate::sync::atomic::{AtomicU64, Ordering};

// How far it has come.

/// Direct calls and new scopes are refused. The scopes inside may still use its services.
const CLOSING: u64 = 1;
/// Nothing more is built, and the stop hooks may run.
const CLOSED: u64 = 1 << 1;
/// Nothing holds it any more, so only its sync hooks will run.
const DROPPED: u64 = 1 << 2;
/// Its children are being closed, and it lists no more of them.
const SEALED: u64 = 1 << 3;
/// The container's shutdown has begun.
const STOPPING: u64 = 1 << 4;

// What it has taken on.

/// Its ledger may not be empty.
const HOOKED: u64 = 1 << 5;
/// A scope was opened inside it.
const PARENT: u64 = 1 << 6;

// Its place among the other scopes.

/// It is the container's.
const ROOT: u64 = 1 << 7;
/// Its parent does not list it, and so will not close it. It is closed once that is `SEALED`.
const UNLISTED: u64 = 1 << 8;
/// Its parent lists it, until its last hook has ended.
const LISTED: u64 = 1 << 9;
/// `enter_shared` hands it out.
const SHARED: u64 = 1 << 10;
/// It is to be closed once nothing uses it, and someone may be waiting for that.
const RETIRED: u64 = 1 << 11;
/// While it has handles, it counts as one handle of its parent.
const HOLDS_PARENT: u64 = 1 << 12;
/// It was opened through `Scopes`.
const DETACHED: u64 = 1 << 13;

// Its commit.

/// It has begun to complete, and builds nothing more that has an `on_success`.
const COMPLETING: u64 = 1 << 14;
/// Its commit has ended, well or badly.
const SETTLED: u64 = 1 << 15;
/// Its work must not be committed.
const ABANDONED: u64 = 1 << 16;
/// It is a request's, which is committed only if a layer has `PROMISED` that.
const REQUEST: u64 = 1 << 17;
/// A completing layer will commit it if its request succeeds.
const PROMISED: u64 = 1 << 18;

/// The bits from here up count the handles.
const HANDLE: u64 = 1 << 24;

/// Whether its parent keeps it when it has no handle.
fn is_kept(word: u64) -> bool {
    word & (LISTED | DROPPED) == LISTED && word & (SHARED | RETIRED | CLOSING) != 0
}

fn is_committing(word: u64) -> bool {
    word & (COMPLETING | SETTLED | ABANDONED) == COMPLETING
}

/// A scope that never had a child has nothing to wait for, and so is closed at once.
fn closing(word: u64) -> u64 {
    word & !SHARED | CLOSING | if word & (PARENT | ROOT) == 0 { CLOSED } else { 0 }
}

pub(crate) struct State(AtomicU64);

/// What follows from asking for one more handle.
pub(crate) enum Added {
    Refused,
    Handle,
    /// The caller must add a handle to the parent too.
    HandleThatHoldsParent,
}

/// What the dropper of a handle must do, in this order.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Released {
    pub wakes_retirers: bool,
    /// It was the last, and the scope has hooks, children or a parent's list to deal with.
    pub ends_scope: bool,
    pub releases_parent: bool,
}

/// What is left for whoever closes a scope.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Closing {
    Nothing,
    /// It is still open, because a request's commit is under way. Finish that, and ask again.
    Commit,
    /// Close the scopes inside it, run its hooks, and have it leave its parent.
    Cleanup,
    /// Its last handle went first. Wait until the dropper has run its sync hooks.
    Drop,
}

/// What is left for whoever completes a scope.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Completing {
    Nothing,
    /// Run the `on_success` hooks, or learn what has become of them.
    Commit,
}

/// Whether a service with hooks may be built.
pub(crate) enum Admission {
    Open,
    Closed,
    /// Only if it has no `on_success`, which would come too late.
    Completing,
    /// Only if it has no hook that waits for a commit, since no layer will commit this request.
    NeverCompletes,
}

impl State {
    /// A scope that has no parent, with one handle.
    pub(crate) const fn new() -> Self {
        Self(AtomicU64::new(HANDLE))
    }

    /// The container's, whose one handle is never dropped.
    pub(crate) const fn root() -> Self {
        Self(AtomicU64::new(HANDLE | ROOT))
    }

    /// A scope inside `parent`, with one handle. Also returns whether that holds the parent.
    #[inline]
    pub(crate) fn inside(parent: &Self, is_shared: bool) -> (Self, bool) {
        let holds = if parent.is_root() { 0 } else { HOLDS_PARENT };
        let shared = if is_shared { SHARED } else { 0 };
        (Self(AtomicU64::new(HANDLE | UNLISTED | holds | shared)), holds != 0)
    }

    #[inline]
    fn word(&self) -> u64 {
        self.0.load(Ordering::SeqCst)
    }

    #[inline]
    fn has(&self, flag: u64) -> bool {
        self.word() & flag != 0
    }

    /// Returns the word from before.
    #[inline]
    fn set(&self, flags: u64) -> u64 {
        self.0.fetch_or(flags, Ordering::SeqCst)
    }

    /// Returns the word from before, as an error if `change` has declined.
    #[inline]
    fn try_update(&self, change: impl Fn(u64) -> Option<u64>) -> Result<u64, u64> {
        self.0.fetch_update(Ordering::SeqCst, Ordering::SeqCst, change)
    }

    /// Returns the word from before.
    #[inline]
    fn update(&self, change: impl Fn(u64) -> u64) -> u64 {
        let (Ok(before) | Err(before)) = self.try_update(|word| Some(change(word)));
        before
    }
}

/// Questions.
impl State {
    /// Whether direct calls on it, and new scopes inside it, are refused.
    #[inline]
    pub(crate) fn is_closing(&self, is_parent_sealed: impl FnOnce() -> bool) -> bool {
        self.has_come_to(CLOSING, is_parent_sealed)
    }

    /// Whether it builds nothing more.
    #[inline]
    pub(crate) fn is_closed(&self, is_parent_sealed: impl FnOnce() -> bool) -> bool {
        self.has_come_to(CLOSED, is_parent_sealed)
    }

    #[inline]
    fn has_come_to(&self, step: u64, is_parent_sealed: impl FnOnce() -> bool) -> bool {
        let flags = self.word() & (step | UNLISTED);
        flags != 0 && (flags != UNLISTED || is_parent_sealed())
    }

    /// Whether it has been dropped, and nobody is left to run a hook that it takes on now.
    pub(crate) fn is_gone(&self) -> bool {
        let word = self.word();
        word & DROPPED != 0 && word & (CLOSED | ROOT) != 0
    }

    #[inline]
    pub(crate) fn is_sealed(&self) -> bool {
        self.has(SEALED)
    }

    pub(crate) fn is_stopping(&self) -> bool {
        self.has(STOPPING)
    }

    #[inline]
    pub(crate) fn may_have_hooks(&self) -> bool {
        self.has(HOOKED)
    }

    #[inline]
    pub(crate) fn is_parent(&self) -> bool {
        self.has(PARENT)
    }

    #[inline]
    pub(crate) fn is_root(&self) -> bool {
        self.has(ROOT)
    }

    pub(crate) fn is_unlisted(&self) -> bool {
        self.has(UNLISTED)
    }

    pub(crate) fn is_listed(&self) -> bool {
        self.has(LISTED)
    }

    pub(crate) fn is_shared(&self) -> bool {
        self.has(SHARED)
    }

    pub(crate) fn is_detached(&self) -> bool {
        self.has(DETACHED)
    }

    pub(crate) fn is_request(&self) -> bool {
        self.has(REQUEST)
    }

    pub(crate) fn was_dropped(&self) -> bool {
        self.has(DROPPED)
    }

    pub(crate) fn has_handles(&self) -> bool {
        self.word() >= HANDLE
    }

    /// Whether its commit has begun and not ended.
    pub(super) fn is_committing(&self) -> bool {
        is_committing(self.word())
    }

    /// Whether it may have hooks, and did not begin to close before it began to complete.
    pub(super) fn may_commit(&self) -> bool {
        let word = self.word();
        word & HOOKED != 0 && word & (CLOSING | COMPLETING) != CLOSING
    }

    pub(super) fn is_settled(&self) -> bool {
        self.has(SETTLED)
    }
}

/// Handles.
impl State {
    /// Adds a handle, for a caller that has one.
    #[inline]
    pub(crate) fn add_handle(&self) {
        self.0.fetch_add(HANDLE, Ordering::Relaxed);
    }

    /// Adds a handle if there is one already.
    #[inline]
    pub(crate) fn join_handles(&self) -> Added {
        self.add_handle_if(|word| word >= HANDLE)
    }

    /// Adds a handle unless the scope has ended. The caller must hold the parent.
    pub(crate) fn revive(&self) -> Added {
        self.add_handle_if(|word| word >= HANDLE || is_kept(word))
    }

    /// Adds a handle if the scope is still shared. The caller must hold the parent.
    #[inline]
    pub(crate) fn share(&self) -> Added {
        self.add_handle_if(|word| word & SHARED != 0)
    }

    #[inline]
    fn add_handle_if(&self, is_allowed: impl Fn(u64) -> bool) -> Added {
        match self.try_update(|word| is_allowed(word).then_some(word + HANDLE)) {
            Err(_) => Added::Refused,
            Ok(word) if word < HANDLE && word & HOLDS_PARENT != 0 => Added::HandleThatHoldsParent,
            Ok(_) => Added::Handle,
        }
    }

    /// Takes a handle away. The last one ends the scope, unless its parent keeps it.
    #[inline]
    pub(crate) fn drop_handle(&self) -> Released {
        // Most scopes have one handle and nothing to clean up, and are spared the other tests.
        const ENDED: u64 = CLOSING | CLOSED | DROPPED;
        let is_simple = |word| word & !(CLOSING | CLOSED) == HANDLE;
        if self.try_update(|word| is_simple(word).then_some(ENDED)).is_ok() {
            return Released::default();
        }
        let ends = |word| word < HANDLE && !is_kept(word);
        let drop_one = |word| match word - HANDLE {
            left if ends(left) => closing(left) | DROPPED,
            left => left,
        };
        let left = self.update(drop_one) - HANDLE;
        Released {
            wakes_retirers: left & RETIRED != 0,
            ends_scope: ends(left) && left & (HOOKED | PARENT | LISTED) != 0,
            releases_parent: left < HANDLE && left & HOLDS_PARENT != 0,
        }
    }

    /// Has its parent keep a scope that was dropped, as one that is closing. Returns false if no
    /// parent lists it.
    pub(crate) fn stay_with_parent(&self) -> bool {
        self.try_update(|word| (word & LISTED != 0).then_some(word & !DROPPED)).is_ok()
    }

    /// Records that what owned it has been dropped: its parent, or for the root the container.
    /// The root stays open, since a `Lazy` that outlives its container must work.
    pub(crate) fn lose_owner(&self) {
        self.update(|word| DROPPED | if word & ROOT == 0 { closing(word) } else { word });
    }
}

/// Taking on work.
impl State {
    pub(super) fn note_hooks(&self) {
        if !self.may_have_hooks() {
            self.set(HOOKED);
        }
    }

    /// Announces the construction of a service with hooks.
    pub(crate) fn admit_hooks(&self) -> Admission {
        match self.set(HOOKED) {
            word if word & CLOSED != 0 => Admission::Closed,
            word if word & COMPLETING != 0 => Admission::Completing,
            word if word & (REQUEST | PROMISED) == REQUEST => Admission::NeverCompletes,
            _ => Admission::Open,
        }
    }

    pub(crate) fn become_parent(&self) {
        self.set(PARENT);
    }

    pub(crate) fn note_detached(&self) {
        self.set(DETACHED);
    }

    /// Returns whether the parent, whose lock the caller holds, must now list it. If the parent is
    /// sealed it is too late for that, and the scope is closed instead.
    pub(crate) fn enlist(&self, parent: &Self) -> bool {
        let is_late = parent.is_sealed();
        let change = |word: u64| {
            let next = if is_late { closing(word) } else { word & !UNLISTED | LISTED };
            (word & (UNLISTED | CLOSED) == UNLISTED).then_some(next)
        };
        self.try_update(change).is_ok() && !is_late
    }
}

/// Completing.
impl State {
    /// Begins the commit, unless the scope has been abandoned or has begun to close.
    pub(crate) fn begin_completing(&self) -> Completing {
        let before = self.update(|word| match word {
            _ if word & CLOSING != 0 => word,
            _ if word & (HOOKED | ABANDONED) == 0 => word | COMPLETING | SETTLED,
            _ => word | COMPLETING,
        });
        if before & (HOOKED | ABANDONED) == HOOKED {
            Completing::Commit
        } else {
            Completing::Nothing
        }
    }

    pub(super) fn settle_commit(&self) {
        self.set(SETTLED);
    }

    /// Rules the commit out. Returns false if that has begun.
    pub(crate) fn abandon(&self) -> bool {
        let is_in_time = |word| word & (COMPLETING | ABANDONED) != COMPLETING;
        self.try_update(|word| is_in_time(word).then_some(word | ABANDONED)).is_ok()
    }
}

/// Ending.
impl State {
    pub(crate) fn begin_stopping(&self) {
        self.set(STOPPING);
    }

    /// Stops sharing the scope, and has its parent keep it until it is closed.
    pub(crate) fn retire(&self) {
        self.update(|word| word & !SHARED | RETIRED);
    }

    /// Begins to close a retired scope if it has no handles but those of its `retirers`. Returns
    /// whether it is closing, for that reason or another.
    pub(crate) fn close_if_unused(&self, retirers: u64) -> bool {
        let is_due = |word: u64| word & CLOSING != 0 || word / HANDLE <= retirers;
        self.try_update(|word| is_due(word).then(|| closing(word))).is_ok()
    }

    /// Refuses direct calls and new scopes. From here on a parent that lists the scope keeps it.
    #[inline]
    pub(crate) fn begin_closing(&self) -> Closing {
        let must_wait = |word| word & (REQUEST | CLOSING) == REQUEST && is_committing(word);
        match self.try_update(|word| (!must_wait(word)).then(|| closing(word))) {
            Err(_) => Closing::Commit,
            Ok(word) if word & (HOOKED | PARENT | LISTED | RETIRED) == 0 => Closing::Nothing,
            Ok(word) if word & DROPPED != 0 => Closing::Drop,
            Ok(_) => Closing::Cleanup,
        }
    }

    /// Closes the children that it does not list. The caller holds the lock of the list.
    pub(crate) fn seal(&self) {
        self.set(SEALED);
    }

    /// Refuses constructions, once the scopes inside have closed. Returns whether there may be
    /// hooks to run. A root that is dropped without a shutdown stays open.
    pub(crate) fn finish_closing(&self) -> bool {
        self.update(|word| if word & CLOSING == 0 { word } else { word | CLOSED }) & HOOKED != 0
    }

    /// Records that its parent has let go of it, which ends a scope that has no handle.
    pub(crate) fn leave_parent(&self) {
        self.update(|word| word & !LISTED | if word < HANDLE { DROPPED } else { 0 });
    }
}

#[cfg(any(feature = "actix", feature = "axum", feature = "tonic"))]
pub(crate) use requests::Promise;

#[cfg(any(feature = "actix", feature = "axum", feature = "tonic"))]
mod requests {
    use super::{PROMISED, REQUEST, State};

    /// A completing layer that did not open the scope has taken its turn, or has had it.
    const CLAIMED: u64 = 1 << 19;
    /// The layer that opened the scope has let go of it.
    const ANSWERED: u64 = 1 << 20;

    /// What a completing layer learns of a scope that another layer has opened.
    pub(crate) enum Promise {
        /// This layer is to commit it.
        Made,
        /// The layer that opened it will commit it.
        ByOpener,
        /// Another call of a completing layer will, which is either around this one or beside it.
        ByAnother,
        /// An earlier call of a completing layer has had the scope's one chance to commit.
        Spent,
    }

    impl State {
        /// Makes it a request's. If its layer `completes`, that has promised to commit it.
        pub(crate) fn begin_request(&self, completes: bool) {
            self.set(REQUEST | if completes { PROMISED } else { 0 });
        }

        pub(crate) fn end_request(&self) {
            self.set(ANSWERED);
        }

        /// Whether it is a request's, and its layer still holds it.
        pub(crate) fn is_open_request(&self) -> bool {
            self.word() & (REQUEST | ANSWERED) == REQUEST
        }

        pub(crate) fn promise(&self) -> Promise {
            let is_free = |word| word & (PROMISED | CLAIMED) == 0;
            match self.try_update(|word| is_free(word).then_some(word | PROMISED | CLAIMED)) {
                Ok(_) => Promise::Made,
                Err(word) if word & CLAIMED == 0 => Promise::ByOpener,
                Err(word) if word & PROMISED != 0 => Promise::ByAnother,
                Err(_) => Promise::Spent,
            }
        }

        pub(crate) fn withdraw_promise(&self) {
            self.update(|word| word & !PROMISED | CLAIMED);
        }
    }
}
