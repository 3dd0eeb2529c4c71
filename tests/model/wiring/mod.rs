//! Who gets what, over random programs with private modules, `only_for`, fallbacks, keys,
//! `replacing`, `remove`, decorators, metadata, levels, generic services and markers.

mod generate;
mod program;
mod real;
mod reuse;
mod rule;
mod shapes;

use std::collections::BTreeMap;

use ErrorKind::{Forbidden, Missing};
use proptest::collection;
use proptest::prelude::*;
use tenon_di::ErrorKind;

use self::generate::{calls, programs, services};
use self::program::{
    Amount, GENERIC_NEEDS, HELPER, IMPLS, Kept, Need, PLAIN_NEEDS, Precedence, Program, Role,
    SETTING, Service, UNRELATED,
};
use self::real::{Names, Real};
use self::rule::{Origin, Rule};
use crate::support::with_timeout;

const ASKED_FOR: &[usize] = &[SETTING, SETTING, HELPER, 2, 3, 4];

proptest! {
    #![proptest_config(super::config(100))]

    #[test]
    fn every_need_gets_what_the_documented_rule_selects(mut program in programs(), calls in calls()) {
        with_timeout(move || {
            for (name, slot, need) in repair(&mut program).into_iter().take(4) {
                let mut faulty = program.clone();
                *faulty.need_mut(&name, slot) = Some(need);
                compare_verdict(&faulty);
            }
            compare_wiring(&program, &calls);
        });
    }

    #[test]
    fn the_wiring_is_the_same_whether_build_or_a_later_call_first_needs_an_instantiation(
        program in self_contained_programs(),
        orders in [calls(), calls()],
        is_early in any::<[bool; GENERIC_NEEDS.len()]>(),
    ) {
        with_timeout(move || {
            let late = observe(&program, &orders[0]);
            assert_eq!(observe(&program, &orders[1]), late, "in another order: {program:#?}");

            // Like a direct call, these consumers see nothing that is restricted.
            let mut early = program.clone();
            for (place, need) in GENERIC_NEEDS.into_iter().enumerate() {
                let consumer = Service::new(&format!("early{place}"), UNRELATED);
                if is_early[place] && late.calls[place].is_ok() {
                    let mut consumer = Service { needs: [None, Some(need)], ..consumer };
                    consumer.key = Some(100 + u8::try_from(place).unwrap());
                    early.application.push(Service { module: program::SPARE_MODULE, ..consumer });
                }
            }
            let mut found = observe(&early, &orders[1]);
            for (place, call) in late.calls.iter().enumerate() {
                if let Some([_, names]) = found.bindings.remove(&format!("early{place}")) {
                    assert_eq!(&Ok(names), call, "for early{place}: {early:#?}");
                }
            }
            assert_eq!(found, late, "{early:#?}");
        });
    }

    #[test]
    fn an_unrelated_consumer_changes_nobodys_wiring(
        program in self_contained_programs(),
        consumers in collection::vec(services(&[UNRELATED]), 1..4),
        calls in calls(),
    ) {
        with_timeout(move || {
            let mut larger = program.clone();
            for (number, Service { module, needs, .. }) in (100..).zip(consumers) {
                let consumer = Service::new(&format!("unrelated{number}"), UNRELATED);
                larger.application.push(Service { module, needs, key: Some(number), ..consumer });
            }
            larger.keep_impls_apart();
            repair(&mut larger);

            let (before, mut after) = (observe(&program, &calls), observe(&larger, &calls));
            after.bindings.retain(|name, _| before.bindings.contains_key(name));
            assert_eq!(after, before, "{larger:#?}");
        });
    }

    #[test]
    fn a_registration_that_a_consumer_cannot_see_changes_nothing_for_it(
        program in self_contained_programs(),
        hidden in collection::vec((services(ASKED_FOR), 0..2 * IMPLS.len()), 1..8),
        calls in calls(),
    ) {
        with_timeout(move || {
            let mut larger = program.clone();
            for (number, (service, place)) in hidden.into_iter().enumerate() {
                let candidate = with_hidden(&larger, number, service, place);
                // A need that got nothing before is `Forbidden` now, as documented.
                if Rule::first_fault(&candidate).is_none() {
                    larger = candidate;
                }
            }
            let (mut before, mut after) = (observe(&program, &calls), observe(&larger, &calls));
            // `start()` does not build what has a stronger rival and no consumer, as documented.
            before.bindings.retain(|name, _| after.bindings.contains_key(name));
            for (before, after) in before.calls.iter().zip(&mut after.calls) {
                if after.is_err() && before.as_ref().map_or(true, Vec::is_empty) {
                    after.clone_from(before);
                }
            }
            assert_eq!(after, before, "{larger:#?}");
        });
    }
}

fn self_contained_programs() -> impl Strategy<Value = Program> {
    programs().prop_map(|mut program| {
        // So that `start()` shows what every service gets.
        program.services_mut().for_each(|service| service.kept = Kept::Singleton);
        program.keep_impls_apart();
        repair(&mut program);
        program
    })
}

/// Removes needs until the program is sound, and returns them.
fn repair(program: &mut Program) -> Vec<(String, usize, Need)> {
    let mut removed = Vec::new();
    while let Some(fault) = Rule::first_fault(program) {
        let need = program.need_mut(&fault.name, fault.slot).take().unwrap();
        removed.push((fault.name, fault.slot, need));
    }
    removed
}

/// Adds `service` so that nobody may use it: to the impl at `place`, or else to the application.
fn with_hidden(program: &Program, number: usize, service: Service, place: usize) -> Program {
    let is_private = service.key.is_some() || service.is_private;
    let hidden = Service {
        name: format!("hidden{number}"),
        module: program::SPARE_MODULE + 1 + number,
        precedence: Precedence::Normal,
        is_private,
        only_for: (!is_private).then_some(program::NOBODY),
        needs: [None; 2],
        layer: 0,
        kept: Kept::Singleton,
        ..service
    };
    let mut larger = program.clone();
    larger.impls.get_mut(place).map_or(&mut larger.application, |it| &mut it.services).push(hidden);
    larger
}

#[derive(Debug, PartialEq)]
struct Wiring {
    /// What each of `GENERIC_NEEDS` gave to a direct call, and then each need for a setting.
    calls: Vec<Result<Names, Vec<ErrorKind>>>,
    bindings: BTreeMap<String, [Names; 2]>,
}

fn observe(program: &Program, order: &[Need]) -> Wiring {
    let real = Real::build(program).unwrap_or_else(|kinds| panic!("{kinds:?} for {program:#?}"));
    let first: Vec<_> = order.iter().map(|&need| real.call(need)).collect();
    for (&need, first) in order.iter().zip(first) {
        assert_eq!(real.call(need), first, "the second call for {need:?} in {program:#?}");
    }
    let settings = PLAIN_NEEDS.into_iter().filter(|need| need.view == SETTING);
    // A refusal may mention what an impl hides, and is a refusal all the same.
    let call = |need: Need| match real.call(need) {
        Err(kinds) if need.amount == Amount::One && kinds == [Forbidden] => Err(vec![Missing]),
        outcome => outcome,
    };
    let calls = GENERIC_NEEDS.into_iter().chain(settings).map(call).collect();
    Wiring { calls, bindings: real.bindings() }
}

fn sorted(mut names: Names) -> Names {
    names.sort();
    names
}

/// Asserts that `names` are in the order that the manual promises for `need`, and sorts them, since
/// it promises none among the registrations of different impls.
fn settled(rule: &Rule<'_>, need: Need, names: Names) -> Names {
    if need.amount == Amount::All {
        let place = |name: &String| {
            let innermost = name.rsplit(['(', ':']).next().unwrap().trim_end_matches(')');
            let mut all = rule.registrations.iter().enumerate();
            let (position, it) = all.find(|(_, it)| it.service.name == innermost).unwrap();
            (it.service.order, (it.origin == Origin::Application).then_some(position))
        };
        let places: Vec<_> = names.iter().map(place).collect();
        assert!(places.is_sorted_by_key(|(order, _)| order), "{names:?} in {:#?}", rule.program);
        assert!(
            places.iter().filter(|it| it.1.is_some()).is_sorted(),
            "{names:?} in {:#?}",
            rule.program
        );
    }
    sorted(names)
}

fn compare_wiring(program: &Program, calls: &[Need]) {
    let rule = Rule::new(program);
    let real = Real::build(program).unwrap_or_else(|kinds| panic!("{kinds:?} for {program:#?}"));
    let expected = |need| rule.names(None, need).map(sorted).map_err(|kind| vec![kind]);
    for &need in calls.iter().chain(&PLAIN_NEEDS) {
        let found = real.call(need).map(|names| settled(&rule, need, names));
        if program.has_broken_impl && rule.closes(None, need) == Some(0) {
            assert!(found.is_err(), "{need:?} in {program:#?}");
        } else {
            assert_eq!(found, expected(need), "{need:?} in {program:#?}");
        }
    }
    for view in [SETTING, HELPER] {
        let needs =
            [Amount::One, Amount::All].map(|amount| Need { view, amount, ..PLAIN_NEEDS[0] });
        let settle = |names| settled(&rule, needs[1], names);
        let found = real.look_up(view).map(|outcome| outcome.map(settle));
        assert_eq!(found, needs.map(expected), "looking up {view} in {program:#?}");
    }
    let mut bindings = real.bindings();
    for consumer in &rule.registrations {
        let Service { name, needs, kept, role, .. } = &consumer.service;
        let is_started =
            (consumer.origin, *kept, *role) == (Origin::Application, Kept::Singleton, Role::Plain);
        let Some(found) = bindings.remove(name).or(is_started.then(Default::default)) else {
            continue;
        };
        for (need, found) in needs.iter().zip(found) {
            let Some(need) = *need else { continue };
            let expected = sorted(rule.names(Some(consumer), need).unwrap());
            assert_eq!(settled(&rule, need, found), expected, "{name} in {program:#?}");
        }
    }
    assert!(bindings.is_empty(), "{bindings:?} are removed in {program:#?}");
}

/// Checks that the container refuses a program with one fault, in `build()` or on first use.
fn compare_verdict(program: &Program) {
    let rule = Rule::new(program);
    let faults: Vec<_> = rule.faults().collect();
    let [rule::Fault { name, kind: Some(kind), .. }] = &faults[..] else {
        return;
    };
    let consumer = rule.registrations.iter().find(|it| it.service.name == *name).unwrap();
    let call = match consumer.origin {
        // What an explicit registration beats is checked only when something gets it.
        Origin::Impl(_) if program.application.iter().any(|it| it.rivals(&consumer.service)) => {
            return;
        }
        Origin::Impl(0) if program.has_broken_impl => return,
        Origin::Impl(number) => {
            let closes = |&need: &Need| {
                rule.closes(None, need) == Some(number) && rule.select(None, need).is_ok()
            };
            let Some(call) = GENERIC_NEEDS.into_iter().find(closes) else {
                return;
            };
            Some(call)
        }
        // A decorator that no consumer gets is never used, and so is not checked.
        Origin::Application if consumer.service.role != Role::Plain && consumer.has_rules() => {
            return;
        }
        Origin::Application => None,
        Origin::Once | Origin::Shared => return,
    };
    let verdict = Real::build(program).and_then(|real| call.map(|it| real.call(it)).transpose());
    assert_eq!(verdict, Err(vec![*kind]), "{name} in {program:#?}");
}
