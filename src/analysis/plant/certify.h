/* The certificate of a run, about its steady state where it has one. */
#pragma once

#include "certificate/plant/certificate.h"
#include "course.h"

typedef enum {
  CERTIFY_NOT,
  CERTIFY_DIAGONAL,
  CERTIFY_TIGHT
} CertifyKind;

/* Collective. The course has been started, and holds its initial state. Where it can, V then tests the steps. */
PetscErrorCode CourseCertify(Course *course, CertifyKind kind, PlantCertificate **certificate);
