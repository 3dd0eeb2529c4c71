//! Runs a program on the container, and records who got what.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use futures::executor::block_on;
use tenon_di::prelude::*;
use tenon_di::{Error, Registration};

use super::program::{
    GENERIC_NEEDS, NOBODY, Need, PLAIN_NEEDS, Precedence, Program, SETTING, Service,
};

/// The names of the registrations that one need got.
pub type Names = Vec<String>;

// An impl of `GenericService` takes no arguments, so this is how it learns what to register.
thread_local! {
    static PROGRAM: RefCell<Option<Rc<Program>>> = const { RefCell::new(None) };
    static BINDINGS: RefCell<BTreeMap<String, [Names; 2]>> = const { RefCell::new(BTreeMap::new()) };
}

trait View<const N: usize>: Send + Sync {
    fn name(&self) -> String;
}

struct Instance(String);

impl<const N: usize> View<N> for Instance {
    fn name(&self) -> String {
        self.0.clone()
    }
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

trait Shape: Dependency {
    fn names(self) -> Names;
}

impl Shape for () {
    fn names(self) -> Names {
        Names::new()
    }
}

impl<const N: usize> Shape for Arc<dyn View<N>> {
    fn names(self) -> Names {
        vec![self.name()]
    }
}

impl<const N: usize, M: 'static> Shape for Generic<dyn View<N>, M>
where
    dyn View<N>: GenericService<M>,
{
    fn names(self) -> Names {
        vec![self.name()]
    }
}

impl Shape for Option<Arc<dyn View<SETTING>>> {
    fn names(self) -> Names {
        self.map(Shape::names).unwrap_or_default()
    }
}

impl<S: Shape> Shape for Vec<S>
where
    Self: Dependency,
{
    fn names(self) -> Names {
        self.into_iter().flat_map(Shape::names).collect()
    }
}

impl<const N: usize> Shape for Keyed<u8, dyn View<N>> {
    fn names(self) -> Names {
        self.keys().map(|key| self.get(key).unwrap().name()).collect()
    }
}

/// Only a derived field can ask for the keys of a generic service.
#[derive(Injectable)]
struct DerivedKeys(Keyed<u8, dyn View<3>>);

impl FromDependency for DerivedKeys {
    type Source = <Self as Injectable>::Source;

    fn from_dependency(source: Self::Source) -> tenon_di::Result<Self> {
        Self::inject(source, ())
    }
}

impl Shape for DerivedKeys {
    fn names(self) -> Names {
        self.0.names()
    }
}

/// Evaluates `$body` with `$S` as the type that stands at the place of `$need` in `$shapes`.
macro_rules! with_shape {
    (plain $need:expr, $S:ident, $body:expr) => {
        with_shape!($need, PLAIN_NEEDS, $S, $body,
            0 Arc<dyn View<0>>, 1 Option<Arc<dyn View<0>>>, 2 Vec<Arc<dyn View<0>>>,
            3 Keyed<u8, dyn View<0>>,
            4 Arc<dyn View<1>>, 5 Vec<Arc<dyn View<1>>>, 6 Keyed<u8, dyn View<1>>)
    };
    (generic $need:expr, $S:ident, $body:expr) => {
        with_shape!($need, GENERIC_NEEDS, $S, $body,
            0 Generic<dyn View<2>, Disk>, 1 Generic<dyn View<2>, Memory>,
            2 Generic<dyn View<3>>, 3 DerivedKeys,
            4 Generic<dyn View<4>>, 5 Vec<Generic<dyn View<4>>>)
    };
    ($need:expr, $shapes:ident, $S:ident, $body:expr, $($place:literal $Shape:ty),*) => {
        match $need.and_then(|need| $shapes.iter().position(|&it| it == Need { key: None, ..need })) {
            $(Some($place) => { type $S = $Shape; $body })*
            _ => { type $S = (); $body }
        }
    };
}

/// Evaluates `$body` with `$V` as the service type numbered `$view`.
macro_rules! with_view {
    ($view:expr, $V:ident, $body:expr) => { with_view!($view, $V, $body, 0 1 2 3 4 5) };
    ($view:expr, $V:ident, $body:expr, $($number:literal)*) => {
        match $view {
            $($number => { type $V = dyn View<$number>; $body })*
            _ => { type $V = dyn View<NOBODY>; $body }
        }
    };
}

#[track_caller]
fn source<A: Shape, B: Shape>(services: &mut Registry, name: String) -> Registration<'_, Instance> {
    services.factory(Singleton, move |a: A, b: B| construct(&name, [a.names(), b.names()]))
}

fn construct(name: &str, received: [Names; 2]) -> Instance {
    let earlier = BINDINGS.with_borrow_mut(|bindings| bindings.insert(name.into(), received));
    assert_eq!(earlier, None, "the singleton {name} was built twice");
    Instance(name.into())
}

#[track_caller]
fn register(services: &mut Registry, service: &Service) {
    let ([plain, generic], name) = (service.needs, service.name.clone());
    let mut it = with_shape!(plain plain, A, with_shape!(generic generic, B, source::<A, B>(services, name)));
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
    match service.precedence {
        Precedence::Fallback => drop(it.fallback()),
        Precedence::Normal => {}
        Precedence::Replacing => drop(it.replacing()),
    }
}

fn kinds(problems: &[Error]) -> Vec<ErrorKind> {
    problems.iter().map(Error::kind).collect()
}

pub struct Real(Container);

impl Real {
    /// Only the container that was built last on this thread may be used.
    pub fn build(program: &Program) -> Result<Self, Vec<ErrorKind>> {
        PROGRAM.set(Some(Rc::new(program.clone())));
        BINDINGS.take();
        let mut services = Registry::new();
        register_modules(&mut services, &program.application, |services, it| {
            register(services, it);
        });
        services.build().map(Self).map_err(|error| kinds(error.problems()))
    }

    pub fn call(&self, need: Need) -> Result<Names, Vec<ErrorKind>> {
        let outcome = if need.via.is_some() {
            with_shape!(generic Some(need), S, self.0.call(<S as Shape>::names))
        } else {
            with_shape!(plain Some(need), S, self.0.call(<S as Shape>::names))
        };
        outcome.map_err(|error| kinds(error.problems()))
    }

    /// What `resolve` and `resolve_all` give for `view`.
    pub fn look_up(&self, view: usize) -> [Result<Names, Vec<ErrorKind>>; 2] {
        with_view!(
            view,
            V,
            [self.0.resolve::<V>().map(Shape::names), self.0.resolve_all::<V>().map(Shape::names),]
        )
        .map(|outcome| outcome.map_err(|error| kinds(error.problems())))
    }

    /// Builds all that is left, and returns what each service that has dependencies got.
    pub fn bindings(self) -> BTreeMap<String, [Names; 2]> {
        block_on(self.0.start()).unwrap();
        let mut bindings = BINDINGS.take();
        bindings.retain(|_, received| received.iter().any(|names| !names.is_empty()));
        bindings
    }
}
