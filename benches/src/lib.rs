//! What the benchmarks share: one criterion set-up, and a table of ratios within the run.
//!
//! A shared machine drifts by tens of percent within a minute. So the contenders of a case run
//! side by side, in several short rounds, and a ratio is the median of those of the rounds.

use std::hint::black_box;
use std::path::PathBuf;
use std::sync::Barrier;
use std::time::{Duration, Instant};

use criterion::{Bencher, BenchmarkId, Criterion};

const ROUNDS: usize = 7;

/// Cases of several contenders each. The first contender of a case is its baseline.
pub struct Suite {
    /// Where criterion keeps its results.
    folder: PathBuf,
    cases: Vec<(&'static str, Vec<Contender>)>,
}

struct Contender {
    name: &'static str,
    bench: Box<dyn FnMut(&mut Bencher<'_>)>,
    /// Nanoseconds, for each round.
    medians: Vec<f64>,
}

/// Keeps a fixture for as long as the suite may run.
pub fn fixture<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

impl Suite {
    #[must_use]
    pub fn new(folder: PathBuf) -> Self {
        Self { folder, cases: Vec::new() }
    }

    /// Adds `work`, whose time includes the drop of its result.
    pub fn time<R>(
        &mut self,
        case: &'static str,
        name: &'static str,
        work: impl Fn() -> R + Copy + 'static,
    ) {
        self.bench(case, name, move |bencher| bencher.iter(work));
    }

    /// Adds a case that does `work` on one thread, and on each of two at once.
    pub fn threads<R>(&mut self, case: &'static str, work: impl Fn() -> R + Sync + 'static) {
        let work = fixture(work);
        for (name, threads) in [("one thread", 1), ("two threads", 2)] {
            self.bench(case, name, move |bencher| {
                bencher.iter_custom(|times| on_threads(threads, times, work));
            });
        }
    }

    pub fn bench(
        &mut self,
        case: &'static str,
        name: &'static str,
        bench: impl FnMut(&mut Bencher<'_>) + 'static,
    ) {
        let contender = Contender { name, bench: Box::new(bench), medians: Vec::new() };
        match self.cases.iter_mut().find(|(known, _)| *known == case) {
            Some((_, contenders)) => contenders.push(contender),
            None => self.cases.push((case, vec![contender])),
        }
    }

    /// Runs what the command line selects, and prints the table.
    pub fn run(mut self) {
        let mut criterion = Criterion::default()
            .output_directory(&self.folder)
            .warm_up_time(Duration::from_millis(50))
            .measurement_time(Duration::from_millis(250))
            .sample_size(20)
            .nresamples(1001)
            .configure_from_args();
        // So that no old figure is ever reported.
        let _ = std::fs::remove_dir_all(&self.folder);
        for round in 0..ROUNDS {
            for (case, contenders) in &mut self.cases {
                for Contender { name, bench, medians } in contenders {
                    criterion
                        .benchmark_group(*case)
                        .bench_function(BenchmarkId::new(*name, round), bench);
                    medians.extend(estimate(
                        self.folder.join(*case).join(name).join(round.to_string()),
                    ));
                }
            }
        }
        self.report();
    }

    fn report(&self) {
        println!(
            "\n| Case | Contender | ns | Times baseline | Range over the rounds |\n|---|---|--:|--:|--:|"
        );
        for (case, contenders) in &self.cases {
            for Contender { name, medians, .. } in contenders {
                let ratios = sorted(
                    medians
                        .iter()
                        .zip(&contenders[0].medians)
                        .map(|(time, baseline)| time / baseline),
                );
                if let (Some(low), Some(high)) = (ratios.first(), ratios.last()) {
                    let (time, ratio) =
                        (sorted(medians.iter().copied())[ROUNDS / 2], ratios[ROUNDS / 2]);
                    println!(
                        "| {case} | {name} | {time:.1} | {ratio:.2} | {low:.2} to {high:.2} |"
                    );
                }
            }
        }
    }
}

/// The time that the slowest of `threads` takes to do `work` that many times.
fn on_threads<R>(threads: usize, times: u64, work: &(impl Fn() -> R + Sync)) -> Duration {
    let start = Barrier::new(threads);
    let run = || {
        start.wait();
        let began = Instant::now();
        (0..times).for_each(|_| drop(black_box(work())));
        began.elapsed()
    };
    std::thread::scope(|scope| {
        let running: Vec<_> = (0..threads).map(|_| scope.spawn(run)).collect();
        running.into_iter().map(|thread| thread.join().unwrap()).max().unwrap()
    })
}

fn estimate(folder: PathBuf) -> Option<f64> {
    let estimates = std::fs::read(folder.join("new/estimates.json")).ok()?;
    serde_json::from_slice::<serde_json::Value>(&estimates).ok()?["median"]["point_estimate"]
        .as_f64()
}

fn sorted(numbers: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut numbers: Vec<_> = numbers.collect();
    numbers.sort_by(f64::total_cmp);
    numbers
}

impl std::fmt::Debug for Suite {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Suite").field("folder", &self.folder).finish_non_exhaustive()
    }
}

/// A [`Suite`] for the benchmark that calls this.
#[macro_export]
macro_rules! suite {
    () => {
        $crate::Suite::new(
            std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join(env!("CARGO_CRATE_NAME")),
        )
    };
}
