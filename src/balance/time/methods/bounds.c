/* The bounds after a step. Only an SSP method keeps the elements' means within them; under any other the limiter clips
   a little mass. Where the equation itself keeps the bounds, that is an error of the step, and the mass is given back.
 */
#include "methodsimpl.h"
#include "parallel/exact_sum.h"

#define SPREAD_SHARE       1e-3 /* of the largest change, that reaches the other elements */
#define LARGEST_ROOM_SHARE 0.1  /* of the room, that a step may use for this */

static PetscBool KeepsBounds(const Equation *equation, const Field *field)
{
  const PetscBool sign_only = (field->low == 0 || isinf(field->low)) && (field->high == 0 || isinf(field->high));
  PetscBool       keeps     = TermIsZero(&field->source) && TermIsZero(&field->growth);

  for (int d = 0; d < 3 && equation->conservative && !sign_only; d++)
    keeps = keeps && !TermUses(&field->speed[d], LYAP_COORDINATE(d));
  return keeps && (isfinite(field->low) || isfinite(field->high));
}

/* x + s Room(x) is within the bounds for |s| <= 1, and a value on a bound stays there. */
static PetscReal Room(const Field *field, PetscReal x)
{
  if (isinf(field->high)) return x - field->low;
  if (isinf(field->low)) return field->high - x;
  return (x - field->low) * ((field->high - x) / (field->high - field->low));
}

/* Adds this rank's share of the mass that it gives back to *added. */
static PetscErrorCode GiveBack(Integration *run, PetscInt i, const PetscReal before[], PetscReal x[], PetscReal *added)
{
  const Field   *field  = &run->equation->field[i];
  const int      nodes  = run->grid->nodes;
  const PetscInt stride = run->equation->fields * nodes, end = run->grid->owned * stride;
  PetscReal      w[BASIS_MAX * BASIS_MAX * BASIS_MAX];
  LyapExactSum   sum[2] = {0}; /* the mass that was lost, and the room */

  PetscFunctionBegin;
  for (int j = 0; j < nodes; j++) w[j] = GridWeight(run->grid, j);
  for (PetscInt first = i * nodes; first < end; first += stride) {
    const PetscReal size     = GridElementSize(run->grid, first / stride);
    PetscReal       terms[2] = {0, 0};

    for (int j = 0; j < nodes; j++) {
      terms[0] += size * w[j] * (before[first + j] - x[first + j]);
      terms[1] += size * w[j] * Room(field, x[first + j]);
    }
    for (int k = 0; k < 2; k++) LyapExactSumAdd(&sum[k], 1, &terms[k]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, 2 * LYAP_EXACT_SUM_LENGTH, MPI_INT64_T, MPI_SUM, run->comm));
  run->counters->reductions++;
  const PetscReal share = LyapExactSumValue(&sum[0]) / LyapExactSumValue(&sum[1]);

  for (PetscInt first = i * nodes; first < end && fabs(share) <= LARGEST_ROOM_SHARE; first += stride) {
    for (int j = 0; j < nodes; j++) {
      const PetscReal change = share * Room(field, x[first + j]);

      x[first + j] += change;
      *added += GridElementSize(run->grid, first / stride) * w[j] * change;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stiff term undoes the change within the next step, in that element. An estimate from earlier steps sees it wherever
   the front was in any of them. No smaller step would cure either, so the tolerance allows for it. */
static PetscErrorCode NoteChange(Methods *m, Vec before, Vec X)
{
  Integration *run   = m->run;
  const int    nodes = run->grid->nodes;
  PetscReal    largest[LYAP_MAX_FIELDS];
  PetscScalar *change;

  PetscFunctionBegin;
  m->until_survey = 0;
  if (!m->limiting) PetscCall(VecDuplicate(X, &m->limiting));
  PetscCall(VecWAXPY(m->limiting, -1, before, X));
  PetscCall(FieldsLargest(run->op, 1, &m->limiting, &largest));
  PetscCall(VecGetArray(m->limiting, &change));
  for (PetscInt k = 0; k < run->grid->owned * run->equation->fields; k++) {
    PetscReal size = largest[k % run->equation->fields] * (m->history ? 1 : SPREAD_SHARE);

    for (int j = 0; j < nodes; j++) size = fmax(size, (m->history ? 1 : 4) * fabs(change[k * nodes + j]));
    for (int j = 0; j < nodes; j++) change[k * nodes + j] = size;
  }
  PetscCall(VecRestoreArray(m->limiting, &change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundsEnforce(Methods *m, Vec X)
{
  Integration       *run                     = m->run;
  const Vec          old                     = m->old;
  Turnover           amount[LYAP_MAX_FIELDS] = {{0}};
  const PetscScalar *before;
  PetscScalar       *x;

  PetscFunctionBegin;
  PetscCall(VecCopy(X, old));
  PetscCall(OperatorLimitVec(run->op, X, amount));
  PetscCall(VecGetArrayRead(old, &before));
  PetscCall(VecGetArray(X, &x));
  for (PetscInt i = 0; i < run->equation->fields; i++) {
    if (KeepsBounds(run->equation, &run->equation->field[i]))
      PetscCall(GiveBack(run, i, before, x, &amount[i].clipped));
    run->account[i].turnover.clipped += amount[i].clipped;
  }
  PetscCall(VecRestoreArray(X, &x));
  PetscCall(VecRestoreArrayRead(old, &before));
  if (m->implicit && m->controlled) PetscCall(NoteChange(m, old, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A reaction that is far faster than a step takes up all that an unresolved front overshoots by. If the undershoot were
   clipped after each step, mass would be made without end. Where the equation keeps the bounds, the steps can do
   without the limiter, which then only shapes what the host sees. */
PetscErrorCode BoundsShow(Methods *m, Vec X)
{
  Turnover amount[LYAP_MAX_FIELDS] = {{0}};

  PetscFunctionBegin;
  if (!m->unlimited) PetscCall(VecDuplicate(X, &m->unlimited));
  if (!m->limited) PetscCall(VecDuplicate(X, &m->limited));
  PetscCall(VecCopy(X, m->unlimited));
  PetscCall(OperatorLimitVec(m->run->op, X, amount));
  PetscCall(VecCopy(X, m->limited));
  for (PetscInt i = 0; i < m->run->equation->fields; i++)
    m->run->account[i].turnover.clipped += m->shown_mass[i] = amount[i].clipped;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundsUndo(Methods *m, Vec X)
{
  PetscBool as_left = PETSC_FALSE;

  PetscFunctionBegin;
  if (m->unlimited && LyapTSSteps(m->run->ts) && LyapTSTime(m->run->ts) == m->left_time)
    PetscCall(VecEqual(X, m->limited, &as_left));
  if (!as_left) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(m->unlimited, X));
  for (PetscInt i = 0; i < m->run->equation->fields; i++) m->run->account[i].turnover.clipped -= m->shown_mass[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}
