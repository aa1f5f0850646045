//! The links that a table names, and the settings that it gives them.

use hoptap_input::{BitRate, InputError, Probability, Seconds};
use hoptap_world::{LinkSettings, NodeId, Span};

use crate::names::Names;
use crate::place::Place;

/// Every pair of 1,000 nodes.
pub(crate) const MOST_LINKS: usize = 1_000_000;

pub(crate) fn settings(
    up: Option<bool>,
    loss: Option<Probability>,
    delay: Option<Seconds>,
    jitter: Option<Seconds>,
    rate: Option<BitRate>,
) -> LinkSettings {
    let [delay, jitter] = [delay, jitter].map(|span| span.map(|span| Span::from_seconds(span.0)));
    LinkSettings { up, loss: loss.map(|loss| loss.0), delay, jitter, rate: rate.map(|rate| rate.0) }
}

/// Each link from the first node or group to the second.
pub(crate) fn pairs_of(place: &Place, ends: &[String; 2], names: &Names) -> Result<Vec<[NodeId; 2]>, InputError> {
    pairs(place, &place.locate(names.select(&ends[..1]))?, &place.locate(names.select(&ends[1..]))?)
}

pub(crate) fn both_ways(pairs: Vec<[NodeId; 2]>) -> Vec<[NodeId; 2]> {
    pairs.into_iter().flat_map(|[a, b]| [[a, b], [b, a]]).collect()
}

pub(crate) fn pairs(place: &Place, senders: &[NodeId], receivers: &[NodeId]) -> Result<Vec<[NodeId; 2]>, InputError> {
    check_count(place, senders.len() * receivers.len())?;
    if senders.len() == 1 && senders == receivers {
        return Err(place.error("a node has no link to itself", "name two nodes"));
    }
    let all = senders.iter().flat_map(|&from| receivers.iter().map(move |&to| [from, to]));
    Ok(all.filter(|[from, to]| from != to).collect())
}

pub(crate) fn check_count(place: &Place, links: usize) -> Result<(), InputError> {
    if links <= MOST_LINKS {
        return Ok(());
    }
    Err(place.error(format!("this names {links} links, and the limit is {MOST_LINKS}"), "put it under [radio] instead"))
}
