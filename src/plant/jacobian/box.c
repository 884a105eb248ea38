/* The KSP sees each field in its own unit, and each row divided by its largest entry. The matrix has the rows of the
   plant's Vec, and is the identity outside the box. */
#include "box.h"
#include <petscksp.h>
#include "triplets.h"

#define TOLERANCE 1e-10 /* a linearly implicit method has no Newton iteration that would mend a larger error */

struct BoxSolver {
  PetscInt start, count; /* the box, in the array of a Vec */
  Triplets list;
  Mat      A;
  KSP      ksp;
  Vec      unit, weight, R, Y;
};

static PetscErrorCode Create(const Plant *plant, BoxSolver *box)
{
  PetscFunctionBegin;
  PetscCall(MatCreateVecs(box->A, &box->unit, &box->weight));
  PetscCall(MatCreateVecs(box->A, &box->Y, &box->R));
  PetscCall(VecSet(box->unit, 1));
  PetscCall(KSPCreate(plant->comm, &box->ksp));
  PetscCall(KSPSetOperators(box->ksp, box->A, box->A));
  PetscCall(KSPSetTolerances(box->ksp, TOLERANCE, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetFromOptions(box->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxFactor(const Plant *plant, const Linear *linear, PetscReal shift, const PetscReal size[],
                         BoxSolver **handle)
{
  BoxSolver *box;
  PetscReal *unit;

  PetscFunctionBegin;
  if (!*handle) PetscCall(PetscNew(handle));
  box = *handle;
  if (linear->part) {
    box->start = linear->part->offset;
    box->count = LinearSize(linear);
    PetscCall(TripletsAddPart(&box->list, plant, linear, shift, -1));
  }
  for (PetscInt i = 0; i < plant->size; i++)
    if (i < box->start || i >= box->start + box->count) TripletsAdd(&box->list, plant->first + i, plant->first + i, 1);
  PetscCall(TripletsAssemble(&box->list, plant->comm, plant->size, &box->A));
  if (!box->ksp) PetscCall(Create(plant, box));
  PetscCall(VecGetArray(box->unit, &unit));
  for (PetscInt i = 0; i < box->count; i++) unit[box->start + i] = size[i / linear->part->points];
  PetscCall(VecRestoreArray(box->unit, &unit));
  PetscCall(MatDiagonalScale(box->A, NULL, box->unit));
  PetscCall(MatGetRowMaxAbs(box->A, box->weight, NULL));
  PetscCall(VecReciprocal(box->weight));
  PetscCall(MatDiagonalScale(box->A, box->weight, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxSolve(BoxSolver *box, const PetscReal r[], PetscReal y[])
{
  KSPConvergedReason reason;
  PetscReal         *v;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(box->R));
  PetscCall(VecGetArray(box->R, &v));
  PetscCall(PetscArraycpy(v + box->start, r, box->count));
  PetscCall(VecRestoreArray(box->R, &v));
  PetscCall(VecPointwiseMult(box->R, box->weight, box->R));
  PetscCall(KSPSolve(box->ksp, box->R, box->Y));
  PetscCall(KSPGetConvergedReason(box->ksp, &reason));
  PetscCall(VecPointwiseMult(box->Y, box->unit, box->Y));
  PetscCall(VecGetArray(box->Y, &v));
  for (PetscInt i = 0; i < box->count; i++) y[i] = reason > 0 ? v[box->start + i] : NAN;
  PetscCall(VecRestoreArray(box->Y, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxDestroy(BoxSolver **handle)
{
  BoxSolver *box = *handle;

  PetscFunctionBegin;
  if (!box) PetscFunctionReturn(PETSC_SUCCESS);
  Vec *vectors[] = {&box->unit, &box->weight, &box->R, &box->Y};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(KSPDestroy(&box->ksp));
  PetscCall(MatDestroy(&box->A));
  PetscCall(TripletsDestroy(&box->list));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
