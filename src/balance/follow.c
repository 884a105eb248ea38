#include "follow.h"
#include "setup.h"

#define VISIBLE_STRETCH 1.25
#define KEPT_WITHIN     0.1 /* a step that would change by less stays, and an implicit method's factors with it */

/* The leader's steps up to a time that the follower must land on. A place counts them, with their parts. */
typedef struct {
  const LoggedSteps *entry, *last; /* the one that holds the follower's time, and that which ends the stretch */
  const PetscReal   *error;        /* of the first */
  PetscInt           fields;
  PetscReal          left; /* steps after the follower's time */
} LoggedStretch;

/* The time that is so many of the leader's steps after t. */
static PetscReal TimeAfter(const LoggedStretch *s, PetscReal t, PetscReal steps)
{
  const LoggedSteps *e = s->entry;

  for (; e < s->last && steps * e->h > e->end - t; t = e++->end) steps -= (e->end - t) / e->h;
  return t + steps * e->h;
}

/* Moves on from t to end, and returns the leader's steps between them. error gets theirs. */
static PetscReal Pass(LoggedStretch *s, PetscReal t, PetscReal end, PetscReal error[])
{
  PetscReal steps = 0;

  for (PetscInt f = 0; f < s->fields; f++) error[f] = 0;
  for (;; s->entry++, s->error += s->fields) {
    const PetscReal part = (fmin(end, s->entry->end) - t) / s->entry->h;

    steps += part;
    for (PetscInt f = 0; f < s->fields; f++) error[f] += s->error[f] * part / (PetscReal)s->entry->count;
    if (end <= s->entry->end || s->entry == s->last) break;
    t = s->entry->end;
  }
  s->left -= steps;
  return steps;
}

static PetscErrorCode FollowStretch(LyapBalance b, LoggedStretch *s, PetscReal stretch, PetscReal unseen[])
{
  PetscReal error[LYAP_MAX_FIELDS], h = 0;

  PetscFunctionBegin;
  if (s->entry->own_method != (b->stepper != NULL)) PetscCall(BalanceChangeMethod(b));
  while (b->ts->ptime < s->last->end) {
    const PetscReal t = b->ts->ptime, steps = fmax(round(s->left / stretch), 1);
    const PetscReal wanted = steps > 1 ? TimeAfter(s, t, s->left / steps) - t : s->last->end - t;

    if (!(fabs(wanted - h) <= (steps > 4 ? KEPT_WITHIN : 1e-10) * h)) h = wanted;
    b->run.named_dt = h;
    b->ts->reason   = TS_CONVERGED_ITERATING;
    PetscCall(BalanceReview(b));
    PetscCall(BalanceStep(b, s->last->end, s->last->jump));
    PetscCheck(b->ts->ptime > t, BalanceComm(b), PETSC_ERR_NOT_CONVERGED, "The second run finds no step at t = %.6g",
               t);
    if (Pass(s, t, b->ts->ptime, error) >= VISIBLE_STRETCH) continue;
    for (PetscInt f = 0; f < s->fields; f++) unseen[f] += error[f];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BecomeFollower(LyapBalance b)
{
  PetscFunctionBegin;
  PetscCall(TSAdaptSetType(b->ts->adapt, TSADAPTNONE));
  b->run.follows = b->run.adapt_named = PETSC_TRUE;
  b->run.courant                      = 0;
  if (b->methods) PetscCall(MethodsSetUp(b->methods));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceLead(LyapBalance leader)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(leader, LYAP_BALANCE_CLASSID, 1);
  leader->run.leads = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceFollow(LyapBalance follower, LyapBalance leader, PetscReal stretch, PetscReal unseen[])
{
  const PetscInt fields  = leader->equation.fields;
  const StepLog *log     = &leader->log;
  const size_t   entries = log->entries;
  PetscErrorCode ierr    = PETSC_SUCCESS;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(unseen, fields));
  if (!entries) PetscFunctionReturn(PETSC_SUCCESS);
  leader->log.entries = 0;
  PetscCheck(follower->ts->ptime == log->entry[0].t, BalanceComm(follower), PETSC_ERR_ARG_WRONGSTATE,
             "The second run is at t = %.17g, but the steps of the first are known from t = %.17g on",
             follower->ts->ptime, log->entry[0].t);
  PetscCall(BalanceBegin(follower, leader->ts->ptime));
  if (!follower->run.follows) PetscCall(BecomeFollower(follower));
  for (size_t first = 0, k = 0; k < entries && !ierr; first = ++k) {
    PetscReal steps = (PetscReal)log->entry[k].count;

    while (k + 1 < entries && !log->entry[k].stops) steps += (PetscReal)log->entry[++k].count;
    ierr = FollowStretch(
        follower,
        &(LoggedStretch){&log->entry[first], &log->entry[k], log->error + first * (size_t)fields, fields, steps},
        stretch, unseen);
  }
  PetscCall(StepperStore(follower->stepper));
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceGetMethodOrder(LyapBalance b, PetscInt *order)
{
  PetscFunctionBegin;
  PetscCall(LyapBalanceSetUp(b));
  *order = b->stepper ? StepperOrder(b->stepper) : MethodsOrder(b->methods);
  PetscFunctionReturn(PETSC_SUCCESS);
}
