//! Runs a plan on the container.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex};

use futures::executor::block_on;
use tenon_di::prelude::*;
use tenon_di::{Registration, Result};

use super::plan::{Attempt, Key, Operation, Outcome, Plan, Service, Shape, Source};
use crate::support::{Log, yield_now};

trait View<const N: usize>: Send + Sync {
    fn name(&self) -> String;
    fn instance(self: Arc<Self>) -> Arc<Instance>;
}

impl<const N: usize> View<N> for Instance {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn instance(self: Arc<Self>) -> Arc<Instance> {
        self
    }
}

/// Resolves a deferred dependency, by a sync or an async call.
type Follow = Box<dyn Fn(bool) -> Result<String> + Send + Sync>;

struct Instance {
    label: String,
    name: String,
    deferred: [Option<Follow>; 2],
    world: Arc<World>,
}

impl Drop for Instance {
    fn drop(&mut self) {
        self.world.dropped.push(&self.name);
    }
}

#[derive(Default)]
struct World {
    attempts: Mutex<HashMap<String, usize>>,
    constructed: Log,
    stopped: Log,
    dropped: Log,
}

/// A dependency as its consumer takes it. Eager ones are named and let go, so that only the
/// container can get the drop order right.
#[derive(Default)]
struct Taken(Vec<String>, Option<Follow>);

type Take<D> = fn(D) -> Taken;

impl World {
    fn construct(
        self: &Arc<Self>,
        label: &str,
        first: Attempt,
        taken: [Taken; 2],
    ) -> std::io::Result<Instance> {
        let attempt = *self
            .attempts
            .lock()
            .unwrap()
            .entry(label.into())
            .and_modify(|count| *count += 1)
            .or_default();
        match first {
            Attempt::Fails if attempt == 0 => return Err(std::io::ErrorKind::Other.into()),
            Attempt::Panics if attempt == 0 => resume_unwind(Box::new(())),
            _ => {}
        }
        let name = format!("{label}#{attempt}");
        self.constructed.push(format!("{name} {:?}", [&taken[0].0[..], &taken[1].0].concat()));
        Ok(Instance {
            label: label.into(),
            name,
            deferred: taken.map(|taken| taken.1),
            world: Arc::clone(self),
        })
    }
}

fn name<const N: usize>(view: Arc<dyn View<N>>) -> String {
    view.name()
}

/// Binds `$take` to a function from the shape that `$need` describes to a `Taken`.
macro_rules! with_shape {
    ($need:expr, $N:literal, |$take:ident| $body:expr) => {{
        type V = dyn View<$N>;
        match $need.map(|(shape, _)| shape) {
            None => with_shape!(@ $take, $body, |(): ()| Taken::default()),
            Some(Shape::Arc) => with_shape!(@ $take, $body, |one: Arc<V>| eager([one])),
            Some(Shape::Option) => with_shape!(@ $take, $body, eager::<$N, Option<Arc<V>>>),
            Some(Shape::Vec) => with_shape!(@ $take, $body, eager::<$N, Vec<Arc<V>>>),
            Some(Shape::Lazy) => with_shape!(@ $take, $body, lazy::<$N>),
            Some(Shape::Provider) => with_shape!(@ $take, $body, provider::<$N>),
            Some(Shape::Keyed) => with_shape!(@ $take, $body, keyed::<$N>),
        }
    }};
    (@ $take:ident, $body:expr, $function:expr) => {{
        let $take: fn(_) -> Taken = $function;
        $body
    }};
}

fn eager<const N: usize, I: IntoIterator<Item = Arc<dyn View<N>>>>(views: I) -> Taken {
    Taken(views.into_iter().map(name).collect(), None)
}

fn lazy<const N: usize>(lazy: Lazy<dyn View<N>>) -> Taken {
    let get = move |is_async| {
        if is_async { block_on(Lazy::get_async(&lazy)) } else { Lazy::get(&lazy) }.map(View::name)
    };
    Taken(Vec::new(), Some(Box::new(get)))
}

fn provider<const N: usize>(provider: Provider<dyn View<N>>) -> Taken {
    let get = move |is_async| {
        if is_async { block_on(provider.get_async()) } else { provider.get() }.map(name)
    };
    Taken(Vec::new(), Some(Box::new(get)))
}

/// Follows the lowest key.
fn keyed<const N: usize>(keyed: Keyed<u8, dyn View<N>>) -> Taken {
    let Some(&key) = keyed.keys().min() else {
        return Taken::default();
    };
    let get = move |is_async| {
        if is_async { block_on(keyed.get_async(&key)) } else { keyed.get(&key) }.map(name)
    };
    Taken(Vec::new(), Some(Box::new(get)))
}

fn source<'a, A: Dependency, B: Dependency>(
    registry: &'a mut Registry,
    service: &Service,
    construct: Arc<dyn Fn([Taken; 2]) -> std::io::Result<Instance> + Send + Sync>,
    take: (Take<A>, Take<B>),
) -> Registration<'a, Instance> {
    match service.source {
        Source::Inserted => registry.scope_value(),
        Source::Sync => {
            registry.try_factory(service.lifetime, move |a, b| construct([take.0(a), take.1(b)]))
        }
        Source::Async => registry.async_factory(service.lifetime, move |a, b| {
            let (construct, taken) = (Arc::clone(&construct), [take.0(a), take.1(b)]);
            async move { (yield_now().await, construct(taken)).1 }
        }),
    }
}

fn register(registry: &mut Registry, world: &Arc<World>, label: String, service: &Service) {
    let (builder, first) = (Arc::clone(world), service.first_attempt);
    let construct = Arc::new(move |taken| builder.construct(&label, first, taken));
    let mut it = with_shape!(service.needs[0], 0, |a| with_shape!(
        service.needs[1],
        1,
        |b| source(registry, service, construct, (a, b))
    ));

    it = expose::<0>(expose::<1>(it, service), service);
    if let Some(key) = service.key {
        it = it.keyed(key);
    }
    if service.is_primary {
        it = it.primary();
    }
    if service.has_stop_hook {
        it = it.on_stop(async |instance| instance.world.stopped.push(&instance.name));
    }
    match service.precedence {
        -1 => drop(it.fallback()),
        1 => drop(it.replacing()),
        _ => {}
    }
}

fn expose<'a, const N: usize>(
    mut it: Registration<'a, Instance>,
    service: &Service,
) -> Registration<'a, Instance> {
    if let Some((_, Some(key))) = service.needs[N] {
        it = it.with_key::<dyn View<N>>(key);
    }
    if service.views[N] { it.provides_with::<dyn View<N>>(|instance| instance) } else { it }
}

fn decorate<const N: usize>(registry: &mut Registry, number: usize) {
    registry.decorate_with(move |inner: Arc<dyn View<N>>| -> Arc<dyn View<N>> {
        let inner = inner.instance();
        let taken = [Taken(vec![inner.name.clone()], None), Taken::default()];
        Arc::new(
            inner
                .world
                .construct(&format!("d{number}({})", inner.label), Attempt::Succeeds, taken)
                .unwrap(),
        )
    });
}

pub struct Real {
    results: Vec<Arc<Instance>>,
    scopes: [Scope; 2],
    container: Container,
    world: Arc<World>,
    has_scope_value: bool,
    inserted: [bool; 2],
}

impl Real {
    pub fn new(plan: &Plan) -> Result<Self, Vec<ErrorKind>> {
        let (mut registry, world) = (Registry::new(), Arc::default());
        for (number, service) in plan.services.iter().enumerate() {
            register(&mut registry, &world, format!("s{number}"), service);
        }
        for (number, &view) in plan.decorators.iter().enumerate() {
            [decorate::<0>, decorate::<1>][view](&mut registry, number);
        }
        let container = registry.build().map_err(|error| {
            error.problems().iter().map(tenon_di::Error::kind).collect::<Vec<_>>()
        })?;
        let has_scope_value =
            plan.services.iter().any(|service| service.source == Source::Inserted);
        let scopes = [container.scope(), container.scope()];
        Ok(Self {
            results: Vec::new(),
            scopes,
            container,
            world,
            has_scope_value,
            inserted: [false; 2],
        })
    }

    pub fn constructed(&self) -> Vec<String> {
        self.world.constructed.entries()
    }

    pub fn apply(&mut self, operation: Operation) -> Outcome {
        match catch_unwind(AssertUnwindSafe(|| self.try_apply(operation))) {
            Ok(Ok(name)) => name.map_or(Outcome::Nothing, Outcome::Instance),
            Ok(Err(error)) => Outcome::Error(error.kind()),
            Err(_) => Outcome::Panic,
        }
    }

    fn try_apply(&mut self, operation: Operation) -> Result<Option<String>> {
        match operation {
            Operation::Resolve { scope, view, key, is_async } => {
                let instance =
                    [Self::resolve::<0>, Self::resolve::<1>][view](self, scope, key, is_async)?;
                self.results.push(Arc::clone(&instance));
                return Ok(Some(instance.name.clone()));
            }
            Operation::Follow { result, need, is_async } => {
                let owner =
                    result.checked_rem(self.results.len()).map(|result| &self.results[result]);
                return owner
                    .and_then(|owner| owner.deferred[need].as_ref())
                    .map(|follow| follow(is_async))
                    .transpose();
            }
            Operation::Insert { scope } => {
                if self.has_scope_value && !std::mem::replace(&mut self.inserted[scope], true) {
                    let value =
                        self.world.construct("s0", Attempt::Succeeds, Default::default()).unwrap();
                    self.scopes[scope].insert(value)?;
                }
            }
            Operation::Close { scope } => block_on(self.scopes[scope].close())?,
            Operation::Shutdown => block_on(self.container.shutdown())?,
        }
        Ok(None)
    }

    fn resolve<const N: usize>(
        &self,
        scope: Option<usize>,
        key: Key,
        is_async: bool,
    ) -> Result<Arc<Instance>> {
        macro_rules! on {
            ($handle:expr) => {
                match (key, is_async) {
                    (None, false) => $handle.resolve::<dyn View<N>>(),
                    (None, true) => block_on($handle.resolve_async()),
                    (Some(key), false) => $handle.resolve_keyed(&key),
                    (Some(key), true) => block_on($handle.resolve_keyed_async(&key)),
                }
            };
        }
        scope
            .map_or_else(|| on!(self.container), |scope| on!(self.scopes[scope]))
            .map(View::instance)
    }

    /// Stops and drops everything. Returns the names in the order of each.
    pub fn finish(mut self) -> (Vec<String>, Vec<String>) {
        for operation in
            [Operation::Close { scope: 0 }, Operation::Close { scope: 1 }, Operation::Shutdown]
        {
            assert_eq!(self.apply(operation), Outcome::Nothing);
        }
        let world = Arc::clone(&self.world);
        drop(self);
        (world.stopped.entries(), world.dropped.entries())
    }
}
