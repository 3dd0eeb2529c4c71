//! Completes and closes a scope, and closes the scopes inside it first.

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::{ScopeHandle, ScopeState};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Subject;
use crate::stop::{Building, Failures, Pace, State};

/// How errors name a scope whose hooks are waited for.
struct Scope;
const SCOPE: &Subject = &Subject::new::<Scope>(None);

/// An entry in the list of the scopes inside another that take work to close.
struct Descendant {
    /// `None` once its turn to close has come.
    scope: Option<ScopeHandle>,
    /// The position of its parent, if that is in the list too.
    parent: Option<usize>,
    open_children: usize,
}

impl ScopeState {
    /// Runs the `on_success` hooks, and leaves the scope open.
    ///
    /// It fails, now and on every later call, if one of them fails or a close has skipped one.
    pub(crate) async fn succeed(&self) -> Result<()> {
        if !self.begin_completing() {
            return Ok(());
        }
        self.lifecycle.succeed(&self.building(), SCOPE).await
    }

    /// Refuses further services with `on_success` hooks. Returns whether `succeed` has work to do.
    pub(crate) fn begin_completing(&self) -> bool {
        let begin = |flags| if flags & State::CLOSING == 0 { State::COMPLETING } else { 0 };
        self.lifecycle.state.set_with(begin) & State::HOOKED != 0
    }

    /// Closes the scope to further use. Returns whether that leaves anything for `close` to do.
    pub(crate) fn begin_closing(&self) -> bool {
        // A panic in the `Drop` of its level's value is passed on after the hooks, as theirs are.
        if self.shared_as().is_some() {
            let mut failures = Failures::default();
            self.unshare(failures.panics());
            self.lifecycle.adopt(failures);
        }
        self.refuse_calls() & (State::HOOKED | State::PARENT) != 0
    }

    pub(crate) async fn close(&self, pace: Pace) -> Result<()> {
        if !self.begin_closing() {
            return Ok(());
        }
        self.run_closing(pace).await?.into_result()
    }

    /// What `close` does after `begin_closing`. An error means that it could not finish.
    pub(crate) async fn run_closing(&self, pace: Pace) -> Result<Failures> {
        self.close_children(pace).await?;
        if self.refuse_constructions() {
            self.run_stop_hooks(pace).await?;
        }
        Ok(self.lifecycle.take_failures())
    }

    /// Closes every scope inside this one, innermost first. Set [`State::CLOSING`] first.
    ///
    /// Their hooks may still use the services of this one. What goes wrong in those hooks joins the
    /// failures of this one.
    ///
    /// A scope waits only for those inside it. Closing siblings in turn could hang, since one may be
    /// waiting for what another holds, such as the last connection of a pool.
    pub(crate) async fn close_children(&self, pace: Pace) -> Result<()> {
        let mut descendants = self.descendants(true);
        if descendants.is_empty() {
            return Ok(());
        }
        let close_if_ready = |descendant: &mut Descendant| {
            let is_ready = descendant.open_children == 0;
            let (scope, parent) = (descendant.scope.take_if(|_| is_ready)?, descendant.parent);
            Some(async move { self.close_descendant(scope, pace).await.map(|()| parent) })
        };
        let mut closing: FuturesUnordered<_> =
            descendants.iter_mut().rev().filter_map(close_if_ready).collect();
        let mut outcome = Ok(());
        while let Some(closed) = closing.next().await {
            if let Ok(Some(parent)) = closed {
                descendants[parent].open_children -= 1;
                closing.extend(close_if_ready(&mut descendants[parent]));
            }
            outcome = outcome.and(closed.map(drop));
        }
        outcome
    }

    async fn close_descendant(&self, scope: ScopeHandle, pace: Pace) -> Result<()> {
        // Boxed, so that the many scopes with no hooks each take little memory to close.
        if scope.refuse_constructions() {
            Box::pin(scope.run_stop_hooks(pace)).await?;
        }
        let mut failures = scope.lifecycle.take_failures();
        scope.unshare(failures.panics());
        failures.panics().drop(scope);
        self.lifecycle.adopt(failures);
        Ok(())
    }

    /// The error of a `_sync` call, if closing this scope and those inside it would have to await.
    pub(crate) fn async_work(&self) -> Option<Error> {
        let own = |scope: &Self| {
            scope.lifecycle.async_work().or_else(|| {
                scope.building().iter().any(|(cell, _)| cell.is_suspended()).then(|| {
                    let headline = "a service with hooks is being built by an async task";
                    Error::new(ErrorKind::NeedsAsync, headline)
                        .help("await `close()` or `shutdown()`, which wait for it")
                })
            })
        };
        own(self)
            .or_else(|| self.descendants(false).iter().find_map(|it| own(it.scope.as_ref()?)))
    }

    /// Returns the flags from before. A scope that never had a child is closed at once.
    fn refuse_calls(&self) -> u32 {
        let closed = |flags| if flags & State::PARENT == 0 { State::CLOSED } else { 0 };
        self.lifecycle.state.set_with(|flags| State::CLOSING | closed(flags))
    }

    /// Each listed scope inside this one, after its parent. With `closes`, all the scopes inside,
    /// listed or not, refuse calls from now on.
    fn descendants(&self, closes: bool) -> Vec<Descendant> {
        let children = |scope: &Self, parent| {
            let children = scope.listed_children(closes);
            children.map(move |child| Descendant { scope: Some(child), parent, open_children: 0 })
        };
        let mut found: Vec<_> = children(self, None).collect();
        let mut next = 0;
        while let Some(Descendant { scope: Some(scope), .. }) = found.get(next) {
            if closes {
                scope.refuse_calls();
            }
            let before = found.len();
            found.extend(children(scope, Some(next)));
            found[next].open_children = found.len() - before;
            next += 1;
        }
        found
    }

    /// Returns whether it may have hooks to run.
    fn refuse_constructions(&self) -> bool {
        self.lifecycle.state.set(State::CLOSED) & State::HOOKED != 0
    }

    async fn run_stop_hooks(&self, pace: Pace) -> Result<()> {
        self.lifecycle.stop(&self.building(), SCOPE, pace).await
    }

    fn building(&self) -> Vec<Building<'_>> {
        self.slots.being_built_with_hooks().into_iter().map(|cell| (cell, SCOPE)).collect()
    }
}
