use std::borrow::Borrow;
use std::fmt::{self, Debug};
use std::hash::Hash;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::error::{Error, Result, phrase};
use crate::model::{Key, Type, keyed_call};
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
    scope: ScopeRef,
}

#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Choices<K, T: ?Sized> {
    in_order: Vec<K>,
    by_key: FxHashMap<K, Choice<T>>,
    needs_scope: bool,
    /// Some keys of other types that the service has, for the error of a miss.
    other_keys: Vec<Key>,
}

enum Choice<T: ?Sized> {
    Registered(Handle),
    Ready(Arc<T>),
}

impl<K: Eq + Hash + Clone, T: ?Sized> Choices<K, T> {
    fn new(choices: impl Iterator<Item = (K, Choice<T>)>, other_keys: Vec<Key>) -> Arc<Self> {
        let (in_order, by_key) = (Vec::new(), FxHashMap::default());
        let mut all = Self { in_order, by_key, needs_scope: false, other_keys };
        for (key, choice) in choices {
            all.needs_scope |=
                matches!(&choice, Choice::Registered(handle) if handle.needs_scope());
            if all.by_key.insert(key.clone(), choice).is_none() {
                all.in_order.push(key);
            }
        }
        Arc::new(all)
    }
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
            Choice::Registered(handle) => handle.resolve(&self.scope),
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
            Choice::Registered(handle) => handle.resolve_async(&self.scope).await,
            Choice::Ready(service) => Ok(Arc::clone(service)),
        }
    }

    /// The keys, in registration order. It builds nothing.
    #[must_use]
    pub fn keys(&self) -> impl ExactSizeIterator<Item = &K> {
        self.choices.in_order.iter()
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
        let own = &self.choices.in_order;
        let known = match own.len() {
            0 => phrase::keys(others),
            count => phrase::list(count, &|position| format!("{:?}", own[position])),
        };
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
        needs.push_keyed(Type::of::<T>(), Type::of::<K>());
        if Type::of::<K>() == Type::of::<&str>() {
            needs.reject(
                "is a `Keyed<&str, _>`, which would always be empty",
                "string keys are listed as `String`: write `Keyed<String, _>`",
            );
        }
    }

    fn link(linker: &mut Linker<'_>) -> Self::Link {
        let other_keys = linker.other_keys();
        let choices = linker.targets().into_iter().map(|target| {
            let key = target.key().and_then(|key| key.value().downcast_ref::<K>());
            let key = key.expect("the check chose keys of this type");
            (key.clone(), Choice::Registered(target.handle()))
        });
        Choices::new(choices, other_keys)
    }

    #[inline]
    fn fetch(link: &Self::Link, context: Context<'_>) -> Result<Self> {
        Ok(Self { choices: Arc::clone(link), scope: ScopeRef::new(context, link.needs_scope) })
    }
}

/// Ready services, for building their consumer by hand.
impl<K: Eq + Hash + Clone, T: ?Sized> FromIterator<(K, Arc<T>)> for Keyed<K, T> {
    fn from_iter<I: IntoIterator<Item = (K, Arc<T>)>>(services: I) -> Self {
        let choices = services.into_iter().map(|(key, service)| (key, Choice::Ready(service)));
        Self { choices: Choices::new(choices, Vec::new()), scope: ScopeRef::NONE }
    }
}

impl<K, T: ?Sized> Clone for Keyed<K, T> {
    fn clone(&self) -> Self {
        Self { choices: Arc::clone(&self.choices), scope: self.scope.clone() }
    }
}

impl<K: Debug, T: ?Sized> Debug for Keyed<K, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Keyed<{}>({:?})", std::any::type_name::<T>(), self.choices.in_order)
    }
}
