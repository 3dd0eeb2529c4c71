//! Runs a plan on the container.

use std::sync::{Arc, Mutex};

use futures::executor::block_on;
use tenon_di::prelude::*;
use tenon_di::{Error, Registration, Result};

use super::plan::{self, AT_MOST, Event, Home, KEYS, Level, Operation, Outcome, Service, Way};
use crate::support::{Counter, yield_now};

#[derive(Clone, PartialEq, Eq, Hash)]
struct Value<const LEVEL: usize>(u8);

/// Evaluates `$body` with `$N` as the number in the type of the value that opens `$level`.
macro_rules! with_level {
    ($level:expr, $N:ident, $body:expr) => {
        with_level!($level, $N, $body, Tenant 0, Connection 1, Job 2)
    };
    ($level:expr, $N:ident, $body:expr, $($Name:ident $number:literal),*) => {
        match $level {
            $(Level::$Name => { const $N: usize = $number; $body })*
        }
    };
}

/// A second view of every service, so that its two needs can have two keys.
trait Deferred: Send + Sync {
    fn name(&self) -> String;
}

/// It lets go of its eager dependency, so that only a scope keeps anything alive.
struct Instance {
    name: String,
    provider: Option<Provider<dyn Deferred>>,
    world: Arc<World>,
}

impl Deferred for Instance {
    fn name(&self) -> String {
        self.name.clone()
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        self.world.record(Event::Dropped(self.name.clone()));
    }
}

#[derive(Default)]
struct World {
    built: Counter,
    events: Mutex<Vec<Event>>,
}

impl World {
    fn record(&self, event: Event) {
        self.events.lock().unwrap().push(event);
    }

    fn construct(
        self: &Arc<Self>,
        key: &str,
        eager: Option<Arc<Instance>>,
        provider: Option<Provider<dyn Deferred>>,
    ) -> Instance {
        let name = format!("{key}#{}", self.built.next());
        self.record(Event::Built(name.clone(), eager.map(|it| it.name.clone())));
        Instance { name, provider, world: Arc::clone(self) }
    }
}

fn source<'a>(
    services: &'a mut Registry,
    world: Arc<World>,
    key: &'static str,
    service: &Service,
) -> Registration<'a, Instance> {
    let lifetime = match service.home {
        Home::Singleton => Singleton,
        Home::Transient => Transient,
        Home::Plain | Home::Per(_) => Scoped,
    };
    let construct = move |eager, provider| world.construct(key, eager, provider);
    match service.needs.map(|need| Some(KEYS[need?])) {
        _ if service.is_inserted => services.scope_value(),
        [None, None] => services.factory(lifetime, move || construct(None, None)),
        [Some(eager), None] => services
            .factory(lifetime, move |one| construct(Some(one), None))
            .with_key::<Instance>(eager),
        [None, Some(deferred)] => services
            .factory(lifetime, move |provider| construct(None, Some(provider)))
            .with_key::<dyn Deferred>(deferred),
        [Some(eager), Some(deferred)] => services
            .factory(lifetime, move |one, provider| construct(Some(one), Some(provider)))
            .with_key::<Instance>(eager)
            .with_key::<dyn Deferred>(deferred),
    }
}

fn register(services: &mut Registry, world: &Arc<World>, key: &'static str, service: &Service) {
    let source = source(services, Arc::clone(world), key, service);
    let mut it = source.provides_with::<dyn Deferred>(|it| it).and_self().keyed(key);
    if let Home::Per(level) = service.home {
        it = with_level!(level, N, it.per::<Value<N>>());
    }
    if let Some(succeeds) = service.success_hook {
        it = it.on_success(move |instance| async move {
            yield_now().await;
            instance.world.record(Event::Succeeded(instance.name()));
            if succeeds { Ok(()) } else { Err("the commit failed") }
        });
    }
    if service.has_stop_hook {
        it.on_stop(async |instance| {
            yield_now().await;
            instance.world.record(Event::Stopped(instance.name()));
        });
    }
}

pub struct Real {
    plan: Vec<Service>,
    providers: Vec<Provider<dyn Deferred>>,
    handles: Vec<Scope>,
    container: Container,
    world: Arc<World>,
}

impl Real {
    pub fn new(plan: &[Service]) -> Result<Self, Vec<ErrorKind>> {
        let (mut services, world) = (Registry::new(), Arc::default());
        services.level::<Value<0>>().at_most(AT_MOST);
        services.level::<Value<1>>().at_most(AT_MOST).inside::<Value<0>>();
        services.level::<Value<2>>().at_most(AT_MOST);
        for (key, service) in KEYS.into_iter().zip(plan) {
            register(&mut services, &world, key, service);
        }
        let kinds =
            |error: BuildError| error.problems().iter().map(Error::kind).collect::<Vec<_>>();
        let container = services.build().map_err(kinds)?;
        Ok(Self {
            plan: plan.to_vec(),
            providers: Vec::new(),
            handles: Vec::new(),
            container,
            world,
        })
    }

    /// What the operation gave, and what happened during it.
    pub fn apply(&mut self, operation: Operation) -> (Outcome, Vec<Event>) {
        let outcome = match self.try_apply(operation) {
            Ok(name) => name.map_or(Outcome::Done, Outcome::Instance),
            Err(error) => Outcome::Error(error.kind()),
        };
        (outcome, std::mem::take(&mut self.world.events.lock().unwrap()))
    }

    fn handle(&self, number: usize) -> &Scope {
        &self.handles[plan::place(number, self.handles.len()).unwrap()]
    }

    fn try_apply(&mut self, operation: Operation) -> Result<Option<String>> {
        match operation {
            Operation::Open { from, way } => self.handles.push(self.open(from, way)?),
            Operation::Resolve { scope, service, is_async } => {
                let (scope, key) = (self.handle(scope), KEYS[service % self.plan.len()]);
                let instance: Arc<Instance> = if is_async {
                    block_on(scope.resolve_keyed_async(key))
                } else {
                    scope.resolve_keyed(key)
                }?;
                self.providers.extend(instance.provider.clone());
                return Ok(Some(instance.name()));
            }
            Operation::Follow { result } => {
                let provider = &self.providers[plan::place(result, self.providers.len()).unwrap()];
                return Ok(Some(provider.get()?.name()));
            }
            Operation::Insert { scope, service } => {
                let key = KEYS[plan::value(&self.plan, service).unwrap()];
                self.handle(scope).insert_keyed(key, self.world.construct(key, None, None))?;
            }
            Operation::Close { scope } => block_on(self.handle(scope).close())?,
            Operation::Complete { scope } => block_on(self.handle(scope).complete())?,
            Operation::Drop { scope } => {
                self.handles.remove(plan::place(scope, self.handles.len()).unwrap());
            }
            Operation::Shutdown => block_on(self.container.shutdown())?,
        }
        Ok(None)
    }

    fn open(&self, from: Option<usize>, way: Way) -> Result<Scope> {
        macro_rules! enter {
            ($parent:expr, $plain:expr) => {
                match way {
                    Way::Scope | Way::Fork => $plain,
                    Way::Enter(level) => with_level!(level, N, $parent.enter(Value::<N>(0))),
                    Way::Shared(level, value) => {
                        with_level!(level, N, $parent.enter_shared(Value::<N>(value)))
                    }
                }
            };
        }
        match from.map(|from| self.handle(from)) {
            None => enter!(self.container, Scopes::from(&self.container).open()),
            Some(scope) => {
                enter!(scope, if way == Way::Fork { scope.fork() } else { scope.scope() })
            }
        }
    }

    /// Drops every handle and the container, and returns what happened.
    pub fn finish(self) -> Vec<Event> {
        let Self { providers, handles, container, world, .. } = self;
        drop((providers, handles, container));
        std::mem::take(&mut world.events.lock().unwrap())
    }
}
