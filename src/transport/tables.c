/* From the model to the tables that the kernels use: grid, speeds, kernel and block length. */
#include "transportimpl.h"
#include <petscdmda.h>
#include <petscdmshell.h>

/* Seconds for one cell and step, roughly. Only the block length depends on it, through a square root. */
#define CELL_SECONDS 2e-10

/* ranges gives each rank's number of cells, or is NULL. A DMDA cannot have empty ranks. */
PetscErrorCode LyapSetUpGrid(LyapTransport tr, const PetscInt ranges[])
{
  PetscFunctionBegin;
  if (tr->dm) PetscFunctionReturn(PETSC_SUCCESS);
  if (tr->n >= tr->size) {
    PetscCall(DMDACreate1d(LyapComm(tr), DM_BOUNDARY_NONE, tr->n, 1, 0, ranges, &tr->dm));
    PetscCall(DMSetUp(tr->dm));
    PetscCall(DMCreateGlobalVector(tr->dm, &tr->X));
  } else {
    Vec pattern;

    PetscCall(VecCreateMPI(LyapComm(tr), tr->rank < tr->n, tr->n, &pattern));
    PetscCall(DMShellCreate(LyapComm(tr), &tr->dm));
    PetscCall(DMShellSetGlobalVector(tr->dm, pattern));
    PetscCall(VecDuplicate(pattern, &tr->X));
    PetscCall(VecDestroy(&pattern));
  }
  PetscCall(VecGetOwnershipRange(tr->X, &tr->first, NULL));
  PetscCall(VecGetLocalSize(tr->X, &tr->local));
  PetscCall(LyapReductionCreate(LyapComm(tr), 2 * LYAP_MAX_BLOCK + 4, &tr->reduction));
  PetscCall(TSSetDM(tr->ts, tr->dm));
  PetscCall(TSSetSolution(tr->ts, tr->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A block of k steps costs one latency, and k^2/2 cells of repeated work in the halo. The sum for each step is least
   at k = sqrt(2 latency/cell time). Copying the cells in and out also costs a few steps, so blocks are longer than that
   where the halo stays small beside the rank's cells and the block still ends soon enough to answer a signal. */
static PetscInt BlockLength(LyapTransport tr)
{
  const PetscReal cells = (PetscReal)tr->n / tr->size;
  const PetscReal least = PetscClipInterval(PetscMin(cells / 64, 0.1 / (cells * CELL_SECONDS)), 128, 768);
  const PetscReal most  = PetscClipInterval(PetscMax(cells / 4, 8 * PetscMin(cells, 32)), 16, 1024);

  if (tr->given_block) return tr->given_block;
  return (PetscInt)PetscMin(PetscMax(sqrt(2 * LyapReductionLatency(tr->reduction) / CELL_SECONDS), least), most);
}

PetscErrorCode LyapFreeTables(LyapTransport tr)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(tr->memory));
  PetscCall(PetscFree4(tr->edge, tr->scratch, tr->sums, tr->inflows));
  PetscCall(PetscFree(tr->P));
  PetscCall(LyapFreeFit(tr));
  PetscCall(PetscFree2(tr->share.in, tr->share.out));
  PetscCall(LyapHaloDestroy(&tr->halo));
  PetscCall(LyapHaloDestroy(&tr->next_halo));
  PetscCall(LyapHaloDestroy(&tr->field_halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weights start on a page and the tile's x half a page off one, so that loads never seem to hit recent stores. */
static PetscErrorCode AllocateTables(LyapTransport tr)
{
  const size_t page = 4096, tile = (sizeof(LyapTile) + page - 1) / page * page;
  const size_t cells = ((size_t)tr->local + LYAP_PAD - 1) / LYAP_PAD * LYAP_PAD, k = (size_t)tr->block;
  const size_t rates = tr->speed_function.f ? k + cells : 0;
  char        *start;

  PetscFunctionBegin;
  PetscCall(LyapFreeTables(tr));
  PetscCall(PetscCalloc1(page + tile + (cells + rates) * sizeof(PetscReal), &start));
  tr->memory = start;
  start += page - (uintptr_t)start % page;
  tr->tile = (LyapTile *)start;
  tr->w    = (PetscReal *)(start + tile);
  tr->rate = rates ? tr->w + cells + k : NULL;
  PetscCall(PetscMalloc4(k + 1, &tr->edge, 3 * (k + 1), &tr->scratch, 2 * k + 4, &tr->sums, k, &tr->inflows));
  PetscCall(LyapHaloCreate(tr, tr->block, &tr->halo));
  PetscCall(LyapHaloCreate(tr, tr->block, &tr->next_halo));
  PetscCall(LyapHaloCreate(tr, tr->block, &tr->field_halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TabulateSpeed(LyapTransport tr)
{
  const PetscInt from    = -PetscMin(tr->block, tr->first);
  PetscReal      ends[3] = {-INFINITY, -INFINITY, -INFINITY}, none[1]; /* -min c, max c, and -z of a bad c */

  PetscFunctionBegin;
  tr->min_speed = tr->max_speed = tr->inlet_speed = tr->speed;
  if (!tr->rate) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = from; i < tr->local; i++) {
    const PetscReal z = LyapGridPoint(tr, tr->first + i), c = LyapEvaluateCurve(tr, tr->speed_function, z);

    tr->rate[i] = c;
    ends[0]     = PetscMax(ends[0], -c);
    ends[1]     = PetscMax(ends[1], c);
    if (!(c > 0 && isfinite(c))) ends[2] = PetscMax(ends[2], -z);
  }
  tr->inlet_speed = LyapEvaluateCurve(tr, tr->speed_function, LyapGridPoint(tr, 0));
  PetscCall(LyapSum(tr, none, 0));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, ends, 3, MPIU_REAL, MPI_MAX, LyapComm(tr)));
  PetscCheck(isinf(ends[2]), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "The speed must be positive and finite, but c(%.6g) = %.6g", -ends[2],
             LyapEvaluateCurve(tr, tr->speed_function, -ends[2]));
  tr->min_speed = -ends[0];
  tr->max_speed = ends[1];
  for (PetscInt i = from; i < tr->local; i++) tr->rate[i] /= tr->max_speed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBuildTables(LyapTransport tr)
{
  PetscReal crossings;

  PetscFunctionBegin;

  PetscCall(LyapSetUpGrid(tr, NULL));
  if (tr->field) PetscCall(LyapCheckLayout(tr, tr->field, "field"));
  PetscCall(LyapTargetChoose(LyapComm(tr), "-transport_kernel", tr->given_kernel, &tr->target));
  tr->kernels = LYAP_FOR_TARGET(&LyapKernels, tr->target);

  tr->block = BlockLength(tr);
  PetscCall(AllocateTables(tr));
  PetscCall(TabulateSpeed(tr));
  tr->dz = tr->length / (PetscReal)tr->n;
  tr->a  = tr->max_speed * (PetscReal)tr->n / tr->length;
  PetscCheck(tr->a < 1e150 && tr->min_speed / tr->length > 1e-150, LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "The speed %.6g and the length %.6g are too far apart for double precision: choose other units",
             tr->max_speed, tr->length);
  PetscCall(LyapBeginSurvey(tr));
  tr->K = tr->given_K;
  if (!tr->has_given_K) PetscCall(LyapFindBound(tr, &tr->K));
  crossings = tr->K * tr->length / tr->min_speed;
  PetscCheck(crossings < (PetscReal)tr->n, LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "The grid is too coarse: n = %" PetscInt_FMT
             " breaks K dz < c, with K = %.6g and c = %.6g. The smallest n that works is %.0f",
             tr->n, tr->K, tr->min_speed, floor(crossings) + 1);
  PetscCall(LyapTabulateWeights(tr));
  PetscCall(LyapFitReaction(tr));

  PetscFunctionReturn(PETSC_SUCCESS);
}
