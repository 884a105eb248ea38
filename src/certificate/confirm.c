/* L_f V + 2 sigma V = -x'Sx + sum over pairs of (a'x)(u'x). S is block tridiagonal along the elements, and each pair is
   what enters at one end (u), times its effect on V (a). The form is negative if S is positive definite, and stays so
   under the pairs, which needs only Z'S^-1 Z for the vectors Z of the pairs.

   Neighbouring elements meet in a few links, each the product of a number from the left one (U'x) and one from the
   right one (V'x). So one sweep of block Cholesky carries only a small Gram matrix of U and Z from each element to the
   next, and from each rank to the next. */
#include "confirm.h"
#include "balance/space/element.h"

typedef enum {
  LINK_UP, /* y, y_R and g of LineMatrices */
  LINK_VALUE_DOWN,
  LINK_FLUX_DOWN,
  LINK_KINDS
} LinkKind;

#define NO_COLUMN (-1)

typedef struct {
  const LineModel *line;
  const Weights   *weights;
  const LineLoad  *load;
  PetscReal        sigma;
  PetscInt         fields, order, n; /* n unknowns in an element */
  PetscInt         links, columns;   /* the columns are U and then Z */
  PetscInt         first_sum;        /* the columns of the load's sums are the last */
  PetscInt         link[LYAP_MAX_FIELDS][LINK_KINDS], owner[LINK_KINDS * LYAP_MAX_FIELDS];
  PetscInt         effect[LYAP_MAX_FIELDS][2], inflow[LYAP_MAX_FIELDS][2]; /* the columns a and u at each end */
  PetscBool        uncertain;                                              /* some coupling is not a single number */
  PetscReal        inlet_l[LYAP_MAX_FIELDS][2];                            /* |c| w r at each end */
  PetscReal       *S, *Y, *V;                                              /* [n][n], [n][columns], [links][order] */
  PetscReal       *carried, *gram, *doubt, *failed;                        /* the last three are parts of the first */
  PetscInt         carried_size;
  const PetscReal *w;      /* of the present element */
  RecentLine      *recent; /* of each field */
} Cholesky;

static PetscBool AtEnd(const Grid *grid, PetscInt e, int side)
{
  return grid->first[0] + e == (side ? grid->elements[0] - 1 : 0);
}

/* Sets field i's block of S, and its parts of U, V and the vectors a. */
static void AddTransport(Cholesky *s, PetscInt e, PetscInt i)
{
  const LineModel *line  = s->line;
  const Grid      *grid  = &line->grid;
  const Basis     *basis = &grid->basis;
  const Field     *field = &line->equation->field[i];
  const int        p     = basis->order;
  const PetscInt   first = i * p;
  const PetscReal *w = s->w + first, *end = line->end_speed[i];
  LineData         data;

  ElementPlace(grid, 0, grid->first[0] + e, field, (PetscReal[]){end[0], end[1], end[1]}, &data);
  for (int j = 0; j < p; j++) data.c[j] = ValueAt(&line->speed[i], e * p + j).high;
  for (int side = 0; side < 2; side++) data.c[p + side] = ValueAt(&line->face_speed[i], e + side).high;
  const LineMatrices *m =
      ElementLine(basis, ElementForm(grid, line->equation, i), field->diffusion, &data, &s->recent[i]);
  PetscReal own[BASIS_MAX][BASIS_MAX];

  for (int j = 0; j < p; j++) {
    const PetscReal U[LINK_KINDS] = {m->up[j], w[j] * m->by_above[j], w[j] * m->by_flux[j]};
    const PetscReal V[LINK_KINDS] = {w[j] * m->rate[j][p], basis->end[0][j], m->flux[j]};
    PetscReal      *S = s->S + (first + j) * s->n + first, *Y = s->Y + (first + j) * s->columns, size = 0;

    for (int k = 0; k < p; k++) size += fabs(own[j][k] = LineOwnRate(basis, m, j, k));
    for (int k = 0; k <= j; k++) S[k] = -(w[j] * own[j][k] + w[k] * own[k][j]) / 2;
    S[j] -= w[j] * (s->sigma + 8 * PETSC_MACHINE_EPSILON * size);
    for (int kind = 0; kind < LINK_KINDS; kind++)
      if (s->link[i][kind] != NO_COLUMN) Y[s->link[i][kind]] = U[kind], s->V[s->link[i][kind] * p + j] = V[kind];
    for (int side = 0; side < 2; side++)
      if (AtEnd(grid, e, side) && s->effect[i][side] != NO_COLUMN) Y[s->effect[i][side]] = w[j] * m->rate[j][p + side];
  }
}

/* A slope that lies within `radius` of its center adds at most radius (x_i^2 r_j/r_i + x_j^2 r_i/r_j)/2. */
static void AddReactions(Cholesky *s, PetscInt e, PetscInt node, const PetscReal r[])
{
  for (PetscInt i = 0; i < s->fields; i++)
    for (PetscInt j = 0; j < s->fields; j++) {
      const LyapRange slope = ValueAt(&s->line->reaction[i][j], e * s->order + node);
      const PetscInt  a = i * s->order + node, b = j * s->order + node;
      const PetscReal w = s->w[a];

      if (i == j) s->S[a * s->n + a] -= w * (slope.high + 8 * PETSC_MACHINE_EPSILON * fabs(slope.high));
      else s->S[PetscMax(a, b) * s->n + PetscMin(a, b)] -= w * RangeCenter(slope) / 2;
      if (i == j || slope.low == slope.high) continue;
      s->S[a * s->n + a] -= w * RangeRadius(slope) * (r[j] / r[i]) / 2;
      s->S[b * s->n + b] -= w * RangeRadius(slope) * (r[i] / r[j]) / 2;
    }
}

/* Adds gain times v'x of field j to the inflow of field i. Its uncertain part adds at most
   radius ((a'x)^2 r/l + (v'x)^2 l/r)/2, of which the first term waits in `doubt` until the sweep is over. */
static void AddGain(Cholesky *s, PetscInt i, int side, PetscInt j, LyapRange gain, PetscReal r, const PetscReal v[])
{
  const PetscReal radius = RangeRadius(gain), l = s->inlet_l[i][side];
  const PetscInt  first = j * s->order;

  for (PetscInt a = 0; a < s->order; a++)
    s->Y[(first + a) * s->columns + s->inflow[i][side]] += RangeCenter(gain) * v[a];
  if (radius == 0) return;
  s->doubt[2 * i + side] += radius * r / l / 2;
  for (PetscInt a = 0; a < s->order; a++)
    for (PetscInt b = 0; b <= a; b++) s->S[(first + a) * s->n + first + b] -= radius * l / r * v[a] * v[b] / 2;
}

static void AddInflow(Cholesky *s, PetscInt e, PetscInt i, int side, PetscReal r[][LYAP_MAX_FIELDS])
{
  const LineModel *line = s->line;
  const Grid      *grid = &line->grid;

  for (PetscInt j = 0; j < s->fields; j++) {
    const int leaves = LineOutletSide(line, j);

    if (AtEnd(grid, e, leaves))
      AddGain(s, i, side, j, line->gain[i][side][j], WeightsShape(s->weights, s->fields, j, leaves),
              grid->basis.end[leaves]);
    for (PetscInt node = 0; line->equation->integrals && node < s->order; node++) {
      const LyapRange kernel          = LineKernel(line, i, side, j, e * s->order + node);
      const PetscReal mass            = GridWidth(grid, 0, grid->first[0] + e) / 2 * grid->basis.weight[node];
      PetscReal       unit[BASIS_MAX] = {0};

      unit[node] = 1;
      AddGain(s, i, side, j, (LyapRange){mass * kernel.low, mass * kernel.high}, r[node][j], unit);
    }
  }
}

/* On a periodic grid, the links from the last element to the first are the pairs. */
static void AddWrap(Cholesky *s, PetscInt e, PetscInt i)
{
  for (int kind = 0; kind < LINK_KINDS; kind++)
    for (PetscInt j = 0, link = s->link[i][kind]; link != NO_COLUMN && j < s->order; j++) {
      PetscReal *Y = s->Y + (i * s->order + j) * s->columns;

      if (AtEnd(&s->line->grid, e, 0)) Y[s->links + 2 * link] = s->V[link * s->order + j];
      if (AtEnd(&s->line->grid, e, 1)) Y[s->links + 2 * link + 1] = Y[link];
    }
}

static void AddLoad(Cholesky *s, PetscInt e)
{
  const PetscInt p = s->order;

  for (PetscInt a = 0; a < s->n; a++) s->S[a * s->n + a] -= s->load->drain[e * s->n + a];
  for (PetscInt k = 0; k < s->load->sums; k++)
    for (PetscInt a = 0; a < s->n; a++)
      s->Y[a * s->columns + s->first_sum + k] = s->load->sum[(k * s->line->grid.owned + e) * s->n + a];
  for (const PointLoad *point = s->load->point; point < s->load->point + s->load->points; point++)
    for (PetscInt a = 0; point->element == e && a < p; a++)
      for (PetscInt b = 0; b <= a; b++)
        s->S[(point->field * p + a) * s->n + point->field * p + b] -= point->demand * point->v[a] * point->v[b];
}

static void Assemble(Cholesky *s, PetscInt e)
{
  const Grid *grid = &s->line->grid;
  PetscReal   r[BASIS_MAX][LYAP_MAX_FIELDS];

  memset(s->S, 0, sizeof *s->S * (size_t)(s->n * s->n));
  memset(s->Y, 0, sizeof *s->Y * (size_t)(s->n * s->columns));
  for (PetscInt i = 0; i < s->fields; i++) AddTransport(s, e, i);
  for (int node = 0; node < s->order; node++) {
    const PetscReal share = GridNode(grid, 0, grid->first[0] + e, node) / grid->length[0];

    for (PetscInt i = 0; i < s->fields; i++)
      r[node][i] = s->uncertain ? WeightsShape(s->weights, s->fields, i, share) : 1;
    AddReactions(s, e, node, r[node]);
  }
  for (PetscInt i = 0; i < s->fields; i++) {
    if (grid->periodic) AddWrap(s, e, i);
    for (int side = 0; side < 2; side++)
      if (s->inflow[i][side] != NO_COLUMN) AddInflow(s, e, i, side, r);
  }
  if (s->load) AddLoad(s, e);
}

/* Removes the elements to the left: S -= V G_UU V'/4 and Z += V G_UZ/2. */
static void Couple(Cholesky *s)
{
  const PetscInt p = s->order;

  for (PetscInt a = 0; a < s->links; a++)
    for (PetscInt j = 0; j < p; j++) {
      const PetscReal v   = s->V[a * p + j] / 2;
      const PetscInt  row = s->owner[a] * p + j;

      for (PetscInt z = s->links; z < s->columns; z++) s->Y[row * s->columns + z] += v * s->gram[a * s->columns + z];
      for (PetscInt b = 0; b < s->links && s->owner[b] <= s->owner[a]; b++) {
        const PetscReal g = v * s->gram[PetscMin(a, b) * s->columns + PetscMax(a, b)] / 2;

        for (PetscInt k = 0; k < p; k++) s->S[row * s->n + s->owner[b] * p + k] -= g * s->V[b * p + k];
      }
    }
}

/* With S = LL', replaces Y by L^-1 Y, and updates the upper triangle of the Gram matrix. Fails unless S > 0. */
static PetscBool Eliminate(Cholesky *s)
{
  const PetscInt n = s->n, columns = s->columns;

  memset(s->gram, 0, sizeof *s->gram * (size_t)(s->links * columns));
  for (PetscInt i = 0; i < n; i++) {
    PetscReal *restrict L = s->S + i * n, *restrict y = s->Y + i * columns;

    for (PetscInt j = 0; j <= i; j++) {
      const PetscReal *above = s->S + j * n;
      PetscReal        sum   = L[j];

      for (PetscInt k = 0; k < j; k++) sum -= L[k] * above[k];
      if (j == i && !(sum > 0 && isfinite(sum))) return PETSC_FALSE;
      L[j] = j < i ? sum * above[j] : 1 / sqrt(sum); /* the diagonal is kept inverted */
    }
    for (PetscInt j = 0; j < i; j++)
      for (PetscInt z = 0; z < columns && L[j] != 0; z++) y[z] -= L[j] * s->Y[j * columns + z];
    for (PetscInt z = 0; z < columns; z++) y[z] *= L[i];
    for (PetscInt a = 0; a < columns; a++)
      for (PetscInt z = a; z < columns && y[a] != 0; z++) s->gram[a * columns + z] += y[a] * y[z];
  }
  /* What has faded away along the line would otherwise linger as slow subnormal numbers. */
  for (PetscInt a = 0; a < s->links; a++)
    for (PetscInt z = s->links; z < columns; z++) {
      PetscReal *g = &s->gram[a * columns + z];

      if (*g / s->gram[a * columns + a] * *g < 1e-60 * s->gram[z * columns + z]) *g = 0;
    }
  return PETSC_TRUE;
}

/* Updates G = Z'S^-1 Z for S += sign vv', where v = alpha Z_a + beta Z_u. Fails unless S stays positive definite. */
static PetscBool Update(Cholesky *s, int sign, PetscInt a, PetscReal alpha, PetscInt u, PetscReal beta)
{
  const PetscInt columns = s->columns;
  PetscReal     *G = s->gram, *g = s->Y, pivot;

  for (PetscInt z = s->links; z < columns; z++) g[z] = alpha * G[z * columns + a] + beta * G[z * columns + u];
  pivot = 1 + sign * (alpha * g[a] + beta * g[u]);
  if (!(pivot > 1e-13)) return PETSC_FALSE;
  for (PetscInt y = s->links; y < columns; y++)
    for (PetscInt z = s->links; z < columns; z++) G[y * columns + z] -= sign * g[y] * g[z] / pivot;
  return PETSC_TRUE;
}

/* (a'x)(u'x) = ((tau a + u/tau)'x)^2/4 - ((tau a - u/tau)'x)^2/4. The terms that raise S go first. */
static PetscBool CloseLoops(Cholesky *s)
{
  PetscReal      *G = s->gram, tau[LINK_KINDS * LYAP_MAX_FIELDS] = {0};
  const PetscBool periodic = s->line->grid.periodic;
  PetscBool       holds    = PETSC_TRUE;

  for (PetscInt y = s->links; y < s->columns; y++)
    for (PetscInt z = s->links; z < y; z++) G[y * s->columns + z] = G[z * s->columns + y];
  for (int sign = 1; sign >= -1; sign -= 2)
    for (PetscInt k = 0; k < (periodic ? s->links : 2 * s->fields); k++) {
      const PetscInt u = periodic ? s->links + 2 * k + 1 : s->inflow[k / 2][k % 2], a = u - 1;

      if (u == NO_COLUMN) continue;
      if (sign > 0 && G[a * s->columns + a] != 0)
        tau[k] = sqrt(sqrt(G[u * s->columns + u]) / sqrt(G[a * s->columns + a]));
      if (tau[k] != 0) holds = holds && Update(s, sign, a, tau[k] / 2, u, -sign / tau[k] / 2);
    }
  for (PetscInt k = 0; k < 2 * s->fields; k++) {
    const PetscInt  a     = s->effect[k / 2][k % 2];
    const PetscReal doubt = s->doubt[k] + (s->load ? s->load->inflow[k / 2][k % 2] : 0);

    if (doubt != 0) holds = holds && Update(s, -1, a, sqrt(doubt), a, 0);
  }
  for (PetscInt z = s->first_sum; z < s->columns; z++) holds = holds && Update(s, -1, z, 1, z, 0);
  return holds;
}

static PetscBool SetsValue(const Field *field)
{
  return field->dirichlet && field->diffusion > 0;
}

/* Numbers the columns. Returns false for feedback that sets a value, whose effect on V has no bound free of n. */
static PetscBool Plan(Cholesky *s)
{
  const LineModel *line     = s->line;
  const Equation  *equation = line->equation;

  for (PetscInt i = 0; i < s->fields; i++) {
    const PetscBool diffuses = equation->field[i].diffusion > 0, varies = line->speed[i].values != NULL;
    const PetscBool leftward           = varies || line->speed[i].constant.high < 0;
    const PetscBool needed[LINK_KINDS] = {diffuses || varies || line->speed[i].constant.high > 0,
                                          leftward && !equation->conservative,
                                          diffuses || (leftward && equation->conservative)};

    for (int kind = 0; kind < LINK_KINDS; kind++) {
      if (needed[kind]) s->owner[s->links] = i;
      s->link[i][kind] = needed[kind] ? s->links++ : NO_COLUMN;
    }
    for (PetscInt j = 0; j < s->fields; j++)
      if (i != j && (line->reaction[i][j].values || RangeRadius(line->reaction[i][j].constant) != 0))
        s->uncertain = PETSC_TRUE;
  }
  if (equation->integrals) s->uncertain = PETSC_TRUE;
  s->columns = line->grid.periodic ? 3 * s->links : s->links;
  for (PetscInt i = 0; i < s->fields; i++)
    for (int side = 0; side < 2; side++) {
      if ((line->fed_back[i][side] || (s->load && s->load->inflow[i][side] != 0)) && SetsValue(&equation->field[i]))
        return PETSC_FALSE;
      s->effect[i][side]  = LineEnters(line, i, side) ? s->columns++ : NO_COLUMN;
      s->inflow[i][side]  = line->fed_back[i][side] ? s->columns++ : NO_COLUMN;
      s->inlet_l[i][side] = WeightsEndFlux(s->weights, line, i, side);
    }
  s->first_sum = s->columns;
  if (s->load) s->columns += s->load->sums;
  return PETSC_TRUE;
}

static PetscErrorCode Run(Cholesky *s, const PetscReal w[])
{
  const Grid       *grid        = &s->line->grid;
  const PetscBool   distributed = s->line->comm != MPI_COMM_NULL;
  const PetscMPIInt size        = (PetscMPIInt)s->carried_size;
  const PetscReal   n = (PetscReal)s->n, columns = (PetscReal)s->columns;
  PetscMPIInt       tag = 0;

  PetscFunctionBegin;
  if (distributed) PetscCall(PetscCommGetNewTag(s->line->comm, &tag));
  if (grid->owned && !AtEnd(grid, 0, 0))
    PetscCallMPI(MPI_Recv(s->carried, size, MPIU_REAL, grid->neighbor[0][0], tag, s->line->comm, MPI_STATUS_IGNORE));
  for (PetscInt e = 0; e < grid->owned && *s->failed == 0; e++) {
    s->w = w + e * s->n;
    Assemble(s, e);
    Couple(s);
    if (!Eliminate(s)) *s->failed = 1;
    PetscCall(PetscLogFlops(n * (n * n / 3 + columns * (n + columns))));
  }
  if (grid->owned && !AtEnd(grid, grid->owned - 1, 1))
    PetscCallMPI(MPI_Send(s->carried, size, MPIU_REAL, grid->neighbor[0][1], tag, s->line->comm));
  if (distributed) PetscCallMPI(MPI_Bcast(s->carried, size, MPIU_REAL, grid->parts[0] - 1, s->line->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Confirm(const LineModel *line, const Weights *weights, const PetscReal w[], const LineLoad *load,
                       PetscReal sigma, Confirmation *verdict)
{
  const PetscInt fields = line->equation->fields, order = line->grid.order;
  Cholesky       s = {line, weights, load, sigma, fields, order, .n = fields * order};

  PetscFunctionBegin;
  *verdict = (Confirmation){.holds = PETSC_FALSE};
  if (!Plan(&s)) PetscFunctionReturn(PETSC_SUCCESS);
  s.carried_size = s.columns * s.columns + 2 * fields + 1;
  PetscCall(PetscCalloc5(fields, &s.recent, s.n * s.n, &s.S, s.n * s.columns + 1, &s.Y, s.links * order + 1, &s.V,
                         s.carried_size, &s.carried));
  s.gram = s.carried, s.doubt = s.gram + s.columns * s.columns, s.failed = s.doubt + 2 * fields;
  PetscCall(Run(&s, w));
  verdict->holds = *s.failed == 0 && CloseLoops(&s);
  /* The largest value of d a'x - x'Sx is d^2 a'S^-1 a/4. */
  for (PetscInt i = 0; verdict->holds && i < fields; i++)
    for (int side = 0; side < 2; side++) {
      const PetscInt a = s.effect[i][side];

      if (a != NO_COLUMN)
        verdict->price[i][side] = SetsValue(&line->equation->field[i]) ? INFINITY : sqrt(s.gram[a * s.columns + a]) / 2;
    }
  PetscCall(PetscFree5(s.recent, s.S, s.Y, s.V, s.carried));
  PetscFunctionReturn(PETSC_SUCCESS);
}
