//! Random programs.

use proptest::prelude::*;
use proptest::{array, collection, option, sample};

use super::program::{
    Amount, GENERIC_NEEDS, HELPER, IMPLS, Impl, Kept, Key, Need, PLAIN_NEEDS, Precedence, Program,
    Removal, Role, SETTING, Service, UNRELATED,
};

/// The service types that have decorators.
const DECORATED: [usize; 3] = [SETTING, HELPER, 3];

fn layers() -> impl Strategy<Value = usize> {
    sample::select(&[0, 0, 0, 1, 1, 2][..])
}

fn lifetimes() -> impl Strategy<Value = Kept> {
    prop_oneof![
        16 => Just(Kept::Singleton),
        1 => Just(Kept::PerTenant),
        1 => Just(Kept::Scoped),
        2 => Just(Kept::Transient),
    ]
}

fn needs(shapes: &'static [Need]) -> impl Strategy<Value = Option<Need>> {
    let need = (sample::select(shapes), option::weighted(0.2, 0..2_u8));
    let with_key = |(need, key): (Need, Key)| Need {
        key: key.filter(|_| matches!(need.amount, Amount::One | Amount::Optional)),
        ..need
    };
    option::weighted(0.7, need.prop_map(with_key))
}

prop_compose! {
    pub fn services(views: &'static [usize])(
        view in sample::select(views),
        module in sample::select(&[0, 0, 1, 2][..]),
        key in option::weighted(0.3, 0..2_u8),
        precedence in prop_oneof![
            2 => Just(Precedence::Fallback),
            6 => Just(Precedence::Normal),
            1 => Just(Precedence::Replacing),
        ],
        is_primary in prop::bool::weighted(0.2),
        is_private in prop::bool::weighted(0.3),
        only_for in option::weighted(0.15, 0..5_usize),
        plain in needs(&PLAIN_NEEDS),
        generic in needs(&GENERIC_NEEDS),
        (layer, kept, order) in (layers(), lifetimes(), sample::select(&[0, 0, 0, -1, 1][..])),
        class in sample::select(&[0, 0, 0, 0, 0, 0, 1, 2][..]),
        (has_label, has_hooks, holds_scopes) in
            (prop::bool::weighted(0.9), any::<bool>(), prop::bool::weighted(0.05)),
    ) -> Service {
        // Each combination of shapes is compiled, so only class 0 has a second one.
        let needs = [plain, generic.filter(|_| class == 0 && !holds_scopes)];
        let (name, role, holds_scopes) = (String::new(), Role::Plain, holds_scopes && class == 0);
        Service {
            name, layer, module, view, key, precedence, is_primary, is_private, only_for, needs,
            role, kept, class, order, has_label, has_hooks, holds_scopes,
        }
    }
}

prop_compose! {
    fn decorators()(
        like in services(&DECORATED),
        is_blanket in prop::bool::weighted(0.25),
        has_label in prop::bool::weighted(0.3),
    ) -> Service {
        let Service { layer, module, view, key, is_private, only_for, kept, has_hooks, .. } = like;
        let bare = Service { layer, module, has_label: false, ..Service::new("", view) };
        if is_blanket {
            return Service { role: Role::Blanket, ..bare };
        }
        let (role, needs) = (Role::Decorating, [like.needs[0].filter(|it| it.view != view), None]);
        Service { key, is_private, only_for, needs, role, kept, has_label, has_hooks, ..bare }
    }
}

/// The view that stands for an impl's own generic service until the impl has its number.
const OWN: usize = usize::MAX;

prop_compose! {
    fn impls()(
        main in services(&[OWN]),
        mut services in collection::vec(services(&[SETTING, HELPER, HELPER, OWN]), 0..4),
        [installs_once, registers_shared] in any::<[bool; 2]>(),
    ) -> Impl {
        let Service { needs, kept, has_hooks, .. } = main;
        services.push(Service { needs, kept, has_hooks, ..Service::new("", OWN) });
        Impl { services, installs_once, registers_shared }
    }
}

prop_compose! {
    pub fn programs()(
        mut application in collection::vec(
            services(&[SETTING, SETTING, SETTING, HELPER, HELPER, 2, 3, 4, UNRELATED]),
            0..12,
        ),
        decorators in collection::vec(decorators(), 0..5),
        removals in collection::vec((1..3_usize, layers()), 0..3),
        mut impls in array::uniform4(impls()),
        mut once in collection::vec(services(&[SETTING, HELPER]), 0..3),
        shared in services(&[SETTING, HELPER]),
        has_broken_impl in prop::bool::weighted(0.2),
    ) -> Program {
        for (number, it) in impls.iter_mut().enumerate() {
            for service in &mut it.services {
                service.view = if service.view == OWN { IMPLS[number] } else { service.view };
                service.needs[1].take_if(|need| need.via <= Some(number));
            }
        }
        for service in &mut once {
            service.needs[1] = None;
        }
        for service in impls.iter_mut().flat_map(|it| &mut it.services).chain(&mut once) {
            service.layer = 0;
            if service.precedence == Precedence::Replacing {
                service.precedence = Precedence::Normal;
            }
        }
        let shared = Service {
            is_private: shared.is_private,
            precedence: Precedence::Fallback,
            ..Service::new("shared", shared.view)
        };
        application.extend(decorators);
        let removals = removals.into_iter().map(|(class, layer)| Removal { class, layer }).collect();
        let mut program = Program { application, removals, impls, once, shared, has_broken_impl };
        for (number, service) in program.services_mut().enumerate() {
            service.name = format!("s{number}");
        }
        program.tidy();
        program
    }
}

/// Every direct call for a generic service, in some order.
pub fn calls() -> impl Strategy<Value = Vec<Need>> {
    Just(GENERIC_NEEDS.to_vec()).prop_shuffle()
}

/// What a `build_for` may be given.
pub fn roots() -> impl Strategy<Value = Need> {
    sample::select([&PLAIN_NEEDS[..], &GENERIC_NEEDS].concat())
}
