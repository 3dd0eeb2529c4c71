//! `start_timeout` and `stop_timeout`: no factory, hook or task holds up the others for ever.

use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use ErrorKind::{Ambiguous, TimedOut};
use futures::FutureExt;
use futures::executor::block_on;
use tenon_di::prelude::*;
use tenon_di::{Error, Result};
use tokio::time::{Instant, sleep};

use crate::support::stories::*;
use crate::support::*;

#[derive(Injectable)]
struct Broker(Arc<Pool>);

const LIMIT: Duration = Duration::from_secs(10);

/// A timer for any executor, which lets work take a few polls.
async fn few_polls() {
    for _ in 0..5 {
        yield_now().await;
    }
}

/// A timer that counts how often it is made, and whose time is up at once.
fn counted(timers: &Counter) -> impl Fn() -> std::future::Ready<()> + use<> {
    let timers = timers.clone();
    move || {
        timers.next();
        std::future::ready(())
    }
}

fn kinds(failure: &Error) -> Vec<ErrorKind> {
    failure.problems().iter().map(Error::kind).collect()
}

#[test]
fn a_factory_or_a_start_hook_that_times_out_is_dropped_and_named_and_the_rest_is_stopped() {
    on_every_executor(|| async {
        for hangs_in_factory in [true, false] {
            let log = Log::default();
            let container = build(|services| {
                services.start_timeout(few_polls);
                services.async_factory(Singleton, || later(Pool)).on_stop(log.hook("pool"));
                if hangs_in_factory {
                    let hang = endless_hook(&log, "dropped");
                    let connect =
                        move |pool: Arc<Pool>| hang(pool.clone()).then(|()| later(Broker(pool)));
                    services.async_factory(Singleton, connect)
                } else {
                    services.add::<Broker>(Singleton).on_start(endless_hook(&log, "dropped"))
                }
                .on_stop(log.hook("never started"));
            });
            let failure = error(container.start().await);
            assert_eq!(kinds(&failure), [TimedOut]);
            assert_mentions(failure, &["Broker", "start_timeout"]);
            assert_eq!(log.entries(), ["dropped", "pool"]);
        }
    });
}

#[test]
fn each_factory_and_each_start_hook_has_the_whole_time_to_itself() {
    with_paused_time(async || {
        let almost = || sleep(LIMIT * 9 / 10);
        let container = build(|services| {
            services.start_timeout(|| sleep(LIMIT));
            services.async_factory(Transient, move || almost().then(|()| later(0_u8)));
            let pool = move |_: Arc<u8>| almost().then(|()| later(Pool));
            services.async_factory(Singleton, pool).on_demand();
            let broker = move |pool| almost().then(|()| later(Broker(pool)));
            services
                .async_factory(Singleton, broker)
                .on_start(move |_| almost())
                .on_start(move |_| almost());
        });
        let began = Instant::now();
        container.start().await.unwrap();
        assert_eq!(began.elapsed(), LIMIT * 9 / 10 * 5);
    });
}

#[test]
fn a_timeout_names_the_dependency_that_hangs_whatever_its_lifetime() {
    on_every_executor(|| async {
        for lifetime in [Singleton, Transient] {
            let container = build(|services| {
                services.start_timeout(few_polls);
                services.add::<Broker>(Singleton);
                services.async_factory(lifetime, pending::<Result<Pool>>);
            });
            let failure = error(container.start().await);
            assert_eq!(kinds(&failure), [TimedOut]);
            assert_mentions(failure.to_string().lines().next().unwrap(), &["Pool"]);
        }
    });
}

/// A `Broker` whose task and stop hooks never end, over a `Pool` that stops as it should.
fn stubborn(services: &mut Registry, log: &Log) {
    let task = endless_hook(log, "task dropped");
    services.add::<Pool>(Singleton).on_stopping(log.hook("warn")).on_stop(log.hook("flush"));
    services
        .add::<Broker>(Singleton)
        .task(move |broker, _| task(broker))
        .on_stopping(endless_hook(log, "on_stopping dropped"))
        .on_stop(endless_hook(log, "on_stop dropped"));
}

const STUBBORN_STOP: [&str; 5] =
    ["task dropped", "on_stopping dropped", "warn", "on_stop dropped", "flush"];

#[test]
fn a_task_or_a_stop_hook_that_times_out_is_dropped_and_named_and_the_others_still_run() {
    on_every_executor(|| async {
        let (log, signal) = (Log::default(), Signal::new());
        let container = build(|services| {
            services.stop_timeout(few_polls);
            stubborn(services, &log);
        });
        let running = suspend(container.run_until(signal.wait()));
        assert_eq!(log.entries(), [""; 0]);
        signal.fire();
        let failure = error(running.await);
        assert_eq!(kinds(&failure), [TimedOut; 3]);
        for (problem, what) in failure.problems().iter().zip(["task", "on_stopping", "on_stop"]) {
            assert_mentions(problem, &["Broker", what, "stop_timeout"]);
        }
        assert_eq!(log.entries(), STUBBORN_STOP);
    });
}

#[test]
fn each_has_a_new_timer_and_that_of_a_task_begins_when_it_is_asked_to_stop() {
    with_paused_time(async || {
        let log = Log::default();
        let container = build(|services| {
            services.stop_timeout(|| sleep(LIMIT));
            stubborn(services, &log);
        });
        let began = Instant::now();
        assert_eq!(kind(container.run_until(sleep(LIMIT * 100)).await), TimedOut);
        assert_eq!(began.elapsed(), LIMIT * 103);
        assert_eq!(log.entries(), STUBBORN_STOP);
    });
}

#[test]
fn a_hook_that_a_cancelled_shutdown_left_behind_still_times_out() {
    with_paused_time(async || {
        let log = Log::default();
        let container = build(|services| {
            services.stop_timeout(|| sleep(LIMIT));
            stubborn(services, &log);
        });
        container.start().await.unwrap();
        tokio::time::timeout(LIMIT / 2, container.shutdown()).await.unwrap_err();
        assert_eq!(kinds(&error(container.shutdown().await)), [TimedOut; 2]);
        assert_eq!(log.entries(), STUBBORN_STOP[1..]);
    });
}

#[test]
fn stop_timeout_covers_the_stop_hooks_of_scopes_however_they_end() {
    on_every_executor(|| async {
        for ending in 0..5 {
            let log = Log::default();
            let container = build(|services| {
                levels(services);
                services.stop_timeout(few_polls);
                services.add::<Pool>(Scoped).on_stop(log.hook("flush"));
                services.add::<Broker>(Scoped).on_stop(endless_hook(&log, "dropped"));
            });
            let tenant = container.enter(Tenant("acme")).unwrap();
            let scope = if ending < 3 { container.scope() } else { tenant.scope().unwrap() };
            scope.resolve::<Broker>().unwrap();
            let outcome = match ending {
                0 => scope.close().await,
                1 => scope.complete().await,
                2 => scope.retire().await,
                3 => tenant.close().await,
                _ => container.shutdown().await,
            };
            assert_eq!(kind(outcome), TimedOut);
            assert_eq!(log.entries(), ["dropped", "flush"]);
        }
    });
}

#[test]
fn a_commit_is_never_timed_out_and_what_follows_it_is() {
    with_paused_time(async || {
        let log = Log::default();
        let container = build(|services| {
            services.start_timeout(|| sleep(LIMIT));
            services.stop_timeout(|| sleep(LIMIT));
            let slow = transaction(services, &log).on_success(|_| sleep(LIMIT * 100));
            slow.after_success(endless_hook(&log, "dropped"));
        });
        container.run(async |scope| scope.resolve::<Transaction>()).await.unwrap();
        assert_eq!(log.entries(), ["begin", "commit", "dropped", "release"]);
    });
}

#[test]
fn a_commit_that_shutdown_waits_for_or_resumes_is_not_timed_out_either() {
    with_paused_time(async || {
        let log = Log::default();
        let container = build(|services| {
            services.stop_timeout(|| sleep(LIMIT));
            let commit = log.hook("commit");
            let slow = move |it| commit(it).then(|()| sleep(LIMIT * 100));
            services.add::<Transaction>(Scoped).on_success(slow).after_success(log.hook("publish"));
        });
        let scope = container.scope().fork().unwrap();
        scope.resolve::<Transaction>().unwrap();
        tokio::time::timeout(LIMIT, scope.complete()).await.unwrap_err();
        container.shutdown().await.unwrap();
        assert_eq!(log.entries(), ["commit", "publish"]);
    });
}

#[test]
fn no_timer_is_made_for_sync_work_or_for_work_that_is_ready_at_its_first_poll() {
    let (log, timers, signal) = (Log::default(), Counter::default(), Signal::new());
    let container = build(|services| {
        services.start_timeout(counted(&timers));
        services.stop_timeout(counted(&timers));
        services.add::<Broker>(Singleton).on_start_sync(|_| linger()).on_stop_sync(|_| linger());
        services
            .async_factory(Singleton, async || Ok::<_, Error>(Pool))
            .task(|_, stopping| stopping)
            .on_start(async |_| ())
            .on_stopping(async |_| ())
            .on_stop(async |_| ())
            .on_stop_sync(sync_hook(&log, "stopped"));
    });
    let running = suspend(container.run_until(signal.wait()));
    signal.fire();
    block_on(running).unwrap();
    assert_eq!(log.entries(), ["stopped"]);
    assert_eq!(timers.get(), 0);
}

#[test]
fn each_timeout_covers_only_its_own_stage() {
    let timers = Counter::default();
    let container = build(|services| {
        services.start_timeout(counted(&timers));
        services.async_factory(Singleton, || later(Pool)).on_demand().on_stop(|_| yield_now());
    });
    block_on(container.start()).and(block_on(container.resolve_async::<Pool>())).unwrap();
    block_on(container.shutdown()).unwrap();

    let container = build(|services| {
        services.stop_timeout(counted(&timers));
        services.async_factory(Singleton, || later(Pool)).on_start(|_| yield_now());
    });
    block_on(container.start()).unwrap();
    assert_eq!(timers.get(), 0);
}

const SETTERS: [fn(&mut Registry, &Counter); 2] = [
    |services, timers| services.start_timeout(counted(timers)),
    |services, timers| services.stop_timeout(counted(timers)),
];

#[test]
fn setting_a_timeout_twice_is_ambiguous_in_an_overlay_too() {
    for set in SETTERS {
        let twice =
            |services: &mut Registry| (0..2).for_each(|_| set(services, &Counter::default()));
        assert_eq!(problems(twice), [Ambiguous]);
        let mut services = build(|_| {}).overlay();
        twice(&mut services);
        assert_eq!(services.build().unwrap_err().problems()[0].kind(), Ambiguous);
    }
}

#[test]
fn an_overlay_has_the_timeouts_of_its_base_unless_it_sets_its_own() {
    for (set, has_own) in SETTERS.iter().flat_map(|set| [(set, true), (set, false)]) {
        let (of_base, of_overlay) = (Counter::default(), Counter::default());
        let mut services = build(|services| set(services, &of_base)).overlay();
        if has_own {
            set(&mut services, &of_overlay);
        }
        services.instance(Pool).on_start(|_| few_polls()).on_stop(|_| few_polls());
        let test = services.build().unwrap();
        assert_eq!(kind(block_on(test.start()).and(block_on(test.shutdown()))), TimedOut);
        assert_eq!([of_base.get(), of_overlay.get()], [!has_own, has_own].map(usize::from));
    }
}
