/* One try: the error controller, the examination, and the size of the next. */
#include "stableimpl.h"

#define FIRST_SHARE   0.25              /* of the limit, for the first cut step: the fast modes may still be large */
#define GROWTH_FACTOR 1.189207115002721 /* 2^(1/4), of the step on its way to the limit */
#define SHORT_WAIT    4                 /* steps between estimates of the limit */
#define FIRST_WAIT    32
#define LONGEST_WAIT  256
#define MOST_TRIES    30

void LyapStableForget(TSAdapt_Stable *a)
{
  a->memory      = (LyapStableMemory){.limit = INFINITY, .ceiling = INFINITY};
  a->statistics  = (LyapStableStatistics){0};
  a->slopes.kept = PETSC_FALSE;
}

static void Lower(TSAdapt adapt, PetscReal h, PetscReal limit)
{
  TSAdapt_Stable   *a      = LyapAdaptData(adapt);
  LyapStableMemory *memory = &a->memory;
  const PetscReal   share  = a->core.base ? 1 : LyapIsCutting(a) ? 1 / GROWTH_FACTOR : FIRST_SHARE;

  memory->limit     = fmax(LyapRung(adapt, fmin(limit, 0.99 * h), LYAP_RUNGS), LyapAdaptMinStep(adapt));
  memory->ceiling   = fmax(share * memory->limit, LyapAdaptMinStep(adapt));
  memory->last_wait = memory->wait = PetscClipInterval(2 * memory->last_wait, FIRST_WAIT, LONGEST_WAIT);
}

/* The equation may have become less stiff, and the wait grows for as long as it has not. A much lower limit is left to
   the alarm: it may come from modes that the solution does not have. */
static PetscErrorCode Review(TSAdapt adapt, TS ts, const LyapTry *trial)
{
  TSAdapt_Stable         *a      = LyapAdaptData(adapt);
  LyapStableMemory       *memory = &a->memory;
  const LyapJacobianPoint probe  = {LyapTSTime(ts) + trial->h, trial->h, trial->candidate, trial->gnext, NULL};
  LyapStepLimit           found;

  PetscFunctionBegin;
  PetscCall(LyapFindStepLimit(adapt, ts, &probe, LYAP_SPEED_FLOOR, &found));
  if (found.limit > 1.05 * memory->limit && (a->core.base || trial->excess[LYAP_PLAIN] < 0.05)) {
    memory->last_wait = found.limit > 2 * memory->limit ? SHORT_WAIT : PetscMin(memory->last_wait, FIRST_WAIT);
    memory->limit     = found.limit;
  } else memory->last_wait = PetscMin(4 * memory->last_wait, LONGEST_WAIT);
  if (found.unstable && found.limit > trial->h / 4) memory->limit = fmin(memory->limit, found.limit);
  memory->wait = memory->last_wait;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether cut steps would never reach the end, as near a point where f has no bounded Jacobian. */
static PetscBool IsHopeless(const TSAdapt_Stable *a, TS ts)
{
  const PetscReal h   = a->memory.ceiling;
  const PetscBool far = LyapTSMaxTime(ts) - LyapTSTime(ts) > 1e7 * h && LyapTSMaxSteps(ts) - LyapTSSteps(ts) > 10000000;

  return a->core.step.test_rejections >= MOST_TRIES || h < 1e-13 * fabs(LyapTSTime(ts)) ||
         (a->statistics.cut > 10000 && h < 1e-4 * a->memory.wanted && far);
}

/* Books an accepted try. *next comes in as the proposal of the error controller, or as h. */
static PetscErrorCode Accept(TSAdapt adapt, TS ts, const LyapTry *trial, PetscReal *next)
{
  TSAdapt_Stable   *a      = LyapAdaptData(adapt);
  LyapStableMemory *memory = &a->memory;

  PetscFunctionBegin;
  a->statistics.tested++;
  if (!LyapSpeedIsFinite(&trial->sums[LYAP_PLAIN])) a->slopes.kept = PETSC_FALSE; /* the method must meet it itself */
  LyapAlarmAccept(&memory->alarm, trial);
  if (memory->ceiling < memory->wanted) LyapStableCountCut(a, trial->h);
  if (a->core.base || !LyapIsCutting(a)) memory->wanted = *next;
  if (memory->limit < memory->wanted && memory->wait-- <= 1) PetscCall(Review(adapt, ts, trial));
  if (LyapIsCutting(a)) {
    memory->ceiling *= GROWTH_FACTOR;
    if (a->core.base || memory->ceiling > fmin(0.99 * memory->limit, memory->wanted)) memory->ceiling = memory->limit;
    if (!isfinite(trial->sums[LYAP_PLAIN].dx2) || IsHopeless(a, ts)) {
      PetscCall(LyapStableSayGivenUp(adapt, ts));
      memory->given_up = 1;
      memory->ceiling = memory->limit = INFINITY;
    }
  }
  memory->left = *next = fmin(memory->wanted, memory->ceiling);
  LyapAcceptTry(adapt, ts, trial->h);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The method undoes the try as it does without this adaptor, unless subtracting it would wipe out the state. */
static PetscErrorCode RejectForError(TSAdapt adapt, TS ts, const LyapTry *trial, PetscReal *next, PetscBool *accept)
{
  TSAdapt_Stable      *a    = LyapAdaptData(adapt);
  const LyapSpeedSums *sums = &trial->sums[LYAP_PLAIN];
  PetscReal            limit;

  PetscFunctionBegin;
  a->statistics.rejected_base++;
  PetscCall(LyapExamineRejected(adapt, ts, trial, &limit));
  if (limit < INFINITY) Lower(adapt, trial->h, limit);
  a->memory.wanted = *next;
  *next            = fmin(*next, a->memory.ceiling);
  if (sums->dx2 > 1e16 * (sums->x2 + trial->h * trial->h * sums->g2) && sums->x2 > 0)
    PetscCall(LyapRejectTry(adapt, ts, LYAP_BY_CONTROLLER, PETSC_TRUE, next, accept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Otherwise an unstable try is accepted, and only the next is cut. */
static PetscBool MayShrink(TSAdapt adapt, TS ts, PetscReal h)
{
  const TSAdapt_Stable *a = LyapAdaptData(adapt);

  if (LyapTSMaxRejections(ts) >= 0 && a->core.step.rejections >= LyapTSMaxRejections(ts)) return PETSC_FALSE;
  return !LyapAdaptAlwaysAccepts(adapt) && h > LyapAdaptMinStep(adapt) * (1 + PETSC_SQRT_MACHINE_EPSILON) &&
         !IsHopeless(a, ts);
}

/* A step that the host has set replaces the one that it wanted before. One that has come back from the location of an
   event is the adaptor's own. */
static void NoteHostStep(TSAdapt_Stable *a, TS ts)
{
  LyapStableMemory *memory = &a->memory;
  const PetscBool   own    = a->asked == memory->left ||
                        (LyapTSEvent(ts) && a->asked > 0.8 * memory->ceiling && a->asked < 1.02 * memory->ceiling);

  if (!LyapIsCutting(a) || !own) memory->wanted = a->asked;
  memory->left = a->asked;
}

PetscErrorCode TSAdaptChoose_Stable(TSAdapt adapt, TS ts, PetscReal h, PetscInt *scheme, PetscReal *next,
                                    PetscBool *accept, PetscReal *wlte, PetscReal *wltea, PetscReal *wlter)
{
  TSAdapt_Stable *a     = LyapAdaptData(adapt);
  LyapTry         trial = {.h = h};
  PetscReal       limit = INFINITY;

  PetscFunctionBegin;
  PetscCall(LyapGetStates(adapt, ts, &trial.old, &trial.candidate));
  if (!trial.old) {
    PetscCall(LyapChooseAside(adapt, ts, h, scheme, next, accept, wlte, wltea, wlter));
    if (!LyapTSSteps(ts)) LyapStableForget(a);
    if (*accept) a->statistics.untested++;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!a->core.step.test_rejections) NoteHostStep(a, ts);
  PetscCall(LyapSlopesGet(adapt, ts, h, trial.old, trial.candidate, &trial.g, &trial.gnext));
  trial.g0 = trial.g;
  PetscCall(LyapMeasureSpeed(adapt, ts, &trial));
  *next = h;
  /* PETSc's controllers raise an error on a candidate that is not finite. */
  if (!LyapSpeedIsFinite(&trial.sums[LYAP_PLAIN])) PetscCall(LyapExamineTry(adapt, ts, &trial, &limit));
  if (limit == INFINITY || !MayShrink(adapt, ts, h)) {
    PetscCall(LyapChooseAside(adapt, ts, h, scheme, next, accept, wlte, wltea, wlter));
    if (!*accept) {
      PetscCall(LyapStableMonitor(adapt, ts, LyapTSTime(ts), h, &trial.sums[LYAP_WEIGHTED], PETSC_FALSE));
      PetscCall(RejectForError(adapt, ts, &trial, next, accept));
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    if (LyapSpeedIsFinite(&trial.sums[LYAP_PLAIN])) PetscCall(LyapExamineTry(adapt, ts, &trial, &limit));
  }
  *accept = limit == INFINITY || !MayShrink(adapt, ts, h);
  if (limit < INFINITY) Lower(adapt, h, limit);
  PetscCall(LyapStableMonitor(adapt, ts, LyapTSTime(ts), h, &trial.sums[LYAP_WEIGHTED], *accept));
  if (*accept) {
    PetscCall(Accept(adapt, ts, &trial, next));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  a->statistics.rejected++;
  *scheme = 0;
  *next   = fmin(*next, a->memory.ceiling);
  PetscCall(LyapRejectTry(adapt, ts, LYAP_BY_TEST, LyapSpeedIsFinite(&trial.sums[LYAP_PLAIN]), next, accept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapStableBegin(TSAdapt adapt, TS ts, Vec X)
{
  TSAdapt_Stable *a    = LyapAdaptData(adapt);
  const PetscReal rest = LyapTSMaxTime(ts) - LyapTSTime(ts);

  PetscFunctionBegin;
  if (!LyapTSSteps(ts) && !LyapTSRolledBack(ts)) {
    /* A new solve that inherits a cut step must know that it is one. */
    if (LyapIsCutting(a) && LyapTSTimeStep(ts) == a->memory.left) a->statistics = (LyapStableStatistics){0};
    else LyapStableForget(a);
  }
  a->asked          = LyapTSTimeStep(ts);
  a->memory.reached = LyapTSSteps(ts) + 1;
  if (a->asked > a->memory.ceiling * (1 + 1.1 * LyapAdaptMatchStepFactors(adapt)[0]))
    a->core.step.cap = a->memory.ceiling;
  /* The host's steps may have ended on the final time. Cut steps do so too, since few methods can interpolate. */
  if (a->memory.ceiling < a->memory.wanted && rest > 0 && LyapTSExactFinalTime(ts) != TS_EXACTFINALTIME_MATCHSTEP)
    a->core.step.cap = fmin(a->core.step.cap, rest);
  PetscCall(LyapSlopesBegin(adapt, ts, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapStableCall(TSAdapt adapt, TS ts, LyapStepFn *step)
{
  TSAdapt_Stable *a = LyapAdaptData(adapt);

  PetscFunctionBegin;
  PetscCall(LyapSlopesListen(adapt, ts, step));
  if (LyapTSReason(ts) < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (a->core.step.ts == ts) a->statistics.untested++; /* PETSc skips the adaptor while it locates an event */
  else a->memory.left = LyapTSTimeStep(ts);
  if (LyapTSTime(ts) >= LyapTSMaxTime(ts) || LyapTSSteps(ts) + 1 >= LyapTSMaxSteps(ts))
    PetscCall(LyapStableSayCut(adapt, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
