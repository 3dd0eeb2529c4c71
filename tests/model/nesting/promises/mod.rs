//! Two promises, over programs whose calls overlap, are cancelled at any await, and lose their
//! handles: a reported success has all its writes, and each owed hook runs or is reported.
//!
//! Such a program has many right outcomes. So this predicts none, and judges what happened.

mod history;
mod real;
mod script;

use proptest::prelude::*;

use self::history::Event::{
    Abandoning, Began, Closed, Closing, Completing, Ended, Logged, Owed, Refused, Retiring,
    Succeeded, TooLate, Wrote,
};
use self::history::Hook::{AfterSuccess, Commit, Stop};
use self::history::{Account, CONTAINER, History, Hook};
use self::script::{plans, scripts};

proptest! {
    #![proptest_config(crate::config(1000))]

    #[test]
    fn a_success_has_all_its_writes_and_each_hook_runs_once_or_is_reported(
        plan in plans(),
        script in scripts(),
        finishes_calls in any::<bool>(),
    ) {
        let history = crate::support::with_timeout(move || real::run(plan, &script, finishes_calls));
        prop_assert_eq!(history.judge(), Ok(()), "{:?}", history);
    }
}

type Verdict = Result<(), String>;

fn require(is_kept: bool, promise: &str, time: usize) -> Verdict {
    if is_kept { Ok(()) } else { Err(format!("event {time} breaks this: {promise}")) }
}

impl History {
    fn judge(&self) -> Verdict {
        self.events.iter().enumerate().try_for_each(|(time, event)| match *event {
            Succeeded(scope) => self.judge_success(scope, time),
            Owed(account) => self.judge_debts(account, time),
            Began(hook, account) => self.judge_hook(hook, account, time),
            Refused(scope) => {
                let ends = |it| self.time_of(&Closing(it)).min(self.time_of(&Completing(it)));
                let has_cause = self.lineage(scope).any(|it| ends(it) < time);
                require(has_cause, "neither a retirement nor a drop fails a holder", time)
            }
            Closed(scope) => {
                let is_done = self.last_hook_in(|it| self.lineage(it).any(|it| it == scope)) < time;
                require(is_done, "a call that ends a scope returns after all its hooks", time)
            }
            _ => Ok(()),
        })
    }

    /// The writes that count are those from before the scope began to complete.
    fn judge_success(&self, scope: usize, time: usize) -> Verdict {
        let completing = self.time_of(&Completing(scope));
        if self.is_abandoned(scope, time) {
            return Ok(());
        }
        self.events[..completing].iter().enumerate().try_for_each(|(written, event)| {
            let Wrote { scope: writer, account } = *event else { return Ok(()) };
            let Account { kind, scope: owner, .. } = self.accounts[account];
            let Some(succeeds) = kind.commit.filter(|_| writer == scope) else { return Ok(()) };
            let began = self.time_of(&Began(Commit, account));
            let is_committed =
                succeeds && written < began && self.time_of(&Ended(Commit, account)) < time;
            let is_still_due = owner != scope
                && completing < began
                && self.lineage(owner).all(|it| completing < self.time_of(&Closing(it)));
            require(is_committed || is_still_due, "a reported success has all its writes", time)
        })
    }

    /// Whether `scope` was abandoned before `time`, and not too late.
    fn is_abandoned(&self, scope: usize, time: usize) -> bool {
        let abandoning = self.time_of(&Abandoning(scope));
        abandoning < time.min(self.commit_of(scope))
    }

    fn judge_hook(&self, hook: Hook, account: usize, time: usize) -> Verdict {
        let scope = self.accounts[account].scope;
        require(self.time_of(&Began(hook, account)) == time, "a hook runs once", time)?;
        if hook != Stop {
            let completing = self.time_of(&Completing(scope));
            let is_wanted = completing < time && completing < self.time_of(&Abandoning(scope));
            require(is_wanted, "only a scope that completes, and is not abandoned, commits", time)?;
        }
        if hook == AfterSuccess {
            require(self.has_committed(scope, time), "`after_success` follows every commit", time)?;
        }
        if hook == Stop {
            let inside = self.last_hook_in(|it| self.lineage(it).skip(1).any(|it| it == scope));
            require(inside < time, "the scopes inside stop first", time)?;
            let is_last = self.owned_by(scope).all(|other| {
                let is_over = |hook| !self.events[time..].contains(&Ended(hook, other));
                is_over(Commit) && is_over(AfterSuccess)
            });
            require(is_last, "`on_stop` follows the other hooks of its scope", time)?;
        }
        Ok(())
    }

    fn judge_debts(&self, account: usize, time: usize) -> Verdict {
        let Account { kind, scope, .. } = self.accounts[account];
        let is_settled = |hook| self.has(&Ended(hook, account)) || self.is_excused(account, time);
        require(kind.stop.is_none() || is_settled(Stop), "`on_stop` runs or is reported", time)?;

        let has_begun = self.commit_of(scope) < usize::MAX;
        let has_failed = self
            .owned_by(scope)
            .any(|it| self.accounts[it].kind.commit == Some(false) && self.has(&Ended(Commit, it)));
        if kind.commit.is_some() && has_begun && !has_failed {
            require(is_settled(Commit), "a commit is whole, or what is left is reported", time)?;
        }
        let is_in_time = self.time_of(&Completing(scope)) < self.time_of(&Abandoning(scope));
        let has_succeeded = has_begun || (is_in_time && self.has(&Succeeded(scope)));
        if kind.has_after_success && has_succeeded && self.has_committed(scope, usize::MAX) {
            let is_settled = is_settled(AfterSuccess) || self.came_too_late(account);
            require(is_settled, "`after_success` runs or is reported", time)?;
        }
        Ok(())
    }

    /// Whether the account's scope wrote to an outer account that has a commit, and an error names
    /// the `after_success` that was skipped because that commit was past.
    fn came_too_late(&self, account: usize) -> bool {
        let Account { key, scope, .. } = self.accounts[account];
        let is_outer = |it: &Account| it.scope != scope && it.kind.commit.is_some();
        let writes_outside = |event: &_| match *event {
            Wrote { scope: writer, account } => {
                writer == scope && is_outer(&self.accounts[account])
            }
            _ => false,
        };
        let is_skip = |line: &str| line.contains("`after_success`") && line.contains(key);
        let names_it = |event: &_| matches!(event, TooLate(text) if text.lines().any(is_skip));
        self.events.iter().any(writes_outside) && self.events.iter().any(names_it)
    }

    /// Whether a log named the account after `time`, when nobody had begun to close its scope yet.
    /// Once somebody has, its hooks must run, whoever drops what.
    fn is_excused(&self, account: usize, time: usize) -> bool {
        let Account { key, scope, .. } = self.accounts[account];
        // A retired scope waits for its parent, and only the container is sure to be closed.
        let retiring = (self.scopes[scope].parent == Some(CONTAINER)).then_some(Retiring(scope));
        let closings = self.lineage(scope).map(Closing).chain(retiring);
        let closing = closings.map(|it| self.time_of(&it)).min().unwrap();
        let names_it = |event: &_| matches!(event, Logged(line) if line.contains(key));
        self.events.get(time..closing).is_some_and(|events| events.iter().any(names_it))
    }

    fn owned_by(&self, scope: usize) -> impl Iterator<Item = usize> {
        let accounts = 0..self.accounts.len();
        accounts.filter(move |&it| self.accounts[it].scope == scope && self.has(&Owed(it)))
    }

    /// When the first `on_success` of `scope` began.
    fn commit_of(&self, scope: usize) -> usize {
        self.owned_by(scope).map(|it| self.time_of(&Began(Commit, it))).min().unwrap_or(usize::MAX)
    }

    /// Whether every `on_success` of `scope` had succeeded by `time`.
    fn has_committed(&self, scope: usize, time: usize) -> bool {
        self.owned_by(scope).all(|it| {
            let has_ended = self.time_of(&Ended(Commit, it)) < time;
            self.accounts[it].kind.commit.is_none_or(|succeeds| succeeds && has_ended)
        })
    }

    /// When a hook last began or ended in a scope that `is_meant`, or 0 if none did.
    fn last_hook_in(&self, is_meant: impl Fn(usize) -> bool) -> usize {
        let is_hook = |event: &_| matches!(*event, Began(_, it) | Ended(_, it) if is_meant(self.accounts[it].scope));
        self.events.iter().rposition(is_hook).unwrap_or(0)
    }
}
