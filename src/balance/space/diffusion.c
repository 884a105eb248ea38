/* Diffusion by alternating fluxes, as form.h writes it: q from the left, and its derivative from the right. */
#include "pieces.h"

/* A face of the domain, for one field. */
typedef struct {
  const Face   *face;
  const double *u, *outflow;
  double        factor; /* of the speed; 0 unless the inflow sets the value */
} Edge;

static inline PetscBool IsSet(const Edge *edge, int64_t i)
{
  return edge->outflow[i] * edge->factor < 0;
}

/* What the kernel would have added, had its value at point i of a face been larger by `change`. */
static void Lift(const Operator *op, int d, int side, int64_t i, double change, const TiledArray *out)
{
  const Face *face = &op->face[d][side];
  double     *line = out->data + face->start[out->ring][i];

  for (int j = 0; face->weight[i] > 0 && j < op->grid->order; j++)
    line[j * op->tiles.stride[d]] += op->stencil.lift[side][j] * change;
}

static PetscErrorCode FindGradient(Operator *op, int d, const Edge edge[2], const TiledArray *x)
{
  const Face  *low = edge[0].face, *high = edge[1].face;
  const double H = GridWidth(op->grid, d, op->grid->elements[d] - 1);

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(op->gradient.data, op->gradient.field_size));
  if (low) FaceTrace(op, d, 0, op->stencil.end[0], x, 0, low->spare[0]);
  for (int64_t i = 0; low && i < low->n; i++)
    if (IsSet(&edge[0], i)) low->spare[0][i] = edge[0].u[i];
  PetscCall(OperatorAddOneSided(op, &op->stencil, d, 0, x, -op->per_half_width[d], &op->gradient));
  if (high) FaceTrace(op, d, 1, op->stencil.end[1], x, 0, high->spare[1]);
  for (int64_t i = 0; high && i < high->n; i++)
    if (IsSet(&edge[1], i)) Lift(op, d, 1, i, -2 / H * (edge[1].u[i] - high->spare[1][i]), &op->gradient);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* out += scale dq/dz. Adds the integral of the outward q over the domain's faces to *crossing. */
static PetscErrorCode AddDivergence(Operator *op, int d, const Edge edge[2], double scale, const TiledArray *out,
                                    PetscReal *crossing)
{
  const Face  *low = edge[0].face, *high = edge[1].face;
  const double H[2] = {GridWidth(op->grid, d, 0), GridWidth(op->grid, d, op->grid->elements[d] - 1)};

  PetscFunctionBegin;
  if (high) FaceTrace(op, d, 1, op->stencil.end[1], &op->gradient, 0, high->spare[0]);
  for (int64_t i = 0; high && i < high->n; i++) {
    double *q = &high->spare[0][i];

    *q = IsSet(&edge[1], i) ? *q + op->grid->order * (edge[1].u[i] - high->spare[1][i]) / H[1] : 0;
    *crossing += high->weight[i] * *q;
  }
  PetscCall(OperatorAddOneSided(op, &op->stencil, d, 1, &op->gradient, -2 * scale / op->grid->width[d], out));
  if (low) FaceTrace(op, d, 0, op->stencil.end[0], &op->gradient, 0, low->spare[0]);
  for (int64_t i = 0; low && i < low->n; i++) {
    if (IsSet(&edge[0], i)) *crossing -= low->weight[i] * low->spare[0][i];
    else Lift(op, d, 0, i, 2 * scale / H[0] * low->spare[0][i], out);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorDiffuse(Operator *op, const Stage *stage, int s, Turnover rate[])
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LYAP_Diffusion, 0, 0, 0, 0));
  for (PetscInt f = 0; f < op->equation->fields; f++) {
    const Field     *field = &op->equation->field[f];
    const TiledArray x = FieldOf(stage->x, f), out = FieldOf(stage->out, f);
    PetscReal        crossing = 0;

    for (int d = 0; field->diffusion > 0 && d < op->grid->dimensions; d++) {
      Edge edge[2] = {{0}};

      for (int side = 0; side < 2; side++) {
        const Face *face = &op->face[d][side];

        if (OnDomain(face))
          edge[side] = (Edge){face, face->ghost + FaceOffset(face, op->equation->fields, s, f),
                              face->outflow + f * face->padded, field->dirichlet ? op->factor[s][f][d] : 0};
      }
      PetscCall(FindGradient(op, d, edge, &x));
      PetscCall(AddDivergence(op, d, edge, stage->scale * field->diffusion, &out, &crossing));
    }
    rate[f].entered += field->diffusion * crossing;
  }
  PetscCall(PetscLogEventEnd(LYAP_Diffusion, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
