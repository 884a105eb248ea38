#include "certificate.h"
#include "forcing.h"
#include "reach.h"

static PetscBool SpeedsUseTime(LyapBalance b)
{
  for (const Field *f = b->equation.field; f < b->equation.field + b->equation.fields; f++)
    for (int d = 0; d < b->grid.dimensions; d++)
      if (TermUses(&f->speed[d], LYAP_TIME) || TermUses(&f->factor[d], LYAP_TIME)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* The arguments that the Jacobian depends on, as bits of LyapTerm.ignores. */
static uint64_t JacobianUses(LyapBalance b)
{
  const Equation *equation = &b->equation;
  uint64_t        uses     = SpeedsUseTime(b) ? LYAP_TIME : 0;

  for (PetscInt v = 0; v < equation->fields + equation->integrals; v++) {
    for (PetscInt i = 0; i < equation->fields; i++) {
      if (v < equation->fields) uses |= SlopeUses(equation, (Quantity){REACTION, i}, v);
      if (!b->grid.periodic) uses |= SlopeUses(equation, (Quantity){INFLOW, i}, v);
    }
    for (PetscInt m = 0; m < equation->integrals; m++) uses |= SlopeUses(equation, (Quantity){INTEGRAND, m}, v);
  }
  return uses;
}

static PetscErrorCode Find(LyapBalance b, PetscReal t, Finding *finding)
{
  const PetscBool on_line = b->grid.dimensions == 1 && !SpeedsUseTime(b);
  const uint64_t  uses    = JacobianUses(b);
  PetscBool       bounded;
  Reach          *reach;

  PetscFunctionBegin;
  if (!on_line && !b->grid.periodic && EquationHasFeedback(&b->equation)) {
    finding->basis = "feedback is covered only in one dimension, with speeds that do not change with time";
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscNew(&reach));
  PetscCall(ReachFind(b, t, reach, &bounded));
  if (!bounded) finding->basis = "a term is nonlinear, and no range was found that holds the fields";
  else if (on_line) PetscCall(FindOnLine(b, reach, finding));
  else PetscCall(FindOnBox(b, reach, finding));
  for (PetscInt i = 0; i < b->equation.fields; i++)
    finding->valid[i] =
        uses & (LYAP_FIELD(i) | LYAP_OUTLETS | LYAP_INTEGRALS) ? reach->range[i] : (Interval){-INFINITY, INFINITY};
  PetscCall(PetscFree(reach));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(LyapBalance b, const Finding *finding, Forcing forcing)
{
  static const char *const about[] = {
      [FORCING_NONE]     = "",
      [FORCING_STEADY]   = ", about the steady state",
      [FORCING_PRICED]   = ", with an allowance for the inflow",
      [FORCING_UNPRICED] = ", for the difference of any two solutions",
  };
  static const char *const sampled[2][2] = {
      {"", "; an estimate, since the terms were sampled over the run's time"},
      {"; an estimate, since the nonlinear terms were sampled over the range that the fields can reach",
       "; an estimate, since the terms were sampled over the run's time and the range that the fields can reach"},
  };
  const uint64_t uses   = JacobianUses(b);
  const int   nonlinear = (uses & (LYAP_FIELDS | LYAP_OUTLETS | LYAP_INTEGRALS)) != 0, timed = (uses & LYAP_TIME) != 0;
  const char *limit = "";

  PetscFunctionBegin;
  if (EquationHasBounds(&b->equation)) limit = "; it does not cover the limiter";
  else if (!(finding->span < TESTED_SPAN)) limit = "; its weights span too much to test steps";
  b->certificate.proven = !nonlinear && !timed;
  b->tests_with_V       = !*limit && forcing != FORCING_UNPRICED;
  PetscCall(PetscSNPrintf(b->basis, sizeof b->basis, "%s%s%s%s", finding->basis, about[forcing],
                          sampled[nonlinear][timed], limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CertificateFind(LyapBalance b, PetscReal t)
{
  Finding finding = {0};
  Forcing forcing;

  PetscFunctionBegin;
  PetscCall(CertificateDestroy(b));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF)); /* a try that overflows simply fails */
  PetscCall(Find(b, t, &finding));
  if (finding.weights) {
    b->certificate = (LyapCertificate){.found   = PETSC_TRUE,
                                       .sigma   = finding.sigma,
                                       .span    = finding.span,
                                       .weights = finding.weights,
                                       .basis   = b->basis};
    PetscCall(ForcingSetUp(b, t, &finding, &forcing));
    PetscCall(Describe(b, &finding, forcing));
  } else PetscCall(PetscStrncpy(b->basis, finding.basis, sizeof b->basis));
  PetscCall(PetscFPTrapPop());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CertificateSupply(LyapBalance b, PetscReal t, PetscReal h, PetscReal *supply)
{
  PetscFunctionBegin;
  *supply = 0;
  if (b->supply) PetscCall(ForcingSupply(b, t, h, supply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CertificateDestroy(LyapBalance b)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&b->certificate.weights));
  PetscCall(VecDestroy(&b->certificate.equilibrium));
  PetscCall(PetscFree(b->supply));
  b->certificate  = (LyapCertificate){.basis = b->basis};
  b->tests_with_V = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
