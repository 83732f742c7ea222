//! The MPI calls. They wait by yielding, because a blocking call spins, and would starve the rank
//! that it waits for whenever ranks outnumber cores.

use mpi::collective::SystemOperation;
use mpi::request::{Request, Scope, scope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Equivalence, Root, Source};

/// MPI counts in 32 bits.
const CHUNK_BYTES: usize = 1 << 30;

fn wait<'a, D: ?Sized, S: Scope<'a>>(mut request: Request<'a, D, S>) {
    while let Err(pending) = request.test() {
        request = pending;
        std::thread::yield_now();
    }
}

pub(super) fn all_reduce<T: Equivalence + Clone>(
    world: &SimpleCommunicator,
    local: &[T],
    operation: SystemOperation,
) -> Vec<T> {
    let mut result = local.to_vec();
    scope(|scope| wait(world.immediate_all_reduce_into(scope, local, &mut result[..], operation)));
    result
}

/// Replaces `bytes` by those of rank `root`.
pub(super) fn broadcast(world: &SimpleCommunicator, root: usize, bytes: &mut Vec<u8>) {
    let (root, mut length) = (world.process_at_rank(root as i32), bytes.len() as u64);
    scope(|scope| wait(root.immediate_broadcast_into(scope, &mut length)));
    bytes.resize(length as usize, 0);
    for chunk in bytes.chunks_mut(CHUNK_BYTES) {
        scope(|scope| wait(root.immediate_broadcast_into(scope, chunk)));
    }
}

pub(super) fn send(world: &SimpleCommunicator, to: usize, bytes: &[u8]) {
    let (to, length) = (world.process_at_rank(to as i32), bytes.len() as u64);
    scope(|scope| wait(to.immediate_send(scope, &length)));
    for chunk in bytes.chunks(CHUNK_BYTES) {
        scope(|scope| wait(to.immediate_send(scope, chunk)));
    }
}

pub(super) fn receive(world: &SimpleCommunicator, from: usize) -> Vec<u8> {
    let (from, mut length) = (world.process_at_rank(from as i32), 0u64);
    scope(|scope| wait(from.immediate_receive_into(scope, &mut length)));
    let mut bytes = vec![0; length as usize];
    for chunk in bytes.chunks_mut(CHUNK_BYTES) {
        scope(|scope| wait(from.immediate_receive_into(scope, chunk)));
    }
    bytes
}
