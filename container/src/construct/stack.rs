//! The constructions that are running on this thread right now.
//!
//! An async construction is on the stack only while it is polled. So the stack always holds
//! exactly the ancestors of the running code, wherever its task has moved, and never a sibling
//! from the same `join`.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::Pin;

use super::gate::GateId;
use crate::error::{Error, ErrorKind, Result, phrase};
use crate::model::Subject;
use crate::sync::thread_local;

/// The most constructions that may be nested: the longest chain that `build()` accepts, and
/// room for some recursion on top.
const MAX_DEPTH: u16 = 288;

/// Each construction may sit inside one frame that only holds a gate, such as a `Lazy`'s.
const CAPACITY: usize = 2 * MAX_DEPTH as usize;

#[derive(Clone, Copy)]
pub(crate) struct Frame {
    pub gate: Option<GateId>,
    /// What it constructs, unless it only holds a gate.
    pub subject: Option<&'static Subject>,
}

#[derive(Clone, Copy)]
struct Height {
    frames: u16,
    constructions: u16,
}

/// Fixed in size, so that a thread neither allocates for it nor runs a destructor.
struct Stack {
    height: Cell<Height>,
    frames: [Cell<Frame>; CAPACITY],
}

thread_local! {
    static STACK: Stack = const {
        Stack {
            height: Cell::new(Height { frames: 0, constructions: 0 }),
            frames: [const { Cell::new(Frame { gate: None, subject: None }) }; CAPACITY],
        }
    };
}

/// Pops a frame, also on unwinding.
struct Restore(Height);

impl Drop for Restore {
    #[inline]
    fn drop(&mut self) {
        STACK.with(|stack| stack.height.set(self.0));
    }
}

impl Frame {
    /// Runs `work` with this frame on the stack.
    #[inline]
    pub(crate) fn run<R>(self, work: impl FnOnce() -> Result<R>) -> Result<R> {
        let _restore = self.push()?;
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
            let _restore = self.push()?;
            Pin::new(&mut work).poll(context)
        })
    }

    #[inline]
    fn push(self) -> Result<Restore> {
        STACK.with(|stack| {
            let below = stack.height.get();
            match stack.frames.get(usize::from(below.frames)) {
                Some(top) if below.constructions < MAX_DEPTH => top.set(self),
                _ => return Err(too_deep()),
            }
            let constructions = below.constructions + u16::from(self.subject.is_some());
            stack.height.set(Height { frames: below.frames + 1, constructions });
            Ok(Restore(below))
        })
    }
}

/// The frames on this thread, outermost first.
pub(super) fn frames() -> Vec<Frame> {
    STACK.with(|stack| {
        stack.frames[..stack.height.get().frames.into()].iter().map(Cell::get).collect()
    })
}

#[cold]
fn too_deep() -> Error {
    let innermost =
        frames().into_iter().rev().filter_map(|frame| frame.subject).take(phrase::LIMIT / 2);
    let mut names: Vec<_> = innermost.map(|subject| format!("`{subject}`")).collect();
    names.reverse();
    let headline =
        format!("constructions are nested over {MAX_DEPTH} deep: ... -> {}", names.join(" -> "));
    Error::new(ErrorKind::TooDeep, headline).help(
        "a constructor or loader keeps asking for a new instance of itself: end the recursion, \
         or use its `Lazy`, `Provider` or `Factory` only after it is built",
    )
}
