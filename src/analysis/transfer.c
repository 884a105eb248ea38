#include "transfer.h"
#include "balance/balanceimpl.h"

PetscErrorCode TransferCreate(LyapBalance from, LyapBalance to, Transfer *t)
{
  PetscReal weights[LYAP_MAX_ORDER];
  PetscInt *blocks, elements = 1, k = 0, e[3];
  IS        is;

  PetscFunctionBegin;
  *t = (Transfer){.from = from, .count = {1, 1, 1}, .n = {1, 1, 1}};
  PetscCall(NodesGet(from, &t->source));
  PetscCall(NodesGet(to, &t->target));
  for (int d = 0; d < t->target.dimensions; d++) {
    t->count[d] = t->n[d] = t->target.owned ? t->target.count[d] * t->target.order : 0;
    PetscCall(PetscMalloc2(t->n[d], &t->z[d], t->n[d], &t->dz[d]));
    if (t->n[d]) {
      PetscCall(LyapBalanceGetPoints(to, d, t->target.first[d] * t->target.order, t->n[d], t->z[d], t->dz[d]));
      t->first[d] = NodesWeigh(&t->source, d, t->z[d][0], weights);
      t->count[d] = NodesWeigh(&t->source, d, t->z[d][t->n[d] - 1], weights) - t->first[d] + 1;
    }
    elements *= t->count[d];
  }
  PetscCall(PetscMalloc1(elements, &blocks));
  for (e[2] = t->first[2]; e[2] < t->first[2] + t->count[2]; e[2]++)
    for (e[1] = t->first[1]; e[1] < t->first[1] + t->count[1]; e[1]++)
      for (e[0] = t->first[0]; e[0] < t->first[0] + t->count[0]; e[0]++)
        blocks[k++] = GridGlobalElement(&from->grid, e);

  const PetscInt size = t->source.fields * t->source.size;
  int            own  = elements == t->source.owned;

  for (int d = 0; d < 3 && elements; d++)
    own = own && t->first[d] == t->source.first[d] && t->count[d] == t->source.count[d];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &own, 1, MPI_INT, MPI_MIN, BalanceComm(from)));
  if (!own) {
    PetscCall(ISCreateBlock(PETSC_COMM_SELF, size, elements, blocks, PETSC_USE_POINTER, &is));
    PetscCall(VecCreateSeq(PETSC_COMM_SELF, size * elements, &t->near));
    PetscCall(VecScatterCreate(from->X, is, t->near, NULL, &t->scatter));
    PetscCall(ISDestroy(&is));
  }
  PetscCall(PetscFree(blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TransferFetch(Transfer *t)
{
  Vec X;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetSolution(t->from, &X));
  if (t->scatter) PetscCall(VecScatterBegin(t->scatter, X, t->near, INSERT_VALUES, SCATTER_FORWARD));
  if (t->scatter) PetscCall(VecScatterEnd(t->scatter, X, t->near, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the elements' order to that of a box of n points. */
static void Unpack(const Transfer *t, const PetscReal *elements, const size_t n[3], PetscReal box[])
{
  const Nodes *s    = &t->source;
  const size_t p[3] = {(size_t)s->order, s->dimensions > 1 ? (size_t)s->order : 1,
                       s->dimensions > 2 ? (size_t)s->order : 1};

  for (size_t k = 0; k < n[2]; k += p[2])
    for (size_t j = 0; j < n[1]; j += p[1])
      for (size_t i = 0; i < n[0]; i += p[0], elements += s->fields * s->size)
        for (size_t line = 0; line < p[1] * p[2]; line++)
          memcpy(box + ((k + line / p[1]) * n[1] + j + line % p[1]) * n[0] + i, elements + line * p[0],
                 p[0] * sizeof(*box));
}

/* Replaces the source's points along direction d by the target's. */
static void Resample(const Transfer *t, int d, const size_t n[3], const PetscReal in[], PetscReal out[])
{
  const size_t inner = d == 0 ? 1 : d == 1 ? n[0] : n[0] * n[1], outer = d == 0 ? n[1] * n[2] : d == 1 ? n[2] : 1;
  const size_t order = (size_t)t->source.order, points = (size_t)t->n[d];
  PetscReal    weights[LYAP_MAX_ORDER];

  for (size_t i = 0; i < points; i++) {
    const size_t first = (size_t)(NodesWeigh(&t->source, d, t->z[d][i], weights) - t->first[d]) * order;

    for (size_t a = 0; a < outer; a++)
      for (size_t c = 0; c < inner; c++) {
        const PetscReal *x   = in + (a * n[d] + first) * inner + c;
        PetscReal        sum = 0;

        for (size_t j = 1; j < order; j++) sum += weights[j] * (x[j * inner] - x[0]);
        out[(a * points + i) * inner + c] = x[0] + sum;
      }
  }
}

PetscErrorCode TransferGetField(const Transfer *t, PetscInt field, PetscReal **values)
{
  const Vec          near = t->near ? t->near : t->from->X;
  size_t             n[3];
  const PetscScalar *elements;
  PetscReal         *next;

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) n[d] = d < t->source.dimensions ? (size_t)(t->count[d] * t->source.order) : 1;
  PetscCall(PetscMalloc1(n[0] * n[1] * n[2], values));
  PetscCall(VecGetArrayRead(near, &elements));
  if (t->n[0]) Unpack(t, elements + field * t->source.size, n, *values);
  PetscCall(VecRestoreArrayRead(near, &elements));
  for (int d = 0; d < t->source.dimensions && t->n[0]; d++) {
    PetscCall(PetscMalloc1(n[0] * n[1] * n[2] / n[d] * (size_t)t->n[d], &next));
    Resample(t, d, n, *values, next);
    PetscCall(PetscFree(*values));
    *values = next;
    n[d]    = (size_t)t->n[d];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TransferDestroy(Transfer *t)
{
  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) PetscCall(PetscFree2(t->z[d], t->dz[d]));
  PetscCall(VecScatterDestroy(&t->scatter));
  PetscCall(VecDestroy(&t->near));
  PetscFunctionReturn(PETSC_SUCCESS);
}
