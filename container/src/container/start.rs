//! `start`: builds the singletons, and runs their `on_start` hooks.

use std::sync::Arc;

use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};

use super::{Container, Core};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Lifetime, Map, ServiceId, Set, Timing, Type, sort_by_number};
use crate::resolve::{Node, closed};
use crate::stop::{Pace, State};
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
    /// down. [`Error::problems`] then lists every failure, those of the shutdown included.
    ///
    /// # Panics
    ///
    /// A panic in a factory or a hook reaches the caller.
    pub async fn start(&self) -> Result<()> {
        self.start_up(&self.core.steps(true), Pace::Async).await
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
        Pace::finish(self.start_up(&self.core.steps(true), Pace::Sync))
    }

    async fn start_up(&self, steps: &[Step], pace: Pace) -> Result<()> {
        let is_stopping = || self.core.root.lifecycle.state.has(State::STOPPING);
        let mut errors =
            if is_stopping() { Vec::new() } else { build_singletons(steps, pace).await };
        if errors.is_empty() {
            errors = run_start_hooks(steps, pace).await;
        }
        if is_stopping() {
            // A concurrent shutdown is one cause, however many constructions it refused.
            errors.retain(|error| error.kind() != ErrorKind::Closed);
            errors.push(closed::container(Type::of::<Self>()));
        }
        if errors.is_empty() {
            tracing::debug!("container started");
        } else if pace == Pace::Sync {
            errors.extend(self.shutdown_sync().err());
        } else {
            errors.extend(self.shutdown().await.err());
        }
        Error::gather(&errors)
    }
}

/// A service that a singleton can be or reach.
struct Step {
    node: Arc<Node>,
    /// Whether `start` builds it, if it is a singleton, or builds something that needs it eagerly.
    is_wanted: bool,
}

impl Step {
    fn is_built_by_start(&self) -> bool {
        self.is_wanted && self.node.profile.lifetime == Lifetime::Singleton
    }
}

impl Core {
    /// The steps, dependencies first. With `is_starting`, the services added later have missed them.
    fn steps(&self, is_starting: bool) -> Vec<Step> {
        let mut table = lock(&self.table);
        table.has_started |= is_starting;
        let nodes = table.nodes.in_order().filter(|node| node.profile.scope_need.is_none());
        let mut steps: Vec<_> =
            nodes.map(|node| Step { node: Arc::clone(node), is_wanted: false }).collect();
        drop(table);

        let mut needed = Set::new();
        for Step { node, is_wanted } in steps.iter_mut().rev() {
            *is_wanted = needed.contains(&node.id)
                || (node.profile.lifetime == Lifetime::Singleton && !node.is_on_demand);
            if *is_wanted {
                let timing = |need: u32| node.declaration.needs[need as usize].timing;
                let eager = node.edges.iter().filter(|edge| timing(edge.need) == Timing::Eager);
                eager.for_each(|edge| _ = needed.insert(edge.to));
            }
        }
        steps
    }
}

/// The error of `start_sync`, if a start would have to await anything.
fn async_work(steps: &[Step]) -> Option<Error> {
    // For each service that a sync call could not build, the async one that is in the way.
    let mut obstacles: Map<ServiceId, &Node> = Map::new();
    for step @ Step { node, .. } in steps {
        if node.singleton.get().is_none() {
            let own = node.declaration.is_async.then_some(&**node);
            let obstacle = own
                .or_else(|| node.awaited(None).find_map(|other| obstacles.get(&other.id).copied()));
            if let Some(obstacle) = obstacle.filter(|_| step.is_built_by_start()) {
                let headline =
                    format_args!("`{}` is async, but `start_sync` has to build it", obstacle.ty);
                return Some(
                    Error::new(ErrorKind::NeedsAsync, headline).detail(&obstacle.declaration).help(
                        "await `start()`, or mark the singletons that need it as `.on_demand()`",
                    ),
                );
            }
            if let Some(obstacle) = obstacle {
                obstacles.get_or(node.id, || obstacle);
            }
        }
    }
    let started = steps.iter().filter(|step| step.is_built_by_start());
    started.filter_map(|step| step.node.hooks.as_ref()).find_map(|hooks| hooks.async_start())
}

/// Starts each construction as soon as all that it depends on, even lazily, is built.
async fn build_singletons(steps: &[Step], pace: Pace) -> Vec<Error> {
    let mut earlier = Set::new();
    let mut consumers = vec![Vec::new(); steps.len()];
    let mut unbuilt = vec![0_usize; steps.len()];
    for (position, Step { node, .. }) in steps.iter().enumerate() {
        // An edge to a later node closes a loop, and is deferred.
        for dependency in node.edges.iter().filter_map(|edge| earlier.position(&edge.to)) {
            consumers[dependency].push(position);
            unbuilt[position] += 1;
        }
        earlier.insert(node.id);
    }

    let build = |position: usize| {
        build_singleton(&steps[position], pace).map(move |outcome| (position, outcome))
    };
    let mut running: FuturesUnordered<_> =
        (0..steps.len()).filter(|&position| unbuilt[position] == 0).map(build).collect();
    let mut errors = Vec::new();
    while let Some((position, outcome)) = running.next().await {
        if let Err(error) = outcome {
            errors.push((position, error));
            continue;
        }
        for &consumer in &consumers[position] {
            unbuilt[consumer] -= 1;
            if unbuilt[consumer] == 0 {
                running.push(build(consumer));
            }
        }
    }
    sort_by_number(&mut errors, |&(position, _)| position as u64);
    errors.into_iter().map(|(_, error)| error).collect()
}

async fn build_singleton(step: &Step, pace: Pace) -> Result<()> {
    if !step.is_built_by_start() {
        return Ok(());
    }
    if pace == Pace::Sync {
        step.node.kept(None)?;
    } else if let Some(preparing) = step.node.prepare(None)? {
        preparing.await?;
    }
    Ok(())
}

async fn run_start_hooks(steps: &[Step], pace: Pace) -> Vec<Error> {
    let mut steps: Vec<_> = steps.iter().collect();
    sort_by_number(&mut steps, |step| step.node.order);
    let mut not_started = Set::new();
    let mut parts_with_scopes = Set::new();
    let mut errors = Vec::new();
    for step @ Step { node, .. } in steps {
        let holds_scopes = node.declaration.holds_scopes
            || node.edges.iter().any(|edge| parts_with_scopes.contains(&edge.to));
        if holds_scopes && node.profile.lifetime == Lifetime::Transient {
            parts_with_scopes.insert(node.id);
        }
        // The jobs of a service that holds `Scopes` may use whatever has failed before it.
        let is_blocked = node.edges.iter().any(|edge| not_started.contains(&edge.to))
            || (holds_scopes && !errors.is_empty());
        if is_blocked {
            not_started.insert(node.id);
        } else if let (Some(hooks), Some(instance), true) =
            (&node.hooks, node.singleton.get(), step.is_wanted)
        {
            let owner = Type::of::<Container>().subject();
            if let Err(error) = node.root.lifecycle.start(hooks, instance, owner, pace).await {
                not_started.insert(node.id);
                errors.push(error);
            }
        }
    }
    errors
}
