#include "scaled.h"
#include "balance/space/jacobian/jacobian.h"

typedef struct {
  PetscErrorCode (*function)(KSP, Vec, Vec, void *);
  void *ctx;
} SolveHook;

struct ScaledSystem {
  KSP       ksp;
  Mat       J, product;
  Vec       unit, inverse, work; /* the diagonals of S^-1 and S */
  PetscReal time;
  PetscBool solving;       /* the KSP's vectors are scaled */
  SolveHook before, after; /* that the KSP had */
};

static PetscErrorCode MatMult_Scaled(Mat product, Vec X, Vec Y)
{
  ScaledSystem *s;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(product, &s));
  if (s->solving) PetscCall(MatMult(s->J, X, Y));
  else {
    PetscCall(VecPointwiseMult(s->work, s->inverse, X));
    PetscCall(MatMult(s->J, s->work, Y));
    PetscCall(VecPointwiseMult(Y, s->unit, Y));
    PetscCall(VecScale(Y, 1 / s->time));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginSolve(KSP ksp, Vec R, Vec Y, void *ctx)
{
  ScaledSystem *s = ctx;
  Mat           A;

  PetscFunctionBegin;
  if (s->before.function) PetscCall(s->before.function(ksp, R, Y, s->before.ctx));
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  s->solving = A == s->product;
  if (!s->solving) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(R, s->work));
  PetscCall(VecPointwiseMult(R, s->inverse, R));
  PetscCall(VecScale(R, s->time));
  PetscCall(VecPointwiseMult(Y, s->inverse, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndSolve(KSP ksp, Vec R, Vec Y, void *ctx)
{
  ScaledSystem *s = ctx;

  PetscFunctionBegin;
  if (s->solving) {
    PetscCall(VecCopy(s->work, R));
    PetscCall(VecPointwiseMult(Y, s->unit, Y));
  }
  s->solving = PETSC_FALSE;
  if (s->after.function) PetscCall(s->after.function(ksp, R, Y, s->after.ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScaledCreate(KSP ksp, Mat J, ScaledSystem **scaled, Mat *product)
{
  PetscInt      local, size;
  ScaledSystem *s;

  PetscFunctionBegin;
  PetscCall(PetscNew(&s));
  *s = (ScaledSystem){ksp, J, .time = 1, .before = {LyapKSPPreSolve(ksp), LyapKSPPreSolveContext(ksp)},
                      .after = {LyapKSPPostSolve(ksp), LyapKSPPostSolveContext(ksp)}};
  PetscCall(PetscObjectReference((PetscObject)ksp));
  PetscCall(MatCreateVecs(J, &s->unit, &s->inverse));
  PetscCall(VecDuplicate(s->unit, &s->work));
  PetscCall(VecSet(s->unit, 1));
  PetscCall(VecSet(s->inverse, 1));
  PetscCall(MatGetLocalSize(J, &local, NULL));
  PetscCall(MatGetSize(J, &size, NULL));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)J), local, local, size, size, s, &s->product));
  PetscCall(MatShellSetOperation(s->product, MATOP_MULT, LyapAnyFunction(MatMult_Scaled)));
  PetscCall(KSPSetPreSolve(ksp, BeginSolve, s));
  PetscCall(KSPSetPostSolve(ksp, EndSolve, s));
  *scaled  = s;
  *product = s->product;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScaledUpdate(ScaledSystem *s, Vec unit, PetscReal time)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(unit, s->unit));
  PetscCall(VecCopy(unit, s->inverse));
  PetscCall(VecReciprocal(s->inverse));
  PetscCall(VecAXPBY(s->work, time, 0, s->inverse));
  PetscCall(JacobianScale(s->J, s->work, s->unit));
  s->time = time;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScaledDestroy(ScaledSystem **scaled)
{
  ScaledSystem *s = *scaled;

  PetscFunctionBegin;
  if (!s) PetscFunctionReturn(PETSC_SUCCESS);
  if (LyapKSPPreSolve(s->ksp) == BeginSolve) PetscCall(KSPSetPreSolve(s->ksp, s->before.function, s->before.ctx));
  if (LyapKSPPostSolve(s->ksp) == EndSolve) PetscCall(KSPSetPostSolve(s->ksp, s->after.function, s->after.ctx));
  PetscCall(KSPDestroy(&s->ksp));
  PetscCall(MatDestroy(&s->product));
  PetscCall(VecDestroy(&s->unit));
  PetscCall(VecDestroy(&s->inverse));
  PetscCall(VecDestroy(&s->work));
  PetscCall(PetscFree(*scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}
