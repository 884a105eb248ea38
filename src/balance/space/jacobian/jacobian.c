/* Assembles the Jacobian. Its pattern depends on what the terms use, and not on their values. */
#include "jacobian.h"
#include "feedback.h"

/* The context of a shell: sparse + sign U V'. */
typedef struct {
  Mat       sparse;
  Feedback  feedback;
  PetscReal sign;
} LowRank;

static PetscErrorCode MatMult_LowRank(Mat J, Vec X, Vec Y)
{
  PetscReal          signal[MAX_SIGNALS];
  const PetscScalar *x;
  PetscScalar       *y;
  LowRank           *sum;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(J, &sum));
  PetscCall(MatMult(sum->sparse, X, Y));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(FeedbackObserve(&sum->feedback, PetscObjectComm((PetscObject)J), x, signal));
  PetscCall(VecRestoreArrayRead(X, &x));
  for (int k = 0; k < sum->feedback.signals; k++) signal[k] *= sum->sign;
  PetscCall(VecGetArray(Y, &y));
  FeedbackAdd(&sum->feedback, signal, y);
  PetscCall(VecRestoreArray(Y, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_LowRank(Mat J)
{
  LowRank *sum;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(J, &sum));
  PetscCall(PetscObjectCompose((PetscObject)J, "LyapSparsePart", NULL));
  PetscCall(FeedbackDestroy(&sum->feedback));
  PetscCall(PetscFree(sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianGetSparse(Mat J, Mat *sparse)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)J, "LyapSparsePart", (PetscObject *)sparse));
  if (!*sparse) *sparse = J;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianScale(Mat J, Vec left, Vec right)
{
  const PetscScalar *l, *r;
  LowRank           *sum;
  Mat                sparse;

  PetscFunctionBegin;
  PetscCall(JacobianGetSparse(J, &sparse));
  PetscCall(MatDiagonalScale(sparse, left, right));
  if (sparse == J) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatShellGetContext(J, &sum));
  PetscCall(VecGetArrayRead(left, &l));
  PetscCall(VecGetArrayRead(right, &r));
  for (int k = 0; k < sum->feedback.signals; k++) {
    const Sparse *U = &sum->feedback.U[k], *V = &sum->feedback.V[k];

    for (PetscInt i = 0; i < U->count; i++) U->value[i] *= l[U->index[i]];
    for (PetscInt i = 0; i < V->count; i++) V->value[i] *= r[V->index[i]];
  }
  PetscCall(VecRestoreArrayRead(right, &r));
  PetscCall(VecRestoreArrayRead(left, &l));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a field has any entries along a direction. */
static PetscBool Moves(const Field *field, int direction, int parts)
{
  return (parts & PART_ADVECTION && !TermIsZero(&field->speed[direction])) ||
         (parts & PART_DIFFUSION && field->diffusion > 0);
}

static PetscBool NeedsLowRank(const Operator *op, int parts)
{
  for (PetscInt i = 0; i < op->equation->fields; i++)
    if (op->grid->dimensions > 1 && FeedbackReaches(op, parts, i, LYAP_INTEGRALS)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Upper bounds on the entries in a row of a field and element: in this rank's columns, and in the others. */
static void CountRow(const Operator *op, int parts, PetscInt e, PetscInt field, PetscInt local, PetscInt size,
                     PetscInt count[2])
{
  const Grid    *grid = op->grid;
  const uint64_t uses = parts & PART_REACTION ? EquationReactionUses(op->equation, field) : 0;
  PetscInt       at[3];

  ElementPosition(grid, e, at);
  count[0] = 1, count[1] = 0;
  for (PetscInt by = 0; by < op->equation->fields; by++) count[0] += by != field && uses & LYAP_FIELD(by);
  for (int d = 0; d < grid->dimensions; d++) {
    if (!Moves(&op->equation->field[field], d, parts)) continue;
    count[0] += 3 * grid->order - 1;
    count[1] += grid->order * ((at[d] == grid->first[d]) + (at[d] == grid->first[d] + grid->count[d] - 1));
  }
  if (grid->dimensions == 1 && (at[0] == 0 || at[0] >= grid->elements[0] - 2)) {
    for (int k = 0; k < 2; k++) {
      if (FeedbackReaches(op, parts, field, LYAP_OUTLETS)) count[k] += op->equation->fields * grid->order;
      if (FeedbackReaches(op, parts, field, LYAP_INTEGRALS)) count[k] = size;
    }
  }
  count[0] = PetscMin(count[0], local);
  count[1] = PetscMin(count[1], size - local);
}

PetscErrorCode JacobianCreate(const Operator *op, int parts, Mat *J)
{
  const PetscInt  fields   = op->equation->fields;
  const PetscInt *elements = op->grid->elements, each = fields * op->grid->nodes;
  const PetscInt  local = op->grid->owned * each, size = elements[0] * elements[1] * elements[2] * each;
  PetscInt       *near, *far, row = 0;
  PetscReal       entries = 0;
  LowRank        *sum;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(local, &near, local, &far));
  for (PetscInt k = 0; k < op->grid->owned * fields; k++) {
    PetscInt count[2];

    CountRow(op, parts, k / fields, k % fields, local, size, count);
    for (int j = 0; j < op->grid->nodes; j++, row++) near[row] = count[0], far[row] = count[1];
    entries += (PetscReal)count[0] * op->grid->nodes;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &entries, 1, MPIU_REAL, MPI_MAX, op->comm));
  if (entries < (PetscReal)PETSC_INT_MAX)
    PetscCall(MatCreateAIJ(op->comm, local, local, size, size, 0, near, 0, far, J));
  PetscCall(PetscFree2(near, far));
  PetscCheck(entries < (PetscReal)PETSC_INT_MAX, op->comm, PETSC_ERR_SUP,
             "The Jacobian has %.3g entries on one rank, more than PETSc's indices can count. Use more ranks, a "
             "coarser grid, an explicit method, or a PETSc with 64-bit indices",
             entries);
  PetscCall(MatSetOption(*J, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE)); /* the terms may change */
  if (!NeedsLowRank(op, parts)) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(PetscNew(&sum));
  sum->sparse = *J;
  PetscCall(MatCreateShell(op->comm, local, local, size, size, sum, J));
  PetscCall(MatShellSetOperation(*J, MATOP_MULT, LyapAnyFunction(MatMult_LowRank)));
  PetscCall(MatShellSetOperation(*J, MATOP_DESTROY, LyapAnyFunction(MatDestroy_LowRank)));
  PetscCall(PetscObjectCompose((PetscObject)*J, "LyapSparsePart", (PetscObject)sum->sparse));
  PetscCall(PetscObjectDereference((PetscObject)sum->sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries of all lines of one field and element along a direction. */
static PetscErrorCode AddLines(Linearization *lin, PetscInt e, PetscInt field, int direction, PetscReal sign, Mat J)
{
  const Grid      *grid = lin->grid;
  const int        p    = grid->order;
  const PetscReal *left = grid->basis.end[0], *right = grid->basis.end[1], *w = grid->basis.weight;
  const PetscInt   count = grid->elements[direction];
  PetscInt         at[3], start[3], column[3][BASIS_MAX];
  PetscReal        H[3];
  PetscBool        exists[3];

  PetscFunctionBegin;
  for (int k = 0; k < 3; k++) { /* the low neighbour, the element, the high neighbour */
    ElementPosition(grid, e, at);
    at[direction] += k - 1;
    exists[k]     = grid->periodic || (at[direction] >= 0 && at[direction] < count);
    at[direction] = (at[direction] + count) % count;
    H[k]          = GridWidth(grid, direction, at[direction]);
    start[k]      = (GridGlobalElement(grid, at) * lin->equation->fields + field) * grid->nodes;
  }
  for (int l = 0; l < lin->lines; l++) {
    const LineMatrices *line = LinearizationLine(lin, e, field, direction, l);
    PetscScalar         block[3][BASIS_MAX * BASIS_MAX];

    for (int j = 0; j < p; j++) {
      for (int k = 0; k < 3; k++) column[k][j] = start[k] + LineNode(grid, direction, l, j);
      for (int k = 0; k < p; k++) {
        block[1][j * p + k] = sign * LineOwnRate(&grid->basis, line, j, k);
        if (line->form == FORM_FLUX) { /* what it does to its neighbours, and not they to it */
          block[0][j * p + k] = sign * 2 / H[0] * right[j] / w[j] * line->flux[k];
          block[2][j * p + k] = sign * 2 / H[2] * left[j] / w[j] * line->up[k];
        } else {
          block[0][j * p + k] = sign * line->rate[j][p] * right[k];
          block[2][j * p + k] = sign * (line->by_flux[j] * line->next_flux[k] + line->by_above[j] * left[k]);
        }
      }
    }
    for (int k = 0; k < 3; k++) {
      const PetscInt *rows    = column[line->form == FORM_FLUX ? k : 1],
                     *columns = column[line->form == FORM_FLUX ? 1 : k];

      if (exists[k]) PetscCall(MatSetValues(J, p, rows, p, columns, block[k], ADD_VALUES));
    }
  }
  PetscCall(PetscLogFlops(10.0 * p * p * lin->lines));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reaction and the shift at the nodes of an element whose first row is `start`. */
static PetscErrorCode AddNodes(const Linearization *lin, PetscInt e, PetscInt field, PetscInt start, PetscReal shift,
                               PetscReal sign, Mat J)
{
  const int nodes = lin->grid->nodes;

  PetscFunctionBegin;
  for (int j = 0; j < nodes; j++) {
    const PetscInt row = start + field * nodes + j;
    PetscInt       column[LYAP_MAX_FIELDS], n = 0;
    PetscScalar    value[LYAP_MAX_FIELDS];

    for (PetscInt by = 0; by < lin->equation->fields; by++) {
      const PetscReal *slope = LinearizationSlope(lin, e, field, by);

      if (!slope && by != field) continue;
      column[n]  = start + by * nodes + j;
      value[n++] = (slope ? sign * slope[j] : 0) + (by == field ? shift : 0);
    }
    PetscCall(MatSetValues(J, 1, &row, n, column, value, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* J += sign U V' on a line, where U has only a few rows. Each rank adds its own columns. */
static PetscErrorCode AddProduct(const Operator *op, const Sparse *U, const Sparse *V, PetscInt first, PetscReal sign,
                                 Mat J)
{
  const PetscInt size = op->equation->fields * op->grid->order, elements = op->grid->elements[0];
  const PetscInt ends[3]                                  = {0, PetscMax(elements - 2, 0), elements - 1};
  PetscReal      rows[3 * LYAP_MAX_FIELDS * BASIS_MAX][2] = {{0}}; /* of those elements: the value, and if it is one */
  PetscInt      *column;
  PetscScalar   *value;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < U->count; i++) {
    const PetscInt row = first + U->index[i], end = row / size == ends[0] ? 0 : row / size == ends[1] ? 1 : 2;

    rows[end * size + row % size][0] += U->value[i];
    rows[end * size + row % size][1] = 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, rows, (PetscMPIInt)(6 * size), MPIU_REAL, MPI_SUM, op->comm));
  PetscCall(PetscMalloc2(V->count, &column, V->count, &value));
  for (PetscInt r = 0; r < 3 * size; r++) {
    const PetscInt row = ends[r / size] * size + r % size;

    if (rows[r][1] == 0) continue;
    for (PetscInt i = 0; i < V->count; i++) column[i] = first + V->index[i], value[i] = sign * rows[r][0] * V->value[i];
    PetscCall(MatSetValues(J, 1, &row, V->count, column, value, ADD_VALUES));
  }
  PetscCall(PetscFree2(column, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddFeedback(Operator *op, PetscReal t, Vec X, int parts, PetscInt first, PetscReal sign, Mat J)
{
  Feedback feedback = {0};

  PetscFunctionBegin;
  PetscCall(FeedbackCompute(op, t, X, parts, &feedback));
  for (int k = feedback.signals - 1; k >= 0; k--)
    PetscCall(AddProduct(op, &feedback.U[k], &feedback.V[k], first, sign, J));
  PetscCall(FeedbackDestroy(&feedback));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianComputeShifted(Operator *op, PetscReal t, Vec X, int parts, PetscReal shift, PetscReal sign,
                                      Mat J)
{
  const PetscInt     fields = op->equation->fields;
  const PetscScalar *x;
  PetscInt           first;
  PetscBool          assembled;
  Linearization      lin;
  LowRank           *sum;
  Mat                A;

  PetscFunctionBegin;
  PetscCall(JacobianGetSparse(J, &A));
  PetscCheck(A != J || !NeedsLowRank(op, parts), op->comm, PETSC_ERR_ARG_WRONG,
             "This matrix has no room for the inflows' integrals: call LyapBalanceCreateJacobian() after setting them");
  PetscCall(PetscLogEventBegin(LYAP_Jacobian, 0, 0, 0, 0));
  PetscCall(MatAssembled(A, &assembled));
  if (assembled) PetscCall(MatZeroEntries(A));
  PetscCall(VecGetOwnershipRange(X, &first, NULL));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(LinearizationCreate(op, t, x, parts, &lin));
  for (PetscInt e = 0; e < op->grid->owned; e++) {
    PetscCall(LinearizationLoad(&lin, e));
    for (PetscInt i = 0; i < fields; i++) {
      for (int d = 0; d < op->grid->dimensions; d++)
        if (Moves(&op->equation->field[i], d, parts)) PetscCall(AddLines(&lin, e, i, d, sign, A));
      PetscCall(AddNodes(&lin, e, i, first + e * fields * op->grid->nodes, shift, sign, A));
    }
  }
  PetscCall(LinearizationDestroy(&lin));
  PetscCall(VecRestoreArrayRead(X, &x));
  if (op->grid->dimensions == 1) PetscCall(AddFeedback(op, t, X, parts, first, sign, A));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  if (A != J) {
    PetscCall(MatShellGetContext(J, &sum));
    sum->sign = sign;
    PetscCall(FeedbackCompute(op, t, X, parts, &sum->feedback));
    PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(PetscLogEventEnd(LYAP_Jacobian, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianCompute(Operator *op, PetscReal t, Vec X, int parts, Mat J)
{
  PetscFunctionBegin;
  PetscCall(JacobianComputeShifted(op, t, X, parts, 0, 1, J));
  PetscFunctionReturn(PETSC_SUCCESS);
}
