/* A Lyapunov function for a whole plant. All is collective. */
#pragma once

#include "plant/time/integrator.h"

typedef struct PlantCertificate PlantCertificate;

/* Seeks it for a started run that holds its initial state X, and where it can test the steps, gives the integrator
   that test. With `tight`, V is the dense one. Finding none is no error. */
PetscErrorCode PlantCertificateCreate(Plant *plant, Integrator *integrator, Vec X, PetscBool tight,
                                      PlantCertificate **certificate);
PetscErrorCode PlantCertificateDestroy(PlantCertificate **certificate);
/* What was found. Its `span` is the square of the overshoot M. */
const LyapCertificate *PlantCertificateGet(const PlantCertificate *certificate);
/* V of a state; only if one was found. */
PetscErrorCode PlantCertificateMeasure(PlantCertificate *certificate, const PetscReal x[], PetscReal *V);
