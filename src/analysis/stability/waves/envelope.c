#include "envelope.h"
#include "symbol.h"

/* The exponent that an element can follow, for each of its nodes. */
#define STEEPEST 0.75

/* The least c/2D among the fields that move or diffuse, or 0 if they differ in sign or one does not diffuse. */
static PetscReal Slope(const Symbol *s, const PointSymbol *at)
{
  PetscReal least = NAN;

  for (PetscInt i = 0; i < s->n; i++) {
    const PetscReal slope = SymbolSpeed(s, at, 0, i, i) / (2 * at->D[0][i]);

    if (isinf(slope) || slope * least < 0) return 0;
    if (!isnan(slope) && !(fabs(least) <= fabs(slope))) least = slope;
  }
  return isnan(least) ? 0 : least;
}

/* What returns from downstream, round a ring or through a signal, keeps the modes level. */
static PetscBool FeedsBack(const Flowsheet *sheet, PetscInt region)
{
  for (const Reading *reading = sheet->reading; reading < sheet->reading + sheet->readings; reading++)
    if (reading->feeds && reading->kind != READING_STATE && reading->kind != READING_PARAMETER &&
        reading->region == region)
      return PETSC_TRUE;
  return sheet->region[region].periodic[0];
}

static void Integrate(const Symbol *s, PetscReal envelope[], PetscReal *spread)
{
  const Grid *grid     = &s->part->grid;
  PetscReal   exponent = 0, total = 0;

  for (PetscInt p = 0; p < s->points; p++) {
    const PetscInt  e = p / grid->order, j = p % grid->order;
    const PetscReal rise = Slope(s, &s->at[p]) * GridWidth(grid, 0, e), share = grid->basis.weight[j] / 2,
                    step = share * PetscClipInterval(rise, -STEEPEST * grid->order, STEEPEST * grid->order);

    for (PetscInt f = 0; f < s->region->fields; f++)
      envelope[f * s->points + j * grid->owned + e] = exponent + step / 2;
    exponent += step;
    total += share * fabs(rise);
  }
  *spread = fmax(*spread, total);
}

PetscErrorCode EnvelopeFind(const OperatingPoint *point, PetscReal envelope[], PetscReal *spread)
{
  Plant *plant = point->plant;

  PetscFunctionBegin;
  *spread = 0;
  PetscCall(PlantRead(plant, point->t, point->x, PETSC_FALSE));
  for (PetscInt r = 0; r < plant->sheet->regions; r++) {
    Symbol symbol;

    if (FeedsBack(plant->sheet, r)) continue;
    PetscCall(SymbolCreate(plant, r, &point->t, point->x, &symbol));
    Integrate(&symbol, envelope + plant->part[r].offset, spread);
    PetscCall(SymbolDestroy(&symbol));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
