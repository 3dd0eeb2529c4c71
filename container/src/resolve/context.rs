use std::cell::RefCell;
use std::collections::VecDeque;

use super::{InScope, Instance, Node};

/// Async transients that were awaited ahead of the sync code that takes them, in the same order,
/// each with the [address](Node::address) of its node.
pub(crate) type Prepared = VecDeque<(usize, Instance)>;

/// All that a dependency needs in order to be fetched.
#[derive(Clone, Copy)]
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Context<'a> {
    pub(crate) scope: InScope<'a>,
    prepared: Option<&'a RefCell<Prepared>>,
}

impl<'a> Context<'a> {
    #[inline]
    pub(crate) fn new(scope: InScope<'a>) -> Self {
        Self { scope, prepared: None }
    }

    pub(super) fn with_prepared<R>(
        scope: InScope<'_>,
        prepared: Prepared,
        fetch: impl FnOnce(Context<'_>) -> R,
    ) -> R {
        fetch(Context { scope, prepared: Some(&RefCell::new(prepared)) })
    }

    pub(super) fn take_prepared(self, node: &Node) -> Option<Instance> {
        let mut prepared = self.prepared?.borrow_mut();
        let position = prepared.iter().position(|(address, _)| *address == node.address())?;
        Some(prepared.remove(position)?.1)
    }
}
