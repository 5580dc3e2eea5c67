//! The page's files, built into the binary.

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;

macro_rules! files {
    ($($name:literal),*) => {
        [$((concat!("/", $name), include_str!(concat!("../page/", $name)))),*]
    };
}

pub(crate) fn router() -> Router {
    let scripts = files![
        "api.js",
        "charts.js",
        "controls.js",
        "details.js",
        "dom.js",
        "format.js",
        "layout.js",
        "lists.js",
        "main.js",
        "map.js",
        "traffic.js",
        "warnings.js"
    ];
    let others = [
        ("/", include_str!("../page/index.html"), "text/html; charset=utf-8"),
        ("/style.css", include_str!("../page/style.css"), "text/css; charset=utf-8"),
        ("/icon.svg", include_str!("../page/icon.svg"), "image/svg+xml"),
    ];
    let scripts = scripts.map(|(path, text)| (path, text, "text/javascript; charset=utf-8"));
    scripts.into_iter().chain(others).fold(Router::new(), |router, (path, text, kind)| {
        router.route(path, get(move || async move { ([(CONTENT_TYPE, kind)], text) }))
    })
}
