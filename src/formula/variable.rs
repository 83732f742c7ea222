//! A column, or a function of columns, as numbers or as categories.

use std::borrow::Cow;

use super::expression::Expression;
use super::frame::{Categories, Frame, Inputs};
use super::syntax::{Mistake, Node, Syntax};
use crate::Result;
use crate::error::setting::hint;
use crate::io::Problem;
use crate::io::table::{ColumnFormat, Kind, Labels};

#[derive(Debug, Clone)]
pub(super) struct Variable {
    /// As the parameters' names show it.
    pub(super) name: String,
    pub(super) definition: Definition,
}

#[derive(Debug, Clone)]
pub(super) enum Definition {
    Number(Expression),
    /// A column by itself: numbers or categories, as the table has it.
    Column(usize),
    /// A column in `factor()`.
    Factor(usize),
    /// A function of columns in `factor()`.
    ComputedFactor(Expression),
    /// A comparison, which is a factor with the levels FALSE and TRUE.
    Logical(Expression),
}

impl Variable {
    pub(super) fn number(node: &Node, inputs: &mut Inputs) -> Result<Self, Mistake> {
        Ok(Self {
            name: node.name(),
            definition: Definition::Number(Expression::compile(node, inputs)?),
        })
    }

    /// Categories, whatever the column holds.
    pub(super) fn factor(node: &Node, inputs: &mut Inputs) -> Result<Self, Mistake> {
        let inner = factor_argument(node)?.unwrap_or(node).bare();
        let definition = match &inner.syntax {
            Syntax::Column(name) => Definition::Factor(inputs.add(name, Some(Kind::Text))),
            _ if is_logical(inner) => Definition::Logical(Expression::compile(inner, inputs)?),
            _ => Definition::ComputedFactor(Expression::compile(inner, inputs)?),
        };
        Ok(Self { name: node.name(), definition })
    }

    /// Numbers or categories, as in a term. A column with declared levels is text.
    pub(super) fn new(node: &Node, has_levels: bool, inputs: &mut Inputs) -> Result<Self, Mistake> {
        match &node.syntax {
            Syntax::Column(name) => {
                let input = inputs.add(name, has_levels.then_some(Kind::Text));
                Ok(Self { name: name.clone(), definition: Definition::Column(input) })
            }
            _ if factor_argument(node)?.is_some() || is_logical(node) => Self::factor(node, inputs),
            _ => Self::number(node, inputs),
        }
    }

    /// The inputs that it reads, in order, each once.
    pub(super) fn inputs(&self) -> Vec<usize> {
        let mut inputs = match &self.definition {
            Definition::Column(input) | Definition::Factor(input) => vec![*input],
            Definition::Number(expression)
            | Definition::ComputedFactor(expression)
            | Definition::Logical(expression) => expression.inputs(),
        };
        let mut seen = std::collections::HashSet::new();
        inputs.retain(|input| seen.insert(*input));
        inputs
    }

    /// Its input, if it is a column by itself or in `factor()`.
    pub(super) fn plain_input(&self) -> Option<usize> {
        match self.definition {
            Definition::Column(input) | Definition::Factor(input) => Some(input),
            _ => None,
        }
    }

    /// The column that a message about it names.
    pub(super) fn column<'a>(&'a self, inputs: &'a Inputs) -> &'a str {
        self.inputs().first().map_or(&self.name, |&input| &inputs.columns[input].name)
    }

    /// Its value in each row, finite or not.
    pub(super) fn values<'a>(&self, frame: &'a Frame) -> Cow<'a, [f64]> {
        match &self.definition {
            Definition::Column(input) | Definition::Factor(input) => frame.numbers(*input),
            Definition::Number(expression)
            | Definition::ComputedFactor(expression)
            | Definition::Logical(expression) => expression.evaluate(frame),
        }
    }

    /// Its value in each row, which must be finite or else `is_allowed`.
    pub(super) fn numbers<'a>(
        &self,
        frame: &'a Frame,
        inputs: &Inputs,
        is_allowed: &dyn Fn(usize, f64) -> bool,
    ) -> Result<Cow<'a, [f64]>> {
        let values = self.values(frame);
        // The reader has checked a plain column.
        if let Cow::Borrowed(_) = values {
            return Ok(values);
        }
        let is_wrong = |row: &usize| !values[*row].is_finite() && !is_allowed(*row, values[*row]);
        let Some(row) = (0..values.len()).find(is_wrong) else { return Ok(values) };
        let cell = |input: usize| match frame.columns[input].labels() {
            Some(labels) => {
                format!("{} is {:?}", inputs.columns[input].name, labels.get(row).unwrap_or(""))
            }
            None => format!("{} is {}", inputs.columns[input].name, frame.numbers(input)[row]),
        };
        let given = self.inputs().into_iter().map(cell).collect::<Vec<_>>().join(" and ");
        let problem =
            Problem::Undefined { expression: self.name.clone(), value: values[row], given };
        Err(frame.places.error(problem, row, self.column(inputs)))
    }

    /// Its label in each row. Two codes may have the same label.
    pub(super) fn categories<'a>(
        &self,
        frame: &'a Frame,
        (inputs, formats): (&Inputs, &[ColumnFormat]),
        is_allowed: &dyn Fn(usize, f64) -> bool,
    ) -> Result<Categories<'a>> {
        let label: fn(f64) -> String = match &self.definition {
            Definition::Column(input) => return Ok(frame.categories(*input)),
            Definition::Factor(input) => {
                let Categories { codes, labels } = frame.categories(*input);
                let labels = labels.iter().map(|label| self.level_of(label, formats)).collect();
                return Ok(Categories { codes, labels });
            }
            Definition::Logical(_) => |value| LOGICAL_LEVELS[usize::from(value != 0.0)].to_owned(),
            Definition::ComputedFactor(_) | Definition::Number(_) => number_label,
        };
        let numbers = self.numbers(frame, inputs, is_allowed)?;
        let bits = numbers.iter().map(|value| value.is_finite().then(|| value.to_bits()));
        let all = Labels::of(bits, |bits| label(f64::from_bits(bits)));
        let Labels { codes, labels } = all.slice(0..numbers.len());
        Ok(Categories { codes: codes.into(), labels: labels.into() })
    }

    /// The level that a cell's text means. In `factor()`, `1`, `01` and `1.0` are one number,
    /// unless they are a typed table's strings.
    pub(super) fn level_of(&self, text: &str, formats: &[ColumnFormat]) -> String {
        let is_number = matches!(self.definition, Definition::Factor(at) if !formats[at].is_string);
        let is_exact = text.bytes().filter(u8::is_ascii_digit).count() <= SIGNIFICANT_DIGITS;
        match text.parse::<f64>() {
            Ok(value) if is_number && is_exact && value.is_finite() => number_label(value),
            _ => text.to_owned(),
        }
    }
}

pub(super) const LOGICAL_LEVELS: [&str; 2] = ["FALSE", "TRUE"];

/// What every `f64` holds. As in R, numbers that agree this far are one level.
const SIGNIFICANT_DIGITS: usize = 15;

fn number_label(value: f64) -> String {
    let rounded = format!("{value:.*e}", SIGNIFICANT_DIGITS - 1).parse().unwrap_or(value);
    // Adding 0 turns -0 into 0.
    let rounded: f64 = rounded + 0.0;
    if rounded == 0.0 || (1e-5..1e15).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// What is inside, if the node is a call of `factor`.
pub(super) fn factor_argument(node: &Node) -> Result<Option<&Node>, Mistake> {
    match node.call_of(&["factor", "as.factor"]) {
        None => Ok(None),
        Some([inner]) => Ok(Some(inner)),
        Some(_) => Err(Mistake::at(
            &node.span,
            format!(
                "factor() takes one argument; declare the levels apart {}",
                hint("levels", &[])
            ),
        )),
    }
}

fn is_logical(node: &Node) -> bool {
    match (&node.bare().syntax, node.bare().call_of(&["I"])) {
        (_, Some([inner])) => is_logical(inner),
        (Syntax::Prefix(operator, _), _) => operator.is_logical(),
        (Syntax::Chain(_, rest), _) => rest[0].0.is_logical(),
        _ => false,
    }
}
