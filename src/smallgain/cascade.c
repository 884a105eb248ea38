/* A cascade from the user's a_i and f_i. A step depends on the solution vector alone, in which z lies too, so a
   rejection or a roll-back has nothing to undo. */
#include "smallgain.h"
#include "compose.h"
#include "compat.h"

#define COMPOSED_NAME "LyapUserCascade"

typedef struct {
  LyapCascade         base;
  LyapCascadeRateFn  *a;
  LyapCascadeInputFn *f;
  void               *ctx;
  PetscInt            bandwidth; /* how many unknowns before x_i its f_i reads */
  TS                  driver;

  /* For the layout of the last vector seen. */
  PetscLayout layout;
  PetscInt    m, first; /* the size of z; the first unknown of x that this rank reads */
  Vec         seen;     /* z, then x from `first` up to this rank's last unknown */
  Vec         whole;    /* all of a vector of the driver's */
  Vec         F0;       /* the driver's right-hand side */
  VecScatter  to_seen, to_whole;
} UserCascade;

static PetscErrorCode ForgetLayout(UserCascade *c)
{
  PetscFunctionBegin;
  PetscCall(PetscLayoutDestroy(&c->layout));
  PetscCall(VecDestroy(&c->seen));
  PetscCall(VecDestroy(&c->whole));
  PetscCall(VecDestroy(&c->F0));
  PetscCall(VecScatterDestroy(&c->to_seen));
  PetscCall(VecScatterDestroy(&c->to_whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseLayout(UserCascade *c, Vec X)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)X);
  PetscLayout    layout;
  PetscBool      same = PETSC_FALSE;
  PetscInt       size, low, high, count, *indices;
  IS             is;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(X, &layout));
  if (c->layout) PetscCall(PetscLayoutCompare(layout, c->layout, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ForgetLayout(c));
  PetscCall(VecGetSize(X, &size));
  c->m = 0;
  if (c->driver) {
    PetscCheck(LyapTSSolution(c->driver), comm, PETSC_ERR_ARG_WRONGSTATE,
               "The driver of the cascade has no solution vector to give the size of z: call TSSetSolution() on it");
    PetscCall(VecGetSize(LyapTSSolution(c->driver), &c->m));
    PetscCheck(c->m <= size, comm, PETSC_ERR_ARG_SIZ,
               "The driver has %" PetscInt_FMT " unknowns and the cascade's solution vector only %" PetscInt_FMT
               ": that vector must hold z and then x",
               c->m, size);
    PetscCall(VecScatterCreateToAll(LyapTSSolution(c->driver), &c->to_whole, &c->whole));
    PetscCall(VecDuplicate(LyapTSSolution(c->driver), &c->F0));
  }
  PetscCall(VecGetOwnershipRange(X, &low, &high));
  low      = PetscMax(low - c->m, 0);
  high     = PetscMax(high - c->m, 0);
  c->first = high > low ? low - PetscMin(c->bandwidth, low) : high;
  count    = c->m + high - c->first;
  PetscCall(PetscMalloc1(count, &indices));
  for (PetscInt k = 0; k < count; k++) indices[k] = k < c->m ? k : k + c->first;
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, indices, PETSC_OWN_POINTER, &is));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, count, &c->seen));
  PetscCall(VecScatterCreate(X, is, c->seen, NULL, &c->to_seen));
  PetscCall(ISDestroy(&is));
  PetscCall(PetscLayoutReference(layout, &c->layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scatter(VecScatter scatter, Vec from, Vec to)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(scatter, from, to, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, from, to, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies z from the start of a sequential vector into the entries of Y that stand for it. */
static PetscErrorCode PutZ(const UserCascade *c, Vec from, Vec Y)
{
  const PetscReal *z;
  PetscReal       *y;
  PetscInt         low, high;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(Y, &low, &high));
  PetscCall(VecGetArrayRead(from, &z));
  PetscCall(VecGetArray(Y, &y));
  for (PetscInt k = low; k < PetscMin(high, c->m); k++) y[k - low] = z[k];
  PetscCall(VecRestoreArray(Y, &y));
  PetscCall(VecRestoreArrayRead(from, &z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  UPDATE_STEP,
  UPDATE_RIGHT_HAND_SIDE
} UpdateKind;

/* The x part of Y, from the state in `seen`. *faulty is lowered to any i with a_i <= 0. */
static PetscErrorCode Update(const UserCascade *c, UpdateKind kind, PetscReal t, PetscReal h, Vec Y, PetscInt *faulty)
{
  const PetscReal *z, *x;
  PetscReal       *y, a, f;
  PetscInt         low, high;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(Y, &low, &high));
  PetscCall(VecGetArrayRead(c->seen, &z));
  PetscCall(VecGetArray(Y, &y));
  for (PetscInt k = PetscMax(low, c->m); k < high; k++) {
    const PetscInt i = k - c->m;

    x = z + (c->m - c->first);
    PetscCallBack("cascade callback a_i", c->a(i, x[i], &a, c->ctx));
    PetscCallBack("cascade callback f_i", c->f(i, t, z, x, &f, c->ctx));
    y[k - low] = kind == UPDATE_STEP ? (x[i] + h * f) / (1 + h * a) : f - a * x[i];
    if (!(a > 0)) *faulty = PetscMin(*faulty, i);
  }
  PetscCall(VecRestoreArray(Y, &y));
  PetscCall(VecRestoreArrayRead(c->seen, &z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the driver's solution from t to end. Each solve starts afresh, with the step size that the user gave it. */
static PetscErrorCode Drive(TS driver, PetscReal t, PetscReal end)
{
  const PetscReal dt = LyapTSTimeStep(driver);

  PetscFunctionBegin;
  PetscCall(TSSetStepNumber(driver, 0));
  PetscCall(TSSetTime(driver, t));
  PetscCall(TSSetMaxTime(driver, end));
  PetscCall(TSSetExactFinalTime(driver, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSolve(driver, NULL));
  PetscCall(TSSetTimeStep(driver, dt));
  PetscCheck(LyapTSTime(driver) >= end, PetscObjectComm((PetscObject)driver), PETSC_ERR_NOT_CONVERGED,
             "The driver of the cascade stopped at t = %g (%s), short of %g: lift its limits or change its method",
             (double)LyapTSTime(driver), TSConvergedReasons[LyapTSReason(driver)], (double)end);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Propose(LyapCascade *base, TS ts, PetscReal t, PetscReal h, Vec X, Vec Y)
{
  UserCascade   *c      = (UserCascade *)base;
  const MPI_Comm comm   = PetscObjectComm((PetscObject)ts);
  PetscInt       faulty = PETSC_INT_MAX;
  LyapVariant    variant;

  PetscFunctionBegin;
  PetscCall(TSSmallGainGetVariant(ts, &variant));
  PetscCheck(variant == LYAP_VARIANT_LITERAL, comm, PETSC_ERR_SUP,
             "-ts_smallgain_variant %s needs the structure of the transport equation, which a general cascade lacks: "
             "use literal",
             LyapVariants[variant]);
  PetscCheck(h > 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "-ts_dt %g: the small-gain scheme needs a positive step",
             (double)h);
  PetscCall(UseLayout(c, X));
  PetscCall(Scatter(c->to_seen, X, c->seen));
  PetscCall(Update(c, UPDATE_STEP, t, h, Y, &faulty));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &faulty, 1, MPIU_INT, MPI_MIN, comm));
  PetscCheck(faulty == PETSC_INT_MAX, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "a_%" PetscInt_FMT " of the cascade is not positive at t = %g, and the small-gain scheme is stable only "
             "if all a_i are: correct it, or choose another -ts_type",
             faulty, (double)t);
  if (!c->driver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PutZ(c, c->seen, LyapTSSolution(c->driver)));
  PetscCall(Drive(c->driver, t, t + h));
  PetscCall(Scatter(c->to_whole, LyapTSSolution(c->driver), c->whole));
  PetscCall(PutZ(c, c->whole, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RightHandSide(TS ts, PetscReal t, Vec X, Vec F, void *ctx)
{
  UserCascade *c      = ctx;
  PetscInt     faulty = 0;
  PetscErrorCode (*implicit)(TS, PetscReal, Vec, Vec, Vec, void *);

  PetscFunctionBegin;
  PetscCall(UseLayout(c, X));
  PetscCall(Scatter(c->to_seen, X, c->seen));
  PetscCall(Update(c, UPDATE_RIGHT_HAND_SIDE, t, 0, F, &faulty));
  if (!c->driver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSGetIFunction(c->driver, NULL, &implicit, NULL));
  PetscCheck(!implicit, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "The driver of the cascade has an IFunction, so the whole system has no right-hand side: use -ts_type "
             "smallgain, and give the rule L_f V with TSAdaptLyapunovSetDerivative()");
  PetscCall(PutZ(c, c->seen, LyapTSSolution(c->driver)));
  PetscCall(TSComputeRHSFunction(c->driver, t, LyapTSSolution(c->driver), c->F0));
  PetscCall(Scatter(c->to_whole, c->F0, c->whole));
  PetscCall(PutZ(c, c->whole, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(LyapCascade *base, TS ts, PetscViewer viewer)
{
  const TS driver = ((UserCascade *)base)->driver;
  TSType   type   = "none";

  PetscFunctionBegin;
  (void)ts;
  if (driver) PetscCall(TSGetType(driver, &type));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  cascade from callbacks, driver: %s\n", type ? type : "not yet set"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *arg)
{
  UserCascade *c = LyapDestroyedContext(arg);

  PetscFunctionBegin;
  PetscCall(ForgetLayout(c));
  PetscCall(TSDestroy(&c->driver));
  PetscCall(PetscFree(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSSmallGainSetCascade(TS ts, PetscInt reach, LyapCascadeRateFn *a, LyapCascadeInputFn *f, void *ctx)
{
  UserCascade *c;
  PetscErrorCode (*rhs)(TS, PetscReal, Vec, Vec, void *), (*implicit)(TS, PetscReal, Vec, Vec, Vec, void *);
  DM dm;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscCheck(a && f, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_NULL,
             "A cascade needs callbacks for both a_i and f_i");
  PetscCheck(reach >= 0 || reach == PETSC_DETERMINE, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The reach of a cascade is %" PetscInt_FMT ": give a number of unknowns, or PETSC_DETERMINE for all",
             reach);
  PetscCall(LyapTSInitializePackage());
  /* The cascade belongs to the TS and not to its type, because its right-hand side serves every type. */
  PetscCall(LyapQueryData((PetscObject)ts, COMPOSED_NAME, (void **)&c));
  if (!c) {
    PetscCall(PetscNew(&c));
    PetscCall(LyapComposeData((PetscObject)ts, COMPOSED_NAME, c, Destroy));
  }
  PetscCall(ForgetLayout(c));
  c->base      = (LyapCascade){.default_variant = LYAP_VARIANT_LITERAL, .propose = Propose, .view = View};
  c->bandwidth = reach == PETSC_DETERMINE ? PETSC_INT_MAX : reach;
  c->a         = a;
  c->f         = f;
  c->ctx       = ctx;
  if (!LyapObjectType(ts)) PetscCall(TSSetType(ts, TSSMALLGAIN));
  PetscCall(LyapSmallGainSetCascade(ts, &c->base));
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMTSGetRHSFunction(dm, &rhs, NULL));
  PetscCall(DMTSGetIFunction(dm, &implicit, NULL));
  if (!rhs && !implicit) PetscCall(TSSetRHSFunction(ts, NULL, RightHandSide, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSSmallGainSetDriver(TS ts, TS driver)
{
  UserCascade *c;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscCall(LyapQueryData((PetscObject)ts, COMPOSED_NAME, (void **)&c));
  PetscCheck(c, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "A driver needs a cascade: call TSSmallGainSetCascade() first");
  if (driver) {
    PetscMPIInt size, relation;

    PetscValidHeaderSpecific(driver, TS_CLASSID, 2);
    PetscCheck(driver != ts, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_IDN,
               "A cascade cannot drive itself: give z a TS of its own");
    PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)driver), &size));
    PetscCallMPI(MPI_Comm_compare(PetscObjectComm((PetscObject)driver), PetscObjectComm((PetscObject)ts), &relation));
    PetscCheck(size == 1 || relation == MPI_IDENT || relation == MPI_CONGRUENT, PetscObjectComm((PetscObject)ts),
               PETSC_ERR_ARG_NOTSAMECOMM, "Create the driver on the cascade's communicator or on PETSC_COMM_SELF");
  }
  PetscCall(PetscObjectReference((PetscObject)driver));
  PetscCall(TSDestroy(&c->driver));
  c->driver = driver;
  PetscCall(ForgetLayout(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}
