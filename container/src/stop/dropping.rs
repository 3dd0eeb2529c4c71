//! What becomes of the hooks of an owner that has been dropped, where nothing can be awaited.

use std::mem::replace;

use super::ledger::{Ledger, warn_unstopped};
use super::{Lifecycle, Pace, Panics};
use crate::model::Stage;
use crate::sync::Mutex;

impl Lifecycle {
    /// Does `work` in turn, so that a closer can wait for it. Nothing can make a drop fail, so if
    /// the turn cannot be had, it does the work all the same.
    pub(crate) fn in_turn_or_anyway(&self, work: impl FnOnce()) {
        let turn = self.turn.pass(self.subject());
        let _frame = turn.as_ref().map(|turn| turn.frame(None).try_push());
        work();
    }

    /// Runs the sync `on_stop` hooks, and logs the hooks that are lost.
    #[cold]
    pub(crate) fn stop_on_drop(&self, panics: &mut Panics) {
        let running = self.ledger().progress().running.take();
        let interrupted = |stages: &[Stage]| {
            running.as_ref().filter(|it| stages.contains(&it.stage)).map(|it| &it.hooks)
        };
        if self.state.is_committing() {
            let error =
                self.ledger().cut_commit_short(interrupted(&[Stage::Success]).map(|it| &**it));
            error.inspect(|error| tracing::error!(%error, "a commit was cut short"));
            self.state.settle_commit();
        }
        self.skip_unless_committed();

        let stops = [Stage::AfterSuccess, Stage::Stopping, Stage::Stop];
        let mut lost = Vec::from_iter(interrupted(&stops).cloned());
        panics.drop(running);
        while let Ok(Some(owed)) = self.next(Stage::Stop, Pace::Async(None)) {
            if owed.hooks.has_started() && !owed.is_async() {
                panics.absorb(Pace::finish(owed.hooks.run(owed.stage, owed.work, None)).panics);
            } else {
                lost.push(owed.hooks);
                panics.drop(owed.work);
            }
        }
        warn_unstopped(lost);
        self.ledger().finish();
    }

    /// Gives up the hooks of a singleton that was built after its container was dropped.
    #[cold]
    pub(crate) fn forfeit(&self) {
        let owed = self.ledger().remove(|_| true);
        warn_unstopped(owed.into_iter().map(|owed| owed.hooks).collect());
    }

    #[cold]
    fn drop_ledger(&mut self) {
        let mut panics = Panics::default();
        self.stop_on_drop(&mut panics);
        panics.drop(replace(&mut *self.ledger, Mutex::new(Ledger::new())));
        panics.resume();
    }
}

/// A construction that was under way when the last handle went may have left hooks behind.
impl Drop for Lifecycle {
    #[inline]
    fn drop(&mut self) {
        if self.state.may_have_hooks() {
            self.drop_ledger();
        }
    }
}
