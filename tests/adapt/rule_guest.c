/* The rule in hosts that edit their state, keep a time span or change their mesh. Prints "passed".
   The equation is x_i' = -(1 + i/4) x_i, two entries on each rank. */
#include "paper_checks.h"
#include "compat.h"

#define MINE 2

typedef struct {
  TS          ts;
  TSAdapt     rule;
  Vec         X;
  PetscScalar x[MINE]; /* the storage of X, which the host writes behind PETSc's back */
  PetscReal   worst;   /* relative error of L_f V in an accepted step */
  PetscReal   LfV;     /* the truth at the start of this step */
} Host;

/* Reduces, as most right-hand sides communicate: ranks that disagree on calling it hang. */
static PetscErrorCode Decay(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec X, Vec F, PETSC_UNUSED void *ctx)
{
  const PetscScalar *x;
  PetscScalar       *f;
  PetscInt           first;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(PetscObjectComm((PetscObject)X)));
  PetscCall(VecGetOwnershipRange(X, &first, NULL));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(F, &f));
  for (PetscInt i = 0; i < MINE; i++) f[i] = -(1 + (PetscReal)(first + i) / 4) * x[i];
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compare(PETSC_UNUSED TS ts, const LyapStep *step, void *ctx)
{
  Host *h = ctx;

  if (h->LfV != 0) h->worst = fmax(h->worst, fabs(step->LfV / h->LfV - 1));
  return PETSC_SUCCESS;
}

static PetscErrorCode Value(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec X, PetscReal *V, PETSC_UNUSED void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(VecDot(X, X, V));
  *V /= 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(const char options[], Host *h)
{
  PetscFunctionBeginUser;
  *h = (Host){0};
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(PetscOptionsInsertString(NULL, "-snes_mf -ts_max_time 100 -ts_exact_final_time matchstep "
                                           "-ts_adapt_lyapunov_growth_warning 0"));
  PetscCall(PetscOptionsInsertString(NULL, options));
  PetscCall(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, MINE, PETSC_DETERMINE, h->x, &h->X));
  PetscCall(VecSet(h->X, 1));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &h->ts));
  PetscCall(TSSetRHSFunction(h->ts, NULL, Decay, NULL));
  PetscCall(TSSetSolution(h->ts, h->X));
  PetscCall(TSSetTimeStep(h->ts, 0.05));
  PetscCall(LyapTSUseRule(h->ts, &h->rule));
  PetscCall(TSAdaptLyapunovSetMonitor(h->rule, Compare, h));
  PetscCall(TSSetFromOptions(h->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Host *h)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&h->ts));
  PetscCall(VecDestroy(&h->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  ANNOUNCED, /* with TSRestartStep(), which gives the right answer */
  COUNTED,   /* through VecGetArray(), on one rank */
  UNSEEN     /* through the host's own pointer, on one rank */
} Edit;

/* The last rank flips and triples its entries before some of the steps. */
static PetscErrorCode StepWithEdits(const char options[], PetscBool callback, Edit edit, PetscReal *norm,
                                    PetscInt *rejected)
{
  PetscMPIInt rank, ranks;
  Host        h;
  Vec         F;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(Create(options, &h));
  if (callback) PetscCall(TSAdaptLyapunovSetFunction(h.rule, Value, NULL));
  PetscCall(TSAdaptSetStepLimits(h.rule, 1e-10, 0.05));
  PetscCall(VecDuplicate(h.X, &F));
  for (int k = 0; k < 7; k++) {
    const PetscBool now = k == 2 || k == 3 || k == 5, here = now && rank == ranks - 1;
    PetscScalar    *x = h.x;

    if (here && edit == COUNTED) PetscCall(VecGetArray(h.X, &x));
    for (int i = 0; here && i < MINE; i++) x[i] *= -3;
    if (here && edit == COUNTED) PetscCall(VecRestoreArray(h.X, &x));
    if (now && edit == ANNOUNCED) {
      PetscCall(VecGetArray(h.X, &x));
      PetscCall(VecRestoreArray(h.X, &x));
      PetscCall(TSRestartStep(h.ts));
    }
    PetscCall(Decay(NULL, 0, h.X, F, NULL));
    PetscCall(VecDot(h.X, F, &h.LfV));
    PetscCall(TSStep(h.ts));
  }
  EXPECT(h.worst < 1e-6, "%s: L_f V is off by %g after an edit", options, h.worst);
  PetscCall(VecDot(h.X, h.X, norm));
  PetscCall(TSGetStepRejections(h.ts, rejected));
  PetscCall(VecDestroy(&F));
  PetscCall(Destroy(&h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Edits(const char options[], PetscBool callback)
{
  PetscReal norm[3]     = {0};
  PetscInt  rejected[3] = {0};

  PetscFunctionBeginUser;
  for (Edit e = ANNOUNCED; e <= UNSEEN; e++) {
    PetscCall(StepWithEdits(options, callback, e, &norm[e], &rejected[e]));
    EXPECT(norm[e] == norm[0] && rejected[e] == rejected[0], "%s: edit %d ends at %.17g, not %.17g", options, (int)e,
           norm[e], norm[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each slot must hold the state at its own time, which a monitor sees. */
static PetscReal times[] = {0, 0.01, 1, 1.001, 1.5, 6};

static PetscErrorCode KeepNorm(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt step, PetscReal t, Vec X, void *ctx)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 6; k++)
    if (fabs(t - times[k]) < 1e-12) PetscCall(VecDot(X, X, (PetscReal *)ctx + k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Span(const char options[])
{
  PetscReal seen[6] = {0}, norm, t;
  PetscInt  n;
  Vec      *kept;
  Host      h;

  PetscFunctionBeginUser;
  PetscCall(Create(options, &h));
  PetscCall(TSSetTimeSpan(h.ts, 6, times));
  PetscCall(TSMonitorSet(h.ts, KeepNorm, seen, NULL));
  PetscCall(TSSolve(h.ts, h.X));
  PetscCall(TSGetTime(h.ts, &t));
  PetscCall(LyapTSGetKeptSolutions(h.ts, &n, &kept));
  EXPECT(n == 6 && fabs(t - 6) < 1e-12, "%s: %d slots, and the end at %g", options, (int)n, t);
  for (int k = 0; k < 6; k++) {
    PetscCall(VecDot(kept[k], kept[k], &norm));
    EXPECT(norm == seen[k], "%s: slot %d holds %g, not %g", options, k, norm, seen[k]);
  }
  PetscCall(Destroy(&h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResetKeepsStatistics(void)
{
  LyapStatistics s;
  Host           h;

  PetscFunctionBeginUser;
  PetscCall(Create("-ts_type rk", &h));
  for (int k = 0; k < 4; k++) {
    PetscCall(TSStep(h.ts));
    PetscCall(TSReset(h.ts));
    PetscCall(TSSetSolution(h.ts, h.X));
    PetscCall(TSRestartStep(h.ts));
  }
  PetscCall(TSAdaptLyapunovGetStatistics(h.rule, &s));
  EXPECT(s.tested == 4, "%d steps are counted after TSReset()", (int)s.tested);
  PetscCall(Destroy(&h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Edits("-ts_type rk -ts_rk_type 5dp", PETSC_FALSE));
  PetscCall(Edits("-ts_type rk -ts_rk_type 3bs", PETSC_TRUE));
  PetscCall(Edits("-ts_type rk -ts_rk_type 4", PETSC_FALSE));
  PetscCall(Edits("-ts_type glee", PETSC_FALSE));
  PetscCall(Edits("-ts_type bdf", PETSC_FALSE));
  PetscCall(Edits("-ts_type alpha", PETSC_FALSE));
  PetscCall(Span("-ts_type euler -ts_adapt_lyapunov_proposal formula"));
  PetscCall(Span("-ts_type rk -ts_rk_type 1fe -ts_adapt_lyapunov_proposal formula -ts_adapt_lyapunov_lambda 0.9"));
  PetscCall(Span("-ts_type rk -ts_rk_type 4"));
  PetscCall(Span("-ts_type rk -ts_rk_type 4 -ts_adapt_lyapunov_proposal halve"));
  PetscCall(Span("-ts_type rk -ts_rk_type 5dp"));
  PetscCall(ResetKeepsStatistics());
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "passed\n"));
  PetscCall(PetscFinalize());
  return 0;
}
