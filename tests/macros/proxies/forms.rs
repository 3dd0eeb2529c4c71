//! The kinds of trait and of sync method that a proxy forwards.

use std::borrow::Cow;
use std::fmt::Debug;
use std::rc::Rc;

use tenon_di::prelude::*;

use super::*;

#[test]
fn default_methods_are_forwarded_and_those_for_sized_types_keep_their_body() {
    #[interface(proxy)]
    trait Greeter: Send + Sync {
        fn r#type(&self) -> u8 {
            0
        }
        fn add(&self, (left, right): (u8, u8), mut more: u8, _: Rc<()>) -> u8 {
            more += left + right;
            more
        }
        fn convert<T: From<u8>>(&self) -> T
        where
            Self: Sized,
        {
            self.r#type().into()
        }
    }
    impl Greeter for u8 {
        fn r#type(&self) -> u8 {
            *self
        }
    }
    let (proxy, log) = spy_on(7);
    assert_eq!((proxy.add((1, 2), 3, Rc::new(())), proxy.convert::<u64>()), (6, 7));
    assert_eq!(log.entries(), ["Greeter::add", "Greeter::type"]);
    assert_eq!(Lazy::from(Arc::new(7)).r#type(), 7);
}

#[test]
fn arguments_and_results_may_borrow_in_every_spelling() {
    #[interface(proxy)]
    #[expect(mismatched_lifetime_syntaxes, reason = "the hidden lifetime is the point")]
    trait Text: Send + Sync {
        fn whole(&self) -> &str;
        fn kind(&self) -> &'static str;
        fn hidden(&self) -> Cow<str>;
        fn words(&self) -> Box<dyn Iterator<Item = &str> + '_>;
        fn trimmer(&self) -> fn(&str) -> &str;
        fn fill<'a, 'b: 'a>(&'a self, buffer: &'b mut String) -> (&'a str, &'b mut String);
    }
    impl Text for String {
        fn whole(&self) -> &str {
            self
        }
        fn kind(&self) -> &'static str {
            "string"
        }
        fn hidden(&self) -> Cow<'_, str> {
            self.into()
        }
        fn words(&self) -> Box<dyn Iterator<Item = &str> + '_> {
            Box::new(self.split(' '))
        }
        fn trimmer(&self) -> fn(&str) -> &str {
            str::trim
        }
        fn fill<'a, 'b: 'a>(&'a self, buffer: &'b mut String) -> (&'a str, &'b mut String) {
            buffer.push_str(self);
            (self, buffer)
        }
    }
    let (proxy, log) = spy_on(String::from("a b"));
    let lazy = Lazy::from(Arc::new(proxy) as Arc<dyn Text>);
    let text: &dyn Text = &lazy;
    assert_eq!(
        [text.whole(), text.kind(), &text.hidden(), text.trimmer()(" c")],
        ["a b", "string", "a b", "c"]
    );
    assert!(text.words().eq(["a", "b"]));
    assert_eq!(text.fill(&mut String::from(">")).1, ">a b");
    assert_eq!(log.entries().len(), 6);
}

#[test]
fn a_trait_may_have_generics_associated_types_and_supertraits() {
    #[interface(proxy)]
    trait Source: Debug + Send + Sync {
        type Item;
        fn first(&self) -> Option<&Self::Item>;
    }
    #[interface(proxy)]
    trait Table<'a, K: ?Sized, const WIDTH: usize = 2>: Source<Item = u8>
    where
        K: Debug,
    {
        type Row: Clone;
        fn row(&self, key: &'a K) -> (Self::Row, [Self::Item; WIDTH]);
    }
    impl Source for u8 {
        type Item = Self;
        fn first(&self) -> Option<&Self> {
            Some(self)
        }
    }
    impl<'a> Table<'a, str> for u8 {
        type Row = &'a str;
        fn row(&self, key: &'a str) -> (&'a str, [Self; 2]) {
            (key, [*self; 2])
        }
    }
    let (proxy, log) = spy_on(7);
    let table: &dyn Table<'_, str, Row = &str> = &proxy;
    assert_eq!((table.first(), table.row("key")), (Some(&7), ("key", [7, 7])));
    assert_eq!(log.entries(), ["Source::first", "Table::row"]);
    assert_eq!(format!("{table:?}"), "Intercepted { inner: 7, .. }");
}

#[test]
fn a_skipped_method_goes_past_the_interceptor_which_need_not_fit_it() {
    #[interface(proxy)]
    trait Vault: Send + Sync {
        fn open(&self) -> Result<u8, String> {
            unreachable!("it is refused")
        }
        #[proxy(skip)]
        fn size(&self) -> usize;
    }
    impl Vault for () {
        fn size(&self) -> usize {
            3
        }
    }
    let vault = Intercepted::new(Arc::new(()), Arc::new(Refuse));
    assert_eq!((vault.open(), vault.size()), (Err("open of Vault".into()), 3));
}

#[test]
fn a_method_may_take_an_arc_of_self() {
    #[interface(proxy)]
    trait Shared: Send + Sync {
        fn at(self: Arc<Self>) -> usize;
    }
    impl Shared for u8 {
        fn at(self: Arc<Self>) -> usize {
            address(&*self)
        }
    }
    let service = Arc::new(7);
    let proxy = Intercepted::new(Arc::clone(&service), Arc::new(Spy::default()));
    assert_eq!(Arc::new(Lazy::from(Arc::new(proxy))).at(), address(&*service));
}

#[test]
fn what_is_configured_away_asks_nothing_of_the_interceptor() {
    #[interface(proxy)]
    trait Port: Send + Sync {
        #[cfg(not(test))]
        type Absent;
        #[cfg(not(test))]
        fn absent(&mut self) -> Absent;
        #[cfg(test)]
        fn present(&self, #[cfg(not(test))] _: Absent, #[cfg(test)] _: u8) -> Result<(), String> {
            Ok(())
        }
        #[cfg_attr(test, cfg_attr(all(), proxy(skip)))]
        fn skipped(&self) -> u8 {
            1
        }
        #[cfg_attr(not(test), proxy(skip))]
        fn kept(&self) -> Result<(), String> {
            Ok(())
        }
    }
    impl Port for () {}
    let port = Intercepted::new(Arc::new(()), Arc::new(Refuse));
    assert_eq!((port.present(0).is_ok(), port.skipped(), port.kept().is_ok()), (false, 1, false));
}

/// One expansion for each combination of these predicates would never end.
#[test]
fn a_trait_may_come_from_macro_rules_and_have_many_conditions() {
    macro_rules! port {
        ($name:ident, $output:ty, $own:item $($method:ident $os:literal)*) => {
            #[interface(proxy)]
            trait $name: Send + Sync {
                $(#[cfg(any(test, target_os = $os))] fn $method(&self, value: $output) -> $output { value })*
            }
            $own
        };
    }
    port! {
        Port, &'static str, impl Port for () {}
        a "aix" b "android" c "cuda" d "dragonfly" e "emscripten" f "espidf" g "freebsd" h "fuchsia"
        i "haiku" j "hermit" k "horizon" l "hurd" m "illumos" n "ios" o "l4re" p "linux" q "macos"
        r "netbsd" s "none" t "nto" u "openbsd" v "psp" w "redox" x "solaris" y "uefi" z "wasi"
    }
    let (proxy, log) = spy_on(());
    assert_eq!((proxy.z("last"), log.entries()), ("last", vec!["Port::z".to_owned()]));
}

mod facade {
    pub use tenon_di as di;
}

#[test]
fn a_proxy_needs_nothing_from_its_surroundings_but_the_path_of_the_crate() {
    #[no_implicit_prelude]
    mod bare {
        #[::tenon_di::interface(proxy, crate = crate::proxies::forms::facade::di)]
        pub trait Port {
            fn around(&self) -> u8 {
                1
            }
        }
        impl Port for () {}
    }
    let (proxy, log) = spy_on(());
    assert_eq!((bare::Port::around(&proxy), log.entries().len()), (1, 1));
}
