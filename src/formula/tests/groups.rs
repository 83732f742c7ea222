//! Regrouping, and groups that come back.

use std::collections::BTreeMap;
use std::fmt::Write;

use rand::{RngExt, SeedableRng};

use super::*;
use crate::formula::{Joiner, Regrouper, SeenGroups};

/// A group's label, and its rows' responses and indicators.
type Group = (String, Vec<(f64, f64)>);

fn groups_in(batch: &Batch) -> Vec<Group> {
    let mut groups: Vec<Group> = batch.groups.iter().map(|label| (label.clone(), vec![])).collect();
    for (row, &group) in batch.rows.groups().unwrap().iter().enumerate() {
        groups[group as usize].1.push((batch.rows.response()[row], batch.rows.column(0)[row]));
    }
    groups
}

fn grouped(text: &str, size: usize) -> (Design, Vec<Frame>) {
    let formula = specification("y ~ r + (1 | g)", Outcome::Number);
    start(&declaring(formula, "r", &["a", "b"]), text, size).unwrap()
}

#[test]
fn scattered_rows_come_together_the_same_in_memory_and_on_disk() {
    let mut generator = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let (mut files, mut expected) = (["y,r,g\n"; 2].map(String::from), BTreeMap::new());
    for y in 0..3_000 {
        // One long stretch, then numbers and names that share their first bytes.
        let id: u32 = if y < 600 { 50 } else { generator.random_range(0..200) };
        let (label, key) =
            if id < 100 { (id.to_string(), id) } else { (format!("patient {id}"), id) };
        let is_b: bool = generator.random();
        writeln!(files[y / 2_000], "{y},{},{label}", if is_b { "b" } else { "a" }).unwrap();
        expected.entry(key).or_insert((label, Vec::new())).1.push((y as f64, f64::from(is_b)));
    }
    let expected: Vec<Group> = expected.into_values().collect();
    for (room, fan_in) in [(1 << 20, 64), (20_000, 64), (2_000, 3)] {
        let (mut design, first) = grouped(&files[0], 700);
        let mut regrouper = Regrouper::with_limits(&design, room, fan_in);
        for frame in first.into_iter().chain(frames(&mut design, &files[1], "second", 333).unwrap())
        {
            regrouper.push(frame).unwrap();
        }
        let (mut regrouped, mut found) = (regrouper.finish().unwrap(), Vec::new());
        while let Some(frame) = regrouped.next_frame(100).unwrap() {
            let batch = design.batch(frame).unwrap();
            for (row, &y) in batch.rows.response().iter().enumerate() {
                let place = (batch.places.table(row), batch.places.lines[row]);
                assert_eq!(place, (["data", "second"][y as usize / 2_000], y as u64 % 2_000 + 2));
            }
            let groups = groups_in(&batch);
            assert!(batch.rows.len() - groups.last().unwrap().1.len() < 100);
            found.extend(groups);
        }
        assert_eq!(found, expected);
        assert_eq!(regrouped.fraction_done(), 1.0);
    }
}

fn through_pipe(text: &str, size: usize, seen: &mut SeenGroups) -> Result<Vec<Group>> {
    let (design, frames) = grouped(text, size);
    let (mut joiner, mut whole) = (Joiner::new(&design), Vec::new());
    for frame in frames {
        whole.extend(joiner.push(frame)?);
    }
    let mut groups = Vec::new();
    for frame in whole.into_iter().chain(joiner.finish()) {
        let batch = design.batch(frame)?;
        seen.admit(&batch, &design, "")?;
        groups.extend(groups_in(&batch));
    }
    Ok(groups)
}

#[test]
fn a_pipe_never_cuts_a_group_and_refuses_one_that_comes_back() {
    let text = "y,r,g\n1,a,7\n2,b,7.0\n3,a,7\n4,a,x\n5,b,2\n6,b,2\n";
    for size in 1..=7 {
        let groups = through_pipe(text, size, &mut SeenGroups::default()).unwrap();
        let sizes: Vec<_> = groups.iter().map(|(label, rows)| (&label[..], rows.len())).collect();
        assert_eq!(sizes, [("7", 3), ("x", 1), ("2", 2)]);
        for tail in ["7,a,x\n", "7,a,x\n8,a,z\n"] {
            let result = through_pipe(&format!("{text}{tail}"), size, &mut SeenGroups::default());
            assert_fails(result, &["data, line 8, column \"g\"", "the group \"x\" has come back"]);
        }
    }
}

#[test]
fn a_stored_set_knows_its_groups_in_an_update_and_a_merge() {
    let rows = |ids: std::ops::Range<u32>| {
        ids.fold("y,r,g\n".to_owned(), |text, id| text + &format!("1,a,é{id}\n"))
    };
    let mut seen = SeenGroups::default();
    through_pipe(&rows(0..3_000), 500, &mut seen).unwrap();
    let mut seen: SeenGroups =
        serde_json::from_str(&serde_json::to_string(&seen).unwrap()).unwrap();
    assert!((0..4_000).step_by(7).all(|id| seen.contains(&format!("é{id}")) == (id < 3_000)));
    let later = "y,r,g\n1,a,new\n1,a,é5\n1,a,newer\n";
    assert_fails(through_pipe(later, 10, &mut seen), &["line 3", "\"é5\""]);
    assert_eq!(seen.len(), 3_000);

    let (design, _) = grouped(later, 10);
    let frozen = |text: &str| serde_json::from_str::<SeenGroups>(text).unwrap();
    assert_fails(seen.union(&frozen(r#"["u","é2999"]"#), &design, ""), &["\"é2999\" of g"]);
    seen.union(&frozen(r#"["u","v"]"#), &design, "").unwrap();
    assert!(seen.len() == 3_002 && seen.contains("v"));
}

#[test]
fn group_terms_have_their_own_intercepts_and_slopes() {
    let text = "y,x,r,a,b\n1,2,u,p:q,r\n1,3,v,p,q:r\n1,5,w,p,q:r\n";
    let fit = |formula| read(&specification(formula, Outcome::Number), text);
    let (design, batch) = fit("y ~ 0 + r + (x | a:b)").unwrap();
    let group = design.group().unwrap();
    assert!(group.has_intercept && !design.has_intercept());
    assert_eq!((&group.name[..], &group.slopes[..]), ("a:b", &["x".to_owned()][..]));
    assert_eq!(batch.rows.groups().unwrap(), [0, 1, 1]);
    assert_eq!(batch.rows.random_slopes().column(0).to_vec(), [2.0, 3.0, 5.0]);
    assert_eq!(
        fit("y ~ (0 + r | factor(a))").unwrap().0.group().unwrap().slopes,
        ["r=u", "r=v", "r=w"]
    );
    assert_fails(fit("y ~ (r * x | a)"), &["1 to 4 effects", "these are 6"]);

    let (design, frames) = start(&specification("y ~ (r | a)", Outcome::Number), text, 2).unwrap();
    let grown = design.grown(&frames[1]).unwrap().unwrap();
    assert_fails(grown.recoding_from(&design), &["cannot take a late level", "\"w\"", "(levels)"]);
}

#[test]
fn a_group_too_large_for_memory_is_refused() {
    let levels: Vec<String> = (0..4_000).map(|level| format!("r{level}")).collect();
    let mut wide = specification("y ~ r + (1 | g)", Outcome::Number);
    wide.levels.push(("r".into(), levels));
    let text = format!("y,r,g\n{}", "1,r0,all\n".repeat(5_000));
    let (design, frames) = start(&wide, &text, 1_000).unwrap();
    let mut joiner = Joiner::new(&design);
    let pushed = frames.into_iter().try_for_each(|frame| joiner.push(frame).map(drop));
    assert_fails(pushed, &["the group \"all\" has over 4189 rows", "factor()"]);
}
