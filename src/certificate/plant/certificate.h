/* A Lyapunov function for a whole plant. All is collective, and finding none is no error. */
#pragma once

#include "plant/time/integrator.h"

#define TIGHT_MOST_UNKNOWNS 2000 /* the work grows as their cube: a minute or so */

typedef struct PlantCertificate PlantCertificate;

typedef struct {
  LyapCertificate summary;   /* its Vecs are the plant's; a tight V has no weights */
  PetscBool       centered;  /* V is taken about a solution at rest, so that its course tells of stability */
  PetscBool       tight;     /* V is (x - x*)' form (x - x*)/2 */
  PetscReal       overshoot; /* M, the root of the span: |x - x*| <= M exp(-sigma t) times its first value */
  PetscInt        size;      /* of form, whose rows are the unknowns in turn, each by its points with z1 the fastest */
  PetscReal      *form;      /* on every rank; NULL unless tight */
} PlantFinding;

/* It starts with none, for a run that has the state X at the time t. */
PetscErrorCode PlantCertificateCreate(Plant *plant, PetscReal t, Vec X, PlantCertificate **certificate);
PetscErrorCode PlantCertificateDestroy(PlantCertificate **certificate);
/* Takes V about a copy of this steady state. */
PetscErrorCode PlantCertificateSetEquilibrium(PlantCertificate *certificate, Vec equilibrium);
/* The diagonal V of the small-gain condition. */
PetscErrorCode PlantCertificateFind(PlantCertificate *certificate);
/* The dense V of the linearisation at the equilibrium, whose rate stays below `rate`, that of the equation itself. */
PetscErrorCode PlantCertificateFindTight(PlantCertificate *certificate, PetscReal rate);
/* Adds to the words of the basis. */
PetscErrorCode PlantCertificateRemark(PlantCertificate *certificate, const char remark[]);
/* Where V can test the steps, gives the integrator that test. The certificate must then outlast the steps. */
PetscErrorCode PlantCertificateTestSteps(PlantCertificate *certificate, Integrator *integrator);

/* Not collective. */
const PlantFinding *PlantCertificateGet(const PlantCertificate *certificate);
/* V of a state; half the integral of the squares if none was found. */
PetscErrorCode PlantCertificateMeasure(PlantCertificate *certificate, const PetscReal x[], PetscReal *V);
