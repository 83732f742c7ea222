//! Dates and times of day, as numbers of days.

use super::Unit;

const SECONDS_A_DAY: f64 = 86_400.0;
const MONTHS: &str =
    "January February March April May June July August September October November December";

/// Days since 1970 for `2024-02-29` or `29 Feb 2024`, with any time and zone after it, and since
/// midnight for `13:05`. `01/02/2024` is left alone, since nothing tells the day from the month.
pub(crate) fn days(text: &str) -> Option<(f64, Unit)> {
    let (date, time) = match *text.as_bytes() {
        [_, b':', ..] | [_, _, b':', ..] => {
            return Some((seconds(text)? / SECONDS_A_DAY, Unit::Time));
        }
        [b'0'..=b'9', _, _, _, separator @ (b'-' | b'/'), ..] => {
            let (date, time) = text.split_once([' ', 'T']).unwrap_or((text, "00:00"));
            let (year, rest) = date.split_once(char::from(separator))?;
            let (month, day) = rest.split_once(char::from(separator))?;
            (date_in_days(whole(year, 4)?, whole(month, 2)?, whole(day, 2)?)?, time)
        }
        _ => with_named_month(text)?,
    };
    Some((date + zoned_seconds(time)? / SECONDS_A_DAY, Unit::Date))
}

/// The days and the time of `29 Feb 2024`, `29-Feb-2024`, `29FEB2024` or `February 29, 2024`.
fn with_named_month(text: &str) -> Option<(f64, &str)> {
    const GAPS: [char; 5] = [' ', '-', '/', ',', '.'];
    let (before, rest) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic())?);
    let (name, rest) = rest.split_at(rest.find(|c: char| !c.is_ascii_alphabetic())?);
    let is_named = |month: &str| {
        name.len() >= 3 && month.get(..name.len()).is_some_and(|it| it.eq_ignore_ascii_case(name))
    };
    let month = MONTHS.split(' ').position(is_named)? as i32 + 1;
    let (day, rest) = match before.trim_end_matches(GAPS) {
        "" => rest.trim_start_matches(GAPS).split_once(GAPS)?,
        day => (day, rest),
    };
    let (year, time) = rest.trim_start_matches(GAPS).split_at_checked(4)?;
    let time = if time.is_empty() { "00:00" } else { time.strip_prefix([' ', ':'])? };
    Some((date_in_days(whole(year, 4)?, month, whole(day, 2)?)?, time))
}

fn whole(digits: &str, most_digits: usize) -> Option<i32> {
    let is_plain = digits.len() <= most_digits && digits.bytes().all(|byte| byte.is_ascii_digit());
    digits.parse().ok().filter(|_| is_plain)
}

fn date_in_days(year: i32, month: i32, day: i32) -> Option<f64> {
    const FROM_MARCH_OF_YEAR_0: i32 = 719_468;
    // Years are counted from March, which puts each leap day last. From then, five months have 153 days.
    let first_of = |month: i32| {
        let (year, month) = (year + (month - 3).div_euclid(12), (month - 3).rem_euclid(12));
        let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
        365 * year + leap_days + (153 * month + 2) / 5 - FROM_MARCH_OF_YEAR_0
    };
    let days = first_of(month) + day - 1;
    ((1..=12).contains(&month) && day > 0 && days < first_of(month + 1)).then(|| days.into())
}

/// `13:05`, `13:05:09` or `13:05:09.25`.
fn seconds(text: &str) -> Option<f64> {
    let (hours, rest) = text.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':').unwrap_or((rest, "00"));
    let (whole_seconds, fraction) = seconds.split_once('.').unwrap_or((seconds, "0"));
    let part = |digits: &str, end: i32| whole(digits, 2).filter(|&n| digits.len() == 2 && n < end);
    let minutes = 60 * whole(hours, 2).filter(|&hours| hours <= 24)? + part(minutes, 60)?;
    part(whole_seconds, 61).filter(|_| fraction.bytes().all(|byte| byte.is_ascii_digit()))?;
    Some(f64::from(60 * minutes) + seconds.parse::<f64>().ok()?)
}

/// In UTC, if `Z`, `UTC` or an offset such as `+01:00`, `+0100` or `+01` follows.
fn zoned_seconds(text: &str) -> Option<f64> {
    let text = text.strip_suffix('Z').or(text.strip_suffix("UTC")).unwrap_or(text);
    let Some((time, offset)) = text.split_once(['+', '-']) else { return seconds(text.trim_end()) };
    let (hours, minutes) = offset.split_at_checked(2)?;
    let minutes = if minutes.is_empty() { 0 } else { whole(minutes.trim_start_matches(':'), 2)? };
    let ahead = f64::from(3_600 * whole(hours, 2)? + 60 * minutes);
    Some(seconds(time.trim_end())? - if text.contains('+') { ahead } else { -ahead })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The values are R's `as.numeric(as.POSIXct(..., tz = "UTC")) / 86400`.
    #[test]
    fn dates_and_times_are_days() {
        for (text, expected) in [
            ("1970-01-01", 0.0),
            ("2024-02-29", 19_782.0),
            ("2024/3/1", 19_783.0),
            ("29 Feb 2024", 19_782.0),
            ("1-Mar-2024 06:00", 19_783.25),
            ("01MAR2024:06:00:00", 19_783.25),
            ("February 29, 2024", 19_782.0),
            ("Sept. 1 1970", 243.0),
            ("1900-03-01", -25_508.0),
            ("2000-12-31T18:00:00Z", 11_322.75),
            ("2000-12-31 23:30:00+05:30", 11_322.75),
            ("2000-12-31 12:00:00.000 -0600", 11_322.75),
            ("2000-12-31 18:00 UTC", 11_322.75),
        ] {
            assert_eq!(days(text), Some((expected, Unit::Date)), "{text}");
        }
        assert_eq!(days("6:00"), Some((0.25, Unit::Time)));
        let others =
            "2023-02-29 1900-02-29 2024-13-01 2024-01 01/02/2024 1990-1994 25:00 3:2 12:60";
        let named = ["Feb 2024", "1-Mar-24", "30 Feb 2024", "1 Ma 2024", "1 Market 2024", "May"];
        assert!(others.split(' ').chain(named).all(|text| days(text).is_none()));
    }
}
