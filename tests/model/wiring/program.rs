//! What is generated: an application, and the impls of its generic services.

use std::collections::HashSet;
use std::fmt;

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

/// An application is registered in this many steps: a base, an overlay, and an overlay of that.
pub const LAYERS: usize = 3;

#[derive(Clone, Debug)]
pub struct Program {
    pub application: Vec<Service>,
    pub removals: Vec<Removal>,
    pub impls: [Impl; 4],
    /// The module that impls share through `install_once`.
    pub once: Vec<Service>,
    /// The fallback that impls register from one line.
    pub shared: Service,
    /// Whether the first impl needs something that nobody registers.
    pub has_broken_impl: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Removal {
    pub class: usize,
    pub layer: usize,
}

#[derive(Clone, Debug)]
pub struct Impl {
    pub services: Vec<Service>,
    pub installs_once: bool,
    pub registers_shared: bool,
}

#[derive(Clone)]
#[expect(clippy::struct_excessive_bools, reason = "each is an independent choice")]
pub struct Service {
    pub name: String,
    pub layer: usize,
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
    pub role: Role,
    pub kept: Kept,
    /// Which of three concrete types it builds. A removal names 1 or 2.
    pub class: usize,
    pub order: i32,
    /// Whether it has its name as metadata.
    pub has_label: bool,
    /// Only a singleton makes use of this.
    pub has_hooks: bool,
    pub holds_scopes: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Plain,
    /// A decorator made with `.decorating()`.
    Decorating,
    /// A decorator made with `decorate_with`.
    Blanket,
}

/// A lifetime. Those that are kept come in order, from the longest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kept {
    Singleton,
    PerTenant,
    Scoped,
    Transient,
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
    pub reads: Reads,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reads {
    Service,
    Label,
    Both,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Amount {
    One,
    Optional,
    All,
    Keys,
}

const fn plain(view: usize, amount: Amount) -> Need {
    Need { view, amount, key: None, via: None, reads: Reads::Service }
}

const fn generic(via: usize, amount: Amount) -> Need {
    Need { view: IMPLS[via], amount, key: None, via: Some(via), reads: Reads::Service }
}

pub const PLAIN_NEEDS: [Need; 9] = [
    plain(SETTING, Amount::One),
    plain(SETTING, Amount::Optional),
    plain(SETTING, Amount::All),
    plain(SETTING, Amount::Keys),
    plain(HELPER, Amount::One),
    plain(HELPER, Amount::All),
    plain(HELPER, Amount::Keys),
    Need { reads: Reads::Both, ..plain(SETTING, Amount::All) },
    Need { reads: Reads::Label, ..plain(HELPER, Amount::One) },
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
            layer: 0,
            module: 0,
            view,
            key: None,
            precedence: Precedence::Normal,
            is_primary: false,
            is_private: false,
            only_for: None,
            needs: [None; 2],
            role: Role::Plain,
            kept: Kept::Singleton,
            class: 0,
            order: 0,
            has_label: true,
            has_hooks: false,
            holds_scopes: false,
        }
    }

    /// Tells modules apart. Each layer installs its own, and all share the outermost.
    pub fn home(&self) -> Option<(usize, usize)> {
        (self.module != 0).then_some((self.layer, self.module))
    }

    /// Sorts services as they are registered: module 1 is installed before the direct ones.
    pub fn turn(&self) -> impl Ord + use<> {
        (self.layer, self.module != 1, self.module)
    }

    /// Whether it is a registration that is there, and stays, wherever `other` is.
    fn is_target_of(&self, other: &Self) -> bool {
        (self.view, self.key, self.role, self.class) == (other.view, other.key, Role::Plain, 0)
            && self.precedence != Precedence::Replacing
            && self.layer <= other.layer
    }

    pub fn rivals(&self, other: &Self) -> bool {
        (self.view, self.key, self.role) == (other.view, other.key, other.role)
    }
}

/// One line for each, so that a failing program can be read.
impl fmt::Debug for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, layer, module, view, key, precedence, only_for, .. } = self;
        let Self { role, kept, class, order, .. } = self;
        write!(f, "{name} in layer {layer}, module {module}: {role:?} {kept:?} of class {class}")?;
        write!(
            f,
            ", view {view}, key {key:?}, order {order}, only for {only_for:?}, {precedence:?}"
        )?;
        let flags = [
            (self.is_primary, " primary"),
            (self.is_private, " private"),
            (self.has_label, " labelled"),
            (self.has_hooks, " hooked"),
            (self.holds_scopes, " holds Scopes"),
        ];
        flags.iter().filter(|(is_set, _)| *is_set).try_for_each(|(_, flag)| f.write_str(flag))?;
        self.needs.iter().flatten().try_for_each(|need| write!(f, ", {need:?}"))
    }
}

impl Program {
    /// The program that ends with `layer`.
    pub fn up_to(&self, layer: usize) -> Self {
        let mut program = self.clone();
        program.application.retain(|it| it.layer <= layer);
        program.removals.retain(|it| it.layer <= layer);
        program
    }

    pub fn removes(&self, service: &Service) -> bool {
        self.removals.iter().any(|removal| removal.class == service.class)
    }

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
    pub fn tidy(&mut self) {
        let application = self.application.clone();
        let mut replaced = HashSet::new();
        for service in &mut self.application {
            if service.precedence == Precedence::Replacing
                && !(application.iter().any(|it| it.is_target_of(service))
                    && replaced.insert((service.view, service.key)))
            {
                service.precedence = Precedence::Normal;
            }
        }
        let impls = self.impls.iter_mut().map(|it| &mut it.services);
        for services in impls.chain([&mut self.application, &mut self.once]) {
            let mut keys = HashSet::new();
            services.retain(|it| {
                let audience = it.is_private.then_some(it.home());
                it.key.is_none()
                    || it.role != Role::Plain
                    || keys.insert((it.view, it.key, it.precedence, audience))
            });
        }
        self.tidy_targets();
        for service in self.impls.iter_mut().flat_map(|it| &mut it.services) {
            if IMPLS.contains(&service.view) && application.iter().any(|it| it.rivals(service)) {
                service.needs[1] = None;
            }
        }
        let has_broken_impl = self.has_broken_impl;
        for service in self.services_mut() {
            let is_replaced =
                service.role == Role::Plain && replaced.contains(&(service.view, service.key));
            match service.precedence {
                Precedence::Fallback => service.needs = [None; 2],
                Precedence::Normal if is_replaced => service.needs = [None; 2],
                _ => _ = service.needs[1].take_if(|need| has_broken_impl && need.via == Some(0)),
            }
        }
    }

    /// Leaves each removal, replacement and decorator something to act on, and lets no decorator
    /// outlive what it wraps.
    fn tidy_targets(&mut self) {
        let application = self.application.clone();
        self.removals.retain(|removal| {
            application.iter().any(|it| it.class == removal.class && it.layer <= removal.layer)
        });
        self.application.retain(|service| {
            (service.role == Role::Plain && service.precedence != Precedence::Replacing)
                || application.iter().any(|it| it.is_target_of(service))
        });
        let brief = self.services_mut().filter(|it| it.kept != Kept::Singleton);
        let brief: HashSet<_> = brief.map(|it| it.view).collect();
        for decorator in self.application.iter_mut().filter(|it| it.role == Role::Decorating) {
            if decorator.kept < Kept::Scoped && brief.contains(&decorator.view) {
                decorator.kept = Kept::Transient;
            }
        }
    }
}
