//! A number as a spreadsheet prints it: with a sign or brackets, a unit, and separators.

pub(super) const PERCENT: &str = "%";
/// Longer signs come before those that they contain.
const SIGNS: [&str; 22] = [
    PERCENT, "US$", "CA$", "AU$", "NZ$", "HK$", "MX$", "R$", "A$", "C$", "S$", "$", "€", "£", "¥",
    "￥", "₹", "₩", "₽", "₺", "₪", "₫",
];
/// These count only when a space parts them from the digits, since `EUR1` may be a category.
const CODES: [&str; 20] = [
    "USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD", "NZD", "CNY", "INR", "BRL", "MXN", "SEK",
    "NOK", "DKK", "PLN", "kr.", "kr", "zł", "Kč",
];
const MINUS: [char; 2] = ['-', '\u{2212}'];
/// Thousands separators that are never a decimal mark.
const SEPARATORS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'];

#[derive(Debug, Clone, Copy)]
pub(super) struct Figure<'t> {
    is_negative: bool,
    /// The digits, marks and exponent.
    pub(super) body: &'t str,
    pub(super) unit: Option<&'static str>,
}

/// A figure under one choice of the decimal mark.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reading {
    pub(super) value: f64,
    pub(super) thousands: Option<char>,
}

/// Whether this is a number under either decimal mark, finite or not.
pub(in crate::io::table) fn is_number(text: &str) -> bool {
    text.parse::<f64>().is_ok_and(|value| !value.is_nan())
        || Figure::new(text).is_some_and(|figure| figure.read('.').or(figure.read(',')).is_some())
}

/// Whether this names a range of numbers: `25-29`, `3+`, `<18` or `(0,5]`.
pub(in crate::io::table) fn is_range(text: &str) -> bool {
    let value = |text: &str| Some(Figure::new(text.trim())?.read('.')?.value);
    let rises = |ends: Option<(&str, &str)>| {
        ends.and_then(|(low, high)| Some(value(low)? < value(high)?)) == Some(true)
    };
    let bound = text.strip_prefix(['<', '>', '≤', '≥']).map(|rest| rest.trim_start_matches('='));
    let interval = text.strip_prefix(['(', '[']).and_then(|rest| rest.strip_suffix([')', ']']));
    bound.or(text.strip_suffix('+')).and_then(value).is_some()
        || rises(text.split_once(['-', '–']))
        || rises(interval.and_then(|inner| inner.split_once(',')))
}

impl<'t> Figure<'t> {
    pub(super) fn new(text: &'t str) -> Option<Self> {
        let mut figure = Self { is_negative: false, body: text, unit: None };
        // The unit may stand outside the sign or inside it: $-5, -$5, $(5), ($5).
        figure.take_unit();
        figure.take_sign();
        figure.take_unit();
        // Accounting formats print zero as a dash.
        if figure.body.is_empty() && figure.is_negative && figure.unit.is_some() {
            (figure.body, figure.is_negative) = ("0", false);
        }
        let starts_well = |c: char| c.is_ascii_digit() || matches!(c, '.' | ',');
        figure.body.starts_with(starts_well).then_some(figure)
    }

    fn take_unit(&mut self) {
        let body = self.body;
        let is_digit = |c: char| c.is_ascii_digit();
        if self.unit.is_some() || (body.starts_with(is_digit) && body.ends_with(is_digit)) {
            return;
        }
        let sign = SIGNS.iter().find_map(|&sign| {
            Some((sign, body.strip_prefix(sign).or_else(|| body.strip_suffix(sign))?))
        });
        let code = || {
            CODES.iter().find_map(|&code| {
                let before =
                    body.strip_prefix(code).filter(|rest| rest.starts_with(char::is_whitespace));
                let after =
                    || body.strip_suffix(code).filter(|rest| rest.ends_with(char::is_whitespace));
                Some((code, before.or_else(after)?))
            })
        };
        if let Some((unit, rest)) = sign.or_else(code) {
            (self.unit, self.body) = (Some(unit), rest.trim());
        }
    }

    fn take_sign(&mut self) {
        let body = self.body;
        let in_brackets = body.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        // Ledgers put the minus last. A bare `2-` is more likely a grade.
        let minus_last = || body.strip_suffix(MINUS).filter(|rest| rest.contains(['.', ',']));
        let negative = body.strip_prefix(MINUS).or(in_brackets).or_else(minus_last);
        self.is_negative = negative.is_some();
        self.body = negative.or(body.strip_prefix('+')).unwrap_or(body).trim();
    }

    /// The first point or comma.
    pub(super) fn mark(&self) -> Option<char> {
        self.body.chars().find(|c| matches!(c, '.' | ','))
    }

    /// `None` if it is no number with this `decimal` mark. A percentage is read as a fraction.
    pub(super) fn read(&self, decimal: char) -> Option<Reading> {
        let (digits, exponent) = match self.body.split_once(['e', 'E']) {
            Some((digits, exponent)) => (digits, Some(exponent.replace(MINUS, "-"))),
            None => (self.body, None),
        };
        let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
        let thousands = whole.chars().find(|c| !c.is_ascii_digit());
        let is_grouped = |mark| exponent.is_none() && is_in_groups(whole, mark);
        if !are_digits(fraction) || !thousands.is_none_or(is_grouped) {
            return None;
        }
        let mut plain = String::with_capacity(self.body.len() + 8);
        plain.extend(whole.chars().filter(char::is_ascii_digit));
        plain.extend([".", fraction]);
        // Moving the point, unlike dividing, rounds only once.
        match (exponent, self.unit == Some(PERCENT)) {
            (Some(exponent), true) => {
                plain += &format!("e{}", exponent.parse::<i32>().ok()?.saturating_sub(2));
            }
            (Some(exponent), false) => plain.extend(["e", &exponent]),
            (None, true) => plain += "e-2",
            (None, false) => {}
        }
        let size: f64 = plain.parse().ok()?;
        Some(Reading { value: if self.is_negative { -size } else { size }, thousands })
    }
}

fn are_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Groups of three, or India's 12,34,567.
fn is_in_groups(whole: &str, mark: char) -> bool {
    let mut groups = whole.split(mark);
    let (Some(first), Some(last)) = (groups.next(), groups.next_back()) else { return false };
    let is_of_size = |size: usize| {
        (1..=size).contains(&first.len()) && groups.clone().all(|group| group.len() == size)
    };
    (matches!(mark, '.' | ',') || SEPARATORS.contains(&mark))
        && whole.split(mark).all(are_digits)
        && !first.starts_with('0')
        && last.len() == 3
        && (is_of_size(3) || (mark == ',' && is_of_size(2)))
}
