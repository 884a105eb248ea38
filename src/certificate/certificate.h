/* The search for a Lyapunov function, and its confirmation on the grid. docs/theory/certificate.md has the mathematics.
 */
#pragma once

#include "types.h"

/* Collective. Replaces the certificate; finding none is no error. It borrows the operator's equation. */
PetscErrorCode CertificateFind(const Outset *outset, Certificate *certificate);
/* The inflow's allowance over [t, t + h], or 0 if nothing forces the system. Not collective; the same on every rank. */
PetscErrorCode CertificateSupply(const Certificate *certificate, PetscReal t, PetscReal h, PetscReal *supply);
/* Whether V is taken about a solution at rest, so that its course tells of stability: about the steady state, or about
   0 where typed terms show that to be a solution during `time`. Not collective. */
PetscErrorCode CertificateIsCentered(const Certificate *certificate, const Operator *op, LyapRange time,
                                     PetscBool *centered);
/* Frees what it holds. It then says that there is none, for that reason. */
PetscErrorCode CertificateReset(Certificate *certificate, const char reason[]);
