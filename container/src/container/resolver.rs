//! The calls that a container and a scope have in common.

use std::any::TypeId;
use std::sync::Arc;

use super::Core;
use super::collections::Collections;
use super::late::Request;
use crate::check::{self, Query};
use crate::error::{Error, Result};
use crate::link::Recipe;
use crate::model::{Amount, AnyKey, Role, Targets, Type};
use crate::register::{Dependency, Generic, GenericService, Injectable, Needs};
use crate::resolve::{AnyEntry, Entry, InScope, Plan, closed};

#[derive(Clone, Copy)]
pub(super) struct Resolver<'a> {
    pub core: &'a Core,
    pub scope: InScope<'a>,
}

impl<'a> Resolver<'a> {
    #[inline]
    pub(super) fn check_open(self, wanted: Type) -> Result<()> {
        if self.core.lifecycle.is_closed() {
            Err(closed::container(wanted))
        } else if self.scope.is_some_and(|scope| scope.lifecycle.is_closed()) {
            Err(closed::scope(wanted))
        } else {
            Ok(())
        }
    }

    #[inline]
    pub(super) fn one<T: ?Sized + 'static>(self) -> Result<&'a Entry<T>> {
        self.check_open(Type::of::<T>())?;
        self.core.table.get().ok_or_else(|| self.why_not(Type::of::<T>()))
    }

    pub(super) fn optional<T: ?Sized + 'static>(self) -> Result<Option<&'a Entry<T>>> {
        match self.core.table.get::<T>() {
            Some(entry) => self
                .check_open(Type::of::<T>())
                .map(|()| (!entry.node.is_absent(self.scope)).then_some(entry)),
            None => self.choose(Type::of::<T>(), None, Amount::Optional).map(|_| None),
        }
    }

    pub(super) fn keyed<T: ?Sized + Send + Sync + 'static>(
        self,
        key: &dyn AnyKey,
    ) -> Result<&'a Entry<T>> {
        let chosen = self.choose(Type::of::<T>(), Some(key), Amount::One)?;
        Ok(Entry::of(self.core.base.entry(chosen[0])))
    }

    /// The entries of a collection, once it is known that all of them can be resolved here.
    fn members(self, ty: Type) -> Result<&'a [AnyEntry]> {
        self.check_open(ty)?;
        let collections = self.core.collections.get_or_init(|| Collections::new(&self.core.base));
        match collections.get(ty) {
            Some(collection) => collection.members(self.scope),
            None => self.choose(ty, None, Amount::All).map(|_| &[][..]),
        }
    }

    pub(super) fn all<T: ?Sized + Send + Sync + 'static>(self) -> Result<Vec<Arc<T>>> {
        let members = self.members(Type::of::<T>())?;
        let mut services = Vec::with_capacity(members.len());
        for member in members {
            services.push(Entry::of(member).resolve(self.scope)?);
        }
        Ok(services)
    }

    pub(super) async fn all_async<T: ?Sized + Send + Sync + 'static>(self) -> Result<Vec<Arc<T>>> {
        let members = self.members(Type::of::<T>())?;
        let mut services = Vec::with_capacity(members.len());
        for member in members {
            services.push(Entry::of(member).resolve_async(self.scope).await?);
        }
        Ok(services)
    }

    pub(super) fn contains(self, ty: Type) -> bool {
        Query::direct(ty, None, Amount::All)
            .choose(&self.core.base.wiring)
            .is_ok_and(|found| !found.is_empty())
    }

    fn choose(self, ty: Type, key: Option<&dyn AnyKey>, amount: Amount) -> Result<Targets> {
        self.check_open(ty)?;
        let (query, wiring) = (Query::direct(ty, key, amount), &self.core.base.wiring);
        query.choose(wiring).map_err(|refusal| check::refused(wiring, query, &refusal))
    }

    #[cold]
    fn why_not(self, ty: Type) -> Error {
        self.choose(ty, None, Amount::One).err().expect("the table holds all that can be chosen")
    }

    /// The plan that links the shape `S`, for the function or type that `id` stands for.
    fn plan<S: Dependency>(
        self,
        id: TypeId,
        ty: Type,
        role: Role,
        declare: fn(&mut Needs),
    ) -> Result<Arc<Plan>> {
        self.check_open(ty)?;
        self.core.plan(&Request { id, ty, role, declare, recipe: || Recipe::plan(S::link) })
    }

    fn parameters<P: Dependency>(self, ty: Type) -> Result<Arc<Plan>> {
        self.plan::<P>(TypeId::of::<P>(), ty, Role::Call, Needs::parameters::<P>)
    }

    pub(super) fn blueprint<T: Injectable>(self) -> Result<Arc<Plan>> {
        self.plan::<T::Source>(
            TypeId::of::<fn() -> T>(),
            Type::of::<T>(),
            Role::Blueprint,
            T::Source::declare,
        )
    }

    pub(super) fn generic<T: GenericService<M> + ?Sized, M: 'static>(self) -> Result<Arc<T>> {
        if self.core.table.get::<T>().is_some() {
            return self.one()?.resolve(self.scope);
        }
        let plan = self.parameters::<Generic<T, M>>(Type::of::<T>())?;
        plan.link::<Arc<Entry<T>>>().resolve(self.scope)
    }

    pub(super) async fn generic_async<T: GenericService<M> + ?Sized, M: 'static>(
        self,
    ) -> Result<Arc<T>> {
        if self.core.table.get::<T>().is_some() {
            return self.one()?.resolve_async(self.scope).await;
        }
        let plan = self.parameters::<Generic<T, M>>(Type::of::<T>())?;
        plan.link::<Arc<Entry<T>>>().resolve_async(self.scope).await
    }

    pub(super) fn arguments<P: Dependency>(self) -> Result<P> {
        let plan = self.parameters::<P>(Type::of::<P>())?;
        plan.fetch(self.scope, |context| P::fetch(plan.link(), context))
    }

    pub(super) async fn arguments_async<P: Dependency>(self) -> Result<P> {
        let plan = self.parameters::<P>(Type::of::<P>())?;
        plan.fetch_async(self.scope, |context| P::fetch(plan.link(), context)).await
    }
}
