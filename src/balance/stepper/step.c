/* One accepted step: choose, try, judge. */
#include "stepper.h"
#include "balance/breaks.h"
#include "balance/rule.h"

#define STEPS_AT_LEAST 50 /* in a run that depends on t, even where nothing else limits the step */

static PetscBool StepIsNamed(LyapBalance b)
{
  return b->courant > 0 || b->named_dt > 0;
}

/* A step that the user names is cut to the stable one too, unless the rule is off. */
static PetscReal AllowedStep(LyapBalance b)
{
  const Control  *control = &b->stepper->control;
  const PetscReal stable  = StepperStableStep(b, control->courant);
  PetscReal       h       = b->ts->adapt->dt_max < 1e20 ? b->ts->adapt->dt_max : INFINITY;

  if (b->named_dt > 0) h = PetscMin(h, b->named_dt);
  else h = PetscMin(h, b->horizon / (b->stepper->timed ? STEPS_AT_LEAST : 1));
  if (b->courant > 0) h = PetscMin(h, b->courant / control->courant);
  if (!StepIsNamed(b)) return PetscMin(h, StepperSafety(b) * stable);
  return BalanceRuleOf(b) == RULE_NONE ? h : PetscMin(h, stable);
}

static PetscReal LargestStep(LyapBalance b)
{
  const PetscReal allowed = AllowedStep(b);

  return StepIsNamed(b) ? allowed : PetscMin(allowed, b->stepper->control.accurate);
}

PetscReal StepperPropose(LyapBalance b)
{
  return PetscMin(LargestStep(b), b->stepper->control.ceiling);
}

/* The last two steps share what is left, so that neither is tiny. */
static Interval Fit(LyapBalance b, PetscReal h, PetscReal target, PetscBool jump)
{
  const PetscReal t = b->stepper->time, room = target - t;
  const PetscBool lands = room <= h * (1 + 1e-9);
  Interval        step  = {.t = t, .h = lands ? room : room < 2 * h * (1 - 1e-9) ? room / 2 : h};

  step.end  = lands ? target : t + step.h;
  step.from = b->stepper->control.jumped ? t + 2 * BreakWidth(t) : t;
  step.to   = lands && jump ? PetscMax(target - 2 * BreakWidth(target), step.from) : step.end;
  return step;
}

/* A field that has doubled its speed since the last check may have changed its nature. */
static PetscBool CheckIsDue(LyapBalance b)
{
  const Stepper *s = b->stepper;

  for (PetscInt f = 0; f < b->equation.fields; f++)
    if (s->now.sum[f][SUM_GG] > 4 * s->control.speed[f] && s->control.due < s->control.interval - 1) return PETSC_TRUE;
  return s->control.due <= 0 || s->control.jumped;
}

/* The speed may have risen within the try. */
static PetscBool Outruns(LyapBalance b, PetscReal h)
{
  return (b->op->moving || b->op->paced) && isfinite(b->rates.courant) && h > 1.1 * LargestStep(b);
}

static void Reject(LyapBalance b, PetscReal h, Verdict verdict)
{
  Control *control = &b->stepper->control;

  if (!isfinite(control->courant)) control->courant = 0;
  control->ceiling = h * (verdict == VERDICT_NOT_FINITE ? 0.25 : M_SQRT1_2);
  control->wait    = 4;
  if (verdict == VERDICT_NOT_FINITE) control->due = 0;
}

static void Accept(LyapBalance b, const Interval *step, PetscBool jump)
{
  Stepper *s       = b->stepper;
  Control *control = &s->control;

  StepperAccept(b, step);
  control->due--;
  control->jumped = jump;
  if (jump) s->current = PETSC_FALSE;
  b->max_dt = LargestStep(b);
  if (control->wait > 0) control->wait--;
  else control->ceiling = control->ceiling > b->max_dt ? INFINITY : control->ceiling * exp2(1.0 / 8);
  b->fastest       = PetscMax(b->fastest, control->courant);
  b->ts->ptime     = step->end;
  b->ts->time_step = s->left_dt = PetscMin(b->max_dt, control->ceiling);
}

static PetscErrorCode Begin(LyapBalance b)
{
  Stepper        *s = b->stepper;
  const PetscReal t = s->time;

  PetscFunctionBegin;
  if (s->current) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StepperRefresh(b, s->control.jumped ? t + 2 * BreakWidth(t) : t));
  PetscCheck(IsFinite(b, &s->now), BalanceComm(b), PETSC_ERR_FP,
             "The right-hand side is not finite at t = %.6g, or so large that its square overflows. Check that the "
             "speeds, sources and inflows are defined there",
             t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The host may mend the model and go on, so the steps that failed are forgotten. */
static PetscErrorCode GiveUp(LyapBalance b)
{
  Stepper *s = b->stepper;

  PetscFunctionBegin;
  s->control.accurate = s->control.ceiling = INFINITY;
  s->control.due                           = 0;
  SETERRQ(BalanceComm(b), PETSC_ERR_NOT_CONVERGED, "No step succeeds at t = %.9g: %s", s->time,
          IsFinite(b, &s->next) ? "the solution blows up there, or a term is singular"
                                : "the right-hand side is not finite just after it. Check that the speeds, sources and "
                                  "inflows are defined there, and for the values that the fields reach");
}

PetscErrorCode StepperStep(LyapBalance b, PetscReal target, PetscBool jump, LyapBalanceStep *record)
{
  Stepper   *s          = b->stepper;
  Refinement refinement = {0};
  Verdict    verdict    = VERDICT_ACCEPT;
  PetscBool  checks, passed = PETSC_TRUE;
  PetscReal  supply;
  Interval   step;

  PetscFunctionBegin;
  PetscCall(Begin(b));
  checks = CheckIsDue(b);
  if (checks && StepIsNamed(b)) PetscCall(StepperSurvey(b));
  checks = checks && !StepIsNamed(b);
  for (;; b->ts->reject++) {
    const PetscReal largest = LargestStep(b), h = PetscMin(largest, s->control.ceiling);

    if (!(h > PetscMax(8 * BreakWidth(s->time), 1e-60 * b->horizon))) PetscCall(GiveUp(b));
    step = Fit(b, h, target, jump);
    if (checks) PetscCall(StepperTryChecked(b, &step, AllowedStep(b), &refinement, &passed));
    else PetscCall(StepperTry(b, &step));
    if (!isfinite(s->control.courant)) Reject(b, step.h, VERDICT_NOT_FINITE);
    if (!passed || Outruns(b, step.h)) continue;
    checks = PETSC_FALSE;
    PetscCall(StepperJudge(b, &step, h / largest, &supply, &verdict));
    if (verdict == VERDICT_ACCEPT) break;
    PetscCheck(BalanceRuleOf(b) != RULE_NONE || !StepIsNamed(b), BalanceComm(b), PETSC_ERR_FP,
               "The solution is not finite after t = %.6g. The step of %.3g may be too large: leave out -ts_adapt_type "
               "none, and it is cut to a stable one",
               s->time, step.h);
    Reject(b, step.h, verdict);
  }
  PetscCall(PetscArraycpy(s->outlet, s->now.outlet, b->equation.fields));
  *record = (LyapBalanceStep){step.t, step.h, s->now.V, s->now.LfV, supply, HasOutlets(&b->grid) ? s->outlet : NULL};
  Accept(b, &step, jump && step.end == target);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperGetState(LyapBalance b, PetscReal state[STEPPER_STATE_SIZE])
{
  const Control *c = &b->stepper->control;

  PetscFunctionBegin;
  memcpy(state,
         (PetscReal[STEPPER_STATE_SIZE]){c->courant, c->accurate, c->ceiling, (PetscReal)c->wait, (PetscReal)c->due,
                                         (PetscReal)c->interval, c->checked_at, c->jumped, b->rates.reaction},
         sizeof(PetscReal[STEPPER_STATE_SIZE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperSetState(LyapBalance b, const PetscReal state[STEPPER_STATE_SIZE])
{
  PetscBool sound =
      state[0] >= 0 && state[1] > 0 && state[2] > 0 && state[8] >= 0 && isfinite(state[0] + state[6] + state[8]);

  PetscFunctionBegin;
  for (int k = 3; k < 6; k++) sound = sound && fabs(state[k]) < 1e9;
  PetscCheck(sound, BalanceComm(b), PETSC_ERR_ARG_WRONG, "The saved state is damaged: its step sizes make no sense");
  b->stepper->control = (Control){.courant    = state[0],
                                  .accurate   = state[1],
                                  .ceiling    = state[2],
                                  .wait       = (PetscInt)state[3],
                                  .due        = (PetscInt)state[4],
                                  .interval   = (PetscInt)state[5],
                                  .checked_at = state[6],
                                  .jumped     = state[7] != 0};
  b->rates.reaction   = state[8];
  b->stepper->current = PETSC_FALSE;
  b->max_dt           = LargestStep(b);
  b->ts->time_step = b->stepper->left_dt = StepperPropose(b);
  PetscFunctionReturn(PETSC_SUCCESS);
}
