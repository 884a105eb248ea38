#include "say.h"

void SaySteps(const Reporter *reporter, const Outcome *outcome)
{
  Say(reporter, "steps    %" PetscInt64_FMT " accepted, %" PetscInt64_FMT " rejected, to t = %.6g\n", outcome->steps,
      outcome->rejected, outcome->t);
}

void SayStability(const Reporter *reporter, const Outcome *outcome, const LyapCertificate *certificate,
                  const Decay *frames)
{
  const PetscReal decay = DecayRate(frames);

  Say(reporter, "V        %s from %.4g to %.4g\n", frames->centered && outcome->V < outcome->first_V ? "fell" : "went",
      outcome->first_V, outcome->V);
  if (certificate->found)
    Say(reporter, "sigma    %.6g, the %s decay rate of sqrt(V) on this grid: %s\n", certificate->sigma,
        certificate->proven ? "certified" : "estimated", certificate->basis);
  else Say(reporter, "sigma    none, no certificate: %s\n", certificate->basis);
  if (!frames->centered)
    Say(reporter, "observed no rate: V is not taken about a steady state; -spectrum 1 tells whether that is stable\n");
  else if (fabs(decay) * (outcome->t - outcome->start) < 1e-4)
    Say(reporter, "observed a steady V, over the later half of the frames\n");
  else if (!isnan(decay))
    Say(reporter, "observed %s of sqrt(V) at the rate %.6g, over the later half of the frames\n",
        decay < 0 ? "growth" : "decay", fabs(decay));
}

void WarnOfMesh(const Reporter *reporter, const Mesh *mesh, PetscInt dimensions)
{
  if (mesh->narrow)
    Warn(reporter,
         "%s has a feature that is too narrow for this grid, so the run and its reported error may miss it: raise -n, "
         "or use -error",
         mesh->narrow->given.text ? mesh->narrow->given.option : "an integrand");
  if (mesh->cut)
    Warn(reporter,
         "%s has an edge that no face follows%s, so near it the error is large, and may be above the reported one. %s",
         mesh->cut->given.text ? mesh->cut->given.option : "an integrand",
         mesh->samples_only ? " on this file's grid"
         : dimensions > 1   ? ", being slanted or round, or one of too many"
                            : ", being one of too many for -n",
         MeshTerm(mesh, mesh->cut) == &mesh->cut->term ? "The term is only sampled there, and its amount may be wrong"
                                                       : "The term is averaged there, which keeps its amount");
}

PetscErrorCode ReadEarlierDecay(RunFile file, Decay *decay)
{
  PetscReal *t, *V, written;
  PetscInt   times, values;

  PetscFunctionBegin;
  PetscCall(RunFileGetReal(file, "frames_written", &written));
  PetscCall(RunFileGetArray(file, "t", &times, &t));
  PetscCall(RunFileGetArray(file, "lyapunov", &values, &V));
  for (PetscInt k = 0; k < PetscMin(times, values) && (PetscReal)k < written; k++)
    PetscCall(DecayAdd(decay, t[k], V[k]));
  PetscCall(PetscFree(t));
  PetscCall(PetscFree(V));
  PetscFunctionReturn(PETSC_SUCCESS);
}
