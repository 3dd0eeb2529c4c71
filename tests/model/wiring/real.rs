//! Runs a program on the container, and records who got what.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::marker::PhantomData;
use std::rc::Rc;
use std::sync::Arc;

use futures::executor::block_on;
use tenon_di::prelude::*;
use tenon_di::{Error, Meta, Registration};

use super::program::{
    GENERIC_NEEDS, HELPER, Kept, LAYERS, NOBODY, Need, PLAIN_NEEDS, Precedence, Program, Role,
    SETTING, Service,
};
use super::shapes::{Class, DerivedKeys, Instance, Label, Shape, View, with_shape, with_view};
use crate::support::stories::Tenant;

/// The names of the registrations that one need got.
pub type Names = Vec<String>;

pub type Outcome<T> = Result<T, Vec<ErrorKind>>;

/// What can happen to a singleton.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Event {
    Built,
    Started,
    Stopped,
}

thread_local! {
    // An impl of `GenericService` takes no arguments, so this is how it learns what to register.
    static PROGRAM: RefCell<Option<Rc<Program>>> = const { RefCell::new(None) };
    static BINDINGS: RefCell<BTreeMap<String, [Names; 2]>> = const { RefCell::new(BTreeMap::new()) };
    static EVENTS: RefCell<Vec<(Event, Instance)>> = const { RefCell::new(Vec::new()) };
}

fn record(event: Event, instance: &Instance) {
    EVENTS.with_borrow_mut(|events| events.push((event, instance.clone())));
}

/// What has happened since the last call, sorted.
pub fn take_events() -> Vec<(Event, Instance)> {
    let mut events = EVENTS.take();
    events.sort();
    events
}

struct Disk;
struct Memory;

/// Each impl registers from a line of its own, as impls that differ do.
macro_rules! generic_service {
    ($number:literal, $Marker:ty, $view:literal) => {
        impl GenericService<$Marker> for dyn View<$view> {
            fn register(services: &mut Registry) {
                register_impl(services, $number, |services, it| register(services, it));
            }
        }
    };
}

generic_service!(0, Disk, 2);
generic_service!(1, Memory, 2);
generic_service!(2, (), 3);
generic_service!(3, (), 4);

fn program() -> Rc<Program> {
    PROGRAM.with_borrow(|program| Rc::clone(program.as_ref().unwrap()))
}

type Register = fn(&mut Registry, &Service);

fn register_impl(services: &mut Registry, number: usize, register_own: Register) {
    let Program { impls, shared, has_broken_impl, .. } = &*program();
    register_modules(services, &impls[number].services, register_own);
    if impls[number].installs_once {
        services.install_once(once);
    }
    if impls[number].registers_shared {
        let name = if shared.is_private { format!("shared{number}") } else { "shared".into() };
        register(services, &Service { name, ..shared.clone() });
    }
    if *has_broken_impl && number == 0 {
        services.factory(Singleton, |_: Arc<char>| ());
    }
}

fn once(services: &mut Registry) {
    register_modules(services, &program().once, |services, it| register(services, it));
}

fn register_modules(services: &mut Registry, all: &[Service], register: Register) {
    let module = |number| {
        move |services: &mut Registry| {
            all.iter().filter(|it| it.module == number).for_each(|it| register(services, it));
        }
    };
    services.install(module(1));
    module(0)(services);
    let last = all.iter().map(|it| it.module).max().unwrap_or_default();
    (2..=last).for_each(|number| services.install(module(number)));
}

fn register_layer(services: &mut Registry, program: &Program, layer: usize) {
    for removal in program.removals.iter().filter(|it| it.layer == layer) {
        match removal.class {
            1 => services.remove::<Class<1>>(),
            _ => services.remove::<Class<2>>(),
        }
    }
    let own: Vec<_> = program.application.iter().filter(|it| it.layer == layer).cloned().collect();
    register_modules(services, &own, |services, it| register(services, it));
}

fn names(instances: &[Instance]) -> Names {
    instances.iter().map(|it| it.name.clone()).collect()
}

/// Makes `service`, or with `inner` its wrapper around that.
fn construct(service: &Service, inner: Option<Instance>, received: [Vec<Instance>; 2]) -> Instance {
    let mut wiring = DefaultHasher::new();
    let mut reaches_scopes = service.holds_scopes;
    for (slot, given) in [inner.as_slice(), &received[0], &received[1]].into_iter().enumerate() {
        for it in given {
            (slot, &it.name, it.wiring).hash(&mut wiring);
            reaches_scopes |= it.reaches_scopes;
        }
    }
    let (name, kept) = match inner {
        Some(Instance { name, kept, .. }) => (
            format!("{}({name})", service.name),
            if service.role == Role::Blanket { kept } else { service.kept },
        ),
        None => (service.name.clone(), service.kept),
    };
    let instance = Instance { name, wiring: wiring.finish(), kept, reaches_scopes };
    if kept == Kept::Singleton {
        record(Event::Built, &instance);
    }
    let received = received.map(|it| names(&it));
    BINDINGS.with_borrow_mut(|bindings| bindings.insert(service.name.clone(), received));
    instance
}

fn lifetime(service: &Service) -> Lifetime {
    match service.kept {
        Kept::Singleton => Singleton,
        Kept::PerTenant | Kept::Scoped => Scoped,
        Kept::Transient => Transient,
    }
}

#[track_caller]
fn source<const C: usize, A: Shape, B: Shape>(
    services: &mut Registry,
    service: Service,
) -> Registration<'_, Class<C>> {
    services.factory(lifetime(&service), move |a: A, b: B| {
        Class(construct(&service, None, [a.instances(), b.instances()]))
    })
}

fn decorator<const N: usize>(services: &mut Registry, service: &Service) {
    let own = service.clone();
    if service.role == Role::Blanket {
        return services.decorate_with(move |inner: Arc<dyn View<N>>| -> Arc<dyn View<N>> {
            Arc::new(Class::<0>(construct(&own, Some(inner.instance()), Default::default())))
        });
    }
    let it = with_shape!(plain service.needs[0], A, {
        services.factory(lifetime(service), move |inner: Arc<dyn View<N>>, a: A| {
            Class::<0>(construct(&own, Some(inner.instance()), [a.instances(), Vec::new()]))
        })
    });
    modify(it.decorating(), service);
}

#[track_caller]
fn register(services: &mut Registry, service: &Service) {
    let ([plain, generic], own) = (service.needs, service.clone());
    match (service.role, service.class) {
        (Role::Plain, 0) if service.holds_scopes => {
            modify(with_shape!(plain plain, A, source::<0, A, Scopes>(services, own)), service);
        }
        (Role::Plain, 0) => modify(
            with_shape!(plain plain, A, with_shape!(generic generic, B, source::<0, A, B>(services, own))),
            service,
        ),
        (Role::Plain, 1) => {
            modify(with_shape!(plain plain, A, source::<1, A, ()>(services, own)), service);
        }
        (Role::Plain, _) => {
            modify(with_shape!(plain plain, A, source::<2, A, ()>(services, own)), service);
        }
        _ if service.view == SETTING => decorator::<SETTING>(services, service),
        _ if service.view == HELPER => decorator::<HELPER>(services, service),
        _ => decorator::<3>(services, service),
    }
}

fn modify<const C: usize>(mut it: Registration<'_, Class<C>>, service: &Service) {
    it = with_view!(service.view, V, it.provides_with::<V>(|instance| instance));
    for need in service.needs.into_iter().flatten() {
        if let Some(key) = need.key {
            it = with_view!(need.view, V, it.with_key::<V>(key));
        }
    }
    if let Some(view) = service.only_for {
        it = with_view!(view, V, it.only_for::<V>());
    }
    if let Some(key) = service.key {
        it = it.keyed(key);
    }
    if service.is_primary {
        it = it.primary();
    }
    if service.is_private {
        it = it.private();
    }
    if service.kept == Kept::PerTenant {
        it = it.per::<Tenant>();
    }
    if service.order != 0 {
        it = it.order(service.order);
    }
    if service.has_label {
        it = it.meta(Label(service.name.clone()));
    }
    if service.has_hooks && service.kept == Kept::Singleton {
        it = it.on_start_sync(|it| record(Event::Started, &it.0));
        it = it.on_stop_sync(|it| record(Event::Stopped, &it.0));
    }
    match service.precedence {
        Precedence::Fallback => drop(it.fallback()),
        Precedence::Normal => {}
        Precedence::Replacing => drop(it.replacing()),
    }
}

/// One kind for each run of like problems, since one need may have several, as a collection can.
pub fn kinds(problems: &[Error]) -> Vec<ErrorKind> {
    let mut kinds: Vec<_> = problems.iter().map(Error::kind).collect();
    kinds.dedup();
    kinds
}

/// The registrations of a program, not yet built.
pub struct Unbuilt(Registry);

impl Unbuilt {
    /// The containers of one thread share their impls, which are those of the last `program`.
    pub fn new(program: &Program) -> Self {
        PROGRAM.set(Some(Rc::new(program.clone())));
        BINDINGS.take();
        EVENTS.take();
        let mut services = Registry::new();
        services.level::<Tenant>();
        (0..LAYERS).for_each(|layer| register_layer(&mut services, program, layer));
        Self(services)
    }

    /// Builds what `root` reaches, or without one everything.
    pub fn build(self, root: Option<Need>) -> Result<Real, BuildError> {
        let container = match root {
            Some(need) => with_shape!(any need, S, self.0.build_for::<S>()),
            None => self.0.build(),
        }?;
        let scope = container.enter(Tenant("acme")).unwrap().scope().unwrap();
        Ok(Real { scope, container })
    }
}

pub struct Real {
    /// A plain scope inside a tenant, where every lifetime resolves.
    scope: Scope,
    pub container: Container,
}

impl Real {
    pub fn build(program: &Program) -> Outcome<Self> {
        Unbuilt::new(program).build(None).map_err(|error| kinds(error.problems()))
    }

    /// An overlay that adds one layer of `program`.
    pub fn overlay(&self, program: &Program, layer: usize) -> Unbuilt {
        let mut services = self.container.overlay();
        register_layer(&mut services, program, layer);
        Unbuilt(services)
    }

    pub fn instances(&self, need: Need) -> Outcome<Vec<Instance>> {
        with_shape!(any need, S, self.scope.call(<S as Shape>::instances))
            .map_err(|error| kinds(error.problems()))
    }

    pub fn call(&self, need: Need) -> Outcome<Names> {
        self.instances(need).map(|it| names(&it))
    }

    /// What `resolve` and `resolve_all` give for `view`.
    pub fn look_up(&self, view: usize) -> [Outcome<Names>; 2] {
        let outcomes = with_view!(view, V, {
            let (one, all) = (self.scope.resolve::<V>(), self.scope.resolve_all::<V>());
            [one.map(Shape::instances), all.map(Shape::instances)]
        });
        outcomes.map(|it| it.map(|it| names(&it)).map_err(|error| kinds(error.problems())))
    }

    /// Builds the singletons that are left, and returns what each service that has dependencies got.
    pub fn bindings(self) -> BTreeMap<String, [Names; 2]> {
        block_on(self.container.start()).unwrap();
        let mut seen = BTreeSet::new();
        for (event, Instance { name, .. }) in take_events() {
            assert!(seen.insert((event, name.clone())), "the singleton {name} was {event:?} twice");
        }
        let mut bindings = BINDINGS.take();
        bindings.retain(|_, received| received.iter().any(|names| !names.is_empty()));
        bindings
    }
}
