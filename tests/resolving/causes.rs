//! Errors that pass through the user's code, and the user's errors inside ours.

use std::error::Error as _;
use std::io;
use std::sync::Arc;

use futures::executor::block_on;
use tenon_di::prelude::*;

use crate::support::*;

fn failing(cause: impl Fn() -> io::Error + Send + Sync + 'static) -> tenon_di::Error {
    let container =
        build(|services| _ = services.try_factory(Singleton, move || Err::<u8, _>(cause())));
    error(container.resolve::<u8>())
}

#[test]
fn a_cause_that_passes_through_many_factories_as_an_io_error_is_shown_once() {
    let length = |depth: usize| {
        let container = build(|services| {
            for key in 0..depth {
                let pass_on = |next: Provider<u8>| io::Result::Ok(*next.get()?);
                services.try_factory(Singleton, pass_on).keyed(key).with_key::<u8>(key + 1);
            }
            let fail = || Err::<u8, _>(io::Error::other("the disk\nis full"));
            services.try_factory(Singleton, fail).keyed(depth);
        });
        let message = error(container.resolve_keyed::<u8>(&0_usize)).to_string();
        assert_eq!(message.matches("is full").count(), 1);
        message.len()
    };
    with_timeout(move || assert!(length(100) < 12 * length(10)));
}

#[test]
fn a_cause_that_passes_through_many_hooks_is_shown_once() {
    fn nested(depth: usize) -> io::Result<()> {
        let inner = move |_: &u8| match depth {
            0 => Err(io::Error::other("the disk is full")),
            _ => nested(depth - 1),
        };
        Ok(build(|services| _ = services.instance(0_u8).on_stop_sync(inner)).shutdown_sync()?)
    }
    let message = with_timeout(|| nested(30).unwrap_err().to_string());
    assert_eq!(message.matches("is full").count(), 1);
}

#[test]
fn a_long_and_repetitive_cause_is_shown_in_linear_time() {
    #[derive(Debug, thiserror::Error)]
    #[error("{0}")]
    struct Wrapper(String, #[source] io::Error);

    for unit in ["a", "a::\u{FDD0}", "::b"] {
        let length = with_timeout(move || {
            let source = move || io::Error::other(unit.repeat(300_000) + "!");
            failing(move || io::Error::other(Wrapper(unit.repeat(600_000), source())))
                .to_string()
                .len()
        });
        assert!(length > 900_000 * unit.len());
    }
}

#[test]
fn a_cause_is_shown_as_it_is_whatever_characters_it_has() {
    const CAUSE: &str = "no table \u{FDD0}app::db::users";
    assert_mentions(failing(|| io::Error::other(CAUSE)), &[CAUSE, "`u8` (singleton"]);
}

#[test]
fn an_io_error_keeps_its_kind_on_its_way_through() {
    let not_found = failing(|| io::ErrorKind::NotFound.into());
    let twice = failing(move || not_found.clone().into());
    assert_eq!(io::Error::from(twice).kind(), io::ErrorKind::NotFound);

    let container = build(|services| {
        services
            .instance(0_u8)
            .on_start(async |_| Err::<(), io::Error>(io::ErrorKind::AddrInUse.into()));
    });
    assert_eq!(
        io::Error::from(error(block_on(container.start()))).kind(),
        io::ErrorKind::AddrInUse
    );
    assert_eq!(io::Error::from(error(container.resolve::<char>())).kind(), io::ErrorKind::Other);
}

#[test]
fn a_failed_build_converts_into_our_error_and_into_an_io_error() {
    fn attempt<E: From<BuildError>>() -> Result<Container, E> {
        let mut services = Registry::new();
        services.require::<(Arc<u8>, Arc<char>)>();
        Ok(services.build()?)
    }
    let (original, ours) = (attempt::<BuildError>().unwrap_err(), error(attempt()));
    assert_eq!((ours.kind(), ours.problems().len()), (ErrorKind::Missing, 2));
    assert!(ours.source().unwrap().is::<BuildError>());
    assert_eq!(ours.to_string(), original.to_string());
    assert_eq!(attempt::<io::Error>().unwrap_err().to_string(), original.to_string());
}

#[test]
fn the_error_of_resolve_generic_blames_no_function() {
    struct Cache<T>(Arc<T>);
    impl<T: Send + Sync + 'static> GenericService for Cache<T> {
        fn register(services: &mut Registry) {
            services.factory(Singleton, Self);
        }
    }
    let message = error(build(|_| {}).resolve_generic::<Cache<u8>>()).to_string();
    assert_mentions(&message, &["a direct call needs `Cache<u8>`\n"]);
    assert!(!message.contains("function"), "{message}");
}
