#include "upwind.h"

#define STRICT (1 + 1e-6) /* on each gain into an end, which leaves the confirmation a margin over rounding */

/* The rows of one field. */
typedef struct {
  Upwind          *u;
  const LineModel *model;
  PetscInt         line, field, cells;
  PetscReal        inward[2]; /* the rate at which the value beyond each end drives the nearest cell */
} FieldRows;

static PetscInt Row(const FieldRows *f, PetscInt cell)
{
  return UpwindRow(f->u, f->line, cell, f->field);
}

static PetscErrorCode Add(const FieldRows *f, PetscInt cell, PetscInt column, PetscReal rate)
{
  return PositiveAdd(&f->u->system, Row(f, cell), column, rate / (PetscReal)f->cells);
}

/* A cell gains from another at one rate, and loses at a second. */
static PetscErrorCode Exchange(const FieldRows *f, PetscInt cell, PetscInt from, PetscReal gain, PetscReal loss)
{
  PetscFunctionBegin;
  PetscCall(Add(f, cell, Row(f, from), gain));
  PetscCall(Add(f, cell, Row(f, cell), -loss));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTransport(FieldRows *f)
{
  const LineModel *line = f->model;

  PetscFunctionBegin;
  for (PetscInt face = 0; face <= f->cells; face++) {
    const PetscReal flow   = ValueAt(&line->face_speed[f->field], face).high / line->grid.width[0];
    PetscReal       mixing = UpwindMixing(line, f->field);
    /* Where advection dominates, the weights for a given flux serve a given value too, and are smoother. */
    const PetscBool diffusive = fabs(flow) * (PetscReal)f->cells < 15 * mixing;

    if (!line->grid.periodic && (face == 0 || face == f->cells))
      mixing *= line->equation->field[f->field].dirichlet && LineEnters(line, f->field, face > 0) && diffusive ? 2 : 0;
    for (int side = 0; side < 2; side++) { /* of the cell */
      const PetscInt  cell = face - side, other = face - !side;
      const PetscReal inward = side ? -flow : flow, gain = mixing + PetscMax(inward, 0);

      if (cell < 0 || cell == f->cells) continue;
      PetscCall(Exchange(f, cell, other, gain, line->equation->conservative ? mixing + PetscMax(-inward, 0) : gain));
      if (other < 0 || other == f->cells) f->inward[side] = gain;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cell takes the worst of its neighbours' slopes too, in case one jumps between them. */
static LyapRange SlopeNear(const LineValues *values, PetscInt cell, PetscInt cells)
{
  LyapRange slope = ValueAt(values, cell);

  if (cell > 0) RangeInclude(&slope, ValueAt(values, cell - 1));
  if (cell + 1 < cells) RangeInclude(&slope, ValueAt(values, cell + 1));
  return slope;
}

static PetscErrorCode AddReactions(const FieldRows *f)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < f->model->equation->fields; j++) {
    const LineValues *values = &f->model->reaction[f->field][j];

    for (PetscInt cell = 0; cell < f->cells && !ValuesAreZero(values); cell++) {
      const LyapRange slope = SlopeNear(values, cell, f->cells);

      PetscCall(Add(f, cell, UpwindRow(f->u, f->line, cell, j), j == f->field ? slope.high : RangeMagnitude(slope)));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The row of a field's value at an end. */
static PetscInt EndRow(const Upwind *u, PetscInt k, PetscInt field, int side)
{
  const LineModel *line   = u->network->line[k];
  const PetscInt   beyond = line->end_speed[field][side] != 0 && !LineEnters(line, field, side);

  return UpwindRow(u, k, side ? line->grid.owned - 1 + beyond : -beyond, field);
}

/* The row of a value beyond an end is scaled by the flow through that end, so that its l continues that of the cells.
 */
static PetscErrorCode AddEnd(const FieldRows *f, int side)
{
  const LineModel *line = f->model;
  const PetscInt   i = f->field, end = side ? f->cells : -1, near = side ? f->cells - 1 : 0;
  const PetscBool  leaves = !line->grid.periodic && !LineEnters(line, i, side);
  const PetscReal width = line->grid.width[0], rate = leaves ? fabs(line->end_speed[i][side]) / width : f->inward[side];

  PetscFunctionBegin;
  PetscCall(
      Exchange(f, end, leaves ? near : f->cells - 1 - near, LineEnters(line, i, side) ? 0 : rate, rate ? rate : 1));
  for (PetscInt j = 0; line->fed_back[i][side] && j < line->equation->fields; j++) {
    PetscCall(Add(f, end, EndRow(f->u, f->line, j, LineOutletSide(line, j)),
                  STRICT * rate * RangeMagnitude(line->gain[i][side][j])));
    for (PetscInt cell = 0; line->equation->integrals && cell < f->cells; cell++)
      PetscCall(Add(f, end, UpwindRow(f->u, f->line, cell, j),
                    rate * width * RangeMagnitude(LineKernel(line, i, side, j, cell))));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddLinks(const FieldRows *f)
{
  const Network *network = f->u->network;

  PetscFunctionBegin;
  for (const TapLink *link = network->link; link < network->link + network->links; link++) {
    const PetscInt tap = f->u->first[network->lines] + link->tap;

    if (link->line != f->line || link->field != f->field) continue;
    if (link->side != INSIDE)
      PetscCall(Add(f, link->side ? f->cells : -1, tap,
                    STRICT * f->inward[link->side] * RangeMagnitude(link->slope.constant)));
    for (PetscInt cell = 0; link->side == INSIDE && cell < f->cells; cell++)
      PetscCall(Add(f, cell, tap, RangeMagnitude(SlopeNear(&link->slope, cell, f->cells))));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddField(Upwind *u, PetscInt line, PetscInt field)
{
  FieldRows f = {u, u->network->line[line], line, field, .cells = u->network->line[line]->grid.owned};

  PetscFunctionBegin;
  for (PetscInt cell = -1; cell <= f.cells; cell++) u->unknown[Row(&f, cell)] = u->unknowns;
  for (PetscInt cell = 0; cell < f.cells; cell++) u->system.mass[Row(&f, cell)] = 1 / (PetscReal)f.cells;
  u->unknowns++;
  PetscCall(AddTransport(&f));
  PetscCall(AddReactions(&f));
  for (int side = 0; side < 2; side++) PetscCall(AddEnd(&f, side));
  PetscCall(AddLinks(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddReading(Upwind *u, const Tap *tap, PetscInt row)
{
  const LineModel *line = u->network->line[tap->line];
  const Grid      *grid = &line->grid;

  PetscFunctionBegin;
  u->unknown[row] = NO_UNKNOWN;
  PetscCall(PositiveAdd(&u->system, row, row, -1));
  if (!tap->integrand)
    PetscCall(PositiveAdd(&u->system, row,
                          tap->z > 0 && tap->z < grid->length[0]
                              ? UpwindRow(u, tap->line, GridLocate(grid, 0, tap->z), tap->field)
                              : EndRow(u, tap->line, tap->field, tap->z > 0),
                          1));
  for (PetscInt j = 0; tap->integrand && j < line->equation->fields; j++)
    for (PetscInt cell = 0; cell < grid->owned; cell++)
      PetscCall(PositiveAdd(&u->system, row, UpwindRow(u, tap->line, cell, j),
                            grid->width[0] * RangeMagnitude(SlopeNear(&tap->integrand[j], cell, grid->owned))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTaps(Upwind *u)
{
  const Network *network = u->network;
  const PetscInt first   = u->first[network->lines];

  PetscFunctionBegin;
  for (PetscInt m = 0; m < network->taps; m++) {
    if (m < network->states) u->system.mass[first + m] = 1, u->unknown[first + m] = u->unknowns++;
    else PetscCall(AddReading(u, &network->tap[m], first + m));
  }
  for (const TapLink *link = network->link; link < network->link + network->links; link++)
    if (link->line == NO_LINE)
      PetscCall(
          PositiveAdd(&u->system, first + link->field, first + link->tap,
                      link->tap == link->field ? link->slope.constant.high : RangeMagnitude(link->slope.constant)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UpwindCreate(const Network *network, Upwind *u)
{
  const PetscInt lines = network->lines;

  PetscFunctionBegin;
  *u = (Upwind){.network = network};
  PetscCall(PetscCalloc1(lines + 1, &u->first));
  for (PetscInt k = 0; k < lines; k++)
    u->first[k + 1] = u->first[k] + (network->line[k]->grid.owned + 2) * network->line[k]->equation->fields;
  PetscCall(PositiveCreate(u->first[lines] + network->taps, &u->system));
  PetscCall(PetscMalloc1(u->system.rows, &u->unknown));
  for (PetscInt k = 0; k < lines; k++)
    for (PetscInt i = 0; i < network->line[k]->equation->fields; i++) PetscCall(AddField(u, k, i));
  PetscCall(AddTaps(u));
  PetscCall(PositiveAssemble(&u->system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UpwindDestroy(Upwind *u)
{
  PetscFunctionBegin;
  PetscCall(PositiveDestroy(&u->system));
  PetscCall(PetscFree(u->first));
  PetscCall(PetscFree(u->unknown));
  PetscFunctionReturn(PETSC_SUCCESS);
}
