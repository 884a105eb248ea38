/* The inside of a plant's certificate. */
#pragma once

#include "certificate.h"

struct PlantCertificate {
  Plant       *plant;
  PetscReal    t;    /* of the start */
  PetscReal   *size; /* the largest |x| of each unknown then */
  PlantFinding finding;
  char         basis[512];
  PetscBool    forced; /* F is not always 0 at the center */
  /* Arrays as the plant's. */
  PetscReal *center;  /* x* */
  PetscReal *forcing; /* F there */
  PetscReal *weight;  /* of a diagonal V, or of the integral of the squares */
  PetscReal *partial; /* work space, twice as long */

  /* Of a tight V. */
  PetscInt  *row;      /* in the form, of each entry of this rank's array */
  PetscReal *by_rate;  /* L_f V = F' by_rate (x - x*); NULL if that is the form, as it is with no storage */
  PetscReal *distance; /* work space, as long as the form */

  /* Of the test of the steps. */
  const Integrator *integrator;
  PetscReal        *total; /* the sum of each unknown's weights */
};

/* Replaces the words of the basis. */
PetscErrorCode PlantCertificateSay(PlantCertificate *certificate, const char basis[]);
/* V of a state, and unless f is NULL its rate of change if the stored quantities change at the rate f. */
PetscErrorCode PlantCertificateWeigh(PlantCertificate *certificate, const PetscReal x[], const PetscReal f[],
                                     PetscReal *V, PetscReal *rate);
