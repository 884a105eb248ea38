#include "layout.h"
#include "balance/setmodel.h"
#include <float.h>

#define USUAL_ORDER    4
#define DELAY_ELEMENTS 48   /* where no field sets a pace */
#define LEAST_ELEMENTS 4    /* of a delay that follows the fields' pace */
#define MOST_ELEMENTS  1024 /* likewise */

/* The largest Courant rate of the user's fields at the start, on those grids. It is found on a few elements. */
static PetscErrorCode FindPace(const Flowsheet *sheet, const GridChoice choices[], PetscReal *pace)
{
  PetscReal   start = 0, *x;
  RegionGrid *grids;
  FieldRates *rates;
  Plant      *plant;

  PetscFunctionBegin;
  *pace = 0;
  PetscCall(OptionsGetReal(&sheet->model->options, "-ts_init_time", 0, PETSC_MAX_REAL, &start, NULL));
  PetscCall(PetscMalloc2(sheet->regions, &grids, sheet->unknowns, &rates));
  for (PetscInt r = 0; r < sheet->regions; r++) grids[r] = (RegionGrid){2, {2, 2, 2}, {NULL}};
  PetscCall(PlantCreate(PETSC_COMM_SELF, sheet, grids, NULL, &plant));
  PetscCall(PetscCalloc1(plant->size, &x));
  PetscCall(PlantSetInitialStates(plant, start, x));
  PetscCall(PlantGetRates(plant, start, x, PETSC_FALSE, rates));
  for (PetscInt u = 0; u < sheet->fields; u++)
    if (isfinite(rates[u].courant))
      *pace = fmax(*pace, rates[u].courant * (PetscReal)choices[sheet->unknown[u].region].n[0] / 4);
  PetscCall(PetscFree(x));
  PetscCall(PlantDestroy(&plant));
  PetscCall(PetscFree2(grids, rates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetPoints(GridChoice *choice, int d, double n)
{
  choice->n[d] = (PetscInt)fmin(ceil(n / (double)choice->order), (double)(PETSC_INT_MAX / 16)) * choice->order;
}

/* A delay's line resolves what the finest field can pass to it, and so does not shorten the steps. */
static PetscErrorCode ReadChoices(const Flowsheet *sheet, GridChoice choices[])
{
  static const double usual[] = {400, 128, 48};
  const Options      *options = &sheet->model->options;
  PetscInt64          order   = USUAL_ORDER;
  PetscReal           pace    = 0;
  PetscBool           sized;
  GridChoice          given;

  PetscFunctionBegin;
  PetscCall(OptionsGetInt(options, "-order", 1, LYAP_MAX_ORDER, &order, NULL));
  PetscCall(OptionsHave(options, "-n", &sized));
  PetscCall(GridChoiceRead(sheet->model, &given));
  for (PetscInt r = 0; r < sheet->regions; r++) {
    const Region *region = &sheet->region[r];

    choices[r] = (GridChoice){.order = (PetscInt)order, .n = {1, 1, 1}};
    for (int d = 0; d < region->dimensions; d++)
      SetPoints(&choices[r], d, region->n[d] > 0 ? region->n[d] : usual[region->dimensions - 1]);
  }
  if (sheet->fields && sheet->unknowns > sheet->fields + sheet->states) PetscCall(FindPace(sheet, choices, &pace));
  for (PetscInt r = 0; r < sheet->regions; r++) {
    const PetscReal delay = sheet->region[r].delay, p = (PetscReal)order;

    if (delay > 0 && pace > 0)
      SetPoints(&choices[r], 0, PetscClipInterval(delay * pace, LEAST_ELEMENTS * p, MOST_ELEMENTS * p));
    else if (delay > 0) SetPoints(&choices[r], 0, sized ? (double)given.n[0] : DELAY_ELEMENTS * p);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeMeshes(const GridChoice choices[], PlantLayout *layout)
{
  PetscFunctionBegin;
  for (PetscInt r = 0; r < layout->sheet->regions; r++) {
    Mesh *mesh = &layout->mesh[r];

    PetscCall(MeshCreateForRegion(layout->sheet, r, &choices[r], mesh));
    layout->grids[r].order = mesh->order;
    for (int d = 0; d < 3; d++) {
      layout->grids[r].elements[d] = d < layout->sheet->region[r].dimensions ? mesh->elements[d] : 1;
      layout->grids[r].faces[d]    = mesh->faces[d];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantLayoutCreate(const Flowsheet *sheet, const GridChoice choices[], PlantLayout *layout)
{
  const Options *options = &sheet->model->options;
  GridChoice    *read    = NULL;
  PetscErrorCode code    = PETSC_SUCCESS;

  PetscFunctionBegin;
  *layout = (PlantLayout){.sheet = sheet};
  PetscCall(OptionsGetReal(options, "-cfl", DBL_MIN, PETSC_MAX_REAL, &layout->wishes.courant, NULL));
  PetscCall(OptionsGetReal(options, "-balance_step_tolerance", 0, 1, &layout->wishes.tolerance, NULL));
  PetscCall(PetscCalloc2(sheet->regions, &layout->mesh, sheet->regions, &layout->grids));
  if (!choices) {
    PetscCall(PetscMalloc1(sheet->regions, &read));
    code = ReadChoices(sheet, read);
  }
  if (!code) code = MakeMeshes(choices ? choices : read, layout);
  PetscCall(PetscFree(read));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantLayoutGetFaces(const PlantLayout *layout, PetscInt r, int d, PetscReal **faces)
{
  const RegionGrid *grid = &layout->grids[r];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(grid->elements[d] + 1, faces));
  for (PetscInt e = 0; e <= grid->elements[d]; e++)
    (*faces)[e] = grid->faces[d] ? grid->faces[d][e]
                                 : layout->sheet->region[r].length[d] * ((PetscReal)e / (PetscReal)grid->elements[d]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller frees choice->faces[d]. */
static PetscErrorCode Scale(const PlantLayout *layout, PetscInt r, int d, PetscReal ratio, GridChoice *choice,
                            PetscBool *finer)
{
  const Mesh *mesh     = &layout->mesh[r];
  PetscInt    elements = (PetscInt)ceil((PetscReal)mesh->elements[d] / ratio);
  PetscReal  *faces, *scaled;

  PetscFunctionBegin;
  PetscCall(PlantLayoutGetFaces(layout, r, d, &faces));
  if (ratio > 1) PetscCall(PlaceCoarser(&mesh->jumps[d], mesh->elements[d], faces, ratio, &elements, &scaled, finer));
  else {
    PetscCall(PetscMalloc1(elements + 1, &scaled));
    PetscCall(PlaceFaces(&mesh->marks[d], &(Density){mesh->elements[d], faces, NULL}, elements, scaled));
  }
  PetscCall(PetscFree(faces));
  choice->n[d]     = elements * choice->order;
  choice->faces[d] = scaled;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantLayoutScale(const PlantLayout *layout, PetscReal ratio, PlantLayout *scaled, PetscBool *finer)
{
  const Flowsheet *sheet = layout->sheet;
  PetscBool        any   = PETSC_FALSE;
  GridChoice      *choices;
  PetscErrorCode   code;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(sheet->regions, &choices));
  for (PetscInt r = 0; r < sheet->regions; r++) {
    choices[r] = (GridChoice){.order = layout->grids[r].order, .n = {1, 1, 1}, .source = FACES_GIVEN};
    for (int d = 0; d < sheet->region[r].dimensions; d++) PetscCall(Scale(layout, r, d, ratio, &choices[r], &any));
  }
  code           = PlantLayoutCreate(sheet, choices, scaled);
  scaled->wishes = layout->wishes;
  for (PetscInt k = 0; k < 3 * sheet->regions; k++) PetscCall(PetscFree(choices[k / 3].faces[k % 3]));
  PetscCall(PetscFree(choices));
  PetscCall(code);
  if (finer) *finer = any;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantLayoutDestroy(PlantLayout *layout)
{
  PetscFunctionBegin;
  for (PetscInt r = 0; layout->mesh && r < layout->sheet->regions; r++) PetscCall(MeshDestroy(&layout->mesh[r]));
  PetscCall(PetscFree2(layout->mesh, layout->grids));
  PetscFunctionReturn(PETSC_SUCCESS);
}

double PlantLayoutCount(const PlantLayout *layout)
{
  double count = (double)layout->sheet->states;

  for (PetscInt r = 0; r < layout->sheet->regions; r++) {
    double values = (double)layout->sheet->region[r].fields;

    for (int d = 0; d < layout->sheet->region[r].dimensions; d++)
      values *= (double)layout->grids[r].elements[d] * (double)layout->grids[r].order;
    count += values;
  }
  return count;
}
