//! The commands of the guides that need Docker.

use crate::guide::follow;
use crate::tools::alone;

#[test]
#[ignore = "needs Docker"]
fn the_testbed_guide() {
    let _alone = alone();
    follow("docs/guide/testbed.md", "sh docker");
}

#[test]
#[ignore = "needs Docker"]
fn the_multicast_guide() {
    let _alone = alone();
    follow("docs/guide/multicast-experiment.md", "sh docker");
}
