//! The headers that a program's payloads travel under, and the rate that they then need.

use crate::{Accounting, Bandwidth};

const MTU: u32 = 1500;
/// The larger of the two families' headers, since a reservation covers both.
const IPV6_HEADER: u32 = 40;
const FRAGMENT_HEADER: u32 = 8;
const UDP_HEADER: u32 = 8;
/// With the timestamp option, which Linux sends by default.
const TCP_HEADER: u32 = 32;

/// What a program sends at a time, and what that becomes in IP packets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Payload {
    /// The program's own bytes.
    pub bytes: u32,
    /// The packets that carry them: more than one if they are fragmented or segmented.
    pub packets: u32,
    /// The IP and transport headers of all those packets, in bytes.
    pub headers: u32,
}

impl Payload {
    /// The most that one UDP datagram holds in both families.
    pub const MAX_BYTES: u16 = 65_507;

    /// A UDP datagram.
    pub fn udp(bytes: u16) -> Self {
        let (bytes, room) = (u32::from(bytes), MTU - IPV6_HEADER);
        if bytes + UDP_HEADER <= room {
            return Self { bytes, packets: 1, headers: IPV6_HEADER + UDP_HEADER };
        }
        // A fragment holds a multiple of 8 bytes.
        let packets = (bytes + UDP_HEADER).div_ceil((room - FRAGMENT_HEADER) / 8 * 8);
        Self { bytes, packets, headers: packets * (IPV6_HEADER + FRAGMENT_HEADER) + UDP_HEADER }
    }

    /// A write to a TCP connection, sent by itself.
    pub fn tcp(bytes: u16) -> Self {
        let (bytes, each) = (u32::from(bytes), IPV6_HEADER + TCP_HEADER);
        let packets = bytes.div_ceil(MTU - each);
        Self { bytes, packets, headers: packets * each }
    }

    /// The bytes that a policer counts for it.
    pub fn counted(self, accounting: Accounting) -> u32 {
        self.bytes + self.headers + self.packets * u32::from(accounting.overhead())
    }

    /// The rate to reserve for a stream of these at `rate`, in whole kbit/s and never below `rate`.
    pub fn rate_to_reserve(self, rate: Bandwidth, accounting: Accounting) -> Bandwidth {
        let counted = u128::from(rate.bps()) * u128::from(self.counted(accounting));
        let allowed = u128::from(self.bytes.max(1)) * u128::from(accounting.percent());
        let bps = (counted * 100).div_ceil(allowed * 1000) * 1000;
        Bandwidth::from_bps(bps.try_into().unwrap_or(u64::MAX)).max(rate)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_payload_is_split_where_its_packet_would_pass_the_mtu() {
        let shape = |payload: Payload| (payload.packets, payload.headers);
        let datagrams = [1452, 1453, 2888, 2889].map(Payload::udp);
        assert_eq!(datagrams.map(shape), [(1, 48), (2, 104), (2, 104), (3, 152)]);
        assert_eq!([1428, 1429].map(Payload::tcp).map(shape), [(1, 72), (2, 144)]);
    }

    #[test]
    fn the_rate_is_the_least_whose_allowance_covers_the_packets() {
        // 1,000 datagrams a second are 1,984 kbit/s of IPv6, and 2,848 on a wire.
        let (small, rate) = (Payload::udp(200), Bandwidth::from_bps(1_600_000));
        for (rule, counted) in [(Accounting::Ip, 1_984_000), (Accounting::Wire, 2_848_000)] {
            let reserved = small.rate_to_reserve(rate, rule);
            assert!(rule.allowance(reserved).bps() >= counted);
            assert!(rule.allowance(reserved - Bandwidth::from_bps(1000)).bps() < counted);
        }
        assert_eq!(Payload::udp(1400).rate_to_reserve(rate, Accounting::Ip), rate);
        assert!(Payload::udp(1).rate_to_reserve(Bandwidth::MAX, Accounting::Wire) > Bandwidth::MAX);
    }
}
