use std::panic::{RefUnwindSafe, UnwindSafe};

use spin::Once;

use super::{Gate, Pass};
use crate::error::Result;
use crate::model::Subject;

/// A value that is built at most once, and read without a lock.
///
/// Only the holder of the gate writes the value, so the `Once` never spins. It takes one atomic
/// write where those that can put a waiter to sleep take two, and a fifth of the instructions.
pub(crate) struct Cell<T> {
    gate: Gate,
    value: Once<T>,
}

/// The value of a cell, or the sole right to build it.
pub(crate) enum Claim<'a, T> {
    Built(&'a T),
    Vacant(Vacancy<'a, T>),
}

/// Dropped unfilled, it lets the next caller try.
pub(crate) struct Vacancy<'a, T> {
    pub pass: Pass<'a>,
    value: &'a Once<T>,
}

impl<'a, T> Vacancy<'a, T> {
    #[inline]
    pub(crate) fn fill(self, value: T) -> &'a T {
        self.fill_with(|| value)
    }

    /// Cloning straight into the cell spares two copies, each of which stalls the processor.
    #[inline]
    pub(crate) fn share(self, value: &T)
    where
        T: Clone,
    {
        self.fill_with(|| value.clone());
    }

    #[inline]
    fn fill_with(self, value: impl FnOnce() -> T) -> &'a T {
        let value = self.value.call_once(value);
        self.pass.finish();
        value
    }
}

impl<T> Cell<T> {
    pub(crate) const fn empty() -> Self {
        Self { gate: Gate::open(), value: Once::new() }
    }

    pub(crate) fn holding(value: T) -> Self {
        Self { gate: Gate::default(), value: Once::initialized(value) }
    }

    #[inline]
    pub(crate) fn get(&self) -> Option<&T> {
        self.value.get()
    }

    /// The tag of the scope slot that has reserved this cell, or 0 if none has.
    #[inline]
    pub(crate) fn tag(&self) -> u32 {
        self.gate.tag()
    }

    /// The value, if the cell has the tag `tag`. It may miss one while others are at the gate.
    #[inline(always)]
    pub(crate) fn get_if_tagged(&self, tag: u32) -> Option<&T> {
        if self.gate.is_idle_with(tag) { self.get() } else { None }
    }

    pub(crate) fn is_being_built(&self) -> bool {
        self.gate.is_held() && self.get().is_none()
    }

    /// Whether a construction is under way whose result will have to be stopped.
    pub(crate) fn is_being_built_with_hooks(&self) -> bool {
        self.gate.is_held_for_hooks() && self.get().is_none()
    }

    /// Whether the construction under way is a future's, which only polling it can finish.
    pub(crate) fn is_suspended(&self) -> bool {
        self.gate.is_suspended() && self.get().is_none()
    }

    #[inline]
    pub(crate) fn take(&mut self) -> Option<T> {
        std::mem::take(&mut self.value).try_into_inner()
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        self.value = Once::new();
    }

    /// Tags and claims a cell that has no tag yet.
    #[inline]
    pub(crate) fn try_tag(&self, tag: u32) -> Option<Vacancy<'_, T>> {
        Some(Vacancy { pass: self.gate.try_tag(tag)?, value: &self.value })
    }

    /// Blocks while another thread is building the value.
    pub(crate) fn claim(&self, subject: &'static Subject) -> Result<Claim<'_, T>> {
        loop {
            match self.try_claim() {
                Some(claim) => return Ok(claim),
                None => self.gate.wait(subject, || self.get().is_some())?,
            }
        }
    }

    pub(crate) async fn claim_async(&self, subject: &'static Subject) -> Result<Claim<'_, T>> {
        loop {
            match self.try_claim() {
                Some(claim) => return Ok(claim),
                None => self.gate.wait_async(subject, || self.get().is_some()).await?,
            }
        }
    }

    /// `None` while someone else is building the value.
    #[inline]
    pub(crate) fn try_claim(&self) -> Option<Claim<'_, T>> {
        if let Some(value) = self.get() {
            return Some(Claim::Built(value));
        }
        let pass = self.gate.try_pass()?;
        // The previous holder may have filled it in between.
        Some(
            self.get()
                .map_or_else(|| Claim::Vacant(Vacancy { pass, value: &self.value }), Claim::Built),
        )
    }
}

// A panic leaves a cell empty, and its gate open.
impl<T: RefUnwindSafe + UnwindSafe> RefUnwindSafe for Cell<T> {}

impl<T> Default for Cell<T> {
    #[inline]
    fn default() -> Self {
        Self::empty()
    }
}

/// Copies the value, if there is one.
impl<T: Clone> Clone for Cell<T> {
    fn clone(&self) -> Self {
        self.get().cloned().map_or_else(Self::default, Self::holding)
    }
}
