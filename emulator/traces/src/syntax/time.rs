//! Dates and times of day, as seconds.

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, Timelike};
use hoptap_input::{InputError, quoted};

use super::number;
use crate::Dates;
use crate::options::how_to_say;

/// Seconds of `[days:]hours:minutes:seconds` or of `hours:minutes`, with or without AM or PM.
pub(crate) fn of_day(text: &str) -> Option<f64> {
    if text.ends_with(['m', 'M']) {
        let time = ["%I:%M:%S%.f %p", "%I:%M %p"].iter().find_map(|form| NaiveTime::parse_from_str(text, form).ok())?;
        return Some(f64::from(time.num_seconds_from_midnight()) + f64::from(time.nanosecond()) / 1e9);
    }
    let part = |part: &str| number::plain(part).filter(|value| (0.0..1e9).contains(value) && value.is_sign_positive());
    let (days, hours, minutes, seconds) = match text.splitn(5, ':').map(part).collect::<Option<Vec<_>>>()?[..] {
        [hours, minutes] if minutes.fract() == 0.0 => (0.0, hours, minutes, 0.0),
        [hours, minutes, seconds] => (0.0, hours, minutes, seconds),
        [days, hours, minutes, seconds] => (days, hours, minutes, seconds),
        _ => return None,
    };
    (minutes < 60.0 && seconds < 61.0).then_some(((days * 24.0 + hours) * 60.0 + minutes) * 60.0 + seconds)
}

/// Seconds since 1970 of a date with an optional time and zone. Without a zone it is UTC.
pub(crate) fn since_1970(text: &str, order: Option<Dates>) -> Result<f64, InputError> {
    if let Ok(time) =
        DateTime::parse_from_rfc3339(text).or_else(|_| DateTime::parse_from_str(text, "%Y%m%dT%H%M%S%.f%#z"))
    {
        return Ok(time.timestamp() as f64 + f64::from(time.timestamp_subsec_nanos()) / 1e9);
    }
    let unreadable = || {
        InputError::new(format!("{} is not a time", quoted(text)))
            .mend("write seconds, or a date and time such as 2024-03-01T12:00:00Z")
    };
    // The time of day begins with the digits before the first colon.
    let before_colon = |colon| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
    let (date, clock) = text.split_at(text.find(':').map_or(text.len(), before_colon));
    let date = date.trim_end_matches(['T', 't', ' ', ',', '_']);
    let seconds = if clock.is_empty() { 0.0 } else { zoned(clock).ok_or_else(unreadable)? };
    let midnight = day(date, order)?.ok_or_else(unreadable)?.and_time(NaiveTime::MIN);
    Ok(midnight.and_utc().timestamp() as f64 + seconds)
}

/// Seconds from midnight UTC of a time of day that may end in `Z`, `UTC`, `+02`, `+0200` or `+02:00`.
fn zoned(clock: &str) -> Option<f64> {
    let (local, zone) = clock.split_at(clock.find(['+', '-']).unwrap_or(clock.len()));
    let local = ["Z", "z", "UTC", "GMT"].iter().fold(local.trim(), |local, name| local.trim_end_matches(name));
    let offset = match zone.replace(':', "") {
        zone if zone.is_empty() => 0,
        zone if zone.len() == 3 => zone.parse::<i32>().ok()? * 100,
        zone if zone.len() == 5 => zone.parse().ok()?,
        _ => return None,
    };
    Some(of_day(local.trim())? - f64::from(offset / 100 * 3600 + offset % 100 * 60))
}

fn day(date: &str, order: Option<Dates>) -> Result<Option<NaiveDate>, InputError> {
    // A year of two digits could be the day.
    let full_year = |form: &&str| NaiveDate::parse_from_str(date, form).ok().filter(|day| day.year() >= 1000);
    let parse = |forms: &[&str]| forms.iter().find_map(full_year);
    if date.bytes().take_while(u8::is_ascii_digit).count() >= 4 {
        return Ok(parse(&["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d"]));
    }
    if let Some(plain) = parse(&["%d.%m.%Y", "%d %B %Y", "%d-%b-%Y", "%B %d, %Y", "%B %d %Y"]) {
        return Ok(Some(plain));
    }
    let (day_first, month_first) = (parse(&["%d/%m/%Y", "%d-%m-%Y"]), parse(&["%m/%d/%Y", "%m-%d-%Y"]));
    match (order, day_first, month_first) {
        (Some(Dates::DayFirst), ..) => Ok(day_first),
        (Some(Dates::MonthFirst), ..) => Ok(month_first),
        (None, Some(one), Some(other)) if one != other => {
            Err(InputError::new(format!("{} may have the day or the month first", quoted(date)))
                .mend(format!("say which, as in {}", how_to_say("dates", "\"day-first\""))))
        }
        (None, ..) => Ok(day_first.or(month_first)),
    }
}
