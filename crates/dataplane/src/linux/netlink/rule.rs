//! The rules of the nftables chains that come and go with the FIB.

use std::net::IpAddr;

use super::Attributes;
use super::routing::octets;

/// The set whose elements each hold what is left of a policer's quota.
const QUOTA_SET: &str = "quota_windows";
/// The set whose elements each hold a policer's token bucket.
const RATE_SET: &str = "rate_buckets";
const VERDICT_REGISTER: u32 = 0;
const META_MARK: u32 = 3;
/// An element that is added lasts from its first packet, and one that is updated from its last.
const ADD: u32 = 0;
const UPDATE: u32 = 1;
const EQUAL: u32 = 0;
const GREATER: u32 = 4;

/// Statements that run in turn, until one does not match.
pub(in crate::linux) type Rule = Vec<Statement>;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(in crate::linux) enum Statement {
    /// Matches if the `mask` bits of the field have this value.
    Match {
        field: Field,
        mask: u32,
        value: u32,
    },
    /// Matches if the field is greater than this.
    Above(Field, u32),
    /// Matches until the packets with this mark have had this many bytes in their window of time.
    WithinQuota(u32),
    /// Matches while the packets with this mark keep to a rate, with a second of it as a burst.
    WithinRate {
        bytes_per_second: u64,
        extra_burst: u32,
    },
    /// Clears the field's bits outside `keep`, and then inverts those in `flip`.
    Rewrite {
        field: Field,
        keep: u32,
        flip: u32,
    },
    SetMark(u32),
    /// Sends a copy to a neighbour on the interface of this name.
    Copy(IpAddr, String),
    Then(Verdict),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(in crate::linux) enum Verdict {
    Drop,
    Return,
    Jump(String),
    Goto(String),
}

/// Up to four bytes of a packet's headers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::linux) struct Field {
    pub(in crate::linux) header: Header,
    pub(in crate::linux) offset: u32,
    pub(in crate::linux) length: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::linux) enum Header {
    Ethernet,
    Ipv4,
    Ipv6,
}

impl Field {
    /// A value as the field holds it.
    fn bytes(self, value: u32) -> Vec<u8> {
        value.to_be_bytes()[4 - self.length..].to_vec()
    }

    /// Names the field in a `payload` expression.
    fn name(self, out: &mut Attributes) {
        let base = u32::from(self.header != Header::Ethernet);
        out.big(2, base).big(3, self.offset).big(4, self.length as u32);
    }

    fn load(self, out: &mut Attributes) {
        expression(out, "payload", |out| self.name(out.big(1, 1)));
    }

    fn load_changed(self, keep: u32, flip: u32, out: &mut Attributes) {
        self.load(out);
        expression(out, "bitwise", |out| {
            out.big(1, 1).big(2, 1).big(3, self.length as u32);
            data(out, 4, &self.bytes(keep));
            data(out, 5, &self.bytes(flip));
        });
    }

    fn compare(self, operator: u32, value: u32, out: &mut Attributes) {
        expression(out, "cmp", |out| data(out.big(1, 1).big(2, operator), 3, &self.bytes(value)));
    }
}

impl Statement {
    /// Writes its expressions, which use the registers 1 and 2. `index` finds an interface.
    pub(super) fn write(&self, index: &impl Fn(&str) -> u32, out: &mut Attributes) {
        match *self {
            Self::Match { field, mask, value } => {
                field.load_changed(mask, 0, out);
                field.compare(EQUAL, value, out);
            }
            Self::Above(field, value) => {
                field.load(out);
                field.compare(GREATER, value, out);
            }
            Self::WithinQuota(bytes) => by_mark(out, (QUOTA_SET, ADD), "quota", |out| {
                out.bytes(1, &u64::from(bytes).to_be_bytes());
            }),
            Self::WithinRate { bytes_per_second, extra_burst } => {
                by_mark(out, (RATE_SET, UPDATE), "limit", |out| {
                    out.bytes(1, &bytes_per_second.to_be_bytes()).bytes(2, &1u64.to_be_bytes());
                    // The type that counts bytes.
                    out.big(3, extra_burst).big(4, 1);
                });
            }
            Self::Rewrite { field, keep, flip } => {
                field.load_changed(keep, flip, out);
                expression(out, "payload", |out| {
                    field.name(out.big(5, 1));
                    if field.header == Header::Ipv4 {
                        // The Internet checksum, at byte 10.
                        out.big(6, 1).big(7, 10);
                    }
                });
            }
            Self::SetMark(mark) => {
                immediate(out, 1, &mark.to_ne_bytes());
                expression(out, "meta", |out| _ = out.big(2, META_MARK).big(3, 1));
            }
            Self::Copy(gateway, ref interface) => {
                immediate(out, 1, &octets(gateway));
                immediate(out, 2, &index(interface).to_ne_bytes());
                expression(out, "dup", |out| _ = out.big(1, 1).big(2, 2));
            }
            Self::Then(ref verdict) => {
                expression(out, "immediate", |out| verdict.write(out.big(1, VERDICT_REGISTER), 2));
            }
        }
    }
}

impl Verdict {
    pub(super) fn write(&self, out: &mut Attributes, kind: u16) {
        let (code, chain): (i32, _) = match self {
            Self::Drop => (0, None),
            Self::Return => (-5, None),
            Self::Jump(chain) => (-3, Some(chain)),
            Self::Goto(chain) => (-4, Some(chain)),
        };
        out.nested(kind, |out| {
            out.nested(2, |out| {
                out.big(1, code.cast_unsigned());
                chain.inspect(|chain| _ = out.text(2, chain));
            });
        });
    }
}

fn expression(out: &mut Attributes, name: &str, fill: impl FnOnce(&mut Attributes)) {
    out.nested(1, |out| _ = out.text(1, name).nested(2, |out| fill(out)));
}

/// Applies an expression that keeps its state in the set's element for the packet's mark.
fn by_mark(
    out: &mut Attributes,
    (set, how): (&str, u32),
    name: &str,
    fill: impl FnOnce(&mut Attributes),
) {
    expression(out, "meta", |out| _ = out.big(1, 1).big(2, META_MARK));
    expression(out, "dynset", |out| {
        out.text(1, set).big(3, how).big(4, 1);
        out.nested(7, |out| _ = out.text(1, name).nested(2, |out| fill(out)));
    });
}

fn immediate(out: &mut Attributes, register: u32, value: &[u8]) {
    expression(out, "immediate", |out| data(out.big(1, register), 2, value));
}

pub(super) fn data(out: &mut Attributes, kind: u16, value: &[u8]) {
    out.nested(kind, |out| _ = out.bytes(1, value));
}
