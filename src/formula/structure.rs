//! What a formula means, before any row is seen.

use std::collections::HashMap;

use super::covariates::{Covariates, Product};
use super::expression::Expression;
use super::frame::Inputs;
use super::syntax::{Mistake, Node, Operator, Syntax, Tree};
use super::terms::{ExpandedTerms, Term};
use super::variable::{Definition, Variable, factor_argument};
use super::{Formula, Outcome, Specification};
use crate::io::table::Kind;
use crate::models::groups::MixedModel;

/// The response's index among the variables.
pub(super) const RESPONSE: usize = 0;

/// The terms of one linear predictor. Each lists its variables as its name does.
#[derive(Debug, Clone)]
pub(super) struct PredictorTerms {
    pub(super) terms: Vec<Term>,
    pub(super) has_intercept: bool,
}

#[derive(Debug, Clone)]
pub(super) struct Grouping {
    /// The columns that together name a row's group. They are read after the inputs.
    pub(super) columns: Vec<String>,
    pub(super) effects: PredictorTerms,
}

#[derive(Debug, Clone)]
pub(super) struct Structure {
    pub(super) inputs: Inputs,
    /// The response, then the variables of the terms, then any event.
    pub(super) variables: Vec<Variable>,
    pub(super) covariates: Covariates,
    /// For each variable of the terms that may be a number.
    pub(super) products: HashMap<usize, Product>,
    pub(super) fixed: PredictorTerms,
    pub(super) grouping: Option<Grouping>,
    pub(super) offsets: Vec<Variable>,
    pub(super) weights: Option<Variable>,
    pub(super) trials: Option<Variable>,
    pub(super) event: Option<usize>,
    pub(super) exposure: Option<Variable>,
    pub(super) named_column: Option<Variable>,
}

/// Finds the mistakes that need no table, and says whether there is a group term.
pub(super) fn check(tree: &Tree) -> Result<bool, Mistake> {
    let formula = Formula { text: String::new(), tree: tree.clone(), has_groups: false };
    // Without a table, use an outcome that accepts any response and a name that no column has.
    let specification = Specification::new(formula, Outcome::Binary);
    Ok(Structure::new(&specification, &[String::new()], false)?.grouping.is_some())
}

/// The columns that name the groups.
pub(super) fn group_columns(tree: &Tree) -> Result<Vec<String>, Mistake> {
    let groups = ExpandedTerms::new(&tree.terms, &[])?.groups;
    Ok(group_term(&groups)?.map_or(Vec::new(), |(_, columns)| columns))
}

impl Structure {
    /// `dot` lists the columns that `.` stands for. `as_released` is as in [`Inputs`].
    pub(super) fn new(
        specification: &Specification,
        dot: &[String],
        as_released: bool,
    ) -> Result<Self, Mistake> {
        let tree = &specification.formula.tree;
        let mut builder = Builder {
            specification,
            inputs: Inputs { columns: Vec::new(), as_released },
            variables: Vec::new(),
            covariates: Covariates::default(),
            products: HashMap::new(),
            indices: HashMap::new(),
        };
        let mut trials = builder.column(&specification.trials);
        let column = |name: &String| Node { syntax: Syntax::Column(name.clone()), span: 0..0 };
        let mut event =
            specification.event.as_ref().map(|name| builder.event(&column(name))).transpose()?;
        builder.response(&tree.response, &mut trials, &mut event)?;
        let mut expansion = ExpandedTerms::new(&tree.terms, dot)?;
        // Thresholds take the intercept's place, so factors are always coded as beside one.
        expansion.has_intercept |= specification.outcome == Outcome::Ordered;
        let fixed = builder.terms(&expansion)?;
        let grouping = group_term(&expansion.groups)?.map(|(effects, columns)| {
            Ok(Grouping { columns, effects: builder.effects(effects, dot)? })
        });
        let grouping = grouping.transpose()?;
        let offsets = expansion.offsets.iter().map(|node| match node.call_of(&["offset"]) {
            Some([inner]) => Variable::number(inner, &mut builder.inputs),
            _ => Variable::number(node, &mut builder.inputs),
        });
        let offsets = offsets.collect::<Result<_, _>>()?;
        let (weights, exposure) =
            (builder.column(&specification.weights), builder.column(&specification.exposure));
        let named_column = builder.column(&specification.named_column);
        let Builder { inputs, mut variables, covariates, products, .. } = builder;
        let event = event.map(|event| {
            variables.push(event);
            variables.len() - 1
        });
        Ok(Self {
            inputs,
            variables,
            covariates,
            products,
            fixed,
            grouping,
            offsets,
            weights,
            trials,
            event,
            exposure,
            named_column,
        })
    }

    /// The variables of the terms.
    pub(super) fn predictors(&self) -> std::ops::Range<usize> {
        RESPONSE + 1..self.event.unwrap_or(self.variables.len())
    }
}

struct Builder<'a> {
    specification: &'a Specification,
    inputs: Inputs,
    variables: Vec<Variable>,
    covariates: Covariates,
    products: HashMap<usize, Product>,
    indices: HashMap<String, usize>,
}

impl Builder<'_> {
    fn column(&mut self, name: &Option<String>) -> Option<Variable> {
        let name = name.clone()?;
        let input = self.inputs.add(&name, Some(Kind::Number));
        Some(Variable { name, definition: Definition::Number(Expression::Input(input)) })
    }

    fn variable(&mut self, node: &Node) -> Result<Variable, Mistake> {
        let has_levels = self.specification.levels_of(&node.name()).is_some();
        Variable::new(node, has_levels, &mut self.inputs)
    }

    /// A column by itself may be text.
    fn event(&mut self, node: &Node) -> Result<Variable, Mistake> {
        match &node.syntax {
            Syntax::Column(_) if !self.inputs.as_released => self.variable(node),
            _ => Variable::number(node, &mut self.inputs),
        }
    }

    fn response(
        &mut self,
        node: &Node,
        trials: &mut Option<Variable>,
        event: &mut Option<Variable>,
    ) -> Result<(), Mistake> {
        let node = node.bare();
        if node.columns().is_empty() {
            return Err(Mistake::at(
                &node.span,
                "the response must be a column, or a function of some",
            ));
        }
        let mut number = |node: &Node| Variable::number(node, &mut self.inputs);
        let set = |slot: &mut Option<Variable>, variable: Variable, what: &str| match slot
            .replace(variable)
        {
            None => Ok(()),
            Some(other) => Err(Mistake::at(
                &node.span,
                format!("this gives the {what}, and so does the column {}; keep one", other.name),
            )),
        };
        let response = if let Some([successes, failures]) = node.call_of(&["cbind"]) {
            let response = number(successes)?;
            let [a, b] =
                [successes, failures].map(|part| Expression::compile(part, &mut self.inputs));
            let definition = Definition::Number(a?.with(|a, b| a + b, b?));
            set(
                trials,
                Variable { name: format!("{successes} + {failures}"), definition },
                "trials",
            )?;
            response
        } else if let Some([time, has_happened]) = node.call_of(&["Surv"]) {
            let response = number(time)?;
            set(event, self.event(has_happened)?, "events")?;
            response
        } else {
            let may_be_text =
                matches!(node.syntax, Syntax::Column(_)) || factor_argument(node)?.is_some();
            match self.specification.outcome {
                Outcome::Ordered | Outcome::Classes => Variable::factor(node, &mut self.inputs)?,
                Outcome::Binary if may_be_text => self.variable(node)?,
                _ => number(node)?,
            }
        };
        self.variables.push(response);
        Ok(())
    }

    /// Adds the variables that the terms use. One that was only removed is not read.
    fn terms(&mut self, expansion: &ExpandedTerms) -> Result<PredictorTerms, Mistake> {
        let response = self.specification.formula.tree.response.bare().to_string();
        let mut index_of = |node: &Node| {
            let key = node.to_string();
            if key == response {
                return Err(Mistake::at(&node.span, "the response cannot also be a predictor"));
            }
            if let Some(&index) = self.indices.get(&key) {
                return Ok(index);
            }
            let variable = self.variable(node)?;
            if let Definition::Number(_) | Definition::Column(_) = variable.definition {
                let product =
                    self.covariates.product(node, variable.plain_input(), &mut self.inputs)?;
                self.products.insert(self.variables.len(), product);
            }
            self.indices.insert(key, self.variables.len());
            self.variables.push(variable);
            Ok(self.variables.len() - 1)
        };
        let terms = expansion.terms.iter().map(|term| {
            term.iter().map(|&at| index_of(&expansion.variables[at])).collect::<Result<Term, _>>()
        });
        Ok(PredictorTerms {
            terms: terms.collect::<Result<_, _>>()?,
            has_intercept: expansion.has_intercept,
        })
    }

    fn effects(&mut self, node: &Node, dot: &[String]) -> Result<PredictorTerms, Mistake> {
        let expansion = ExpandedTerms::new(node, dot)?;
        if let Some(inner) = expansion.offsets.iter().chain(&expansion.groups).next() {
            return Err(Mistake::at(&inner.span, "this cannot go inside a group term"));
        }
        let count = expansion.terms.len() + usize::from(expansion.has_intercept);
        if !(1..=MixedModel::MAX_EFFECTS).contains(&count) {
            return Err(Mistake::at(&node.span, advice_on_effects(count)));
        }
        self.terms(&expansion)
    }
}

pub(super) fn advice_on_effects(count: usize) -> String {
    format!(
        "a group can have 1 to {} effects, its intercept included, and these are {count}; keep \
         in the group term only those that must vary",
        MixedModel::MAX_EFFECTS
    )
}

const ONE_GROUPING: &str = "a model has one grouping, since its groups must be independent";

/// The effects and the grouping columns of the only group term.
fn group_term(groups: &[Node]) -> Result<Option<(&Node, Vec<String>)>, Mistake> {
    let Some(first) = groups.first() else { return Ok(None) };
    let (effects, columns) = split_at_bar(first)?;
    let Some(second) = groups.get(1) else { return Ok(Some((effects, columns))) };
    let message = if split_at_bar(second)?.1 == columns {
        "a group's effects go in one term, as in (1 + x | g); their correlation is always estimated"
            .to_owned()
    } else {
        format!(
            "crossed or nested groups are not supported: {ONE_GROUPING}; keep the factor with more \
             levels in the group term, and add the other as an ordinary term, with factor()"
        )
    };
    Err(Mistake::at(&second.span, message))
}

fn split_at_bar(node: &Node) -> Result<(&Node, Vec<String>), Mistake> {
    if let Syntax::Chain(effects, rest) = &node.bare().syntax
        && let [(Operator::Bar, grouping)] = &rest[..]
    {
        return Ok((effects, grouping_columns(grouping)?));
    }
    let message = "a group term has a single |, as in (1 + x | g); || is not supported, since the \
                   effects' correlation is always estimated";
    Err(Mistake::at(&node.span, message))
}

fn grouping_columns(node: &Node) -> Result<Vec<String>, Mistake> {
    let node = factor_argument(node.bare())?.unwrap_or(node).bare();
    let message = match &node.syntax {
        Syntax::Column(name) => return Ok(vec![name.clone()]),
        Syntax::Chain(first, rest) if rest[0].0 == Operator::Colon => {
            let parts = std::iter::once(&**first).chain(rest.iter().map(|(_, part)| part));
            return Ok(parts.map(grouping_columns).collect::<Result<Vec<_>, _>>()?.concat());
        }
        Syntax::Chain(..) => format!(
            "nested or crossed groups are not supported: {ONE_GROUPING}; for b within a write \
             factor(a) + (1 | a:b), or keep (1 | a) alone"
        ),
        _ => "a group is named by a column, or by several as in a:b".to_owned(),
    };
    Err(Mistake::at(&node.span, message))
}
