use std::any::Any;
use std::hint::black_box;
use std::sync::Arc;

use tenon_di_benches::fixture;

use crate::Comparison;
use crate::services::{
    First, Handler, Leaf, Left, Member0, Member1, Member2, Member3, Member4, Middle, Right, Root,
    Second, Session, Shared, Third, Unit,
};

struct App {
    first: Shared<1>,
    second: Shared<2>,
    third: Shared<3>,
    members: [Shared<30>; 5],
}

struct Request {
    _session: Shared<20>,
    _unit: Shared<21>,
    handler: Shared<22>,
}

impl App {
    fn root(&self) -> Shared<14> {
        Arc::new(Root {
            first: self.first.clone(),
            second: self.second.clone(),
            third: self.third.clone(),
            left: Arc::new(Left { first: self.first.clone() }),
            middle: Arc::new(Middle { second: self.second.clone() }),
            right: Arc::new(Right { third: self.third.clone() }),
        })
    }

    fn request(&self) -> Request {
        let (session, unit): (Shared<20>, Shared<21>) = (Arc::new(Session {}), Arc::new(Unit {}));
        let (first, second) = (self.first.clone(), self.second.clone());
        let handler =
            Arc::new(Handler { session: session.clone(), unit: unit.clone(), first, second });
        Request { _session: session, _unit: unit, handler }
    }
}

pub fn run(comparison: &mut Comparison) {
    let app = fixture(App {
        first: Arc::new(First {}),
        second: Arc::new(Second {}),
        third: Arc::new(Third {}),
        members: [
            Arc::new(Member0 {}),
            Arc::new(Member1 {}),
            Arc::new(Member2 {}),
            Arc::new(Member3 {}),
            Arc::new(Member4 {}),
        ],
    });
    let request = fixture(app.request());
    comparison.case("singleton", "hand", move || black_box(app).first.clone());
    comparison.case("get", "hand", move || black_box(app).first.clone());
    // The least that a lookup by type costs in safe Rust.
    let erased: &(dyn Any + 'static) = &app.first;
    comparison.case("get", "a bare downcast", move || {
        &**black_box(erased).downcast_ref::<Shared<1>>().unwrap()
    });
    comparison.case("transient", "hand", move || Arc::new(Leaf {}) as Shared<10>);
    comparison.case("tree", "hand", move || black_box(app).root());
    comparison.case("request", "hand", move || black_box(app).request().handler.clone());
    comparison.case("scoped", "hand", move || black_box(request).handler.clone());
    comparison.case("collection", "hand", move || black_box(app).members.to_vec());
}
