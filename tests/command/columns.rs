//! Ordinary ways of writing a column. Each must give the fit of the same data in plain numbers.

use serde_json::Value;
use spprb::Generator;

use crate::common::*;
use crate::workplace::*;

const ROWS: usize = 240;

/// `y`, a time, a predictor `x` and the row's flag `on`, which `cell` writes in the column `c`.
fn table(rows: std::ops::Range<usize>, cell: impl Fn(usize, bool) -> String) -> String {
    let mut generator = Generator::new(8);
    let all = Vec::from_iter((0..ROWS).map(|_| [(); 3].map(|()| generator.standard_normal())));
    let line = |row: usize| {
        let ([x, noise, chance], on) = (all[row], all[row][2] + all[row][0] > -0.3);
        format!(
            "{},{},{x},{}\n",
            x + noise + f64::from(on),
            (x + chance + noise).exp(),
            cell(row, on)
        )
    };
    format!("y,time,x,c\n{}", rows.map(line).collect::<String>())
}

fn flags(rows: std::ops::Range<usize>, pair: [&str; 2]) -> String {
    table(rows, |_, on| pair[usize::from(on)].to_owned())
}

fn fit(place: &Workplace, files: &[String], model: &str) -> Value {
    let names = Vec::from_iter((0..files.len()).map(|index| format!("{index}.csv")));
    names.iter().zip(files).for_each(|(name, text)| place.write(name, text));
    json(place.fit(&format!("{} --family {model} --json", names.join(" "))))
}

/// Whatever the parameters are called.
#[track_caller]
fn assert_same_numbers(found: &Value, expected: &Value) {
    let mut renamed = found.clone();
    let (rows, theirs) = (renamed["parameters"].as_array_mut().unwrap(), &expected["parameters"]);
    rows.iter_mut()
        .enumerate()
        .for_each(|(index, row)| row["name"] = theirs[index]["name"].clone());
    renamed["priors"] = expected["priors"].clone();
    assert_same_posterior(&renamed, expected);
}

#[test]
fn logical_columns_and_truth_values_are_as_in_r() {
    let place = Workplace::with_reports();
    let fit = |formula| {
        json(place.fit(&format!("logical.csv --family linear --formula {formula} --json")))
    };
    assert_estimates(
        &fit("y~x:done"),
        &[("x:done=FALSE", 0.884, 0.119), ("x:done=TRUE", 1.953, 0.125)],
        0.05,
    );
    assert_estimates(&fit("y~x*done"), &[("x:done", 1.072, 0.172)], 0.05);
    // The table has a column `t`.
    assert_estimates(&fit("y~x*I(done==T)"), &[("x:I(done == T)=TRUE", 1.072, 0.172)], 0.05);
    place.write("heat.csv", place.read("logical.csv").replacen("x", "T", 1));
    estimate(&json(place.fit("heat.csv --family linear --formula y~I(T^2) --json")), "I(T^2)");

    let text = table(0..ROWS, |row, on| format!("{on},{}", row % 20)).replacen(",c\n", ",c,g\n", 1);
    let report = self::fit(&place, &[text], "linear --formula y~c+(0+c|g) --draws 200");
    estimate(&report, "cor_g_c=FALSE_c=TRUE");
}

#[test]
fn a_flag_may_be_spelt_in_another_way_in_each_file() {
    let place = Workplace::new();
    let spellings = [["N", "Y"], ["False", "True"], ["no", "yes"], ["0", "1"], ["F", "T"]];
    for model in
        ["linear --formula y~x*c", "linear --formula y~x+factor(c)", "logistic --formula c~x"]
    {
        let plain = fit(&place, &[flags(0..ROWS, ["0", "1"])], model);
        for first in 0..3 {
            let file =
                |part: usize| flags(60 * part..60 * part + 60, spellings[(first + part) % 5]);
            let report = fit(&place, &Vec::from_iter((0..4).map(file)), model);
            assert_eq!(warning_kinds(&report), [""; 0]);
            assert_same_numbers(&report, &plain);
        }
    }
    let plain = fit(&place, &[flags(0..ROWS, ["0", "1"])], "linear --formula y~c");
    let files = [flags(0..100, ["no", "yes"]), flags(100..ROWS, ["N", "Y"])];
    for formula in ["y~I(c==\"yes\")", "y~as.numeric(c)"] {
        assert_same_numbers(&fit(&place, &files, &format!("linear --formula {formula}")), &plain);
    }
    let mixed = table(0..ROWS, |row, on| spellings[row % 3][usize::from(on)].into());
    assert_same_numbers(&fit(&place, &[mixed], "linear --formula y~c"), &plain);
    place.write("odd.csv", "y,x\n1,2.5\n2,N\n");
    assert_mentions(
        refusal(place.fit("odd.csv --family linear --response y")),
        &["line 3", "\"N\""],
    );
}

#[test]
fn a_status_may_be_1_and_2_or_text() {
    let (place, model) = (Workplace::new(), "weibull --formula Surv(time,c)~x");
    let plain = fit(&place, &[flags(0..ROWS, ["0", "1"])], model);
    for pair in
        [["1", "2"], ["alive", "dead"], ["living", "deceased"], ["censored", "another"], ["N", "Y"]]
    {
        let report = fit(&place, &[flags(0..ROWS, pair)], model);
        assert_same_posterior(&report, &plain);
        assert!(
            warning_kinds(&report).is_empty()
                && report["notes"].to_string().contains("as the event")
        );
    }
    let unknown = [flags(0..ROWS, ["stayed", "left"])];
    assert_eq!(warning_kinds(&fit(&place, &unknown, model)), ["GuessedOrder"]);
    let declared =
        fit(&place, &unknown, "weibull --formula time~x --event c --levels c=stayed,left");
    assert!(warning_kinds(&declared).is_empty());
    assert_same_posterior(&declared, &plain);

    // Only the second file shows that 1 is the lower code.
    let sorted =
        |low: &str, high: &str| [table(0..100, |_, _| low.into()), flags(100..ROWS, [low, high])];
    for model in [model, "logistic --formula c~x"] {
        assert_same_posterior(
            &fit(&place, &sorted("1", "2"), model),
            &fit(&place, &sorted("0", "1"), model),
        );
    }
    place.write("0.csv", flags(0..100, ["1", "2"]));
    let said = refusal(place.fit(&format!("0.csv 1.csv --family {model}")));
    assert_mentions(said, &["1.csv", "1 or 2", "c == 2"]);
}

#[test]
fn a_proportion_takes_its_trials_as_weights() {
    let place = Workplace::new();
    let line = |row: usize| {
        let (trials, x) = (2 + row % 9, (row as f64).sin());
        let hits = (trials as f64 * (0.5 + 0.3 * x + 0.2 * (row as f64 % 10.0).cos())).round();
        format!("{hits},{trials},{},{x},{}\n", hits / trials as f64, row % 10)
    };
    let text = [format!("hits,n,share,x,g\n{}", (0..60).map(line).collect::<String>())];
    for terms in ["x", "x --link probit", "x+(1|g) --draws 2000"] {
        let counts = fit(&place, &text, &format!("binomial --trials n --formula hits~{terms}"));
        assert_same_numbers(
            &fit(&place, &text, &format!("binomial --weights n --formula share~{terms}")),
            &counts,
        );
    }
    assert_mentions(
        refusal(place.fit("0.csv --family binomial --formula share~x")),
        &["--weights"],
    );
}

#[test]
fn dates_and_times_are_days() {
    let place = Workplace::new();
    let (day, hour) = (|row: usize| row % 28, |row: usize| row % 4 * 6);
    // 2024-02-01 is day 19754.
    type OfRow<'a, T> = &'a dyn Fn(usize) -> T;
    let cases: [(OfRow<String>, OfRow<f64>); 3] = [
        (&|row| format!("2024-02-{:02}", 1 + day(row)), &|row| (19_754 + day(row)) as f64),
        (&|row| format!("2024-02-01T{:02}:00:00Z", hour(row)), &|row| {
            19_754.0 + hour(row) as f64 / 24.0
        }),
        (&|row| format!("{}:00", hour(row)), &|row| hour(row) as f64 / 24.0),
    ];
    for (text, days) in cases {
        let plain =
            fit(&place, &[table(0..ROWS, |row, _| days(row).to_string())], "linear --formula y~c");
        let files = [table(0..100, |row, _| text(row)), table(100..ROWS, |row, _| text(row))];
        for formula in ["y~c", "y~as.numeric(c)"] {
            let report = fit(&place, &files, &format!("linear --formula {formula}"));
            assert_same_numbers(&report, &plain);
            assert_mentions(&report["notes"], &["c is in days since"]);
        }
    }
    place.write("numbers.csv", flags(0..50, ["45000", "45001"]));
    for files in ["0.csv numbers.csv", "numbers.csv 1.csv"] {
        assert_mentions(
            refusal(place.fit(&format!("{files} --family linear --formula y~c"))),
            &["line 2", "is among"],
        );
    }
}

#[test]
fn ranges_are_categories_and_codes_with_a_slope_are_noted() {
    let (place, model) = (Workplace::new(), "linear --formula y~c --draws 200");
    let cycling =
        |cells: &[&str]| [table(0..ROWS, |row, _| cells[row * cells.len() / ROWS].into())];
    for cells in
        [&["0", "1", "2", "3+"][..], &["18-24", "25-29", "<18"], &["\"(0,5]\"", "\"(5,9]\""]]
    {
        let report = fit(&place, &cycling(cells), model);
        estimate(&report, &format!("c={}", cells[cells.len() - 1].trim_matches('"')));
    }
    let late =
        [table(0..100, |row, _| (row % 3).to_string()), table(100..ROWS, |_, _| "3+".into())];
    estimate(&fit(&place, &late, &format!("{model} --levels c=0,...")), "c=3+");
    estimate(
        &fit(&place, &cycling(&["0", "1", "2+"]), &format!("{model} --batch-size 50")),
        "c=2+",
    );
    // A limit of detection is no category.
    place.write("limit.csv", &cycling(&["0.7", "1.5", "<0.5"])[0]);
    assert_mentions(refusal(place.fit(&format!("limit.csv --family {model}"))), &["\"<0.5\""]);

    for (cells, is_noted) in
        [(["90210", "02134"], true), (["\"1\"", "\"2\""], true), (["0", "0.5"], false)]
    {
        let notes = fit(&place, &cycling(&cells), model)["notes"].to_string();
        assert_eq!(
            notes.contains("given a slope: c; if they are codes, write factor(c)"),
            is_noted
        );
    }
    let report = fit(&place, &cycling(&["622", "\"1,234\""]), model);
    assert_mentions(&report["notices"], &["thousands separator"]);
    assert_same_posterior(&report, &fit(&place, &cycling(&["622", "1234"]), model));
}

#[test]
fn stan_csv_keeps_decimal_levels_apart() {
    let place = Workplace::new();
    let doses = [table(0..ROWS, |row, _| ["0", "0.01", "0.2", "1.1"][row % 4].into())];
    fit(&place, &doses, "linear --formula y~factor(c) --draws 200 --out draws.csv");
    assert_mentions(place.read("draws.csv"), &[",factor(c)=0_01,factor(c)=0_2,factor(c)=1_1,"]);
    assert_eq!(place.draws("draws.csv").names()[1], "factor(c)=0.01");
}
