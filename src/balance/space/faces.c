/* The faces of a rank's box, and the values that travel across them. */
#include "pieces.h"

/* The points that a tile has on the face: along the first direction, those of one lane. */
static void AddTile(Operator *op, const Tile *tile, int d, int side, Face *face)
{
  const Grid  *grid  = op->grid;
  const int    lanes = op->tiles.lanes, lines = grid->nodes / grid->order, last = tile->shape.groups - 1;
  const double across = grid->width[d] / 2 * grid->basis.weight[0];
  int64_t      i      = tile->on_face[d];

  for (int k = 0; k < grid->dimensions; k++) TileEnds(&op->tiles, tile, d, side, k, op->z[k]);
  for (int g = 0; g <= last; g++)
    for (int line = 0; line < lines; line++)
      for (int lane = 0; lane < lanes; lane++) {
        const int node = LineStart(&op->tiles, d, line);

        if (!d && (g != (side ? last : 0) || lane != (side ? tile->shape.last : 0))) continue;
        for (int ring = 0; ring < 2; ring++)
          face->start[ring][i] = tile->offset[ring] + (g * grid->nodes + node) * lanes + lane;
        for (int k = 0; k < grid->dimensions; k++) face->z[k][i] = op->z[k][(g * lines + line) * lanes + lane];
        face->weight[i] = g == last && lane > tile->shape.last ? 0 : GridWeight(grid, node) / across;
        for (int k = 0; k < grid->dimensions; k++)
          face->weight[i] /= k == d ? 1 : TileStretch(&op->tiles, tile, k, g, lane);
        i++;
      }
}

static PetscErrorCode FaceCreate(Operator *op, int d, int side, Face *face)
{
  const Tiles   *tiles  = &op->tiles;
  const PetscInt fields = op->equation->fields;
  const int64_t  n      = tiles->face_size[d];

  PetscFunctionBegin;
  *face = (Face){.rank = op->grid->neighbor[d][side], .n = n, .padded = (n + MAX_LANES - 1) / MAX_LANES * MAX_LANES};
  PetscCheck(fields * n <= INT_MAX, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "A face of this rank's box is too large for one message: use more ranks");
  PetscCall(PetscMalloc2(n, &face->start[0], n, &face->start[1]));
  PetscCall(NumbersCreate(n, &face->weight));
  for (int k = 0; k < op->grid->dimensions; k++) PetscCall(NumbersCreate(n, &face->z[k]));
  PetscCall(NumbersCreate(fields * face->padded, &face->outflow));
  PetscCall(NumbersCreate(SWEEP_STAGES * fields * n, &face->ghost));
  PetscCall(NumbersCreate(SWEEP_STAGES * fields * n, &face->own));
  if (OnDomain(face)) {
    PetscCall(NumbersCreate(INFLOW_SAMPLES * fields * n, &face->samples));
    for (int k = 0; k < 2; k++) PetscCall(NumbersCreate(n, &face->spare[k]));
  }
  for (const Tile *tile = tiles->tile; tile < tiles->tile + tiles->count; tile++)
    if (tile->neighbor[d][side] < 0) AddTile(op, tile, d, side, face);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rank with no element, and a direction beyond the dimensions, have faces of no points. */
PetscErrorCode FacesCreate(Operator *op)
{
  PetscFunctionBegin;
  for (int d = 0; d < 3; d++)
    for (int side = 0; side < 2; side++) {
      op->face[d][side].rank = MPI_PROC_NULL;
      if (d < op->grid->dimensions && op->grid->owned) PetscCall(FaceCreate(op, d, side, &op->face[d][side]));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FacesDestroy(Operator *op)
{
  PetscFunctionBegin;
  for (int k = 0; k < 6; k++) {
    Face    *face      = &op->face[k / 2][k % 2];
    double **numbers[] = {&face->weight, &face->z[0], &face->z[1],    &face->z[2],     &face->outflow,
                          &face->ghost,  &face->own,  &face->samples, &face->spare[0], &face->spare[1]};

    PetscCall(PetscFree2(face->start[0], face->start[1]));
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(numbers); i++) PetscCall(NumbersDestroy(numbers[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Trace(const Operator *op, int d, int side, const double weight[], const TiledArray *x, PetscInt field,
                  const double speed[], double out[])
{
  const Face *face = &op->face[d][side];

  op->kernels->trace(face->n, d > 0, op->tiles.stride[d], op->grid->order, weight, FieldOf(x, field).data,
                     face->start[x->ring], speed, face->start[0], out);
}

void FaceTrace(const Operator *op, int d, int side, const double weight[], const TiledArray *x, PetscInt field,
               double out[])
{
  Trace(op, d, side, weight, x, field, NULL, out);
}

PetscErrorCode FaceSend(Operator *op, int d, int side, const double weight[], const TiledArray *x, PetscInt fields,
                        int stage)
{
  const Face *face = &op->face[d][side];
  double     *to =
      (face->rank == op->rank ? op->face[d][!side].ghost : face->own) + FaceOffset(face, fields, PetscMax(stage, 0), 0);

  PetscFunctionBegin;
  if (face->rank == MPI_PROC_NULL) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(LYAP_Faces, 0, 0, 0, 0));
  for (PetscInt f = 0; f < fields; f++)
    Trace(op, d, side, weight, x, f, stage >= 0 && op->speed[f][d].form == FORM_FLUX ? op->speed[f][d].values : NULL,
          to + f * face->n);
  if (face->rank != op->rank) {
    PetscCallMPI(MPI_Isend(to, (PetscMPIInt)(fields * face->n), MPI_DOUBLE, face->rank, op->tag[side], op->comm,
                           &op->send[op->sends++]));
    op->counters->messages++;
    op->counters->bytes += fields * face->n * (PetscInt64)sizeof(double);
  }
  PetscCall(PetscLogFlops(2.0 * op->grid->order * (PetscLogDouble)(fields * face->n)));
  PetscCall(PetscLogEventEnd(LYAP_Faces, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FaceReceive(Operator *op, int d, int side, PetscInt fields, int stage)
{
  const Face *face = &op->face[d][side];

  PetscFunctionBegin;
  if (face->rank == MPI_PROC_NULL || face->rank == op->rank) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Irecv(face->ghost + FaceOffset(face, fields, PetscMax(stage, 0), 0), (PetscMPIInt)(fields * face->n),
                         MPI_DOUBLE, face->rank, op->tag[!side], op->comm, &op->receive[op->receives++]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Complete(MPI_Request requests[], int *count)
{
  const int pending = *count;

  PetscFunctionBegin;
  *count = 0;
  if (!pending) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(LYAP_Faces, 0, 0, 0, 0));
  PetscCallMPI(MPI_Waitall(pending, requests, MPI_STATUSES_IGNORE));
  PetscCall(PetscLogEventEnd(LYAP_Faces, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FacesWaitForGhosts(Operator *op)
{
  return Complete(op->receive, &op->receives);
}

PetscErrorCode FacesWait(Operator *op)
{
  PetscFunctionBegin;
  PetscCall(FacesWaitForGhosts(op));
  PetscCall(Complete(op->send, &op->sends));
  PetscFunctionReturn(PETSC_SUCCESS);
}
