//! Some rows of one group, as bytes. Checkpoints store these, so the layout never changes.
//!
//! A piece is the number of rows taken (`u64`), a byte that is 1 if it has been brought within its
//! room, its record, and its contrasts. Each list is its length (`u32`), two bits for each number,
//! and the numbers that those do not give. Most of a record is 0 or 1, so this halves its size.

use crate::likelihood::groups::{GroupSummary, GroupedUnits};

/// The two bits for a number that is 0, 1, a single-precision float, or any other.
const ZERO: u8 = 0;
const ONE: u8 = 1;
const SINGLE: u8 = 2;
const DOUBLE: u8 = 3;

#[derive(Debug, Clone, Default)]
pub(crate) struct Piece {
    /// The rows that it stands for.
    pub(crate) taken: u64,
    pub(crate) is_within_room: bool,
    pub(crate) summary: GroupSummary,
}

fn put_list(numbers: &[f64], out: &mut Vec<u8>) {
    out.extend((numbers.len() as u32).to_le_bytes());
    let codes = out.len();
    out.resize(codes + numbers.len().div_ceil(4), 0);
    for (index, &number) in numbers.iter().enumerate() {
        let code = if number.to_bits() == 0 {
            ZERO
        } else if number == 1.0 {
            ONE
        } else if f64::from(number as f32) == number {
            out.extend((number as f32).to_le_bytes());
            SINGLE
        } else {
            out.extend(number.to_le_bytes());
            DOUBLE
        };
        out[codes + index / 4] |= code << (2 * (index % 4));
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

fn take_list(bytes: &mut &[u8]) -> Option<Vec<f64>> {
    let len = u32::from_le_bytes(take(bytes)?) as usize;
    let codes = bytes.split_off(..len.div_ceil(4))?;
    let mut numbers = Vec::with_capacity(len);
    for index in 0..len {
        numbers.push(match codes[index / 4] >> (2 * (index % 4)) & 3 {
            ZERO => 0.0,
            ONE => 1.0,
            SINGLE => f32::from_le_bytes(take(bytes)?).into(),
            _ => f64::from_le_bytes(take(bytes)?),
        });
    }
    Some(numbers)
}

impl Piece {
    pub(super) fn bytes(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(32 + 4 * self.summary.record.len());
        out.extend(self.taken.to_le_bytes());
        out.push(u8::from(self.is_within_room));
        put_list(&self.summary.record, &mut out);
        put_list(&self.summary.contrasts, &mut out);
        out
    }

    /// Reads the first of `bytes`; `None` if they hold none.
    pub(super) fn take(bytes: &mut &[u8]) -> Option<Self> {
        let (taken, [flag]) = (u64::from_le_bytes(take(bytes)?), take(bytes)?);
        let summary = GroupSummary { record: take_list(bytes)?, contrasts: take_list(bytes)? };
        Some(Self { taken, is_within_room: flag == 1, summary })
    }

    /// The pieces that lie end to end in `bytes`, as one.
    pub(super) fn joined(mut bytes: &[u8], model: &dyn GroupedUnits) -> Self {
        let mut whole = Self::take(&mut bytes).unwrap_or_default();
        while let Some(Self { taken, summary: more, .. }) = Self::take(&mut bytes) {
            let GroupSummary { record, contrasts } = &mut whole.summary;
            if !more.contrasts.is_empty() {
                contrasts.resize(model.rows(record), 0.0);
                contrasts.extend(more.contrasts);
            }
            record.extend(more.record);
            if !contrasts.is_empty() {
                contrasts.resize(model.rows(record), 0.0);
            }
            (whole.taken, whole.is_within_room) = (whole.taken.saturating_add(taken), false);
        }
        whole
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_piece_keeps_its_layout_and_its_bits() {
        let summary = GroupSummary { record: vec![0.0, 1.0, -0.0, 2.5, 0.1], contrasts: vec![] };
        let bytes = Piece { taken: 3, is_within_room: true, summary: summary.clone() }.bytes();
        let expected: [&[u8]; 6] = [
            &[3, 0, 0, 0, 0, 0, 0, 0, 1],
            &[5, 0, 0, 0, 0b1010_0100, 0b11],
            &(-0f32).to_le_bytes(),
            &2.5f32.to_le_bytes(),
            &0.1f64.to_le_bytes(),
            &[0; 4],
        ];
        assert_eq!(bytes, expected.concat());
        let bits = |record: &[f64]| Vec::from_iter(record.iter().map(|x| x.to_bits()));
        assert_eq!(
            bits(&Piece::take(&mut &bytes[..]).unwrap().summary.record),
            bits(&summary.record)
        );
        assert!((0..bytes.len()).all(|cut| Piece::take(&mut &bytes[..cut]).is_none()));
    }
}
