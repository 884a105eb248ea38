#include "certificate.h"

PetscErrorCode CertificateFind(LyapBalance b, PetscReal t)
{
  PetscFunctionBegin;
  (void)t;
  PetscCall(CertificateDestroy(b));
  PetscCall(PetscStrncpy(b->basis, "no search covers this equation", sizeof b->basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CertificateSupply(LyapBalance b, PetscReal t, PetscReal h, PetscReal *supply)
{
  PetscFunctionBegin;
  (void)b, (void)t, (void)h;
  *supply = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CertificateDestroy(LyapBalance b)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&b->certificate.weights));
  PetscCall(VecDestroy(&b->certificate.equilibrium));
  b->certificate  = (LyapCertificate){.basis = b->basis};
  b->tests_with_V = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
