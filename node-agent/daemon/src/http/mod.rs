//! `/items/KEY` for applications, and `/health` and `/metrics` for operators.

mod connections;
mod fields;

use std::net::IpAddr;
use std::time::Duration;

use axum::Router;
use axum::extract::{DefaultBodyLimit, FromRequest, FromRequestParts, Path, Request, State};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use bytes::Bytes;
pub(crate) use connections::serve;
use connections::{Activity, CLIENT_TIMEOUT};
use node_agent_core::Outcome;
use node_agent_protocol::{Failure, Write};
use node_agent_wire::{Key, MAX_VALUE};
use tokio::sync::{mpsc, oneshot};

/// A request on its way to the agent.
pub(crate) enum Call {
    /// With the reader's own bound on the value's age.
    Read(Key, Option<Duration>, oneshot::Sender<Outcome>),
    Write(Key, Write, oneshot::Sender<Outcome>),
    Status(oneshot::Sender<Status>),
}

pub(crate) struct Status {
    /// Empty if the agent is healthy.
    pub troubles: Vec<String>,
    pub metrics: String,
}

type Calls = mpsc::Sender<Call>;

/// A response that is no success, and its sentence.
struct Refusal(StatusCode, String);

pub(crate) fn router(calls: Calls, loopback: bool) -> Router {
    let router = Router::new()
        .route("/items/{*key}", get(read).put(write).delete(delete))
        .route("/health", get(health))
        .route("/metrics", get(metrics))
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
        .into_response()
}

/// The item that a request names, and the way to the agent.
struct Target {
    key: Key,
    calls: Calls,
    activity: Option<Activity>,
}

impl FromRequestParts<Calls> for Target {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, calls: &Calls) -> Result<Target, Refusal> {
        let text = Path::<String>::from_request_parts(parts, calls).await.map(|path| path.0).unwrap_or_default();
        let key = text.parse().map_err(|problem| error(StatusCode::BAD_REQUEST, problem))?;
        Ok(Target { key, calls: calls.clone(), activity: parts.extensions.get().cloned() })
    }
}

impl Target {
    async fn call(&self, call: impl FnOnce(Key, oneshot::Sender<Outcome>) -> Call) -> Result<Outcome, Refusal> {
        self.activity.iter().for_each(|activity| activity.set_waiting(true));
        let outcome = ask(&self.calls, |caller| call(self.key.clone(), caller)).await;
        self.activity.iter().for_each(|activity| activity.set_waiting(false));
        match outcome? {
            Outcome::Failed(failure) => Err(self.refusal(failure)),
            outcome => Ok(outcome),
        }
    }

    async fn write(&self, write: Write) -> Result<Response, Refusal> {
        Ok(match self.call(|key, caller| Call::Write(key, write, caller)).await? {
            Outcome::Written(version @ 1..) => {
                (StatusCode::NO_CONTENT, [(header::ETAG, fields::etag(version))]).into_response()
            }
            _ => StatusCode::NO_CONTENT.into_response(),
        })
    }

    fn refusal(&self, failure: Failure) -> Refusal {
        let status = match failure {
            Failure::Absent => {
                return error(StatusCode::NOT_FOUND, format!("there is no item {}; put it at the source", self.key));
            }
            Failure::Deadline => StatusCode::GATEWAY_TIMEOUT,
            Failure::Busy => StatusCode::SERVICE_UNAVAILABLE,
            Failure::ReadOnly => StatusCode::METHOD_NOT_ALLOWED,
            Failure::Precondition => StatusCode::PRECONDITION_FAILED,
            Failure::DiskFull => StatusCode::INSUFFICIENT_STORAGE,
            Failure::NotServed | Failure::BelowPolling | Failure::Station => StatusCode::BAD_GATEWAY,
        };
        error(status, failure)
    }
}

async fn ask<T>(calls: &Calls, call: impl FnOnce(oneshot::Sender<T>) -> Call) -> Result<T, Refusal> {
    let (caller, pending) = oneshot::channel();
    // If the agent has stopped, the call is dropped and the wait below fails.
    let _ = calls.send(call(caller)).await;
    pending
        .await
        .map_err(|_| error(StatusCode::SERVICE_UNAVAILABLE, "the agent is stopping; try again when it is back"))
}

async fn read(target: Target, headers: HeaderMap) -> Result<Response, Refusal> {
    let reading = match target.call(|key, caller| Call::Read(key, fields::max_age(&headers), caller)).await? {
        Outcome::Read(reading) if reading.item.exists() => reading,
        _ => return Err(target.refusal(Failure::Absent)),
    };
    if !fields::preconditions(&headers).match_holds(&reading.item) {
        return Err(target.refusal(Failure::Precondition));
    }
    let validators = fields::validators(&reading);
    Ok(match fields::is_known(&headers, &reading.item) {
        true => (StatusCode::NOT_MODIFIED, validators).into_response(),
        false => (validators, fields::representation(&reading.item), reading.item.value).into_response(),
    })
}

async fn write(target: Target, request: Request) -> Result<Response, Refusal> {
    // Section 14.5: taking a part for the whole would destroy the value.
    if request.headers().contains_key(header::CONTENT_RANGE) {
        return Err(error(
            StatusCode::BAD_REQUEST,
            "a part of a value cannot be written; send it whole, without Content-Range",
        ));
    }
    let preconditions = fields::preconditions(request.headers());
    let metadata = fields::metadata(request.headers()).map_err(|name| {
        error(StatusCode::BAD_REQUEST, format!("{name} may have at most 255 bytes of text; shorten it"))
    })?;
    let body = tokio::time::timeout(CLIENT_TIMEOUT, Bytes::from_request(request, &())).await;
    let body =
        body.map_err(|_| error(StatusCode::REQUEST_TIMEOUT, "the value did not arrive in time; send it again"))?;
    let body = body.map_err(|rejection| match rejection.status() {
        StatusCode::PAYLOAD_TOO_LARGE => {
            error(rejection.status(), format!("a value may have at most {MAX_VALUE} bytes; split it over several keys"))
        }
        status => error(status, rejection.body_text()),
    })?;
    // The body is a slice of the connection's buffer, all of which the item would keep alive.
    let value = Some(Bytes::copy_from_slice(&body));
    drop(body);
    target.write(Write { value, metadata: metadata.into(), preconditions }).await
}

async fn delete(target: Target, headers: HeaderMap) -> Result<Response, Refusal> {
    target.write(Write { preconditions: fields::preconditions(&headers), ..Write::delete() }).await
}

async fn health(State(calls): State<Calls>) -> Result<Response, Refusal> {
    match ask(&calls, Call::Status).await?.troubles {
        troubles if troubles.is_empty() => Ok(([(header::CACHE_CONTROL, "no-store")], "ok\n").into_response()),
        troubles => Err(error(StatusCode::SERVICE_UNAVAILABLE, troubles.join("\n"))),
    }
}

async fn metrics(State(calls): State<Calls>) -> Result<Response, Refusal> {
    let headers =
        [(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8"), (header::CACHE_CONTROL, "no-store")];
    Ok((headers, ask(&calls, Call::Status).await?.metrics).into_response())
}

fn error(status: StatusCode, sentence: impl std::fmt::Display) -> Refusal {
    Refusal(status, format!("{sentence}\n"))
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let more = match self.0 {
            StatusCode::METHOD_NOT_ALLOWED => Some([(header::ALLOW, "GET, HEAD")]),
            StatusCode::SERVICE_UNAVAILABLE => Some([(header::RETRY_AFTER, "1")]),
            _ => None,
        };
        // A cache further on may otherwise keep a 404 for as long as it likes.
        (self.0, [(header::CACHE_CONTROL, "no-store")], more, self.1).into_response()
    }
}
