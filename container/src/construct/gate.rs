use std::future::poll_fn;
use std::mem::ManuallyDrop;
use std::pin::Pin;
use std::task::Poll;

use event_listener::EventListener;

use super::listeners::{self, Caller, Wake};
use super::stack::{Frame, GateId};
use super::{ties, waits};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Subject;
use crate::sync::atomic::{AtomicU32, Ordering};
use crate::sync::block_on;

const HELD: u32 = 1;
/// The holder is a future that may not be polled again soon, so no thread may block on it.
const SUSPENDED: u32 = 1 << 1;
/// Someone listens for the next change.
const WATCHED: u32 = 1 << 2;
/// The holder is building something that has hooks, so whoever stops its owner must wait for it.
const HOOKED: u32 = 1 << 3;
/// Tags are multiples of this, which leaves the bits below it to the flags.
pub(crate) const TAG_STEP: u32 = 1 << 4;

/// A lock that threads and tasks share, and that reports a deadlock instead of entering it.
///
/// The bits above the flags hold a tag that is set once, so that a scope can reserve a slot and
/// pass its gate in one atomic operation.
#[derive(Default)]
pub(crate) struct Gate(AtomicU32);

impl Gate {
    pub(crate) const fn open() -> Self {
        Self(AtomicU32::new(0))
    }

    #[inline]
    fn id(&self) -> GateId {
        std::ptr::NonNull::from(self).addr()
    }

    /// The tag, or 0 if it has none.
    #[inline]
    pub(super) fn tag(&self) -> u32 {
        self.0.load(Ordering::Acquire) & !(TAG_STEP - 1)
    }

    #[inline(always)]
    pub(super) fn is_idle_with(&self, tag: u32) -> bool {
        self.0.load(Ordering::Acquire) == tag
    }

    pub(super) fn is_held(&self) -> bool {
        self.0.load(Ordering::Acquire) & HELD != 0
    }

    pub(super) fn is_held_for_hooks(&self) -> bool {
        self.0.load(Ordering::Acquire) & HOOKED != 0
    }

    pub(crate) fn is_suspended(&self) -> bool {
        self.0.load(Ordering::Acquire) & SUSPENDED != 0
    }

    /// Tags and passes a gate that has no tag yet.
    #[inline]
    pub(super) fn try_tag(&self, tag: u32) -> Option<Pass<'_>> {
        if self.tag() != 0 {
            return None;
        }
        let tagged = self.0.compare_exchange(0, tag | HELD, Ordering::AcqRel, Ordering::Acquire);
        tagged.is_ok().then(|| Pass(self))
    }

    #[inline]
    pub(super) fn try_pass(&self) -> Option<Pass<'_>> {
        (self.0.fetch_or(HELD, Ordering::Acquire) & HELD == 0).then(|| Pass(self))
    }

    pub(crate) fn pass(&self, subject: &'static Subject) -> Result<Pass<'_>> {
        loop {
            match self.try_pass() {
                Some(pass) => return Ok(pass),
                None => self.wait(subject, || false)?,
            }
        }
    }

    pub(crate) async fn pass_async(&self, subject: &'static Subject) -> Result<Pass<'_>> {
        loop {
            match self.try_pass() {
                Some(pass) => return Ok(pass),
                None => self.wait_async(subject, || false).await?,
            }
        }
    }

    /// Blocks until the gate may have opened. `subject` is what its holder is busy with.
    #[cold]
    pub(super) fn wait(
        &self,
        subject: &'static Subject,
        is_built: impl FnOnce() -> bool,
    ) -> Result<()> {
        let Some((_watch, listener, state)) = self.watch(Caller::Thread, is_built) else {
            return Ok(());
        };
        let _waiting = waits::declare(self.id(), subject)?;
        if state & SUSPENDED != 0 {
            let headline = format_args!(
                "`{subject}` is being built by an async task, and a sync call cannot wait for it"
            );
            return Err(Error::new(ErrorKind::NeedsAsync, headline)
                .help("use the `_async` form of this call"));
        }
        if block_on(listener) {
            return Ok(());
        }
        let headline =
            format_args!("`{subject}` is being built, and the only thread cannot wait for that");
        Err(Error::new(ErrorKind::Cycle, headline)
            .help("use it only after its construction has ended"))
    }

    /// Resolves when the gate may have opened.
    pub(super) async fn wait_async(
        &self,
        subject: &'static Subject,
        is_built: impl FnOnce() -> bool,
    ) -> Result<()> {
        let Some((_watch, mut listener, _)) = self.watch(Caller::Task, is_built) else {
            return Ok(());
        };
        // A task that is woken and then left unpolled would keep the next waiter from its turn.
        ties::tie();
        let mut waiting = None;
        poll_fn(|context| {
            // Declared anew on each poll: the future may have moved into another construction.
            drop(waiting.take());
            if Pin::new(&mut listener).poll(context).is_ready() {
                return Poll::Ready(Ok(()));
            }
            waiting = waits::declare(self.id(), subject)?;
            Poll::Pending
        })
        .await
    }

    /// Listens for the next change and returns the current state, unless there will be none.
    fn watch(
        &self,
        caller: Caller,
        is_built: impl FnOnce() -> bool,
    ) -> Option<(Watch<'_>, EventListener, u32)> {
        let (listener, state) = listeners::listen(self.id(), caller, || {
            let mark = |state| (state & HELD != 0).then_some(state | WATCHED);
            self.0.fetch_update(Ordering::AcqRel, Ordering::Acquire, mark).ok()
        })?;
        let watch = Watch(self);
        (!is_built()).then_some((watch, listener, state))
    }
}

/// One waiter at a gate. The last to leave takes the gate's `WATCHED` flag along.
struct Watch<'a>(&'a Gate);

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        listeners::leave(self.0.id(), || _ = self.0.0.fetch_and(!WATCHED, Ordering::AcqRel));
    }
}

/// Proof of holding a gate. Dropping it, on unwinding and cancellation too, opens the gate.
pub(crate) struct Pass<'a>(&'a Gate);

impl Pass<'_> {
    /// The frame to do the holder's work in.
    #[inline]
    pub(crate) fn frame(&self, subject: Option<&'static Subject>) -> Frame {
        Frame { gate: Some(self.0.id()), subject }
    }

    /// Runs `work` in this pass's frame. Blocked threads are turned away once it has to wait.
    pub(crate) fn run_async<R>(
        &self,
        subject: Option<&'static Subject>,
        work: impl Future<Output = Result<R>> + Unpin,
    ) -> impl Future<Output = Result<R>> + Unpin {
        let mut work = self.frame(subject).run_async(work);
        poll_fn(move |context| {
            let poll = Pin::new(&mut work).poll(context);
            if poll.is_pending() {
                self.suspend();
            }
            poll
        })
    }

    /// As [`run_async`](Self::run_async), for work that awaits only some of its steps. Threads may
    /// block on it again whenever it is being polled.
    pub(crate) fn run_in_steps<R>(
        &self,
        subject: &'static Subject,
        work: impl Future<Output = Result<R>> + Unpin,
    ) -> impl Future<Output = Result<R>> + Unpin {
        let mut work = self.run_async(Some(subject), work);
        poll_fn(move |context| {
            self.0.0.fetch_and(!SUSPENDED, Ordering::AcqRel);
            Pin::new(&mut work).poll(context)
        })
    }

    /// Opens the gate of a value that is now built, and wakes all who wait for that.
    #[inline]
    pub(super) fn finish(self) {
        let gate = ManuallyDrop::new(self).0;
        if gate.0.swap(gate.tag(), Ordering::AcqRel) & WATCHED != 0 {
            listeners::wake(gate.id(), Wake::Everyone);
        }
    }

    /// Tells whoever stops the owner of the gate's value to wait for this construction.
    pub(crate) fn mark_hooked(&self) {
        self.0.0.fetch_or(HOOKED, Ordering::AcqRel);
    }

    /// Tells threads not to block on this gate.
    pub(crate) fn suspend(&self) {
        ties::tie();
        let before = self.0.0.fetch_or(SUSPENDED, Ordering::AcqRel);
        if before & (SUSPENDED | WATCHED) == WATCHED {
            listeners::wake(self.0.id(), Wake::Threads);
        }
    }
}

impl Drop for Pass<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.0.0.fetch_and(!(HELD | SUSPENDED | HOOKED), Ordering::AcqRel) & WATCHED != 0 {
            listeners::wake(self.0.id(), Wake::ThreadsAndOneTask);
        }
    }
}
