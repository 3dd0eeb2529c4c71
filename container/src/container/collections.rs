use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::check::Query;
use crate::error::Result;
use crate::model::{Amount, Type};
use crate::resolve::{AnyEntry, InScope, Layer, Node};

/// What `resolve_all` returns for each type. A type that would be refused is left out.
pub(super) struct Collections(FxHashMap<Type, Collection>);

pub(super) struct Collection {
    members: Box<[AnyEntry]>,
    first_scoped: Option<Arc<Node>>,
}

impl Collections {
    pub(super) fn new(layer: &Layer) -> Self {
        let unkeyed = layer.wiring.index.groups().iter().filter(|group| group.key.is_none());
        let collections = unkeyed.filter_map(|group| {
            let targets = Query::direct(group.ty, None, Amount::All).choose(&layer.wiring).ok()?;
            let mut nodes = targets.iter().map(|target| &layer.service(target.service).node);
            let first_scoped = nodes.find(|node| node.needs_scope).cloned();
            let members = targets.iter().map(|&target| Arc::clone(layer.entry(target))).collect();
            Some((group.ty, Collection { members, first_scoped }))
        });
        Self(collections.collect())
    }

    #[inline]
    pub(super) fn get(&self, ty: Type) -> Option<&Collection> {
        self.0.get(&ty)
    }
}

impl Collection {
    /// Refuses, before any member is built, if one needs a scope and there is none.
    #[inline]
    pub(super) fn members(&self, scope: InScope<'_>) -> Result<&[AnyEntry]> {
        self.first_scoped.as_ref().map_or(Ok(()), |node| node.check_scope(scope))?;
        Ok(&self.members)
    }
}
