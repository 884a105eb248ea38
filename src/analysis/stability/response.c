#include "response.h"

/* Golden sections of an interval around a peak. They leave 1e-5 of its width, and the square of that in the gain. */
#define SECTIONS 24
#define GOLDEN   0.3819660112501051
/* Between the frequencies a hump may be higher than it seems, so this many of the highest are searched. */
#define MOST_HUMPS 3

typedef struct {
  OperatingPoint *point;
  PetscReal       dp[PARAMETERS_MAX];
  PetscReal      *force, *stored, *part[2], *probe[2]; /* dF/dp and dm/dp; the answer of the state and of the probes */
} Excitation;

static PetscErrorCode ExcitationCreate(OperatingPoint *point, PetscInt parameter, Excitation *f)
{
  const PetscInt n = point->plant->size, probes = point->plant->sheet->probes;

  PetscFunctionBegin;
  *f               = (Excitation){.point = point};
  f->dp[parameter] = 1;
  PetscCall(PetscMalloc6(n, &f->force, n, &f->stored, n, &f->part[0], n, &f->part[1], probes, &f->probe[0], probes,
                         &f->probe[1]));
  PetscCall(TangentApply(point->tangent, NULL, f->dp, f->force, f->stored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExcitationDestroy(Excitation *f)
{
  return PetscFree6(f->force, f->stored, f->part[0], f->part[1], f->probe[0], f->probe[1]);
}

/* (i w M - J) x = dF/dp - i w dm/dp. */
static PetscErrorCode Drive(Excitation *f, PetscReal omega)
{
  OperatingPoint *point = f->point;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < point->plant->size; i++) {
    f->part[0][i] = f->force[i];
    f->part[1][i] = -omega * f->stored[i];
  }
  PetscCall(PencilFactorComplex(&point->pencil, CMPLX(0, omega)));
  PetscCall(PencilSolveComplex(&point->pencil, f->part[0], f->part[1]));
  PetscCall(TangentProbes(point->tangent, f->part[0], f->dp, f->probe[0]));
  PetscCall(TangentProbes(point->tangent, f->part[1], NULL, f->probe[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double complex Answer(const Excitation *f, PetscInt probe)
{
  return CMPLX(f->probe[0][probe], f->probe[1][probe]);
}

static PetscErrorCode Raise(Excitation *f, PetscInt probe, PetscReal omega, PetscReal *gain, PeakGain *peak)
{
  PetscFunctionBegin;
  PetscCall(Drive(f, omega));
  *gain = cabs(Answer(f, probe));
  if (*gain > peak->gain * (1 + PETSC_SMALL)) *peak = (PeakGain){*gain, omega, 0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Climb(Excitation *f, PetscInt probe, PetscReal a, PetscReal b, PeakGain *peak)
{
  PetscReal best = a + GOLDEN * (b - a), most = 0, gain = 0;

  PetscFunctionBegin;
  PetscCall(Raise(f, probe, best, &most, peak));
  /* b is the end of the longer part, on either side. */
  for (int k = 0; k < SECTIONS; k++) {
    const PetscReal omega = best + GOLDEN * (b - best);

    PetscCall(Raise(f, probe, omega, &gain, peak));
    if (gain > most) a = best, best = omega, most = gain;
    else b = a, a = omega;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClimbHumps(Excitation *f, const Response *r, PetscInt probe, PeakGain *peak)
{
  const double complex *G     = r->value + probe * r->count;
  PetscReal             below = INFINITY;

  PetscFunctionBegin;
  for (int hump = 0; hump < MOST_HUMPS; hump++) {
    PetscInt top = -1;

    for (PetscInt k = 0; k < r->count; k++)
      if (cabs(G[k]) < below &&
          cabs(G[k]) >= fmax(cabs(G[PetscMax(k - 1, 0)]), cabs(G[PetscMin(k + 1, r->count - 1)])) &&
          (top < 0 || cabs(G[k]) > cabs(G[top])))
        top = k;
    if (top < 0 || cabs(G[top]) < peak->gain / 2) break;
    below = cabs(G[top]);
    if (!hump) *peak = (PeakGain){below, r->omega[top], 0};
    PetscCall(Climb(f, probe, r->omega[PetscMax(top - 1, 0)], r->omega[PetscMin(top + 1, r->count - 1)], peak));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindPeak(Excitation *f, const Stability *s, const Response *r, PetscInt probe, PeakGain *peak)
{
  const PetscReal low = r->omega[0], high = r->omega[r->count - 1];
  PetscReal       gain = 0;

  PetscFunctionBegin;
  PetscCall(ClimbHumps(f, r, probe, peak));
  for (const Eigenvalue *e = s->eigenvalue; e < s->eigenvalue + s->count; e++) {
    const PetscReal omega = cimag(e->value), width = fmin(fabs(creal(e->value)), e->gap / 2) + e->error;

    if (omega < low || omega > high) continue;
    PetscCall(Raise(f, probe, omega + width / 16, &gain, peak));
    if (gain > 0.9 * peak->gain) PetscCall(Climb(f, probe, fmax(omega - width, low), fmin(omega + width, high), peak));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Disagreement(const Excitation f[2], PetscInt probe)
{
  return SECOND_GRID_FACTOR * cabs(Answer(&f[0], probe) - Answer(&f[1], probe)) + PETSC_SMALL * cabs(Answer(f, probe));
}

PetscErrorCode ResponseCreate(OperatingPoint *point, OperatingPoint *second, const Stability *stability,
                              PetscInt parameter, PetscReal low, PetscReal high, PetscInt count, Response *r)
{
  const PetscInt probes = point->plant->sheet->probes;
  Excitation     f[2];

  PetscFunctionBegin;
  r->count = count;
  PetscCall(PetscCalloc4(count, &r->omega, probes * count, &r->value, probes * count, &r->error, probes, &r->peak));
  PetscCall(ExcitationCreate(point, parameter, &f[0]));
  PetscCall(ExcitationCreate(second, parameter, &f[1]));
  for (PetscInt k = 0; k < count; k++) {
    r->omega[k] = k + 1 < count ? low * pow(high / low, (PetscReal)k / (PetscReal)(count - 1)) : high;
    for (int g = 0; g < 2; g++) PetscCall(Drive(&f[g], r->omega[k]));
    for (PetscInt p = 0; p < probes; p++) {
      r->value[p * count + k] = Answer(f, p);
      r->error[p * count + k] = Disagreement(f, p);
    }
  }
  for (PetscInt p = 0; p < probes; p++) {
    PetscCall(FindPeak(f, stability, r, p, &r->peak[p]));
    for (int g = 0; g < 2; g++) PetscCall(Drive(&f[g], fmax(r->peak[p].frequency, low)));
    r->peak[p].error = Disagreement(f, p);
  }
  for (int g = 0; g < 2; g++) PetscCall(ExcitationDestroy(&f[g]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResponseDestroy(Response *r)
{
  return PetscFree4(r->omega, r->value, r->error, r->peak);
}
