//! NMEA 0183 logs of one receiver. Positions come from GGA, RMC, GLL and GNS sentences, and dates from RMC and ZDA.

use chrono::{NaiveDate, NaiveTime, Timelike};
use hoptap_input::InputError;
use hoptap_mobility::Point;
use nmea::sentences::rmc::RmcStatusOfFix;
use nmea::sentences::{FixType, parse_gga, parse_gll, parse_gns, parse_rmc, parse_zda};
use nmea::{NmeaSentence, SentenceType};

use super::Source;
use crate::builder::{Builder, Clock, NO_ALTITUDE};
use crate::clock::DAY;
use crate::syntax::{lines, time};
use crate::{Coordinates, geo, limits};

pub(super) fn recognise(head: &str) -> bool {
    let is_sentence = |text: &str| {
        let talkers = ["GP", "GN", "GL", "GA", "GB", "BD", "II", "IN"];
        address(text).is_some_and(|(talker, _)| talkers.contains(&talker))
    };
    head.lines().take(200).any(|line| line.split('$').skip(1).any(is_sentence) || line.contains("!AIVD"))
}

/// The talker and the type, such as GP and GGA, of what follows a `$`.
fn address(text: &str) -> Option<(&str, &str)> {
    let address = text.get(..6)?.strip_suffix(',')?;
    address.bytes().all(|byte| byte.is_ascii_uppercase()).then(|| address.split_at(2))
}

/// What the sentences of one instant say.
struct Epoch {
    of_day: f64,
    date: Option<NaiveDate>,
    position: Option<Point>,
}

pub(super) fn read(source: Source, builder: &mut Builder) -> Result<(), InputError> {
    (builder.coordinates, builder.clock) = (Some(Coordinates::LonLat), Clock::Calendar);
    let (mut epochs, mut ais) = (Vec::<Epoch>::new(), false);
    lines::each(source.text, limits::RECORD_BYTES, |line| {
        ais |= line.text.contains("!AIVD");
        // Loggers put their own time or a tag before a sentence, and some leave out the line ends.
        for text in line.text.split('$').skip(1) {
            match parse(text) {
                Ok(None) => {}
                Ok(Some((epoch, has_fix))) => {
                    if !has_fix {
                        builder.notes.count_line("skipped sentences without a fix", line.number);
                    }
                    builder.count_records(1)?;
                    merge(&mut epochs, epoch);
                }
                // A serial line garbles many sentences, and their checksums tell which.
                Err(what) => builder.notes.count_line(what, line.number),
            }
        }
        Ok(())
    })?;
    if ais && epochs.iter().all(|epoch| epoch.position.is_none()) {
        return Err(InputError::new("this log holds encoded AIS messages, which are not read")
            .fix("decode them to CSV with the time, the MMSI, the latitude and the longitude"));
    }
    if ais {
        builder.notes.add("ignored the AIS messages, so only the receiver's own track is read");
    }
    for (epoch, at) in epochs.iter().zip(times(&epochs)) {
        if let Some(position) = epoch.position {
            let node = builder.node("0")?;
            builder.nodes[node].path.push(hoptap_mobility::Waypoint::new(at, position));
        }
    }
    Ok(())
}

/// What a sentence says, and false if it should have had a position. The error is a note.
fn parse(text: &str) -> Result<Option<(Epoch, bool)>, &'static str> {
    const DAMAGED: &str = "skipped sentences that are damaged or cut short";
    let Some((talker_id, kind @ ("GGA" | "RMC" | "GLL" | "GNS" | "ZDA"))) = address(text) else { return Ok(None) };
    let (data, checksum) = text[6..].split_once('*').map_or((&text[6..], None), |(data, rest)| (data, Some(rest)));
    let message_id = SentenceType::try_from(kind).map_err(|_| DAMAGED)?;
    let sentence = |data| NmeaSentence { talker_id, message_id, data, checksum: 0 };
    let written = checksum.map(|rest| rest.get(..2).and_then(|hex| u8::from_str_radix(hex, 16).ok()));
    if written.is_some_and(|written| written != Some(sentence(data).calc_checksum())) {
        return Err("skipped sentences with a wrong checksum");
    }
    if !data.is_ascii() {
        return Err(DAMAGED);
    }
    // Versions of the standard and makers differ in the last fields, which do not matter here and are left blank.
    let (needed, blanks) = match kind {
        "GGA" => (9, ",M,,M,,"),
        "RMC" => (9, ",,"),
        "GLL" => (6, ","),
        "GNS" => (9, ",,,"),
        _ => (4, ",,"),
    };
    let first: Vec<&str> = data.split(',').take(needed + 1).map(str::trim).collect();
    // Without a checksum, only a further field shows that the last of these is whole.
    if first.len() < needed + usize::from(checksum.is_none() && kind != "GLL") {
        return Err(DAMAGED);
    }
    let plain = first[..needed].join(",") + blanks;
    let sentence = sentence(&plain);
    let fields = match message_id {
        SentenceType::GGA => parse_gga(sentence).map(|gga| {
            (
                gga.fix_time,
                None,
                gga.longitude.zip(gga.latitude).filter(|_| gga.fix_type != Some(FixType::Invalid)),
                gga.altitude,
            )
        }),
        SentenceType::RMC => parse_rmc(sentence).map(|rmc| {
            // Without a fix, the date is often the receiver's factory setting.
            let valid = rmc.status_of_fix != RmcStatusOfFix::Invalid;
            (rmc.fix_time, rmc.fix_date.filter(|_| valid), rmc.lon.zip(rmc.lat).filter(|_| valid), None)
        }),
        SentenceType::GLL => parse_gll(sentence)
            .map(|gll| (gll.fix_time, None, gll.longitude.zip(gll.latitude).filter(|_| gll.valid), None)),
        SentenceType::GNS => {
            let valid = data.split(',').nth(5).is_some_and(|modes| modes.contains(|mode| mode != 'N'));
            parse_gns(sentence).map(|gns| (gns.fix_time, None, gns.lon.zip(gns.lat).filter(|_| valid), gns.alt))
        }
        _ => parse_zda(sentence).map(|zda| (zda.utc_time, zda.utc_date(), None, None)),
    };
    let (at, date, place, altitude): (Option<NaiveTime>, _, _, Option<f32>) = fields.map_err(|_| DAMAGED)?;
    let at = at.ok_or("skipped sentences without a fix")?;
    let z = altitude
        .filter(|metres| metres.is_finite())
        .map_or(NO_ALTITUDE, |metres| (f64::from(metres) * 1e3).round() / 1e3);
    if place.is_some_and(|(lon, lat)| !geo::on_earth(lon, lat)) {
        return Err(DAMAGED);
    }
    let of_day = f64::from(at.num_seconds_from_midnight()) + f64::from(at.nanosecond()) / 1e9;
    let position = place.map(|(lon, lat)| Point::new(lon, lat, z));
    Ok(Some((Epoch { of_day, date, position }, position.is_some() || kind == "ZDA")))
}

fn merge(epochs: &mut Vec<Epoch>, new: Epoch) {
    match epochs.last_mut() {
        _ if new.date.is_none() && new.position.is_none() => {}
        Some(last) if last.of_day == new.of_day && last.date.zip(new.date).is_none_or(|(a, b)| a == b) => {
            last.date = last.date.or(new.date);
            last.position = new.position.filter(|position| !position.z.is_nan()).or(last.position).or(new.position);
        }
        _ => epochs.push(new),
    }
}

/// An epoch without a date lies within half a day of the one before it, or before the first date of the one after it.
fn times(epochs: &[Epoch]) -> Vec<f64> {
    let next_to = |near: f64, epoch: &Epoch| match epoch.date {
        Some(date) => time::midnight(date) + epoch.of_day,
        None => ((near - epoch.of_day) / DAY).round() * DAY + epoch.of_day,
    };
    let first = epochs.iter().position(|epoch| epoch.date.is_some()).unwrap_or(0);
    let mut times: Vec<f64> = epochs.iter().map(|epoch| next_to(epoch.of_day, epoch)).collect();
    for index in first + 1..epochs.len() {
        times[index] = next_to(times[index - 1], &epochs[index]);
    }
    for index in (0..first).rev() {
        times[index] = next_to(times[index + 1], &epochs[index]);
    }
    times
}
