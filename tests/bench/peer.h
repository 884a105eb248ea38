/* The problem x_t + x_z = (1 - x^2) x as a careful user would write it on a DMDA, for the peers. */
#pragma once

#include <petscdmda.h>
#if defined(__x86_64__)
  #include <xmmintrin.h>
#endif

typedef struct {
  DM        da;
  Vec       X;
  PetscInt  n;
  PetscBool filled, fed; /* instead of the pulse, data that is non-zero everywhere: at the start, or at all times */
} Peer;

static inline PetscReal Profile(const Peer *p, PetscReal z)
{
  const PetscReal s = (z - 0.2) / 0.15;

  if (p->filled) return pow(sin(2 * PetscMax(z, 0)), 2);
  if (p->fed) return 0.5 + 0.25 * pow(sin(PETSC_PI * PetscMax(z, 0)), 2);
  return fabs(s) < 1 ? pow(cos(PETSC_PI * s / 2), 4) : 0;
}

static inline PetscErrorCode PeerCreate(Peer *p)
{
  PetscBool    flush = PETSC_FALSE;
  PetscInt     first, end;
  PetscScalar *x;

  PetscFunctionBeginUser;
  *p = (Peer){.n = 100000};
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &p->n, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-filled", &p->filled, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-fed", &p->fed, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-flush", &flush, NULL));
#if defined(__x86_64__)
  if (flush) _mm_setcsr(_mm_getcsr() | 0x8040);
#endif
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_GHOSTED, p->n, 1, 1, NULL, &p->da));
  PetscCall(DMSetUp(p->da));
  PetscCall(DMCreateGlobalVector(p->da, &p->X));
  PetscCall(VecGetOwnershipRange(p->X, &first, &end));
  PetscCall(VecGetArray(p->X, &x));
  for (PetscInt i = first; i < end; i++) x[i - first] = Profile(p, (PetscReal)(i + 1) / (PetscReal)p->n);
  PetscCall(VecRestoreArray(p->X, &x));
  PetscFunctionReturn(0);
}

static inline void Upwind(PetscInt m, PetscReal a, PetscReal upstream, const PetscReal *restrict x,
                          PetscReal *restrict f)
{
  f[0] = a * (upstream - x[0]) + (1 - x[0] * x[0]) * x[0];
  for (PetscInt i = 1; i < m; i++) f[i] = a * (x[i - 1] - x[i]) + (1 - x[i] * x[i]) * x[i];
}

/* Prints what run.py reads. */
static inline PetscErrorCode PeerReport(Peer *p, double seconds, long steps, PetscReal t)
{
  const PetscScalar *x;
  PetscReal          error = 0;
  PetscInt           first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(p->X, &first, &end));
  PetscCall(VecGetArrayRead(p->X, &x));
  for (PetscInt i = first; i < end; i++) {
    const PetscReal z = (PetscReal)(i + 1) / (PetscReal)p->n, start = Profile(p, z - t), age = PetscMin(t, z);

    error = fmax(error, fabs(x[i - first] - start * exp(age) / sqrt(1 + start * start * expm1(2 * age))));
  }
  PetscCall(VecRestoreArrayRead(p->X, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPIU_REAL, MPI_MAX, PETSC_COMM_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "seconds %.6e steps %ld error %.6e\n", seconds, steps, error));
  PetscCall(VecDestroy(&p->X));
  PetscCall(DMDestroy(&p->da));
  PetscFunctionReturn(0);
}
