//! Pieces of `nft` syntax that several parts of the ruleset share.

/// The family and name of the one table that a router owns.
pub(super) const TABLE: &str = "ip6 flowlane";

/// The statement that sets a packet's flow label, by writing the header's whole first word.
/// `ip6 flowlabel set` writes its last three bytes, which Linux 7.3 accepts in a rule and then
/// refuses for each packet.
pub(super) fn set_label(label: u32) -> String {
    format!("@nh,0,32 set @nh,0,32 & 0xfff00000 | {label:#x}")
}

/// The names of the objects of one `kind`, such as `chain`, in a script or a listing.
pub(super) fn declared<'a>(kind: &'a str, text: &'a str) -> impl Iterator<Item = &'a str> {
    text.lines().filter_map(move |line| {
        let mut words = line.split_whitespace();
        (words.next()? == kind).then(|| words.next())?
    })
}
