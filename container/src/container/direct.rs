//! What direct calls get. Each answer is worked out once, on first use, and then read with no lock.

use std::any::TypeId;
use std::hash::Hash;

use once_cell::sync::OnceCell;

use super::Core;
use crate::catalog::{Catalog, Query, Refusal};
use crate::check::Start;
use crate::error::{Error, Result};
use crate::model::{Amount, AnyKey, Key, Map, Type};
use crate::resolve::{Buckets, Entry, Typed};
use crate::sync::lock;

pub(super) struct Direct {
    pub buckets: Buckets,
    /// For each type that direct calls can find. Made on first use, so `build()` does not pay.
    by_type: OnceCell<Map<Type, Answers>>,
}

/// The answers for one type.
#[derive(Default)]
pub(super) struct Answers {
    /// The one registration, if there is an unkeyed one, or why it is refused.
    one: OnceCell<Result<Option<Entry>>>,
    /// A `Link` to that.
    pub link: OnceCell<Typed>,
    /// The marker for which `resolve_generic` is known to get that too.
    pub marker: OnceCell<TypeId>,
    /// A `Collection` of all.
    pub collection: OnceCell<Typed>,
    by_key: OnceCell<Map<Key, OnceCell<Entry>>>,
}

impl Direct {
    pub(super) fn new(catalog: &Catalog) -> Self {
        Self { buckets: Buckets::new(&catalog.public_types()), by_type: OnceCell::new() }
    }
}

fn unanswered<K: Eq + Hash, V: Default>(questions: Vec<K>) -> Map<K, V> {
    let mut map = Map::new();
    map.reserve(questions.len());
    for question in questions {
        map.get_or(question, V::default);
    }
    map
}

impl Core {
    /// `None` if nothing is registered as `ty`.
    #[inline]
    pub(super) fn answers(&self, ty: Type) -> Option<&Answers> {
        let by_type = self.direct.by_type.get().unwrap_or_else(|| self.list_types());
        by_type.get(&ty)
    }

    #[cold]
    fn list_types(&self) -> &Map<Type, Answers> {
        let types = lock(&self.table).expansion.catalog.public_types();
        self.direct.by_type.get_or_init(|| unanswered(types))
    }

    /// The one unkeyed registration of `ty`, if there is any.
    pub(super) fn optional(&self, ty: Type) -> Result<Option<(&Answers, &Entry)>> {
        let Some(answers) = self.answers(ty) else { return Ok(None) };
        let one = if let Some(one) = answers.one.get() {
            one
        } else {
            let one = self.look_up(ty, None, Amount::Optional).map(|mut found| found.pop());
            answers.one.get_or_init(|| one)
        };
        Ok(one.as_ref().map_err(Error::clone)?.as_ref().map(|entry| (answers, entry)))
    }

    pub(super) fn one(&self, ty: Type) -> Result<(&Answers, &Entry)> {
        self.optional(ty)?.ok_or_else(|| self.why_not(ty, None))
    }

    pub(super) fn keyed(&self, ty: Type, key: &dyn AnyKey) -> Result<&Entry> {
        let by_key = |answers| self.keys(ty, answers).get(key);
        let cell = self.answers(ty).and_then(by_key).ok_or_else(|| self.why_not(ty, Some(key)))?;
        if let Some(entry) = cell.get() {
            return Ok(entry);
        }
        let entry = self.look_up(ty, Some(key), Amount::One)?.remove(0);
        Ok(cell.get_or_init(|| entry))
    }

    #[inline]
    fn keys<'a>(&self, ty: Type, answers: &'a Answers) -> &'a Map<Key, OnceCell<Entry>> {
        answers.by_key.get().unwrap_or_else(|| {
            let query = Query::direct(ty, None, Amount::One);
            let keys = lock(&self.table).expansion.catalog.keys(query, usize::MAX);
            answers.by_key.get_or_init(|| unanswered(keys))
        })
    }

    pub(super) fn contains(&self, ty: Type, key: Option<&dyn AnyKey>) -> bool {
        self.answers(ty).is_some() && {
            let query = Query::direct(ty, key, Amount::One);
            let catalog = &lock(&self.table).expansion.catalog;
            matches!(catalog.choose(query), Ok(_) | Err(Refusal::Ambiguous(_)))
        }
    }

    pub(super) fn look_up(
        &self,
        ty: Type,
        key: Option<&dyn AnyKey>,
        amount: Amount,
    ) -> Result<Vec<Entry>> {
        self.grow(Start::Lookup(Query::direct(ty, key, amount)), ty)
    }

    #[cold]
    fn why_not(&self, ty: Type, key: Option<&dyn AnyKey>) -> Error {
        self.look_up(ty, key, Amount::One)
            .err()
            .expect("nothing is offered under this type and key")
    }
}
