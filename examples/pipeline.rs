//! An ordered pipeline of filters with different parameter types, behind one trait, each wrapped
//! by a timing decorator.

use std::error::Error;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tenon_di::prelude::*;

#[interface]
trait Filter: Send + Sync {
    fn name(&self) -> &'static str;
    fn apply(&self, text: &str) -> String;
}

struct Banned(&'static str);
struct MaxLength(usize);

#[derive(Injectable)]
struct Censor(Arc<Banned>);

impl Filter for Censor {
    fn name(&self) -> &'static str {
        "censor"
    }

    fn apply(&self, text: &str) -> String {
        text.replace(self.0.0, "***")
    }
}

#[derive(Injectable)]
struct Truncate(Arc<MaxLength>);

impl Filter for Truncate {
    fn name(&self) -> &'static str {
        "truncate"
    }

    fn apply(&self, text: &str) -> String {
        text.chars().take(self.0.0).collect()
    }
}

type Timings = Mutex<Vec<(&'static str, Duration)>>;

#[derive(Injectable)]
struct Timed {
    inner: Arc<dyn Filter>,
    timings: Arc<Timings>,
}

impl Filter for Timed {
    fn name(&self) -> &'static str {
        self.inner.name()
    }

    fn apply(&self, text: &str) -> String {
        let start = Instant::now();
        let filtered = self.inner.apply(text);
        self.timings.lock().unwrap().push((self.name(), start.elapsed()));
        filtered
    }
}

#[derive(Injectable)]
struct Pipeline(Vec<Arc<dyn Filter>>);

impl Pipeline {
    fn run(&self, text: &str) -> String {
        self.0.iter().fold(text.to_owned(), |text, filter| filter.apply(&text))
    }
}

fn wiring() -> Result<Container, BuildError> {
    let mut services = Registry::new();
    services.add::<Censor>(Singleton).provides::<dyn Filter>().with(Banned("plywood"));
    services.add::<Truncate>(Singleton).provides::<dyn Filter>().with(MaxLength(12));
    services.decorate::<dyn Filter, Timed>();
    services.instance(Timings::default());
    services.add::<Pipeline>(Singleton);
    services.build()
}

fn main() -> Result<(), Box<dyn Error>> {
    let container = wiring()?;
    println!("{}", container.get::<Pipeline>()?.run("made of plywood and glue"));
    for (filter, time) in container.get::<Timings>()?.lock().unwrap().iter() {
        println!("{filter} took {time:?}");
    }
    Ok(())
}

#[test]
fn the_filters_run_in_order_and_each_is_timed() {
    let container = wiring().unwrap();
    assert_eq!(
        container.get::<Pipeline>().unwrap().run("made of plywood and glue"),
        "made of *** "
    );
    let timings = container.get::<Timings>().unwrap().lock().unwrap();
    assert!(timings.iter().map(|(filter, _)| *filter).eq(["censor", "truncate"]));
}
