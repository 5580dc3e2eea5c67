//! The packet marks by which nftables chains and `ip rule`s pass on what they know of a packet.
//!
//! Bits 0 to 19 hold a value, and bits 20 to 23 say what kind of value it is. The bits above hold
//! the class type of a packet on its way through a policer.

use std::fmt;

use flowlane_model::{FlowLabel, LinkId};

use super::htb::ClassId;
use crate::port::Port;

pub(super) const KIND_MASK: u32 = 0xf0_0000;
const INPUT: u32 = 0x10_0000;
const POLICE: u32 = 0x20_0000;
pub(super) const OUTPUT: u32 = 0x30_0000;
pub(super) const EGRESS: u32 = 0x40_0000;
pub(super) const COPY: u32 = 0x50_0000;
pub(super) const CLASS_SHIFT: u32 = 24;
/// Selects a mark's kind and value, without its class type.
pub(super) const WITHOUT_CLASS: u32 = (1 << CLASS_SHIFT) - 1;

/// What is known of a packet so far.
#[derive(Debug, Clone, Copy)]
pub(super) enum Mark {
    /// It came in by this port.
    Input(Port),
    /// It goes to its policer, and gets this label and this class type's code point if it conforms.
    Police(FlowLabel, u8),
    /// It goes out on this link.
    Output(LinkId),
    /// Its path, from the ingress with this number, ends here.
    Egress(u8),
    /// It is a multicast copy, perhaps on its way through this policer.
    Copy(Option<ClassId>),
}

impl Mark {
    /// Matches every [`Mark::Police`] in an `ip rule`.
    pub(super) fn any_policed() -> String {
        format!("{POLICE:#x}/{KIND_MASK:#x}")
    }
}

impl fmt::Display for Mark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bits = match *self {
            Self::Input(port) => INPUT | port.number(),
            Self::Police(label, class) => {
                u32::from(class) << CLASS_SHIFT | POLICE | u32::from(label)
            }
            Self::Output(link) => OUTPUT | Port::Link(link).number(),
            Self::Egress(ingress) => EGRESS | u32::from(ingress),
            Self::Copy(policer) => COPY | policer.map_or(0, |id| id.0.into()),
        };
        write!(f, "{bits:#x}")
    }
}
