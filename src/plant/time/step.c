/* One accepted step: choose its size and its method, try, and judge. */
#include "integratorimpl.h"
#include "parallel/fpmode.h"

#define STABLE_SHARE   0.9
#define STEPS_AT_LEAST 32   /* in a run that depends on t */
#define SURVEY_WORK    64   /* between two surveys, each of which costs about 4 */
#define SAFETY         0.85 /* of the step that would just meet the tolerance */
#define MAX_FACTOR     5    /* by which a step differs from the last */
#define KEPT_FACTORS   1.5  /* a step that could grow by less stays, if its factors then do */

#define TRIAL_GAIN 1.5 /* by which another method must be cheaper */
/* Explicit steps leave an error of their own tolerance in the stiff parts, which an implicit trial takes for its own.
   So it is this many times longer, and may have the excess that goes with that. */
#define BOLDNESS     2
#define BOLD_EXCESS  8
#define MAX_PATIENCE 64  /* so that the trials of a method cost 1/64 of the run */
#define STIFFNESS    16  /* explicit steps in one of the flow, before an implicit method is tried */
#define KRYLOV_COST  50  /* of an implicit step in a box, over that on a line */
#define STORAGE_COST 0.6 /* of an implicit step, in evaluations that invert a storage */

#define STALL_REJECTIONS 200 /* within STALL_SHARE of the horizon, which tell chatter */
#define STALL_SHARE      1e-3
#define HOPELESS_STALL   50000
#define LEAST_SLACK      1e-9
#define MOST_SLACK       1e-4
#define CALM_STEPS       64  /* with no rejection, after which the slack falls to a tenth */
#define LEAP             1e5 /* least steps */
#define MAX_LEAPS        16
#define HOPELESS_TEST    1e-3 /* of the step, at which the host's test is withdrawn */

/* Where the step must end at the latest. */
typedef struct {
  PetscReal time;
  PetscBool jump;
} Landing;

static PetscReal InsideTime(const Integrator *s)
{
  const PetscReal t = LyapTSTime(s->ts);

  return s->memory.jumped != 0 ? t + TimeWidth(t) : t;
}

/* m is found anew from x, which is all that a restart has. It is m that goes on across a jump in the terms. */
PetscErrorCode StepBegin(Integrator *s)
{
  Dynamics       *d    = &s->dynamics;
  StepTry        *step = &s->step;
  const PetscReal t    = LyapTSTime(s->ts);

  PetscFunctionBegin;
  if (s->stepped) {
    const Instant old = step->start;

    step->start = step->end;
    step->end   = old;
    s->stepped  = PETSC_FALSE;
  }
  if (d->storage) {
    const PetscBool across = s->memory.jumped != 0 && t > s->origin;

    PetscCall(StorageEvaluate(d->storage, across ? t - TimeWidth(t) : InsideTime(s), step->start.x, step->start.m));
    if (across) PetscCall(DynamicsRecover(d, InsideTime(s), PETSC_TRUE, step->start));
  }
  if (!s->has_rate) PetscCall(DynamicsApply(d, InsideTime(s), step->start.x, step->start.f));
  s->has_rate = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindLanding(Integrator *s, PetscReal target, Landing *landing)
{
  const PetscReal t = LyapTSTime(s->ts), after = t + TimeWidth(t);

  PetscFunctionBegin;
  *landing = (Landing){target, PETSC_FALSE};
  if (!FlowsheetUsesTime(s->plant->sheet)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!(s->next_break > after)) {
    const PetscReal beyond = after + 2 * s->horizon; /* past the end, where there may be a jump too */

    PetscCall(
        FlowsheetNextBreak(s->plant->sheet, s->origin, beyond, after, s->horizon / STEPS_AT_LEAST, &s->next_break));
  }
  landing->jump = s->next_break <= target + TimeWidth(target);
  if (s->next_break < target - TimeWidth(target)) landing->time = s->next_break;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step that the user names is cut to the stable one too, unless the steps are not tested. */
PetscReal StepAllowed(const Integrator *s, const TimeScheme *scheme)
{
  const PetscReal stretch = s->accuracy.stretch;
  const PetscBool named   = s->named_dt > 0 || s->wishes.courant > 0;
  PetscReal       h       = stretch * s->most_dt;

  if (s->controlled || !named)
    h = fmin(h, FlowsheetUsesTime(s->plant->sheet) ? stretch * s->horizon / STEPS_AT_LEAST : s->horizon);
  if (!s->controlled && s->named_dt > 0) h = fmin(h, stretch * s->named_dt);
  if (s->wishes.courant > 0) h = fmin(h, s->wishes.courant * PaceCourantStep(&s->pace));
  if (named && !s->tested && !s->controlled && stretch == 1) return fmin(h, s->horizon);
  return fmin(h, (named && stretch == 1 ? 1 : STABLE_SHARE) * PaceStableStep(&s->pace, scheme));
}

void StepAnnounce(Integrator *s)
{
  LyapTSTimeStep(s->ts) = s->left_dt = fmin(s->max_dt, fmin(s->memory.h, s->memory.ceiling));
}

static PetscReal LeastStep(const Integrator *s)
{
  return fmax(fmax(4 * TimeWidth(LyapTSTime(s->ts)), 1e-60 * s->horizon), s->least_dt);
}

static PetscReal Cost(const Integrator *s, const TimeScheme *scheme)
{
  const Flowsheet *sheet = s->plant->sheet;

  if (!scheme->implicit) return scheme->evaluations;
  return scheme->evaluations * (sheet->regions && sheet->region[0].dimensions > 1 ? KRYLOV_COST
                                : s->plant->stores                                ? STORAGE_COST
                                                                                  : 1);
}

/* The last two steps share what is left, so that neither is tiny. */
static void Fit(Integrator *s, PetscReal h, Landing landing, PetscReal *end)
{
  StepTry        *step = &s->step;
  const PetscReal t = LyapTSTime(s->ts), room = landing.time - t;
  const PetscBool lands = room <= h * (1 + 1e-9) + TimeWidth(landing.time);

  step->t    = t;
  step->h    = lands ? room : room < 2 * h * (1 - 1e-9) && s->controlled ? room / 2 : h;
  *end       = lands ? landing.time : t + step->h;
  step->from = InsideTime(s);
  step->to   = lands && landing.jump ? fmax(*end - TimeWidth(*end), step->from) : *end;
}

/* The outcome of a try. */
typedef struct {
  PetscReal  end, excess;
  TryVerdict verdict;
  PetscBool  grows; /* the next step may, since this one has passed at once */
} Tried;

static PetscErrorCode Try(Integrator *s, const TimeScheme *scheme, PetscReal h, Landing landing,
                          LyapBalanceStep *record, Tried *tried)
{
  const PetscReal cost = Cost(s, scheme);

  PetscFunctionBegin;
  Fit(s, h, landing, &tried->end);
  if (s->dynamics.storage || scheme->implicit) s->dynamics.precision = AccuracyPrecision(&s->accuracy);
  for (PetscBool freed = PETSC_TRUE; freed;) {
    if (s->dynamics.storage) StorageForgetFailure(s->dynamics.storage);
    PetscCall(scheme->attempt(scheme, &s->dynamics, &s->step));
    PetscCall(JudgeTry(s, scheme, record, &tried->excess, &tried->verdict));
    freed = PETSC_FALSE;
    if (tried->verdict == TRY_PASSED) PetscCall(SignsVerify(&s->signs, s->step.to, &freed));
    if (freed) PetscCall(DynamicsApply(&s->dynamics, s->step.from, s->step.start.x, s->step.start.f));
  }
  s->memory.until_survey -= cost;
  for (int k = 0; k < SCHEMES; k++) s->memory.credit[k] += cost;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal StepFactor(const TimeScheme *scheme, PetscReal excess)
{
  return excess > 0
             ? PetscClipInterval(SAFETY * pow(excess, -1.0 / scheme->estimate_order), 1.0 / MAX_FACTOR, MAX_FACTOR)
             : MAX_FACTOR;
}

/* The step with which method k would be clearly cheaper than the present one; or 0 if that is not worth a trial. An
   implicit method is not tried on a plant whose steps the flow sets, unless it both stores and diffuses. */
static PetscReal TrialStep(const Integrator *s, int k, PetscReal h, Landing landing)
{
  const TimeScheme *present = IntegratorScheme(s), *other = s->scheme[k];

  if (!other || other == present || s->memory.settled == 0 ||
      s->memory.credit[k] < s->memory.patience[k] * Cost(s, other))
    return 0;
  const PetscBool column = s->plant->stores && !s->plant->shocks && PaceDiffusion(&s->pace) > 0;

  if (other->implicit && !column && STIFFNESS * h > PaceFlowStep(&s->pace, present)) return 0;
  const PetscReal trial = TRIAL_GAIN * (other->implicit ? BOLDNESS : 1) * fmin(h, landing.time - s->memory.landed) *
                          Cost(s, other) / Cost(s, present);
  const PetscReal room = landing.time - LyapTSTime(s->ts);

  if (trial <= LeastStep(s) || trial > room) return 0;
  return 2 * trial > room ? room : trial; /* which is not shared with the next step */
}

/* The run changes to another method if that passes a step at which it is cheaper. Otherwise the try is dropped. */
static PetscErrorCode TryOthers(Integrator *s, PetscReal h, Landing landing, LyapBalanceStep *record, Tried *tried)
{
  StepMemory *memory = &s->memory;

  PetscFunctionBegin;
  for (int k = SCHEMES - 1; k >= 0; k--) {
    const PetscReal trial = TrialStep(s, k, h, landing);

    if (trial == 0) continue;
    if (IntegratorScheme(s)->implicit) PetscCall(PaceUpdate(&s->pace, InsideTime(s), s->step.start.x, PETSC_TRUE));
    const PetscBool possible = trial <= StepAllowed(s, s->scheme[k]);

    s->lenience = s->scheme[k]->implicit ? BOLD_EXCESS : 1;
    if (possible) PetscCall(Try(s, s->scheme[k], trial, landing, record, tried));
    s->lenience         = 1;
    memory->credit[k]   = 0;
    memory->patience[k] = fmin(2 * memory->patience[k], MAX_PATIENCE);
    if (!possible || tried->verdict != TRY_PASSED) continue;
    PetscCall(
        PetscInfo(s->ts, "At t = %g the steps change to %s, from %g to %g\n", s->step.t, s->scheme[k]->name, h, trial));
    memory->credit[(int)memory->scheme] = 0;
    memory->scheme                      = k;
    memory->h                           = s->step.h;
    memory->ceiling                     = INFINITY;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  tried->verdict = TRY_INACCURATE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Survey(Integrator *s)
{
  const PetscBool due = s->memory.until_survey <= 0, explicit = !IntegratorScheme(s)->implicit;

  PetscFunctionBegin;
  if ((explicit || s->wishes.courant > 0) && (due || s->pace.varies))
    PetscCall(PaceUpdate(&s->pace, InsideTime(s), s->step.start.x, due));
  if (!due) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AccuracySurvey(&s->accuracy, s->step.start.m));
  s->memory.until_survey = SURVEY_WORK;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveUp(Integrator *s, TryVerdict verdict)
{
  const PetscReal t = LyapTSTime(s->ts);

  PetscFunctionBegin;
  s->memory.h = s->memory.ceiling = INFINITY; /* the host may mend the model and go on */
  LyapTSReason(s->ts)             = TS_DIVERGED_STEP_REJECTED;
  if (s->dynamics.storage) PetscCall(StorageReportFailure(s->dynamics.storage));
  PetscCheck(s->least_dt < LeastStep(s), s->plant->comm, PETSC_ERR_NOT_CONVERGED,
             "At t = %.9g the step would fall below -ts_adapt_dt_min %g", t, s->least_dt);
  PetscCheck(s->tested || s->controlled, s->plant->comm, PETSC_ERR_FP,
             "The solution is not finite after t = %.9g. The step of %.3g may be too large: leave out -ts_adapt_type "
             "none, and it is cut to a stable one",
             t, s->step.h);
  SETERRQ(s->plant->comm, PETSC_ERR_NOT_CONVERGED, "No step succeeds at t = %.9g: %s", t,
          verdict == TRY_NOT_FINITE
              ? "the right-hand side is not finite just after it, or its square is not. Check that the terms are "
                "defined there, and for the values that the unknowns reach"
              : "the solution blows up there, or a term is singular");
}

/* Where a term switches back and forth, as a thermostat's does, the error falls only as fast as the step, and it does
   not add up. So while steps keep failing and hardly advance, they are allowed more and more of it. */
static PetscErrorCode MindChatter(Integrator *s)
{
  StepMemory *memory = &s->memory;

  PetscFunctionBegin;
  if (s->step.t - memory->stall_time > STALL_SHARE * s->horizon)
    memory->stall_time = s->step.t, memory->stall_count = 0;
  memory->calm = 0;
  if (fmod(++memory->stall_count, STALL_REJECTIONS) == 0)
    memory->slack = PetscClipInterval(10 * memory->slack, LEAST_SLACK, MOST_SLACK);
  PetscCheck(memory->stall_count < HOPELESS_STALL, s->plant->comm, PETSC_ERR_NOT_CONVERGED,
             "By t = %.9g the step has fallen to %.3g, and keeps failing. A term probably switches back and forth as a "
             "function of an unknown: smooth it, as with x/(abs(x) + 1e-6) for the sign of x",
             s->step.t, s->step.h);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reject(Integrator *s, const Tried *tried, PetscReal wanted)
{
  StepMemory     *memory = &s->memory;
  const PetscReal t = s->step.t, h = s->step.h;

  PetscFunctionBegin;
  LyapTSRejections(s->ts)++;
  if (!s->tested && !s->controlled && tried->verdict == TRY_NOT_FINITE) PetscCall(GiveUp(s, tried->verdict));
  if (tried->verdict != TRY_REFUSED) memory->h = h * StepFactor(IntegratorScheme(s), tried->excess);
  else memory->ceiling = M_SQRT1_2 * h;
  if (tried->verdict == TRY_REFUSED && s->test && memory->withdrawn == 0 && h < HOPELESS_TEST * wanted) {
    PetscCall(
        PetscInfo(s->ts, "At t = %g no step passes the rule %s, so that the run goes on under stable\n", t, s->rule));
    memory->withdrawn = 1;
    memory->ceiling   = INFINITY;
  }
  PetscCall(MindChatter(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tries smaller and smaller steps. Where explicit ones are lost in the rounding of t, an implicit one may still do, and
 * leap over what a jump in the terms has set off. */
static PetscErrorCode TryUntilPassed(Integrator *s, Landing landing, LyapBalanceStep *record, Tried *tried)
{
  StepMemory *memory = &s->memory;
  PetscReal   wanted = 0;

  PetscFunctionBegin;
  s->lenience = 1;
  for (int tries = 0;; tries++) {
    s->max_dt         = StepAllowed(s, IntegratorScheme(s));
    const PetscReal h = fmin(s->max_dt, fmin(memory->h, memory->ceiling));

    if (!(h > LeastStep(s))) {
      const PetscBool after_jump =
          LyapTSTime(s->ts) - memory->broke < MAX_LEAPS * LEAP * LeastStep(s) && s->least_dt == 0;

      if (!s->scheme[SCHEME_STIFF] || isinf(s->lenience) || (IntegratorScheme(s)->implicit && !after_jump))
        PetscCall(GiveUp(s, tried->verdict));
      if (IntegratorScheme(s)->implicit) s->lenience = INFINITY;
      memory->scheme  = SCHEME_STIFF;
      memory->h       = LEAP * LeastStep(s);
      memory->ceiling = INFINITY;
      continue;
    }
    if (!tries) {
      PetscCall(TryOthers(s, h, landing, record, tried));
      if (tried->verdict == TRY_PASSED) break;
    }
    PetscCall(Try(s, IntegratorScheme(s), h, landing, record, tried));
    if (tried->verdict == TRY_PASSED) break;
    wanted = fmax(wanted, s->step.h);
    PetscCall(Reject(s, tried, wanted));
    if (!IntegratorScheme(s)->implicit || tries) memory->until_survey = 0;
    if (!tries) PetscCall(Survey(s));
  }
  tried->grows = wanted == 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The estimate wavers as a front passes the elements, so a step grows by only the root of a modest factor. One that was
   cut short to land says little about longer ones. */
static void Propose(Integrator *s, const Tried *tried)
{
  const TimeScheme *scheme = IntegratorScheme(s);
  StepMemory       *memory = &s->memory;
  const PetscReal   h      = s->step.h;
  PetscReal         factor = StepFactor(scheme, tried->excess);

  if (factor > 1) factor = !tried->grows ? 1 : factor < 2 ? sqrt(factor) : factor;
  if (scheme->implicit && s->dynamics.constant && factor < KEPT_FACTORS && tried->excess < 0.8) factor = 1;
  memory->h       = factor >= 2 && isfinite(memory->h) ? fmax(memory->h, factor * h) : factor * h;
  memory->settled = factor < 2 || memory->h > s->max_dt;
  if (!s->controlled && (!scheme->implicit || s->named)) memory->h = INFINITY;
  if (++memory->calm >= CALM_STEPS)
    memory->calm = 0, memory->slack = memory->slack > LEAST_SLACK ? memory->slack / 10 : 0;
  memory->ceiling = memory->ceiling > s->max_dt ? INFINITY : memory->ceiling * 1.05;
}

static PetscErrorCode Finish(Integrator *s, PetscReal end)
{
  PetscReal *x;

  PetscFunctionBegin;
  s->has_rate           = s->memory.jumped == 0;
  s->stepped            = PETSC_TRUE;
  LyapTSPrevTime(s->ts) = s->step.t;
  LyapTSTime(s->ts)     = end;
  LyapTSSteps(s->ts)++;
  AccuracyKeep(&s->accuracy, s->largest, s->largest_x);
  PetscCall(VecGetArrayWrite(s->X, &x));
  DynamicsCopy(&s->dynamics, s->step.end.x, x);
  PetscCall(VecRestoreArrayWrite(s->X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(Integrator *s, PetscReal target, LyapBalanceStep *record)
{
  Landing landing;
  Tried   tried = {.verdict = TRY_INACCURATE};

  PetscFunctionBegin;
  s->horizon = fmax(s->horizon, target - s->origin);
  PetscCall(StepBegin(s));
  PetscCall(FindLanding(s, target, &landing));
  PetscCall(Survey(s));
  PetscCall(TryUntilPassed(s, landing, record, &tried));
  Propose(s, &tried);
  StepAnnounce(s);
  if (tried.end == landing.time) s->memory.landed = tried.end;
  s->memory.jumped = tried.end == landing.time && landing.jump;
  if (s->memory.jumped != 0) s->memory.broke = tried.end;
  PetscCall(Finish(s, tried.end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IntegratorStep(Integrator *s, PetscReal target, LyapBalanceStep *record)
{
  const TS ts = s->ts;

  PetscFunctionBegin;
  PetscCheck(s->X, s->plant->comm, PETSC_ERR_ORDER, "Call IntegratorStart() first");
  PetscCheck(isfinite(target) && target > LyapTSTime(ts), s->plant->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "Cannot step from t = %.17g to t = %.17g", LyapTSTime(ts), target);
  LyapTSReason(ts) = LyapTSSteps(ts) >= LyapTSMaxSteps(ts) ? TS_CONVERGED_ITS : TS_CONVERGED_ITERATING;
  if (LyapTSReason(ts)) PetscFunctionReturn(PETSC_SUCCESS);
  if (LyapTSMonitorCount(ts) && !LyapTSSteps(ts)) PetscCall(TSMonitor(ts, 0, LyapTSTime(ts), s->X));
  if (LyapTSPreStep(ts)) PetscCall(TSPreStep(ts));

  const uint64_t       host = LyapSwapFPMode(LYAP_FP_FLUSH);
  const PetscErrorCode ierr = Advance(s, target, record);

  LyapSwapFPMode(host);
  PetscCall(ierr);
  if (LyapTSPostStep(ts)) PetscCall(TSPostStep(ts));
  if (LyapTSMonitorCount(ts)) PetscCall(TSMonitor(ts, LyapTSSteps(ts), LyapTSTime(ts), s->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
