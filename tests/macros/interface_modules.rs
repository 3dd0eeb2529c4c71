//! `#[interface(with = ..)]`.

use std::sync::Arc;

use tenon_di::prelude::*;

use crate::support::*;

trait Command {
    const NAME: &str;
}

struct Open;
impl Command for Open {
    const NAME: &str = "open";
}

struct Close;
impl Command for Close {
    const NAME: &str = "close";
}

#[interface(with = pipeline::<C>)]
trait Handler<C: Command>: Send + Sync {
    fn handle(&self) -> String;
}

impl<C: Command> Handler<C> for &'static str {
    fn handle(&self) -> String {
        (*self).to_owned()
    }
}

#[derive(Injectable)]
struct Labelled<C: Command + 'static>(Arc<dyn Handler<C>>);

impl<C: Command> Handler<C> for Labelled<C> {
    fn handle(&self) -> String {
        format!("{}({})", C::NAME, self.0.handle())
    }
}

fn pipeline<C: Command + 'static>(services: &mut Registry) {
    services.decorate::<dyn Handler<C>, Labelled<C>>();
}

fn handled<C: Command + 'static>(container: &Container) -> Vec<String> {
    container.resolve_all::<dyn Handler<C>>().unwrap().iter().map(|it| it.handle()).collect()
}

#[test]
fn the_module_runs_once_for_each_instantiation_that_is_provided() {
    let container = build(|services| {
        services.instance("a").provides::<dyn Handler<Open>>();
        services.instance("b").provides::<dyn Handler<Open>>().provides::<dyn Handler<Close>>();
    });
    assert_eq!(handled::<Open>(&container), ["open(a)", "open(b)"]);
    assert_eq!(handled::<Close>(&container), ["close(b)"]);
}

#[test]
fn an_overlay_runs_the_module_only_for_what_its_base_did_not_provide() {
    let base = build(|services| _ = services.instance("a").provides::<dyn Handler<Open>>());
    let mut services = base.overlay();
    services.instance("b").provides::<dyn Handler<Open>>().provides::<dyn Handler<Close>>();
    let overlay = services.build().unwrap();
    assert_eq!(handled::<Open>(&overlay), ["open(a)", "open(b)"]);
    assert_eq!(handled::<Close>(&overlay), ["close(b)"]);
}

#[test]
fn a_replacement_is_wrapped_once() {
    let container = build(|services| {
        services.instance("real").provides::<dyn Handler<Open>>();
        services.instance("mock").provides::<dyn Handler<Open>>().replacing();
    });
    assert_eq!(handled::<Open>(&container), ["open(mock)"]);
}

impl<C: Command + 'static> GenericService for dyn Handler<C> {
    fn register(services: &mut Registry) {
        services.instance("any").provides::<Self>();
    }
}

#[test]
fn the_module_runs_for_what_a_generic_service_provides() {
    let container = build(|services| _ = services.instance("a").provides::<dyn Handler<Open>>());
    assert_eq!(container.resolve_generic::<dyn Handler<Open>>().unwrap().handle(), "open(a)");
    assert_eq!(container.resolve_generic::<dyn Handler<Close>>().unwrap().handle(), "close(any)");
}

#[test]
fn provides_with_and_flatten_do_not_run_the_module() {
    let container = build(|services| {
        services.instance("cast").provides_with::<dyn Handler<Open>>(|it| it);
        services.instance(Arc::new("flat") as Arc<dyn Handler<Open>>).flatten();
    });
    assert_eq!(handled::<Open>(&container), ["cast", "flat"]);
}

#[test]
fn a_module_that_is_not_generic_still_runs_for_each_instantiation() {
    #[interface(with = count)]
    trait Store<K>: Send + Sync {
        type Value;
    }
    impl<K> Store<K> for () {
        type Value = u8;
    }
    fn count(services: &mut Registry) {
        services.instance('x');
    }
    let container = build(|services| {
        services
            .instance(())
            .provides::<dyn Store<u8, Value = u8>>()
            .provides::<dyn Store<i8, Value = u8>>();
    });
    assert_eq!(container.resolve_all::<char>().unwrap().len(), 2);
}
