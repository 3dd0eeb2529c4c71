//! The calls that a container and a scope have in common.

use std::any::{Any, TypeId};
use std::sync::Arc;

use super::Core;
use super::direct::Answers;
use crate::error::Result;
use crate::model::{Amount, AnyKey, Type};
use crate::register::{Dependency, Generic, GenericService, Injectable, Unregistered};
use crate::resolve::{Collection, Context, Entry, InScope, Link, Node, Typed, closed};
use crate::scope::ScopeState;

#[derive(Clone, Copy)]
pub(super) struct Resolver<'a> {
    pub core: &'a Core,
    pub scope: InScope<'a>,
}

impl<'a> Resolver<'a> {
    #[inline]
    pub(super) fn check_open(self, wanted: Type) -> Result<()> {
        let root = &self.core.root;
        // An open scope goes on working while a shutdown waits for it.
        if root.is_closing()
            && (root.is_closed() || self.scope.is_none_or(|scope| scope.is_closing()))
        {
            Err(closed::container(wanted))
        } else if self.scope.is_some_and(|scope| scope.is_closing()) {
            Err(closed::scope(wanted))
        } else {
            Ok(())
        }
    }

    /// The link of `T`, if it has been resolved before and nothing has begun to close.
    #[inline(always)]
    fn probe<T: ?Sized + 'static>(self) -> Option<&'a Link<T>> {
        self.core
            .direct
            .buckets
            .probe()
            .filter(|_| !self.scope.is_some_and(|scope| scope.is_closing()))
    }

    #[inline(always)]
    pub(super) fn resolve<T: ?Sized + Send + Sync + 'static>(self) -> Result<Arc<T>> {
        let link = self.core.direct.buckets.probe();
        let state = self.scope.map(|scope| &**scope);
        // With a single `Ok`, the warm result stays in registers.
        Ok(match link.filter(|_| !state.is_some_and(ScopeState::is_closing)) {
            Some(link) => match link.warm(state) {
                Some(service) => service,
                None => link.fetch(Context::new(self.scope))?,
            },
            None => self.search_and_resolve()?,
        })
    }

    #[cold]
    #[inline(never)]
    fn search_and_resolve<T: ?Sized + Send + Sync + 'static>(self) -> Result<Arc<T>> {
        self.search()?.fetch(Context::new(self.scope))
    }

    #[inline(always)]
    pub(super) fn lend<T: ?Sized + Send + Sync + 'static>(self) -> Result<&'a T> {
        match self.probe() {
            Some(link) => link.lend(self.scope),
            None => self.search()?.lend(self.scope),
        }
    }

    /// The link of `T`, which holds the instance if that is a singleton.
    #[cold]
    #[inline(never)]
    fn search<T: ?Sized + Send + Sync + 'static>(self) -> Result<&'a Link<T>> {
        let (answers, entry) = self.one(Type::of::<T>())?;
        self.link_to(answers, entry)
    }

    fn one(self, ty: Type) -> Result<(&'a Answers, &'a Entry)> {
        self.check_open(ty)?;
        self.core.one(ty)
    }

    fn link_to<T: ?Sized + Send + Sync + 'static>(
        self,
        answers: &'a Answers,
        entry: &Entry,
    ) -> Result<&'a Link<T>> {
        let make = |entry| Box::new(Link::<T>::new(entry)) as Typed;
        let link = self.keep_link(Type::of::<T>(), answers, entry, make)?;
        Ok(link.downcast_ref().expect("a link is filed under its type"))
    }

    fn keep_link(
        self,
        ty: Type,
        answers: &'a Answers,
        entry: &Entry,
        make: fn(Entry) -> Typed,
    ) -> Result<&'a dyn Any> {
        if let Some(link) = answers.link.get() {
            return Ok(&**link);
        }
        if entry.node.is_singleton() {
            entry.node.kept(None)?;
        }
        self.core.direct.buckets.fill(ty.id(), make(entry.clone()));
        let link = make(entry.clone());
        Ok(&**answers.link.get_or_init(|| link))
    }

    pub(super) async fn one_async<T: ?Sized + Send + Sync + 'static>(self) -> Result<Arc<T>> {
        let link = if let Some(link) = self.probe() {
            link
        } else {
            let (answers, entry) = self.one(Type::of::<T>())?;
            if entry.node.is_singleton()
                && let Some(preparing) = entry.node.prepare(None)?
            {
                preparing.await?;
            }
            self.link_to(answers, entry)?
        };
        link.resolve_async(self.scope).await
    }

    /// Whether `T` is registered, and is not a scope value that was not inserted.
    #[inline]
    pub(super) fn is_present<T: ?Sized + 'static>(self) -> Result<bool> {
        let entry = if let Some(link) = self.probe::<T>() {
            &link.entry
        } else {
            self.check_open(Type::of::<T>())?;
            let Some((_, entry)) = self.core.optional(Type::of::<T>())? else { return Ok(false) };
            entry
        };
        Ok(!entry.node.profile.is_absent(entry.node.home(self.scope)?))
    }

    pub(super) fn keyed(self, ty: Type, key: &dyn AnyKey) -> Result<&'a Entry> {
        self.check_open(ty)?;
        self.core.keyed(ty, key)
    }

    /// `None` if nothing is registered as `T`.
    #[inline]
    fn collection<T: ?Sized + Send + Sync + 'static>(self) -> Result<Option<&'a Collection<T>>> {
        let ty = Type::of::<T>();
        self.check_open(ty)?;
        let Some(answers) = self.core.answers(ty) else { return Ok(None) };
        let collection = match answers.collection.get() {
            Some(collection) => collection,
            None => self.collect(ty, answers, |members| Box::new(Collection::<T>::new(members)))?,
        };
        Ok(collection.downcast_ref())
    }

    #[cold]
    fn collect(
        self,
        ty: Type,
        answers: &'a Answers,
        make: fn(Vec<Entry>) -> Typed,
    ) -> Result<&'a Typed> {
        let collection = make(self.core.look_up(ty, None, Amount::All)?);
        Ok(answers.collection.get_or_init(|| collection))
    }

    #[inline]
    pub(super) fn all<T: ?Sized + Send + Sync + 'static>(self) -> Result<Vec<Arc<T>>> {
        self.collection()?.map_or(Ok(Vec::new()), |collection| collection.resolve(self.scope))
    }

    pub(super) async fn all_async<T: ?Sized + Send + Sync + 'static>(self) -> Result<Vec<Arc<T>>> {
        let Some(collection) = self.collection()? else { return Ok(Vec::new()) };
        collection.resolve_async(self.scope).await
    }

    pub(super) fn contains(self, ty: Type, key: Option<&dyn AnyKey>) -> bool {
        self.core.contains(ty, key)
    }

    fn plan(self, id: TypeId, plan: Unregistered) -> Result<Arc<Node>> {
        self.check_open(plan.ty)?;
        self.core.plan(id, plan)
    }

    fn parameters<P: Dependency>(self) -> Result<Arc<Node>> {
        self.plan(TypeId::of::<P>(), Unregistered::call::<P>())
    }

    pub(super) fn blueprint<T: Injectable>(self) -> Result<Arc<Node>> {
        self.plan(TypeId::of::<fn() -> T>(), Unregistered::blueprint::<T>())
    }

    /// What `Generic<T, M>` gets, or `None` if that is known to be what `resolve` gets.
    fn instantiation<T: GenericService<M> + ?Sized, M: 'static>(self) -> Result<Option<Entry>> {
        let (ty, marker) = (Type::of::<T>(), TypeId::of::<M>());
        let answers = self.core.answers(ty);
        if answers.is_some_and(|answers| answers.marker.get() == Some(&marker)) {
            return Ok(None);
        }
        let plan =
            self.plan(TypeId::of::<Generic<T, M>>(), Unregistered::lookup::<Generic<T, M>>(ty))?;
        let entry = plan.wires[0].reach.entry();
        if answers.is_some()
            && let Ok(Some((answers, plain))) = self.core.optional(ty)
            && Arc::ptr_eq(&plain.node, &entry.node)
        {
            let _ = answers.marker.set(marker);
        }
        Ok(Some(entry))
    }

    pub(super) fn generic<T: GenericService<M> + ?Sized, M: 'static>(self) -> Result<Arc<T>> {
        match self.instantiation::<T, M>()? {
            Some(entry) => entry.resolve(self.scope),
            None => self.resolve(),
        }
    }

    pub(super) async fn generic_async<T: GenericService<M> + ?Sized, M: 'static>(
        self,
    ) -> Result<Arc<T>> {
        match self.instantiation::<T, M>()? {
            Some(entry) => entry.resolve_async(self.scope).await,
            None => self.one_async().await,
        }
    }

    pub(super) fn arguments<P: Dependency>(self) -> Result<P> {
        let plan = self.parameters::<P>()?;
        plan.fetch(self.scope, |link, context| P::fetch(link.get(), context))
    }

    pub(super) async fn arguments_async<P: Dependency>(self) -> Result<P> {
        let plan = self.parameters::<P>()?;
        plan.fetch_async(self.scope, |link, context| P::fetch(link.get(), context)).await
    }
}
