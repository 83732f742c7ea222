//! Reading and printing formulas. Design matrices are tested in `src/formula/tests/`.
#![cfg(feature = "io")]

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use spprb::Error;
use spprb::formula::{Formula, FormulaError};

fn mistake(text: &str) -> FormulaError {
    match Formula::parse(text) {
        Err(Error::Formula(error)) => *error,
        other => panic!("{text} gave {other:?}"),
    }
}

#[test]
fn a_formula_prints_as_r_prints_it() {
    for (given, printed) in [
        ("y~a*b+log( c )+offset(log(d))", "y ~ a * b + log(c) + offset(log(d))"),
        ("`y` ~ -1+a : b\n+I(x**2/3)+(1+x|g)", "y ~ -1 + a:b + I(x^2/3) + (1 + x | g)"),
        (r"`a \` b` ~ `2019`+größe+a.b_1+`.`", r"`a \` b` ~ `2019` + größe + a.b_1 + `.`"),
        ("y=='a\"'~I(.5*x-1e-9)", "y == \"a\\\"\" ~ I(0.5 * x - 1e-9)"),
    ] {
        let formula: Formula = given.parse().unwrap();
        assert_eq!(formula.to_string(), printed);
        assert_eq!(formula, Formula::parse(printed).unwrap());
    }
    assert_ne!(Formula::parse("y ~ a").unwrap(), Formula::parse("y ~ b").unwrap());
}

#[test]
fn a_mistake_is_marked_and_has_advice() {
    for (text, marked, advice) in [
        ("", "", "response is missing"),
        (" ~ x", "~", "response is missing"),
        ("y + x", "", "expected ~"),
        ("y = x", "=", "expected ~"),
        ("1 ~ x", "1", "must be a column"),
        ("y ~ a +", "", "expected a column"),
        ("y ~ a + * b", "*", "expected a column"),
        ("y ~ a ~ b", "~", "one ~"),
        ("y ~ a, b", ",", "joined by +"),
        ("y ~ net income", "income", "back-quotes"),
        ("y ~ 2nd", "2nd", "back-quotes"),
        ("y ~ data$x", "$", "back-quotes"),
        ("y ~ \"a\"", "\"a\"", "back-quotes"),
        ("y ~ `a + b", "`", "never closed"),
        ("y ~ log(a + b", "(", "never closed"),
        ("y ~ a + b)", ")", "never opened"),
        ("y ~ a + y", "y", "response cannot"),
        ("y ~ a - 24", "24", "I(x - 24)"),
        ("y ~ a / 2", "2", "I(x / 2)"),
        ("y ~ a + x^2", "x^2", "I(x^2)"),
        ("y ~ (a + b)^1.5", "1.5", "whole number"),
        ("y ~ a + (x > 3)", "x > 3", "inside I()"),
        ("y ~ I(1 < x < 2)", "<", "join them with &"),
        ("y ~ I(a:b)", "a:b", "arithmetic"),
        ("y ~ I(x * 1e999)", "1e999", "too large"),
        ("y ~ log(.)", ".", "stands for terms"),
        ("y ~ sqrt(a, b)", "sqrt(a, b)", "one argument"),
        ("y ~ lgo(a)", "lgo(a)", "log, log2"),
        ("y ~ poly(x, 2)", "poly(x, 2)", "x + I(x^2)"),
        ("y ~ a:scale(x)", "scale(x)", "give the numbers"),
        ("y ~ relevel(factor(a), ref = 'b')", "relevel(factor(a), ref = 'b')", "(levels)"),
        ("y ~ factor(a, levels = b)", "factor(a, levels = b)", "(levels)"),
        ("y ~ a:offset(t)", "offset(t)", "only be added"),
        ("y ~ a - offset(t)", "offset(t)", "offset(-x)"),
        ("y ~ 1 | g", "1 | g", "in parentheses"),
        ("y ~ x * (1 | g)", "(1 | g)", "only be added"),
        ("y ~ (1 | a) + (1 | b)", "(1 | b)", "crossed or nested"),
        ("y ~ (1 | a/b)", "a/b", "factor(a) + (1 | a:b)"),
        ("y ~ (x || g)", "(x || g)", "(1 + x | g)"),
        ("y ~ (1 | g) + (0 + x | g)", "(0 + x | g)", "one term"),
        ("y ~ (a * b + c | g)", "a * b + c", "1 to 4 effects"),
        ("y ~ (0 | g)", "0", "1 to 4 effects"),
        ("y ~ (1 | log(g))", "log(g)", "named by a column"),
    ] {
        let error = mistake(text);
        assert_eq!(&text[error.span.clone()], marked, "{error}");
        assert!(error.message.contains(advice), "{error}");
    }
}

#[test]
fn the_caret_is_under_its_place_in_a_long_formula() {
    let text = format!("größe ~\t{}? + b{}", "é + ".repeat(50), " + c".repeat(50));
    let message = mistake(&text).to_string();
    let [_, shown, carets] = message.lines().collect::<Vec<_>>()[..] else { panic!("{message}") };
    assert_eq!(shown.chars().position(|c| c == '?'), carets.find('^'));
    assert!(shown.starts_with("  ...") && shown.ends_with("...") && shown.chars().count() < 100);
}

#[test]
fn deep_or_huge_formulas_are_errors_and_long_ones_are_not() {
    for opening in ["(", "-", "log(", "x^", "I(!"] {
        assert!(mistake(&format!("y ~ {}x", opening.repeat(50_000))).message.contains("nested"));
    }
    let joined = |count: usize, sign: &str| {
        (0..count).map(|index| format!("x{index}")).collect::<Vec<_>>().join(sign)
    };
    for terms in [joined(40, "*"), format!("({})^1e300", joined(30, "+")), joined(5_000, "+")] {
        assert!(mistake(&format!("y ~ {terms}")).message.contains("too many terms"));
    }
    Formula::parse(&format!("y ~ {} + I({})", joined(1_000, "+"), joined(2_000, "-"))).unwrap();
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5_000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_text_is_a_marked_mistake_or_prints_as_itself(
        terms in r"(((a|é|`b c`|1|\.|pi|I\(a|\(a|a\))[-+*:/^|]){0,4}|[-+()`\\'=!%e0-9. a]{0,5})(a|a\)|)"
    ) {
        let text = format!("y ~ {terms}");
        match Formula::parse(&text) {
            Ok(formula) => prop_assert_eq!(Formula::parse(&formula.to_string()).unwrap(), formula),
            Err(error) => {
                prop_assert!(text.get(mistake(&text).span).is_some());
                prop_assert!(error.to_string().ends_with('^'));
            }
        }
    }
}
