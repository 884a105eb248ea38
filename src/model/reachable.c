/* Each field starts in the range of its state and inflow. Its reaction then pushes each end of that range outward, with
   the other fields anywhere in theirs, until the push ceases or the flow has carried the field out of the domain. An
   end that is not pushed at all is never crossed. */
#include "model/reachable.h"

#define MOST_ROUNDS   60   /* over the fields, while a range still grows */
#define LEAST_GROWTH  1.01 /* of a range's width, for another round */
#define MOST_MOVES    80   /* of one end. They double, so it is then beyond any scale of the problem */
#define MOST_HALVINGS 6    /* which place an end to 1/64 of its last move */

/* Widens the range of one field, and sets *grew if the others should be looked at again. */
typedef PetscErrorCode WidenFn(const ReachableProblem *p, LyapRange range[], PetscInt f, PetscBool *grew);

/* What a field reaches with no reaction. */
static PetscErrorCode Carried(const ReachableProblem *p, const LyapRange range[], PetscInt f, LyapRange *values)
{
  const PetscReal compression = p->field[f].compression;

  PetscFunctionBegin;
  *values = p->field[f].start;
  if (p->cover_inflow) PetscCall(p->cover_inflow(p->ctx, range, f, values));
  values->low *= values->low < 0 ? compression : 1 / compression;
  values->high *= values->high > 0 ? compression : 1 / compression;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fastest that the reaction moves field f from the value x in the direction `sign`. */
static PetscErrorCode Push(const ReachableProblem *p, LyapRange range[], PetscInt f, PetscReal x, int sign,
                           PetscReal *push)
{
  const LyapRange kept = range[f];
  LyapRange       rate;

  PetscFunctionBegin;
  range[f] = (LyapRange){x, x};
  *push    = 0;
  /* Where a field stays for ever, only the sign matters; but from 0 the size sets the first move. */
  if (p->sign_of_push && isinf(p->field[f].residence) && x != 0)
    PetscCall(p->sign_of_push(p->ctx, range, f, sign, push));
  if (*push == 0) {
    PetscCall(p->bound_reaction(p->ctx, range, f, &rate));
    *push = sign > 0 ? rate.high : -rate.low;
  }
  range[f] = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves one end of a range for the field's residence, in steps that double until the push ceases, and then halve. */
static PetscErrorCode MoveEnd(const ReachableProblem *p, LyapRange range[], PetscInt f, int sign, PetscReal width,
                              PetscReal *x)
{
  PetscReal push, step, time = p->field[f].residence;
  int       halvings = 0;

  PetscFunctionBegin;
  PetscCall(Push(p, range, f, *x, sign, &push));
  step = PetscMax(width / 8, fabs(*x) / 256);
  if (step == 0) step = push * PetscMin(time, p->horizon) / 256;
  for (int k = 0; k < MOST_MOVES; k++) {
    PetscReal next = *x + sign * step, ahead;

    if (!(push > 0) || halvings == MOST_HALVINGS) PetscFunctionReturn(PETSC_SUCCESS);
    if (*x * next < 0) next = 0; /* where many reactions cease */
    PetscCall(Push(p, range, f, next, sign, &ahead));
    if (ahead < 0 || !isfinite(ahead)) {
      step /= 2, halvings++;
      continue;
    }
    push = PetscMax(push, ahead);
    if (push * time <= fabs(next - *x)) {
      *x += sign * push * time;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    time -= fabs(next - *x) / push;
    *x = next, push = ahead;
    if (!halvings) step *= 2;
  }
  if (!halvings) *x = sign > 0 ? INFINITY : -INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveEnds(const ReachableProblem *p, LyapRange range[], PetscInt f, PetscBool *grew)
{
  const PetscReal before = range[f].high - range[f].low;
  LyapRange       ends;

  PetscFunctionBegin;
  PetscCall(Carried(p, range, f, &ends));
  const PetscReal width = ends.high - ends.low;

  PetscCall(MoveEnd(p, range, f, -1, width, &ends.low));
  PetscCall(MoveEnd(p, range, f, 1, width, &ends.high));
  RangeCover(&range[f], PetscMax(ends.low, p->field[f].limits.low));
  RangeCover(&range[f], PetscMin(ends.high, p->field[f].limits.high));
  if (range[f].high - range[f].low > LEAST_GROWTH * before) *grew = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenEnds(const ReachableProblem *p, LyapRange range[], PetscInt f, PetscBool *grew)
{
  LyapRange carried;

  PetscFunctionBegin;
  PetscCall(Carried(p, range, f, &carried));
  for (int sign = -1; sign <= 1; sign += 2) {
    PetscReal *end  = sign < 0 ? &range[f].low : &range[f].high;
    PetscReal  push = INFINITY;

    if (isinf(*end)) continue;
    if (*end == (sign < 0 ? carried.low : carried.high)) PetscCall(Push(p, range, f, *end, sign, &push));
    if (push <= 0) continue;
    *end  = sign < 0 ? -INFINITY : INFINITY;
    *grew = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *settled is false if the rounds are spent first, or a range that must be finite is not. */
static PetscErrorCode Settle(const ReachableProblem *p, WidenFn *widen, PetscInt rounds, PetscBool finite,
                             LyapRange range[], PetscBool *settled)
{
  PetscBool grew = PETSC_TRUE;

  PetscFunctionBegin;
  *settled = PETSC_FALSE;
  for (PetscInt f = 0; f < p->fields; f++) range[f] = p->field[f].start;
  while (grew && rounds-- > 0) {
    grew = PETSC_FALSE;
    PetscCall(p->prepare(p->ctx, range));
    for (PetscInt f = 0; f < p->fields; f++) {
      PetscCall(widen(p, range, f, &grew));
      if (finite && !isfinite(RangeMagnitude(range[f]))) PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  *settled = !grew;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReachableEstimate(const ReachableProblem *problem, LyapRange range[], PetscBool *bounded)
{
  return Settle(problem, MoveEnds, MOST_ROUNDS, PETSC_TRUE, range, bounded);
}

PetscErrorCode ReachableInvariant(const ReachableProblem *problem, LyapRange range[])
{
  PetscBool settled; /* always, as each round but the last opens an end */

  return Settle(problem, OpenEnds, 2 * problem->fields + 1, PETSC_FALSE, range, &settled);
}
