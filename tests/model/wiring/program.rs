//! What is generated: an application, and the impls of its generic services.

use std::collections::HashSet;
use std::fmt;

use proptest::prelude::*;
use proptest::{array, collection, option, sample};

pub type Key = Option<u8>;

/// The service types. The application and the impls both register the first two.
pub const SETTING: usize = 0;
pub const HELPER: usize = 1;
/// A type that nothing asks for.
pub const UNRELATED: usize = 5;
/// A type that nothing provides.
pub const NOBODY: usize = 6;
/// The generic service that each impl is for. The first two impls differ only in their marker.
pub const IMPLS: [usize; 4] = [2, 2, 3, 4];

/// No generated service is in this module, or in one with a higher number.
pub const SPARE_MODULE: usize = 3;

#[derive(Clone, Debug)]
pub struct Program {
    pub application: Vec<Service>,
    pub impls: [Impl; 4],
    /// The module that impls share through `install_once`.
    pub once: Vec<Service>,
    /// The fallback that impls register from one line.
    pub shared: Service,
    /// Whether the first impl needs something that nobody registers.
    pub has_broken_impl: bool,
}

#[derive(Clone, Debug)]
pub struct Impl {
    pub services: Vec<Service>,
    pub installs_once: bool,
    pub registers_shared: bool,
}

#[derive(Clone)]
pub struct Service {
    pub name: String,
    /// With 0 it is registered directly, and otherwise in a module of that number.
    pub module: usize,
    pub view: usize,
    pub key: Key,
    pub precedence: Precedence,
    pub is_primary: bool,
    pub is_private: bool,
    pub only_for: Option<usize>,
    /// One of `PLAIN_NEEDS` and one of `GENERIC_NEEDS`, each perhaps with a key.
    pub needs: [Option<Need>; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Precedence {
    Fallback,
    Normal,
    Replacing,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Need {
    pub view: usize,
    pub amount: Amount,
    pub key: Key,
    /// The impl that it names, if it is a need for a generic service.
    pub via: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Amount {
    One,
    Optional,
    All,
    Keys,
}

const fn plain(view: usize, amount: Amount) -> Need {
    Need { view, amount, key: None, via: None }
}

const fn generic(via: usize, amount: Amount) -> Need {
    Need { view: IMPLS[via], amount, key: None, via: Some(via) }
}

pub const PLAIN_NEEDS: [Need; 7] = [
    plain(SETTING, Amount::One),
    plain(SETTING, Amount::Optional),
    plain(SETTING, Amount::All),
    plain(SETTING, Amount::Keys),
    plain(HELPER, Amount::One),
    plain(HELPER, Amount::All),
    plain(HELPER, Amount::Keys),
];

pub const GENERIC_NEEDS: [Need; 6] = [
    generic(0, Amount::One),
    generic(1, Amount::One),
    generic(2, Amount::One),
    generic(2, Amount::Keys),
    generic(3, Amount::One),
    generic(3, Amount::All),
];

impl Service {
    /// A public registration with nothing special about it.
    pub fn new(name: &str, view: usize) -> Self {
        Self {
            name: name.into(),
            module: 0,
            view,
            key: None,
            precedence: Precedence::Normal,
            is_primary: false,
            is_private: false,
            only_for: None,
            needs: [None; 2],
        }
    }

    pub fn rivals(&self, other: &Self) -> bool {
        (self.view, self.key) == (other.view, other.key)
    }
}

/// One line for each, so that a failing program can be read.
impl fmt::Debug for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, module, view, key, precedence, only_for, .. } = self;
        let primary = if self.is_primary { " primary" } else { "" };
        let private = if self.is_private { " private" } else { "" };
        write!(f, "{name} in module {module}: view {view}, key {key:?}, {precedence:?}")?;
        write!(f, "{primary}{private}, only for {only_for:?}")?;
        self.needs.iter().flatten().try_for_each(|need| write!(f, ", {need:?}"))
    }
}

impl Program {
    pub fn services_mut(&mut self) -> impl Iterator<Item = &mut Service> {
        let impls = self.impls.iter_mut().flat_map(|it| &mut it.services);
        self.application.iter_mut().chain(impls).chain(&mut self.once)
    }

    pub fn need_mut(&mut self, name: &str, slot: usize) -> &mut Option<Need> {
        &mut self.services_mut().find(|service| service.name == name).unwrap().needs[slot]
    }

    /// The application sees the public registrations of the impls that `build()` closes. This
    /// takes away every such contact, which is the one way in which being early may matter.
    pub fn keep_impls_apart(&mut self) {
        for service in &mut self.application {
            service.needs[0].take_if(|need| need.view == HELPER);
        }
        let impls = self.impls.iter_mut().flat_map(|it| &mut it.services);
        for service in impls.chain(&mut self.once).chain([&mut self.shared]) {
            service.is_private |= service.view == SETTING;
        }
        self.tidy();
    }

    /// Removes the mistakes that have tests of their own, and the needs of what may be left out.
    fn tidy(&mut self) {
        let application = self.application.clone();
        let mut replaced = HashSet::new();
        for service in &mut self.application {
            let is_target =
                |it: &Service| it.rivals(service) && it.precedence != Precedence::Replacing;
            if service.precedence == Precedence::Replacing
                && !(application.iter().any(is_target)
                    && replaced.insert((service.view, service.key)))
            {
                service.precedence = Precedence::Normal;
            }
        }
        let impls = self.impls.iter_mut().map(|it| &mut it.services);
        for services in impls.chain([&mut self.application, &mut self.once]) {
            let mut keys = HashSet::new();
            services.retain(|it| {
                let audience = it.is_private.then_some(it.module);
                it.key.is_none() || keys.insert((it.view, it.key, it.precedence, audience))
            });
        }
        for service in self.impls.iter_mut().flat_map(|it| &mut it.services) {
            if IMPLS.contains(&service.view) && application.iter().any(|it| it.rivals(service)) {
                service.needs[1] = None;
            }
        }
        let has_broken_impl = self.has_broken_impl;
        for service in self.services_mut() {
            let is_replaced = replaced.contains(&(service.view, service.key));
            match service.precedence {
                Precedence::Fallback => service.needs = [None; 2],
                Precedence::Normal if is_replaced => service.needs = [None; 2],
                _ => _ = service.needs[1].take_if(|need| has_broken_impl && need.via == Some(0)),
            }
        }
    }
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
    ) -> Service {
        let (name, needs) = (String::new(), [plain, generic]);
        Service { name, module, view, key, precedence, is_primary, is_private, only_for, needs }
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
        services.push(Service { needs: main.needs, ..Service::new("", OWN) });
        Impl { services, installs_once, registers_shared }
    }
}

prop_compose! {
    pub fn programs()(
        application in collection::vec(
            services(&[SETTING, SETTING, SETTING, HELPER, HELPER, 2, 3, 4, UNRELATED]),
            0..10,
        ),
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
            if service.precedence == Precedence::Replacing {
                service.precedence = Precedence::Normal;
            }
        }
        let shared = Service {
            is_private: shared.is_private,
            precedence: Precedence::Fallback,
            ..Service::new("shared", shared.view)
        };
        let mut program = Program { application, impls, once, shared, has_broken_impl };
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
