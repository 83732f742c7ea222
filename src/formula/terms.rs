//! Expands the right side of a formula into terms, in R's order.

use std::collections::{HashMap, HashSet};

use super::syntax::{Mistake, Node, Operator, Syntax};
use crate::Parameters;

/// The most pairs of terms that one operator may multiply, which bounds the time to refuse a huge
/// expansion. Repeats make it larger than the limit on terms.
const MAX_PRODUCTS: usize = 25 * Parameters::MAX;

/// The variables that are multiplied, by index, ascending.
pub(super) type Term = Vec<usize>;

#[derive(Debug)]
pub(super) struct ExpandedTerms {
    /// In order of first mention, which is their order within an interaction.
    pub(super) variables: Vec<Node>,
    /// Main effects first, then interactions by their number of variables.
    pub(super) terms: Vec<Term>,
    pub(super) has_intercept: bool,
    /// The calls of `offset`.
    pub(super) offsets: Vec<Node>,
    /// The parentheses that hold a bar.
    pub(super) groups: Vec<Node>,
    indices: HashMap<String, usize>,
}

/// Where a node stands.
#[derive(Clone, Copy)]
struct Position<'a> {
    /// The columns that `.` stands for.
    dot: &'a [String],
    /// After an odd number of minus signs.
    is_removed: bool,
    is_multiplied: bool,
}

impl ExpandedTerms {
    pub(super) fn new(node: &Node, dot: &[String]) -> Result<Self, Mistake> {
        let mut expansion = Self {
            variables: Vec::new(),
            terms: Vec::new(),
            has_intercept: true,
            offsets: Vec::new(),
            groups: Vec::new(),
            indices: HashMap::new(),
        };
        let context = Position { dot, is_removed: false, is_multiplied: false };
        expansion.terms = expansion.expand(node, context)?;
        expansion.terms.sort_by_key(Vec::len);
        Ok(expansion)
    }

    fn variable(&mut self, node: Node) -> Term {
        let next = self.variables.len();
        let index = *self.indices.entry(node.to_string()).or_insert(next);
        if index == next {
            self.variables.push(node);
        }
        vec![index]
    }

    fn expand(&mut self, node: &Node, context: Position<'_>) -> Result<Vec<Term>, Mistake> {
        let refuse = |message: String| Err(Mistake::at(&node.span, message));
        let is_added = !context.is_removed && !context.is_multiplied;
        match &node.syntax {
            Syntax::Number(value) if [0.0, 1.0].contains(value) => {
                self.has_intercept = (*value == 1.0) != context.is_removed;
                Ok(Vec::new())
            }
            Syntax::Number(_) => refuse(
                "only 0 and 1 are terms; for arithmetic write I(), as in I(x - 24)".to_owned(),
            ),
            Syntax::Text(_) => refuse("a column's name goes in back-quotes, not quotes".to_owned()),
            Syntax::Dot => {
                let column = |name: &String| Syntax::Column(name.clone());
                let columns = context.dot.iter().map(column);
                let nodes = columns.map(|syntax| Node { syntax, span: node.span.clone() });
                distinct(nodes.map(|node| self.variable(node)), node)
            }
            Syntax::Parentheses(_) if has_bar(node.bare()) && is_added => {
                self.groups.push(node.clone());
                Ok(Vec::new())
            }
            Syntax::Parentheses(_) if has_bar(node.bare()) => {
                refuse("a group term can only be added, with +".to_owned())
            }
            Syntax::Parentheses(inner) | Syntax::Prefix(Operator::Plus, inner) => {
                self.expand(inner, context)
            }
            Syntax::Prefix(Operator::Minus, inner) => {
                self.expand(inner, Position { is_removed: !context.is_removed, ..context })?;
                Ok(Vec::new())
            }
            Syntax::Call(name, _) if name == "offset" && is_added => {
                if self.offsets.iter().all(|known| known.to_string() != node.to_string()) {
                    self.offsets.push(node.clone());
                }
                Ok(Vec::new())
            }
            Syntax::Call(name, _) if name == "offset" => refuse(
                "an offset can only be added, with +; to subtract x, add offset(-x)".to_owned(),
            ),
            Syntax::Column(_) | Syntax::Call(..) => Ok(vec![self.variable(node.clone())]),
            Syntax::Chain(first, rest) => match rest[0].0 {
                Operator::Plus | Operator::Minus => self.sum(node, first, rest, context),
                Operator::Power => self.power(node, first, &rest[0].1, context),
                Operator::Bar | Operator::DoubleBar => {
                    refuse("a group term goes in parentheses, as in y ~ x + (1 | g)".to_owned())
                }
                _ => self.product(node, first, rest, context),
            },
            _ => Err(outside_function(node)),
        }
    }

    fn sum(
        &mut self,
        node: &Node,
        first: &Node,
        rest: &[(Operator, Node)],
        context: Position<'_>,
    ) -> Result<Vec<Term>, Mistake> {
        let mut terms = self.expand(first, context)?;
        let mut present: HashSet<Term> = terms.iter().cloned().collect();
        for (operator, operand) in rest {
            if *operator == Operator::Plus {
                let added = self.expand(operand, context)?;
                terms.extend(added.into_iter().filter(|term| present.insert(term.clone())));
            } else {
                let removing = Position { is_removed: !context.is_removed, ..context };
                for term in self.expand(operand, removing)? {
                    present.remove(&term);
                }
                terms.retain(|term| present.contains(term));
            }
            check_count(terms.len(), node)?;
        }
        Ok(terms)
    }

    fn factor(&mut self, node: &Node, context: Position<'_>) -> Result<Vec<Term>, Mistake> {
        if let Syntax::Number(_) = node.bare().syntax {
            let message =
                "terms cannot be multiplied by a number; for arithmetic write I(), as in I(x / 2)";
            return Err(Mistake::at(&node.span, message));
        }
        self.expand(node, Position { is_multiplied: true, ..context })
    }

    fn product(
        &mut self,
        node: &Node,
        first: &Node,
        rest: &[(Operator, Node)],
        context: Position<'_>,
    ) -> Result<Vec<Term>, Mistake> {
        use Operator::{Colon, Divide, In, Times};
        if rest.iter().any(|(operator, _)| !matches!(operator, Colon | Divide | In | Times)) {
            return Err(outside_function(node));
        }
        let mut left = self.factor(first, context)?;
        for (operator, operand) in rest {
            let right = self.factor(operand, context)?;
            let whole = |terms: &[Term]| [joined(&terms.concat(), &[])];
            let parts = match operator {
                Times => [left.clone(), right.clone(), products(&left, &right, node)?].concat(),
                Divide => [left.clone(), products(&whole(&left), &right, node)?].concat(),
                In => products(&left, &whole(&right), node)?,
                _ => products(&left, &right, node)?,
            };
            left = distinct(parts, node)?;
        }
        Ok(left)
    }

    fn power(
        &mut self,
        node: &Node,
        base: &Node,
        exponent: &Node,
        context: Position<'_>,
    ) -> Result<Vec<Term>, Mistake> {
        // R reads `x^2` as `x`, which is never what was meant.
        if matches!(base.bare().syntax, Syntax::Column(_) | Syntax::Call(..)) {
            let message = format!("^ crosses terms, as in (a + b)^2; for a power write I({node})");
            return Err(Mistake::at(&node.span, message));
        }
        let order = match exponent.syntax {
            Syntax::Number(order) if order >= 1.0 && order.fract() == 0.0 => order,
            _ => return Err(Mistake::at(&exponent.span, "expected a whole number, 1 or more")),
        };
        let base = self.factor(base, context)?;
        let mut terms = base.clone();
        // An interaction of k terms comes with 2^k others, so a higher order adds nothing or fails.
        for _ in 1..order.min(f64::from(Parameters::MAX.ilog2() + 2)) as usize {
            terms = products(&base, &terms, node)?;
        }
        Ok(terms)
    }
}

fn has_bar(node: &Node) -> bool {
    matches!(&node.syntax, Syntax::Chain(_, rest) if matches!(rest[0].0, Operator::Bar | Operator::DoubleBar))
}

fn outside_function(node: &Node) -> Mistake {
    Mistake::at(&node.span, "arithmetic and comparisons go inside I(), as in I(x > 3)")
}

fn joined(left: &[usize], right: &[usize]) -> Term {
    let mut term = [left, right].concat();
    term.sort_unstable();
    term.dedup();
    term
}

fn products(left: &[Term], right: &[Term], node: &Node) -> Result<Vec<Term>, Mistake> {
    if left.len() * right.len() > MAX_PRODUCTS {
        check_count(usize::MAX, node)?;
    }
    distinct(left.iter().flat_map(|a| right.iter().map(|b| joined(a, b))), node)
}

fn distinct(terms: impl IntoIterator<Item = Term>, node: &Node) -> Result<Vec<Term>, Mistake> {
    let mut seen = HashSet::new();
    let terms: Vec<Term> = terms.into_iter().filter(|term| seen.insert(term.clone())).collect();
    check_count(terms.len(), node).map(|()| terms)
}

fn check_count(terms: usize, node: &Node) -> Result<(), Mistake> {
    if terms > Parameters::MAX {
        let message = format!("this expands to too many terms; the limit is {}", Parameters::MAX);
        return Err(Mistake::at(&node.span, message));
    }
    Ok(())
}
