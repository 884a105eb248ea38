/* The limit of the chains of eigenvalues. It is the growth rate of the difference equation

       w_i(t) = sum_j G_ij exp(gain_j) w_j(t - delay_j)

   for the amplitudes w with which short waves set out. Not collective. */
#pragma once

#include "rays.h"

typedef struct {
  PetscInt        n;
  double complex *G;
  Transit        *transit;
} Echoes;

/* It is -infinity if no wave comes back. Where the delays have no common measure, the waves meet in all phases sooner
   or later, and *rate is that of the worst. Relations among the delays may make the true one lower by up to *slack. */
PetscErrorCode EchoesGetRate(const Echoes *echoes, PetscReal *rate, PetscReal *slack);
/* Whether that rate is below 0, which often takes less work to tell. */
PetscErrorCode EchoesFade(const Echoes *echoes, PetscBool *fade);
