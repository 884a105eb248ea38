#include "follow.h"
#include "adapt/methods.h"
#include "setup.h"

#define VISIBLE_STRETCH 1.25
#define NEARLY_WHOLE    0.9 /* of a step: a smaller part has under 60% of its error, at order 4 */
#define KEPT_WITHIN     0.1 /* a step that would change by less stays, and an implicit method's factors with it */
#define FITTED_STEPS    4   /* of the follower, before a time that it must land on */

/* The follower's place in the log: its time lies in this entry. */
typedef struct {
  StepLog *log;
  size_t   at;
  PetscInt fields;
} LogCursor;

/* The leader's steps after t, up to the next stop, the end of the log, or the entry in which they exceed `enough`.
 *last is where that count ends. */
static PetscReal StepsAhead(const LogCursor *c, PetscReal t, PetscReal enough, const LoggedSteps **last)
{
  const LoggedSteps *e     = c->log->entry + c->at;
  PetscReal          steps = (e->end - t) / e->h;

  while (steps <= enough && !e->stops && e + 1 < c->log->entry + c->log->entries) steps += (PetscReal)(++e)->count;
  *last = e;
  return steps;
}

/* The time that so many of them take. */
static PetscReal TimeOfSteps(const LogCursor *c, PetscReal t, PetscReal steps, const LoggedSteps *last)
{
  const LoggedSteps *e    = c->log->entry + c->at;
  PetscReal          from = t;

  for (; e < last && steps * e->h > e->end - from; from = e++->end) steps -= (e->end - from) / e->h;
  return from - t + steps * e->h;
}

/* Moves on from t to end. If that was too few of the leader's steps, or hardly more than one long one among short ones,
   their errors are added to unseen. */
static void Pass(LogCursor *c, PetscReal t, PetscReal end, PetscReal unseen[])
{
  const PetscReal h     = end - t;
  PetscReal       steps = 0, longest = 0, error[LYAP_MAX_FIELDS] = {0};

  while (t < end) {
    const LoggedSteps *e    = c->log->entry + c->at;
    const PetscReal    part = (fmin(end, e->end) - t) / e->h;

    steps += part;
    if (part > NEARLY_WHOLE) longest = fmax(longest, e->h);
    for (PetscInt f = 0; f < c->fields; f++) error[f] += part * c->log->error[c->at * (size_t)c->fields + f];
    t = fmin(end, e->end);
    if (t == e->end) c->at++;
  }
  if (steps < VISIBLE_STRETCH || h < VISIBLE_STRETCH * longest)
    for (PetscInt f = 0; f < c->fields; f++) unseen[f] += error[f];
}

/* Takes no step if the log does not determine it yet. */
static PetscErrorCode TakeStep(LyapBalance b, LogCursor *c, PetscReal stretch, PetscBool *taken, PetscReal unseen[])
{
  const LoggedSteps *last;
  const PetscReal    t = LyapTSTime(b->ts), fitted = FITTED_STEPS * stretch, left = StepsAhead(c, t, fitted + 1, &last);
  const PetscBool    fits  = left <= fitted;
  const PetscReal    steps = fits ? fmax(round(left / stretch), 1) : 0, held = c->log->held;
  PetscReal          h = steps == 1 ? last->end - t : TimeOfSteps(c, t, fits ? left / steps : stretch, last);

  PetscFunctionBegin;
  *taken = last->stops || left > fitted + 1;
  if (!*taken) PetscFunctionReturn(PETSC_SUCCESS);
  if (fabs(h - held) <= (fits ? 1e-10 : KEPT_WITHIN) * held && (fits || held <= TimeOfSteps(c, t, 2 * stretch, last)))
    h = held;
  if (c->log->entry[c->at].own_method != (b->stepper != NULL)) PetscCall(BalanceChangeMethod(b));
  b->run.named_dt     = h;
  LyapTSReason(b->ts) = TS_CONVERGED_ITERATING;
  PetscCall(BalanceReview(b));
  PetscCall(BalanceStep(b, fits ? last->end : PETSC_MAX_REAL / 2, fits && last->jump));
  PetscCheck(LyapTSTime(b->ts) > t, BalanceComm(b), PETSC_ERR_NOT_CONVERGED, "The second run finds no step at t = %.6g",
             t);
  c->log->held = fits && LyapTSTime(b->ts) == last->end ? 0 : h;
  Pass(c, t, LyapTSTime(b->ts), unseen);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the parameters that its name does not tell. */
static PetscErrorCode CopyType(TS from, TS to)
{
  const LyapMethod *method = LyapMethodOfType(LyapObjectType(from));
  PetscReal         value[3];
  PetscInt          order;
  PetscBool         theta, endpoint;

  PetscFunctionBegin;
  PetscCall(method ? LyapCopyMethod(from, to) : TSSetType(to, TSBALANCE));
  PetscCall(PetscObjectTypeCompare((PetscObject)from, TSTHETA, &theta));
  if (theta) {
    PetscCall(TSThetaGetTheta(from, value));
    PetscCall(TSThetaGetEndpoint(from, &endpoint));
    PetscCall(TSThetaSetTheta(to, value[0]));
    PetscCall(TSThetaSetEndpoint(to, endpoint));
  } else if (method && method->family == LYAP_METHOD_ALPHA) {
    PetscCall(TSAlphaGetParams(from, &value[0], &value[1], &value[2]));
    PetscCall(TSAlphaSetParams(to, value[0], value[1], value[2]));
  } else if (method && method->family == LYAP_METHOD_BDF) {
    PetscCall(TSBDFGetOrder(from, &order));
    PetscCall(TSBDFSetOrder(to, order));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The prefix gives it the options of the solver. Those of the TS are not read. */
static PetscErrorCode Enlist(LyapBalance b, LyapBalance leader)
{
  PetscFunctionBegin;
  PetscCall(LyapBalanceSetOptionsPrefix(b, LyapObjectPrefix(leader)));
  PetscCall(PetscObjectSetOptions((PetscObject)b->ts, LyapObjectOptions(leader->ts)));
  if (leader->kernel_name) PetscCall(LyapBalanceSetKernel(b, leader->kernel_name));
  PetscCall(LyapBalanceSetAssemble(b, leader->run.assemble));
  PetscCall(LyapBalanceSetStepTolerance(b, leader->run.step_tolerance));
  PetscCall(TSAdaptSetType(LyapTSAdapt(b->ts), TSADAPTNONE));
  b->run.follows = b->run.adapt_named = PETSC_TRUE;
  b->run.courant                      = 0;
  b->chosen                           = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A default method is taken from the log, or from a saved state. */
static PetscErrorCode Prepare(LyapBalance b, LyapBalance leader)
{
  PetscFunctionBegin;
  if (!b->run.follows) PetscCall(Enlist(b, leader));
  if (leader->run.type_named && strcmp(b->run.method, leader->run.method)) {
    PetscCall(CopyType(leader->ts, b->ts));
    b->ready = PETSC_FALSE;
  }
  if (!b->ready || !b->set_up || (b->stepper && !b->stepper->ahead))
    PetscCall(BalanceBegin(b, LyapTSTime(b->ts) + leader->run.horizon));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceLead(LyapBalance leader)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(leader, LYAP_BALANCE_CLASSID, 1);
  leader->run.leads = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceStopLeading(LyapBalance leader)
{
  leader->run.leads = PETSC_FALSE;
  return StepLogDestroy(&leader->log);
}

PetscErrorCode BalanceFollow(LyapBalance follower, LyapBalance leader, PetscReal stretch, PetscBool land,
                             PetscReal unseen[])
{
  StepLog        *log   = &leader->log;
  LogCursor       c     = {log, 0, leader->equation.fields};
  const PetscReal t     = LyapTSTime(follower->ts);
  PetscBool       taken = PETSC_TRUE;

  PetscFunctionBegin;
  if (!leader->set_up) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Prepare(follower, leader));
  if (!log->entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(t >= log->entry[0].t && t < log->entry[0].end, BalanceComm(follower), PETSC_ERR_ARG_WRONGSTATE,
             "The second run is at t = %.17g, but the steps of the first are known from t = %.17g on", t,
             log->entry[0].t);
  if (land) log->entry[log->entries - 1].stops = PETSC_TRUE;
  while (taken && c.at < log->entries) PetscCall(TakeStep(follower, &c, stretch, &taken, unseen));
  PetscCall(StepLogDrop(log, c.fields, c.at));
  if (land) PetscCall(StepperStore(follower->stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceGetMethodOrder(LyapBalance b, PetscInt *order)
{
  PetscFunctionBegin;
  PetscCall(LyapBalanceSetUp(b));
  *order = b->stepper ? StepperOrder(b->stepper) : MethodsOrder(b->methods);
  PetscFunctionReturn(PETSC_SUCCESS);
}
