/* V and L_f V at the start of a try, and V at its end, with as little work as the method allows. */
#include "lyapunovimpl.h"

/* With g the gradient: the state's rounding moves V by eps sum |g x|, and a stage's moves L_f V by that over its scale.
 */
static void SetRate(const TSAdapt_Lyapunov *a, LyapMeasurement *m, LyapSlope slope, PetscReal gs, PetscReal abs_gs,
                    PetscReal abs_gx)
{
  m->LfV        = gs / slope.scale;
  m->noise      = PETSC_MACHINE_EPSILON * abs_gx;
  m->rate_noise = PETSC_MACHINE_EPSILON * (4 * abs_gs + slope.from * abs_gx) / slope.scale;
  if (a->core.field_error > 0) m->rate_noise += a->core.field_error * abs_gs;
}

/* V = sum w e^2 / 2: all of the measure in one pass and one reduction. */
static PetscErrorCode MeasureDiagonal(TSAdapt adapt, Vec X, LyapSlope slope, Vec Y, LyapMeasurement *m)
{
  TSAdapt_Lyapunov  *a = LyapAdaptData(adapt);
  const PetscScalar *x, *s, *y, *w = NULL, *centre = NULL;
  PetscReal          V = 0, Vnext = 0, gs = 0, abs_gs = 0, abs_gx = 0;
  PetscInt           n, size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetSize(X, &size));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayRead(slope.S, &s));
  PetscCall(VecGetArrayRead(Y, &y));
  if (a->weights) PetscCall(VecGetArrayRead(a->weights, &w));
  if (a->equilibrium) PetscCall(VecGetArrayRead(a->equilibrium, &centre));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal weight = w ? w[i] : 1, c = centre ? centre[i] : 0;
    const PetscReal g = weight * (x[i] - c), term = g * (s[i] - slope.from * x[i]);

    V += g * (x[i] - c);
    Vnext += weight * (y[i] - c) * (y[i] - c);
    gs += term;
    abs_gs += fabs(term);
    abs_gx += fabs(g * x[i]);
  }
  if (a->equilibrium) PetscCall(VecRestoreArrayRead(a->equilibrium, &centre));
  if (a->weights) PetscCall(VecRestoreArrayRead(a->weights, &w));
  PetscCall(VecRestoreArrayRead(Y, &y));
  PetscCall(VecRestoreArrayRead(slope.S, &s));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(PetscLogFlops(15.0 * n));

  PetscReal sums[] = {V / 2, Vnext / 2, gs, abs_gs, abs_gx};
  PetscCall(LyapAdaptorSum(adapt, sums, 5));
  m->V     = sums[0];
  m->Vnext = sums[1];
  SetRate(a, m, slope, sums[2], sums[3], sums[4]);
  m->noise += PETSC_MACHINE_EPSILON * sqrt((PetscReal)size) * m->V / 4; /* from the long sums */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureWithGradient(TSAdapt adapt, TS ts, PetscReal t, Vec X, LyapSlope slope, LyapMeasurement *m)
{
  TSAdapt_Lyapunov  *a = LyapAdaptData(adapt);
  const PetscScalar *x, *s, *g;
  PetscReal          sums[3] = {0, 0, 0};
  PetscInt           n;
  Vec                G;

  PetscFunctionBegin;
  PetscCall(LyapGetWork(&a->core, X, LYAP_WORK_G, &G));
  PetscCall(LyapComputeGradient(a, ts, t, X, G));
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayRead(slope.S, &s));
  PetscCall(VecGetArrayRead(G, &g));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal term = g[i] * (s[i] - slope.from * x[i]);

    sums[0] += term;
    sums[1] += fabs(term);
    sums[2] += fabs(g[i] * x[i]);
  }
  PetscCall(VecRestoreArrayRead(G, &g));
  PetscCall(VecRestoreArrayRead(slope.S, &s));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(LyapAdaptorSum(adapt, sums, 3));
  SetRate(a, m, slope, sums[0], sums[1], sums[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsDiagonal(const TSAdapt_Lyapunov *a)
{
  return !a->function.f && !a->P;
}

/* V and L_f V at X. Without slope.S, f is computed if it is needed. */
static PetscErrorCode MeasureAt(TSAdapt adapt, TS ts, PetscReal t, Vec X, LyapSlope slope, PetscReal h,
                                LyapMeasurement *m)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);
  Vec               F;

  PetscFunctionBegin;
  m->noise = m->rate_noise = m->delta = 0;
  if (!slope.S && !a->derivative.f) PetscCall(LyapComputeField(adapt, ts, t, X, &slope.S));
  if (IsDiagonal(a)) {
    PetscCall(MeasureDiagonal(adapt, X, slope, X, m));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LyapComputeValue(a, ts, t, X, &m->V));
  if (a->derivative.f) PetscCall(a->derivative.f(ts, t, X, &m->LfV, a->derivative.ctx));
  else if (a->gradient || a->P) PetscCall(MeasureWithGradient(adapt, ts, t, X, slope, m));
  else {
    F = slope.S;
    if (slope.from != 0 || slope.scale != 1) {
      PetscCall(LyapGetWork(&a->core, X, LYAP_WORK_F, &F));
      PetscCall(VecWAXPY(F, -slope.from, X, slope.S));
      PetscCall(VecScale(F, 1 / slope.scale));
    }
    PetscCall(LyapComputeDifference(a, ts, t, X, F, h, m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F is f(X), or NULL. h is the size of the steps to come. */
PetscErrorCode LyapMeasureStart(TSAdapt adapt, TS ts, PetscReal t, Vec X, Vec F, PetscReal h, LyapMeasurement *m)
{
  PetscFunctionBegin;
  PetscCall(MeasureAt(adapt, ts, t, X, (LyapSlope){F, 0, 1}, h, m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's V may ignore some entries, or hide a NaN in a comparison. */
static PetscErrorCode CheckEntries(TSAdapt adapt, Vec X, PetscReal *V)
{
  const PetscScalar *x;
  PetscReal          sum = 0;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt i = 0; i < n; i++) sum += x[i];
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(LyapAdaptorSum(adapt, &sum, 1));
  if (!isfinite(sum)) *V = NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the measure of the step in progress, all but the supply. What belongs to its start is found once. */
PetscErrorCode LyapMeasureTry(TSAdapt adapt, TS ts, PetscReal h, Vec old, Vec candidate)
{
  TSAdapt_Lyapunov *a        = LyapData(adapt);
  LyapMeasurement  *m        = &a->current.measure;
  PetscBool         have_end = PETSC_FALSE;
  LyapSlope         slope;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LYAP_Measure, adapt, 0, 0, 0));
  if (!a->current.have_start) {
    PetscCall(LyapFindSlope(ts, a->core.step.method, h, candidate, &slope));
    if (IsDiagonal(a)) {
      if (!slope.S) PetscCall(LyapComputeField(adapt, ts, LyapTSTime(ts), old, &slope.S));
      PetscCall(MeasureDiagonal(adapt, old, slope, candidate, m));
      have_end = PETSC_TRUE;
    } else PetscCall(MeasureAt(adapt, ts, LyapTSTime(ts), old, slope, h, m));
    /* A stage may overflow where f does not, and may round a small f to nothing. */
    if (slope.from != 0 && (!isfinite(m->LfV) || fabs(m->LfV) < a->stop_rate)) {
      PetscCall(LyapMeasureStart(adapt, ts, LyapTSTime(ts), old, NULL, h, m));
      have_end = PETSC_FALSE;
    }
    a->current.have_start = PETSC_TRUE;
  }
  if (!have_end) PetscCall(LyapComputeValue(a, ts, LyapTSTime(ts) + h, candidate, &m->Vnext));
  if (a->function.f && !a->sees_every_entry) PetscCall(CheckEntries(adapt, candidate, &m->Vnext));
  PetscCall(PetscLogEventEnd(LYAP_Measure, adapt, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovEvaluate(TSAdapt adapt, TS ts, PetscReal t, Vec X, PetscReal *V, PetscReal *LfV)
{
  LyapMeasurement m = {0};

  PetscFunctionBegin;
  PetscCall(LyapCheckType(adapt));
  PetscCall(LyapFunctionSetUp(LyapData(adapt), X));
  if (LfV) PetscCall(LyapMeasureStart(adapt, ts, t, X, NULL, INFINITY, &m));
  else PetscCall(LyapComputeValue(LyapData(adapt), ts, t, X, &m.V));
  if (V) *V = m.V;
  if (LfV) *LfV = m.LfV;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Mismatch(PetscReal claimed, const LyapMeasurement *difference)
{
  const PetscReal gap = fabs(claimed - difference->LfV);

  return gap <= difference->rate_noise ? 0 : gap / fmax(fabs(claimed), fabs(difference->LfV));
}

/* Along f, which the rule uses, and along the gradient itself. */
PetscErrorCode TSAdaptLyapunovTestGradient(TSAdapt adapt, TS ts, PetscReal t, Vec X, PetscReal *error)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);
  LyapMeasurement   difference;
  PetscReal         claimed;
  Vec               F;

  PetscFunctionBegin;
  PetscCall(TSAdaptLyapunovEvaluate(adapt, ts, t, X, NULL, &claimed));
  PetscCall(LyapComputeField(adapt, ts, t, X, &F));
  PetscCall(LyapComputeDifference(a, ts, t, X, F, INFINITY, &difference));
  *error = Mismatch(claimed, &difference);
  if (!a->gradient) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapComputeGradient(a, ts, t, X, F));
  PetscCall(VecDot(F, F, &claimed));
  PetscCall(LyapComputeDifference(a, ts, t, X, F, INFINITY, &difference));
  *error = PetscMax(*error, Mismatch(claimed, &difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}
