/* What is known of each TS type, and what is measured: PETSc keeps most coefficients private, so a small copy of the
   TS takes steps of test equations to show its weights and its region of stability. */
#include "methodsimpl.h"
#include <complex.h>

#define MODES       128 /* eigenvalues at which stability is tested */
#define TRIAL_STEPS 8   /* a method with a state of its own needs a few */

// clang-format off
#define YES PETSC_TRUE
#define NO  PETSC_FALSE
static const Kind kinds[] = {
  /* type, implicit, history */
  {TSRK,      NO,  NO,  CONTROL_OWN,        BY_EVALUATIONS, 9},
  {TSEULER,   NO,  NO,  CONTROL_OWN,        BY_EVALUATIONS, 1},
  {TSSSP,     NO,  NO,  CONTROL_OWN,        BY_EVALUATIONS, 3},
  {TSGLEE,    NO,  NO,  CONTROL_IF_ASKED,   BY_ENDS,        18},
  {TSBEULER,  YES, YES, CONTROL_BY_DEFAULT, BY_ENDS,        5},
  {TSCN,      YES, YES, CONTROL_BY_DEFAULT, BY_ENDS,        6},
  {TSTHETA,   YES, YES, CONTROL_BY_DEFAULT, BY_ENDS,        6},
  {TSALPHA,   YES, YES, CONTROL_BY_DEFAULT, BY_ENDS,        8},
  {TSBDF,     YES, YES, CONTROL_OWN,        BY_ENDS,        11},
  {TSARKIMEX, YES, NO,  CONTROL_OWN,        BY_STAGES,      22},
  {TSROSW,    YES, NO,  CONTROL_OWN,        BY_ENDS,        10},
};
// clang-format on

const Kind *SchemeFindKind(TSType type)
{
  for (size_t k = 0; type && k < PETSC_STATIC_ARRAY_LENGTH(kinds); k++)
    if (!strcmp(type, kinds[k].type)) return &kinds[k];
  return NULL;
}

static PetscBool Is(TS ts, const char type[])
{
  return !strcmp(((PetscObject)ts)->type_name, type);
}

/* The name of the scheme within the type, or NULL. If there is a copy, it gets that scheme. */
static PetscErrorCode GetSubtype(TS ts, TS copy, const char **name)
{
  PetscInt stages;

  PetscFunctionBegin;
  *name = NULL;
  if (Is(ts, TSRK)) {
    PetscCall(TSRKGetType(ts, name));
    if (copy) PetscCall(TSRKSetType(copy, *name));
  } else if (Is(ts, TSSSP)) {
    PetscCall(TSSSPGetType(ts, name));
    PetscCall(TSSSPGetNumStages(ts, &stages));
    if (copy) PetscCall(TSSSPSetType(copy, *name));
    if (copy) PetscCall(TSSSPSetNumStages(copy, stages));
  } else if (Is(ts, TSGLEE)) {
    PetscCall(TSGLEEGetType(ts, name));
    if (copy) PetscCall(TSGLEESetType(copy, *name));
  } else if (Is(ts, TSARKIMEX)) {
    PetscCall(TSARKIMEXGetType(ts, name));
    if (copy) PetscCall(TSARKIMEXSetType(copy, *name));
    if (copy) PetscCall(TSARKIMEXSetFullyImplicit(copy, PETSC_TRUE));
  } else if (Is(ts, TSROSW)) PetscCall(TSRosWGetType(ts, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The copy has a prefix, so that the user's monitors and viewers do not apply to it. */
static PetscErrorCode CreateCopy(TS ts, PetscInt size, TS *copy, Vec *X)
{
  const char *name;
  TSAdapt     adapt;

  PetscFunctionBegin;
  PetscCall(TSCreate(PETSC_COMM_SELF, copy));
  PetscCall(TSSetOptionsPrefix(*copy, "lyapts_trial_"));
  PetscCall(TSSetType(*copy, ((PetscObject)ts)->type_name));
  PetscCall(GetSubtype(ts, *copy, &name));
  PetscCall(TSGetAdapt(*copy, &adapt));
  PetscCall(TSAdaptSetType(adapt, TSADAPTNONE));
  PetscCall(TSSetMaxTime(*copy, 1e100));
  PetscCall(TSSetExactFinalTime(*copy, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, size, X));
  PetscCall(TSSetSolution(*copy, *X));
  PetscCall(PetscObjectDereference((PetscObject)*X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginStage(TS ts, PetscReal t)
{
  Scheme *scheme;

  PetscFunctionBegin;
  PetscCall(TSGetApplicationContext(ts, &scheme));
  if (scheme->stages < MAX_STAGES) scheme->time[scheme->stages] = t;
  scheme->stages++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In stage k, x' is unit vector k. So a step of 1 from 0 ends at the weights. */
static PetscErrorCode UnitVector(TS ts, PetscReal t, PETSC_UNUSED Vec X, Vec F, void *ctx)
{
  const Scheme *scheme = ctx;
  PetscScalar  *f;

  PetscFunctionBegin;
  if (!ts->prestage) PetscCall(BeginStage(ts, t));
  PetscCall(VecGetArrayWrite(F, &f));
  for (int k = 0; k < MAX_STAGES; k++) f[k] = k == scheme->stages - 1;
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnitResidual(TS ts, PetscReal t, Vec X, Vec Xdot, Vec F, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(UnitVector(ts, t, X, F, ctx));
  PetscCall(VecAYPX(F, -1, Xdot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnitJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec X,
                                   PETSC_UNUSED Vec Xdot, PetscReal shift, Mat J, PETSC_UNUSED Mat P,
                                   PETSC_UNUSED void *ctx)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < MAX_STAGES; k++) PetscCall(MatSetValues(J, 1, &k, 1, &k, &shift, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchemeZeroRHS(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec X, Vec F,
                             PETSC_UNUSED void *ctx)
{
  return VecZeroEntries(F);
}

static PetscErrorCode FindWeights(TS ts, const Kind *kind, Scheme *scheme)
{
  const PetscScalar *x;
  TS                 copy;
  Vec                X;

  PetscFunctionBegin;
  PetscCall(CreateCopy(ts, MAX_STAGES, &copy, &X));
  PetscCall(TSSetApplicationContext(copy, scheme));
  if (kind->implicit) {
    SNES snes;
    Mat  J;

    PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, MAX_STAGES, MAX_STAGES, 1, NULL, &J));
    PetscCall(TSSetIFunction(copy, NULL, UnitResidual, scheme));
    PetscCall(TSSetIJacobian(copy, J, J, UnitJacobian, NULL));
    PetscCall(MatDestroy(&J));
    if (LYAP_ARKIMEX_NEEDS_RHS) PetscCall(TSSetRHSFunction(copy, NULL, SchemeZeroRHS, NULL));
    PetscCall(TSSetPreStage(copy, BeginStage));
    PetscCall(TSGetSNES(copy, &snes));
    PetscCall(SNESSetType(snes, SNESKSPONLY));
  } else PetscCall(TSSetRHSFunction(copy, NULL, UnitVector, scheme));
  PetscCall(VecZeroEntries(X));
  PetscCall(TSSetTimeStep(copy, 1));
  PetscCall(TSStep(copy));
  if (scheme->stages > MAX_STAGES) scheme->stages = 0;
  if (copy->adapt->candidates.n) scheme->order = (int)copy->adapt->candidates.order[0];
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(PetscArraycpy(scheme->weight, x, MAX_STAGES));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(TSDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchemeDescribe(TS ts, const Kind *kind, Scheme *scheme)
{
  PetscInt    order = 2;
  const char *name;

  PetscFunctionBegin;
  *scheme = (Scheme){.end_weight = 0.5};
  PetscCall(GetSubtype(ts, NULL, &name));
  PetscCall(PetscSNPrintf(scheme->name, sizeof(scheme->name), "%s%s%s", kind->type, name ? " " : "", name ? name : ""));
  if (Is(ts, TSBEULER) || Is(ts, TSTHETA)) PetscCall(TSThetaGetTheta(ts, &scheme->end_weight));
  if (Is(ts, TSEULER) || scheme->end_weight != 0.5) order = 1;
  if (Is(ts, TSSSP)) order = !strcmp(name, TSSSPRK104) ? 4 : !strcmp(name, TSSSPRKS3) ? 3 : 2;
  if (Is(ts, TSGLEE) && !strcmp(name, TSGLEEi1)) order = 1;
  if (Is(ts, TSROSW)) order = 3;
  scheme->blind = Is(ts, TSROSW) && (!strcmp(name, TSROSWRA3PW) || !strcmp(name, TSROSWLASSP3P4S2C));
  if (Is(ts, TSBDF)) PetscCall(TSBDFGetOrder(ts, &order));
  scheme->order = (int)order;
  if (kind->quadrature != BY_ENDS) PetscCall(FindWeights(ts, kind, scheme));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x' = lambda x for each mode, with real and imaginary parts in turn. */
static PetscErrorCode TestEquations(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec X, Vec F, void *ctx)
{
  const double complex *lambda = ctx;
  const PetscScalar    *x;
  PetscScalar          *f;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(F, &f));
  for (int k = 0; k < 2 * MODES; k += 2) {
    f[k]     = creal(lambda[k / 2]) * x[k] - cimag(lambda[k / 2]) * x[k + 1];
    f[k + 1] = cimag(lambda[k / 2]) * x[k] + creal(lambda[k / 2]) * x[k + 1];
  }
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest step, to 0.3%, at which no mode grows faster than exp(rate t). */
static PetscErrorCode FindLimit(TS ts, double complex lambda[], PetscReal rate, PetscReal *limit)
{
  const int steps = Is(ts, TSGLEE) ? TRIAL_STEPS : 1;
  PetscReal low = -32, high = 12;
  TS        copy;
  Vec       X;

  PetscFunctionBegin;
  PetscCall(CreateCopy(ts, (PetscInt)2 * MODES, &copy, &X));
  PetscCall(TSSetRHSFunction(copy, NULL, TestEquations, lambda));
  PetscCall(TSSetUp(copy));
  while (high - low > 0.004) {
    const PetscReal    middle = (low + high) / 2, h = exp2(middle);
    const PetscScalar *x;
    PetscBool          stable = PETSC_TRUE;

    PetscCall(VecSet(X, 1));
    PetscCall(TSRestartStep(copy));
    PetscTryTypeMethod(copy, startingmethod);
    PetscCall(TSSetTimeStep(copy, h));
    for (int n = 0; n < steps; n++) PetscCall(TSStep(copy));
    PetscCall(VecGetArrayRead(X, &x));
    for (int k = 0; k < 2 * MODES; k += 2)
      stable = stable && x[k] * x[k] + x[k + 1] * x[k + 1] <= 2 * (1 + 2 * steps * (h * rate + 1e-14));
    PetscCall(VecRestoreArrayRead(X, &x));
    *(stable ? &low : &high) = middle;
  }
  *limit = exp2(low);
  PetscCall(TSDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The eigenvalues of upwind DG with p nodes at unit speed and point spacing. They are -z/p, where the Pade approximant
   P/Q of exp(z) with degrees p - 1 and p equals exp(i theta). Newton's method follows z from theta = 0 to p pi. */
static void FindSpectrum(int p, double complex lambda[])
{
  double         P[BASIS_MAX + 1] = {1}, Q[BASIS_MAX + 1] = {1};
  double complex z = 0;

  for (int k = 0; k < p; k++) {
    P[k + 1] = P[k] * (p - 1 - k) / ((2 * p - 1 - k) * (k + 1));
    Q[k + 1] = -Q[k] * (p - k) / ((2 * p - 1 - k) * (k + 1));
  }
  for (int mode = 0; mode < MODES; mode++) {
    const double complex phase = cexp(I * PETSC_PI * p * (mode + 1) / MODES);

    for (int iteration = 0; iteration < 12; iteration++) {
      double complex value = 0, slope = 0;

      for (int k = p; k >= 0; k--) slope = slope * z + value, value = value * z + P[k] - phase * Q[k];
      z -= value / slope;
    }
    lambda[mode] = -z / p;
  }
}

/* Euler's and some other methods let a few modes grow at any step. They may, by a factor e while they are inside. */
PetscErrorCode SchemeFindLimits(TS ts, int order, PetscReal crossing_steps, Scheme *scheme)
{
  double complex lambda[MODES];

  PetscFunctionBegin;
  FindSpectrum(order, lambda);
  scheme->crossing_steps = crossing_steps;
  PetscCall(FindLimit(ts, lambda, 1 / fmax(crossing_steps, 100), &scheme->advection_limit));
  for (int k = 0; k < MODES; k++) lambda[k] = -(k + 1.0) / MODES;
  PetscCall(FindLimit(ts, lambda, 0, &scheme->real_limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}
