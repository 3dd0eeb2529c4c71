//! Overlays that race each other, and their base.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use shuttle::future::{block_on, yield_now};

use super::{explore, next, next_later, race, scope, unless_closed};
use crate::prelude::*;

#[test]
fn overlays_that_race_to_a_shared_singleton_get_one_instance_which_the_base_stops() {
    for is_async in [false, true] {
        explore(move || {
            let stops = Arc::new(AtomicUsize::new(0));
            let counted = Arc::clone(&stops);
            let (base, _) = scope(|services| {
                let registration = if is_async {
                    services.async_factory(Singleton, next_later)
                } else {
                    services.factory(Singleton, next)
                };
                registration.on_stop_sync(move |_| _ = counted.fetch_add(1, SeqCst));
            });
            let overlays = [(); 2].map(|()| base.overlay().build().unwrap());
            let found = race(2, move |number| {
                let found = *block_on(overlays[number].resolve_async::<usize>()).unwrap();
                block_on(overlays[number].shutdown()).unwrap();
                found
            });
            assert_eq!((found, stops.load(SeqCst)), (vec![0; 2], 0));
            block_on(base.shutdown()).unwrap();
            assert_eq!(stops.load(SeqCst), 1);
        });
    }
}

/// Adds a singleton that must start as the `STEP`th of those that are running, and stop as that.
fn add_step<const STEP: usize>(services: &mut Registry) -> crate::Registration<'_, Step<STEP>> {
    services
        .factory(Singleton, Step)
        .on_start(async |this| {
            yield_now().await;
            assert_eq!(this.0.fetch_add(1, SeqCst), STEP, "it started twice, or out of order");
        })
        .on_stop(async |this| {
            yield_now().await;
            assert_eq!(this.0.fetch_sub(1, SeqCst), STEP + 1, "it stopped out of order");
        })
}

/// Holds the number of singletons that are running.
struct Step<const STEP: usize>(Arc<AtomicUsize>);

fn overlay_of(base: &Container) -> Option<Container> {
    let mut services = base.overlay();
    add_step::<1>(&mut services).after::<Step<0>>();
    let refused = |error: &BuildError| assert_eq!(error.problems()[0].kind(), ErrorKind::Closed);
    services.build().inspect_err(refused).ok()
}

#[test]
fn a_shared_singleton_starts_once_and_first_when_both_sides_start() {
    explore(|| {
        let (base, _) = scope(|services| _ = add_step::<0>(services));
        let sides = [overlay_of(&base).unwrap(), base.clone()];
        race(2, move |side| block_on(sides[side].start()).unwrap());
        assert_eq!(base.get::<AtomicUsize>().unwrap().load(SeqCst), 2);
    });
}

#[test]
fn whatever_an_overlay_starts_as_its_base_shuts_down_is_stopped_in_order() {
    for is_built_early in [true, false] {
        explore(move || {
            let (base, _) = scope(|services| _ = add_step::<0>(services));
            let running = base.resolve::<AtomicUsize>().unwrap();
            let (early, seen) = (is_built_early.then(|| overlay_of(&base)), Arc::clone(&running));
            let _overlays = race(2, move |number| {
                if number == 0 {
                    block_on(base.shutdown()).unwrap();
                    assert_eq!(seen.load(SeqCst), 0);
                    return None;
                }
                let overlay = early.clone().unwrap_or_else(|| overlay_of(&base))?;
                unless_closed(block_on(overlay.start()));
                Some(overlay)
            });
            assert_eq!(running.load(SeqCst), 0);
        });
    }
}
