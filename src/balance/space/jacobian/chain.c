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

PetscErrorCode ChainCreate(MPI_Comm comm, PetscInt links, PetscInt first, PetscInt count, int up, int down,
                           PetscBool closed, Chain *chain)
{
  PetscMPIInt rank, size, pieces;
  PetscInt   *bounds, total;

  PetscFunctionBegin;
  *chain = (Chain){.comm = comm, .up = up, .down = down, .closed = closed};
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

/* Write S = [T P; Q U], with T of up x up. What passes between links A and B is v = K [s_A up; s_B down] + W (what
   enters the two), where K = [I -P_A; -Q_B I]^-1 and W = K diag(T_A, U_B). It leaves through E = diag(T_B, U_A). */
static inline void Join(int r, int l, PetscReal A[], PetscReal B[], PetscReal joint[], const PetscReal size[])
{
  const int   m = r + l, corner = r * m + r;
  PetscReal  *K = joint, *W = K + m * m, *E = W + m * m;
  const Block P = {A + r, m}, Q = {B + r * m, m}, N = {K, m};

  for (int i = 0; i < 3 * m * m; i++) joint[i] = 0;
  DenseMultiplyAdd(r, l, r, P, Q, N);
  for (int i = 0; i < m; i++)
    for (int j = 0; j < m; j++) K[i * m + j] = (i == j) - K[i * m + j];
  if (l) DenseInvert(r, N, size);
  DenseMultiplyAdd(r, r, l, N, P, (Block){K + r, m});
  DenseMultiplyAdd(l, r, m, Q, N, (Block){K + r * m, m});
  DenseMultiplyAdd(m, r, r, N, (Block){A, m}, (Block){W, m});
  DenseMultiplyAdd(m, l, l, (Block){K + r, m}, (Block){B + corner, m}, (Block){W + r, m});
  for (int i = 0; i < m; i++) {
    for (int j = 0; j < m; j++) {
      const PetscReal *outer = i < r ? B : A;
      const PetscBool  same  = (i < r) == (j < r);

      E[i * m + j] = same ? outer[i * m + j] : 0;
      A[i * m + j] = same ? 0 : outer[i * m + j];
    }
  }
  DenseMultiplyAdd(m, m, m, (Block){E, m}, (Block){W, m}, (Block){A, m});
}

typedef enum {
  FACTOR,
  ASCEND, /* leaves the joined s in the left place, and v, as it is if nothing enters, in the right */
  DESCEND /* from what enters the two, in the left place, finds what enters each */
} ChainPass;

static inline __attribute__((always_inline)) void Walk(Tree *tree, ChainPass pass, int r, int l, const PetscReal size[])
{
  const size_t m = (size_t)r + (size_t)l;
  PetscReal    u[DENSE_MAX], v[DENSE_MAX];

  for (PetscInt n = 0; n < tree->joins; n++) {
    const PetscInt k = pass == DESCEND ? tree->joins - 1 - n : n;
    PetscReal     *K = tree->joint + 3 * m * m * k, *W = K + m * m, *E = W + m * m;
    PetscReal     *a = tree->s + m * tree->left[k], *b = tree->s + m * tree->right[k];

    if (pass == FACTOR) Join(r, l, tree->S + m * m * tree->left[k], tree->S + m * m * tree->right[k], K, size);
    else if (pass == ASCEND) {
      for (int i = 0; i < r + l; i++) u[i] = i < r ? a[i] : b[i];
      for (int i = 0; i < r + l; i++) v[i] = DenseDot(r + l, K + i * m, u);
      for (int i = 0; i < r + l; i++) a[i] = (i < r ? b[i] : a[i]) + DenseDot(r + l, E + i * m, v);
      for (int i = 0; i < r + l; i++) b[i] = v[i];
    } else {
      for (int i = 0; i < r + l; i++) b[i] += DenseDot(r + l, W + i * m, a);
      for (int i = r; i < r + l; i++) u[i] = a[i], a[i] = b[i], b[i] = u[i];
    }
  }
}

/* The sizes for one field are constants, so that the compiler can remove the loops. */
static void Traverse(const Chain *chain, Tree *tree, ChainPass pass, const PetscReal size[])
{
  if (chain->up == 1 && chain->down == 0) Walk(tree, pass, 1, 0, size);
  else if (chain->up == 1 && chain->down == 1) Walk(tree, pass, 1, 1, size);
  else Walk(tree, pass, chain->up, chain->down, size);
}

PetscErrorCode ChainFactor(Chain *chain, const PetscReal size[])
{
  const int  m     = chain->up + chain->down;
  PetscReal *whole = chain->top.S;

  PetscFunctionBegin;
  Traverse(chain, &chain->own, FACTOR, size);
  PetscCall(Gather(chain, m * m, chain->own.S, chain->top.S));
  Traverse(chain, &chain->top, FACTOR, size);
  if (!chain->closed) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < m * m; i++) whole[i] = (i / m == i % m) - whole[i];
  DenseInvert(m, (Block){whole, m}, size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChainSolve(Chain *chain)
{
  const int m = chain->up + chain->down;
  PetscReal entering[DENSE_MAX];

  PetscFunctionBegin;
  Traverse(chain, &chain->own, ASCEND, NULL);
  PetscCall(Gather(chain, m, chain->own.s, chain->top.s));
  Traverse(chain, &chain->top, ASCEND, NULL);
  for (int i = 0; i < m; i++) entering[i] = chain->closed ? DenseDot(m, chain->top.S + i * m, chain->top.s) : 0;
  PetscCall(PetscArraycpy(chain->top.s, entering, m));
  Traverse(chain, &chain->top, DESCEND, NULL);
  for (PetscInt k = 0; k < chain->own.pieces; k++)
    PetscCall(PetscArraycpy(chain->own.s + (size_t)chain->own.piece[k] * m, chain->top.s + (chain->offset + k) * m, m));
  Traverse(chain, &chain->own, DESCEND, NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}
