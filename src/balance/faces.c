/* Unequal elements. lyaptsbalance.h describes the public functions. */
#include "compose.h"
#include "setup.h"

#define LEAST_WIDTH 1e-12 /* of the length: the nodes of such an element still have three digits between them */

static PetscErrorCode FreeFaces(void *ctx)
{
  PetscReal *faces = LyapDestroyedContext(ctx);

  PetscFunctionBegin;
  PetscCall(PetscFree(faces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Room for the faces of a direction, which lives until the next of that kind or the object's end. Their
   count is kept just before them. */
static PetscErrorCode KeepFaces(LyapBalance b, const char kind[], PetscInt direction, PetscInt elements,
                                PetscReal **faces)
{
  char name[32];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(name, sizeof(name), "Lyap%sFaces%" PetscInt_FMT, kind, direction));
  PetscCall(LyapQueryData((PetscObject)b, name, (void **)faces));
  if (*faces && (*faces)[0] == (PetscReal)elements) ++*faces;
  else {
    PetscCall(PetscMalloc1(elements + 2, faces));
    PetscCall(LyapComposeData((PetscObject)b, name, *faces, FreeFaces));
    *(*faces)++ = (PetscReal)elements;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDirection(LyapBalance b, PetscInt direction)
{
  PetscFunctionBegin;
  PetscCall(BalanceRefusePlant(b));
  PetscCheck(direction >= 0 && direction < b->grid.dimensions, BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "There is no direction %" PetscInt_FMT " among the grid's %d; they count from 0", direction,
             b->grid.dimensions);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFaces(MPI_Comm comm, PetscReal length, PetscInt elements, const PetscReal faces[])
{
  const PetscReal rounding = 16 * PETSC_MACHINE_EPSILON * length;

  PetscFunctionBegin;
  PetscCheck(fabs(faces[0]) <= rounding && fabs(faces[elements] - length) <= rounding, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The faces reach from %.17g to %.17g, but the domain from 0 to %.17g", faces[0], faces[elements], length);
  for (PetscInt e = 0; e < elements; e++)
    PetscCheck(faces[e + 1] - faces[e] >= LEAST_WIDTH * length, comm, PETSC_ERR_ARG_OUTOFRANGE,
               "The faces must ascend by at least %g of the length, but %.17g follows %.17g", LEAST_WIDTH, faces[e + 1],
               faces[e]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetFaces(LyapBalance b, PetscInt direction, PetscInt elements, const PetscReal faces[])
{
  PetscReal *kept  = NULL;
  PetscBool  equal = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(CheckDirection(b, direction));
  Grid           *grid   = &b->grid;
  const PetscReal length = grid->length[direction];

  PetscCheck(!b->dm, BalanceComm(b), PETSC_ERR_ORDER,
             "The grid is fixed: set its faces before asking for the DM, the solution or the points");
  PetscCheck(elements >= 1 && elements < PETSC_INT_MAX / grid->order - 2, BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "A direction cannot have %" PetscInt_FMT " elements", elements);
  if (faces) PetscCall(CheckFaces(BalanceComm(b), length, elements, faces));
  for (PetscInt e = 1; faces && e < elements; e++)
    equal = equal && faces[e] == (PetscReal)e * (length / (PetscReal)elements);
  if (!equal) {
    PetscReal *copy; /* the faces may be those that are replaced */

    PetscCall(PetscMalloc1(elements, &copy));
    PetscCall(PetscArraycpy(copy, faces, elements));
    PetscCall(KeepFaces(b, "Given", direction, elements, &kept));
    PetscCall(PetscArraycpy(kept, copy, elements));
    PetscCall(PetscFree(copy));
    kept[0] = 0, kept[elements] = length;
  }
  grid->n[direction]     = elements * grid->order;
  grid->given[direction] = (GivenFaces){elements, kept};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceGetFaces(LyapBalance b, PetscInt direction, PetscInt *elements, const PetscReal *faces[])
{
  PetscReal *equal;

  PetscFunctionBegin;
  PetscCall(CheckDirection(b, direction));
  PetscCall(BalancePlanGrid(b));
  const Grid    *grid  = &b->grid;
  const PetscInt count = grid->elements[direction];

  if (elements) *elements = count;
  if (faces) *faces = grid->faces[direction];
  if (!faces || *faces) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KeepFaces(b, "Equal", direction, count, &equal));
  for (PetscInt e = 0; e < count; e++) equal[e] = GridFace(grid, (int)direction, e);
  equal[count] = grid->length[direction];
  *faces       = equal;
  PetscFunctionReturn(PETSC_SUCCESS);
}
