//! Times as users write them, for when a token expires, how long jobs are kept, and which jobs to list.

use std::str::FromStr;

use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp, civil};
use serde::Deserialize;

use crate::error::{Error, Result};

/// The letter of each unit, and its seconds.
const UNITS: [(char, i64); 5] = [('s', 1), ('m', 60), ('h', 3600), ('d', 86_400), ('w', 7 * 86_400)];

/// A century, which keeps every sum within the years that a `Timestamp` can hold.
const MAX_SECONDS: i64 = 36_525 * 86_400;

/// A length of time in whole seconds, written as `90d`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Period {
    pub seconds: i64,
}

/// A point in time, written as `2027-03-01T12:00:00Z`, as the day `2027-03-01` or as a [`Period`] from now.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub enum Moment {
    At(Timestamp),
    FromNow(Period),
}

impl Period {
    pub fn ago(self) -> Timestamp {
        Timestamp::now() - SignedDuration::from_secs(self.seconds)
    }

    /// The store keeps whole seconds, so the end is rounded up, and no period is shorter than was asked.
    pub fn ahead(self) -> Timestamp {
        let rounding = i64::from(self.seconds > 0);
        Timestamp::UNIX_EPOCH + SignedDuration::from_secs(Timestamp::now().as_second() + self.seconds + rounding)
    }
}

impl Moment {
    /// The time, where a period counts backwards.
    pub fn in_past(self) -> Timestamp {
        match self {
            Self::At(time) => time,
            Self::FromNow(period) => period.ago(),
        }
    }

    /// The time, where a period counts forwards.
    pub fn in_future(self) -> Timestamp {
        match self {
            Self::At(time) => time,
            Self::FromNow(period) => period.ahead(),
        }
    }
}

impl FromStr for Period {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let in_unit = |&(letter, unit_seconds): &(char, i64)| {
            let count: u32 = text.strip_suffix(letter)?.parse().ok()?;
            Some(i64::from(count) * unit_seconds)
        };
        match UNITS.iter().find_map(in_unit) {
            Some(seconds) if seconds <= MAX_SECONDS => Ok(Self { seconds }),
            _ => Err(Error::usage(format!(
                "'{}' is not a length of time of up to 100 years, such as 45s, 30m, 12h, 90d or 2w",
                text.escape_debug()
            ))),
        }
    }
}

impl FromStr for Moment {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if let Ok(period) = text.parse() {
            return Ok(Self::FromNow(period));
        }
        // In a query string, the `+` of an offset arrives as a space unless the client has encoded it.
        let time = text.parse().or_else(|_| text.replace(' ', "+").parse()).ok().or_else(|| start_of_day(text));
        time.map(Self::At).ok_or_else(|| {
            Error::usage(format!(
                "'{}' is not a time such as 2027-03-01T12:00:00Z, a day such as 2027-03-01, or a length such as 12h or 90d",
                text.escape_debug()
            ))
        })
    }
}

/// Midnight in UTC. jiff would also take a day with a time, and drop the time, so the text must be the day alone.
fn start_of_day(text: &str) -> Option<Timestamp> {
    let day: civil::Date = text.parse().ok()?;
    if day.to_string() != text {
        return None;
    }
    Offset::UTC.to_timestamp(day.at(0, 0, 0, 0)).ok()
}

impl TryFrom<String> for Period {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl TryFrom<String> for Moment {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}
