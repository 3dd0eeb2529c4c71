//! Generic types that hold a `Factory`, beside unrelated types of the same names.
//!
//! The macros remember names across the whole crate, so each case has names of its own.

use std::rc::Rc;

use crate::support::*;

/// `Rc` is not `Send`, so this compiles only if the holder has inherited the bounds of what it makes.
macro_rules! assert_inherits_its_bounds {
    ($holder:ty) => {
        assert_eq!(
            build(|_| ()).create::<$holder>().unwrap().0.create(()).unwrap().0,
            Rc::new(0_u8)
        );
    };
}

macro_rules! assert_is_a_loop {
    ($member:ty) => {
        let container = build(|_| ());
        let member = container.create::<$member>().unwrap();
        assert!(member.0.create(()).unwrap().0.create(()).is_ok());
    };
}

#[test]
fn namesakes_that_are_declared_after_their_holders_are_no_loop() {
    mod a {
        use tenon_di::prelude::*;
        #[derive(Injectable)]
        pub struct Job<T>(pub Factory<Step<T>>);
        #[derive(Injectable)]
        pub struct Step<T>(#[inject(default)] pub T);
    }
    mod b {
        use tenon_di::prelude::*;
        #[derive(Injectable)]
        pub struct Step<T>(pub Factory<Job<T>>);
        #[derive(Injectable)]
        pub struct Job<T>(#[inject(default)] pub T);
    }
    assert_inherits_its_bounds!(a::Job<Rc<u8>>);
    assert_inherits_its_bounds!(b::Step<Rc<u8>>);
}

#[test]
fn namesakes_that_are_declared_before_their_holders_are_no_loop() {
    mod a {
        use tenon_di::prelude::*;
        #[derive(Injectable)]
        pub struct Page<T>(#[inject(default)] pub T);
        #[derive(Injectable)]
        pub struct Book<T>(pub Factory<Page<T>>);
    }
    mod b {
        use tenon_di::prelude::*;
        #[derive(Injectable)]
        pub struct Book<T>(#[inject(default)] pub T);
        #[derive(Injectable)]
        pub struct Page<T>(pub Factory<Book<T>>);
    }
    assert_inherits_its_bounds!(a::Book<Rc<u8>>);
    assert_inherits_its_bounds!(b::Page<Rc<u8>>);
}

#[test]
fn a_loop_is_found_between_namesakes_that_are_none() {
    mod before {
        use tenon_di::prelude::*;
        #[derive(Injectable)]
        pub struct Egg<T>(#[inject(default)] pub T);
    }
    mod looping {
        use tenon_di::prelude::*;
        #[derive(Injectable)]
        pub struct Hen<T>(pub Factory<Egg<T>>, std::marker::PhantomData<T>);
        #[derive(Injectable)]
        pub struct Egg<T>(pub Factory<Hen<T>>);
    }
    mod after {
        use tenon_di::prelude::*;
        #[derive(Injectable)]
        pub struct Egg<T>(pub Factory<Hen<T>>);
        #[derive(Injectable)]
        pub struct Hen<T>(#[inject(default)] pub T);
    }
    assert_is_a_loop!(looping::Hen<u8>);
    assert_inherits_its_bounds!(after::Egg<Rc<u8>>);
}

mod east {
    use tenon_di::prelude::*;

    use super::west::Dusk;

    #[derive(Injectable)]
    pub struct Dawn<T>(pub Factory<Dusk<T>>, std::marker::PhantomData<T>);
}

mod west {
    use tenon_di::prelude::*;

    #[derive(Injectable)]
    pub struct Dusk<T>(pub Factory<super::east::Dawn<T>>);
}

#[test]
fn a_loop_may_span_modules() {
    assert_is_a_loop!(east::Dawn<u8>);
}

#[test]
fn a_macro_may_declare_the_same_loop_in_several_modules() {
    macro_rules! looping {
        ($($module:ident)*) => {$(
            mod $module {
                use tenon_di::prelude::*;
                #[derive(Injectable)]
                pub struct Tick<T>(pub Factory<Tock<T>>, std::marker::PhantomData<T>);
                #[derive(Injectable)]
                pub struct Tock<T>(pub Factory<Tick<T>>);
            }
        )*};
    }
    looping!(first second);
    assert_is_a_loop!(first::Tick<u8>);
    assert_is_a_loop!(second::Tock<u8>);
}
