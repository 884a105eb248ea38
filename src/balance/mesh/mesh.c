#include "mesh.h"
#include "narrow.h"
#include <petscdt.h>

#define GRADING_CELLS 1024
#define MOST_POINTS   1e7 /* along a direction that follows the data, since every rank holds all its cells */

static PetscBool IsTooLong(const Mesh *mesh, int d)
{
  return (double)mesh->elements[d] * (double)mesh->order > MOST_POINTS;
}

/* What the elements are for: a model's whole domain, or a region. */
typedef struct {
  LyapModel        model;
  const Region    *region; /* or NULL */
  PetscInt         dimensions;
  const PetscReal *length;
  Shapes           shapes;
} Ground;

static PetscErrorCode GroundOfModel(LyapModel model, Ground *ground)
{
  *ground = (Ground){.model = model, .dimensions = model->dimensions, .length = model->length};
  return ShapesCreate(model, &ground->shapes);
}

static PetscErrorCode GroundOfRegion(const Flowsheet *sheet, const Region *region, Ground *ground)
{
  *ground =
      (Ground){.model = sheet->model, .region = region, .dimensions = region->dimensions, .length = region->length};
  return ShapesCreateForRegion(sheet, region, &ground->shapes);
}

/* -FIELD_NAME or -NAME on a line, or -NAME1 and so on. In a box, -NAME serves every direction that has none of its own.
 */
static PetscErrorCode GetForDirection(const Ground *ground, const char name[], int d, Given *given)
{
  PetscFunctionBegin;
  *given = (Given){0};
  if (ground->region && ground->region->delay > 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; ground->region && ground->region->own_line && k < ground->region->fields; k++) {
    PetscCall(ModelGetForField(ground->model, ModelPrefix(ground->model, ground->region->unknown[k]), name, given));
    if (given->text && given->own) PetscFunctionReturn(PETSC_SUCCESS);
  }
  *given = (Given){0};
  PetscCall(PetscSNPrintf(given->option, sizeof(given->option), "-%s%d", name, d + 1));
  PetscCall(OptionsGetText(&ground->model->options, given->option, &given->text, &given->own));
  if (given->own) PetscFunctionReturn(PETSC_SUCCESS);
  given->option[strlen(name) + 1] = 0;
  PetscCall(OptionsGetText(&ground->model->options, given->option, &given->text, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFaces(const Ground *ground, int d, Places *marks)
{
  double z[MOST_PLACES];
  Given  given;
  int    count;

  PetscFunctionBegin;
  PetscCall(GetForDirection(ground, "faces", d, &given));
  PetscCall(OptionsParseNumbers(&ground->model->options, given.option, given.text, MOST_PLACES, &count, z));
  for (int k = 0; k < count; k++) {
    PetscCheck(z[k] >= 0 && (z[k] <= ground->length[d] || (ground->region && ground->region->own_line && !given.own)),
               ModelComm(ground->model), PETSC_ERR_USER_INPUT,
               "%s %s: %.6g lies outside the domain, which goes from 0 to %.6g", given.option,
               TextExcerpt(given.text).text, z[k], ground->length[d]);
    PetscCall(PlacesAdd(marks, z[k]));
  }
  PetscCall(PlacesTidy(marks, ground->length[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cells in which the grading varies little, and its integral over each. */
static PetscErrorCode Tabulate(const Ground *ground, const Given *given, Expression grading, int d, Places *at,
                               Places *weight)
{
  const PetscReal length = ground->length[d];
  PetscReal       next = 0, end = 0;

  PetscFunctionBegin;
  PetscCall(PlacesAdd(at, 0));
  while (end < length) {
    const PetscReal z = end;
    PetscReal       middle, density;

    if (next <= z && at->count < 16 * MOST_PLACES)
      PetscCall(ExpressionNextBreak(grading, 0, NULL, NULL, z, length, length / 64, &next));
    end = fmin(z + length / GRADING_CELLS, next > z ? next : length);
    for (int k = 0; k < 8; k++) {
      middle = z + (end - z) * (k + 0.5) / 8;
      PetscCall(ExpressionEvaluate(grading, 1, (const PetscReal *[]){&middle}, &density));
      PetscCheck(density > 0 && isfinite(density), ModelComm(ground->model), PETSC_ERR_USER_INPUT,
                 "%s %s: the density of the elements must be positive and finite, but is %.6g at %.6g", given->option,
                 TextExcerpt(given->text).text, density, middle);
      PetscCall(PlacesAdd(at, k < 7 ? z + (end - z) * (k + 1) / 8 : end));
      PetscCall(PlacesAdd(weight, density * (end - z) / length));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Grade(const Ground *ground, const Given *given, int d, Mesh *mesh)
{
  static const char *const names[] = {"z z1", "z z2", "z z3"};
  Places                   at = {0}, weight = {0};
  Expression               grading;
  PetscErrorCode           code;

  PetscFunctionBegin;
  PetscCall(ExpressionCreateInScope(
      ModelComm(ground->model), given->option, given->text,
      &(Scope){.nvariables = 1, .names = names + d, .parameters = &ground->model->options.parameters}, &grading));
  code = Tabulate(ground, given, grading, d, &at, &weight);
  if (!code)
    code = PlaceFaces(&mesh->marks[d], &(Density){weight.count, at.at, weight.at}, mesh->elements[d], mesh->faces[d]);
  PetscCall(ExpressionDestroy(&grading));
  PetscCall(PetscFree(at.at));
  PetscCall(PetscFree(weight.at));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Jumps that are too many for the elements get none of the faces, and count as edges between them. */
static PetscErrorCode FindMarks(const Ground *ground, int d, Mesh *mesh)
{
  Places *jumps = &mesh->jumps[d], *marks = &mesh->marks[d];

  PetscFunctionBegin;
  PetscCall(ReadFaces(ground, d, marks));
  if (!IsTooLong(mesh, d)) PetscCall(ShapesFindJumps(&ground->shapes, d, jumps));
  if (marks->count + jumps->count >= mesh->elements[d]) jumps->count = 0;
  for (PetscInt k = 0; k < jumps->count; k++) PetscCall(PlacesAdd(marks, jumps->at[k]));
  PetscCall(PlacesTidy(marks, ground->length[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Place(const Ground *ground, const GridChoice *grid, int d, Mesh *mesh)
{
  const PetscInt elements = mesh->elements[d];
  const Places  *marks    = &mesh->marks[d];
  Given          grading;

  PetscFunctionBegin;
  PetscCall(FindMarks(ground, d, mesh));
  PetscCall(GetForDirection(ground, "grading", d, &grading));
  if (grid->source == FACES_BY_DATA ? !marks->count && !grading.text && (!ground->shapes.count || IsTooLong(mesh, d))
                                    : !grid->faces[d])
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(marks->count < elements, ModelComm(ground->model), PETSC_ERR_USER_INPUT,
             "-faces makes %" PetscInt_FMT " pieces, but the grid has only %" PetscInt_FMT
             " elements along z%d: raise -n to %" PetscInt_FMT " or more",
             marks->count + 1, elements, d + 1, (marks->count + 1) * mesh->order);
  PetscCall(PetscMalloc1(elements + 1, &mesh->faces[d]));
  if (grid->faces[d]) PetscCall(PetscArraycpy(mesh->faces[d], grid->faces[d], elements + 1));
  else {
    if (grading.text) PetscCall(Grade(ground, &grading, d, mesh));
    else
      PetscCall(
          PlaceFaces(marks, &(Density){1, (const PetscReal[]){0, ground->length[d]}, NULL}, elements, mesh->faces[d]));
    PetscCall(NarrowResolve(&ground->shapes, d, mesh->order, marks, elements, mesh->faces[d], &mesh->narrow));
  }
  if (FacesAreEven(elements, mesh->faces[d])) PetscCall(PetscFree(mesh->faces[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeCells(const Ground *ground, Mesh *mesh)
{
  NodeCells *cells = &mesh->cells;
  PetscReal  node[LYAP_MAX_ORDER], weight[LYAP_MAX_ORDER];

  PetscFunctionBegin;
  *cells = (NodeCells){.dimensions = ground->dimensions, .n = {1, 1, 1}};
  PetscCall(PetscDTGaussQuadrature(mesh->order, 0, 1, node, weight));
  for (int d = 0; d < ground->dimensions; d++) {
    const PetscInt   m     = mesh->elements[d];
    const PetscReal *faces = mesh->faces[d], even = ground->length[d] / (PetscReal)m;

    cells->n[d] = m * mesh->order;
    PetscCall(PetscCalloc1(cells->n[d] + 1, &cells->side[d]));
    for (PetscInt e = 0, k = 0; e < m; e++) {
      cells->side[d][k] = faces ? faces[e] : (PetscReal)e * even;
      for (PetscInt j = 0; j < mesh->order; j++, k++)
        cells->side[d][k + 1] = cells->side[d][k] + weight[j] * (faces ? faces[e + 1] - faces[e] : even);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropAverages(Mesh *mesh)
{
  PetscFunctionBegin;
  while (mesh->averages) PetscCall(AveragedDestroy(&mesh->averaged[--mesh->averages]));
  PetscCall(PetscFree(mesh->averaged));
  for (int d = 0; d < 3; d++) PetscCall(PetscFree(mesh->cells.side[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the term is a field's b, source or profile, and in the coordinates alone. */
static PetscBool CanBeAveraged(LyapModel model, const Coefficient *c)
{
  for (const FieldTerms *f = model->field; f < model->field + model->fields; f++)
    if (c == &f->growth || c == &f->source || c == &f->profile) return !CoefficientUses(c, ~LYAP_COORDINATES);
  return PETSC_FALSE;
}

static PetscErrorCode Average(const Ground *ground, Mesh *mesh)
{
  PetscFunctionBegin;
  PetscCall(DropAverages(mesh));
  mesh->cut      = NULL;
  mesh->cut_rate = PETSC_FALSE;
  for (int d = 0; d < ground->dimensions; d++)
    if (IsTooLong(mesh, d)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(ground->shapes.count, &mesh->averaged));
  for (const Shape *shape = ground->shapes.shape; shape < ground->shapes.shape + ground->shapes.count; shape++) {
    PetscReal min, max;
    PetscBool cut;

    PetscCall(ExpressionBound(shape->formula, ground->shapes.domain.low, ground->shapes.domain.high, &min, &max));
    if (!ExpressionMayHaveJumped(shape->formula)) continue;
    if (!mesh->cells.side[0]) PetscCall(MakeCells(ground, mesh));
    PetscCall(ShapeIsCut(&ground->shapes, shape, &mesh->cells, &cut));
    if (!cut) continue;
    mesh->cut      = shape->term;
    mesh->cut_rate = mesh->cut_rate || shape->rate;
    if (!mesh->samples_only && CanBeAveraged(ground->model, shape->term))
      PetscCall(AveragedCreate(&ground->shapes, shape, &mesh->cells, &mesh->averaged[mesh->averages++]));
  }
  if (!mesh->averages) PetscCall(DropAverages(mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshAverage(LyapModel model, Mesh *mesh)
{
  Ground ground;

  PetscFunctionBegin;
  PetscCall(GroundOfModel(model, &ground));
  PetscCall(Average(&ground, mesh));
  PetscCall(ShapesDestroy(&ground.shapes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This and Create() use up the ground. */
static PetscErrorCode CountPieces(Ground *ground, int d, PetscInt *pieces)
{
  Mesh                 mesh = {.elements = {PETSC_INT_MAX, PETSC_INT_MAX, PETSC_INT_MAX}};
  const PetscErrorCode code = FindMarks(ground, d, &mesh);

  PetscFunctionBegin;
  *pieces = mesh.marks[d].count + 1;
  PetscCall(ShapesDestroy(&ground->shapes));
  PetscCall(MeshDestroy(&mesh));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Ground *ground, const GridChoice *grid, Mesh *mesh)
{
  PetscErrorCode code = PETSC_SUCCESS;

  PetscFunctionBegin;
  *mesh = (Mesh){.order = grid->order, .samples_only = ground->region || grid->source == FACES_RELEASED};
  for (int d = 0; d < ground->dimensions; d++) mesh->elements[d] = grid->n[d] / grid->order;
  for (int d = 0; d < ground->dimensions && !code; d++) code = Place(ground, grid, d, mesh);
  if (!code) code = Average(ground, mesh);
  PetscCall(ShapesDestroy(&ground->shapes));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshCountPieces(LyapModel model, int d, PetscInt *pieces)
{
  Ground ground;

  PetscFunctionBegin;
  PetscCall(GroundOfModel(model, &ground));
  PetscCall(CountPieces(&ground, d, pieces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshCountPiecesOfRegion(const Flowsheet *sheet, PetscInt region, int d, PetscInt *pieces)
{
  Ground ground;

  PetscFunctionBegin;
  PetscCall(GroundOfRegion(sheet, &sheet->region[region], &ground));
  PetscCall(CountPieces(&ground, d, pieces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshCreate(LyapModel model, const GridChoice *grid, Mesh *mesh)
{
  Ground ground;

  PetscFunctionBegin;
  PetscCall(GroundOfModel(model, &ground));
  PetscCall(Create(&ground, grid, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshCreateForRegion(const Flowsheet *sheet, PetscInt region, const GridChoice *grid, Mesh *mesh)
{
  Ground ground;

  PetscFunctionBegin;
  PetscCall(GroundOfRegion(sheet, &sheet->region[region], &ground));
  PetscCall(Create(&ground, grid, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshDestroy(Mesh *mesh)
{
  PetscFunctionBegin;
  PetscCall(DropAverages(mesh));
  for (int d = 0; d < 3; d++) {
    PetscCall(PetscFree(mesh->faces[d]));
    PetscCall(PetscFree(mesh->jumps[d].at));
    PetscCall(PetscFree(mesh->marks[d].at));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const LyapTerm *MeshTerm(const Mesh *mesh, const Coefficient *c)
{
  for (const Averaged *a = mesh->averaged; a < mesh->averaged + mesh->averages; a++)
    if (a->of == c) return &a->term;
  return &c->term;
}
