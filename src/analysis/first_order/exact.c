/* A point stands for the cells from the point before it. Where a feature of the data is so narrow that it could fit
   between two points, the means over those cells are compared, and not the values at the point. */
#include "exact.h"

#define SMEARED    0.75 /* of the range. A smeared jump is off by half its height, and one that has moved by all of it */
#define MOST_PARTS 16   /* characteristics for such a mean */

/* The characteristics of one frame on this rank. Each adds `weight` times its value to a point. */
typedef struct {
  PetscInt   n;
  Path      *parcels;
  PetscInt  *point;
  PetscReal *weight, *initial;
} Parcels;

static PetscInt Cell(const Exact *exact, PetscInt j)
{
  return (PetscInt)((j + 1) * exact->n / exact->m) - 1;
}

PetscErrorCode ExactCreate(LyapModel model, PetscReal start, Vec X, Exact *exact)
{
  PetscInt first, end, n;

  PetscFunctionBegin;
  PetscCall(VecGetSize(X, &n));
  *exact = (Exact){.model = model, .n = n, .m = PetscMin(n, EXACT_POINTS), .start = start};
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  for (PetscInt j = 0; j < exact->m; j++) {
    exact->z[j] = (PetscReal)(Cell(exact, j) + 1) * model->length[0] / (PetscReal)exact->n;
    exact->begin += Cell(exact, j) < first;
    exact->end += Cell(exact, j) < end;
  }
  PetscCall(TravelCreate(model, &exact->travel));
  exact->crossing = TravelTimeTo(&exact->travel, model->length[0]);
  if (!model->field->profile.formula) {
    PetscCall(VecDuplicate(X, &exact->initial));
    PetscCall(VecCopy(X, exact->initial));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The profile from a file is linear between the grid points, which may lie on any rank. */
static PetscErrorCode InterpolateInitial(const Exact *exact, PetscInt n, const PetscReal z[], PetscReal x[])
{
  const PetscInt     last = (PetscInt)exact->n - 1;
  PetscInt           cells[2 * EXACT_POINTS];
  PetscReal          share[EXACT_POINTS];
  const PetscScalar *ends;
  VecScatter         scatter;
  Vec                near;
  IS                 is;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal s =
        PetscClipInterval(z[i] / exact->model->length[0] * (PetscReal)(last + 1) - 1, 0, (PetscReal)last);

    cells[2 * i]     = (PetscInt)s;
    cells[2 * i + 1] = PetscMin(cells[2 * i] + 1, last);
    share[i]         = s - floor(s);
  }
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, 2 * n, cells, PETSC_USE_POINTER, &is));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 2 * n, &near));
  PetscCall(VecScatterCreate(exact->initial, is, near, NULL, &scatter));
  PetscCall(VecScatterBegin(scatter, exact->initial, near, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, exact->initial, near, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(near, &ends));
  for (PetscInt i = 0; i < n; i++) x[i] = ends[2 * i] + share[i] * (ends[2 * i + 1] - ends[2 * i]);
  PetscCall(VecRestoreArrayRead(near, &ends));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(VecDestroy(&near));
  PetscCall(ISDestroy(&is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExactFindFeatures(Exact *exact, PetscReal end)
{
  PetscFunctionBegin;
  PetscCall(FlowCreate(exact->model, 0, 0, 2 * exact->crossing, &exact->flow));
  exact->flow.tolerance = 1e-9; /* far below the error of any grid of first order */
  exact->flow.relative  = PETSC_TRUE;
  exact->flow.most_tries *= 3;
  PetscCall(OriginsCreate(&exact->travel, exact->start, end, exact->crossing / (PetscReal)exact->m, &exact->origins));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExactDestroy(Exact *exact)
{
  PetscFunctionBegin;
  PetscCall(FlowDestroy(&exact->flow));
  PetscCall(OriginsDestroy(&exact->origins));
  PetscCall(TravelDestroy(&exact->travel));
  PetscCall(VecDestroy(&exact->initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal PointBefore(const Exact *exact, PetscInt j)
{
  return j ? exact->z[j - 1] : 0;
}

/* The origins s of the cells of point j at the elapsed time t, cut at the data's breaks. Returns the number of parts,
   or 0 if the point itself will do. */
static PetscInt CutIntoParts(const Exact *exact, PetscInt j, PetscReal t, PetscReal s[MOST_PARTS + 2])
{
  const PetscReal  a = t - TravelTimeTo(&exact->travel, exact->z[j]);
  const PetscReal  b = t - TravelTimeTo(&exact->travel, PointBefore(exact, j));
  const PetscReal *breaks;
  const PetscInt   count = OriginsFindFeature(&exact->origins, a, b, &breaks);
  PetscInt         parts = 0;

  if (!count || (a < 0 && exact->initial)) return 0;
  s[0] = a;
  for (PetscInt k = 0; k < count; k++)
    if (breaks[k] == 0 || k % (count / (MOST_PARTS - 1) + 1) == 0) s[++parts] = breaks[k];
  s[++parts] = b;
  return parts;
}

/* x has travelled for the time t, or from the inlet, to the place that is `end` from there. */
static void Add(const Exact *exact, Parcels *frame, PetscInt point, PetscReal weight, PetscReal t, PetscReal end,
                PetscReal x)
{
  const PetscReal duration = x == 0 ? 0 : PetscMin(t, end);

  frame->parcels[frame->n] =
      (Path){.z = {TravelPlace(&exact->travel, end - duration)}, .x = x, .end = fmax(duration, 0)};
  FlowPlace(&exact->flow, &frame->parcels[frame->n]);
  frame->point[frame->n]     = point;
  frame->weight[frame->n]    = weight;
  frame->initial[frame->n++] = x;
}

/* Each characteristic starts on the initial profile or at the inlet. t counts from the start of the run. */
static PetscErrorCode Launch(const Exact *exact, PetscReal t, Parcels *frame)
{
  const Travel    *c = &exact->travel;
  const PetscInt   n = exact->end - exact->begin;
  const PetscReal *z = exact->z + exact->begin;
  PetscReal        foot[EXACT_POINTS], x[EXACT_POINTS], s[MOST_PARTS + 2];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) foot[i] = t > 0 ? TravelPlace(c, PetscMax(TravelTimeTo(c, z[i]) - t, 0)) : z[i];
  if (exact->initial) PetscCall(InterpolateInitial(exact, n, foot, x));
  else PetscCall(CurveEvaluate(&exact->model->field->profile, n, foot, x));
  for (PetscInt i = 0, j = exact->begin; i < n; i++, j++) {
    const PetscReal end   = TravelTimeTo(c, z[i]);
    const PetscInt  parts = CutIntoParts(exact, j, t, s);

    if (t >= end)
      PetscCall(CurveEvaluate(&exact->model->field->inflow, 1, &(PetscReal){exact->start + (t - end)}, &x[i]));
    if (!parts) Add(exact, frame, j, 1, t, end, x[i]);
    for (PetscInt k = 0; k < parts; k++) {
      const PetscReal width = TravelPlace(c, t - s[k]) - TravelPlace(c, t - s[k + 1]);
      PetscReal       mean;

      PetscCall(OriginsMean(&exact->origins, s[k], s[k + 1], &mean));
      Add(exact, frame, j, width / (z[i] - PointBefore(exact, j)), t, t - (s[k] + s[k + 1]) / 2, mean);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's part of the exact values, and their gains. */
static PetscErrorCode Solve(const Exact *exact, PetscReal t, PetscReal values[], PetscReal *gain)
{
  const PetscInt most  = (exact->end - exact->begin) * (MOST_PARTS + 1);
  Parcels        frame = {0};

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(most, &frame.parcels, most, &frame.point, most, &frame.weight, most, &frame.initial));
  PetscCall(Launch(exact, t, &frame));
  for (PetscInt i = 0; i < frame.n && exact->flow.stages; i += BUNDLE)
    PetscCall(FlowFollow(&exact->flow, PATH_FORWARD, PetscMin(BUNDLE, frame.n - i), frame.parcels + i));
  for (PetscInt i = 0; i < frame.n; i++) {
    if (frame.parcels[i].t != frame.parcels[i].end) frame.parcels[i].x = NAN;
    values[frame.point[i]] += frame.weight[i] * frame.parcels[i].x;
    if (frame.initial[i] != 0) gain[frame.point[i]] = frame.parcels[i].x / frame.initial[i];
  }
  PetscCall(PetscFree4(frame.parcels, frame.point, frame.weight, frame.initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's part of what the points see of X. */
static PetscErrorCode Sample(const Exact *exact, PetscReal t, Vec X, PetscReal values[])
{
  const PetscScalar *x;
  PetscReal          s[MOST_PARTS + 2];
  PetscInt           first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt j = exact->begin; j <= PetscMin(exact->end, exact->m - 1); j++) {
    const PetscInt last = Cell(exact, j), from = CutIntoParts(exact, j, t, s) ? Cell(exact, j - 1) + 1 : last;

    for (PetscInt i = PetscMax(from, first); i <= last && i < end; i++)
      values[j] += x[i - first] / (PetscReal)(last - from + 1);
  }
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExactCompare(Exact *exact, PetscReal t, Vec X)
{
  const PetscInt m                     = exact->m;
  PetscReal      own[3 * EXACT_POINTS] = {0}, all[3 * EXACT_POINTS] = {0}, low = INFINITY, high = -INFINITY;

  PetscFunctionBegin;
  PetscCall(Solve(exact, t - exact->start, own, own + 2 * m));
  PetscCall(Sample(exact, t - exact->start, X, own + m));
  PetscCallMPI(MPI_Reduce(own, all, 3 * (PetscMPIInt)m, MPIU_REAL, MPI_SUM, 0, ModelComm(exact->model)));
  exact->error = exact->error_l1 = exact->norm_l1 = exact->gain = 0;
  for (PetscInt j = 0; j < m; j++) {
    const PetscReal gap = fabs(all[j] - all[m + j]), width = exact->z[j] - PointBefore(exact, j);

    exact->values[j] = all[j];
    if (gap > exact->error || isnan(gap)) exact->error = gap;
    exact->error_l1 += width * gap;
    exact->norm_l1 += width * fabs(all[j]);
    exact->gain = fmax(exact->gain, all[2 * m + j]);
    low         = fmin(low, all[j]);
    high        = fmax(high, all[j]);
  }
  exact->range     = fmax(exact->range, high - low);
  exact->misplaced = exact->error > SMEARED * exact->range && exact->range > 0.01 * fmax(-low, high);
  if (exact->gain == 0) exact->gain = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}
