/* The systems on which tests/adapt/rule_cases.c tries the rule, and an audit of its steps that shares no code with it.

       x' = A e - cubic e^3 + forcing cos t,   e = x - shift,   V = offset + sum w e^2 / 2.

   Each rank works on a copy of the whole state, so that the formulas stand here as they are written. */
#pragma once

#include <lyaptsadapt.h>
#include "compat.h"

#define LARGEST 24

enum {
  SPIRAL,
  HEAT,
  OSCILLATOR,
  SINE
};
enum {
  IDENTITY,
  CONSTANT,
  STATE,
  GRADED,
  NONLINEAR,
  SINGULAR
};
enum {
  RHS,
  IMPLICIT,
  IMEX
};

typedef struct {
  PetscInt   system, mass, form, n;
  PetscReal  rate, cubic, shift, forcing, offset, slope;
  PetscReal  domain, edge, wall; /* f is not finite where |e| > domain, x_0 < edge or t > wall */
  PetscReal  wrong;              /* the factor on the gradient that the rule is given */
  PetscBool  cancel, outside;    /* V is written as (offset + ...) - offset; the mass matrix does not act on G */
  VecScatter gather;
  Vec        all;

  PetscReal lambda, t, x[LARGEST]; /* the audit's last state */
  PetscInt  audited, violations, evaluations;
  PetscReal shortest, longest, growth, last;
} Model;

static PetscErrorCode Gather(Model *m, Vec X, PetscReal x[])
{
  const PetscScalar *all;

  PetscFunctionBeginUser;
  PetscCall(VecScatterBegin(m->gather, X, m->all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(m->gather, X, m->all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(m->all, &all));
  PetscCall(PetscArraycpy(x, all, m->n));
  PetscCall(VecRestoreArrayRead(m->all, &all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Spread(const PetscReal y[], Vec Y)
{
  PetscScalar *mine;
  PetscInt     first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(Y, &first, &end));
  PetscCall(VecGetArrayWrite(Y, &mine));
  for (PetscInt i = first; i < end; i++) mine[i - first] = y[i];
  PetscCall(VecRestoreArrayWrite(Y, &mine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal A(const Model *m, PetscInt i, PetscInt j)
{
  if (m->system == HEAT) return m->rate * (i == j ? -2 : PetscAbsInt(i - j) == 1);
  if (m->system == SINE) return i == j ? -m->rate : 0;
  if (i == j) return m->system == SPIRAL || i % 2 ? -m->rate : 0;
  return (i ^ 1) != j ? 0 : i < j ? 1 : -1;
}

static PetscReal M(const Model *m, const PetscReal x[], PetscInt i, PetscInt j)
{
  const PetscReal element = i == j ? 4.0 / 6 : (PetscAbsInt(i - j) == 1) / 6.0;

  if (m->mass == IDENTITY || m->mass == NONLINEAR) return i == j;
  if (m->mass == SINGULAR) return i == j && i > 0;
  if (m->mass == GRADED) return element * pow(10, 18.0 * (PetscReal)i / (PetscReal)(m->n - 1) - 12);
  return element * (m->mass == STATE ? 2 + x[i] * x[i] : 0.1);
}

static PetscReal Weight(const Model *m, PetscInt i)
{
  return 1 + m->slope * (PetscReal)(i - i % 2);
}

/* The part of f that an IMEX method treats implicitly. A x and A shift are summed apart, as a forced system would. */
static PetscReal Stiff(const Model *m, const PetscReal x[], PetscInt i)
{
  PetscReal Ax = 0, b = 0;

  if (m->system == SINE) return -m->rate * sin(x[i] - m->shift);
  for (PetscInt j = 0; j < m->n; j++) {
    Ax += A(m, i, j) * x[j];
    b += A(m, i, j);
  }
  return Ax - b * m->shift;
}

static PetscReal Mild(const Model *m, PetscReal t, const PetscReal x[], PetscInt i)
{
  const PetscReal e = x[i] - m->shift;

  return fabs(e) > m->domain || x[0] < m->edge || t > m->wall ? NAN : m->forcing * cos(t) - m->cubic * e * e * e;
}

static PetscReal Value(const Model *m, const PetscReal x[])
{
  PetscReal V = m->offset;

  for (PetscInt i = 0; i < m->n; i++) {
    const PetscReal e = x[i] - m->shift;

    V += Weight(m, i) * (m->system == SINE ? 1 - cos(e) : e * e / 2);
  }
  return m->cancel ? V - m->offset : V;
}

static PetscReal Slope(const Model *m, const PetscReal x[], PetscInt i)
{
  return Weight(m, i) * (m->system == SINE ? sin(x[i] - m->shift) : x[i] - m->shift);
}

static PetscReal Rate(const Model *m, PetscReal t, const PetscReal x[])
{
  PetscReal rate = 0;

  for (PetscInt i = 0; i < m->n; i++) rate += Slope(m, x, i) * (Stiff(m, x, i) + Mild(m, t, x, i));
  return rate;
}

/* For the spiral with rate 1, L_f V <= -V + n forcing^2/2. */
static PetscReal Supplied(const Model *m)
{
  return (PetscReal)m->n * m->forcing * m->forcing / 2;
}

static PetscErrorCode RHSFunction(TS ts, PetscReal t, Vec X, Vec G, void *ctx)
{
  Model    *m = ctx;
  PetscReal x[LARGEST], g[LARGEST] = {0};

  PetscFunctionBeginUser;
  (void)ts;
  m->evaluations++;
  PetscCall(Gather(m, X, x));
  for (PetscInt i = 0; i < m->n; i++) {
    if (m->form == RHS) g[i] = Stiff(m, x, i);
    for (PetscInt j = 0; j < m->n; j++) g[i] += (m->outside ? i == j : M(m, x, i, j)) * Mild(m, t, x, j);
  }
  PetscCall(Spread(g, G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IFunction(TS ts, PetscReal t, Vec X, Vec Xdot, Vec F, void *ctx)
{
  Model    *m = ctx;
  PetscReal x[LARGEST], xdot[LARGEST], f[LARGEST] = {0};

  PetscFunctionBeginUser;
  (void)ts;
  PetscCall(Gather(m, X, x));
  PetscCall(Gather(m, Xdot, xdot));
  for (PetscInt j = 0; j < m->n; j++) {
    const PetscReal slope = Stiff(m, x, j) + (m->form == IMPLICIT ? Mild(m, t, x, j) : 0);

    for (PetscInt i = 0; i < m->n; i++) f[i] += M(m, x, i, j) * xdot[j] - M(m, x, i, j) * slope;
    if (m->mass == NONLINEAR) f[j] += (pow(xdot[j], 3) - pow(slope, 3)) / 1000;
    if (m->mass == SINGULAR && !j) f[j] = x[j] - 1;
  }
  PetscCall(Spread(f, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* J = M (sigma - A + 3 cubic e^2) times sign. The derivative of M is left out, which only slows Newton. */
static PetscErrorCode Assemble(Model *m, Vec X, PetscReal sigma, PetscReal cubic, PetscReal sign, Mat J)
{
  PetscReal x[LARGEST];
  PetscInt  first, end;

  PetscFunctionBeginUser;
  PetscCall(Gather(m, X, x));
  PetscCall(MatGetOwnershipRange(J, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < m->n; j++) {
      PetscReal entry = M(m, x, i, j) * (sigma + 3 * cubic * (x[j] - m->shift) * (x[j] - m->shift));

      for (PetscInt k = 0; k < m->n; k++) entry -= M(m, x, i, k) * A(m, k, j);
      PetscCall(MatSetValue(J, i, j, m->mass == SINGULAR && !i ? !j : sign * entry, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RHSJacobian(TS ts, PetscReal t, Vec X, Mat J, Mat P, void *ctx)
{
  (void)ts, (void)t, (void)P;
  return Assemble(ctx, X, 0, ((Model *)ctx)->cubic, -1, J);
}

static PetscErrorCode IJacobian(TS ts, PetscReal t, Vec X, Vec Xdot, PetscReal sigma, Mat J, Mat P, void *ctx)
{
  Model *m = ctx;

  (void)ts, (void)t, (void)Xdot, (void)P;
  return Assemble(m, X, sigma, m->outside ? 0 : m->cubic, 1, J);
}

/* Recomputes the rule for the step that has led to (t, X). A time that is no later only moves the start. */
static PetscErrorCode Audit(Model *m, PetscReal t, Vec X)
{
  const PetscReal h = t - m->t;
  PetscReal       x[LARGEST];

  PetscFunctionBeginUser;
  PetscCall(Gather(m, X, x));
  if (h > 0) {
    const PetscReal V = Value(m, m->x), fall = m->lambda * h * Rate(m, m->t, m->x);
    const PetscReal rounding = 1e-13 * (fabs(V) + fabs(m->offset) + (m->system == SINE) + fabs(fall) * t / h) + 1e-290;

    m->audited++;
    m->violations += !(Value(m, x) <= V + fall + h * Supplied(m) + rounding);
    m->shortest = m->audited == 1 ? h : fmin(m->shortest, h);
    m->longest  = fmax(m->longest, h);
    if (m->last > 0) m->growth = fmax(m->growth, h / m->last);
    m->last = h;
  }
  m->t = t;
  PetscCall(PetscArraycpy(m->x, x, m->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
