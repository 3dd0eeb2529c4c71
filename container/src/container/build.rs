use std::sync::Arc;

use once_cell::sync::OnceCell;
use rustc_hash::FxHashMap;

use super::{Container, Core, Late, WeakContainer};
use crate::check::Query;
use crate::error::BuildError;
use crate::graph::Graph;
use crate::link::{self, Host};
use crate::model::{Amount, Role, Type};
use crate::register::{Checked, Registry};
use crate::resolve::{Layer, Node, Table};

impl Registry {
    /// Checks the whole graph, constructing nothing, and makes the container.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// # fn application(_: &mut Registry) {}
    /// let mut services = Registry::new();
    /// services.install(application);
    /// let container = services.build()?;
    /// # Ok::<(), BuildError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Every problem at once: [`Missing`](crate::ErrorKind::Missing),
    /// [`Ambiguous`](crate::ErrorKind::Ambiguous), [`Forbidden`](crate::ErrorKind::Forbidden),
    /// [`Cycle`](crate::ErrorKind::Cycle), [`Captive`](crate::ErrorKind::Captive),
    /// [`TooDeep`](crate::ErrorKind::TooDeep) and [`NoEffect`](crate::ErrorKind::NoEffect).
    pub fn build(self) -> Result<Container, BuildError> {
        let Checked { problems, wiring, order, recipes, history } = self.check();
        if !problems.is_empty() {
            return Err(BuildError::new(problems, Graph::new(&wiring), recipes));
        }
        let core = Arc::new_cyclic(|core| {
            let (lifecycle, this) = (Arc::default(), WeakContainer(core.clone()));
            let base = link::link(
                wiring,
                order,
                recipes,
                Host { lifecycle: &lifecycle, handle: &this, earlier: None },
            );
            Core {
                lifecycle,
                table: table(&base),
                collections: OnceCell::new(),
                scope_values: scope_values(&base),
                #[cfg(any(feature = "actix", feature = "axum", feature = "tonic"))]
                closing: super::closing::Closing::default(),
                this,
                late: Late::new(Arc::clone(&base), history),
                base,
            }
        });
        Ok(Container { core })
    }
}

/// What each type resolves to directly. A type that would be refused is left out.
fn table(layer: &Layer) -> Table {
    let (wiring, groups) = (&*layer.wiring, layer.wiring.index.groups());
    let mut fronts = Vec::with_capacity(groups.len());
    for group in groups.iter().filter(|group| group.key.is_none()) {
        let query = Query::direct(group.ty, None, Amount::One);
        let chosen = Query::sole_among(wiring, &group.targets)
            .or_else(|| Some(query.choose(wiring).ok()?[0]));
        fronts.extend(chosen.and_then(|chosen| Arc::clone(layer.entry(chosen)).front()));
    }
    Table::new(fronts)
}

fn scope_values(layer: &Layer) -> FxHashMap<Type, Vec<Arc<Node>>> {
    let mut values: FxHashMap<_, Vec<_>> = FxHashMap::default();
    for (service, linked) in layer.wiring.services.iter().zip(&layer.services) {
        if let Role::ScopeValue { inserted } = service.role {
            values
                .entry(inserted)
                .or_default()
                .extend(linked.first().map(|entry| Arc::clone(entry.node())));
        }
    }
    values
}
