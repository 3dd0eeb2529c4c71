//! `#[handler]`.

use std::marker::PhantomData;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Path, Request};
use axum::routing::get;
use tenon_di::axum::{Inject, InjectOptional, ScopeLayer};
use tenon_di::handler;
use tenon_di::prelude::*;
use tower::ServiceExt;

use crate::support::*;

/// A module function that discovers a module inside this one.
macro_rules! handlers {
    ($module:ident) => {
        |services: &mut Registry| {
            services.discover(concat!(module_path!(), "::", stringify!($module)))
        }
    };
}

/// The body of the response to `GET /7`.
async fn respond(route: axum::routing::MethodRouter, container: Container) -> String {
    let app = axum::Router::new().route("/{id}", route).layer(ScopeLayer::new(container));
    let response = app.oneshot(Request::get("/7").body(Body::empty()).unwrap()).await.unwrap();
    String::from_utf8(axum::body::to_bytes(response.into_body(), 1024).await.unwrap().into())
        .unwrap()
}

mod greeting {
    use super::*;

    type Names = Inject<dyn Named>;

    pub const LINE: u32 = line!() + 1;
    #[handler]
    pub async fn greet(Path(id): Path<u8>, names: Names) -> String {
        format!("{} {id}.", names.name())
    }
}

#[test]
fn a_handlers_missing_service_is_reported_with_its_name_parameter_site_and_near_matches() {
    let refusal = rejection(|services| {
        services.install(handlers!(greeting));
        services.instance("ada").provides::<dyn Named>().keyed("admin");
    });
    assert_eq!(refusal.problems().len(), 1);
    assert_eq!(refusal.problems()[0].kind(), ErrorKind::Missing);
    let site = format!("{}:{}", file!(), greeting::LINE);
    assert_mentions(refusal, &["dyn Named", "greet", "parameter `names`", &site, "\"admin\""]);
}

fn greeter(services: &mut Registry) {
    services.install(handlers!(greeting));
    services.factory(Scoped, || "ada").provides::<dyn Named>();
}

#[tokio::test]
async fn a_checked_handler_serves_requests_and_needs_nothing_for_its_other_parameters() {
    assert_eq!(respond(get(greeting::greet), build(greeter)).await, "ada 7.");
}

#[test]
fn a_handler_may_not_use_what_is_private_to_the_module_that_discovers_it() {
    let library = |services: &mut Registry| {
        handlers!(greeting)(services);
        services.instance("ada").provides::<dyn Named>().private();
    };
    assert_eq!(problems(|services| services.install(library)), [ErrorKind::Forbidden]);
}

#[test]
fn a_handler_is_a_root_in_the_graphs_pictures() {
    let container = build(greeter);
    let graph = container.graph();
    for picture in [graph.to_string(), graph.to_dot(), graph.to_mermaid()] {
        assert_mentions(picture, &["greet"]);
    }
}

mod generic {
    use super::*;

    #[derive(Injectable)]
    pub struct Table<E>(Arc<String>, PhantomData<fn() -> E>);

    pub struct Sql;

    impl<E: 'static> GenericService<Sql> for Table<E> {
        fn register(services: &mut Registry) {
            services.add::<Self>(Scoped);
        }
    }

    #[handler]
    pub async fn list(
        Inject(plain): Inject<Table<u8>>,
        optional: Inject<Table<u16>>,
        named: Generic<Table<u32>, Sql>,
    ) -> String {
        format!("{} {} {}", plain.0, optional.0.0, named.0)
    }
}

#[tokio::test]
async fn a_handlers_parameters_close_generic_services() {
    let container = build(|services| {
        services.install(handlers!(generic));
        services.instance(String::from("rows"));
    });
    assert_eq!(respond(get(generic::list), container).await, "rows rows rows");
}

#[test]
fn what_a_handlers_generic_service_needs_is_checked() {
    assert_mentions(rejection(handlers!(generic)), &["String", "Table<u8>", "list"]);
}

mod optional {
    use super::*;

    #[handler]
    pub async fn show(
        number: InjectOptional<u8>,
        table: InjectOptional<generic::Table<u8>>,
    ) -> String {
        format!("{:?} {}", number.0, table.is_some())
    }
}

#[tokio::test]
async fn an_optional_parameter_may_be_absent_but_not_ambiguous_and_closes_a_generic_service() {
    let register = |services: &mut Registry| {
        services.install(handlers!(optional));
        services.instance(String::new());
    };
    assert_eq!(respond(get(optional::show), build(register)).await, "None true");

    let twice = |services: &mut Registry| {
        register(services);
        services.instance(1_u8);
        services.instance(2_u8);
    };
    assert_eq!(problems(twice), [ErrorKind::Ambiguous]);
}

mod stacked {
    use super::*;

    #[handler]
    #[axum::debug_handler]
    #[tracing::instrument(skip_all)]
    pub async fn axum_above(number: Inject<u8>) -> String {
        number.to_string()
    }

    #[tracing::instrument(skip_all)]
    #[axum::debug_handler]
    #[handler]
    pub async fn axum_below(number: Inject<u16>) -> String {
        number.to_string()
    }

    #[handler]
    #[actix_web::get("/above")]
    #[tracing::instrument(skip_all)]
    pub async fn actix_above(number: tenon_di::actix::Inject<u32>) -> String {
        number.to_string()
    }

    #[actix_web::get("/below")]
    #[handler]
    pub async fn actix_below(number: tenon_di::actix::Inject<u64>) -> String {
        number.to_string()
    }
}

#[test]
fn handler_records_above_and_below_other_attributes() {
    let refusal = rejection(handlers!(stacked));
    assert_eq!(refusal.problems().len(), 4);
    assert_mentions(refusal, &["axum_above", "axum_below", "actix_above", "actix_below"]);
}

#[actix_web::test]
async fn a_handler_under_other_attributes_still_serves() {
    use actix_web::test::{TestRequest, call_and_read_body, init_service};

    let container = build(|services| {
        services.install(handlers!(stacked));
        services.instance(1_u8);
        services.instance(2_u16);
        services.instance(3_u32);
        services.instance(4_u64);
    });
    assert_eq!(respond(get(stacked::axum_above), container.clone()).await, "1");
    assert_eq!(respond(get(stacked::axum_below), container.clone()).await, "2");

    let app = actix_web::App::new()
        .service(stacked::actix_above)
        .service(stacked::actix_below)
        .wrap(tenon_di::actix::ScopeMiddleware::new(container));
    let app = init_service(app).await;
    for (path, expected) in [("/above", "3"), ("/below", "4")] {
        assert_eq!(
            call_and_read_body(&app, TestRequest::get().uri(path).to_request()).await,
            expected
        );
    }
}

mod unusual {
    use super::*;

    pub struct Wanted;
    pub struct Controller;

    impl Controller {
        #[handler(crate = ::tenon_di)]
        pub async fn r#match(
            #[cfg(not(test))] absent: Inject<Absent>,
            _: Inject<Wanted>,
        ) -> String {
            #![allow(unused_imports, reason = "it only shadows the parameter's type")]
            use std::string::String as Wanted;
            Self::text().await
        }

        async fn text() -> String {
            yield_now().await;
            "matched".to_owned()
        }
    }

    macro_rules! route {
        ($name:ident, $ty:ty, $body:block) => {
            #[handler]
            pub async fn $name(_: $ty) $body
        };
    }
    route!(generated, Inject<u8>, {});
}

#[tokio::test]
async fn a_handler_may_be_in_an_impl_come_from_macro_rules_and_have_configured_parameters() {
    let refusal = rejection(handlers!(unusual));
    assert_eq!(refusal.problems().len(), 2);
    assert_mentions(refusal, &["`Wanted`", "match", "`u8`", "generated", "parameter 1"]);

    let container = build(|services| _ = services.instance(unusual::Wanted));
    assert_eq!(respond(get(unusual::Controller::r#match), container).await, "matched");
}

mod tuples {
    use super::*;

    #[handler]
    pub async fn sum(
        (Path(id), (Inject(small), large)): (Path<u8>, (Inject<u8>, Inject<u16>)),
        whole: (Inject<u32>,),
    ) -> String {
        format!("{id} {small} {} {}", *large, *whole.0)
    }
}

#[tokio::test]
async fn each_extractor_in_a_tuple_is_checked() {
    let refusal = rejection(handlers!(tuples));
    assert_eq!(refusal.problems().len(), 3);
    assert_mentions(refusal, &["parameter `small`", "parameter `large`", "parameter `whole`"]);

    let container = build(|services| {
        services.install(handlers!(tuples));
        services.instance(1_u8);
        services.instance(2_u16);
        services.instance(3_u32);
    });
    assert_eq!(respond(get(tuples::sum), container).await, "7 1 2 3");
}

#[deny(unused_variables)]
mod lenient {
    use super::*;

    #[handler]
    pub async fn ignore(number: Inject<u8>) {
        //! Its parameter is outside the body, and the `allow` covers it all the same.
        #![allow(unused_variables)]
        yield_now().await;
    }
}

#[test]
fn an_inner_attribute_of_a_handler_applies_to_the_whole_function() {
    assert_eq!(problems(handlers!(lenient)), [ErrorKind::Missing]);
}
