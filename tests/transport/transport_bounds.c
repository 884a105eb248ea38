/* Seeded property tests of the proven bounds: L_f V <= -2 sigma V, contraction in one step of any size, positivity. */
#include "transport_check.h"

static PetscErrorCode Speed(PetscReal z, PetscReal *c, void *lowest)
{
  *c = *(PetscReal *)lowest * (1 + 2 * Draw((uint64_t)(z * 1e9) + 1));
  return PETSC_SUCCESS;
}

static PetscErrorCode Spike(PetscReal z, PetscReal *x, void *ctx)
{
  (void)ctx;
  *x = Draw((uint64_t)(z * 1e9)) < 0.01;
  return PETSC_SUCCESS;
}

static PetscErrorCode Trial(uint64_t seed)
{
  const LyapVariant variant = (LyapVariant)(seed % 3);
  const PetscInt    n       = (PetscInt)pow(10, 3.6 * Draw(10 * seed));
  const PetscBool   varying = seed % 5 == 0, positive = seed % 2;
  PetscReal         c = pow(10, 4 * Draw(10 * seed + 1) - 2), low = positive ? 0 : -1;
  const PetscReal   K   = c * PetscMin(0.999 * (PetscReal)n, 30) * pow(Draw(10 * seed + 2), 3);
  const PetscReal   b[] = {K, 0, seed % 7 < 3 ? 0 : -c * pow(10, 8 * Draw(10 * seed + 3) - 4)};
  const PetscReal   any = pow(10, 16 * Draw(10 * seed + 4) - 4);
  const PetscReal   nu  = variant == LYAP_VARIANT_RETIMED ? PetscMin(any, 1) / (varying ? 3 : 1) : any,
                  h     = nu / (c * (PetscReal)n);
  LyapTransportInfo info;
  LyapTransport     tr;
  PetscReal         V, LfV, after, factor, smallest;
  Vec               X;
  TS                ts;

  PetscFunctionBegin;
  PetscCall(LyapTransportCreate(WORLD, &tr));
  PetscCall(LyapTransportSetSize(tr, n));
  PetscCall(LyapTransportSetSpeed(tr, c));
  if (varying) PetscCall(LyapTransportSetSpeedFunction(tr, Speed, &c));
  PetscCall(LyapTransportSetPolynomial(tr, 2, b));
  PetscCall(LyapTransportSetBound(tr, K));
  PetscCall(LyapTransportSetProfile(tr, seed % 4 == 1 ? Spike : Noise, &low));
  PetscCall(UseFixedSteps(tr, variant, h, &ts));
  PetscCall(LyapTransportGetInfo(tr, &info));
  PetscCall(LyapTransportGetSolution(tr, &X));
  if (variant == LYAP_VARIANT_SWEEP) factor = 1 / (1 + h * info.sigma);
  else if (variant == LYAP_VARIANT_LITERAL) factor = 1 - h * info.sigma / (1 + nu - h * K);
  else factor = 1 - h * info.sigma / (1 - h * K);
  for (int step = 1; step <= 4; step++) {
    PetscCall(LyapTransportComputeLyapunov(tr, 0, X, &V, &LfV));
    Expect(LfV <= -2 * info.sigma * V * (1 - 1e-9));
    PetscCall(LyapTransportAdvance(tr, step * h));
    PetscCall(LyapTransportGetLyapunov(tr, &after));
    if (!varying || variant == LYAP_VARIANT_SWEEP) Expect(sqrt(after) <= (factor + 1e-13) * sqrt(V));
    PetscCall(VecMin(X, NULL, &smallest));
    Expect(!positive || smallest >= 0);
  }
  PetscCall(LyapTransportDestroy(&tr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt trials = 600;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &trials, NULL));
  for (PetscInt seed = 0; seed < trials; seed++) PetscCall(Trial((uint64_t)seed));
  PetscCall(PetscPrintf(WORLD, "%" PetscInt_FMT " trials hold\n", trials));
  PetscCall(PetscFinalize());
  return 0;
}
