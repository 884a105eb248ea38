#include "origins.h"

#define CONTRAST 0.05 /* by which a narrow piece must differ from what lies around it */

static PetscErrorCode Evaluate(const Origins *origins, PetscReal s, PetscReal *x)
{
  const Travel   *c = origins->travel;
  const PetscReal z = s < 0 ? TravelPlace(c, -s) : 0;

  PetscFunctionBegin;
  if (s < 0) PetscCall(CurveEvaluate(&c->model->field->profile, 1, &z, x));
  else PetscCall(CurveEvaluate(&c->model->field->inflow, 1, &(PetscReal){origins->start + s}, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt FirstBreakAfter(const Origins *origins, PetscReal s)
{
  PetscInt low = 0, high = origins->count;

  while (low < high) {
    const PetscInt middle = (low + high) / 2;

    if (origins->breaks[middle] <= s) low = middle + 1;
    else high = middle;
  }
  return low;
}

/* By two Gauss points on each quarter of each piece. */
PetscErrorCode OriginsMean(const Origins *origins, PetscReal a, PetscReal b, PetscReal *mean)
{
  PetscReal from = a;

  PetscFunctionBegin;
  *mean = 0;
  for (PetscInt k = FirstBreakAfter(origins, a); from < b; k++) {
    const PetscReal to = k < origins->count ? PetscMin(origins->breaks[k], b) : b;

    for (int quarter = 0; quarter < 4; quarter++)
      for (int side = -1; side <= 1; side += 2) {
        PetscReal x;

        PetscCall(Evaluate(origins, from + (to - from) * (quarter + 0.5 + side / sqrt(12)) / 4, &x));
        *mean += x * (to - from) / (b - a) / 8;
      }
    from = to;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A formula with too many breaks is rough throughout, and points see that well enough. */
static PetscErrorCode ListBreaks(Origins *o, PetscReal end, PetscReal spacing)
{
  LyapModel         model = o->travel->model;
  const FieldTerms *f     = model->field;
  const PetscInt    most  = MOST_BREAKS + f->inflow.table.rows;
  const PetscReal   dz    = spacing * model->length[0] / TravelTimeTo(o->travel, model->length[0]);
  PetscReal         z = 0, t = o->start;
  PetscInt          inlet;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(MOST_BREAKS + most + 1, &o->breaks, MOST_BREAKS + most + 1, &o->narrow));
  while (f->profile.formula && o->count < MOST_BREAKS && z < model->length[0]) {
    PetscCall(CurveNextBreak(&f->profile, VARIABLE_Z, z, model->length[0], dz, &z));
    o->breaks[o->count++] = -TravelTimeTo(o->travel, z);
  }
  if (z < model->length[0]) o->count = 0;
  PetscCall(PetscSortReal(o->count, o->breaks));
  o->breaks[o->count++] = 0;
  for (inlet = o->count; f->inflow.given.text && o->count < inlet + most && t < end;) {
    PetscCall(CurveNextBreak(&f->inflow, VARIABLE_T, t, end, spacing, &t));
    o->breaks[o->count++] = t - o->start;
  }
  if (t < end) o->count = inlet;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OriginsCreate(const Travel *c, PetscReal start, PetscReal end, PetscReal spacing, Origins *origins)
{
  PetscFunctionBegin;
  *origins = (Origins){.travel = c, .start = start};
  PetscCall(ListBreaks(origins, end, spacing));
  for (PetscInt k = 0; k + 1 < origins->count; k++) {
    const PetscReal a = origins->breaks[k], b = origins->breaks[k + 1], middle = (a + b) / 2;
    const PetscReal low = middle < 0 ? origins->breaks[0] : 0, high = middle < 0 ? -1e-9 * spacing : end - start;
    const PetscReal before = PetscMax(middle - spacing, low), after = PetscMin(middle + spacing, high);
    PetscReal       inside, left, right;

    if (b - a >= spacing || !(b > a)) continue;
    PetscCall(OriginsMean(origins, a, b, &inside));
    PetscCall(Evaluate(origins, before, &left));
    PetscCall(Evaluate(origins, after, &right));
    origins->narrow[k] =
        fabs(inside - (left + right) / 2) > CONTRAST * fmax(fabs(inside), fmax(fabs(left), fabs(right)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OriginsDestroy(Origins *origins)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(origins->breaks, origins->narrow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt OriginsFindFeature(const Origins *origins, PetscReal a, PetscReal b, const PetscReal **first)
{
  const PetscInt k      = FirstBreakAfter(origins, a);
  PetscBool      narrow = k > 0 && origins->narrow[k - 1];
  PetscInt       count  = 0;

  *first = origins->breaks + k;
  for (; k + count < origins->count && (*first)[count] < b; count++) narrow = narrow || origins->narrow[k + count];
  return narrow ? count : 0;
}
