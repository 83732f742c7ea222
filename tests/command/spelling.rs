//! Messages name settings as the front end spells them. The choice holds for a whole process, so
//! this is one test.

use spprb::Error;
use spprb::io::{MemoryTable, Values};
use spprb::models::Family;
use spprb::regression::{FitError, Options, Regression, spell_settings};

use crate::common::*;

/// An error, a notice, a note and a warning, and that warning's line.
fn messages() -> [String; 5] {
    let table =
        MemoryTable::new("--drop-missing").column("x", Values::texts(["1.234", "2.345"].repeat(3)));
    let named = |y: Values| [table.clone().column("drop_missing", y)];
    let fit = |family, formula, y| Regression::new(family, formula)?.fit(named(y), Options::new());
    let error = fit(Family::Poisson, "drop_missing ~ 1", Values::numbers([1.0, f64::NAN]));
    let counts = Values::integers([0, 90, 80, 1, 0, 2]);
    let counts =
        fit(Family::Poisson, "drop_missing ~ as.numeric(x)", counts).unwrap().posterior().unwrap();
    let classes = Values::texts(["levels", "--levels", "b"].repeat(9));
    let classes = fit(Family::Ordinal(Vec::new()), "drop_missing ~ 1", classes);
    let classes = classes.unwrap().posterior().unwrap();
    let report: serde_json::Value = serde_json::from_str(&counts.to_json()).unwrap();
    [
        error.unwrap_err().to_string(),
        report["notices"][0].as_str().unwrap().to_owned(),
        counts.notes().concat(),
        classes.warnings().last().unwrap().to_string(),
        classes.warning_lines().concat(),
    ]
}

#[test]
fn settings_are_spelt_by_the_front_end_and_a_users_text_is_left_alone() {
    let assert_endings = |endings: [&str; 5]| {
        let messages = messages();
        for (message, ending) in messages.iter().zip(endings) {
            assert!(message.ends_with(ending), "{message}");
        }
        assert_mentions(&messages[0], &["--drop-missing, line 2, column \"drop_missing\": "]);
        assert_mentions(&messages[3], &["of drop_missing is", "--levels < b < levels,"]);
    };
    let flags = "(levels, --levels COLUMN=A,B)";
    assert_endings([
        "(drop_missing)",
        "(decimal_mark = ,)",
        "family = negative-binomial",
        "(levels)",
        flags,
    ]);
    spell_settings(|setting| setting.flag());
    let drop_missing = "(drop_missing, --drop-missing)";
    assert_endings([drop_missing, "--decimal ,)", "use --family negative-binomial", flags, flags]);
    spell_settings(|setting| setting.name.to_uppercase());
    assert_endings(["(DROP_MISSING)", "(DECIMAL_MARK)", "use FAMILY", "(LEVELS)", "(LEVELS)"]);

    let folder = tempfile::tempdir().unwrap();
    let model =
        Regression::new(Family::Poisson, "y ~ 1").unwrap().checkpoint(folder.path().join("s"));
    let table = || [MemoryTable::new("t").column("y", Values::integers([1, 2]))];
    drop(model.fit(table(), Options::new()).unwrap());
    let Err(Error::External(error)) = model.prior_sd(2.0).fit(table(), Options::new()) else {
        panic!("another prior was accepted")
    };
    assert_mentions(&error, &["s: PRIOR_SD has changed"]);
    let changed = error.downcast_ref();
    assert!(
        matches!(changed, Some(FitError::SettingChanged { setting, .. }) if setting == "--prior-sd")
    );
}
