//! The packet marks by which nftables chains and policy rules pass on what they know of a packet.
//!
//! | Kind | Top bits | The rest |
//! | --- | --- | --- |
//! | To a policer | `1` | class type (3 bits), egress and path (12), policer (16) |
//! | Out on a link | `01` | the link's position at the router (10), label (20) |
//! | At the egress | `0010` | the ingress's number |
//! | A multicast copy | `0001` | label |

use flowlane_model::FlowLabel;

use super::policers::PolicerId;

pub(super) const POLICE: u32 = 1 << 31;
pub(super) const OUTPUT: u32 = 1 << 30;
const EGRESS: u32 = 1 << 29;
pub(super) const COPY: u32 = 1 << 28;
/// Selects the kind of a mark that is not for a policer or a link.
pub(super) const KIND_MASK: u32 = 0xf << 28;
pub(super) const CLASS_SHIFT: u32 = 28;
pub(super) const CLASS_MASK: u32 = 7 << CLASS_SHIFT;
pub(super) const PATH_MASK: u32 = 0xfff << 16;
pub(super) const POLICER_MASK: u32 = 0xffff;
/// Selects the kind and the link of a mark.
pub(super) const LINK_MASK: u32 = 0xfff << 20;
/// The most links that marks can tell apart.
pub(super) const MAX_LINKS: usize = 1024;

/// The packet goes to a policer, and gets this label and class type's code point if it conforms.
pub(super) fn police(id: PolicerId, label: FlowLabel, class: u8) -> u32 {
    police_copy(id) | u32::from(class) << CLASS_SHIFT | path(label)
}

/// A multicast copy goes to a policer.
pub(super) fn police_copy(id: PolicerId) -> u32 {
    POLICE | id.0
}

/// The bits of a policer's mark that stand for a label.
pub(super) fn path(label: FlowLabel) -> u32 {
    u32::from(label) << 16 & PATH_MASK
}

/// The packet goes out on the link at this position among the router's.
pub(super) fn output(position: usize, label: u32) -> u32 {
    OUTPUT | (position as u32) << 20 | label
}

/// The packet's path, from the ingress with this number, ends here.
pub(super) fn egress(ingress: u8) -> u32 {
    EGRESS | u32::from(ingress)
}

/// The packet is a multicast copy on its way out.
pub(super) fn copy(label: u32) -> u32 {
    COPY | label
}
