//! The values that scopes are handed: by `insert`, and by entering a level.

use std::fmt::Debug;
use std::hash::Hash;
use std::sync::Arc;

use super::{Core, Scope, Table};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{AnyKey, Declaration, Key, Map, Role, Type};
use crate::resolve::{Instance, Node};
use crate::scope::{Entering, ScopeState};
use crate::sync::lock;

/// The scope values and levels that `build()` knew.
pub(super) struct ScopeValues {
    /// By the type that is inserted.
    declared: Map<Type, Declared>,
    levels: Vec<Entering>,
}

#[derive(Default)]
struct Declared {
    nodes: Vec<Arc<Node>>,
    /// The keys of all declarations, including the ones that were replaced and so have no node.
    by_key: Map<Key, Vec<Arc<Node>>>,
}

impl Core {
    #[inline]
    pub(super) fn values(&self) -> &ScopeValues {
        self.values.get().unwrap_or_else(|| self.list_values())
    }

    #[cold]
    fn list_values(&self) -> &ScopeValues {
        let values = ScopeValues::new(&lock(&self.table), self.built);
        self.values.get_or_init(|| values)
    }
}

impl ScopeValues {
    /// `built` is how many of the services in `table` were checked by `build()`.
    fn new(table: &Table, built: usize) -> Self {
        let catalog = &table.expansion.catalog;
        let count = catalog.levels.0.len();
        let levels = (0..).zip(&catalog.levels.0).map(|(position, &level)| Entering {
            level,
            position,
            levels: count,
            slot: None,
        });
        let mut values = Self { declared: Map::default(), levels: levels.collect() };
        catalog.public().for_each(|(_, declaration)| values.add(declaration, None));
        for (_, node) in table.nodes.in_order().take(built) {
            values.add(&node.declaration, Some(node));
        }
        values
    }

    fn add(&mut self, declaration: &Declaration, node: Option<&Arc<Node>>) {
        match declaration.role {
            Role::ScopeValue { inserted } => {
                let declared = self.declared.entry(inserted).or_default();
                declared.nodes.extend(node.cloned());
                if let Some(key) = &declaration.key {
                    declared.by_key.entry(key.clone()).or_default().extend(node.cloned());
                }
            }
            Role::Level => {
                for entering in
                    self.levels.iter_mut().filter(|it| it.level.ty == declaration.implementation)
                {
                    entering.slot = node.map(|node| node.slot);
                }
            }
            _ => {}
        }
    }

    #[inline]
    pub(super) fn level(&self, ty: Type) -> Option<&Entering> {
        self.levels.iter().find(|entering| entering.level.ty == ty)
    }

    /// Hands `fork` the plain values that are visible in `scope`, except those that their own
    /// scope is going to commit or to stop.
    pub(super) fn copy(&self, scope: &Arc<ScopeState>, fork: &ScopeState) {
        for node in self.declared.values().flat_map(|declared| &declared.nodes) {
            let is_copied = node.declaration.per.is_none() && node.hooks.is_none();
            if let Some(value) =
                node.profile.value.filter(|_| is_copied).and_then(|value| value.find(scope))
            {
                fork.slots.put(node.slot, value);
            }
        }
    }

    #[cold]
    fn undeclared(&self, ty: Type) -> Error {
        let held =
            ty.name().strip_prefix("alloc::sync::Arc<").and_then(|name| name.strip_suffix('>'));
        let held = self.declared.keys().find(|declared| Some(declared.name()) == held);
        let fix = match held {
            Some(held) => {
                format!("`{held}` is declared: hand over an `Arc` of it with `insert_arc`")
            }
            None if self.level(ty).is_some() => {
                "it is a level: open a scope for it with `enter` or `enter_shared`".to_owned()
            }
            None => format!("declare it with `services.scope_value::<{ty}>()`"),
        };
        Error::new(ErrorKind::Missing, format_args!("`{ty}` is not declared as a scope value"))
            .help(fix)
    }
}

impl Scope {
    /// Hands this scope a value that was declared with
    /// [`Registry::scope_value`](crate::Registry::scope_value), which has an example.
    ///
    /// It fills every declaration of `T` that is still empty, under any key. A value that is kept
    /// [`per`](crate::Registration::per) level goes to the enclosing scope of that level. If a
    /// `replacing` registration has displaced the declaration, the value is dropped, so that a test
    /// can override what a middleware inserts.
    ///
    /// # Errors
    ///
    /// - [`Missing`](ErrorKind::Missing) if `T` was not declared.
    /// - [`AlreadyInserted`](ErrorKind::AlreadyInserted) if the scope has such a value, or has read
    ///   that of a scope around it.
    /// - [`ScopeRequired`](ErrorKind::ScopeRequired) for a plain value in the scope of a level, and
    ///   for the value of a level outside that level.
    /// - [`Closed`](ErrorKind::Closed) if the scope has ended.
    /// - `Closed` or [`NoEffect`](ErrorKind::NoEffect) if the value has an `on_success` or
    ///   `after_success` hook that could never run.
    pub fn insert<T: Send + Sync + 'static>(&self, value: T) -> Result<()> {
        self.insert_arc(Arc::new(value))
    }

    /// As [`insert`](Self::insert), for a value that is shared already. Consumers get this very `Arc`.
    ///
    /// # Errors
    ///
    /// As for `insert`.
    pub fn insert_arc<T: Send + Sync + 'static>(&self, value: Arc<T>) -> Result<()> {
        self.insert_instance(Type::of::<T>(), None, value)
    }

    /// As [`insert`](Self::insert), for only the declaration of `T` under `key`.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// struct User(&'static str);
    ///
    /// let mut services = Registry::new();
    /// services.scope_value::<User>().keyed("actor");
    /// services.scope_value::<User>().keyed("subject");
    ///
    /// let scope = services.build()?.scope();
    /// scope.insert_keyed("actor", User("ada"))?;
    /// scope.insert_keyed("subject", User("bob"))?;
    /// assert_eq!(scope.resolve_keyed::<User>("subject")?.0, "bob");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for `insert`.
    pub fn insert_keyed<T: Send + Sync + 'static>(
        &self,
        key: impl Eq + Hash + Debug + Clone + Send + Sync + 'static,
        value: T,
    ) -> Result<()> {
        self.insert_instance(Type::of::<T>(), Some(&key), Arc::new(value))
    }

    fn insert_instance(
        &self,
        ty: Type,
        key: Option<&dyn AnyKey>,
        instance: Instance,
    ) -> Result<()> {
        self.check_open(ty)?;
        let values = self.container.core.values();
        let declared = values.declared.get(&ty).ok_or_else(|| values.undeclared(ty))?;
        let nodes = match key {
            Some(key) => {
                declared.by_key.get(key).ok_or_else(|| undeclared_key(ty, key, declared))?
            }
            None => &declared.nodes,
        };
        let (mut is_filled, mut taken, mut misplaced) = (false, None, None);
        for node in nodes {
            match node.insert(&instance, &self.state) {
                Ok(true) => is_filled = true,
                Ok(false) => taken = Some(node),
                Err(error) if error.kind() == ErrorKind::ScopeRequired => misplaced = Some(error),
                Err(error) => return Err(error),
            }
        }
        if is_filled {
            return Ok(());
        }
        taken.map(|node| already_inserted(node, declared)).or(misplaced).map_or(Ok(()), Err)
    }
}

#[cold]
fn undeclared_key(ty: Type, key: &dyn AnyKey, declared: &Declared) -> Error {
    let headline = format_args!("`{ty}` with key {key:?} is not declared as a scope value");
    let keyed = key.modifier();
    let error = Error::new(ErrorKind::Missing, headline)
        .help(format_args!("declare it with `services.scope_value::<{ty}>(){keyed}`"));
    let known: Vec<_> = declared.by_key.keys().cloned().collect();
    error.compare_key_types(key.ty().name(), &known)
}

#[cold]
fn already_inserted(node: &Node, declared: &Declared) -> Error {
    let headline = format!("`{}` has already been inserted into this scope", node.ty());
    let error = Error::new(ErrorKind::AlreadyInserted, headline)
        .detail(&node.declaration)
        .help("a scope value never changes: insert it once and before anything reads it, or open another scope");
    if declared.by_key.is_empty() {
        return error;
    }
    error.help("`insert` fills every key at once: give each its own value with `insert_keyed`")
}
