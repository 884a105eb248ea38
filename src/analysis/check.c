/* Where errors fall as the k-th power of the width and the step, the runs differ by r^k - 1 times the first one's
   error, for r = CHECK_RATIO. Stiffness and rough data lower k, so the difference is scaled down by no more than the
   fall of the top modes confirms, and than the orders allow. */
#include "check.h"
#include "balance/balanceimpl.h"
#include "balance/follow.h"
#include "balance/setmodel.h"

#define STIFF_SHARE (1.0 / 3) /* the least for implicit methods, whose order stiffness can halve */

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
    PetscCall(PlaceCoarser(mesh ? &mesh->jumps[d] : &(Places){0}, n[d], faces, CHECK_RATIO, &count[d], &coarse[d],
                           &check->finer));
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
  Transfer   down = {0};
  PetscReal *values;
  Mesh      *mesh;

  PetscFunctionBegin;
  PetscCall(BalanceGetMesh(check->leader, &mesh));
  PetscCall(TSGetTime(check->leader->ts, &check->since));
  PetscCall(TSSetTime(check->follower->ts, check->since));
  for (PetscInt i = 0; i < check->leader->equation.fields; i++) {
    if (model && !model->field[i].profile_file.text) {
      PetscCall(LyapBalanceSetProfile(check->follower, i, MeshTerm(mesh, &model->field[i].profile)));
      continue;
    }
    if (!down.from) PetscCall(TransferCreate(check->leader, check->follower, &down));
    PetscCall(TransferFetch(&down));
    PetscCall(TransferGetField(&down, i, &values));
    PetscCall(LyapBalanceSetField(check->follower, i, values));
    PetscCall(PetscFree(values));
  }
  PetscCall(TransferDestroy(&down));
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
  PetscCall(SetFields(check, model));
  PetscCall(TransferCreate(check->follower, b, &check->transfer));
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
  code = BalanceFollow(check->follower, check->leader, CHECK_RATIO, land, check->unseen);
  PetscCall(PetscPopErrorHandler());
  check->failed = code || check->follower->ts->reason < 0;
  if (check->failed) PetscCall(BalanceStopLeading(check->leader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckPrepare(LyapCheck check)
{
  return Follow(check, PETSC_FALSE);
}

PetscErrorCode CheckKeepUp(LyapCheck check)
{
  return Follow(check, PETSC_FALSE);
}

/* The largest difference, and its integral. */
static PetscErrorCode Compare(LyapCheck check, PetscInt field, PetscReal *max, PetscReal *l1)
{
  const Transfer *t = &check->transfer;
  PetscReal      *second, *first;
  size_t          at = 0;

  PetscFunctionBegin;
  *max = *l1 = 0;
  PetscCall(TransferGetField(t, field, &second));
  PetscCall(PetscMalloc1((size_t)t->n[0] * (size_t)t->n[1] * (size_t)t->n[2], &first));
  PetscCall(LyapBalanceGetField(check->leader, field, first));
  for (PetscInt k = 0; k < t->n[2]; k++)
    for (PetscInt j = 0; j < t->n[1]; j++) {
      PetscReal line = 0;

      for (PetscInt i = 0; i < t->n[0]; i++, at++) {
        const PetscReal gap = fabs(first[at] - second[at]);

        *max = PetscMax(*max, gap);
        line += gap * t->dz[0][i];
      }
      *l1 += line * (t->dz[1] ? t->dz[1][j] : 1) * (t->dz[2] ? t->dz[2][k] : 1);
    }
  PetscCall(PetscFree(first));
  PetscCall(PetscFree(second));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, max, 1, MPIU_REAL, MPI_MAX, BalanceComm(check->leader)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, l1, 1, MPIU_REAL, MPI_SUM, BalanceComm(check->leader)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The share of the difference that is the first run's error. Errors pass from field to field, so the roughest counts.
 */
static PetscErrorCode GetShare(LyapCheck check, PetscReal *share)
{
  PetscReal own, other, peak;
  PetscInt  order;

  PetscFunctionBegin;
  PetscCall(BalanceGetMethodOrder(check->leader, &order));
  *share = fmax(check->finer             ? 1
                : check->leader->stepper ? 0
                                         : STIFF_SHARE,
                1 / (pow(CHECK_RATIO, (double)PetscMin(order, check->leader->grid.order)) - 1));
  for (PetscInt i = 0; i < check->leader->equation.fields && *share < 1; i++) {
    PetscCall(NodesGetTopModes(check->leader, i, &own, NULL));
    PetscCall(NodesGetTopModes(check->follower, i, &other, NULL));
    PetscCall(LyapBalanceGetPeak(check->leader, i, &peak));
    if (own > 1e-12 * peak) *share = fmax(*share, 2 * own < other ? 2 * own / other : 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckGetErrors(LyapCheck check, PetscReal error[], PetscReal l1[])
{
  const PetscInt  fields = check->leader->equation.fields;
  const PetscBool moved  = check->leader->ts->ptime > check->since;
  PetscReal       share = 0, max = 0, integral = 0;

  PetscFunctionBegin;
  if (moved) PetscCall(Follow(check, PETSC_TRUE));
  if (moved && !check->failed) PetscCall(GetShare(check, &share));
  if (moved && !check->failed) PetscCall(TransferFetch(&check->transfer));
  for (PetscInt i = 0; i < fields; i++) {
    if (moved && !check->failed) PetscCall(Compare(check, i, &max, &integral));
    if (!isfinite(integral)) check->failed = PETSC_TRUE;
    error[i] = check->failed ? NAN : share * max + check->unseen[i];
    if (l1) l1[i] = check->failed ? NAN : share * integral + check->unseen[i] * GridVolume(&check->leader->grid);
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
  PetscCall(TransferDestroy(&check->transfer));
  PetscCall(LyapBalanceDestroy(&check->follower));
  PetscCall(LyapBalanceDestroy(&check->leader));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
