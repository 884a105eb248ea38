#include "echo.h"
#include "analysis/stability/bracket.h"

#define LARGEST_EXPONENT 250 /* so that products of two entries stay finite */
#define SAME_DELAY       1e-9
/* Delays are followed exactly if they are whole numbers of one step, and that many steps together. */
#define MOST_STEPS 200
/* Of the search for the worst phases: scattered samples for each phase, and the last change that it tries. */
#define SAMPLES     48
#define FINEST_TURN 1e-4
/* Delays in a ratio of whole numbers up to this miss many phases. Others come within pi/this of any, which loses at
   most PHASE_LOSS of the gain. */
#define SMALL_RATIO 12
#define PHASE_LOSS  0.04

typedef struct {
  const Echoes *echoes;
  PetscBool     absolute;          /* G is replaced by its moduli, which bounds all phases */
  PetscInt      phases, *phase_of; /* waves of equal delay share one; the first is 0, since only differences count */
  PetscReal    *phase, *work, shortest, longest;
} PhaseSearch;

static PetscErrorCode SearchCreate(const Echoes *e, PhaseSearch *s)
{
  PetscFunctionBegin;
  *s = (PhaseSearch){.echoes = e, .absolute = PETSC_TRUE, .shortest = INFINITY};
  PetscCall(PetscCalloc3(e->n, &s->phase_of, e->n, &s->phase, 4 * e->n * e->n, &s->work));
  for (PetscInt i = 0; i < e->n; i++) {
    PetscInt j = 0;

    while (fabs(e->transit[j].delay - e->transit[i].delay) > SAME_DELAY * e->transit[i].delay) j++;
    s->phase_of[i] = j < i ? s->phase_of[j] : s->phases++;
    s->shortest    = fmin(s->shortest, e->transit[i].delay);
    s->longest     = fmax(s->longest, e->transit[i].delay);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Amplification(PetscReal exponent)
{
  return exp(PetscClipInterval(exponent, -LARGEST_EXPONENT, LARGEST_EXPONENT));
}

/* The logarithm of the spectral radius of one round, for waves that grow at this rate. */
static PetscErrorCode Gain(const PhaseSearch *s, PetscReal rate, PetscReal *gain)
{
  const Echoes  *e = s->echoes;
  const PetscInt n = e->n;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < n; j++) {
    const PetscReal      size   = Amplification(e->transit[j].gain - rate * e->transit[j].delay);
    const double complex factor = size * cexp(CMPLX(0, s->phase[s->phase_of[j]]));

    for (PetscInt i = 0; i < n; i++) {
      if (s->absolute) s->work[i * n + j] = size * cabs(e->G[i * n + j]);
      else DenseEmbed(n, n, i, j, factor * e->G[i * n + j], s->work);
    }
  }
  PetscCall(DenseExtent(s->absolute ? n : 2 * n, s->work, NULL, gain));
  *gain = log(*gain);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves *rate to where the gain is 0, or to -infinity. */
static PetscErrorCode Balance(const PhaseSearch *s, PetscReal *rate)
{
  Bracket   b = {.x = {*rate, *rate}};
  PetscReal step, gain;

  PetscFunctionBegin;
  PetscCall(Gain(s, *rate, &gain));
  b.f[0] = b.f[1] = gain;
  step            = copysign(1 / s->longest, gain);
  for (int k = 0; k < DBL_MANT_DIG && isfinite(gain) && (b.f[0] < 0) == (b.f[1] < 0); k++, step *= 2) {
    b.x[0] = b.x[1];
    b.f[0] = b.f[1];
    PetscCall(Gain(s, b.x[1] += step, &b.f[1]));
  }
  if ((b.f[0] < 0) == (b.f[1] < 0)) {
    *rate = gain * INFINITY;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (int k = 0; k < 2 * DBL_MANT_DIG && fabs(gain) > 16 * PETSC_MACHINE_EPSILON; k++) {
    PetscCall(Gain(s, *rate = BracketNext(&b), &gain));
    BracketUpdate(&b, *rate, gain);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the present phases in best if they beat *most, and otherwise goes back to those. */
static PetscErrorCode KeepBetter(PhaseSearch *s, PetscReal rate, PetscReal best[], PetscReal *most, PetscBool *better)
{
  PetscReal gain;

  PetscFunctionBegin;
  PetscCall(Gain(s, rate, &gain));
  *better = gain > *most + 16 * PETSC_MACHINE_EPSILON;
  if (*better) *most = gain;
  PetscCall(PetscArraycpy(*better ? best : s->phase, *better ? s->phase : best, s->phases));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Samples by Weyl's sequences, then a compass search. */
static PetscErrorCode FindWorstPhases(PhaseSearch *s, PetscReal rate, PetscReal *most)
{
  PetscReal *best;
  PetscBool  better;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(s->phases, &best));
  PetscCall(PetscArraycpy(best, s->phase, s->phases));
  PetscCall(Gain(s, rate, most));
  for (PetscInt k = 1; k <= SAMPLES * (s->phases - 1); k++) {
    for (PetscInt i = 1; i < s->phases; i++)
      s->phase[i] = 2 * PETSC_PI * (PetscReal)k * exp((PetscReal)i / (PetscReal)s->phases);
    PetscCall(KeepBetter(s, rate, best, most, &better));
  }
  for (PetscReal turn = PETSC_PI / 4; turn > FINEST_TURN;) {
    PetscBool moved = PETSC_FALSE;

    for (PetscInt k = 2; k < 2 * s->phases; k++) {
      s->phase[k / 2] += k % 2 ? turn : -turn;
      PetscCall(KeepBetter(s, rate, best, most, &better));
      moved = moved || better;
    }
    if (!moved) turn /= 2;
  }
  PetscCall(PetscFree(best));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsWhole(PetscReal x)
{
  return fabs(x - round(x)) <= SAME_DELAY * x;
}

/* The longest step of which all delays are whole numbers, *steps in all; or 0. */
static PetscReal CommonStep(const PhaseSearch *s, PetscInt *steps)
{
  const Echoes *e = s->echoes;

  for (PetscInt parts = 1; parts <= MOST_STEPS; parts++) {
    const PetscReal step  = s->shortest / (PetscReal)parts;
    PetscReal       total = 0;

    for (PetscInt j = 0; j < e->n; j++)
      total += IsWhole(e->transit[j].delay / step) ? e->transit[j].delay / step : INFINITY;
    if (total > MOST_STEPS) continue;
    *steps = (PetscInt)round(total);
    return step;
  }
  return 0;
}

/* From the companion matrix of one step, whose unknowns are the earlier amplitudes. *rate comes in as a bound, relative
   to which the entries are moderate. */
static PetscErrorCode FollowSteps(const Echoes *e, PetscReal step, PetscInt steps, PetscReal *rate)
{
  PetscInt  *first;
  PetscReal *A, radius;
  PetscBool  real = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(e->n + 1, &first, 4 * steps * steps, &A));
  for (PetscInt j = 0; j < e->n; j++) first[j + 1] = first[j] + (PetscInt)round(e->transit[j].delay / step);
  for (PetscInt j = 0; j < e->n; j++) {
    const PetscReal size = Amplification(e->transit[j].gain - *rate * e->transit[j].delay);

    for (PetscInt k = first[j] + 1; k < first[j + 1]; k++) DenseEmbed(steps, steps, k, k - 1, 1, A);
    for (PetscInt i = 0; i < e->n; i++) {
      DenseEmbed(steps, steps, first[i], first[j + 1] - 1, size * e->G[i * e->n + j], A);
      real = real && cimag(e->G[i * e->n + j]) == 0;
    }
  }
  for (PetscInt i = 1; i < steps && real; i++) PetscCall(PetscArraymove(A + i * steps, A + 2 * i * steps, steps));
  PetscCall(DenseExtent(real ? steps : 2 * steps, A, NULL, &radius));
  *rate += log(radius) / step;
  PetscCall(PetscFree2(first, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasSmallRatio(const PhaseSearch *s)
{
  const Echoes *e = s->echoes;

  for (PetscInt k = 0; k < e->n * e->n; k++) {
    const PetscReal ratio = e->transit[k / e->n].delay / e->transit[k % e->n].delay;

    for (int q = 1; q * ratio < SMALL_RATIO + 0.5 && ratio > 1 + SAME_DELAY; q++)
      if (IsWhole(q * ratio)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* The phases and the rate in turn, from a bound on the rate. The phases 0 recur whatever the delays are. */
static PetscErrorCode FollowPhases(PhaseSearch *s, PetscReal *rate, PetscReal *slack)
{
  PetscReal gain = 1, in_phase = *rate;

  PetscFunctionBegin;
  s->absolute = PETSC_FALSE;
  PetscCall(Balance(s, &in_phase));
  for (int k = 0; k < 4 && isfinite(*rate) && fabs(gain) > FINEST_TURN; k++) {
    PetscCall(FindWorstPhases(s, *rate, &gain));
    PetscCall(Balance(s, rate));
  }
  *slack = fmax(0, fmin(*rate - in_phase, HasSmallRatio(s) ? INFINITY : PHASE_LOSS / s->shortest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EchoesGetRate(const Echoes *e, PetscReal *rate, PetscReal *slack)
{
  PhaseSearch s;
  PetscInt    steps = 0;
  PetscReal   step;

  PetscFunctionBegin;
  *rate  = e->n ? 0 : -INFINITY;
  *slack = 0;
  if (!e->n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SearchCreate(e, &s));
  PetscCall(Balance(&s, rate));
  step = CommonStep(&s, &steps);
  if (isfinite(*rate)) PetscCall(step > 0 ? FollowSteps(e, step, steps, rate) : FollowPhases(&s, rate, slack));
  PetscCall(PetscFree3(s.phase_of, s.phase, s.work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EchoesFade(const Echoes *e, PetscBool *fade)
{
  PhaseSearch s;
  PetscReal   rate, slack;

  PetscFunctionBegin;
  PetscCall(SearchCreate(e, &s));
  PetscCall(Gain(&s, 0, &rate));
  PetscCall(PetscFree3(s.phase_of, s.phase, s.work));
  if (!(rate < 0)) PetscCall(EchoesGetRate(e, &rate, &slack));
  *fade = rate < 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
