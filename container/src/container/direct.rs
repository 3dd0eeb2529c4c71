//! What direct calls get. Each answer is worked out once, on first use, and then read with no lock.

use std::any::TypeId;

use once_cell::sync::OnceCell;
use rustc_hash::FxHashMap;

use super::Core;
use crate::catalog::{Catalog, Query, Refusal};
use crate::check::{self, Start};
use crate::error::{Error, Result};
use crate::model::{Amount, AnyKey, Key, Map, Type};
use crate::resolve::{Buckets, Entry, Typed};
use crate::sync::lock;

pub(super) struct Direct {
    pub buckets: Buckets,
    /// For each type that direct calls can find. Made on first use, so `build()` does not pay.
    by_type: OnceCell<FxHashMap<Type, Answers>>,
}

/// The answers for one type.
#[derive(Default)]
pub(super) struct Answers {
    unkeyed: Answer,
    /// A `Link` to that.
    pub link: OnceCell<Typed>,
    /// The marker for which `resolve_generic` is known to get that too.
    pub marker: OnceCell<TypeId>,
    /// A `Collection` of all.
    pub collection: OnceCell<Typed>,
    keyed: OnceCell<KeyedAnswers>,
}

/// What a single lookup gets, with or without a key.
#[derive(Default)]
struct Answer {
    /// The one registration, if there is any, or why it is refused.
    entry: OnceCell<Result<Option<Entry>>>,
    is_offered: OnceCell<bool>,
}

/// Clients may choose keys, so this holds all that it takes to refuse one without a lock.
struct KeyedAnswers {
    by_key: Map<Key, Answer>,
    has_unkeyed: bool,
}

impl Direct {
    pub(super) fn new(catalog: &Catalog) -> Self {
        Self { buckets: Buckets::new(&catalog.public_types()), by_type: OnceCell::new() }
    }
}

impl Core {
    /// `None` if nothing is registered as `ty`.
    #[inline]
    pub(super) fn answers(&self, ty: Type) -> Option<&Answers> {
        let by_type = self.direct.by_type.get().unwrap_or_else(|| self.list_types());
        by_type.get(&ty)
    }

    #[cold]
    fn list_types(&self) -> &FxHashMap<Type, Answers> {
        let types = lock(&self.table).expansion.catalog.public_types();
        self.direct
            .by_type
            .get_or_init(|| types.into_iter().map(|ty| (ty, Answers::default())).collect())
    }

    /// The one unkeyed registration of `ty`, if there is any.
    pub(super) fn optional(&self, ty: Type) -> Result<Option<(&Answers, &Entry)>> {
        let Some(answers) = self.answers(ty) else { return Ok(None) };
        Ok(self.entry(&answers.unkeyed, ty, None)?.map(|entry| (answers, entry)))
    }

    pub(super) fn one(&self, ty: Type) -> Result<(&Answers, &Entry)> {
        self.optional(ty)?.ok_or_else(|| {
            self.look_up(ty, None, Amount::One).err().expect("nothing unkeyed is offered as this")
        })
    }

    pub(super) fn keyed(&self, ty: Type, key: &dyn AnyKey) -> Result<&Entry> {
        let keyed = self.answers(ty).map(|answers| self.keyed_answers(ty, answers));
        let answer = keyed.and_then(|keyed| keyed.by_key.get(key));
        answer.map_or(Ok(None), |answer| self.entry(answer, ty, Some(key)))?.ok_or_else(|| {
            let known = keyed.into_iter().flat_map(|keyed| keyed.by_key.keys());
            check::unknown_key(ty, key, known, keyed.is_some_and(|keyed| keyed.has_unkeyed))
        })
    }

    #[inline]
    fn entry<'a>(
        &self,
        answer: &'a Answer,
        ty: Type,
        key: Option<&dyn AnyKey>,
    ) -> Result<Option<&'a Entry>> {
        let amount = if key.is_some() { Amount::One } else { Amount::Optional };
        let found = remember(&answer.entry, || Ok(self.look_up(ty, key, amount)?.pop()));
        found.as_ref().map(Option::as_ref).map_err(Error::clone)
    }

    #[inline]
    fn keyed_answers<'a>(&self, ty: Type, answers: &'a Answers) -> &'a KeyedAnswers {
        remember(&answers.keyed, || {
            let query = Query::direct(ty, None, Amount::One);
            let catalog = &lock(&self.table).expansion.catalog;
            let by_key = catalog.keys(query).map(|key| (key.clone(), Answer::default())).collect();
            let has_unkeyed = catalog.offered(query).next().is_some();
            KeyedAnswers { by_key, has_unkeyed }
        })
    }

    pub(super) fn contains(&self, ty: Type, key: Option<&dyn AnyKey>) -> bool {
        let answer = self.answers(ty).and_then(|answers| match key {
            Some(key) => self.keyed_answers(ty, answers).by_key.get(key),
            None => Some(&answers.unkeyed),
        });
        let is_offered = || {
            let (query, table) = (Query::direct(ty, key, Amount::One), lock(&self.table));
            let is_in_part = || table.check(Start::Lookup(query)).findings.problems.is_empty();
            matches!(table.expansion.catalog.choose(query), Ok(_) | Err(Refusal::Ambiguous(_)))
                && (table.wiring.part.is_empty() || is_in_part())
        };
        answer.is_some_and(|answer| *remember(&answer.is_offered, is_offered))
    }

    pub(super) fn look_up(
        &self,
        ty: Type,
        key: Option<&dyn AnyKey>,
        amount: Amount,
    ) -> Result<Vec<Entry>> {
        self.grow(Start::Lookup(Query::direct(ty, key, amount)), ty)
    }
}

/// As `get_or_init`, but racing callers each work it out, so that none waits inside the cell.
#[inline]
fn remember<T>(cell: &OnceCell<T>, work_out: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = work_out();
        cell.get_or_init(|| value)
    })
}
