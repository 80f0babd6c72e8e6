//! IP addresses and networks, in any spelling.

use std::net::Ipv6Addr;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

/// The addresses `::ffff:a.b.c.d`, which are IPv4's.
const MAPPED: RangeInclusive<u128> = 0xffff << 32..=(1 << 48) - 1;

/// A network. An address is the network that holds it alone.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Network {
    is_v6: bool,
    first: u128,
    host_bits: u8,
}

/// The sizes that some networks have: bit n − 1 stands for n host bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct NetworkSizes {
    v4: u32,
    v6: u128,
}

impl Network {
    /// Reads an address with an optional length or mask. Zero-padded numbers are decimal, and the
    /// host bits of a network are ignored.
    #[inline]
    pub fn parse(text: &str) -> Option<Self> {
        match v4(text) {
            Some(bits) => Some(Self {
                is_v6: false,
                first: bits.into(),
                host_bits: 0,
            }),
            None => Self::parse_any(text),
        }
    }

    fn parse_any(text: &str) -> Option<Self> {
        let (address, length) = text
            .split_once('/')
            .map_or((text, None), |(a, b)| (a, Some(b)));
        let (is_v6, bits) = match v4(address) {
            Some(bits) => (false, bits.into()),
            None => (true, v6(address)?),
        };
        let width: u8 = if is_v6 { 128 } else { 32 };
        let host_bits = match length.map(|length| (small_number(length), v4(length))) {
            None => 0,
            Some((Some(length), _)) => width.checked_sub(length)?,
            Some((_, Some(mask))) if !is_v6 && mask.leading_ones() == mask.count_ones() => {
                mask.count_zeros() as u8
            }
            Some(_) => return None,
        };
        // `::ffff:0:0/96` is on lists of IPv6's reserved networks, where it is not all of IPv4.
        let is_mapped = is_v6 && MAPPED.contains(&bits) && host_bits < 32;
        let first = if is_mapped {
            bits - MAPPED.start()
        } else {
            bits
        };
        Some(
            Self {
                is_v6: is_v6 && !is_mapped,
                first,
                host_bits: 0,
            }
            .widened(host_bits),
        )
    }

    /// The places of its first and last address among all, with IPv4's before the rest of IPv6's.
    #[inline]
    pub fn ordinals(self) -> [u128; 2] {
        let (first, last) = (self.first, self.first | host_mask(self.host_bits));
        let moved = |bits: u128, is_early: bool| bits + (u128::from(self.is_v6 && is_early) << 32);
        [
            moved(first, first <= *MAPPED.start()),
            moved(last, last < *MAPPED.start()),
        ]
    }

    /// One text for all its spellings. It starts with a space, as no cell's own text does.
    pub fn key(self) -> String {
        let family = if self.is_v6 { 6 } else { 4 };
        format!(" {family}:{:x}/{}", self.first, self.host_bits)
    }

    fn widened(self, host_bits: u8) -> Self {
        Self {
            first: self.first & !host_mask(host_bits),
            host_bits,
            ..self
        }
    }
}

impl NetworkSizes {
    /// The size of one network.
    #[inline]
    pub fn of(network: Network) -> Self {
        let bit = network
            .host_bits
            .checked_sub(1)
            .map_or(0, |place| 1 << place);
        match network.is_v6 {
            true => Self { v4: 0, v6: bit },
            false => Self {
                v4: bit as u32,
                v6: 0,
            },
        }
    }

    /// The sizes of both.
    #[must_use]
    pub fn join(self, other: Self) -> Self {
        Self {
            v4: self.v4 | other.v4,
            v6: self.v6 | other.v6,
        }
    }

    /// The most that [`Self::around`] gives, in either family.
    pub fn most(self) -> usize {
        1 + self.v4.count_ones().max(self.v6.count_ones()) as usize
    }

    /// A network, and the larger ones of these sizes that hold it.
    pub fn around(self, network: Network) -> impl Iterator<Item = Network> {
        let sizes = if network.is_v6 {
            self.v6
        } else {
            self.v4.into()
        };
        let larger = (network.host_bits..128).filter(move |place| sizes >> place & 1 == 1);
        [network]
            .into_iter()
            .chain(larger.map(move |place| network.widened(place + 1)))
    }
}

fn host_mask(host_bits: u8) -> u128 {
    u128::MAX.unbounded_shr(128 - u32::from(host_bits))
}

fn small_number(text: &str) -> Option<u8> {
    let is_digits = text.len() <= 3 && text.starts_with(|c: char| c.is_ascii_digit());
    is_digits.then(|| text.parse().ok())?
}

fn v4(text: &str) -> Option<u32> {
    let (mut bits, mut number, mut digits, mut dots) = (0, 0, 0, 0);
    for byte in text.bytes() {
        match byte {
            b'0'..=b'9' if digits < 3 => {
                (number, digits) = (10 * number + u32::from(byte - b'0'), digits + 1)
            }
            b'.' if digits > 0 && number < 256 && dots < 3 => {
                (bits, number, digits, dots) = (bits << 8 | number, 0, 0, dots + 1);
            }
            _ => return None,
        }
    }
    (digits > 0 && number < 256 && dots == 3).then_some(bits << 8 | number)
}

fn v6(text: &str) -> Option<u128> {
    let (_, last) = text.rsplit_once(':')?;
    let bare = text
        .strip_prefix('[')
        .and_then(|text| text.strip_suffix(']'))
        .unwrap_or(text);
    let bare = bare
        .split_once('%')
        .map_or(bare, |(address, _zone)| address);
    let with_padded_end = || {
        let start: Ipv6Addr = format!("{}0:0", text.strip_suffix(last)?).parse().ok()?;
        Some(start.to_bits() | u128::from(v4(last)?))
    };
    bare.parse()
        .ok()
        .map(Ipv6Addr::to_bits)
        .or_else(with_padded_end)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_agree_and_networks_differ() {
        let groups: [&[&str]; 6] = [
            &[
                "192.0.2.30",
                "192.000.002.030",
                "192.0.2.30/32",
                "::FFFF:c000:21e",
                "::ffff:192.000.002.030",
            ],
            &["192.0.2.0/24", "192.0.2.9/24", "192.0.2.0/255.255.255.0"],
            &[
                "2001:db8::1",
                "2001:0DB8:0:0:0:0:0:1/128",
                "[2001:db8::1]",
                "2001:db8::1%eth0",
            ],
            &["0.0.0.0/0"],
            &["::/0"],
            &["::ffff:0:0/96"],
        ];
        let key = |text: &&str| Network::parse(text).unwrap().key();
        for (at, group) in groups.iter().enumerate() {
            assert!(
                group.iter().all(|text| key(text) == key(&group[0])),
                "{group:?}"
            );
            assert!(
                groups[..at]
                    .iter()
                    .all(|other| key(&other[0]) != key(&group[0]))
            );
        }
        for text in [
            "1.2.3",
            "1.2.3.256",
            "1.2.3.4.5",
            "1.2.3.4/33",
            "1.2.3.4/+8",
            "12:30:00",
            "1.2.3.4:80",
            "",
        ] {
            assert!(Network::parse(text).is_none(), "{text}");
        }
    }

    #[test]
    fn no_ipv6_network_holds_an_ipv4_address() {
        let ordinals = |text| Network::parse(text).unwrap().ordinals();
        assert_eq!(ordinals("0.0.0.0/0"), [0, (1 << 32) - 1]);
        assert_eq!(ordinals("::/0"), [1 << 32, u128::MAX]);
        assert_eq!(
            ordinals("::fffe:ffff:ffff")[0] + 1,
            ordinals("::1:0:0:0")[0]
        );
    }
}
