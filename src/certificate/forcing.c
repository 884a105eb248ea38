#include "forcing.h"
#include "reach.h"
#include "balance/space/jacobian/direct.h"
#include "balance/space/vectors.h"

/* The most unknowns, times those in an element, for which a steady state is worth its time and memory. */
#define STEADY_STATE_WORK 4e6

struct Supply {
  const Equation *equation;
  PetscReal       length;                       /* of the first direction */
  PetscReal       floor;                        /* allows for the rounding of a steady state */
  PetscReal       fixed;                        /* the sum of price |inflow| over the inflows that ignore t */
  PetscReal       price[LYAP_MAX_FIELDS][2];    /* of the others */
  PetscReal       integral[LYAP_MAX_INTEGRALS]; /* at the state 0 */
};

static PetscErrorCode InflowAtRest(const Supply *supply, PetscReal t, PetscInt field, int side, PetscReal *u)
{
  const PetscReal  z = side * supply->length, outlet[LYAP_MAX_FIELDS] = {0};
  const LyapPoints points = {1, t, {&z, &z, &z}, NULL, outlet, supply->integral};

  PetscFunctionBegin;
  PetscCall(TermEvaluate(&supply->equation->field[field].inflow, &points, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ForcingSupply(const Supply *supply, PetscReal t, PetscReal h, PetscReal *allowance)
{
  PetscReal sum = supply->fixed;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < supply->equation->fields; i++)
    for (int side = 0; side < 2; side++) {
      PetscReal largest = 0, u;

      for (int k = 0; k < 3 && supply->price[i][side] > 0; k++) {
        PetscCall(InflowAtRest(supply, t + k * h / 2, i, side, &u));
        largest = PetscMax(largest, fabs(u));
      }
      sum += supply->price[i][side] * largest;
    }
  *allowance = supply->floor + sum * sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether anything but the inflow's value moves the state 0, or might at another time. Finds its integrals. */
static PetscErrorCode SourcesForce(const Outset *outset, PetscReal integral[], PetscBool *force)
{
  const Equation *equation = outset->op->equation;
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
  PetscCall(VecDuplicate(outset->X, &zero));
  PetscCall(VecDuplicate(outset->X, &rate));
  PetscCall(VecZeroEntries(zero));
  PetscCall(OperatorObserveVec(outset->op, outset->t, zero, outlet, NULL, integral));
  PetscCall(OperatorApply(outset->op, outset->t, zero, PART_REACTION, rate, NULL));
  PetscCall(VecNorm(rate, NORM_1, &size));
  *force = size != 0;
  PetscCall(VecDestroy(&zero));
  PetscCall(VecDestroy(&rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PriceInflows(const Outset *outset, const FoundWeights *finding, Supply *supply, Forcing *forcing)
{
  const Grid     *grid     = outset->op->grid;
  const Equation *equation = outset->op->equation;
  PetscReal       total    = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < equation->fields; i++)
    for (int side = 0; side < 2; side++) {
      const LyapTerm *inflow = &equation->field[i].inflow;
      const PetscBool spread = grid->dimensions > 1 && TermUses(inflow, LYAP_COORDINATES);
      const PetscReal price  = finding->price[i][side];
      PetscReal       u      = outset->scale[i];

      if (price == 0) continue;
      if (TermUses(inflow, LYAP_TIME)) total += supply->price[i][side] = spread ? INFINITY : price;
      else if (!spread) PetscCall(InflowAtRest(supply, outset->t, i, side, &u));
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
  LyapRange        range = {0, 0};
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(weights, &w));
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt k = 0; k < n; k++) RangeCover(&range, sqrt(w[k]) * x[k]);
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(VecRestoreArrayRead(weights, &w));
  PetscCall(RangesJoin(PetscObjectComm((PetscObject)X), 1, &range));
  PetscCall(VecGetSize(X, &n));
  *size = RangeMagnitude(range) * sqrt((PetscReal)n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Newton's method from X. If the residual falls to its rounding, *noise bounds both; otherwise it is infinite. */
static PetscErrorCode Newton(const Outset *outset, Vec weights, Vec X, PetscReal *noise)
{
  const Grid     *grid     = outset->op->grid;
  const Equation *equation = outset->op->equation;
  const PetscReal radius   = grid->order * outset->rates.courant + outset->rates.diffusion + outset->rates.reaction;
  PetscReal       scale[LYAP_MAX_FIELDS], residual, size;
  PetscBool       linear = PETSC_TRUE;
  Direct         *direct = NULL;
  Vec             F, step;

  PetscFunctionBegin;
  *noise = INFINITY;
  for (PetscInt i = 0; i < equation->fields; i++) {
    scale[i] = outset->scale[i] > 0 ? outset->scale[i] : 1;
    linear   = linear && QuantityIsAffine(equation, (Quantity){REACTION, i}) && !EquationHasFeedback(equation);
  }
  PetscCall(VecDuplicate(X, &F));
  PetscCall(VecDuplicate(X, &step));
  for (int iteration = 0; iteration < 25; iteration++) {
    PetscCall(OperatorApply(outset->op, outset->t, X, PART_ALL, F, NULL));
    PetscCall(WeightedSize(weights, F, &residual));
    PetscCall(WeightedSize(weights, X, &size));
    if (!isfinite(residual)) break;
    if (residual <= 32 * PETSC_MACHINE_EPSILON * radius * size) {
      *noise = 128 * PETSC_MACHINE_EPSILON * radius * size;
      break;
    }
    if (!linear || !direct) PetscCall(DirectFactor(outset->op, outset->t, X, 0, scale, &direct));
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
static PetscBool Covers(PetscInt fields, const FoundWeights *finding, const LyapRange range[], PetscReal margin)
{
  for (PetscInt i = 0; i < fields; i++) {
    const LyapRange valid = finding->valid[i];
    const PetscReal more  = margin * (valid.high - valid.low) + 1e-9 * RangeMagnitude(valid);

    if (range[i].low < valid.low - more || range[i].high > valid.high + more) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscErrorCode SeekSteadyState(const Outset *outset, const FoundWeights *finding, Certificate *certificate,
                                      Forcing *forcing)
{
  const Grid     *grid     = outset->op->grid;
  const Equation *equation = outset->op->equation;
  const PetscReal element  = (PetscReal)equation->fields * grid->order;
  Vec            *X        = &certificate->summary.equilibrium;
  PetscReal       noise;
  LyapRange       range[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  if (EquationUsesTime(equation) || !DirectApplies(grid, equation) ||
      (PetscReal)grid->elements[0] * element * element > STEADY_STATE_WORK)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(outset->X, X));
  PetscCall(VecCopy(outset->X, *X));
  PetscCall(Newton(outset, finding->weights, *X, &noise));
  PetscCall(RangeOfState(outset->op, *X, range));
  if (isfinite(noise) && Covers(equation->fields, finding, range, 0.1)) {
    *certificate->supply = (Supply){equation, .floor = noise / finding->sigma * noise};
    *forcing             = FORCING_STEADY;
  } else PetscCall(VecDestroy(X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ForcingSetUp(const Outset *outset, const FoundWeights *finding, Certificate *certificate,
                            Forcing *forcing)
{
  const Equation *equation              = outset->op->equation;
  const LyapRange zero[LYAP_MAX_FIELDS] = {{0}};
  PetscBool       sources;

  PetscFunctionBegin;
  PetscCall(PetscNew(&certificate->supply));
  *certificate->supply = (Supply){equation, .length = outset->op->grid->length[0]};
  PetscCall(SourcesForce(outset, certificate->supply->integral, &sources));
  if (sources || !Covers(equation->fields, finding, zero, 0.02)) *forcing = FORCING_UNPRICED;
  else PetscCall(PriceInflows(outset, finding, certificate->supply, forcing));
  if (*forcing != FORCING_NONE) PetscCall(SeekSteadyState(outset, finding, certificate, forcing));
  if (*forcing == FORCING_NONE || *forcing == FORCING_UNPRICED) PetscCall(PetscFree(certificate->supply));
  PetscFunctionReturn(PETSC_SUCCESS);
}
