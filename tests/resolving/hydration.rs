use std::error::Error as _;
use std::num::ParseIntError;
use std::sync::Mutex;

use tenon_di::prelude::*;

use crate::support::*;

#[derive(Injectable, Hydrate)]
struct Parsed {
    #[inject(arg)]
    text: Mutex<&'static str>,
    #[inject(clone)]
    loads: Counter,
    #[hydrate(try_with = Self::parse)]
    number: Hydrated<u8>,
    #[hydrate(try_with = Self::double)]
    doubled: Hydrated<u8>,
    #[hydrate(async_with = Self::fetch)]
    fetched: Hydrated<u8>,
}

impl Parsed {
    fn new(text: &'static str) -> Self {
        build(|services| _ = services.instance(Counter::default()))
            .create_with(Mutex::new(text))
            .unwrap()
    }

    fn parse(&self) -> Result<u8, ParseIntError> {
        self.loads.next();
        linger();
        self.text.lock().unwrap().parse()
    }

    fn double(&self) -> tenon_di::Result<u8> {
        Ok(self.number()? * 2)
    }

    async fn fetch(&self) -> Result<u8, ParseIntError> {
        yield_now().await;
        self.parse()
    }
}

#[test]
fn a_loader_sees_services_and_sibling_fields_and_runs_on_first_access_only() {
    let parsed = Parsed::new("21");
    assert_eq!((parsed.number.peek(), parsed.loads.get()), (None, 0));
    assert_eq!([*parsed.doubled().unwrap(), *parsed.number().unwrap()], [42, 21]);
    assert_eq!((parsed.number.peek(), parsed.loads.get()), (Some(&21), 1));
}

#[test]
fn a_field_that_was_set_is_not_loaded_until_it_is_reset() {
    let mut parsed = Parsed::new("1");
    parsed.set_number(5);
    assert_eq!((*parsed.number().unwrap(), parsed.loads.get()), (5, 0));
    parsed.reset_number();
    assert_eq!((*parsed.number().unwrap(), parsed.loads.get()), (1, 1));
}

#[test]
fn racing_threads_load_once() {
    with_timeout(|| {
        let parsed = Parsed::new("1");
        let found = race(8, |_| address(parsed.number().unwrap()));
        assert_eq!((found, parsed.loads.get()), (vec![address(parsed.number().unwrap()); 8], 1));
    });
}

#[test]
fn a_failure_is_returned_with_its_source_and_retried() {
    let parsed = Parsed::new("one");
    let failure = error(parsed.doubled());
    assert_eq!(failure.kind(), ErrorKind::Construction);
    assert!(failure.source().unwrap().is::<ParseIntError>());
    assert_mentions(failure, &["`Parsed.number`"]);

    *parsed.text.lock().unwrap() = "1";
    assert_eq!(*parsed.doubled().unwrap(), 2);
}

#[test]
fn an_async_loader_runs_once_is_retried_and_survives_cancellation() {
    on_every_executor(|| async {
        let parsed = Parsed::new("one");
        assert_eq!(kind(parsed.fetched().await), ErrorKind::Construction);
        *parsed.text.lock().unwrap() = "1";

        let mut cancelled = Box::pin(parsed.fetched());
        assert!(futures::poll!(&mut cancelled).is_pending());
        let (a, b, ()) =
            futures::join!(parsed.fetched(), parsed.fetched(), async { drop(cancelled) });
        assert_eq!((a.unwrap(), b.unwrap(), parsed.loads.get()), (&1, &1, 2));
    });
}

#[derive(Hydrate, Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
struct Summary<'a, T: Clone> {
    title: &'a str,
    items: Vec<T>,
    #[serde(skip)]
    #[hydrate(with = Self::find_last)]
    last: Hydrated<Option<T>>,
}

impl<T: Clone> Summary<'_, T> {
    fn find_last(&self) -> Option<T> {
        self.items.last().cloned()
    }
}

#[test]
fn debug_never_loads_clone_copies_what_is_loaded_and_serde_can_skip_the_field() {
    let json = r#"{"title":"t","items":[1,2]}"#;
    let summary: Summary<'_, u8> = serde_json::from_str(json).unwrap();
    assert_mentions(format!("{summary:?}"), &["<not loaded>"]);
    assert_eq!(summary.clone().last.peek(), None);

    assert_eq!(*summary.last(), Some(2));
    assert_mentions(format!("{summary:?}"), &["Hydrated(Some(2))"]);
    assert_eq!(summary.clone().last.peek(), Some(&Some(2)));
    assert_eq!(serde_json::to_string(&summary).unwrap(), json);
}

#[derive(Hydrate, Default)]
struct Knot {
    #[hydrate(try_with = |this: &Self| this.right().copied())]
    left: Hydrated<u8>,
    #[hydrate(try_with = |this: &Self| this.left().copied())]
    right: Hydrated<u8>,
    #[hydrate(with = |this: &Self| *this.itself())]
    itself: Hydrated<u8>,
    #[hydrate(try_with = |_| Self::default().endless().copied())]
    endless: Hydrated<u8>,
}

#[test]
fn a_loader_that_needs_itself_is_an_error_with_the_path() {
    with_timeout(|| {
        let knot = Knot::default();
        let cycle = error(knot.left());
        assert_eq!(cycle.kind(), ErrorKind::Cycle);
        assert_mentions(cycle, &["`Knot.left` -> `Knot.right` -> `Knot.left`"]);
        assert_mentions(panic_message(|| knot.itself()), &["`Knot.itself` is waiting for itself"]);
        assert_eq!(kind(knot.endless()), ErrorKind::TooDeep);
    });
}

#[test]
fn a_panicking_loader_poisons_nothing() {
    let field = Hydrated::default();
    assert_eq!(panic_message(|| field.get_or_load(|| panic!("in the loader"))), "in the loader");
    assert_eq!(kind(field.get_or_try_load(|| "one".parse())), ErrorKind::Construction);
    assert_eq!(*futures::executor::block_on(field.get_or_load_async(|| later(1_u8))).unwrap(), 1);
}
