#include "roughness.h"

#define WORTH_GRADING 0.7 /* of the elements that an even refinement would take, which keeps equal ones equal */
#define DOUBLINGS     3   /* a box that needs more is too dear for a first trial */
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

static PetscReal Width(const Roughness *r, int d, PetscInt e)
{
  return r->faces[d][e + 1] - r->faces[d][e];
}

/* By how much each element along d must shrink, into Roughness.modes. What passes needs the same width everywhere.
   Errors also gather where the modes are small, so each does a little. Returns the mean, and the largest in *most. */
static PetscReal Weigh(const Roughness *r, int d, PetscReal rate, PetscReal growth, PetscReal *most)
{
  const PetscReal least  = fmin(pow(growth, 0.25), 1.3);
  PetscReal       widest = INFINITY, total = 0, *weight = r->modes[d];

  for (PetscInt e = 0; e < r->elements[d]; e++) {
    weight[e] = r->largest > 0 ? growth * pow(r->passing[d][e] / r->largest, 1 / rate) : growth;
    if (weight[e] > least && r->passing[d][e] > PASSING * r->staying[d][e])
      widest = fmin(widest, Width(r, d, e) / weight[e]);
  }
  *most = 0;
  for (PetscInt e = 0; e < r->elements[d]; e++) {
    weight[e] = fmax(fmax(weight[e], fmin(Width(r, d, e) / widest, growth)), least);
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

/* The width that is wanted at each face: that of its finer side, and more by at most the distance to any other face. So
   no wide element reaches into a narrow feature. At a mark, which stays a face, it is infinite. */
static PetscErrorCode SizeFaces(const Roughness *r, int d, const Places *marks, PetscReal size[])
{
  const PetscInt m = r->elements[d];

  PetscFunctionBegin;
  size[0] = size[m] = INFINITY;
  for (PetscInt e = 1, mark; e < m; e++) {
    PetscCall(PetscFindReal(r->faces[d][e], marks->count, marks->at, 1e-12 * r->faces[d][m], &mark));
    size[e] = mark >= 0 ? INFINITY
                        : fmin(fmin(Width(r, d, e - 1) / r->modes[d][e - 1], Width(r, d, e) / r->modes[d][e]),
                               size[e - 1] + Width(r, d, e - 1));
  }
  for (PetscInt e = m - 1; e > 0; e--)
    if (isfinite(size[e])) size[e] = fmin(size[e], size[e + 1] + Width(r, d, e));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cells of a quarter of the wanted width, each with the elements that it deserves. */
static PetscErrorCode Grade(const Roughness *r, int d, const Places *marks, Places *at, Places *weight)
{
  PetscReal *size;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(r->elements[d] + 1, &size));
  PetscCall(SizeFaces(r, d, marks, size));
  PetscCall(PlacesAdd(at, 0));
  for (PetscInt e = 0; e < r->elements[d]; e++)
    for (PetscReal low = r->faces[d][e], high = r->faces[d][e + 1], z = low; z < high;) {
      const PetscReal h   = fmin(Width(r, d, e) / r->modes[d][e], fmin(size[e] + z - low, size[e + 1] + high - z));
      const PetscReal end = fmin(fmax(z + h / 4, nextafter(z, high)), high);

      PetscCall(PlacesAdd(at, end));
      PetscCall(PlacesAdd(weight, (end - z) / h));
      z = end;
    }
  PetscCall(PetscFree(size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefineAlong(const Roughness *r, int d, const Places *marks, PetscReal rate, PetscReal growth,
                                  GridChoice *grid)
{
  PetscReal       most, total = 0, *faces;
  const PetscReal mean = Weigh(r, d, rate, growth, &most);
  const PetscInt  m    = r->elements[d];
  Places          at = {0}, weight = {0};
  Density         density = {m, r->faces[d], NULL};

  PetscFunctionBegin;
  if (mean >= WORTH_GRADING * most && FacesAreEven(m, r->faces[d])) total = most * (PetscReal)m;
  else {
    PetscCall(Grade(r, d, marks, &at, &weight));
    density = (Density){weight.count, at.at, weight.at};
    for (PetscInt k = 0; k < weight.count; k++) total += weight.at[k];
  }
  const PetscInt elements = PetscMax((PetscInt)ceil(total - 1e-6), 2 * (marks->count + 1));

  PetscCall(PetscMalloc1(elements + 1, &faces));
  grid->faces[d] = faces;
  grid->n[d]     = elements * grid->order;
  PetscCall(PlaceFaces(marks, &density, elements, faces));
  PetscCall(PetscFree(at.at));
  PetscCall(PetscFree(weight.at));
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

static PetscErrorCode MissesFeature(MeshMakerFn *make, void *ctx, const GridChoice *grid, PetscBool *misses)
{
  Mesh           mesh;
  PetscErrorCode code = make(grid, &mesh, ctx);

  PetscFunctionBegin;
  *misses = mesh.narrow != NULL;
  PetscCall(MeshDestroy(&mesh));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridChoiceResolveData(PetscInt dimensions, MeshMakerFn *make, void *ctx, GridChoice *grid)
{
  GridChoice fine = *grid;
  PetscBool  misses;

  PetscFunctionBegin;
  PetscCall(MissesFeature(make, ctx, grid, &misses));
  if (!misses) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < DOUBLINGS && misses; k++) {
    for (int d = 0; d < dimensions; d++) fine.n[d] *= 2;
    PetscCall(MissesFeature(make, ctx, &fine, &misses));
  }
  if (misses) PetscFunctionReturn(PETSC_SUCCESS);
  for (int d = 0; d < dimensions && dimensions > 1; d++) {
    GridChoice coarse = fine;

    coarse.n[d] = grid->n[d];
    PetscCall(MissesFeature(make, ctx, &coarse, &misses));
    if (!misses) fine = coarse;
  }
  if (dimensions == 1) fine.n[0] *= 2; /* so that the second run sees it too */
  *grid = fine;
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
