//! Design matrices against R's `model.matrix`.

use ndarray::{Array1, Array2, ArrayView1};

use super::*;

const TABLE: &str = include_str!("../../../tests/formula/fixtures/table.csv");
const MATRICES: &str = include_str!("../../../tests/formula/fixtures/model_matrices.tsv");

struct Case {
    formula: &'static str,
    is_same_for_every_baseline: bool,
    /// Each column's name, and its sum weighted by the square root of the row's number.
    columns: Vec<(String, f64)>,
}

/// R joins a variable and its level with nothing, and keeps back-quotes. It also names a logical
/// column's level where there is only one.
fn plain(name: &str) -> String {
    name.replace(['=', '`'], "").replace("doneTRUE", "done")
}

fn cases() -> impl Iterator<Item = Case> {
    MATRICES.lines().map(|line| {
        let fields: Vec<&str> = line.split('\t').collect();
        let columns = fields[2..].chunks(2).map(|pair| (plain(pair[0]), pair[1].parse().unwrap()));
        let is_same_for_every_baseline = fields[1] == "TRUE";
        Case { formula: fields[0], is_same_for_every_baseline, columns: columns.collect() }
    })
}

fn terms(design: &Design, batch: &Batch) -> Vec<Vec<f64>> {
    let intercept = design.has_intercept().then_some(1.0);
    let row = |row: ArrayView1<'_, f64>| intercept.into_iter().chain(row.iter().copied()).collect();
    (0..batch.rows.len()).map(|index| row(batch.rows.predictors().row(index))).collect()
}

fn weighted_sum(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().zip(1..).map(|(value, row)| value * f64::from(row).sqrt()).sum()
}

fn summarise(design: &Design, rows: &[Vec<f64>]) -> Vec<(String, f64)> {
    let intercept = design.has_intercept().then(|| "(Intercept)".to_owned());
    let names = intercept.into_iter().chain(design.predictors().iter().map(|name| plain(name)));
    names.enumerate().map(|(j, name)| (name, weighted_sum(rows.iter().map(|row| row[j])))).collect()
}

fn assert_same(formula: &str, ours: &[(String, f64)], theirs: &[(String, f64)]) {
    let names = |columns: &[(String, f64)]| -> Vec<String> {
        columns.iter().map(|(name, _)| name.clone()).collect()
    };
    assert_eq!(names(ours), names(theirs), "{formula}");
    for ((name, ours), (_, theirs)) in ours.iter().zip(theirs) {
        assert!(
            (ours - theirs).abs() < 1e-10 * (1.0 + theirs.abs()),
            "{formula}: {name} {ours} {theirs}"
        );
    }
}

#[test]
fn matrices_responses_and_offsets_are_rs() {
    assert!(cases().count() > 150);
    for case in cases() {
        let (design, batch) = read(&specification(case.formula, Outcome::Number), TABLE).unwrap();
        let mut ours = summarise(&design, &terms(&design, &batch));
        ours.push(("(Response)".into(), weighted_sum(batch.rows.response().to_vec())));
        ours.extend(batch.rows.offset().map(|all| ("(Offset)".into(), weighted_sum(all.to_vec()))));
        assert_same(case.formula, &ours, &case.columns);
    }
}

/// The table shows each factor's levels in falling order, so every late level is a new baseline.
fn row_by_row(formula: &str) -> Result<Vec<(String, f64)>> {
    let (mut design, frames) = start(&specification(formula, Outcome::Number), TABLE, 1)?;
    let mut rows: Vec<Vec<f64>> = Vec::new();
    for frame in frames {
        if let Some(new) = design.grown(&frame)? {
            let recoding = new.recoding_from(&design)?.unwrap();
            let matrix: Array2<f64> = recoding.old_from_new(0);
            for row in &mut rows {
                let old = std::mem::take(row);
                recoding.map_terms(&old, row);
                assert_eq!(Array1::from(old).dot(&matrix).to_vec(), *row, "{formula}");
            }
            design = new;
        }
        rows.extend(terms(&design, &design.batch(frame)?));
    }
    Ok(summarise(&design, &rows))
}

#[test]
fn rows_recoded_for_late_levels_end_as_rs_matrix() {
    let mut refused = 0;
    for mut case in cases() {
        case.columns.retain(|(name, _)| !["(Response)", "(Offset)"].contains(&name.as_str()));
        let result = row_by_row(case.formula);
        if case.is_same_for_every_baseline || result.is_ok() {
            assert_same(case.formula, &result.expect(case.formula), &case.columns);
        } else {
            assert_fails(result, &["depends on which level is the baseline", "(levels)"]);
            refused += 1;
        }
    }
    assert!(refused > 0);
}
