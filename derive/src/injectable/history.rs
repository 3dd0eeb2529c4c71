//! The only state that the macros keep between invocations: which generic types have a bound on a
//! `Factory` of which.
//!
//! `Job<T>(Factory<Step<T>>)` needs that bound to inherit whatever `Step` asks of `T`, and must go
//! without it if `Step` has a bound on `Job` already. Its tokens are the same in both cases. The
//! traits cannot decide either: the compiler accepts a loop only among auto traits, and an impl
//! learns nothing about `T` from those. `docs/constructors.md` states what this cannot tell.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use super::mention::Mention;

thread_local! {
    static HISTORY: RefCell<History> = RefCell::default();
}

#[derive(Default)]
struct History {
    /// The bounds, by the name of their holder.
    bounds: HashMap<String, Vec<Bound>>,
    /// The names that some bound is on. A loop can end only in one of these.
    made: HashSet<String>,
}

#[derive(PartialEq)]
struct Bound {
    holder: Mention,
    made: Mention,
}

/// Notes that `holder` has a bound on `made`, and returns `true`, unless that would close a loop.
pub fn add_unless_loop(holder: Mention, made: Mention) -> bool {
    HISTORY.with_borrow_mut(|history| {
        let is_loop = history.made.contains(&holder.name) && history.leads(&made, &holder);
        if !is_loop {
            history.add(Bound { holder, made });
        }
        !is_loop
    })
}

impl History {
    fn add(&mut self, bound: Bound) {
        self.made.insert(bound.made.name.clone());
        let bounds = self.bounds.entry(bound.holder.name.clone()).or_default();
        // An editor expands the same item again and again in one process.
        if !bounds.contains(&bound) {
            bounds.push(bound);
        }
    }

    fn leads(&self, start: &Mention, goal: &Mention) -> bool {
        let (mut pending, mut followed) = (vec![start], HashSet::new());
        while let Some(current) = pending.pop() {
            if current.may_be(goal) {
                return true;
            }
            let bounds = self.bounds.get(&current.name).into_iter().flatten();
            for (position, bound) in bounds.enumerate() {
                if current.may_be(&bound.holder) && followed.insert((&current.name, position)) {
                    pending.push(&bound.made);
                }
            }
        }
        false
    }
}
