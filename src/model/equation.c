#include "equation.h"

#define PIECE_POINTS 256 /* points at a time, where work space is needed */

uint64_t EquationReactionUses(const Equation *equation, PetscInt field)
{
  const Field *f = &equation->field[field];

  return ~f->source.ignores | (TermIsZero(&f->growth) ? 0 : ~f->growth.ignores | LYAP_FIELD(field));
}

PetscBool EquationUsesTime(const Equation *equation)
{
  uint64_t ignores = LYAP_TIME;

  for (const Field *f = equation->field; f < equation->field + equation->fields; f++) {
    for (int d = 0; d < 3; d++) ignores &= f->speed[d].ignores & f->factor[d].ignores;
    ignores &= f->growth.ignores & f->source.ignores & f->inflow.ignores;
  }
  for (PetscInt k = 0; k < equation->integrals; k++) ignores &= equation->integrand[k].ignores;
  return !ignores;
}

PetscBool EquationHasFeedback(const Equation *equation)
{
  for (PetscInt f = 0; f < equation->fields; f++)
    if (TermUses(&equation->field[f].inflow, LYAP_OUTLETS | LYAP_INTEGRALS)) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscBool EquationHasBounds(const Equation *equation)
{
  for (PetscInt f = 0; f < equation->fields; f++)
    if (isfinite(equation->field[f].low) || isfinite(equation->field[f].high)) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode TermEvaluate(const LyapTerm *term, const LyapPoints *points, PetscReal value[])
{
  PetscFunctionBegin;
  if (!term->function)
    for (PetscInt i = 0; i < points->n; i++) value[i] = term->value;
  else if (points->n) PetscCall(term->function(points, value, term->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Up to PIECE_POINTS of the points, from `start` on. x is room for the pointers to the fields. */
static LyapPoints Piece(const Equation *equation, const LyapPoints *points, PetscInt start, const PetscReal *x[])
{
  LyapPoints piece = *points;

  piece.n = PetscMin(PIECE_POINTS, points->n - start);
  for (int d = 0; d < 3; d++)
    if (piece.z[d]) piece.z[d] += start;
  if (!points->x) return piece;
  for (PetscInt f = 0; f < equation->fields; f++) x[f] = points->x[f] ? points->x[f] + start : NULL;
  piece.x = x;
  return piece;
}

/* The difference is one-sided where the term is not finite on the other side, as sqrt(x) at 0. */
static PetscErrorCode Difference(const Equation *equation, const LyapTerm *term, LyapPoints piece, LyapVariable by,
                                 PetscInt index, PetscReal value[])
{
  const PetscReal *x[LYAP_MAX_FIELDS], *at;
  PetscReal        moved[PIECE_POINTS], step[PIECE_POINTS], result[3][PIECE_POINTS], size = 0;
  const PetscInt   n = by == LYAP_BY_FIELD ? piece.n : 1, place = by == LYAP_BY_FIELD ? 0 : index;

  PetscFunctionBegin;
  if (by == LYAP_BY_FIELD) {
    PetscCall(PetscArraycpy(x, piece.x, equation->fields));
    at       = x[index];
    x[index] = moved;
    piece.x  = x;
  } else {
    const PetscReal **list = by == LYAP_BY_OUTLET ? &piece.outlet : &piece.integral;

    PetscCall(PetscArraycpy(moved, *list, by == LYAP_BY_OUTLET ? equation->fields : equation->integrals));
    at    = *list + index;
    *list = moved;
  }
  if (by != LYAP_BY_INTEGRAL) size = equation->size[index];
  else if (at[0] == 0) size = equation->size[0];
  for (PetscInt i = 0; i < n; i++) {
    step[i] = term->affine ? PetscMax(fabs(at[i]), size) : 1e-5 * PetscMax(fabs(at[i]), 1e-3 * size);
    if (!(step[i] > 1e-290)) step[i] = term->affine ? 1 : 1e-8;
  }
  for (int k = 0; k < 3; k++) {
    for (PetscInt i = 0; i < n; i++) moved[place + i] = at[i] + (k - 1) * step[i];
    PetscCall(TermEvaluate(term, &piece, result[k]));
  }
  for (PetscInt i = 0; i < piece.n; i++) {
    const int low = !isfinite(result[0][i]), high = low || isfinite(result[2][i]) ? 2 : 1;

    value[i] = (result[high][i] - result[low][i]) / ((high - low) * step[i % n]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermDifferentiate(const Equation *equation, const LyapTerm *term, const LyapPoints *points,
                                 LyapVariable by, PetscInt index, PetscReal value[])
{
  const PetscReal *x[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  if (!points->n) PetscFunctionReturn(PETSC_SUCCESS);
  if (!TermUses(term, by == LYAP_BY_FIELD ? LYAP_FIELD(index) : by == LYAP_BY_OUTLET ? LYAP_OUTLETS : LYAP_INTEGRALS))
    PetscCall(PetscArrayzero(value, points->n));
  else if (term->derivative) PetscCall(term->derivative(points, by, index, value, term->ctx));
  else
    for (PetscInt start = 0; start < points->n; start += PIECE_POINTS)
      PetscCall(Difference(equation, term, Piece(equation, points, start, x), by, index, value + start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationSpeed(const Equation *equation, PetscInt field, int direction, const LyapPoints *points,
                             PetscReal c[])
{
  PetscReal factor;

  PetscFunctionBegin;
  PetscCall(TermEvaluate(&equation->field[field].speed[direction], points, c));
  PetscCall(TermEvaluate(&equation->field[field].factor[direction], &(LyapPoints){.n = 1, .t = points->t}, &factor));
  for (PetscInt i = 0; i < points->n; i++) c[i] *= factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationReaction(const Equation *equation, PetscInt field, const LyapPoints *points, PetscReal r[])
{
  const Field     *f = &equation->field[field];
  const PetscReal *x[LYAP_MAX_FIELDS];
  PetscReal        b[PIECE_POINTS];

  PetscFunctionBegin;
  PetscCall(TermEvaluate(&f->source, points, r));
  for (PetscInt start = 0; !TermIsZero(&f->growth) && start < points->n; start += PIECE_POINTS) {
    const LyapPoints piece = Piece(equation, points, start, x);

    PetscCall(TermEvaluate(&f->growth, &piece, b));
    for (PetscInt i = 0; i < piece.n; i++) r[start + i] += b[i] * x[field][i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationReactionDerivative(const Equation *equation, PetscInt field, PetscInt by,
                                          const LyapPoints *points, PetscReal value[])
{
  const Field     *f = &equation->field[field];
  const PetscReal *x[LYAP_MAX_FIELDS];
  PetscReal        b[PIECE_POINTS];

  PetscFunctionBegin;
  PetscCall(TermDifferentiate(equation, &f->source, points, LYAP_BY_FIELD, by, value));
  for (PetscInt start = 0; !TermIsZero(&f->growth) && start < points->n; start += PIECE_POINTS) {
    const LyapPoints piece = Piece(equation, points, start, x);

    /* At x = 0 the derivative of b x is b, even where b has none, as sqrt(x). */
    PetscCall(TermDifferentiate(equation, &f->growth, &piece, LYAP_BY_FIELD, by, b));
    for (PetscInt i = 0; i < piece.n; i++)
      if (x[field][i] != 0) value[start + i] += b[i] * x[field][i];
    if (by != field) continue;
    PetscCall(TermEvaluate(&f->growth, &piece, b));
    for (PetscInt i = 0; i < piece.n; i++) value[start + i] += b[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
