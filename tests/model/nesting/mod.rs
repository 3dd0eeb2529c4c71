//! Levels, forks and completion, over random services and random trees of scopes.
//!
//! Here each call runs to its end, and the model predicts all that it does. In `promises`, calls
//! overlap and are cancelled.

mod needs;
mod plan;
mod promises;
mod real;
mod tree;

use std::collections::BTreeSet;

use ErrorKind::{Captive, Closed, Hook};
use proptest::prelude::*;
use tenon_di::ErrorKind;

use self::needs::{depends_on, first_captive, scopes_of};
use self::plan::{Event, Home, Operation, Outcome, Service, operations, place, plans};
use self::real::Real;
use self::tree::{CONTAINER, Instance, Tree};

proptest! {
    #![proptest_config(super::config(1000))]

    #[test]
    fn nested_scopes_agree_with_the_model(plan in plans(), operations in operations()) {
        crate::support::with_timeout(move || compare(plan, &operations));
    }
}

fn compare(mut plan: Vec<Service>, operations: &[Operation]) {
    while let Some((service, slot)) = first_captive(&plan) {
        let kinds = Real::new(&plan).err().expect("a captive should be refused");
        assert!(kinds.iter().all(|&kind| kind == Captive), "{kinds:?}");
        plan[service].needs[slot] = None;
    }
    let mut real = Real::new(&plan).unwrap_or_else(|kinds| panic!("{kinds:?} for {plan:#?}"));
    let mut model = Model { tree: Tree::new(plan), results: Vec::new(), dropped: BTreeSet::new() };
    for &operation in operations {
        if let Some(expected) = model.predict(operation) {
            let (outcome, events) = real.apply(operation);
            let Expected { outcomes, .. } = &expected;
            assert!(
                outcomes.contains(&outcome),
                "{operation:?} gave {outcome:?}, not {outcomes:?}"
            );
            model.check(&expected, &events);
        }
    }
    let last = named(&real.finish(), Event::Dropped);
    assert_eq!(model.dropped.len() + last.len(), model.tree.instances.len(), "an instance leaks");
}

#[derive(Default)]
struct Expected {
    /// Where two errors apply, either is right.
    outcomes: Vec<Outcome>,
    /// The `on_success` hooks that are due.
    completed: BTreeSet<String>,
    stopped: BTreeSet<String>,
}

impl Expected {
    fn any_of(kinds: impl IntoIterator<Item = ErrorKind>) -> Self {
        Self { outcomes: kinds.into_iter().map(Outcome::Error).collect(), ..Self::default() }
    }

    fn of(result: Result<Outcome, ErrorKind>) -> Self {
        Self { outcomes: vec![result.unwrap_or_else(Outcome::Error)], ..Self::default() }
    }
}

struct Model {
    tree: Tree,
    /// The instances with a `Provider` that calls have returned.
    results: Vec<usize>,
    dropped: BTreeSet<String>,
}

/// What operations give.
impl Model {
    /// Applies `operation`, unless it names nothing or the documents leave its outcome open.
    fn predict(&mut self, operation: Operation) -> Option<Expected> {
        let tree = &mut self.tree;
        let scope_of = |number| Some(tree.handles[place(number, tree.handles.len())?]);
        Some(match operation {
            Operation::Open { from, way } => {
                let from = from.map_or(Some(CONTAINER), scope_of)?;
                if !tree.is_open(from) {
                    let misplaced = tree.check_inside(from, way).err();
                    return Some(Expected::any_of(misplaced.into_iter().chain([Closed])));
                }
                let opened = tree.open(from, way).map(|scope| tree.handles.push(scope));
                Expected::of(opened.map(|()| Outcome::Done))
            }
            Operation::Resolve { scope, service, .. } => {
                let (scope, service) = (scope_of(scope)?, service % tree.plan.len());
                let levels = tree.check_levels(scope, service);
                if !tree.is_open(scope) {
                    return Some(Expected::any_of(levels.err().into_iter().chain([Closed])));
                }
                let resolved = levels.and_then(|()| tree.resolve(scope, service, true));
                self.results
                    .extend(resolved.ok().filter(|_| tree.plan[service].needs[1].is_some()));
                self.instance(resolved)
            }
            Operation::Follow { result } => return self.follow(result),
            Operation::Insert { scope, service } => {
                let (scope, service) = (scope_of(scope)?, plan::value(&tree.plan, service)?);
                if tree.scopes[scope].forked.contains(&service) {
                    return None;
                }
                Expected::of(tree.insert(scope, service).map(|()| Outcome::Done))
            }
            Operation::Close { scope } => {
                let scope = scope_of(scope)?;
                self.close(scope)
            }
            Operation::Complete { scope } => {
                let scope = scope_of(scope)?;
                return self.complete(scope);
            }
            Operation::Drop { scope } => {
                tree.handles.remove(place(scope, tree.handles.len())?);
                Expected::of(Ok(Outcome::Done))
            }
            Operation::Shutdown => self.close(CONTAINER),
        })
    }

    fn instance(&self, resolved: Result<usize, ErrorKind>) -> Expected {
        Expected::of(resolved.map(|it| Outcome::Instance(self.tree.instances[it].name.clone())))
    }

    fn follow(&mut self, result: usize) -> Option<Expected> {
        let tree = &mut self.tree;
        let owner = &tree.instances[self.results[place(result, self.results.len())?]];
        let target = tree.plan[owner.service].needs[1]?;
        let needed = scopes_of(&tree.plan, target);
        let scope = if needed.is_empty() { CONTAINER } else { owner.scope };
        if tree.is_open(scope) {
            let resolved = tree.resolve(scope, target, false);
            return Some(self.instance(resolved));
        }
        let has_ended = |&home: &Home| !tree.is_open(tree.keeper(scope, home).unwrap());
        (needed.is_empty() || needed.iter().any(has_ended)).then(|| Expected::any_of([Closed]))
    }

    fn close(&mut self, scope: usize) -> Expected {
        Expected { stopped: self.tree.close(scope), ..Expected::of(Ok(Outcome::Done)) }
    }

    fn complete(&mut self, scope: usize) -> Option<Expected> {
        let tree = &self.tree;
        match tree.scopes[scope] {
            tree::Scope { has_lost_work: true, .. } => {
                return Some(Expected::any_of([Closed, Hook]));
            }
            _ if tree.has_missed_a_commit(scope, true) => return Some(Expected::any_of([Closed])),
            _ if tree.has_missed_a_commit(scope, false) => {
                let outcomes = vec![Outcome::Done, Outcome::Error(Closed)];
                return Some(Expected { outcomes, ..Expected::default() });
            }
            tree::Scope { is_closed: true, .. } => return Some(Expected::of(Ok(Outcome::Done))),
            _ if !tree.is_open(scope) => return None,
            _ => {}
        }
        let hook = |it: &Instance| tree.plan[it.service].success_hook;
        let fails = tree.owned_by(scope).any(|it| hook(it) == Some(false));
        let due = tree.owned_by(scope).filter(|it| hook(it).is_some());
        let completed = due.map(|it| it.name.clone()).collect();
        let stopped = self.tree.close(scope);
        self.tree.scopes[scope].has_lost_work = fails;
        self.tree.scopes[scope].has_completed = true;
        Some(Expected {
            completed,
            stopped,
            ..Expected::of(if fails { Err(Hook) } else { Ok(Outcome::Done) })
        })
    }
}

/// What happens during operations.
impl Model {
    fn check(&mut self, expected: &Expected, events: &[Event]) {
        let built = events.iter().filter(|event| matches!(event, Event::Built(..)));
        assert_eq!(built.cloned().collect::<Vec<_>>(), std::mem::take(&mut self.tree.built));

        let stopped = named(events, Event::Stopped);
        assert_eq!(stopped.len(), expected.stopped.len(), "{events:?}");
        assert_eq!(BTreeSet::from_iter(stopped.clone()), expected.stopped);
        self.check_order(&stopped);
        self.check_success_hooks(&expected.completed, events);

        self.dropped.extend(named(events, Event::Dropped));
        assert_eq!(self.dropped, self.tree.freed());
    }

    fn find(&self, name: &str) -> &Instance {
        self.tree.instances.iter().find(|instance| instance.name == name).unwrap()
    }

    /// Inner scopes come first, and within a scope, consumers.
    fn check_order(&self, names: &[String]) {
        for (position, earlier) in names.iter().map(|name| self.find(name)).enumerate() {
            for later in names[position + 1..].iter().map(|name| self.find(name)) {
                let is_wrong = if earlier.scope == later.scope {
                    depends_on(&self.tree.plan, later.service, earlier.service)
                } else {
                    self.tree.lineage(later.scope).any(|scope| scope == earlier.scope)
                };
                assert!(!is_wrong, "{} came before {}", earlier.name, later.name);
            }
        }
    }

    fn check_success_hooks(&self, due: &BTreeSet<String>, events: &[Event]) {
        let ran = named(events, Event::Succeeded);
        let fails =
            |name: &String| self.tree.plan[self.find(name).service].success_hook == Some(false);
        let skipped: Vec<_> = due.iter().filter(|name| !ran.contains(name)).cloned().collect();
        assert_eq!(ran.len() + skipped.len(), due.len(), "{ran:?} ran, of {due:?}");
        let failure = ran.iter().position(fails);
        assert!(failure.map_or(skipped.is_empty(), |it| it + 1 == ran.len()), "{ran:?} of {due:?}");
        self.check_order(&ran);
        for name in skipped {
            self.check_order(&[&ran[..], &[name]].concat());
        }
        let Some(last) = ran.last() else { return };
        for event in events.iter().take_while(|&event| *event != Event::Succeeded(last.clone())) {
            if let Event::Stopped(name) = event {
                assert_ne!(self.find(name).scope, self.find(last).scope, "{events:?}");
            }
        }
    }
}

/// The instances that the events of one `kind` are about, in order.
fn named(events: &[Event], kind: fn(String) -> Event) -> Vec<String> {
    let name = |event: &Event| {
        let (Event::Built(name, _)
        | Event::Succeeded(name)
        | Event::Stopped(name)
        | Event::Dropped(name)) = event;
        (kind(name.clone()) == *event).then(|| name.clone())
    };
    events.iter().filter_map(name).collect()
}
