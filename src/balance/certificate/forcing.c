#include "forcing.h"
#include "reach.h"
#include "balance/methods/direct.h"

/* The most unknowns, times those in an element, for which a steady state is worth its time and memory. */
#define STEADY_LIMIT 4e6

struct Supply {
  PetscReal floor;                        /* allows for the rounding of a steady state */
  PetscReal fixed;                        /* the sum of price |inflow| over the inflows that ignore t */
  PetscReal price[LYAP_MAX_FIELDS][2];    /* of the others */
  PetscReal integral[LYAP_MAX_INTEGRALS]; /* at the state 0 */
};

static PetscErrorCode InflowAtRest(LyapBalance b, PetscReal t, PetscInt field, int side, PetscReal *u)
{
  const PetscReal  z = side * b->grid.length[0], outlet[LYAP_MAX_FIELDS] = {0};
  const LyapPoints points = {1, t, {&z, &z, &z}, NULL, outlet, b->supply->integral};

  PetscFunctionBegin;
  PetscCall(TermEvaluate(&b->equation.field[field].inflow, &points, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ForcingSupply(LyapBalance b, PetscReal t, PetscReal h, PetscReal *supply)
{
  PetscReal sum = b->supply->fixed;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < b->equation.fields; i++)
    for (int side = 0; side < 2; side++) {
      PetscReal largest = 0, u;

      for (int k = 0; k < 3 && b->supply->price[i][side] > 0; k++) {
        PetscCall(InflowAtRest(b, t + k * h / 2, i, side, &u));
        largest = PetscMax(largest, fabs(u));
      }
      sum += b->supply->price[i][side] * largest;
    }
  *supply = b->supply->floor + sum * sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether anything but the inflow's value moves the state 0, or might at another time. */
static PetscErrorCode SourcesForce(LyapBalance b, PetscReal t, PetscBool *force)
{
  const Equation *equation = &b->equation;
  PetscBool       sources  = PETSC_FALSE;
  PetscReal       outlet[LYAP_MAX_FIELDS], size;
  Vec             zero, rate;

  PetscFunctionBegin;
  *force = PETSC_FALSE;
  for (PetscInt i = 0; i < equation->fields; i++) {
    sources = sources || !TermIsZero(&equation->field[i].source);
    *force  = *force || TermUses(&equation->field[i].source, LYAP_TIME);
  }
  for (PetscInt m = 0; m < equation->integrals; m++) *force = *force || TermUses(&equation->integrand[m], LYAP_TIME);
  if (*force || (!sources && !equation->integrals)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(b->X, &zero));
  PetscCall(VecDuplicate(b->X, &rate));
  PetscCall(VecZeroEntries(zero));
  PetscCall(BalanceObserve(b, t, zero, outlet, NULL, b->supply->integral));
  PetscCall(BalanceApply(b, t, zero, PART_REACTION, rate, NULL));
  PetscCall(VecNorm(rate, NORM_1, &size));
  *force = size != 0;
  PetscCall(VecDestroy(&zero));
  PetscCall(VecDestroy(&rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PriceInflows(LyapBalance b, PetscReal t, const Finding *finding, Forcing *forcing)
{
  Supply   *supply = b->supply;
  PetscReal total  = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < b->equation.fields; i++)
    for (int side = 0; side < 2; side++) {
      const LyapTerm *inflow = &b->equation.field[i].inflow;
      const PetscBool spread = b->grid.dimensions > 1 && TermUses(inflow, LYAP_COORDINATES);
      const PetscReal price  = finding->price[i][side];
      PetscReal       u      = b->account[i].scale;

      if (price == 0) continue;
      if (TermUses(inflow, LYAP_TIME)) total += supply->price[i][side] = spread ? INFINITY : price;
      else if (!spread) PetscCall(InflowAtRest(b, t, i, side, &u));
      if (!TermUses(inflow, LYAP_TIME) && u != 0) supply->fixed += price * fabs(u);
    }
  total += supply->fixed;
  *forcing = total == 0 ? FORCING_NONE : isfinite(total) ? FORCING_PRICED : FORCING_UNPRICED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A bound on the norm that V gives X, which unlike a sum has the same bits on any number of ranks. */
static PetscErrorCode WeightedSize(Vec weights, Vec X, PetscReal *size)
{
  const PetscReal *w, *x;
  Interval         range = {0, 0};
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(weights, &w));
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt k = 0; k < n; k++) IntervalCover(&range, sqrt(w[k]) * x[k]);
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(VecRestoreArrayRead(weights, &w));
  PetscCall(IntervalsJoin(PetscObjectComm((PetscObject)X), 1, &range));
  PetscCall(VecGetSize(X, &n));
  *size = IntervalMagnitude(range) * sqrt((PetscReal)n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Newton's method from X. If the residual falls to its rounding, *noise bounds both; otherwise it is infinite. */
static PetscErrorCode Newton(LyapBalance b, PetscReal t, Vec weights, Vec X, PetscReal *noise)
{
  const PetscReal radius = b->grid.order * b->rates.courant + b->rates.diffusion + b->rates.reaction;
  PetscReal       scale[LYAP_MAX_FIELDS], residual, size;
  PetscBool       linear = PETSC_TRUE;
  Direct         *direct = NULL;
  Vec             F, step;

  PetscFunctionBegin;
  *noise = INFINITY;
  for (PetscInt i = 0; i < b->equation.fields; i++) {
    scale[i] = b->account[i].scale > 0 ? b->account[i].scale : 1;
    linear   = linear && QuantityIsAffine(&b->equation, (Quantity){REACTION, i}) && !EquationHasFeedback(&b->equation);
  }
  PetscCall(VecDuplicate(X, &F));
  PetscCall(VecDuplicate(X, &step));
  for (int iteration = 0; iteration < 25; iteration++) {
    PetscCall(BalanceApply(b, t, X, PART_ALL, F, NULL));
    PetscCall(WeightedSize(weights, F, &residual));
    PetscCall(WeightedSize(weights, X, &size));
    if (!isfinite(residual)) break;
    if (residual <= 32 * PETSC_MACHINE_EPSILON * radius * size) {
      *noise = 128 * PETSC_MACHINE_EPSILON * radius * size;
      break;
    }
    if (!linear || !direct) PetscCall(DirectFactor(b, t, X, 0, scale, &direct));
    PetscCall(DirectSolve(direct, F, step));
    PetscCall(VecAXPY(X, 1, step));
  }
  PetscCall(DirectDestroy(&direct));
  PetscCall(VecDestroy(&F));
  PetscCall(VecDestroy(&step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the certificate holds for a solution with these ranges. They may exceed its own by a share of their width,
   since a solution at rest often lies on the edge of what can be reached. */
static PetscBool Covers(LyapBalance b, const Finding *finding, const Interval range[], PetscReal margin)
{
  for (PetscInt i = 0; i < b->equation.fields; i++) {
    const Interval  valid = finding->valid[i];
    const PetscReal more  = margin * (valid.high - valid.low) + 1e-9 * IntervalMagnitude(valid);

    if (range[i].low < valid.low - more || range[i].high > valid.high + more) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscErrorCode SeekSteadyState(LyapBalance b, PetscReal t, const Finding *finding, Forcing *forcing)
{
  const PetscReal element = (PetscReal)b->equation.fields * b->grid.order;
  Vec            *X       = &b->certificate.equilibrium;
  PetscReal       noise;
  Interval        range[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  if (EquationUsesTime(&b->equation) || !DirectApplies(b) ||
      (PetscReal)b->grid.elements[0] * element * element > STEADY_LIMIT)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(b->X, X));
  PetscCall(VecCopy(b->X, *X));
  PetscCall(Newton(b, t, finding->weights, *X, &noise));
  PetscCall(RangeOfState(b, *X, range));
  if (isfinite(noise) && Covers(b, finding, range, 0.1)) {
    *b->supply = (Supply){.floor = noise / finding->sigma * noise};
    *forcing   = FORCING_STEADY;
  } else PetscCall(VecDestroy(X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ForcingSetUp(LyapBalance b, PetscReal t, const Finding *finding, Forcing *forcing)
{
  const Interval zero[LYAP_MAX_FIELDS] = {{0}};
  PetscBool      sources;

  PetscFunctionBegin;
  PetscCall(PetscNew(&b->supply));
  PetscCall(SourcesForce(b, t, &sources));
  if (sources || !Covers(b, finding, zero, 0.02)) *forcing = FORCING_UNPRICED;
  else PetscCall(PriceInflows(b, t, finding, forcing));
  if (*forcing != FORCING_NONE) PetscCall(SeekSteadyState(b, t, finding, forcing));
  if (*forcing == FORCING_NONE || *forcing == FORCING_UNPRICED) PetscCall(PetscFree(b->supply));
  PetscFunctionReturn(PETSC_SUCCESS);
}
