//! `flowlane demo`.

use crate::common::{TestLab, eventually};

fn assert_nothing_is_left(lab: &TestLab) {
    assert_eq!(lab.daemons(), [0; 0]);
    assert_eq!(lab.path().read_dir().unwrap().count(), 0);
}

#[test]
fn it_tells_the_whole_story_and_cleans_up() {
    let lab = TestLab::new();
    let story = lab.text("demo");
    let mut rest = &*story;
    for part in [
        "0.2.0  B.E1 > B.C2 > B.C3 > B.E3",
        "40 Mbps is available from S to R1",
        "Admitted at the first try",
        "B.C2 > B.C3",
        "B.E1 40 Mbit/s",
        "Admitted 8 more flows",
        "Refused at B.E1",
        "which is full",
        "Down: B.broker",
        "Admitted at the first try",
        "B.E2 40 Mbit/s",
        "is active",
        "R2 joined (S, ff3e::8000:1), answered by B.E1",
        "member R2",
        "links: 0 bit/s",
        "Stopped 16 nodes",
    ] {
        rest =
            rest.split_once(part).unwrap_or_else(|| panic!("no `{part}` in its place:\n{story}")).1;
    }
    assert_nothing_is_left(&lab);
}

#[test]
fn it_cleans_up_on_ctrl_c() {
    for running in [1, 16] {
        let lab = TestLab::new();
        let demo = lab.spawn("demo");
        eventually("nodes to start", || lab.daemons().len(), |&count| count >= running);
        let ran = demo.interrupt();
        assert!(ran.code == Some(1) && ran.stderr.contains("interrupted"), "{ran:#?}");
        assert_nothing_is_left(&lab);
    }
}
