//! How the paper's update divides the parameters into blocks.

use crate::error::name_list;
use crate::{Error, Parameters, Result};

/// A partition of the parameters into blocks that are proposed and accepted one at a time.
///
/// [`Blocks`] has the usual ones. The default proposal needs none, and uses them only when it
/// falls back to the paper's update.
///
/// ```
/// use spprb::{BlockStructure, Parameters, Result};
///
/// struct Pairs;
///
/// impl BlockStructure for Pairs {
///     fn partition(&self, parameters: &Parameters) -> Result<Vec<Vec<usize>>> {
///         let indices: Vec<usize> = (0..parameters.len()).collect();
///         Ok(indices.chunks(2).map(<[usize]>::to_vec).collect())
///     }
/// }
///
/// assert_eq!(Pairs.partition(&Parameters::new().reals(["a", "b", "c"]))?, [vec![0, 1], vec![2]]);
/// # Ok::<(), spprb::Error>(())
/// ```
pub trait BlockStructure {
    /// The indices of each block's parameters. The sampler checks that every index occurs once.
    ///
    /// # Errors
    /// If the structure does not suit these parameters.
    fn partition(&self, parameters: &Parameters) -> Result<Vec<Vec<usize>>>;
}

macro_rules! forward_blocks {
    ($($pointer:ty),*) => {$(
        impl<B: BlockStructure + ?Sized> BlockStructure for $pointer {
            fn partition(&self, parameters: &Parameters) -> Result<Vec<Vec<usize>>> {
                (**self).partition(parameters)
            }
        }
    )*};
}

forward_blocks!(&B, Box<B>, std::sync::Arc<B>);

/// The built-in block structures. The default is joint.
///
/// ```
/// use spprb::{BlockStructure, Blocks, Parameters};
///
/// let blocks = Blocks::by_name([vec!["a", "c"], vec!["b"]]);
/// assert_eq!(blocks.partition(&Parameters::new().reals(["a", "b", "c"]))?, [vec![0, 2], vec![1]]);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Blocks(Kind);

#[derive(Debug, Clone, Default, PartialEq, Eq)]
enum Kind {
    #[default]
    Joint,
    OneAtATime,
    Indices(Vec<Vec<usize>>),
    Names(Vec<Vec<String>>),
}

impl Blocks {
    /// All parameters in one block.
    pub fn joint() -> Self {
        Self(Kind::Joint)
    }

    /// Each parameter in a block of its own.
    pub fn one_at_a_time() -> Self {
        Self(Kind::OneAtATime)
    }

    /// Blocks of parameter indices, counted from 0.
    pub fn by_index<B: IntoIterator<Item = usize>>(blocks: impl IntoIterator<Item = B>) -> Self {
        Self(Kind::Indices(blocks.into_iter().map(Vec::from_iter).collect()))
    }

    /// Blocks of parameter names.
    pub fn by_name<B: IntoIterator<Item: Into<String>>>(
        blocks: impl IntoIterator<Item = B>,
    ) -> Self {
        let names = |block: B| block.into_iter().map(Into::into).collect();
        Self(Kind::Names(blocks.into_iter().map(names).collect()))
    }
}

impl BlockStructure for Blocks {
    fn partition(&self, parameters: &Parameters) -> Result<Vec<Vec<usize>>> {
        let index_of = |name: &String| {
            parameters.names().iter().position(|known| known == name).ok_or_else(|| {
                not_a_partition(format!("{name:?} is none of {}", name_list(parameters.names())))
            })
        };
        match &self.0 {
            Kind::Joint => Ok(vec![(0..parameters.len()).collect()]),
            Kind::OneAtATime => Ok((0..parameters.len()).map(|index| vec![index]).collect()),
            Kind::Indices(blocks) => Ok(blocks.clone()),
            Kind::Names(blocks) => {
                blocks.iter().map(|block| block.iter().map(index_of).collect()).collect()
            }
        }
    }
}

fn not_a_partition(problem: String) -> Error {
    Error::InvalidBlocks { problem }
}

/// Checks that `blocks` holds each index of `names` exactly once.
pub(crate) fn check_partition(blocks: &[Vec<usize>], names: &[String]) -> Result<()> {
    let mut owners = vec![None; names.len()];
    for (number, block) in (1..).zip(blocks) {
        if block.is_empty() {
            return Err(not_a_partition(format!("block {number} is empty")));
        }
        for &index in block {
            let Some(owner) = owners.get_mut(index) else {
                let count = names.len();
                return Err(not_a_partition(format!(
                    "block {number} has index {index}, and there are {count} parameters"
                )));
            };
            if let Some(first) = owner.replace(number) {
                let problem = format!("{} is in block {first} and in block {number}", names[index]);
                return Err(not_a_partition(problem));
            }
        }
    }
    match owners.iter().position(Option::is_none) {
        None => Ok(()),
        Some(index) => Err(not_a_partition(format!("{} is in no block", names[index]))),
    }
}

/// The checked blocks, in unconstrained coordinates. The last part of a simplex has none.
pub(crate) fn coordinate_blocks(
    structure: &dyn BlockStructure,
    parameters: &Parameters,
) -> Result<Vec<Vec<usize>>> {
    let blocks = structure.partition(parameters)?;
    check_partition(&blocks, parameters.names())?;
    let owners = parameters.coordinate_owners();
    let coordinates = |block: &Vec<usize>| -> Vec<usize> {
        block.iter().filter_map(|index| owners.binary_search(index).ok()).collect()
    };
    Ok(blocks.iter().map(coordinates).filter(|block| !block.is_empty()).collect())
}
