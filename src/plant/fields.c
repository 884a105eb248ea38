/* A field as the values on a rank's box of points, with the first direction running fastest; and the initial state. */
#include "plantimpl.h"

/* Where node j of the rank's element e is in its box of points. */
static size_t BoxPlace(const Grid *grid, PetscInt e, int j)
{
  size_t place = 0, stride = 1;

  for (int d = 0; d < grid->dimensions; e /= grid->count[d++], j /= grid->order) {
    place += stride * (size_t)(e % grid->count[d] * grid->order + j % grid->order);
    stride *= (size_t)(grid->count[d] * grid->order);
  }
  return place;
}

static void CopyField(const Plant *plant, PetscInt u, PetscBool to_box, const PetscReal from[], PetscReal to[])
{
  const Grid *grid = &plant->part[plant->sheet->unknown[u].region].grid;
  size_t      own  = (size_t)plant->own[u].start;

  for (int j = 0; j < grid->nodes; j++)
    for (PetscInt row = 0; row < grid->owned; row += grid->count[0]) {
      size_t box = BoxPlace(grid, row, j);

      for (PetscInt e = 0; e < grid->count[0]; e++, own++, box += (size_t)grid->order)
        to[to_box ? box : own] = from[to_box ? own : box];
    }
}

void PlantGetField(const Plant *plant, PetscInt u, const PetscReal x[], PetscReal values[])
{
  CopyField(plant, u, PETSC_TRUE, x, values);
}

void PlantSetField(const Plant *plant, PetscInt u, const PetscReal values[], PetscReal x[])
{
  CopyField(plant, u, PETSC_FALSE, values, x);
}

static PetscErrorCode ReadProfile(const Plant *plant, PetscInt u, PetscReal x[])
{
  const Unknown *field = &plant->sheet->unknown[u];
  const Grid    *grid  = &plant->part[field->region].grid;
  ProfileBox     box   = {.dim = grid->dimensions, .n = {1, 1, 1}, .count = {1, 1, 1}};
  PetscReal     *z[3]  = {0};
  PetscErrorCode code;

  PetscFunctionBegin;
  for (int d = 0; d < grid->dimensions; d++) {
    box.length[d] = grid->length[d];
    box.n[d]      = grid->n[d];
    box.start[d]  = grid->first[d] * grid->order;
    box.count[d]  = grid->count[d] * grid->order;
    PetscCall(PetscMalloc1(box.count[d] + 1, &z[d]));
    GridGetPoints(grid, d, box.start[d], box.count[d], z[d], NULL);
    box.z[d] = z[d];
  }
  code = ProfileReadBox(plant->comm, field->profile_file.option, field->profile_file.text, field->name, &box,
                        plant->work->scratch);
  for (int d = 0; d < 3; d++) PetscCall(PetscFree(z[d]));
  PetscCall(code);
  PlantSetField(plant, u, plant->work->scratch, x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses an initial value that is not finite, or a typed one that is not within its bounds. */
static PetscErrorCode CheckInitial(const Plant *plant, PetscInt u, const PetscReal x[])
{
  const Unknown   *unknown    = &plant->sheet->unknown[u];
  const PetscReal *values     = x + plant->own[u].start;
  const PetscReal  slack      = unknown->profile_file.text || unknown->algebraic
                                    ? INFINITY
                                    : 1e-12 * fmax(isfinite(unknown->low) ? fabs(unknown->low) : 0,
                                             isfinite(unknown->high) ? fabs(unknown->high) : 0);
  const int        dimensions = unknown->kind == UNKNOWN_FIELD ? plant->part[unknown->region].grid.dimensions : 0;
  PetscReal        bad[4]     = {0}; /* z and the value */
  PetscMPIInt      first      = INT_MAX;
  char             place[96]  = "";

  PetscFunctionBegin;
  for (PetscInt i = 0; i < plant->own[u].count && first == INT_MAX; i++) {
    if (isfinite(values[i]) && values[i] >= unknown->low - slack && values[i] <= unknown->high + slack) continue;
    first  = plant->rank;
    bad[3] = values[i];
    for (int d = 0; d < dimensions; d++) bad[d] = plant->part[unknown->region].z[d][i];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, plant->comm));
  if (first == INT_MAX) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Bcast(bad, 4, MPIU_REAL, first, plant->comm));
  for (int d = 0, used = 0; d < dimensions; d++)
    used += snprintf(place + used, sizeof(place) - (size_t)used, "%s%g", d ? ", " : " at z = ", bad[d]);
  PetscCheck(isfinite(bad[3]), plant->comm, PETSC_ERR_ARG_OUTOFRANGE, "The initial value of %s is not finite%s",
             unknown->kind == UNKNOWN_DELAY ? "a delayed formula" : unknown->name, place);
  SETERRQ(plant->comm, PETSC_ERR_ARG_INCOMP,
          "The initial value of %s is %.6g%s, outside its bounds %g,%g: widen the bounds, or change that value",
          unknown->name, bad[3], place, unknown->low, unknown->high);
}

static PetscErrorCode SetInitial(Plant *plant, UnknownKind kind, PetscReal t, PetscReal x[])
{
  const Flowsheet *sheet = plant->sheet;

  PetscFunctionBegin;
  PetscCall(kind == UNKNOWN_DELAY ? PlantRead(plant, t, x, PETSC_TRUE) : PlantReadStates(plant, t, x));
  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    const Unknown *unknown = &sheet->unknown[u];

    if (unknown->kind != kind) continue;
    if (kind == UNKNOWN_STATE && !plant->rank) x[plant->own[u].start] = plant->signal[unknown->initial];
    if (kind != UNKNOWN_STATE && unknown->profile_file.text) PetscCall(ReadProfile(plant, u, x));
    else if (kind != UNKNOWN_STATE && unknown->profile)
      PetscCall(PartEvaluate(plant, unknown->region, unknown->profile, t, NULL, x + plant->own[u].start));
    PetscCall(CheckInitial(plant, u, x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantSetInitialStates(Plant *plant, PetscReal t, PetscReal x[])
{
  return SetInitial(plant, UNKNOWN_STATE, t, x);
}

PetscErrorCode PlantSetInitialDelays(Plant *plant, PetscReal t, PetscReal x[])
{
  const Flowsheet *sheet = plant->sheet;

  return sheet->unknowns > sheet->fields + sheet->states ? SetInitial(plant, UNKNOWN_DELAY, t, x) : PETSC_SUCCESS;
}

/* Refuses a diffusion that is negative by more than rounding. An algebraic field is still a guess. */
static PetscErrorCode CheckDiffusion(Plant *plant, PetscReal t, const PetscReal x[])
{
  const Flowsheet *sheet = plant->sheet;
  PetscReal       *D     = plant->work->scratch;
  PetscBool        read  = PETSC_FALSE;

  PetscFunctionBegin;
  for (const Unknown *u = sheet->unknown; u < sheet->unknown + sheet->fields; u++)
    if (u->algebraic) PetscFunctionReturn(PETSC_SUCCESS);
  for (const Unknown *u = sheet->unknown; u < sheet->unknown + sheet->fields; u++)
    for (int d = 0; d < 3; d++) {
      PetscReal most[2] = {0, 0}; /* of -D and of D */

      if (!u->diffusion[d]) continue;
      if (!read) PetscCall(PlantRead(plant, t, x, PETSC_FALSE));
      read = PETSC_TRUE;
      PetscCall(PartEvaluate(plant, u->region, u->diffusion[d], t, x, D));
      for (PetscInt i = 0; i < plant->part[u->region].points; i++)
        most[0] = fmax(most[0], -D[i]), most[1] = fmax(most[1], D[i]);
      PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 2, MPIU_REAL, MPI_MAX, plant->comm));
      PetscCheck(most[0] <= 1e-12 * most[1], plant->comm, PETSC_ERR_ARG_OUTOFRANGE,
                 "The diffusion of %s must not be negative, but at the start it falls to %.6g", u->name, -most[0]);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantSetInitial(Plant *plant, PetscReal t, Vec X)
{
  PetscErrorCode code;
  PetscReal     *x;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(X));
  PetscCall(VecGetArray(X, &x));
  code = PlantSetInitialStates(plant, t, x);
  if (!code) code = SetInitial(plant, UNKNOWN_FIELD, t, x);
  if (!code) code = PlantSetInitialDelays(plant, t, x);
  if (!code) code = CheckDiffusion(plant, t, x);
  PetscCall(VecRestoreArray(X, &x));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
