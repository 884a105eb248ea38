/* The vector field f(t, x) of a TS in any form: the x' that solves F(t, x, x') = G(t, x). */
#include "lyapunovimpl.h"

typedef struct {
  TS        ts;
  PetscReal t;
  Vec       X;
} Point;

static PetscErrorCode Residual(SNES snes, Vec Xdot, Vec R, void *ctx)
{
  const Point *p = ctx;

  PetscFunctionBegin;
  (void)snes;
  PetscCall(TSComputeIFunction(p->ts, p->t, p->X, Xdot, R, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Matrix-free, because the host's Jacobian matrices and their cached shifts must stay as they are. */
static PetscErrorCode SetUpMassSolver(TSAdapt adapt, TS ts, Point *point, Vec R)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);
  PetscInt          size, old_size;
  Vec               old_R;
  Mat               J;
  KSP               ksp;
  PC                pc;

  PetscFunctionBegin;
  if (a->mass) {
    PetscCall(SNESGetFunction(a->mass, &old_R, NULL, NULL));
    PetscCall(VecGetSize(R, &size));
    PetscCall(VecGetSize(old_R, &old_size));
    if (size == old_size) {
      PetscCall(SNESSetFunction(a->mass, R, Residual, point));
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    PetscCall(SNESDestroy(&a->mass));
  }
  PetscCall(SNESCreate(LyapComm(adapt), &a->mass));
  PetscCall(PetscObjectSetOptions((PetscObject)a->mass, ((PetscObject)ts)->options));
  PetscCall(SNESSetOptionsPrefix(a->mass, ((PetscObject)ts)->prefix));
  PetscCall(SNESAppendOptionsPrefix(a->mass, "ts_adapt_lyapunov_mass_"));
  PetscCall(SNESSetFunction(a->mass, R, Residual, point));
  PetscCall(MatCreateSNESMF(a->mass, &J));
  PetscCall(SNESSetJacobian(a->mass, J, J, MatMFFDComputeJacobian, NULL));
  PetscCall(MatDestroy(&J));
  PetscCall(SNESSetTolerances(a->mass, 0, 1e-12, 1e-10, 20, PETSC_DEFAULT));
  PetscCall(SNESGetKSP(a->mass, &ksp));
  PetscCall(KSPSetTolerances(ksp, 1e-7, 0, PETSC_DEFAULT, 2000));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(SNESSetFromOptions(a->mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *F is a work vector of the adaptor. */
PetscErrorCode LyapComputeField(TSAdapt adapt, TS ts, PetscReal t, Vec X, Vec *F)
{
  TSAdapt_Lyapunov *a     = LyapData(adapt);
  Point             point = {ts, t, X};
  PetscErrorCode (*implicit)(TS, PetscReal, Vec, Vec, Vec, void *);
  SNESConvergedReason reason;
  PetscReal           size, residual, terms;
  Vec                 G, R;
  DM                  dm;

  PetscFunctionBegin;
  PetscCall(LyapGetWork(a, X, LYAP_WORK_F, F));
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMTSGetIFunction(dm, &implicit, NULL));
  if (!implicit) {
    PetscCall(TSComputeRHSFunction(ts, t, X, *F));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* f = G - F(t, x, 0) if the mass matrix is the identity. Hosts seldom declare that, so it is tested. */
  PetscCall(LyapGetWork(a, X, LYAP_WORK_G, &G));
  PetscCall(LyapGetWork(a, X, LYAP_WORK_E, &R));
  PetscCall(TSComputeRHSFunction(ts, t, X, G));
  PetscCall(VecZeroEntries(*F));
  PetscCall(Residual(NULL, *F, R, &point));
  PetscCall(VecWAXPY(*F, -1, R, G));
  PetscCall(Residual(NULL, *F, R, &point));
  PetscCall(VecAXPY(R, -1, G));
  PetscCall(VecNorm(*F, NORM_2, &size));
  PetscCall(VecNorm(R, NORM_2, &residual));
  PetscCall(VecNorm(G, NORM_2, &terms));
  if (!(residual > 1e-12 * size + 16 * PETSC_MACHINE_EPSILON * terms) || size < 1e-140)
    PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(SetUpMassSolver(adapt, ts, &point, R));
  PetscCall(SNESSolve(a->mass, G, *F));
  PetscCall(SNESGetConvergedReason(a->mass, &reason));
  if (reason > 0) PetscFunctionReturn(PETSC_SUCCESS);
  /* Near a steady state f is a small difference of large terms, and their rounding ends the iteration. */
  PetscCall(SNESGetFunctionNorm(a->mass, &residual));
  if (residual <= 1e-6 * size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(X, NORM_2, &terms));
  PetscCheck(size * ts->time_step <= 1e-8 * terms, LyapComm(ts), PETSC_ERR_NOT_CONVERGED,
             "The Lyapunov rule cannot solve F(t, x, x') = G(t, x) for x' at t = %g (%s). If the mass matrix is "
             "singular or badly conditioned, give L_f V with TSAdaptLyapunovSetDerivative(), or tune the solver with "
             "the prefix -ts_adapt_lyapunov_mass_",
             t, SNESConvergedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
