use std::any::Any;
use std::borrow::Borrow;
use std::fmt::{self, Debug};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{Marked, Names, Type};

/// A key of any type, compared by type and then by value. All strings count as one type.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a key",
    note = "a key is a string, or any `Eq + Hash + Debug + Clone + Send + Sync + 'static` value"
)]
pub trait AnyKey: Debug + Send + Sync {
    /// `String` for every string.
    fn ty(&self) -> Type;
    /// The call that gives a registration this very key.
    fn modifier(&self) -> String {
        keyed_call(&self, self.ty().name())
    }
    fn as_str(&self) -> Option<&str>;
    fn as_any(&self) -> Option<&dyn Any>;
    fn equals(&self, other: &dyn Any) -> bool;
    fn hash_into(&self, state: &mut dyn Hasher);
}

#[diagnostic::do_not_recommend]
impl<K: Eq + Hash + Debug + Send + Sync + 'static> AnyKey for K {
    fn ty(&self) -> Type {
        if self.as_str().is_some() { Type::of::<String>() } else { Type::of::<K>() }
    }

    fn as_str(&self) -> Option<&str> {
        let any: &dyn Any = self;
        any.downcast_ref::<String>()
            .map(String::as_str)
            .or_else(|| any.downcast_ref::<&str>().copied())
    }

    fn as_any(&self) -> Option<&dyn Any> {
        Some(self)
    }

    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }

    fn hash_into(&self, mut state: &mut dyn Hasher) {
        self.hash(&mut state);
    }
}

/// A string key that need not be `'static`.
struct BorrowedStr<'a>(&'a str);

impl Debug for BorrowedStr<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[diagnostic::do_not_recommend]
impl AnyKey for BorrowedStr<'_> {
    fn ty(&self) -> Type {
        Type::of::<String>()
    }

    fn as_str(&self) -> Option<&str> {
        Some(self.0)
    }

    fn as_any(&self) -> Option<&dyn Any> {
        None
    }

    fn equals(&self, _: &dyn Any) -> bool {
        false
    }

    fn hash_into(&self, mut state: &mut dyn Hasher) {
        self.0.hash(&mut state);
    }
}

impl PartialEq for dyn AnyKey + '_ {
    fn eq(&self, other: &Self) -> bool {
        match self.as_str() {
            Some(text) => other.as_str() == Some(text),
            None => other.as_any().is_some_and(|other| self.equals(other)),
        }
    }
}

impl Eq for dyn AnyKey + '_ {}

impl Hash for dyn AnyKey + '_ {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // `String`, `&str` and `BorrowedStr` all hash as `str`.
        self.hash_into(state);
    }
}

/// What a keyed service can be looked up by: `str`, or the type of a key.
///
/// This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a key",
    note = "a key is a string, or any `Eq + Hash + Debug + Send + Sync + 'static` value"
)]
pub trait KeyRef: Sync {
    #[doc(hidden)]
    fn erased<R>(&self, read: impl FnOnce(&dyn AnyKey) -> R) -> R;
}

#[diagnostic::do_not_recommend]
impl<K: Eq + Hash + Debug + Send + Sync + 'static> KeyRef for K {
    fn erased<R>(&self, read: impl FnOnce(&dyn AnyKey) -> R) -> R {
        read(self)
    }
}

impl KeyRef for str {
    fn erased<R>(&self, read: impl FnOnce(&dyn AnyKey) -> R) -> R {
        read(&BorrowedStr(self))
    }
}

/// The call of `keyed` that gives a registration this very key, type included.
pub(crate) fn keyed_call(key: &dyn Debug, key_type: &str) -> String {
    let (text, name) = (format!("{key:?}"), Names::bare(key_type));
    let is_integer = name
        .strip_prefix(['u', 'i'])
        .is_some_and(|bits| ["8", "16", "32", "64", "128", "size"].contains(&bits));
    if ["String", "&str", "char", "bool", "i32"].contains(&name.as_str()) || text.starts_with(&name)
    {
        format!(".keyed({text})")
    } else if is_integer {
        format!(".keyed({text}_{name})")
    } else if text.starts_with(char::is_uppercase) && !name.contains('<') {
        format!(".keyed({}::{text})", Marked(key_type))
    } else {
        format!(".keyed::<{}>({text})", Marked(key_type))
    }
}

/// An owned key.
#[derive(Clone)]
pub(crate) struct Key(Arc<dyn AnyKey>);

impl Key {
    pub(crate) fn new(key: impl AnyKey + 'static) -> Self {
        match key.as_str() {
            Some(text) => Self(Arc::new(text.to_owned())),
            None => Self(Arc::new(key)),
        }
    }

    pub(crate) fn erased(&self) -> &(dyn AnyKey + 'static) {
        &*self.0
    }

    /// The key's value. A string key is always a `String`.
    pub(crate) fn value(&self) -> &dyn Any {
        self.erased().as_any().expect("only a borrowed string has no type")
    }
}

impl<'a> Borrow<dyn AnyKey + 'a> for Key {
    fn borrow(&self) -> &(dyn AnyKey + 'a) {
        self.erased()
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.erased() == other.erased()
    }
}

impl Eq for Key {}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.erased().hash(state);
    }
}

impl Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
