#include "roughness.h"

#define WORTH_GRADING 0.7 /* of the elements that an even refinement would take, which keeps equal ones equal */
#define PASSING       4   /* a mode this many times what stays at its place is passing */

PetscErrorCode RoughnessCreate(const Mesh *mesh, PetscInt dimensions, const PetscReal length[], Roughness *r)
{
  PetscFunctionBegin;
  *r = (Roughness){.dimensions = dimensions};
  for (int d = 0; d < dimensions; d++) {
    const PetscInt m = r->elements[d] = mesh->elements[d];

    PetscCall(PetscCalloc6(m + 1, &r->faces[d], m, &r->modes[d], m, &r->now[d], m, &r->before[d], m, &r->staying[d], m,
                           &r->passing[d]));
    for (PetscInt e = 0; e <= m; e++)
      r->faces[d][e] = mesh->faces[d] ? mesh->faces[d][e] : length[d] * ((PetscReal)e / (PetscReal)m);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RoughnessAdd(Roughness *r, PetscReal scale)
{
  for (int d = 0; d < r->dimensions && scale > 0; d++)
    for (PetscInt e = 0; e < r->elements[d]; e++) r->now[d][e] = fmax(r->now[d][e], r->modes[d][e] / scale);
}

void RoughnessEndLook(Roughness *r)
{
  for (int d = 0; d < r->dimensions; d++)
    for (PetscInt e = 0; e < r->elements[d]; e++) {
      r->staying[d][e] = fmax(r->staying[d][e], fmin(r->now[d][e], r->before[d][e]));
      r->passing[d][e] = fmax(r->passing[d][e], r->now[d][e]);
      r->largest       = fmax(r->largest, r->now[d][e]);
      r->before[d][e]  = r->now[d][e];
      r->now[d][e]     = 0;
    }
}

/* By how much each element along d must shrink, into Roughness.modes. Errors also gather where the modes are small, so
   each does a little. Returns the mean, and the largest in *most. */
static PetscReal Weigh(const Roughness *r, int d, PetscReal rate, PetscReal growth, PetscReal *most)
{
  const PetscReal least   = fmin(pow(growth, 0.25), 1.3);
  PetscReal       passing = 0, total = 0, *weight = r->modes[d];

  for (PetscInt e = 0; e < r->elements[d]; e++)
    if (r->passing[d][e] > PASSING * r->staying[d][e]) passing = fmax(passing, r->passing[d][e]);
  *most = 0;
  for (PetscInt e = 0; e < r->elements[d]; e++) {
    const PetscReal mode = fmax(r->passing[d][e], passing);

    weight[e] = r->largest > 0 ? fmax(growth * pow(mode / r->largest, 1 / rate), least) : growth;
    total += weight[e];
    *most = fmax(*most, weight[e]);
  }
  return total / (PetscReal)r->elements[d];
}

PetscReal RoughnessGetGrowth(const Roughness *r, PetscReal rate, PetscReal growth)
{
  PetscReal points = 1, most;

  for (int d = 0; d < r->dimensions; d++) points *= Weigh(r, d, rate, growth, &most);
  return points;
}

static PetscErrorCode RefineAlong(const Roughness *r, int d, const Places *marks, PetscReal rate, PetscReal growth,
                                  GridChoice *grid)
{
  PetscReal       most, *faces;
  const PetscReal mean     = Weigh(r, d, rate, growth, &most);
  const PetscBool graded   = mean < WORTH_GRADING * most;
  const PetscInt  m        = r->elements[d];
  const PetscInt  elements = PetscMax((PetscInt)ceil((graded ? mean : most) * (PetscReal)m), 2 * (marks->count + 1));

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(elements + 1, &faces));
  grid->faces[d] = faces;
  grid->n[d]     = elements * grid->order;
  PetscCall(PlaceFaces(marks, &(Density){m, r->faces[d], graded ? r->modes[d] : NULL}, elements, faces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Equal elements may give way to ones that follow a narrow feature, once there are enough for that. */
PetscErrorCode RoughnessRefine(const Roughness *r, const Mesh *mesh, PetscReal rate, PetscReal growth, GridChoice *grid)
{
  PetscFunctionBegin;
  PetscCall(GridChoiceFreeFaces(grid));
  grid->source = mesh->narrow ? FACES_BY_DATA : FACES_GIVEN;
  for (int d = 0; d < r->dimensions; d++) {
    if (mesh->narrow) grid->n[d] = grid->order * (PetscInt)ceil(growth * (PetscReal)r->elements[d]);
    else PetscCall(RefineAlong(r, d, &mesh->marks[d], rate, growth, grid));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RoughnessDestroy(Roughness *r)
{
  PetscFunctionBegin;
  for (int d = 0; d < r->dimensions; d++)
    PetscCall(PetscFree6(r->faces[d], r->modes[d], r->now[d], r->before[d], r->staying[d], r->passing[d]));
  r->dimensions = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridChoiceFreeFaces(GridChoice *grid)
{
  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) PetscCall(PetscFree(grid->faces[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool GridChoiceIsGraded(const GridChoice *grid)
{
  for (int d = 0; d < 3; d++)
    if (grid->faces[d] && !FacesAreEven(grid->n[d] / grid->order, grid->faces[d])) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode GridChoiceAppendSizes(const GridChoice *grid, PetscInt dimensions, size_t size, char text[])
{
  PetscFunctionBegin;
  for (int d = 0; d < dimensions; d++) {
    const size_t used = strlen(text);

    PetscCall(PetscSNPrintf(text + used, size - used, "%s%" PetscInt_FMT, d ? "," : "", grid->n[d]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
