/* TSAdjointSolve(). PETSc's adjoint steps want the transposed Jacobian and exact solves with it, which the solver of
   the forward steps does not give. So for each they get a plain matrix and a KSP of their own. */
#include "methodsimpl.h"
#include "balance/space/jacobian/jacobian.h"
#include "balance/time/breaks.h"
#include "compose.h"

static PetscErrorCode RHSJacobian(PETSC_UNUSED TS ts, PetscReal t, Vec X, Mat J, PETSC_UNUSED Mat P, void *ctx)
{
  const Methods *m = ctx;

  return JacobianCompute(m->run->op, TermTime(m, t), X, PART_ALL, J);
}

static PetscErrorCode IJacobian(PETSC_UNUSED TS ts, PetscReal t, Vec X, PETSC_UNUSED Vec Xdot, PetscReal shift, Mat J,
                                PETSC_UNUSED Mat P, void *ctx)
{
  const Methods *m = ctx;

  return JacobianComputeShifted(m->run->op, TermTime(m, t), X, PART_ALL, shift, -1, J);
}

static PetscErrorCode CreateSolver(TS ts, KSP *ksp)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)ts);
  PetscMPIInt    ranks;
  PC             pc;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(KSPCreate(comm, ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, LyapObjectPrefix(ts)));
  PetscCall(KSPAppendOptionsPrefix(*ksp, "adjoint_"));
  PetscCall(KSPSetType(*ksp, KSPPREONLY));
  PetscCall(KSPSetTolerances(*ksp, 1e-12, 0, 1e10, 10000));
  PetscCall(KSPSetErrorIfNotConverged(*ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, ranks > 1 ? PCREDUNDANT : PCLU));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepImplicitly(Methods *m)
{
  const TS       ts = m->run->ts;
  AdjointSolver *a  = &m->adjoint;
  PetscErrorCode ierr;
  KSP            forward;

  PetscFunctionBegin;
  if (!a->ksp) PetscCall(CreateSolver(ts, &a->ksp));
  PetscCall(SNESGetKSP(LyapTSSNES(ts), &forward));
  PetscCall(PetscObjectReference((PetscObject)forward));
  PetscCall(SNESSetKSP(LyapTSSNES(ts), a->ksp));
  PetscCall(TSSetIJacobian(ts, a->J, a->J, IJacobian, m));
  ierr = a->step(ts);
  PetscCall(SNESSetKSP(LyapTSSNES(ts), forward));
  PetscCall(KSPDestroy(&forward));
  PetscCall(SolverAttach(m));
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepExplicitly(Methods *m)
{
  const TS       ts = m->run->ts;
  PetscErrorCode ierr;
  DMTS           callbacks;

  PetscFunctionBegin;
  PetscCall(TSSetRHSJacobian(ts, m->adjoint.J, m->adjoint.J, RHSJacobian, m));
  LyapTSJacobianTime(ts) = PETSC_MIN_REAL; /* so that none is taken over */
  ierr                   = m->adjoint.step(ts);
  PetscCall(DMGetDMTSWrite(LyapTSDM(ts), &callbacks));
  LyapDMTSRHSJacobian(callbacks) = NULL;
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSAdjointStep_Methods(TS ts)
{
  const MPI_Comm  comm = PetscObjectComm((PetscObject)ts);
  const PetscReal end = LyapTSTime(ts), start = end + LyapTSTimeStep(ts),
                  width = BreakWidth(fmax(fabs(start), fabs(end)));
  PetscErrorCode ierr;
  Methods       *m;
  Mat            sparse;

  PetscFunctionBegin;
  PetscCall(LyapQueryData((PetscObject)ts, "LyapBalanceMethods", (void **)&m));
  PetscCheck(m, comm, PETSC_ERR_ORDER, "This TS has outlived its LyapBalance");
  PetscCheck(m->adjoint.step && (m->kind->family == LYAP_METHOD_RK || m->kind->family == LYAP_METHOD_THETA), comm,
             PETSC_ERR_SUP, NO_ADJOINT_MESSAGE, m->kind->type);
  PetscCheck(!m->bounded, comm, PETSC_ERR_SUP,
             "TSAdjointSolve() cannot differentiate the limiter: leave out the bounds");
  PetscCheck(m->left_time == LyapTSSolveTime(ts), comm, PETSC_ERR_SUP,
             "TSAdjointSolve() needs a trajectory with the stages of every step, since a step that is taken again may "
             "differ: leave out -ts_trajectory_solution_only and the limits on checkpoints");
  if (!m->adjoint.J) PetscCall(JacobianCreate(m->run->op, PART_ALL, &m->adjoint.J));
  PetscCall(JacobianGetSparse(m->adjoint.J, &sparse));
  PetscCheck(sparse == m->adjoint.J, comm, PETSC_ERR_SUP,
             "TSAdjointSolve() serves an inflow that uses integrals only in one dimension");
  m->earliest = start + width; /* a term may jump at either end */
  m->latest   = fmax(end - width, m->earliest);
  ierr        = m->implicit ? StepImplicitly(m) : StepExplicitly(m);
  m->earliest = -INFINITY;
  m->latest   = INFINITY;
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void AdjointInstall(Methods *m)
{
  const TS ts = m->run->ts;

  m->adjoint.step           = LyapTSOp(ts, adjointstep);
  LyapTSOp(ts, adjointstep) = TSAdjointStep_Methods;
}

PetscErrorCode AdjointRemove(Methods *m)
{
  const TS ts = m->run->ts;

  PetscFunctionBegin;
  if (LyapTSOp(ts, adjointstep) == TSAdjointStep_Methods) LyapTSOp(ts, adjointstep) = m->adjoint.step;
  PetscCall(MatDestroy(&m->adjoint.J));
  PetscCall(KSPDestroy(&m->adjoint.ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
