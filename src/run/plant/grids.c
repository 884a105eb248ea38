/* The grids of a plant in the run's file. /tables/grids has, for each region, the order and then for each direction
   the number of elements and their faces. */
#include "data.h"

#define GRIDS "tables/grids"

static PetscBool AreAlike(const PlantLayout *layout, PetscInt r, PetscInt s)
{
  const RegionGrid *a = &layout->grids[r], *b = &layout->grids[s];

  if (r == s) return PETSC_TRUE;
  if (layout->sheet->region[r].dimensions > 1 || a->order != b->order || a->elements[0] != b->elements[0] ||
      layout->sheet->region[r].length[0] != layout->sheet->region[s].length[0] || !a->faces[0] != !b->faces[0])
    return PETSC_FALSE;
  return !a->faces[0] || !memcmp(a->faces[0], b->faces[0], (size_t)a->elements[0] * sizeof(PetscReal));
}

/* Fields that do not name one another are on lines of their own, but the file shows that only where it matters. */
PetscErrorCode PlantRunSetShape(Engine *engine)
{
  PlantRun        *run   = engine->data;
  const Flowsheet *sheet = run->sheet;
  RunShape        *shape = &engine->shape;

  PetscFunctionBegin;
  if (!run->lines) PetscCall(PetscMalloc1(sheet->fields + 1, &run->lines));
  *shape      = (RunShape){.fields = sheet->fields, .lines = run->lines};
  run->common = -1;
  for (PetscInt u = 0; u < sheet->fields; u++) {
    const PetscInt    r     = sheet->unknown[u].region;
    const RegionGrid *whole = &run->layout.grids[r];
    const Grid       *own   = run->course.plant ? &run->course.plant->part[r].grid : &(Grid){0};

    if (run->common < 0 && (!sheet->region[r].own_line || sheet->region[r].dimensions > 1)) run->common = r;
    shape->names[u] = sheet->unknown[u].name;
    run->lines[u] =
        (OwnLine){.n     = r == run->common ? 0 : whole->elements[0] * whole->order,
                  .first = own->first[0] * whole->order,
                  .count = own->count[0] * whole->order,
                  .apart = r != run->common && (sheet->region[r].own_line || !AreAlike(&run->layout, r, run->common))};
    if (r != run->common) continue;
    shape->dim = sheet->region[r].dimensions;
    for (PetscInt d = 0; d < shape->dim; d++) {
      shape->n[d]     = whole->elements[d] * whole->order;
      shape->first[d] = own->first[d] * whole->order;
      shape->count[d] = own->count[d] * whole->order;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StoreFaces(const PlantLayout *layout, PetscInt r, int d, const char name[], Store *store)
{
  PetscReal *faces;

  PetscFunctionBegin;
  PetscCall(PlantLayoutGetFaces(layout, r, d, &faces));
  PetscCall(StoreSetArray(store, name, layout->grids[r].elements[d] + 1, faces));
  PetscCall(PetscFree(faces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeCommon(const PlantRun *run, Store *store)
{
  const Grid   *grid   = &run->course.plant->part[run->common].grid;
  const Region *region = &run->sheet->region[run->common];
  char          name[32];

  PetscFunctionBegin;
  for (int d = 0; d < grid->dimensions; d++) {
    PetscCall(PetscSNPrintf(name, sizeof(name), "n%d", d + 1));
    PetscCall(StoreSetInt(store, name, grid->n[d]));
    PetscCall(PetscSNPrintf(name, sizeof(name), "length%d", d + 1));
    PetscCall(StoreSetReal(store, name, grid->length[d]));
    PetscCall(PetscSNPrintf(name, sizeof(name), grid->dimensions > 1 ? "tables/faces%d" : "tables/faces", d + 1));
    PetscCall(StoreFaces(&run->layout, run->common, d, name, store));
  }
  if (grid->dimensions == 1) PetscCall(StoreSetInt(store, "n", grid->n[0]));
  if (grid->dimensions == 1) PetscCall(StoreSetReal(store, "length", grid->length[0]));
  PetscCall(StoreSetInt(store, "periodic",
                        region->periodic[0] && (grid->dimensions < 2 || region->periodic[1]) &&
                            (grid->dimensions < 3 || region->periodic[2])));
  PetscCall(StoreSetInt(store, "conservative", region->conservative));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeLine(const PlantRun *run, const Unknown *field, Store *store)
{
  const Grid *grid = &run->course.plant->part[field->region].grid;
  char        name[FIELD_NAME_SIZE + 16];
  PetscReal  *z, *dz;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(grid->n[0], &z, grid->n[0], &dz));
  GridGetPoints(grid, 0, 0, grid->n[0], z, dz);
  PetscCall(PetscSNPrintf(name, sizeof(name), "dz_%s", field->name));
  PetscCall(StoreSetArray(store, name + 1, grid->n[0], z));
  PetscCall(StoreSetArray(store, name, grid->n[0], dz));
  PetscCall(PetscFree2(z, dz));
  PetscCall(PetscSNPrintf(name, sizeof(name), "length_%s", field->name));
  PetscCall(StoreSetReal(store, name, grid->length[0]));
  PetscCall(PetscSNPrintf(name, sizeof(name), "tables/faces_%s", field->name));
  PetscCall(StoreFaces(&run->layout, field->region, 0, name, store));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StoreLayout(const PlantLayout *layout, Store *store)
{
  Places     list = {0};
  PetscReal *faces;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < layout->sheet->regions; r++) {
    PetscCall(PlacesAdd(&list, (PetscReal)layout->grids[r].order));
    for (int d = 0; d < layout->sheet->region[r].dimensions; d++) {
      PetscCall(PlacesAdd(&list, (PetscReal)layout->grids[r].elements[d]));
      PetscCall(PlantLayoutGetFaces(layout, r, d, &faces));
      for (PetscInt e = 0; e <= layout->grids[r].elements[d]; e++) PetscCall(PlacesAdd(&list, faces[e]));
      PetscCall(PetscFree(faces));
    }
  }
  if (list.count && store->file) PetscCall(RunFileSetArray(store->file, GRIDS, list.count, list.at));
  PetscCall(PetscFree(list.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantRunDescribeGrids(Engine *engine, Store *store)
{
  const PlantRun  *run   = engine->data;
  const Flowsheet *sheet = run->sheet;

  PetscFunctionBegin;
  if (sheet->regions) PetscCall(StoreSetInt(store, "order", run->layout.grids[0].order));
  if (run->common >= 0) PetscCall(DescribeCommon(run, store));
  for (PetscInt u = 0; u < sheet->fields; u++)
    if (run->lines[u].apart) PetscCall(DescribeLine(run, &sheet->unknown[u], store));
  PetscCall(StoreLayout(&run->layout, store));
  PetscCall(TablesStore(sheet->model, store));
  if (run->layout.wishes.tolerance > 0)
    PetscCall(SettingsKeepNumber(engine->settings, "balance_step_tolerance", run->layout.wishes.tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads a region's part of the list, from *at on. False if it makes no sense. */
static PetscBool ReadChoice(const Region *region, PetscInt count, const PetscReal list[], PetscInt *at,
                            GridChoice *choice)
{
  if (*at >= count || !(list[*at] >= 1 && list[*at] <= LYAP_MAX_ORDER)) return PETSC_FALSE;
  *choice = (GridChoice){.order = (PetscInt)list[(*at)++], .n = {1, 1, 1}, .source = FACES_GIVEN};
  for (int d = 0; d < region->dimensions; d++) {
    if (*at >= count || !(list[*at] >= 1 && list[*at] <= (PetscReal)(count - *at - 2))) return PETSC_FALSE;

    const PetscInt   elements = (PetscInt)list[*at];
    const PetscReal *faces    = list + *at + 1;

    for (PetscInt e = 0; e < elements; e++)
      if (!(faces[e + 1] > faces[e])) return PETSC_FALSE;
    if (faces[0] != 0 || faces[elements] != region->length[d]) return PETSC_FALSE;
    choice->n[d]     = elements * choice->order;
    choice->faces[d] = faces;
    *at += elements + 2;
  }
  return PETSC_TRUE;
}

PetscErrorCode PlantRunReadLayout(const Settings *settings, PlantRun *run)
{
  PetscErrorCode code  = PETSC_SUCCESS;
  PetscBool      sound = PETSC_TRUE;
  PetscInt       count, at = 0;
  PetscReal     *list;
  GridChoice    *choices;

  PetscFunctionBegin;
  PetscCall(RunFileGetArray(settings->earlier, GRIDS, &count, &list));
  PetscCall(PetscMalloc1(run->sheet->regions + 1, &choices));
  for (PetscInt r = 0; r < run->sheet->regions && sound; r++)
    sound = ReadChoice(&run->sheet->region[r], count, list, &at, &choices[r]);
  if (sound && at == count) code = PlantLayoutCreate(run->sheet, choices, &run->layout);
  PetscCall(PetscFree(choices));
  PetscCall(PetscFree(list));
  PetscCall(code);
  PetscCheck(sound && at == count, settings->comm, PETSC_ERR_FILE_UNEXPECTED, "%s is damaged: its grids make no sense",
             settings->restart);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantGather(const Plant *plant, PetscInt u, const PetscReal x[], PetscReal all[])
{
  const PetscInt r     = plant->sheet->unknown[u].region;
  RunShape       shape = {.dim = 1, .n = {1}, .count = {plant->own[u].count}};
  PetscReal     *box;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(plant->own[u].count + 1, &box));
  if (r >= 0) {
    const Grid *grid = &plant->part[r].grid;

    shape.dim = grid->dimensions;
    for (int d = 0; d < grid->dimensions; d++)
      shape.n[d] = grid->n[d], shape.first[d] = grid->first[d] * grid->order,
      shape.count[d] = grid->count[d] * grid->order;
    PlantGetField(plant, u, x, box);
  } else if (plant->own[u].count) *box = x[plant->own[u].start];
  PetscCall(StoreGather(plant->comm, &shape, box, all));
  PetscCall(PetscFree(box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantRunStoreVec(const Plant *plant, Vec X, const char group[], Store *store)
{
  char             name[FIELD_NAME_SIZE + 64];
  const PetscReal *x;
  PetscReal       *all;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt u = 0; u < plant->sheet->fields + plant->sheet->states; u++) {
    PetscCall(PetscMalloc1(PlantCountPoints(plant, u), &all));
    PetscCall(PlantGather(plant, u, x, all));
    PetscCall(PetscSNPrintf(name, sizeof(name), "%s/%s", group, plant->sheet->unknown[u].name));
    PetscCall(StoreSetArray(store, name, PlantCountPoints(plant, u), all));
    PetscCall(PetscFree(all));
  }
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
