/* Whether a bad verdict means anything. Near a steady state V stops falling for reasons that no smaller step cures:
   rounding in V, rounding in the state, and the absolute tolerances of the method's solvers. Each is measured, and
   only after a try has failed. */
#include "lyapunovimpl.h"

/* A state that moves by less than this share of its size is at rest. */
#define AT_REST 1e-12

/* How much V changes when the start X of the step is perturbed. */
static PetscErrorCode Change(TSAdapt_Lyapunov *a, TS ts, Vec X, PetscReal size, int seed, PetscReal *change)
{
  Vec Y;

  PetscFunctionBegin;
  PetscCall(LyapGetWork(&a->core, X, LYAP_WORK_PERTURBED, &Y));
  PetscCall(LyapPerturb(X, size, seed, Y));
  PetscCall(LyapComputeValue(a, ts, LyapTSTime(ts), Y, change));
  *change -= a->current.measure.V;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A difference of large terms, such as 1 - cos x, moves in jumps. Bisects for the smallest change that moves it. */
static PetscErrorCode MeasureJump(TSAdapt_Lyapunov *a, TS ts, Vec X, PetscReal *jump)
{
  PetscReal low = log2(PETSC_MACHINE_EPSILON), high, x, change;

  PetscFunctionBegin;
  *jump = 0;
  PetscCall(VecNorm(X, NORM_INFINITY, &x));
  if (x < 1e-300) PetscFunctionReturn(PETSC_SUCCESS);
  for (high = log2(1e-3 * fmax(1, 1 / x)); high - low > 0.5;) {
    const PetscReal middle = (low + high) / 2;

    PetscCall(Change(a, ts, X, exp2(middle), 0, &change));
    if (change == 0) low = middle;
    else high = middle;
    if (change != 0 && isfinite(change)) *jump = fabs(change);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rounding in V near X. Third differences over 1e-10 of X see the rounding in its evaluation and nothing else;
   a first difference over two units in the last place sees the rounding of the state. */
static PetscErrorCode MeasureNoise(TSAdapt_Lyapunov *a, TS ts, Vec X, PetscReal *noise)
{
  const PetscReal nodes[] = {-2, -1, 1, 2}, weights[] = {-0.5, 1, -1, 0.5};
  PetscReal       change;

  PetscFunctionBegin;
  *noise = 0;
  for (int seed = 0; seed < 3; seed++) {
    PetscReal third = 0;

    for (int k = 0; k < 4; k++) {
      PetscCall(Change(a, ts, X, 1e-10 * (seed + 1) * nodes[k], seed, &change));
      third += weights[k] * change;
    }
    PetscCall(Change(a, ts, X, 2 * PETSC_MACHINE_EPSILON, seed, &change));
    *noise = fmax(*noise, fmax(fabs(third), fabs(change)));
  }
  if (*noise == 0) PetscCall(MeasureJump(a, ts, X, noise));
  *noise *= 4;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the measured rounding of a callback or matrix V to the slack, once for each step, if it could matter. */
static PetscErrorCode AllowForNoise(TSAdapt_Lyapunov *a, TS ts, PetscReal h, Vec old, LyapVerdict *v)
{
  LyapMeasurement *m        = &a->current.measure;
  const PetscBool  creeping = v->usage > 0.5 && h < 1e-2 * a->memory.scale;
  const PetscBool  plain    = a->noise > 0 && v->usage * fabs(v->allowance) > 1e6 * a->noise;

  PetscFunctionBegin;
  if (a->current.have_noise || !(a->function.f || a->P) || (v->holds && !creeping)) PetscFunctionReturn(PETSC_SUCCESS);
  if (plain && !v->uphill && a->core.step.test_rejections < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureNoise(a, ts, old, &a->noise));
  m->noise = fmax(m->noise, a->noise);
  if (m->delta > 0) m->rate_noise = fmax(m->rate_noise, a->noise / (2 * m->delta));
  a->current.have_noise = PETSC_TRUE;
  *v                    = LyapJudge(m, a->lambda, h);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether L_f V is no larger than its change between states that differ by AT_REST. */
static PetscErrorCode IsFlat(TSAdapt adapt, TS ts, PetscReal h, Vec X, PetscBool *flat)
{
  TSAdapt_Lyapunov *a = LyapAdaptData(adapt);
  LyapMeasurement   here, there;
  Vec               Y;

  PetscFunctionBegin;
  *flat = PETSC_FALSE;
  PetscCall(LyapGetWork(&a->core, X, LYAP_WORK_PERTURBED, &Y));
  PetscCall(LyapMeasureStart(adapt, ts, LyapTSTime(ts), X, NULL, h, &here));
  for (int k = 0; k < 4 && !*flat; k++) {
    PetscCall(LyapPerturb(X, k % 2 ? AT_REST : -AT_REST, k / 2, Y));
    PetscCall(LyapMeasureStart(adapt, ts, LyapTSTime(ts), Y, NULL, h, &there));
    *flat = fabs(here.LfV) <= fabs(there.LfV - here.LfV);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At an equilibrium away from the origin, f is all rounding: L_f V has either sign, and V cannot fall. */
static PetscErrorCode AllowForRest(TSAdapt adapt, TS ts, PetscReal h, Vec old, Vec candidate, LyapVerdict *v)
{
  TSAdapt_Lyapunov *a     = LyapAdaptData(adapt);
  PetscBool         still = PETSC_FALSE, flat;
  PetscReal         move, size;
  Vec               D;

  PetscFunctionBegin;
  if (a->function.f || a->equilibrium) {
    PetscCall(LyapGetWork(&a->core, old, LYAP_WORK_PERTURBED, &D));
    PetscCall(VecWAXPY(D, -1, old, candidate));
    PetscCall(VecNorm(D, NORM_INFINITY, &move));
    PetscCall(VecNorm(old, NORM_INFINITY, &size));
    still = move <= AT_REST * size;
  }
  if (!still && !v->uphill) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsFlat(adapt, ts, h, old, &flat));
  if (flat && v->uphill) {
    a->current.measure.LfV = 0;
    *v                     = LyapJudge(&a->current.measure, a->lambda, h);
  }
  v->unresolved = flat && still && !v->holds;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a stage: keeps the largest residual that a solver of this try left because of its absolute tolerance. */
PetscErrorCode LyapNoteSolve(TSAdapt adapt, TS ts)
{
  TSAdapt_Lyapunov   *a       = LyapAdaptData(adapt);
  const SNES          snes    = LyapTSUsedSNES(ts);
  const KSP           ksp     = snes ? LyapSNESUsedKSP(snes) : NULL;
  SNESConvergedReason outcome = SNES_CONVERGED_ITERATING;
  KSPConvergedReason  reason;
  PetscReal           residual = 0;
  PetscInt            iterations;
  Vec                 R;

  PetscFunctionBegin;
  if (snes) PetscCall(SNESGetConvergedReason(snes, &outcome));
  if (outcome <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (outcome == SNES_CONVERGED_FNORM_ABS) PetscCall(SNESGetFunctionNorm(snes, &residual));
  else if (ksp) {
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    PetscCall(KSPGetRhs(ksp, &R));
    if (reason == KSP_CONVERGED_ATOL && !iterations && R) PetscCall(VecNorm(R, NORM_2, &residual));
  }
  a->current.leftover = fmax(a->current.leftover, residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A residual of 1% of the equation at the start, F(t, x, 0) - G(t, x), leaves the slope of the step open. */
static PetscErrorCode AllowForSolver(TSAdapt_Lyapunov *a, TS ts, Vec old, LyapVerdict *v)
{
  const LyapMeasurement *m = &a->current.measure;
  PetscReal              equation;
  Vec                    Zero, R;

  PetscFunctionBegin;
  if (a->current.leftover == 0 || m->Vnext > m->V + 3 * fabs(m->V)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapGetWork(&a->core, old, LYAP_WORK_F, &Zero));
  PetscCall(LyapGetWork(&a->core, old, LYAP_WORK_E, &R));
  PetscCall(VecZeroEntries(Zero));
  PetscCall(TSComputeIFunction(ts, LyapTSTime(ts), old, Zero, R, PETSC_FALSE));
  PetscCall(VecNorm(R, NORM_2, &equation));
  v->unresolved = a->current.leftover >= 1e-2 * equation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As L_f V tends to 0 from below, so does the step that passes, and the solve never gets to where V rises. Once the
   steps have all but collapsed, this looks whether L_f V, nearly linear along twice the try, turns positive. */
static PetscErrorCode LookAhead(TSAdapt adapt, TS ts, PetscReal h, Vec old, Vec candidate, LyapVerdict *v)
{
  TSAdapt_Lyapunov      *a = LyapAdaptData(adapt);
  const LyapMeasurement *m = &a->current.measure;
  LyapMeasurement        once, twice;
  Vec                    Y;

  PetscFunctionBegin;
  if (a->let_through || LyapAdaptAlwaysAccepts(adapt) || a->supply.f || a->memory.guessed || h > 1e-4 * a->memory.scale)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapGetWork(&a->core, old, LYAP_WORK_PERTURBED, &Y));
  PetscCall(VecCopy(old, Y));
  PetscCall(VecAXPBY(Y, 2, -1, candidate));
  PetscCall(LyapMeasureStart(adapt, ts, LyapTSTime(ts) + h, candidate, NULL, h, &once));
  PetscCall(LyapMeasureStart(adapt, ts, LyapTSTime(ts) + 2 * h, Y, NULL, h, &twice));
  v->turns = h * twice.LfV > 100 * v->slack && fabs(m->LfV - 2 * once.LfV + twice.LfV) < 0.1 * (twice.LfV - m->LfV);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Revises the verdict on the try from old to candidate. */
PetscErrorCode LyapReview(TSAdapt adapt, TS ts, PetscReal h, Vec old, Vec candidate, LyapVerdict *v)
{
  PetscFunctionBegin;
  PetscCall(AllowForNoise(LyapAdaptData(adapt), ts, h, old, v));
  if (!v->holds) PetscCall(AllowForRest(adapt, ts, h, old, candidate, v));
  if (!v->holds && !v->uphill && !v->unresolved) PetscCall(AllowForSolver(LyapAdaptData(adapt), ts, old, v));
  if (!v->holds && !v->uphill && !v->unresolved) PetscCall(LookAhead(adapt, ts, h, old, candidate, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}
