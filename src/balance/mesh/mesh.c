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
} Site;

static PetscErrorCode SiteOfModel(LyapModel model, Site *site)
{
  *site = (Site){.model = model, .dimensions = model->dimensions, .length = model->length};
  return ShapesCreate(model, &site->shapes);
}

static PetscErrorCode SiteOfRegion(const Flowsheet *sheet, const Region *region, Site *site)
{
  *site = (Site){.model = sheet->model, .region = region, .dimensions = region->dimensions, .length = region->length};
  return ShapesCreateForRegion(sheet, region, &site->shapes);
}

/* -FIELD_NAME or -NAME on a line, or -NAME1 and so on. In a box, -NAME serves every direction that has none of its own.
 */
static PetscErrorCode GetForDirection(const Site *site, const char name[], int d, Given *given)
{
  PetscFunctionBegin;
  *given = (Given){0};
  if (site->region && site->region->delay > 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; site->region && site->region->own_line && k < site->region->fields; k++) {
    PetscCall(ModelGetForField(site->model, ModelPrefix(site->model, site->region->unknown[k]), name, given));
    if (given->text && given->own) PetscFunctionReturn(PETSC_SUCCESS);
  }
  *given = (Given){0};
  PetscCall(PetscSNPrintf(given->option, sizeof(given->option), "-%s%d", name, d + 1));
  PetscCall(OptionsGetText(&site->model->options, given->option, &given->text, &given->own));
  if (given->own) PetscFunctionReturn(PETSC_SUCCESS);
  given->option[strlen(name) + 1] = 0;
  PetscCall(OptionsGetText(&site->model->options, given->option, &given->text, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFaces(const Site *site, int d, Places *marks)
{
  double z[MOST_PLACES];
  Given  given;
  int    count;

  PetscFunctionBegin;
  PetscCall(GetForDirection(site, "faces", d, &given));
  PetscCall(OptionsParseNumbers(&site->model->options, given.option, given.text, MOST_PLACES, &count, z));
  for (int k = 0; k < count; k++) {
    PetscCheck(z[k] >= 0 && (z[k] <= site->length[d] || (site->region && site->region->own_line && !given.own)),
               ModelComm(site->model), PETSC_ERR_USER_INPUT,
               "%s %s: %.6g lies outside the domain, which goes from 0 to %.6g", given.option,
               TextExcerpt(given.text).text, z[k], site->length[d]);
    PetscCall(PlacesAdd(marks, z[k]));
  }
  PetscCall(PlacesTidy(marks, site->length[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cells in which the grading varies little, and its integral over each. */
static PetscErrorCode Tabulate(const Site *site, const Given *given, Expression grading, int d, Places *at,
                               Places *weight)
{
  const PetscReal length = site->length[d];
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
      PetscCheck(density > 0 && isfinite(density), ModelComm(site->model), PETSC_ERR_USER_INPUT,
                 "%s %s: the density of the elements must be positive and finite, but is %.6g at %.6g", given->option,
                 TextExcerpt(given->text).text, density, middle);
      PetscCall(PlacesAdd(at, k < 7 ? z + (end - z) * (k + 1) / 8 : end));
      PetscCall(PlacesAdd(weight, density * (end - z) / length));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Grade(const Site *site, const Given *given, int d, Mesh *mesh)
{
  static const char *const names[] = {"z z1", "z z2", "z z3"};
  Places                   at = {0}, weight = {0};
  Expression               grading;
  PetscErrorCode           code;

  PetscFunctionBegin;
  PetscCall(ExpressionCreateInScope(
      ModelComm(site->model), given->option, given->text,
      &(Scope){.nvariables = 1, .names = names + d, .parameters = &site->model->options.parameters}, &grading));
  code = Tabulate(site, given, grading, d, &at, &weight);
  if (!code)
    code = PlaceFaces(&mesh->marks[d], &(Density){weight.count, at.at, weight.at}, mesh->elements[d], mesh->faces[d]);
  PetscCall(ExpressionDestroy(&grading));
  PetscCall(PetscFree(at.at));
  PetscCall(PetscFree(weight.at));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Jumps that are too many for the elements get none of the faces, and count as edges between them. */
static PetscErrorCode FindMarks(const Site *site, int d, Mesh *mesh)
{
  Places *jumps = &mesh->jumps[d], *marks = &mesh->marks[d];

  PetscFunctionBegin;
  PetscCall(ReadFaces(site, d, marks));
  if (!IsTooLong(mesh, d)) PetscCall(ShapesFindJumps(&site->shapes, d, jumps));
  if (marks->count + jumps->count >= mesh->elements[d]) jumps->count = 0;
  for (PetscInt k = 0; k < jumps->count; k++) PetscCall(PlacesAdd(marks, jumps->at[k]));
  PetscCall(PlacesTidy(marks, site->length[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Place(const Site *site, const GridChoice *grid, int d, Mesh *mesh)
{
  const PetscInt elements = mesh->elements[d];
  const Places  *marks    = &mesh->marks[d];
  Given          grading;

  PetscFunctionBegin;
  PetscCall(FindMarks(site, d, mesh));
  PetscCall(GetForDirection(site, "grading", d, &grading));
  if (grid->source == FACES_BY_DATA ? !marks->count && !grading.text && (!site->shapes.count || IsTooLong(mesh, d))
                                    : !grid->faces[d])
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(marks->count < elements, ModelComm(site->model), PETSC_ERR_USER_INPUT,
             "-faces makes %" PetscInt_FMT " pieces, but the grid has only %" PetscInt_FMT
             " elements along z%d: raise -n to %" PetscInt_FMT " or more",
             marks->count + 1, elements, d + 1, (marks->count + 1) * mesh->order);
  PetscCall(PetscMalloc1(elements + 1, &mesh->faces[d]));
  if (grid->faces[d]) PetscCall(PetscArraycpy(mesh->faces[d], grid->faces[d], elements + 1));
  else {
    if (grading.text) PetscCall(Grade(site, &grading, d, mesh));
    else
      PetscCall(
          PlaceFaces(marks, &(Density){1, (const PetscReal[]){0, site->length[d]}, NULL}, elements, mesh->faces[d]));
    PetscCall(NarrowResolve(&site->shapes, d, mesh->order, marks, elements, mesh->faces[d], &mesh->narrow));
  }
  if (FacesAreEven(elements, mesh->faces[d])) PetscCall(PetscFree(mesh->faces[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeCells(const Site *site, Mesh *mesh)
{
  NodeCells *cells = &mesh->cells;
  PetscReal  node[LYAP_MAX_ORDER], weight[LYAP_MAX_ORDER];

  PetscFunctionBegin;
  *cells = (NodeCells){.dimensions = site->dimensions, .n = {1, 1, 1}};
  PetscCall(PetscDTGaussQuadrature(mesh->order, 0, 1, node, weight));
  for (int d = 0; d < site->dimensions; d++) {
    const PetscInt   m     = mesh->elements[d];
    const PetscReal *faces = mesh->faces[d], even = site->length[d] / (PetscReal)m;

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

static PetscErrorCode Average(const Site *site, Mesh *mesh)
{
  PetscFunctionBegin;
  PetscCall(DropAverages(mesh));
  mesh->cut      = NULL;
  mesh->cut_rate = PETSC_FALSE;
  for (int d = 0; d < site->dimensions; d++)
    if (IsTooLong(mesh, d)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(site->shapes.count, &mesh->averaged));
  for (const Shape *shape = site->shapes.shape; shape < site->shapes.shape + site->shapes.count; shape++) {
    PetscReal min, max;
    PetscBool cut;

    PetscCall(ExpressionBound(shape->formula, site->shapes.domain.low, site->shapes.domain.high, &min, &max));
    if (!ExpressionMayHaveJumped(shape->formula)) continue;
    if (!mesh->cells.side[0]) PetscCall(MakeCells(site, mesh));
    PetscCall(ShapeIsCut(&site->shapes, shape, &mesh->cells, &cut));
    if (!cut) continue;
    mesh->cut      = shape->term;
    mesh->cut_rate = mesh->cut_rate || shape->rate;
    if (!mesh->samples_only && CanBeAveraged(site->model, shape->term))
      PetscCall(AveragedCreate(&site->shapes, shape, &mesh->cells, &mesh->averaged[mesh->averages++]));
  }
  if (!mesh->averages) PetscCall(DropAverages(mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshAverage(LyapModel model, Mesh *mesh)
{
  Site site;

  PetscFunctionBegin;
  PetscCall(SiteOfModel(model, &site));
  PetscCall(Average(&site, mesh));
  PetscCall(ShapesDestroy(&site.shapes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This and Create() use up the site. */
static PetscErrorCode CountPieces(Site *site, int d, PetscInt *pieces)
{
  Mesh                 mesh = {.elements = {PETSC_INT_MAX, PETSC_INT_MAX, PETSC_INT_MAX}};
  const PetscErrorCode code = FindMarks(site, d, &mesh);

  PetscFunctionBegin;
  *pieces = mesh.marks[d].count + 1;
  PetscCall(ShapesDestroy(&site->shapes));
  PetscCall(MeshDestroy(&mesh));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Site *site, const GridChoice *grid, Mesh *mesh)
{
  PetscErrorCode code = PETSC_SUCCESS;

  PetscFunctionBegin;
  *mesh = (Mesh){.order = grid->order, .samples_only = site->region || grid->source == FACES_RELEASED};
  for (int d = 0; d < site->dimensions; d++) mesh->elements[d] = grid->n[d] / grid->order;
  for (int d = 0; d < site->dimensions && !code; d++) code = Place(site, grid, d, mesh);
  if (!code) code = Average(site, mesh);
  PetscCall(ShapesDestroy(&site->shapes));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshCountPieces(LyapModel model, int d, PetscInt *pieces)
{
  Site site;

  PetscFunctionBegin;
  PetscCall(SiteOfModel(model, &site));
  PetscCall(CountPieces(&site, d, pieces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshCountPiecesOfRegion(const Flowsheet *sheet, PetscInt region, int d, PetscInt *pieces)
{
  Site site;

  PetscFunctionBegin;
  PetscCall(SiteOfRegion(sheet, &sheet->region[region], &site));
  PetscCall(CountPieces(&site, d, pieces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshCreate(LyapModel model, const GridChoice *grid, Mesh *mesh)
{
  Site site;

  PetscFunctionBegin;
  PetscCall(SiteOfModel(model, &site));
  PetscCall(Create(&site, grid, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshCreateForRegion(const Flowsheet *sheet, PetscInt region, const GridChoice *grid, Mesh *mesh)
{
  Site site;

  PetscFunctionBegin;
  PetscCall(SiteOfRegion(sheet, &sheet->region[region], &site));
  PetscCall(Create(&site, grid, mesh));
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
