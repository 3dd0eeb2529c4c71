//! The graph that every contender builds. Each service is an `Arc<dyn Service<ID>>`.

#[cfg(not(feature = "peers"))]
use std::any::Any as Base;
use std::sync::Arc;

use seq_macro::seq;
#[cfg(feature = "peers")]
use shaku::Interface as Base;
use tenon_di::prelude::*;

#[interface]
pub trait Service<const ID: usize>: Base + Send + Sync {
    /// Lists the name and address of this instance, and then those of its dependencies.
    fn describe(&self, out: &mut Vec<(&'static str, usize)>);
}

pub type Shared<const ID: usize> = Arc<dyn Service<ID>>;

/// A peer that takes closures, as they see it.
#[cfg(feature = "peers")]
pub trait Source {
    fn service<const ID: usize>(&self) -> Shared<ID>;
}

/// How such a closure builds a service.
#[cfg(feature = "peers")]
pub trait Make<const ID: usize>: Service<ID> {
    fn make(source: &impl Source) -> Shared<ID>;
}

macro_rules! service {
    ($scope:ident $Name:ident: $id:tt { $($field:ident: $dependency:tt),* }) => {
        #[cfg_attr(feature = "peers", dill::component(pub), dill::interface(dyn Service<$id>), dill::scope(dill::scopes::$scope))]
        #[derive(Injectable)]
        pub struct $Name { $(pub $field: Arc<dyn Service<$dependency>>),* }

        impl Service<$id> for $Name {
            fn describe(&self, out: &mut Vec<(&'static str, usize)>) {
                out.push((stringify!($Name), std::ptr::from_ref(self).addr()));
                $(self.$field.describe(out);)*
            }
        }

        #[cfg(feature = "peers")]
        impl Make<$id> for $Name {
            #[inline]
            fn make(_source: &impl Source) -> Shared<$id> {
                Arc::new(Self { $($field: _source.service()),* })
            }
        }
    };
}

service!(Singleton First: 1 {});
service!(Singleton Second: 2 {});
service!(Singleton Third: 3 {});

service!(Transient Leaf: 10 {});
service!(Transient Left: 11 { first: 1 });
service!(Transient Middle: 12 { second: 2 });
service!(Transient Right: 13 { third: 3 });
service!(Transient Root: 14 { first: 1, second: 2, third: 3, left: 11, middle: 12, right: 13 });

service!(Transaction Session: 20 {});
service!(Transaction Unit: 21 {});
service!(Transaction Handler: 22 { session: 20, unit: 21, first: 1, second: 2 });

seq!(N in 0..5 { service!(Singleton Member~N: 30 {}); });

// The 100 other services, which are also the ones that the `build` case registers.
seq!(N in 100..200 { service!(Singleton Other~N: N { first: 1 }); });
