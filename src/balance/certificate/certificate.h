/* The search for a Lyapunov function, and its confirmation on the grid. docs/certificate.md has the mathematics. */
#pragma once

#include "balance/balanceimpl.h"

/* Collective. b->X holds the state at time t; b->horizon, b->rates and the accounts' scales are set, and BalanceApply()
   works. Replaces b->certificate, b->basis, b->tests_with_V and b->supply. Finding none is no error. */
PetscErrorCode CertificateFind(LyapBalance b, PetscReal t);
/* The inflow's allowance over [t, t + h], or 0 if nothing forces the system. Not collective; the same on every rank. */
PetscErrorCode CertificateSupply(LyapBalance b, PetscReal t, PetscReal h, PetscReal *supply);
PetscErrorCode CertificateDestroy(LyapBalance b);
