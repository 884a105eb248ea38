/* Some eigenvalues of a large pencil, by SLEPc's Krylov-Schur method on (s M - J)^-1 M, whose own are 1/(s - lambda).
 */
#include "eigen.h"

#if defined(LYAP_HAVE_SLEPC)
  #include <slepceps.h>

  #define TOLERANCE     1e-12
  #define MOST_RESTARTS 40

PetscBool EigenHaveKrylov(void)
{
  return PETSC_TRUE;
}

static PetscErrorCode ShiftAndInvert(Mat A, Vec x, Vec y)
{
  Pencil *p;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &p));
  PetscCall(MatMult(p->M, x, p->b));
  PetscCall(KSPSolve(p->ksp, p->b, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Collect(EPS eps, PetscReal shift, GridSpectrum *spectrum)
{
  PetscInt converged;

  PetscFunctionBegin;
  PetscCall(EPSGetConverged(eps, &converged));
  PetscCall(PetscMalloc1(converged, &spectrum->value));
  for (PetscInt k = 0; k < converged; k++) {
    PetscReal re, im;

    PetscCall(EPSGetEigenvalue(eps, k, &re, &im));
    if (re == 0 && im == 0) continue;
    spectrum->value[spectrum->count++] = shift - 1 / CMPLX(re, im);
    spectrum->radius                   = fmax(spectrum->radius, 1 / hypot(re, im) - shift);
  }
  spectrum->rounding = TOLERANCE * (spectrum->radius + shift);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SLEPc is left as it was found. It does not finalize a PETSc that it has not begun. */
PetscErrorCode EigenFindNear(Pencil *p, PetscReal shift, PetscInt count, GridSpectrum *spectrum)
{
  PetscBool begun;
  Mat       A;
  EPS       eps;

  PetscFunctionBegin;
  *spectrum = (GridSpectrum){0};
  PetscCall(SlepcInitialized(&begun));
  if (!begun) PetscCall(SlepcInitializeNoArguments());
  PetscCall(PencilFactor(p, shift));
  PetscCall(MatCreateShell(p->plant->comm, p->rows, p->rows, p->size, p->size, p, &A));
  PetscCall(MatShellSetOperation(A, MATOP_MULT, LyapAnyFunction(ShiftAndInvert)));
  PetscCall(EPSCreate(p->plant->comm, &eps));
  PetscCall(EPSSetOperators(eps, A, NULL));
  PetscCall(EPSSetProblemType(eps, EPS_NHEP));
  PetscCall(EPSSetWhichEigenpairs(eps, EPS_LARGEST_MAGNITUDE));
  PetscCall(EPSSetDimensions(eps, PetscMin(count, p->size / 2), PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(EPSSetTolerances(eps, TOLERANCE, MOST_RESTARTS));
  PetscCall(EPSSolve(eps));
  PetscCall(Collect(eps, shift, spectrum));
  PetscCall(EPSDestroy(&eps));
  PetscCall(MatDestroy(&A));
  if (!begun) PetscCall(SlepcFinalize());
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

PetscBool EigenHaveKrylov(void)
{
  return PETSC_FALSE;
}

PetscErrorCode EigenFindNear(Pencil *p, PETSC_UNUSED PetscReal shift, PETSC_UNUSED PetscInt count,
                             PETSC_UNUSED GridSpectrum *spectrum)
{
  SETERRQ(p->plant->comm, PETSC_ERR_SUP,
          "-spectrum: even a coarse grid has %" PetscInt_FMT " unknowns, which needs SLEPc. Install it (Debian: "
          "libslepc-real-dev) or set SLEPC_DIR, and build lyapts again",
          p->size);
}

#endif
