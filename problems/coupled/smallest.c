/* The smallest host: a unit step enters an empty pipe in which it decays at rate 1. */
#include <lyapts.h>

static PetscErrorCode Inflow(PetscReal t, PetscReal *u, void *ctx)
{
  (void)t, (void)ctx;
  *u = 1;
  return 0;
}

int main(int argc, char **argv)
{
  const PetscReal b[] = {-1};
  LyapTransport   pipe;
  PetscReal       outflow;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(LyapTransportCreate(PETSC_COMM_WORLD, &pipe));
  PetscCall(LyapTransportSetPolynomial(pipe, 0, b));
  PetscCall(LyapTransportSetInflow(pipe, Inflow, NULL));
  PetscCall(LyapTransportSetFromOptions(pipe));
  PetscCall(LyapTransportAdvance(pipe, 2));
  PetscCall(LyapTransportGetOutflow(pipe, &outflow));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "outflow %.6f, exact %.6f\n", outflow, exp(-1)));
  PetscCall(LyapTransportDestroy(&pipe));
  PetscCall(PetscFinalize());
  return 0;
}
