#include "decay.h"
#include "balance/balanceimpl.h"
#include "certificate/certificate.h"

PetscErrorCode DecayAdd(Decay *decay, PetscReal t, PetscReal V)
{
  PetscFunctionBegin;
  while (decay->frames && decay->times[decay->frames - 1] >= t) decay->frames--;
  if (!(decay->frames & (decay->frames - 1))) {
    PetscCall(PetscRealloc(2 * (size_t)(decay->frames + 1) * sizeof(PetscReal), &decay->times));
    PetscCall(PetscRealloc(2 * (size_t)(decay->frames + 1) * sizeof(PetscReal), &decay->V));
  }
  decay->times[decay->frames] = t;
  decay->V[decay->frames++]   = V;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal DecayRate(const Decay *decay)
{
  PetscReal largest = 0, mean = 0, spread = 0, slope = 0;
  PetscInt  end = 0;

  for (PetscInt k = 0; k < decay->frames; k++) {
    largest = fmax(largest, decay->V[k]);
    if (decay->V[k] > fmax(1e-16 * largest, decay->noise)) end = k + 1;
  }
  if (decay->frames > 1 && largest <= decay->noise) return 0;
  const PetscInt first = PetscMax(end - 1, 0) / 2;

  for (PetscInt k = first; k < end; k++) mean += decay->times[k] / (PetscReal)(end - first);
  for (PetscInt k = first; k < end; k++) {
    spread += PetscSqr(decay->times[k] - mean);
    slope += (decay->times[k] - mean) * log(decay->V[k] / decay->V[first]) / 2;
  }
  return spread > 0 && isfinite(slope) ? -slope / spread : NAN;
}

/* V is taken about an equilibrium whose entries are good to about 1e-12. */
PetscErrorCode DecayBegin(LyapBalance b, Decay *decay)
{
  LyapCertificate certificate;
  Vec             weighted;

  PetscFunctionBegin;
  decay->frames = 0;
  decay->noise  = 0;
  PetscCall(LyapBalanceGetCertificate(b, &certificate));
  PetscCall(CertificateIsCentered(&b->run.certificate, b->run.op, (LyapRange){LyapTSTime(b->ts), LyapTSMaxTime(b->ts)},
                                  &decay->centered));
  if (!certificate.found || !certificate.equilibrium) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(certificate.weights, &weighted));
  PetscCall(VecPointwiseMult(weighted, certificate.weights, certificate.equilibrium));
  PetscCall(VecDot(weighted, certificate.equilibrium, &decay->noise));
  PetscCall(VecDestroy(&weighted));
  decay->noise *= 1e-24 / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DecayDestroy(Decay *decay)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(decay->times));
  PetscCall(PetscFree(decay->V));
  PetscFunctionReturn(PETSC_SUCCESS);
}
