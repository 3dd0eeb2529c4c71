use std::pin::pin;
use std::task::{Context, Poll, Waker};

use super::Timer;
use crate::construct::{Gate, Pass};
use crate::error::Result;
use crate::model::Subject;

/// How a caller may wait. The `_sync` calls run the same futures as their async twins.
#[derive(Clone, Copy)]
pub(crate) enum Pace<'a> {
    /// It can await, and races each piece of work against a timer if it has one.
    Async(Option<&'a Timer>),
    /// It may block the thread, and fails with `NeedsAsync` where it would have to await.
    Sync,
}

impl<'a> Pace<'a> {
    /// Runs a future that was made with [`Pace::Sync`], and so never waits to be woken.
    pub(crate) fn finish<T>(future: impl Future<Output = T>) -> T {
        let (mut future, mut context) = (pin!(future), Context::from_waker(Waker::noop()));
        loop {
            if let Poll::Ready(output) = future.as_mut().poll(&mut context) {
                return output;
            }
        }
    }

    pub(crate) fn is_sync(self) -> bool {
        matches!(self, Self::Sync)
    }

    pub(crate) fn timer(self) -> Option<&'a Timer> {
        match self {
            Self::Async(timer) => timer,
            Self::Sync => None,
        }
    }

    /// Passes `gate`, whose holder is busy with `subject`.
    pub(crate) async fn pass<'g>(
        self,
        gate: &'g Gate,
        subject: &'static Subject,
    ) -> Result<Pass<'g>> {
        if self.is_sync() { gate.pass(subject) } else { gate.pass_async(subject).await }
    }
}
