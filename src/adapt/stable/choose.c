/* One try: the error controller, the speed test, and the size of the next.

   The speed test is cheap, but outside contracting flows it can fail on a sound step. So it only raises an alarm, once
   its failures add up. A step is rejected if the modes of the equation then confirm that it is unstable. */
#include "stableimpl.h"

#define FIRST_ALARM    0.693             /* the excess at which the modes are consulted: log 2 */
#define LATER_ALARM    0.1               /* the same, once the run has had a step rejected */
#define MOST_TOLERATED 5                 /* further excess, after false alarms */
#define FADING         0.98              /* of that, with each step */
#define FIRST_SHARE    0.25              /* of the limit, for the first cut step: the fast modes may still be large */
#define GROWTH         1.189207115002721 /* 2^(1/4), of the step on its way to the limit */
#define SHORT_WAIT     4                 /* steps between estimates of the limit */
#define FIRST_WAIT     32
#define LONGEST_WAIT   256
#define MOST_TRIES     30

typedef struct {
  PetscReal     h;
  Vec           old, candidate, g, gnext, g0;
  LyapSpeedSums sums;
  PetscReal     plain2; /* |g+|^2 without weights */
  PetscReal     excess;
} Try;

void LyapStableForget(TSAdapt_Stable *a)
{
  a->memory      = (LyapStableMemory){.limit = INFINITY, .ceiling = INFINITY};
  a->statistics  = (LyapStableStatistics){0};
  a->slopes.kept = PETSC_FALSE;
}

static PetscBool IsCutting(const TSAdapt_Stable *a)
{
  return a->memory.ceiling < INFINITY;
}

/* A fixed step is the host's choice, and it stays unless it amplifies. An error controller must not hover either. */
static PetscReal Lowest(const TSAdapt_Stable *a)
{
  return a->core.base || IsCutting(a) ? LYAP_SPEED_FLOOR : 1;
}

/* A try that does not resolve its own change of f may be caught in a cycle that the equation does not have. */
static PetscBool MustSlow(const TSAdapt_Stable *a, const Try *try)
{
  return Lowest(a) < 1 || try->h * LyapSpeedChange(&try->sums) > 1.5;
}

static PetscReal Excess(const TSAdapt_Stable *a, const Try *try)
{
  PetscReal bound;

  if (!LyapSpeedIsFinite(&try->sums)) return INFINITY;
  if (try->sums.gnext2 == 0 || try->sums.dx2 == 0) return 0;
  bound = LyapSpeedBound(&try->sums, try->h, a->lambda, MustSlow(a, try) ? LYAP_SPEED_FLOOR : 1);
  return fmax(a->memory.excess + log(sqrt(try->sums.gnext2)) - log(bound), 0);
}

static PetscErrorCode Measure(TSAdapt_Stable *a, TS ts, Try *try)
{
  LyapTrySums sums;

  PetscFunctionBegin;
  PetscCall(LyapFindSums(ts, try->h, a->weights, try->old, try->candidate, try->g, try->gnext, try->g0, &sums));
  try->sums   = sums.weighted;
  try->plain2 = sums.gnext2;
  try->excess = Excess(a, try);
  if (a->memory.excess > 0) PetscFunctionReturn(PETSC_SUCCESS);
  a->memory.calm[0] = fmin(sums.weighted.g2, PETSC_MAX_REAL);
  a->memory.calm[1] = fmin(sums.g2, PETSC_MAX_REAL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weights move with the state, so a wave can gather excess at a constant speed. That is no alarm. */
static PetscBool IsAlarming(const TSAdapt_Stable *a, const Try *try)
{
  const LyapStableMemory *memory = &a->memory;

  if (!isfinite(try->sums.g2) || try->excess <= (IsCutting(a) ? LATER_ALARM : FIRST_ALARM) + memory->tolerated)
    return PETSC_FALSE;
  return try->excess == INFINITY || MustSlow(a, try) || try->sums.gnext2 / 3 > memory->calm[0] ||
         try->plain2 / 3 > memory->calm[1];
}

/* *limit is the step to which an unstable try must be cut, or infinite. */
static PetscErrorCode Confirm(TSAdapt adapt, TS ts, const Try *try, PetscReal *limit)
{
  TSAdapt_Stable *a      = adapt->data;
  const PetscReal lowest = Lowest(a);
  LyapProbe       probe  = {ts->ptime, try->h, try->old, try->g, NULL};
  LyapStepLimit   found;

  PetscFunctionBegin;
  PetscCall(LyapGetWork(&a->core, try->old, LYAP_WORK_X, &probe.seed));
  PetscCall(VecWAXPY(probe.seed, -1, try->g0, try->gnext));
  PetscCall(LyapFindStepLimit(adapt, ts, &probe, lowest, &found));
  *limit = found.unstable ? found.limit : INFINITY;
  if (found.unstable) PetscFunctionReturn(PETSC_SUCCESS);
  if (!isfinite(try->sums.dx2)) *limit = try->h / 4;
  else if (isfinite(try->excess) && try->excess - a->memory.excess > FIRST_ALARM) {
    /* The step may have run into a stiff region. The candidate's modes tell little about how far. */
    probe = (LyapProbe){ts->ptime + try->h, try->h, try->candidate, try->gnext, probe.seed};
    PetscCall(LyapFindStepLimit(adapt, ts, &probe, lowest, &found));
    if (found.unstable) *limit = fmax(found.limit, try->h / 4);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Examine(TSAdapt adapt, TS ts, Try *try, PetscReal *limit)
{
  TSAdapt_Stable *a = adapt->data;

  PetscFunctionBegin;
  *limit = INFINITY;
  if (IsAlarming(a, try) && isfinite(try->excess)) {
    PetscCall(LyapGetWork(&a->core, try->old, LYAP_WORK_F, &try->g0));
    PetscCall(LyapSlopesEvaluate(adapt, ts, ts->ptime + try->h, try->old, try->g0));
    PetscCall(Measure(a, ts, try));
  }
  if (!IsAlarming(a, try)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Confirm(adapt, ts, try, limit));
  if (*limit == INFINITY) a->memory.tolerated = fmin(a->memory.tolerated + FIRST_ALARM, MOST_TOLERATED);
  try->excess = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Lower(TSAdapt adapt, PetscReal h, PetscReal limit)
{
  TSAdapt_Stable   *a      = adapt->data;
  LyapStableMemory *memory = &a->memory;
  const PetscReal   share  = a->core.base ? 1 : IsCutting(a) ? 1 / GROWTH : FIRST_SHARE;

  memory->limit     = fmax(LyapRung(adapt, fmin(limit, 0.99 * h), LYAP_RUNGS), adapt->dt_min);
  memory->ceiling   = fmax(share * memory->limit, adapt->dt_min);
  memory->last_wait = memory->wait = PetscClipInterval(2 * memory->last_wait, FIRST_WAIT, LONGEST_WAIT);
  memory->excess                   = 0;
}

/* The equation may have become less stiff. The wait grows for as long as it has not. */
static PetscErrorCode Review(TSAdapt adapt, TS ts, const Try *try)
{
  LyapStableMemory *memory = &((TSAdapt_Stable *)adapt->data)->memory;
  const LyapProbe   probe  = {ts->ptime + try->h, try->h, try->candidate, try->gnext, NULL};
  LyapStepLimit     found;

  PetscFunctionBegin;
  PetscCall(LyapFindStepLimit(adapt, ts, &probe, LYAP_SPEED_FLOOR, &found));
  if (found.limit > 1.1 * memory->limit) {
    memory->last_wait = found.limit > 2 * memory->limit ? SHORT_WAIT : PetscMin(memory->last_wait, FIRST_WAIT);
    memory->limit     = found.limit;
  } else memory->last_wait = PetscMin(4 * memory->last_wait, LONGEST_WAIT);
  memory->wait = memory->last_wait;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether cut steps would never reach the end, as near a point where f has no bounded Jacobian. */
static PetscBool IsHopeless(const TSAdapt_Stable *a, TS ts)
{
  const PetscReal h    = a->memory.ceiling;
  const PetscReal left = fmin((ts->max_time - ts->ptime) * 1e-7, (PetscReal)(ts->max_steps - ts->steps) * 1e-7 * h);

  return a->core.step.test_rejections >= MOST_TRIES || h < 1e-13 * fabs(ts->ptime) ||
         (a->statistics.cut > 10000 && h < 1e-4 * a->memory.wanted && left > h);
}

/* Books an accepted try. *next comes in as the proposal of the error controller, or as h. */
static PetscErrorCode Accept(TSAdapt adapt, TS ts, const Try *try, PetscReal *next)
{
  TSAdapt_Stable   *a      = adapt->data;
  LyapStableMemory *memory = &a->memory;

  PetscFunctionBegin;
  a->statistics.tested++;
  memory->excess = isfinite(try->excess) ? fmin(try->excess, FIRST_ALARM + memory->tolerated) : 0;
  memory->tolerated *= FADING;
  if (memory->ceiling < memory->wanted) LyapStableCountCut(a, try->h);
  if (a->core.base || !IsCutting(a)) memory->wanted = *next;
  else if (a->core.step.rejections > a->core.step.test_rejections) memory->wanted = try->h; /* a stage has failed */
  if (memory->limit < memory->wanted && --memory->wait <= 0) PetscCall(Review(adapt, ts, try));
  if (IsCutting(a)) {
    memory->ceiling *= GROWTH;
    if (a->core.base || memory->ceiling > fmin(0.99 * memory->limit, memory->wanted)) memory->ceiling = memory->limit;
    if (!isfinite(try->sums.dx2) || IsHopeless(a, ts)) {
      PetscCall(LyapStableSayGivenUp(adapt, ts));
      memory->given_up = 1;
      memory->ceiling = memory->limit = INFINITY;
    }
  }
  memory->left = *next = fmin(memory->wanted, memory->ceiling);
  LyapAcceptTry(adapt, ts, try->h);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The method undoes the try as it does without this adaptor, unless subtracting it would wipe out the state. */
static PetscErrorCode RejectForError(TSAdapt adapt, TS ts, const Try *try, PetscReal *next, PetscBool *accept)
{
  TSAdapt_Stable *a = adapt->data;

  PetscFunctionBegin;
  a->statistics.rejected_base++;
  a->memory.wanted = *next;
  *next            = fmin(*next, a->memory.ceiling);
  if (try->sums.gnext2 > 1e12 * try->sums.g2 && try->sums.g2 > 0)
    PetscCall(LyapRejectTry(adapt, ts, LYAP_BY_CONTROLLER, PETSC_TRUE, next, accept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool MayShrink(TSAdapt adapt, TS ts, PetscReal h)
{
  return !adapt->always_accept && h > adapt->dt_min * (1 + PETSC_SQRT_MACHINE_EPSILON) && !IsHopeless(adapt->data, ts);
}

/* A step that the host has set replaces the one that it wanted before. One that has come back from the location of an
   event is the adaptor's own. */
static void NoteHostStep(TSAdapt_Stable *a, TS ts)
{
  LyapStableMemory *memory = &a->memory;
  const PetscBool   own =
      a->asked == memory->left || (ts->event && a->asked > 0.8 * memory->ceiling && a->asked < 1.02 * memory->ceiling);

  if (!IsCutting(a) || !own) memory->wanted = a->asked;
  memory->left = a->asked;
}

PetscErrorCode TSAdaptChoose_Stable(TSAdapt adapt, TS ts, PetscReal h, PetscInt *scheme, PetscReal *next,
                                    PetscBool *accept, PetscReal *wlte, PetscReal *wltea, PetscReal *wlter)
{
  TSAdapt_Stable *a     = adapt->data;
  Try             try   = {.h = h};
  PetscReal       limit = INFINITY;

  PetscFunctionBegin;
  PetscCall(LyapGetStates(adapt, ts, &try.old, &try.candidate));
  if (!try.old) {
    PetscCall(LyapChooseAside(adapt, ts, h, scheme, next, accept, wlte, wltea, wlter));
    if (!ts->steps) LyapStableForget(a);
    if (*accept) a->statistics.untested++;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!a->core.step.test_rejections) NoteHostStep(a, ts);
  PetscCall(LyapSlopesGet(adapt, ts, h, try.old, try.candidate, &try.g, &try.gnext));
  try.g0 = try.g;
  PetscCall(Measure(a, ts, &try));
  /* PETSc's controllers raise an error on a candidate that is not finite. */
  if (!LyapSpeedIsFinite(&try.sums)) PetscCall(Examine(adapt, ts, &try, &limit));
  if (limit == INFINITY || !MayShrink(adapt, ts, h)) {
    PetscCall(LyapChooseAside(adapt, ts, h, scheme, next, accept, wlte, wltea, wlter));
    if (!*accept) {
      PetscCall(LyapStableMonitor(adapt, ts, ts->ptime, h, &try.sums, PETSC_FALSE));
      PetscCall(RejectForError(adapt, ts, &try, next, accept));
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    PetscCall(Examine(adapt, ts, &try, &limit));
  }
  *accept = limit == INFINITY || !MayShrink(adapt, ts, h);
  if (limit < INFINITY) Lower(adapt, h, limit);
  PetscCall(LyapStableMonitor(adapt, ts, ts->ptime, h, &try.sums, *accept));
  if (*accept) {
    PetscCall(Accept(adapt, ts, &try, next));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  a->statistics.rejected++;
  *scheme = 0;
  *next   = a->memory.ceiling;
  PetscCall(LyapRejectTry(adapt, ts, LYAP_BY_TEST, LyapSpeedIsFinite(&try.sums), next, accept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapStableBegin(TSAdapt adapt, TS ts, Vec X)
{
  TSAdapt_Stable *a    = adapt->data;
  const PetscReal rest = ts->max_time - ts->ptime;

  PetscFunctionBegin;
  if (!ts->steps && !ts->steprollback) LyapStableForget(a);
  a->asked          = ts->time_step;
  a->memory.reached = ts->steps + 1;
  if (a->asked > a->memory.ceiling * (1 + 1.1 * adapt->matchstepfac[0])) a->core.step.cap = a->memory.ceiling;
  /* The host's steps may have ended on the final time. Cut steps do so too, since few methods can interpolate. */
  if (a->memory.ceiling < a->memory.wanted && rest > 0 && ts->exact_final_time != TS_EXACTFINALTIME_MATCHSTEP)
    a->core.step.cap = fmin(a->core.step.cap, rest);
  PetscCall(LyapSlopesBegin(adapt, ts, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapStableCall(TSAdapt adapt, TS ts, LyapStepFn *step)
{
  TSAdapt_Stable *a = adapt->data;

  PetscFunctionBegin;
  PetscCall(LyapSlopesListen(adapt, ts, step));
  if (ts->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (a->core.step.ts == ts) a->statistics.untested++; /* PETSc skips the adaptor while it locates an event */
  else a->memory.left = ts->time_step;
  if (ts->ptime >= ts->max_time || ts->steps + 1 >= ts->max_steps) PetscCall(LyapStableSayCut(adapt, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
