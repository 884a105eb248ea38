#include "certify.h"

PetscErrorCode CourseCertify(Course *course, CertifyKind kind, PlantCertificate **certificate)
{
  PetscFunctionBegin;
  PetscCheck(kind != CERTIFY_TIGHT, course->plant->comm, PETSC_ERR_SUP, "-certify_tight needs the spectrum");
  PetscCall(PlantCertificateCreate(course->plant, course->start, course->X, certificate));
  if (kind == CERTIFY_DIAGONAL) PetscCall(PlantCertificateFind(*certificate));
  PetscCall(PlantCertificateTestSteps(*certificate, course->integrator));
  PetscFunctionReturn(PETSC_SUCCESS);
}
