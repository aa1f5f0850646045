//! `[[links]]`: wires, and overrides for single links.

use hoptap_input::{BitRate, InputError, Probability, Seconds};
use hoptap_world::{LinkRule, LinkSettings, NodeId, Time};

use super::Place;
use crate::tables::Link;
use crate::{Names, Plan};

/// Every pair of 1,000 nodes.
pub(super) const MOST_LINKS: usize = 1_000_000;

pub(super) fn plan(place: &Place, links: &[Link], plan: &mut Plan) -> Result<(), InputError> {
    for (at, link) in links.iter().enumerate() {
        let place = place.index(at);
        let pairs = match (&link.between, &link.from, &link.to) {
            (Some(ends), None, None) => both_ways(pairs_of(&place.key("between"), ends, &plan.names)?),
            (None, Some(from), Some(to)) => {
                let senders = place.key("from").blame(plan.names.select(from.items()))?;
                pairs(&place, &senders, &place.key("to").blame(plan.names.select(to.items()))?)?
            }
            _ => {
                return Err(place.error("which link?", "give `between = [\"a\", \"b\"]`, or else both `from` and `to`"));
            }
        };
        let settings = settings(link.up, link.loss, link.delay, link.jitter, link.rate);
        if !link.wired && settings == LinkSettings::default() {
            let mend = "add `wired = true`, `up = true`, or a loss, delay, jitter or rate";
            return Err(place.error("this says nothing about the link", mend));
        }
        plan.links.extend(pairs.into_iter().map(|[from, to]| LinkRule { from, to, wired: link.wired, settings }));
        check_count(&place, plan.links.len())?;
    }
    Ok(())
}

pub(super) fn settings(
    up: Option<bool>,
    loss: Option<Probability>,
    delay: Option<Seconds>,
    jitter: Option<Seconds>,
    rate: Option<BitRate>,
) -> LinkSettings {
    let [delay, jitter] = [delay, jitter].map(|span| span.map(|span| Time::from_seconds(span.0)));
    LinkSettings { up, loss: loss.map(|loss| loss.0), delay, jitter, rate: rate.map(|rate| rate.0) }
}

/// Each link from the first node or group to the second.
pub(super) fn pairs_of(place: &Place, ends: &[String; 2], names: &Names) -> Result<Vec<[NodeId; 2]>, InputError> {
    pairs(place, &place.blame(names.select(&ends[..1]))?, &place.blame(names.select(&ends[1..]))?)
}

pub(super) fn both_ways(pairs: Vec<[NodeId; 2]>) -> Vec<[NodeId; 2]> {
    pairs.into_iter().flat_map(|[a, b]| [[a, b], [b, a]]).collect()
}

fn pairs(place: &Place, senders: &[NodeId], receivers: &[NodeId]) -> Result<Vec<[NodeId; 2]>, InputError> {
    check_count(place, senders.len() * receivers.len())?;
    if senders.len() == 1 && senders == receivers {
        return Err(place.error("a node has no link to itself", "name two nodes"));
    }
    let all = senders.iter().flat_map(|&from| receivers.iter().map(move |&to| [from, to]));
    Ok(all.filter(|[from, to]| from != to).collect())
}

fn check_count(place: &Place, links: usize) -> Result<(), InputError> {
    if links <= MOST_LINKS {
        return Ok(());
    }
    Err(place.error(format!("this names {links} links, and the limit is {MOST_LINKS}"), "put it under [radio] instead"))
}
