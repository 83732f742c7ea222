//! Arithmetic on columns. Truth is 1 or 0, and an undefined value is NaN throughout.

use std::borrow::Cow;

use super::frame::{Frame, Inputs};
use super::syntax::{Mistake, Node, Operator, Syntax};
use crate::error::setting::hint;
use crate::io::table::{Kind, days, is_same_flag, normalise};

type Unary = fn(f64) -> f64;
type Binary = fn(f64, f64) -> f64;

/// `libm` gives the same bits on every system.
const FUNCTIONS: [(&str, Unary); 15] = [
    ("log", libm::log),
    ("log2", libm::log2),
    ("log10", libm::log10),
    ("log1p", libm::log1p),
    ("exp", libm::exp),
    ("expm1", libm::expm1),
    ("sqrt", f64::sqrt),
    ("abs", f64::abs),
    ("sin", libm::sin),
    ("cos", libm::cos),
    ("tan", libm::tan),
    ("floor", f64::floor),
    ("ceiling", f64::ceil),
    ("round", f64::round_ties_even),
    ("as.numeric", |x| x),
];

#[derive(Debug, Clone)]
pub(super) enum Expression {
    Input(usize),
    Constant(f64),
    /// Whether a text input has this label, or a flag that means the same unless it is to be exact.
    HasLabel {
        input: usize,
        label: String,
        is_exact: bool,
    },
    Function(Unary, Box<Self>),
    Chain(Box<Self>, Vec<(Binary, Self)>),
    /// A condition, the value where it holds, and the value elsewhere.
    Choice(Box<[Self; 3]>),
}

impl Expression {
    /// Adds the columns that it reads to `inputs`.
    pub(super) fn compile(node: &Node, inputs: &mut Inputs) -> Result<Self, Mistake> {
        let refuse = |message: &str| Err(Mistake::at(&node.span, message));
        match &node.syntax {
            Syntax::Column(name) => Ok(Self::Input(inputs.add(name, Some(Kind::Number)))),
            Syntax::Number(value) | Syntax::Constant(_, value) => Ok(Self::Constant(*value)),
            Syntax::Text(text) if let Some((days, _)) = days(text) => Ok(Self::Constant(days)),
            Syntax::Text(_) => refuse(
                "text can only be compared with a column, by == or !=; a name goes in back-quotes",
            ),
            Syntax::Dot => refuse(". stands for terms, so it cannot go here"),
            Syntax::Named(..) => refuse("this argument is not supported"),
            Syntax::Parentheses(inner) | Syntax::Prefix(Operator::Plus, inner) => {
                Self::compile(inner, inputs)
            }
            Syntax::Prefix(Operator::Not, inner) => Ok(Self::compile(inner, inputs)?.then(not)),
            Syntax::Prefix(_, inner) => Ok(Self::compile(inner, inputs)?.then(|x| -x)),
            Syntax::Call(name, arguments) => Self::call(node, name, arguments, inputs),
            Syntax::Chain(first, rest) => {
                if let [(operator @ (Operator::Equal | Operator::Unequal), second)] = &rest[..]
                    && let (Syntax::Column(name), Syntax::Text(label))
                    | (Syntax::Text(label), Syntax::Column(name)) =
                        (&first.syntax, &second.syntax)
                {
                    let (input, is_exact) =
                        (inputs.add(name, Some(Kind::Text)), inputs.as_released);
                    let test = Self::HasLabel { input, label: normalise(label), is_exact };
                    return Ok(if *operator == Operator::Equal { test } else { test.then(not) });
                }
                let (first, mut steps) = (Self::compile(first, inputs)?, Vec::new());
                for (operator, operand) in rest {
                    let Some(operation) = operation(*operator, inputs.as_released) else {
                        return refuse(&format!("{operator} cannot be used in arithmetic"));
                    };
                    steps.push((operation, Self::compile(operand, inputs)?));
                }
                Ok(Self::Chain(Box::new(first), steps))
            }
        }
    }

    fn call(
        node: &Node,
        name: &str,
        arguments: &[Node],
        inputs: &mut Inputs,
    ) -> Result<Self, Mistake> {
        let function = FUNCTIONS.iter().find(|(known, _)| *known == name);
        let log: Binary = if inputs.as_released { quotient_of_logs } else { log_to_base };
        let mut compile = |node: &Node| Self::compile(node, inputs);
        match (name, arguments, function) {
            ("I" | "as.Date", [x], _) => compile(x),
            (_, [x], Some((_, function))) => Ok(compile(x)?.then(*function)),
            ("log", [x, base], _) => {
                let base = match &base.syntax {
                    Syntax::Named(name, value) if name == "base" => value,
                    _ => base,
                };
                Ok(compile(x)?.with(log, compile(base)?))
            }
            ("pmin", [a, b], _) => {
                Ok(compile(a)?.with(|a, b| defined(a, b, a.min(b)), compile(b)?))
            }
            ("pmax", [a, b], _) => {
                Ok(compile(a)?.with(|a, b| defined(a, b, a.max(b)), compile(b)?))
            }
            ("ifelse", [test, yes, no], _) => {
                Ok(Self::Choice(Box::new([compile(test)?, compile(yes)?, compile(no)?])))
            }
            ("I" | "as.Date", ..) | (_, _, Some(_)) => {
                Err(Mistake::at(&node.span, format!("{name}() takes one argument")))
            }
            _ => Err(Mistake::at(&node.span, advice_on_function(name))),
        }
    }

    fn then(self, function: Unary) -> Self {
        Self::Function(function, Box::new(self))
    }

    pub(super) fn with(self, operation: Binary, other: Self) -> Self {
        Self::Chain(Box::new(self), vec![(operation, other)])
    }

    /// The inputs that it reads, in order, with repeats.
    pub(super) fn inputs(&self) -> Vec<usize> {
        match self {
            Self::Input(input) | Self::HasLabel { input, .. } => vec![*input],
            Self::Constant(_) => Vec::new(),
            Self::Function(_, inner) => inner.inputs(),
            Self::Chain(first, rest) => {
                let rest = rest.iter().flat_map(|(_, operand)| operand.inputs());
                first.inputs().into_iter().chain(rest).collect()
            }
            Self::Choice(parts) => parts.iter().flat_map(Self::inputs).collect(),
        }
    }

    /// Its value in each row. A plain column is not copied.
    pub(super) fn evaluate<'a>(&self, frame: &'a Frame) -> Cow<'a, [f64]> {
        match self {
            Self::Input(input) => frame.numbers(*input),
            Self::Constant(value) => vec![*value; frame.len()].into(),
            Self::HasLabel { input, label, is_exact } => {
                let categories = frame.categories(*input);
                let is_it =
                    |text: &String| text == label || (!is_exact && is_same_flag(text, label));
                let is_it: Vec<bool> = categories.labels.iter().map(is_it).collect();
                let value =
                    |code: &u32| is_it.get(*code as usize).map_or(f64::NAN, |&is| is.into());
                categories.codes.iter().map(value).collect()
            }
            Self::Function(function, inner) => {
                inner.evaluate(frame).iter().copied().map(function).collect()
            }
            Self::Chain(first, rest) => {
                let mut values = first.evaluate(frame).into_owned();
                for (operation, operand) in rest {
                    for (value, other) in values.iter_mut().zip(operand.evaluate(frame).iter()) {
                        *value = operation(*value, *other);
                    }
                }
                values.into()
            }
            Self::Choice(parts) => {
                let [test, yes, no] = parts.each_ref().map(|part| part.evaluate(frame));
                let choose = |row: usize| if test[row] == 0.0 { no[row] } else { yes[row] };
                (0..frame.len()).map(|row| defined(test[row], 0.0, choose(row))).collect()
            }
        }
    }
}

/// `value`, unless an operand is undefined.
fn defined(a: f64, b: f64, value: impl Into<f64>) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { value.into() }
}

fn not(x: f64) -> f64 {
    defined(x, 0.0, x == 0.0)
}

fn quotient_of_logs(x: f64, base: f64) -> f64 {
    libm::log(x) / libm::log(base)
}

/// As in R, the powers of 10 and of 2 have whole logarithms.
fn log_to_base(x: f64, base: f64) -> f64 {
    match base {
        10.0 => libm::log10(x),
        2.0 => libm::log2(x),
        _ => quotient_of_logs(x, base),
    }
}

/// The exact remainder, with the sign of `b`. Rounding `a / b` would make 1 a multiple of 0.1.
fn remainder(a: f64, b: f64) -> f64 {
    let rest = a % b;
    if rest != 0.0 && (rest < 0.0) != (b < 0.0) { rest + b } else { rest + 0.0 }
}

fn operation(operator: Operator, as_released: bool) -> Option<Binary> {
    Some(match operator {
        Operator::Plus => |a, b| a + b,
        Operator::Minus => |a, b| a - b,
        Operator::Times => |a, b| a * b,
        Operator::Divide => |a, b| a / b,
        Operator::Power => |a, b| if b == 2.0 { a * a } else { libm::pow(a, b) },
        Operator::Remainder if as_released => |a, b| a - (a / b).floor() * b,
        Operator::Quotient if as_released => |a, b| (a / b).floor(),
        Operator::Remainder => remainder,
        Operator::Quotient => |a, b| ((a - remainder(a, b)) / b).round(),
        Operator::Less => |a, b| defined(a, b, a < b),
        Operator::AtMost => |a, b| defined(a, b, a <= b),
        Operator::Greater => |a, b| defined(a, b, a > b),
        Operator::AtLeast => |a, b| defined(a, b, a >= b),
        Operator::Equal => |a, b| defined(a, b, a == b),
        Operator::Unequal => |a, b| defined(a, b, a != b),
        // One side can settle the result, as in `x > 0 & log(x) > 1`.
        Operator::And => |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { defined(a, b, 1.0) },
        Operator::Bar => {
            |a, b| if not(a) == 0.0 || not(b) == 0.0 { 1.0 } else { defined(a, b, 0.0) }
        }
        Operator::DoubleBar | Operator::Not | Operator::In | Operator::Colon => return None,
    })
}

/// What to write in place of a function that is unknown, misplaced or wrongly called.
fn advice_on_function(name: &str) -> String {
    let needs_column = "needs the whole column before the first row is fitted";
    let advice = match name {
        "poly" => &format!("{needs_column}; write the powers out, as in x + I(x^2)"),
        "scale" | "center" | "standardize" | "mean" | "median" | "sd" | "min" | "max" => &format!(
            "{needs_column}; give the numbers, as in I((x - 50) / 10). Predictors need no scaling"
        ),
        "bs" | "ns" | "s" | "te" | "rcs" | "lo" => {
            "is not supported; write a spline with fixed knots, as in x + pmax(x - 10, 0)"
        }
        "cut" => {
            "is not supported; write steps, as in I(x > 10) + I(x > 20), or factor(floor(x / 10))"
        }
        "relevel" | "ordered" | "C" => &format!(
            "is not supported; write factor(x), and declare its levels with the baseline first {}",
            hint("levels", &[])
        ),
        "interaction" => "is not supported; write a:b",
        "ln" => "is written log()",
        "factor" | "as.factor" => "is no number, so it cannot go here",
        "offset" => "must be a term of its own, with one argument",
        "cbind" => "must be the whole response, as in cbind(successes, failures)",
        "Surv" => "must be the whole response, as in Surv(time, event)",
        "pmin" | "pmax" => "takes two arguments",
        "ifelse" => "takes three arguments",
        _ => &format!(
            "is unknown; the functions are I, factor, offset, {}, pmin, pmax and ifelse",
            FUNCTIONS.map(|(name, _)| name).join(", ")
        ),
    };
    format!("{name}() {advice}")
}
