//! Short floats as the decimals that they stand for: 0.1 in single precision is 0.1, and not
//! 0.10000000149.

/// The powers of ten that an `f64` holds exactly.
const POWERS: [f64; 23] = {
    let (mut powers, mut k) = ([1.0; 23], 1);
    while k < powers.len() {
        powers[k] = 10.0 * powers[k - 1];
        k += 1;
    }
    powers
};

/// The nearest decimal with the fewest digits, from `fewest` up, for which `is_same` holds. `None`
/// where that takes an inexact power of ten.
#[inline]
fn shortest(value: f64, fewest: i32, is_same: impl Fn(f64) -> bool) -> Option<f64> {
    // The place of the first digit, or one more. 1233 / 4096 is just under log10(2).
    let place = (((value.to_bits() >> 52 & 0x7ff) as i32 - 1022) * 1233) >> 12;
    for decimals in fewest - 1 - place.. {
        let power = POWERS.get(decimals.unsigned_abs() as usize)?;
        let decimal = match decimals {
            0.. => nearest_whole(value * power) / power,
            _ => nearest_whole(value / power) * power,
        };
        if is_same(decimal) {
            return Some(decimal);
        }
    }
    None
}

/// Without the call that `round` makes on older CPUs. `value` must be below 2^51 in size.
fn nearest_whole(value: f64) -> f64 {
    const SHIFT: f64 = (3u64 << 51) as f64;
    value + SHIFT - SHIFT
}

/// What `value` would be if it were printed and read again, several times as fast.
#[inline]
pub(super) fn single_as_decimal(value: f32) -> f64 {
    if value == 0.0 || !value.is_finite() {
        return value.into();
    }
    // From here on several decimals of one length may be ties.
    let is_quick = value.abs() < (1 << f32::MANTISSA_DIGITS) as f32;
    let quick = is_quick.then(|| shortest(value.into(), 6, |decimal| decimal as f32 == value));
    quick.flatten().or_else(|| format!("{value:e}").parse().ok()).unwrap_or(value.into())
}

pub(super) fn half(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3ff);
    let size = match i32::from(bits >> 10 & 0x1f) {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}

pub(super) fn half_as_decimal(bits: u16) -> f64 {
    let value = half(bits);
    // Whole numbers are printed in full.
    if !value.is_finite() || value.fract() == 0.0 {
        return value;
    }
    let is_nearest = |decimal: f64| {
        [bits - 1, bits + 1]
            .iter()
            .all(|&next| (decimal - value).abs() < (decimal - half(next)).abs())
    };
    shortest(value, 1, is_nearest).unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_single_is_what_its_text_says() {
        let decimals = (0..100_000).map(|k| (k - 9_999) as f32 / 1000.0);
        for value in (0..u32::MAX).step_by(20_011).map(f32::from_bits).chain(decimals) {
            let (found, text) = (single_as_decimal(value), format!("{value:e}"));
            let expected: f64 = text.parse().unwrap();
            // Two decimals of one length may be equally near.
            let is_tie = (found + expected) / 2.0 / f64::from(value) - 1.0;
            assert!(
                found == expected || value.is_nan() || is_tie.abs() < 1e-15,
                "{found} for {text}"
            );
        }
    }

    #[test]
    fn a_half_is_what_numpy_prints() {
        for (bits, expected) in [(0x2e66, 0.1), (0xb4cd, -0.3), (0x4170, 2.719), (0x7bff, 65_504.0)]
        {
            assert_eq!(half_as_decimal(bits).to_string(), f64::to_string(&expected));
        }
    }
}
