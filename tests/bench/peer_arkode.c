/* SUNDIALS ARKODE on one rank: its explicit stepper, with PETSc's default tolerances. */
#include "peer.h"
#include <arkode/arkode_erkstep.h>
#include <nvector/nvector_serial.h>

#define Check(call) PetscCheck((call) >= 0, PETSC_COMM_SELF, PETSC_ERR_LIB, "%s failed", #call)

static int RHS(double t, N_Vector x, N_Vector f, void *ctx)
{
  const Peer *p = ctx;

  (void)t;
  Upwind(p->n, (PetscReal)p->n, Profile(p, 0), N_VGetArrayPointer(x), N_VGetArrayPointer(f));
  return 0;
}

/* A packaged SUNDIALS may have slow vector loops, so the peer brings its own, compiled as the rest of it is. */
#define X(v)    NV_DATA_S(v)
#define EACH(v) for (long i = 0, n = NV_LENGTH_S(v); i < n; i++)

static void LinearSum(double a, N_Vector x, double b, N_Vector y, N_Vector z)
{
  EACH(z) X(z)[i] = a * X(x)[i] + b * X(y)[i];
}

static void Scale(double a, N_Vector x, N_Vector z)
{
  EACH(z) X(z)[i] = a * X(x)[i];
}

static void Constant(double a, N_Vector z)
{
  EACH(z) X(z)[i] = a;
}

static double WeightedNorm(N_Vector x, N_Vector w)
{
  double sums[8] = {0};
  long   i = 0, n = NV_LENGTH_S(x);

  for (; i + 8 <= n; i += 8)
    for (int k = 0; k < 8; k++) sums[k] += pow(X(x)[i + k] * X(w)[i + k], 2);
  for (; i < n; i++) sums[0] += pow(X(x)[i] * X(w)[i], 2);
  for (int k = 1; k < 8; k++) sums[0] += sums[k];
  return sqrt(sums[0] / (double)n);
}

static int Weights(N_Vector x, N_Vector w, void *ctx)
{
  (void)ctx;
  EACH(w) X(w)[i] = 1 / (1e-4 * fabs(X(x)[i]) + 1e-4);
  return 0;
}

int main(int argc, char **argv)
{
  PetscReal    end   = 1, t;
  PetscInt     order = 2;
  PetscScalar *values;
  SUNContext   context;
  N_Vector     x;
  double       seconds;
  void        *stepper;
  long         steps;
  Peer         p;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PeerCreate(&p));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ts_max_time", &end, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-order", &order, NULL));
  PetscCall(VecGetArray(p.X, &values));
  Check(SUNContext_Create(0, &context));
  x                   = N_VMake_Serial(p.n, values, context);
  x->ops->nvlinearsum = LinearSum;
  x->ops->nvscale     = Scale;
  x->ops->nvconst     = Constant;
  x->ops->nvwrmsnorm  = WeightedNorm;
  stepper             = ERKStepCreate(RHS, 0, x, context);
  Check(ERKStepSetUserData(stepper, &p));
  Check(ERKStepSetOrder(stepper, (int)order));
  Check(ERKStepWFtolerances(stepper, Weights));
  Check(ERKStepSetMaxNumSteps(stepper, -1));
  Check(ERKStepSetStopTime(stepper, end));
  seconds = MPI_Wtime();
  Check(ERKStepEvolve(stepper, end, x, &t, ARK_NORMAL));
  seconds = MPI_Wtime() - seconds;
  Check(ERKStepGetNumSteps(stepper, &steps));
  ERKStepFree(&stepper);
  N_VDestroy(x);
  Check(SUNContext_Free(&context));
  PetscCall(VecRestoreArray(p.X, &values));
  PetscCall(PeerReport(&p, seconds, steps, t));
  PetscCall(PetscFinalize());
  return 0;
}
