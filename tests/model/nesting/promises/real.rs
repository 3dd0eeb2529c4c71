//! Runs a script on the container, and writes its history.

use std::hash::{Hash, Hasher};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard};

use futures::executor::block_on;
use futures::future::{BoxFuture, poll_fn};
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use tenon_di::prelude::*;
use tenon_di::{Error, Result};

use super::super::plan::place;
use super::history::{CONTAINER, Event, History, Hook};
use super::script::{Call, KEYS, Kind, Source, Step, Stop, Way};
use crate::support::{assert_mentions, traces, yield_now};

/// Equal names share a scope, whose number is that of the value which opened it.
#[derive(Clone, Eq)]
struct Tenant {
    name: u8,
    scope: usize,
}

impl PartialEq for Tenant {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Hash for Tenant {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.name.hash(hasher);
    }
}

struct Account(usize, Arc<World>);

impl Account {
    async fn run(self: Arc<Self>, hook: Hook) {
        self.1.record(Event::Began(hook, self.0));
        yield_now().await;
        self.1.record(Event::Ended(hook, self.0));
    }
}

struct World {
    plan: Vec<Kind>,
    history: Mutex<History>,
    /// The scope whose call is being polled.
    caller: AtomicUsize,
}

impl World {
    fn history(&self) -> MutexGuard<'_, History> {
        self.history.lock().unwrap()
    }

    fn record(&self, event: Event) {
        self.history().events.push(event);
    }

    fn account(self: &Arc<Self>, kind: usize, scope: usize) -> Account {
        Account(self.history().add_account(KEYS[kind], self.plan[kind], scope), Arc::clone(self))
    }

    fn construct(self: &Arc<Self>, kind: usize) -> Account {
        let account = self.account(kind, self.caller.load(SeqCst));
        self.record(Event::Owed(account.0));
        account
    }

    async fn write(&self, (number, scope): &Handle, kind: usize) {
        match scope.resolve_keyed_async::<Account>(KEYS[kind % self.plan.len()]).await {
            Ok(account) => self.record(Event::Wrote { scope: *number, account: account.0 }),
            Err(error) => self.note(*number, &error),
        }
    }

    fn note(&self, scope: usize, error: &Error) {
        use ErrorKind::{AlreadyInserted, Closed, Missing, ScopeRequired};
        match error.kind() {
            Closed => self.record(Event::Refused(scope)),
            kind => assert!(matches!(kind, AlreadyInserted | Missing | ScopeRequired), "{error}"),
        }
    }

    /// No stop hook fails, so a call that only closes fails only for a commit that it finished:
    /// one whose hook failed, or one that came after the commit of a value which the scope used.
    async fn end(&self, scope: usize, call: impl Future<Output = Result<()>>) {
        for problem in call.await.err().iter().flat_map(Error::problems) {
            match too_late(problem) {
                Some(event) => self.record(event),
                None => assert_mentions(problem, &["the commit failed"]),
            }
        }
        self.record(Event::Closed(scope));
    }

    /// Records the outcome of a `complete` or a `run`.
    fn conclude(&self, scope: usize, outcome: Result<()>) {
        match outcome {
            Ok(()) => self.record(Event::Succeeded(scope)),
            Err(error) => {
                error.problems().iter().filter_map(too_late).for_each(|it| self.record(it));
            }
        }
        self.record(Event::Closed(scope));
    }

    /// Runs `work`, and records what the library logged meanwhile.
    fn observe(&self, work: impl FnOnce()) {
        let is_alarm = |line: &String| line.contains("WARN") || line.contains("ERROR");
        let alarms = traces::of(work).into_iter().filter(is_alarm);
        self.history().events.extend(alarms.map(Event::Logged));
    }
}

fn register(services: &mut Registry, world: &Arc<World>, place: usize) {
    let (kind, world) = (world.plan[place], Arc::clone(world));
    let mut it = match kind.source {
        Source::Inserted => services.scope_value(),
        Source::Factory => services.factory(Scoped, move || world.construct(place)),
        Source::AsyncFactory => services.async_factory(Scoped, move || {
            let world = Arc::clone(&world);
            yield_now().map(move |()| Ok::<_, Error>(world.construct(place)))
        }),
    }
    .keyed(KEYS[place]);
    if kind.is_per_tenant {
        it = it.per::<Tenant>();
    }
    if let Some(succeeds) = kind.commit {
        let outcome = move |()| if succeeds { Ok(()) } else { Err("the commit failed") };
        it = it.on_success(move |account| account.run(Hook::Commit).map(outcome));
    }
    if kind.has_after_success {
        it = it.after_success(|account| account.run(Hook::AfterSuccess));
    }
    match kind.stop {
        Some(Stop::Async) => _ = it.on_stop(|account| account.run(Hook::Stop)),
        Some(Stop::Sync) => {
            it.on_stop_sync(|Account(number, world)| {
                world.record(Event::Began(Hook::Stop, *number));
                world.record(Event::Ended(Hook::Stop, *number));
            });
        }
        None => {}
    }
}

fn too_late(problem: &Error) -> Option<Event> {
    let text = problem.to_string();
    text.contains("whose commit is already past").then_some(Event::TooLate(text))
}

/// A scope, and its number in the history.
type Handle = (usize, Scope);

struct Program {
    calls: Vec<BoxFuture<'static, ()>>,
    handles: Vec<Handle>,
    container: Container,
    world: Arc<World>,
}

/// Runs `script`, and then a shutdown, beside which the calls that are left carry on or not.
pub fn run(plan: Vec<Kind>, script: &[Step], finishes_calls: bool) -> History {
    let world = Arc::new(World { plan, history: History::new().into(), caller: 0.into() });
    let mut services = Registry::new();
    services.level::<Tenant>();
    (0..world.plan.len()).for_each(|place| register(&mut services, &world, place));
    let container = services.build().unwrap();

    let (calls, handles) = (Vec::new(), Vec::new());
    let mut program = Program { calls, handles, container, world: Arc::clone(&world) };
    for &step in script {
        world.observe(|| _ = program.take(step));
    }
    if !finishes_calls {
        world.observe(|| program.calls.clear());
    }
    world.observe(|| {
        let last = shutdown(Arc::clone(&world), program.container.clone()).boxed();
        let calls: FuturesUnordered<_> =
            [last].into_iter().chain(program.calls.drain(..)).collect();
        block_on(calls.collect::<()>());
        drop(program);
    });
    std::mem::replace(&mut world.history(), History::new())
}

async fn shutdown(world: Arc<World>, container: Container) {
    world.record(Event::Closing(CONTAINER));
    world.end(CONTAINER, container.shutdown()).await;
}

impl Program {
    /// Returns `None` for a step that names nothing.
    fn take(&mut self, step: Step) -> Option<()> {
        let handle_at = |number| place(number, self.handles.len());
        match step {
            Step::Open { from, way } => {
                let from = from.and_then(handle_at).map(|place| &self.handles[place]);
                let parent = from.map_or(CONTAINER, |it| it.0);
                let opened = self.open(from, way);
                self.handles.push(opened.inspect_err(|error| self.world.note(parent, error)).ok()?);
            }
            Step::Insert { handle, kind } => {
                let (number, scope) = &self.handles[handle_at(handle)?];
                let plan = &self.world.plan;
                let values = (0..plan.len()).filter(|&it| plan[it].source == Source::Inserted);
                let kind = values.cycle().nth(kind)?;
                let account = self.world.account(kind, *number);
                let owed = Event::Owed(account.0);
                match scope.insert_keyed(KEYS[kind], account) {
                    Ok(()) => self.world.record(owed),
                    Err(error) => self.world.note(*number, &error),
                }
            }
            Step::Abandon { handle } => {
                let (number, scope) = &self.handles[handle_at(handle)?];
                self.world.record(Event::Abandoning(*number));
                scope.abandon();
            }
            Step::Drop { handle } => drop(self.handles.remove(handle_at(handle)?)),
            Step::Begin { handle, call, polls, takes_handle } => {
                let place = handle_at(handle)?;
                let handle = if takes_handle {
                    self.handles.remove(place)
                } else {
                    self.handles[place].clone()
                };
                let mut call = self.call(handle, call);
                if (0..polls).all(|_| (&mut call).now_or_never().is_none()) {
                    self.calls.push(call);
                }
            }
            Step::Poll { call } => {
                let place = place(call, self.calls.len())?;
                (&mut self.calls[place]).now_or_never()?;
                drop(self.calls.remove(place));
            }
            Step::Cancel { call } => drop(self.calls.remove(place(call, self.calls.len())?)),
        }
        Some(())
    }

    fn open(&self, from: Option<&Handle>, way: Way) -> Result<Handle> {
        let parent = from.map_or(CONTAINER, |it| it.0);
        let add = |parent, is_tenant| self.world.history().add_scope(parent, is_tenant);
        let tenant = |name| Tenant { name, scope: add(parent, true) };
        let scope = match (from.map(|it| &it.1), way) {
            (None, Way::Scope | Way::Fork) => {
                return Ok((add(CONTAINER, false), self.container.scope().fork()?));
            }
            (Some(scope), Way::Scope) => return Ok((add(parent, false), scope.scope()?)),
            (Some(scope), Way::Fork) => {
                let parent = self.world.history().tenant_of(parent);
                return Ok((add(parent, false), scope.fork()?));
            }
            (None, Way::Enter) => self.container.enter(tenant(0)),
            (Some(scope), Way::Enter) => scope.enter(tenant(0)),
            (None, Way::Shared(name)) => self.container.enter_shared(tenant(name)),
            (Some(scope), Way::Shared(name)) => scope.enter_shared(tenant(name)),
        }?;
        Ok((scope.get::<Tenant>()?.scope, scope))
    }

    fn call(&self, (number, scope): Handle, call: Call) -> BoxFuture<'static, ()> {
        let (world, container) = (Arc::clone(&self.world), self.container.clone());
        let caller = match call {
            Call::Run(..) => world.history().add_scope(number, false),
            Call::EnterSharedAsync(_) => world.history().add_scope(number, true),
            _ => number,
        };
        let mut call = Box::pin(async move {
            match call {
                Call::Write(kind) => world.write(&(number, scope), kind).await,
                Call::Run(kinds, is_ok) => {
                    let work = async |inner| {
                        let inner = (caller, inner);
                        for kind in kinds {
                            world.write(&inner, kind).await;
                            yield_now().await;
                        }
                        world
                            .record(if is_ok { Event::Completing } else { Event::Closing }(caller));
                        if is_ok { Ok(()) } else { Err(Error::construction("the work failed")) }
                    };
                    world.conclude(caller, scope.run(work).await);
                }
                Call::Complete => {
                    world.record(Event::Completing(number));
                    world.conclude(number, scope.complete().await);
                }
                Call::Close => {
                    world.record(Event::Closing(number));
                    world.end(number, scope.close()).await;
                }
                Call::Retire => {
                    world.record(Event::Retiring(number));
                    world.end(number, scope.retire()).await;
                }
                Call::EnterSharedAsync(name) => {
                    let entered = scope.enter_shared_async(Tenant { name, scope: caller }).await;
                    _ = entered.inspect_err(|error| world.note(number, error));
                }
                Call::Shutdown => shutdown(world, container).await,
            }
        });
        let world = Arc::clone(&self.world);
        Box::pin(poll_fn(move |context| {
            world.caller.store(caller, SeqCst);
            call.poll_unpin(context)
        }))
    }
}
