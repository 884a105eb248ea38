/* A method of PETSc's as a scheme. A TS of the type that the user names takes one step of the given size in m, and its
   linear systems go to the dynamics. The error is the defect of Simpson's rule along the step, so that one estimate
   serves all types. */
#include "integratorimpl.h"
#include "adapt/galerkin.h"

#define NEWTON_SHARE 1e-10 /* of an unknown's size, below which an update ends the iteration */
#define NEWTON_STEPS 12

enum {
  DEFECT,
  MIDDLE,
  MIDDLE_RATE,
  CHANGE,
  FILTERED,
  ARRAYS
}; /* work arrays */

struct NamedMethod {
  TimeScheme    scheme;
  LyapTableau   tableau;
  StepAccuracy *accuracy;
  Dynamics     *dynamics;
  TS            ts;
  Vec           M;
  PetscBool     multistep;
  StepTry      *step;  /* the one that is being tried */
  PetscReal     shift; /* of the last Jacobian */
  PetscReal     left;  /* the time of M, or NaN */
};

/* Sets the x of the step's end to that of M, and *x to that or to M's own array. */
static PetscErrorCode FindFields(NamedMethod *n, PetscReal *t, const PetscReal m[], PetscReal **x)
{
  const Instant end = n->step->end;

  PetscFunctionBegin;
  *t = PetscClipInterval(*t, n->step->from, n->step->to);
  *x = end.x;
  DynamicsCopy(n->dynamics, m, end.m);
  PetscCall(DynamicsRecover(n->dynamics, *t, PETSC_TRUE, end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rate(PETSC_UNUSED TS ts, PetscReal t, Vec M, Vec F, void *ctx)
{
  NamedMethod     *n = ctx;
  const PetscReal *m;
  PetscReal       *x, *f;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(M, &m));
  PetscCall(FindFields(n, &t, m, &x));
  PetscCall(VecRestoreArrayRead(M, &m));
  PetscCall(VecGetArrayWrite(F, &f));
  PetscCall(DynamicsApply(n->dynamics, t, x, f));
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(TS ts, PetscReal t, Vec M, Vec Mdot, Vec F, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(Rate(ts, t, M, F, ctx));
  PetscCall(VecAYPX(F, -1, Mdot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED TS ts, PetscReal t, Vec M, PETSC_UNUSED Vec Mdot, PetscReal shift,
                               PETSC_UNUSED Mat A, PETSC_UNUSED Mat P, void *ctx)
{
  NamedMethod     *n = ctx;
  const PetscReal *m;
  PetscReal       *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(M, &m));
  PetscCall(FindFields(n, &t, m, &x));
  PetscCall(VecRestoreArrayRead(M, &m));
  PetscCall(DynamicsLinearise(n->dynamics, t, x));
  n->shift = shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(PC pc, Vec R, Vec Y)
{
  NamedMethod     *n;
  const PetscReal *r;
  PetscReal       *y;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &n));
  PetscCall(VecGetArrayRead(R, &r));
  PetscCall(VecGetArrayWrite(Y, &y));
  PetscCall(DynamicsSolve(n->dynamics, n->shift, r, y, n->dynamics->work[CHANGE]));
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(VecRestoreArrayRead(R, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindLargest(const Plant *plant, Vec X, PetscReal largest[])
{
  const PetscReal *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(PlantGetLargest(plant, x, largest));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the update, unknown by unknown, so that units do not matter. */
static PetscErrorCode NewtonConverged(SNES snes, PetscInt iteration, PETSC_UNUSED PetscReal xnorm,
                                      PETSC_UNUSED PetscReal snorm, PETSC_UNUSED PetscReal fnorm,
                                      SNESConvergedReason *reason, void *ctx)
{
  const NamedMethod *n      = ctx;
  const Plant       *plant  = n->dynamics->plant;
  PetscReal         *update = n->accuracy->scratch, *size = update + plant->sheet->unknowns;
  Vec                Y, M;

  PetscFunctionBegin;
  *reason = iteration ? SNES_CONVERGED_SNORM_RELATIVE : SNES_CONVERGED_ITERATING;
  if (!iteration || n->dynamics->constant) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetSolutionUpdate(snes, &Y));
  PetscCall(SNESGetSolution(snes, &M));
  PetscCall(FindLargest(plant, Y, update));
  PetscCall(FindLargest(plant, M, size));
  for (PetscInt u = 0; u < plant->sheet->unknowns; u++)
    if (!(update[u] <= NEWTON_SHARE * fmax(size[u], n->accuracy->scale[u]) + 1e-280))
      *reason = SNES_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConnectSolver(NamedMethod *n)
{
  const Plant   *plant = n->dynamics->plant;
  Mat            A;
  SNES           snes;
  SNESLineSearch search;
  KSP            ksp;
  PC             pc;
  PetscBool      arkimex;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)n->ts, TSARKIMEX, &arkimex));
  if (arkimex) PetscCall(TSARKIMEXSetFullyImplicit(n->ts, PETSC_TRUE));
  if (arkimex && LYAP_ARKIMEX_NEEDS_RHS) PetscCall(TSSetRHSFunction(n->ts, NULL, LyapZeroRHS, NULL));
  PetscCall(MatCreateShell(plant->comm, plant->size, plant->size, PETSC_DETERMINE, PETSC_DETERMINE, NULL, &A));
  PetscCall(TSSetIFunction(n->ts, NULL, Residual, n));
  PetscCall(TSSetIJacobian(n->ts, A, A, Jacobian, n));
  PetscCall(MatDestroy(&A));
  PetscCall(TSSetMaxSNESFailures(n->ts, 1));
  PetscCall(TSGetSNES(n->ts, &snes));
  PetscCall(SNESGetLineSearch(snes, &search));
  PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHBASIC));
  PetscCall(SNESSetTolerances(snes, 0, 0, 0, NEWTON_STEPS, PETSC_INT_MAX));
  PetscCall(SNESSetConvergenceTest(snes, NewtonConverged, n, NULL));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, n));
  PetscCall(PCShellSetApply(pc, Solve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v becomes (1 - A/shift)^-1 v, which damps its stiff part. */
static PetscErrorCode Filter(const NamedMethod *n, PetscReal v[])
{
  Dynamics *d = n->dynamics;

  PetscFunctionBegin;
  DynamicsCombine(d, &(Combination){NULL, 1, 0, {n->shift}, {v}}, d->work[MIDDLE_RATE]);
  PetscCall(DynamicsSolve(d, n->shift, d->work[MIDDLE_RATE], v, d->work[CHANGE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hermite's cubic. In a stiff part its slopes mean nothing, so there it is drawn to the chord: with G the filter,
   2G - G^2 differs from 1 only to second order. */
static PetscErrorCode InterpolateNamed(const TimeScheme *scheme, Dynamics *d, const StepTry *step, PetscReal s,
                                       PetscReal m[])
{
  const Combination cubic = HermiteCubic(step, s), chord = {step->start.m, 1, 1, {s}, {step->end.m}};
  PetscReal        *bulge = d->work[DEFECT], *twice = d->work[FILTERED];

  PetscFunctionBegin;
  DynamicsCombine(d, &cubic, scheme->implicit ? bulge : m);
  if (!scheme->implicit) PetscFunctionReturn(PETSC_SUCCESS);
  DynamicsCombine(d, &chord, m);
  DynamicsCombine(d, &(Combination){bulge, 1, 0, {-1}, {m}}, bulge);
  PetscCall(Filter(scheme->data, bulge));
  DynamicsCopy(d, bulge, twice);
  PetscCall(Filter(scheme->data, twice));
  DynamicsCombine(d, &(Combination){m, 2, 0, {2, -1}, {bulge, twice}}, m);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It is made before the limiter acts, whose changes are no error of the step. */
static PetscErrorCode EstimateError(NamedMethod *n, StepTry *step)
{
  Dynamics         *d = n->dynamics;
  const PetscReal   h = step->h, t = StepTryTime(step, 0.5);
  const Instant     middle = {d->work[MIDDLE], d->work[d->storage ? FILTERED : MIDDLE], d->work[MIDDLE_RATE]};
  const Combination defect = {NULL,
                              5,
                              0,
                              {1, -1, -h / 6, -2 * h / 3, -h / 6},
                              {step->end.m, step->start.m, step->start.f, middle.f, step->end.f}};

  PetscFunctionBegin;
  PetscCall(InterpolateNamed(&n->scheme, d, step, 0.5, middle.m));
  if (d->storage) DynamicsCopy(d, step->end.x, middle.x);
  PetscCall(DynamicsRecover(d, t, PETSC_TRUE, middle));
  PetscCall(DynamicsApply(d, t, middle.x, middle.f));
  DynamicsCombine(d, &defect, d->work[DEFECT]);
  if (n->scheme.implicit) PetscCall(Filter(n, d->work[DEFECT]));
  step->error = (Combination){NULL, 1, 0, {1}, {d->work[DEFECT]}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only a multistep method goes on with its history, and only from the step that it has just made. */
static PetscErrorCode CallTS(NamedMethod *n, StepTry *step)
{
  PetscReal *m;

  PetscFunctionBegin;
  if (!n->multistep || step->from != n->left) PetscCall(TSRestartStep(n->ts));
  PetscCall(VecGetArrayWrite(n->M, &m));
  DynamicsCopy(n->dynamics, step->start.m, m);
  PetscCall(VecRestoreArrayWrite(n->M, &m));
  PetscCall(TSSetTime(n->ts, step->t));
  PetscCall(TSSetTimeStep(n->ts, step->h));
  PetscCall(TSSetConvergedReason(n->ts, TS_CONVERGED_ITERATING));
  LyapTSSNESFailures(n->ts) = 0;
  PetscCall(TSStep(n->ts));
  n->left = step->to;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryNamed(const TimeScheme *scheme, Dynamics *d, StepTry *step)
{
  NamedMethod     *n = (NamedMethod *)scheme->data;
  const PetscReal *m;
  PetscReal        t = step->to, *x;

  PetscFunctionBegin;
  PetscCall(DynamicsReserve(d, ARRAYS));
  n->step = step;
  if (d->storage) DynamicsCopy(d, step->start.x, step->end.x);
  PetscCall(CallTS(n, step));
  if (LyapTSReason(n->ts) < 0) {
    step->error = (Combination){NULL, 1, 0, {NAN}, {step->start.m}};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayRead(n->M, &m));
  PetscCall(FindFields(n, &t, m, &x));
  PetscCall(VecRestoreArrayRead(n->M, &m));
  PetscCall(DynamicsApply(d, t, x, step->end.f));
  PetscCall(EstimateError(n, step));
  if (!d->plant->bounded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DynamicsSettle(d, t, PETSC_TRUE, step->end));
  PetscCall(DynamicsApply(d, t, step->end.x, step->end.f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyMethod(TS ts, TS copy)
{
  PetscBool is, endpoint;
  PetscReal theta;
  PetscInt  order;

  PetscFunctionBegin;
  PetscCall(LyapCopyMethod(ts, copy));
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSBDF, &is));
  if (is) PetscCall(TSBDFGetOrder(ts, &order));
  if (is) PetscCall(TSBDFSetOrder(copy, order));
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSTHETA, &is));
  if (!is) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSThetaGetTheta(ts, &theta));
  PetscCall(TSThetaGetEndpoint(ts, &endpoint));
  PetscCall(TSThetaSetTheta(copy, theta));
  PetscCall(TSThetaSetEndpoint(copy, endpoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stability limits of an explicit method are measured on the method itself. */
static PetscErrorCode FindLimits(NamedMethod *n)
{
  const Plant *plant = n->dynamics->plant;

  PetscFunctionBegin;
  for (int order = 1; order <= BASIS_MAX; order++) {
    PetscReal points = order == 1; /* the states need the limit of decay */

    for (const Part *part = plant->part; part < plant->part + plant->sheet->regions; part++)
      if (part->grid.order == order) points = fmax(points, GridFinestPoints(&part->grid, 0));
    if (points > 0)
      PetscCall(LyapFindGalerkinLimits(n->ts, order, points, &n->scheme.advection[order - 1], &n->scheme.real));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NamedMethodCreate(TS ts, StepAccuracy *accuracy, NamedMethod **named)
{
  const Plant *plant = accuracy->dynamics->plant;
  NamedMethod *n;
  TSAdapt      adapt;
  PetscBool    known;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts, &known, TSRK, TSEULER, TSSSP, TSBEULER, TSCN, TSTHETA, TSBDF,
                                      TSARKIMEX, TSROSW, ""));
  PetscCheck(
      known, plant->comm, PETSC_ERR_SUP,
      "A plant does not run with -ts_type %s: use balance, rk, euler, ssp, beuler, cn, theta, bdf, arkimex or rosw",
      LyapObjectType(ts));
  const LyapMethod *method = LyapMethodOfType(LyapObjectType(ts));

  PetscCall(PetscNew(named));
  n  = *named;
  *n = (NamedMethod){.accuracy  = accuracy,
                     .dynamics  = accuracy->dynamics,
                     .multistep = LyapMethodIs(method, LYAP_MULTISTEP),
                     .left      = NAN};
  PetscCall(TSCreate(plant->comm, &n->ts));
  PetscCall(CopyMethod(ts, n->ts));
  PetscCall(LyapDescribeTableau(n->ts, &n->tableau));
  n->scheme = (TimeScheme){.name           = n->tableau.name,
                           .order          = n->tableau.order,
                           .estimate_order = PetscMin(n->tableau.order, 4) + 1,
                           .implicit       = LyapMethodIs(method, LYAP_IMPLICIT),
                           .evaluations    = 16,
                           .attempt        = TryNamed,
                           .interpolate    = InterpolateNamed,
                           .data           = n};
  if (n->scheme.implicit) PetscCall(ConnectSolver(n));
  else PetscCall(TSSetRHSFunction(n->ts, NULL, Rate, n));
  if (!n->scheme.implicit) PetscCall(FindLimits(n));
  PetscCall(PlantCreateVec(plant, &n->M));
  PetscCall(TSSetSolution(n->ts, n->M));
  PetscCall(TSSetMaxSteps(n->ts, PETSC_INT_MAX - 1));
  PetscCall(TSSetExactFinalTime(n->ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetErrorIfStepFails(n->ts, PETSC_FALSE));
  PetscCall(TSGetAdapt(n->ts, &adapt));
  PetscCall(TSAdaptSetType(adapt, TSADAPTNONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NamedMethodDestroy(NamedMethod **named)
{
  PetscFunctionBegin;
  if (!*named) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSDestroy(&(*named)->ts));
  PetscCall(VecDestroy(&(*named)->M));
  PetscCall(PetscFree(*named));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const TimeScheme *NamedMethodScheme(const NamedMethod *named)
{
  return &named->scheme;
}
