//! Why a back end could not be set up or changed.

use flowlane_model::Name;

/// Each message ends with the remedy, where there is one.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message describes it")]
pub enum Error {
    #[error("cannot open a socket to probe a link: {0}; give the router CAP_NET_RAW")]
    Probe(std::io::Error),
    #[error("cannot run `{tool}`: {cause}; install the packages nftables and iproute2")]
    Tool { tool: &'static str, cause: std::io::Error },
    #[error("`{tool}` may not change the network: {message}; give the router CAP_NET_ADMIN")]
    Forbidden { tool: &'static str, message: String },
    #[error("`{tool}` failed: {message}")]
    Rejected { tool: &'static str, message: String },
    #[error("the data plane needs the sysctl {name}={value}; set it where the router runs")]
    Sysctl { name: String, value: &'static str },
    #[error("the data plane has no tunnel address for `{0}`; add one to the router's config")]
    NoTunnel(Name),
    #[error("a router polices at most {0} flows and branches; release some first")]
    TooManyPolicers(usize),
    #[error("a router with a data plane has at most {0} links; divide it into two")]
    TooManyLinks(usize),
    #[error("this machine has no interface {0:?}; name one that `ip link` shows")]
    NoInterface(String),
    #[error(
        "{0:?} cannot carry a link; name an interface of up to 15 letters, digits, dots, dashes \
         and underscores that does not start with `fl-`"
    )]
    InterfaceName(String),
    #[error(
        "an edge router runs in this network namespace and has the interface fl0; attach the host \
         on another machine or in another namespace"
    )]
    RouterHere,
    #[error(
        "the router runs in a user namespace, where Linux does not let nftables rewrite packets; \
         run it outside one, which rules out rootless Docker"
    )]
    UserNamespace,
}
