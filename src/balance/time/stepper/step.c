/* One accepted step: choose, try, judge. */
#include "stepper.h"
#include "balance/time/breaks.h"
#include "balance/time/peaks.h"
#include "balance/time/rule.h"

#define STEPS_AT_LEAST 50   /* in a run that depends on t, even where nothing else limits the step */
#define FAST_REACTION  0.1  /* its rate times the step */
#define LONG_STEPS     1000 /* fill the run */

/* A step that the user names is cut to the stable one too, unless the rule is off. */
static PetscReal AllowedStep(Stepper *s)
{
  Integration       *run     = s->run;
  const StepControl *control = &s->control;
  const PetscReal    stable  = StepperStableStep(s, control->courant);
  PetscReal h = LyapAdaptMaxStep(LyapTSAdapt(run->ts)) < 1e20 ? LyapAdaptMaxStep(LyapTSAdapt(run->ts)) : INFINITY;

  if (run->named_dt > 0) h = PetscMin(h, run->named_dt);
  else h = PetscMin(h, run->horizon / (s->timed ? STEPS_AT_LEAST : 1));
  if (run->courant > 0) h = PetscMin(h, run->courant / control->courant);
  if (!StepIsNamed(run) || run->follows) return PetscMin(h, StepperSafety(s) * stable);
  return RuleOf(run) == RULE_NONE ? h : PetscMin(h, stable);
}

static PetscReal LargestStep(Stepper *s)
{
  const PetscReal allowed = AllowedStep(s);

  return StepIsNamed(s->run) ? allowed : PetscMin(allowed, s->run->controller.accurate);
}

void StepperPropose(Stepper *s)
{
  LyapTSTimeStep(s->run->ts) = s->left_dt = PetscMin(LargestStep(s), s->control.ceiling);
}

/* The last two steps share what is left, so that neither is tiny. */
static StepSpan Fit(Stepper *s, PetscReal h, PetscReal target, PetscBool jump)
{
  const PetscReal t = s->time, room = target - t;
  const PetscBool lands = room <= h * (1 + 1e-9);
  StepSpan        step  = {.t = t, .h = lands ? room : room < 2 * h * (1 - 1e-9) ? room / 2 : h};

  step.end  = lands ? target : t + step.h;
  step.from = s->control.jumped ? t + 2 * BreakWidth(t) : t;
  step.to   = lands && jump ? PetscMax(target - 2 * BreakWidth(target), step.from) : step.end;
  return step;
}

/* A field that has doubled its speed since the last check may have changed its nature. So may a fast nonlinear reaction
   within one long step, as in an ignition. */
static PetscBool CheckIsDue(Stepper *s)
{
  const PetscReal h = LyapTSTimeStep(s->run->ts);

  if (h * s->run->rates.reaction > FAST_REACTION && h * LONG_STEPS > s->run->horizon && !s->run->follows &&
      ReactsNonlinearly(s->run->equation))
    return PETSC_TRUE;
  for (PetscInt f = 0; f < s->run->equation->fields; f++)
    if (s->now.sum[f][SUM_GG] > 4 * s->control.speed[f] && s->run->controller.due < s->run->controller.interval - 1)
      return PETSC_TRUE;
  return s->run->controller.due <= 0 || s->run->controller.on_peak || (s->control.jumped && !s->run->follows);
}

/* The speed may have risen within the try. */
static PetscBool Outruns(Stepper *s, PetscReal h)
{
  Integration *run = s->run;

  return (run->op->moving || run->op->paced) && isfinite(run->rates.courant) && h > 1.1 * LargestStep(s);
}

static void Reject(Stepper *s, PetscReal h, StepVerdict verdict)
{
  StepControl *control = &s->control;

  if (!isfinite(control->courant)) control->courant = 0;
  control->ceiling = h * (verdict == VERDICT_NOT_FINITE ? 0.25 : M_SQRT1_2);
  control->wait    = 4;
  if (verdict == VERDICT_NOT_FINITE) s->run->controller.due = 0;
}

static void Accept(Stepper *s, const StepSpan *step, PetscBool jump)
{
  Integration *run     = s->run;
  StepControl *control = &s->control;

  StepperAccept(s, step);
  run->controller.due--;
  if (run->leads) ControllerExtrapolate(run, StepperOrder(s), step->h);
  control->jumped = jump;
  if (jump) s->current = PETSC_FALSE;
  run->max_dt = LargestStep(s);
  if (control->wait > 0) control->wait--;
  else control->ceiling = control->ceiling > run->max_dt ? INFINITY : control->ceiling * exp2(1.0 / 8);
  run->fastest            = PetscMax(run->fastest, control->courant);
  LyapTSTime(run->ts)     = step->end;
  LyapTSTimeStep(run->ts) = s->left_dt = PetscMin(run->max_dt, control->ceiling);
}

static PetscErrorCode Begin(Stepper *s)
{
  const PetscReal t = s->time;

  PetscFunctionBegin;
  if (s->current) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StepperRefresh(s, s->control.jumped ? t + 2 * BreakWidth(t) : t));
  PetscCheck(IsFinite(s->run, &s->now), s->run->comm, PETSC_ERR_FP,
             "The right-hand side is not finite at t = %.6g, or so large that its square overflows. Check that the "
             "speeds, sources and inflows are defined there",
             t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The host may mend the model and go on, so the steps that failed are forgotten. */
static PetscErrorCode GiveUp(Stepper *s)
{
  PetscFunctionBegin;
  s->run->controller.accurate = s->control.ceiling = INFINITY;
  s->run->controller.due                           = 0;
  SETERRQ(s->run->comm, PETSC_ERR_NOT_CONVERGED, "No step succeeds at t = %.9g: %s", s->time,
          IsFinite(s->run, &s->next)
              ? "the solution blows up there, or a term is singular"
              : "the right-hand side is not finite just after it. Check that the speeds, sources and "
                "inflows are defined there, and for the values that the fields reach");
}

static PetscErrorCode MindPeaks(Stepper *s, PetscReal h, PetscBool *passed_over)
{
  PetscReal excess;

  PetscFunctionBegin;
  PetscCall(PeaksExcess(s->run, &s->X, &s->run->op->work[0], &excess, &s->run->controller.on_peak));
  *passed_over = excess > 1 && isfinite(excess);
  if (*passed_over) s->control.ceiling = PEAK_STEP_SHARE * h / excess, s->control.wait = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(Stepper *s, PetscReal target, PetscBool jump, LyapBalanceStep *record)
{
  Integration   *run        = s->run;
  StepRefinement refinement = {0};
  StepVerdict    verdict    = VERDICT_ACCEPT;
  PetscBool      checks, passed = PETSC_TRUE;
  PetscReal      supply;
  StepSpan       step;

  PetscFunctionBegin;
  PetscCall(Begin(s));
  checks = CheckIsDue(s);
  if (checks && StepIsNamed(run)) PetscCall(StepperSurvey(s));
  checks = checks && (run->leads || !StepIsNamed(run));
  if (!StepIsNamed(run)) PetscCall(PeaksUpdate(run));
  for (;; LyapTSRejections(run->ts)++) {
    const PetscReal largest = LargestStep(s), h = PetscMin(largest, s->control.ceiling);

    if (!(h > PetscMax(8 * BreakWidth(s->time), 1e-60 * run->horizon))) PetscCall(GiveUp(s));
    step = Fit(s, h, target, jump);
    if (checks) PetscCall(StepperTryChecked(s, &step, AllowedStep(s), &refinement, &passed));
    else PetscCall(StepperTry(s, &step));
    if (!isfinite(s->control.courant)) Reject(s, step.h, VERDICT_NOT_FINITE);
    if (!passed || Outruns(s, step.h)) continue;
    checks = PETSC_FALSE;
    if (run->peaks.count) PetscCall(MindPeaks(s, step.h, &checks)); /* a check of that try has seen nothing */
    if (checks) continue;
    PetscCall(StepperJudge(s, &step, h / largest, &supply, &verdict));
    if (verdict == VERDICT_ACCEPT) break;
    PetscCheck(RuleOf(run) != RULE_NONE || !StepIsNamed(run) || run->follows, run->comm, PETSC_ERR_FP,
               "The solution is not finite after t = %.6g. The step of %.3g may be too large: leave out -ts_adapt_type "
               "none, and it is cut to a stable one",
               s->time, step.h);
    Reject(s, step.h, verdict);
  }
  PetscCall(PetscArraycpy(s->outlet, s->now.outlet, run->equation->fields));
  *record = (LyapBalanceStep){step.t, step.h, s->now.V, s->now.LfV, supply, HasOutlets(run->grid) ? s->outlet : NULL};
  Accept(s, &step, jump && step.end == target);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperStep(Stepper *s, PetscReal target, PetscBool jump, LyapBalanceStep *record)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LYAP_Step, 0, 0, 0, 0));
  PetscCall(Step(s, target, jump, record));
  PetscCall(PetscLogEventEnd(LYAP_Step, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperGetState(Stepper *s, PetscReal state[METHOD_STATE_SIZE])
{
  const StepControl *own = &s->control;
  const Controller  *c   = &s->run->controller;

  PetscFunctionBegin;
  memcpy(state,
         (PetscReal[METHOD_STATE_SIZE]){own->courant, c->accurate, own->ceiling, (PetscReal)own->wait,
                                        (PetscReal)c->due, (PetscReal)c->interval, c->checked_at, own->jumped,
                                        s->run->rates.reaction, c->measured_h, c->measured_error, c->on_peak,
                                        (PetscReal)c->measured_field},
         sizeof(PetscReal[METHOD_STATE_SIZE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperSetState(Stepper *s, const PetscReal state[METHOD_STATE_SIZE])
{
  Integration *run = s->run;
  PetscBool    sound =
      state[0] >= 0 && state[1] > 0 && state[2] > 0 && state[8] >= 0 && isfinite(state[0] + state[6] + state[8]);

  PetscFunctionBegin;
  for (int k = 3; k < 6; k++) sound = sound && fabs(state[k]) < 1e9;
  sound = sound && fabs(state[12]) < LYAP_MAX_FIELDS;
  PetscCheck(sound, run->comm, PETSC_ERR_ARG_WRONG, "The saved state is damaged: its step sizes make no sense");
  s->control =
      (StepControl){.courant = state[0], .ceiling = state[2], .wait = (PetscInt)state[3], .jumped = state[7] != 0};
  run->controller     = (Controller){state[1], (PetscInt)state[4], (PetscInt)state[5], state[6],
                                     state[9], state[10],          state[11] != 0,     (PetscInt)state[12]};
  run->rates.reaction = state[8];
  s->current          = PETSC_FALSE;
  run->max_dt         = LargestStep(s);
  StepperPropose(s);
  PetscFunctionReturn(PETSC_SUCCESS);
}
