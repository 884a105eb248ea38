#include "certificate.h"
#include "forcing.h"
#include "reach.h"

/* The arguments that the Jacobian depends on, as bits of LyapTerm.ignores. */
static uint64_t JacobianUses(const Operator *op)
{
  const Equation *equation = op->equation;
  uint64_t        uses     = op->moving || op->paced ? LYAP_TIME : 0;

  for (PetscInt v = 0; v < equation->fields + equation->integrals; v++) {
    for (PetscInt i = 0; i < equation->fields; i++) {
      if (v < equation->fields) uses |= SlopeUses(equation, (Quantity){REACTION, i}, v);
      if (!op->grid->periodic) uses |= SlopeUses(equation, (Quantity){INFLOW, i}, v);
    }
    for (PetscInt m = 0; m < equation->integrals; m++) uses |= SlopeUses(equation, (Quantity){INTEGRAND, m}, v);
  }
  return uses;
}

static PetscErrorCode Find(const Outset *outset, FoundWeights *finding)
{
  const Grid     *grid     = outset->op->grid;
  const Equation *equation = outset->op->equation;
  const PetscBool on_line  = grid->dimensions == 1 && !outset->op->moving && !outset->op->paced;
  const uint64_t  uses     = JacobianUses(outset->op);
  PetscBool       bounded;
  Reach          *reach;

  PetscFunctionBegin;
  if (!on_line && !grid->periodic && EquationHasFeedback(equation)) {
    finding->basis = "feedback is covered only in one dimension, with speeds that do not change with time";
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscNew(&reach));
  PetscCall(ReachFind(outset, reach, &bounded));
  if (!bounded) finding->basis = "a term is nonlinear, and no range was found that holds the fields";
  else if (on_line) PetscCall(FindOnLine(outset, reach, finding));
  else PetscCall(FindOnBox(outset, reach, finding));
  for (PetscInt i = 0; i < equation->fields; i++)
    finding->valid[i] =
        uses & (LYAP_FIELD(i) | LYAP_OUTLETS | LYAP_INTEGRALS) ? reach->range[i] : (LyapRange){-INFINITY, INFINITY};
  PetscCall(PetscFree(reach));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(const Operator *op, const FoundWeights *finding, Forcing forcing,
                               Certificate *certificate)
{
  static const char *const about[] = {
      [FORCING_NONE]     = "",
      [FORCING_STEADY]   = ", about the steady state",
      [FORCING_PRICED]   = ", with an allowance for the inflow",
      [FORCING_UNPRICED] = ", for the difference of any two solutions",
  };
  static const char *const covers[2][2] = {
      {"", "; an estimate, since it covers the run's time alone"},
      {"; an estimate, since it covers only the range that the fields are expected to reach",
       "; an estimate, since it covers only the run's time and the range that the fields are expected to reach"},
  };
  const uint64_t uses   = JacobianUses(op);
  const int   nonlinear = (uses & (LYAP_FIELDS | LYAP_OUTLETS | LYAP_INTEGRALS)) != 0, timed = (uses & LYAP_TIME) != 0;
  const char *limit = "";

  PetscFunctionBegin;
  if (EquationHasBounds(op->equation)) limit = "; it does not cover the limiter";
  else if (!(finding->span < TESTED_SPAN)) limit = "; its weights span too much to test steps";
  certificate->summary.proven = !nonlinear && !timed;
  certificate->tests_steps    = !*limit && forcing != FORCING_UNPRICED;
  PetscCall(PetscSNPrintf(certificate->basis, sizeof certificate->basis, "%s%s%s%s", finding->basis, about[forcing],
                          covers[nonlinear][timed], limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CertificateFind(const Outset *outset, Certificate *certificate)
{
  FoundWeights finding = {0};
  Forcing      forcing;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LYAP_Certificate, 0, 0, 0, 0));
  PetscCall(CertificateReset(certificate, ""));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF)); /* a try that overflows simply fails */
  PetscCall(Find(outset, &finding));
  if (finding.weights) {
    certificate->summary = (LyapCertificate){.found   = PETSC_TRUE,
                                             .sigma   = finding.sigma,
                                             .span    = finding.span,
                                             .weights = finding.weights,
                                             .basis   = certificate->basis};
    PetscCall(ForcingSetUp(outset, &finding, certificate, &forcing));
    PetscCall(Describe(outset->op, &finding, forcing, certificate));
  } else PetscCall(CertificateReset(certificate, finding.basis));
  PetscCall(PetscFPTrapPop());
  PetscCall(PetscLogEventEnd(LYAP_Certificate, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CertificateSupply(const Certificate *certificate, PetscReal t, PetscReal h, PetscReal *supply)
{
  PetscFunctionBegin;
  *supply = 0;
  if (certificate->supply) PetscCall(ForcingSupply(certificate->supply, t, h, supply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets *zero to false unless the term is known to be 0 in the box. */
static PetscErrorCode CheckZero(const LyapTerm *term, const Ranges *box, PetscBool *zero)
{
  LyapRange value = {term->value, term->function ? INFINITY : term->value};

  PetscFunctionBegin;
  if (CoefficientOfTerm(term)) PetscCall(CoefficientBound(CoefficientOfTerm(term), box, &value.low, &value.high));
  if (value.low != 0 || value.high != 0) *zero = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CertificateIsCentered(const Certificate *certificate, const Operator *op, LyapRange time,
                                     PetscBool *centered)
{
  const Equation *equation = op->equation;
  Ranges          box      = {.low[VARIABLE_T] = time.low, .high[VARIABLE_T] = time.high};

  PetscFunctionBegin;
  *centered = PETSC_TRUE;
  if (certificate->summary.equilibrium) PetscFunctionReturn(PETSC_SUCCESS);
  for (int d = 0; d < op->grid->dimensions; d++) box.high[VARIABLE_Z + d] = op->grid->length[d];
  for (PetscInt m = 0; m < equation->integrals; m++) PetscCall(CheckZero(&equation->integrand[m], &box, centered));
  for (PetscInt i = 0; i < equation->fields; i++) {
    PetscCall(CheckZero(&equation->field[i].source, &box, centered));
    if (!op->grid->periodic) PetscCall(CheckZero(&equation->field[i].inflow, &box, centered));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CertificateReset(Certificate *certificate, const char reason[])
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&certificate->summary.weights));
  PetscCall(VecDestroy(&certificate->summary.equilibrium));
  PetscCall(PetscFree(certificate->supply));
  PetscCall(PetscStrncpy(certificate->basis, reason, sizeof certificate->basis));
  certificate->summary     = (LyapCertificate){.basis = certificate->basis};
  certificate->tests_steps = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
