//! Runs the commands of a page of the manual, as a reader would.
//!
//! A page's blocks of one kind, `sh`, `sh docker` or `sh machines`, run in order in one shell, and
//! every command must succeed. A `text` block straight after one is all that it prints, with `...`
//! for any text.

use std::fmt::Write;
use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::common::TestLab;

/// The built program stands in for `cargo run`, and this test is a part of `cargo test`.
const PRELUDE: &str = r#"
set -euo pipefail
trap 'kill $(jobs -p) 2>/dev/null || true' EXIT
cargo() {
  case "$*" in
    'run --release -- '*) flowlane "${@:4}" ;;
    'test --workspace') ;;
    *) echo "the test has no stand-in for: cargo $*"; return 1 ;;
  esac
}
"#;

struct Block {
    /// Where it begins in the page.
    line: usize,
    kind: String,
    commands: String,
    shown: Option<String>,
}

/// Runs the blocks of this kind in `page`, a path from the repository's root.
#[track_caller]
pub(crate) fn follow(page: &str, kind: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(page);
    if let Err(problem) = check(&fs::read_to_string(path).unwrap(), kind) {
        panic!("{page}: {problem}");
    }
}

/// Runs the blocks of this kind, and describes the first that fails or prints something else.
pub(crate) fn check(markdown: &str, kind: &str) -> Result<(), String> {
    let mut blocks = blocks(markdown)?;
    blocks.retain(|block| block.kind == kind);
    if blocks.is_empty() {
        return Err(format!("it has no `{kind}` block"));
    }
    let (lab, scratch) = (TestLab::new(), tempfile::tempdir().unwrap());
    run(&blocks, &lab, scratch.path());
    for Block { line, commands, shown, .. } in &blocks {
        let printed = fs::read(scratch.path().join(format!("{line}.out"))).unwrap_or_default();
        let printed = String::from_utf8_lossy(&printed);
        if !scratch.path().join(format!("{line}.done")).exists() {
            return Err(format!("the block at line {line} failed:\n{commands}\n{printed}"));
        }
        if let Some(shown) = shown.as_ref().filter(|shown| !matches(shown, &printed)) {
            return Err(format!("the block at line {line} printed:\n{printed}\nand not:\n{shown}"));
        }
    }
    Ok(())
}

fn blocks(markdown: &str) -> Result<Vec<Block>, String> {
    let mut blocks: Vec<Block> = Vec::new();
    let mut follows_commands = false;
    let mut lines = (1..).zip(markdown.lines().map(str::trim_end));
    while let Some((line, text)) = lines.next() {
        let Some(kind) = text.trim_start().strip_prefix("```") else {
            follows_commands &= text.is_empty();
            continue;
        };
        let body = lines.by_ref().map(|(_, text)| text).take_while(|text| text.trim() != "```");
        let body = Vec::from_iter(body).join("\n");
        match (kind, blocks.last_mut()) {
            ("sh" | "sh docker" | "sh machines", _) => {
                blocks.push(Block { line, kind: kind.into(), commands: body, shown: None });
            }
            ("text", Some(block)) if follows_commands => block.shown = Some(body),
            ("text", _) => {}
            _ => return Err(format!("no test would run the `{kind}` block at line {line}")),
        }
        follows_commands = kind != "text";
    }
    Ok(blocks)
}

/// Leaves `LINE.out` in `scratch` for each block that began, and `LINE.done` if it succeeded.
fn run(blocks: &[Block], lab: &TestLab, scratch: &Path) {
    let mut script = String::from(PRELUDE);
    for Block { line, commands, .. } in blocks {
        let file = format!("\"$SCRATCH\"/{line}");
        writeln!(script, "{{\n{commands}\n}} >{file}.out 2>&1\ntouch {file}.done").unwrap();
    }
    symlink(lab.command("").get_program(), scratch.join("flowlane")).unwrap();
    let path = format!("{}:{}", scratch.display(), std::env::var("PATH").unwrap());
    let mut shell = Command::new("timeout");
    shell.args(["10m", "bash", "-c", &script]).current_dir(lab.path()).stdin(Stdio::null());
    shell.env("PATH", path).env("SCRATCH", scratch);
    shell.env("TMPDIR", lab.path()).env_remove("FLOWLANE_LAB").status().unwrap();
}

/// Whether `printed` is what the page shows. Spacing does not count, since columns vary in width.
fn matches(shown: &str, printed: &str) -> bool {
    let [shown, printed] =
        [shown, printed].map(|text| Vec::from_iter(text.split_whitespace()).join(" "));
    let pieces = Vec::from_iter(shown.split("...").map(str::trim));
    let [first, middle @ .., last] = pieces.as_slice() else { return shown == printed };
    let between = printed.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    let found = between.and_then(|between| {
        middle.iter().try_fold(between, |rest, piece| Some(rest.split_once(piece)?.1))
    });
    found.is_some()
}
