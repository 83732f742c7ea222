//! The signs that a column has changed its meaning, and not just followed the season.
//!
//! Size alone cannot tell: the delays of a stormy day are seven times the usual. So each sign is a
//! difference that one simple mistake explains. The response is a witness, since a season leaves its
//! relation to a column as it was, and a mistake does not.

use super::profile::{Numbers, Profile, Texts};
use crate::formula::Design;
use crate::io::table::is_same_flag;
use crate::regression::tuning::comparison::*;

/// One column in all the earlier tables, in the recent ones, and in the new one.
#[derive(Clone, Copy)]
struct Column<'a> {
    name: &'a str,
    all: &'a Numbers,
    recent: &'a Numbers,
    new: &'a Numbers,
    is_response: bool,
}

/// The columns of `new` that have changed, each with its sign in words.
pub(super) fn changes(
    all: &Profile,
    recent: &Profile,
    new: &Profile,
    design: &Design,
) -> Vec<(String, String)> {
    let response = design.column_names().nth(design.response_field());
    let columns = new.numbers.iter().filter_map(|(name, new)| {
        let (all, recent) = (all.numbers.get(name)?, recent.numbers.get(name)?);
        let has_rows = all.values.weight.min(new.values.weight) >= FEWEST_ROWS;
        has_rows.then_some(Column { name, all, recent, new, is_response: Some(name) == response })
    });
    let columns: Vec<Column<'_>> = columns.collect();
    let texts = new.texts.iter().filter_map(|(name, new)| Some((name, all.texts.get(name)?, new)));
    let texts: Vec<_> =
        texts.filter(|(_, all, new)| all.rows.min(new.rows) as f64 >= FEWEST_ROWS).collect();
    // A table of one other shop or species may well be on another scale.
    let is_other_population =
        texts.iter().any(|(_, all, new)| new.counts.len() <= 2 && new.share_among(all) == 0.0);
    let is_response_flipped = is_response_flipped(&columns);
    let moved = Vec::from_iter(columns.iter().filter(|column| column.has_moved()));
    let of_numbers = |column: &Column<'_>| {
        let is_count = column.is_response && design.has_count_response();
        let is_partner = |other: &&&Column<'_>| column.is_swapped_with(other);
        let swapped = column.has_moved().then(|| moved.iter().find(is_partner)).flatten();
        swapped
            .map(|other| swap_in_words(other.name))
            .or_else(|| column.recoding().filter(|_| !is_count))
            .or_else(|| column.flip(is_response_flipped))
            .or_else(|| column.other_thermometer().filter(|_| !is_count))
            .or_else(|| column.other_unit(is_other_population || is_count))
    };
    let of_texts = |&(name, all, new): &(&String, &Texts, &Texts)| {
        let is_foreign = |new: &Texts, own: &Texts, other: &Texts| {
            new.share_among(own) < MISPLACED_SHARE && new.share_among(other) > 1.0 - MISPLACED_SHARE
        };
        let swapped = texts
            .iter()
            .find(|other| is_foreign(new, all, other.1) && is_foreign(other.2, other.1, all));
        let is_group = design.group_columns().contains(name);
        let recoded = || new.recoding_of(all).filter(|_| !is_group);
        Some((name.clone(), swapped.map(|other| swap_in_words(other.0)).or_else(recoded)?))
    };
    let of_numbers =
        columns.iter().filter_map(|column| Some((column.name.to_owned(), of_numbers(column)?)));
    of_numbers.chain(texts.iter().filter_map(of_texts)).collect()
}

fn swap_in_words(other: &str) -> String {
    format!(
        "looks as {other} did in the earlier files, and the reverse, as if the two were swapped"
    )
}

/// Whether the response's relations are all reversed, and its share is what that of the other value
/// was. With a single relation, only the shares can tell which of the two is flipped.
fn is_response_flipped(columns: &[Column<'_>]) -> bool {
    let related = || columns.iter().filter(|column| column.is_related());
    let is_mirrored = |response: &Column<'_>| {
        let is_plain = response.has_shares_reversed() || related().count() > 1;
        response.has_same_two_values() && response.mirror_gap() < response.chance_gap() && is_plain
    };
    columns.iter().filter(|column| column.is_response).any(is_mirrored)
        && related().any(Column::is_reversed)
        && related().all(|column| column.new.correlation() * column.all.correlation() < 0.0)
}

impl Numbers {
    fn correlation(&self) -> f64 {
        let correlation = self.covariance / self.values.sd() / self.response.sd();
        if correlation.is_finite() { correlation } else { 0.0 }
    }

    fn share_of_zeros(&self) -> f64 {
        1.0 - self.logs.weight / self.values.weight
    }

    /// How unlike two columns are, in sds and in nats of spread.
    fn distance(&self, other: &Self, counts_relation: bool) -> f64 {
        let (ours, theirs) = (self.values.sd(), other.values.sd());
        let relation = if counts_relation { self.correlation() - other.correlation() } else { 0.0 };
        ((self.values.mean - other.values.mean) / ours.hypot(theirs))
            .hypot((ours / theirs).ln())
            .hypot(relation)
    }
}

impl Column<'_> {
    /// The standard error of a difference of means, in sds.
    fn noise(&self) -> f64 {
        (self.recent.values.weight.recip() + self.new.values.weight.recip()).sqrt()
    }

    fn knows_relation(&self) -> bool {
        !self.is_response && self.all.response.weight > 0.0
    }

    /// Whether the earlier tables show beyond doubt that the response goes with it.
    fn is_related(&self) -> bool {
        self.knows_relation()
            && self.all.correlation().abs() * self.all.values.weight.sqrt() > SURE_ERRORS
    }

    /// Whether the response now goes against it as much as it went with it.
    fn is_reversed(&self) -> bool {
        let (was, is) = (self.all.correlation(), self.new.correlation());
        let is_sure = (was - is).abs() > (SURE_ERRORS * self.noise()).max(LEAST_DISTANCE);
        self.is_related() && is_sure && (was + is).abs() < EXPLAINED * (was - is).abs()
    }

    fn has_moved(&self) -> bool {
        let least = LEAST_DISTANCE.max(SURE_ERRORS * self.noise());
        let distances =
            [self.all, self.recent].map(|old| self.new.distance(old, self.knows_relation()));
        distances.iter().all(|&distance| distance > least && distance.is_finite())
    }

    fn is_swapped_with(&self, other: &Self) -> bool {
        let counts_relation = self.knows_relation() && other.knows_relation();
        [(self, other), (other, self)].iter().all(|(column, partner)| {
            let [own, crossed] =
                [column, partner].map(|old| column.new.distance(old.recent, counts_relation));
            crossed < (EXPLAINED * own).min(0.5 + SURE_ERRORS * column.noise())
        })
    }

    fn has_same_two_values(&self) -> bool {
        self.all.values.two_values().is_some()
            && self.all.values.two_values() == self.new.values.two_values()
    }

    fn recoding(&self) -> Option<String> {
        let (was, is) = (self.all.values.two_values()?, self.new.values.two_values()?);
        // Two days or two years are two values as well, so the codes must be usual ones.
        let is_usual = |codes: [f64; 2]| matches!(codes, [0.0, 1.0] | [1.0, 2.0] | [-1.0, 1.0]);
        let are_codes = (is_usual(was) && is_usual(is)) || [was, is].contains(&[0.0, 1.0]);
        let has_both =
            [self.all, self.new].iter().all(|it| it.values.rarer_weight() >= FEWEST_OF_A_CODE);
        // In sorted counts, 1 and 2 follow 0 and 1 with other shares.
        let share = |it: &Numbers| it.values.rarer_weight() / it.values.weight;
        let has_same_shares = [self.all, self.recent]
            .iter()
            .all(|old| (share(old) - share(self.new)).abs() < self.chance_gap());
        (was != is && are_codes && has_both && has_same_shares).then(|| {
            format!(
                "holds {} and {} where the earlier files hold {} and {}, as if it were recoded",
                is[0], is[1], was[0], was[1]
            )
        })
    }

    /// For a flag: how far its share is from what that of its other value was, in steps.
    fn mirror_gap(&self) -> f64 {
        let [low, high] = self.all.values.two_values().unwrap_or_default();
        (self.all.values.mean + self.new.values.mean - low - high).abs() / (high - low)
    }

    fn chance_gap(&self) -> f64 {
        let sd = self.all.values.sd() / self.all.values.step().unwrap_or(f64::NAN);
        SHARE_DRIFT + CHANCE_ERRORS * sd * self.noise()
    }

    /// Whether a flag's share has moved much further than it ever did.
    fn has_shares_reversed(&self) -> bool {
        let gap = (self.new.values.mean - self.all.values.mean).abs();
        gap > (SURE_ERRORS * self.noise() * self.all.values.sd()).max(SWINGS * self.all.swing)
    }

    fn flip(&self, is_response_flipped: bool) -> Option<String> {
        let is_mirrored = self.has_same_two_values() && self.mirror_gap() < self.chance_gap();
        // Without a witness, it takes a rare flag that has become the rule.
        let is_lopsided = self.all.values.rarer_weight() < LOPSIDED * self.all.values.weight;
        let has_same_relation =
            self.is_related() && self.new.correlation() * self.all.correlation() > 0.0;
        let is_plain =
            self.is_reversed() || (is_lopsided && self.has_shares_reversed() && !has_same_relation);
        let is_flipped = match self.is_response {
            true => is_response_flipped,
            false => is_mirrored && is_plain && !is_response_flipped,
        };
        is_flipped
            .then(|| "looks as if its two values had changed places since the earlier files".into())
    }

    /// Whether the new values begin where the old ones ended, as in tables cut from sorted rows.
    fn continues(&self) -> bool {
        let near = ADJOINING * self.recent.values.sd().min(self.new.values.sd());
        let ranges = self.recent.values.range().zip(self.new.values.range());
        let gap = ranges.map_or(f64::NAN, |(old, new)| (new[0] - old[1]).max(old[0] - new[1]));
        gap.abs() <= near || gap == 1.0
    }

    fn other_thermometer(&self) -> Option<String> {
        const SCALES: [(&str, f64, f64); 3] =
            [("Celsius", 0.0, 1.0), ("Fahrenheit", 32.0, 1.8), ("Kelvin", 273.15, 1.0)];
        let (old, new) = (&self.recent.values, &self.new.values);
        let pairs = SCALES[1..].iter().flat_map(|other| [(&SCALES[0], other), (other, &SCALES[0])]);
        let mut pairs = pairs.filter(|((_, old_zero, old_degree), (_, zero, degree))| {
            let celsius = (old.mean - old_zero) / old_degree;
            let (mean, sd) = (zero + degree * celsius, old.sd() * degree / old_degree);
            (-30.0..45.0).contains(&celsius)
                && (mean - self.all.values.mean).abs() > THERMOMETER_SDS * self.all.values.sd()
                && (new.mean - mean).abs() < EXPLAINED * (mean - old.mean).abs().min(4.0 * sd)
                && (new.sd() / sd).ln().abs() < 0.1 + CHANCE_ERRORS * self.noise()
        });
        let (was, is) =
            pairs.next().filter(|_| !self.continues() && self.witness(1.0) != Some(true))?;
        Some(format!("looks as if it were in degrees {}, and the earlier files in {}", is.0, was.0))
    }

    /// Whether the response's slope on it is plainly what it was divided by `factor`, or plainly what
    /// it would be otherwise. For a factor of 1, the other case is that the response has stood still.
    fn witness(&self, factor: f64) -> Option<bool> {
        let slope = |it: &Numbers| it.covariance / it.values.sd().powi(2);
        let (all, new) = (self.all, self.new);
        let response_gap = (new.response.mean - all.response.mean).abs() / all.response.sd();
        let has_stood_still = response_gap < LEAST_DISTANCE + CHANCE_ERRORS * self.noise();
        let errors_from = |factor: f64| {
            let error = |it: &Numbers| {
                it.response.error() / it.values.sd()
                    * (1.0 - it.correlation().powi(2)).max(0.0).sqrt()
            };
            (slope(new) - slope(all) / factor).abs() / error(new).hypot(error(all) / factor)
        };
        let (as_before, as_rescaled) = (errors_from(1.0), errors_from(factor));
        let logs = [1.0, factor].map(|factor| (slope(new) * factor / slope(all)).ln().abs());
        match self.is_related() {
            true if factor == 1.0 => Some(!has_stood_still),
            true if as_before > SURE_ERRORS && logs[1] < EXPLAINED * logs[0] && has_stood_still => {
                Some(true)
            }
            true if as_rescaled > CHANCE_ERRORS && logs[0] < logs[1] => Some(false),
            _ => None,
        }
    }

    /// `may_differ` says that a severalfold difference would be no surprise.
    fn other_unit(&self, may_differ: bool) -> Option<String> {
        let Self { all, recent, new, .. } = *self;
        let has_logs = all.response.weight > 0.0;
        let gap_to = |old: &Numbers| match has_logs {
            true => new.logs.mean - old.logs.mean,
            false => (new.values.root_mean_square() / old.values.root_mean_square()).ln(),
        };
        let (gap, total_gap) = (gap_to(recent), gap_to(all));
        let old_logs = if has_logs { &recent.logs } else { &new.logs };
        if gap * total_gap <= 0.0 || old_logs.weight.min(new.logs.weight) < FEWEST_ROWS {
            return None;
        }
        let size = gap.abs().min(total_gap.abs()) - 2.0 * old_logs.error().hypot(new.logs.error());
        let spread = all.logs.sd().max(new.logs.sd());
        let spread_gap = (new.values.sd() / recent.values.sd()).ln();
        // A sample's sd is the less sure, the wider its logs are spread.
        let sd_noise = self.noise() * (0.5 + 2.0 * spread * spread).sqrt();
        let has_same_shape = (spread_gap - gap).abs()
            < EXPLAINED * gap.abs() / 2.0 + 2.0 * sd_noise
            && spread_gap / gap > 0.5
            && (new.logs.sd() / old_logs.sd()).ln().abs()
                < LEAST_DISTANCE + CHANCE_ERRORS * self.noise()
            && (!has_logs
                || (new.share_of_zeros() - recent.share_of_zeros()).abs()
                    < SHARE_DRIFT + self.noise());
        let is_unusual = size > SWINGS * all.log_swing;
        let by_size = size > (SPREADS * spread).clamp(LEAST_FACTOR.ln(), PLAIN_FACTOR.ln());
        let is_rescaled = match self.witness(gap.exp()) {
            _ if size > HUGE_FACTOR.ln() => true,
            _ if may_differ => false,
            Some(is_rescaled) => {
                is_rescaled
                    && is_unusual
                    && size > LEAST_WITNESSED_FACTOR.ln().max(EXPLAINED * spread)
            }
            None => by_size && is_unusual && !self.continues(),
        };
        let is_far_out = size > PLAIN_FACTOR.ln().max(2.0 * SPREADS * all.logs.sd())
            && has_logs
            && is_unusual
            && match spread_gap.is_nan() {
                true => size > HUGE_FACTOR.ln() && gap > 0.0 && all.values.sd() > 0.0,
                false => {
                    spread_gap.is_finite() && spread_gap / gap > EXPLAINED && !self.continues()
                }
            }
            && (size > HUGE_FACTOR.ln() || !(may_differ || self.witness(gap.exp()) == Some(false)));
        ((has_same_shape && is_rescaled) || is_far_out).then(|| {
            let factor: f64 = format!("{:.1e}", gap.abs().exp()).parse().unwrap_or(f64::NAN);
            let direction = if gap > 0.0 { "larger" } else { "smaller" };
            format!("is about {factor} times {direction} than in the earlier files, as if its unit had changed")
        })
    }
}

impl Texts {
    /// The share of the counted rows whose labels `other` has, in any spelling of a flag.
    fn share_among(&self, other: &Self) -> f64 {
        let is_known =
            |label: &String| other.counts.keys().any(|it| it == label || is_same_flag(it, label));
        let known = self.counts.iter().filter(|(label, _)| is_known(label));
        known.map(|(_, count)| count).sum::<u64>() as f64 / self.counts.values().sum::<u64>() as f64
    }

    fn recoding_of(&self, earlier: &Self) -> Option<String> {
        let pair = |texts: &Self| {
            let are_common = texts.counts.values().all(|&count| count as f64 >= FEWEST_OF_A_CODE);
            let labels = Vec::from_iter(texts.counts.keys().map(|label| format!("{label:?}")));
            (labels.len() == 2 && are_common).then(|| labels.join(" and "))
        };
        let (is, was) = (pair(self)?, pair(earlier)?);
        (self.share_among(earlier) == 0.0).then(|| {
            format!("holds {is} where the earlier files hold {was}, as if it were recoded")
        })
    }
}
