//! The rule that ties gathering to lending, wherever a user writes the two.

use flowlane_te::Lending;

/// Whether edge routers gather, given what the user `asked` for, if anything. They do by default,
/// unless they never lend. The error names the remedy.
pub fn resolve_gather(asked: Option<bool>, lending: Lending) -> Result<bool, &'static str> {
    match (asked, lending != Lending::Never) {
        (Some(true), false) => Err(
            "gathering takes loans, and lending is `never`; turn gathering off, or choose lending \
             `auto` or `always`",
        ),
        (asked, may_lend) => Ok(asked.unwrap_or(may_lend)),
    }
}
