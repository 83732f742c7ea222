//! A formula's tree, which prints as R would print it.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

/// Names that stand for a number inside a function, unless the table has such a column.
pub(super) const CONSTANTS: [(&str, f64); 3] =
    [("pi", std::f64::consts::PI), ("TRUE", 1.0), ("FALSE", 0.0)];

/// These are columns until a table turns out to have none of exactly that name.
const TRUTHS: [(&str, f64); 4] = [("T", 1.0), ("F", 0.0), ("TRUE", 1.0), ("FALSE", 0.0)];

#[derive(Debug, Clone)]
pub(in crate::formula) struct Tree {
    pub response: Node,
    pub terms: Node,
}

#[derive(Debug, Clone)]
pub(in crate::formula) struct Node {
    pub syntax: Syntax,
    pub span: Range<usize>,
}

#[derive(Debug, Clone)]
pub(in crate::formula) enum Syntax {
    Column(String),
    Number(f64),
    Constant(&'static str, f64),
    Text(String),
    Dot,
    Parentheses(Box<Node>),
    Call(String, Vec<Node>),
    /// An argument given by name.
    Named(String, Box<Node>),
    Prefix(Operator, Box<Node>),
    /// Operators of one precedence, from the left. It is flat, so that a long sum is not deep.
    Chain(Box<Node>, Vec<(Operator, Node)>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::formula) enum Operator {
    Bar,
    DoubleBar,
    And,
    Not,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
    Plus,
    Minus,
    Times,
    Divide,
    In,
    Remainder,
    Quotient,
    Colon,
    Power,
}

impl Operator {
    /// Each spelling, before any shorter one that it starts with.
    pub(super) const SPELLINGS: [(&str, Self); 20] = [
        ("||", Self::DoubleBar),
        ("|", Self::Bar),
        ("&", Self::And),
        ("!=", Self::Unequal),
        ("!", Self::Not),
        ("<=", Self::AtMost),
        ("<", Self::Less),
        (">=", Self::AtLeast),
        (">", Self::Greater),
        ("==", Self::Equal),
        ("+", Self::Plus),
        ("-", Self::Minus),
        ("^", Self::Power),
        ("**", Self::Power),
        ("*", Self::Times),
        ("/", Self::Divide),
        ("%in%", Self::In),
        ("%%", Self::Remainder),
        ("%/%", Self::Quotient),
        (":", Self::Colon),
    ];
    /// The precedence of a sign, as in `-x`.
    pub(super) const SIGN: u8 = 9;

    /// R's precedence; a higher one binds tighter.
    pub(super) fn precedence(self) -> u8 {
        match self {
            Self::Bar | Self::DoubleBar => 1,
            Self::And => 2,
            Self::Not => 3,
            Self::Less | Self::AtMost | Self::Greater | Self::AtLeast => 4,
            Self::Equal | Self::Unequal => 4,
            Self::Plus | Self::Minus => 5,
            Self::Times | Self::Divide => 6,
            Self::In | Self::Remainder | Self::Quotient => 7,
            Self::Colon => 8,
            Self::Power => 10,
        }
    }

    fn is_comparison(self) -> bool {
        self.precedence() == Self::Equal.precedence()
    }

    /// Whether its result is true or false.
    pub(in crate::formula) fn is_logical(self) -> bool {
        self.precedence() < Self::Plus.precedence()
    }
}

impl fmt::Display for Operator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let spelling = Self::SPELLINGS.iter().find(|(_, operator)| operator == self);
        f.write_str(spelling.map_or("", |(text, _)| text))
    }
}

impl Node {
    /// The node inside any parentheses.
    pub(in crate::formula) fn bare(&self) -> &Self {
        match &self.syntax {
            Syntax::Parentheses(inner) => inner.bare(),
            _ => self,
        }
    }

    /// The arguments, if this is a call of one of `functions`.
    pub(in crate::formula) fn call_of(&self, functions: &[&str]) -> Option<&[Self]> {
        match &self.syntax {
            Syntax::Call(name, arguments) if functions.contains(&name.as_str()) => Some(arguments),
            _ => None,
        }
    }

    /// The node as a parameter's name shows it: a column by itself has no back-quotes.
    pub(in crate::formula) fn name(&self) -> String {
        match &self.syntax {
            Syntax::Column(name) => name.clone(),
            _ => self.to_string(),
        }
    }

    /// The columns that it names, in order, with repeats.
    pub(in crate::formula) fn columns(&self) -> Vec<&str> {
        match &self.syntax {
            Syntax::Column(name) => vec![name],
            Syntax::Number(_) | Syntax::Constant(..) | Syntax::Text(_) | Syntax::Dot => Vec::new(),
            Syntax::Parentheses(inner) | Syntax::Named(_, inner) | Syntax::Prefix(_, inner) => {
                inner.columns()
            }
            Syntax::Call(_, arguments) => arguments.iter().flat_map(Self::columns).collect(),
            Syntax::Chain(first, rest) => {
                let rest = rest.iter().flat_map(|(_, node)| node.columns());
                first.columns().into_iter().chain(rest).collect()
            }
        }
    }

    /// Makes constants of the truth values in its functions and comparisons, unless `is_column`.
    pub(in crate::formula) fn find_truths(&mut self, is_column: &dyn Fn(&str) -> bool) {
        match &mut self.syntax {
            Syntax::Chain(_, rest) if rest[0].0.is_comparison() => {}
            Syntax::Call(..) => {}
            Syntax::Parentheses(inner) | Syntax::Prefix(_, inner) => {
                return inner.find_truths(is_column);
            }
            Syntax::Chain(first, rest) => {
                let all =
                    std::iter::once(&mut **first).chain(rest.iter_mut().map(|(_, node)| node));
                return all.for_each(|node| node.find_truths(is_column));
            }
            _ => return,
        }
        let Ok(()) = self.each_leaf::<std::convert::Infallible>(&mut |leaf| {
            let is_named =
                |(name, _): &&(&str, f64)| matches!(&leaf.syntax, Syntax::Column(it) if it == name);
            if let Some(&(name, value)) = TRUTHS.iter().find(is_named).filter(|it| !is_column(it.0))
            {
                leaf.syntax = Syntax::Constant(name, value);
            }
            Ok(())
        });
    }

    /// Visits every node that has no children, from the left.
    pub(in crate::formula) fn each_leaf<E>(
        &mut self,
        visit: &mut dyn FnMut(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        match &mut self.syntax {
            Syntax::Parentheses(inner) | Syntax::Named(_, inner) | Syntax::Prefix(_, inner) => {
                inner.each_leaf(visit)
            }
            Syntax::Call(_, nodes) => nodes.iter_mut().try_for_each(|node| node.each_leaf(visit)),
            Syntax::Chain(first, rest) => {
                first.each_leaf(visit)?;
                rest.iter_mut().try_for_each(|(_, node)| node.each_leaf(visit))
            }
            _ => visit(self),
        }
    }
}

pub(super) fn is_name_character(c: char) -> bool {
    c.is_alphanumeric()
        || matches!(c, '.' | '_')
        || unicode_normalization::char::is_combining_mark(c)
}

pub(super) fn starts_with_number(text: &str) -> bool {
    text.strip_prefix('.').unwrap_or(text).starts_with(|c: char| c.is_ascii_digit())
}

/// A column's name, in back-quotes if it would be read as something else without them.
pub(in crate::formula) fn quoted(name: &str) -> Cow<'_, str> {
    let is_plain = !matches!(name, "" | ".")
        && name.chars().all(is_name_character)
        && !starts_with_number(name)
        && CONSTANTS.iter().all(|(constant, _)| *constant != name);
    if is_plain { name.into() } else { enclosed(name, '`').into() }
}

fn enclosed(text: &str, quote: char) -> String {
    format!("{quote}{}{quote}", text.replace('\\', "\\\\").replace(quote, &format!("\\{quote}")))
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.syntax {
            Syntax::Column(name) => f.write_str(&quoted(name)),
            Syntax::Number(value) if *value == 0.0 || (1e-5..1e15).contains(value) => {
                write!(f, "{value}")
            }
            Syntax::Number(value) => write!(f, "{value:e}"),
            Syntax::Constant(name, _) => f.write_str(name),
            Syntax::Text(text) => f.write_str(&enclosed(text, '"')),
            Syntax::Dot => f.write_str("."),
            Syntax::Parentheses(inner) => write!(f, "({inner})"),
            Syntax::Call(name, arguments) => {
                let arguments: Vec<String> = arguments.iter().map(Self::to_string).collect();
                write!(f, "{name}({})", arguments.join(", "))
            }
            Syntax::Named(name, value) => write!(f, "{} = {value}", quoted(name)),
            Syntax::Prefix(operator, operand) => write!(f, "{operator}{operand}"),
            Syntax::Chain(first, rest) => {
                first.fmt(f)?;
                rest.iter().try_for_each(|(operator, operand)| {
                    use Operator::{Colon, Divide, Power, Quotient, Remainder};
                    let is_tight =
                        matches!(operator, Colon | Divide | Power | Quotient | Remainder);
                    let space = if is_tight { "" } else { " " };
                    write!(f, "{space}{operator}{space}{operand}")
                })
            }
        }
    }
}

impl fmt::Display for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ~ {}", self.response, self.terms)
    }
}
