/* General cascades: the scheme against its formula, and the paper's Lemma 3.2 and Theorem 3.1 with random steps. */
#include "paper_checks.h"

#define MAX 16

typedef struct {
  PetscInt       n, m, reach;
  PetscReal      L, gain, v; /* v: the input of x_0, besides z */
  PetscInt       vetoes;
  unsigned short seed[3];
} Case;

static PetscErrorCode Rate(PetscInt i, PetscReal xi, PetscReal *a, void *ctx)
{
  *a = ((Case *)ctx)->L * (1 + (PetscReal)i + pow(sin(3 * xi), 2));
  return PETSC_SUCCESS;
}

static PetscErrorCode Input(PetscInt i, PetscReal t, const PetscReal z[], const PetscReal x[], PetscReal *f, void *ctx)
{
  const Case *c = ctx;

  *f = (i ? 0 : c->v) + (c->m ? cos(t) * z[i % c->m] : 0);
  for (PetscInt j = c->reach < 0 ? 0 : PetscMax(i - c->reach, 0); j < i; j++)
    *f += c->gain * tanh(x[j]) / (PetscReal)(i - j);
  return PETSC_SUCCESS;
}

static PetscErrorCode Decay(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec Z, Vec F, PETSC_UNUSED void *ctx)
{
  return VecAXPBY(F, -1, 0, Z);
}

/* The driver takes one step of the midpoint rule for z' = -z, or with the rule as many as it needs. */
static PetscErrorCode Create(Case *c, MPI_Comm driver_comm, PetscBool ruled, TS *ts, Vec *X)
{
  TS  driver;
  Vec Z;

  PetscFunctionBeginUser;
  PetscCall(TSCreate(PETSC_COMM_WORLD, ts));
  PetscCall(TSSmallGainSetCascade(*ts, c->reach, Rate, Input, c));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, c->m + c->n, X));
  PetscCall(TSSetSolution(*ts, *X));
  PetscCall(TSSetMaxSteps(*ts, 1000000));
  PetscCall(TSSetExactFinalTime(*ts, TS_EXACTFINALTIME_STEPOVER));
  if (!c->m) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSCreate(driver_comm, &driver));
  PetscCall(TSSetType(driver, TSRK));
  PetscCall(TSRKSetType(driver, TSRK2B));
  if (ruled) PetscCall(LyapTSUseRule(driver, NULL));
  PetscCall(TSSetTimeStep(driver, 1000));
  PetscCall(TSSetRHSFunction(driver, NULL, Decay, NULL));
  PetscCall(VecCreateMPI(driver_comm, PETSC_DECIDE, c->m, &Z));
  PetscCall(TSSetSolution(driver, Z));
  PetscCall(TSSmallGainSetDriver(*ts, driver));
  PetscCall(VecDestroy(&Z));
  PetscCall(TSDestroy(&driver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(TS *ts, Vec *X)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(ts));
  PetscCall(VecDestroy(X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Veto(PETSC_UNUSED TSAdapt adapt, TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec Y,
                           PetscBool *accept)
{
  Case *c;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &c));
  *accept = (PetscBool)(Uniform(c->seed, 0, 1) > 0.25);
  c->vetoes += !*accept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Random steps, of which some are rejected and some rolled back, against the formula in a plain loop. */
static PetscErrorCode Formula(Case c, MPI_Comm driver_comm)
{
  PetscReal state[MAX], *x = state + c.m, t = 0, now, a, f, distance;
  TSAdapt   adapt;
  TS        ts;
  Vec       X;

  PetscFunctionBeginUser;
  PetscCall(Create(&c, driver_comm, PETSC_FALSE, &ts, &X));
  PetscCall(TSSetApplicationContext(ts, &c));
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(TSAdaptSetCheckStage(adapt, Veto));
  for (PetscInt k = 0; k < c.m + c.n; k++) state[k] = Uniform(c.seed, -2, 2);
  PetscCall(Match(X, state, NULL));
  for (int step = 0; step < 24; step++) {
    PetscCall(TSSetTimeStep(ts, Uniform(c.seed, 0.01, 0.5)));
    PetscCall(TSStep(ts));
    if (step % 4 == 1) PetscCall(TSRollBack(ts));
    else {
      PetscCall(TSGetTime(ts, &now));
      const PetscReal h = now - t;

      for (PetscInt i = c.n - 1; i >= 0; i--) {
        PetscCall(Rate(i, x[i], &a, &c));
        PetscCall(Input(i, t, state, x, &f, &c));
        x[i] = (x[i] + h * f) / (1 + h * a);
      }
      for (PetscInt k = 0; k < c.m; k++) state[k] *= 1 - h + h * h / 2;
      t = now;
    }
    PetscCall(Match(X, state, &distance));
    EXPECT(distance < 1e-12, "n %d, m %d, reach %d: off the formula by %g in step %d", (int)c.n, (int)c.m, (int)c.reach,
           distance, step);
  }
  EXPECT(c.vetoes > 0, "No step was rejected");
  PetscCall(Destroy(&ts, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |x(t)| <= exp(sigma L (r - t)) |x0| + (1 + e)/(e sigma L) sup |v|, at the steps and between them. As printed,
   without L in the exponent, the lemma is false for L < 1; *printed_holds tells. */
static PetscErrorCode Lemma(Case c, PetscReal r, PetscReal forcing, PetscBool *printed_holds)
{
  const PetscReal sigma = log1p(r * c.L) / (r * c.L), x0 = 5;
  PetscReal       t = 0, sup = 0, x;
  TS              ts;
  Vec             X, Y;

  PetscFunctionBeginUser;
  PetscCall(Create(&c, PETSC_COMM_SELF, PETSC_FALSE, &ts, &X));
  PetscCall(VecDuplicate(X, &Y));
  PetscCall(VecSet(X, x0));
  for (int step = 0; step < 60; step++) {
    const PetscReal h = r * pow(Uniform(c.seed, 0.01, 1), 2), times[2] = {t + Uniform(c.seed, 0, h), t + h};

    c.v = forcing * Uniform(c.seed, -0.2, 1);
    sup = PetscMax(sup, fabs(c.v));
    PetscCall(TSSetTimeStep(ts, h));
    PetscCall(TSStep(ts));
    for (int k = 0; k < 2; k++) {
      const PetscReal gain  = (1 + M_E) / (M_E * sigma * c.L) * sup,
                      bound = exp(sigma * c.L * (r - times[k])) * x0 + gain;

      PetscCall(TSInterpolate(ts, times[k], Y));
      PetscCall(VecNorm(Y, NORM_INFINITY, &x));
      EXPECT(x <= bound * (1 + 1e-12), "L %g, r %g: |x(%g)| = %g exceeds %g", c.L, r, times[k], x, bound);
      if (x > exp(sigma * (r - times[k])) * x0 + gain) *printed_holds = PETSC_FALSE;
    }
    t += h;
  }
  PetscCall(VecDestroy(&Y));
  PetscCall(Destroy(&ts, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With large gains and any steps up to r, the state stays within the bound that the gains give, and goes to 0. */
static PetscErrorCode Theorem(Case c, PetscReal r)
{
  PetscReal state[MAX], t = 0, size = 0;
  TS        ts;
  Vec       X;

  PetscFunctionBeginUser;
  PetscCall(Create(&c, PETSC_COMM_SELF, PETSC_TRUE, &ts, &X));
  for (PetscInt k = 0; k < c.m + c.n; k++) state[k] = Uniform(c.seed, -10, 10);
  PetscCall(Match(X, state, NULL));
  for (int step = 0; step < 60 || t < 80; step++) {
    PetscCall(TSSetTimeStep(ts, r * pow(10, Uniform(c.seed, -2, 0))));
    PetscCall(TSStep(ts));
    PetscCall(TSGetTime(ts, &t));
    PetscCall(VecNorm(X, NORM_INFINITY, &size));
    EXPECT(size <= 15 + c.gain * (PetscReal)c.n, "r %g: |x| = %g at t = %g", r, size, t);
  }
  EXPECT(size < 1e-9, "r %g: |x| is still %g at t = %g", r, size, t);
  PetscCall(Destroy(&ts, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refusals(void)
{
  Case c = {.n = 1, .L = -1};
  TS   ts;
  Vec  X;

  PetscFunctionBeginUser;
  PetscCall(Create(&c, PETSC_COMM_SELF, PETSC_FALSE, &ts, &X));
  EXPECT_ERROR(PETSC_ERR_ARG_OUTOFRANGE, TSStep(ts)); /* also on the ranks that own nothing */
  EXPECT_ERROR(PETSC_ERR_ARG_IDN, TSSmallGainSetDriver(ts, ts));
  EXPECT_ERROR(PETSC_ERR_ARG_OUTOFRANGE, TSSmallGainSetCascade(ts, -5, Rate, Input, &c));
  c.L = 1;
  PetscCall(TSSmallGainSetVariant(ts, LYAP_VARIANT_SWEEP));
  EXPECT_ERROR(PETSC_ERR_SUP, TSStep(ts));
  PetscCall(TSSmallGainSetVariant(ts, LYAP_VARIANT_RETIMED));
  EXPECT_ERROR(PETSC_ERR_SUP, TSStep(ts));
  PetscCall(Destroy(&ts, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscInt  reaches[]     = {0, 1, 4, PETSC_DETERMINE};
  const PetscReal scales[]      = {0.05, 1, 20};
  PetscBool       printed_holds = PETSC_TRUE;
  PetscInt        seeds         = 1;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &seeds, NULL));
  for (unsigned short seed = 1; seeds-- > 0; seed++) {
    for (unsigned short k = 0; k < 24; k++) {
      const Case c = {.n     = k % 2 ? 11 : 1,
                      .m     = k / 2 % 3 ? 1 + k % 2 * 4 : 0,
                      .reach = reaches[k / 6],
                      .L     = 1,
                      .gain  = 2,
                      .v     = 1,
                      .seed  = {seed, k, 1}};

      PetscCall(Formula(c, k / 2 % 3 == 1 ? PETSC_COMM_SELF : PETSC_COMM_WORLD));
    }
    for (unsigned short k = 0; k < 18; k++)
      PetscCall(Lemma((Case){.n = 1, .L = scales[k % 3], .seed = {seed, k, 2}}, scales[k / 3 % 3], k < 9 ? 0 : 3,
                      &printed_holds));
    for (unsigned short k = 0; k < 4; k++)
      PetscCall(Theorem((Case){.n = 6, .m = 2, .reach = reaches[1 + k % 3], .L = 1, .gain = 50, .seed = {seed, k, 3}},
                        pow(4, k)));
  }
  EXPECT(!printed_holds, "The lemma as printed should fail for L < 1");
  PetscCall(Refusals());
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "passed\n"));
  PetscCall(PetscFinalize());
  return 0;
}
