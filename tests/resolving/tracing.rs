use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use futures::executor::block_on;
use tenon_di::prelude::*;

use crate::support::*;

#[test]
fn construction_spans_nest_as_the_graph_does_and_a_warm_hit_has_none() {
    for is_async in [false, true] {
        let scope = build(|services| {
            if is_async {
                services.async_factory(Singleton, || later(0_u8)).keyed("key");
            } else {
                services.factory(Singleton, || 0_u8).keyed("key");
            }
            services.factory(Transient, |_: Arc<u8>| 0_u16).with_key::<u8>("key");
            services.factory(Transient, || 'a');
            services.factory(Scoped, |_: Arc<u16>, _: Arc<char>| 0_u32);
        })
        .scope();
        let resolve = || {
            drop(
                if is_async { block_on(scope.resolve_async::<u32>()) } else { scope.resolve() }
                    .unwrap(),
            );
        };
        let expected = [
            r#"construct service="u32" lifetime=scoped"#,
            r#"  construct service="u16" lifetime=transient"#,
            r#"    construct service="u8" lifetime=singleton key="key""#,
            r#"  construct service="char" lifetime=transient"#,
        ];
        let (begun, spans): (Vec<_>, Vec<_>) =
            traces::of(resolve).into_iter().partition(|line| line.contains("construction began"));
        assert_eq!((spans, begun.len()), (expected.map(String::from).to_vec(), expected.len()));
        assert_eq!(traces::of(resolve), [""; 0]);
    }
}

#[test]
fn hydration_start_stop_and_failures_are_events_that_never_show_a_services_contents() {
    #[derive(Injectable, Hydrate)]
    struct Vault {
        secret: Lazy<&'static str>,
        #[hydrate(with = |this: &Self| this.secret.to_uppercase())]
        upper: Hydrated<String>,
    }
    let container = build(|services| {
        services.instance("hunter2").on_start(async |_| ()).on_stop(async |_| Err("stuck"));
        services.try_factory(Transient, || "x".parse::<u8>());
        services.factory(Transient, |_: Arc<u8>| 0_u16);
    });
    let lines = traces::of(|| {
        block_on(container.start()).unwrap();
        let vault = container.create::<Vault>().unwrap();
        assert_eq!(vault.upper(), vault.upper());
        assert!(container.resolve::<u16>().is_err() && block_on(container.shutdown()).is_err());
    });
    assert!(!lines.concat().to_lowercase().contains("hunter2"));
    insta::with_settings!({ filters => vec![(r"\S+\.rs:\d+", "app.rs:LINE")] }, { insta::assert_snapshot!(lines.join("\n")) });
}

#[test]
fn each_panic_of_a_factory_is_logged_once_with_the_chain_that_led_to_it() {
    for is_async in [false, true] {
        let scope = build(|services| {
            if is_async {
                services.async_factory(Singleton, async || -> std::io::Result<u8> {
                    panic!("in the factory")
                });
            } else {
                services.factory(Singleton, || -> u8 { panic!("in the factory") });
            }
            services.factory(Transient, |_: Arc<u8>| 0_u16);
            services.factory(Scoped, |_: Arc<u16>| 0_u32);
        })
        .scope();
        let resolve =
            || if is_async { block_on(scope.resolve_async::<u32>()) } else { scope.resolve() };
        for _ in 0..2 {
            let mut lines =
                traces::of(|| assert!(catch_unwind(AssertUnwindSafe(resolve)).is_err()));
            lines.retain(|line| line.contains("ERROR"));
            assert_eq!(lines.len(), 1, "{lines:?}");
            assert_mentions(&lines[0], &["construction panicked", "`u32` -> `u16` -> `u8`"]);
        }
    }
}
