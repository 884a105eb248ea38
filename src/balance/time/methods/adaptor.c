/* Connects the adaptor that tests the steps. */
#include "methodsimpl.h"

#include "adapt/adaptor.h"
#include "adapt/lyapunov/fused.h"
#include "balance/time/rule.h"
#include "certificate/certificate.h"

/* Of the largest V. Below it lie the tolerances of the solvers, and of the steady state that V is measured from. */
#define V_FLOOR 1e-18

static PetscErrorCode Allowance(TS ts, PetscReal t, PETSC_UNUSED Vec X, PetscReal *supply, void *ctx)
{
  Methods        *m    = ctx;
  const PetscReal from = TermTime(m, t);

  PetscFunctionBegin;
  PetscCall(CertificateSupply(&m->run->certificate, from, fmax(TermTime(m, t + LyapTSTimeStep(ts)) - from, 0), supply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc gives no error controller to the theta methods, alpha and glee. They get one if the user has given a tolerance,
   and all but glee also unless the user has given a step. */
static PetscErrorCode ChooseController(Methods *m, TSAdapt adapt)
{
  Integration    *run   = m->run;
  LyapAdaptor    *a     = LyapGetAdaptor(adapt);
  const PetscBool asked = !m->own_rtol || !m->own_atol, step_given = run->named_dt > 0 || run->courant > 0;
  const PetscBool by_default = m->history && m->kind->family != LYAP_METHOD_BDF;
  PetscBool       named[3];

  PetscFunctionBegin;
  PetscCall(HasOption(run->ts, "-ts_adapt_lyapunov_base", &named[0]));
  PetscCall(HasOption(run->ts, "-ts_adapt_stable_base", &named[1]));
  PetscCall(HasOption(run->ts, "-ts_adapt_wnormtype", &named[2]));
  if (!named[2]) LyapAdaptNormType(adapt) = NORM_INFINITY;
  if (a && !named[0] && !named[1] && (by_default || m->kind->family == LYAP_METHOD_GLEE)) {
    const PetscBool wanted = asked || (by_default && !step_given);

    PetscCall(LyapBaseSetType(adapt, !wanted ? TSADAPTNONE : m->implicit ? TSADAPTBASIC : NULL));
  } else if (a && !named[0] && !named[1] && !run->adapt_named)
    PetscCall(LyapBaseSetType(adapt, m->tableau.blind ? TSADAPTNONE : NULL));
  m->controlled = strcmp(a ? LyapBaseType(a, run->ts) : LyapObjectType(adapt), TSADAPTNONE) != 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AdaptorDisconnect(Methods *m)
{
  const TSAdapt adapt = LyapTSAdapt(m->run->ts);

  PetscFunctionBegin;
  if (m->own_V && adapt) {
    PetscCall(TSAdaptLyapunovSetSupply(adapt, NULL, NULL));
    PetscCall(TSAdaptLyapunovSetWeights(adapt, NULL));
    PetscCall(TSAdaptLyapunovSetEquilibrium(adapt, NULL));
  }
  m->own_V = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AdaptorConnect(Methods *m)
{
  Integration *run = m->run;
  TSAdapt      adapt;

  PetscFunctionBegin;
  PetscCall(TSGetAdapt(run->ts, &adapt));
  PetscCall(AdaptorDisconnect(m));
  PetscCall(ChooseController(m, adapt));
  if (LyapAdaptMinStep(adapt) == 1e-20)
    LyapAdaptMinStep(adapt) = 1e-30 * run->horizon; /* PETSc's default assumes a unit of time */
  if (LyapGetAdaptor(adapt)) PetscCall(LyapGuard(adapt, run->ts));
  PetscCall(TSAdaptLyapunovSetGrowthWarning(adapt, PETSC_FALSE));
  m->unit[0] = 0; /* so that the next survey gives the weights */
  if (!LyapRuleHasDefaultFunction(adapt) || !run->certificate.summary.weights) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSAdaptLyapunovSetWeights(adapt, run->certificate.summary.weights));
  PetscCall(TSAdaptLyapunovSetEquilibrium(adapt, run->certificate.summary.equilibrium));
  PetscCall(TSAdaptLyapunovSetSupply(adapt, Allowance, m));
  LyapRuleSetDefaultFloor(adapt, V_FLOOR);
  m->own_V = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A proof is not refuted by a step: that has failed on rounding, or on a term that is not finite. */
PetscErrorCode AdaptorWithdraw(Methods *m)
{
  Integration *run = m->run;

  PetscFunctionBegin;
  PetscCall(AdaptorDisconnect(m));
  run->certificate.tests_steps = PETSC_FALSE;
  if (run->certificate.summary.proven) PetscCall(RuleChoose(run));
  else PetscCall(RuleWithdrawCertificate(run, LyapTSTime(run->ts)));
  PetscCall(AdaptorConnect(m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AdaptorMeasure(Methods *m, PetscReal t, PetscReal h, Vec X, Vec F, LyapBalanceStep *record)
{
  Integration       *run     = m->run;
  const Vec          weights = run->certificate.summary.weights, equilibrium = run->certificate.summary.equilibrium;
  const int          nodes = run->grid->nodes;
  const PetscScalar *x, *f, *w = NULL, *center = NULL;
  PetscReal          sums[2] = {0, 0}, quadrature[BASIS_MAX * BASIS_MAX * BASIS_MAX];
  PetscInt           local;

  PetscFunctionBegin;
  for (int j = 0; j < nodes; j++) quadrature[j] = GridWeight(run->grid, j);
  PetscCall(VecGetLocalSize(X, &local));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayRead(F, &f));
  if (weights) PetscCall(VecGetArrayRead(weights, &w));
  if (equilibrium) PetscCall(VecGetArrayRead(equilibrium, &center));
  for (PetscInt first = 0; first < local; first += nodes) {
    const PetscReal size = w ? 1 : GridElementSize(run->grid, first / nodes / run->equation->fields);

    for (PetscInt k = first; k < first + nodes; k++) {
      const PetscReal e = center ? x[k] - center[k] : x[k], g = (w ? w[k] : size * quadrature[k - first]) * e;

      sums[0] += g * e / 2;
      sums[1] += g * f[k];
    }
  }
  if (equilibrium) PetscCall(VecRestoreArrayRead(equilibrium, &center));
  if (weights) PetscCall(VecRestoreArrayRead(weights, &w));
  PetscCall(VecRestoreArrayRead(F, &f));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, run->comm));
  run->counters->reductions++;
  *record = (LyapBalanceStep){.t = t, .dt = h, .V = sums[0], .LfV = sums[1]};
  if (run->certificate.tests_steps) PetscCall(Allowance(run->ts, t, X, &record->supply, m));
  PetscFunctionReturn(PETSC_SUCCESS);
}
