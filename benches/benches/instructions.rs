//! The cases of the `compare` benchmark as plain loops, whose instructions callgrind can count.
//!
//! With the arguments `CASE CONTENDER ITERATIONS` it runs one loop. With none it lists them all.

#[path = "compare/hand.rs"]
mod hand;
#[cfg(feature = "peers")]
#[path = "compare/peers/mod.rs"]
mod peers;
#[path = "compare/services.rs"]
#[allow(dead_code, reason = "only `compare` asks the services to describe themselves")]
mod services;
#[path = "compare/tenon.rs"]
mod tenon;

use std::hint::black_box;

/// Stands in for the type through which the contenders hand their cases to `compare`.
enum Comparison {
    List,
    Run { case: String, contender: String, iterations: u32 },
}

impl Comparison {
    fn case<R>(&mut self, case: &str, contender: &str, work: impl Fn() -> R) {
        self.time(case, contender, work);
    }

    fn time<R>(&mut self, offered_case: &str, offered_by: &str, work: impl Fn() -> R) {
        match self {
            Self::List => println!("{offered_case}\t{offered_by}"),
            Self::Run { case, contender, iterations } => {
                if case == offered_case && contender == offered_by {
                    let repeat = |times| (0..times).for_each(|_| drop(black_box(work())));
                    // The first iterations build the singletons and fill the allocator's caches.
                    black_box::<&dyn Fn(u32)>(&repeat)(10);
                    counted(&repeat, *iterations);
                }
            }
        }
    }
}

/// Callgrind finds this function by its name, and counts only what runs inside it.
#[inline(never)]
fn counted(repeat: &dyn Fn(u32), iterations: u32) {
    black_box(repeat)(iterations);
    // Without this the call above becomes a jump, which leaves the function early.
    black_box(());
}

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let mut comparison = match <[String; 3]>::try_from(arguments) {
        Ok([case, contender, iterations]) => {
            let iterations = iterations.parse().expect("ITERATIONS should be a number");
            Comparison::Run { case, contender, iterations }
        }
        Err(_) => Comparison::List,
    };
    hand::run(&mut comparison);
    tenon::run(&mut comparison);
    #[cfg(feature = "peers")]
    peers::run(&mut comparison);
}
