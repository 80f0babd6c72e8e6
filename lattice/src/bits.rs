//! Numbers of up to 56 bits, packed little-endian with no gaps.

/// The bytes that `count` numbers take: a whole number of 64-bit words.
pub const fn bytes(width: u32, count: usize) -> usize {
    (width as usize * count).div_ceil(64) * 8
}

/// Appends numbers, which must be below 2^`width`.
pub fn pack(width: u32, numbers: impl IntoIterator<Item = u64>, to: &mut Vec<u8>) {
    let (mut pending, mut bits) = (0u128, 0);
    for number in numbers {
        pending |= u128::from(number) << bits;
        bits += width;
        if bits >= 64 {
            to.extend((pending as u64).to_le_bytes());
            (pending, bits) = (pending >> 64, bits - 64);
        }
    }
    if bits > 0 {
        to.extend((pending as u64).to_le_bytes());
    }
}

/// All the numbers that the bytes have room for.
pub fn unpack(width: u32, bytes: &[u8]) -> impl ExactSizeIterator<Item = u64> {
    let last = bytes.len().saturating_sub(8);
    let count = if bytes.len() < 8 {
        0
    } else {
        bytes.len() * 8 / width as usize
    };
    (0..count).map(move |index| {
        let bit = index * width as usize;
        let byte = last.min(bit / 8);
        let word = bytes[byte..]
            .first_chunk()
            .map_or(0, |word| u64::from_le_bytes(*word));
        (word >> (bit - 8 * byte)) & ((1 << width) - 1)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_any_width_and_count_come_back() {
        for (width, count) in (1..=56).flat_map(|width| (0..70).map(move |count| (width, count))) {
            let numbers =
                (1..=count as u64).map(|i| i.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - width));
            let mut packed = Vec::new();
            pack(width, numbers.clone(), &mut packed);
            assert_eq!(packed.len(), bytes(width, count));
            assert!(unpack(width, &packed).take(count).eq(numbers));
        }
    }
}
