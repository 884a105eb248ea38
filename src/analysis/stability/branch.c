#include "branch.h"

/* Lengths are in the root mean square of the unknowns, each over its size, and in q. */
#define LONGEST_STEP  0.25
#define SHORTEST_STEP 1e-7
#define LARGEST_DQ    (1.0 / 16)
/* A step may have jumped to another branch if the tangent turns by more than 25 degrees. */
#define LEAST_COSINE     0.9
#define MOST_CORRECTIONS 8
#define TOLERANCE        1e-10
/* Over the slowest rate, as in newton.c. It moves a fold along the branch, and so its q only by the square. */
#define SHIFT 1e-6

static PetscBool IsLogarithmic(const ParameterRange *range)
{
  return range->from * range->to > 0 && fabs(log10(range->to / range->from)) > 2;
}

PetscReal ParameterRangeAt(const ParameterRange *range, PetscReal q)
{
  return IsLogarithmic(range) ? range->from * pow(range->to / range->from, q)
                              : range->from + q * (range->to - range->from);
}

static void SetParameter(const Branch *b)
{
  if (b->range) b->point->plant->sheet->reading[b->range->parameter].value = ParameterRangeAt(b->range, b->trial.q);
}

/* Factors at the trial, and solves for its dx = dx/dq. */
static PetscErrorCode FindSlope(Branch *b)
{
  OperatingPoint       *point              = b->point;
  const ParameterRange *range              = b->range;
  PetscReal             dp[PARAMETERS_MAX] = {0};

  PetscFunctionBegin;
  SetParameter(b);
  PetscCall(OperatingPointLinearize(point));
  PetscCall(PencilFactor(&point->pencil, SHIFT * point->slowest));
  if (range) {
    dp[range->parameter] = IsLogarithmic(range) ? ParameterRangeAt(range, b->trial.q) * log(range->to / range->from)
                                                : range->to - range->from;
    PetscCall(TangentApply(point->tangent, NULL, dp, b->offset, NULL));
  }
  PetscCall(PencilSolve(&point->pencil, b->offset, b->trial.dx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scales (dx, dq) to the length 1. */
static PetscErrorCode Normalize(const Branch *b, PetscReal sign, BranchPoint *at)
{
  PetscReal length;

  PetscFunctionBegin;
  PetscCall(OperatingPointDot(b->point, b->size, at->dx, at->dx, &length));
  length = copysign(sqrt(length + at->dq * at->dq), sign);
  for (PetscInt i = 0; i < b->point->plant->size; i++) at->dx[i] /= length;
  at->dq /= length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises the sizes to a share of the largest values in an array. */
static PetscErrorCode Enlarge(Branch *b, PetscReal share, const PetscReal x[])
{
  PetscFunctionBegin;
  PetscCall(PlantGetLargest(b->point->plant, x, b->work));
  for (PetscInt u = 0; u < b->point->plant->sheet->unknowns; u++) b->size[u] = fmax(b->size[u], share * b->work[u]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BranchCreate(OperatingPoint *point, const ParameterRange *range, PetscReal q, const PetscReal size[],
                            Branch *b)
{
  const PetscInt n = point->plant->size, unknowns = point->plant->sheet->unknowns;

  PetscFunctionBegin;
  *b       = (Branch){.point = point, .range = range, .trial = {.x = point->x, .q = q, .dq = 1}, .length = LARGEST_DQ};
  b->fixed = range && FlowsheetIsAffine(point->plant->sheet);
  PetscCall(PetscCalloc7(n, &b->base.x, n, &b->base.dx, n, &b->trial.dx, n, &b->residual, n, &b->offset, unknowns,
                         &b->size, unknowns, &b->work));
  SetParameter(b);
  if (!range) PetscCall(PlantApply(point->plant, point->t, point->x, b->offset));
  if (!b->fixed) PetscCall(FindSlope(b));
  if (size) PetscCall(PetscArraycpy(b->size, size, unknowns));
  else if (!b->fixed) {
    PetscCall(OperatingPointGetNoise(point, b->size));
    for (PetscInt u = 0; u < unknowns; u++) b->size[u] /= sqrt(TOLERANCE);
    PetscCall(Enlarge(b, LARGEST_DQ, b->trial.dx));
  }
  PetscCall(BranchAccept(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BranchDestroy(Branch *b)
{
  PetscFunctionBegin;
  PetscCall(PetscFree7(b->base.x, b->base.dx, b->trial.dx, b->residual, b->offset, b->size, b->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step of Newton's method within the plane across the base's tangent. Returns its length, and the product of that
   tangent with (dx/dq, 1). */
static PetscErrorCode Correct(Branch *b, PetscReal *length, PetscReal *along)
{
  OperatingPoint *point = b->point;
  const PetscInt  n     = point->plant->size;
  PetscReal      *step  = b->residual, dq;

  PetscFunctionBegin;
  PetscCall(FindSlope(b));
  PetscCall(PlantApply(point->plant, point->t, point->x, step));
  for (PetscInt i = 0; i < n && !b->range; i++) step[i] -= (1 - b->trial.q) * b->offset[i];
  PetscCall(PencilSolve(&point->pencil, step, step));
  PetscCall(OperatingPointDot(point, b->size, b->base.dx, step, &dq));
  PetscCall(OperatingPointDot(point, b->size, b->base.dx, b->trial.dx, along));
  *along += b->base.dq;
  dq /= -*along;
  for (PetscInt i = 0; i < n; i++) point->x[i] += step[i] += dq * b->trial.dx[i];
  b->trial.q += dq;
  PetscCall(OperatingPointDot(point, b->size, step, step, length));
  *length = sqrt(*length + dq * dq);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BranchTry(Branch *b, PetscReal distance, PetscBool *found)
{
  PetscReal last = 2 * fmax(fabs(distance), b->length), length, along = 1;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < b->point->plant->size; i++) b->trial.x[i] = b->base.x[i] + distance * b->base.dx[i];
  b->trial.q  = b->base.q + distance * b->base.dq;
  b->trial.dq = 1;
  *found      = b->fixed;
  for (int k = 0; k < MOST_CORRECTIONS && !*found; k++, last = length) {
    PetscCall(Correct(b, &length, &along));
    /* Where the corrections stop falling, small ones are rounding. */
    *found = length <= (length < last / 2 ? TOLERANCE : sqrt(TOLERANCE));
    if (!(length < last / 2)) break;
  }
  SetParameter(b);
  PetscCall(Normalize(b, along, &b->trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BranchStep(Branch *b, PetscReal *distance)
{
  PetscFunctionBegin;
  for (b->length = fmin(b->length, LARGEST_DQ / fabs(b->base.dq)); b->length >= SHORTEST_STEP; b->length /= 2) {
    PetscBool found;
    PetscReal cosine;

    PetscCall(BranchTry(b, b->length, &found));
    PetscCall(OperatingPointDot(b->point, b->size, b->base.dx, b->trial.dx, &cosine));
    if (found && cosine + b->base.dq * b->trial.dq >= LEAST_COSINE) break;
  }
  *distance = b->length >= SHORTEST_STEP ? b->length : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BranchAccept(Branch *b)
{
  PetscFunctionBegin;
  PetscCall(PetscArraycpy(b->base.x, b->trial.x, b->point->plant->size));
  PetscCall(PetscArraycpy(b->base.dx, b->trial.dx, b->point->plant->size));
  b->base.q  = b->trial.q;
  b->base.dq = b->trial.dq;
  b->length  = fmin(2 * b->length, LONGEST_STEP);
  PetscCall(Enlarge(b, 1, b->base.x));
  PetscCall(Normalize(b, 1, &b->base));
  PetscFunctionReturn(PETSC_SUCCESS);
}
