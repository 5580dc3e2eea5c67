//! Okabe and Ito's colours, which colour-blind readers can tell apart.

use plotters::style::RGBColor;

/// A colour of the palette.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Colour(pub(crate) RGBColor);

/// Dark blue.
pub const BLUE: Colour = Colour(RGBColor(0, 114, 178));
/// Red, towards orange.
pub const VERMILION: Colour = Colour(RGBColor(213, 94, 0));
/// Green, towards blue.
pub const GREEN: Colour = Colour(RGBColor(0, 158, 115));
/// Pink, towards purple.
pub const PINK: Colour = Colour(RGBColor(204, 121, 167));
/// Orange.
pub const ORANGE: Colour = Colour(RGBColor(230, 159, 0));
/// Light blue.
pub const SKY: Colour = Colour(RGBColor(86, 180, 233));
/// Black.
pub const INK: Colour = Colour(RGBColor(0, 0, 0));
