//! `start`, `shutdown` and `close`.

use std::sync::Arc;

use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Container, Core, Scope};
use crate::construct::Cell;
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Lifetime, ServiceId, Subject, Type};
use crate::resolve::{InScope, Layer, Node, ScopeState};
use crate::stop::Instance;

impl Container {
    /// Builds every singleton, independent async ones concurrently, and then runs the `on_start`
    /// hooks one at a time, dependencies first.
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
        let latest = self.core.late.latest();
        let nodes = in_dependency_order(&latest);
        let mut errors = build_singletons(&nodes).await;
        if errors.is_empty() {
            errors = run_start_hooks(&nodes).await;
        }
        // A concurrent shutdown is one cause, however many constructions it refused.
        errors.retain(|error| {
            !(error.kind() == ErrorKind::Closed && self.core.lifecycle.is_closed())
        });
        errors.extend(self.resolver().check_open(Type::of::<Self>()).err());
        if errors.is_empty() {
            tracing::debug!("container started");
        } else {
            errors.extend(self.shutdown().await.err());
        }
        Error::gather(errors)
    }

    /// Runs the `on_stop` hooks of the singletons that were built, consumers first.
    ///
    /// From then on, resolving and hydrating are [`Closed`](ErrorKind::Closed), in open scopes
    /// too. It does not close those: let them finish first. A repeated or concurrent call waits
    /// for the hooks that are still owed, and resumes them if an earlier call was dropped.
    ///
    /// # Errors
    ///
    /// It carries on past a failing hook. [`Error::problems`] lists them all, to the call that
    /// ran the last hook.
    ///
    /// # Panics
    ///
    /// A panic in a hook reaches the caller, after the other hooks have run.
    pub async fn shutdown(&self) -> Result<()> {
        self.core.lifecycle.close();
        self.core.table.close();
        #[cfg(any(feature = "actix", feature = "axum", feature = "tonic"))]
        self.core.finish_closing_scopes().await;
        let latest = self.core.late.latest();
        let outcome =
            self.core.lifecycle.stop(&building(&latest, None), Type::of::<Self>().subject()).await;
        tracing::debug!("container shut down");
        outcome
    }
}

impl Scope {
    /// Runs the `on_stop` hooks of the scoped services that were built, consumers first.
    ///
    /// From then on, resolving in this scope is [`Closed`](ErrorKind::Closed). What was already
    /// resolved stays usable. A repeated or concurrent call waits for the hooks that are still
    /// owed, and resumes them if an earlier call was dropped.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let container = Registry::new().build()?;
    /// let scope = container.scope();
    /// // ... do one job ...
    /// scope.close().await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// It carries on past a failing hook. [`Error::problems`] lists them all, to the call that
    /// ran the last hook.
    ///
    /// # Panics
    ///
    /// A panic in a hook reaches the caller, after the other hooks have run.
    pub async fn close(&self) -> Result<()> {
        self.container.core.close_scope(&self.state).await
    }
}

impl Core {
    pub(super) async fn close_scope(&self, scope: &Arc<ScopeState>) -> Result<()> {
        scope.lifecycle.close();
        let latest = scope.slots.is_busy().then(|| self.late.latest());
        let building =
            latest.as_ref().map(|latest| building(latest, Some(scope))).unwrap_or_default();
        scope.lifecycle.stop(&building, Type::of::<Scope>().subject()).await
    }
}

/// The constructions under way whose results will have to be stopped.
fn building<'a>(
    latest: &'a Layer,
    scope: InScope<'a>,
) -> Vec<(&'a Cell<Instance>, &'static Subject)> {
    let hooked = latest.chain().flat_map(|layer| &layer.hooked);
    hooked
        .filter_map(|node| {
            Some((node.cell(scope).filter(|cell| cell.is_being_built())?, node.ty.subject()))
        })
        .collect()
}

/// Every node that a singleton can be or reach.
fn in_dependency_order(latest: &Layer) -> Vec<&Node> {
    let layers: Vec<_> = latest.chain().collect();
    layers
        .into_iter()
        .rev()
        .flat_map(Layer::nodes)
        .map(|node| &**node)
        .filter(|node| !node.needs_scope)
        .collect()
}

/// Starts each construction as soon as all that it depends on, even lazily, is built.
async fn build_singletons(nodes: &[&Node]) -> Vec<Error> {
    let mut positions: FxHashMap<ServiceId, usize> = FxHashMap::default();
    let mut consumers = vec![Vec::new(); nodes.len()];
    let mut unbuilt = vec![0_usize; nodes.len()];
    for (position, node) in nodes.iter().enumerate() {
        // An edge to a later node closes a loop, and is deferred.
        for &dependency in node.service.edges().filter_map(|edge| positions.get(&edge.to)) {
            consumers[dependency].push(position);
            unbuilt[position] += 1;
        }
        positions.insert(node.service.id, position);
    }

    let build =
        |position: usize| build_singleton(nodes[position]).map(move |outcome| (position, outcome));
    let mut running: FuturesUnordered<_> =
        (0..nodes.len()).filter(|&position| unbuilt[position] == 0).map(build).collect();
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
    errors.sort_by_key(|&(position, _)| position);
    errors.into_iter().map(|(_, error)| error).collect()
}

async fn build_singleton(node: &Node) -> Result<()> {
    if node.lifetime == Lifetime::Singleton
        && let Some(preparing) = node.prepare(None)?
    {
        preparing.await?;
    }
    Ok(())
}

async fn run_start_hooks(nodes: &[&Node]) -> Vec<Error> {
    let mut not_started = FxHashSet::default();
    let mut errors = Vec::new();
    for node in nodes {
        if node.service.edges().any(|edge| not_started.contains(&edge.to)) {
            not_started.insert(node.service.id);
        } else if let (Some(hooks), Some(instance)) = (&node.hooks, node.singleton.get())
            && let Err(error) =
                node.container.start(hooks, instance, Type::of::<Container>().subject()).await
        {
            not_started.insert(node.service.id);
            errors.push(error);
        }
    }
    errors
}
