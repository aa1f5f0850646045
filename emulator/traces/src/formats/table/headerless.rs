//! Tables without a header, such as cabspotting's, T-Drive's and Mininet-WiFi's: only the content names the columns.

use hoptap_input::InputError;

use super::header::{DELIMITERS, Header};
use super::names::{Name, Role};
use super::text::split;
use super::{SAMPLE_ROWS, is_value, most, times};
use crate::Options;
use crate::options::option_syntax;
use crate::syntax::{lines, number};

pub(super) fn guess(head: &str, options: &Options) -> Option<Header> {
    let is_row = |line: &str| {
        lines::trim(line).trim_start_matches(['"', '-', '+']).starts_with(|c: char| c.is_ascii_digit())
            || line.matches(|c: char| c.is_ascii_digit()).count() > 15 && !line.starts_with('#')
    };
    let above = head.lines().take(100).position(is_row)?;
    DELIMITERS.into_iter().find_map(|delimiter| {
        let rows = lines::whole(head)
            .skip(above)
            .filter(|line| !line.starts_with('#'))
            .take(SAMPLE_ROWS)
            .map(|line| split(line, delimiter));
        let mut rows: Vec<_> = rows.filter(|row| row.iter().any(|field| !field.is_empty())).collect();
        rows.iter_mut()
            .for_each(|row| row.truncate(row.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1)));
        let width = rows.first()?.len();
        let mut names = vec![Name::default(); width];
        for (role, index) in roles(&rows, width, options).filter(|_| most(rows.iter().map(|row| row.len() == width)))? {
            names[index].given = Some(Some(role));
        }
        Some(Header { delimiter, line: None, lines: above, names })
    })
}

fn column(rows: &[Vec<String>], index: usize) -> impl Iterator<Item = &str> + Clone {
    rows.iter().filter_map(move |row| row.get(index)).map(String::as_str).filter(|cell| is_value(cell))
}

fn beyond_the_poles(rows: &[Vec<String>], index: usize) -> bool {
    most(column(rows, index).map(|cell| number::plain(cell).is_some_and(|degrees| degrees.abs() > 90.0)))
}

fn roles(rows: &[Vec<String>], width: usize, options: &Options) -> Option<Vec<(Role, usize)>> {
    let numeric = |index| most(column(rows, index).map(|cell| number::plain(cell).is_some()));
    let mut clocks = (0..width.min(32)).filter(|&index| times::is_absolute(column(rows, index)));
    let Some(time) = clocks.next() else {
        // Three numbers may as well be `t x y`, unless the user has said that there are no times.
        let is_place = (width == 2 || width == 3 && options.interval.is_some()) && (0..width).all(numeric);
        return is_place.then(|| [Role::X, Role::Y, Role::Z].into_iter().zip(0..width).collect());
    };
    let is_degrees = |index: usize| {
        let on_earth =
            most(column(rows, index).map(|cell| number::plain(cell).is_some_and(|degrees| degrees.abs() <= 180.0)));
        on_earth
            && column(rows, index)
                .any(|cell| cell.rsplit_once(['.', ',']).is_some_and(|(_, fraction)| fraction.len() >= 3))
    };
    let first = (1..width.min(32))
        .find(|&index| is_degrees(index - 1) && is_degrees(index))
        .filter(|_| clocks.next().is_none())?
        - 1;
    let (lat, lon) = if beyond_the_poles(rows, first) { (first + 1, first) } else { (first, first + 1) };
    let mut roles = vec![(Role::Time, time), (Role::Lat, lat), (Role::Lon, lon)];
    // Only a first column is taken for an id without the movement to show it.
    let is_label =
        time.min(first) > 0 && !column(rows, 0).any(|cell| cell.trim_end_matches(".0").contains(['.', ':', '/']));
    let repeats = rows.len() < 3 || column(rows, 0).collect::<std::collections::HashSet<_>>().len() < rows.len();
    let date = time.checked_sub(1).filter(|&index| times::is_date(column(rows, index)));
    roles.extend(date.map(|index| (Role::Date, index)));
    roles.extend((is_label && repeats && date != Some(0)).then_some((Role::Node, 0)));
    Some(roles)
}

/// Only a longitude beyond 90 tells which of two columns of degrees is which.
pub(super) fn check_order(header: &Header, head: &str) -> Result<(), InputError> {
    let find = |role| header.names.iter().position(|name| name.given == Some(Some(role)));
    match find(Role::Lat).zip(find(Role::Lon)) {
        Some((lat, lon)) if !beyond_the_poles(&header.sample(head), lon) => {
            let option = |lat: usize, lon: usize| {
                let others = [("time", Role::Time), ("date", Role::Date), ("node", Role::Node)];
                let others: String = others
                    .iter()
                    .filter_map(|(name, role)| Some(format!(", \"{name}={}\"", find(*role)? + 1)))
                    .collect();
                option_syntax("columns", &format!("[\"lat={}\", \"lon={}\"{others}]", lat + 1, lon + 1))
            };
            Err(InputError::new(format!(
                "the table has no header, and either of its columns {} and {} may be the latitude",
                lat + 1,
                lon + 1
            ))
            .fix(format!("add {}\nor {}", option(lat, lon), option(lon, lat))))
        }
        _ => Ok(()),
    }
}
