/* A host's velocity, multilinear between the points of its DMDA. lyaptsbalance.h describes the interface. */
#include "velocity.h"
#include <petscdmda.h>
#include "compose.h"

#define COORDINATE_TOLERANCE 1e-6 /* of a spacing, in comparing coordinates */
#define BESIDE_CELL          1e-3 /* of a spacing: how far beyond itself a cell may serve */
#define END_POINTS           4 /* points that every rank holds along an axis: those of the cells at both ends of the domain */

/* One direction of the DMDA. Point k is at origin + k spacing, and cell k lies between the points k and k + 1. If the
   axis is periodic, k runs on beyond both ends. A rank holds the END_POINTS points, and then those of its own cells. */
typedef struct {
  PetscInt  points;
  PetscBool periodic;
  PetscReal origin, spacing;
  PetscInt  end_cell[2], first_cell, cells, held;
} Axis;

typedef struct Velocity Velocity;

typedef struct {
  const Velocity *velocity;
  int             direction;
} Component;

struct Velocity {
  Vec              host;
  Vec              copy;    /* of the host's values, as last fetched */
  Vec              fetched; /* [k3][k2][k1][direction] at the points that this rank holds */
  VecScatter       scatter; /* NULL until the axes are known */
  PetscObjectId    coordinates_id;
  PetscObjectState coordinates_state;
  int              dimensions;
  Axis             axis[3];
  Component        component[3];
  Velocity        *next;
};

/* Fields that are given the same Vec share one Velocity. */
struct Velocities {
  Velocity *first;
};

/* The cell that serves z, and z's place in it: from 0 to 1, or up to half a cell beyond at the ends of the axis. */
static PetscInt Locate(const Axis *axis, PetscReal z, PetscReal *place)
{
  const PetscReal at   = axis->points > 1 ? (z - axis->origin) / axis->spacing : 0;
  PetscReal       cell = floor(at);

  if (!axis->periodic) cell = PetscMax(PetscMin(cell, (PetscReal)axis->points - 2), 0);
  *place = at - cell;
  return (PetscInt)cell;
}

/* Where a cell's first point is among those held; false if it is not. */
static PetscBool FindSlot(const Axis *axis, PetscInt cell, PetscInt *slot)
{
  const PetscBool own = cell >= axis->first_cell && cell < axis->first_cell + axis->cells;

  *slot = own ? END_POINTS + cell - axis->first_cell : cell == axis->end_cell[0] ? 0 : 2;
  return own || cell == axis->end_cell[0] || cell == axis->end_cell[1];
}

/* The operator looks for a jump just beside the ends of a periodic domain, where only the cell next to z may be held.
 */
static PetscBool FindCell(const Axis *axis, PetscReal z, PetscInt *slot, PetscReal *place)
{
  const PetscInt cell = Locate(axis, z, place), next = *place < 0.5 ? -1 : 1;

  if (FindSlot(axis, cell, slot)) return PETSC_TRUE;
  *place -= (PetscReal)next;
  return fabs(*place - 0.5) < 0.5 + BESIDE_CELL && FindSlot(axis, cell + next, slot);
}

static PetscInt PointInSlot(const Axis *axis, PetscInt slot)
{
  const PetscInt k = slot < END_POINTS ? axis->end_cell[slot / 2] + slot % 2 : axis->first_cell + slot - END_POINTS;

  return axis->periodic ? (k % axis->points + axis->points) % axis->points : PetscClipInterval(k, 0, axis->points - 1);
}

static PetscErrorCode Interpolate(const LyapPoints *points, PetscReal value[], void *ctx)
{
  const Component   *component = ctx;
  const Velocity    *v         = component->velocity;
  const PetscScalar *c;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(v->fetched, &c));
  for (PetscInt i = 0; i < points->n; i++) {
    PetscInt  index[8] = {component->direction}, stride = v->dimensions, slot;
    PetscReal place[3] = {0}, corner[8] = {0};

    for (int d = 0; d < v->dimensions; stride *= v->axis[d++].held) {
      PetscCheck(FindCell(&v->axis[d], points->z[d][i], &slot, &place[d]), PETSC_COMM_SELF, PETSC_ERR_PLIB,
                 "The velocity was asked for at z%d = %.6g, outside this rank's box", d + 1, points->z[d][i]);
      for (int k = 0; k < 1 << d; k++) {
        index[k] += slot * stride;
        index[k + (1 << d)] = index[k] + stride;
      }
    }
    for (int k = 0; k < 1 << v->dimensions; k++) corner[k] = c[index[k]];
    for (int d = v->dimensions - 1; d >= 0; d--)
      for (int k = 0; k < 1 << d; k++) corner[k] += place[d] * (corner[k + (1 << d)] - corner[k]);
    value[i] = corner[0];
  }
  PetscCall(VecRestoreArrayRead(v->fetched, &c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The origin and spacing of each axis. They come from its end points alone, so they do not depend on the partition. */
static PetscErrorCode ReadAxes(MPI_Comm comm, DM da, Vec coordinates, Velocity *v)
{
  const int          dimensions = v->dimensions;
  PetscInt           points[3], first[3], count[3], n;
  DMBoundaryType     boundary[3];
  PetscReal          low[3], high[3];
  PetscMPIInt        uneven = 0;
  const PetscScalar *z;

  PetscFunctionBegin;
  PetscCall(DMDAGetInfo(da, NULL, &points[0], &points[1], &points[2], NULL, NULL, NULL, NULL, NULL, &boundary[0],
                        &boundary[1], &boundary[2], NULL));
  PetscCall(DMDAGetCorners(da, &first[0], &first[1], &first[2], &count[0], &count[1], &count[2]));
  for (int d = 0; d < 3; d++) v->axis[d] = (Axis){.points = 1, .held = 1};
  for (int d = 0; d < dimensions; d++) {
    PetscCall(VecStrideMin(coordinates, d, NULL, &low[d]));
    PetscCall(VecStrideMax(coordinates, d, NULL, &high[d]));
    if (points[d] > 1)
      v->axis[d] = (Axis){.points   = points[d],
                          .periodic = boundary[d] == DM_BOUNDARY_PERIODIC,
                          .origin   = low[d],
                          .spacing  = (high[d] - low[d]) / (PetscReal)(points[d] - 1)};
  }
  PetscCall(VecGetLocalSize(coordinates, &n));
  PetscCall(VecGetArrayRead(coordinates, &z));
  for (PetscInt i = 0; i < n / dimensions; i++)
    for (PetscInt d = 0, rest = i; d < dimensions; rest /= count[d++]) {
      const Axis     *axis     = &v->axis[d];
      const PetscReal expected = axis->origin + axis->spacing * (PetscReal)(first[d] + rest % count[d]);

      if (axis->points > 1 && !(fabs(z[i * dimensions + d] - expected) < COORDINATE_TOLERANCE * axis->spacing))
        uneven = 1;
    }
  PetscCall(VecRestoreArrayRead(coordinates, &z));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &uneven, 1, MPI_INT, MPI_MAX, comm));
  PetscCheck(!uneven, comm, PETSC_ERR_SUP,
             "The coordinates of the velocity's DMDA do not rise evenly: set them with DMDASetUniformCoordinates(), or "
             "give the velocity as a callback");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCover(MPI_Comm comm, const Grid *grid, const Axis *axis, int d)
{
  const PetscReal h = axis->spacing, length = grid->length[d], period = h * (PetscReal)axis->points;
  const PetscReal last = axis->origin + period - h, reach = (0.5 + COORDINATE_TOLERANCE) * h;

  PetscFunctionBegin;
  if (axis->points == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(axis->periodic || (axis->origin <= reach && last >= length - reach), comm, PETSC_ERR_ARG_INCOMP,
             "Along z%d the velocity's points reach from %.6g to %.6g, but the domain from 0 to %.6g. They may stop at "
             "most half a spacing short of an end: see DMDASetUniformCoordinates()",
             d + 1, axis->origin, last, length);
  PetscCheck(!axis->periodic ||
                 (period >= length - COORDINATE_TOLERANCE * h &&
                  (!grid->periodic || period <= length + COORDINATE_TOLERANCE * h) && fabs(axis->origin) <= period),
             comm, PETSC_ERR_ARG_INCOMP,
             "Along z%d the velocity has the period %.6g from %.6g on, but the domain reaches from 0 to %.6g. For a "
             "periodic DMDA, give DMDASetUniformCoordinates() the first point and that plus the length",
             d + 1, period, axis->origin, length);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cells under this rank's elements, and one more on each side against rounding. */
static void ChooseCells(const Grid *grid, int d, Axis *axis)
{
  const PetscReal low  = GridFace(grid, d, grid->first[d]);
  const PetscInt  end  = grid->first[d] + grid->count[d];
  const PetscReal high = end < grid->elements[d] ? GridFace(grid, d, end) : grid->length[d];
  PetscReal       place;

  axis->end_cell[0] = Locate(axis, 0, &place);
  axis->end_cell[1] = Locate(axis, grid->length[d], &place);
  axis->held        = END_POINTS;
  if (!grid->owned) return;
  axis->first_cell = Locate(axis, low, &place) - 1;
  axis->cells      = Locate(axis, high, &place) + 2 - axis->first_cell;
  axis->held += axis->cells + 1;
}

/* Where a point of an axis lies in the DMDA's partition. */
typedef struct {
  PetscInt part, offset, width;
} Owner;

static Owner FindOwner(const PetscInt widths[], PetscInt point)
{
  PetscInt part = 0;

  while (point >= widths[part]) point -= widths[part++];
  return (Owner){part, point, widths[part]};
}

/* The indices follow from the partition; the DMDA's own AO would put the whole grid on every rank. */
static PetscErrorCode CreateScatter(DM da, Velocity *v)
{
  const Axis     *axis = v->axis;
  const PetscInt  one = 1, n = axis[0].held * axis[1].held * axis[2].held;
  const PetscInt *widths[3], *starts;
  PetscInt        parts[3], *index;
  Owner          *owner[3];
  IS              is;

  PetscFunctionBegin;
  PetscCall(
      DMDAGetInfo(da, NULL, NULL, NULL, NULL, &parts[0], &parts[1], &parts[2], NULL, NULL, NULL, NULL, NULL, NULL));
  PetscCall(DMDAGetOwnershipRanges(da, &widths[0], &widths[1], &widths[2]));
  PetscCall(VecGetOwnershipRanges(v->host, &starts));
  PetscCall(PetscMalloc4(n, &index, axis[0].held, &owner[0], axis[1].held, &owner[1], axis[2].held, &owner[2]));
  for (int d = 0; d < 3; d++)
    for (PetscInt slot = 0; slot < axis[d].held; slot++)
      owner[d][slot] = d < v->dimensions ? FindOwner(widths[d], PointInSlot(&axis[d], slot)) : FindOwner(&one, 0);
  for (PetscInt k = 0; k < n; k++) {
    const Owner x = owner[0][k % axis[0].held], y = owner[1][k / axis[0].held % axis[1].held],
                z = owner[2][k / axis[0].held / axis[1].held];

    index[k] = starts[(z.part * parts[1] + y.part) * parts[0] + x.part] / v->dimensions +
               (z.offset * y.width + y.offset) * x.width + x.offset;
  }
  PetscCall(ISCreateBlock(PETSC_COMM_SELF, v->dimensions, n, index, PETSC_COPY_VALUES, &is));
  PetscCall(PetscFree4(index, owner[0], owner[1], owner[2]));
  PetscCall(VecDestroy(&v->fetched));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, n * v->dimensions, &v->fetched));
  PetscCall(VecScatterCreate(v->host, is, v->fetched, NULL, &v->scatter));
  PetscCall(ISDestroy(&is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The values are compared, since a host can change them without PETSc's knowing. Not collective. */
static PetscErrorCode ValuesDiffer(const Velocity *v, PetscBool *differ)
{
  const PetscScalar *now, *then;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v->host, &n));
  PetscCall(VecGetArrayRead(v->host, &now));
  PetscCall(VecGetArrayRead(v->copy, &then));
  *differ = n && memcmp(now, then, sizeof(*now) * (size_t)n) != 0;
  PetscCall(VecRestoreArrayRead(v->copy, &then));
  PetscCall(VecRestoreArrayRead(v->host, &now));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Update(LyapBalance b, Velocity *v)
{
  PetscObjectId    id;
  PetscObjectState state;
  PetscBool        differ = PETSC_FALSE;
  Vec              coordinates;
  DM               da;

  PetscFunctionBegin;
  PetscCheck(v->dimensions == b->grid.dimensions, BalanceComm(b), PETSC_ERR_ARG_INCOMP,
             "The velocity's DMDA has %d dimensions, but the grid of LyapBalanceSetGrid() has %d", v->dimensions,
             b->grid.dimensions);
  PetscCall(VecGetDM(v->host, &da));
  PetscCall(DMGetCoordinates(da, &coordinates));
  PetscCheck(coordinates, BalanceComm(b), PETSC_ERR_ARG_WRONGSTATE,
             "The velocity's DMDA has no coordinates: say where its points are with DMDASetUniformCoordinates()");
  PetscCall(PetscObjectGetId((PetscObject)coordinates, &id));
  PetscCall(PetscObjectStateGet((PetscObject)coordinates, &state));
  PetscCall(ValuesDiffer(v, &differ));

  PetscReal changes[2] = {!v->scatter || id != v->coordinates_id || state != v->coordinates_state, differ};

  PetscCall(LyapReductionSum(b->reduction, changes, 2));
  b->counters.reductions++;
  if (changes[0] + changes[1] == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapBalanceTermsChanged(b));
  if (changes[0] > 0) {
    PetscCall(VecScatterDestroy(&v->scatter));
    PetscCall(ReadAxes(BalanceComm(b), da, coordinates, v));
    for (int d = 0; d < v->dimensions; d++) {
      PetscCall(CheckCover(BalanceComm(b), &b->grid, &v->axis[d], d));
      ChooseCells(&b->grid, d, &v->axis[d]);
    }
    PetscCall(CreateScatter(da, v));
    v->coordinates_id    = id;
    v->coordinates_state = state;
  }
  PetscCall(VecCopy(v->host, v->copy));
  PetscCall(VecScatterBegin(v->scatter, v->copy, v->fetched, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(v->scatter, v->copy, v->fetched, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes *link off its list. */
static PetscErrorCode Remove(Velocity **link)
{
  Velocity *v = *link;

  PetscFunctionBegin;
  *link = v->next;
  PetscCall(VecScatterDestroy(&v->scatter));
  PetscCall(VecDestroy(&v->fetched));
  PetscCall(VecDestroy(&v->copy));
  PetscCall(VecDestroy(&v->host));
  PetscCall(PetscFree(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyVelocities(void *ctx)
{
  Velocities *velocities = LyapDestroyedContext(ctx);

  PetscFunctionBegin;
  while (velocities->first) PetscCall(Remove(&velocities->first));
  PetscCall(PetscFree(velocities));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Later calls may have replaced the speeds that came from it. */
static PetscBool InUse(const Equation *equation, const Velocity *v)
{
  for (int f = 0; f < LYAP_MAX_FIELDS; f++)
    for (int d = 0; d < v->dimensions; d++)
      if (equation->field[f].speed[d].ctx == &v->component[d]) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode VelocitiesUpdate(LyapBalance b)
{
  PetscFunctionBegin;
  if (!b->velocities) PetscFunctionReturn(PETSC_SUCCESS);
  for (Velocity **link = &b->velocities->first; *link;) {
    if (!InUse(&b->equation, *link)) PetscCall(Remove(link));
    else {
      PetscCall(Update(b, *link));
      link = &(*link)->next;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckVec(MPI_Comm comm, Vec velocity, PetscInt *dimensions)
{
  PetscInt    components, count[3], n;
  PetscMPIInt relation;
  PetscBool   is_da;
  DM          da;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(velocity, VEC_CLASSID, 3);
  PetscCall(VecGetDM(velocity, &da));
  PetscCall(PetscObjectTypeCompare((PetscObject)da, DMDA, &is_da));
  PetscCheck(is_da, comm, PETSC_ERR_ARG_WRONG,
             "The velocity does not belong to a DMDA: make it with DMCreateGlobalVector()");
  PetscCallMPI(MPI_Comm_compare(comm, PetscObjectComm((PetscObject)da), &relation));
  PetscCheck(relation != MPI_UNEQUAL, comm, PETSC_ERR_ARG_NOTSAMECOMM,
             "The velocity's DMDA must be on the same ranks as the LyapBalance");
  PetscCall(DMDAGetInfo(da, dimensions, NULL, NULL, NULL, NULL, NULL, NULL, &components, NULL, NULL, NULL, NULL, NULL));
  PetscCheck(components == *dimensions, comm, PETSC_ERR_ARG_WRONG,
             "The velocity's DMDA needs a component for each of its %" PetscInt_FMT " directions, not %" PetscInt_FMT
             ": see DMDACreateCompatibleDMDA()",
             *dimensions, components);
  PetscCall(DMDAGetCorners(da, NULL, NULL, NULL, &count[0], &count[1], &count[2]));
  PetscCall(VecGetLocalSize(velocity, &n));
  PetscCallMPI(MPI_Comm_compare(PetscObjectComm((PetscObject)velocity), comm, &relation));
  PetscCheck(relation != MPI_UNEQUAL && n == components * count[0] * count[1] * count[2], comm, PETSC_ERR_ARG_WRONG,
             "The velocity is a local Vec: give one from DMCreateGlobalVector()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindOrAdd(LyapBalance b, Vec velocity, Velocity **found)
{
  PetscInt  dimensions;
  Velocity *v;

  PetscFunctionBegin;
  PetscCall(CheckVec(BalanceComm(b), velocity, &dimensions));
  if (!b->velocities) {
    PetscCall(PetscNew(&b->velocities));
    PetscCall(LyapComposeData((PetscObject)b, "LyapBalanceVelocities", b->velocities, DestroyVelocities));
  }
  for (v = b->velocities->first; v && v->host != velocity;) v = v->next;
  if (!v) {
    PetscCall(PetscNew(&v));
    *v = (Velocity){.host = velocity, .dimensions = (int)dimensions, .next = b->velocities->first};
    for (int d = 0; d < 3; d++) v->component[d] = (Component){v, d};
    b->velocities->first = v;
    PetscCall(PetscObjectReference((PetscObject)velocity));
    PetscCall(VecDuplicate(velocity, &v->copy));
  }
  *found = v;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetVelocity(LyapBalance b, PetscInt field, Vec velocity)
{
  Velocity *v = NULL;

  PetscFunctionBegin;
  PetscCall(BalanceCheckField(b, field));
  if (velocity) PetscCall(FindOrAdd(b, velocity, &v));
  for (int d = 0; d < 3; d++) {
    LyapTerm c = {0};

    if (v && d < v->dimensions) c = (LyapTerm){.function = Interpolate, .ctx = &v->component[d], .ignores = LYAP_TIME};
    PetscCall(LyapBalanceSetSpeed(b, field, d, &c));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
