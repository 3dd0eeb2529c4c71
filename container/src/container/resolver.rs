//! The calls that a container and a scope have in common.

use std::any::TypeId;
use std::sync::Arc;

use super::Core;

use super::late::Request;
use crate::check::{self, Query};
use crate::error::{Error, Result};
use crate::link::Recipe;
use crate::model::{Amount, AnyKey, Role, Targets, Type};
use crate::register::{Dependency, Generic, GenericService, Injectable, Needs};
use crate::resolve::{Collection, Entry, Front, InScope, Plan, closed};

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
    pub(super) fn one<T: ?Sized + 'static>(self) -> Result<&'a Front<T>> {
        match self.core.table.probe() {
            Some(front) if !self.scope.is_some_and(|scope| scope.lifecycle.is_closed()) => {
                Ok(front)
            }
            _ => self.search(),
        }
    }

    #[cold]
    #[inline(never)]
    fn search<T: ?Sized + 'static>(self) -> Result<&'a Front<T>> {
        let found = self.core.table.get();
        self.check_open(Type::of::<T>())?;
        found.ok_or_else(|| self.why_not(Type::of::<T>()))
    }

    pub(super) fn optional<T: ?Sized + 'static>(self) -> Result<Option<&'a Entry<T>>> {
        match self.core.table.get::<Front<T>>() {
            Some(Front { entry, .. }) => {
                self.check_open(Type::of::<T>())?;
                Ok((!entry.origin.node.is_absent(self.scope)).then_some(entry))
            }
            None => self.choose(Type::of::<T>(), None, Amount::Optional).map(|_| None),
        }
    }

    pub(super) fn keyed<T: ?Sized + Send + Sync + 'static>(
        self,
        key: &dyn AnyKey,
    ) -> Result<&'a Entry<T>> {
        let ty = Type::of::<T>();
        self.check_open(ty)?;
        let chosen = match Query::direct(ty, Some(key), Amount::One).sole(&self.core.base.wiring) {
            Some(sole) => sole,
            None => self.choose(ty, Some(key), Amount::One)?[0],
        };
        Ok(Entry::of(self.core.base.entry(chosen)))
    }

    /// `None` if nothing is registered as `T`.
    #[inline]
    fn collection<T: ?Sized + Send + Sync + 'static>(self) -> Result<Option<&'a Collection<T>>> {
        let ty = Type::of::<T>();
        self.check_open(ty)?;
        let Some(cell) = self.core.collections().get(&ty) else { return Ok(None) };
        let collection = cell.get_or_try_init(|| {
            let entry = |&target| self.core.base.typed_entry(target);
            let members = self.choose(ty, None, Amount::All)?.iter().map(entry).collect();
            Result::<_>::Ok(Box::new(Collection::<T>::new(members)))
        })?;
        Ok(collection.downcast_ref())
    }

    #[inline]
    pub(super) fn all<T: ?Sized + Send + Sync + 'static>(self) -> Result<Vec<Arc<T>>> {
        self.collection()?.map_or(Ok(Vec::new()), |collection| collection.resolve(self.scope))
    }

    pub(super) async fn all_async<T: ?Sized + Send + Sync + 'static>(self) -> Result<Vec<Arc<T>>> {
        let Some(collection) = self.collection()? else { return Ok(Vec::new()) };
        collection.resolve_async(self.scope).await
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
        self.choose(ty, None, Amount::One).expect_err("the table holds all that can be chosen")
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
        if self.core.table.get::<Front<T>>().is_some() {
            return self.one()?.resolve(self.scope);
        }
        let plan = self.parameters::<Generic<T, M>>(Type::of::<T>())?;
        plan.link::<Arc<Entry<T>>>().resolve(self.scope)
    }

    pub(super) async fn generic_async<T: GenericService<M> + ?Sized, M: 'static>(
        self,
    ) -> Result<Arc<T>> {
        if self.core.table.get::<Front<T>>().is_some() {
            return self.one()?.entry.resolve_async(self.scope).await;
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
