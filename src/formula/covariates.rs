//! Numeric variables as products of covariates: `I(2 * (x - 50)^2)` is a square of the covariate `x`.
//! That tells which terms a shift of `x` turns into which.

use super::expression::Expression;
use super::frame::Inputs;
use super::syntax::{Mistake, Node, Operator, Syntax};
use super::tuning::MAX_DEGREE;

/// A column, or a function of columns that is no product of others.
#[derive(Debug, Clone)]
pub(super) struct Covariate {
    pub(super) name: String,
    pub(super) expression: Expression,
}

/// A constant times some of the [`Covariates::shifted`], with repeats.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Product {
    pub(super) constant: f64,
    pub(super) parts: Vec<usize>,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Covariates {
    pub(super) all: Vec<Covariate>,
    /// Each is a covariate's index, and a number that is added to it.
    pub(super) shifted: Vec<(usize, f64)>,
}

/// A constant times sums, each of a node and a number.
struct Factored<'a> {
    constant: f64,
    sums: Vec<(&'a Node, f64)>,
}

impl Covariates {
    /// The product that a numeric variable is. `column` reads it, if it is a column by itself.
    pub(super) fn product(
        &mut self,
        node: &Node,
        column: Option<usize>,
        inputs: &mut Inputs,
    ) -> Result<Product, Mistake> {
        let factored = Factored::of(node);
        let mut parts = Vec::new();
        for (node, shift) in factored.sums {
            let name = node.name();
            let known = self.all.iter().position(|covariate| covariate.name == name);
            let sum = (known.unwrap_or(self.all.len()), shift);
            if known.is_none() {
                let expression = match column {
                    Some(input) => Expression::Input(input),
                    None => Expression::compile(node, inputs)?,
                };
                self.all.push(Covariate { name, expression });
            }
            parts.push(self.shifted.iter().position(|known| *known == sum).unwrap_or_else(|| {
                self.shifted.push(sum);
                self.shifted.len() - 1
            }));
        }
        Ok(Product { constant: factored.constant, parts })
    }
}

impl<'a> Factored<'a> {
    fn constant(constant: f64) -> Self {
        Self { constant, sums: Vec::new() }
    }

    fn of(node: &'a Node) -> Self {
        let node = node.bare();
        let factored = match (&node.syntax, node.call_of(&["I", "as.numeric", "as.Date"])) {
            (_, Some([inner])) => Some(Self::of(inner)),
            (Syntax::Number(value) | Syntax::Constant(_, value), _) => Some(Self::constant(*value)),
            (Syntax::Prefix(Operator::Minus, inner), _) => {
                Self::constant(-1.0).with(Operator::Times, Self::of(inner))
            }
            (Syntax::Chain(first, rest), _) => rest
                .iter()
                .try_fold(Self::of(first), |left, (by, right)| left.with(*by, Self::of(right))),
            _ => None,
        };
        let is_sound = |factored: &Self| {
            (factored.constant.is_normal() || factored.sums.is_empty())
                && factored.sums.len() <= MAX_DEGREE
                && factored.sums.iter().all(|(_, shift)| shift.is_finite())
        };
        factored.filter(is_sound).unwrap_or_else(|| Self { constant: 1.0, sums: vec![(node, 0.0)] })
    }

    /// `None` if the result is no such product.
    fn with(mut self, operator: Operator, right: Self) -> Option<Self> {
        let number = right.sums.is_empty().then_some(right.constant);
        match (operator, &mut self.sums[..]) {
            (Operator::Times, _) => {
                self.constant *= right.constant;
                self.sums.extend(right.sums);
            }
            (Operator::Divide, _) => self.constant /= number?,
            (Operator::Power, _) => {
                let power = (1..=MAX_DEGREE).find(|&power| Some(power as f64) == number)?;
                self = Self {
                    constant: self.constant.powi(power as i32),
                    sums: self.sums.repeat(power),
                };
            }
            (Operator::Minus, _) => {
                return self.with(Operator::Plus, Self { constant: -right.constant, ..right });
            }
            (Operator::Plus, []) if number.is_none() => return right.with(operator, self),
            (Operator::Plus, []) => self.constant += number?,
            (Operator::Plus, [(_, shift)]) => *shift += number? / self.constant,
            _ => return None,
        }
        Some(self)
    }
}
