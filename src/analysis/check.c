#include "check.h"
#include "balance/balanceimpl.h"
#include "balance/follow.h"
#include "balance/setmodel.h"

static PetscErrorCode CopyEquation(LyapCheck check)
{
  PetscFunctionBegin;
  check->follower->equation = check->leader->equation;
  PetscCall(LyapBalanceTermsChanged(check->follower));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetGrid(LyapCheck check)
{
  const Grid *grid = &check->leader->grid;
  Mesh       *mesh;

  PetscFunctionBegin;
  PetscCall(BalanceGetMesh(check->leader, &mesh));
  PetscCall(LyapBalanceSetFieldCount(check->follower, check->leader->equation.fields));
  PetscCall(LyapBalanceSetPeriodic(check->follower, grid->periodic));
  PetscCall(LyapBalanceSetOrder(check->follower, grid->order));

  PetscReal *coarse[3] = {0};
  PetscInt   count[3], n[3];

  for (int d = 0; d < grid->dimensions; d++) {
    const PetscReal *faces;

    PetscCall(LyapBalanceGetFaces(check->leader, d, &n[d], &faces));
    PetscCall(PlaceCoarser(mesh ? &mesh->jumps[d] : &(Places){0}, n[d], faces, CheckRatio(grid->dimensions), &count[d],
                           &coarse[d], &check->finer));
    n[d] = count[d] * grid->order;
  }
  PetscCall(LyapBalanceSetGrid(check->follower, grid->dimensions, n, grid->length));
  for (int d = 0; d < grid->dimensions; d++) {
    if (!FacesAreEven(count[d], coarse[d])) PetscCall(LyapBalanceSetFaces(check->follower, d, count[d], coarse[d]));
    PetscCall(PetscFree(coarse[d]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFields(LyapCheck check, LyapModel model)
{
  PetscReal *values;
  Mesh      *mesh;

  PetscFunctionBegin;
  PetscCall(BalanceGetMesh(check->leader, &mesh));
  PetscCall(TSGetTime(check->leader->ts, &check->since));
  PetscCall(TSSetTime(check->follower->ts, check->since));
  PetscCall(TransferFetch(&check->down));
  for (PetscInt i = 0; i < check->leader->equation.fields; i++) {
    if (model && !model->field[i].profile_file.text) {
      PetscCall(LyapBalanceSetProfile(check->follower, i, MeshTerm(mesh, &model->field[i].profile)));
      continue;
    }
    PetscCall(TransferGetField(&check->down, i, &values));
    PetscCall(LyapBalanceSetField(check->follower, i, values));
    PetscCall(PetscFree(values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckCreate(LyapBalance b, LyapModel model, LyapCheck *out)
{
  LyapCheck check;
  PetscReal end;

  PetscFunctionBegin;
  PetscCall(LyapBalanceSetUp(b));
  PetscCheck(!b->velocities, BalanceComm(b), PETSC_ERR_SUP,
             "A second run cannot follow speeds from a Vec, which belong to one grid");
  PetscCall(PetscNew(out));
  check         = *out;
  check->leader = b;
  PetscCall(PetscObjectReference((PetscObject)b));
  PetscCall(LyapBalanceCreate(BalanceComm(b), &check->follower));
  PetscCall(SetGrid(check));
  PetscCall(CopyEquation(check));
  PetscCall(LyapBalanceSetCertify(check->follower, PETSC_FALSE));
  PetscCall(TSGetMaxTime(b->ts, &end));
  PetscCall(TSSetMaxTime(check->follower->ts, end));
  PetscCall(TransferCreate(b, check->follower, &check->down));
  PetscCall(SetFields(check, model));
  PetscCall(BalanceLead(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckRestart(LyapCheck check, const PetscReal error[])
{
  PetscFunctionBegin;
  PetscCall(SetFields(check, NULL));
  PetscCall(PetscArraycpy(check->unseen, error, check->leader->equation.fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a coarse grid an undershoot may blow up where the true field does not. That is no error of the first run. */
static PetscErrorCode Follow(LyapCheck check, PetscBool land)
{
  PetscErrorCode code;

  PetscFunctionBegin;
  if (check->failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  code = BalanceFollow(check->follower, check->leader, CheckRatio(check->leader->grid.dimensions), land, check->unseen);
  PetscCall(PetscPopErrorHandler());
  check->failed = code || LyapTSReason(check->follower->ts) < 0;
  if (check->failed) PetscCall(BalanceStopLeading(check->leader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckKeepUp(LyapCheck check)
{
  return Follow(check, PETSC_FALSE);
}

PetscBool CheckIsNonlinear(LyapCheck check)
{
  return ReactsNonlinearly(&check->leader->equation);
}

/* Raises max and l1 to the largest difference at the nodes of `to`, and to its integral. */
static PetscErrorCode Compare(const Transfer *t, LyapBalance to, PetscInt field, PetscReal *max, PetscReal *l1)
{
  PetscReal *second, *first, sum = 0;
  size_t     at = 0;

  PetscFunctionBegin;
  PetscCall(TransferGetField(t, field, &second));
  PetscCall(PetscMalloc1((size_t)t->n[0] * (size_t)t->n[1] * (size_t)t->n[2], &first));
  PetscCall(LyapBalanceGetField(to, field, first));
  for (PetscInt k = 0; k < t->n[2]; k++)
    for (PetscInt j = 0; j < t->n[1]; j++) {
      PetscReal line = 0;

      for (PetscInt i = 0; i < t->n[0]; i++, at++) {
        const PetscReal gap = fabs(first[at] - second[at]);

        *max = PetscMax(*max, gap);
        line += gap * t->dz[0][i];
      }
      sum += line * (t->dz[1] ? t->dz[1][j] : 1) * (t->dz[2] ? t->dz[2][k] : 1);
    }
  PetscCall(PetscFree(first));
  PetscCall(PetscFree(second));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, max, 1, MPIU_REAL, MPI_MAX, BalanceComm(to)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPIU_REAL, MPI_SUM, BalanceComm(to)));
  if (!(sum <= *l1)) *l1 = sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Errors pass from field to field, so the roughest counts. least[field] is what the first run's own modes suggest. */
static PetscErrorCode Weigh(LyapCheck check, PetscReal *share, PetscReal least[])
{
  const LyapBalance b = check->leader;
  PetscReal         estimate[LYAP_MAX_FIELDS], mode[LYAP_MAX_FIELDS];
  PetscInt          order;
  ModePair          m;

  PetscFunctionBegin;
  PetscCall(BalanceGetMethodOrder(b, &order));
  PetscCall(LyapBalanceEstimateErrors(b, estimate, mode));
  *share = ShareByOrder(PetscMin(order, b->grid.order));
  if (!b->stepper || b->equation.integrals) *share = fmax(*share, DOUBTED_SHARE);
  if (CheckIsNonlinear(check)) *share = fmax(*share, ShareIfNonlinear(check->roughest));
  if (check->finer) *share = fmax(*share, 1);
  for (PetscInt i = 0; i < b->equation.fields; i++) {
    PetscCall(NodesGetTopModes(b, i, &m.own, NULL));
    PetscCall(NodesGetTopModes(check->follower, i, &m.other, NULL));
    PetscCall(LyapBalanceGetPeak(b, i, &m.peak));
    *share          = fmax(*share, ShareByModes(m));
    check->roughest = fmax(check->roughest, ShareByModes(m));
    least[i]        = ErrorByModes(m, estimate[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the flow carries through a narrow peak of the reaction gains its whole area, but nodes beside it gain nothing.
 */
static PetscErrorCode FindSkippedPeaks(LyapCheck check)
{
  const Integration *run = &check->leader->run;
  PetscBool          skip;

  PetscFunctionBegin;
  for (const NarrowPeak *p = run->peaks.peak; p < run->peaks.peak + run->peaks.count && run->fastest > 0; p++) {
    const PetscReal middle = (p->low + p->high) / 2;

    PetscCall(NodesSkipValues(check->leader, p->field, middle - p->width, middle + p->width, &skip));
    if (skip) check->skipped |= LYAP_FIELD(p->field);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Values at the nodes are often better than those between, so the finer run is the one that is interpolated. Only
   where the fields are rough may the coarser nodes miss a difference. */
static PetscErrorCode Measure(LyapCheck check, PetscReal error[], PetscReal l1[])
{
  const LyapBalance b     = check->leader;
  PetscReal         share = 1, least[LYAP_MAX_FIELDS], peak[LYAP_MAX_FIELDS], missed = 0;

  PetscFunctionBegin;
  PetscCall(Weigh(check, &share, least));
  check->share = share;
  PetscCall(FindSkippedPeaks(check));
  PetscCall(TransferFetch(&check->down));
  if (share >= 1 && !check->up.from) PetscCall(TransferCreate(check->follower, b, &check->up));
  if (share >= 1) PetscCall(TransferFetch(&check->up));
  for (PetscInt i = 0; i < b->equation.fields; i++) {
    PetscCall(Compare(&check->down, check->follower, i, &error[i], &l1[i]));
    if (share >= 1) PetscCall(Compare(&check->up, b, i, &error[i], &l1[i]));
    if (!isfinite(l1[i])) check->failed = PETSC_TRUE;
    PetscCall(LyapBalanceGetPeak(b, i, &peak[i]));
    if (least[i] > share * error[i] && peak[i] > 0) missed = fmax(missed, least[i] / peak[i]);
    l1[i] *= share;
  }
  /* What both runs miss of a field passes on to the others, about as if it were at one point. */
  missed =
      missed / (PetscReal)(b->grid.elements[0] * b->grid.order) + (PetscReal)LyapTSSteps(b->ts) * PETSC_MACHINE_EPSILON;
  for (PetscInt i = 0; i < b->equation.fields; i++) error[i] = fmax(share * error[i] + missed * peak[i], least[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each field gets the largest share of its peak that any has, for errors pass on. Those are the present peaks: what a
   field was off by while it was tiny says nothing of the others. */
static PetscErrorCode SpreadUnseen(LyapCheck check, PetscReal unseen[])
{
  const PetscInt fields = check->leader->equation.fields;
  PetscReal      peak[LYAP_MAX_FIELDS], share = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < fields; i++) {
    PetscCall(LyapBalanceGetPeak(check->leader, i, &peak[i]));
    if (peak[i] > 0) share = fmax(share, fmin(check->unseen[i] / peak[i], 1));
  }
  check->unseen_share = share;
  for (PetscInt i = 0; i < fields; i++) unseen[i] = PetscMax(share * peak[i], check->unseen[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckGetErrors(LyapCheck check, PetscReal error[], PetscReal l1[])
{
  const PetscBool moved                = LyapTSTime(check->leader->ts) > check->since;
  PetscReal       max[LYAP_MAX_FIELDS] = {0}, integral[LYAP_MAX_FIELDS] = {0}, unseen[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  if (moved) PetscCall(Follow(check, PETSC_TRUE));
  if (moved && !check->failed) PetscCall(Measure(check, max, integral));
  PetscCall(SpreadUnseen(check, unseen));
  for (PetscInt i = 0; i < check->leader->equation.fields; i++) {
    error[i] = check->failed ? NAN : max[i] + unseen[i];
    if (l1) l1[i] = check->failed ? NAN : integral[i] + unseen[i] * GridVolume(&check->leader->grid);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapCheckCreate(LyapBalance b, LyapCheck *check)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  PetscCall(CheckCreate(b, NULL, check));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapCheckGetErrors(LyapCheck check, PetscReal error[], PetscReal l1[])
{
  PetscFunctionBegin;
  PetscCall(CopyEquation(check));
  PetscCall(CheckGetErrors(check, error, l1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapCheckDestroy(LyapCheck *handle)
{
  const LyapCheck check = *handle;

  PetscFunctionBegin;
  if (!check) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BalanceStopLeading(check->leader));
  PetscCall(TransferDestroy(&check->down));
  PetscCall(TransferDestroy(&check->up));
  PetscCall(LyapBalanceDestroy(&check->follower));
  PetscCall(LyapBalanceDestroy(&check->leader));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
