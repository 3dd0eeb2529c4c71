//! What the benchmarks share: one criterion set-up, and a table of ratios within the run.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use criterion::{Bencher, Criterion};

/// Runs cases of several contenders each. The first contender of a case is its baseline.
pub struct Suite {
    criterion: Criterion,
    folder: PathBuf,
    cases: Vec<(&'static str, Vec<&'static str>)>,
}

impl Suite {
    /// `folder` is where criterion keeps its results. It is emptied, so that no old figure is reported.
    #[must_use]
    pub fn new(folder: PathBuf) -> Self {
        let _ = std::fs::remove_dir_all(&folder);
        let criterion = Criterion::default()
            .output_directory(&folder)
            .warm_up_time(Duration::from_millis(300))
            .measurement_time(Duration::from_millis(1500))
            .sample_size(50)
            .nresamples(2000)
            .configure_from_args();
        Self { criterion, folder, cases: Vec::new() }
    }

    /// Times `work`, including the drop of its result.
    pub fn time<R>(
        &mut self,
        case: &'static str,
        contender: &'static str,
        mut work: impl FnMut() -> R,
    ) {
        self.bench(case, contender, |bencher| bencher.iter(&mut work));
    }

    pub fn bench(
        &mut self,
        case: &'static str,
        contender: &'static str,
        bench: impl FnMut(&mut Bencher<'_>),
    ) {
        self.criterion.benchmark_group(case).bench_function(contender, bench);
        match self.cases.iter_mut().find(|(known, _)| *known == case) {
            Some((_, contenders)) => contenders.push(contender),
            None => self.cases.push((case, vec![contender])),
        }
    }

    /// Prints each median, and its ratio to that of the baseline.
    pub fn report(self) {
        println!("\n| Case | Contender | Median, ns | Times baseline |\n|---|---|--:|--:|");
        for (case, contenders) in &self.cases {
            let baseline = self.median(case, contenders[0]).unwrap_or(f64::NAN);
            for (contender, median) in contenders
                .iter()
                .filter_map(|contender| Some((contender, self.median(case, contender)?)))
            {
                println!("| {case} | {contender} | {median:.2} | {:.2} |", median / baseline);
            }
        }
    }

    fn median(&self, case: &str, contender: &str) -> Option<f64> {
        let estimates =
            std::fs::read(self.folder.join(case).join(contender).join("new/estimates.json"))
                .ok()?;
        let estimates: BTreeMap<String, serde_json::Value> =
            serde_json::from_slice(&estimates).ok()?;
        estimates["median"]["point_estimate"].as_f64()
    }
}

impl std::fmt::Debug for Suite {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Suite").field("cases", &self.cases).finish_non_exhaustive()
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
