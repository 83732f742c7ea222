//! SVG figures of draws and of runs. They need no fonts or system libraries.
//!
//! ```
//! use spprb::plot::{Figure, Panel};
//! use spprb::{Draws, ndarray::Array2};
//!
//! let draws = Draws::new(["a", "b"], Array2::from_shape_fn((200, 2), |(i, j)| ((i * (j + 1)) as f64).sin()))?;
//! assert!(Figure::marginals(&draws).to_svg()?.starts_with("<svg"));
//!
//! let panel = Panel::new("Joint posterior").axes("a", "b").contours("one pass", draws.column("a")?, draws.column("b")?);
//! let svg = Figure::new("My run").panel(panel).to_svg()?;
//! assert!(svg.contains("one pass"));
//! # Ok::<(), spprb::Error>(())
//! ```

mod figure;
mod panel;
mod render;
mod smoothing;

pub use figure::Figure;
pub use panel::Panel;
