//! Overlays and `build_for`, against whole, fresh builds of the same registrations.
//!
//! An instance carries a hash of all that it was given, so a singleton's wiring is unchanged exactly
//! if two fresh builds make equal instances of it.

use std::collections::BTreeSet;
use std::fmt;

use proptest::prelude::*;
use proptest::{array, option};
use tenon_di::ErrorKind::Missing;

use super::generate::{programs, roots};
use super::program::{GENERIC_NEEDS, Kept, LAYERS, Need, PLAIN_NEEDS, Program, Role};
use super::real::{Event, Outcome, Real, Unbuilt, kinds, take_events};
use super::repair;
use super::rule::Rule;
use super::shapes::Instance;
use crate::support::with_timeout;

proptest! {
    #![proptest_config(crate::config(100))]

    #[test]
    fn an_overlay_is_wired_as_a_fresh_build_and_shares_exactly_what_is_unchanged(
        mut program in programs(),
        roots in array::uniform::<_, LAYERS>(option::weighted(0.15, roots())),
        turns in Just((0..LAYERS).collect::<Vec<_>>()).prop_shuffle(),
    ) {
        with_timeout(move || {
            repair_each_layer(&mut program);
            compare_overlays(&program, roots, &turns);
        });
    }

    #[test]
    fn an_overlay_has_the_verdict_of_a_fresh_build_and_leaves_its_base_as_it_was(
        mut program in programs(),
        root in option::weighted(0.2, roots()),
    ) {
        with_timeout(move || {
            let mut base = program.up_to(0);
            repair(&mut base);
            program.application.retain(|it| it.layer == 1);
            let application = [&base.application[..], &program.application].concat();
            let both = Program { application, removals: program.up_to(1).removals, ..base.clone() };

            let verdict = |it: Unbuilt| it.build(root).map(drop).map_err(|error| kinds(error.problems()));
            let (expected, alone) = (verdict(Unbuilt::new(&both)), Life::of(&base, None));
            let real = Real::build(&base).unwrap();
            assert_eq!(verdict(real.overlay(&both, 1)), expected, "{both:#?}");
            assert_eq!(Some(Life::lead(&real)), alone, "{both:#?}");
        });
    }

    #[test]
    fn a_part_has_exactly_what_it_reaches_wired_as_in_a_whole_build(
        mut program in programs(),
        root in roots(),
    ) {
        with_timeout(move || {
            let faults = repair(&mut program);
            let Some(reached) = compare_part(&program, root) else { return };

            // A generic need would also change which instantiations the application sees.
            for (name, _, need) in faults.into_iter().filter(|(_, slot, _)| *slot == 0).take(3) {
                let mut faulty = program.clone();
                *faulty.need_mut(&name, 0) = Some(need);
                compare_verdict_of_part(&faulty, root, &reached);
            }
        });
    }
}

fn repair_each_layer(program: &mut Program) {
    while let Some(fault) = (0..LAYERS).find_map(|layer| Rule::first_fault(&program.up_to(layer))) {
        *program.need_mut(&fault.name, fault.slot) = None;
    }
}

type Events = Vec<(Event, Instance)>;

fn every_call(real: &Real) -> Vec<Outcome<Vec<Instance>>> {
    PLAIN_NEEDS.into_iter().chain(GENERIC_NEEDS).map(|need| real.instances(need)).collect()
}

/// What a container does that has no base and no overlay.
#[derive(Debug, PartialEq)]
struct Life {
    /// The events of `start()`, which builds every singleton that `build()` knew of.
    start: Events,
    calls: Vec<Outcome<Vec<Instance>>>,
    /// The events of those calls.
    late: Events,
    graph: String,
    stop: Events,
}

impl Life {
    /// `None` if `root` itself is refused.
    fn of(program: &Program, root: Option<Need>) -> Option<Self> {
        let real = Unbuilt::new(program).build(root);
        assert!(real.is_ok() || root.is_some(), "{:?} for {program:#?}", real.err());
        real.ok().as_ref().map(Self::lead)
    }

    fn lead(real: &Real) -> Self {
        real.container.start_sync().unwrap();
        let (start, calls, late) = (take_events(), every_call(real), take_events());
        let graph = real.container.graph().to_string();
        real.container.shutdown_sync().unwrap();
        Self { start, calls, late, graph, stop: take_events() }
    }

    fn would_lend(&self, instance: &Instance) -> bool {
        !instance.reaches_scopes && self.start.iter().any(|(_, known)| known == instance)
    }
}

/// Builds each layer on the one before, and uses the containers in the order of `turns`.
fn compare_overlays(program: &Program, mut roots: [Option<Need>; LAYERS], turns: &[usize]) {
    let fresh: [Life; LAYERS] = std::array::from_fn(|layer| {
        let (program, root) = (program.up_to(layer), &mut roots[layer]);
        let part = root.and_then(|_| Life::of(&program, *root));
        root.take_if(|_| part.is_none());
        part.or_else(|| Life::of(&program, None)).unwrap()
    });
    let context = format_args!("with the roots {roots:?} and turns {turns:?} in {program:#?}");
    let own = |layer: usize, events: &Events| -> Events {
        let is_own = |it: &Instance| layer == 0 || !fresh[layer - 1].would_lend(it);
        events.iter().filter(|(_, instance)| is_own(instance)).cloned().collect()
    };

    let mut chain = vec![Unbuilt::new(&program.up_to(0)).build(roots[0]).unwrap()];
    for layer in 1..LAYERS {
        let overlay = chain[layer - 1].overlay(program, layer).build(roots[layer]);
        chain.push(overlay.unwrap_or_else(|error| panic!("{error} in layer {layer} {context}")));
    }

    let mut expected = Events::new();
    for &layer in turns {
        chain[layer].container.start_sync().unwrap();
        assert_eq!(every_call(&chain[layer]), fresh[layer].calls, "in layer {layer} {context}");
        expected
            .extend([&fresh[layer].start, &fresh[layer].late].map(|it| own(layer, it)).concat());
    }
    assert_same(take_events(), expected, context);
    assert_eq!(chain[0].container.graph().to_string(), fresh[0].graph, "{context}");

    while let Some(last) = chain.pop() {
        let layer = chain.len();
        assert_eq!(every_call(&last), fresh[layer].calls, "in layer {layer} at last {context}");
        last.container.shutdown_sync().unwrap();
        drop(last);
        assert_same(take_events(), own(layer, &fresh[layer].stop), context);
    }
}

/// Compares in any order, and shows only the differences.
#[track_caller]
fn assert_same(mut extra: Events, mut lacking: Events, context: fmt::Arguments<'_>) {
    lacking.retain(|event| {
        extra.iter().position(|it| it == event).map(|at| extra.remove(at)).is_none()
    });
    assert!(
        extra.is_empty() && lacking.is_empty(),
        "extra {extra:?}, lacking {lacking:?} {context}"
    );
}

/// Returns the names of the singletons that `root` reaches, unless `root` is refused.
fn compare_part(program: &Program, root: Need) -> Option<BTreeSet<String>> {
    let context = format_args!("for {root:?} in {program:#?}");
    let whole = Real::build(program).unwrap();
    // Every factory follows all its edges, so one call builds just what it reaches.
    let (instances, reached) = (whole.instances(root), take_events());
    if let Err(expected) = instances {
        let part = Unbuilt::new(program).build(Some(root));
        let found = part.err().map(|it| kinds(it.problems())).unwrap_or_default();
        // A call checks all of an impl, of which a part may leave out what is wrong.
        let is_less = root.via.is_some() && found.iter().all(|kind| expected.contains(kind));
        assert!(found == expected || is_less, "{found:?} is not {expected:?} {context}");
        return None;
    }
    let calls = every_call(&whole);

    let part = Unbuilt::new(program).build(Some(root));
    let part = part.unwrap_or_else(|error| panic!("{error} {context}"));
    part.container.start_sync().unwrap();
    assert_eq!(part.instances(root), instances, "{context}");
    let (built, started): (Events, _) =
        take_events().into_iter().partition(|it| it.0 == Event::Built);
    assert_same(built, reached.clone(), context);
    let is_reached = |instance: &Instance| reached.iter().any(|(_, it)| it == instance);
    assert!(started.iter().all(|(_, it)| is_reached(it)), "{started:?} {context}");

    for (found, expected) in every_call(&part).into_iter().zip(calls) {
        let is_refused = found.as_ref().is_err_and(|kinds| kinds.contains(&Missing));
        assert!(found == expected || is_refused, "{found:?} is not {expected:?} {context}");
    }
    Some(reached.into_iter().map(|(_, it)| it.name).collect())
}

/// Checks that a singleton's one fault is reported if and only if the part reaches that singleton.
fn compare_verdict_of_part(program: &Program, root: Need, reached: &BTreeSet<String>) {
    let faults: Vec<_> = Rule::new(program).faults().collect();
    let [fault] = &faults[..] else { return };
    let consumer = program.application.iter().find(|it| it.name == fault.name);
    let is_singleton =
        consumer.is_some_and(|it| (it.role, it.kept) == (Role::Plain, Kept::Singleton));
    if !is_singleton {
        return;
    }
    let verdict = |it: Unbuilt, root| it.build(root).err().map(|error| kinds(error.problems()));
    let whole = verdict(Unbuilt::new(program), None);
    let expected = whole.filter(|_| reached.contains(&fault.name));
    assert_eq!(
        verdict(Unbuilt::new(program), Some(root)),
        expected,
        "{fault:?} for {root:?} in {program:#?}"
    );
}
