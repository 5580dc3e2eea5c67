//! What all plots share.

use plotters::drawing::DrawingAreaErrorKind;

pub(crate) type Drawn<T> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

pub(crate) const FONT: &str = "sans-serif";

/// XML has no way to write most control characters.
pub(crate) fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// A number with three decimals, or more if it is small, and no zeros at the end.
pub(crate) fn short(value: f64) -> String {
    let decimals = (2.0 - value.abs().log10().floor()).clamp(3.0, 9.0) as usize;
    format!("{value:.decimals$}").trim_end_matches('0').trim_end_matches('.').to_owned()
}

#[cfg(test)]
mod tests {
    #[test]
    fn small_numbers_keep_their_digits() {
        let shown = [0.0, 0.0001, 0.000_256_7, 0.1 + 0.2, 12.345_678, 100.0].map(super::short);
        assert_eq!(shown, ["0", "0.0001", "0.000257", "0.3", "12.346", "100"]);
    }
}
