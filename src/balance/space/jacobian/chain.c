#include "chain.h"
#include "dense.h"

/* The tree's node that splits at link e spans the links within 2^k of it, where 2^k is the largest power in e.
   bounds[i] is the first link of the chain that place i stands for, and bounds[places] the end of the last. */
static PetscErrorCode Plan(PetscInt places, const PetscInt bounds[], PetscInt links, int m, Tree *tree)
{
  PetscFunctionBegin;
  *tree = (Tree){.links = places};
  PetscCall(PetscMalloc3(places, &tree->left, places, &tree->right, PetscMin(places, 130) + 1, &tree->piece));
  PetscCall(PetscMalloc3((size_t)places * m * m + 1, &tree->S, (size_t)places * m + 1, &tree->s,
                         (size_t)places * 3 * m * m + 1, &tree->joint));
  for (PetscInt i = 0; i < places; i++) {
    tree->piece[tree->pieces++] = i;
    while (tree->pieces > 1) {
      const PetscInt left = tree->piece[tree->pieces - 2], right = tree->piece[tree->pieces - 1];
      const PetscInt e = bounds[right], reach = e & -e;

      if (bounds[left] != e - reach || bounds[i + 1] - e != PetscMin(reach, links - e)) break;
      tree->left[tree->joins]    = left;
      tree->right[tree->joins++] = right;
      tree->pieces--;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives every rank the `width` numbers of each piece of all ranks. */
static PetscErrorCode Gather(const Chain *chain, int width, const PetscReal own[], PetscReal all[])
{
  MPI_Datatype piece;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < chain->own.pieces; k++)
    PetscCall(PetscArraycpy(all + (chain->offset + k) * width, own + (size_t)chain->own.piece[k] * width, width));
  if (!chain->counts || !width) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Type_contiguous(width, MPIU_REAL, &piece));
  PetscCallMPI(MPI_Type_commit(&piece));
  PetscCallMPI(MPI_Allgatherv(MPI_IN_PLACE, 0, piece, all, chain->counts, chain->starts, piece, chain->comm));
  PetscCallMPI(MPI_Type_free(&piece));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChainCreate(MPI_Comm comm, LyapTarget target, PetscInt links, PetscInt first, PetscInt count, int up,
                           int down, PetscBool closed, Chain *chain)
{
  PetscMPIInt rank, size, pieces;
  PetscInt   *bounds, total;

  PetscFunctionBegin;
  *chain = (Chain){.comm = comm, .target = target, .up = up, .down = down, .closed = closed};
  PetscCall(PetscMalloc1(count + 1, &bounds));
  for (PetscInt i = 0; i <= count; i++) bounds[i] = first + i;
  PetscCall(Plan(count, bounds, links, up + down, &chain->own));
  PetscCall(PetscFree(bounds));

  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  total = pieces = (PetscMPIInt)chain->own.pieces;
  if (size > 1) {
    PetscCall(PetscCalloc2(size, &chain->counts, size + 1, &chain->starts));
    PetscCallMPI(MPI_Allgather(&pieces, 1, MPI_INT, chain->counts, 1, MPI_INT, comm));
    for (PetscMPIInt r = 0; r < size; r++) chain->starts[r + 1] = chain->starts[r] + chain->counts[r];
    chain->offset = chain->starts[rank];
    total         = chain->starts[size];
  }
  PetscCall(PetscMalloc1(total + 1, &bounds));
  for (PetscInt k = 0; k < pieces; k++) bounds[chain->offset + k] = first + chain->own.piece[k];
  if (size > 1)
    PetscCallMPI(MPI_Allgatherv(MPI_IN_PLACE, 0, MPIU_INT, bounds, chain->counts, chain->starts, MPIU_INT, comm));
  bounds[total] = links;
  PetscCall(Plan(total, bounds, links, up + down, &chain->top));
  PetscCall(PetscFree(bounds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChainDestroy(Chain *chain)
{
  Tree *trees[] = {&chain->own, &chain->top};

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) {
    if (!trees[k]->S) continue;
    PetscCall(PetscFree3(trees[k]->left, trees[k]->right, trees[k]->piece));
    PetscCall(PetscFree3(trees[k]->S, trees[k]->s, trees[k]->joint));
  }
  if (chain->counts) PetscCall(PetscFree2(chain->counts, chain->starts));
  *chain = (Chain){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Traverse(const Chain *chain, Tree *tree, ChainPass pass, const PetscReal size[])
{
  LYAP_FOR_TARGET(TreeTraverse, chain->target)(tree, pass, chain->up, chain->down, size);
}

PetscErrorCode ChainFactor(Chain *chain, const PetscReal size[])
{
  const int  m     = chain->up + chain->down;
  PetscReal *whole = chain->top.S;

  PetscFunctionBegin;
  Traverse(chain, &chain->own, CHAIN_FACTOR, size);
  PetscCall(Gather(chain, m * m, chain->own.S, chain->top.S));
  Traverse(chain, &chain->top, CHAIN_FACTOR, size);
  if (!chain->closed) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < m * m; i++) whole[i] = (i / m == i % m) - whole[i];
  DenseTranspose(m, whole);
  DenseInvert(m, (Block){whole, m}, size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChainSolve(Chain *chain)
{
  const int m = chain->up + chain->down;
  PetscReal entering[DENSE_MAX];

  PetscFunctionBegin;
  Traverse(chain, &chain->own, CHAIN_ASCEND, NULL);
  PetscCall(Gather(chain, m, chain->own.s, chain->top.s));
  Traverse(chain, &chain->top, CHAIN_ASCEND, NULL);
  for (int i = 0; i < m; i++) entering[i] = chain->closed ? DenseDot(m, chain->top.S + i * m, chain->top.s) : 0;
  PetscCall(PetscArraycpy(chain->top.s, entering, m));
  Traverse(chain, &chain->top, CHAIN_DESCEND, NULL);
  for (PetscInt k = 0; k < chain->own.pieces; k++)
    PetscCall(PetscArraycpy(chain->own.s + (size_t)chain->own.piece[k] * m, chain->top.s + (chain->offset + k) * m, m));
  Traverse(chain, &chain->own, CHAIN_DESCEND, NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}
