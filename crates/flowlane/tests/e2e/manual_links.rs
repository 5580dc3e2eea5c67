//! Every link in the Markdown, and every page that another file names, leads somewhere.

use std::fs;
use std::path::{Path, PathBuf};

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize().unwrap()
}

/// The text files under `dir`, without what builds, labs and tools leave there.
fn text_files(dir: &Path) -> Vec<(PathBuf, String)> {
    let mut files = Vec::new();
    for entry in fs::read_dir(dir).unwrap().map(Result::unwrap) {
        let (path, kind) = (entry.path(), entry.file_type().unwrap());
        let name = entry.file_name().to_string_lossy().into_owned();
        let is_hidden = name.starts_with('.') && name != ".ci";
        if is_hidden || ["target", "dist", "node_modules"].contains(&name.as_str()) {
            continue;
        }
        if kind.is_dir() {
            files.extend(text_files(&path));
        } else if kind.is_file()
            && let Ok(text) = fs::read_to_string(&path)
        {
            files.push((path, text));
        }
    }
    files
}

/// The lines outside code blocks.
fn prose(markdown: &str) -> impl Iterator<Item = &str> {
    markdown.split("```").step_by(2).flat_map(str::lines)
}

/// A heading's anchor, as GitHub makes it.
fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
}

/// Whether a link in `page` leads to a file, and to a heading in it if it names one.
fn resolves(page: &Path, link: &str) -> bool {
    let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
    if wanted.is_empty() {
        return target.exists();
    }
    let text = fs::read_to_string(target).unwrap_or_default();
    prose(&text).any(|line| line.starts_with('#') && anchor(line) == wanted)
}

#[test]
fn relative_links_and_anchors_exist() {
    let mut links = Vec::new();
    for (page, text) in text_files(&root()) {
        if page.extension().is_some_and(|extension| extension == "md") {
            let starts = prose(&text).flat_map(|line| line.split("](").skip(1));
            let found = starts.filter_map(|rest| Some(rest.split_once(')')?.0.to_owned()));
            links.extend(found.filter(|link| !link.contains("://")).map(|to| (page.clone(), to)));
        }
    }
    assert!(links.len() > 100, "only {} links were found", links.len());
    links.retain(|(page, link)| !resolves(page, link));
    assert!(links.is_empty(), "broken links: {links:#?}");
}

#[test]
fn pages_named_in_code_and_scripts_exist() {
    let (root, mut named) = (root(), Vec::new());
    for (file, text) in text_files(&root) {
        let words = text.split(|c: char| !c.is_ascii_alphanumeric() && !"/-_.#".contains(c));
        let paths = words.map(|word| word.trim_matches(['.', '/']));
        let pages = paths.filter(|path| path.starts_with("docs/") && path.contains(".md"));
        named.extend(pages.map(|page| (file.clone(), page.to_owned())));
    }
    assert!(named.len() > 10, "only {} pages were named", named.len());
    named.retain(|(_, page)| !resolves(&root.join("README.md"), page));
    assert!(named.is_empty(), "missing pages: {named:#?}");
}
