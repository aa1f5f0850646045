//! The header fields of requests and responses: RFC 9110, and `Cache-Control` from RFC 9111.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use axum::http::{HeaderMap, HeaderName, HeaderValue, header};
use node_agent_protocol::{Preconditions, Reading, Versions};
use node_agent_wire::{Item, Key, Metadata, Version};

fn unix_seconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs()
}

/// A field's lines as one list, or `None` if it has none.
fn joined(headers: &HeaderMap, name: &HeaderName) -> Option<String> {
    let lines: Vec<_> = headers.get_all(name).iter().map(|line| String::from_utf8_lossy(line.as_bytes())).collect();
    (!lines.is_empty()).then(|| lines.join(", "))
}

/// The versions that a list of entity tags names. A weak tag counts only in a weak comparison.
fn versions(headers: &HeaderMap, name: &HeaderName, weak: bool) -> Option<Versions> {
    let list = joined(headers, name)?;
    let tags = || list.split(',').map(str::trim).map(|tag| if weak { tag.trim_start_matches("W/") } else { tag });
    let version = |tag: &str| tag.trim_matches('"').parse().ok().filter(|version| etag(*version) == tag);
    Some(if tags().any(|tag| tag == "*") {
        Versions::Any
    } else {
        Versions::Listed(tags().filter_map(version).collect())
    })
}

/// What is not one valid date must be ignored.
fn date(headers: &HeaderMap, name: &HeaderName) -> Option<u64> {
    httpdate::parse_http_date(&joined(headers, name)?).ok().map(unix_seconds)
}

pub(super) fn preconditions(headers: &HeaderMap) -> Preconditions {
    Preconditions {
        if_match: versions(headers, &header::IF_MATCH, false),
        if_none_match: versions(headers, &header::IF_NONE_MATCH, true),
        if_unmodified_since: date(headers, &header::IF_UNMODIFIED_SINCE),
    }
}

/// Steps 3 and 4 of section 13.2.2: whether the client already has this version.
pub(super) fn is_known(headers: &HeaderMap, item: &Item) -> bool {
    match (versions(headers, &header::IF_NONE_MATCH, true), date(headers, &header::IF_MODIFIED_SINCE)) {
        (Some(versions), _) => versions.include(item),
        (None, Some(date)) => item.metadata.0.as_ref().is_some_and(|metadata| metadata.modified <= date),
        (None, None) => false,
    }
}

/// The client's own bound on the age of a value.
pub(super) fn max_age(headers: &HeaderMap) -> Option<Duration> {
    let directives = joined(headers, &header::CACHE_CONTROL)?.to_ascii_lowercase();
    let bounds = directives.split(',').filter_map(|directive| match directive.trim() {
        "no-cache" => Some(0),
        other => other.strip_prefix("max-age=")?.trim_matches('"').parse().ok(),
    });
    bounds.min().map(Duration::from_secs)
}

/// What a request says of its body, or the field that cannot be kept.
pub(super) fn metadata(headers: &HeaderMap) -> Result<Metadata, HeaderName> {
    let text = |name: HeaderName| {
        let text = joined(headers, &name).filter(|text| !text.is_empty());
        text.map(|text| text.replace('\t', " ").parse::<Key>()).transpose().map_err(|_| name)
    };
    let (content_type, content_encoding) = (text(header::CONTENT_TYPE)?, text(header::CONTENT_ENCODING)?);
    Ok(Metadata { modified: unix_seconds(SystemTime::now()), content_type, content_encoding })
}

pub(super) fn etag(version: Version) -> String {
    format!("\"{version}\"")
}

fn header_map(fields: impl IntoIterator<Item = (HeaderName, Option<String>)>) -> HeaderMap {
    fields.into_iter().filter_map(|(name, value)| Some((name, HeaderValue::try_from(value?).ok()?))).collect()
}

/// The fields that a 304 shares with a 200.
pub(super) fn validators(Reading { item, age, .. }: &Reading) -> HeaderMap {
    // A second write within a second is dated in the next, and no response may name a date after its own.
    let modified = item.metadata.0.as_ref().map(|metadata| metadata.modified.min(unix_seconds(SystemTime::now())));
    header_map([
        (header::ETAG, Some(etag(item.version))),
        (header::LAST_MODIFIED, modified.map(|at| httpdate::fmt_http_date(UNIX_EPOCH + Duration::from_secs(at)))),
        (header::AGE, Some(age.as_secs().to_string())),
        // A cache further on would add staleness that no promise covers.
        (header::CACHE_CONTROL, Some("no-cache".into())),
        (header::CONTENT_LENGTH, Some(item.value.len().to_string())),
    ])
}

pub(super) fn representation(item: &Item) -> HeaderMap {
    let text = |field: fn(&Metadata) -> &Option<Key>| field(item.metadata.0.as_ref()?).as_ref().map(Key::to_string);
    header_map([
        (header::CONTENT_TYPE, text(|metadata| &metadata.content_type)),
        (header::CONTENT_ENCODING, text(|metadata| &metadata.content_encoding)),
        (header::ACCEPT_RANGES, Some("none".into())),
        // A value that calls itself HTML must not get to write items through the browser that shows it.
        (header::CONTENT_SECURITY_POLICY, Some("sandbox".into())),
        (header::X_CONTENT_TYPE_OPTIONS, Some("nosniff".into())),
    ])
}
