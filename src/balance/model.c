/* The setters of the equation. lyaptsbalance.h describes them. */
#include "balanceimpl.h"

PetscErrorCode LyapBalanceTermsChanged(LyapBalance b)
{
  PetscFunctionBegin;
  PetscCall(BalanceRefusePlant(b));
  b->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Change(LyapBalance b, PetscInt field, PetscInt direction)
{
  PetscFunctionBegin;
  PetscCall(LyapBalanceTermsChanged(b));
  PetscCall(BalanceCheckField(b, field));
  PetscCheck(direction >= 0 && direction < 3, BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "There is no direction %" PetscInt_FMT ": they count from 0 to 2", direction);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* may_use: the arguments that such a term can have. */
static PetscErrorCode Copy(LyapBalance b, const LyapTerm *term, PetscReal otherwise, uint64_t may_use, LyapTerm *copy)
{
  PetscFunctionBegin;
  PetscCheck(!term || term->function || isfinite(term->value), BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "A constant term must be finite, not %.6g", term->value);
  *copy = term ? *term : (LyapTerm){.value = otherwise};
  copy->ignores |= copy->function ? ~may_use : UINT64_MAX;
  if (!TermUses(copy, LYAP_FIELDS | LYAP_OUTLETS | LYAP_INTEGRALS)) copy->affine = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define IN_SPACE_AND_TIME (LYAP_COORDINATES | LYAP_TIME)

PetscErrorCode LyapBalanceSetConservative(LyapBalance b, PetscBool conservative)
{
  PetscFunctionBegin;
  PetscCall(LyapBalanceTermsChanged(b));
  b->equation.conservative = conservative;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetSpeed(LyapBalance b, PetscInt field, PetscInt direction, const LyapTerm *c)
{
  PetscFunctionBegin;
  PetscCall(Change(b, field, direction));
  PetscCall(Copy(b, c, 0, IN_SPACE_AND_TIME, &b->equation.field[field].speed[direction]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetSpeedFactor(LyapBalance b, PetscInt field, PetscInt direction, const LyapTerm *factor)
{
  PetscFunctionBegin;
  PetscCall(Change(b, field, direction));
  PetscCall(Copy(b, factor, 1, LYAP_TIME, &b->equation.field[field].factor[direction]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetGrowth(LyapBalance b, PetscInt field, const LyapTerm *growth)
{
  PetscFunctionBegin;
  PetscCall(Change(b, field, 0));
  PetscCall(Copy(b, growth, 0, LYAP_FIELDS | IN_SPACE_AND_TIME, &b->equation.field[field].growth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Polynomial(const LyapPoints *points, PetscReal value[], void *field)
{
  const Field *f = field;

  for (PetscInt i = 0; i < points->n; i++) {
    value[i] = f->polynomial[f->degree];
    for (PetscInt k = f->degree - 1; k >= 0; k--) value[i] = value[i] * points->x[f->index][i] + f->polynomial[k];
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode PolynomialSlope(const LyapPoints *points, PETSC_UNUSED LyapVariable by,
                                      PETSC_UNUSED PetscInt index, PetscReal value[], void *field)
{
  const Field *f = field;

  for (PetscInt i = 0; i < points->n; i++) {
    value[i] = 0;
    for (PetscInt k = f->degree; k > 0; k--)
      value[i] = value[i] * points->x[f->index][i] + (PetscReal)k * f->polynomial[k];
  }
  return PETSC_SUCCESS;
}

PetscErrorCode LyapBalanceSetPolynomial(LyapBalance b, PetscInt field, PetscInt degree, const PetscReal coefficients[])
{
  Field *f;

  PetscFunctionBegin;
  PetscCall(Change(b, field, 0));
  PetscCheck(degree >= 0 && degree <= LYAP_MAX_DEGREE, BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "The degree of b must be 0 to %d, not %" PetscInt_FMT, LYAP_MAX_DEGREE, degree);
  for (PetscInt k = 0; k <= degree; k++)
    PetscCheck(isfinite(coefficients[k]), BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE, "A coefficient of b is not finite");
  f         = &b->equation.field[field];
  f->degree = degree;
  f->index  = field;
  PetscCall(PetscArraycpy(f->polynomial, coefficients, degree + 1));
  PetscCall(LyapBalanceSetGrowth(
      b, field,
      degree ? &(LyapTerm){Polynomial, PolynomialSlope, f, .ignores = ~LYAP_FIELD(field), .affine = degree == 1}
             : &(LyapTerm){.value = coefficients[0]}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetSource(LyapBalance b, PetscInt field, const LyapTerm *source)
{
  PetscFunctionBegin;
  PetscCall(Change(b, field, 0));
  PetscCall(Copy(b, source, 0, LYAP_FIELDS | IN_SPACE_AND_TIME, &b->equation.field[field].source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetInflow(LyapBalance b, PetscInt field, const LyapTerm *inflow)
{
  PetscFunctionBegin;
  PetscCall(Change(b, field, 0));
  PetscCall(Copy(b, inflow, 0, LYAP_OUTLETS | LYAP_INTEGRALS | IN_SPACE_AND_TIME, &b->equation.field[field].inflow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetIntegrands(LyapBalance b, PetscInt count, const LyapTerm integrands[])
{
  PetscFunctionBegin;
  PetscCall(LyapBalanceTermsChanged(b));
  PetscCheck(count >= 0 && count <= LYAP_MAX_INTEGRALS, BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "There may be up to %d integrals, not %" PetscInt_FMT, LYAP_MAX_INTEGRALS, count);
  for (PetscInt k = 0; k < count; k++)
    PetscCall(Copy(b, &integrands[k], 0, LYAP_FIELDS | IN_SPACE_AND_TIME, &b->equation.integrand[k]));
  b->equation.integrals = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetDiffusion(LyapBalance b, PetscInt field, PetscReal D, PetscBool dirichlet)
{
  PetscFunctionBegin;
  PetscCall(Change(b, field, 0));
  PetscCheck(D >= 0 && isfinite(D), BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "The diffusion must be finite and not negative, not %.6g", D);
  b->equation.field[field].diffusion = D;
  b->equation.field[field].dirichlet = dirichlet;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetBounds(LyapBalance b, PetscInt field, PetscReal low, PetscReal high)
{
  PetscFunctionBegin;
  PetscCall(Change(b, field, 0));
  PetscCheck(low < high, BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "The low bound %.6g must be below the high one, %.6g", low, high);
  b->equation.field[field].low  = low;
  b->equation.field[field].high = high;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetBreaks(LyapBalance b, LyapBalanceBreakFn *next, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(LyapBalanceTermsChanged(b));
  b->equation.next_break = next;
  b->equation.break_ctx  = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetCallbacksFlush(LyapBalance b, PetscBool flush)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  b->equation.callbacks_flush = flush;
  PetscFunctionReturn(PETSC_SUCCESS);
}
