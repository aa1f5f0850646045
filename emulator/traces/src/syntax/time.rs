//! Dates and times of day, as seconds.

use std::collections::BTreeSet;

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, Timelike, Utc};
use hoptap_input::{InputError, quoted};

use super::number;
use crate::Dates;
use crate::options::option_syntax;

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

/// Seconds of a time of day without colons, whose leading zeros a spreadsheet may have dropped.
pub(crate) fn of_hhmmss(number: f64) -> Option<f64> {
    let (hours, minutes, seconds) = ((number / 1e4).floor(), (number / 100.0).floor() % 100.0, number % 100.0);
    (number >= 0.0 && hours < 24.0 && minutes < 60.0 && seconds < 60.0)
        .then_some((hours * 60.0 + minutes) * 60.0 + seconds)
}

/// Dates that are written as one number.
pub(crate) const COMPACT: [&str; 6] =
    ["yyyymmddhhmmss", "yyyymmddhhmmssfff", "yyyymmddhhmm", "yymmddhhmmss", "yyyymmddhh", "yyyymmdd"];

/// Seconds since 1970 of a date in one of the [`COMPACT`] forms.
pub(crate) fn of_compact(text: &str, form: &str) -> Option<f64> {
    // A spreadsheet may have grouped the digits as thousands.
    let is_grouped = text.matches(|c: char| !c.is_ascii_digit()).count() > 1 && !text.contains(['e', 'E']);
    let whole = is_grouped.then(|| number::either(text)).flatten().map(|number| number.to_string());
    let text = whole.as_deref().unwrap_or(text);
    let (digits, fraction) = text.split_once(['.', ',']).filter(|_| form.ends_with('s')).unwrap_or((text, ""));
    if digits.len() != form.len() || !digits.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let century = if form.starts_with("yyyy") { "" } else { "20" };
    let full = format!("{:0<14}", format!("{century}{digits}"));
    let date =
        NaiveDate::parse_from_str(&full[..8], "%Y%m%d").ok().filter(|date| (1950..2100).contains(&date.year()))?;
    Some(midnight(date) + of_hhmmss(format!("{}.{}{fraction}0", &full[8..14], &full[14..]).parse().ok()?)?)
}

pub(crate) fn midnight(date: NaiveDate) -> f64 {
    date.and_time(NaiveTime::MIN).and_utc().timestamp() as f64
}

/// Seconds since 1970 of a date with an optional time and zone. Without a zone it is UTC.
pub(crate) fn since_1970(text: &str, order: Option<Dates>) -> Result<f64, InputError> {
    if let Ok(time) =
        DateTime::parse_from_rfc3339(text).or_else(|_| DateTime::parse_from_str(text, "%Y%m%dT%H%M%S%.f%#z"))
    {
        return Ok(seconds(time.to_utc()));
    }
    let (date, clock) = split_date(text);
    let of_day = if clock.is_empty() { Some(0.0) } else { zoned(clock) };
    let usual = of_day.map(|of_day| Ok::<_, InputError>(day(date, order)?.map(|day| midnight(day) + of_day)));
    usual.transpose()?.flatten().or_else(|| unusual(text)).ok_or_else(|| {
        let short_year = ORDERS.iter().any(|&order| ordered(date, order).is_some());
        InputError::new(format!("{} is not a time", quoted(text))).fix(if short_year && order.is_none() {
            format!("name the order of its date, as in {}", option_syntax("dates", "\"year-first\""))
        } else {
            "write seconds, or a date and time such as 2024-03-01T12:00:00Z".to_owned()
        })
    })
}

fn seconds(time: DateTime<Utc>) -> f64 {
    time.timestamp() as f64 + f64::from(time.timestamp_subsec_nanos()) / 1e9
}

/// The date, and the time of day, which begins with the digits before the first colon.
pub(crate) fn split_date(text: &str) -> (&str, &str) {
    let before_colon = |colon| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
    let (date, clock) = text.split_at(text.find(':').map_or(text.len(), before_colon));
    (date.trim_end_matches(['T', 't', ' ', ',', '_']), clock)
}

/// As in mail, in C's `ctime`, and with any marks or none between the digits, as in file names and EXIF.
fn unusual(text: &str) -> Option<f64> {
    let ctime = || NaiveDateTime::parse_from_str(&text.replace(" UTC", ""), "%a %b %e %H:%M:%S%.f %Y").ok();
    let named = DateTime::parse_from_rfc2822(text).ok().map(|time| time.to_utc()).or_else(|| Some(ctime()?.and_utc()));
    named.map(seconds).or_else(|| {
        let runs: Vec<&str> = text.trim_end_matches('Z').split(['-', '_', ':', ' ', 'T', '/']).take(8).collect();
        let even = runs[0].len() >= 4 && runs[..runs.len() - 1].iter().all(|run| run.len() % 2 == 0);
        of_compact(&runs.concat(), COMPACT[0]).filter(|_| even)
    })
}

/// Seconds from midnight UTC of a time of day that may end in `Z`, `UTC`, `+02`, `+0200` or `+02:00`.
pub(crate) fn zoned(clock: &str) -> Option<f64> {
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

const ORDERS: [Dates; 3] = [Dates::DayFirst, Dates::MonthFirst, Dates::YearFirst];

fn day(date: &str, order: Option<Dates>) -> Result<Option<NaiveDate>, InputError> {
    // A year of two digits could be the day.
    let full_year = |form: &&str| NaiveDate::parse_from_str(date, form).ok().filter(|day| day.year() >= 1000);
    let parse = |forms: &[&str]| forms.iter().find_map(full_year);
    let digits = date.bytes().take_while(u8::is_ascii_digit).count();
    let plain = match digits {
        4 | 8 => parse(&["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d"]),
        0..=2 => parse(&["%d.%m.%Y", "%d %B %Y", "%d-%b-%Y", "%d/%b/%Y", "%B %d, %Y", "%B %d %Y"])
            .or_else(|| parse(&["%d-%b-%y", "%d %b %y"])),
        _ => None,
    };
    if plain.is_some() || order.is_some() {
        return Ok(plain.or_else(|| ordered(date, order?)));
    }
    let days: BTreeSet<_> =
        ORDERS.iter().filter(|_| needs_order(date)).filter_map(|&order| ordered(date, order)).collect();
    if days.len() > 1 {
        let year = if has_full_year(date) { "" } else { ", the year" };
        return Err(InputError::new(format!("{} may have the day{year} or the month first", quoted(date)))
            .fix(format!("say which, as in {}", option_syntax("dates", "\"day-first\""))));
    }
    Ok(days.first().copied())
}

fn has_full_year(date: &str) -> bool {
    date.rsplit(['/', '-', '.']).next().is_some_and(|last| last.len() == 4)
}

/// A date of three numbers in this order, or of six digits.
fn ordered(date: &str, order: Dates) -> Option<NaiveDate> {
    let parts: Vec<&str> = if matches!(date.len(), 5 | 6) && date.bytes().all(|byte| byte.is_ascii_digit()) {
        let last = date.len() - 2;
        vec![&date[..last - 2], &date[last - 2..last], &date[last..]]
    } else {
        date.splitn(4, ['/', '-', '.']).collect()
    };
    let (year, month, day) = match (order, &parts[..]) {
        (Dates::DayFirst, [day, month, year])
        | (Dates::MonthFirst, [month, day, year])
        | (Dates::YearFirst, [year, month, day]) => (year, month, day),
        _ => return None,
    };
    let year = match (year.len(), i32::from(year.parse::<u16>().ok()?)) {
        (4, year) => year,
        (2, year @ 70..) => 1900 + year,
        (2, year) => 2000 + year,
        _ => return None,
    };
    NaiveDate::from_ymd_opt(year, month.parse().ok()?, day.parse().ok()?)
}

/// Whether a date's meaning hangs on an order that the file's other dates may show. `24-03-01` is never guessed at.
pub(crate) fn needs_order(date: &str) -> bool {
    let fixed = if has_full_year(date) { date.contains('.') } else { date.contains('-') };
    let year_leads = date.find(['/', '-', '.']) == Some(4);
    !fixed && !year_leads && ORDERS.iter().any(|&order| ordered(date, order).is_some())
}

/// The order that all of a file's dates fit. Where several do, any will serve if they agree on the days between the
/// dates, unless `absolute` says that these must also line up with other files'.
pub(crate) fn infer_order(dates: &BTreeSet<String>, absolute: bool) -> Option<Dates> {
    let days =
        |order| dates.iter().map(|date| Some(ordered(date, order)?.num_days_from_ce())).collect::<Option<Vec<_>>>();
    let mut fitting: Vec<(Dates, Vec<i32>)> =
        ORDERS.into_iter().filter_map(|order| Some((order, days(order)?))).collect();
    let span = |days: &[i32]| days.iter().max().zip(days.iter().min()).map_or(0, |(last, first)| last - first);
    let shortest = fitting.iter().map(|(_, days)| span(days)).min()?;
    // With the day taken for the year, days that follow each other lie years apart.
    fitting.retain(|(_, days)| dates.iter().any(|date| has_full_year(date)) || span(days) < 360.max(10 * shortest));
    let (order, first) = fitting.first()?;
    let from_start =
        |days: &[i32]| days.iter().map(|day| if absolute { *day } else { day - days[0] }).collect::<Vec<_>>();
    fitting.iter().all(|(_, days)| from_start(days) == from_start(first)).then_some(*order)
}
