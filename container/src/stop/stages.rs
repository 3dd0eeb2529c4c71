//! Takes a container or a scope through its start, its commit and its stop.
//!
//! An error from one of these calls means that it could not finish, unless it says otherwise. What
//! the hooks did wrong stays in the ledger, until [`Lifecycle::take_failures`].

use std::mem::take;
use std::sync::Arc;

use super::hooks::Work;
use super::{Building, Hooks, Instance, Lifecycle, Pace};
use crate::error::Result;
use crate::model::Stage;

impl Lifecycle {
    /// Runs the `on_start` hooks of `instance`, unless they have run or a shutdown has begun. It
    /// fails, now and on every later call, if one of them does.
    pub(crate) async fn start(
        &self,
        hooks: &Arc<Hooks>,
        instance: &Instance,
        pace: Pace<'_>,
    ) -> Result<()> {
        if hooks.next_start()?.is_none() {
            return Ok(());
        }
        let work = async {
            // An interrupted hook comes first, and may be the very one that is next.
            while !self.state.is_stopping() {
                if self.ledger().running().is_none() {
                    let Some(position) = hooks.next_start()? else { break };
                    let work = Work::Hook { position, instance: Arc::clone(instance) };
                    if pace.is_sync() && hooks.is_async(Stage::Start, &work) {
                        return Err(hooks.needs_async(Stage::Start));
                    }
                    self.begin(Arc::clone(hooks), Stage::Start, work, pace);
                }
                self.finish_running(pace).await?;
                // The shutdown that follows may be another container's, so it cannot pass this on.
                let panics = take(&mut self.ledger().progress().failures.panics);
                panics.resume();
            }
            Ok(())
        };
        self.in_turn(&[], pace, work).await
    }

    /// Finishes a scope's commit. It fails, now and on every later call, unless that was whole.
    pub(crate) async fn succeed(&self, building: &[Building<'_>]) -> Result<()> {
        let pace = Pace::Async(None);
        let work = async {
            self.commit(pace).await?;
            let mut ledger = self.ledger();
            ledger.take_news();
            ledger.verdict()
        };
        self.in_turn(building, pace, work).await
    }

    /// Finishes a scope's commit for a closer, which must not leave half of one behind.
    pub(crate) async fn finish_commit(
        &self,
        building: &[Building<'_>],
        pace: Pace<'_>,
    ) -> Result<()> {
        self.in_turn(building, pace, self.commit(pace)).await
    }

    /// Runs the container's tasks to their end, and its `on_stopping` hooks. With none to run, it
    /// does not wait for its turn.
    pub(crate) async fn announce_stop(&self, pace: Pace<'_>) -> Result<()> {
        let has_work = {
            let mut ledger = self.ledger();
            let is_owed = ledger.peek(Stage::Stopping).is_some();
            let progress = ledger.progress();
            progress.is_announcing |= is_owed;
            progress.is_announcing
        };
        if !has_work {
            return Ok(());
        }
        let work = async {
            self.run_through(Stage::Stopping, pace).await?;
            self.ledger().progress().is_announcing = false;
            Ok(())
        };
        self.in_turn(&[], pace, work).await
    }

    /// Runs all the hooks that are still owed. The owner must be closed.
    pub(crate) async fn stop(&self, building: &[Building<'_>], pace: Pace<'_>) -> Result<()> {
        let work = async {
            self.commit(pace).await?;
            self.run_through(Stage::Stop, pace).await?;
            self.ledger().finish();
            Ok(())
        };
        self.in_turn(building, pace, work).await
    }

    /// Runs the rest of a commit that has begun. Unless the commit is whole, this gives up the
    /// hooks that depend on it. The caller holds the turn.
    async fn commit(&self, pace: Pace<'_>) -> Result<()> {
        if self.state.is_committing() {
            self.ledger().check_commit();
            self.run_through(Stage::Success, pace).await?;
            self.ledger().check_commit();
            self.state.settle_commit();
        }
        self.skip_unless_committed();
        Ok(())
    }

    pub(super) fn skip_unless_committed(&self) {
        let mut ledger = self.ledger();
        if !self.state.is_settled() || ledger.verdict().is_err() {
            ledger.skip_commit();
        }
    }
}
