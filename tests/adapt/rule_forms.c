/* L_f V of the default V, for one equation written in forms that hide f. Prints "passed".

   Each rank has four entries, with x_0' = 0 and x_i' = -i x_i + x_(i-1)/4. */
#include "paper_checks.h"
#include "compat.h"

#define MINE 4

typedef enum {
  MASS,        /* M (x' - f) = 0 */
  DIRICHLET,   /* the same, with the row x_0 = x_0(0) */
  MOVING,      /* with x_0 = x_0(0) (1 + t) */
  CONSTRAINED, /* with x_0 = x_1 */
  TRANSIENT    /* C(x)' = C'(x) f, with C_i = exp(x_i/unit) + x_(i-1)/unit */
} Form;

typedef struct {
  Form      form;
  PetscReal start, unit;
  PetscReal LfV, worst; /* the truth at the start of the step, and the rule's largest relative error */
} Host;

static PetscReal Field(const PetscScalar x[], int i)
{
  return i ? -i * x[i] + x[i - 1] / 4 : 0;
}

static PetscErrorCode Residual(PETSC_UNUSED TS ts, PetscReal t, Vec X, Vec Xdot, Vec F, void *ctx)
{
  const Host        *h = ctx;
  const PetscScalar *x, *xdot;
  PetscScalar       *f;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayRead(Xdot, &xdot));
  PetscCall(VecGetArray(F, &f));
  for (int i = 0; i < MINE; i++)
    if (h->form == TRANSIENT)
      f[i] = xdot[i] - (exp(x[i] / h->unit) * Field(x, i) + (i ? Field(x, i - 1) : 0)) / h->unit;
    else f[i] = 0.1 * (xdot[i] - Field(x, i)) + (i ? 0.03 * (xdot[i - 1] - Field(x, i - 1)) : 0);
  if (h->form == DIRICHLET || h->form == MOVING) f[0] = x[0] - h->start * (h->form == MOVING ? 1 + t : 1);
  if (h->form == CONSTRAINED) f[0] = x[0] - x[1];
  PetscCall(VecRestoreArray(F, &f));
  PetscCall(VecRestoreArrayRead(Xdot, &xdot));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Conserved(PETSC_UNUSED TS ts, Vec X, Vec C, void *ctx)
{
  const Host        *h = ctx;
  const PetscScalar *x;
  PetscScalar       *c;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(C, &c));
  for (int i = 0; i < MINE; i++) c[i] = exp(x[i] / h->unit) + (i ? x[i - 1] / h->unit : 0);
  PetscCall(VecRestoreArray(C, &c));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindRate(Vec X, PetscReal *LfV)
{
  const PetscScalar *x;

  PetscFunctionBeginUser;
  *LfV = 0;
  PetscCall(VecGetArrayRead(X, &x));
  for (int i = 0; i < MINE; i++) *LfV += x[i] * Field(x, i);
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(MPIU_Allreduce(MPI_IN_PLACE, LfV, 1, MPIU_REAL, MPIU_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compare(PETSC_UNUSED TS ts, const LyapStep *step, void *ctx)
{
  Host *h = ctx;

  h->worst = fmax(h->worst, fabs(step->LfV / h->LfV - 1));
  return PETSC_SUCCESS;
}

static PetscErrorCode CreateState(PetscBool nested, PetscReal value, Vec *X)
{
  Vec parts[2];

  PetscFunctionBeginUser;
  if (nested) {
    for (int k = 0; k < 2; k++) PetscCall(VecCreateMPI(PETSC_COMM_WORLD, MINE / 2, PETSC_DETERMINE, &parts[k]));
    PetscCall(VecCreateNest(PETSC_COMM_WORLD, 2, NULL, parts, X));
    for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&parts[k]));
  } else PetscCall(VecCreateMPI(PETSC_COMM_WORLD, MINE, PETSC_DETERMINE, X));
  PetscCall(VecSet(*X, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes so many steps, or with none evaluates L_f V at the start. */
static PetscErrorCode Check(TS ts, Host *h, Vec X, int steps)
{
  PetscReal claimed;
  TSAdapt   rule;

  PetscFunctionBeginUser;
  PetscCall(TSSetSolution(ts, X));
  PetscCall(TSSetMaxTime(ts, 10));
  PetscCall(TSSetTimeStep(ts, 0.02));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(LyapTSUseRule(ts, &rule));
  PetscCall(TSAdaptSetStepLimits(rule, 1e-10, 0.02));
  PetscCall(TSAdaptLyapunovSetMonitor(rule, Compare, h));
  PetscCall(TSSetFromOptions(ts));
  for (int k = 0; k < steps; k++) {
    PetscCall(FindRate(X, &h->LfV));
    PetscCall(TSStep(ts));
  }
  PetscCall(FindRate(X, &h->LfV));
  if (h->form == MOVING || h->form == CONSTRAINED)
    EXPECT_ERROR(PETSC_ERR_NOT_CONVERGED, TSAdaptLyapunovEvaluate(rule, ts, 0, X, NULL, &claimed));
  else {
    PetscCall(TSAdaptLyapunovEvaluate(rule, ts, 0, X, NULL, &claimed));
    h->worst = fmax(h->worst, fabs(claimed / h->LfV - 1));
    EXPECT(h->worst < 1e-5, "Form %d from %g: L_f V is off by %g", (int)h->form, h->start, h->worst);
  }
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Implicit(Host h, TSType type, PetscBool nested, int steps)
{
  TS  ts;
  Vec X;

  PetscFunctionBeginUser;
  PetscCall(CreateState(nested, h.start, &X));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, type));
  PetscCall(TSSetIFunction(ts, NULL, Residual, &h));
  if (h.form == TRANSIENT) PetscCall(TSSetTransientVariable(ts, Conserved, &h));
  PetscCall(Check(ts, &h, X, steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if PETSC_VERSION_GE(3, 22, 0)
/* F = Xdot - f on the two entries from *ctx on; or f, without Xdot. */
static PetscErrorCode Fast(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec X, Vec Xdot, Vec F, void *ctx)
{
  const PetscScalar *x;
  PetscScalar       *f;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(F, &f));
  for (int i = 0; i < 2; i++) f[i] = Field(x, *(int *)ctx + i);
  PetscCall(VecRestoreArray(F, &f));
  PetscCall(VecRestoreArrayRead(X, &x));
  if (Xdot) PetscCall(VecAYPX(F, -1, Xdot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Slow(TS ts, PetscReal t, Vec X, Vec F, void *ctx)
{
  return Fast(ts, t, X, NULL, F, ctx);
}

static PetscErrorCode FastSlow(void)
{
  const char *names[]   = {"slow", "fast"};
  int         offsets[] = {0, 2};
  Host        h         = {.start = 1};
  PetscInt    first;
  TS          ts;
  Vec         X;
  IS          entries;

  PetscFunctionBeginUser;
  PetscCall(CreateState(PETSC_FALSE, 1, &X));
  PetscCall(VecGetOwnershipRange(X, &first, NULL));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSARKIMEX));
  PetscCall(TSARKIMEXSetFastSlowSplit(ts, PETSC_TRUE));
  for (int k = 0; k < 2; k++) {
    PetscCall(ISCreateStride(PETSC_COMM_WORLD, 2, first + offsets[k], 1, &entries));
    PetscCall(TSRHSSplitSetIS(ts, names[k], entries));
    PetscCall(ISDestroy(&entries));
  }
  PetscCall(TSRHSSplitSetRHSFunction(ts, "slow", NULL, Slow, &offsets[0]));
  PetscCall(TSRHSSplitSetIFunction(ts, "fast", NULL, Fast, &offsets[1]));
  PetscCall(Check(ts, &h, X, 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsInsertString(NULL, "-snes_mf"));
  for (int nested = 0; nested < 2; nested++) {
    PetscCall(Implicit((Host){.form = MASS, .start = 1}, TSBEULER, nested, 3));
    PetscCall(Implicit((Host){.form = DIRICHLET, .start = 1}, TSBDF, nested, 3));
    PetscCall(Implicit((Host){.form = TRANSIENT, .start = 1, .unit = 1}, TSBDF, nested, 3));
  }
  for (int digits = -60; digits <= 20; digits += 20) {
    const PetscReal unit = pow(10, digits);

    for (Form form = MASS; form <= TRANSIENT; form++)
      PetscCall(Implicit((Host){.form = form, .start = unit, .unit = unit}, TSBDF, PETSC_FALSE, 0));
    PetscCall(Implicit((Host){.form = TRANSIENT, .start = 1e-12 * unit, .unit = unit}, TSBDF, PETSC_FALSE, 0));
  }
#if PETSC_VERSION_GE(3, 22, 0)
  PetscCall(FastSlow());
#endif
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "passed\n"));
  PetscCall(PetscFinalize());
  return 0;
}
