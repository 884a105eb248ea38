/* The names of certificate/certificate.h for callers that still pass a LyapBalance. */
#pragma once

#include "balance/balanceimpl.h"
#include "../../certificate/certificate.h"

static inline PetscErrorCode BalanceFindCertificate(LyapBalance b, PetscReal t)
{
  Outset outset = {b->op, b->X, t, b->horizon, b->rates, {0}};

  for (PetscInt f = 0; f < b->equation.fields; f++) outset.scale[f] = b->account[f].scale;
  return CertificateFind(&outset, &b->lyapunov);
}

#define CertificateFind           BalanceFindCertificate
#define CertificateSupply(b, ...) CertificateSupply(&(b)->lyapunov, __VA_ARGS__)
#define CertificateDestroy(b)     CertificateReset(&(b)->lyapunov, "")
