/* Reads plants from the file -cases, one on each line: the order, the elements, and options as name=value, between
   tabs. Each has a parameter k. For each it prints how far apart these are, relative to each unknown's own terms:

     J, M, probes   the Tangent, and central differences
     matrix         the assembled J and M, and the Tangent
     solve          (shift M - J) y, and the r that y was solved for

   and a sum of the bits of F and y. With -tiled it prints only how far F is from that of the tiled engine. */
#include "plant/jacobian/tangent.h"

#define WORLD PETSC_COMM_WORLD
#define TIME  0.3
#define STEP  1e-6

typedef struct {
  LyapModel  model;
  Flowsheet *sheet;
  Plant     *plant;
  RegionGrid grids[MAX_UNKNOWNS];
  PetscReal  faces[MAX_UNKNOWNS][3][80], size[2 * MAX_UNKNOWNS];
  PetscReal *x, *dx, *v[6];
} Case;

/* An odd number of elements are unequal. */
static PetscErrorCode CaseCreate(char line[], PetscInt parameters, Case *c)
{
  const PetscInt order = atoi(strtok(line, "\t")), elements = atoi(strtok(NULL, "\t"));
  char           kernel[16] = "";

  PetscFunctionBegin;
  PetscCall(LyapModelCreate(WORLD, &c->model));
  for (char *name; (name = strtok(NULL, "\t\n"));) {
    char *value = strchr(name, '=');

    *value++ = 0;
    PetscCall(LyapModelSetOption(c->model, name, value));
  }
  PetscCall(LyapModelSetUp(c->model));
  PetscCall(FlowsheetCreate(c->model, parameters, (const char *[]){"k"}, &c->sheet));
  for (PetscInt r = 0; r < c->sheet->regions; r++) {
    c->grids[r] = (RegionGrid){.order = order, .elements = {1, 1, 1}};
    for (int d = 0; d < c->sheet->region[r].dimensions; d++) {
      const PetscInt n = c->grids[r].elements[d] = elements + (d == 1 ? 2 : 0);

      for (PetscInt e = 0; e <= n; e++)
        c->faces[r][d][e] =
            c->sheet->region[r].length[d] * (e == n ? 1 : ((double)e + 0.2 * sin(2.0 * (double)e)) / (double)n);
      if (elements % 2) c->grids[r].faces[d] = c->faces[r][d];
    }
  }
  PetscCall(PetscOptionsGetString(NULL, NULL, "-kernel", kernel, sizeof(kernel), NULL));
  PetscCall(PlantCreate(WORLD, c->sheet, c->grids, kernel, &c->plant));
  PetscCall(PetscCalloc1(8 * (c->plant->size + c->sheet->probes), &c->x));
  c->dx = c->x + c->plant->size;
  for (int k = 0; k < 6; k++) c->v[k] = c->x + (k + 2) * (c->plant->size + c->sheet->probes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CaseDestroy(Case *c)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(c->x));
  PetscCall(PlantDestroy(&c->plant));
  PetscCall(FlowsheetDestroy(&c->sheet));
  PetscCall(LyapModelDestroy(&c->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rough values, which depend only on the place. */
static void Scatter(const Case *c, double seed, PetscReal v[])
{
  for (PetscInt u = 0; u < c->sheet->unknowns; u++)
    for (PetscInt i = 0, r = c->sheet->unknown[u].region; i < c->plant->own[u].count; i++) {
      double phase = seed + (double)u;

      for (int d = 0; r >= 0 && d < c->sheet->region[r].dimensions; d++)
        phase += (977 + 311 * d) * c->plant->part[r].z[d][i] / c->sheet->region[r].length[d];
      v[c->plant->own[u].start + i] = c->size[u] * sin(phase);
    }
}

static PetscErrorCode SetState(Case *c, double roughness)
{
  Vec X;

  PetscFunctionBegin;
  PetscCall(VecCreateMPIWithArray(WORLD, 1, c->plant->size, PETSC_DECIDE, c->x, &X));
  PetscCall(PlantSetInitial(c->plant, TIME, X));
  PetscCall(VecDestroy(&X));
  PetscCall(PlantGetLargest(c->plant, c->x, c->size));
  for (PetscInt u = 0; u < c->sheet->unknowns; u++)
    if (c->size[u] == 0) c->size[u] = 1;
  Scatter(c, 1, c->dx);
  for (PetscInt i = 0; i < c->plant->size; i++) c->x[i] += roughness * c->dx[i];
  Scatter(c, 2, c->dx);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises *distance to the largest |a - b|, against each unknown's largest |scale|. It overwrites a. */
static PetscErrorCode Compare(const Case *c, PetscReal a[], const PetscReal b[], const PetscReal scale[],
                              PetscReal *distance)
{
  PetscReal apart[2 * MAX_UNKNOWNS], largest[2 * MAX_UNKNOWNS];

  PetscFunctionBegin;
  PetscCall(PlantGetLargest(c->plant, scale, largest));
  for (PetscInt i = 0; i < c->plant->size; i++) a[i] -= b[i];
  PetscCall(PlantGetLargest(c->plant, a, apart));
  for (PetscInt u = 0; u < c->sheet->unknowns; u++)
    if (apart[u] > 0) *distance = PetscMax(*distance, isinf(apart[u]) ? INFINITY : apart[u] / largest[u]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds weight times F, m and the probes, at x + step dx and k + step. */
static PetscErrorCode Sample(Case *c, PetscReal step, PetscReal weight, PetscReal *const sum[3])
{
  const Flowsheet *sheet = c->sheet;
  const PetscReal  k     = sheet->reading[0].value;
  PetscReal       *x = c->v[4], *f = c->v[5];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < c->plant->size; i++) x[i] = c->x[i] + step * c->dx[i];
  sheet->reading[0].value = k + step;
  PetscCall(PlantApply(c->plant, TIME, x, f));
  PetscCall(PlantRead(c->plant, TIME, x, PETSC_TRUE));
  sheet->reading[0].value = k;
  for (PetscInt i = 0; i < c->plant->size; i++) sum[0][i] += weight * f[i];
  for (PetscInt p = 0; p < sheet->probes; p++) sum[2][p] += weight * c->plant->signal[sheet->probe[p].signal];
  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    const Unknown *unknown = &sheet->unknown[u];
    const Stretch  own     = c->plant->own[u];

    if (unknown->algebraic) continue;
    if (unknown->storage) PetscCall(PartEvaluate(c->plant, unknown->region, unknown->storage, TIME, x, f + own.start));
    for (PetscInt i = own.start; i < own.start + own.count; i++) sum[1][i] += weight * (unknown->storage ? f : x)[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDifferences(Case *c, Tangent *tangent, PetscReal distance[3])
{
  const PetscReal dk = 1;

  PetscFunctionBegin;
  for (int side = -1; side <= 1; side += 2) PetscCall(Sample(c, side * STEP, side / (2 * STEP), c->v));
  PetscCall(TangentApply(tangent, c->dx, &dk, c->v[3], c->v[4]));
  PetscCall(TangentProbes(tangent, c->dx, &dk, c->v[5]));
  for (int k = 0; k < 2; k++) PetscCall(Compare(c, c->v[k], c->v[3 + k], c->v[3 + k], &distance[k]));
  for (PetscInt p = 0; p < c->sheet->probes; p++) {
    const PetscReal size = fabs(c->v[2][p]) + fabs(c->plant->signal[c->sheet->probe[p].signal]);

    if (c->v[2][p] != c->v[5][p]) distance[2] = PetscMax(distance[2], fmin(fabs(c->v[2][p] - c->v[5][p]) / size, 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows after the Vec's say what the taps are; each sweep settles one more level of them. */
static PetscErrorCode CheckMatrices(Case *c, Tangent *tangent, PetscReal *distance)
{
  Mat        A[2];
  Vec        X, Y;
  PetscReal *x, *y;
  PetscInt   rows;

  PetscFunctionBegin;
  PetscCall(TangentAssemble(tangent, &A[0], &A[1]));
  PetscCall(TangentApply(tangent, c->dx, NULL, c->v[0], c->v[1]));
  PetscCall(MatCreateVecs(A[0], &X, &Y));
  PetscCall(VecGetLocalSize(X, &rows));
  for (int sweep = 0; sweep < c->sheet->levels + 4; sweep++) {
    const int k = sweep == c->sheet->levels + 3;

    PetscCall(MatMult(A[k], X, Y));
    PetscCall(VecGetArray(X, &x));
    PetscCall(VecGetArray(Y, &y));
    for (PetscInt i = 0; i < rows; i++) x[i] = i < c->plant->size ? c->dx[i] : x[i] + y[i];
    if (sweep >= c->sheet->levels + 2) PetscCall(Compare(c, y, c->v[k], c->v[k], distance));
    PetscCall(VecRestoreArray(X, &x));
    PetscCall(VecRestoreArray(Y, &y));
  }
  for (int k = 0; k < 2; k++) PetscCall(MatDestroy(&A[k]));
  PetscCall(VecDestroy(&X));
  PetscCall(VecDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddBits(const Case *c, const PetscReal v[], uint64_t *bits)
{
  for (PetscInt i = 0; i < c->plant->size; i++) {
    const PetscReal value = v[i] + 0;
    uint64_t        word;

    memcpy(&word, &value, sizeof(word));
    *bits += word;
  }
}

/* The factors must outlast the derivatives at another state. */
static PetscErrorCode CheckSolve(Case *c, Tangent *tangent, PetscReal shift, PetscReal *distance, uint64_t *bits)
{
  PetscReal *r = c->v[0], *dm = c->v[1], *y = c->v[2], *df = c->v[3];

  PetscFunctionBegin;
  PetscCall(TangentApply(tangent, c->dx, NULL, r, dm));
  for (PetscInt i = 0; i < c->plant->size; i++) r[i] = shift * dm[i] - r[i], y[i] = 0.9 * c->x[i];
  PetscCall(TangentFactor(tangent, shift, c->size));
  PetscCall(TangentCompute(tangent, 2 * TIME, y));
  PetscCall(TangentSolve(tangent, r, y));
  PetscCall(TangentCompute(tangent, TIME, c->x));
  AddBits(c, y, bits);
  PetscCall(TangentApply(tangent, y, NULL, df, dm));
  for (PetscInt i = 0; i < c->plant->size; i++) {
    df[i] = shift * dm[i] - df[i];
    dm[i] = fabs(r[i]) + fabs(shift * dm[i]);
  }
  PetscCall(Compare(c, df, r, dm, distance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTangent(Case *c)
{
  Tangent  *tangent;
  PetscReal distance[5] = {0};
  uint64_t  bits        = 0;

  PetscFunctionBegin;
  PetscCall(SetState(c, c->plant->shocks ? 0 : 0.02)); /* a rough state would count as a shock */
  PetscCall(TangentCreate(c->plant, &tangent));
  PetscCall(TangentCompute(tangent, TIME, c->x));
  PetscCall(CheckDifferences(c, tangent, distance));
  PetscCall(CheckMatrices(c, tangent, &distance[3]));
  PetscCall(CheckSolve(c, tangent, 0.7, &distance[4], &bits));
  PetscCall(CheckSolve(c, tangent, 300, &distance[4], &bits));
  PetscCall(TangentDestroy(&tangent));
  PetscCall(PlantApply(c->plant, TIME, c->x, c->v[0]));
  if (c->sheet->region[0].dimensions > 1) bits = 0; /* a KSP's depend on the ranks */
  AddBits(c, c->v[0], &bits);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bits, 1, MPI_UINT64_T, MPI_SUM, WORLD));
  PetscCall(PetscPrintf(WORLD, "%g %g %g %g %g %llx\n", distance[0], distance[1], distance[2], distance[3], distance[4],
                        (unsigned long long)bits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between the plant's array and that of the tiled engine, on one rank. */
static void Transpose(PetscInt rows, PetscInt columns, const PetscReal from[], PetscReal to[])
{
  for (PetscInt i = 0; i < rows * columns; i++) to[i % columns * rows + i / columns] = from[i];
}

static PetscErrorCode CheckTiled(Case *c)
{
  const Grid    *grid     = &c->plant->part[0].grid;
  const PetscInt rows     = c->plant->size / grid->owned;
  PetscReal      distance = 0;
  LyapBalance    b;
  Vec            X, F;

  PetscFunctionBegin;
  PetscCall(SetState(c, 0.3));
  PetscCall(PlantApply(c->plant, TIME, c->x, c->v[0]));
  PetscCall(LyapBalanceCreate(WORLD, &b));
  PetscCall(LyapBalanceSetModel(b, c->model));
  PetscCall(LyapBalanceSetOrder(b, grid->order));
  PetscCall(LyapBalanceSetGrid(b, grid->dimensions, grid->n, grid->length));
  for (int d = 0; d < grid->dimensions && grid->faces[d]; d++)
    PetscCall(LyapBalanceSetFaces(b, d, grid->elements[d], grid->faces[d]));
  Transpose(rows, grid->owned, c->x, c->v[1]);
  PetscCall(VecCreateSeqWithArray(WORLD, 1, c->plant->size, c->v[1], &X));
  PetscCall(VecCreateSeqWithArray(WORLD, 1, c->plant->size, c->v[2], &F));
  PetscCall(LyapBalanceComputeRHS(b, TIME, X, F));
  Transpose(grid->owned, rows, c->v[2], c->v[3]);
  PetscCall(Compare(c, c->v[3], c->v[0], c->v[0], &distance));
  PetscCall(PetscPrintf(WORLD, "%g\n", distance));
  PetscCall(VecDestroy(&X));
  PetscCall(VecDestroy(&F));
  PetscCall(LyapBalanceDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static Case c;
  static char line[1 << 16];
  PetscBool   tiled = PETSC_FALSE;
  FILE       *file;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-tiled", &tiled, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-cases", line, sizeof(line), NULL));
  PetscCheck((file = fopen(line, "r")), WORLD, PETSC_ERR_FILE_OPEN, "Cannot read %s", line);
  while (fgets(line, sizeof(line), file)) {
    PetscCall(CaseCreate(line, !tiled, &c));
    PetscCall(tiled ? CheckTiled(&c) : CheckTangent(&c));
    PetscCall(CaseDestroy(&c));
  }
  (void)fclose(file);
  PetscCall(PetscFinalize());
  return 0;
}
