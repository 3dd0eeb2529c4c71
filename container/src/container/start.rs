//! `start`: builds the singletons, and runs their `on_start` hooks.

use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};

use super::{Container, Core};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Binding, Map, ServiceId, Set, Timing, Type};
use crate::resolve::{Node, closed};
use crate::stop::{Failures, Pace, Panics};
use crate::sync::lock;

impl Container {
    /// Builds every singleton that is not [`on_demand`](crate::Registration::on_demand), independent
    /// async ones concurrently. It then runs the `on_start` hooks one at a time, dependencies first.
    ///
    /// If this future is dropped, another call carries on from there, and repeats no hook that has
    /// returned. [`shutdown`](Self::shutdown) waits for the running hook, so drop this future first
    /// if you no longer poll it.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let services = Registry::new();
    /// let container = services.build()?;
    /// container.start().await?;
    /// // ... serve ...
    /// container.shutdown().await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// If a construction or a hook fails, what depends on it is skipped and the container is shut
    /// down. [`Error::problems`] then lists every failure, those of the shutdown included. One
    /// that outlasts the [`start_timeout`](crate::Registry::start_timeout) is
    /// [`TimedOut`](ErrorKind::TimedOut).
    ///
    /// # Panics
    ///
    /// A panic in a factory or a hook reaches the caller, after the shutdown.
    pub async fn start(&self) -> Result<()> {
        self.core.start_up(self.core.start_pace(), self.core.stop_pace()).await
    }

    /// As [`start`](Self::start), for a program with no executor.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// # let services = Registry::new();
    /// let container = services.build()?;
    /// container.start_sync()?;
    /// // ... work ...
    /// container.shutdown_sync()?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for `start`, and [`NeedsAsync`](ErrorKind::NeedsAsync), with nothing changed, if it would
    /// have to run an async factory or an async `on_start`.
    ///
    /// After a failure it calls [`shutdown_sync`](Self::shutdown_sync). If an async stop hook is
    /// owed, that stops nothing and adds a `NeedsAsync`, and you must await `shutdown()`.
    ///
    /// # Panics
    ///
    /// As for `start`.
    pub fn start_sync(&self) -> Result<()> {
        async_work(&self.core.steps(false)).map_or(Ok(()), Err)?;
        Pace::finish(self.core.start_up(Pace::Sync, Pace::Sync))
    }
}

/// One attempt to start a container. It keeps what has gone wrong, even if it is given up.
pub(super) struct Startup<'a> {
    core: &'a Core,
    steps: Vec<Startable>,
    errors: Errors,
    panics: Panics,
}

/// By the position of their service, so that their order does not depend on timing.
type Errors = BTreeMap<usize, Error>;

impl<'a> Startup<'a> {
    pub(super) fn new(core: &'a Core) -> Self {
        Self { core, steps: core.steps(true), errors: Errors::new(), panics: Panics::default() }
    }

    pub(super) async fn run(&mut self, pace: Pace<'_>) {
        let Self { core, steps, errors, panics } = self;
        let work = async {
            if !core.is_stopping() {
                build_singletons(steps, pace, errors).await;
            }
            steps.sort_by_key(|step| step.order);
            if errors.is_empty() {
                run_start_hooks(core, steps, pace, errors).await;
            }
        };
        match AssertUnwindSafe(work).catch_unwind().await {
            Ok(()) if errors.is_empty() && !core.is_stopping() => {
                tracing::debug!("container started");
            }
            Ok(()) => {}
            Err(panic) => panics.keep(panic),
        }
    }

    /// The singletons that it was to start, in that order, and what has gone wrong.
    pub(super) fn finish(self) -> (Vec<Arc<Node>>, Failures) {
        let mut errors: Vec<_> = self.errors.into_values().collect();
        if self.core.is_stopping() {
            // A concurrent shutdown is one cause, however many constructions it refused.
            errors.retain(|error| error.kind() != ErrorKind::Closed);
            errors.push(closed::container(Type::of::<Container>()));
        }
        let started = self.steps.into_iter().filter(Startable::is_built_by_start);
        (started.map(|step| step.node).collect(), Failures { errors, panics: self.panics })
    }
}

/// A service that a singleton can be or reach.
struct Startable {
    node: Arc<Node>,
    // A node that an overlay shares is its base's, so these come from this container's table.
    id: ServiceId,
    bindings: Vec<Binding>,
    order: u64,
    /// Whether `start` builds it, if it is a singleton, or builds something that needs it eagerly.
    is_wanted: bool,
}

impl Startable {
    fn eager(&self) -> impl Iterator<Item = ServiceId> {
        self.bindings.iter().filter(|it| it.timing == Timing::Eager).map(|it| it.to)
    }

    fn is_built_by_start(&self) -> bool {
        self.is_wanted && self.node.is_singleton()
    }
}

impl Core {
    /// How an async call runs the factories and the hooks of a start.
    pub(super) fn start_pace(&self) -> Pace<'_> {
        Pace::Async(self.timeouts.start.as_ref())
    }

    async fn start_up(&self, pace: Pace<'_>, stop_pace: Pace<'_>) -> Result<()> {
        let mut start = Startup::new(self);
        start.run(pace).await;
        let (_, mut failures) = start.finish();
        if !failures.is_empty() {
            failures.absorb(self.try_shut_down(stop_pace).await);
        }
        failures.into_result()
    }

    /// Whether its shutdown has begun, or that of a base, which will come to this one.
    pub(super) fn is_stopping(&self) -> bool {
        let mut cores = std::iter::successors(Some(self), |core| core.base());
        cores.any(|core| core.root.state().is_stopping())
    }

    /// The steps, dependencies first. With `is_starting`, the services added later have missed them.
    fn steps(&self, is_starting: bool) -> Vec<Startable> {
        let mut table = lock(&self.table);
        table.has_started |= is_starting;
        let nodes = table.nodes.in_order().filter(|(_, node)| node.profile.scope_need.is_none());
        let startable = |(id, node): (ServiceId, &Arc<Node>)| {
            let service = &table.wiring.services[id as usize];
            let (bindings, order) = (service.bindings.to_vec(), service.turn.get().order(false));
            let is_wanted = node.is_singleton() && !service.is_on_demand;
            Startable { node: Arc::clone(node), id, bindings, order, is_wanted }
        };
        let mut steps: Vec<_> = nodes.map(startable).collect();
        drop(table);

        let mut needed = Set::default();
        for step in steps.iter_mut().rev() {
            step.is_wanted |= needed.contains(&step.id);
            if step.is_wanted {
                needed.extend(step.eager());
            }
        }
        steps
    }
}

/// The error of `start_sync`, if a start would have to await anything.
fn async_work(steps: &[Startable]) -> Option<Error> {
    // For each service that a sync call could not build, the async one that is in the way.
    let mut obstacles: Map<ServiceId, &Node> = Map::default();
    for step @ Startable { node, .. } in steps {
        if node.singleton.get().is_none() {
            let own = node.declaration.is_async.then_some(&**node);
            let obstacle =
                own.or_else(|| step.eager().find_map(|other| obstacles.get(&other).copied()));
            if let Some(obstacle) = obstacle.filter(|_| step.is_built_by_start()) {
                let headline =
                    format!("`{}` is async, but `start_sync` has to build it", obstacle.ty());
                return Some(
                    Error::new(ErrorKind::NeedsAsync, headline).detail(&obstacle.declaration).help(
                        "await `start()`, or mark the singletons that need it as `.on_demand()`",
                    ),
                );
            }
            if let Some(obstacle) = obstacle {
                obstacles.insert(step.id, obstacle);
            }
        }
    }
    let started = steps.iter().filter(|step| step.is_built_by_start());
    started.filter_map(|step| step.node.hooks.as_ref()).find_map(|hooks| hooks.async_start())
}

/// Starts each construction as soon as all that it depends on, even lazily, is built.
async fn build_singletons(steps: &[Startable], pace: Pace<'_>, errors: &mut Errors) {
    let mut earlier = Set::default();
    let mut consumers = vec![Vec::new(); steps.len()];
    let mut unbuilt = vec![0_usize; steps.len()];
    for (position, step) in steps.iter().enumerate() {
        // An edge to a later node closes a loop, and is deferred.
        for dependency in step.bindings.iter().filter_map(|it| earlier.get_index_of(&it.to)) {
            consumers[dependency].push(position);
            unbuilt[position] += 1;
        }
        earlier.insert(step.id);
    }

    let build = |position: usize| {
        build_singleton(&steps[position], pace).map(move |outcome| (position, outcome))
    };
    let mut running: FuturesUnordered<_> =
        (0..steps.len()).filter(|&position| unbuilt[position] == 0).map(build).collect();
    while let Some((position, outcome)) = running.next().await {
        if let Err(error) = outcome {
            errors.insert(position, error);
            continue;
        }
        for &consumer in &consumers[position] {
            unbuilt[consumer] -= 1;
            if unbuilt[consumer] == 0 {
                running.push(build(consumer));
            }
        }
    }
}

async fn build_singleton(step: &Startable, pace: Pace<'_>) -> Result<()> {
    if !step.is_built_by_start() {
        return Ok(());
    }
    if pace.is_sync() {
        step.node.kept(None)?;
    } else if let Some(preparing) = step.node.prepare_within(None, pace.timer())? {
        preparing.await?;
    }
    Ok(())
}

async fn run_start_hooks(core: &Core, steps: &[Startable], pace: Pace<'_>, errors: &mut Errors) {
    let mut not_started = Set::default();
    let mut parts_with_scopes = Set::default();
    for (position, step @ Startable { node, .. }) in steps.iter().enumerate() {
        let holds_scopes = node.declaration.holds_scopes
            || step.bindings.iter().any(|it| parts_with_scopes.contains(&it.to));
        if holds_scopes && node.is_transient() {
            parts_with_scopes.insert(step.id);
        }
        // The jobs of a service that holds `Scopes` may use whatever has failed before it.
        let is_blocked = step.bindings.iter().any(|it| not_started.contains(&it.to))
            || (holds_scopes && !errors.is_empty());
        if is_blocked {
            not_started.insert(step.id);
        } else if let (Some(hooks), Some(instance), true) =
            (&node.hooks, node.singleton.get(), step.is_wanted)
        {
            if core.is_stopping() {
                return;
            }
            // The hooks of a singleton that an overlay shares are its base's, and so is their turn.
            if let Err(error) = node.root.lifecycle.start(hooks, instance, pace).await {
                not_started.insert(step.id);
                errors.insert(position, error);
            }
        }
    }
}
