//! What `overlay` and `build_for` cost, against a fresh build of the same services.

use std::hint::black_box;
use std::sync::Arc;

use tenon_di::prelude::*;
use tenon_di_benches::{fixture, suite};

struct Config(usize);
struct Service(usize);
type Everything = (Arc<Service>, Keyed<usize, Service>);

/// `count` services in a binary tree, of which the root needs the `Config`, and one unkeyed leaf.
/// Keys stand in for as many types.
fn application(count: usize) -> Registry {
    let mut services = Registry::new();
    services.instance(Config(1));
    services.factory(Singleton, |config: Arc<Config>| Service(config.0)).keyed(1_usize);
    let child = |parent: Arc<Service>| Service(parent.0);
    for key in 2..count - 1 {
        services.factory(Singleton, child).keyed(key).with_key::<Service>(key / 2);
    }
    services.factory(Singleton, child).with_key::<Service>(count - 2);
    services
}

/// Every service reaches the `Config`, so this overlay shares none.
fn replace_root(base: &Container) -> Container {
    let mut services = base.overlay();
    services.instance(Config(2)).replacing();
    services.build().unwrap()
}

/// Nothing reaches the leaf, so this overlay shares all the others.
fn replace_leaf(base: &Container) -> Container {
    let mut services = base.overlay();
    services.instance(Service(0)).replacing();
    services.build().unwrap()
}

fn main() {
    let mut suite = suite!();
    for (count, building, requiring, resolving) in [
        (100, "build 100", "require all 100", "resolve among 100"),
        (1000, "build 1000", "require all 1000", "resolve among 1000"),
    ] {
        let base = fixture(application(count).build().unwrap());
        suite.time(building, "fresh", move || application(count).build().unwrap());
        suite.time(building, "overlay that shares none", move || replace_root(base));
        suite.time(building, "overlay that shares all", move || replace_leaf(base));
        suite.time(building, "build_for one leaf", move || {
            application(count).build_for::<Arc<Service>>().unwrap()
        });
        // Asking for every service is work of its own, so here the whole build is asked as well.
        suite.time(requiring, "build", move || {
            let mut services = application(count);
            services.require::<Everything>();
            services.build().unwrap()
        });
        suite.time(requiring, "build_for", move || {
            application(count).build_for::<Everything>().unwrap()
        });

        let nest = |depth| (0..depth).fold(base.clone(), |it, _| it.overlay().build().unwrap());
        for (name, depth) in [("base", 0), ("overlay", 1), ("overlay 20 deep", 20)] {
            let container = fixture(nest(depth));
            suite.time(resolving, name, move || black_box(container).resolve::<Service>().unwrap());
        }
    }
    suite.run();
}
