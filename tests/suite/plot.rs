//! Figures.

use spprb::Draws;
use spprb::ndarray::{Array2, ArrayView1};
use spprb::plot::{Figure, Panel};

use crate::common::*;

#[test]
fn names_stay_plain_text() {
    let names = ["a,\"b\"", "=1+1", "<script>&\u{1}"];
    let svg = Figure::marginals(&normal_draws(&names, 100, 1)).to_svg().unwrap();
    assert_mentions(&svg, &["a,&quot;b&quot;", "=1+1", "&lt;script&gt;&amp;"]);
    assert!(!svg.contains("<script") && !svg.contains('\u{1}'));
}

#[test]
fn a_line_lands_where_its_points_are() {
    let svg = Figure::new("")
        .panel(Panel::new("").line("rise", [(0.0, 0.0), (1.0, 10.0), (4.0, 40.0)]))
        .to_svg()
        .unwrap();
    let line =
        svg.lines().find(|line| line.contains("polyline") && line.contains("#0072B2")).unwrap();
    let pixels: Vec<f64> = line
        .split("points=\"")
        .nth(1)
        .unwrap()
        .split([' ', ',', '"'])
        .filter_map(|x| x.parse().ok())
        .collect();
    for axis in 0..2 {
        approx::assert_abs_diff_eq!(
            (pixels[2 + axis] - pixels[axis]) / (pixels[4 + axis] - pixels[axis]),
            0.25,
            epsilon = 0.01
        );
    }
    assert!(pixels[4] > pixels[0] && pixels[5] < pixels[1]);
}

#[test]
fn an_empty_figure_is_an_error() {
    assert_mentions(Figure::new("none").to_svg().unwrap_err(), &["panels", "is 0"]);
    assert!(
        Figure::marginals(&Draws::new(["x"], Array2::zeros((0, 1))).unwrap())
            .columns(0)
            .to_svg()
            .is_err()
    );
}

proptest::proptest! {
    #![proptest_config(property_config(100))]

    #[test]
    fn any_values_can_be_drawn(values in proptest::collection::vec(proptest::prop_oneof![proptest::num::f64::ANY, 1e9..1e9 + 1e-5, proptest::strategy::Just(1.0)], 0..6)) {
        let (sample, pairs) = (ArrayView1::from(&values), || values.iter().map(|&x| (x, x)));
        let panels = [
            Panel::new("").line("a", pairs()).scatter("b", pairs()).band("c", pairs().map(|(x, y)| (x, y, 1.0))),
            Panel::new("").boxes("d", [(0.0, sample)]).categories(["only"]),
            Panel::new("").density("e", sample).contours("f", sample, sample).quantiles("g", sample, sample),
        ];
        let svg = panels.into_iter().fold(Figure::new("any"), Figure::panel).to_svg().unwrap();
        proptest::prop_assert!(svg.trim_end().ends_with("</svg>"));
    }
}
