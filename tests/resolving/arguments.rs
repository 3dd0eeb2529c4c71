use std::sync::Arc;

use tenon_di::prelude::*;

use crate::support::*;

#[derive(Injectable)]
struct Line {
    #[inject(arg)]
    product: String,
    price: Arc<usize>,
    #[inject(arg)]
    quantity: usize,
}

#[test]
fn several_arguments_are_a_tuple_in_field_order_and_one_is_bare() {
    #[derive(Injectable)]
    struct Single(#[inject(arg)] u8);

    let container = build(|services| _ = services.instance(5_usize));
    let line = container.create_with::<Line>(("nail".into(), 3)).unwrap();
    assert_eq!((line.product.as_str(), line.quantity * *line.price), ("nail", 15));
    assert_eq!(container.create_with::<Single>(7).unwrap().0, 7);
}

#[test]
fn a_factory_builds_in_the_scope_of_its_owner() {
    let container = build(|services| {
        services.factory(Scoped, Counter::default().factory());
        services.factory(Scoped, |lines: Factory<Line>| lines);
    });
    let scopes = [container.scope(), container.scope()];
    let factories = scopes.each_ref().map(|scope| scope.resolve::<Factory<Line>>().unwrap());
    let price = |scope: usize| factories[scope].create((String::new(), 1)).map(|line| *line.price);
    assert_eq!([1, 0, 1].map(|scope| price(scope).unwrap()), [0, 1, 0]);

    drop(scopes);
    assert_eq!(kind(price(0)), ErrorKind::Closed);
    assert_eq!(kind(container.create_with::<Line>((String::new(), 1))), ErrorKind::ScopeRequired);
}

#[test]
fn a_type_may_hold_a_factory_of_itself() {
    #[derive(Injectable)]
    struct Tree<T>(#[inject(arg)] T, Factory<Tree<T>>, Arc<u8>)
    where
        T: 'static;

    let container = build(|services| _ = services.instance(0_u8));
    let root = container.create_with::<Tree<u8>>(1).unwrap();
    assert_eq!(root.1.create(2).unwrap().1.create(3).unwrap().0, 3);
}

#[test]
fn create_builds_a_fresh_value_even_of_a_registered_type_or_one_that_is_not_send() {
    #[derive(Injectable)]
    struct Registered(Arc<usize>);
    #[derive(Injectable)]
    struct Local(#[inject(default)] std::rc::Rc<u8>);

    let container = build(|services| {
        services.factory(Transient, Counter::default().factory());
        services.add::<Registered>(Singleton);
    });
    assert_eq!(*container.get::<Registered>().unwrap().0, 0);
    assert_eq!(*container.create::<Registered>().unwrap().0, 1);
    assert_eq!(*container.create::<Local>().unwrap().0, 0);
}
