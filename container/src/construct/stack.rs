//! The constructions that are running on this thread right now.
//!
//! An async construction is on the stack only while it is polled. So the stack always holds
//! exactly the ancestors of the running code, wherever its task has moved, and never a sibling
//! from the same `join`.

use std::cell::Cell;
use std::future::poll_fn;
use std::num::NonZeroUsize;
use std::pin::Pin;
use std::task::Poll;

use crate::error::{Error, ErrorKind, Result, phrase};
use crate::model::Subject;
use crate::sync::thread_local;

/// The most constructions that may be nested: the longest chain that `build()` accepts, and
/// room for some recursion on top.
const MAX_DEPTH: usize = 288;

/// Each construction may sit inside one frame that only holds a gate, such as a `Lazy`'s.
/// As a power of two, it makes for cheap indexing.
const CAPACITY: usize = (2 * MAX_DEPTH).next_power_of_two();

/// A gate's address, which cannot change while anyone holds it or waits for it.
pub(crate) type GateId = NonZeroUsize;

#[derive(Clone, Copy)]
pub(crate) struct Frame {
    /// The gate that is held for it, if any.
    pub gate: Option<GateId>,
    /// What it constructs, if anything.
    pub subject: Option<&'static Subject>,
}

/// Fixed in size, so that a thread neither allocates for it nor runs a destructor.
struct Stack {
    height: Cell<usize>,
    /// How many of the frames only hold a gate, and so do not count towards the limit.
    uncounted: Cell<usize>,
    subjects: [Cell<Option<&'static Subject>>; CAPACITY],
    /// `None` above `height`, so that a frame with no gate need not write here.
    gates: [Cell<Option<GateId>>; CAPACITY],
}

thread_local! {
    static STACK: Stack = const {
        Stack {
            height: Cell::new(0),
            uncounted: Cell::new(0),
            subjects: [const { Cell::new(None) }; CAPACITY],
            gates: [const { Cell::new(None) }; CAPACITY],
        }
    };
}

/// Unlike `with`, `try_with` is always inlined. It cannot fail, since the stack is never dropped.
#[inline(always)]
fn with_stack<R: Default>(work: impl FnOnce(&Stack) -> R) -> R {
    STACK.try_with(work).unwrap_or_default()
}

/// Pops a frame, also on unwinding.
pub(crate) struct Pushed {
    has_gate: bool,
    is_counted: bool,
}

impl Drop for Pushed {
    #[inline(always)]
    fn drop(&mut self) {
        with_stack(|stack| {
            stack.height.update(|height| height - 1);
            if self.has_gate {
                stack.gates[stack.height.get() % CAPACITY].set(None);
            }
            if !self.is_counted {
                stack.uncounted.update(|count| count - 1);
            }
        });
    }
}

impl Frame {
    /// For work that constructs nothing, but takes as much stack as a construction.
    pub(crate) const ANONYMOUS: Self = Self { gate: None, subject: None };

    /// Runs `work` with this frame on the stack.
    pub(crate) fn run<R>(self, work: impl FnOnce() -> Result<R>) -> Result<R> {
        let _pushed = self.push()?;
        work()
    }

    /// Runs `work` with this frame on the stack of whichever thread polls it.
    ///
    /// `work` is pinned or boxed by the caller. Moving a future through an `async fn` would copy
    /// it onto the stack in a debug build, at every level of a chain.
    pub(crate) fn run_async<R>(
        self,
        mut work: impl Future<Output = Result<R>> + Unpin,
    ) -> impl Future<Output = Result<R>> + Unpin {
        poll_fn(move |context| {
            let _pushed = self.push()?;
            Pin::new(&mut work).poll(context)
        })
    }

    #[inline]
    pub(crate) fn push(self) -> Result<Pushed> {
        self.try_push().ok_or_else(too_deep)
    }

    /// `None` if the stack is full.
    #[inline(always)]
    pub(crate) fn try_push(self) -> Option<Pushed> {
        let (has_gate, is_counted) =
            (self.gate.is_some(), self.subject.is_some() || self.gate.is_none());
        let has_room = with_stack(|stack| {
            let height = stack.height.get();
            if height >= MAX_DEPTH && !stack.has_room() {
                return false;
            }
            stack.subjects[height % CAPACITY].set(self.subject);
            if has_gate {
                stack.gates[height % CAPACITY].set(self.gate);
            }
            if !is_counted {
                stack.uncounted.update(|count| count + 1);
            }
            stack.height.set(height + 1);
            true
        });
        has_room.then(|| Pushed { has_gate, is_counted })
    }
}

impl Stack {
    #[inline(always)]
    fn has_room(&self) -> bool {
        self.height.get() < (MAX_DEPTH + self.uncounted.get()).min(2 * MAX_DEPTH)
    }
}

/// How many constructions' worth of stack it takes, in a debug build, to open a unit of work or to
/// get to a hook.
const HEAVY: usize = 4;

/// Runs `work` on top of `HEAVY` frames, so that a recursion through it is `TooDeep` in time.
pub(crate) fn weigh<R>(
    mut work: impl Future<Output = Result<R>> + Unpin,
) -> impl Future<Output = Result<R>> + Unpin {
    poll_fn(move |context| {
        let pushed: [_; HEAVY] = std::array::from_fn(|_| Frame::ANONYMOUS.try_push());
        if pushed.iter().any(Option::is_none) {
            return Poll::Ready(Err(too_deep()));
        }
        Pin::new(&mut work).poll(context)
    })
}

/// Whether the running code was called by a construction or a hook.
pub(crate) fn is_in_service() -> bool {
    with_stack(|stack| stack.height.get() > 0)
}

/// The frames on this thread, outermost first.
pub(super) fn frames() -> Vec<Frame> {
    with_stack(|stack| {
        let frames = stack.gates.iter().zip(&stack.subjects).take(stack.height.get());
        frames.map(|(gate, subject)| Frame { gate: gate.get(), subject: subject.get() }).collect()
    })
}

/// What this thread is constructing, outermost first.
pub(super) fn subjects() -> Vec<&'static Subject> {
    frames().iter().filter_map(|frame| frame.subject).collect()
}

/// "`A` -> `B`".
pub(super) fn path(subjects: &[&Subject]) -> String {
    phrase::chain(subjects.iter().map(|subject| format!("`{subject}`")), " -> ")
}

#[cold]
fn too_deep() -> Error {
    let subjects = subjects();
    let innermost = &subjects[subjects.len().saturating_sub(phrase::LIMIT / 2)..];
    let names = path(innermost);
    let headline = format_args!("constructions are nested over {MAX_DEPTH} deep: ... -> {names}");
    let error = Error::new(ErrorKind::TooDeep, headline).help(
        "a constructor or loader keeps asking for a new instance of itself: end the recursion, \
         or use its `Lazy`, `Provider` or `Factory` only after it is built",
    );
    if subjects.len() * 2 > MAX_DEPTH {
        return error;
    }
    error.help(format_args!(
        "each hook, and each `run` inside a factory or a hook, counts as {HEAVY} more"
    ))
}
