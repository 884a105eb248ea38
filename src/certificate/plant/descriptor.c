#include "descriptor.h"
#include <petscblaslapack.h>

#define ALIKE 100 /* units within this ratio count as the same */

/* gain[u + v unknowns]: the most that a unit of v adds to the rate of u. stored[u]: and a unit of u to its storage. */
static void FindGains(const Descriptor *p, PetscReal gain[], PetscReal stored[], PetscReal sum[])
{
  for (PetscInt i = 0; i < p->n; i++) {
    const PetscInt u = p->unknown[i];

    for (PetscInt v = 0; v < p->unknowns; v++) sum[v] = 0;
    for (PetscInt j = 0; j < p->n; j++) sum[p->unknown[j]] += fabs(p->J[i + j * p->n]);
    for (PetscInt v = 0; v < p->unknowns; v++) gain[u + v * p->unknowns] = fmax(gain[u + v * p->unknowns], sum[v]);
    stored[u] = fmax(stored[u], p->M ? fabs(p->M[i + i * p->n]) : 1);
  }
}

/* The factor by which each row's value counts in the norm. All unknowns start with the unit 1, and one that another
   drives to far more takes that as its own. So the norm depends on neither the state nor, in plain cases, the grid. */
static PetscErrorCode ChooseScales(const Descriptor *p, PetscReal rate, PetscReal scale[], PetscBool *rescaled)
{
  const PetscInt count = p->unknowns;
  PetscReal     *gain, *stored, *unit, *measure, least = INFINITY, largest = 0;
  PetscBool      raised = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(count * count, &gain, count, &stored, count, &unit, count, &measure));
  FindGains(p, gain, stored, unit);
  for (PetscInt u = 0; u < count; u++) unit[u] = 1;
  for (PetscInt round = 0; round < count && raised; round++) {
    raised = PETSC_FALSE;
    for (PetscInt k = 0; k < count * count; k++) {
      const PetscInt  u = k % count, v = k / count;
      const PetscReal loss = gain[u + u * count] + rate * stored[u] + sqrt(gain[k]) * sqrt(gain[v + u * count]);

      if (gain[k] / loss * unit[v] > ALIKE * unit[u]) unit[u] = gain[k] / loss * unit[v], raised = PETSC_TRUE;
    }
  }
  for (PetscInt i = 0; i < p->n; i++) measure[p->unknown[i]] += p->weight[i];
  for (PetscInt u = 0; u < count; u++) {
    unit[u] *= sqrt(measure[u]);
    if (!p->algebraic[u]) least = fmin(least, unit[u]), largest = fmax(largest, unit[u]);
  }
  *rescaled = largest > ALIKE * least;
  for (PetscInt i = 0; i < p->n; i++) scale[i] = sqrt(p->weight[i]) * (*rescaled ? largest / unit[p->unknown[i]] : 1);
  PetscCall(PetscFree4(gain, stored, unit, measure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scaled system, with the `dynamic` rows before the algebraic ones. Its matrices keep the stride n. */
typedef struct {
  PetscBLASInt n, dynamic, *pivot;
  PetscInt    *row; /* in the descriptor */
  PetscReal   *scale, *J, *M, *A, *P;
} Reduced;

static void Reorder(const Descriptor *p, Reduced *r)
{
  PetscInt count = 0;

  for (int algebraic = 0; algebraic < 2; algebraic++) {
    r->dynamic = (PetscBLASInt)count;
    for (PetscInt i = 0; i < p->n; i++)
      if ((int)p->algebraic[p->unknown[i]] == algebraic) r->row[count++] = i;
  }
  for (PetscInt k = 0; k < p->n * p->n; k++) {
    const PetscInt i = r->row[k % p->n], j = r->row[k / p->n];

    r->J[k] = p->J[i + j * p->n] * (r->scale[i] / r->scale[j]);
    if (p->M) r->M[k] = p->M[i + j * p->n] * (r->scale[i] / r->scale[j]);
  }
}

/* Eliminates the algebraic fields, and leaves M^-1 J and the factors of M. Fails if a matrix is singular. */
static PetscBool Eliminate(Reduced *r)
{
  const PetscReal minus = -1, one = 1;
  const PetscInt  n = r->n, d = r->dynamic;
  PetscBLASInt    rest = r->n - r->dynamic, info = 0;

  if (rest) LAPACKgesv_(&rest, &r->dynamic, r->J + d + d * n, &r->n, r->pivot, r->J + d, &r->n, &info);
  for (int k = 0; k < 2 && rest && !info; k++) {
    PetscReal *B = k ? r->M : r->J;

    BLASgemm_("N", "N", &r->dynamic, &r->dynamic, &rest, &minus, B + d * n, &r->n, r->J + d, &r->n, &one, B, &r->n);
  }
  if (!info) LAPACKgesv_(&r->dynamic, &r->dynamic, r->M, &r->n, r->pivot, r->J, &r->n, &info);
  return info == 0;
}

/* A matrix on the dynamic rows, in the descriptor's rows and units. */
static void Expand(const Reduced *r, const PetscReal small[], PetscReal large[])
{
  const PetscInt n = r->n, d = r->dynamic;

  for (PetscInt k = 0; k < n * n; k++) large[k] = 0;
  for (PetscInt k = 0; k < d * d; k++) {
    const PetscInt i = r->row[k % d], j = r->row[k / d];

    large[j + i * n] = small[k] * (r->scale[i] * r->scale[j]);
  }
}

PetscErrorCode DescriptorFindForm(Descriptor *p, PetscReal most, FormOutcome *outcome, PetscBool *rescaled)
{
  const PetscInt n = p->n;
  Reduced        r = {.n = (PetscBLASInt)n};
  PetscBLASInt   info;

  PetscFunctionBegin;
  *outcome = (FormOutcome){.rate = NAN};
  PetscCall(
      PetscMalloc7(n, &r.pivot, n, &r.row, n, &r.scale, n * n, &r.J, p->M ? n * n : 0, &r.M, n * n, &r.A, n * n, &r.P));
  PetscCall(ChooseScales(p, most, r.scale, rescaled));
  Reorder(p, &r);
  if (r.dynamic && (!p->M || Eliminate(&r))) {
    for (PetscInt k = 0; k < r.dynamic * r.dynamic; k++) r.A[k] = r.J[k % r.dynamic + k / r.dynamic * n];
    PetscCall(QuadraticFormFind(r.dynamic, r.A, most, r.P, outcome));
  }
  if (outcome->sigma > 0) Expand(&r, r.P, p->J);
  if (outcome->sigma > 0 && p->M) {
    LAPACKgetrs_("T", &r.dynamic, &r.dynamic, r.M, &r.n, r.pivot, r.P, &r.dynamic, &info);
    Expand(&r, r.P, p->M);
  }
  PetscCall(PetscFree7(r.pivot, r.row, r.scale, r.J, r.M, r.A, r.P));
  PetscFunctionReturn(PETSC_SUCCESS);
}
