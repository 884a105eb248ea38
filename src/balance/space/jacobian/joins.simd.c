/* The joins of a Chain. The vectors run along the columns of the small matrices, so that no sum changes its order, and
   all targets give the same bits. */
#include "chain.h"
#include "dense.h"
#include "balance/space/lanes.h"

typedef PetscReal Quad __attribute__((vector_size(32), aligned(8), may_alias));

/* y = A x, with A of m x n. The first r entries of x are those of `low`, and the rest those of `high`. */
INLINE void Multiply(int m, int n, int r, const PetscReal *restrict A, const PetscReal low[], const PetscReal high[],
                     PetscReal *restrict y)
{
  for (int i = 0; m % 4 == 0 && i < m; i += 4) {
    Quad sum = *(const Quad *)(A + i) * (r ? low : high)[0];

    for (int j = 1; j < n; j++) sum += *(const Quad *)(A + j * m + i) * (j < r ? low : high)[j];
    *(Quad *)(y + i) = sum;
  }
  for (int i = 0; m % 4 != 0 && i < m; i++) {
    PetscReal sum = A[i] * (r ? low : high)[0];

    for (int j = 1; j < n; j++) sum += A[j * m + i] * (j < r ? low : high)[j];
    y[i] = sum;
  }
}

/* y = add + the first r entries of `low` and the rest of `high`; add may be NULL. */
INLINE void Splice(int r, int m, const PetscReal low[], const PetscReal high[], const PetscReal add[], PetscReal y[])
{
  typedef int64_t Lanes __attribute__((vector_size(32)));

  for (int i = 0; m % 4 == 0 && i < m; i += 4) {
    const Lanes first = (Lanes){0, 1, 2, 3} < r - i;
    Quad        v = (Quad)((first & (Lanes) * (const Quad *)(low + i)) | (~first & (Lanes) * (const Quad *)(high + i)));

    if (add) v += *(const Quad *)(add + i);
    *(Quad *)(y + i) = v;
  }
  for (int i = 0; m % 4 != 0 && i < m; i++) y[i] = add ? (i < r ? low : high)[i] + add[i] : (i < r ? low : high)[i];
}

/* Write S = [T P; Q U], with T of up x up. What passes between links A and B is v = K [s_A up; s_B down] + W (what
   enters the two), where K = [I -P_A; -Q_B I]^-1 and W = K diag(T_A, U_B). It leaves through E = diag(T_B, U_A). */
INLINE void Join(int r, int l, PetscReal *restrict A, const PetscReal *restrict B, PetscReal *restrict joint,
                 const PetscReal size[])
{
  static const PetscReal zeros[DENSE_MAX] = {0};
  const int              m                = r + l;
  PetscReal             *K = joint, *W = K + m * m, *E = W + m * m, *N = W, v[DENSE_MAX], outer[DENSE_MAX];

  /* The first r columns of K are [I; Q] N, with N = (I - P Q)^-1; the rest are those times P, plus [0; I]. */
  UNROLLED
  for (int j = 0; j < r; j++) {
    for (int i = 0; i < m; i++) E[j * m + i] = i < r ? i == j : B[j * m + i];
    if (l) Multiply(m, l, 0, A + r * m, NULL, B + j * m + r, v);
    for (int i = 0; i < r; i++) N[i * r + j] = (i == j) - (l ? v[i] : 0);
  }
  if (l) DenseInvert(r, (Block){N, r}, size);
  UNROLLED
  for (int j = 0; j < m; j++) {
    for (int i = 0; j < r && i < r; i++) v[i] = N[i * r + j];
    for (int i = 0; j >= r && i < m; i++) outer[i] = i == j;
    if (r) Multiply(m, r, 0, j < r ? E : K, NULL, j < r ? v : A + j * m, K + j * m);
    if (j >= r) Splice(0, m, outer, outer, r ? K + j * m : NULL, K + j * m);
  }
  UNROLLED
  for (int j = 0; j < m; j++) {
    if (j < r) Multiply(m, r, 0, K, NULL, A + j * m, W + j * m);
    else Multiply(m, l, 0, K + r * m, NULL, B + j * m + r, W + j * m);
    Splice(r, m, j < r ? B + j * m : zeros, j < r ? zeros : A + j * m, NULL, E + j * m);
  }
  UNROLLED
  for (int j = 0; j < m; j++) {
    Multiply(m, m, 0, E, NULL, W + j * m, v);
    Splice(r, m, j < r ? zeros : B + j * m, j < r ? A + j * m : zeros, v, A + j * m);
  }
}

INLINE void Ascend(int r, int m, const PetscReal *restrict joint, PetscReal *restrict a, PetscReal *restrict b)
{
  PetscReal v[DENSE_MAX], leaving[DENSE_MAX];

  Multiply(m, m, r, joint, a, b, v);
  Multiply(m, m, r, joint + 2 * m * m, v, v, leaving);
  Splice(r, m, b, a, leaving, a);
  Splice(r, m, v, v, NULL, b);
}

INLINE void Descend(int r, int m, const PetscReal *restrict joint, PetscReal *restrict a, PetscReal *restrict b)
{
  PetscReal v[DENSE_MAX];

  Multiply(m, m, r, joint + m * m, a, a, v);
  Splice(r, m, b, b, v, v);
  Splice(r, m, v, a, NULL, b);
  Splice(r, m, a, v, NULL, a);
}

INLINE void Walk(Tree *tree, ChainPass pass, int r, int l, const PetscReal size[])
{
  const size_t    m    = (size_t)r + (size_t)l;
  const PetscInt *left = tree->left, *right = tree->right;

  for (PetscInt k = 0; pass == CHAIN_FACTOR && k < tree->joins; k++)
    Join(r, l, tree->S + m * m * left[k], tree->S + m * m * right[k], tree->joint + 3 * m * m * k, size);
  for (PetscInt k = 0; pass == CHAIN_ASCEND && k < tree->joins; k++)
    Ascend(r, r + l, tree->joint + 3 * m * m * k, tree->s + m * left[k], tree->s + m * right[k]);
  for (PetscInt k = tree->joins - 1; pass == CHAIN_DESCEND && k >= 0; k--)
    Descend(r, r + l, tree->joint + 3 * m * m * k, tree->s + m * left[k], tree->s + m * right[k]);
}

/* The usual sizes are constants, so that the compiler can remove the loops. */
void TARGETED(TreeTraverse)(Tree *tree, ChainPass pass, int up, int down, const PetscReal size[])
{
  if (up == 1 && down == 0) Walk(tree, pass, 1, 0, size);
  else if (up == 1 && down == 1) Walk(tree, pass, 1, 1, size);
  else if (up == 2 && down == 2) Walk(tree, pass, 2, 2, size);
  else if (up == 3 && down == 3) Walk(tree, pass, 3, 3, size);
  else if (up == 4 && down == 4) Walk(tree, pass, 4, 4, size);
  else if (up + down > 0) Walk(tree, pass, up, down, size);
}
