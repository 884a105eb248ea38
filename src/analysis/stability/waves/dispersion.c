#include "dispersion.h"

#define MOST_POINTS 24
/* The wavenumbers are the resolved one times RATIO^j. The last is 1e6 times it, where rounding begins to matter. */
#define RATIO    1.5
#define LONGEST  (-10)
#define SHORTEST 34

/* Its growth rate, less what rounding may have added; and *reach is raised. */
static PetscErrorCode Growth(const Symbol *s, const PointSymbol *at, int d, PetscReal k, PetscReal work[],
                             PetscReal *growth, PetscReal *reach)
{
  const PetscInt n = s->n;
  PetscReal     *M = work, *A = work + 4 * n * n, radius = 0;
  double complex values[2 * LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = 0; j < n; j++) {
      DenseEmbed(n, n, i, j, at->M[i * n + j], M);
      DenseEmbed(n, n, i, j, CMPLX(at->B[i * n + j] - (i == j) * k * k * at->D[d][i], -k * SymbolSpeed(s, at, d, i, j)),
                 A);
    }
  PetscCall(DenseSolve(2 * n, M, 2 * n, A));
  PetscCall(DenseEigenvalues(2 * n, A, values, NULL));
  *growth = -INFINITY;
  for (PetscInt i = 0; i < 2 * n; i++) {
    radius  = fmax(radius, cabs(values[i]));
    *growth = fmax(*growth, creal(values[i]));
    if (creal(values[i]) >= 0) *reach = fmax(*reach, cabs(values[i]));
  }
  if (fabs(*growth) <= 64 * PETSC_MACHINE_EPSILON * radius) *growth = fmin(*growth, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A peak counts if it grows clearly faster than both ends, or decays at under a quarter of their rate: the wavenumbers
   are far apart, so the true peak is higher. */
static PetscErrorCode MeasurePoint(const Symbol *s, const PointSymbol *at, int d, PetscReal resolved, PetscReal work[],
                                   Dispersion *dispersion)
{
  PetscReal growth = 0, seen = -INFINITY, unresolved = -INFINITY, size = 0;

  PetscFunctionBegin;
  for (int j = LONGEST; j <= SHORTEST; j++) {
    PetscCall(Growth(s, at, d, j == LONGEST ? 0 : resolved * pow(RATIO, j), work, &growth, &dispersion->reach));
    if (j <= 0) seen = fmax(seen, growth);
    if (j >= 0) unresolved = fmax(unresolved, growth);
  }
  for (PetscInt k = 0; k < s->n * s->n; k += s->n + 1) size = fmax(size, fabs(at->B[k] / at->M[k]));
  seen                   = fmax(seen, growth);
  dispersion->shortest   = fmax(dispersion->shortest, growth);
  dispersion->unresolved = fmax(dispersion->unresolved, unresolved);
  dispersion->hidden     = fmax(dispersion->hidden, unresolved - (seen > 0 ? 1.05 : 0.25) * seen - PETSC_SMALL * size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest entry of B's diagonal, which tells the point that is likeliest to grow. */
static PetscReal Activity(const Symbol *s, PetscInt p)
{
  PetscReal largest = -INFINITY;

  for (PetscInt k = 0; k < s->n * s->n; k += s->n + 1) largest = fmax(largest, s->at[p].B[k] / s->at[p].M[k]);
  return largest;
}

/* It takes the most active point of each of a few stretches, and none that repeats the last. */
PetscErrorCode DispersionMeasure(const Symbol *s, const PetscReal resolved[3], Dispersion *dispersion)
{
  const PetscInt stretch = (s->points + MOST_POINTS - 1) / MOST_POINTS;
  PetscInt       last    = -1;
  PetscReal     *work;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(8 * s->n * s->n, &work));
  for (PetscInt first = 0; first < s->points; first += stretch) {
    PetscInt  p    = first;
    PetscBool same = PETSC_FALSE;

    for (PetscInt q = first; q < PetscMin(first + stretch, s->points); q++)
      if (Activity(s, q) > Activity(s, p)) p = q;
    if (last >= 0) PetscCall(PetscArraycmp(s->at[p].M, s->at[last].M, s->at[1].M - s->at[0].M, &same));
    for (int d = 0; d < s->region->dimensions && !same; d++)
      PetscCall(MeasurePoint(s, &s->at[p], d, resolved[d], work, dispersion));
    last = p;
  }
  PetscCall(PetscFree(work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
