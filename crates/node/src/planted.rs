//! Deliberate faults, chosen by environment variables so that a lab's nodes inherit them. They
//! exist only under the feature `planted-bugs`, which only tests turn on.

use std::env;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use flowlane_model::parse_duration;
use flowlane_protocol::{Message, PlantedBug};

use crate::Config;
use crate::transport::Link;

/// `GRANT=2s` delays about half of the GRANT messages by 2 s, so that later ones overtake them.
/// That is no bug: QUIC keeps order, but the protocol must not depend on it.
static DELAY: LazyLock<Result<Option<(String, Duration)>, String>> = LazyLock::new(|| {
    let Ok(text) = env::var("FLOWLANE_PLANTED_DELAY") else { return Ok(None) };
    let (kind, time) = text.split_once('=').ok_or("write a planted delay as KIND=TIME")?;
    Ok(Some((kind.into(), parse_duration(time).map_err(|error| error.to_string())?)))
});

pub(crate) fn with_bug(mut config: Config) -> Result<Config, String> {
    DELAY.as_ref()?;
    config.settings.planted = match env::var("FLOWLANE_PLANTED_BUG").as_deref() {
        Err(_) => None,
        Ok("grant-before-shrink") => Some(PlantedBug::GrantBeforeShrink),
        Ok("accept-stale-epoch") => Some(PlantedBug::AcceptStaleEpoch),
        Ok("forget-on-restart") => Some(PlantedBug::ForgetOnRestart),
        Ok("lend-before-store") => Some(PlantedBug::LendBeforeStore),
        Ok("trust-any-store") => Some(PlantedBug::TrustAnyStore),
        Ok("confirm-without-store") => Some(PlantedBug::ConfirmWithoutStore),
        Ok(other) => return Err(format!("there is no planted bug `{other}`")),
    };
    Ok(config)
}

/// Whether the message will be sent later, so that the caller must not send it.
pub(crate) fn holds_back(link: &Arc<Link>, message: &Message) -> bool {
    let Ok(Some((kind, delay))) = &*DELAY else { return false };
    let is_late = message.kind() == kind && RandomState::new().hash_one(()).is_multiple_of(2);
    if is_late {
        let (link, message) = (link.clone(), message.clone());
        tokio::spawn(async move {
            tokio::time::sleep(*delay).await;
            link.send(&message);
        });
    }
    is_late
}
