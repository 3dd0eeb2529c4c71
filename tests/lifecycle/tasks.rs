//! `.task` and `run_until`: a whole application, from its start to its stop.

use std::future::pending;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use ErrorKind::{Closed, NoEffect};
use futures::channel::mpsc;
use futures::future::{BoxFuture, join};
use futures::{FutureExt, StreamExt};
use tenon_di::prelude::*;
use tenon_di::{Registration, Result, Stopping};

use crate::support::stories::*;
use crate::support::*;

#[derive(Injectable)]
struct Worker;

#[derive(Injectable)]
struct Server;

/// Runs `test` on every executor, and on tokio with paused time.
fn everywhere<F: Future<Output = ()> + Send + 'static>(test: fn() -> F) {
    on_every_executor(test);
    with_paused_time(test);
}

/// A task that logs "`name` runs", and "`name` ends" a little after it was asked to stop.
fn obedient<T>(
    log: &Log,
    name: &'static str,
) -> impl Fn(Arc<T>, Stopping) -> BoxFuture<'static, ()> + use<T> {
    let log = log.clone();
    move |_, stopping| {
        let log = log.clone();
        log.push(format!("{name} runs"));
        stopping.then(|()| yield_now()).map(move |()| log.push(format!("{name} ends"))).boxed()
    }
}

fn worker<'a>(services: &'a mut Registry, log: &Log) -> Registration<'a, Worker> {
    services.add::<Worker>(Singleton).task(obedient(log, "worker")).on_stop(log.hook("stop"))
}

/// Runs the application until everything in it waits, and then ends its signal.
async fn run_and_stop(container: &Container) -> Result<()> {
    let signal = Signal::new();
    let running = suspend(container.run_until(signal.wait()));
    signal.fire();
    running.await
}

#[test]
fn only_run_until_runs_a_task_and_it_repeats_nothing_that_start_has_done() {
    everywhere(|| async {
        let log = Log::default();
        let container = build(|services| _ = worker(services, &log).on_start(log.hook("start")));
        container.start().await.unwrap();
        assert_eq!(log.entries(), ["start"]);
        run_and_stop(&container).await.unwrap();
        assert_eq!(log.entries(), ["start", "worker runs", "worker ends", "stop"]);

        assert_eq!(kind(container.run_until(pending()).await), Closed);
        assert_eq!(log.entries().len(), 4);
    });
}

#[test]
fn no_task_begins_until_the_whole_start_has_succeeded() {
    everywhere(|| async {
        let (log, started, signal) = (Log::default(), Signal::new(), Signal::new());
        let container = build(|services| {
            worker(services, &log);
            let server = services.add::<Server>(Singleton).after::<Worker>();
            server.on_start(hook_after(&started, &log, "start"));
        });
        let running = suspend(container.run_until(signal.wait()));
        assert_eq!(log.entries(), [""; 0]);
        started.fire();
        let _running = suspend(running);
        assert_eq!(log.entries(), ["start", "worker runs"]);
    });
}

#[test]
fn no_task_begins_if_a_factory_or_a_start_hook_fails() {
    everywhere(|| async {
        let faults: [fn(&mut Registry); 2] = [
            |all| _ = all.try_factory(Singleton, |_: Arc<Worker>| Err::<Server, _>("no port")),
            |all| _ = all.add::<Server>(Singleton).on_start(async |_| Err("no port")),
        ];
        for fault in faults {
            let log = Log::default();
            let container = build(|services| {
                worker(services, &log);
                fault(services);
            });
            assert_mentions(error(container.run_until(pending()).await), &["Server", "no port"]);
            assert_eq!(log.entries(), ["stop"]);
        }
    });
}

#[test]
fn a_signal_during_the_start_gives_it_up_and_stops_what_had_started() {
    everywhere(|| async {
        for hangs_in_factory in [true, false] {
            let log = Log::default();
            let container = build(|services| {
                worker(services, &log);
                let hang = endless_hook(&log, "given up");
                let server = if hangs_in_factory {
                    let build = move |worker: Arc<Worker>| hang(worker).then(|()| later(Server));
                    services.async_factory(Singleton, build)
                } else {
                    let server = services.add::<Server>(Singleton).after::<Worker>();
                    server.on_start(move |_| hang(Arc::new(Worker)))
                };
                server.on_stop(log.hook("never started"));
            });
            run_and_stop(&container).await.unwrap();
            assert_eq!(log.entries(), ["given up", "stop"]);
        }
    });
}

#[test]
fn a_task_that_returns_ok_has_simply_finished() {
    everywhere(|| async {
        let (log, signal) = (Log::default(), Signal::new());
        let container = build(|services| {
            let finish = log.hook("finished");
            services
                .add::<Worker>(Singleton)
                .task(move |it, _| finish(it))
                .on_stop(log.hook("stop"));
        });
        let running = suspend(container.run_until(signal.wait()));
        assert_eq!(log.entries(), ["finished"]);
        container.resolve::<Worker>().unwrap();
        signal.fire();
        running.await.unwrap();
        assert_eq!(log.entries(), ["finished", "stop"]);
    });
}

#[test]
fn a_task_that_fails_stops_the_application_and_is_named_beside_the_other_failures() {
    everywhere(|| async {
        let log = Log::default();
        let container = build(|services| {
            worker(services, &log);
            services.add::<Server>(Singleton).task(|_, _| yield_now().map(|()| Err("no port")));
            services.add::<Transaction>(Singleton).task(|_, stop| stop.map(|()| Err("no flush")));
            services.add::<Pool>(Singleton).on_stop(async |_| Err("no goodbye"));
        });
        let failure = error(container.run_until(pending()).await);
        assert_eq!(failure.problems().len(), 3, "{failure}");
        assert_mentions(&failure.problems()[0], &["Server", "no port"]);
        assert_mentions(failure, &["Transaction", "no flush", "Pool", "no goodbye"]);
        assert_eq!(log.entries(), ["worker runs", "worker ends", "stop"]);
    });
}

#[test]
fn a_tasks_panic_stops_the_application_and_resumes_after_the_cleanup() {
    type Task = fn(Arc<Server>, Stopping) -> BoxFuture<'static, ()>;
    everywhere(|| async {
        let tasks: [Task; 2] =
            [|_, _| panic!("boom"), |_, _| yield_now().map(|()| panic!("boom")).boxed()];
        for task in tasks {
            let log = Log::default();
            let container = build(|services| {
                worker(services, &log);
                services.add::<Server>(Singleton).after::<Worker>().task(task);
            });
            let running = AssertUnwindSafe(container.run_until(pending())).catch_unwind();
            assert_eq!(running.await.unwrap_err().downcast_ref(), Some(&"boom"));
            assert_eq!(log.entries(), ["worker runs", "worker ends", "stop"]);
        }
    });
}

#[test]
fn a_task_has_no_effect_off_a_singleton_or_with_on_demand() {
    let mistakes: [fn(&mut Registry); 4] = [
        |all| _ = all.add::<Worker>(Scoped).task(|_, stopping| stopping),
        |all| _ = all.add::<Worker>(Transient).task(|_, stopping| stopping),
        |all| _ = all.add::<Worker>(Singleton).task(|_, stopping| stopping).on_demand(),
        |all| _ = all.add::<Worker>(Singleton).on_demand().task(|_, stopping| stopping),
    ];
    for mistake in mistakes {
        assert_eq!(problems(mistake), [NoEffect]);
        assert_mentions(rejection(mistake), &["task", "Worker"]);
    }
}

#[test]
fn tasks_stop_one_at_a_time_consumers_first_each_just_before_its_stopping_hook() {
    everywhere(|| async {
        let log = Log::default();
        let containers: Vec<_> = in_every_order(&[
            &|services| _ = worker(services, &log).on_stopping(log.hook("warn worker")),
            &|all| {
                _ = all.add::<Pool>(Singleton).after::<Worker>().on_stopping(log.hook("between"));
            },
            &|services| {
                let server = services.add::<Server>(Singleton).after::<Pool>();
                server.on_stopping(log.hook("warn server")).task(obedient(&log, "server"));
            },
        ])
        .collect();
        for container in containers {
            let before = log.entries().len() + ["worker runs", "server runs"].len();
            run_and_stop(&container).await.unwrap();
            let expected =
                ["server ends", "warn server", "between", "worker ends", "warn worker", "stop"];
            assert_eq!(log.entries()[before..], expected);
        }
    });
}

#[test]
fn a_server_drains_while_the_worker_still_takes_jobs_and_everything_resolves() {
    /// Each job is a signal, which the worker fires when it has done it.
    struct Queue(mpsc::UnboundedSender<Signal>);
    impl Queue {
        async fn submit(&self) {
            let done = Signal::new();
            self.0.unbounded_send(done.clone()).unwrap();
            done.wait().await;
        }
    }
    struct Jobs(futures::lock::Mutex<mpsc::UnboundedReceiver<Signal>>, Scopes);

    everywhere(|| async {
        let (log, (sender, receiver)) = (Log::default(), mpsc::unbounded());
        let receiver = std::sync::Mutex::new(Some(receiver));
        let container = build(|services| {
            transaction(services, &log);
            let jobs = move |scopes| Jobs(receiver.lock().unwrap().take().unwrap().into(), scopes);
            services.factory(Singleton, jobs).task(async |this, stopping| {
                let mut receiver = this.0.lock().await;
                let mut jobs = receiver.by_ref().take_until(stopping);
                while let Some(job) = jobs.next().await {
                    this.1.run(async |scope| scope.resolve::<Transaction>()).await?;
                    job.fire();
                }
                Ok::<_, tenon_di::Error>(())
            });
            services
                .instance(Queue(sender))
                .after::<Jobs>()
                .task(async |queue, stopping| stopping.then(|()| queue.submit()).await)
                .on_stopping(async |queue| queue.submit().await);
        });
        run_and_stop(&container).await.unwrap();
        assert_eq!(log.entries(), ["begin", "commit", "release"].repeat(2));
    });
}

#[test]
fn every_clone_of_stopping_ends_and_says_so_on_any_thread() {
    everywhere(|| async {
        let log = Log::default();
        let container = build(|services| {
            let log = log.clone();
            services.add::<Worker>(Singleton).task(move |_, mut stopping: Stopping| {
                let (log, clone) = (log.clone(), stopping.clone());
                let thread = std::thread::spawn(|| futures::executor::block_on(clone));
                async move {
                    log.push(stopping.is_requested().to_string());
                    join(stopping.clone(), &mut stopping).await;
                    log.push(stopping.is_requested().to_string());
                    stopping.clone().await;
                    thread.join().unwrap();
                }
            });
        });
        run_and_stop(&container).await.unwrap();
        assert_eq!(log.entries(), ["false", "true"]);
    });
}

#[test]
fn while_it_runs_a_second_run_until_and_a_shutdown_have_no_effect_and_say_to_end_the_signal() {
    everywhere(|| async {
        let (log, signal) = (Log::default(), Signal::new());
        let root = build(|_| {});
        let base = root.overlay().build().unwrap();
        let mut services = base.overlay();
        worker(&mut services, &log);
        let container = services.build().unwrap();

        let running = suspend(container.run_until(signal.wait()));
        let mut refusals = vec![container.run_until(async {}).await];
        for container in [&container, &base, &root] {
            refusals.extend([container.shutdown().await, container.shutdown_sync()]);
        }
        for refusal in refusals.into_iter().map(error) {
            assert_eq!(refusal.kind(), NoEffect, "{refusal}");
            assert_mentions(refusal, &["run_until", "signal"]);
        }
        let running = suspend(running);
        container.resolve::<Worker>().unwrap();
        assert_eq!(log.entries(), ["worker runs"]);

        signal.fire();
        running.await.and(root.shutdown().await).unwrap();
        assert_eq!(log.entries(), ["worker runs", "worker ends", "stop"]);
    });
}

#[test]
fn a_task_that_asks_for_a_shutdown_is_refused_even_while_it_is_being_stopped() {
    everywhere(|| async {
        let slot = Arc::new(std::sync::Mutex::new(None::<Container>));
        let seen = Arc::clone(&slot);
        let container = build(|services| {
            services.add::<Worker>(Singleton).task(move |_, stopping| {
                let container = seen.lock().unwrap().take().unwrap();
                async move {
                    assert_eq!(kind(container.shutdown().await), NoEffect);
                    stopping.await;
                    assert_eq!(kind(container.shutdown().await), NoEffect);
                }
            });
        });
        *slot.lock().unwrap() = Some(container.clone());
        run_and_stop(&container).await.unwrap();
        assert!(slot.lock().unwrap().is_none());
    });
}

#[test]
fn if_its_future_is_dropped_at_any_point_so_are_the_tasks_and_shutdown_does_the_rest() {
    everywhere(|| async {
        for polls in 0..20 {
            let (log, begun, dropped) = (Log::default(), Counter::default(), Log::default());
            let container = build(|services| {
                let (begun, dropped) = (begun.clone(), dropped.clone());
                let task = move |_, stopping: Stopping| {
                    begun.next();
                    let note = dropped.on_drop("task");
                    stopping.then(|()| yield_now()).map(|()| drop(note))
                };
                services.add::<Pool>(Singleton).on_start(|_| yield_now());
                let worker = services.instance(Worker).task(task);
                worker.on_stopping(log.hook("warn")).on_stop(log.hook("stop"));
            });
            let signal = Signal::new();
            let mut running = container.run_until(signal.wait()).boxed();
            let has_ended = (0..polls).any(|poll| {
                if poll == 6 {
                    signal.fire();
                }
                (&mut running).now_or_never().is_some()
            });
            drop(running);
            assert_eq!(dropped.entries().len(), begun.get());
            assert!(polls < 19 || (has_ended && begun.get() == 1), "some points were not tried");
            container.shutdown().await.unwrap();
            assert_eq!(log.entries(), ["warn", "stop"]);
        }
    });
}

#[test]
fn a_singleton_with_a_task_is_never_shared_with_an_overlay() {
    everywhere(|| async {
        let log = Log::default();
        let base = build(|services| _ = worker(services, &log));
        let test = base.overlay().build().unwrap();
        assert!(!Arc::ptr_eq(&base.resolve::<Worker>().unwrap(), &test.resolve().unwrap()));

        let signal = Signal::new();
        let running = suspend(base.run_until(signal.wait()));
        run_and_stop(&test).await.unwrap();
        assert_eq!(log.entries(), ["worker runs", "worker runs", "worker ends", "stop"]);
        signal.fire();
        running.await.unwrap();
        assert_eq!(log.entries()[4..], ["worker ends", "stop"]);
    });
}
