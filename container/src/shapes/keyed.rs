use std::borrow::Borrow;
use std::fmt::{self, Debug};
use std::hash::Hash;
use std::sync::Arc;

use smallvec::SmallVec;

use crate::error::{Error, Result, phrase};
use crate::model::{Amount, Key, Map, ScopeNeed, Timing, Type, keyed_call};
use crate::register::{Dependency, Needs};
use crate::resolve::{Context, Handle, Linker, ScopeRef};

/// The registrations of `T` whose keys are a `K`, to choose from at run time.
///
/// It builds only the one that is asked for, and keeps nothing. String keys are listed as `String`.
///
/// ```
/// use tenon_di::prelude::*;
///
/// #[derive(Injectable)]
/// struct Greeter { greetings: Keyed<String, &'static str> }
///
/// let mut services = Registry::new();
/// services.instance("hello").keyed("en");
/// services.instance("hallo").keyed("de");
///
/// let greeter = services.build()?.create::<Greeter>()?;
/// assert_eq!(*greeter.greetings.get("de")?, "hallo");
/// assert!(greeter.greetings.keys().eq(["en", "de"]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Keyed<K, T: ?Sized> {
    choices: Arc<Choices<K, T>>,
    /// One for each of the `scope_needs` of the choices.
    scopes: SmallVec<[ScopeRef; 2]>,
}

#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Choices<K, T: ?Sized> {
    by_key: Map<K, Choice<T>>,
    /// The different needs of the choices, which may each be met by another scope.
    scope_needs: Vec<ScopeNeed>,
    /// Some keys of other types that the service has, for the error of a miss.
    other_keys: Vec<Key>,
}

enum Choice<T: ?Sized> {
    /// With the position of its need among the `scope_needs`.
    Registered(Handle, usize),
    Ready(Arc<T>),
}

impl<K: Eq + Hash + Debug, T: ?Sized + Send + Sync + 'static> Keyed<K, T> {
    /// Resolves the service under `key`, which is borrowed as in `HashMap::get`.
    ///
    /// # Errors
    ///
    /// [`Missing`](crate::ErrorKind::Missing) for an unknown key, and those of
    /// [`Provider::get`](crate::Provider::get).
    pub fn get<Q: Eq + Hash + Debug + ?Sized>(&self, key: &Q) -> Result<Arc<T>>
    where
        K: Borrow<Q>,
    {
        match self.choose(key)? {
            Choice::Registered(handle, scope) => handle.resolve(&self.scopes[*scope]),
            Choice::Ready(service) => Ok(Arc::clone(service)),
        }
    }

    /// As [`get`](Self::get), awaiting async services.
    ///
    /// # Errors
    ///
    /// As for `get`, except `NeedsAsync`.
    pub async fn get_async<Q: Eq + Hash + Debug + ?Sized>(&self, key: &Q) -> Result<Arc<T>>
    where
        K: Borrow<Q>,
    {
        match self.choose(key)? {
            Choice::Registered(handle, scope) => handle.resolve_async(&self.scopes[*scope]).await,
            Choice::Ready(service) => Ok(Arc::clone(service)),
        }
    }

    /// The keys, in registration [order](crate::Registration::order). It builds nothing.
    #[must_use]
    pub fn keys(&self) -> impl ExactSizeIterator<Item = &K> {
        self.choices.by_key.keys()
    }

    fn choose<Q: Eq + Hash + Debug + ?Sized>(&self, key: &Q) -> Result<&Choice<T>>
    where
        K: Borrow<Q>,
    {
        self.choices.by_key.get(key).ok_or_else(|| self.unknown(&key))
    }

    #[cold]
    fn unknown(&self, key: &dyn Debug) -> Error {
        let (key_type, others) = (std::any::type_name::<K>(), &self.choices.other_keys);
        let own = &self.choices.by_key;
        let known = if own.is_empty() { phrase::keys(others) } else { phrase::keys(own.keys()) };
        let is_other = |other: &&Key| own.is_empty() || format!("{other:?}") == format!("{key:?}");
        let others: Vec<_> = others.iter().filter(is_other).cloned().collect();
        phrase::unknown_key(Type::of::<T>(), key, &keyed_call(key, key_type), &known)
            .compare_key_types(key_type, &others)
    }
}

impl<K, T> Dependency for Keyed<K, T>
where
    K: Eq + Hash + Debug + Clone + Send + Sync + 'static,
    T: ?Sized + Send + Sync + 'static,
{
    type Link = Arc<Choices<K, T>>;

    fn declare(needs: &mut Needs) {
        needs.push(Type::of::<T>(), Amount::Keys(Type::of::<K>()), Timing::OnDemand);
        if Type::of::<K>() == Type::of::<&str>() {
            needs.reject(
                "is a `Keyed<&str, _>`, which would always be empty",
                "string keys are listed as `String`: write `Keyed<String, _>`",
            );
        }
    }

    fn link(linker: &mut Linker<'_>) -> Self::Link {
        let other_keys = linker.mentions().filter_map(|other| other.key.clone()).collect();
        let (mut by_key, mut scope_needs) = (Map::default(), Vec::new());
        for target in linker.targets() {
            let key = target.declaration().key.as_ref();
            let key = key.and_then(|key| key.value().downcast_ref::<K>());
            let key = key.expect("the check chose keys of this type");
            let (handle, count) = (target.handle(), scope_needs.len());
            let known = scope_needs.iter().position(|&need| need == handle.scope_need());
            scope_needs.extend(known.is_none().then(|| handle.scope_need()));
            by_key.insert(key.clone(), Choice::Registered(handle, known.unwrap_or(count)));
        }
        Arc::new(Choices { by_key, scope_needs, other_keys })
    }

    #[inline]
    fn fetch(link: &Self::Link, context: Context<'_>) -> Result<Self> {
        let scopes = link.scope_needs.iter().map(|&need| ScopeRef::for_need(context, need));
        Ok(Self { choices: Arc::clone(link), scopes: scopes.collect() })
    }
}

/// Ready services, for building their consumer by hand.
impl<K: Eq + Hash + Clone, T: ?Sized> FromIterator<(K, Arc<T>)> for Keyed<K, T> {
    fn from_iter<I: IntoIterator<Item = (K, Arc<T>)>>(services: I) -> Self {
        let choices = services.into_iter().map(|(key, service)| (key, Choice::Ready(service)));
        let choices =
            Choices { by_key: choices.collect(), scope_needs: Vec::new(), other_keys: Vec::new() };
        Self { choices: Arc::new(choices), scopes: SmallVec::new() }
    }
}

impl<K, T: ?Sized> Clone for Keyed<K, T> {
    fn clone(&self) -> Self {
        Self { choices: Arc::clone(&self.choices), scopes: self.scopes.clone() }
    }
}

impl<K: Debug, T: ?Sized> Debug for Keyed<K, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Keyed<{}>({:?})", std::any::type_name::<T>(), self.choices.by_key.keys())
    }
}
