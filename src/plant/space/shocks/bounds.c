#include "limit.h"
#include "plant/space/work.h"

PetscErrorCode PatchLimit(Patch *patch, const PetscReal weight[], PetscReal x[])
{
  const Grid *grid = patch->grid;

  PetscFunctionBeginHot;
  for (PetscInt k = 0; k < patch->region->fields; k++, x += grid->owned * grid->nodes) {
    const Unknown     *u     = PatchField(patch, k);
    const bool         speed = u->speed[0] || u->speed[1] || u->speed[2];
    const BoundedField field = {&grid->basis, grid->dimensions, grid->nodes, grid->owned,
                                weight,       u->low,           u->high,     speed};

    if (u->low > -INFINITY || u->high < INFINITY) LYAP_FOR_TARGET(LimitField, patch->target)(&field, x);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
