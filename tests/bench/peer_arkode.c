/* SUNDIALS ARKODE on one rank: its explicit stepper at order 2, its cheapest here, with PETSc's default tolerances. */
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
  x       = N_VMake_Serial(p.n, values, context);
  stepper = ERKStepCreate(RHS, 0, x, context);
  Check(ERKStepSetUserData(stepper, &p));
  Check(ERKStepSetOrder(stepper, (int)order));
  Check(ERKStepSStolerances(stepper, 1e-4, 1e-4));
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
