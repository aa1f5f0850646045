//! `GET` and `PUT /items/KEY` for applications.

use std::net::IpAddr;

use axum::Router;
use axum::extract::rejection::BytesRejection;
use axum::extract::{DefaultBodyLimit, Path, Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use bytes::Bytes;
use node_agent_core::{Operation, Outcome};
use node_agent_protocol::{Failure, Reading};
use node_agent_wire::{Key, MAX_VALUE};
use tokio::sync::{mpsc, oneshot};

/// An application's read or write, on its way to the agent.
pub(crate) struct Call {
    pub key: Key,
    pub operation: Operation,
    pub outcome: oneshot::Sender<Outcome>,
}

type Calls = mpsc::Sender<Call>;

pub(crate) fn router(calls: Calls, loopback: bool) -> Router {
    let router = Router::new()
        .route("/items/{*key}", get(read).put(write))
        .fallback(async || error(StatusCode::NOT_FOUND, "there is nothing here; items are at /items/KEY"))
        .layer(DefaultBodyLimit::max(MAX_VALUE))
        .with_state(calls);
    if loopback { router.layer(middleware::from_fn(only_local_names)) } else { router }
}

/// A web page whose name was made to resolve to loopback could otherwise write items through the user's browser.
async fn only_local_names(request: Request, next: Next) -> Response {
    let host = request.headers().get(header::HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
    let local = |host: &str| host.eq_ignore_ascii_case("localhost") || host.parse::<IpAddr>().is_ok();
    if host.is_none_or(|host| local(host.host().trim_matches(['[', ']']))) {
        return next.run(request).await;
    }
    error(StatusCode::FORBIDDEN, "this agent listens on loopback; call it as localhost or by its address")
}

async fn read(State(calls): State<Calls>, Path(key): Path<String>, headers: HeaderMap) -> Response {
    let mut response = call(&calls, &key, Operation::Read).await;
    let known = headers.get_all(header::IF_NONE_MATCH).iter().filter_map(|tags| tags.to_str().ok());
    let mut known = known.flat_map(|tags| tags.split(',')).map(|tag| tag.trim().trim_start_matches("W/"));
    if response.headers().get(header::ETAG).is_some_and(|etag| known.any(|tag| tag == "*" || etag == tag)) {
        *response.status_mut() = StatusCode::NOT_MODIFIED;
        *response.body_mut() = Default::default();
    }
    response
}

async fn write(
    State(calls): State<Calls>,
    Path(key): Path<String>,
    headers: HeaderMap,
    body: Result<Bytes, BytesRejection>,
) -> Response {
    // To ignore the condition would overwrite what the client meant to protect.
    if headers.contains_key(header::IF_MATCH) || headers.contains_key(header::IF_NONE_MATCH) {
        return error(StatusCode::NOT_IMPLEMENTED, "writes cannot be conditional; send no If-Match or If-None-Match");
    }
    match body {
        Ok(value) => call(&calls, &key, Operation::Write(value)).await,
        Err(rejection) if rejection.status() == StatusCode::PAYLOAD_TOO_LARGE => {
            error(rejection.status(), format!("a value may have at most {MAX_VALUE} bytes; split it over several keys"))
        }
        Err(rejection) => rejection.into_response(),
    }
}

async fn call(calls: &Calls, key: &str, operation: Operation) -> Response {
    let key: Key = match key.parse() {
        Ok(key) => key,
        Err(problem) => return error(StatusCode::BAD_REQUEST, problem),
    };
    let (outcome, pending) = oneshot::channel();
    // If the agent has stopped, the call is dropped and the wait below fails.
    let _ = calls.send(Call { key: key.clone(), operation, outcome }).await;
    let etag = |version| (header::ETAG, format!("\"{version}\""));
    match pending.await {
        Ok(Outcome::Read(Reading { item, age, .. })) if item.exists() => {
            // A cache further on would add staleness that no promise covers.
            let no_cache = (header::CACHE_CONTROL, "no-cache".into());
            ([etag(item.version), (header::AGE, age.as_secs().to_string()), no_cache], item.value).into_response()
        }
        Ok(Outcome::Read(_)) => error(StatusCode::NOT_FOUND, format!("there is no item {key}; put it at the source")),
        Ok(Outcome::Written(version)) => (StatusCode::NO_CONTENT, [etag(version)]).into_response(),
        Ok(Outcome::Failed(failure)) => failed(failure),
        Err(_) => error(StatusCode::SERVICE_UNAVAILABLE, "the agent is stopping; try again when it is back"),
    }
}

fn failed(failure: Failure) -> Response {
    match failure {
        Failure::Deadline => error(StatusCode::GATEWAY_TIMEOUT, failure),
        Failure::Busy => error(StatusCode::SERVICE_UNAVAILABLE, failure),
        Failure::ReadOnly => {
            ([(header::ALLOW, "GET, HEAD")], error(StatusCode::METHOD_NOT_ALLOWED, failure)).into_response()
        }
        Failure::NotServed | Failure::BelowPolling | Failure::Station => error(StatusCode::BAD_GATEWAY, failure),
    }
}

fn error(status: StatusCode, sentence: impl std::fmt::Display) -> Response {
    (status, format!("{sentence}\n")).into_response()
}
