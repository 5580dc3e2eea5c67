//! A lab's folder, with every role's store.

use crate::frozen::{Frozen, RELEASES};

fn comes_back_whole(archive: &str) {
    for release in RELEASES {
        let frozen = Frozen::thaw(release, archive, "lab-shown.json");
        frozen.each_node_alone_is_as_before();
        frozen.goes_on_and_drains();
    }
}

#[test]
fn a_lab_comes_back_from_its_journals() {
    comes_back_whole("lab.tar.gz");
}

#[test]
fn a_lab_comes_back_from_sqlite() {
    comes_back_whole("folded.tar.gz");
}
