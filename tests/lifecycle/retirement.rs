//! `retire` and `enter_shared_async`: evicting a scope without failing the work that is in it.

use std::sync::Arc;

use ErrorKind::{Closed, Hook, Missing, TooMany};
use futures::executor::block_on;
use futures::future::{BoxFuture, join, join_all};
use futures::stream::FuturesUnordered;
use futures::{FutureExt, TryStreamExt};
use tenon_di::prelude::*;
use tenon_di::{CurrentScope, Error, Result};

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

const ACME: Tenant = Tenant("acme");

/// Each tenant's scope has a number, which logs "stop" once `stopped` has fired.
struct Fixture {
    container: Container,
    log: Log,
    stopped: Signal,
}

impl Fixture {
    fn with_slow_stop() -> Self {
        let (log, stopped) = (Log::default(), Signal::new());
        let container = build(|services| {
            services.level::<Tenant>().at_most(2);
            services.level::<Connection>().inside::<Tenant>();
            let number = services.factory(Scoped, Counter::default().factory()).per::<Tenant>();
            number.on_stop(hook_after(&stopped, &log, "stop"));
            services.add::<Pool>(Scoped).per::<Connection>().on_stop(log.hook("hang up"));
            services.add::<Holds<CurrentScope>>(Scoped).per::<Tenant>();
            transaction(services, &log);
        });
        Self { container, log, stopped }
    }

    fn new() -> Self {
        let fixture = Self::with_slow_stop();
        fixture.stopped.fire();
        fixture
    }

    /// The shared scope of `ACME`, with its number built.
    fn acme(&self) -> Scope {
        let scope = self.container.enter_shared(ACME).unwrap();
        number(&scope);
        scope
    }
}

#[track_caller]
fn number(scope: &Scope) -> usize {
    *scope.get::<usize>().unwrap()
}

#[test]
fn a_scope_that_nobody_else_holds_retires_at_once_on_every_executor() {
    on_every_executor(|| async {
        let it = Fixture::new();
        it.acme().retire().await.unwrap();
        assert_eq!(it.log.entries(), ["stop"]);
        assert_eq!(number(&it.acme()), 1);
    });
}

#[test]
fn a_retiring_scope_is_not_shared_and_its_successor_opens_at_once() {
    with_timeout(|| {
        let it = Fixture::new();
        let holder = it.acme();
        let retiring = suspend(it.acme().retire());
        assert!(it.container.shared::<Tenant>().is_empty());
        assert_eq!([number(&it.acme()), number(&holder)], [1, 0]);

        drop(holder);
        block_on(retiring).unwrap();
        assert_eq!(it.log.entries(), ["stop"]);
        assert_eq!(number(&it.acme()), 1);
    });
}

#[test]
fn retire_waits_for_every_kind_of_holder_which_uses_the_scope_as_before() {
    let holders: [fn(&Scope) -> Result<Scope>; 7] = [
        |tenant| Ok(tenant.clone()),
        |tenant| tenant.get::<Holds<CurrentScope>>()?.0.get(),
        |tenant| tenant.scope(),
        |tenant| tenant.scope()?.scope(),
        |tenant| tenant.scope()?.fork(),
        |tenant| tenant.enter(Connection(1)),
        |tenant| tenant.enter_shared(Connection(1)),
    ];
    with_timeout(move || {
        for hold in holders {
            let it = Fixture::new();
            let holder = hold(&it.acme()).unwrap();
            let retiring = suspend(it.acme().retire());

            block_on(holder.run(async |scope| scope.resolve::<Transaction>())).unwrap();
            let next_holder = holder.get::<Holds<CurrentScope>>().unwrap().0.get().unwrap();
            drop(holder);
            let retiring = suspend(retiring);
            assert_eq!(number(&next_holder.fork().unwrap()), 0);

            block_on(join(retiring, async { drop(next_holder) })).0.unwrap();
            assert_eq!(it.log.entries(), ["begin", "commit", "release", "stop"]);
        }
    });
}

#[test]
fn retire_lets_a_run_that_is_under_way_commit_first() {
    on_every_executor(|| async {
        let (it, paid) = (Fixture::new(), Signal::new());
        let (tenant, paying) = (it.acme(), paid.wait());
        let work = async |scope: Scope| {
            paying.await;
            scope.resolve::<Transaction>()
        };
        let running = suspend(async move { tenant.run(work).await });
        let retiring = suspend(it.acme().retire());
        paid.fire();
        let (retired, ran) = join(retiring, running).await;
        ran.and(retired).unwrap();
        assert_eq!(it.log.entries(), ["begin", "commit", "release", "stop"]);
    });
}

#[test]
fn no_request_fails_because_other_threads_retire_its_tenant() {
    with_timeout(|| {
        let it = Fixture::new();
        race(4, |thread| {
            for _ in 0..200 {
                let tenant = it.container.enter_shared(ACME).unwrap();
                if thread < 2 {
                    block_on(tenant.retire()).unwrap();
                } else {
                    let work =
                        async |scope: Scope| scope.call(|_: Arc<usize>, _: Arc<Transaction>| ());
                    block_on(tenant.run(work)).unwrap();
                }
            }
        });
        let scopes = number(&it.acme()) + 1;
        block_on(it.container.shutdown()).unwrap();
        let count = |entry| it.log.entries().iter().filter(|&it| it == entry).count();
        assert_eq!([count("commit"), count("stop")], [400, scopes]);
    });
}

#[test]
fn retire_closes_the_idle_shared_scopes_inside_first() {
    with_timeout(|| {
        let it = Fixture::new();
        it.acme().enter_shared(Connection(1)).unwrap().resolve::<Pool>().unwrap();
        block_on(it.acme().retire()).unwrap();
        assert_eq!(it.log.entries(), ["hang up", "stop"]);
    });
}

#[test]
fn handles_that_are_retiring_do_not_wait_for_each_other() {
    with_timeout(|| {
        let it = Fixture::new();
        let connection = it.acme().enter_shared(Connection(1)).unwrap();
        connection.resolve::<Pool>().unwrap();
        let handles = [it.acme(), it.acme(), connection, it.acme()];
        block_on(join_all(handles.map(Scope::retire))).into_iter().for_each(Result::unwrap);
        assert_eq!(it.log.entries(), ["hang up", "stop"]);
    });
}

#[test]
fn a_close_on_another_handle_or_on_the_parent_ends_the_wait() {
    type Close = for<'a> fn(&'a Container, &'a Scope, &'a Scope) -> BoxFuture<'a, Result<()>>;
    let closes: [Close; 4] = [
        |_, _, holder| holder.close().boxed(),
        |_, _, holder| holder.complete().boxed(),
        |_, tenant, _| tenant.close().boxed(),
        |container, _, _| container.shutdown().boxed(),
    ];
    with_timeout(move || {
        for (close, has_hook) in closes.iter().flat_map(|close| [(close, true), (close, false)]) {
            let it = Fixture::new();
            let tenant = it.container.enter(ACME).unwrap();
            let holder = tenant.enter_shared(Connection(1)).unwrap();
            if has_hook {
                holder.resolve::<Pool>().unwrap();
            }
            let retiring = holder.clone().retire();
            let both = [retiring.boxed(), close(&it.container, &tenant, &holder)];
            // Unlike `join`, this polls a future again only if that very one was woken.
            block_on(FuturesUnordered::from_iter(both).try_collect::<()>()).unwrap();
            assert_eq!(it.log.entries().len(), usize::from(has_hook));
            assert_eq!(kind(holder.resolve::<Pool>()), Closed);
        }
    });
}

#[test]
fn if_its_future_is_dropped_the_scope_stays_retired_and_its_parent_closes_it() {
    with_timeout(|| {
        for is_held in [true, false] {
            let it = Fixture::with_slow_stop();
            let holder = is_held.then(|| it.acme());
            drop(suspend(it.acme().retire()));
            assert!(it.container.shared::<Tenant>().is_empty());
            holder.inspect(|holder| assert_eq!(number(holder), 0));

            it.stopped.fire();
            block_on(it.container.shutdown()).unwrap();
            assert_eq!(it.log.entries(), ["stop"]);
        }
    });
}

#[test]
fn a_scope_that_is_not_shared_retires_too_and_commits_nothing() {
    let opens: [fn(&Container) -> Result<Scope>; 3] =
        [|it| Ok(it.scope()), |it| it.scope().fork(), |it| it.enter(ACME)?.scope()];
    with_timeout(move || {
        for open in opens {
            let it = Fixture::new();
            let holder = open(&it.container).unwrap();
            let retiring = suspend(holder.clone().retire());
            holder.resolve::<Transaction>().unwrap();
            drop(holder);
            block_on(retiring).unwrap();
            assert_eq!(it.log.entries(), ["begin", "release"]);
        }
    });
}

#[test]
fn retire_returns_the_failures_of_the_hooks() {
    let scope = build(|all| _ = all.add::<Pool>(Scoped).on_stop(async |_| Err("stuck"))).scope();
    scope.resolve::<Pool>().unwrap();
    assert_eq!(kind(block_on(scope.retire())), Hook);
}

#[test]
fn a_request_retires_its_own_tenant_by_spawning_that() {
    with_paused_time(async || {
        let it = Fixture::new();
        let work = async |request: Scope| {
            request.resolve::<Transaction>()?;
            Ok::<_, Error>(tokio::spawn(it.acme().retire()))
        };
        let retiring = it.acme().run(work).await.unwrap();
        retiring.await.unwrap().unwrap();
        assert_eq!(it.log.entries(), ["begin", "commit", "release", "stop"]);
    });
}

#[test]
fn scopes_lists_the_shared_scopes_of_its_container_for_as_long_as_that_lives() {
    let it = Fixture::new();
    let scopes = Scopes::from(&it.container);
    it.acme();
    it.container.enter_shared(Tenant("other")).unwrap();
    let names = || scopes.shared::<Tenant>().iter().map(|(tenant, _)| tenant.0).collect::<Vec<_>>();
    assert_eq!(names(), ["acme", "other"]);
    block_on(it.acme().retire()).unwrap();
    assert_eq!(names(), ["other"]);
    drop(it);
    assert_eq!(names(), [""; 0]);
}

type Ending = fn(Scope) -> BoxFuture<'static, Result<()>>;

/// The ways in which a shared scope begins to end.
const ENDINGS: [Ending; 3] = [
    |scope| scope.retire().boxed(),
    |scope| async move { scope.close().await }.boxed(),
    |scope| async move { scope.complete().await }.boxed(),
];

#[test]
fn enter_shared_async_is_enter_shared_on_every_handle_while_nothing_is_ending() {
    let it = Fixture::new();
    let scopes = Scopes::from(&it.container);
    let tenant = it.container.enter_shared_async(ACME).now_or_never().unwrap().unwrap();
    let again = scopes.enter_shared_async(ACME).now_or_never().unwrap().unwrap();
    assert_eq!([&tenant, &again, &it.acme()].map(number), [0; 3]);
    block_on(tenant.enter_shared_async(Connection(1))).unwrap();
    assert_eq!(tenant.shared::<Connection>().len(), 1);

    block_on(scopes.enter_shared_async(Tenant("other"))).unwrap();
    assert_eq!(kind(block_on(scopes.enter_shared_async(Tenant("third")))), TooMany);
    assert_eq!(kind(block_on(scopes.enter_shared_async(Job))), Missing);
}

#[test]
fn racing_callers_wait_for_the_earlier_scope_and_get_one_successor_and_other_values_do_not_wait() {
    with_timeout(|| {
        for end in ENDINGS {
            let it = Fixture::with_slow_stop();
            let ending = suspend(end(it.acme()));
            let enter = async || {
                let successor = it.container.enter_shared_async(ACME).await.unwrap();
                assert_eq!(it.log.entries(), ["stop"]);
                number(&successor)
            };
            let waiters = [(); 3].map(|()| suspend(enter()));
            it.container.enter_shared_async(Tenant("other")).now_or_never().unwrap().unwrap();

            it.stopped.fire();
            let (numbers, ended) = block_on(join(join_all(waiters), ending));
            ended.unwrap();
            assert_eq!(numbers, [1; 3]);
        }
    });
}

#[test]
fn if_the_closer_of_the_earlier_scope_was_dropped_the_waiter_finishes_the_job() {
    with_timeout(|| {
        for (end, waits_first) in ENDINGS.iter().flat_map(|end| [(end, true), (end, false)]) {
            let it = Fixture::with_slow_stop();
            let ending = suspend(end(it.acme()));
            let mut entering = it.container.enter_shared_async(ACME).boxed();
            if waits_first {
                entering = suspend(entering);
            }
            drop(ending);
            it.stopped.fire();
            let successor = block_on(entering).unwrap();
            assert_eq!(it.log.entries(), ["stop"]);
            assert_eq!(number(&successor), 1);
        }
    });
}

#[test]
fn a_waiter_does_not_fail_the_holders_of_a_scope_whose_retire_was_dropped() {
    with_timeout(|| {
        let it = Fixture::new();
        let request = it.acme().scope().unwrap();
        drop(suspend(it.acme().retire()));
        let entering = suspend(it.container.enter_shared_async(ACME));
        request.resolve::<Transaction>().unwrap();
        block_on(request.complete()).unwrap();
        drop(request);
        assert_eq!(number(&block_on(entering).unwrap()), 1);
        assert_eq!(it.log.entries(), ["begin", "commit", "release", "stop"]);
    });
}

#[test]
fn a_waiter_is_closed_if_the_parent_closes_meanwhile() {
    with_timeout(|| {
        let it = Fixture::new();
        let _holder = it.acme();
        let retiring = suspend(it.acme().retire());
        let entering = suspend(it.container.enter_shared_async(ACME));
        let (entered, (retired, stopped)) =
            block_on(join(entering, join(retiring, it.container.shutdown())));
        retired.and(stopped).unwrap();
        assert_eq!(kind(entered), Closed);
        assert_eq!(it.log.entries(), ["stop"]);
    });
}

#[test]
fn a_level_can_be_entered_inside_itself() {
    let it = Fixture::new();
    let inner = it.acme().enter_shared(Tenant("subsidiary")).unwrap();
    assert_eq!((number(&inner), inner.get::<Tenant>().unwrap().0), (1, "subsidiary"));
}
